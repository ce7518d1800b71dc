"""Section 4.2.1: minimising the worst case over all step tables, from random starts, leads to Halpern's rate."""

import numpy as np
from matplotlib.figure import Figure

import pepfix
from paper_repro.report import Report
from paper_repro.study import SEED, Study


def report(study: Study) -> Report:
    counts = study.pick(tiny=[1, 2], default=[1, 2, 3, 4, 6, 8, 10], full=[1, 2, 3, 4, 6, 8, 10, 15, 20])
    tries = study.pick(tiny=1, default=4, full=10)
    random = np.random.default_rng(SEED)
    rows, before, after = [], [], []
    for steps in counts:
        starts = [[random.uniform(size=row + 1).round(3).tolist() for row in range(steps)] for _ in range(tries)]
        designs = [pepfix.design_steps(start=start, workers=1) for start in starts]
        before += [pepfix.rate(start).upper for start in starts]
        after += [design.upper for design in designs]
        best, halpern = min(designs, key=lambda design: design.upper), pepfix.halpern(steps)
        optimum = pepfix.rate(halpern).upper
        rows.append(
            {
                "Steps": steps,
                "Best design": best.upper,
                "Halpern": optimum,
                "Theorem 4.14": 4 / (steps + 1) ** 2,
                "Starts that reach it to 1e-6": f"{sum(d.upper <= optimum * (1 + 1e-6) for d in designs)} of {tries}",
                "Worst design": max(design.upper for design in designs),
                "Largest difference from Halpern's steps": f"{np.abs(best.method.matrix - halpern.matrix).max():.3f}",
            }
        )
    figure = Figure()
    axes = figure.subplots()
    axes.semilogy(np.repeat(counts, tries), before, "x", color="C2", markersize=7, label="random start")
    axes.plot(np.repeat(counts, tries), after, "o", color="C1", markersize=8, label="designed from it")
    every = np.arange(1, counts[-1] + 1)
    axes.plot(every, 4 / (every + 1) ** 2, "k-", label="Halpern, $4/(n+1)^2$")
    axes.set(xlabel="steps $n$", xticks=counts, ylabel=r"worst case of $\|x_n - Tx_n\|^2 \;/\; \|x_0 - x^*\|^2$")
    axes.legend()
    note = (
        f"{tries} local searches for each n, from steps drawn uniformly from [0, 1]. Rates are in pepfix's scale, four "
        "times the thesis's. Many tables have the best rate, so a search need not end at Halpern's steps."
    )
    return Report("Section 4.2.1: step design finds Halpern's rate", note, figure, rows)
