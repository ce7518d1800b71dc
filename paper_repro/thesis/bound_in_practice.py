"""Sections 4 and 6: how far below their worst cases KM and Halpern stay on conic programs."""

import numpy as np
from matplotlib.figure import Figure

import pepfix
from paper_repro import graphs
from paper_repro.report import Report
from paper_repro.study import SEED, Study
from paper_repro.thesis.slow_spirals import slow_program
from pepfix import conic
from pepfix.conic import models


def report(study: Study) -> Report:
    steps, order = study.pick(tiny=(20, 10), default=(300, 60), full=(2000, 300))
    problems = {
        "random semidefinite program": models.random_sdp(order, order**2 // 6, seed=SEED)[0],
        "θ of a random graph": models.theta(graphs.random_graph(order, 0.5)),
        "θ of johnson8-2-4": models.theta(models.johnson(8, 2, 4)),
    }
    cases = {name: _with_fixed_point(problem) for name, problem in problems.items()}
    slow = conic.ReducedLagrangian(slow_program(steps, 0.95))
    cases[f"the program (132) for κ = {steps}"] = slow, np.array([1.0, 0.0]), np.zeros(2)

    figure = Figure(figsize=(8, 4.8))
    methods = {"KM, t = 0.95": pepfix.km(steps, 0.95), "Halpern": pepfix.halpern(steps)}
    points, rows = np.arange(1, steps + 2), []
    for axes, (title, method) in zip(figure.subplots(1, 2, sharey=True), methods.items(), strict=True):
        for name, (lagrangian, start, fixed_point) in cases.items():
            check = pepfix.check_bound(method, lagrangian.operator, start, fixed_point=fixed_point)
            axes.loglog(points, check.squared_residuals / check.squared_distance, linewidth=1.1, label=name)
            rows.append(
                {
                    "Method": title,
                    "Problem": name,
                    "Bound holds": "yes" if check.holds else "no",
                    "Largest residual / bound": f"{check.ratios.max():.3g}",
                    f"At step {steps}": f"{check.ratios[-1]:.3g}",
                    "Residual of the fixed point": f"{check.fixed_point_residual:.0e}",
                }
            )
        axes.plot(points, check.rates, "-", color="0.75", linewidth=5, zorder=1, label="worst case")
        axes.set(title=title, xlabel="$k + 1$, after $k$ steps", ylim=(1e-14, 10))
    figure.axes[0].set_ylabel(r"$\|Z_k - TZ_k\|^2 \;/\; \|Z_0 - Z^*\|^2$")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    note = (
        f"Instances: generated, the random ones of order {order}. Fixed points come from NCQN at a residual of 1e-11."
    )
    return Report("The bound against practice", note, figure, rows)


def _with_fixed_point(problem: conic.Problem) -> tuple[conic.ReducedLagrangian, np.ndarray, np.ndarray]:
    lagrangian = conic.ReducedLagrangian(problem)
    result = conic.solve(problem, method="ncqn", stop="fixed-point", tol=1e-11)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return lagrangian, np.zeros(lagrangian.dimension), lagrangian.embed(result.solution)
