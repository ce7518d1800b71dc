"""A local worker: it reads tasks and answers on standard input, and writes records and questions on standard output.

Only the main thread reads, and only while it has nothing else to do. On Windows, loading a library such as NumPy's
hangs for as long as another thread waits on standard input.
"""

import contextlib
import os
import pickle
import sys
import threading
import time
from typing import NoReturn

import psutil

from pepfix.batches.executors.tasks import Record, perform

_WATCH_SECONDS = 0.2


def _end_with(parent: int) -> NoReturn:
    """A task in progress must not outlive the parent, however that dies."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)


def _received() -> bytes:
    try:
        return pickle.load(sys.stdin.buffer)
    except (OSError, EOFError, pickle.UnpicklingError):
        os._exit(0)


def serve(parent: int) -> NoReturn:
    to_parent = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()

    def send(message: bytes | Record) -> None:
        try:
            pickle.dump(message, to_parent)
            to_parent.flush()
        except OSError:
            os._exit(0)

    def ask(question: bytes) -> bytes:
        send(question)
        return _received()

    while True:
        send(perform(_received(), ask))
