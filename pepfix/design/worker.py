"""A local worker: it reads pickled calls from its parent on standard input and answers on standard output."""

import os
import pickle
import queue
import sys
import threading
from typing import Any


def _listen(calls: "queue.SimpleQueue[Any]") -> None:
    # The pipe closes when the parent dies, however it dies, and a call in progress must not outlive it.
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        call = calls.get()
        try:
            pickle.dump(call(), answers)
            answers.flush()
        except BrokenPipeError:
            os._exit(0)
