"""The layout of `solver_stats.extra_stats`, in which a quadratic objective is one more second-order cone."""

import dataclasses

import numpy as np

from pepfix.conic.epigraph import Epigraph
from pepfix.conic.problem import Problem
from pepfix.conic.result import Result, Solution


class ConeForm:
    """The epigraph's square (1, w, t) is written ‖(1 − T, 2w)‖ ≤ 1 + T, with T = 2t as the last variable.

    A model that is not `constrained` has a stand-in for a constraint, which this layout leaves out.
    """

    def __init__(self, problem: Problem, *, constrained: bool) -> None:
        self._epigraph = Epigraph(problem, problem.quadratic)
        self._linear = self._epigraph.problem
        self._is_same = self._linear is problem
        self._square = self._linear.cone.slices[-1].start
        self._kept = self._square if constrained else 0

    def shown(self, result: Result) -> Result:
        if self._is_same:
            return result
        point, ray = self._epigraph.lift(result.solution), result.ray
        return dataclasses.replace(
            result,
            solution=self._with_cone(point),
            ray=None if ray is None else self._with_cone(self._epigraph.lift(ray, ray=True)),
        )

    def as_start(self, start: object) -> object:
        """A start in this layout as one of the problem. Anything else is left for `solve` to check."""
        point = start.solution if isinstance(start, Result) else start
        if self._is_same or not isinstance(point, Solution):
            return start
        size = self._kept + self._linear.cones[-1].dimension
        if [np.shape(part) for part in (point.x, point.y, point.s)] != [(size,), self._linear.rhs.shape, (size,)]:
            return start
        # A stand-in's slack is its cost, and of the square only the multipliers of w are read.
        x, s, kept = np.zeros(self._linear.cone.dimension), self._linear.dense_cost.copy(), self._kept
        x[:kept], s[:kept] = point.x[:kept], point.s[:kept]
        x[self._square + 1 : -1] = 2 * point.x[kept + 2 :]
        return self._epigraph.restore(Solution(x, point.y, s))

    def _with_cone(self, point: Solution) -> Solution:
        def written(vector: np.ndarray, u_factor: float, w_factor: float, v_factor: float) -> np.ndarray:
            u, v = u_factor * vector[self._square], v_factor * vector[-1]
            return np.concatenate([vector[: self._kept], [u + v, u - v], w_factor * vector[self._square + 1 : -1]])

        y = np.append(point.y[:-1], 2 * point.y[-1])
        return Solution(written(point.x, 1 / 2, 1 / 2, 1 / 4), y, written(point.s, 1, 2, 2))
