"""Helmberg's section 4.1: the Newton systems of a bundle run on max-cut, solved with each preconditioner."""

import numpy as np
from matplotlib.figure import Figure

import pepfix
from paper_repro import published
from paper_repro.graphs import random_graph
from paper_repro.report import Report
from paper_repro.study import Study
from pepfix import conic
from pepfix.conic import models

_SOLVERS = {"minres": "none (IT)", "randomised": "randomised (RP)", "deterministic": "deterministic (DP)"}
_MEASURES = {"products": "products with the matrix", "condition": "condition number", "columns": "columns"}
_SMALL_MU = 0.01


def report(study: Study) -> Report:
    graph, source = _instance(study)
    tol, every = study.pick(tiny=(1e-4, 2), default=(1e-6, 2), full=(1e-6, 1))
    systems = conic.compare_preconditioners(models.maxcut(graph), tol=tol, every=every)
    late = [system for system in systems if system.mu <= _SMALL_MU]
    printed = {row["solver"]: row for row in published.read("helmberg-maxcut")}
    rows = []
    for solver, name in _SOLVERS.items():
        row: dict[str, object] = {"Preconditioner": name}
        for measure, label in _MEASURES.items():
            values = [getattr(system, measure)[solver] for system in late]
            row[f"Median {label}"] = round(float(np.median(values)), 1) if values else None
            row[f"Helmberg: {measure}"] = printed[solver][measure] or None
        rows.append(row)

    figure = Figure(figsize=(8, 4.2))
    for axes, measure in zip(figure.subplots(1, 2), ("products", "condition"), strict=True):
        for (solver, name), marker in zip(_SOLVERS.items(), "ox^", strict=True):
            values = [getattr(system, measure)[solver] for system in systems]
            axes.loglog([system.mu for system in systems], values, marker, markersize=5, label=name)
        axes.set(xlabel="barrier parameter μ", ylabel=_MEASURES[measure])
        axes.invert_xaxis()
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    note = (
        f"MINRES on {len(systems)} Newton systems, from one subproblem in {every} of a bundle run to {tol:g}. "
        f"The table's medians are over the {len(late)} with μ ≤ {_SMALL_MU}. {source} "
        "Helmberg's graph has 20,000 vertices."
    )
    return Report("Helmberg: preconditioners for the bundle subproblem", note, figure, rows)


def _instance(study: Study) -> tuple[models.Graph, str]:
    if study.data and study.size == "default" and (files := sorted(study.data.glob("maxcut/G*"))):
        return pepfix.read_graph(files[0]), f"Instance: the public graph {files[0].stem} from the data folder."
    vertices, density = study.pick(tiny=(40, 0.2), default=(2000, 0.01), full=(20_000, 0.01))
    return random_graph(vertices, density), f"Instance: generated, {vertices:,} vertices at a density of {density:.0%}."
