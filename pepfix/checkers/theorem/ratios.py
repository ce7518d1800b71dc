"""Rational functions with rational coefficients, and a limit on the work that a file can make them do."""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from pepfix.checkers.fields import Malformed

Polynomial = Any
"""A `flint.fmpq_mpoly`."""

MAX_WORK = 10**9
"""In products of two machine words. It counts work and not time, so that no verdict depends on the machine."""
MAX_DEGREE, MAX_TERMS, MAX_BITS = 1000, 3 * 10**6, 10**6
_CALL_WORK, _GCD_WORK = 500, 20

_work_left: ContextVar[list[int] | None] = ContextVar("work_left", default=None)


class Oversized(Malformed):
    """A limit on sizes or on work is passed."""


@contextlib.contextmanager
def limited_work() -> Iterator[None]:
    token = _work_left.set([MAX_WORK])
    try:
        yield
    finally:
        _work_left.reset(token)


def spend(work: int = 0) -> None:
    if (left := _work_left.get()) is not None:
        left[0] -= work + _CALL_WORK
        if left[0] < 0:
            raise Oversized("the theorem is oversized: checking it takes too much work")


def _words(polynomial: Polynomial) -> int:
    """The machine words of its longest coefficient."""
    return 1 + max((coefficient.height_bits() for coefficient in polynomial.coeffs()), default=0) // 64


def _spend_on_terms(first: Polynomial, second: Polynomial, products: int = 0) -> int:
    """The work of adding or multiplying, in which long fractions are cancelled. Returns the words of a product."""
    if _work_left.get() is None:
        return 0
    words = _words(first) + _words(second)
    spend(products * words + (len(first) + len(second)) * words * math.isqrt(words) * _GCD_WORK)
    return words


def product(first: Polynomial, second: Polynomial) -> Polynomial:
    if first.is_one() or second.is_one():
        return second if first.is_one() else first
    words = _spend_on_terms(first, second, len(first) * len(second))
    if words and (first.total_degree() + second.total_degree() > MAX_DEGREE or 64 * words > MAX_BITS):
        raise Oversized("the theorem is oversized: a formula has too high a degree or too many digits")
    return first * second


def spend_on_division(first: Polynomial, second: Polynomial) -> None:
    """A quotient or a common factor may have every term that the degrees allow, however few these two have."""
    if _work_left.get() is not None:
        degrees = [int(degree) for degree in map(max, first.degrees(), second.degrees()) if degree > 0]
        total = int(max(first.total_degree(), second.total_degree(), 0))
        terms = min(math.prod(degree + 1 for degree in degrees), math.comb(total + len(degrees), total))
        if terms > MAX_TERMS:
            raise Oversized("the theorem is oversized: a formula has too high a degree in too many unknowns")
        spend(terms * (_words(first) + _words(second)) * _GCD_WORK)


def _cancelled(first: Polynomial, second: Polynomial) -> tuple[Polynomial, Polynomial]:
    if first.is_constant() or second.is_constant():
        return first, second
    spend_on_division(first, second)
    common = first.gcd(second)
    return first / common, second / common


class Ratio:
    """top / bottom in lowest terms, where the bottom's leading coefficient is 1. It mixes with integers."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: Polynomial, bottom: Polynomial | None = None, *, is_reduced: bool = False) -> None:
        if bottom is not None and bottom.is_zero():
            raise ZeroDivisionError
        if bottom is None or top.is_zero():
            bottom = top.context().constant(1)
        elif not bottom.is_one():
            top, bottom = (top, bottom) if is_reduced else _cancelled(top, bottom)
            top, bottom = top / bottom.leading_coefficient(), bottom / bottom.leading_coefficient()
        self.top, self.bottom = top, bottom

    @property
    def signed(self) -> Polynomial:
        """A polynomial with the same sign, wherever this function is defined."""
        return product(self.top, self.bottom)

    @property
    def constant(self) -> Any:
        """Its value if that is a rational number, and otherwise None."""
        if not (self.top.is_constant() and self.bottom.is_one()):
            return None
        return self.top.leading_coefficient()

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ratio) and self.top == other.top and self.bottom == other.bottom

    def __hash__(self) -> int:
        return hash((str(self.top), str(self.bottom)))

    def __neg__(self) -> "Ratio":
        return self * -1

    def __add__(self, other: Any) -> "Ratio":
        if isinstance(other, int):
            other = Ratio(self.top.context().constant(other))
        if not isinstance(other, Ratio):
            return NotImplemented
        if not (self and other):
            return self or other
        _spend_on_terms(self.top, other.top)
        if self.bottom == other.bottom:
            return Ratio(self.top + other.top, self.bottom)
        mine, theirs = _cancelled(self.bottom, other.bottom)
        return Ratio(product(self.top, theirs) + product(other.top, mine), product(self.bottom, theirs))

    def __mul__(self, other: Any) -> "Ratio":
        if isinstance(other, int):
            if other == 1:
                return self
            _spend_on_terms(self.top, self.bottom)
            return Ratio(self.top * other, self.bottom, is_reduced=True)
        if not isinstance(other, Ratio):
            return NotImplemented
        if self.bottom.is_one() and other.bottom.is_one():
            return Ratio(product(self.top, other.top), self.bottom)
        # Cancelling crosswise first keeps the products small.
        (a, d), (c, b) = _cancelled(self.top, other.bottom), _cancelled(other.top, self.bottom)
        return Ratio(product(a, c), product(b, d), is_reduced=True)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> "Ratio":
        return self + -other

    def __rsub__(self, other: Any) -> "Ratio":
        return -self + other

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        if isinstance(other, int):
            return Ratio(self.top, self.bottom * other, is_reduced=True)
        return self * other**-1

    def __rtruediv__(self, other: int) -> "Ratio":
        return self**-1 * other

    def __pow__(self, exponent: int) -> "Ratio":
        parts = (self.top, self.bottom) if exponent >= 0 else (self.bottom, self.top)
        top, bottom = (_power(part, abs(exponent)) for part in parts)
        return Ratio(top, bottom, is_reduced=True)


def _power(base: Polynomial, exponent: int) -> Polynomial:
    result = base.context().constant(1)
    for digit in f"{exponent:b}":
        result = product(result, result)
        result = product(result, base) if digit == "1" else result
    return result
