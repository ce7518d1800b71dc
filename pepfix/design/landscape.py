"""What the search needs to know of a rate as a function of real parameters, be they a table's or a builder's."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pepfix.analysis.engine.forms import Forms
from pepfix.analysis.engine.program import Dual, Program
from pepfix.analysis.engine.solver import iterates
from pepfix.analysis.result import RateResult
from pepfix.batches.deadline import Deadline, iteration_flops

FINEST_GAP = 1e-10
USABLE_GAP = 1e-5
_NEAR_ZERO = 1e-6
_DOUBT = 5


class AboveCeiling(Exception):
    """A run has shown that the rate is too high to be of interest."""


@dataclass(frozen=True)
class Solution:
    """A program with an unchecked solution: multipliers, and a run with the Gram matrix frame · frameᴴ."""

    program: Any
    iterate: Dual
    uncertainty: float

    @property
    def rate(self) -> float:
        return self.iterate.bound

    @property
    def size(self) -> float:
        """What changes of the rate are measured against. A model's rate may be 0 or negative."""
        return max(abs(self.rate), _NEAR_ZERO * self.program.unit)

    @property
    def gap(self) -> float:
        return self.uncertainty / self.size


def solve_on(program: Program, pairs: np.ndarray, gap: float, ceiling: float, deadline: Deadline) -> Solution | None:
    """Solve to a relative gap, or as far as rounding allows. None if that is not far enough."""
    best, flops = None, iteration_flops(len(pairs), program.order, program.start_frame.itemsize)
    for point in deadline.paced(iterates(program, pairs, max(gap, 1e-7)), flops):
        if point.primal_feasible and point.primal > ceiling + point.complementarity:
            raise AboveCeiling
        solution = None
        if point.dual_feasible and (point.bound > 0 or program.unit):
            solution = Solution(program, point, point.complementarity)
        elif point.primal_feasible and program.unit:
            # A model's dual may have no interior. The values still meet, and a search needs no proof.
            solution = Solution(program, point, _DOUBT * max(point.complementarity, abs(point.bound - point.primal)))
        if solution and (best is None or solution.gap < best.gap):
            best = solution
            if best.gap < gap:
                break
    return best if best and best.gap < max(gap, USABLE_GAP) else None


class Slopes(NamedTuple):
    gradient: np.ndarray
    scales: np.ndarray
    """For each parameter, a change that alters the program by about its own size."""
    changes: Forms
    """For each parameter, the derivative of the Lagrangian as a form in the program's start frame."""


class Landscape(ABC):
    """The parameters start with `columns` numbers for each step, if the order of long and short steps matters."""

    steps: int
    columns = 0
    linearises = True
    """If not, the search follows the gradient alone, and `Slopes.changes` is not used."""

    @property
    @abstractmethod
    def box(self) -> tuple[np.ndarray, np.ndarray]: ...

    @abstractmethod
    def solve(self, parameters: np.ndarray, gap: float, ceiling: float, deadline: Deadline) -> Solution | None:
        """None if there is no finite rate that can be computed. It may raise AboveCeiling."""

    @abstractmethod
    def slopes(self, solution: Solution, parameters: np.ndarray, deadline: Deadline) -> Slopes: ...

    @abstractmethod
    def starts(self, generator: np.random.Generator, *, first: bool) -> list[np.ndarray]:
        """Random points, of which the best is to start a search."""

    @abstractmethod
    def constant(self) -> "Landscape | None":
        """The part of this landscape on which all steps are equal, unless that is all of it."""

    @abstractmethod
    def spread(self, constant: np.ndarray) -> np.ndarray:
        """The parameters here of a point of `constant`."""

    @abstractmethod
    def with_steps(self, steps: int) -> "Landscape": ...

    @abstractmethod
    def units(self, parameters: np.ndarray) -> list[Fraction]:
        """The size from which the digits of each parameter count."""

    @abstractmethod
    def exact(self, parameters: Sequence[Fraction]) -> Hashable:
        """The method that these numbers stand for, once they are within the exact bounds."""

    @abstractmethod
    def rate(self, method: Any, deadline: Deadline) -> RateResult:
        """The checked rate of a result of `exact`."""

    def values(self, method: Any) -> Mapping[str, Any]:
        """A result of `exact` by the names of its parameters, if they have any."""
        return {}

    def rearranged(self, parameters: np.ndarray) -> Iterator[np.ndarray]:
        """Far points that may be as good as this local minimum, and lead further down."""
        return iter(())

    def evident_best(self) -> np.ndarray | None:
        """Parameters with the rate 0, where there is nothing to search."""
        return None
