"""The secant variant of LP-Newton, SMLP: Algorithm 3.2 of Voigts (2024)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pepfix.equations.arrays import all_finite, norm, require_dense
from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.result import Ended
from pepfix.equations.solvers.base import Settings
from pepfix.equations.solvers.newton_step import NewtonSteps

# κ of (3.14). The thesis names neither κ nor σ; this value and σ = 1 are from its author's code.
_KAPPA = 100.0


def secant_lp_newton(equation: Equation, iterate: Iterate, settings: Settings) -> Iterator[Iterate]:
    """Minimise γ subject to ‖F + Md‖∞ ≤ ηγ, ‖d‖∞ ≤ γ and x + d in the set, with Broyden's update of M.

    It needs the Jacobian at the start only, and again if it gets stuck. M is dense, so it is a poor choice for large
    sparse problems.
    """
    require_dense(len(iterate.value), len(iterate.x))
    steps = NewtonSteps(equation, iterate)
    matrix, fresh = _dense_jacobian(equation, iterate), True
    weight = first_weight = iterate.residual / len(iterate.x) ** 2
    while True:
        try:
            after = steps.take(iterate, matrix, weight)
        except Ended as ending:
            if fresh or ending.status != "stalled":
                raise
            matrix, fresh = _dense_jacobian(equation, iterate), True
            continue
        yield after
        moved = after.x - iterate.x
        length = norm(moved)
        matrix, fresh = (
            matrix + np.outer((after.value - iterate.value - matrix @ moved) / length, moved / length),
            False,
        )
        if not all_finite(matrix):
            matrix, fresh = _dense_jacobian(equation, after), True
        weight = min(first_weight, _KAPPA * max(iterate.residual, after.residual))
        iterate = after


def _dense_jacobian(equation: Equation, iterate: Iterate) -> np.ndarray:
    matrix = equation.jacobian(iterate)
    return matrix.toarray() if sparse.issparse(matrix) else matrix
