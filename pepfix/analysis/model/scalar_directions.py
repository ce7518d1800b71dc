"""A direction of the free scalars that lowers no row and raises as many as it can.

Signs show a scalar that only helps. A combination of scalars is guessed by a solver, and then checked row by row.
"""

from collections.abc import Callable

import numpy as np
import scipy
import scipy.linalg
import scipy.sparse

from pepfix.analysis.engine.forms import row_norms
from pepfix.analysis.model.sparse_rows import Entries, entries_of

_QUICK_WORK = 3e7
_MAX_ENTRIES = 10**7
_RISING = 1e-7
_LEVEL = 1e-14

Guess = Callable[[np.ndarray, np.ndarray], np.ndarray | None]
"""From a matrix with rows of length 1, and which of them are pinned, to a rough direction."""


def by_projection(matrix: np.ndarray, pinned: np.ndarray) -> np.ndarray | None:
    """The shortest Aᵀλ over λ ≥ 1, if that is quick to find. It is 0 only if no direction raises a row."""
    if matrix.size * matrix.shape[1] > _QUICK_WORK:
        return None
    columns, total = np.vstack([matrix, -matrix[pinned]]).T, matrix[~pinned].sum(axis=0)
    try:
        return columns @ scipy.optimize.nnls(columns, -total)[0] + total
    except RuntimeError:
        return None


def by_simplex(matrix: np.ndarray, pinned: np.ndarray, seconds: float) -> np.ndarray | None:
    """The d that maximises Σ tₖ with A d ≥ t and 0 ≤ t ≤ 1. It takes milliseconds to start, and scales well."""
    count, width = matrix.shape
    rows = scipy.sparse.hstack([scipy.sparse.csr_array(matrix), -scipy.sparse.eye_array(count)])
    found = scipy.optimize.milp(
        np.append(np.zeros(width), -np.ones(count)),
        constraints=(rows, 0, np.where(pinned, 0, np.inf)),
        bounds=(np.append(np.full(width, -np.inf), np.zeros(count)), np.append(np.full(width, np.inf), ~pinned)),
        options={"time_limit": max(seconds, 0.0)},
    )
    return found.x[:width] if found.success else None


def rising_rows(
    matrix: scipy.sparse.csr_array, pinned: np.ndarray, guess: Guess | None
) -> tuple[np.ndarray, np.ndarray]:
    """The direction, and whether it raises each row. The `pinned` ones must not change."""
    whole = entries_of(matrix)
    direction, rising = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[0], bool)
    while True:
        entries = whole.only(~rising[whole.rows])
        held_up, held_down = _signs(entries, pinned, len(direction))
        step = 1.0 * held_up - held_down
        if guess and not step.any():
            step = _combination(entries, pinned, len(direction), guess)
        terms = whole.data * step[whole.columns]
        values, sizes = (np.bincount(whole.rows, part, len(rising)) for part in (terms, np.abs(terms)))
        raised = ~rising & ~pinned & (values > _RISING * sizes)
        # Each row is compared with its own terms, so a tiny coefficient counts however large the others are.
        if not raised.any() or np.any((np.abs(values) > _LEVEL * sizes) & ~(raised | rising)):
            return direction, rising
        # If this overflows, the rows are still right, and only the lift of a run fails.
        with np.errstate(all="ignore"):
            direction = direction * np.max(-2 * values[rising] / (matrix @ direction)[rising], initial=1.0) + step
        rising |= raised


def _signs(entries: Entries, pinned: np.ndarray, count: int) -> np.ndarray:
    """For each scalar, whether some row would mind if it fell, and whether one would if it rose."""
    (rows, columns, data), signs = entries, np.zeros((2, count), bool)
    signs[0, columns[(data > 0) | pinned[rows]]] = signs[1, columns[(data < 0) | pinned[rows]]] = True
    return signs


def _combination(entries: Entries, pinned: np.ndarray, count: int, guess: Guess) -> np.ndarray:
    # A scalar that rows of its own hold from both sides cannot move, and without it the next may be alone.
    while True:
        alone = entries.only(np.bincount(entries.rows)[entries.rows] == 1)
        if not (held := np.logical_and(*_signs(alone, pinned, count))[entries.columns]).any():
            break
        entries = entries.only(~held)
    (rows, i), (columns, j) = (np.unique(part, return_inverse=True) for part in entries[:2])
    step = np.zeros(count)
    if pinned[rows].all() or len(rows) * len(columns) > _MAX_ENTRIES:
        return step
    matrix = np.zeros((len(rows), len(columns)))
    matrix[i, j] = entries.data
    matrix /= (scales := np.abs(matrix).max(axis=0))
    matrix /= np.abs(matrix).max(axis=1)[:, None]
    matrix /= row_norms(matrix)[:, None]
    if (found := guess(matrix, pinned[rows])) is not None:
        used = np.abs(found) > _RISING * max(np.abs(found).max(), 1.0)
        step[columns[used]] = _levelled(matrix[:, used], found[used]) / scales[used]
    return step


def _levelled(matrix: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The direction after the least relative change that leaves the rows which hardly rise exactly level."""
    terms = matrix * direction
    sizes = np.abs(terms).sum(axis=1)
    if not (level := terms.sum(axis=1) < _RISING * sizes).any():
        return direction
    terms = terms[level] / sizes[level, None]
    return direction * (1 - scipy.linalg.lstsq(terms, terms.sum(axis=1), _RISING, lapack_driver="gelsy")[0])
