"""What is known of the signs of some real unknowns, and of polynomials in them.

A sign is known as the set of the values −1, 0 and 1 that it may have. Nothing is searched for here: a polynomial has a
known sign only if it is a multiple of a fact plus a constant.
"""

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple

from flint import fmpq_mpoly_ctx

from pepfix.checkers.theorem.ratios import Oversized, Polynomial, Ratio, spend, spend_on_division

MAX_UNKNOWNS = 48

Signs = frozenset[int]
NEGATIVE, ZERO, POSITIVE = frozenset({-1}), frozenset({0}), frozenset({1})
NONNEGATIVE, NONPOSITIVE, NONZERO = POSITIVE | ZERO, NEGATIVE | ZERO, NEGATIVE | POSITIVE
ANY = NONZERO | ZERO
SIGNS = {">": POSITIVE, ">=": NONNEGATIVE, "<": NEGATIVE, "<=": NONPOSITIVE, "==": ZERO, "!=": NONZERO}


class Contradiction(Exception):
    """No values of the unknowns meet the facts, so whatever is claimed of them holds."""


class Fact(NamedTuple):
    polynomial: Polynomial
    signs: Signs


def sign_of(number: Any) -> Signs:
    return POSITIVE if number > 0 else NEGATIVE if number < 0 else ZERO


def times(first: Signs, second: Signs) -> Signs:
    return frozenset(a * b for a in first for b in second)


def plus(first: Signs, second: Signs) -> Signs:
    pairs = [(a, b) for a in first for b in second]
    return ANY if any(a * b < 0 for a, b in pairs) else frozenset(a or b for a, b in pairs)


class Facts:
    def __init__(self) -> None:
        self.context = fmpq_mpoly_ctx.get(("v", MAX_UNKNOWNS), "lex")
        self.meanings: dict[int, str] = {}
        """For the number of each unknown, a formula that has its value."""
        self.known: list[Fact] = []
        """Each has the leading coefficient 1."""

    def constant(self, value: Any) -> Ratio:
        return Ratio(self.context.constant(value))

    def unknown(self, meaning: str) -> Ratio:
        if len(self.meanings) == MAX_UNKNOWNS:
            raise Oversized(f"the theorem is oversized: a link has more than {MAX_UNKNOWNS} unknown numbers")
        # The newest comes first in the order of terms, so an equation that defines it takes it out of a remainder.
        number = MAX_UNKNOWNS - 1 - len(self.meanings)
        self.meanings[number] = meaning
        return Ratio(self.context.gen(number))

    def branch(self) -> "Facts":
        """A copy in which more may be supposed."""
        other = copy.copy(self)
        other.known = list(self.known)
        return other

    def add(self, value: Ratio, signs: Signs) -> None:
        """Record that a function with no pole has one of these signs."""
        if not (signs := signs & self.signs(value)):
            raise Contradiction
        if value.constant is None and signs != ANY:
            polynomial = value.top if signs == ZERO else value.signed
            leading = polynomial.leading_coefficient()
            rest = self.reduced(polynomial) if signs == ZERO else polynomial
            self.known.append(Fact(polynomial / leading, times(signs, sign_of(leading))))
            if rest != polynomial:
                # What the earlier equations leave of a new one has a leading term of its own.
                self.add(Ratio(rest), ZERO)

    def signs(self, value: Ratio) -> Signs:
        """Those that the facts leave a function with no pole."""
        if (constant := value.constant) is not None:
            return sign_of(constant)
        polynomial, signs = value.signed, ANY
        leading = polynomial.leading_coefficient()
        spend(len(self.known) * (len(polynomial) + MAX_UNKNOWNS))
        for fact in self.known:
            if abs(len(fact.polynomial) - len(polynomial)) <= 1:
                rest = polynomial - fact.polynomial * leading
                if rest.is_constant():
                    signs &= plus(times(fact.signs, sign_of(leading)), sign_of(rest.leading_coefficient()))
        return signs

    @property
    def equations(self) -> list[Polynomial]:
        return [fact.polynomial for fact in self.known if fact.signs == ZERO]

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial less multiples of the equations, the newest first."""
        for equation in reversed(self.equations):
            polynomial = _remainder(polynomial, equation)
        return polynomial

    def vanish(self, values: Iterable[Ratio]) -> bool:
        """Whether each is a multiple of one equation, or has no remainder after all of them."""
        return all(
            self.reduced(value.top).is_zero() or any(_remainder(value.top, each).is_zero() for each in self.equations)
            for value in values
        )


def _remainder(polynomial: Polynomial, equation: Polynomial) -> Polynomial:
    # Each division by the leading term may bring in the equation's other terms, as a power of it would.
    pairs = zip(polynomial.degrees(), equation.monomial(0), strict=True)
    steps = min(int(degree // own) for degree, own in pairs if own)
    if steps <= 0:
        return polynomial
    growth = (Ratio(equation) ** steps).top
    spend_on_division(polynomial, growth)
    spend(len(polynomial) * len(growth) * steps)
    return polynomial % equation
