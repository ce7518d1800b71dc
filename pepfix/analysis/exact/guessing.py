"""Guessing a closed form from a narrow bracket: a fraction, or an algebraic number of low degree and small height.

A short vector of a lattice gives the integer polynomial that nearly vanishes there. It counts only if its coefficients
have far fewer digits than the bracket, so that chance cannot explain it, and if it has a root in the bracket exactly.
"""

import math
from fractions import Fraction

from flint import fmpq, fmpz, fmpz_mat, fmpz_poly

from pepfix.rationals import to_flint

_MAX_DEGREE = 8
_SPARE_DIGITS = 6


def guessed_form(lower: Fraction, upper: Fraction) -> str | None:
    """The simplest such number in the bracket, as text."""
    low, high = to_flint(lower), to_flint(upper)
    if low <= 0 <= high or low == high:
        return str(low) if low == high else "0"
    digits = _digits(max(abs(low), abs(high)) / (high - low))
    for degree in range(1, _MAX_DEGREE + 1):
        for factor, _ in _relation((low + high) / 2, degree, high - low).factor()[1]:
            size = sum(_digits(fmpq(abs(coefficient) + 1)) for coefficient in factor.coeffs())
            if factor(low) * factor(high) <= 0 and 1.2 * size + _SPARE_DIGITS <= digits:
                return _root_text(factor, low)
    return None


def _digits(value: fmpq) -> float:
    return math.log10(int(value.p)) - math.log10(int(value.q))


def _relation(value: fmpq, degree: int, error: fmpq) -> fmpz_poly:
    weight = 1 / (error * max(abs(value), fmpq(1)) ** (degree - 1))
    rows = [[*(fmpz(i == j) for j in range(degree + 1)), (weight * value**i).floor()] for i in range(degree + 1)]
    return fmpz_poly(fmpz_mat(rows).lll().tolist()[0][:-1])


def _root_text(polynomial: fmpz_poly, near: fmpq) -> str:
    if polynomial.degree() == 1:
        return str(fmpq(-polynomial[0], polynomial[1]))
    if polynomial.degree() > 2:
        return f"a root of {polynomial}".replace("+ (-", "- ").replace(")", "").replace("- 1*", "- ")
    c, b, a = polynomial.coeffs()
    outside, radicand = fmpz(1), b * b - 4 * a * c
    for prime, power in radicand.factor_smooth(30):
        outside, radicand = outside * prime ** (power // 2), radicand // prime ** (power // 2 * 2)
    common = b.gcd(outside).gcd(2 * a)
    whole, outside, below = -b // common, outside // common, 2 * a // common
    root, is_larger = f"{f'{outside}*' * (outside != 1)}sqrt({radicand})", 2 * a * near > -b
    top = f"{whole} {'+' if is_larger else '-'} {root}" if whole else "-" * (not is_larger) + root
    return top if below == 1 else f"({top})/{below}" if whole else f"{top}/{below}"
