"""Arrays of numbers with many digits: NumPy's object arrays of python-flint's `arb`, whose radius is not used.

The functions here take arrays of doubles too, and then do not load python-flint.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np


@contextlib.contextmanager
def working_digits(digits: int) -> Iterator[None]:
    """Inside the block, python-flint rounds to at least so many digits."""
    from flint import ctx

    before, ctx.prec = ctx.prec, 64 * max(-(-digits * 10 // (3 * 64)), 2)
    try:
        yield
    finally:
        ctx.prec = before


def present_digits() -> int:
    from flint import ctx

    return int(ctx.prec * 0.3)


def as_matrix(array: np.ndarray) -> Any:
    """An `arb_mat`. A vector becomes a column."""
    from flint import arb_mat

    return arb_mat(len(array), array.shape[1] if array.ndim > 1 else 1, array.ravel().tolist()).mid()


def as_array(matrix: Any) -> np.ndarray:
    shape = matrix.nrows(), matrix.ncols()
    return np.fromiter(matrix.mid().entries(), object, shape[0] * shape[1]).reshape(shape)


def precise(array: np.ndarray) -> np.ndarray:
    """Floats or exact numbers as numbers with many digits."""
    return as_array(as_matrix(array.ravel())).reshape(array.shape)


def rough(array: np.ndarray) -> np.ndarray:
    """In doubles."""
    return array.astype(float) if array.dtype == object else array


def roots(floats: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Square roots with as many digits as another array has."""
    return np.sqrt(precise(floats) if like.dtype == object else floats)


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right, with many digits if either has them."""
    if left.dtype != object and right.dtype != object:
        return left @ right
    return as_array(as_matrix(left) * as_matrix(right)).reshape(len(left), *right.shape[1:])


def divided(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """matrix⁻¹ · columns, for stacks too, with many digits if either has them. Raises LinAlgError."""
    if matrix.dtype != object and columns.dtype != object:
        return np.linalg.solve(matrix, columns)
    if matrix.ndim > 2:
        return np.array(list(map(divided, matrix, columns)))
    try:
        return as_array(as_matrix(matrix).solve(as_matrix(columns), algorithm="approx")).reshape(columns.shape)
    except ZeroDivisionError:
        raise np.linalg.LinAlgError("the matrix is singular") from None
