"""SciPy's Krylov methods on plain functions, ending at a deadline."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pepfix.conic.cones.base import LinearMap, norm


class _OutOfTime(Exception):
    pass


def krylov_solve(
    method: Callable[..., Any],
    system: LinearMap,
    rhs: np.ndarray,
    *,
    rtol: float,
    most_steps: int,
    deadline: float,
    preconditioner: LinearMap | None = None,
) -> np.ndarray:
    """The last iterate of `method`, which is `cg` or `minres`."""
    # MINRES takes the size of the right side for a part of the operator's norm.
    size = norm(rhs) or 1.0
    shape, latest = (len(rhs),) * 2, rhs

    def watch(iterate: np.ndarray) -> None:
        nonlocal latest
        latest = iterate
        if time.perf_counter() >= deadline:
            raise _OutOfTime

    inverse = None if preconditioner is None else LinearOperator(shape, preconditioner, dtype=float)
    try:
        # A system that rounding has made singular gives a direction that the caller's line search rejects.
        with np.errstate(divide="ignore"):
            operator = LinearOperator(shape, system, dtype=float)
            latest = method(operator, rhs / size, rtol=rtol, maxiter=most_steps, M=inverse, callback=watch)[0]
    except _OutOfTime:
        pass
    return size * np.nan_to_num(latest, posinf=0.0, neginf=0.0)
