"""The updates of the norm constrained quasi-Newton method, on small dense matrices: section 5.2 of Lieder (2018)."""

import numpy as np

from pepfix.conic.cones.base import norm


def clip_spectrum(matrix: np.ndarray) -> np.ndarray:
    """The nearest symmetric matrix of norm at most 1."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(-1.0, 1.0)) @ vectors.T


def secant_update(
    matrix: np.ndarray, step: np.ndarray, change: np.ndarray, *, rounds: int = 10, tolerance: float = 1e-3
) -> np.ndarray:
    """Approach the nearest symmetric V with V·step = change and ‖V‖ ≤ 1, problem (319), by Dykstra's method.

    The norm bound holds after every round. The rounds end once the secant equation holds to `tolerance` times what
    it was missed by at first.
    """
    length = norm(step)
    if not length:
        return matrix
    step, change = step / length, change / length
    missed = change - matrix @ step
    target = tolerance * norm(missed)
    # The affine set needs no correction term, so `outside` carries the iterate and the ball's correction in one.
    outside = matrix
    for _ in range(rounds):
        half = np.outer(missed - (missed @ step / 2) * step, step)
        outside = outside + half + half.T
        matrix = clip_spectrum(outside)
        missed = change - matrix @ step
        if norm(missed) <= target:
            break
    return matrix


def eigen_update(matrix: np.ndarray, cone_part: np.ndarray, polar_part: np.ndarray) -> np.ndarray:
    """The nearest symmetric V that keeps `cone_part` and negates `polar_part`, which are orthogonal: (288)."""
    for vector, sign in ((cone_part, 1.0), (polar_part, -1.0)):
        if length := norm(vector):
            unit = vector / length
            image = matrix @ unit
            half = np.outer(image - (image @ unit + sign) / 2 * unit, unit)
            matrix = matrix - half - half.T
    return matrix


def woodbury_weights(matrix: np.ndarray, reflection: np.ndarray, products: np.ndarray) -> np.ndarray:
    """The c with (H − QVQᵀ)⁻¹g = Hg + HQc, from V, `reflection` = QᵀHQ and `products` = QᵀHg.

    This is (297), arranged so that V need not be invertible.
    """
    return np.linalg.solve(np.eye(len(matrix)) - matrix @ reflection, matrix @ products)
