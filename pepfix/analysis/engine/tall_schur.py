"""The Schur complement's equations for many small matrix inequalities on few vectors, in time linear in their number.

Here M = EEᵀ has low rank, with the entries of each row's matrix in E, and the rest is KKᵀ, block by block. In y = Kᵀdλ
and z = (Eᵀdλ, dF) that is a least-squares problem, with the columns K⁻¹(E, a):

    y + K⁻¹(E, a) z = K⁻¹ · right side,    (K⁻¹(E, a))ᵀ y = (Eᵀdλ, balance).

A scalar that only one matrix has is projected out within that block. K is invertible only without plain equalities.
"""

import numpy as np

from pepfix.analysis.engine.forms import by_row
from pepfix.analysis.engine.householder import Householder
from pepfix.analysis.engine.triangles import Triangles


class _Stack:
    """The rows of a stack of matrices, and the scalars that belong to one of them alone."""

    def __init__(self, rows: np.ndarray, scalars: np.ndarray) -> None:
        self.rows, counts = rows, np.count_nonzero(scalars, axis=0)
        local = np.count_nonzero(scalars[rows], axis=1) == counts
        self.columns = np.argsort(~local, axis=1, kind="stable")[:, : local.sum(axis=1).max()]
        self.real = np.take_along_axis(local, self.columns, axis=1)
        """Blocks with fewer scalars are padded with unit vectors, in rows of their own."""
        self.scalars = scalars[rows[:, :, None], self.columns[:, None]] * self.real[:, None]

    def factorise(self, inverse: np.ndarray) -> None:
        padding = np.eye(self.real.shape[1]) * ~self.real[:, None]
        basis, factor = np.linalg.qr(np.concatenate([inverse @ self.scalars, padding], axis=1))
        self.inverse, self.basis, self.unfactor = inverse, basis[:, : self.rows.shape[1]], np.linalg.inv(factor)

    def split(self, columns: np.ndarray) -> np.ndarray:
        """Multiply the block's rows by K⁻¹, and take out what its scalars span. Returns that part's coordinates."""
        own = self.inverse @ columns[self.rows]
        inside = self.basis.mT @ own
        own -= self.basis @ inside
        again = self.basis.mT @ own
        columns[self.rows] = own - self.basis @ again
        return inside + again


class TallSchur:
    def __init__(self, owners: np.ndarray, scalars: np.ndarray, matrices: Triangles) -> None:
        self._owners, self._matrices, self._signed = owners, matrices, len(scalars) - matrices.size
        places = zip(matrices.stacks(np.arange(self._signed, len(scalars))), matrices.indices, strict=True)
        self._stacks = [_Stack(rows[:, i, j], scalars) for rows, (i, j) in places]
        self._shared = np.ones(scalars.shape[1], bool)
        for stack in self._stacks:
            self._shared[stack.columns[stack.real]] = False
        self._scalars = scalars[:, self._shared]
        self.frames: list[np.ndarray] = []

    def factorise(self, left: np.ndarray, right: np.ndarray, diagonal: np.ndarray, *, precise: bool) -> None:
        self._roots = np.sqrt(diagonal[: self._signed, None])
        inverses = self._matrices.congruences([np.linalg.inv(frame) for frame in self.frames])
        for stack, inverse, (i, j) in zip(self._stacks, inverses, self._matrices.indices, strict=True):
            weights = np.where(i == j, 1, 2**0.5)
            stack.factorise(inverse * weights * weights[:, None])
        i, j = np.triu_indices(left.shape[1])
        entries = by_row(right[:, i] * left[:, j] + left[:, i] * right[:, j], self._owners)
        columns = np.hstack([entries * np.where(i == j, 0.5, 0.5**0.5), self._scalars])
        self._inside, self._entries = self._split(columns), len(i)
        self._qr = Householder(np.vstack([columns, np.eye(len(i), columns.shape[1])]))

    def _split(self, columns: np.ndarray) -> list[np.ndarray]:
        columns[: self._signed] /= self._roots
        return [stack.split(columns) for stack in self._stacks]

    def solve_balanced(self, right_side: np.ndarray, balance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rest, scalars = right_side[:, None].copy(), np.zeros(len(balance))
        inside = self._split(rest)
        fixed = [stack.unfactor.mT @ (balance[stack.columns] * stack.real)[:, :, None] for stack in self._stacks]
        wanted = -np.append(np.zeros(self._entries), balance[self._shared])[:, None]
        wanted += sum((own.mT @ part).sum(axis=0) for own, part in zip(self._inside, fixed, strict=True))
        rest, count = self._qr.rotated(np.vstack([rest, np.zeros((self._entries, 1))])), len(wanted)
        wanted = self._qr.divided(wanted, transposed=True)
        unknowns, rest[:count] = self._qr.divided(rest[:count] + wanted), -wanted
        rest = self._qr.rotated(rest, back=True)[: len(right_side)]
        rest[: self._signed] /= self._roots
        scalars[self._shared] = unknowns[self._entries :, 0]
        for stack, columns, own, part in zip(self._stacks, self._inside, inside, fixed, strict=True):
            block = rest[stack.rows]
            rest[stack.rows] = stack.inverse.mT @ (block + stack.basis @ (part - stack.basis.mT @ block))
            scalars[stack.columns[stack.real]] = (stack.unfactor @ (own - columns @ unknowns - part))[stack.real, 0]
        return rest[:, 0], scalars
