"""Proven bounds as text and as JSON."""

import decimal
import math
from fractions import Fraction
from typing import Any

from pepfix.methods.numbers import enclosure
from pepfix.proofs.rationals import decimal_text, fraction_text, rounded, to_flint

_SHORT = 40


def bounds_json(lower: Fraction | float | None, upper: Fraction | float | None) -> dict[str, Any]:
    """Floats that are rounded outwards, and the exact fractions in strings."""
    if not isinstance(lower, Fraction) or not isinstance(upper, Fraction):
        return dict.fromkeys(("upper", "lower", "exact_upper", "exact_lower"))
    exact = {"exact_upper": fraction_text(upper), "exact_lower": fraction_text(lower)}
    return {"upper": enclosure(upper)[1], "lower": enclosure(lower)[0]} | exact


def bounds_text(lower: Fraction | float, upper: Fraction | float) -> str:
    if upper == math.inf:
        return "the rate is infinite"
    below = decimal_text(rounded(to_flint(lower), 10, decimal.ROUND_FLOOR))
    above = decimal_text(rounded(to_flint(upper), 10, decimal.ROUND_CEILING))
    if lower != upper:
        return f"{below} <= rate <= {above}"
    exact = fraction_text(Fraction(upper))
    return f"rate = {exact}" if len(exact) <= _SHORT else f"the exact rate, a long fraction in [{below}, {above}]"
