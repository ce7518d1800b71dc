"""A convex quadratic objective as one more square."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pepfix.conic.cones import Free
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.squares import Square
from pepfix.errors import InputError

_DENSE_ORDER = 500
# Lets the sparse factorisation of a singular matrix with a unit diagonal through.
_SHIFT = 1e-14
_NOT_CONVEX = 1e-7


class Epigraph:
    """`problem` is the given one, whose first cone is free, with −t in place of the term −½yᵀPy of its dual objective.

    With P = LᵀL, the last variable t is at least ½‖Ly‖², by a last cone. A variable that an equation defines only for
    it to be squared, as CVXPY makes one for each term of a sum of squares, is substituted. Without P nothing changes.
    """

    def __init__(self, given: Problem, quadratic: Any) -> None:
        self._given = self.problem = given
        if quadratic is None:
            return
        matrix, equations = sparse.csr_array(given.constraints, copy=True), given.cones[0].dimension
        matrix.eliminate_zeros()
        weights = quadratic.diagonal()
        terms = np.flatnonzero((np.diff(quadratic.indptr) == 1) & (np.diff(matrix.indptr) == 1) & (weights > 0))
        terms = terms[(given.rhs[terms] == 0) & (matrix.indices[matrix.indptr[terms]] < equations)]
        self._defining, firsts = np.unique(matrix.indices[matrix.indptr[terms]], return_index=True)
        self._terms = terms = terms[firsts]
        self._pivots, self._roots = matrix.data[matrix.indptr[terms]], np.sqrt(weights[terms])
        self._rows = rows = np.delete(np.arange(len(given.rhs)), terms)
        self._places = np.delete(np.arange(given.cone.dimension), self._defining)

        # The square is (1, w, t), with w = `_offset` − `_body`·y.
        rest, scale = sparse.csc_array(matrix[rows]), self._roots / self._pivots
        factor = _factor(quadratic[rows][:, rows])
        self._body = sparse.vstack([(rest[:, self._defining] * scale).T, -factor], format="csr")
        self._offset = np.pad(scale * given.dense_cost[self._defining], (0, factor.shape[0]))
        blocks = [
            [rest[:, self._places], sparse.coo_array((len(rows), 1)), self._body.T, None],
            [None, None, None, sparse.coo_array([[-1.0]])],
        ]
        self.problem = dataclasses.replace(
            given,
            cost=np.concatenate([given.dense_cost[self._places], [1.0], self._offset, [0.0]]),
            constraints=sparse.block_array(blocks),
            rhs=np.append(given.rhs[rows], -1.0),
            cones=[Free(equations - len(terms)), *given.cones[1:], Square(len(self._offset) + 2)],
        )

    def restore(self, solution: Solution, *, ray: bool = False) -> Solution:
        """As a solution or a ray of the given problem."""
        if self.problem is self._given:
            return solution
        y, (x, s) = self.on_rows(solution.y, 0.0), np.zeros((2, self._given.cone.dimension))
        x[self._places], s[self._places] = solution.x[: len(self._places)], solution.s[: len(self._places)]
        if not ray:
            w = (self._offset - self._body @ solution.y[:-1])[: len(self._terms)]
            prices = solution.x[len(self._places) + 1 :][: len(self._terms)]
            y[self._terms], x[self._defining] = w / self._roots, self._roots * prices / self._pivots
        return Solution(x, y, s)

    def lift(self, start: Solution, *, ray: bool = False) -> Solution:
        """As a solution of `problem`, with the square tight, or as a ray, along which the square is zero."""
        if self.problem is self._given:
            return start
        if ray:
            x, s = (np.pad(part[self._places], (0, len(self._offset) + 2)) for part in (start.x, start.s))
            return Solution(x, np.append(start.y[self._rows], 0.0), s)
        w = self._offset - self._body @ start.y[self._rows]
        t = w @ w / 2
        x, s = np.concatenate([start.x[self._places], [t], -w, [1.0]]), np.append(start.s[self._places], [1.0, *w, t])
        return Solution(x, np.append(start.y[self._rows], t), s)

    def on_rows(self, values: np.ndarray, default: float) -> np.ndarray:
        """From a number for each row of `problem`, one for each given row."""
        if self.problem is self._given:
            return values
        return _spread(values[:-1], self._terms, default)

    def on_indices(self, values: np.ndarray, default: float) -> np.ndarray:
        """The same for the indices, of which a square has two."""
        if self.problem is self._given:
            return values
        return _spread(values[:-2], self._defining, default)


def _spread(values: np.ndarray, gaps: np.ndarray, default: float) -> np.ndarray:
    return np.insert(values, np.sort(gaps) - np.arange(len(gaps)), default)


def _factor(quadratic: Any) -> Any:
    """An L with LᵀL = P. The rank is decided with a unit diagonal, so that the units of the variables cannot matter."""
    roots = np.sqrt(np.maximum(quadratic.diagonal(), 0.0))
    used = np.flatnonzero(roots)
    scaling = sparse.diags_array(1 / roots[used])
    unit = sparse.csr_array(scaling @ quadratic[used][:, used] @ scaling)
    labels = connected_components(unit, directed=False)[1]
    sizes = np.bincount(labels)
    alone = np.flatnonzero(sizes[labels] == 1)
    groups = [part for part in np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1]) if len(part) > 1]
    factor = sparse.block_diag([sparse.eye_array(len(alone)), *(_unit_factor(unit[part][:, part]) for part in groups)])
    columns = used[np.concatenate([alone, *groups])][factor.col]
    return sparse.csr_array((factor.data * roots[columns], (factor.row, columns)), (factor.shape[0], len(roots)))


def _unit_factor(unit: Any) -> Any:
    order = unit.shape[0]
    if order > _DENSE_ORDER and unit.nnz < 0.1 * order**2:
        shifted = sparse.csc_array(unit + _SHIFT * sparse.eye_array(order))
        lu = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        if (pivots := lu.U.diagonal()).min() > 0:
            return sparse.diags_array(np.sqrt(pivots)) @ sparse.csc_array(lu.L.T)[:, lu.perm_c]
    dense = unit.toarray()
    upper, places, rank, _ = lapack.dpstrf(dense)
    factor = np.triu(upper[:rank])[:, np.argsort(places)]
    if rank < order and not np.abs(factor.T @ factor - dense).max() <= _NOT_CONVEX:
        raise InputError("the quadratic objective is not convex: its matrix has a negative eigenvalue")
    return sparse.csr_array(factor)
