"""A problem as sparse symmetric matrices of one order, and scalar variables beside them.

The semidefinite blocks are the diagonal blocks of one matrix. Nothing here has the length of a packed matrix.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pepfix.conic.cones import Free, Nonnegative, Semidefinite, Zero
from pepfix.conic.cones.semidefinite import SQRT2
from pepfix.conic.problem import Problem
from pepfix.errors import InputError


class Layout:
    """Where things lie in a problem's vectors. A positive size is a matrix's order, a negative one counts scalars."""

    def __init__(self, sizes: Sequence[int] | np.ndarray) -> None:
        self.sizes = np.array(sizes, np.int64)
        # One piece for each scalar, and for each row of an upper triangle.
        in_matrix = np.repeat(self.sizes > 0, np.abs(self.sizes))
        to_block_end = np.repeat(np.cumsum(np.abs(self.sizes)), np.abs(self.sizes)) - np.arange(len(in_matrix))
        lengths = np.where(in_matrix, to_block_end, 1)
        self._starts, self._in_matrix = np.cumsum(lengths) - lengths, in_matrix
        self._numbers = np.where(in_matrix, np.cumsum(in_matrix), np.cumsum(~in_matrix)) - 1
        self.diagonal, self.scalar_places = self._starts[in_matrix], self._starts[~in_matrix]
        self.order, self.dimension = len(self.diagonal), int(lengths.sum())

    def locate(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Whether each place is in a matrix, and its row and column there. A scalar's row is its number."""
        pieces = np.searchsorted(self._starts, places, side="right") - 1
        rows = self._numbers[pieces]
        return self._in_matrix[pieces], rows, rows + places - self._starts[pieces]

    def split(self, vector: Any) -> tuple[Any, np.ndarray]:
        """The sparse symmetric matrix and the scalars of a vector."""
        vector = sparse.coo_array(vector)
        inside, rows, columns = self.locate(vector.coords[0])
        halves = vector.data * np.where(rows == columns, 0.5, 1 / SQRT2)
        upper = sparse.csr_array((halves[inside], (rows[inside], columns[inside])), (self.order,) * 2)
        scalars = np.bincount(rows[~inside], vector.data[~inside], len(self.scalar_places))
        return upper + upper.T, scalars.astype(float)

    def join(self, matrix: Any, scalars: np.ndarray) -> Any:
        """The inverse of `split`, as a sparse vector."""
        upper = sparse.triu(matrix, format="coo")
        places = np.concatenate([self.diagonal[upper.row] + upper.col - upper.row, self.scalar_places])
        values = np.concatenate([upper.data * np.where(upper.row == upper.col, 1.0, SQRT2), scalars])
        return sparse.coo_array((values, (places,)), (self.dimension,))


class MatrixRows:
    """Sparse symmetric matrices A₁, …, Aₘ, from the packed values of their upper triangles."""

    def __init__(self, count: int, order: int, entries: tuple[np.ndarray, ...], values: np.ndarray) -> None:
        owners, rows, columns = (index.astype(np.int64) for index in entries)
        self._order, self.norms = order, np.sqrt(np.bincount(owners, values**2, count))
        # Aₖ = Uₖ + Uₖᵀ for an upper triangular Uₖ, whose nonzero rows are stacked in `_halves`.
        halves = values * np.where(rows == columns, 0.5, 1 / SQRT2)
        keys, lines = np.unique(owners * order + rows, return_inverse=True)
        self._line_rows = keys % order
        self._halves = sparse.csr_array((halves, (lines, columns)), (len(keys), order))
        self._total = sparse.csr_array((np.ones(len(keys)), (keys // order, np.arange(len(keys)))), (count, len(keys)))
        self._one_line_each = np.array_equal(keys // order, np.arange(count))
        # The matrices that consist of one diagonal entry: their numbers, the entry's row, and its value.
        alone = (np.bincount(owners, minlength=count)[owners] == 1) & (rows == columns) & (values != 0)
        self.single_diagonal = owners[alone], rows[alone], values[alone]
        both = np.concatenate([rows * order + columns, columns * order + rows])
        pattern, places = np.unique(both, return_inverse=True)
        self.entries = sparse.csr_array((np.tile(halves, 2), (places, np.tile(owners, 2))), (len(pattern), count))
        self.pattern_rows = pattern // order
        self.on_diagonal = self.pattern_rows == pattern % order
        self._pattern = sparse.csr_array((np.ones(len(pattern)), np.divmod(pattern, order)), (order, order))

    @property
    def lines(self) -> int:
        """How many nonzero rows the upper triangles have in all."""
        return len(self._line_rows)

    def on_pattern(self, matrix: Any) -> np.ndarray:
        """A sparse matrix's entries at the places that the rows of `entries` stand for."""
        return matrix[self._pattern.tocoo().coords] if self._pattern.nnz else np.empty(0)

    def weighted_squares(self, weights: np.ndarray) -> np.ndarray:
        """⟨Aₖ², diag(weights)⟩ for every k."""
        return self.entries.power(2).T @ weights[self.pattern_rows]

    def combine(self, weights: np.ndarray) -> Any:
        """Σ wₖAₖ."""
        return sparse.csr_array(
            (self.entries @ weights, self._pattern.indices, self._pattern.indptr), self._pattern.shape
        )

    def apply(self, factor: np.ndarray, other: np.ndarray | None = None) -> np.ndarray:
        """⟨Aₖ, factor · otherᵀ⟩ for every k. `other` is `factor` unless given."""

        def half(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return self._total @ np.einsum("ij,ij->i", left[self._line_rows], self._halves @ right)

        return 2 * half(factor, factor) if other is None else half(factor, other) + half(other, factor)

    def project(self, basis: np.ndarray, out: np.ndarray) -> None:
        """Fill column k of `out` with svec(PᵀAₖP), for the basis P."""
        left, right = basis[self._line_rows].T.copy(), SQRT2 * (self._halves @ basis).T.copy()
        start = 0
        for row in range(len(left)):
            block = left[row] * right[row:]
            block += right[row] * left[row:]
            block[0] /= SQRT2
            out[start : start + len(block)] = block if self._one_line_each else (self._total @ block.T).T
            start += len(block)


class SparseForm:
    """⟨C, X⟩ = ⟨cost, X⟩ + scalar_costᵀx and A(X) = rows(X) + scalar_rows · x, for the matrix X and the scalars x."""

    def __init__(self, problem: Problem) -> None:
        if reason := obstacle(problem):
            raise InputError(reason)
        self.layout = layout = Layout(block_sizes(problem))
        self.rhs, count = problem.rhs, len(problem.rhs)
        self.cost, self.scalar_cost = layout.split(problem.cost)
        data = problem.constraints.tocsr().tocoo()
        inside, rows, columns = layout.locate(data.col)
        self.rows = MatrixRows(
            count, layout.order, (data.row[inside], rows[inside], columns[inside]), data.data[inside]
        )
        self.scalar_rows = sparse.csr_array(
            (data.data[~inside], (data.row[~inside], rows[~inside])), (count, len(layout.scalar_places))
        )
        scalar_cones = [cone for cone in problem.cones if not isinstance(cone, Semidefinite)]
        sizes = np.array([cone.dimension for cone in scalar_cones], int)
        self.free, self.nonnegative = (
            np.repeat(np.array([isinstance(cone, kind) for cone in scalar_cones], bool), sizes)
            for kind in (Free, Nonnegative)
        )

    @functools.cached_property
    def row_scale(self) -> np.ndarray:
        """The factors that give each row's matrix, or without one its scalars, the norm 1."""
        scalar_norms = np.sqrt(self.scalar_rows.power(2).sum(axis=1))
        norms = np.where(self.rows.norms > 0, self.rows.norms, scalar_norms)
        return 1 / np.where(norms > 0, norms, 1.0)

    @functools.cached_property
    def fixed_diagonal(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The constraints that only fix a diagonal entry: their numbers, the entries' rows, and their coefficients."""
        constraints, rows, values = self.rows.single_diagonal
        fixing = np.diff(self.scalar_rows.indptr)[constraints] == 0
        return constraints[fixing], rows[fixing], values[fixing]

    def isolated(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those of `fixed_diagonal` whose row has nothing else in it, such as a graph's isolated vertices."""
        constraints, rows, values = self.fixed_diagonal
        uses = np.bincount(self.rows.pattern_rows, np.diff(self.rows.entries.indptr), self.layout.order)
        coupled = abs(self.cost - sparse.diags_array(self.cost.diagonal())).sum(axis=1) > 0
        alone = (uses[rows] == 1) & ~coupled[rows] & (self.rhs[constraints] / values > 0)
        return constraints[alone], rows[alone], values[alone]

    def residual(self, factor: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        return self.rows.apply(factor) + self.scalar_rows @ scalars - self.rhs

    def objective(self, factor: np.ndarray, scalars: np.ndarray) -> float:
        return float(np.vdot(factor, self.cost @ factor) + self.scalar_cost @ scalars)

    def slack(self, y: np.ndarray) -> tuple[Any, np.ndarray]:
        """The matrix and the scalars of C − A*y."""
        return self.cost - self.rows.combine(y), self.scalar_cost - self.scalar_rows.T @ y

    def dual_violation(self, scalars: np.ndarray) -> np.ndarray:
        """The part of a slack's scalars that lies outside the dual cone."""
        return np.where(self.free | (self.nonnegative & (scalars < 0)), scalars, 0.0)


def block_sizes(problem: Problem) -> list[int]:
    return [cone.order if isinstance(cone, Semidefinite) else -cone.dimension for cone in problem.cones]


def obstacle(problem: Problem) -> str | None:
    """Why a problem has no sparse form, if it has none."""
    for cone in problem.cones:
        if not isinstance(cone, Semidefinite | Nonnegative | Free | Zero):
            return f"the bundle method takes semidefinite, nonnegative, free and zero cones, not {type(cone).__name__}"
    if problem.quadratic is not None:
        return "the bundle method takes a linear objective, not a quadratic one"
    if not problem.largest_order:
        return "the bundle method needs a semidefinite block, and this problem has none"
    if not hasattr(problem.constraints, "tocsr"):
        return "the bundle method needs the constraints as a matrix, not as a LinearOperator"
    return None
