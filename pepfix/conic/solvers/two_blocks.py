"""The feasible set as the intersection of two sets that are easy to project on, found from the problem's data."""

from typing import Protocol

import numpy as np

from pepfix.conic.cones import Semidefinite
from pepfix.conic.solvers.bounded_form import BoundedForm, Candidate

# A bounded entry that its row leaves less freedom than this counts as fixed.
_FIXED = 1e-12


class TwoBlocks(Protocol):
    """Minimise ⟨cost, x⟩ over M₁ ∩ M₂."""

    cost: np.ndarray

    def embed(self, start: Candidate) -> tuple[np.ndarray, np.ndarray]:
        """A point, and a normal vector of M₂."""

    def onto_first(self, point: np.ndarray) -> np.ndarray: ...

    def onto_second(self, point: np.ndarray) -> np.ndarray: ...

    def candidate(self, first_step: float, second_step: float) -> Candidate:
        """The primal and dual point of the last two projections, whose moves are these multiples of dual vectors."""


def two_blocks(form: BoundedForm) -> TwoBlocks:
    freedom = _freedom(form)
    return CopiedBlocks(form) if freedom is None else EasyBlocks(form, freedom)


class EasyBlocks:
    """M₁ is the cone and M₂ holds the rows and the bounds. A row that fixes the trace of X belongs to both.

    This gives the forms (57) to (59) of Monteiro, Ortiz and Svaiter, and without bounds the standard form.
    """

    def __init__(self, form: BoundedForm, freedom: np.ndarray) -> None:
        self.cost, self._form, self._freedom = form.cost, form, freedom
        self._trace_row, self._trace_weight = _trace_row(form)
        self._shift = 0.0

    def embed(self, start: Candidate) -> tuple[np.ndarray, np.ndarray]:
        return start.x, -self._form.rows.adjoint(start.y) - start.z

    def onto_first(self, point: np.ndarray) -> np.ndarray:
        block = self._form.cone.factors[0]
        if self._trace_row is not None and isinstance(block, Semidefinite):
            values, vectors = np.linalg.eigh(block.unpack(point).T)
            trace = self._form.rhs[self._trace_row] / self._trace_weight
            self._shift = float(((np.cumsum(values[::-1]) - trace) / np.arange(1, block.order + 1)).max())
            kept = values > self._shift
            factor = vectors[:, kept] * np.sqrt(values[kept] - self._shift)
            self._x = block.pack(factor @ factor.T)
            self._s = self._x - point
            self._s[block.diagonal] += self._shift
        else:
            self._x = self._form.cone.project(point)
            self._s = self._x - point
        return self._x

    def onto_second(self, point: np.ndarray) -> np.ndarray:
        form, rows = self._form, self._form.rows
        self._y = rows.solve(form.rhs - rows.forward(point))
        nearest, self._z = point + rows.adjoint(self._y), np.zeros_like(point)
        if form.bounded.size:
            self._z = (form.clip(nearest) - nearest) / self._freedom
            correction = rows.solve(rows.forward(self._z))
            self._y = self._y - correction
            nearest += self._z - rows.adjoint(correction)
        return nearest

    def candidate(self, first_step: float, second_step: float) -> Candidate:
        y = self._y / second_step
        if self._trace_row is not None:
            y[self._trace_row] -= self._shift / (first_step * self._trace_weight)
        return self._form.candidate(self._x, y, self._s / first_step, self._z / second_step)


class CopiedBlocks:
    """The standard form in (X, U): M₁ has X in the cone and U within the bounds, and M₂ has A(X) = b and U = X."""

    def __init__(self, form: BoundedForm) -> None:
        self._form = form
        self.cost = np.stack([form.cost, np.zeros_like(form.cost)])

    def embed(self, start: Candidate) -> tuple[np.ndarray, np.ndarray]:
        return np.stack([start.x, start.x]), np.stack([-self._form.rows.adjoint(start.y) - start.z, start.z])

    def onto_first(self, point: np.ndarray) -> np.ndarray:
        nearest = np.stack([self._form.cone.project(point[0]), self._form.clip(point[1])])
        self._x, self._moves = nearest[0], nearest - point
        return nearest

    def onto_second(self, point: np.ndarray) -> np.ndarray:
        rows, middle = self._form.rows, point.mean(axis=0)
        self._y = rows.solve(self._form.rhs - rows.forward(middle))
        return np.broadcast_to(middle + rows.adjoint(self._y), point.shape)

    def candidate(self, first_step: float, second_step: float) -> Candidate:
        s, z = self._moves / first_step
        return self._form.candidate(self._x, 2 * self._y / second_step, s, z)


def _freedom(form: BoundedForm) -> np.ndarray | None:
    """The diagonal of the projection onto the kernel of A at the bounded entries, if the bounds do not interact.

    That is so if each row with a bounded entry has only one, and shares none of its entries with another row.
    """
    freedom = np.ones(len(form.cost))
    if not form.bounded.size:
        return freedom
    if form.matrix is None:
        return None
    pattern = (form.matrix != 0).astype(float)
    bounds_per_row, shared_per_row = pattern[:, form.bounded].sum(axis=1), pattern @ (pattern.sum(axis=0) > 1)
    if ((bounds_per_row > 1) | ((bounds_per_row > 0) & (shared_per_row > 0))).any():
        return None
    squares = form.matrix.multiply(form.matrix)
    lengths = squares.sum(axis=1)
    freedom -= squares.T @ (1 / np.where(lengths > 0, lengths, 1.0))
    return np.where(freedom > _FIXED, freedom, np.inf)


def _trace_row(form: BoundedForm) -> tuple[int | None, float]:
    """A row that is a multiple of the identity of the only block and asks for a positive trace, and that multiple."""
    block, matrix = form.cone.factors[0], form.matrix
    if matrix is not None and len(form.cone.factors) == 1 and isinstance(block, Semidefinite):
        for row in np.flatnonzero(np.diff(matrix.indptr) == block.order):
            place = slice(*matrix.indptr[row : row + 2])
            weights, on_diagonal = matrix.data[place], np.array_equal(np.sort(matrix.indices[place]), block.diagonal)
            if on_diagonal and (weights == weights[0]).all() and weights[0] * form.rhs[row] > 0:
                return int(row), float(weights[0])
    return None, 1.0
