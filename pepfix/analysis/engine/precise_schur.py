"""The Newton equations in many digits, M dλ + a dF = r and aᵀdλ = b with M = E C Eᵀ + D, solved with products alone.

The scalars are eliminated once: the rows of Z span all that a leaves at 0, and Y a = I. For the rest, a matrix P = Q Z
is kept with P M Pᵀ ≈ I. All that cancels does so in P E, and from there on doubles are enough. M changes little from
one iteration to the next, so one Cholesky factor brings Q up to date (Ogita and Oishi, 2012). Refinement then gives all
digits.
"""

import math

import numpy as np
import scipy.linalg

from pepfix.analysis.engine.digits import divided, precise
from pepfix.analysis.engine.limbs import BITS, Limbs, bilinear, product, total

_SHIFT = 1e-13
_WELL_CONDITIONED = 1e-9


class PreciseSchur:
    def __init__(self, scalars: np.ndarray, pivots: list[int], copies: np.ndarray, most: int) -> None:
        """`scalars` is a, whose columns are independent on the rows `pivots`, and `copies` is the diagonal of C."""
        rows, columns = scalars.shape
        others = np.setdiff1d(np.arange(rows), pivots)
        left, null = np.zeros((columns, rows), object), np.zeros((len(others), rows), object)
        null[:, others] = np.eye(len(others), dtype=int)
        if columns:
            left[:, pivots] = divided(scalars[pivots], np.eye(columns))
            null[:, pivots] = -divided(scalars[pivots].T, scalars[others].T).T
        self._left, self._null = Limbs.of(precise(left), most), Limbs.of(precise(null), most)
        self._whitening, self._copies = Limbs.of(np.eye(len(others)), 1), copies
        self.smallest = 0.0
        """About the least eigenvalue of M that matters."""

    def factorise(self, entries: Limbs, diagonal: np.ndarray, count: int) -> None:
        """`count` limbs are enough for M, so about half as many are for its factors."""
        self._entries, self._diagonal, self._count = entries, Limbs.of(diagonal[:, None], count), count
        half = min(count // 2 + 2, count)
        for _ in range(2 + count * BITS // 36):
            self._last, rows = self._whitening, product(self._whitening, self._null, half)
            whitened = product(rows, entries, half).rough()
            columns = np.hstack([whitened * np.sqrt(self._copies), rows.rough() * np.sqrt(diagonal)])
            scales = 1 / np.linalg.norm(columns, axis=1)
            columns *= scales[:, None]
            factor = np.linalg.cholesky(columns @ columns.T + _SHIFT * np.eye(len(scales)))
            self._inverse = scipy.linalg.solve_triangular(factor, np.diag(scales), lower=True)
            self._whitening = product(Limbs.of(self._inverse, half), self._whitening, half)
            self.smallest = np.abs(self._whitening.rough()).max(initial=1e-150) ** -2
            self._gain = np.abs(self._inverse / scales).max(initial=1.0) ** -2
            if self._gain > _WELL_CONDITIONED:
                return
        raise np.linalg.LinAlgError("the Schur complement is singular")

    def solve_balanced(self, right_side: np.ndarray, balance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = self._count
        change = product(self._left.T, Limbs.of(balance[:, None], count), count)
        wanted = Limbs.of(right_side[:, None], count)
        missing = self._missing(wanted, change)
        # Each step gains the digits that the last Cholesky factor had to spare.
        for _ in range(math.ceil(count * BITS / 2 / math.log2(self._gain / _SHIFT)) + 1):
            reduced = product(self._last, product(self._null, missing, count), count).rough()
            step = self._inverse.T @ (self._inverse @ reduced)
            whole = product(self._null.T, product(self._last.T, Limbs.of(step, count), count), count)
            missing = self._missing(wanted, change := total([change, whole], count))
        return change.precise()[:, 0], product(self._left, missing, count).precise()[:, 0]

    def _missing(self, wanted: Limbs, change: Limbs) -> Limbs:
        count = self._count
        matrices = product(self._entries.T, change, count).each(lambda limb: limb * self._copies[:, None])
        parts = product(self._entries, matrices, count), bilinear(np.multiply, self._diagonal, change, count)
        return total([wanted, *(-part for part in parts)], count)
