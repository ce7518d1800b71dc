"""Figure 2: the conic programs (132) in the plane, on which KM attains its bound after κ steps."""

import math

import numpy as np
from matplotlib.figure import Figure

import pepfix
from paper_repro.report import Report
from paper_repro.study import Study
from pepfix import conic


def slow_program(kappa: int, step: float) -> conic.Problem:
    """(131) and (132)."""
    cosine = 1 - 1 / (2 * (kappa + 1) * step * (1 - step))
    row = [-(1 + cosine) / math.sqrt(1 - cosine**2), 1]
    return conic.Problem([0, 0], [row], [0], [conic.Zero(1), conic.Free(1)])


def figure_2(study: Study) -> Report:
    kappas = study.pick(tiny=[10], default=[10, 25, 50], full=[10, 25, 50])
    figure = Figure(figsize=(8, 6))
    grid = figure.subplots(2, len(kappas), sharex=True, sharey=True, squeeze=False)
    error = 0.0
    for row, step in zip(grid, (0.5, 0.95), strict=True):
        for axes, kappa in zip(row, kappas, strict=True):
            operator = conic.ReducedLagrangian(slow_program(kappa, step)).operator
            run = pepfix.run(pepfix.km(5 * kappa, step), operator, [1.0, 0.0])
            predicted = (kappa / (kappa + 1)) ** np.arange(5 * kappa + 1) / ((kappa + 1) * step * (1 - step))
            error = max(error, np.abs(run.squared_residuals / predicted - 1).max())
            points = np.array(run.points)
            axes.plot(*points.T, color="0.75", linewidth=0.5)
            axes.plot(*points[: kappa + 1].T, "o", color="k", markerfacecolor="k", markersize=3, label="steps 0 to κ")
            axes.plot(*points[kappa + 1 :].T, "o", color="C1", markersize=3, markeredgewidth=0.6, label="later steps")
            axes.set(title=f"κ = {kappa}, t = {step}", xlabel="$Z_1$", ylabel="$Z_2$", aspect="equal")
            axes.label_outer()
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    note = f"KM on the conic programs (132), from Z = (1, 0). The residuals equal (129) to {error:.0e}, relative."
    return Report("Figure 2: slow convergence in the plane", note, figure)
