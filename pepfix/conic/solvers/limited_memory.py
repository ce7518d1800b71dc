"""A low-rank model V of the derivative of |·|, and its quasi-Newton direction: sections 5.2.3–4 of Lieder (2018)."""

import numpy as np

from pepfix.conic.cones.base import norm
from pepfix.conic.lagrangian import Point, ReducedLagrangian
from pepfix.conic.solvers.secant import eigen_update, secant_update, woodbury_weights

_RANK_TOLERANCE = 1e-12


class LimitedMemory:
    """V = PᵀWP, where the rows of P span the projections X and Y of the last `memory` iterates.

    P holds the newest X and Y in its first two rows and the earlier ones as differences. The span is the same, but
    its Gram matrix stays well conditioned while the iterates converge. V is kept as a small matrix in an orthonormal
    basis Q = PᵀB of that span, and Q is never formed.
    """

    def __init__(self, lagrangian: ReducedLagrangian, memory: int) -> None:
        self._rows = lagrangian.rows
        size = 2 * memory
        self._vectors = np.zeros((size, lagrangian.dimension))  # P
        self._multipliers = np.zeros((size, len(lagrangian.rhs)))  # Θ = (AA*)⁻¹AP of (302)
        self._gram = np.zeros((size, size))  # Φ of (299)
        self._row_gram = np.zeros((size, size))  # Ψ of (300)
        self._basis = np.zeros((size, 0))  # B
        self._matrix = np.zeros((0, 0))  # QᵀVQ
        self._count = 0

    def update(self, point: Point) -> None:
        """Take in a new iterate: compress V onto the new span, then the secant update, then the eigen-update (296)."""
        size = len(self._gram)
        fresh = np.empty((4, len(point.z)))
        fresh[0] = point.x
        np.subtract(point.z, point.x, out=fresh[1])
        np.subtract(fresh[:2], self._vectors[:2], out=fresh[2:])
        slots = [0, 1]
        if self._count and size > 2:
            oldest = 2 + 2 * ((self._count - 1) % (size // 2 - 1))
            slots += [oldest, oldest + 1]
        fresh = fresh[: len(slots)]
        self._count += 1

        with_old = self._vectors @ fresh.T
        old_with_new = self._gram.copy()
        old_with_new[:, slots] = with_old
        _replace(self._gram, slots, with_old, fresh @ fresh.T)
        self._vectors[slots] = fresh
        self._store_multipliers(fresh, slots)

        basis = _orthonormal_basis(self._gram, 1e-14 * norm(point.z))
        overlap = self._basis.T @ old_with_new @ basis
        matrix = overlap.T @ self._matrix @ overlap
        coordinates = self._gram[slots] @ basis
        if len(slots) > 2:
            matrix = secant_update(matrix, coordinates[2] + coordinates[3], coordinates[2] - coordinates[3])
        significant = self._gram.diagonal()[:2, None] > 1e-20 * (self._gram[0, 0] + self._gram[1, 1])
        self._basis, self._matrix = basis, eigen_update(matrix, *(coordinates[:2] * significant))

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """V applied to a vector."""
        return self._basis @ (self._matrix @ (self._basis.T @ (self._vectors @ vector))) @ self._vectors

    def direction(self, point: Point, damping: float = 0.0) -> np.ndarray:
        """(H − (1 − damping)V)⁻¹∇f, by (303). Any damping makes the system regular, and 1 gives the KM direction."""
        basis = self._basis
        reflection = basis.T @ (self._gram - 2 * self._row_gram) @ basis
        products = basis.T @ (self._vectors @ point.mirrored)
        weights = basis @ woodbury_weights((1 - damping) * self._matrix, reflection, products)
        direction = weights @ self._vectors
        direction += point.mirrored
        direction -= self._rows.adjoint((2 * weights) @ self._multipliers)
        return direction

    def _store_multipliers(self, fresh: np.ndarray, slots: list[int]) -> None:
        images = np.array([self._rows.forward(vector) for vector in fresh])
        # Two solves serve all four rows, since X and Y are the old ones plus the differences.
        solved = np.array([self._rows.solve(images[i], error=1e-9 * norm(fresh[i])) for i in (-2, -1)])
        if len(slots) > 2:
            self._multipliers[slots[2:]] = solved
            self._multipliers[:2] += solved
        else:
            self._multipliers[:2] = solved
        products = self._multipliers @ images.T
        _replace(self._row_gram, slots, products, products[slots])


def _replace(gram: np.ndarray, slots: list[int], with_others: np.ndarray, among: np.ndarray) -> None:
    columns = with_others.copy()
    columns[slots] = (among + among.T) / 2
    gram[:, slots] = columns
    gram[slots] = columns.T


def _orthonormal_basis(gram: np.ndarray, noise: float) -> np.ndarray:
    """A B with BᵀΦB = I that spans what the rows span, without rows below `noise` and without near dependencies."""
    lengths = np.sqrt(gram.diagonal())
    scale = 1 / np.where(lengths > noise, lengths, np.inf)
    values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
    kept = values > _RANK_TOLERANCE
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
