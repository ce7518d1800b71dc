"""The check of an upper bound, in floating point, with a first-order allowance for its rounding errors."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pepfix.analysis.engine.forms import ROUNDING
from pepfix.analysis.engine.program import Dual, Posed, Program

_SAFETY = 4
_BALANCED = 256 * ROUNDING
_BALANCING_ROUNDS = 4
_LARGEST_SUM = 1e10


def slack_matrix(posed: Posed, weights: np.ndarray) -> np.ndarray:
    """The matrix of −objective − Σ λ · constraint."""
    return -posed.objective.matrix(np.ones(1)) - posed.constraints.matrix(weights)


def _magnitudes(posed: Posed, weights: np.ndarray) -> np.ndarray:
    """The size against which a change of each multiplier counts. In a matrix it is that of the diagonal."""
    sizes, start = np.abs(weights), len(weights) - posed.matrices.size
    return np.append(sizes[:start], posed.matrices.balanced(sizes[start:])) if posed.matrices.size else sizes


def _imbalance(posed: Posed, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficient of each scalar in the weighted sum, which must vanish, and the size of what cancels in it."""
    scalars, costs = posed.constraints.thin_scalars, posed.objective.scalars[0]
    return weights @ scalars + costs, _magnitudes(posed, weights) @ abs(scalars) + np.abs(costs)


def _balanced(posed: Posed, weights: np.ndarray) -> np.ndarray:
    """The multipliers with the least relative change that makes the scalars cancel."""
    if posed.equalities:
        # An equality's multiplier may have to be exactly 0, which no relative change achieves.
        shares = np.abs(weights) * posed.constraints.sizes
        places = np.arange(-len(weights), 0)
        plain = (places >= -posed.equalities) & (places < -posed.matrices.size)
        weights = np.where(plain & (shares < _BALANCED * shares.max()), 0.0, weights)
    missing, sizes = _imbalance(posed, weights)
    used = sizes > 0
    if np.all(np.abs(missing) <= 4 * ROUNDING * sizes):
        return weights
    rows = posed.constraints.thin_scalars[:, used] * _magnitudes(posed, weights)[:, None] * (1 / sizes[used])
    normal = rows.T @ rows + np.zeros((used.sum(),) * 2)
    factor = cho_factor(normal + np.diag(1e-13 * normal.diagonal() + 1e-200), check_finite=False)
    for _ in range(_BALANCING_ROUNDS):
        weights = weights - _magnitudes(posed, weights) * (
            rows @ cho_solve(factor, missing[used] / sizes[used], check_finite=False)
        )
        missing = _imbalance(posed, weights)[0]
    return weights


def checked_dual(program: Program, dual: Dual) -> Dual | None:
    """The dual point with the bound that it proves, if the scalars cancel, the signs hold and the slack is definite.

    The allowance is what the slack's error can amount to on a run with vectors several times as long as the frame's.
    """
    posed, weights = program.posed(dual.pairs, dual.frame), program.weights(dual)
    constraints, objective = posed.constraints, posed.objective
    with np.errstate(all="ignore"):
        try:
            weights = _balanced(posed, weights)
            slack = slack_matrix(posed, weights)
            for matrix in [slack, *posed.matrices.duals(weights[len(weights) - posed.matrices.size :])]:
                order, margin = matrix.shape[-1], ROUNDING if matrix is slack else _BALANCED
                np.linalg.cholesky(matrix - order * margin * np.eye(order) * np.abs(matrix))
        except np.linalg.LinAlgError:
            return None
        missing, sizes = _imbalance(posed, weights)
        error = np.abs(weights) @ constraints.errors(dual.scalars) + objective.errors(dual.scalars)[0]
        constants = np.append(weights * constraints.constants, objective.constants)
        error += np.abs(missing) @ np.abs(dual.scalars) + ROUNDING * np.abs(constants).sum()
    signs_hold = np.all(weights[: len(weights) - posed.equalities] >= 0)
    if not (signs_hold and np.all(np.abs(missing) <= _BALANCED * sizes) and np.isfinite(slack.sum() + error)):
        return None
    bound, count = float(constants.sum() + _SAFETY * error), len(dual.pairs)
    # Multipliers can be so large that the measure drowns in their rounding errors, and then they would prove anything.
    if program.unit and max(bound, sizes.max(initial=0.0)) > _LARGEST_SUM * program.unit:
        return None
    return Dual(dual.pairs, weights[:count], bound, dual.frame, others=weights[count:], scalars=dual.scalars)


def checked_bound(program: Program, dual: Dual) -> float:
    """The bound that the multipliers prove, or ∞."""
    checked = checked_dual(program, dual)
    return checked.bound if checked else np.inf
