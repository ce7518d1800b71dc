"""Residuals in practice against the worst-case bound."""

from typing import TYPE_CHECKING

import numpy as np

from pepfix.analysis.practice import BoundCheck
from pepfix.plots.figure import literal, new_figure, series_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_bound(check: BoundCheck, *, title: str = "") -> "Figure":
    """The squared residuals with their bounds, and below them the ratio of the two."""
    from matplotlib.ticker import MaxNLocator

    figure = new_figure(2, 1, size=(6.4, 5.2), sharex=True, height_ratios=(2, 1))
    upper, lower = figure.axes
    steps, known = np.arange(check.steps + 1), ~np.isnan(check.rates)
    few = check.steps <= 30
    sparse = few or not known.all()
    upper.plot(steps, check.squared_residuals, label=literal(check.method), **series_style(0, markers=few))
    label = rf"worst case, $\tau_k\,\|x_0 - x^*\|^2$ ({literal(check.operator)})"
    upper.plot(steps[known], check.bounds[known], label=label, **series_style(1, markers=sparse))
    lower.axhline(1, **series_style(1))
    lower.plot(steps[known], check.ratios[known], **series_style(0, markers=sparse))
    if (check.squared_residuals > 0).any():
        upper.set_yscale("log", nonpositive="mask")
        lower.set_yscale("log", nonpositive="mask")
    upper.set(title=literal(title), ylabel=r"$\|F x_k\|^2$")
    upper.legend()
    lower.set(xlabel="step $k$", ylabel="residual / bound")
    lower.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
