"""Moving between floats, fractions, python-flint's rationals and a certificate's strings."""

import decimal
import math
from fractions import Fraction
from typing import Any

from flint import arb, fmpq


def to_flint(value: Any) -> fmpq:
    """An integer, a fraction, a float or a decimal exactly, and a ball of many digits by its middle."""
    if isinstance(value, arb):
        mantissa, exponent = value.mid().man_exp()
        return mantissa * fmpq(2) ** exponent
    if isinstance(value, float | decimal.Decimal):
        return fmpq(*value.as_integer_ratio())
    return value if isinstance(value, fmpq) else fmpq(int(value.numerator), int(value.denominator))


def to_float(value: fmpq) -> float:
    """Correctly rounded, or infinite."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def to_fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def rounded(value: Any, digits: int, direction: str = decimal.ROUND_HALF_EVEN) -> decimal.Decimal:
    """The value to this many significant digits."""
    exact = to_flint(value)
    context = decimal.Context(prec=digits, rounding=direction)
    return context.normalize(context.divide(int(exact.p), int(exact.q)))


def decimal_text(value: decimal.Decimal) -> str:
    return format(value, "f" if -7 < value.adjusted() < 16 else "e")


def complex_text(real: object, imag: object) -> str:
    return f"{real}+{imag}j".replace("+-", "-") if imag else str(real)


def fraction_text(value: Any) -> str:
    """Through python-flint, which has no limit on the digits that it prints."""
    if isinstance(value, Fraction):
        return str(to_flint(value))
    return complex_text(to_flint(value.real), to_flint(value.imag))
