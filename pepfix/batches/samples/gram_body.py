"""The convex body of a table's feasible Gram matrices with the initial quantity fixed at 1: thesis (192).

A change of basis is linear in the Gram matrix, so it does not change what is uniform on the body.
"""

from dataclasses import dataclass

import numpy as np

from pepfix.analysis.table.program import GramProgram


@dataclass(frozen=True)
class GramBody:
    """Linear functionals of the Gram matrix in one frame. Each is a row that multiplies `flattened(gram)`."""

    frame: np.ndarray
    inequalities: np.ndarray
    initial: np.ndarray
    criterion: np.ndarray

    @classmethod
    def of(cls, program: GramProgram, frame: np.ndarray) -> "GramBody":
        points = program.points(frame)
        inequalities, initial, criterion = (
            flattened(products.left.conj()[:, :, None] * products.right[:, None, :])
            for products in (points.inequalities(program.pairs), points.initial(), points.criterion())
        )
        return cls(frame, inequalities, initial[0], criterion.sum(axis=0))

    def ratios(self, grams: np.ndarray) -> np.ndarray:
        flat = flattened(grams)
        return (flat @ self.criterion) / (flat @ self.initial)


def flattened(matrices: np.ndarray) -> np.ndarray:
    """Real rows whose dot products are the matrices' real inner products."""
    return np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], matrices.shape[-1] ** 2).view(float)


def hermitian_basis(order: int, dtype: np.dtype) -> np.ndarray:
    """An orthonormal basis of the symmetric matrices or, for a complex type, of the Hermitian ones."""
    units = np.eye(order * order, dtype=dtype).reshape(order, order, order, order)
    upper = units[np.triu_indices(order)]
    if dtype.kind == "c":
        upper = np.concatenate([upper, 1j * units[np.triu_indices(order, 1)]])
    basis = upper + upper.conj().transpose(0, 2, 1)
    return basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True)
