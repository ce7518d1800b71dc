"""What a user's inequality says of the slope ⟨Δg, Δx⟩ / ‖Δx‖², which for a function is its curvature."""

import math
from collections.abc import Sequence
from fractions import Fraction

from pepfix.models.tape import Number

Factor = tuple[Number, Number, Number, Number]
"""The coefficients of xᵢ, gᵢ, xⱼ and gⱼ in a vector."""
_ROOT_DIGITS = 10**40


def implied_slopes(products: Sequence[tuple[Factor, Factor]]) -> tuple[Number, Number]:
    """The interval that holds every slope, if Σ ⟨left, right⟩ plus the same with i and j exchanged is ≥ 0.

    That sum is a form in the differences Δx and Δg plus one in the sums of the points. If the latter is never positive,
    a‖Δx‖² + b⟨Δg, Δx⟩ + c‖Δg‖² ≥ 0, and for c ≤ 0 the slope t has a + bt + ct² ≥ 0, since ‖Δg‖² ≥ t²‖Δx‖².
    """
    (p, q, r), (a, b, c) = _form(products, 1), _form(products, -1)
    if p > 0 or r > 0 or q * q > 4 * p * r or c > 0 or b == c == 0 or b * b < 4 * a * c:
        return -math.inf, math.inf
    if c == 0:
        return (-a / b, math.inf) if b > 0 else (-math.inf, -a / b)
    root = _root_from_above(b * b - 4 * a * c)
    return (b - root) / (-2 * c), (b + root) / (-2 * c)


def _form(products: Sequence[tuple[Factor, Factor]], sign: int) -> tuple[Fraction, Fraction, Fraction]:
    """The coefficients of ‖x‖², ⟨g, x⟩ and ‖g‖², where x = xᵢ = sign · xⱼ and likewise g."""
    a = b = c = Fraction(0)
    for factors in products:
        (x, g), (y, h) = ((factor[0] + sign * factor[2], factor[1] + sign * factor[3]) for factor in factors)
        a, b, c = a + x * y, b + x * h + g * y, c + g * h
    return a, b, c


def _root_from_above(value: Fraction) -> Fraction:
    """Exact, if it is rational."""
    scale = value.denominator * _ROOT_DIGITS
    root = Fraction(math.isqrt(int(value * scale**2)), scale)
    return root if root * root == value else root + Fraction(1, scale)
