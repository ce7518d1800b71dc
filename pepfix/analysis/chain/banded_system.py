"""The interior-point method's back end for a chain. A stage shares rows only with its neighbours, so the Schur
complement is banded, and an iteration costs time linear in the stages.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtpqrt

from pepfix.analysis.chain.program import ChainProgram
from pepfix.analysis.engine.blocks import Blocks
from pepfix.analysis.engine.forms import NOTHING

# Below this share of its diagonal entry, a squared pivot of Cholesky's method has too few digits left.
_SMALLEST_PIVOT = 1e-11


class BandedSystem:
    """The inequalities are the stages' rows. The equalities say that two stages agree on the state between them."""

    costs = NOTHING
    least_value = 0.0
    extra_correctors = 0, 0

    def __init__(self, program: ChainProgram, tick: Callable[[], None]) -> None:
        self.program, self._tick = program, tick
        count, columns, width, _ = program.matrices.shape
        potential, period, scalars = program.potential, program.period, program.scalars.shape[2]
        self._scales = np.ones((count + 1, period))
        self._scales[:-1] = np.maximum(program.sizes[:, :period], program.constants)
        used = self._scales > 0
        used[-1], self._scales[~used] = False, 1
        signed = np.arange(period) >= potential
        self._positions = np.append(np.flatnonzero(used & signed), np.flatnonzero(used & ~signed))
        self.inequalities = int(np.sum(used & signed))
        self.offsets = (program.constants / self._scales[:-1]).ravel()[self._positions]
        divisors = np.column_stack([program.by_stage(self._scales), np.full(count, program.unit)])
        self._matrices = program.matrices / divisors[:, :, None, None]
        self._scalars = program.scalars / divisors[:, :, None]
        self.blocks = Blocks([(count, width), (count * scalars, 1)][: 1 + bool(scalars)], program.matrices.dtype)
        self._frames = np.tile(np.eye(width, dtype=program.matrices.dtype), (count, 1, 1))
        self._units = np.ones((count, scalars))
        self._needs_qr = False
        self._band = np.zeros((count + 1, period, columns - 1))
        self._refresh()

    def _refresh(self) -> None:
        self._flat = self._matrices.reshape(*self._matrices.shape[:2], -1)[:, :-1].view(float)
        self.objective = np.append(self._matrices[:, -1], self._scalars[:, -1])

    def move(self, changes: list[np.ndarray]) -> None:
        self._tick()
        shape, change = self._matrices.shape, changes[0]
        stacked = len(change), -1, shape[-1]
        half = (self._matrices.reshape(stacked) @ (change / 2)).reshape(shape).conj().mT
        moved = (half.reshape(stacked) @ change).reshape(shape)
        np.add(moved, moved.conj().mT, out=self._matrices)
        self._frames = self._frames @ change
        if len(changes) > 1:
            factors = np.abs(changes[1].reshape(len(change), -1)) ** 2
            self._scalars *= factors[:, None]
            self._units *= factors
        self._refresh()

    def _spread(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        lines = np.full(self._scales.shape, fill)
        lines.ravel()[self._positions] = values
        return lines

    def apply(self, matrices: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        self._tick()
        count, period, size = len(self._flat), self.program.period, self._matrices[:, 0].size
        values = (self._flat @ matrices[:size].view(float).reshape(count, -1, 1))[:, :, 0]
        if self._scalars.size:
            values += (self._scalars[:, :-1] @ matrices[size:].real.reshape(count, -1, 1))[:, :, 0]
        lines = values[:, :period].copy()
        lines[1:, : self.program.potential] += values[:-1, period:]
        return lines.ravel()[self._positions]

    def adjoint(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        factors = self.program.by_stage(self._spread(weights))[:, None]
        matrices = (factors @ self._flat).view(self._matrices.dtype).ravel()
        return np.append(matrices, factors @ self._scalars[:, :-1]) if self._scalars.size else matrices, NOTHING

    def _entries(self) -> np.ndarray:
        """For each stage and column, real numbers with the same inner products as its matrix and scalars."""
        first, second = np.triu_indices(self._matrices.shape[2])
        entries = self._matrices[:, :-1, first, second] * np.where(first == second, 1, np.sqrt(2))
        parts = [entries.real, entries.imag[:, :, first < second]] if entries.dtype.kind == "c" else [entries]
        return np.concatenate([*parts, self._scalars[:, :-1]], axis=2)

    def factorise(self, diagonal: np.ndarray, *, precise: bool) -> None:
        entries, lines = self._entries(), self._spread(diagonal, 1.0)
        self._needs_qr = self._needs_qr or not self._by_cholesky(entries, lines)
        if self._needs_qr:
            self._by_qr(entries, lines)

    def _by_cholesky(self, entries: np.ndarray, lines: np.ndarray) -> bool:
        band, period, products = self._band, self.program.period, entries @ entries.mT
        band[:] = 0
        for column in range(columns := products.shape[1]):
            target = band[:-1, column] if column < period else band[1:, column - period]
            target[:, : columns - column] += products[:, column, column:]
        band[:, :, 0] += lines
        before = band[:, :, 0].copy()
        failed = dpbtrf(band.reshape(-1, columns).T, lower=True, overwrite_ab=True)[1]
        return not failed and bool(np.all(band[:, :, 0] ** 2 > _SMALLEST_PIVOT * before))

    def _by_qr(self, entries: np.ndarray, lines: np.ndarray) -> None:
        """The same factor from the entries themselves, whose condition number is the root of the Schur complement's."""
        count, columns, _ = entries.shape
        potential, period, roots = self.program.potential, self.program.period, np.sqrt(lines)
        factors = np.zeros((count, columns, columns))
        diagonals = np.einsum("kii->ki", factors)
        diagonals[:, potential:] = self.program.by_stage(roots)[:, potential:]
        left = np.diag(roots[0, :potential])
        for stage, (factor, block) in enumerate(zip(factors, entries, strict=True)):
            if not stage % 4096:
                self._tick()
            factor[:potential, :potential] = left
            dtpqrt(0, 1, factor.T, block.T, 1, 1)
            left = factor[period:, period:]
        self._band[:] = 0
        self._band[-1, :, 0] = 1
        for column in range(period):
            self._band[:-1, column, : columns - column] = factors[:, column:, column]

    def solve(self, right_side: np.ndarray, balance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        band = self._band.reshape(self._scales.size, -1).T
        return dpbtrs(band, self._spread(right_side).ravel(), lower=True)[0][self._positions], NOTHING

    def run(self, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The primal point with this diagonal: a factor of each block, and the scalars."""
        count, width, _ = self._frames.shape
        blocks, scalars = diagonal[: count * width], diagonal[count * width :]
        return self._frames * np.sqrt(blocks).reshape(count, 1, -1), self._units * scalars.reshape(count, -1)

    def weights(self, multipliers: np.ndarray) -> np.ndarray:
        """The multipliers in the program's layout and units."""
        return self._spread(multipliers) / self._scales * self.program.unit
