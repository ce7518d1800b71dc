"""NDK1, the symmetric Dai–Kou direction of Ahmed et al.: section 4.3.1 of Voigts (2024)."""

from collections.abc import Iterator

import numpy as np

from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.solvers.base import Settings
from pepfix.equations.solvers.hyperplane import projection_steps

# The thesis gives no values for G, r, q₁ and γ. These are from its author's code.
_SHIFT = 1.0
_SHIFT_POWER = 0.1
_Q1 = 1.6
_RELAXATION = 1.9


def ndk(equation: Equation, iterate: Iterate, settings: Settings) -> Iterator[Iterate]:
    """Hyperplane projections along −QF, where Q is symmetric and positive definite. F must be monotone.

    It holds a few vectors, and is a poor choice if F is ill-conditioned or its slopes are far below 1/step.
    """
    return projection_steps(equation, iterate, settings, ndk_direction, "l1", _RELAXATION)


def ndk_direction(before: Iterate, trial: Iterate, direction: np.ndarray, after: Iterate) -> np.ndarray:
    s, y = trial.x - before.x, trial.value - before.value
    ss = s @ s
    # The thesis defines the first shift through the shifted y, which is circular.
    y += (max(-(s @ y) / ss, 0.0) + _SHIFT * before.residual**_SHIFT_POWER) * s
    sy, fs = s @ y, after.value @ s
    large, small = (y @ y) / sy, sy / ss
    tau = max(3 * small - large, _Q1 * large)
    beta = (after.value @ y - (tau + large - small) * fs) / (direction @ y)
    return beta * direction + (fs / sy) * y - after.value
