"""What the computed rates suggest when there is no proof."""

import math
from collections.abc import Mapping
from fractions import Fraction

import sympy
from flint import fmpq

from pepfix.theorems.runs import exact_value
from pepfix.theorems.scheme import k, n
from pepfix.theorems.search.guessing import Datum, guess
from pepfix.theorems.subject import Bracket

Brackets = Mapping[int, tuple[float, float]]

_BLUR = 2e-9
_MATCH = 2e-6
_FEWEST = 6


def _simplest(low: Fraction, high: Fraction) -> Fraction:
    whole = math.ceil(low)
    return (
        Fraction(whole) if whole <= high else whole - 1 + 1 / _simplest(1 / (high - whole + 1), 1 / (low - whole + 1))
    )


def _formula(brackets: Brackets) -> sympy.Expr | None:
    data = []
    for horizon, (low, high) in brackets.items():
        if not 0 < high * (1 - _MATCH) <= low <= high < math.inf:
            return None
        value = _simplest(Fraction(low * (1 - _BLUR)), Fraction(high * (1 + _BLUR)))
        data.append(Datum((fmpq(horizon),), fmpq(value.numerator, value.denominator), horizon))
    return guess([n], data)


def guessed_rate(rates: Mapping[int, Bracket]) -> tuple[sympy.Expr, int] | None:
    """A rational function of n, or one times a power, that fits the rates from some n on, and that n."""
    brackets = {horizon: (ends.relaxation_lower, ends.upper) for horizon, ends in rates.items()}
    for start in sorted(brackets)[: max(len(brackets) - _FEWEST + 1, 0)]:
        rest = {horizon: ends for horizon, ends in brackets.items() if horizon >= start}
        if (formula := _formula(rest)) is not None:
            return formula, start
        if min(low for low, _ in rest.values()) > 0:
            steps = {
                i: (rest[i + 1][0] / high, rest[i + 1][1] / low) for i, (low, high) in rest.items() if i + 1 in rest
            }
            if (ratio := _formula(steps)) is not None and ratio.is_Rational:
                scales = {i: (low / float(ratio) ** i, high / float(ratio) ** i) for i, (low, high) in rest.items()}
                if (scale := _formula(scales)) is not None:
                    return scale * ratio**n, start
    return None


def value_at(bound: sympy.Expr, horizon: int, parameters: Mapping[sympy.Symbol, fmpq]) -> float:
    products = {
        each: sympy.prod(
            each.function.xreplace({k: sympy.S(step)})
            for step in range(each.limits[0][1], each.limits[0][2].subs(n, horizon) + 1)
        )
        for each in bound.atoms(sympy.Product)
    }
    return float(exact_value(sympy.S(bound.xreplace(products)), {**parameters, n: horizon}))


def reaches(value: float, bound: float) -> bool:
    return value >= bound - _MATCH * abs(bound)


def fitted_order(brackets: Brackets) -> float | None:
    last = [(horizon, high) for horizon, (_, high) in sorted(brackets.items()) if 0 < high < math.inf][-2:]
    return math.log(last[1][1] / last[0][1]) / math.log(last[1][0] / last[0][0]) if len(last) == 2 else None
