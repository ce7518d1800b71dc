"""A Dask cluster as a pool of workers.

A worker's question is an event under the pool's topic. The answer goes to a queue that the question names.
"""

import contextlib
import functools
import logging
import queue
import uuid
from typing import Any

from pepfix.batches.executors.pools import Finished, Question
from pepfix.batches.executors.tasks import Record, failure, perform
from pepfix.errors import InputError, excerpt

# A cluster that grows with its load must see more tasks than it has threads.
_LEAST_ROOM = 256
_PATIENCE_SECONDS = 5
_LOGGERS = ("distributed.client", "distributed.batched")
_LOST = "the connection to the cluster's scheduler was lost"


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'pepfix[cluster]'") from None
        try:
            self._client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {excerpt(address, 80)}: {error}") from None
        self.room = max(2 * sum(self._client.nthreads().values()), _LEAST_ROOM)
        self._futures: dict[int, Any] = {}
        # The number of a task stands for its end.
        self._events: queue.SimpleQueue[int | Question] = queue.SimpleQueue()
        self._topic = f"pepfix-{uuid.uuid4().hex}"
        self._client.subscribe_topic(self._topic, self._asked)
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(self._has_no_traceback)

    def submit(self, number: int, packed: bytes) -> None:
        if self._client.status != "running":
            raise ConnectionError(_LOST)
        self._futures[number] = self._client.submit(_perform_on_cluster, packed, self._topic, pure=False)
        self._futures[number].add_done_callback(lambda _: self._events.put(number))

    def next_event(self, seconds: float) -> Finished | Question | None:
        # A client without its scheduler does not report the end of every task.
        if self._futures and self._client.status != "running":
            return Finished(self._futures.popitem()[0], failure(ConnectionError(_LOST)))
        try:
            event = self._events.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(event, Question):
            return event
        return Finished(event, _record_of(self._futures.pop(event))) if event in self._futures else None

    def _asked(self, event: tuple[float, dict[str, Any]]) -> None:
        _, message = event
        self._events.put(Question(message["question"], functools.partial(self._reply, message["queue"])))

    def _reply(self, name: str, answer: bytes) -> None:
        import distributed

        # That the scheduler has gone shows in the next event.
        with contextlib.suppress(Exception), contextlib.closing(distributed.Queue(name, self._client)) as answers:
            answers.put(answer)

    def _has_no_traceback(self, record: logging.LogRecord) -> bool:
        """Dask's client logs pages of them when its scheduler goes away. The failed tasks' records say so in a line."""
        return not record.exc_info

    def close(self) -> None:
        self._client.close()
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(self._has_no_traceback)


def _record_of(future: Any) -> Record:
    try:
        return future.result()
    except Exception as error:
        cause = str(error).partition("\n")[0]
        return {"error": f"the cluster could not finish it: {type(error).__name__}: {cause}"}


def _perform_on_cluster(packed: bytes, topic: str) -> Record:
    import distributed

    worker = distributed.get_worker()

    @functools.cache
    def answers() -> Any:
        return cleanup.enter_context(contextlib.closing(distributed.Queue(client=distributed.get_client())))

    def ask(question: bytes) -> bytes:
        worker.log_event(topic, {"question": question, "queue": answers().name})
        while True:
            with contextlib.suppress(TimeoutError):
                return answers().get(timeout=_PATIENCE_SECONDS)
            # Dask cannot end a running task, so one that nobody wants any more must give up its thread by itself.
            if worker.get_current_task() not in answers().client.processing([worker.address])[worker.address]:
                raise ConnectionError("the calling process no longer waits for this task")

    with contextlib.ExitStack() as cleanup:
        return perform(packed, ask)
