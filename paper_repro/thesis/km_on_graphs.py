"""Table 10 and Figures 12 and 13: what KM costs over the whole set of graphs."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from paper_repro import graphs
from paper_repro.report import Report
from paper_repro.runs import SETTINGS, TOLERANCES, UNITS, Cost
from paper_repro.study import Study

_STATISTICS: dict[str, Callable] = {"Least": np.min, "Median": np.median, "Mean": np.mean, "Most": np.max}


def table_10(study: Study) -> Report:
    costs = _costs(study)
    rows = [
        {"Statistic": f"{name} {unit}"}
        | {key: f"{statistic([getattr(cost, measure) for cost in row]):.{digits}f}" for key, row in costs.items()}
        for (measure, unit), digits in zip(UNITS.items(), (0, 2), strict=True)
        for name, statistic in _STATISTICS.items()
    ]
    return Report("Table 10: the cost of KM on the graphs", _note(study), rows=rows)


def figure_12(study: Study) -> Report:
    return Report("Figure 12: the cost of KM on the graphs", _note(study), _boxes(_costs(study), "relaxation"))


def figure_13(study: Study) -> Report:
    runs = graphs.runs(study, graphs.THETA_PLUS).values()
    costs = {f"{tol:.0e}".replace("-0", "-"): [run.reached.get(tol, run.cost) for run in runs] for tol in TOLERANCES}
    medians = ", ".join(f"{np.median([cost.iterations for cost in row]):.0f}" for row in costs.values())
    note = f"{_note(study, [graphs.THETA_PLUS])} The median iterations are {medians}."
    return Report("Figure 13: the cost of KM for θ⁺(G), by tolerance", note, _boxes(costs, "tolerance in (320)"))


def _costs(study: Study) -> dict[str, list[Cost]]:
    return {name: [run.cost for run in graphs.runs(study, name).values()] for name in graphs.RELAXATIONS}


def _note(study: Study, relaxations: Sequence[str] = graphs.RELAXATIONS) -> str:
    unsolved = sum(not run.solved for name in relaxations for run in graphs.runs(study, name).values())
    cut_short = f" {unsolved} runs ended unsolved, and count with their cost so far." if unsolved else ""
    return f"{SETTINGS}. {graphs.source(study)}{cut_short}"


def _boxes(costs: Mapping[str, Sequence[Cost]], label: str) -> Figure:
    figure = Figure(figsize=(8, 3.8))
    for axes, (measure, unit) in zip(figure.subplots(1, 2), UNITS.items(), strict=True):
        # As in the thesis, whiskers and outliers are those of the logarithms.
        logarithms = [np.log([max(getattr(cost, measure), 1e-6) for cost in row]) for row in costs.values()]
        axes.boxplot(logarithms, tick_labels=list(costs))
        axes.set(xlabel=label, ylabel=f"natural logarithm of the {unit}")
    return figure
