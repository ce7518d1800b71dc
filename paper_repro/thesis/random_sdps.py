"""Table 8 and Figures 9 and 10: KM and NCQNM(r) on sparse random semidefinite programs."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from paper_repro import published
from paper_repro.report import Report
from paper_repro.runs import SETTINGS, UNITS, Run, thesis_solve
from paper_repro.study import Study
from pepfix import conic
from pepfix.conic import models


def table_8(study: Study) -> Report:
    rows = [
        {
            "Order": problem.largest_order,
            "Variables": run.variables,
            "m": run.constraints,
            **run.columns(),
            "Planted optimum": optimum,
            "Thesis: order": int(row["order"]),
            "Thesis: iterations": int(row["iterations"]),
        }
        for row, (problem, optimum), run in zip(_shapes(study), study.once(_plant), study.once(_solve, 0), strict=True)
    ]
    return Report("Table 8: KM on random semidefinite programs", f"{SETTINGS}. {_source(study)}", rows=rows)


def figure_9(study: Study) -> Report:
    return _against_km(study, "Figure 9: iterations of NCQNM(r) on random programs", "iterations")


def figure_10(study: Study) -> Report:
    return _against_km(study, "Figure 10: time of NCQNM(r) on random programs", "seconds")


def _against_km(study: Study, title: str, measure: str) -> Report:
    memories = study.pick(tiny=[0, 2, 6], default=[0, 1, 2, 3, 4, 6, 10, 15, 22, 35], full=list(range(36)))
    runs = [study.once(_solve, memory) for memory in memories]
    costs = np.array([[getattr(run.cost, measure) for run in row] for row in runs])
    failed = np.array([[not run.solved for run in row] for row in runs])
    places, ratios = np.broadcast_arrays(np.array(memories)[:, None], costs / costs[0])
    totals = costs.sum(axis=1) / costs[0].sum()

    figure = Figure()
    axes = figure.subplots()
    axes.axhline(1, color="k", linewidth=1)
    axes.plot(places.ravel(), ratios.ravel(), "o", color="C1", markeredgewidth=0.6, label="one program")
    axes.plot(memories, totals, "s-", color="C2", markerfacecolor="C2", label="all programs together")
    if failed.any():
        axes.plot(places[failed], ratios[failed], "x", color="k", markersize=8, label="not solved")
    axes.set_yscale("log", base=2)
    axes.yaxis.set_major_locator(LogLocator(2, (1, 1.5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="memory $r$", ylabel=f"{UNITS[measure]} over KM's")
    figure.legend(loc="outside lower center", ncols=3)
    best = totals.argmin()
    note = (
        f"{SETTINGS}. {_source(study)} The least total is at r = {memories[best]}, {totals[best]:.2f} of KM's. "
        f"{failed.sum()} of {failed.size} runs did not converge."
    )
    return Report(title, note, figure)


def _shapes(study: Study) -> list[dict[str, str]]:
    return published.read("thesis-table-8")[:: study.pick(tiny=12, default=2, full=1)]


def _shrinking(study: Study) -> int:
    return study.pick(tiny=30, default=8, full=1)


def _source(study: Study) -> str:
    return (
        f"Instances: {len(_shapes(study))} generated around a planted solution, with the shapes of Rendl's programs "
        f"at {1 / _shrinking(study):.1%} of their order."
    )


def _plant(study: Study) -> list[tuple[conic.Problem, float]]:
    planted = []
    for seed, row in enumerate(_shapes(study)):
        order, constraints = int(row["order"]) // _shrinking(study), int(row["m"]) // _shrinking(study) ** 2
        # This rank is midway between those at which the primal and the dual solution stop being unique.
        rank = round(2 * constraints / (order + 1))
        entries = int(row["p"]) * (int(row["p"]) + 1) // 2
        problem, solution = models.random_sdp(order, constraints, rank=rank, entries=entries, seed=seed)
        planted.append((problem, float(problem.cost @ solution.x)))
    return planted


def _solve(study: Study, memory: int) -> list[Run]:
    limit = study.pick(tiny=1000, default=2000, full=100_000)
    return [thesis_solve(problem, memory, limit) for problem, _ in study.once(_plant)]
