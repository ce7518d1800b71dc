"""The three-term direction of Gao and He: section 4.3.2 of Voigts (2024)."""

from collections.abc import Iterator

import numpy as np

from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.solvers.base import Settings
from pepfix.equations.solvers.hyperplane import projection_steps

# The thesis gives no value for γ. This one is from its author's code.
_RELAXATION = 1.0


def gao_he(equation: Equation, iterate: Iterate, settings: Settings) -> Iterator[Iterate]:
    """Hyperplane projections along a d with ⟨F, d⟩ = −‖F‖². F must be monotone. It has the weaknesses of `ndk`."""
    return projection_steps(equation, iterate, settings, gao_he_direction, "l2", _RELAXATION)


def gao_he_direction(before: Iterate, trial: Iterate, direction: np.ndarray, after: Iterate) -> np.ndarray:
    slope = before.value @ direction
    beta, theta = -(after.value @ before.value) / slope, (after.value @ direction) / slope
    return beta * direction + theta * before.value - after.value
