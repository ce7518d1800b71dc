"""Moving between floats, fractions, python-flint's rationals and a certificate's strings."""

import decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from flint import fmpq

if TYPE_CHECKING:
    from pepfix.methods.numbers import Exact


def to_flint(value: Fraction | float | decimal.Decimal) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def to_fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def rounded(value: float | fmpq, digits: int, direction: str = decimal.ROUND_HALF_EVEN) -> decimal.Decimal:
    """The value to this many significant digits."""
    top, bottom = (int(value.p), int(value.q)) if isinstance(value, fmpq) else value.as_integer_ratio()
    context = decimal.Context(prec=digits, rounding=direction)
    return context.normalize(context.divide(top, bottom))


def decimal_text(value: decimal.Decimal) -> str:
    return format(value, "f" if -7 < value.adjusted() < 16 else "e")


def complex_text(real: object, imag: object) -> str:
    return f"{real}+{imag}j".replace("+-", "-") if imag else str(real)


def fraction_text(value: "Exact") -> str:
    """Through python-flint, which has no limit on the digits that it prints."""
    if isinstance(value, Fraction):
        return str(to_flint(value))
    return complex_text(to_flint(value.real), to_flint(value.imag))
