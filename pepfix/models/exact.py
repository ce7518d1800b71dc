"""The exact numbers that a builder is handed: the step's index, its quotients, and parameters from the command line."""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np


def _staying_ratio(name: str) -> Any:
    def method(self: Fraction, *other: Any) -> Any:
        result = getattr(Fraction, name)(self, *other)
        return Ratio(result) if type(result) is Fraction else result

    return method


class Ratio(Fraction):
    """A fraction that NumPy's functions take. Those that have no exact result, such as `sqrt`, see its float."""

    __slots__ = ()
    __add__, __radd__, __sub__, __rsub__ = map(_staying_ratio, ["__add__", "__radd__", "__sub__", "__rsub__"])
    __mul__, __rmul__, __neg__, __abs__ = map(_staying_ratio, ["__mul__", "__rmul__", "__neg__", "__abs__"])
    __truediv__, __rtruediv__, __pow__ = map(_staying_ratio, ["__truediv__", "__rtruediv__", "__pow__"])

    def __array_ufunc__(self, ufunc: np.ufunc, mode: str, *inputs: Any, **options: Any) -> Any:
        def applied(kind: Callable[[Any], Any]) -> Any:
            return getattr(ufunc, mode)(*(kind(x) if isinstance(x, Fraction) else x for x in inputs), **options)

        try:
            result = applied(Fraction)
        except (TypeError, AttributeError):
            return applied(float)
        return Ratio(result) if type(result) is Fraction else result

    def __repr__(self) -> str:
        return repr(Fraction(self))


def _exactly(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def method(self: int, other: Any) -> Any:
        if not isinstance(other, int):
            return NotImplemented
        first, second = (other, self) if reflected else (self, other)
        result = operation(Fraction(int(first)), int(second))
        return Index(result) if result.denominator == 1 else Ratio(result)

    return method


class Index(int):
    """An integer whose quotients are fractions."""

    __add__ = __radd__ = _exactly(operator.add)
    __mul__ = __rmul__ = _exactly(operator.mul)
    __sub__, __rsub__ = _exactly(operator.sub), _exactly(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _exactly(operator.truediv), _exactly(operator.truediv, reflected=True)
    __pow__, __rpow__ = _exactly(operator.pow), _exactly(operator.pow, reflected=True)

    def __neg__(self) -> "Index":
        return Index(-int(self))
