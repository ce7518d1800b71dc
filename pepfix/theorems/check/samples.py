"""Points that meet some facts, on their boundary too. They rule out most false signs at once, and prove nothing."""

import random
from typing import Any

import flint
from flint import fmpq, fmpq_poly

from pepfix.checkers.theorem.facts import NONZERO, ZERO, Fact, Facts, Signs, sign_of
from pepfix.checkers.theorem.ratios import Polynomial
from pepfix.proofs.symbolic.ratios import coefficients_in, variables_of

_POINTS, _DRAWS = 24, 200
_DISTANCES = tuple(fmpq(*pair) for pair in ((0, 1), (1, 1), (1, 7), (3, 1), (20, 1), (1000, 1), (10**6, 1)))
_SHARES = tuple(fmpq(*pair) for pair in ((0, 1), (1, 1), (1, 2), (1, 3), (3, 4), (1, 50), (99, 100)))
_ROOT_BITS, _NOISE = 600, fmpq(1, 2**200)
"""An irrational coordinate is rounded, so that a value this small may be 0."""


def _sign(polynomial: Polynomial, point: list[fmpq]) -> Signs:
    value = polynomial(*point)
    is_rounded = abs(value) < _NOISE and any(each.height_bits() > _ROOT_BITS // 2 for each in point)
    return ZERO if is_rounded else sign_of(value)


def _drawn(facts: list[Fact], unknown: int, point: list[fmpq], generator: random.Random) -> fmpq:
    """A root of an equation, or a value within the bounds of the linear facts, at the values of the other unknowns."""
    lows, highs = [], []
    for polynomial, signs in facts:
        own = fmpq_poly([part(*point) for part in coefficients_in(polynomial, unknown)])
        if own.degree() == 1 and signs != NONZERO:
            lows += [-own[0] / own[1]] * sign_of(-own[1]).isdisjoint(signs)
            highs += [-own[0] / own[1]] * sign_of(own[1]).isdisjoint(signs)
        elif signs == ZERO:
            with flint.ctx.workprec(_ROOT_BITS):
                enclosed: Any = own.complex_roots()
                roots = [root.real.mid().man_exp() for root, _ in enclosed if root.imag == 0]
            if roots:
                mantissa, exponent = generator.choice(roots)
                return mantissa * fmpq(2) ** int(exponent)
    if lows and highs:
        return max(lows) + (min(highs) - max(lows)) * generator.choice(_SHARES)
    distance = generator.choice([*_DISTANCES, *_SHARES])
    return max(lows) + distance if lows else min(highs) - distance if highs else distance * generator.choice((1, -1))


class Samples:
    def __init__(self, facts: Facts) -> None:
        self.points: list[list[fmpq]] = []
        generator = random.Random(0)
        # The unknowns are drawn in the order in which they were made, and a fact counts with the last of its own.
        stages = {i: [fact for fact in facts.known if variables_of(fact.polynomial)[0] == i] for i in facts.meanings}
        for _ in range(_DRAWS):
            point = [fmpq(0)] * facts.context.nvars()
            for unknown, own in stages.items():
                point[unknown] = _drawn(own, unknown, point, generator)
                if not all(_sign(polynomial, point) <= signs for polynomial, signs in own):
                    break
            else:
                self.points.append(point)
                if len(self.points) == _POINTS:
                    break

    def signs(self, polynomial: Polynomial) -> Signs:
        """Those that it takes at the points."""
        return frozenset().union(*(_sign(polynomial, point) for point in self.points))
