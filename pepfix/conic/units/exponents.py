"""The power of two of each row and each index.

The entries of A decide. The small entries of b and C have no say, since they may be noise in place of zeros, and a fit
to them bends a chain of equations out of all proportion.
"""

import functools
from dataclasses import dataclass

import numpy as np

from pepfix.conic.entries import Entries, Indices, finite, largest, spread
from pepfix.conic.referee.bounds import Marks
from pepfix.conic.units.fitting import Terms, equilibrate, fit

# Sizes are in bits. Within these spreads the entries of A need no fit, and the diagonal of a matrix no balancing.
_PLAIN, _BALANCED = 10, 5
_MANY, _BY_CHANCE = 20_000, 0.02
_OUTLIER, _REWEIGHTINGS = 4.0, 3
# A weak pull towards the units so far, which keeps the exponents from drifting along a chain of equations.
_PULL = 1e-4
# Beside an entry of A, which has the weight 1.
_BOUND_WEIGHT, _ANCHOR_WEIGHT, _LEARNT_WEIGHT = 1e-2, 0.1, 100.0


@dataclass(frozen=True, eq=False)
class Kept:
    """The entries of A, b and C that take part, and the independent part of the problem of each row and each index."""

    matrix: Entries
    rhs: np.ndarray
    cost: Entries
    row_part: np.ndarray
    index_part: np.ndarray
    parts: int


class Exponents:
    """The unknowns are the exponents of the rows, those of the indices, and a level of b and of C in each part.

    `bounds` marks the data that force nothing, and `fixed` the constant diagonal entries of S.
    """

    def __init__(self, kept: Kept, indices: Indices, bounds: Marks, fixed: np.ndarray) -> None:
        self._kept, self._indices, self._bounds, self._fixed = kept, indices, bounds, fixed
        self._rows, self._levels = len(kept.rhs), len(kept.rhs) + indices.count
        self._count = self._levels + 2 * kept.parts

    def choose(self, balance: np.ndarray | None, trusts_data: bool) -> tuple[np.ndarray, np.ndarray]:
        """Those of the rows and those of the indices.

        A square's `balance` is the exponent of its u less that of its v, if an earlier run has shown it. With
        `trusts_data`, every entry of b and C counts after all.
        """
        exponents = self._fitted_to_all() if trusts_data else self._from_matrix()
        if balance is not None:
            exponents = self._with_balance(exponents, balance)
        elif not trusts_data and self._is_anchor.any():
            exponents = self._anchored(exponents)
        return exponents[: self._rows], exponents[self._rows : self._levels]

    def _from_matrix(self) -> np.ndarray:
        """Ruiz's method, from the user's units or from Curtis and Reid's fit, whichever leaves fewer entries tiny.

        The fit undoes any choice of units, but it can take noise for an entry that matters.
        """
        plain = self._equilibrated(np.zeros(self._count))
        if _width(self._kept.matrix.bits) <= _PLAIN:
            return plain
        weights = np.ones(len(self._matrix.bits))
        for _ in range(_REWEIGHTINGS):
            fitted = fit(self._matrix, weights, self._pull(self._count))
            if (sizes := self._matrix.sizes(fitted)).min() > -2 * _OUTLIER:
                break
            weights = _trust(sizes)
        return max(plain, self._equilibrated(fitted), key=self._entries_that_count)

    def _fitted_to_all(self) -> np.ndarray:
        weights = np.append(np.ones(len(self._matrix.bits)), np.where(self._is_bound, _BOUND_WEIGHT, 1.0))
        return self._equilibrated(fit(self._matrix + self._data, weights, self._pull(self._count)))

    def _entries_that_count(self, exponents: np.ndarray) -> float:
        forcing = ~self._is_bound & ~self._is_anchor
        sizes = self._data.sizes(exponents)
        below_top = (sizes - self._tops(sizes, forcing))[forcing]
        return float(_trust(self._matrix.sizes(exponents)).sum() + _trust(below_top).sum())

    def _anchored(self, exponents: np.ndarray) -> np.ndarray:
        """A leaves the balance of [[t, x], [x, 1]] open. So each anchor moves to the largest other datum of its side.

        Where b and C disagree on that, a second pass raises the anchors that are left below, and lowers none.
        """
        for rivals in ~self._is_bound & ~self._is_anchor, ~self._is_bound:
            sizes = self._data.sizes(exponents)
            tied = self._is_anchor | (sizes == self._tops(sizes, rivals))
            if (self._tops(sizes, tied) - sizes)[tied].max() > _BALANCED:
                exponents = self._moved(exponents, self._data.where(tied), _ANCHOR_WEIGHT)
        return exponents

    def _with_balance(self, exponents: np.ndarray, balance: np.ndarray) -> np.ndarray:
        """The u and the v of each square are tied to a level of their own."""
        u, own = self._rows + self._indices.squares, self._count + np.arange(len(balance))
        ties = Terms(np.column_stack([own, u, u]), -balance) + Terms(np.column_stack([own, u + 1, u + 1]), balance)
        return self._moved(np.pad(exponents, (0, len(balance))), ties, _LEARNT_WEIGHT)

    def _moved(self, exponents: np.ndarray, ties: Terms, weight: float) -> np.ndarray:
        """Towards the sizes 0 for the `ties`, with the least change to the entries of A."""
        sizes = self._matrix.sizes(exponents)
        changes = Terms(self._matrix.unknowns, np.zeros(len(sizes))) + Terms(ties.unknowns, ties.sizes(exponents))
        weights = np.append(_trust(sizes), np.full(len(ties.bits), weight))
        return self._equilibrated(exponents + fit(changes, weights, self._pull(len(exponents)) / 100))

    def _equilibrated(self, exponents: np.ndarray) -> np.ndarray:
        rows, indices = equilibrate(self._kept.matrix, exponents[: self._rows], exponents[self._rows : self._levels])
        return np.concatenate([rows, indices, np.zeros(self._count - self._levels)])

    def _pull(self, count: int) -> np.ndarray:
        return np.where(np.arange(count) < self._levels, _PULL, _PULL**2)

    def _tops(self, sizes: np.ndarray, rivals: np.ndarray) -> np.ndarray:
        """For each datum, the largest of the `rivals` on its side and in its part, or else the least bound there."""
        level, bounds = self._data.unknowns[:, 0], self._is_bound
        least_bounds = -largest(-sizes[bounds], level[bounds], self._count)
        return finite(largest(sizes[rivals], level[rivals], self._count), least_bounds)[level]

    @functools.cached_property
    def _matrix(self) -> Terms:
        entries, rows = self._kept.matrix, self._rows
        return Terms(np.column_stack([entries.row, rows + entries.first, rows + entries.second]), entries.bits)

    @functools.cached_property
    def _data(self) -> Terms:
        """b and then C, each with its level first. Every term has three unknowns, so the level of b counts twice."""
        kept, cost, given = self._kept, self._kept.cost, np.flatnonzero(self._kept.rhs)
        level = self._levels + kept.row_part[given]
        rhs = Terms(np.column_stack([level, level, given]), np.log2(np.abs(kept.rhs[given])))
        level = self._levels + kept.parts + kept.index_part[cost.first]
        return rhs + Terms(np.column_stack([level, self._rows + cost.first, self._rows + cost.second]), cost.bits)

    @functools.cached_property
    def _is_bound(self) -> np.ndarray:
        return self._on_data(self._bounds)

    @functools.cached_property
    def _is_anchor(self) -> np.ndarray:
        """An anchor fixes a diagonal entry of a matrix, in X or in S. With no other term beside it, it is no noise."""
        entries = self._kept.matrix
        on_diagonal = np.bincount(entries.row, entries.leading & self._indices.in_matrix[entries.first], self._rows)
        return self._on_data(Marks((on_diagonal == 1) & (np.bincount(entries.row, None, self._rows) == 1), self._fixed))

    def _on_data(self, marks: Marks) -> np.ndarray:
        cost = self._kept.cost
        return np.concatenate([marks.rows[self._kept.rhs != 0], marks.indices[cost.first] & cost.leading])


def _trust(sizes: np.ndarray) -> np.ndarray:
    """The weight of an entry of this scaled size. One far below 1 has hardly any."""
    return 1 / (1 + (np.minimum(sizes, 0.0) / _OUTLIER) ** 4)


def _width(sizes: np.ndarray) -> float:
    """Among many entries a few are small by chance, and they do not count."""
    return spread(sizes) if len(sizes) < _MANY else float(sizes.max() - np.quantile(sizes, _BY_CHANCE))
