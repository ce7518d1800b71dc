"""The worst case of a computed rate."""

from typing import Any

from pepfix.analysis.result import RateResult, require_rate
from pepfix.errors import InputError
from pepfix.machine import blas_threads


def worst_case(result: RateResult) -> Any:
    """A run that attains `result.lower`, in as few dimensions as can be found, and members of the classes through it.

    It is a WorstCase for a table, and a ModelWorstCase for a model.
    """
    require_rate(result, "worst_case")
    if result.status == "unbounded":
        why = result.reason or "F = eps * I comes ever closer as eps falls to 0"
        raise InputError(f"an unbounded rate has no worst case; {why}")
    if result.status == "infeasible":
        raise InputError("there is no worst case: the assumptions contradict each other")
    with blas_threads(1):
        return result._outcome.worst_case()
