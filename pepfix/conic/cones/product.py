"""Products of cones, in which equal small factors are handled by one call."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pepfix.conic.cones.base import Cone, Linearisation


@dataclass(frozen=True)
class Product(Cone):
    """The vectors of `factors`, one after the other."""

    factors: tuple[Cone, ...]

    @functools.cached_property
    def slices(self) -> tuple[slice, ...]:
        ends = itertools.accumulate((factor.dimension for factor in self.factors), initial=0)
        return tuple(itertools.starmap(slice, itertools.pairwise(ends)))

    @property
    def dimension(self) -> int:
        return self.slices[-1].stop if self.factors else 0

    @functools.cached_property
    def groups(self) -> list[tuple[Cone, slice | np.ndarray]]:
        """Each cone with the place of its point, or with a matrix of places, one row for each of its copies."""
        groups: list[tuple[Cone, slice | np.ndarray]] = []
        copies = defaultdict(list)
        for factor, place in zip(self.factors, self.slices, strict=True):
            if factor.stacks:
                copies[factor].append(place)
            else:
                groups.append((factor, place))
        for factor, places in copies.items():
            starts = np.array([[place.start] for place in places])
            groups.append((factor, places[0] if len(places) == 1 else starts + np.arange(factor.dimension)))
        return groups

    def join(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """One vector from one array for each of `groups`."""
        if len(self.factors) == 1:
            return next(iter(parts))
        whole = np.empty(self.dimension)
        for (_, place), part in zip(self.groups, parts, strict=True):
            whole[place] = part
        return whole

    def project(self, point: np.ndarray) -> np.ndarray:
        return self.join(cone.project(point[place]) for cone, place in self.groups)

    def linearise(self, point: np.ndarray) -> Linearisation:
        parts = [(cone.linearise(point[place]), place) for cone, place in self.groups]
        return Linearisation(
            self.join(part.projection for part, _ in parts),
            lambda direction: self.join(part.derivative(direction[place]) for part, place in parts),
        )

    def distance(self, point: np.ndarray) -> float:
        return math.hypot(*(cone.distance(point[place]) for cone, place in self.groups))

    def dual_distance(self, point: np.ndarray) -> float:
        return math.hypot(*(cone.dual_distance(point[place]) for cone, place in self.groups))
