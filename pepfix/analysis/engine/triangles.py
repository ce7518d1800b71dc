"""Rows that are the entries of matrix inequalities. Each is an equation form − Xᵢⱼ = 0, with a further block X ⪰ 0.

The multipliers λ of such rows make the dual matrix Z ⪰ 0, with Zᵢᵢ = λᵢᵢ and Zᵢⱼ = λᵢⱼ / 2.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from pepfix.analysis.engine.forms import NOTHING
from pepfix.analysis.engine.rounding import is_definite, summing_error


class Triangles:
    """For each (count, order) of `shapes`, the upper triangles of so many matrices, row by row."""

    def __init__(self, shapes: Sequence[tuple[int, int]] = ()) -> None:
        self.shapes = list(shapes)
        self.indices = [np.triu_indices(order) for _, order in shapes]
        self._places, self.size = [], 0
        for (count, order), (i, j) in zip(shapes, self.indices, strict=True):
            places = np.empty((count, order, order), int)
            places[:, i, j] = places[:, j, i] = self.size + np.arange(count * len(i)).reshape(count, -1)
            self._places.append(places)
            self.size += count * len(i)

    def stacks(self, entries: np.ndarray) -> list[np.ndarray]:
        return [entries[places] for places in self._places]

    def duals(self, multipliers: np.ndarray) -> list[np.ndarray]:
        return [stack * (1 + np.eye(stack.shape[1])) / 2 for stack in self.stacks(multipliers)]

    def entries(self, stacks: Iterable[np.ndarray]) -> np.ndarray:
        parts = (stack[:, i, j].ravel() for stack, (i, j) in zip(stacks, self.indices, strict=True))
        return np.concatenate([NOTHING, *parts])

    def balanced(self, sizes: np.ndarray) -> np.ndarray:
        """Scales sᵢsⱼ for the entries, where sᵢ² is about the size of a diagonal one.

        The sᵢ have few bits, so that their products are exact and scaling keeps a thin matrix semidefinite.
        """
        parts = (np.frexp(np.sqrt(stack.diagonal(axis1=1, axis2=2))) for stack in self.stacks(sizes))
        roots = (np.ldexp(mantissas.astype(np.float16).astype(float), exponents) for mantissas, exponents in parts)
        return self.entries(root[:, :, None] * root[:, None] for root in roots)

    def least_eigenvalues(self, entries: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """A lower bound for each matrix, whose entries are known up to these errors."""
        found = [NOTHING]
        for stack, error in zip(self.stacks(entries), self.stacks(errors), strict=True):
            order, stack = stack.shape[1], np.nan_to_num(stack, posinf=0, neginf=0)
            doubt = np.linalg.norm(error + summing_error(0) * np.abs(stack), axis=(1, 2))
            # The eigenvalue is only a guess, which a Cholesky factor must confirm.
            room = 4 * order * summing_error(order) * np.linalg.norm(stack, axis=(1, 2))
            guess = np.linalg.eigvalsh(stack)[:, 0] - room
            holds = is_definite((stack - guess[:, None, None] * np.eye(order))[room > 0], 0.0)
            found.append(guess - room / order - doubt if holds else np.full(len(stack), -np.inf))
        return np.concatenate(found)

    def congruences(self, frames: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each frame W, the matrix that takes X, in orthonormal coordinates, to the entries of W X Wᵀ."""
        found = []
        for frame, (i, j) in zip(frames, self.indices, strict=True):
            first, second = frame[:, i], frame[:, j]
            sums = first[:, :, i] * second[:, :, j] + first[:, :, j] * second[:, :, i]
            found.append(sums * np.where(i == j, 0.5, 0.5**0.5))
        return found


NO_MATRICES = Triangles()
