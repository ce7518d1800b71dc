"""How a run ends, and what it returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Status = Literal[
    "solved", "iteration-limit", "time-limit", "interrupted", "stalled", "line-search-failed", "not-finite"
]


class Ended(Exception):
    """A run cannot go on. The driver turns this into a result."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status, self.message = status, message


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback is told about the start and about each iterate. `x` is read-only, and may be kept."""

    iteration: int
    seconds: float
    residual: float
    x: np.ndarray = field(repr=False)


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `root`. `x` is the best iterate; `value`, `residual` and `violation` are computed anew from it.

    `solved`: both measures are within the tolerance. `iteration-limit`, `time-limit`, `interrupted`: start from `x`
    to go on. `stalled`: the method no longer gets anywhere; try another start, or a looser tolerance.
    `line-search-failed`: F jumps, or rounding hides its slope; loosen the tolerance or use a Newton method.
    `not-finite`: F or its Jacobian gave NaN or infinity, or the iterates overflowed. `message` has the particulars.
    """

    status: Status
    message: str
    x: np.ndarray = field(repr=False)
    value: np.ndarray = field(repr=False)
    """F(x)."""
    residual: float
    """‖F(x)‖₂, and infinity if that is not a number."""
    violation: float
    """The distance from x to the set; for a polyhedron, to the furthest of its box and its rows' half-spaces."""
    iterations: int
    evaluations: int
    """The calls of F, with those for differences and for the final check."""
    seconds: float
    method: str
    residuals: np.ndarray = field(repr=False)
    """‖F(x_k)‖₂ for k = 0…iterations."""

    @property
    def success(self) -> bool:
        return self.status == "solved"
