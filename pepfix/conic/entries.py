"""A problem's data, entry by entry, with the indices that can each have a unit of their own."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pepfix.conic.cones import Cone, Free, Nonnegative, SecondOrder, Zero
from pepfix.conic.cones.semidefinite import MatrixCone
from pepfix.conic.problem import Problem
from pepfix.conic.row_space import OrthonormalRows, RowSpace, explicit_matrix
from pepfix.conic.squares import Square

FREE, ZERO, NONNEGATIVE, NORM, MATRIX = range(5)
_ENTRYWISE: dict[type, int] = {Free: FREE, Zero: ZERO, Nonnegative: NONNEGATIVE}


class Indices:
    """An index is a scalar variable, a row of a matrix variable, the u or the v of a square, or a whole norm cone.

    Each entry of X belongs to a pair (p, q) of indices, which differ only off a matrix's diagonal. Multiplying the
    entries by dₚd_q maps the cone onto itself, for any positive d. `diagonal` is the place of each index's first
    entry, and `block` numbers the cones, with every scalar as a cone of its own. `squares` are the indices of the u's.
    """

    def __init__(self, cones: tuple[Cone, ...]) -> None:
        kinds, counts, dimensions = np.array([(*_kind(cone), cone.dimension) for cone in cones], np.int64).T
        self.kind = np.repeat(kinds, counts)
        self.count = len(self.kind)
        to_end = np.repeat(np.cumsum(counts), counts) - np.arange(self.count)
        self.in_matrix = self.kind == MATRIX
        self.lengths = np.where(self.in_matrix, to_end, np.where(self.kind == NORM, np.repeat(dimensions, counts), 1))
        is_square = np.array([isinstance(cone, Square) for cone in cones])
        self.squares = (np.cumsum(counts) - counts)[is_square]
        self.lengths[self.squares] = dimensions[is_square] - 1
        # How many indices follow in the same cone.
        self._following = ((to_end - 1) * self.in_matrix).astype(np.int32)
        self.diagonal = np.cumsum(self.lengths) - self.lengths
        self.block = np.cumsum(~self.in_matrix | (to_end == np.repeat(counts, counts))) - 1
        self.order = np.bincount(self.block)

    def locate(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = np.searchsorted(self.diagonal, places, side="right") - 1
        return first, first + np.minimum(places - self.diagonal[first], self._following[first])

    def outer(self, factors: np.ndarray) -> np.ndarray:
        """dₚd_q for every entry of X."""
        return np.repeat(factors, self.lengths) * factors.take(self.pairs[1])

    def sizes(self, vector: np.ndarray) -> np.ndarray:
        """Of each index: its entry on the diagonal, or the largest one of a norm cone."""
        sizes = np.abs(vector)
        return np.where(self.in_matrix, sizes[self.diagonal], np.maximum.reduceat(sizes, self.diagonal))

    def block_norms(self, vector: np.ndarray) -> np.ndarray:
        return np.sqrt(np.add.reduceat(vector * vector, self.diagonal[np.cumsum(self.order) - self.order]))

    @functools.cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """p and q for every entry of X."""
        first = np.repeat(np.arange(self.count), self.lengths)
        offsets = np.arange(len(first)) - np.repeat(self.diagonal, self.lengths)
        return first, first + np.minimum(offsets, np.repeat(self._following, self.lengths))


@dataclass(frozen=True, eq=False)
class Entries:
    """Nonzero entries of A or of C. `leading` marks a scalar, a matrix's diagonal and the head of a norm cone."""

    row: np.ndarray
    place: np.ndarray
    value: np.ndarray
    first: np.ndarray
    second: np.ndarray
    leading: np.ndarray

    @classmethod
    def of(cls, data: Any, indices: Indices) -> "Entries":
        """Of a dense vector, or of a sparse vector or matrix."""
        if isinstance(data, np.ndarray):
            place = np.flatnonzero(data)
            value, (first, second) = data[place], (part[place] for part in indices.pairs)
        else:
            data = data.tocoo()
            present = data.data != 0
            place, value = data.coords[-1][present], data.data[present]
            first, second = indices.locate(place)
        row = data.coords[0][present] if data.ndim == 2 else np.zeros(len(place), np.int8)
        return cls(row, place, value, first, second, place == indices.diagonal[first])

    @functools.cached_property
    def bits(self) -> np.ndarray:
        """Sizes are logarithms to the base 2."""
        return np.log2(np.abs(self.value))

    def where(self, mask: np.ndarray) -> "Entries":
        if mask.all():
            return self
        return Entries(*(getattr(self, name)[mask] for name in self.__dataclass_fields__))

    def outside(self, indices: np.ndarray) -> np.ndarray:
        """Which entries belong to none of the marked indices."""
        return ~(indices[self.first] | indices[self.second])

    def largest_by_index(self, sizes: np.ndarray, count: int) -> np.ndarray:
        return np.maximum(largest(sizes, self.first, count), largest(sizes, self.second, count))


@dataclass(frozen=True, eq=False)
class Data:
    """A, b and C. If A is an operator whose entries are out of reach, `rows` is empty and `row_bits` sizes its rows."""

    indices: Indices
    rows: Entries
    rhs: np.ndarray
    cost: Entries
    row_bits: np.ndarray | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Data":
        indices, operator = Indices(tuple(problem.cones)), problem.constraints
        matrix, row_bits = None, None
        if isinstance(operator, OrthonormalRows):
            row_bits = np.zeros(len(problem.rhs))
        else:
            if not sparse.issparse(operator):
                RowSpace(operator)  # Refuses an operator that is not linear, or has no adjoint.
            if (matrix := explicit_matrix(operator)) is None:
                random = np.random.default_rng(0)
                squares = sum((operator @ random.standard_normal(operator.shape[1])) ** 2 for _ in range(8)) / 8
                row_bits = np.log2(np.where(squares > 0, squares, 1.0)) / 2
        rows = Entries.of(sparse.coo_array((1, 1)) if matrix is None else matrix, indices)
        return cls(indices, rows, problem.rhs, Entries.of(problem.cost, indices), row_bits)


def largest(sizes: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The largest size of each label, and −∞ for a label that has none."""
    result = np.full(count, -np.inf)
    np.maximum.at(result, labels, sizes)
    return result


def finite(sizes: np.ndarray, default: Any = 0.0) -> np.ndarray:
    return np.where(np.isfinite(sizes), sizes, default)


def spread(sizes: np.ndarray) -> float:
    return float(np.ptp(sizes)) if sizes.size else 0.0


def _kind(cone: Cone) -> tuple[int, int]:
    """A cone's kind, and how many indices it has."""
    if isinstance(cone, MatrixCone):
        return MATRIX, cone.order
    if isinstance(cone, Square):
        return MATRIX, 2
    kind = _ENTRYWISE.get(type(cone), NORM)
    if isinstance(cone, SecondOrder) and cone.size == 1:
        kind = NONNEGATIVE
    return kind, 1 if kind == NORM else cone.dimension
