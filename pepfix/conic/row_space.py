"""Solving with AA*: skipped, factorised once, or by conjugate gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg, lsmr, splu

from pepfix.conic.cones.base import LinearMap, norm
from pepfix.errors import InputError

_DENSE_ROWS = 3000
_SMALL_ROWS = 200
_CHEAP_FACTOR = 5e5
_LARGEST_FACTOR = 3e7
_LARGEST_FACTOR_FLOPS = 2e10
_REGULARISATION = 1e-11
_ROUNDING = 1e-13
_REFINEMENTS = 4
_LARGEST_PROBED = 4_000_000


class OrthonormalRows(LinearOperator):
    """A matrix-free A that is known to have AA* = I."""


class RowSpace:
    """The maps A, A* and a generalised inverse of AA*, which is all that redundant rows allow or need.

    `kind` says how the systems are solved: identity, diagonal, dense, sparse or cg.
    """

    def __init__(self, constraints: Any) -> None:
        self.constraints = constraints
        self._inverse: LinearMap | None = None
        self._scale = np.ones(1)
        self.forward: LinearMap = constraints.dot
        self.adjoint: LinearMap = constraints.T.dot if sparse.issparse(constraints) else constraints.rmatvec
        if isinstance(constraints, OrthonormalRows):
            # SciPy's checks of each argument cost as much as a small product.
            self.kind, self.forward, self.adjoint = "identity", constraints._matvec, constraints._rmatvec
        elif not constraints.shape[0]:
            self.kind = "identity"
        elif sparse.issparse(constraints):
            self.kind = self._factorise(constraints)
        else:
            self.kind = self._probe()

    def solve(self, rhs: np.ndarray, guess: np.ndarray | None = None, error: float = 0.0) -> np.ndarray:
        """A y with AA*y = rhs, for rhs in the range of A.

        CG starts at `guess`, and may leave a residual `error` in the system whose rows have length 1.
        """
        if self.kind == "identity":
            return rhs
        scale = self._scale
        if self._inverse is not None:
            return scale * self._inverse(scale * rhs)
        gram = LinearOperator((len(rhs),) * 2, lambda y: scale * self.forward(self.adjoint(scale * y)), dtype=float)
        start = None if guess is None else guess / scale
        return scale * cg(gram, scale * rhs, start, rtol=_ROUNDING, atol=error, maxiter=2000)[0]

    def project(self, vector: np.ndarray) -> np.ndarray:
        """The part of a vector that lies in the range of A*."""
        return self.adjoint(self.solve(self.forward(vector), error=_ROUNDING * norm(vector)))

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of a vector in the kernel of A, and a y for which A*y is the rest.

        The first part gets scaled up however small it is, so it is cleaned of rounding, and is zero if that is all.
        """
        part, multipliers = vector, np.zeros(self.constraints.shape[0])
        for _ in range(_REFINEMENTS):
            correction = self.solve(self.forward(part), error=_ROUNDING * norm(vector))
            multipliers += correction
            removed = self.adjoint(correction)
            part = part - removed
            if norm(part) <= (1e-11 if self.kind == "cg" else 1e-14) * norm(vector):
                return np.zeros_like(vector), multipliers
            if norm(removed) <= 0.1 * norm(part):
                break
        return part, multipliers

    def least_norm(self, rhs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shortest X with A(X) = rhs, and a y with A*y = 0 that has rhsᵀy > 0 if the rows are contradictory."""
        if self.kind != "cg":
            point = self.adjoint(self.solve(rhs))
            point += self.adjoint(self.solve(rhs - self.forward(point)))
            missed = self._scale**2 * (rhs - self.forward(point))
        else:
            # CG diverges on a system without a solution.
            scale = self._scale
            scaled = LinearOperator(
                self.constraints.shape,
                lambda x: scale * self.forward(x),
                lambda y: self.adjoint(scale * y),
                dtype=float,
            )
            point = lsmr(scaled, scale * rhs, atol=1e-15, btol=1e-15, conlim=0, maxiter=10_000)[0]
            missed = scale**2 * (rhs - self.forward(point))
        if norm(missed / self._scale) <= 1e-10 * norm(self._scale * rhs):
            return point, np.zeros_like(rhs)
        return point, missed - self.solve(self.forward(self.adjoint(missed)))

    def _factorise(self, matrix: Any) -> str:
        lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
        self._scale = 1 / np.where(lengths > 0, lengths, 1.0)
        rows = len(lengths)
        # A column with k entries puts k² into AA*.
        products = np.square(np.unique_counts(matrix.indices).counts, dtype=float).sum()
        if rows > _DENSE_ROWS and products > _LARGEST_FACTOR:
            return "cg"
        unit = sparse.diags_array(self._scale) @ matrix
        if matrix.nnz > 0.1 * rows * matrix.shape[1] and products > matrix.nnz:
            dense = unit.toarray()
            self._inverse = _dense_inverse(dense @ dense.T)
            return "dense"
        gram = sparse.csr_array(unit @ unit.T)
        if gram.count_nonzero() == np.count_nonzero(lengths):
            self._inverse = lambda rhs: rhs * (lengths > 0)
            return "identity" if np.abs(lengths - 1).max() <= 1e-15 else "diagonal"
        widths = envelope(gram)
        # A warm start saves most of CG's iterations, so it may take a few times the work of one solve with a factor.
        if widths.sum() > _CHEAP_FACTOR and _cg_converges(gram, min(int(3 * widths.sum() / matrix.nnz), 200)):
            return "cg"
        if rows <= _SMALL_ROWS or (rows <= _DENSE_ROWS and widths.sum() > rows**2 / 10):
            self._inverse = _dense_inverse(gram.toarray())
            return "dense"
        if widths.sum() > _LARGEST_FACTOR or widths @ widths > _LARGEST_FACTOR_FLOPS:
            return "cg"
        self._inverse = _sparse_inverse(gram)
        return "sparse"

    def _probe(self) -> str:
        """Check a user's operator against its adjoint, and see whether AA* is the identity or small enough to form."""
        rows, columns = self.constraints.shape
        random = np.random.default_rng(0)
        x, y = random.standard_normal(columns), random.standard_normal(rows)
        try:
            image, back = self.forward(x), self.adjoint(y)
        except NotImplementedError:
            raise InputError("the constraint operator needs `rmatvec`, its adjoint") from None
        real = np.isrealobj(image) and np.isrealobj(back)
        if not (real and abs(image @ y - x @ back) <= 1e-9 * (norm(image) + norm(back))):
            raise InputError("the constraint operator must be real, finite and linear, with `rmatvec` as its adjoint")
        if norm(self.forward(back) - y) <= _ROUNDING * norm(y):
            return "identity"
        if rows > _SMALL_ROWS:
            self._scale = np.array([norm(y) / (norm(back) or 1.0)])
            return "cg"
        gram = np.array([self.forward(self.adjoint(unit)) for unit in np.eye(rows)])
        self._scale = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
        self._inverse = _dense_inverse(gram * np.outer(self._scale, self._scale))
        return "dense"


def explicit_matrix(constraints: Any) -> Any:
    """A as a sparse matrix, or None for a large operator that does not give its entries."""
    if hasattr(constraints, "tocsr"):
        return constraints.tocsr()
    rows, columns = constraints.shape
    if rows * max(rows, columns) > _LARGEST_PROBED:
        return None
    return sparse.csr_array(np.array([constraints.rmatvec(unit) for unit in np.eye(rows)]).reshape(rows, columns))


def envelope(gram: Any) -> np.ndarray:
    """The row lengths of a Cholesky factor in a band-reducing order: a cheap estimate of the fill, from above."""
    order = reverse_cuthill_mckee(gram, symmetric_mode=True)
    rank = np.argsort(order)
    first = rank.copy()
    entries = gram.tocoo()
    np.minimum.at(first, entries.row, rank[entries.col])
    return (rank - first + 1).astype(float)


def _cg_converges(gram: Any, iterations: int) -> bool:
    rhs = gram @ np.random.default_rng(0).standard_normal(gram.shape[0])
    return iterations > 0 and cg(gram, rhs, rtol=1e-10, maxiter=iterations)[1] == 0


def _dense_inverse(gram: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Cholesky with pivoting, which leaves the redundant rows out."""
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=max(len(gram), 50) * np.finfo(float).eps, lower=True)
    kept, factor = pivots[:rank] - 1, np.asfortranarray(factor[:rank, :rank])

    def inverse(rhs: np.ndarray) -> np.ndarray:
        solution = np.zeros_like(rhs)
        if rank:
            solution[kept] = blas.dtrsv(factor, blas.dtrsv(factor, rhs[kept], lower=True), lower=True, trans=1)
        return solution

    return inverse


def _sparse_inverse(gram: Any) -> Callable[[np.ndarray], np.ndarray]:
    """A small shift lets redundant rows through, and refinement takes its error out again."""
    shifted = sparse.csc_array(gram + _REGULARISATION * sparse.eye_array(gram.shape[0]))
    factor = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def inverse(rhs: np.ndarray) -> np.ndarray:
        solution = factor.solve(rhs)
        for _ in range(_REFINEMENTS):
            missed = rhs - gram @ solution
            if norm(missed) <= _ROUNDING * norm(rhs):
                break
            solution += factor.solve(missed)
        return solution

    return inverse
