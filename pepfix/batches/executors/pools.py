"""Running independent tasks: in this process, or on a pool of workers, which is the local cores or a Dask cluster.

An executor takes tasks by number and yields (number, record) as they finish. Closing it ends what is still running.
"""

from collections import deque
from collections.abc import Callable, Generator, Mapping
from typing import NamedTuple, Protocol

from pepfix.batches.deadline import Deadline
from pepfix.batches.executors.tasks import Caller, Record, Task, failure, guarded

Outcomes = Generator[tuple[int, Record], None, None]

# On Windows, Ctrl-C does not end a wait.
_LONGEST_WAIT_SECONDS = 0.2


class Finished(NamedTuple):
    number: int
    record: Record


class Question(NamedTuple):
    """A worker's call of an `InCaller`."""

    content: bytes
    reply: Callable[[bytes], object]


class Pool(Protocol):
    room: int
    """How many unfinished tasks it should hold. Packing more would only fill the memory with models."""

    def submit(self, number: int, packed: bytes) -> None: ...

    def next_event(self, seconds: float) -> Finished | Question | None:
        """None if there is none within so many seconds."""

    def close(self) -> None: ...


def in_process(tasks: Mapping[int, Task]) -> Outcomes:
    for number, task in tasks.items():
        yield number, guarded(task)


class Workers:
    """A pool that is opened on first use, and serves one set of tasks after another."""

    def __init__(self, open_pool: Callable[[], Pool]) -> None:
        self._open_pool = open_pool
        self._pool: Pool | None = None

    def run(self, tasks: Mapping[int, Task], deadline: Deadline | None = None) -> Outcomes:
        """It stops waiting at the deadline. The user's code runs in this thread, as it does without workers."""
        pool = self._pool = self._pool or self._open_pool()
        caller, waiting, running, deadline = Caller(), deque(tasks.items()), 0, deadline or Deadline()
        try:
            while waiting or running:
                can_submit = waiting and running < pool.room
                event = pool.next_event(0 if can_submit else min(deadline.limit, _LONGEST_WAIT_SECONDS))
                if isinstance(event, Question):
                    event.reply(caller.answer(event.content))
                elif isinstance(event, Finished):
                    running -= 1
                    yield event
                elif deadline.seconds_left <= 0:
                    return
                elif can_submit:
                    number, task = waiting.popleft()
                    try:
                        pool.submit(number, caller.pack(task))
                        running += 1
                    except Exception as error:
                        yield number, failure(error)
        finally:
            if running:
                self.close()

    def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            pool.close()
