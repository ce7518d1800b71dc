"""Cones of the form ‖x‖ ≤ x₀: second-order, weighted ℓ₁ and weighted ℓ∞."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pepfix.arguments import whole_number
from pepfix.conic.cones.base import Cone, Linearisation
from pepfix.errors import InputError


@dataclass(frozen=True)
class SecondOrder(Cone):
    """Vectors (x₀, x) of `size` entries in all, with ‖x‖₂ ≤ x₀."""

    size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", whole_number(self.size, "a second-order cone's size", 1))

    @property
    def dimension(self) -> int:
        return self.size

    @property
    def stacks(self) -> bool:
        return True

    def linearise(self, point: np.ndarray) -> Linearisation:
        head, tail = point[..., :1], point[..., 1:]
        length = np.linalg.norm(tail, axis=-1, keepdims=True)
        inside, between = length <= head, length > np.abs(head)
        safe_length = np.where(between, length, 1.0)
        shrink = np.where(between, (1 + head / safe_length) / 2, inside)
        projection = np.concatenate([shrink * np.where(between, length, head), shrink * tail], axis=-1)

        def derivative(direction: np.ndarray) -> np.ndarray:
            unit = tail / safe_length
            along = np.sum(unit * direction[..., 1:], axis=-1, keepdims=True)
            rise = (direction[..., :1] + along) / 2
            turned = shrink * direction[..., 1:] + (rise - shrink * along) * unit
            return np.where(between, np.concatenate([rise, turned], axis=-1), inside * direction)

        return Linearisation(projection, derivative)


@dataclass(frozen=True, init=False)
class _WeightedCone(Cone):
    weights: tuple[float, ...]

    def __init__(self, weights: Sequence[float] | np.ndarray) -> None:
        try:
            array = np.asarray(weights, float)
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.ndim != 1 or not array.size or not np.isfinite(array).all() or array[0] <= 0 or array.min() < 0:
            raise InputError("a cone's weights must be a list (w₀, w₁, …) of finite numbers with w₀ > 0 and wᵢ ≥ 0")
        object.__setattr__(self, "weights", tuple(array.tolist()))

    @property
    def dimension(self) -> int:
        return len(self.weights)

    @functools.cached_property
    def _weighted(self) -> np.ndarray:
        """The head and the entries that have a weight. The others are free."""
        return np.flatnonzero(self.weights)

    @functools.cached_property
    def _positive_weights(self) -> np.ndarray:
        return np.array(self.weights)[self._weighted]

    def linearise(self, point: np.ndarray) -> Linearisation:
        weighted = self._weighted
        part = self._linearise_weighted(point[weighted])

        def spread(whole: np.ndarray, values: np.ndarray) -> np.ndarray:
            result = whole.copy()
            result[weighted] = values
            return result

        return Linearisation(
            spread(point, part.projection), lambda direction: spread(direction, part.derivative(direction[weighted]))
        )

    def _linearise_weighted(self, point: np.ndarray) -> Linearisation:
        return _linearise_l1(point, self._positive_weights)


class L1(_WeightedCone):
    """Vectors (x₀, x₁, …) with Σ wᵢ|xᵢ| ≤ w₀x₀, for `weights` (w₀, w₁, …)."""


class LInfinity(_WeightedCone):
    """Vectors (x₀, x₁, …) with max wᵢ|xᵢ| ≤ w₀x₀, for `weights` (w₀, w₁, …)."""

    def _linearise_weighted(self, point: np.ndarray) -> Linearisation:
        # The dual cone is the ℓ₁ cone with reciprocal weights (Lieder 2018, Lemma 3.3).
        dual = _linearise_l1(-point, 1 / self._positive_weights)
        return Linearisation(point + dual.projection, lambda direction: direction - dual.derivative(direction))


def _linearise_l1(point: np.ndarray, weights: np.ndarray) -> Linearisation:
    """Algorithm 3.4 of Lieder (2018), for positive weights: sort, then find the soft threshold."""
    sizes, tail_weights = np.abs(point[1:]), weights[1:]
    budget = weights[0] * point[0]
    if sizes @ tail_weights <= budget:
        return Linearisation(point.copy(), np.copy)
    ratios = sizes / tail_weights
    order = np.argsort(-ratios)
    excess = np.cumsum((sizes * tail_weights)[order]) - budget
    thresholds = excess / (weights[0] ** 2 + np.cumsum(tail_weights[order] ** 2))
    surviving = np.flatnonzero(ratios[order] > thresholds)
    if not surviving.size:
        return Linearisation(np.zeros_like(point), np.zeros_like)
    support = np.zeros(len(point), bool)
    support[0] = support[1 + order[: surviving[-1] + 1]] = True
    normal = support * weights * np.sign(point)
    normal[0] = -weights[0]

    def onto_face(vector: np.ndarray) -> np.ndarray:
        return support * vector - normal * (normal @ vector / (normal @ normal))

    return Linearisation(onto_face(point), onto_face)
