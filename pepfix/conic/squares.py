"""Second-order cones that hold a square.

‖w‖² ≤ 2uv is the second-order cone of ((u + v)/√2, (u − v)/√2, w). CVXPY writes a square so, with a constant u, and at
v = 10¹⁶ the sum has lost u altogether. So such a cone is checked and scaled *turned*: as (u, w, v), which is like a
matrix with the diagonal u and v. Turning is orthogonal, and depends on the data alone.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pepfix.conic.cones import Cone, SecondOrder
from pepfix.conic.cones.base import Linearisation
from pepfix.conic.cones.semidefinite import SQRT2
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.row_space import explicit_matrix


@dataclass(frozen=True)
class Square(Cone):
    """Vectors (u, w, v) of `size` entries in all, with ‖w‖² ≤ 2uv and u, v ≥ 0."""

    size: int

    @property
    def dimension(self) -> int:
        return self.size

    @property
    def stacks(self) -> bool:
        return True

    def linearise(self, point: np.ndarray) -> Linearisation:
        def mirrored(vector: np.ndarray) -> np.ndarray:
            u, v = vector[..., :1], vector[..., -1:]
            return np.concatenate([(u + v) / SQRT2, vector[..., 1:-1], (u - v) / SQRT2], axis=-1)

        inner = SecondOrder(self.size).linearise(mirrored(point))
        return Linearisation(mirrored(inner.projection), lambda change: mirrored(inner.derivative(mirrored(change))))


class Turn:
    """The change of coordinates between a problem with second-order cones, `plain`, and the same with squares."""

    def __init__(self, problem: Problem, squares: list[int]) -> None:
        """The problem is either of the two, and `squares` numbers the cones in which they differ."""
        self.plain = self.turned = problem
        self._sums = None
        if not squares:
            return
        size, places = problem.cone.dimension, [problem.cone.slices[number] for number in squares]
        u, v = np.array([(place.start, place.stop - 1) for place in places]).T
        source, signs, self._factors = np.arange(size), np.ones(size), np.ones(size)
        for place in places:
            source[place.start + 1 : place.stop - 1] += 1
        source[v], signs[v], self._factors[u], self._factors[v] = u + 1, -1.0, 1 / SQRT2, 1 / SQRT2
        at = np.concatenate([np.arange(size), u, v]), np.concatenate([source, u + 1, u])
        self._sums = sparse.csr_array((np.append(signs, np.ones(2 * len(u))), at), (size, size))

        cones, matrix = list(problem.cones), explicit_matrix(problem.constraints)
        is_turned = isinstance(cones[squares[0]], Square)
        for number in squares:
            cones[number] = (SecondOrder if is_turned else Square)(cones[number].dimension)
        move = self._to_plain if is_turned else self._to_turned
        other = dataclasses.replace(problem, cost=move(problem.dense_cost), constraints=move(matrix), cones=cones)
        self.plain, self.turned = (other, problem) if is_turned else (problem, other)

    @classmethod
    def of_plain(cls, problem: Problem) -> "Turn":
        """A cone holds a square if its first two entries cancel somewhere, and turning makes the data no denser."""
        numbers = np.flatnonzero([isinstance(cone, SecondOrder) and cone.size > 2 for cone in problem.cones])
        if not numbers.size or (matrix := explicit_matrix(problem.constraints)) is None:
            return cls(problem, [])
        heads = np.array([problem.cone.slices[number].start for number in numbers])
        data = sparse.vstack([matrix, sparse.csr_array(problem.dense_cost[None])], format="csc")
        first, second = data[:, heads], data[:, heads + 1]
        shared, *counts = (
            (part != 0).sum(axis=0) for part in (first.multiply(second), first, second, first + second, first - second)
        )
        return cls(problem, numbers[(shared > 0) & (counts[2] + counts[3] <= counts[0] + counts[1])].tolist())

    @classmethod
    def of_turned(cls, problem: Problem) -> "Turn":
        return cls(problem, [number for number, cone in enumerate(problem.cones) if isinstance(cone, Square)])

    def to_turned(self, solution: Solution) -> Solution:
        if self._sums is None:
            return solution
        return dataclasses.replace(solution, x=self._to_turned(solution.x), s=self._to_turned(solution.s))

    def to_plain(self, solution: Solution) -> Solution:
        if self._sums is None:
            return solution
        return dataclasses.replace(solution, x=self._to_plain(solution.x), s=self._to_plain(solution.s))

    def _to_turned(self, rows: Any) -> Any:
        """The sums come first, so that what cancels does so exactly."""
        assert self._sums is not None
        return (self._sums @ rows.T).T * self._factors

    def _to_plain(self, rows: Any) -> Any:
        return (rows * self._factors) @ self._sums
