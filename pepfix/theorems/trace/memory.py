"""Noticing that a step changes something outside its state, anywhere that it can reach."""

import contextlib
import functools
import inspect
import io
import itertools
import logging
import numbers
import pickle
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_INERT = type(None), numbers.Number, str, bytes, range, io.IOBase, logging.Logger, logging.Handler
_OPAQUE_MODULES = "array", "numpy", "random"
"""Their objects keep their state where `vars` does not show it."""


class _Reached(NamedTuple):
    item: Any
    variable: str
    """The name of the last variable or attribute on the way to it."""
    names: frozenset[str]
    """The names in the last function on the way, which are the attributes that it may take of a module."""


def _package(item: Any) -> str:
    """The one in which a class or a function was defined."""
    return str(item.__module__).partition(".")[0]


def _is_users(module: Any) -> bool:
    path = getattr(module, "__file__", None)
    return module.__name__ == "__main__" or (path is not None and not path.startswith(_LIBRARIES))


def _names(code: types.CodeType) -> frozenset[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return frozenset(code.co_names).union(*inner)


def _own_attributes(kind: Any) -> frozenset[str]:
    """The names that a class or its methods mention. Any other attribute was put there from outside."""
    members = {name: member for base in kind.__mro__ for name, member in vars(base).items()}
    codes = (member.__code__ for member in members.values() if inspect.isfunction(member))
    return frozenset([*members, *members.get("__dataclass_fields__", ())]).union(*map(_names, codes))


def _of_function(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            yield name, cell.cell_contents
    defaults = function.__defaults__ or ()
    yield from zip(code.co_varnames[code.co_argcount - len(defaults) :], defaults, strict=False)
    yield from (function.__kwdefaults__ or {}).items()
    if not code.co_filename.startswith(_LIBRARIES):
        yield from ((name, function.__globals__[name]) for name in sorted(_names(code) & function.__globals__.keys()))


def _attributes(item: Any) -> Iterator[tuple[str, Any]]:
    kind = type(item)
    own = dict(getattr(item, "__dict__", {}))
    for base in kind.__mro__:
        for name, member in vars(base).items():
            if isinstance(member, functools.cached_property):
                own.pop(name, None)
            elif isinstance(member, types.MemberDescriptorType) and "__slots__" in vars(base):
                with contextlib.suppress(AttributeError):
                    own[name] = member.__get__(item)
    # Python itself keeps notes on a class or a module under such names. A special method is code, and counts.
    return ((name, value) for name, value in own.items() if callable(value) or not str(name).startswith("__"))


def _contents(reached: _Reached) -> Iterator[tuple[str, Any]]:
    """What an object holds, each with a name for a message."""
    item, variable, kind = reached.item, reached.variable, type(reached.item)
    if issubclass(kind, _INERT) or _package(kind) in ("sympy", "flint"):
        return
    if _package(kind) == "pepfix":
        own = _own_attributes(kind)
        yield from (pair for pair in getattr(item, "__dict__", {}).items() if pair[0] not in own)
        return
    if inspect.ismodule(item):
        yield from ((name, vars(item)[name]) for name in sorted(reached.names & vars(item).keys()))
        return
    if inspect.isclass(item):
        module = sys.modules.get(str(item.__module__))
        if (module is None or _is_users(module)) and _package(item) != "pepfix":
            yield from (*_attributes(item), *((variable, base) for base in item.__bases__))
        return
    if inspect.isfunction(item):
        yield from _of_function(item) if _package(item) != "pepfix" else ()
    elif isinstance(item, Mapping):
        yield from ((variable, part) for pair in item.items() for part in pair)
    elif isinstance(item, list | tuple | set | frozenset | deque):
        yield from ((variable, part) for part in item)
    elif isinstance(item, np.ndarray) and item.dtype == object:
        yield from ((variable, part) for part in item.flat)
    elif isinstance(item, functools.partial):
        yield from ((variable, part) for part in (item.func, item.args, item.keywords))
    elif isinstance(item, property):
        yield from ((variable, part) for part in (item.fget, item.fset))
    elif isinstance(item, types.MethodType | types.BuiltinMethodType | types.MethodWrapperType | classmethod):
        yield from ((variable, getattr(item, name, None)) for name in ("__self__", "__func__"))
    yield from (*_attributes(item), (variable, kind))


def _hidden(item: Any) -> Any:
    """The state of an array or a generator of random numbers. That of an iterator is never the same twice."""
    kind = type(item)
    if issubclass(kind, Iterator) and not issubclass(kind, io.IOBase):
        return object()
    is_opaque = kind is bytearray or _package(kind) in _OPAQUE_MODULES
    if is_opaque and not callable(item) and getattr(item, "dtype", None) != np.dtype(object):
        with contextlib.suppress(Exception):
            return pickle.dumps(item)
    return None


class Memory:
    """All that a function can reach, as it is now. What a model itself keeps is left out, since a step adds to it."""

    def __init__(self, function: Any) -> None:
        self._seen: dict[Any, tuple[_Reached, list[tuple[str, Any]], Any]] = {}
        pending = deque([_Reached(function, "its function", frozenset())])
        while pending:
            item, _, names = reached = pending.popleft()
            if (key := (id(item), names if type(item) is types.ModuleType else None)) not in self._seen:
                contents = list(_contents(reached))
                self._seen[key] = reached, contents, _hidden(item)
                names = _names(item.__code__) if type(item) is types.FunctionType else names
                pending += (_Reached(part, name, names) for name, part in contents)

    def reaches(self, item: Any) -> bool:
        return (id(item), None) in self._seen

    def changed(self) -> str | None:
        """The name of a variable or an attribute under which something has changed since."""
        for reached, before, hidden in self._seen.values():
            # A library's module may gain a part that is loaded on first use.
            now = [each for each in _contents(reached) if not inspect.ismodule(each[1])]
            before = [each for each in before if not inspect.ismodule(each[1])]
            for old, new in itertools.zip_longest(before, now, fillvalue=("", self)):
                if old[1] is not new[1]:
                    return old[0] or new[0]
            if _hidden(reached.item) != hidden:
                return reached.variable
        return None
