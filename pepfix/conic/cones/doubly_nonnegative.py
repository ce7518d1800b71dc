"""The doubly nonnegative cone."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from pepfix.conic.cones.base import Linearisation, norm
from pepfix.conic.cones.semidefinite import MatrixCone, Semidefinite

_TOLERANCE = 1e-13
_MAX_ITERATIONS = 20_000


class DoublyNonnegative(MatrixCone):
    """Positive semidefinite matrices of the given order with nonnegative entries, packed by `svec`.

    The projection has no closed form and takes an eigendecomposition for each of many inner iterations. The solvers
    avoid it: they split the cone into a semidefinite block and nonnegative slacks.
    """

    def linearise(self, point: np.ndarray) -> Linearisation:
        multipliers = self._multipliers(point)
        outer = Semidefinite(self.order).linearise(point + multipliers)
        active = multipliers > 0

        def derivative(direction: np.ndarray) -> np.ndarray:
            # The multipliers move so that the entries which they hold at zero stay there.
            system = LinearOperator((len(point),) * 2, lambda v: active * outer.derivative(active * v), dtype=float)
            change, _ = minres(system, np.where(active, -outer.derivative(direction), 0.0), rtol=1e-11)
            return outer.derivative(direction + active * change)

        return Linearisation(outer.projection, derivative)

    def _multipliers(self, point: np.ndarray) -> np.ndarray:
        """The N ≥ 0 that minimises ‖Π(point + N)‖², Π onto the semidefinite cone, by FISTA with restarts."""
        semidefinite = Semidefinite(self.order)
        current = ahead = np.zeros_like(point)
        momentum, tolerance = 1.0, _TOLERANCE * norm(point)
        for _ in range(_MAX_ITERATIONS):
            following = np.maximum(ahead - semidefinite.project(point + ahead), 0.0)
            if norm(following - ahead) <= tolerance:
                break
            if (ahead - following) @ (following - current) > 0:
                momentum = 1.0
            previous_momentum, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            current, ahead = following, following + (previous_momentum - 1) / momentum * (following - current)
        return following
