"""One time limit for a whole run, which every iteration of every solver in it looks at."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

_SLOWEST_FLOPS_PER_SECOND = 1e10


class OutOfTime(Exception):
    """The next piece of work would end after the deadline."""


@dataclass
class Deadline:
    """A time of day, which unlike a monotonic clock means the same on the machines of a cluster."""

    end: float = math.inf
    reserve: float = 0.0
    """Seconds that are held back for what must follow."""

    @classmethod
    def after(cls, seconds: float, reserve: float = 0.0) -> "Deadline":
        return cls(time.time() + seconds, reserve)

    @property
    def seconds_left(self) -> float:
        return self.end - self.reserve - time.time()

    @property
    def limit(self) -> float:
        """The seconds left, as the `time_limit` of a call."""
        return max(self.seconds_left, 1e-9)

    def require(self, seconds: float = 0.0) -> None:
        if seconds >= self.seconds_left:
            raise OutOfTime

    def paced(self, iterations: Iterable[Item], flops: float = 0.0) -> Iterator[Item]:
        """Start no iteration that cannot finish. The first is judged by its `flops`, the others by the one before."""
        self.require(flops / _SLOWEST_FLOPS_PER_SECOND)
        previous = time.monotonic()
        for item in iterations:
            yield item
            now = time.monotonic()
            self.require(now - previous)
            previous = now


def iteration_flops(unknowns: int, order: int, itemsize: int) -> float:
    """Of one interior-point iteration with a dense Schur complement."""
    return unknowns**3 / 3 + 4 * unknowns**2 * order * (itemsize // 8) ** 2
