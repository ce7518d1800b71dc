"""Figure 11: the sizes of the four relaxations of each graph."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from paper_repro import graphs
from paper_repro.report import Report
from paper_repro.study import Study


def figure_11(study: Study) -> Report:
    sizes = np.array(
        [
            [graphs.relaxation(graph, name).constraints.shape for graph in graphs.graphs(study).values()]
            for name in graphs.RELAXATIONS
        ]
    )
    figure = Figure(figsize=(8, 3.8))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, counts, label in zip(
        panels, (sizes[..., 1], sizes[..., 0]), ("variables $n$", "constraints $m$"), strict=True
    ):
        logarithms = np.log(counts)
        bins = np.arange(np.floor(logarithms.min()), np.floor(logarithms.max()) + 2)
        fills = ["#08306b", "#4292c6", "#a1d99b", "#ffffcc"]
        axes.hist(logarithms.T, bins, color=fills, edgecolor="k", linestyle="-", label=graphs.RELAXATIONS)
        axes.set(xlabel=f"natural logarithm of the number of {label}", xticks=bins)
    panels[0].set_ylabel("graphs")
    panels[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    note = f"{graphs.source(study)} n runs from {sizes[..., 1].min():,} to {sizes[..., 1].max():,}."
    return Report("Figure 11: the sizes of the graph problems", note, figure)
