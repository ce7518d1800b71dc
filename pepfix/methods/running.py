"""Running a step table on an operator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pepfix.errors import InputError
from pepfix.methods.table import as_method

Operator = Callable[[np.ndarray], ArrayLike]

_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The points x₀…xₙ and their residuals F xᵢ, stacked along the first axis."""

    points: np.ndarray
    residuals: np.ndarray

    @property
    def squared_residuals(self) -> np.ndarray:
        """‖F xᵢ‖² for i = 0…n."""
        return (np.abs(self.residuals.reshape(len(self.residuals), -1)) ** 2).sum(axis=1)


class _Update(NamedTuple):
    """xᵢ = x₀ + carry · (xᵢ₋₁ − x₀) − Σ weights[k] · F(x_{sources[k]})."""

    carry: float | complex
    sources: np.ndarray
    weights: np.ndarray


def _update(row: np.ndarray, above: np.ndarray) -> _Update:
    """The way to a row that needs the fewest residuals. Carry 1 suits KM, 0 a banded table, and a ratio Halpern."""
    carries = [1.0, 0.0]
    pivots = np.flatnonzero(above)
    # A large carry would amplify the rounding errors of the previous point.
    if len(pivots) and abs(row[pivots[0]]) < 2 * abs(above[pivots[0]]):
        carries.append((row[pivots[0]] / above[pivots[0]]).item())
    updates = []
    for carry in carries:
        weights = row - carry * above
        sources = np.flatnonzero(np.abs(weights) > _ROUNDING * np.abs(row))
        updates.append(_Update(carry, sources, weights[sources]))
    return min(updates, key=lambda update: len(update.sources))


def iterate(method: Any, function: Operator, start: ArrayLike) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield (xᵢ, F xᵢ) for i = 0…n, where `function` is T and `start` is an array of any shape.

    A residual is kept only while a later step needs it: KM, Halpern-like and banded tables run in a few vectors. The
    arrays yielded are never written to again, and must not be changed while the run goes on.
    """
    matrix = as_method(method).matrix
    origin = np.array(start)
    if origin.dtype.kind not in "iufc":
        raise InputError("the starting point must be an array of numbers")
    origin = origin.astype(np.result_type(origin, 1j if matrix.dtype.kind == "c" else 1.0), copy=False)
    updates = [_update(matrix[i, :i], matrix[i - 1, :i]) for i in range(1, len(matrix))]
    last_use = np.full(len(matrix), -1)
    for i, update in enumerate(updates):
        last_use[update.sources] = i

    point = origin
    kept: dict[int, np.ndarray] = {}
    for i in range(len(matrix)):
        kept[i] = _residual(function, point)
        yield point, kept[i]
        if i == len(updates):
            return
        carry, sources, weights = updates[i]
        if carry != 1:
            point = carry * point + (1 - carry) * origin
        for source, weight in zip(sources.tolist(), weights.tolist(), strict=True):
            point = point - weight * kept[source]
        point = np.asarray(point)
        kept = {source: residual for source, residual in kept.items() if last_use[source] > i}


def _residual(function: Operator, point: np.ndarray) -> np.ndarray:
    # An operator that works in place would otherwise overwrite the point and seem to have no residual.
    image = np.asarray(function(point.copy()))
    if image.dtype.kind not in "iufc":
        raise InputError("the operator must return an array of numbers")
    if image.shape != point.shape:
        raise InputError(f"the operator turned a point of shape {point.shape} into one of shape {image.shape}")
    return np.asarray(point - image)


def run(method: Any, function: Operator, start: ArrayLike) -> Trajectory:
    """Run a method on the operator T from `start`, and keep every point. `iterate` needs less memory."""
    points, residuals = map(np.stack, zip(*iterate(method, function, start), strict=True))
    points.flags.writeable = residuals.flags.writeable = False
    return Trajectory(points, residuals)
