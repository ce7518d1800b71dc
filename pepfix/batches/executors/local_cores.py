"""A pool of worker processes on this machine, each with a thread here that feeds it."""

import contextlib
import functools
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from pathlib import Path

from pepfix.batches.executors.pools import Finished, Question
from pepfix.batches.executors.tasks import Record, guarded

_ATTEMPTS = 2
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Unlike `multiprocessing`, this neither forks a process with threads nor runs the user's script again.
_WORKER = """import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[2:]
from pepfix.batches.executors.worker import serve
serve(int(sys.argv[1]))"""


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class LocalCores:
    def __init__(self, count: int) -> None:
        # One task a worker waits, so that none is idle while the next model is built.
        self.room, self._count = 2 * count, count
        self._events: queue.SimpleQueue[Finished | Question] = queue.SimpleQueue()
        self._tasks: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
        self._feeders: dict[_Worker, threading.Thread] = {}

    def submit(self, number: int, packed: bytes) -> None:
        self._tasks.put((number, packed))
        if len(self._feeders) < self._count:
            worker = _Worker(self._events)
            self._feeders[worker] = threading.Thread(target=self._feed, args=(worker,), daemon=True)
            self._feeders[worker].start()

    def _feed(self, worker: "_Worker") -> None:
        for number, packed in iter(self._tasks.get, None):
            self._events.put(Finished(number, guarded(functools.partial(worker.run, packed))))
        worker.discard()

    def next_event(self, seconds: float) -> Finished | Question | None:
        try:
            return self._events.get(timeout=seconds)
        except queue.Empty:
            return None

    def close(self) -> None:
        for worker in self._feeders:
            worker.stop()
            self._tasks.put(None)
        for thread in filter(threading.Thread.is_alive, self._feeders.values()):
            thread.join()


class _Worker:
    """A process that is started when it is needed, and again if it has died."""

    def __init__(self, events: queue.SimpleQueue[Finished | Question]) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._events, self._lock, self._stopped = events, threading.Lock(), False

    def run(self, packed: bytes) -> Record:
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._stopped:
                    break
                process = self._process = self._process or subprocess.Popen(
                    [sys.executable, "-P", "-c", _WORKER, str(os.getpid()), *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD,
                )
            assert process.stdout
            _send(process, packed)
            try:
                while isinstance(message := pickle.load(process.stdout), bytes):
                    self._events.put(Question(message, functools.partial(_send, process)))
                return message
            except (OSError, EOFError, pickle.UnpicklingError):
                self.discard()
        return {"error": "its worker process died twice, perhaps for lack of memory"}

    def discard(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            with contextlib.suppress(OSError), process:
                process.kill()
            process.wait()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()


def _send(process: subprocess.Popen[bytes], message: bytes) -> None:
    assert process.stdin
    # That the process has died, or was discarded, shows when its answer is read.
    with contextlib.suppress(OSError, ValueError):
        pickle.dump(message, process.stdin)
        process.stdin.flush()
