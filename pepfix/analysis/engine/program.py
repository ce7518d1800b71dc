"""What the search, the interior-point loop and the bracket need of a program, whether it is a table's or a model's.

A program maximises the least of its measures over a Gram matrix G ⪰ 0 and free scalars F. Its constraints are the
inequalities of its pairs, of which a solver may use a subset, and side conditions and equalities, always used.
A frame is a matrix R whose rows are the coordinates of the basis vectors, so that G = R Rᴴ.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from pepfix.analysis.engine.forms import NOTHING, Forms, Products
from pepfix.analysis.engine.triangles import NO_MATRICES, Triangles


@dataclass(frozen=True)
class Dual:
    """Multipliers on some pairs, the bound that they are said to prove, and a frame in which to check that."""

    pairs: np.ndarray
    multipliers: np.ndarray
    bound: float
    frame: np.ndarray
    others: np.ndarray = field(default_factory=NOTHING.copy, kw_only=True)
    """The multipliers of the side conditions, then of the measures if there are several, then of the equalities, and
    last of the program's `matrix_rows`."""
    scalars: np.ndarray = field(default_factory=NOTHING.copy, kw_only=True)
    """The free scalars that go with the frame."""
    needs_mending: bool = field(default=False, kw_only=True)
    """Whether the scalars cancel only up to the rounding of floats that the user gave."""


class View(Protocol):
    """A program's rows in one frame."""

    def pair_forms(self, pairs: np.ndarray) -> Forms: ...

    def side_forms(self) -> Forms: ...

    def measure_forms(self) -> Forms: ...

    def equality_forms(self) -> Forms | None:
        """Independent ones."""


@dataclass(frozen=True)
class Posed:
    """Maximise the one row of `objective`. The last `equalities` constraints are = 0, and the others ≥ 0.

    The very last of those are the entries of the `matrices`, and equal those of semidefinite matrices instead.
    """

    constraints: Forms
    objective: Forms
    equalities: int
    matrices: Triangles = NO_MATRICES


class Program(ABC):
    order: int
    pairs: np.ndarray
    """One entry for each optional inequality. Only the program itself reads them."""
    start_frame: np.ndarray
    floor: float
    """A lower bound that is known before any solver runs, from true members of the classes."""
    is_exact: bool
    """Whether the program's value is the rate, and not only above it."""
    aim = 1 / 500
    """The share of the tolerance that a solver aims at, since the last digits cost only two or three iterations."""
    is_regular = False
    """Whether the method is so plain that its floor is likely to be its rate."""
    scalar_count = 0
    other_rows = 1
    """How many rows are always used."""
    has_measure = True
    digits = 0
    """If not 0, the program's rows are exact, and a solver works with so many digits."""
    unit = 0.0
    """The size against which a value of 0 or below is measured."""
    matrices = NO_MATRICES
    matrix_rows = np.empty(0, int)
    """The entries of the matrix inequalities, which are always used. A view reads them as it reads pairs."""

    @abstractmethod
    def points(self, frame: np.ndarray) -> View: ...

    @abstractmethod
    def first_pairs(self) -> np.ndarray:
        """A mask of the few pairs a step that settle most methods."""

    @abstractmethod
    def inner_run(self) -> tuple[np.ndarray, np.ndarray]:
        """A frame and scalars on which the classes' inequalities are strict, as far as that is known."""

    @functools.cached_property
    def matrix_scales(self) -> np.ndarray:
        """The sizes against which the matrices of all runs are measured."""
        sizes = self.points(self.start_frame).pair_forms(self.matrix_rows)
        return self.matrices.balanced(sizes.sizes + np.abs(sizes.constants) + np.finfo(float).tiny)

    def fewest_pairs(self) -> np.ndarray | None:
        """A still smaller mask, which is worth a try when a likely worst case is known already."""
        return None

    def crude_bound(self) -> float:
        return math.inf

    def room(self, pairs: np.ndarray) -> np.ndarray | float:
        """By how much a solver should loosen each pair's inequality."""
        return 0.0

    @property
    def has_all_equalities(self) -> bool:
        """Whether the equalities that a view leaves out follow from the others exactly."""
        return True

    def balanced(self, dual: Dual) -> Iterator[Dual]:
        """Nearby multipliers with which the scalars cancel exactly, each rounded once."""
        yield dual

    def weights(self, dual: Dual) -> np.ndarray:
        """The multipliers of all the constraints that `posed` gives."""
        return np.append(dual.multipliers, dual.others)

    def posed(self, pairs: np.ndarray, frame: np.ndarray, *, levelled: bool = False) -> Posed:
        """The program on these pairs. Several measures, or one if `levelled`, stay above one more scalar."""
        view = self.points(frame)
        parts, objective = [view.pair_forms(pairs), view.side_forms()], view.measure_forms()
        equalities = [forms for forms in [view.equality_forms()] if forms is not None]
        if self.matrices.size:
            equalities.append(view.pair_forms(self.matrix_rows))
        count = sum(map(len, equalities))
        if len(objective) == 1 and not levelled:
            return Posed(Forms.stacked([*parts, *equalities]), objective, count, self.matrices)
        constraints = Forms.stacked([*parts, objective, *equalities])
        level, start = np.zeros((len(constraints), 1)), sum(map(len, parts))
        level[start : start + len(objective)] = -self.unit
        scalars, zero = np.hstack([constraints.scalars, level]), np.zeros((1, frame.shape[1]))
        costs = self.unit * np.eye(1, scalars.shape[1], scalars.shape[1] - 1)
        objective = replace(Forms.each(Products(zero, zero, np.zeros(1), np.zeros(1))), scalars=costs)
        return Posed(replace(constraints, scalars=scalars), objective, count, self.matrices)
