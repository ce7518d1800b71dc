"""A sweep as curves, as log-log curves with their fitted orders, or as heat maps."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pepfix.batches.sweeps.grid import MODEL, Coordinate
from pepfix.batches.sweeps.sweeping import LINEAR_RATE, SweepPoint, SweepResult, curves, fitted_law, varying
from pepfix.errors import InputError, excerpt
from pepfix.plots.figure import literal, new_figure, series_style
from pepfix.plots.quantities import ratio_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = ("auto", "curves", "loglog", "heatmap")
_MOST_CURVES = 28
_MOST_PANELS = 12
_MOST_TICKS = 8
_FEW_VALUES = 4
_NAMES = {"steps": "steps $n$", "step": "step length"}


def plot_layout(coordinates: Sequence[Mapping[str, Coordinate]], kind: str) -> tuple[str, list[str]]:
    """The kind of plot and the coordinates along its axes: the real ones with the most values."""
    if kind not in KINDS:
        raise InputError(f"unknown kind of plot {excerpt(kind)}; choose from {', '.join(KINDS)}")
    counts = {name: len(values) for name, values in varying(coordinates).items()}
    real = [name for name in counts if not any(isinstance(point.get(name), str) for point in coordinates)]
    axes = sorted(real, key=lambda name: -counts[name])
    if kind == "auto" and len(axes) > 1 and counts[axes[1]] > _FEW_VALUES:
        kind = "heatmap"
    elif kind == "auto":
        kind = "loglog" if axes[:1] == ["steps"] else "curves"
    if kind == "heatmap" and len(axes) < 2:
        raise InputError("a heat map needs two parameters with several real values each")
    if kind == "loglog" and "steps" not in axes:
        raise InputError("a log-log plot needs several numbers of steps")
    return kind, {"heatmap": axes[:2], "loglog": ["steps"], "curves": axes[:1] or ["steps"]}[kind]


def plot_sweep(result: SweepResult, *, kind: str = "auto") -> "Figure":
    """Draw the upper bounds as `curves`, `loglog` or a `heatmap`. Failed and unbounded points are left blank."""
    kind, names = plot_layout([point.coordinates for point in result.points], kind)
    if all(math.isnan(_height(point)) for point in result.points):
        raise InputError("no point has a finite rate")
    groups, label = curves(result.points, *names), "worst " + ratio_label(result.criterion, result.initial)
    if result.criterion == LINEAR_RATE:
        label = r"linear rate $\rho$ (blank: none found)"
    if len(groups) > (most := _MOST_PANELS if kind == "heatmap" else _MOST_CURVES):
        raise InputError(f"the figure would have {len(groups)} series, and has room for {most}")
    if kind == "heatmap":
        figure = _heat_maps(groups, names, varying([point.coordinates for point in result.points]), label)
    else:
        figure = _curves(groups, names[0], label, kind == "loglog")
    if len(templates := {point._template for point in result.points}) == 1 and MODEL not in templates:
        figure.suptitle(literal(templates.pop()), fontsize="medium")
    return figure


def _height(point: SweepPoint) -> float:
    return point.upper if point.upper is not None and math.isfinite(point.upper) else math.nan


def _axis_label(name: str) -> str:
    return _NAMES.get(name, literal(name))


def _is_wide(values: np.ndarray) -> bool:
    """Whether the values are positive and spread widely enough for a logarithmic scale."""
    return bool(0 < 30 * np.nanmin(values) < np.nanmax(values))


def _curves(groups: Mapping[str, list[SweepPoint]], name: str, label: str, loglog: bool) -> "Figure":
    from matplotlib.ticker import LogFormatter, MaxNLocator

    figure = new_figure(size=(6.8, 4.2 + 0.11 * len(groups)))
    axes = figure.axes[0]
    for index, (title, points) in enumerate(groups.items()):
        text = literal(title)
        if name not in points[0].coordinates:
            # The method has no such parameter, so one rate serves the whole axis.
            axes.axhline(_height(points[0]), label=text, **series_style(index))
            continue
        x, y = np.array(sorted((point.coordinates[name], _height(point)) for point in points), float).T
        style = series_style(index, markers=len(x) <= 40)
        if loglog and (law := fitted_law(points)):
            text += f": order {law.order:.2f}, constant {law.constant:.3g}"
            fitted = x[x >= law.first]
            axes.plot(fitted + 1, law.at(fitted), color="0.6", linewidth=5, alpha=0.5)
        axes.plot(x + loglog, y, label=text, **style)
    heights = np.array([_height(point) for points in groups.values() for point in points])
    if _is_wide(heights) or (loglog and np.nanmax(heights) > 0):
        axes.set_yscale("log", nonpositive="mask")
    if loglog:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(LogFormatter())
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.8)))
    elif name == "steps":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="steps + 1" if loglog else _axis_label(name), ylabel=label)
    longest = max(map(len, groups))
    figure.legend(
        loc="outside lower center", ncols=1 if longest > (14 if loglog else 34) else 2, fontsize="small", frameon=False
    )
    return figure


def _heat_maps(
    groups: Mapping[str, list[SweepPoint]], names: list[str], values: Mapping[str, list[Coordinate]], label: str
) -> "Figure":
    columns = min(len(groups), 3)
    rows = math.ceil(len(groups) / columns)
    figure = new_figure(rows, columns, size=(1.6 + 4.2 * columns, 4.0 * rows))
    panels = list(figure.axes)
    across, up = (sorted(values[name], key=float) for name in names)
    grids = np.full((len(groups), len(up), len(across)), np.nan)
    for grid, points in zip(grids, groups.values(), strict=True):
        for point in points:
            x, y = (point.coordinates.get(name) for name in names)
            grid[slice(None) if y is None else up.index(y), slice(None) if x is None else across.index(x)] = _height(
                point
            )
    scale = {"norm": "log" if _is_wide(grids) else "linear", "vmin": np.nanmin(grids), "vmax": np.nanmax(grids)}
    for axes, title, grid in zip(panels, groups, grids, strict=False):
        image = axes.imshow(grid, origin="lower", aspect="auto", interpolation="nearest", **scale)
        _label_cells(axes, across, up)
        axes.set(xlabel=_axis_label(names[0]), ylabel=_axis_label(names[1]), title=literal(title, 45))
    for axes in panels[len(groups) :]:
        axes.set_visible(False)
    figure.colorbar(image, ax=panels, label=label)
    return figure


def _label_cells(axes: "Axes", across: Sequence[Coordinate], up: Sequence[Coordinate]) -> None:
    """Cells have one size whatever the grid's spacing, so the ticks name their values."""
    axes.grid(visible=False)
    for axis, values in (axes.xaxis, across), (axes.yaxis, up):
        places = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
        axis.set_ticks(places, [f"{values[place]:.4g}" for place in places])
