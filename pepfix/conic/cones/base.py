"""What every cone offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

LinearMap = Callable[[np.ndarray], np.ndarray]


def norm(vector: np.ndarray) -> float:
    return float(np.vdot(vector, vector)) ** 0.5


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The projection of a point, with an element of the projection's generalised derivative there.

    Within `radius` of the point the projection is smooth; zero means that no such radius is known.
    """

    projection: np.ndarray
    derivative: LinearMap
    radius: float = 0.0


class Cone(ABC):
    """A closed convex cone of vectors. Cones are values, and equal ones in a product are projected together."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The length of the cone's vectors."""

    @property
    def stacks(self) -> bool:
        """Whether the methods also take a matrix with one point in each row, and gain by it."""
        return False

    @abstractmethod
    def linearise(self, point: np.ndarray) -> Linearisation:
        """The projection and its generalised derivative."""

    def project(self, point: np.ndarray) -> np.ndarray:
        """The nearest point of the cone, as a new array."""
        return self.linearise(point).projection

    def distance(self, point: np.ndarray) -> float:
        return norm(point - self.project(point))

    def dual_distance(self, point: np.ndarray) -> float:
        """The distance to the dual cone, by Moreau's decomposition."""
        return norm(self.project(-point))
