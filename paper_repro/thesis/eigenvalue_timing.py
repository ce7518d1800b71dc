"""Figure 1: the time of one symmetric eigendecomposition, on the CPU."""

import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy import linalg

from paper_repro.report import Report
from paper_repro.study import SEED, Study
from pepfix import conic


def figure_1(study: Study) -> Report:
    default = [100, 200, 400, 700, 1000, 1500]
    orders = study.pick(tiny=[40, 80], default=default, full=[*default, 2500, 5000, 10_000])
    random = np.random.default_rng(SEED)
    decompositions, projections = [], []
    for order in orders:
        cone = conic.Semidefinite(order)
        point = random.standard_normal(cone.dimension)
        decompositions.append(_seconds(partial(linalg.eigh, conic.smat(point), driver="evd")))
        projections.append(_seconds(partial(cone.project, point)))

    figure = Figure()
    axes = figure.subplots()
    axes.loglog(orders, decompositions, marker="o", label="eigendecomposition (LAPACK dsyevd)")
    axes.loglog(orders, projections, marker="s", label="pepfix's projection onto the semidefinite cone")
    axes.loglog(orders, decompositions[-1] * (np.array(orders) / orders[-1]) ** 3, ":", color="0.4", label="$n^3$")
    axes.set(xlabel="order $n$", ylabel="CPU seconds")
    axes.set_xticks(orders, map(str, orders))
    axes.set_xticks([], minor=True)
    axes.legend()
    note = (
        "Random symmetric matrices, one thread, the mean of three runs. "
        f"At order {orders[-1]} a decomposition takes {decompositions[-1]:.2g} s."
    )
    return Report("Figure 1: the cost of an eigendecomposition", note, figure)


def _seconds(call: Callable[[], object]) -> float:
    # A coarse clock can miss a short call altogether, and zero has no place on a logarithmic axis.
    return max(timeit.timeit(call, timer=time.process_time, number=3) / 3, 1e-6)
