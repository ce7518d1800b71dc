"""Bounds: the data that a point near the origin satisfies anyway, and that therefore say nothing about its size.

A bound of the primal problem is a row a·X + slack = b whose slack is its own and is positive at X = 0. A bound of the
dual problem is an index at which C is positive. Either can be set aside, which relaxes that problem.
"""

from dataclasses import dataclass

import numpy as np

from pepfix.conic.entries import MATRIX, NONNEGATIVE, NORM, ZERO, Data, Entries, largest

NO_BOUND = 1e20
# A right side of 1e20 is only large, and no sign for infinity, if the coefficients are large too.
_LEAST_DISTANCE = 1e15


@dataclass(frozen=True, eq=False)
class Marks:
    """A choice among the rows and among the indices."""

    rows: np.ndarray
    indices: np.ndarray

    def __or__(self, other: "Marks") -> "Marks":
        return Marks(self.rows | other.rows, self.indices | other.indices)

    def __and__(self, other: "Marks") -> "Marks":
        return Marks(self.rows & other.rows, self.indices & other.indices)

    def without(self, other: "Marks") -> "Marks":
        return Marks(self.rows & ~other.rows, self.indices & ~other.indices)

    def any(self) -> bool:
        return bool(self.rows.any() or self.indices.any())


class Bounds:
    """`present` marks the bounds, and `infinite` those of the user's side that stand for no bound.

    The slack of a marked row is the index `slack`, with the coefficient `slack_weight`. `limit` is C on the diagonal.
    `fixed` marks the constant diagonal entries of a matrix whose other ones vary, as in [[t, xᵀ], [x, I]]. They are no
    bounds, for they only say how the block is balanced.
    """

    def __init__(self, data: Data, dual_form: bool) -> None:
        indices, entries, cost, rhs = data.indices, data.rows, data.cost, data.rhs
        count, kind = indices.count, indices.kind
        self.limit = limit = np.bincount(cost.first[cost.leading], cost.value[cost.leading], count)
        cost_size = cost.largest_by_index(np.where(cost.leading, 0.0, np.abs(cost.value)), count)
        varies = np.bincount(entries.first[entries.leading], minlength=count) > 0
        self.fixed = (kind == MATRIX) & (limit > 0) & ~varies & (np.bincount(indices.block, varies) > 0)[indices.block]
        roomy = (kind == NONNEGATIVE) | (kind == MATRIX) | ((kind == NORM) & (limit > 2 * cost_size))
        known = data.row_bits is None

        alone = (kind == NONNEGATIVE) & (np.bincount(entries.first, minlength=count) == 1) & (limit == 0)
        slacks = entries.where(alone[entries.first] & (entries.value * rhs[entries.row] > 0))
        self.slack, self.slack_weight = np.full(len(rhs), -1), np.ones(len(rhs))
        self.slack[slacks.row], self.slack_weight[slacks.row] = slacks.first, slacks.value
        self.is_slack = self.slack[entries.row] == entries.first
        others = entries.where(~self.is_slack)
        row_size = largest(np.abs(others.value), others.row, len(rhs))
        index_size = entries.largest_by_index(np.abs(entries.value), count)
        self.present = Marks((self.slack >= 0) & (row_size > 0), roomy & (limit > 0) & ~self.fixed & known)
        # How far each bound is from the origin, in the user's units.
        self.row_distance = np.abs(rhs) / np.where(row_size > 0, row_size, np.inf)
        self.index_distance = limit / np.where(index_size > 0, index_size, np.inf)

        rows = self.present.rows & (np.abs(rhs) >= NO_BOUND) & (self.row_distance >= _LEAST_DISTANCE)
        ends = self.present.indices & (limit >= NO_BOUND) & (self.index_distance >= _LEAST_DISTANCE)
        self.infinite = Marks(rows & (not dual_form), ends & dual_form)
        # An entry of X that must be zero puts no constraint on the dual problem.
        self.vacuous = Marks(np.zeros_like(rows), (kind == ZERO) & known)

    def ranges(self, entries: Entries, rhs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each entry of y, and each index of X, can go by itself before its last finite bound, if any."""
        finite = self.present.without(self.infinite)
        on_y = entries.where(finite.indices[entries.first] & entries.leading)
        on_x = entries.where(finite.rows[entries.row] & entries.leading)
        y = largest(self.limit[on_y.first] / np.abs(on_y.value), on_y.row, len(rhs))
        x = largest(np.abs(rhs[on_x.row] / on_x.value), on_x.first, len(self.limit))
        return np.maximum(y, 0.0), np.maximum(x, 0.0)

    def slacks_of(self, rows: np.ndarray) -> np.ndarray:
        """Marks on the slacks of the marked rows."""
        marked = np.zeros(len(self.limit), bool)
        marked[self.slack[rows]] = True
        return marked
