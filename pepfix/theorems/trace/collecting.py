"""A list to which each step adds a measure, of which the least counts: the way to ask for the best iterate."""

import functools
from collections.abc import Iterator
from typing import Any, NoReturn

from pepfix.models.algebra import Scalar
from pepfix.theorems.trace.memory import Memory
from pepfix.theorems.trace.unknowns import Watcher

_COPIES = 100_001
"""Of what stands for the steps' measures. That is more than a real run can have, so any slice of the list shows."""


def cell_of(step: Any, name: str) -> Any:
    """Where the step keeps a variable of the builder, or None if it has none of that name."""
    if isinstance(step, functools.partial):
        # The model hands the user's step on as an argument of its own.
        cells = (cell_of(each, name) for each in (step.func, *step.args))
        return next((cell for cell in cells if cell is not None), None)
    names = getattr(getattr(step, "__code__", None), "co_freevars", ())
    return step.__closure__[names.index(name)] if name in names else None


def holds_measures(step: Any, name: str) -> bool:
    items = getattr(cell_of(step, name), "cell_contents", None)
    return type(items) is list and all(isinstance(item, Scalar) for item in items)


class Collector:
    """Takes the list's place. A step can only add to it, so it cannot serve as a hidden state."""

    def __init__(self, step: Any, name: str, watcher: Watcher) -> None:
        cell, self._name, self._watcher = cell_of(step, name), name, watcher
        self._others: list[Scalar] = list(cell.cell_contents)
        self._of_step: list[Scalar] = []
        self._of_all_steps: Scalar | None = None
        original, cell.cell_contents = cell.cell_contents, self
        if Memory(step).reaches(original):
            self._refuse()

    def _refuse(self, *_: object) -> NoReturn:
        self._watcher.refuse(
            f"changes `{self._name}` in its step, and uses it for more than model.measure(*{self._name}); "
            "keep what a step hands on in the state of repeat"
        )

    __bool__ = __getitem__ = __getattr__ = __eq__ = _refuse

    def __len__(self) -> NoReturn:
        if self._of_all_steps is None:
            self._refuse()
        # Unpacking asks for the length, and goes on without one after this error.
        raise TypeError(f"the length of `{self._name}` depends on n")

    def append(self, item: Any) -> None:
        if not isinstance(item, Scalar):
            self._refuse()
        (self._of_step if self._of_all_steps is None else self._others).append(item)

    def __iter__(self) -> Iterator[Scalar]:
        return self._refuse() if self._of_all_steps is None else iter([*self._others, *[self._of_all_steps] * _COPIES])

    def taken(self) -> list[Scalar]:
        """What the last step has added."""
        added, self._of_step = self._of_step, []
        return added

    def close(self, nothing: Scalar) -> None:
        """From now on this scalar stands for all that the steps have added."""
        self._of_all_steps = nothing

    def beside_steps(self, measures: list[Scalar]) -> list[Scalar]:
        if len(others := [each for each in measures if each is not self._of_all_steps]) != len(measures) - _COPIES:
            self._refuse()
        return others
