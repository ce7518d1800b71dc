"""The worst-case rate of a fixed-step method."""

import math
import time
from collections.abc import Callable
from typing import Any

from pepfix.analysis.engine.search import PRECISE_SECONDS, Budget, Progress, Tighten, search
from pepfix.analysis.result import RateResult, result_of
from pepfix.analysis.routes import Request, solved
from pepfix.analysis.subject import Subject
from pepfix.arguments import optional_limit, positive_number, whole_number
from pepfix.errors import InputError
from pepfix.machine import blas_threads

DEFAULT_SOLVER = "pepfix"
MAX_DIGITS = 200


def rate(
    table: Any,
    *,
    operator: str = "nonexpansive",
    criterion: str = "residual",
    initial: str = "distance",
    form: str = "auto",
    solver: str = DEFAULT_SOLVER,
    tol: float = 1e-6,
    digits: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int = 1,
    callback: Callable[[Progress], bool | None] | None = None,
) -> RateResult:
    """Bracket the smallest τ with criterion ≤ τ · initial, over all operators of the class and all Hilbert spaces.

    `table` is a Method, nested lists or an array, or a Model, whose rate is the supremum of its measure.
    `solver` is `pepfix` or one of CVXPY's. The result is `tight` if the bracket is within `tol`, relative. With
    `digits` it must be within so many digits, and is checked exactly. When `time_limit` (seconds) or `memory_limit`
    (gigabytes) would be passed, or `callback` returns True, the result is the bracket so far. Where doubles leave the
    bracket open, more digits are tried for up to half a minute, or for all of a `time_limit`. More BLAS `threads` pay
    only for thousands of pairs.
    """
    tol, threads = positive_number(tol, "the tolerance", 1), whole_number(threads, "the number of threads", 1, 1024)
    seconds, solver = optional_limit(time_limit), str(solver).strip().lower()
    budget = Budget(seconds, 1e9 * optional_limit(memory_limit, "the memory limit"), callback)
    budget.precise_seconds = math.inf if digits is not None else PRECISE_SECONDS if time_limit is None else 2 * seconds
    tighten: Tighten = search
    if solver != DEFAULT_SOLVER:
        from pepfix.analysis.cvxpy_solver import cvxpy_search

        if digits is not None:
            raise InputError(f"digits needs the solver pepfix, since {solver} works in doubles")
        tighten, budget.precise_seconds = cvxpy_search(solver), 0.0
    if digits is not None:
        tol = 10.0 ** -whole_number(digits, "the number of digits", 1, MAX_DIGITS)
    with blas_threads(threads):
        request = Request(tol, budget, tighten, is_exact=digits is not None)
        outcome = solved(Subject.of(table, operator, criterion, initial, form), request)
    return result_of(outcome, tol, solver=solver, seconds=time.monotonic() - budget.start)
