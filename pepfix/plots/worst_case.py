"""A worst case's trajectory, beside the pattern of the multipliers that prove the rate."""

import contextlib
import math
from collections import Counter, defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from pepfix.analysis.outcome import Weights
from pepfix.analysis.result import RateResult, require_rate
from pepfix.analysis.table.worst_case import WorstCase
from pepfix.analysis.worst_case import worst_case
from pepfix.errors import InputError
from pepfix.plots.figure import literal, new_figure, series_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pepfix.analysis.model.worst_oracles import WorstOracle

_DECADES = 6
_MEMBERS = 3
_MANY_POINTS = 500
_LARGEST_MATRIX, _MOST_CURVES, _NEIGHBOURS = 201, 24, 6


def plot_worst_case(result: RateResult, worst: Any = None) -> "Figure":
    """Draw the run that attains the rate (`worst`, if it is at hand already) and which inequalities the proof uses."""
    require_rate(result, "plot_worst_case")
    worst = worst or worst_case(result)
    if result.method is None:
        members = {name: member for name, member in worst.members.items() if member.points.any() or member.images.any()}
        shown = dict(list((members or worst.members).items())[:_MEMBERS])
    else:
        shown = {"f": worst.function} if worst.function and worst.dimension == 1 else {}
    columns = max(len(shown), 1)
    figure = new_figure(2 if columns > 1 else 1, max(columns, 2), size=(4.8 * max(columns, 2), 4.3 * min(columns, 2)))
    panels, solution = list(figure.axes), getattr(worst, "solution", np.zeros(1))
    for axes, (name, member) in zip(panels, shown.items(), strict=False):
        _draw_member(axes, name, member, _plane(np.vstack([each.points for each in shown.values()])), solution)
    if worst.dimension == 1 and len({member.is_function for member in shown.values()}) == 1:
        # A member that is 0 everywhere has limits of no meaning.
        drawn = [axes for axes, member in zip(panels, shown.values(), strict=False) if member.images.any()]
        limits = np.array([axes.get_ylim() for axes in drawn or panels[:columns]])
        for axes in panels[:columns]:
            axes.set_ylim(limits.min(), limits.max())
    if result.method is not None and not shown:
        _draw_trajectory(panels[0], worst)
    for axes, name in zip(panels[columns:], shown if result.method is None and shown else [None], strict=True):
        _draw_multipliers(axes, result._outcome.weights(name), name)
    subject = "model" if result.method is None else f"{result.method.name}, {result.operator}"
    steps = "" if result.steps is None else f", {result.steps} steps"
    ends = f"{result.upper:.6g}" if result.status == "tight" else f"between {result.lower:.6g} and {result.upper:.6g}"
    figure.suptitle(literal(f"{subject}{steps}: rate {ends}", 110))
    return figure


def _plane(points: np.ndarray) -> np.ndarray:
    """The one or two directions in which the points spread the most."""
    if points.shape[1] <= 2:
        return np.eye(points.shape[1])
    return np.linalg.svd(np.vstack([points, points]) - points.mean(axis=0), full_matrices=False)[2][:2].T


def _draw_member(axes: Any, name: str, member: "WorstOracle", plane: np.ndarray, solution: np.ndarray | None) -> None:
    """On a line the member's graph, and otherwise its evaluated points with an arrow for each subgradient or image."""
    x, g = member.points @ plane, member.images @ plane
    is_solution = np.array([solution is not None and np.array_equal(point, solution) for point in member.points])
    if plane.shape[1] == 1:
        heights, margin = g[:, 0] if member.values is None else member.values, 0.15 * (np.ptp(x) or 1.0)
        grid = np.union1d(np.linspace(x.min() - margin, x.max() + margin, 200), x)
        # A user's own class has no graph between the points.
        with contextlib.suppress(InputError):
            axes.plot(grid, [np.ravel(member([t]))[0] for t in grid], **series_style(1) | {"linestyle": "-"})
        x, title = np.column_stack([x, heights]), "on a line"
        axes.set(xlabel="$x$", ylabel=literal(f"{name}(x)"))
    else:
        title = "in the plane" if len(plane) == 2 else f"projected from {len(plane)} dimensions"
        if len(plane) == 2:
            _draw_shape(axes, member)
        lengths = np.hypot(*g.T)
        longest = min(lengths.max(), 3 * np.median(lengths)) or lengths.max() or 1.0
        arrows = g * (0.25 * (np.ptp(x, axis=0).max() or 1.0) / np.maximum(lengths, longest))[:, None]
        axes.quiver(*x.T, *arrows.T, angles="xy", scale_units="xy", scale=1, width=0.004, color="#d55e00", zorder=3)
        axes.update_datalim(x + arrows)
        axes.plot([], [], color="#d55e00", label="subgradients" if member.is_function else "images")
        axes.set(xlabel="first coordinate", ylabel="second coordinate")
        axes.set_aspect("equal", adjustable="datalim")
    path = x[~is_solution]
    style = series_style(0, markers=True) | {"linewidth": 0.8, "linestyle": "none" if plane.shape[1] == 1 else "-"}
    axes.plot(*path.T, **style, label="evaluated points")
    for index, label in [(0, "first"), (-1, "last")] if len(path) > 1 else ():
        axes.annotate(label, path[index], xytext=(5, 5), textcoords="offset points")
    if is_solution.any():
        axes.plot(*x[is_solution][0], "*", color="0.3", markersize=11, label="$x_*$")
    axes.set_title(literal(f"Worst {name}, {title}"))
    axes.legend(fontsize="small", loc="best" if len(x) < _MANY_POINTS else "upper right")


def _draw_shape(axes: Any, member: "WorstOracle") -> None:
    """A function's level lines, or a set's outline."""
    x = member.points
    centre, reach = (x.max(axis=0) + x.min(axis=0)) / 2, 0.7 * (np.ptp(x, axis=0).max() or 1.0)
    if not member.is_function:
        return
    with contextlib.suppress(InputError):
        if math.isinf(member(centre + 10 * reach)):
            far = np.exp(1j * np.linspace(0, 2 * np.pi, 720))[:, None].view(float)
            axes.fill(*x[(far @ x.T).argmax(axis=1)].T, facecolor="#0072b233", edgecolor="#0072b2", label="the set")
            return
        first, second = (np.linspace(middle - reach, middle + reach, 30) for middle in centre)
        axes.contour(
            first, second, [[member([a, b]) for a in first] for b in second], 12, colors="0.75", linewidths=0.7
        )


def _draw_trajectory(axes: Any, worst: WorstCase) -> None:
    x, images = (np.ascontiguousarray(rows).view(float) for rows in (worst.points, worst.points - worst.residuals))
    if x.shape[1] == 1:
        steps = np.arange(len(x))[:, None]
        x, images = np.hstack([steps, x]), np.hstack([steps, images])
        axes.axhline(0, color="0.4", linewidth=1, label="$x_*$")
        axes.set(xlabel="step $i$", ylabel="position", title="Worst case, on a line")
        axes.xaxis.get_major_locator().set_params(integer=True)
    else:
        title = "Worst case, in the plane"
        if x.shape[1] > 2:
            title = f"Worst case, projected from {x.shape[1]} dimensions"
            plane = _plane(np.vstack([x, images]))
            x, images = x @ plane, images @ plane
        axes.plot(0, 0, "*", color="0.3", markersize=11, label="$x_*$")
        axes.set(xlabel="first coordinate", ylabel="second coordinate", title=title)
        axes.set_aspect("equal", adjustable="datalim")
        for index in {0, len(x) - 1}:
            axes.annotate(f"$x_{{{index}}}$", x[index], xytext=(5, 5), textcoords="offset points")
    axes.plot(*np.stack([x, images]).transpose(2, 0, 1), color="0.7", linewidth=0.7)
    axes.plot(*x.T, **series_style(0, markers=True), label="iterates $x_i$")
    axes.plot(*images.T, **series_style(2, markers=True) | {"linestyle": "none"}, label="images $T x_i$")
    axes.legend(fontsize="small", loc="best" if len(x) < _MANY_POINTS else "upper right")


def _draw_multipliers(axes: Any, found: Weights | None, name: str | None) -> None:
    """As a matrix, or for a long method with a few pairs a step, as a curve for each kind of pair."""
    curves = _curves(found) if found and found.points > _LARGEST_MATRIX else {}
    as_curves = 0 < len(curves) <= _MOST_CURVES
    axes.set_title("Multipliers of the pairs" + " $(i, j)$" * (not as_curves) + literal(f" of {name}") * bool(name))
    if found is None or not found.weights.any():
        axes.text(0.5, 0.5, "no multipliers", ha="center", transform=axes.transAxes)
    elif as_curves:
        _draw_curves(axes, curves)
    else:
        _draw_matrix(axes, found)


def _curves(found: Weights) -> dict[str, Counter[int]]:
    """For each kind of pair, such as (k−1, k), its multiplier at each k."""
    curves: dict[str, Counter[int]] = defaultdict(Counter)
    star, last = found.points, found.points - 1
    for *ends, weight in zip(found.first.tolist(), found.second.tolist(), found.weights.tolist(), strict=True):
        is_far = abs(ends[0] - ends[1]) > _NEIGHBOURS
        k = max((end for end in ends if end != star and not (end == last and is_far)), default=last)
        names = ("*" if end == star else "last" if end > k else f"k-{k - end}" if end < k else "k" for end in ends)
        curves[f"({', '.join(names)})"][k] += weight
    return curves


def _draw_curves(axes: Any, curves: dict[str, Counter[int]]) -> None:
    least = max(max(curve.values()) for curve in curves.values()) / 10 ** (2 * _DECADES)
    for index, (pair, curve) in enumerate(curves.items()):
        points, weights = np.array(sorted(curve.items())).T
        style = series_style(index, markers=len(points) < 3)
        axes.plot(points, np.ma.masked_less(weights, least), label=literal(pair), **style)
    axes.set(xlabel="point $k$", ylabel=r"$\lambda$", yscale="log")
    axes.legend(fontsize="small", ncols=1 + len(curves) // 7, loc="lower center")


def _draw_matrix(axes: Any, found: Weights) -> None:
    from matplotlib.colors import LogNorm

    count = found.points
    pattern = np.zeros([max(count, ends.max() + 1) for ends in (found.second, found.first)])
    np.add.at(pattern, (found.second, found.first), found.weights)
    least = pattern.max() / 10**_DECADES
    image = axes.imshow(np.ma.masked_less(pattern, least), norm=LogNorm(least), cmap="viridis_r")
    axes.figure.colorbar(image, ax=axes, label=r"$\lambda_{ij}$")
    stride = max(count // 6, 1)
    ticks = {tick: str(tick) for tick in range(0, count - stride // 2, stride)}
    axes.set(xlabel="point $i$", ylabel="point $j$")
    for axis, size in zip((axes.yaxis, axes.xaxis), pattern.shape, strict=True):
        shown = ticks | {count: "$x_*$"} if size > count else ticks
        axis.set_ticks(list(shown), list(shown.values()))
    axes.grid(False)
