"""The Krasnoselskii–Mann iteration: section 4 of Lieder (2018)."""

import numpy as np

from pepfix.conic.cones import Cone, Semidefinite
from pepfix.conic.cones.base import Linearisation, norm
from pepfix.conic.lagrangian import Point, ReducedLagrangian
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.solvers.base import Settings, splitting_doubles

_MAX_UPDATES = 50


class KrasnoselskiiMann:
    """Z ← (1 − t)Z + tT(Z), which is Douglas–Rachford splitting with relaxation.

    It always converges and needs the least memory, but it crawls on degenerate problems.
    """

    def __init__(self, problem: Problem, settings: Settings, start: Solution | None) -> None:
        self._lagrangian = ReducedLagrangian(problem)
        self._step = settings.step
        self._z = self._lagrangian.embed(start)
        self._point: Point | None = None
        self._projectors = [
            UpdatedProjection(cone).project if isinstance(cone, Semidefinite) and not cone.stacks else cone.project
            for cone, _ in self._lagrangian.cone.groups
        ]

    @staticmethod
    def doubles(problem: Problem, settings: Settings) -> int:
        return splitting_doubles(problem, 4)

    def step(self) -> Point:
        cone, z = self._lagrangian.cone, self._z
        x = cone.join(project(z[place]) for project, (_, place) in zip(self._projectors, cone.groups, strict=True))
        self._point = self._lagrangian.at(z, self._point, x)
        self._z = z - 2 * self._step * self._point.mirrored
        return self._point


class UpdatedProjection:
    """The update (112): while no eigenvalue can have changed its sign, extrapolate from the last decomposition."""

    def __init__(self, cone: Cone) -> None:
        self._cone = cone
        self._anchor: tuple[np.ndarray, Linearisation] | None = None
        self._age = 0

    def project(self, point: np.ndarray) -> np.ndarray:
        if self._anchor is not None and self._age < _MAX_UPDATES:
            anchor, linearisation = self._anchor
            change = point - anchor
            if norm(change) <= linearisation.radius:
                self._age += 1
                return linearisation.projection + linearisation.derivative(change)
        self._anchor, self._age = (point, self._cone.linearise(point)), 0
        return self._anchor[1].projection
