"""A direction of the free scalars that lowers no row and raises as many as it can."""

import numpy as np
import scipy
import scipy.linalg
import scipy.sparse

from pepfix.analysis.engine.forms import row_norms

_MAX_WORK = 1e9
_RISING = 1e-7
_LEVEL = 1e-13


def rising_rows(matrix: scipy.sparse.csr_array, pinned: np.ndarray, *, thorough: bool) -> tuple[np.ndarray, np.ndarray]:
    """The direction, and the rows that it raises. The `pinned` ones must not change.

    Signs show a scalar that only helps. If `thorough`, combinations of scalars are looked for as well.
    """
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    direction, rising = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[0], bool)
    while True:
        left = ~rising[rows]
        entries = rows[left], matrix.indices[left], matrix.data[left]
        step = _by_signs(*entries, pinned, len(direction))
        if thorough and not step.any():
            step = _by_projection(*entries, pinned, len(direction))
        if not step.any():
            return direction, rising
        values, sizes = (np.bincount(rows, f(matrix.data * step[matrix.indices]), len(rising)) for f in (np.real, abs))
        raised = ~rising & ~pinned & (values > _RISING * sizes)
        # Each row is compared with its own terms, so a tiny coefficient counts however large the others are.
        if not raised.any() or np.any((np.abs(values) > _LEVEL * sizes) & ~(raised | rising)):
            return direction, rising
        direction = direction * np.max(-2 * values[rising] / (matrix @ direction)[rising], initial=1.0) + step
        rising |= raised


def _signs(rows: np.ndarray, columns: np.ndarray, data: np.ndarray, pinned: np.ndarray, count: int) -> np.ndarray:
    """For each scalar, whether some row would mind if it fell, and whether one would if it rose."""
    signs = np.zeros((2, count), bool)
    signs[0, columns[(data > 0) | pinned[rows]]] = signs[1, columns[(data < 0) | pinned[rows]]] = True
    return signs


def _by_signs(rows: np.ndarray, columns: np.ndarray, data: np.ndarray, pinned: np.ndarray, count: int) -> np.ndarray:
    signs = _signs(rows, columns, data, pinned, count)
    return 1.0 * signs[0] - signs[1]


def _by_projection(
    rows: np.ndarray, columns: np.ndarray, data: np.ndarray, pinned: np.ndarray, count: int
) -> np.ndarray:
    """The shortest Aᵀλ over λ ≥ 1. It lowers no row, and it is 0 only if no direction raises one."""
    while True:
        alone = np.bincount(rows)[rows] == 1
        moving = ~np.logical_and(*_signs(rows[alone], columns[alone], data[alone], pinned, count))[columns]
        if moving.all():
            break
        rows, columns, data = rows[moving], columns[moving], data[moving]
    (rows, i), (columns, j) = (np.unique(part, return_inverse=True) for part in (rows, columns))
    step, pinned = np.zeros(count), pinned[rows]
    if pinned.all() or len(rows) * len(columns) ** 2 > _MAX_WORK:
        return step
    matrix = np.zeros((len(rows), len(columns)))
    matrix[i, j] = data
    scales = row_norms(matrix.T)
    matrix /= scales
    matrix /= row_norms(matrix)[:, None]
    weights = np.vstack([matrix, -matrix[pinned]]).T
    try:
        found = weights @ scipy.optimize.nnls(weights, -matrix[~pinned].sum(axis=0))[0] + matrix[~pinned].sum(axis=0)
    except RuntimeError:
        return step
    used = np.abs(found) > _RISING * max(np.abs(found).max(), 1.0)
    if used.any():
        matrix, found = matrix[:, used], found[used]
        level = matrix[matrix @ found <= _RISING * np.abs(matrix) @ np.abs(found)]
        step[columns[used]] = (found - np.linalg.lstsq(level, level @ found, rcond=_RISING)[0]) / scales[used]
    return step
