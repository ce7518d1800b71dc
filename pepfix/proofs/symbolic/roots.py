"""Separate the real roots of a polynomial in exact arithmetic, by bisection and Descartes' rule of signs."""

from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_poly, fmpz_poly


def separators(polynomial: Any) -> list[Any]:
    """One rational in each interval into which the real roots of a squarefree `fmpq_poly` cut the line, ascending."""
    sizes = [int(coefficient.bit_length()) for coefficient in reversed(polynomial.numer().coeffs())]
    # Fujiwara: no root is larger than 2 max |a_{d−k} / a_d|^(1/k).
    reach = fmpq(2) ** (2 + max([0, *((size - sizes[0] + 1) // k for k, size in enumerate(sizes[1:], 1))]))
    points: list[Any] = []
    intervals = [(-reach, reach)]
    while intervals:
        low, high = intervals.pop()
        count = _sign_changes(polynomial, low, high)
        if count == 1:
            points += [high] if points else [low, high]
        elif count:
            middle = (low + high) / 2
            while polynomial(middle) == 0:
                middle = (middle + high) / 2
            intervals += [(middle, high), (low, middle)]
    return points or [fmpq(0)]


def _sign_changes(polynomial: Any, low: Any, high: Any) -> int:
    """At least the number of roots in (low, high), and equal to it if it is 0 or 1."""
    on_unit_interval = polynomial(fmpq_poly([low, high - low])).numer()
    on_half_line = fmpz_poly(on_unit_interval.coeffs()[::-1])(fmpz_poly([1, 1]))
    signs = [coefficient > 0 for coefficient in on_half_line.coeffs() if coefficient]
    return sum(first != second for first, second in pairwise(signs))
