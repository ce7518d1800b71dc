"""Numbers that a builder can compute with, but cannot branch on.

SymPy's own `k == 3` is simply False, so a builder that was traced with it could be another method than the one it runs.
"""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn

import sympy

from pepfix.errors import InputError
from pepfix.methods.tracing import coefficient
from pepfix.models.algebra import Linear
from pepfix.theorems.scheme import k, n

_BEFORE, _AFTER = sympy.symbols("before after", nonnegative=True)


class NoFormula(InputError):
    """The builder may be a method for every n, but its coefficients are no rational formulas that can be traced."""


class Watcher:
    """What the unknowns of one trace share. It remembers a refusal, in case the builder catches the error."""

    def __init__(self, repeat: Callable[..., Any]) -> None:
        self.repeat, self.extra, self.has_floats = repeat, 0, False
        self.refusal: InputError | None = None

    def refuse(self, action: str, kind: type[InputError] = InputError) -> NoReturn:
        self.refusal = kind(f"the builder cannot be traced for every n: it {action}")
        raise self.refusal

    def formula(self, value: Any) -> sympy.Expr:
        if isinstance(value, Unknown):
            return value.traced_formula
        if isinstance(value, sympy.Expr) and not value.is_Float:
            return value
        self.has_floats |= not isinstance(value, int | Fraction)
        number = coefficient(int(value) if isinstance(value, bool) else value)[0]
        if not isinstance(number, Fraction):
            self.refuse("has a coefficient that is not real")
        return sympy.Rational(number.numerator, number.denominator)


def _arithmetic(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def method(self: "Unknown", other: Any) -> Any:
        if isinstance(other, Linear | list | tuple | str):
            return NotImplemented
        first, second = self.traced_formula, self.watcher.formula(other)
        result = operation(second, first) if reflected else operation(first, second)
        if result.has(sympy.zoo, sympy.nan):
            self.watcher.refuse("divides by zero")
        return Unknown(result, self.watcher)

    return method


def _comparison(relation: Any) -> Any:
    def method(self: "Unknown", other: Any) -> Any:
        if isinstance(other, Linear) or other is None or isinstance(other, str):
            return NotImplemented
        infinite = isinstance(other, float) and abs(other) == float("inf")
        sides = self.traced_formula, sympy.S(other) if infinite else self.watcher.formula(other)
        # A comparison with one outcome for all n ≥ 1 and all steps k is no branch.
        gap = sides[0] - sides[1]
        ranges = {k: _BEFORE, n: _BEFORE + _AFTER + 1 - self.watcher.extra} if gap.has(k) else {n: 1 + _AFTER}
        outcome = sympy.sign(-sides[1]) if infinite else sympy.factor(gap.xreplace(ranges))
        if (decided := relation(outcome, 0)) not in (sympy.true, sympy.false):
            self.watcher.refuse(f"branches on {relation(*sides, evaluate=False)}; use one formula for all steps")
        return bool(decided)

    return method


class Unknown:
    """k, n or a parameter, or a formula in them."""

    __array_ufunc__ = None

    def __init__(self, formula: sympy.Expr, watcher: Watcher) -> None:
        self.traced_formula, self.watcher = formula, watcher

    def traced_repeat(self, model: Any, step: Any, state: Any) -> Any:
        return self.watcher.repeat(model, step, state, self.traced_formula)

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, reflected=True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, reflected=True)
    __eq__, __ne__ = _comparison(sympy.Eq), _comparison(sympy.Ne)
    __lt__, __le__, __gt__, __ge__ = map(_comparison, (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge))

    def __neg__(self) -> "Unknown":
        return Unknown(-self.traced_formula, self.watcher)

    def __pos__(self) -> "Unknown":
        return self

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> NoReturn:
        self.watcher.refuse(f"looks {self.traced_formula} up in a table or cache", NoFormula)

    def __repr__(self) -> str:
        return str(self.traced_formula)
