"""The shortest solution of linear inequalities, through nonnegative least squares (Lawson and Hanson, chapter 23)."""

import numpy as np
import scipy
import scipy.linalg

from pepfix.analysis.engine.forms import row_norms
from pepfix.analysis.engine.householder import Householder

_DEPENDENT = 1e-11


def least_distance(matrix: np.ndarray, right_side: np.ndarray, pinned: np.ndarray) -> np.ndarray | None:
    """The shortest x with matrix · x ≥ right_side, and = on the pinned rows. There must be one."""
    lengths = row_norms(matrix)
    rows, pinned = np.column_stack([matrix, right_side])[lengths > 0] / lengths[lengths > 0, None], pinned[lengths > 0]
    solved, rest = _orthonormal(rows[pinned]), rows[~pinned]
    found, rest = solved[:, -1] @ solved[:, :-1], rest - rest[:, :-1] @ solved[:, :-1].T @ solved
    if not len(rest := rest[row_norms(rest[:, :-1]) > _DEPENDENT]):
        return found
    system = np.column_stack([rest.T, np.eye(1, rest.shape[1], matrix.shape[1]).T])
    if len(system) > system.shape[1]:
        system = Householder(system).triangle
    try:
        weights = scipy.optimize.nnls(system[:, :-1], system[:, -1])[0]
    except RuntimeError:
        return None
    # Those weights lose the digits of a long solution, but they show which rows bind.
    binding = rest[weights > 0]
    return found + scipy.linalg.lstsq(binding[:, :-1], binding[:, -1], lapack_driver="gelsy", check_finite=False)[0]


def _orthonormal(equations: np.ndarray) -> np.ndarray:
    """Equivalent equations with orthonormal coefficients. The last column is the right side."""
    if not len(equations):
        return equations
    basis, factor, order = scipy.linalg.qr(equations[:, :-1].T, mode="economic", pivoting=True, check_finite=False)
    rank = np.count_nonzero(np.abs(factor.diagonal()) > _DEPENDENT)
    sides = scipy.linalg.solve_triangular(factor[:rank, :rank], equations[order[:rank], -1], trans="T")
    return np.column_stack([basis[:, :rank].T, sides])
