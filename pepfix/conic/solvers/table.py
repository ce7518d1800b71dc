"""Any fixed-step method, on the conic program's nonexpansive map."""

from collections.abc import Iterator

import numpy as np

from pepfix.conic.lagrangian import Point, ReducedLagrangian
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.solvers.base import Settings, splitting_doubles
from pepfix.methods.running import iterate
from pepfix.methods.table import Method


class StepTable:
    """Runs a step table, and starts it again from its last point whenever it ends.

    It is for studying a method on a real problem. Nothing makes an arbitrary table converge.
    """

    def __init__(self, problem: Problem, settings: Settings, start: Solution | None) -> None:
        assert settings.table is not None
        self._lagrangian = ReducedLagrangian(problem)
        self._point = self._lagrangian.at(self._lagrangian.embed(start))
        self._points = self._cycles(settings.table)

    @staticmethod
    def doubles(problem: Problem, settings: Settings) -> int:
        assert settings.table is not None
        kept = residuals_kept(settings.table)
        return splitting_doubles(problem, kept + 4)

    def step(self) -> Point:
        return next(self._points)

    def _cycles(self, table: Method) -> Iterator[Point]:
        yield self._point
        while True:
            cycle = iterate(table, self._operator, self._point.z)
            next(cycle)
            for _ in cycle:
                yield self._point

    def _operator(self, z: np.ndarray) -> np.ndarray:
        # A cycle starts where the last one ended, which needs no second evaluation.
        if not np.array_equal(z, self._point.z):
            self._point = self._lagrangian.at(z, self._point)
        return z - 2 * self._point.mirrored


def residuals_kept(table: Method) -> int:
    """At most how many residuals `iterate` holds: few if each row is a multiple of the one above, else all."""
    rows = table.matrix
    above, below = rows[1:-1], np.tril(rows[2:])
    return 2 if np.allclose(above * below[:, :1], below * above[:, :1], rtol=1e-14, atol=0) else table.steps
