"""The time limit and the progress of a search."""

import math
import time
from collections.abc import Callable


class OutOfTime(Exception):
    """The time is up, or the callback asked to stop."""


class Clock:
    def __init__(
        self,
        limit: float = math.inf,
        callback: Callable[[str], bool | None] | None = None,
        timer: Callable[[], float] = time.monotonic,
    ) -> None:
        self.deadline, self.callback, self.timer = timer() + limit, callback, timer

    @property
    def left(self) -> float:
        return self.deadline - self.timer()

    def tick(self, doing: str) -> None:
        if self.left <= 0 or (self.callback is not None and self.callback(doing)):
            self.deadline = -math.inf
            raise OutOfTime

    def share(self, part: float) -> "Clock":
        """A clock for one piece of the search, with this part of the time that is left."""
        return Clock(part * self.left, self.tick, self.timer)
