"""Other variables in place of those that are nearly collinear, as the powers of a calendar year are in a fit.

Every solver works with normal equations, which square the angle between two variables, and so takes 1e-8 for zero.
It then solves the problem without one of its variables, and that point can meet every equation to the tolerance.
"""

import dataclasses
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spsolve

from pepfix.conic.cones import Free
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution

# A row is weak if only this share of it lies outside the span of the others, and redundant if that part is rounding.
_WEAK, _ROUNDING = 1e-5, 1e-15
# Shares that fall to rounding gradually are no sign of redundancy. They must drop there by this factor.
_GAP = 1e-6
# A row with this share of its length in a column of its own is not weak, nor does it make another one so.
_OWN = 1e-2
# The search is dense.
_MOST_ROWS, _MOST_ENTRIES = 1000, 10_000_000


class Basis:
    """`problem` is the given one in new free variables v′, with v = Tᵀv′.

    These are the user's own: y in the dual form, and otherwise the free entries of X. Constraints stay as they are,
    since they may well be redundant but for rounded data.
    """

    def __init__(self, given: Problem, *, wanted: bool) -> None:
        self.problem, self._name, self._change = given, "y" if given.dual_form else "x", None
        if not (wanted and sparse.issparse(matrix := given.constraints)):
            return
        if given.dual_form:
            self._change = change = _change(matrix)
            if change is not None:
                self.problem = dataclasses.replace(given, constraints=change @ matrix, rhs=change @ given.rhs)
        elif any(is_free := [isinstance(cone, Free) for cone in given.cones]):
            free = np.repeat(is_free, [cone.dimension for cone in given.cones])
            self._change = change = _change(sparse.csr_array(matrix.multiply(free).T))
            if change is not None:
                self.problem = dataclasses.replace(given, constraints=matrix @ change.T, cost=change @ given.dense_cost)

    def to_given(self, solution: Solution) -> Solution:
        if self._change is None:
            return solution
        return dataclasses.replace(solution, **{self._name: self._change.T @ getattr(solution, self._name)})

    def from_given(self, solution: Solution) -> Solution:
        if self._change is None:
            return solution
        return dataclasses.replace(solution, **{self._name: spsolve(self._change.T, getattr(solution, self._name))})


def _change(matrix: Any) -> Any:
    """The T that replaces each weak row by its new direction, of length 1, or None. A row stands for a variable."""
    rows, lengths = _entangled(matrix)
    if not 1 < len(rows) <= _MOST_ROWS:
        return None
    unit = sparse.diags_array(1 / lengths) @ matrix[rows]
    unit = unit.toarray() if unit.nnz > 0.1 * np.prod(unit.shape) else unit
    gram = unit @ unit.T
    factor, pivots, rank, _ = lapack.dpstrf(gram.toarray() if sparse.issparse(gram) else gram, tol=_WEAK**2)
    strong, weak = np.split(pivots - 1, [rank])
    if not 0 < len(weak) * matrix.shape[1] <= _MOST_ENTRIES:
        return None

    mix = np.zeros((len(weak), len(rows)))
    mix[np.arange(len(weak)), weak] = 1.0
    # The normal equations lose up to ten digits, which further passes win back.
    for _ in range(3):
        mix[:, strong] -= linalg.cho_solve((factor[:rank, :rank], False), unit[strong] @ (mix @ unit).T).T
    mix /= np.abs(mix).sum(axis=1, keepdims=True)
    triangle, order = linalg.qr((mix @ unit).T, mode="r", pivoting=True)
    shares = np.append(np.abs(triangle.diagonal()), 0.0)
    is_redundant = shares <= np.minimum(_ROUNDING, _GAP * np.append(1.0, shares[:-1]))
    new = order[: is_redundant.argmax()]
    if not new.size:
        return None
    change = sparse.eye_array(matrix.shape[0], format="lil")
    directions = linalg.solve_triangular(triangle[: len(new), : len(new)], mix[new], trans="T")
    change[np.ix_(rows[weak[new]], rows)] = directions / lengths
    return change.tocsr()


def _entangled(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """The rows that may be nearly dependent, and their lengths. In most large problems there are none."""
    count, squares = matrix.shape[0], np.square(matrix.data)
    row = np.repeat(np.arange(count), np.diff(matrix.indptr))
    is_own = np.bincount(matrix.indices)[matrix.indices] == 1
    whole, own = np.bincount(row, squares, count), np.bincount(row, squares * is_own, count)
    rows = np.flatnonzero(own < _OWN**2 * whole)
    return rows, np.sqrt(whole[rows])
