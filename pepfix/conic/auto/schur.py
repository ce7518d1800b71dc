"""The Schur complement AWWᵀAᵀ of the interior-point phase: how each kind of cone adds to it, and its factorisation.

Work is in nominal microseconds. It only chooses between ways, and keeps that choice independent of the clock.
"""

import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from pepfix.conic.cones import Semidefinite
from pepfix.conic.cones.base import LinearMap
from pepfix.conic.cones.semidefinite import SQRT2
from pepfix.machine import blas_threads

FLOP = 2.5e-5
_SCATTERED = 8e-3
_CHUNK = 2**17
_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9)


def compact(columns: Any) -> tuple[Any, float]:
    """The columns as a dense or a sparse matrix, whichever `add_gram` is quicker with, and the work of that."""
    rows, count = columns.shape
    dense_work = 2 * FLOP * rows**2 * count + 2e-3 * rows * count
    if not sparse.issparse(columns):
        return columns, dense_work
    columns = sparse.csc_array(columns)
    sparse_work = 200 + _SCATTERED * float(np.square(np.diff(columns.indptr), dtype=float).sum())
    return (columns.toarray(), dense_work) if dense_work < sparse_work else (columns, sparse_work)


def add_gram(schur: np.ndarray, columns: Any, weights: np.ndarray) -> None:
    if sparse.issparse(columns):
        product = (columns @ sparse.diags_array(weights) @ columns.T).tocoo()
        schur[product.row, product.col] += product.data
    else:
        schur += (columns * weights) @ columns.T


class StackSchur:
    """Small blocks. Each has a dense matrix of the rows that touch it, and those of a similar height go together."""

    def __init__(self, block: Semidefinite, columns: Any) -> None:
        self._block, self._entries = block, columns.tocoo()
        rows = columns.shape[0]
        self._pairs, self._pair_of_entry = np.unique(
            (self._entries.col // block.dimension).astype(np.int64) * rows + self._entries.row, return_inverse=True
        )
        self._heights = heights = np.bincount(self._pairs // max(rows, 1))
        squares, order = float(heights @ heights), block.order
        self.work = len(self._pairs) * (1 + 0.015 * order**2 + 8 * FLOP * order**3)
        self.work += squares * (_SCATTERED + FLOP * order**2)
        self.doubles = int(6 * len(self._pairs) * order**2 + 6 * squares)

    @functools.cached_property
    def _batches(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Blocks, their rows as matrices padded with zeros, and where their products go in the Schur complement."""
        entries, heights, count = self._entries, self._heights, self._entries.shape[0]
        packed = np.zeros((len(self._pairs) + 1, self._block.dimension))
        packed[self._pair_of_entry, entries.col % self._block.dimension] = entries.data
        rows, starts = np.append(self._pairs % max(count, 1), 0), np.cumsum(heights) - heights
        classes, batches = np.where(heights > 0, np.frexp(heights.astype(float) ** 2)[1], 0), []
        for size_class in np.unique(classes[heights > 0]):
            blocks = np.flatnonzero(classes == size_class)
            steps = np.arange(heights[blocks].max())
            pairs = np.where(steps < heights[blocks, None], starts[blocks, None] + steps, -1)
            places = rows[pairs][:, :, None] * count + rows[pairs][:, None, :]
            batches.append((blocks, self._block.unpack(packed[pairs]), places.ravel()))
        return batches

    def add(self, schur: np.ndarray, frames: np.ndarray) -> None:
        for blocks, matrices, places in self._batches:
            frame = frames[blocks, None]
            scaled = self._block.pack(frame.mT @ matrices @ frame)
            np.add.at(schur.reshape(-1), places, (scaled @ scaled.mT).ravel())


class LargeBlockSchur:
    """One large block, with G = RRᵀ for its frame R, where rows i and j give ⟨Aᵢ, G Aⱼ G⟩.

    Between rows of few entries that is a sum of products of two entries of G. For a row of many, G Aⱼ G is formed.
    """

    def __init__(self, block: Semidefinite, columns: Any) -> None:
        self._block, self._matrix = block, sparse.csr_array(columns)
        counts, order = np.diff(self._matrix.indptr), block.order
        rows = np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]
        counts = counts[rows].astype(float)
        formed = 40 + 4e-3 * order**2 + 4 * FLOP * order**2 * np.minimum(2 * counts, order) + 1e-3 * counts.sum()
        entries = np.append(0, np.cumsum(counts))
        works = _SCATTERED * entries * np.minimum(entries, block.dimension)
        works += formed.sum() - np.append(0, np.cumsum(formed))
        self._thin, self._thick = np.split(rows, [np.argmin(works)])
        self.work, self.doubles = float(works.min()), int(3 * len(rows) ** 2 + 8 * counts.sum())

    @functools.cached_property
    def _triangle(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row and column of each packed entry, and its factor in a sum over both triangles."""
        first, second = np.triu_indices(self._block.order)
        return first, second, np.where(first == second, 0.5, 1 / SQRT2)

    @functools.cached_property
    def _thin_entries(self) -> tuple[np.ndarray, np.ndarray, Any, list[tuple[slice, np.ndarray, Any]]]:
        matrix = self._matrix[self._thin]
        used = np.unique(matrix.indices)
        first, second, factors = (part[used] for part in self._triangle)
        matrix = sparse.csc_array(matrix[:, used] @ sparse.diags_array(SQRT2 * factors))
        height, chunks = max(_CHUNK // len(used), 16), []
        for start in range(0, len(used), height):
            part = matrix[:, start : start + height]
            rows = np.unique(part.indices)
            chunks.append((slice(start, start + height), rows, part.tocsr()[rows]))
        return first, second, matrix.tocsr(), chunks

    @functools.cached_property
    def _thick_rows(self) -> list[tuple[np.ndarray, Any]]:
        """Each row as the indices that it touches and its matrix on them."""
        rows, matrix = [], self._matrix
        for row in self._thick:
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            first, second, factors = (part[matrix.indices[span]] for part in self._triangle)
            support, local = np.unique([first, second], return_inverse=True)
            half = sparse.csr_array((matrix.data[span] * factors, tuple(local.reshape(2, -1))), (len(support),) * 2)
            whole = half + half.T
            rows.append((support, whole.toarray() if 20 * whole.nnz > len(support) ** 2 else whole))
        return rows

    def add(self, schur: np.ndarray, frames: np.ndarray) -> None:
        weight, thin = frames[0] @ frames[0].T, self._thin
        if thin.size:
            first, second, matrix, chunks = self._thin_entries
            gram = np.zeros((len(thin), len(thin)))
            for span, rows, part in chunks:
                left, right = weight[:, first[span]], weight[:, second[span]]
                products = left.take(first, axis=0) * right.take(second, axis=0)
                products += left.take(second, axis=0) * right.take(first, axis=0)
                gram[rows] += part @ (matrix @ products).T
            schur[np.ix_(thin, thin)] += gram
        for row, (support, matrix) in zip(self._thick, self._thick_rows, strict=True):
            part = weight[support]
            products = self._matrix @ self._block.pack(part.T @ (matrix @ part))
            schur[row] += products
            schur[thin, row] += products[thin]


def factorise(schur: np.ndarray, free: np.ndarray) -> LinearMap:
    """An approximate inverse of [[schur, free], [freeᵀ, 0]]. A small shift lets redundant rows and columns through."""
    rows, count = free.shape
    if not rows:
        return np.zeros_like
    diagonal = np.abs(schur.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
    if count:
        lengths = np.linalg.norm(scale[:, None] * free, axis=0)
        scale = np.concatenate([scale, 1 / np.where(lengths > 0, lengths, 1.0)])
        schur = np.block([[schur, free], [free.T, np.zeros((count, count))]])
    schur *= scale
    schur *= scale[:, None]
    signs = np.repeat([1.0, -1.0], [rows, count])
    # NumPy's threads still spin, and would fight with SciPy's.
    with blas_threads(1):
        for shift in _SHIFTS:
            shifted = schur.copy()
            shifted.flat[:: len(scale) + 1] += shift * signs
            if count:
                factor, pivots, failed = lapack.dgetrf(shifted.T, overwrite_a=True)
            else:
                factor, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)
            if not failed:
                break
        else:
            raise np.linalg.LinAlgError("the Schur complement is not positive definite")
    if count:
        return lambda rhs: scale * lapack.dgetrs(factor, pivots, scale * rhs)[0]
    return lambda rhs: scale * lapack.dpotrs(factor, scale * rhs, lower=True)[0]
