"""The time limit and the progress of a search."""

import math
import time
from collections.abc import Callable


class OutOfTime(Exception):
    """The time is up, or the callback asked to stop."""


class Clock:
    def __init__(self, limit: float = math.inf, callback: Callable[[str], bool | None] | None = None) -> None:
        self.deadline, self.callback = time.monotonic() + limit, callback

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    def tick(self, doing: str) -> None:
        if self.left <= 0 or (self.callback is not None and self.callback(doing)):
            self.deadline = -math.inf
            raise OutOfTime
