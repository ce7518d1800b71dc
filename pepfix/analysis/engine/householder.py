"""The QR factorisation of a tall matrix. Q stays a product of reflections, which is several times faster to get."""

import numpy as np
from scipy.linalg.lapack import dgemqrt, dgeqrt, dtrtrs

_BLOCK = 16


class Householder:
    """Vectors are the columns of matrices."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._count = matrix.shape[1]
        self._reflections, self._blocks, _ = dgeqrt(min(_BLOCK, self._count), matrix)
        self.triangle = np.asfortranarray(np.triu(self._reflections[: self._count]))

    def rotated(self, columns: np.ndarray, *, back: bool = False) -> np.ndarray:
        """Qᵀ · columns, whose first rows lie along the matrix's columns, or else Q · columns."""
        return dgemqrt(self._reflections, self._blocks, columns, trans="N" if back else "T")[0]

    def divided(self, columns: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """R⁻¹ · columns, or R⁻ᵀ · columns."""
        found, failed = dtrtrs(self.triangle, columns, trans=transposed)
        if failed:
            raise np.linalg.LinAlgError("the columns are dependent")
        return found

    def shortest(self, wanted: np.ndarray) -> np.ndarray:
        """The shortest x with matrixᵀ · x = wanted."""
        padded = np.zeros((len(self._reflections), wanted.shape[1]))
        padded[: self._count] = self.divided(wanted, transposed=True)
        return self.rotated(padded, back=True)
