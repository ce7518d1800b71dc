"""A quadratic form as PEPit has multiplied it out, and the one check that decides whether it has been restored.

Its rows stand for leaves, which are PEPit's independent vectors. A residue is what rounding leaves of terms that
cancel, and the drift is how the form changes when all positions are shifted alike.
"""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepfix.errors import InputError
from pepfix.models.tape import Imported

ROUNDING = sys.float_info.epsilon
NOISE = 64 * ROUNDING
"""How far a few operations may have moved a coefficient, relative to the terms that it is the sum of."""
MENDING = Imported.noise
"""How far the bridge may move it."""
DIGITS = 1e-7
"""How far that may be relative to the coefficient itself."""
# What is left of terms that cancel is at least their last bit, and they may be smaller than their neighbours.
_LEAST_RESIDUE = ROUNDING / 2**10
# Weights on positions that miss a sum of 0 by less than this are more likely rounded than meant.
_SLIGHT = 1e-4


def symmetric_matrix(entries: Sequence[tuple[int, int, float]], order: int) -> np.ndarray:
    first, second, weights = zip(*entries, strict=True)
    matrix = np.zeros((order, order))
    matrix[first, second] = weights
    if not np.isfinite(matrix).all():
        raise InputError("the PEPit problem has a coefficient that is not finite")
    return sum_without_noise(matrix, matrix.T) / 2


def sum_without_noise(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    total = first + second
    total[np.abs(total) <= NOISE * np.abs(first)] = 0
    return total


def _scales(matrix: np.ndarray) -> np.ndarray:
    """Ruiz's equilibration: a d for which each row of |matrix| / ddᵀ has its largest entry near 1, in any units."""
    sizes = np.abs(matrix)
    largest = sizes.max(axis=1)
    is_empty = largest == 0
    scales = np.sqrt(largest + is_empty)
    while (largest := (sizes / scales).max(axis=1) / scales + is_empty).min() < 0.1:
        scales *= np.sqrt(largest)
    return scales


class Roles(NamedTuple):
    """What a form's leaves are to the method."""

    positions: np.ndarray
    """Whether each moves with the solution, as a subgradient does not."""
    units: np.ndarray
    """Each one's largest coefficient in the iterates."""
    start: int | None
    """One whose coefficient in the iterates is a sum of floats that is 1 up to rounding."""


class Form:
    """A symmetric matrix, without the residues of terms that should have cancelled.

    Entry (i, j) is taken to be a sum of terms of size scales[i] · scales[j] at most.
    """

    def __init__(self, matrix: np.ndarray, roles: Roles | None = None) -> None:
        self.matrix, self.scales, self.roles = matrix, _scales(matrix), roles
        self.is_ambiguous = False
        """Whether something in it may be a residue as well as a small weight."""
        if (tiny := self._tiny_entries(NOISE)).any():
            # A residue has only a few binary digits, unless it has been multiplied since.
            is_short = np.frexp(matrix)[0] * 2**8 % 1 == 0
            self._subtract(matrix * (tiny & is_short & ~self._tiny_entries(_LEAST_RESIDUE)))
        if roles and roles.start is not None:
            self._mend_start(roles.positions, roles.units, roles.start)
        if (tiny.any() and self._tiny_entries(NOISE).any()) or (roles and self._drifts_slightly(roles.positions)):
            self.is_ambiguous = True

    def _tiny_entries(self, share: float) -> np.ndarray:
        """Those that are at most this share of what their rows have otherwise."""
        entries = np.abs(self.matrix)
        largest = entries.max(axis=1)
        sizes = np.minimum(self.scales * self.scales[:, None], np.minimum(largest, largest[:, None]))
        return (entries <= share * sizes) & (entries > 0)

    def _subtract(self, residues: np.ndarray) -> None:
        self.matrix = sum_without_noise(self.matrix, -residues)
        self.scales = _scales(self.matrix)

    def _mend_start(self, positions: np.ndarray, units: np.ndarray, start: int) -> None:
        """A difference of iterates keeps a residue of their start, and so depends on where the solution lies."""
        drift, rounding = self.matrix @ positions, NOISE * np.abs(self.matrix) @ positions
        drift[np.abs(drift) <= rounding] = 0
        length = (self.scales / units)[self.matrix.any(axis=1)].max(initial=0)
        if drift.any() and (np.abs(drift) <= MENDING * length**2 * units).all():
            residues = np.zeros(self.matrix.shape)
            residues[start] = residues[:, start] = drift
            residues[start, start] = 2 * drift[start] - drift @ positions
            self._subtract(residues)
            # Residues in vectors show in the square of a shift only to second order, and a small weight to first.
            self.is_ambiguous = abs(drift @ positions) > (MENDING * length) ** 2 + rounding @ positions

    def _drifts_slightly(self, positions: np.ndarray) -> bool:
        """Whether it is made of vectors whose positions cancel nearly, but not within the mending. That is what
        rounding makes of a short difference of long vectors.
        """
        drift, sizes = self.matrix @ positions, np.abs(self.matrix) @ positions
        share = (np.abs(drift) / np.where(sizes, sizes, 1)).max()
        return MENDING < share < _SLIGHT and abs(drift @ positions) <= (4 * share**2 + NOISE) * (sizes @ positions)

    def compare(self, left: np.ndarray, right: np.ndarray) -> tuple[bool, bool]:
        """Whether Σ ⟨left[k], right[k]⟩ is the form up to the mending, and whether each entry keeps its digits too."""
        rebuilt, terms = left.T @ right, np.abs(left.T) @ np.abs(right)
        terms = (terms + terms.T) / 2
        errors = np.abs((rebuilt + rebuilt.T) / 2 - self.matrix) + 4 * ROUNDING * terms
        if not (errors <= MENDING * np.outer(self.scales, self.scales)).all():
            return False, False
        own = np.where(self.matrix == 0, terms, np.abs(self.matrix))
        return True, bool((errors <= DIGITS * own).all())
