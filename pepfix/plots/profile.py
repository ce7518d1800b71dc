"""Performance profiles (Dolan and Moré, 2002)."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pepfix.errors import InputError
from pepfix.plots.figure import literal, new_figure, series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Costs = Mapping[str, Sequence[float]]


def performance_ratios(costs: Costs) -> dict[str, np.ndarray]:
    """Each solver's cost on each problem over the least cost on it. A failure (inf or NaN) has the ratio inf."""
    if len({len(row) for row in costs.values()}) != 1 or not len(next(iter(costs.values()))):
        raise InputError("a profile needs one cost for each solver and problem, and at least one of each")
    table = np.array(list(costs.values()), float)
    if (table <= 0).any():
        raise InputError("the costs in a profile must be above 0")
    solved = np.isfinite(table)
    least = np.where(solved, table, np.inf).min(axis=0)
    return dict(zip(costs, np.divide(table, least, out=np.full_like(table, np.inf), where=solved), strict=True))


def draw_profile(axes: "Axes", costs: Costs, *, title: str = "", measure: str = "time") -> None:
    """For each solver, the share of the problems that it solves within a factor of the best solver's cost."""
    ratios = {name: np.sort(row[np.isfinite(row)]) for name, row in performance_ratios(costs).items()}
    right = 1.5 * max(row.max(initial=2.0) for row in ratios.values())
    for index, (name, row) in enumerate(ratios.items()):
        factors = np.unique(np.concatenate([[1.0], row, [right]]))
        shares = np.searchsorted(row, factors, side="right") / len(costs[name])
        axes.step(factors, shares, where="post", label=literal(name), **series_style(index))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, right), ylim=(0, 1.03), title=literal(title))
    axes.set(xlabel=f"{literal(measure)} over the best solver's", ylabel="share of the problems")
    axes.legend(loc="lower right")


def plot_profile(panels: Mapping[str, Costs], *, measure: str = "time") -> "Figure":
    """One profile for each titled set of problems, side by side: `{title: {solver: costs}}`."""
    if not panels:
        raise InputError("a profile needs at least one set of problems")
    figure = new_figure(1, len(panels), size=(1.2 + 3.6 * len(panels), 3.4))
    for axes, (title, costs) in zip(figure.axes, panels.items(), strict=True):
        draw_profile(axes, costs, title=title, measure=measure)
    return figure
