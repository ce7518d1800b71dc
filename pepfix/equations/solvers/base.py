"""What the driver asks of a solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pepfix.equations.arrays import EPSILON
from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.result import Ended
from pepfix.methods.table import Method


@dataclass(frozen=True)
class Settings:
    """The checked options of `root` that solvers read. None leaves the choice to the solver."""

    tol: float
    step: float = 1.0
    line_search: str | None = None
    relaxation: float | None = None
    table: Method | None = None


Solver = Callable[[Equation, Iterate, Settings], Iterator[Iterate]]
"""Yields the iterates after the given one, until it raises `Ended`. It claims nothing: the driver checks and stops."""


def same_point(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether only rounding tells two points apart."""
    # A few entries settle nearly every call, at no cost on long vectors.
    return all((abs(x[part] - y[part]) <= EPSILON * abs(x[part])).all() for part in (slice(16), slice(16, None)))


def standstill() -> Ended:
    return Ended(
        "stalled",
        "the iterates no longer move: the set has no zero of F near x, or the tolerance is below the rounding of F",
    )
