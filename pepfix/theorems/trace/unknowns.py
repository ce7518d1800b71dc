"""Numbers that a builder can compute with, but cannot branch on.

SymPy's own `k == 3` is simply False, so a builder that was traced with it could be another method than the one it runs.
"""

import contextlib
import itertools
import operator
import sys
import traceback
from collections.abc import Callable, Iterator
from fractions import Fraction
from types import FrameType
from typing import Any, NoReturn

import sympy

from pepfix.errors import InputError
from pepfix.methods.tracing import coefficient
from pepfix.models.algebra import Linear
from pepfix.models.model import Index
from pepfix.theorems.scheme import k, n

_BEFORE, _AFTER = sympy.symbols("before after", nonnegative=True)
_OWN_LIBRARIES = "pepfix", "sympy", "fractions"
_GO_BETWEENS = sys.stdlib_module_names - {*_OWN_LIBRARIES}
"""Modules that ask for a type on behalf of their caller."""


def library_of(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "").partition(".")[0]


def is_users(frame: FrameType) -> bool:
    return library_of(frame) not in _OWN_LIBRARIES


class NoFormula(InputError):
    """The builder may be a method for every n, but its coefficients are no rational formulas that can be traced."""


class Watcher:
    """What the unknowns of one trace share. It remembers a refusal, in case the builder catches the error."""

    def __init__(self, repeat: Callable[..., Any]) -> None:
        self.repeat, self.extra = repeat, 0
        self.refusal: InputError | None = None
        self.divisors: list[sympy.Expr] = []

    def note(self, action: str) -> None:
        """Refuse the builder if it gets to its end. An error that it does not catch says more."""
        self.refusal = self.refusal or InputError(f"the builder cannot be traced for every n: it {action}")

    @contextlib.contextmanager
    def watching_errors(self) -> Iterator[None]:
        """Note each error that an unknown causes in the user's code, where a real number would have caused none."""

        def on_event(frame: FrameType, event: str, details: Any) -> Any:
            if event == "exception" and issubclass(details[0], TypeError | AttributeError):
                deepest = [library_of(each) for each, _ in traceback.walk_tb(details[2])][-1:]
                if Unknown.__name__ in str(details[1]) or deepest in (["fractions"], ["sympy"]):
                    self.note("catches an error that k, n or a parameter causes; use one formula for all steps")
            frame.f_trace_lines = False
            return on_event if is_users(frame) else None

        before = sys.gettrace()
        sys.settrace(on_event)
        try:
            yield
        finally:
            sys.settrace(before)

    def refuse(self, action: str, kind: type[InputError] = InputError) -> NoReturn:
        self.refusal = kind(f"the builder cannot be traced for every n: it {action}")
        raise self.refusal

    def formula(self, value: Any) -> sympy.Expr:
        if isinstance(value, Unknown):
            return value._formula
        if isinstance(value, sympy.Expr) and not value.is_Float:
            return value
        number = coefficient(int(value) if isinstance(value, bool) else value)[0]
        if not isinstance(number, Fraction):
            self.refuse("has a coefficient that is not real")
        return sympy.Rational(number.numerator, number.denominator)


def _arithmetic(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def method(self: "Unknown", other: Any) -> Any:
        if isinstance(other, Linear | list | tuple | str):
            return NotImplemented
        first, second = self._formula, self.watcher.formula(other)
        first, second = (second, first) if reflected else (first, second)
        if operation is operator.truediv or (operation is operator.pow and second.could_extract_minus_sign()):
            self.watcher.divisors.append(second if operation is operator.truediv else first)
        result = operation(first, second)
        if result.has(sympy.zoo, sympy.nan):
            self.watcher.refuse("divides by zero")
        is_whole = other._is_count if isinstance(other, Unknown) else isinstance(other, int)
        keeps_counts = operation not in (operator.truediv, operator.pow)
        return Unknown(result, self.watcher, is_count=self._is_count and is_whole and keeps_counts)

    return method


def _comparison(relation: Any) -> Any:
    def method(self: "Unknown", other: Any) -> Any:
        if isinstance(other, Linear) or other is None or isinstance(other, str):
            return NotImplemented
        infinite = isinstance(other, float) and abs(other) == float("inf")
        sides = self._formula, sympy.S(other) if infinite else self.watcher.formula(other)
        # A comparison with one outcome for all n ≥ 1 and all steps k is no branch.
        gap = sides[0] - sides[1]
        ranges = {k: _BEFORE, n: _BEFORE + _AFTER + 1 - self.watcher.extra} if gap.has(k) else {n: 1 + _AFTER}
        outcome = sympy.sign(-sides[1]) if infinite else sympy.factor(gap.xreplace(ranges))
        if (decided := relation(outcome, 0)) not in (sympy.true, sympy.false):
            self.watcher.refuse(f"branches on {relation(*sides, evaluate=False)}; use one formula for all steps")
        return bool(decided)

    return method


class _Text(str):
    """That of an unknown. It may be printed, but a real run would have another to compare or look up."""

    watcher: Watcher

    def __new__(cls, formula: sympy.Expr, watcher: Watcher) -> "_Text":
        text = super().__new__(cls, formula)
        text.watcher = watcher
        return text

    def __hash__(self) -> int:
        self.watcher.note(f"looks the text of {self!s} up")
        return super().__hash__()

    def __eq__(self, other: object) -> bool:
        self.watcher.note(f"branches on the text of {self!s}")
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


class Unknown:
    """k, n or a parameter, or a formula in them."""

    __array_ufunc__ = None

    def __init__(self, formula: sympy.Expr, watcher: Watcher, *, is_count: bool = False) -> None:
        """A count is made of k, n and integers by + − and *."""
        self._formula, self.watcher, self._is_count = formula, watcher, is_count

    @property
    def traced_formula(self) -> sympy.Expr:
        """What a model takes as the coefficient. It does so before it divides by it, and the quotient may cancel."""
        callers = (frame.f_code.co_name for frame, _ in itertools.islice(traceback.walk_stack(sys._getframe(1)), 2))
        if "__truediv__" in callers:
            self.watcher.divisors.append(self._formula)
        return self._formula

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks for this. To the user's code a count is the whole number that it is in a real run."""
        callers = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
        if not is_users(next(frame for frame in callers if library_of(frame) not in _GO_BETWEENS)):
            return Unknown
        if not self._is_count:
            self.watcher.note(f"branches on the type of {self._formula}")
        return Index

    def __getattr__(self, name: str) -> NoReturn:
        if (hasattr(Index, name) or hasattr(Fraction, name)) and is_users(sys._getframe(1)):
            self.watcher.note(f"branches on the type of {self._formula}")
        raise AttributeError(f"'Unknown' object has no attribute {name!r}")

    def traced_repeat(self, model: Any, step: Any, state: Any) -> Any:
        return self.watcher.repeat(model, step, state, self._formula)

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, reflected=True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, reflected=True)
    __eq__, __ne__ = _comparison(sympy.Eq), _comparison(sympy.Ne)
    __lt__, __le__, __gt__, __ge__ = map(_comparison, (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge))

    def __neg__(self) -> "Unknown":
        return Unknown(-self._formula, self.watcher, is_count=self._is_count)

    def __pos__(self) -> "Unknown":
        return self

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> NoReturn:
        self.watcher.refuse(f"looks {self._formula} up in a table or cache", NoFormula)

    def __repr__(self) -> str:
        return _Text(self._formula, self.watcher)
