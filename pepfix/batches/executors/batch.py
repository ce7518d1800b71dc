"""A batch of independent tasks whose records are saved as they arrive."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

from pepfix.arguments import whole_number
from pepfix.batches.deadline import Deadline
from pepfix.batches.executors.cluster import Cluster
from pepfix.batches.executors.local_cores import LocalCores, usable_cores
from pepfix.batches.executors.pools import Outcomes, Pool, Workers, in_process
from pepfix.batches.executors.tasks import Record, Task
from pepfix.errors import InputError, excerpt

_WORTH_WORKERS_SECONDS = 1.5
_MOST_WORKERS = 1024

Save = Callable[[int, Record], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what was known by then. It still ends a script, which a result in its place would not."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


class Store(Protocol):
    """Where records outlive a run. `pepfix.Checkpoint` keeps them in a file."""

    def resume(self, settings: Mapping[str, Any]) -> AbstractContextManager[tuple[dict[int, Record], Save]]:
        """The records saved under these settings, and a function that saves one more."""


@dataclass(frozen=True)
class Batch:
    """How tasks are run. None of it changes their results."""

    workers: int | None = None
    scheduler: str | None = None
    checkpoint: Store | None = None
    callback: Callable[[int, int], object] | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number(self.workers, "the number of workers", 1, _MOST_WORKERS)
        if self.scheduler is not None:
            if not isinstance(self.scheduler, str) or not self.scheduler.strip():
                raise InputError(f"the scheduler must be an address, not {excerpt(self.scheduler)}")
            if self.workers is not None:
                raise InputError("a cluster has its own workers, so give either a scheduler or a number of workers")
        if self.checkpoint is not None and not hasattr(self.checkpoint, "resume"):
            raise InputError("the checkpoint must be given as pepfix.Checkpoint(path)")

    def _open_pool(self) -> Pool:
        return LocalCores(self.workers or usable_cores()) if self.scheduler is None else Cluster(self.scheduler)

    @contextlib.contextmanager
    def session(self, settings: Mapping[str, Any], deadline: Deadline | None = None) -> Iterator["Session"]:
        with contextlib.ExitStack() as stack:
            records, save = stack.enter_context(self.checkpoint.resume(settings)) if self.checkpoint else ({}, None)
            workers = stack.enter_context(contextlib.closing(Workers(self._open_pool)))
            yield Session(self, records, save, workers, deadline)


@dataclass
class Session:
    """Rounds of tasks with one checkpoint and one set of workers."""

    batch: Batch
    records: dict[int, Record]
    """Of all tasks that have finished, beginning with those of the checkpoint."""
    save: Save | None
    workers: Workers
    deadline: Deadline | None
    _earlier: int = 0
    _expected_seconds: float = 0.0

    def run(
        self,
        calls: Sequence[Task],
        seconds_each: float,
        enough: Callable[[Mapping[int, Record]], bool] = lambda _: False,
        *,
        first: int = 0,
        expired: bool = False,
    ) -> dict[int, Record]:
        """The records by task number, counted from `first`. Failed tasks are not saved. None starts if `expired`."""
        numbered, earlier = dict(enumerate(calls, first)), self._earlier
        records = {number: self.records[number] for number in numbered if number in self.records}
        missing = {number: call for number, call in numbered.items() if number not in records}
        self._earlier += len(calls)
        if not missing or expired or enough(records):
            return records
        self._expected_seconds += len(missing) * seconds_each
        with contextlib.closing(self._outcomes(missing)) as outcomes:
            for number, record in outcomes:
                records[number] = self.records[number] = record
                if self.save and "error" not in record:
                    self.save(number, record)
                if self.batch.callback:
                    self.batch.callback(earlier + len(records), self._earlier)
                if enough(records):
                    break
        return records

    def _outcomes(self, calls: Mapping[int, Task]) -> Outcomes:
        count = self.batch.workers or (usable_cores() if self._expected_seconds > _WORTH_WORKERS_SECONDS else 1)
        is_shared = self.batch.scheduler is not None or min(count, len(calls)) > 1
        return self.workers.run(calls, self.deadline) if is_shared else in_process(calls)
