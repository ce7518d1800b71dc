"""The semidefinite cone, on packed symmetric matrices."""

import contextlib
import functools
import math
from dataclasses import dataclass

import numpy as np

from pepfix.arguments import whole_number
from pepfix.conic.cones.base import Cone, Linearisation, norm
from pepfix.errors import InputError

SQRT2 = math.sqrt(2)

# Above this order the products on the smaller side of the spectrum save more than one stacked call does.
_LARGEST_STACKED_ORDER = 32
_ROUNDING = 3e-14


@dataclass(frozen=True)
class MatrixCone(Cone):
    """A cone of symmetric matrices. Their vectors hold the upper triangle by rows, times √2 off the diagonal."""

    order: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole_number(self.order, "a matrix cone's order", 1))

    @property
    def dimension(self) -> int:
        return self.order * (self.order + 1) // 2

    @functools.cached_property
    def diagonal(self) -> np.ndarray:
        """Where the diagonal lies in a packed vector."""
        return packed_position(self.order, np.arange(self.order), np.arange(self.order))

    @functools.cached_property
    def _upper(self) -> np.ndarray:
        return np.flatnonzero(np.tri(self.order, dtype=bool).T)

    @functools.cached_property
    def _full(self) -> np.ndarray:
        return packed_position(self.order, np.arange(self.order)[:, None], np.arange(self.order))

    def pack(self, matrix: np.ndarray) -> np.ndarray:
        # Here and in `unpack` no index is out of range, and "wrap" saves the test for that.
        packed = matrix.reshape(*matrix.shape[:-2], -1).take(self._upper, axis=-1, mode="wrap") * SQRT2
        packed[..., self.diagonal] = matrix.diagonal(axis1=-2, axis2=-1)
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        entries = packed * (1 / SQRT2)
        entries[..., self.diagonal] = packed[..., self.diagonal]
        return entries.take(self._full, axis=-1, mode="wrap")


def packed_position(order: int | np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Where entries of a symmetric matrix, numbered from 0, lie in its packed vector."""
    low, high = np.minimum(rows, columns), np.maximum(rows, columns)
    return low * (2 * order - low - 1) // 2 + high


def svec(matrix: np.ndarray) -> np.ndarray:
    """Pack the symmetric part of a matrix, so that the dot product of two such vectors is the trace product."""
    matrix = np.asarray(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(f"svec needs a real square matrix, not {matrix.dtype} of shape {matrix.shape}")
    return Semidefinite(len(matrix)).pack(matrix / 2 + matrix.T / 2)


def smat(vector: np.ndarray) -> np.ndarray:
    """The inverse of `svec`."""
    vector = np.asarray(vector, float)
    order = math.isqrt(2 * vector.size)
    if vector.shape != (order * (order + 1) // 2,):
        raise InputError(f"an array of shape {vector.shape} is not a packed symmetric matrix")
    return Semidefinite(order).unpack(vector)


class Semidefinite(MatrixCone):
    """Positive semidefinite matrices of the given order, packed by `svec`."""

    @property
    def stacks(self) -> bool:
        return self.order <= _LARGEST_STACKED_ORDER

    @property
    def eigen_work(self) -> float:
        """The nominal microseconds of an eigendecomposition, for comparing methods without a clock."""
        return 0.08 * self.order**2 + 1.1e-4 * self.order**3

    def linearise(self, point: np.ndarray) -> Linearisation:
        # The transpose is the same matrix, in the column order that LAPACK wants.
        values, vectors = np.linalg.eigh(self.unpack(point).mT)
        if point.ndim > 1:
            return self._linearise_stack(values, vectors)
        if 2 * np.count_nonzero(values > 0) <= self.order:
            return self._linearise_positive_side(values, vectors)
        polar = self._linearise_positive_side(-values, vectors)
        return Linearisation(
            point + polar.projection, lambda direction: direction - polar.derivative(direction), polar.radius
        )

    def distance(self, point: np.ndarray) -> float:
        matrix = self.unpack(point)
        if not self.stacks:
            # The eigenvalues themselves are no more exact than this.
            shift = _ROUNDING * matrix.max() * np.eye(self.order)
            with contextlib.suppress(np.linalg.LinAlgError):
                if np.isfinite(np.linalg.cholesky(matrix + shift)[..., -1, -1]).all():
                    return 0.0
        return norm(np.minimum(np.linalg.eigvalsh(matrix), 0.0))

    def dual_distance(self, point: np.ndarray) -> float:
        return self.distance(point)

    def _linearise_positive_side(self, values: np.ndarray, vectors: np.ndarray) -> Linearisation:
        """O(kn²) for k positive eigenvalues: (92) and (98) of Lieder (2018)."""
        positive = values > 0
        side, side_values = vectors.compress(positive, axis=1), values[positive]
        factor = side * np.sqrt(side_values)

        def derivative(direction: np.ndarray) -> np.ndarray:
            weights = side_values[:, None] / (side_values[:, None] + np.abs(values))
            weights[:, positive] = 0.5
            half = side @ ((weights * (side.T @ self.unpack(direction) @ vectors)) @ vectors.T)
            return self.pack(half + half.T)

        return Linearisation(self.pack(factor @ factor.T), derivative, float(np.abs(values).min()))

    def _linearise_stack(self, values: np.ndarray, vectors: np.ndarray) -> Linearisation:
        kept = np.maximum(values, 0.0)

        def derivative(direction: np.ndarray) -> np.ndarray:
            total = np.abs(values)[:, :, None] + np.abs(values)[:, None, :]
            weights = (kept[:, :, None] + kept[:, None, :]) / np.where(total > 0, total, 1.0)
            return self.pack(vectors @ (weights * (vectors.mT @ self.unpack(direction) @ vectors)) @ vectors.mT)

        return Linearisation(self.pack((vectors * kept[:, None, :]) @ vectors.mT), derivative)
