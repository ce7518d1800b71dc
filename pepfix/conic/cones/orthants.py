"""Cones that constrain each entry by itself."""

from dataclasses import dataclass

import numpy as np

from pepfix.arguments import whole_number
from pepfix.conic.cones.base import Cone, Linearisation


@dataclass(frozen=True)
class EntrywiseCone(Cone):
    size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", whole_number(self.size, "a cone's size"))

    @property
    def dimension(self) -> int:
        return self.size

    @property
    def stacks(self) -> bool:
        return True


class Free(EntrywiseCone):
    """All vectors of `size` entries."""

    def linearise(self, point: np.ndarray) -> Linearisation:
        return Linearisation(point.copy(), np.copy, np.inf)


class Zero(EntrywiseCone):
    """The zero vector of `size` entries."""

    def linearise(self, point: np.ndarray) -> Linearisation:
        return Linearisation(np.zeros_like(point), np.zeros_like, np.inf)


class Nonnegative(EntrywiseCone):
    """Vectors of `size` nonnegative entries."""

    def linearise(self, point: np.ndarray) -> Linearisation:
        projection = np.maximum(point, 0.0)
        return Linearisation(projection, lambda direction: direction * (projection > 0))
