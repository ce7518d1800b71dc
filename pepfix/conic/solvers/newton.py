"""The generalised Newton method on the regularised path: section 5.1 of Lieder (2018)."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import minres

from pepfix.conic.cones.base import LinearMap, norm
from pepfix.conic.lagrangian import Point, ReducedLagrangian
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.solvers.base import Settings, splitting_doubles
from pepfix.conic.solvers.krylov import krylov_solve

# The thesis gives no constants. These are ours, chosen on θ, θ⁺, SDPLIB and random programs.
_OPENING_STEPS = 30
_FIRST_WEIGHT = 0.1
_LEAST_WEIGHT = 1e-9
_WEIGHT_FACTOR = 3.0
_ON_PATH = 0.5
_MOST_CORRECTIONS = 8
_FEW_CORRECTIONS = 3
_MINRES_STEPS = 300
_MINRES_TOLERANCE = 0.1
_TRIALS = 5
_ARMIJO = 1e-4
_PROGRESS = 0.99
_PATIENCE = 8


@dataclass(frozen=True, eq=False)
class _Linearised:
    point: Point
    derivative: LinearMap


class GeneralisedNewton:
    """Newton steps (243) on ∇f_λ(Z) = (1 − λ)∇f(Z) + ½λH(Z − Z⁰), for falling λ, which is called the weight.

    Z⁰ moves to each point of the path that is reached, so λ need not vanish. When the residual stops falling, the
    method goes back to its best point and takes KM steps, twice as many each time, and so it converges if KM does.
    It needs few projections, but many products with their derivative.
    """

    def __init__(self, problem: Problem, settings: Settings, start: Solution | None) -> None:
        self._lagrangian, self._settings = ReducedLagrangian(problem), settings
        self._points = self._run(self._lagrangian.at(self._lagrangian.embed(start)))

    @staticmethod
    def doubles(problem: Problem, settings: Settings) -> int:
        entries = getattr(problem.constraints, "nnz", 0)
        return splitting_doubles(problem, 20) + 8 * problem.largest_order**2 + 15 * entries

    def step(self) -> Point:
        return next(self._points)

    def _run(self, point: Point) -> Iterator[Point]:
        yield point
        steps = _OPENING_STEPS
        while True:
            for _ in range(steps):
                point = self._lagrangian.at(point.z - 2 * self._settings.step * point.mirrored, point)
                yield point
            point = yield from self._follow_path(point)
            steps *= 2

    def _follow_path(self, best: Point) -> Generator[Point, None, Point]:
        current, weight, idle = self._linearise(best.z), _FIRST_WEIGHT, 0
        while idle < _PATIENCE:
            reached, corrections = yield from self._correct(current, weight)
            if corrections > _MOST_CORRECTIONS:
                weight = min(weight * _WEIGHT_FACTOR, _FIRST_WEIGHT)
            elif corrections <= _FEW_CORRECTIONS:
                weight = max(weight / _WEIGHT_FACTOR, _LEAST_WEIGHT)
            if corrections <= _MOST_CORRECTIONS or reached.point.residual < current.point.residual:
                current = reached
            best, idle = (current.point, 0) if current.point.residual < _PROGRESS * best.residual else (best, idle + 1)
        return best

    def _correct(self, current: _Linearised, weight: float) -> Generator[Point, None, tuple[_Linearised, int]]:
        """Approach the zero of ∇f_λ with Z⁰ = `current`. The count is above the most if that fails."""
        origin = current.point.z

        def regularised(point: Point) -> np.ndarray:
            return (1 - weight) * point.mirrored + weight / 2 * (point.z - origin)

        mirrored = regularised(current.point)
        for corrections in range(1, _MOST_CORRECTIONS + 1):
            direction, merit = self._direction(current, mirrored, weight), norm(mirrored)
            for length in 0.5 ** np.arange(_TRIALS):
                trial = self._linearise(current.point.z + length * direction)
                yield trial.point
                mirrored = regularised(trial.point)
                if norm(mirrored) <= (1 - _ARMIJO * length) * merit:
                    break
            else:
                break
            current = trial
            # H∇f_λ is ½λ-strongly monotone, so this bounds the distance to the path by a share of the way made.
            if norm(mirrored) <= _ON_PATH * weight / 2 * norm(current.point.z - origin):
                return current, corrections
        return current, _MOST_CORRECTIONS + 1

    def _direction(self, current: _Linearised, mirrored: np.ndarray, weight: float) -> np.ndarray:
        """Solve ½(H − (1 − λ)V)d = −∇f_λ, where V = 2Π′ − I is the derivative of |·|."""
        project = self._lagrangian.rows.project

        def hessian(vector: np.ndarray) -> np.ndarray:
            return (1 - weight / 2) * vector - project(vector) - (1 - weight) * current.derivative(vector)

        # MINRES measures its residual against ‖M‖‖d‖, and d can be 1/λ times as long as the right side.
        return krylov_solve(
            minres,
            hessian,
            -self._lagrangian.reflect(mirrored),
            rtol=_MINRES_TOLERANCE * weight,
            most_steps=_MINRES_STEPS,
            deadline=self._settings.deadline,
        )

    def _linearise(self, z: np.ndarray) -> _Linearised:
        linearisation = self._lagrangian.cone.linearise(z)
        point = self._lagrangian.at(z, None, linearisation.projection)
        return _Linearised(point, linearisation.derivative)
