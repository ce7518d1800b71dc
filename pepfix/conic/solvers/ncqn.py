"""The norm constrained limited-memory quasi-Newton method: section 5.2 of Lieder (2018)."""

from collections.abc import Iterator

import numpy as np

from pepfix.conic.cones.base import norm
from pepfix.conic.lagrangian import Point, ReducedLagrangian
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.solvers.base import Settings, splitting_doubles
from pepfix.conic.solvers.limited_memory import LimitedMemory

_OPENING_STEPS = 5
_LEAST_DAMPING = 1e-10

# The safeguard's constants are ours, chosen on θ⁺, SDPLIB and random linear and second-order programs.
_REJECTED_GROWTH = 10
_DAMPING_AFTER_REJECTION = 1e-4
_REACH = 4  # In the scale where the data have length 1.
_PROGRESS = 0.99
_PATIENCE = 50
_FIRST_FALLBACK = 10


class PublishedQuasiNewton:
    """Z ← Z − 2t(H − V)⁻¹∇f(Z) after five KM steps, with no safeguard, as in the thesis. It may fail to converge."""

    def __init__(self, problem: Problem, settings: Settings, start: Solution | None) -> None:
        self._lagrangian = ReducedLagrangian(problem)
        self._model = LimitedMemory(self._lagrangian, settings.memory) if settings.memory else None
        self._step = settings.step
        self._points = self._run(self._lagrangian.at(self._lagrangian.embed(start)))

    @staticmethod
    def doubles(problem: Problem, settings: Settings) -> int:
        return splitting_doubles(problem, 2 * settings.memory + 8) + 50 * settings.memory**2

    def step(self) -> Point:
        return next(self._points)

    def _run(self, point: Point) -> Iterator[Point]:
        yield point
        taken = 0
        while taken < _OPENING_STEPS or self._model is None:
            point, taken = self._move(point, point.mirrored), taken + 1
            yield point
        yield from self._accelerate(point, self._model)

    def _accelerate(self, point: Point, model: LimitedMemory) -> Iterator[Point]:
        while True:
            model.update(point)
            point = self._move(point, model.direction(point, _LEAST_DAMPING))
            yield point

    def _move(self, point: Point, direction: np.ndarray) -> Point:
        return self._lagrangian.at(point.z - 2 * self._step * direction, point)


class SafeguardedQuasiNewton(PublishedQuasiNewton):
    """NCQN that falls back on KM, and so converges whenever the problem has a solution.

    The anchor is a point that moves only when the residual has fallen by 1%, or by KM steps. After too many
    quasi-Newton steps without such a fall, the method goes back to the anchor and takes KM steps, twice as many each
    time. So either the residual falls geometrically along the anchors, or from some time on they follow KM.
    """

    def _accelerate(self, point: Point, model: LimitedMemory) -> Iterator[Point]:
        anchor, fallback = point, _FIRST_FALLBACK
        self._damping = _LEAST_DAMPING
        while True:
            for _ in range(_PATIENCE):
                model.update(point)
                trial = self._move(point, self._bounded_direction(point, model))
                yield trial
                if trial.residual <= _REJECTED_GROWTH * min(anchor.residual, point.residual):
                    if trial.residual <= 1.0001 * point.residual:
                        self._damping = max(self._damping / 3, _LEAST_DAMPING)
                    point = trial
                else:
                    self._damping = min(max(10 * self._damping, _DAMPING_AFTER_REJECTION), 1.0)
                    point = self._move(point, point.mirrored)
                    yield point
                if point.residual < _PROGRESS * anchor.residual:
                    anchor, fallback = point, _FIRST_FALLBACK
                    break
            else:
                for _ in range(fallback):
                    anchor = self._move(anchor, anchor.mirrored)
                    yield anchor
                point, fallback = anchor, 2 * fallback

    def _bounded_direction(self, point: Point, model: LimitedMemory) -> np.ndarray:
        """Where the residual is flat the model is singular, and KM would take long to undo a leap."""
        while norm(direction := model.direction(point, self._damping)) > _REACH and self._damping < 1:
            self._damping = min(10 * self._damping, 1.0)
        return direction
