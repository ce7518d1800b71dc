"""Exact optimal multipliers from an approximate solution: Newton's method to many digits, then continued fractions.

The unknowns are the multipliers λ, the scalars F, and G = V W Vᵀ. The equations say that the slack vanishes on V, that
the scalars cancel, and that each inequality with a multiplier is tight. Residuals are exact, corrections floats.
"""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.exact.spans import nearest_simple
from pepfix.theorems.search.matrices import exactly, floats, selection, stacked
from pepfix.theorems.search.restricted import Solution

_TREND = 1e4
_STEADY = 0.15
_RANK_TOLERANCES = (1e-5, 1e-3, 1e-8)
_BITS_PER_VECTOR = 100
_SPARE_BITS = 24


class Exact(NamedTuple):
    value: fmpq | None
    multipliers: dict[Any, fmpq] | None
    """None if they are not all fractions, as is usual where they are not unique."""


def _face(solution: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[int]]:
    """Bases of the slack's range and kernel, W, and the active rows. What has stopped shrinking is positive."""
    final = solution.history[-1]
    earlier = [solution.history[0], *(point for point in solution.history if point.mu > _TREND * final.mu)][-1]
    frame = earlier.frame / np.sqrt(earlier.diagonal)
    root = np.linalg.solve(final.frame, frame) * np.sqrt(final.diagonal)[:, None]
    trends, turn = np.linalg.eigh(root.T @ root)
    steady = trends > _STEADY
    image, kernel = frame @ turn[:, steady] / np.sqrt(trends[steady]), np.linalg.qr(frame @ turn[:, ~steady])[0]
    image -= kernel @ (kernel.T @ image)
    factor = np.linalg.solve(np.hstack([kernel, image]), final.frame * np.sqrt(final.diagonal))[: kernel.shape[1]]
    active = final.multipliers > _STEADY * earlier.multipliers
    active[solution.inequalities :] = True
    return image, kernel, factor @ factor.T, np.flatnonzero(active).tolist()


def _fraction(value: fmpq, bits: int) -> fmpq | None:
    """The fraction that a number is, if it is much simpler than one with so many correct bits has to be."""
    fraction = nearest_simple(value, abs(value) / 2**bits)
    return None if abs(fraction.p * fraction.q) >> max(bits - _SPARE_BITS, 0) else fraction


class _Newton:
    def __init__(self, solution: Solution, tolerance: float) -> None:
        self.tolerance, self.order = tolerance, len(solution.kept)
        self.image, kernel, weights, self.active = _face(solution)
        used, place = [*self.active, len(solution.rows) - 1], {old: new for new, old in enumerate(solution.kept)}
        entries = [solution.rows[index].entries for index in used]
        flattened = [
            {place[i] * self.order + place[j]: w for (i, j), w in row.items() if i in place and j in place}
            for row in entries
        ]
        self.rows, self.matrices = stacked(flattened, self.order**2), solution.matrices[self.active]
        picked = selection(used, len(solution.rows))
        self.scalars, self.offsets = picked * solution.scalars, picked * solution.offsets.transpose()
        final = solution.history[-1]
        self.sizes = np.maximum(np.abs(final.multipliers[self.active]), 1e-100)
        self.multipliers = exactly(np.append(final.multipliers[self.active], 1))
        self.kernel, self.weights, self.values = exactly(kernel), exactly(weights), exactly(final.scalars).transpose()
        self.bits = 0

    def _linearise(self, slack: np.ndarray) -> None:
        self.image = np.linalg.solve(np.linalg.cholesky(self.image.T @ slack @ self.image), self.image.T).T
        kernel, self._weights = floats(self.kernel), floats(self.weights)
        images, count = self.matrices @ kernel * self.sizes[:, None, None], len(self.active)
        self._turns = self.image.T @ images
        self._curvature = 2 * self._turns.reshape(count, -1) @ (self._turns @ self._weights).reshape(count, -1).T
        linear = np.hstack([(kernel.T @ images).reshape(count, -1), floats(self.scalars)[:-1] * self.sizes[:, None]])
        # Rows of very different sizes would hide one another's rank.
        self._lengths = np.maximum(
            np.abs(images).max(axis=(1, 2), initial=0), np.abs(linear).max(axis=1, initial=1e-300)
        )
        left, values, right = np.linalg.svd(linear / self._lengths[:, None], full_matrices=count > linear.shape[1])
        rank = np.count_nonzero(values > self.tolerance * values.max(initial=0))
        left = left / self._lengths[:, None]
        self._inverse, self._free = left[:, :rank] / values[:rank] @ right[:rank], np.linalg.qr(left[:, rank:])[0]
        self._kernel = kernel

    def step(self) -> None:
        """Correct all unknowns, and set `bits` to the accuracy that the multipliers had before."""
        unit, rank = fmpq(2) ** self.bits, self.kernel.ncols()
        half = fmpq_mat(self.order, self.order, (self.multipliers * self.rows).entries())
        slack = (half + half.transpose()) / -2
        if self.bits < 45:
            self._linearise(floats(slack))
        pushed = floats(slack * self.kernel, unit)
        gram = self.kernel * self.weights * self.kernel.transpose()
        tight = self.rows * fmpq_mat(self.order**2, 1, gram.entries()) + self.scalars * self.values + self.offsets
        slacks, across = floats(tight, unit)[:-1, 0] * self.sizes, self.image.T @ pushed
        change = self._inverse @ np.append(self._kernel.T @ pushed, floats(self.multipliers * self.scalars, -unit))
        wanted = 2 * np.tensordot(self._turns, across @ self._weights) - slacks
        reduced = self._free.T @ self._curvature @ self._free
        if reduced.size:
            values, turn = np.linalg.eigh((reduced + reduced.T) / 2)
            curved = values > 1e-11 * np.abs(self._curvature).max()
            change += (
                self._free
                @ turn[:, curved]
                / values[curved]
                @ turn[:, curved].T
                @ self._free.T
                @ (wanted - self._curvature @ change)
            )
        primal = self._inverse.T @ (wanted - self._curvature @ change)
        turned, weights = np.tensordot(change, self._turns, 1) - across, primal[: rank**2].reshape(rank, rank)
        self.multipliers += exactly(np.append(change * self.sizes, 0)) / unit
        self.kernel += exactly(self.image @ turned) / unit
        self.weights += exactly((weights + weights.T) / 2) / unit
        self.values += exactly(primal[rank**2 :]).transpose() / unit
        error = max(np.abs(change).max(initial=0), np.abs(self.image @ turned).max(initial=0), 2.0**-60)
        self.bits = max(self.bits - int(np.ceil(np.log2(error))), 0)


def polished(solution: Solution) -> Exact:
    for tolerance in _RANK_TOLERANCES:
        try:
            with np.errstate(all="raise", under="ignore"):
                if (found := _refined(solution, _Newton(solution, tolerance))) is not None:
                    return found
        except (np.linalg.LinAlgError, FloatingPointError, OverflowError):
            continue
    return Exact(None, None)


def _refined(solution: Solution, newton: _Newton) -> Exact | None:
    """None if Newton's method does not converge."""
    rows, stalls, value = [solution.rows[index] for index in newton.active], 0, None
    objective, limit = solution.rows[-1], _BITS_PER_VECTOR * (newton.order + 5)
    while newton.active and newton.bits < limit:
        before = newton.bits
        newton.step()
        if (stalls := stalls + (newton.bits < before + 6)) > 4:
            return None
        if newton.bits < 60:
            continue
        weights = [w * objective.size / row.size for w, row in zip(newton.multipliers.entries(), rows, strict=False)]
        total = sum(w * row.size * row.constant for w, row in zip(weights, rows, strict=True))
        if value is None and (value := _fraction(total + objective.size * objective.constant, newton.bits)) is not None:
            limit = min(limit, 3 * newton.bits + 100)
        # A multiplier that only seemed to be positive goes to 0 with the error.
        sizes = (
            abs(w) * 2 ** (newton.bits - 10) > size
            for w, size in zip(newton.multipliers.entries(), exactly(newton.sizes).entries(), strict=False)
        )
        exact = [
            _fraction(weight, newton.bits) if large else fmpq(0) for weight, large in zip(weights, sizes, strict=True)
        ]
        if value is not None and all(weight is not None for weight in exact):
            found = {index: weight for index, weight in zip(newton.active, exact, strict=True) if weight}
            if any(weight < 0 for index, weight in found.items() if index < solution.inequalities):
                return None
            return Exact(value, {solution.keys[index]: weight for index, weight in found.items()})
    return Exact(value, None)
