"""A user's function of the steps and of parameters. It is never pickled, but what it builds is."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from pepfix.batches.digests import digest, model_contents
from pepfix.errors import InputError, excerpt
from pepfix.methods.table import Method, as_method
from pepfix.models.model import Model

_NAMED = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY


class Builder:
    """The horizon is the function's argument `steps`, or else its first one if that is n or has no default."""

    def __init__(self, function: Callable[..., Any], swept: Iterable[str] = ()) -> None:
        """The arguments in `swept` are parameters, whatever their place."""
        self.function, self._source = function, function
        while isinstance(self._source, functools.partial):
            self._source = self._source.func
        self.name = str(getattr(self._source, "__name__", None) or getattr(self._source, "name", "builder")).strip("<>")
        try:
            arguments = inspect.signature(function).parameters
        except (TypeError, ValueError):
            raise InputError(f"a builder is a function with named arguments, not {excerpt(function)}") from None
        self._takes_any = any(each.kind is each.VAR_KEYWORD for each in arguments.values())
        self.defaults = {name: each.default for name, each in arguments.items() if each.kind in _NAMED}
        first = next(iter(self.defaults), None)
        stands_in = first and first not in swept and (first == "n" or not self.has_default(first))
        self.horizon = "steps" if "steps" in self.defaults else first if stands_in else None

    def has_default(self, name: str) -> bool:
        return self.defaults.get(name, inspect.Parameter.empty) is not inspect.Parameter.empty

    def takes(self, name: str) -> bool:
        return name != self.horizon and (name in self.defaults or self._takes_any)

    def require(self, names: Iterable[str], *, with_steps: bool) -> None:
        """Refuse a name that the function does not take, and an argument that would be left without a value."""
        given = [*names]
        for name in given:
            if not self.takes(name):
                others = ", ".join(filter(self.takes, self.defaults)) or "none"
                raise InputError(f"{self.name} has no parameter {excerpt(name)}; it has {others}")
        if with_steps and self.horizon is None:
            raise InputError(f"{self.name} has no argument `steps`, so it takes no number of steps")
        for name in self.defaults:
            if not (self.has_default(name) or name in given or (name == self.horizon and with_steps)):
                wanted = "the number of steps" if name == self.horizon else f"a value of its parameter {name}"
                raise InputError(f"{self.name} needs {wanted}")

    def __call__(self, steps: int | None = None, /, **parameters: Any) -> Any:
        """The function gets exact numbers. If it cannot take them, as NumPy's functions cannot, it gets floats."""
        horizon = {} if steps is None or self.horizon is None else {self.horizon: steps}
        try:
            return self._called(horizon | parameters)
        except InputError as error:
            if not is_type_error(error):
                raise
        return self._called(horizon | {name: _floats(value) for name, value in parameters.items()})

    def _called(self, arguments: Mapping[str, Any]) -> Any:
        try:
            return self.function(**arguments)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"{self.name} raised {type(error).__name__}: {error}") from error

    def digest(self, calls: Iterable[tuple[int | None, Mapping[str, Any]]]) -> str:
        """Of the function's text and of what it builds in these calls, so that a checkpoint notices an edit."""
        found: list[object] = []
        with contextlib.suppress(OSError, TypeError):
            found.append(inspect.getsource(self._source))
        for steps, parameters in calls:
            with contextlib.suppress(InputError):
                built = self(steps, **parameters)
                found.append(model_contents(built) if isinstance(built, Model) else as_method(built).matrix.tolist())
        return digest(found)


def plain_model(model: Model) -> Model:
    """The model without a subclass or attributes of the user's, which a worker could not unpickle."""
    plain = Model()
    vars(plain).update({name: getattr(model, name) for name in vars(plain)})
    return plain


def plain_table(table: Any) -> Method:
    """The method in exact numbers alone. A table keeps its cells as they were given, and reads them on first use."""
    method = as_method(table)
    return method if method._source.recurrence else Method(method.rows)


def is_type_error(error: InputError) -> bool:
    return "TypeError: " in str(error)


def _floats(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_floats, value))
    return float(value) if isinstance(value, Fraction) else value
