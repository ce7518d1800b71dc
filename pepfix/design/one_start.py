"""The tasks that a worker runs for a design: descents from one start each."""

from collections.abc import Sequence

import numpy as np

from pepfix.batches.deadline import Deadline
from pepfix.batches.executors.tasks import Record
from pepfix.design.descent import Descent, Report
from pepfix.design.landscape import Landscape, Solution
from pepfix.errors import InputError
from pepfix.machine import blas_threads


def search_from(
    landscape: Landscape, start: np.ndarray | None, seed: int, number: int, deadline: Deadline, report: Report
) -> Record:
    """Where the descent from a given or a random start ends."""
    generator = np.random.default_rng([seed, number])
    if (evident := landscape.evident_best()) is not None:
        return {"rate": 0.0, "parameters": evident.tolist(), "timed_out": False}
    solution, out_of_time = None, False
    with blas_threads(1):
        if start is None and number == 0 and (constant := landscape.constant()):
            # Growing the first start from the best constant step makes sure that no design is worse than KM.
            inner = Descent(
                constant,
                constant.starts(generator, first=True),
                deadline,
                lambda at, rate: report(landscape.spread(at), rate),
            )
            inner.run()
            start, solution, out_of_time = landscape.spread(inner.parameters), inner.solution, inner.out_of_time
        starts = landscape.starts(generator, first=number == 0) if start is None else [start]
        descent = Descent(landscape, starts, deadline, report)
        descent.run()
    return _record(descent.solution or solution, descent.parameters, descent.out_of_time or out_of_time)


def sketch_from(
    landscape: Landscape, starts: Sequence[np.ndarray], proposals: int, settled: float, deadline: Deadline
) -> Record:
    """Where a short descent from the best of these starts ends."""
    with blas_threads(1):
        descent = Descent(landscape, starts, deadline)
        descent.sketch(proposals, settled)
    return _record(descent.solution, descent.parameters, descent.out_of_time)


def _record(solution: Solution | None, parameters: np.ndarray, out_of_time: bool) -> Record:
    """A descent that had no time for a first solve is an error, so that no checkpoint keeps it."""
    if solution is not None:
        return {"rate": solution.rate, "parameters": parameters.tolist(), "timed_out": out_of_time}
    if out_of_time:
        return {"error": "no time was left", "timed_out": True}
    raise InputError("the rate at the start is infinite, or beyond the solver's range or precision")
