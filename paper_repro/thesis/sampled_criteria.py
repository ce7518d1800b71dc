"""Figures 5 and 6: criteria after one KM step, under the uniform distribution on the Gram matrices (192)."""

import numpy as np
from matplotlib.figure import Figure

import pepfix
from paper_repro.report import Report
from paper_repro.study import SEED, Study


def figure_5(study: Study) -> Report:
    return _distributions(study, "Figure 5: the residual after one step", "residual", 1 / 4, r"$\|g(x_2)\|^2$")


def figure_6(study: Study) -> Report:
    return _distributions(study, "Figure 6: the distance after one step", "distance", 1, r"$\|x_2 - x_*\|^2$")


def _distributions(study: Study, title: str, criterion: str, scale: float, label: str) -> Report:
    steps = study.pick(tiny=[0.5, 1], default=[0.5, 0.6, 0.7, 0.8, 0.9, 1], full=[0.5, 0.6, 0.7, 0.8, 0.9, 1])
    count = study.pick(tiny=200, default=20_000, full=100_000)
    sampler = study.pick(tiny="hit-and-run", default="hit-and-run", full="rejection")
    figure = Figure(figsize=(8, 4.2))
    density, distribution = figure.subplots(1, 2, sharex=True)
    means = []
    for step in steps:
        sample = pepfix.sample(pepfix.km(1, step), criterion=criterion, samples=count, sampler=sampler, seed=SEED)
        values, worst = scale * sample.values, scale * sample.worst_case.upper
        heights, edges = np.histogram(values, 25, (0, worst), density=True)
        (line,) = density.plot((edges[:-1] + edges[1:]) / 2, heights, label=f"t = {step}")
        same = {"color": line.get_color(), "linestyle": line.get_linestyle()}
        grid = np.linspace(0, worst, 200)
        distribution.plot(grid, np.searchsorted(np.sort(values), grid, "right") / count, **same)
        density.plot(worst, 0, "v", color=line.get_color(), markersize=7)
        distribution.plot(worst, 1, "v", color=line.get_color(), markersize=7)
        means.append(f"{values.mean() / worst:.2f}")
    density.set(xlabel=label, ylabel="density")
    distribution.set(xlabel=label, ylabel="distribution function")
    figure.legend(loc="outside lower center", ncols=len(steps))
    note = (
        f"{count:,} Gram matrices with ‖x₁ − x*‖ = 1 for each step length t, by {sampler}. They are no sample of "
        f"operators. Triangles mark the worst cases. The means are {', '.join(means)} of the worst case."
    )
    return Report(title, note, figure)
