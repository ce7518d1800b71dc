"""The options and the progress line of the commands that run many independent tasks."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from pepfix.batches.executors.batch import Interrupted, Save
from pepfix.batches.executors.tasks import Record
from pepfix.cli._output import progress_line, warn
from pepfix.errors import InputError
from pepfix.formats.results.checkpoint import Checkpoint

Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Workers = Annotated[int | None, typer.Option(help="Local processes (default: one a core, if the work is worth it).")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")]
CheckpointPath = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Save finished work here, and resume from it (default: OUTPUT.partial)."),
]

Result = TypeVar("Result")

_TICK_SECONDS = 0.25


@contextlib.contextmanager
def counting(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A progress callback whose line keeps its clock running while a long task reports nothing."""
    text, over = f"0 {unit} done", threading.Event()

    def count(done: int, total: int) -> None:
        nonlocal text
        text = f"{done} of {total} {unit} done"

    def tick() -> None:
        while not over.wait(_TICK_SECONDS):
            show(text)

    with progress_line() as show:
        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield count
        finally:
            over.set()
            ticker.join()


class _Dispensable(Checkpoint):
    """A checkpoint whose failure in the middle of a run, as on a full disk, does not end the run."""

    @contextlib.contextmanager
    def resume(self, settings: Mapping[str, Any]) -> Iterator[tuple[dict[int, Record], Save]]:
        failed = False

        def save_if_possible(number: int, record: Record) -> None:
            nonlocal failed
            try:
                if not failed:
                    save(number, record)
            except InputError as error:
                failed = True
                warn(f"{error}; the run goes on without it")

        with super().resume(settings) as (records, save):
            yield records, save_if_possible


class Resumable:
    """The checkpoint that was asked for, or else one beside the output, which goes once the output is complete."""

    def __init__(self, checkpoint: str | None, output: str | None) -> None:
        is_device = output is not None and Path(output).exists() and not Path(output).is_file()
        self._temporary = f"{output}.partial" if checkpoint is None and output and not is_device else None
        self.path = self._temporary or checkpoint
        self.interrupted = False

    def run(self, work: Callable[..., Result], unit: str) -> Result:
        """The result of `work(checkpoint=…, callback=…)`, or after Ctrl-C what it knew by then."""
        try:
            with counting(unit) as callback:
                return work(checkpoint=None if self.path is None else _Dispensable(self.path), callback=callback)
        except KeyboardInterrupt as stop:
            if self.path is not None:
                warn(f"interrupted; the same command resumes from {self.path}")
            if not isinstance(stop, Interrupted):
                raise
            self.interrupted = True
            return stop.result

    def finish(self) -> None:
        if self._temporary is not None and not self.interrupted:
            Path(self._temporary).unlink(missing_ok=True)
