"""Figures 14 and 15: NCQNM(r) against KM, for θ⁺ of each graph."""

import numpy as np
from matplotlib.figure import Figure

from paper_repro import graphs
from paper_repro.report import Report
from paper_repro.runs import SETTINGS, UNITS
from paper_repro.study import Study

MEMORIES = (5, 10, 15)


def figure_14(study: Study) -> Report:
    return _against_km(study, "Figure 14: iterations of NCQNM(r) for θ⁺(G)", "iterations")


def figure_15(study: Study) -> Report:
    return _against_km(study, "Figure 15: time of NCQNM(r) for θ⁺(G)", "seconds")


def _against_km(study: Study, title: str, measure: str) -> Report:
    km = graphs.runs(study, graphs.THETA_PLUS)
    baseline = np.array([getattr(run.cost, measure) for run in km.values()])
    figure = Figure(figsize=(max(7.5, 0.2 * len(km)), 4.6))
    axes = figure.subplots()
    axes.axhline(1, color="k", linewidth=1)
    medians, failures = [], []
    for index, memory in enumerate(MEMORIES):
        runs = graphs.runs(study, graphs.THETA_PLUS, memory).values()
        ratios = np.array([getattr(run.cost, measure) for run in runs]) / baseline
        failed = np.array([not run.solved for run in runs])
        places = np.arange(len(km)) + 0.2 * (index - 1)
        axes.plot(places[~failed], ratios[~failed], "os^"[index], color=f"C{index + 1}", ms=7, label=f"r = {memory}")
        failures += list(places[failed])
        medians.append(f"{np.median(np.where(failed, np.inf, ratios)):.2g}")
    if failures:
        top_edge = axes.get_xaxis_transform()
        axes.plot(failures, np.ones(len(failures)), "kx", ms=7, transform=top_edge, clip_on=False, label="not solved")
    axes.set_xticks(range(len(km)), km, rotation=40, ha="right", rotation_mode="anchor", parse_math=False)
    axes.set(yscale="log", xlim=(-0.5, len(km) - 0.5), ylabel=f"{UNITS[measure]} over KM's")
    figure.legend(loc="outside right center")
    note = (
        f"{SETTINGS}. {graphs.source(study)} The median ratios are {', '.join(medians)}. A cross is a run that was "
        f"not solved within {graphs.iteration_limit(study, MEMORIES[0]):,} iterations, and has no ratio."
    )
    return Report(title, note, figure)
