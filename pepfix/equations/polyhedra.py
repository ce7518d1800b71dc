"""Polyhedra on flat vectors, and the projection onto them."""

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

from pepfix.equations.arrays import EPSILON, norm
from pepfix.equations.result import Ended
from pepfix.errors import InputError

_RIDGE = 1e-12
_ROUNDING = 16 * EPSILON
_INFEASIBLE = 2


@dataclass(frozen=True, eq=False)
class Inequalities:
    """lower ≤ x ≤ upper and matrix @ x ≤ rhs, with = where `equality` holds. The rows have length 1."""

    lower: np.ndarray
    upper: np.ndarray
    matrix: Any
    rhs: np.ndarray
    equality: np.ndarray

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self.lower, self.upper)

    def violation(self, x: np.ndarray) -> float:
        excess = self.matrix @ x - self.rhs
        return max(norm(self.clip(x) - x), float(np.where(self.equality, abs(excess), excess).max(initial=0.0)))

    def project(self, point: np.ndarray) -> np.ndarray:
        """The nearest point, to rounding: x(λ) = clip(point − Aᵀλ) for the multipliers λ that maximise the dual.

        The dual is piecewise quadratic with the gradient Ax(λ) − b, so an active-set Newton method with exact steps
        ends on its maximum. Interior-point libraries stop near 1e-8, which would cap the accuracy of every solver.
        """
        x = self.clip(point)
        if not len(self.rhs) or (not self.equality.any() and (self.matrix @ x <= self.rhs).all()):
            return x
        multipliers, shifted, sizes = np.zeros(len(self.rhs)), point, abs(self.matrix)
        for _ in range(100 + 20 * len(self.rhs)):
            excess = self.matrix @ x - self.rhs
            noise = _ROUNDING * (
                sizes @ abs(x) + abs(self.rhs) + abs(x).max() + abs(point[x == shifted]).max(initial=0)
            )
            held = self.equality | (multipliers > 0)
            if (np.where(held, abs(excess), excess) <= noise).all():
                return x
            direction = self._ascent(x == shifted, excess, held, excess > noise)
            # Cutting the direction off at λ = 0 can release many rows at once, but need not ascend.
            cut = np.where(self.equality, direction, np.maximum(direction, -multipliers))
            directions = [direction] if np.array_equal(cut, direction) else [direction, cut]
            moves = [self._move(multipliers, shifted, x, excess, along) for along in directions]
            gain, multipliers, shifted = max(moves, key=lambda move: move[0])
            if gain == -math.inf:
                break
            x = self.clip(shifted)
        return self._settled(x, point)

    def _ascent(self, free: np.ndarray, excess: np.ndarray, held: np.ndarray, violated: np.ndarray) -> np.ndarray:
        """Newton's direction for the held and the violated rows, without those whose multiplier would go below 0."""
        rows = np.flatnonzero(held | violated)
        part = self.matrix[rows][:, free]
        gram = part @ part.T
        if sparse.issparse(gram):
            gram = (gram + _RIDGE * sparse.eye_array(len(rows))).tocsc()
        else:
            gram += _RIDGE * np.eye(len(rows))
        while True:
            change = splu(gram).solve(excess[rows]) if sparse.issparse(gram) else np.linalg.solve(gram, excess[rows])
            kept = held[rows] | (change >= 0)
            if kept.all():
                direction = np.zeros(len(excess))
                direction[rows] = change
                return direction
            rows, gram = rows[kept], gram[kept][:, kept]

    def _move(
        self, multipliers: np.ndarray, shifted: np.ndarray, x: np.ndarray, excess: np.ndarray, direction: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The best step along a direction: what the dual gains, the new λ, and point − Aᵀλ."""
        velocity, slope = self.matrix.T @ direction, direction @ excess
        if not 0 < slope < math.inf:
            return -math.inf, multipliers, shifted
        falling = np.flatnonzero((direction < 0) & ~self.equality)
        reaches = -multipliers[falling] / direction[falling]
        peak = self._peak(shifted, x, velocity, slope, _RIDGE * (direction @ direction))
        length = min(peak, reaches.min(initial=math.inf))
        multipliers, shifted = multipliers + length * direction, shifted - length * velocity
        multipliers[falling[reaches <= length]] = 0.0
        change = self.clip(shifted) - x
        return float(length * slope + change @ (change / 2 + x - shifted)), multipliers, shifted

    def _peak(self, shifted: np.ndarray, x: np.ndarray, velocity: np.ndarray, slope: float, drag: float) -> float:
        """Where the dual stops rising along a line. Its slope is linear between the times when entries meet bounds.

        `drag` is extra curvature. Along dependent rows the dual is flat, and rounding alone would send λ to infinity.
        """

        def slope_at(length: float) -> float:
            return slope - drag * length + velocity @ (self.clip(shifted - length * velocity) - x)

        first, second = (shifted - self.lower) / velocity, (shifted - self.upper) / velocity
        times = np.concatenate([first, second])
        times = np.sort(times[(times > 0) & (times < math.inf)])
        passed = bisect.bisect_left(times, True, key=lambda time: not slope_at(time) > 0)
        begin = times[passed - 1] if passed else 0.0
        end = times[passed] if passed < len(times) else math.inf
        # An entry is free from the earlier to the later of its two times.
        moving = velocity[(np.minimum(first, second) <= begin) & (np.maximum(first, second) >= end)]
        return float(min(begin + slope_at(begin) / (moving @ moving + drag), end))

    def _settled(self, x: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Accept a point that only rounding keeps out of the set, and otherwise say what is wrong."""
        if self.violation(x) <= 1e-12 * (norm(x) + norm(point)):
            return x
        equal, bounds = self.equality, np.column_stack([self.lower, self.upper])
        rows = (self.matrix[~equal], self.rhs[~equal], self.matrix[equal], self.rhs[equal])
        if linprog(np.zeros(len(x)), *rows, bounds=bounds).status == _INFEASIBLE:
            raise InputError("the set is empty: the rows and bounds of the polyhedron contradict each other")
        raise Ended("stalled", "the projection onto the polyhedron failed, since its rows are nearly dependent")
