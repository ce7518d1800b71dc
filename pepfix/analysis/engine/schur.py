"""The Schur complement of constraints that are sums of rank-two terms, which are never formed as matrices."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsv
from scipy.linalg.lapack import dpotrf, dpotrs, dtpqrt, dtrtrs

from pepfix.analysis.engine.forms import by_row
from pepfix.analysis.engine.triangles import NO_MATRICES, Triangles

_REGULARISATIONS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)
_QR_ROWS = 1024
_SCALAR_SHARE = 1e-2
_WELL_CONDITIONED = 1e-6


def _affordable(constraints: int, order: int) -> bool:
    return order**2 < 12 * constraints or (order * constraints) ** 2 < 5e10


def _kernel(terms: np.ndarray, adjoints: np.ndarray, scratch: np.ndarray, out: np.ndarray | None) -> np.ndarray:
    """trace(Aₖ Aₗ) for the terms (u/2, v) against those whose (u, v) have the columns of `adjoints` as adjoints."""
    shape = 2, 2, terms.shape[1], adjoints.shape[2]
    (own, crossed), others = np.matmul(terms[:, None], adjoints, out=scratch[: math.prod(shape)].reshape(shape))
    if others.dtype.kind == "c":
        np.conjugate(others, out=others)
    own *= others[1]
    crossed *= others[0]
    return np.add(own.real, crossed.real, out=out)


class SchurComplement:
    """Factorises M + diag(d), where Mₖₗ = trace(Aₖ Aₗ) and Aₖ is the Hermitian part of a sum of terms vᴴu.

    For single terms M = ½ Re[(U Uᴴ) ∘ conj(V Vᴴ) + (U Vᴴ) ∘ conj(V Uᴴ)]. One triangle is built, a block of rows at a
    time, in a buffer that LAPACK then overwrites: the memory is that of a single matrix of this order.

    The coefficients a of free scalars add a multiple of aaᵀ. That changes no solution with aᵀdλ given, and without it
    M would be singular in the directions that only the scalars determine.
    """

    def __init__(self, owners: np.ndarray, scalars: np.ndarray, matrices: Triangles = NO_MATRICES) -> None:
        self._buffer = np.zeros((len(scalars), len(scalars)))
        self._owners, self._matrices = owners, matrices
        self._scalars = self._weighted = scalars
        self._squares = self._scalars**2
        # Few rows at a time waste less on the other triangle, and many make the products of a large program faster.
        self._block = 48 if len(scalars) < 800 else 96
        self._further = [
            (start, own, 1.0 * (part == own[:, None]))
            for start in range(0, len(owners), self._block)
            for part in [owners[start : start + self._block]]
            for own in [np.unique(part)]
        ]
        """For each block of further terms, its start, their rows, and the matrix that sums them by row."""
        self._regularisations = list(_REGULARISATIONS)
        self._lower = True
        self._congruences: list[np.ndarray] = []
        self._scratch: np.ndarray | None = None
        """Kept, since fresh memory of this size costs as much as the products do."""
        self.frames: list[np.ndarray] = []
        """Those of the matrix inequalities, whose entries are the last rows."""

    def _tied_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Stacks of matrices K, each of which adds KKᵀ to a diagonal block, with the rows of those blocks."""
        start = len(self._buffer) - self._matrices.size
        for stack in self._congruences:
            yield stack, np.arange(start, start := start + stack[..., 0].size).reshape(stack.shape[:2])

    def factorise(self, left: np.ndarray, right: np.ndarray, diagonal: np.ndarray, *, precise: bool) -> None:
        """If M is singular to working precision, `precise` asks for the slower QR instead of a regularisation."""
        self._congruences = self._matrices.congruences(self.frames)
        if self._scalars.size:
            terms = np.vecdot(left, left) * np.vecdot(right, right)
            sizes = by_row(terms, self._owners) + diagonal
            for stack, rows in self._tied_blocks():
                sizes[rows] += np.sum(stack**2, axis=2)
            if not sizes.all():
                sizes = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
            self._weights = _SCALAR_SHARE / (1 / sizes @ self._squares)
            self._weighted = self._scalars * np.sqrt(self._weights)
        self._factorise(left, right, diagonal, precise)
        if self._scalars.size:
            self._half = dtrtrs(self._buffer.T, self._scalars, lower=self._lower, trans=not self._lower)[0]
            normal = dsyrk(1.0, self._half, trans=True)
            self._scalar_factor, failed = dpotrf(normal)
            if failed or (self._scalar_factor.diagonal() ** 2 / normal.diagonal()).min() < _WELL_CONDITIONED:
                self._scalar_factor = np.linalg.qr(self._half, mode="r")

    def _factorise(self, left: np.ndarray, right: np.ndarray, diagonal: np.ndarray, precise: bool) -> None:
        while self._regularisations:
            if precise and self._regularisations[0] and _affordable(*left.shape):
                self._factorise_by_qr(left, right, diagonal)
                return
            self._build(left, right)
            for stack, rows in self._tied_blocks():
                self._buffer[rows[:, :, None], rows[:, None]] += stack @ stack.mT
            entries = self._buffer.reshape(-1)[:: len(diagonal) + 1]
            entries += diagonal
            entries *= 1 + self._regularisations[0]
            self._lower = True
            if dpotrf(self._buffer.T, lower=True, overwrite_a=True, clean=False)[1] == 0:
                return
            # Multipliers that are not unique make M singular in the limit, and it only gets worse from here.
            del self._regularisations[0]
        raise np.linalg.LinAlgError("the Schur complement is singular")

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        if not len(right_side):
            return right_side
        factor, lower = self._buffer.T, self._lower
        half = dtrsv(factor, right_side, lower=lower, trans=not lower)
        return dtrsv(factor, half, lower=lower, trans=lower, overwrite_x=True)

    def solve_balanced(self, right_side: np.ndarray, balance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """dλ and dF with (M + D) dλ + a dF = right_side and aᵀdλ = balance."""
        if not len(balance):
            return self.solve(right_side), balance
        factor, lower = self._buffer.T, self._lower
        half = dtrtrs(factor, right_side, lower=lower, trans=not lower)[0]
        shifted = dpotrs(self._scalar_factor, half @ self._half - balance)[0]
        change = dtrtrs(factor, half - self._half @ shifted, lower=lower, trans=lower)[0]
        return change, shifted + self._weights * balance

    def _factorise_by_qr(self, left: np.ndarray, right: np.ndarray, diagonal: np.ndarray) -> None:
        """The same factor from the entries of the Aₖ themselves, whose condition number is the square root of M's."""
        self._buffer[:] = 0
        np.fill_diagonal(self._buffer, np.sqrt(diagonal))
        for stack, rows in self._tied_blocks():
            self._buffer.T[rows[:, :, None], rows[:, None]] = np.linalg.qr(stack.mT, mode="r")
        self._lower = False
        first, second = np.triu_indices(left.shape[1])
        for start in range(0, len(first), _QR_ROWS):
            i, j = first[start : start + _QR_ROWS], second[start : start + _QR_ROWS]
            entries = by_row(right[:, i].conj() * left[:, j] + left[:, i].conj() * right[:, j], self._owners)
            entries *= np.where(i == j, 0.5, 0.5**0.5)
            self._add_to_qr(np.ascontiguousarray(entries).view(float))
        if self._scalars.size:
            self._add_to_qr(self._weighted.copy())

    def _add_to_qr(self, columns: np.ndarray) -> None:
        dtpqrt(0, min(48, len(columns)), self._buffer.T, columns.T, overwrite_a=True, overwrite_b=True)

    def _build(self, left: np.ndarray, right: np.ndarray) -> None:
        count, buffer, size = len(self._buffer), self._buffer, self._block
        if self._scratch is None:
            self._scratch = np.empty(4 * size * len(left), left.dtype)
        terms, adjoints = np.array([left / 2, right]), np.array([left.T, right.T]).conj()
        for start in range(0, count, size):
            rows, later = slice(start, min(start + size, count)), slice(start, count)
            _kernel(terms[:, rows], adjoints[:, :, later], self._scratch, buffer[rows, later])
        for start, owners, sums in self._further:
            block = _kernel(terms[:, count + start : count + start + size], adjoints, self._scratch, None)
            block = sums @ block
            # Each block is added as rows and as columns, so the products of two further terms count half each time.
            block[:, count:] /= 2
            block = by_row(block.T, self._owners)
            buffer[owners] += block.T
            buffer[:, owners] += block
        if self._scalars.size:
            dsyrk(1.0, self._weighted.T, 1.0, buffer.T, trans=True, lower=True, overwrite_c=True)
