"""Tasks, and how they travel to a worker without any of the user's code.

What a user's function returns may depend on anything in its process: a module's setting, the environment, a cache, an
open file. No copy of the function is sure to agree with it, so it runs only in the calling process, and workers get
what it returns. A task that knows its arguments in advance is `Staged`, and any other holds it as an `InCaller`.
"""

import functools
import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pepfix.errors import InputError

Record = dict[str, Any]
Task = Callable[[], Record]
Ask = Callable[[bytes], bytes]
"""Takes a worker's question to the calling process, and waits for what `Caller.answer` makes of it."""


@dataclass(frozen=True)
class Staged:
    """A task whose `prepare` runs in the calling process, in the order of the tasks. Its value goes to `finish`."""

    prepare: Callable[[], Any]
    finish: Callable[[Any], Record]

    def __call__(self) -> Record:
        return self.finish(self.prepare())


@dataclass(frozen=True)
class InCaller:
    """A function that stays in the calling process. A worker that calls it sends the arguments there, and waits."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def failure(error: Exception) -> Record:
    return {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


def guarded(task: Task) -> Record:
    """The task's record, or one with the key `error`: a failing task must not end the others."""
    try:
        return task()
    except Exception as error:
        return failure(error)


class Caller:
    """The calling process's side: it packs tasks, and runs the functions that they leave behind."""

    def __init__(self) -> None:
        self._kept: dict[int, InCaller] = {}

    def pack(self, task: Task) -> bytes:
        kept, stream = self._kept, io.BytesIO()

        class Packer(pickle.Pickler):
            def persistent_id(self, item: object) -> int | None:
                if not isinstance(item, InCaller):
                    return None
                kept[id(item)] = item
                return id(item)

        Packer(stream).dump(functools.partial(task.finish, task.prepare()) if isinstance(task, Staged) else task)
        return stream.getvalue()

    def answer(self, question: bytes) -> bytes:
        key, arguments = pickle.loads(question)
        try:
            return pickle.dumps(self._kept[key](*arguments))
        except InputError as error:
            # A search steps around these. The error's own class may be the user's, which a worker does not have.
            return pickle.dumps(InputError(str(error)))
        except Exception as error:
            return pickle.dumps(error)


def perform(packed: bytes, ask: Ask) -> Record:
    """The worker's side: the record of a packed task."""

    def call_in_caller(key: int, *arguments: Any) -> Any:
        answer = pickle.loads(ask(pickle.dumps((key, arguments))))
        if isinstance(answer, Exception):
            raise answer
        return answer

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: int) -> InCaller:
            return InCaller(functools.partial(call_in_caller, key))

    return guarded(lambda: Unpacker(io.BytesIO(packed)).load()())
