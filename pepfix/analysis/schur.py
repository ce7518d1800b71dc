"""The Schur complement of rank-two constraints, which are never formed as matrices."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtpqrt

_BLOCK = 96
_REGULARISATIONS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)
_QR_ROWS = 1024


def _affordable(constraints: int, order: int) -> bool:
    return order**2 < 12 * constraints or (order * constraints) ** 2 < 5e10


class SchurComplement:
    """Factorises M + diag(d), where Mₖₗ = trace(Aₖ Aₗ) and Aₖ is the Hermitian part of vₖᴴ uₖ.

    M = ½ Re[(U Uᴴ) ∘ conj(V Vᴴ) + (U Vᴴ) ∘ conj(V Uᴴ)]. One triangle is built, a block of rows at a time, in a
    buffer that LAPACK then overwrites: the memory is that of a single matrix of this order.
    """

    def __init__(self, order: int) -> None:
        self._buffer = np.empty((order, order))
        self._regularisations = list(_REGULARISATIONS)
        self._lower = True

    def factorise(self, left: np.ndarray, right: np.ndarray, diagonal: np.ndarray, *, precise: bool) -> None:
        """If M is singular to working precision, `precise` asks for the slower QR instead of a regularisation."""
        while self._regularisations:
            if precise and self._regularisations[0] and _affordable(*left.shape):
                self._factorise_by_qr(left, right, diagonal)
                return
            self._build(left, right)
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
        return dpotrs(self._buffer.T, right_side, lower=self._lower)[0]

    def _factorise_by_qr(self, left: np.ndarray, right: np.ndarray, diagonal: np.ndarray) -> None:
        """The same factor from the entries of the Aₖ themselves, whose condition number is the square root of M's."""
        self._buffer[:] = 0
        np.fill_diagonal(self._buffer, np.sqrt(diagonal))
        self._lower = False
        first, second = np.triu_indices(left.shape[1])
        for start in range(0, len(first), _QR_ROWS):
            i, j = first[start : start + _QR_ROWS], second[start : start + _QR_ROWS]
            entries = right[:, i].conj() * left[:, j] + left[:, i].conj() * right[:, j]
            entries *= np.where(i == j, 0.5, 0.5**0.5)
            rows = np.ascontiguousarray(entries).view(float).T
            dtpqrt(0, min(48, len(diagonal)), self._buffer.T, rows, overwrite_a=True, overwrite_b=True)

    def _build(self, left: np.ndarray, right: np.ndarray) -> None:
        left_adjoint, right_adjoint = left.conj().T, right.conj().T
        for start in range(0, len(left), _BLOCK):
            rows = slice(start, start + _BLOCK)
            u, v = left[rows] / 2, right[rows]
            block = u @ left_adjoint[:, start:]
            block *= (v @ right_adjoint[:, start:]).conj()
            crossed = u @ right_adjoint[:, start:]
            crossed *= (v @ left_adjoint[:, start:]).conj()
            np.add(block.real, crossed.real, out=self._buffer[rows, start:])
