"""The problem that a solver gets: in its own units, and without its loose bounds."""

import dataclasses
import functools
from typing import Literal

import numpy as np
from scipy import sparse

from pepfix.conic.entries import Data, finite, largest, spread
from pepfix.conic.problem import Problem
from pepfix.conic.referee.bounds import Bounds
from pepfix.conic.result import Solution
from pepfix.conic.units.choice import Units

# In bits. Smaller differences between cones, within a matrix and between rows are left as they are.
_CONES, _WITHIN, _ROWS = 3, 5, 7
_USUAL_SIZES = (-7, 12)

# "uniform" keeps traces and objectives in proportion, which the bundle method relies on.
Scaling = Literal["full", "uniform", "none"]


class Rescaling:
    """`problem` has X̃ = X/2^x, ỹ = y/2^y and so on. Powers of two leave every digit of the data as it is.

    It is the given problem itself if that is well scaled already.
    `balance` is each square's exponent of u less that of v.
    """

    def __init__(self, given: Problem, data: Data, bounds: Bounds, units: Units, scaling: Scaling) -> None:
        self._given, self._data, self._bounds, self._units = given, data, bounds, units
        indices, aside = data.indices, units.aside
        halves, rows = units.indices, np.round(units.rows) if data.row_bits is None else 0 * units.rows
        blocks = len(indices.order)
        high, low = largest(halves, indices.block, blocks), -largest(-halves, indices.block, blocks)
        uneven = (2 * (high - low) > _WITHIN)[indices.block]
        means = (np.bincount(indices.block, halves) / indices.order)[indices.block]
        halves = np.where(uneven, np.round(halves), np.round(2 * means) / 2)
        if spread(2 * halves) <= _CONES:
            halves = np.full(indices.count, np.round(2 * np.median(halves)) / 2)
        primal, dual = (np.round(finite(side.level)) for side in (units.rhs, units.cost))
        if scaling == "uniform":
            halves[indices.in_matrix] = np.round(np.median(halves[indices.in_matrix]))
            main = np.bincount(units.cost.part[indices.in_matrix]).argmax()
            primal[:], dual[:] = primal[main], dual[main]
            self.trace_unit = float(np.exp2(2 * halves[indices.in_matrix][0] + primal[main]))
            self.objective_unit = float(np.exp2(primal[main] + dual[main]))
        self._x, self._s = 2 * halves + primal[units.cost.part], dual[units.cost.part] - 2 * halves
        self._b, self._y = primal[units.rhs.part] - rows, dual[units.rhs.part] + rows
        self._halves, self._rows = halves, rows
        has_b, has_c = (np.isfinite(side.level)[side.part] for side in (units.rhs, units.cost))
        usual = all(
            spread(sizes) <= _ROWS and ((_USUAL_SIZES[0] <= sizes) & (sizes <= _USUAL_SIZES[1])).all()
            for sizes in (units.rhs.unit[has_b], units.cost.unit[has_c])
        )
        is_whole = np.array_equal(units.kept.rhs, data.rhs) and units.kept.cost is data.cost and not aside.any()
        self.is_identity = scaling == "none" or (usual and is_whole and not spread(halves) and spread(rows) <= _ROWS)
        self.problem = given if self.is_identity else self._rescaled()
        self.balance = (halves[indices.squares] - halves[indices.squares + 1]) * (not self.is_identity)
        if self.is_identity:
            self.trace_unit = self.objective_unit = 1.0

    def to_given(self, solution: Solution, *, ray: bool = False) -> Solution:
        if self.is_identity:
            return solution
        (x_unit, s_unit), nonnegative = self._dense_units, solution.s_nonnegative
        if nonnegative.size:
            nonnegative = nonnegative * (s_unit * self._kept)[self._given.nonnegative_entries]
        scaled = Solution(solution.x * x_unit, solution.y * np.exp2(self._y), solution.s * s_unit, nonnegative)
        return self.with_slacks(scaled, ray=ray)

    def with_slacks(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The bounds that were set aside get their slacks, which at a point are negative if they do not hold."""
        given, aside, slacks = self._given, self._units.aside, self._slack_places
        if not aside.any():
            return solution
        x, y = solution.x * self._kept, solution.y * ~aside.rows
        s = np.where(self._kept, solution.s, given.dense_cost * (not ray) - given.adjoint @ y)
        x[slacks] = s[slacks] = 0.0
        x[slacks] = (given.rhs * (not ray) - given.constraints @ x)[aside.rows] / self._slack_weights
        x[slacks] = np.maximum(x[slacks], 0.0) if ray else x[slacks]
        return Solution(x, y, s, solution.s_nonnegative)

    def from_given(self, solution: Solution) -> Solution:
        if self.is_identity:
            return solution
        (x_unit, s_unit), aside, kept = self._dense_units, self._units.aside, self._kept
        x, s = solution.x / x_unit * kept, np.where(kept, solution.s / s_unit, self.problem.dense_cost)
        x[self._slack_places], s[self._slack_places] = 1.0, 0.0
        nonnegative = solution.s_nonnegative
        if nonnegative.size:
            nonnegative = nonnegative * (kept / s_unit)[self._given.nonnegative_entries]
        return Solution(x, self.y_from_given(solution.y) * ~aside.rows, s, nonnegative)

    def y_from_given(self, y: np.ndarray) -> np.ndarray:
        return y if self.is_identity else y / np.exp2(self._y)

    def factors_to_given(self) -> tuple[np.ndarray, np.ndarray]:
        """For a solution that is not held entry by entry: the factors of X's diagonal, and those of y."""
        aside = self._units.aside
        return np.exp2(self._x) * ~aside.indices, np.exp2(self._y) * ~aside.rows

    def _rescaled(self) -> Problem:
        given, data, aside, kept = self._given, self._data, self._units.aside, self._units.kept
        rhs = np.where(aside.rows, 1.0, kept.rhs / np.exp2(self._b))
        cost = kept.cost
        # A bound that is set aside becomes 0 ≤ 1, or slack = 1.
        places = np.concatenate([cost.place, data.indices.diagonal[aside.indices]])
        values = cost.value / np.exp2((self._s[cost.first] + self._s[cost.second]) / 2)
        packed = sparse.coo_array((np.append(values, np.ones(aside.indices.sum())), (places,)), given.cost.shape)
        constraints = given.constraints
        if data.row_bits is None:
            entries = kept.matrix
            exponents = self._rows[entries.row] + self._halves[entries.first] + self._halves[entries.second]
            values = np.append(entries.value * np.exp2(exponents), np.ones(aside.rows.sum()))
            at = np.append(entries.row, np.flatnonzero(aside.rows)), np.append(entries.place, self._slack_places)
            constraints = sparse.csr_array((values, at), constraints.shape)
        return dataclasses.replace(given, cost=packed, constraints=constraints, rhs=rhs)

    @functools.cached_property
    def _dense_units(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = self._data.indices.pairs
        return np.exp2((self._x[first] + self._x[second]) / 2), np.exp2((self._s[first] + self._s[second]) / 2)

    @functools.cached_property
    def _kept(self) -> np.ndarray:
        return self._data.indices.outer(~self._units.aside.indices)

    @property
    def _slack_places(self) -> np.ndarray:
        return self._data.indices.diagonal[self._bounds.slack[self._units.aside.rows]]

    @property
    def _slack_weights(self) -> np.ndarray:
        return self._bounds.slack_weight[self._units.aside.rows]
