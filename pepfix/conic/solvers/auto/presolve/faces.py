"""Facial reduction: ⟨A, X⟩ = 0 with A ⪰ 0 forces AX = 0, so that X = VYVᵀ for a basis V of the kernel of A.

Such a problem has no interior point, and the multiplier of that row may have to grow without end. In Y it has neither
fault. V is the identity but for a few pivot rows, so Y is a principal submatrix of X.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from pepfix.conic.cones import Semidefinite
from pepfix.conic.cones.semidefinite import SQRT2, packed_position
from pepfix.conic.entries import Entries, Indices
from pepfix.conic.problem import Problem
from pepfix.conic.solvers.auto.presolve.blocks import submatrix_places
from pepfix.conic.solvers.auto.presolve.reduction import Reduction

_EXACT = 1e-13
# V may have this many entries for each of its rows, and the data may grow by this many dense matrices.
_MOST_BASIS_ENTRIES, _MOST_FILL = 4, 8
# The multiplier is chosen for a slack that is this much more definite than it is, relative to its largest entry.
# A smaller shift makes it so large that rounding costs more than the shift does.
_SHIFT = 3e-9


@dataclass(frozen=True, eq=False)
class _Face:
    """The `rows`, times their `signs`, add up to `matrix` on the block at `place`. `basis` spans its kernel."""

    block: Semidefinite
    place: slice
    rows: np.ndarray
    signs: np.ndarray
    matrix: np.ndarray
    pivots: np.ndarray
    others: np.ndarray
    basis: Any


class _OnFaces(Reduction):
    def __init__(self, given: Problem, faces: dict[int, _Face]) -> None:
        self._faces, cones, places, lifts = faces, list(given.cones), [], []
        for number, place in enumerate(given.cone.slices):
            if (face := faces.get(number)) is None:
                places.append(np.arange(place.start, place.stop))
                lifts.append(sparse.eye_array(place.stop - place.start))
            else:
                cones[number] = Semidefinite(len(face.others))
                places.append(place.start + submatrix_places(face.block.order, face.others))
                lifts.append(_congruence(face.basis))
        rows = np.delete(np.arange(len(given.rhs)), np.concatenate([face.rows for face in faces.values()]))
        super().__init__(given, rows, np.concatenate(places), cones, sparse.block_diag(lifts, format="csr"))

    def _complete(self, y: np.ndarray, s: np.ndarray, ray: bool) -> None:
        """A safe t with S + tA ⪰ 0, from a Schur complement in the basis of V and the pivots."""
        if ray:
            return  # Its t would be huge, and a run on the whole cone finds a better ray.
        for face in self._faces.values():
            slack, pivots = face.block.unpack(s[face.place]), face.pivots
            across = face.basis.T @ slack
            inner, coupling = face.basis.T @ across.T, across[:, pivots]
            inner.flat[:: len(inner) + 1] += _SHIFT * np.abs(slack).max() + 1e-300
            factor, failed = lapack.dpotrf(inner, lower=True)
            if failed:
                continue
            coupling = linalg.solve_triangular(factor, coupling, lower=True)
            corner = np.ix_(pivots, pivots)
            needed = linalg.eigvalsh(coupling.T @ coupling - slack[corner], face.matrix[corner])[-1]
            multiple = needed + abs(needed)
            y[face.rows] = -multiple * face.signs
            s[face.place] += multiple * face.block.pack(face.matrix)


def reduce_faces(problem: Problem) -> Reduction | None:
    """Uses the rows with b = 0 that are semidefinite on one block and have no other entry."""
    if not problem.largest_order or problem.rhs.all():
        return None
    matrix, indices = sparse.csr_array(problem.constraints.tocsr()), Indices(tuple(problem.cones))
    entries, count = Entries.of(matrix, indices), len(problem.rhs)
    ends = [place.stop for place in problem.cone.slices]
    cone_of = np.searchsorted(ends, entries.place, side="right")
    owner = np.zeros(count, int)
    owner[entries.row] = cone_of
    trace = np.bincount(entries.row, entries.value * entries.leading, count)
    misfits = (cone_of != owner[entries.row]) | ~indices.in_matrix[entries.first]
    misfits |= entries.leading & (entries.value * trace[entries.row] < 0)
    # A semidefinite matrix is no longer than its trace.
    short = np.bincount(entries.row, entries.value**2, count) <= trace**2 * (1 + _EXACT)
    hopeful = (problem.rhs == 0) & (trace != 0) & short & (np.bincount(entries.row, misfits, count) == 0)
    faces = {}
    for number in np.unique(owner[hopeful]).tolist():
        rows = np.flatnonzero(hopeful & (owner == number))
        face = _face(problem, number, matrix, rows, 1 / trace[rows])
        if face is not None and _is_sparse(face, entries, indices):
            faces[number] = face
    return _OnFaces(problem, faces) if faces else None


def _face(problem: Problem, number: int, matrix: Any, rows: np.ndarray, signs: np.ndarray) -> _Face | None:
    block, place = problem.cones[number], problem.cone.slices[number]
    assert isinstance(block, Semidefinite)
    parts = matrix[rows][:, place]
    good = np.array([_is_semidefinite(block, parts[[row]] * sign) for row, sign in enumerate(signs)])
    total = block.unpack((signs * good) @ parts)
    factor, order, rank = _cholesky(total)
    if not 0 < rank < block.order:
        return None
    pivots, others = order[:rank], np.sort(order[rank:])
    weights = -linalg.solve_triangular(factor[:, pivots], factor[:, others])
    weights[np.abs(weights) < _EXACT] = 0.0
    basis = sparse.vstack([sparse.csr_array(weights), sparse.eye_array(len(others))], format="csr")
    basis = basis[np.argsort(np.concatenate([pivots, others]))]
    return _Face(block, place, rows[good], signs[good], total, pivots, others, basis)


def _is_semidefinite(block: Semidefinite, row: Any) -> bool:
    first = np.searchsorted(block.diagonal, row.indices, side="right") - 1
    support, (first, second) = np.unique([first, first + row.indices - block.diagonal[first]], return_inverse=True)
    dense = np.zeros((len(support),) * 2)
    dense[first, second] = dense[second, first] = row.data / np.where(first == second, 1.0, SQRT2)
    factor = _cholesky(dense)[0]
    roots = np.sqrt(np.abs(dense.diagonal()))
    return bool((np.abs(factor.T @ factor - dense) <= _EXACT * np.outer(roots, roots)).all())


def _cholesky(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """R with RᵀR = matrix if that is semidefinite, the pivots in order, and the rank, found with a unit diagonal."""
    roots = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    upper, order, rank, _ = lapack.dpstrf(matrix / np.outer(roots, roots), tol=_EXACT)
    return np.triu(upper[:rank])[:, np.argsort(order)] * roots, order - 1, rank


def _is_sparse(face: _Face, entries: Entries, indices: Indices) -> bool:
    order, offset = face.block.order, indices.locate(np.array([face.place.start]))[0][0]
    widths = np.ones(indices.count)
    widths[offset : offset + order] = np.diff(face.basis.indptr)
    fill = (widths[entries.first] * widths[entries.second])[~np.isin(entries.row, face.rows)].sum()
    return face.basis.nnz <= _MOST_BASIS_ENTRIES * order and fill <= 2 * len(entries.row) + _MOST_FILL * order**2


def _congruence(basis: Any) -> Any:
    """Y ↦ VYVᵀ, on packed matrices."""
    order, inner = basis.shape
    product = sparse.kron(basis, basis, format="coo")
    (row, column), (first, second) = np.divmod(product.row, order), np.divmod(product.col, inner)
    upper = row <= column
    values = product.data * np.where(row == column, 1.0, SQRT2) / np.where(first == second, 1.0, SQRT2)
    places = packed_position(order, row, column)[upper], packed_position(inner, first, second)[upper]
    return sparse.csr_array((values[upper], places), (order * (order + 1) // 2, inner * (inner + 1) // 2))
