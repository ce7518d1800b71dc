"""Bounds on rounding errors that hold for IEEE doubles, in whichever order a library adds its products up.

They rest on two results in Higham's "Accuracy and Stability of Numerical Algorithms": the error of an inner product
(section 3.1), and that of a Cholesky factor (theorem 10.3).
"""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

ROUNDING = float(np.finfo(float).eps)
UNDERFLOW = 1e-150
"""The least error that a vector other than 0 is given. The square of anything smaller could vanish."""
_BLOCK = 32


def summing_error(count: Any, *, is_complex: bool = False) -> Any:
    """The error of a sum of so many products, relative to the sum of their sizes.

    It leaves room for six further roundings of each product, and for the rounding of the bound itself.
    """
    return (0.51 * count + 3.1) * ROUNDING * (3 if is_complex else 1)


def blocked_product(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, float]:
    """left · right, and its error relative to |left| · |right|. Adding in blocks keeps that small for long sums."""
    count, is_complex = len(right), np.iscomplexobj(left) or np.iscomplexobj(right)
    if count <= 4 * _BLOCK:
        return left @ right, summing_error(count, is_complex=is_complex)
    total = left[:, :_BLOCK] @ right[:_BLOCK]
    for start in range(_BLOCK, count, _BLOCK):
        total += left[:, start : start + _BLOCK] @ right[start : start + _BLOCK]
    return total, summing_error(_BLOCK + count // _BLOCK, is_complex=is_complex)


def is_definite(matrices: np.ndarray, errors: np.ndarray | float) -> bool:
    """Whether every Hermitian matrix is positive definite that is within `errors` of one of these, in norm."""
    order = matrices.shape[-1]
    lowered = matrices.copy()
    diagonal = np.einsum("...ii->...i", lowered)
    diagonal -= order * summing_error(order, is_complex=np.iscomplexobj(matrices)) * np.abs(diagonal) + np.asarray(
        errors
    )[..., None] * (1 + 4 * ROUNDING)
    try:
        return bool(np.isfinite(np.linalg.cholesky(lowered)).all())
    except np.linalg.LinAlgError:
        return False


def solution_errors(matrix: np.ndarray, doubts: np.ndarray, solution: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Bounds on the entries of solution − matrix⁻¹ · source, for a lower triangular matrix with a diagonal of ones.

    The entries of the matrix may be off by `doubts`, and those of the source by a few roundings. With an approximate
    inverse Y, the error e has e ≤ |Y| · |residual| + |I − Y · matrix| · e, and that is triangular too.
    """
    identity, is_complex = np.eye(len(matrix)), np.iscomplexobj(matrix)
    # A product with 0 adds no error.
    shares = summing_error(np.count_nonzero(matrix, axis=1), is_complex=is_complex)[:, None]
    share = summing_error(len(matrix), is_complex=is_complex)
    residual = np.abs(matrix @ solution - source) + (shares * np.abs(matrix) + doubts) @ np.abs(solution)
    residual += shares * np.abs(source)
    inverse = solve_triangular(matrix, identity, lower=True, unit_diagonal=True, check_finite=False)
    feedback = np.abs(identity - inverse @ matrix) + np.abs(inverse) @ (share * np.abs(matrix) + doubts)
    errors = solve_triangular(-feedback, np.abs(inverse) @ residual, lower=True, unit_diagonal=True, check_finite=False)
    return errors * (1 + len(matrix) * share)
