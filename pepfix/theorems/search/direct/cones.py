"""Homogeneous linear equations in free numbers and in semidefinite matrices, exactly and in floating point."""

import functools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from flint import fmpq

from pepfix.analysis.exact.equations import Sparse, leading_columns, places_of, rough, stacked
from pepfix.rationals import to_float
from pepfix.theorems.runs import scaled
from pepfix.theorems.scheme import added

_NEGLIGIBLE_BITS = 12


def pairs(order: int) -> Iterator[tuple[int, int]]:
    return combinations_with_replacement(range(order), 2)


@dataclass(frozen=True)
class Block:
    """A semidefinite matrix X that adds Σ Xᵢⱼ · columnᵢⱼ over i ≤ j to the equations. A number ≥ 0 has the order 1."""

    label: Any
    vectors: Sequence[Sparse]
    """What its rows stand for, as combinations of the rows that it had at first."""
    columns: dict[tuple[int, int], Sparse]

    @classmethod
    def number(cls, label: Any, column: Sparse) -> "Block":
        return cls(label, [{0: fmpq(1)}], {(0, 0): column})

    @property
    def order(self) -> int:
        return len(self.vectors)

    def on(self, rows: Sequence[Sparse]) -> "Block":
        """The face X = Rᵀ Y R, as a block for Y."""

        def column(first: Sparse, second: Sparse, copies: int) -> Sparse:
            terms = [((min(i, j), max(i, j)), a * b) for i, a in first.items() for j, b in second.items()]
            parts = [(self.columns[i, j], w * copies / (1 + (i != j))) for (i, j), w in terms]
            return parts[0][0] if [w for _, w in parts] == [1] else added(*(scaled(*part) for part in parts))

        vectors = [added(*(scaled(self.vectors[i], w) for i, w in row.items())) for row in rows]
        columns = {(i, j): column(rows[i], rows[j], 1 + (i != j)) for i, j in pairs(len(rows))}
        return replace(self, vectors=vectors, columns=columns)


@dataclass(frozen=True)
class Cones:
    """The unknowns are the free numbers, and then each block's upper triangle. The numbers ≥ 0 are the last blocks."""

    free: dict[Hashable, Sparse]
    blocks: list[Block]

    @classmethod
    def of(cls, free: dict[Hashable, Sparse], blocks: Sequence[Block]) -> "Cones":
        return cls(free, sorted((each for each in blocks if each.order), key=lambda each: -each.order))

    @functools.cached_property
    def columns(self) -> list[Sparse]:
        return [*self.free.values(), *(each.columns[pair] for each in self.blocks for pair in pairs(each.order))]

    @functools.cached_property
    def starts(self) -> np.ndarray:
        """The place of each block's first row, among the rows of all blocks."""
        return np.cumsum([0, *(each.order for each in self.blocks)])

    @functools.cached_property
    def positions(self) -> np.ndarray:
        """The row and the column of each unknown in a block, counted in that way."""
        own = zip(self.starts, self.blocks, strict=False)
        return np.array([(start + i, start + j) for start, each in own for i, j in pairs(each.order)]).T


def _balancing(incidence: scipy.sparse.csr_array, logarithms: np.ndarray) -> np.ndarray:
    """Powers of two that bring the entries near 1. What floats have left of a 0 stays small, and has no say."""
    counted = np.ones(len(logarithms), bool)
    while True:
        exponents = scipy.sparse.linalg.lsqr(incidence[counted], -logarithms[counted], atol=1e-4, btol=1e-4)[0]
        if not (small := counted & (logarithms + incidence @ exponents < -_NEGLIGIBLE_BITS)).any():
            return 2 ** np.rint(exponents)
        counted &= ~small


class Scaled:
    """The equations in floating point, with entries near 1. An unknown is its `units` times the scaled one."""

    def __init__(self, cones: Cones) -> None:
        self.cones, self.places, count = cones, places_of(cones.columns), len(cones.free)
        entries = [
            (self.places[key], j, to_float(w)) for j, each in enumerate(cones.columns) for key, w in each.items()
        ]
        table = np.array(entries).reshape(-1, 3)
        rows, columns, values = table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2]
        # Least squares on the logarithms does not depend on the units of the model. An entry of a block has the scale
        # of its row times that of its column, so that the block stays semidefinite.
        height, halves = len(self.places), np.hstack([np.tile(np.arange(count), (2, 1)), count + cones.positions])
        touched = np.concatenate([rows, *(height + halves[:, columns])])
        incidence = scipy.sparse.csr_array(
            (np.ones(len(touched)), (np.tile(np.arange(len(rows)), 3), touched)),
            shape=(len(rows), height + count + cones.starts[-1]),
        )
        factors = _balancing(incidence, np.log2(np.abs(values)))
        self.sizes, self.units = factors[height + count :], factors[height + halves].prod(axis=0)
        self.matrix = scipy.sparse.csc_array(
            (values * factors[rows] * self.units[columns], (rows, columns)), shape=(height, len(self.units))
        )
        self._row_factors, orders = factors[:height], [each.order for each in cones.blocks]
        self.shapes = [(orders.count(order), order) for order in dict.fromkeys(orders)]

    @functools.cached_property
    def _rows(self) -> list[int]:
        """Independent equations."""
        return leading_columns(stacked(self.cones.columns, self.places).transpose())

    @functools.cached_property
    def _independent(self) -> tuple[np.ndarray, list[int]]:
        """Those, and the free unknowns whose columns are independent."""
        free = leading_columns(stacked(self.cones.columns[: len(self.cones.free)], self.places))
        return self.matrix.toarray()[self._rows], free

    def like_free(self, columns: Mapping[Any, Sparse]) -> np.ndarray:
        """Other columns for the free unknowns, scaled as their own are."""
        own = rough([columns.get(label, {}) for label in self.cones.free], self.places)
        return (own * self._row_factors[:, None] * self.units[: len(self.cones.free)])[self._rows]

    @functools.cached_property
    def _unknown_of_entry(self) -> np.ndarray:
        """For every entry of every block, on both sides of the diagonal, the number of its unknown."""
        found, start = [], len(self.cones.free)
        for block in self.cones.blocks:
            own = np.zeros((block.order, block.order), int)
            own[np.triu_indices(block.order)] = start + np.arange(len(block.columns))
            found.append(np.maximum(own, own.T).ravel())
            start += len(block.columns)
        return np.concatenate(found)

    def on_entries(self, rows: np.ndarray) -> np.ndarray:
        """Linear functions of the blocks' unknowns, as functions of all their entries."""
        return (rows / np.maximum(np.bincount(self._unknown_of_entry), 1))[..., self._unknown_of_entry]

    def equations_with(self, change: np.ndarray) -> np.ndarray:
        """The `equations`, once this is added to the columns of the free unknowns."""
        matrix, free = self._independent
        others = np.linalg.qr(matrix[:, free] + change[:, free], mode="complete")[0][:, len(free) :]
        return np.linalg.qr(self.on_entries(others.T @ matrix).T)[0].T

    @functools.cached_property
    def equations(self) -> np.ndarray:
        """Orthonormal rows that vanish on the blocks' entries just if the free numbers can meet the equations."""
        return self.equations_with(0 * self._independent[0])

    def unknowns(self, entries: np.ndarray) -> np.ndarray:
        """All scaled unknowns, from the entries of the blocks."""
        (matrix, free), found = self._independent, np.zeros(len(self.units))
        found[self._unknown_of_entry] = entries
        found[free] = np.linalg.lstsq(matrix[:, free], -matrix @ found)[0]
        return found
