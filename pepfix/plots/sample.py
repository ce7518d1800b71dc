"""The density and the distribution function of a sample, beside the worst case."""

from typing import TYPE_CHECKING

import numpy as np

from pepfix.batches.samples.sampling import SampleResult
from pepfix.plots.figure import literal, new_figure, series_style
from pepfix.plots.quantities import ratio_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 1000


def plot_sample(result: SampleResult) -> "Figure":
    """A histogram and the empirical distribution function, each with a line at the worst case."""
    worst, values = result.worst_case, result.values
    figure = new_figure(1, 2, size=(9.0, 3.9), sharex=True)
    density, distribution = figure.axes
    low, high = float(values.min()), float(values.max())
    # A criterion can be the same on every Gram matrix.
    margin = 0.01 * (abs(high) or 1.0) if high - low <= 1e-9 * abs(high) else 0.0
    bins = int(np.clip(2 * np.sqrt(result.effective_sample_size), 10, 60))
    density.hist(values, bins, range=(low - margin, high + margin), density=True, color="0.55", label="sample")
    levels = np.linspace(0, 1, _CURVE_POINTS)
    distribution.plot(np.quantile(values, levels), levels, **series_style(0))
    for axes, label in (density, "density"), (distribution, "distribution function"):
        if np.isfinite(worst.upper):
            axes.axvline(worst.upper, label=f"worst case, {worst.upper:.4g}", **series_style(1))
        axes.set(xlabel=ratio_label(worst.criterion, worst.initial), ylabel=label)
    density.legend()
    figure.suptitle(
        f"{literal(worst._outcome.subject.table[0].name)}, n = {worst.steps}, {literal(worst.operator)}\n"
        f"Uniform over Gram matrices, not over operators; effective sample size {result.effective_sample_size:.0f}"
        + ("" if result.warmed_up else "; biased: the warm-up did not finish"),
        fontsize="medium",
    )
    return figure
