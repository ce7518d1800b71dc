"""Stacks of semidefinite blocks as one flat vector, so that the interior-point loop need not know their shapes."""

from collections.abc import Iterable, Sequence

import numpy as np

from pepfix import nesterov_todd
from pepfix.analysis.engine.digits import divided, present_digits, rough


def flat(stacks: Iterable[np.ndarray]) -> np.ndarray:
    parts = [stack.ravel() for stack in stacks]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class Blocks:
    """For each (count, order) of `shapes`, a stack of so many matrices. Their diagonals make a flat vector too."""

    def __init__(self, shapes: Sequence[tuple[int, int]], dtype: type | np.dtype = float) -> None:
        self.shapes, self.dtype = shapes, dtype
        self.order = sum(count * order for count, order in shapes)
        starts = np.cumsum([0, *(count * order for count, order in shapes)])
        self._indices = [
            start + np.arange(count * order).reshape(count, order)
            for start, (count, order) in zip(starts, shapes, strict=False)
        ]
        self._rows = flat(np.repeat(index, index.shape[1], axis=1) for index in self._indices)
        self._columns = flat(np.tile(index, index.shape[1]) for index in self._indices)
        self.on_diagonal = np.flatnonzero(self._rows == self._columns)

    def stacks(self, entries: np.ndarray) -> list[np.ndarray]:
        found, start = [], 0
        for count, order in self.shapes:
            own = entries[..., start : (start := start + count * order**2)]
            found.append(own.reshape(*own.shape[:-1], count, order, order))
        return found

    def diagonals(self, diagonal: np.ndarray) -> list[np.ndarray]:
        return [diagonal[index] for index in self._indices]

    def matrix(self, diagonal: np.ndarray) -> np.ndarray:
        entries = np.zeros(len(self._rows), self.dtype)
        entries[self.on_diagonal] = diagonal
        return entries

    def weights(self, diagonal: np.ndarray) -> np.ndarray:
        """The factors that take the entries of X to those of Λ^(-1/2) X Λ^(-1/2)."""
        scale = 1 / np.sqrt(diagonal)
        return scale[self._rows] * scale[self._columns]

    def spectra(self, *matrices: np.ndarray) -> np.ndarray:
        """A row of eigenvalues for each of these."""
        stacks = self.stacks(rough(np.array(matrices)))
        parts = [np.linalg.eigvalsh(stack).reshape(len(matrices), -1) for stack in stacks]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def centring_target(self, diagonal: np.ndarray, mu: float, primal: np.ndarray, dual: np.ndarray) -> np.ndarray:
        parts = zip(self.diagonals(diagonal), self.stacks(rough(primal)), self.stacks(rough(dual)), strict=True)
        return flat(nesterov_todd.centring_target(own, mu, *directions) for own, *directions in parts)

    def rescale(self, primal: np.ndarray, dual: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each stack's change of frame, and the diagonal that both matrices have in the new frames."""
        parts = list(map(nesterov_todd.rescale, self.stacks(rough(primal)), self.stacks(rough(dual))))
        if primal.dtype == object:
            parts = [
                (np.array(list(map(_sharpened, stack, changes, diagonals))), diagonals)
                for stack, (changes, diagonals) in zip(self.stacks(primal), parts, strict=True)
            ]
        return [change for change, _ in parts], flat(diagonal for _, diagonal in parts)


def _sharpened(primal: np.ndarray, change: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """The change R with R Λ Rᵀ = primal to all digits, by Newton's method from one that has about ten."""
    digits = 10
    while digits < present_digits():
        change, digits = (change + divided(change, primal).T / diagonal) / 2, 2 * digits
    return change
