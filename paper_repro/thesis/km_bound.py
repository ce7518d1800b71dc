"""Figure 3: the bound (142), with computed worst cases on it."""

import numpy as np
from matplotlib.figure import Figure

from paper_repro.report import Report
from paper_repro.study import Study
from paper_repro.thesis import km_rates


def figure_3(study: Study) -> Report:
    kappas = study.pick(tiny=[1, 3], default=[1, 2, 5, 10, 20, 50], full=[1, 2, 5, 10, 20, 50])
    fine, coarse = np.linspace(0.5, 1, 501), np.linspace(0.5, 1, study.pick(tiny=3, default=11, full=26)).round(3)
    figure = Figure()
    axes = figure.subplots()
    error = 0.0
    for kappa in kappas:
        rates = np.array([km_rates.computed(kappa, step) for step in coarse])
        error = max(error, np.abs(rates / [km_rates.formula(kappa, step) for step in coarse] - 1).max())
        (line,) = axes.semilogy(fine, [km_rates.formula(kappa, step) for step in fine], label=f"κ = {kappa}")
        axes.plot(coarse, rates, "o", color=line.get_color())
    axes.set(xlabel="step length $t$", ylabel=r"$\|\nabla f(Z^{(\kappa)})\|^2 \;/\; \|Z^{(0)} - Z^{(*)}\|^2$")
    figure.legend(loc="outside right center")
    note = f"Lines are (142). Circles are computed worst cases, which differ from it by at most {error:.0e}, relative."
    return Report("Figure 3: the bound on KM after κ steps", note, figure)
