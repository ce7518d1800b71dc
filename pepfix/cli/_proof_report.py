"""Proven bounds as text and as JSON."""

import decimal
import math
from fractions import Fraction
from typing import Any

from pepfix.rationals import decimal_text, fraction_text, rounded, to_flint

_SHORT, _DIGITS, _DIGITS_OF_FLOATS, _MOST_DIGITS = 40, 10, 15, 200
_SIMPLE = 10**6


def bounds_json(lower: Fraction | float | None, upper: Fraction | float | None) -> dict[str, Any]:
    """Floats that are rounded outwards, and the exact fractions in strings."""
    fields: dict[str, Any] = dict.fromkeys(("upper", "lower", "exact_upper", "exact_lower"))
    for end, (name, bound) in enumerate([("lower", lower), ("upper", upper)]):
        if isinstance(bound, Fraction):
            from pepfix.methods.numbers import enclosure

            fields |= {name: enclosure(bound)[end], f"exact_{name}": fraction_text(bound)}
    return fields


def _end(bound: Fraction | float, direction: str, digits: int = _DIGITS) -> str:
    """A simple fraction as it is, and any other number rounded outwards."""
    if isinstance(bound, Fraction) and max(abs(bound.numerator), bound.denominator) < _SIMPLE:
        return str(bound)
    return decimal_text(rounded(to_flint(bound), digits, direction))


def _digits(lower: Fraction | float, upper: Fraction | float) -> int:
    """Bounds that are closer than floats could be are shown up to where they differ."""
    if not (isinstance(lower, Fraction) and isinstance(upper, Fraction)):
        return _DIGITS
    shared = rounded(to_flint(abs(upper) / (upper - lower)), 1).adjusted()
    return min(shared + 3, _MOST_DIGITS) if shared > _DIGITS_OF_FLOATS else _DIGITS


def bounds_text(lower: Fraction | float, upper: Fraction | float) -> str:
    if lower == math.inf:
        return "the rate is infinite"
    if upper == -math.inf:
        return "the assumptions contradict each other"
    if lower != upper:
        digits = _digits(lower, upper)
        below = [_end(lower, decimal.ROUND_FLOOR, digits)] if lower != -math.inf else []
        above = [_end(upper, decimal.ROUND_CEILING, digits)] if upper != math.inf else []
        return " <= ".join([*below, "rate", *above]) if below or above else "nothing"
    if len(exact := fraction_text(Fraction(upper))) <= _SHORT:
        return f"rate = {exact}"
    return (
        f"the exact rate, a long fraction in [{_end(lower, decimal.ROUND_FLOOR)}, {_end(upper, decimal.ROUND_CEILING)}]"
    )
