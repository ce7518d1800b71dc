"""Choosing the units of b and C, and the bounds that are too loose to take part."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pepfix.conic.entries import Data, Entries, finite, largest
from pepfix.conic.referee.bounds import Bounds, Marks
from pepfix.conic.units.exponents import Exponents, Kept

# Sizes are in bits. A bound this far above the level is set aside, and a nearer one is scaled down to `_SOFT` above it.
_LOOSE, _SOFT, _WINDOW = 13, 4, 7
_LARGE_DISTANCE = 1e3
_PASSES = 4
# A constraint with no data of its own is held to 32 times the least datum, but to no less than this below the level.
_ABOVE_LEAST, _DEEPEST_FLOOR, _NOISE = 5, 16, 43
# An objective near zero is measured against this share of its unit.
_OBJECTIVE_FLOOR = 1e-2


@dataclass(frozen=True, eq=False)
class Side:
    """b, with an entry for each row, or C, with one for each index. All are exponents of 2, in the user's units.

    `unit` is the size of the largest data that force a solution to be large, and `floor` that of the smallest data.
    `part` numbers the independent parts of the problem. `level` is each part's unit where A is near 1, and −∞ if the
    part has no data on this side.
    """

    unit: np.ndarray
    floor: np.ndarray
    part: np.ndarray
    level: np.ndarray

    @property
    def usual(self) -> np.ndarray:
        """The size to expect of a constraint's terms. Data of 1 or more are never noise, so small ones can lower it."""
        return np.maximum(self.floor, np.minimum(self.unit, 0.0))


@dataclass(frozen=True, eq=False)
class Units:
    """Row i of A is multiplied by 2^rows[i], and its entries at (p, q) by 2^(indices[p] + indices[q]).

    `kept` has the data that the solver gets.
    """

    rows: np.ndarray
    indices: np.ndarray
    rhs: Side
    cost: Side
    aside: Marks
    kept: Kept

    @property
    def x(self) -> np.ndarray:
        """The exponent of the unit of X on the diagonal."""
        return 2 * self.indices + finite(self.rhs.level)[self.cost.part]

    @property
    def y(self) -> np.ndarray:
        return self.rows + finite(self.cost.level)[self.rhs.part]

    @property
    def objective_floor(self) -> float:
        """From the part of the problem that has the least unit."""
        exponents = self.rhs.level + self.cost.level
        return _OBJECTIVE_FLOOR * float(np.exp2(exponents[np.isfinite(exponents)].min(initial=np.inf)))


@dataclass(frozen=True, eq=False)
class Plan:
    """What earlier rounds have learnt, and how many of them were spent on bounds and on squares.

    The loose bounds in `binding` matter after all, and with `trusts_data` so do the small entries of b and C. `balance`
    is that of each square. Entries of b and C up to `rounding` are errors that contradict each other, and are left out.
    """

    binding: Marks | None = None
    trusts_data: bool = False
    balance: np.ndarray | None = None
    rounding: float = 0.0
    returns: int = 0
    rebalances: int = 0


def choose_units(data: Data, bounds: Bounds, plan: Plan) -> Units:
    """Setting bounds aside can split the problem, so that is repeated."""
    optional = bounds.present if plan.binding is None else bounds.present.without(plan.binding)
    aside = bounds.vacuous | (bounds.infinite & optional)
    for _ in range(_PASSES):
        view = _View(data, bounds, aside, optional.without(aside), plan)
        loose = view.loose()
        if not loose.any():
            break
        aside |= loose
    else:
        view = _View(data, bounds, aside, optional.without(aside), plan)
    return view.units()


class _View:
    """The problem without the bounds that are `aside`, in units that the `optional` ones have no say in."""

    def __init__(self, data: Data, bounds: Bounds, aside: Marks, optional: Marks, plan: Plan) -> None:
        self._data, self._bounds, self._aside, self._optional = data, bounds, aside, optional
        inside = data.rows.outside(aside.indices) & ~aside.rows[data.rows.row]
        matrix, self._others = data.rows.where(inside), data.rows.where(inside & ~bounds.is_slack)
        self._parts, self._row_part, self._index_part = _parts(data, matrix)
        rhs, cost = data.rhs * ~aside.rows, data.cost.where(data.cost.outside(aside.indices))
        if plan.rounding:
            rhs, cost = rhs * (np.abs(rhs) > plan.rounding), cost.where(np.abs(cost.value) > plan.rounding)
        self._kept = Kept(matrix, rhs, cost, self._row_part, self._index_part, self._parts)
        self._rhs_bits = np.log2(np.abs(rhs), out=np.full(len(rhs), -np.inf), where=rhs != 0)
        if data.row_bits is None:
            exponents = Exponents(self._kept, data.indices, optional, bounds.fixed)
            self._rows, self._indices = exponents.choose(plan.balance, plan.trusts_data)
        else:
            self._rows, self._indices = -data.row_bits, np.zeros(data.indices.count)

    def loose(self) -> Marks:
        bounds, optional = self._bounds, self._optional
        if not optional.any():
            return optional
        (rhs, cost), levels = self._sizes(), self._levels()
        return Marks(
            self._loose(rhs, levels[0], self._row_part, optional.rows, bounds.row_distance),
            self._loose(cost[0], levels[1], self._index_part, optional.indices, bounds.index_distance),
        )

    def units(self) -> Units:
        data, bounds, aside, optional = self._data, self._bounds, self._aside, self._optional
        (rhs, (diagonal, cost)), (rhs_level, cost_level) = self._sizes(), self._levels()
        rows, indices = self._rows.copy(), self._indices.copy()
        rhs_floor = _floor(rhs, rhs_level, self._row_part, rows) - rows
        cost_floor = _floor(cost, cost_level, self._index_part, 2 * indices) - 2 * indices

        rhs_unit, cost_unit = finite(rhs_level)[self._row_part], finite(cost_level)[self._index_part]
        excess = np.maximum(rhs - rhs_unit - _SOFT, 0.0) * optional.rows
        rows -= excess
        indices[bounds.slack[optional.rows]] += excess[optional.rows] / 2
        indices -= np.maximum(diagonal - cost_unit - _SOFT, 0.0) * optional.indices / 2
        if aside.any():
            # What is set aside gets the unit of its largest term, by which a ray is cleaned.
            entries = data.rows.where(~bounds.is_slack)
            x = indices + finite(rhs_level)[self._index_part] / 2
            terms = largest(entries.bits + x[entries.first] + x[entries.second], entries.row, len(rows))
            rows = np.where(aside.rows, -finite(terms), rows)
            y = rows + finite(cost_level)[self._row_part]
            terms = data.rows.largest_by_index(data.rows.bits + y[data.rows.row], len(indices))
            indices = np.where(aside.indices, (cost_unit - finite(terms)) / 2, indices)
            indices[bounds.slack[aside.rows]] = -(rows + np.log2(np.abs(bounds.slack_weight)))[aside.rows] / 2
            rhs_floor[aside.rows] = np.log2(np.abs(data.rhs[aside.rows]))
            limits = np.log2(np.maximum(np.abs(bounds.limit[aside.indices]), 1e-300))
            cost_floor[aside.indices] = limits
        return Units(
            rows,
            indices,
            Side(rhs_unit - rows, rhs_floor, self._row_part, rhs_level),
            Side(cost_unit - 2 * indices, cost_floor, self._index_part, cost_level),
            aside,
            self._kept,
        )

    def _rhs_sizes(self) -> np.ndarray:
        others, indices = self._others, self._indices
        sizes = others.bits + indices[others.first] + indices[others.second]
        return self._rhs_bits - finite(largest(sizes, others.row, len(self._rows)), -self._rows)

    def _sizes(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The scaled sizes of b, and of C: on the diagonal, and the largest of each index."""
        cost, indices = self._kept.cost, self._indices
        sizes = cost.bits + indices[cost.first] + indices[cost.second]
        diagonal = largest(sizes[cost.leading], cost.first[cost.leading], len(indices))
        return self._rhs_sizes(), (diagonal, cost.largest_by_index(sizes, len(indices)))

    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        optional, cost, indices = self._optional, self._kept.cost, self._indices
        rhs = self._rhs_sizes()
        sizes = cost.bits + indices[cost.first] + indices[cost.second]
        is_bound, is_fixed = (marks[cost.first] & cost.leading for marks in (optional.indices, self._bounds.fixed))
        part = self._index_part[cost.first]
        level = _level(sizes[~is_fixed], part[~is_fixed], is_bound[~is_fixed], self._parts)
        self._forced = (
            np.bincount(self._row_part, np.isfinite(rhs) & ~optional.rows, self._parts) > 0,
            np.bincount(part, ~is_fixed & ~is_bound, self._parts) > 0,
        )
        return (
            _level(rhs, self._row_part, optional.rows, self._parts),
            np.maximum(level, largest(sizes[is_fixed], part[is_fixed], self._parts)),
        )

    def _loose(
        self, sizes: np.ndarray, level: np.ndarray, part: np.ndarray, optional: np.ndarray, distance: np.ndarray
    ) -> np.ndarray:
        """Where nothing forces a size, even the nearest bound may be loose. If it looks so, we first try without."""
        optional = optional & (distance > 0)
        forced = self._forced[part is self._index_part]
        nearest = -largest(-distance[optional], part[optional], self._parts)
        several = np.count_nonzero(forced | np.isfinite(nearest)) > 1
        doubtful = ~forced & ((nearest >= _LARGE_DISTANCE) | several)
        return optional & (doubtful[part] | (sizes > level[part] + _LOOSE))


def _parts(data: Data, entries: Entries) -> tuple[int, np.ndarray, np.ndarray]:
    """The connected parts of the graph of rows and cones: their number, and the part of each row and each index."""
    rows, block = len(data.rhs), data.indices.block
    if data.row_bits is not None:
        return 1, np.zeros(rows, int), np.zeros(len(block), int)
    size = rows + len(data.indices.order)
    links = sparse.csr_array(
        (np.ones(len(entries.row), bool), (entries.row, rows + block[entries.first])), (size, size)
    )
    count, labels = connected_components(links, directed=False)
    return count, labels[:rows], labels[rows:][block]


def _level(sizes: np.ndarray, part: np.ndarray, is_bound: np.ndarray, parts: int) -> np.ndarray:
    """The largest forcing datum of each part, or its least bound, raised to the bounds that are near it."""
    bounds, bound_part = sizes[is_bound], part[is_bound]
    level = largest(sizes[~is_bound], part[~is_bound], parts)
    level = finite(level, finite(-largest(-bounds, bound_part, parts), -np.inf))
    for _ in range(2):
        near = bounds <= level[bound_part] + _WINDOW
        counts = np.bincount(bound_part[near], minlength=parts)
        means = np.bincount(bound_part[near], bounds[near], parts) / np.maximum(counts, 1)
        level = np.where(counts > 0, np.maximum(level, means), level)
    return level


def _floor(sizes: np.ndarray, level: np.ndarray, part: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """A datum of about 1 in the user's units is never taken for noise, however large the others are."""
    top = finite(level)[part]
    real = np.isfinite(sizes) & ((sizes > top - _NOISE) | (sizes - exponents > -10))
    least = -largest(-sizes[real], part[real], len(level))[part]
    return np.clip(least + _ABOVE_LEAST, np.minimum(top - _DEEPEST_FLOOR, exponents), top)
