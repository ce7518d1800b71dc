"""Where the numbers of a link lie: k, n, parameters, sequences, roots and powers.

Each gets a *coordinate* that is ≥ 0, its distance from a bound. These, and the distances from upper bounds, are the
*generators*. A sum of products of generators is ≥ 0 on its face, which is how the search keeps to every sign.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from pepfix.analysis.exact.equations import leading_columns, stacked
from pepfix.checkers.theorem.facts import NONNEGATIVE, NONPOSITIVE, ZERO
from pepfix.checkers.theorem.ratios import Polynomial, Ratio
from pepfix.proofs.symbolic.ratios import coefficients_in, variables_of
from pepfix.theorems.check.completing import CompletingRun

_ROOT_GRID = 20


class Generator(NamedTuple):
    polynomial: Polynomial
    """In the coordinates."""
    original: Polynomial
    """In the checker's unknowns."""
    coordinate: int


class Degrees(NamedTuple):
    total: int
    each: tuple[int, ...]

    @classmethod
    def of(cls, polynomials: Iterable[Polynomial]) -> "Degrees":
        rows = [(each.total_degree(), *each.degrees()) for each in polynomials]
        total, *each = (max(int(max(own)), 0) for own in zip(*rows, strict=True))
        return cls(total, tuple(each))

    def less(self, factor: Polynomial) -> "Degrees":
        """What is left for another factor."""
        total, each = self.of([factor])
        return Degrees(max(self.total - total, 0), tuple(max(a - b, 0) for a, b in zip(self.each, each, strict=True)))

    def allows(self, polynomial: Polynomial) -> bool:
        own = zip(polynomial.degrees(), self.each, strict=True)
        return polynomial.total_degree() <= self.total and all(degree <= most for degree, most in own)


def _rational_root(value: fmpq) -> fmpq | None:
    root = fmpq(math.isqrt(abs(int(value.p))), math.isqrt(int(value.q)))
    return root if root**2 == value else None


class Region:
    """The coordinates are numbered as the checker's unknowns are, the newest first."""

    def __init__(self, run: CompletingRun) -> None:
        self.run, self.unknowns = run, sorted(run.facts.meanings)
        self.context = fmpq_mpoly_ctx.get(("t", len(self.unknowns)), "lex")
        self.one = self.context.constant(1)
        self._images = [self.one * 0] * run.facts.context.nvars()
        self._originals = [run.one.top * 0] * len(self.unknowns)
        self.generators: list[Generator] = []
        self.equations: dict[int, Polynomial] = {}
        """For each root, by its coordinate."""
        self.growing: set[int] = set()
        self.unbounded: set[int] = set()
        self.slanted: set[int] = set()
        """The roots that tend to a line with an irrational slope."""
        for coordinate, unknown in reversed(list(enumerate(self.unknowns))):
            self._add(coordinate, unknown)

    def of(self, polynomial: Polynomial) -> Polynomial:
        if polynomial.is_constant():
            return self.context.constant(polynomial.leading_coefficient())
        return polynomial.compose(*self._images, ctx=self.context)

    def original(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.compose(*self._originals, ctx=self.run.facts.context)

    def _add(self, coordinate: int, unknown: int) -> None:
        own = [fact for fact in self.run.premises if variables_of(fact.polynomial)[0] == unknown]
        equation = next((fact.polynomial for fact in own if fact.signs == ZERO), None)
        low, high = self._range(own, unknown)
        offset, side = self.one * (low if low is not None else high or 0), 1 if low is not None or high is None else -1
        is_bounded = low is not None and high is not None
        if equation is not None and len(parts := coefficients_in(equation, unknown)) == 3 and parts[2].is_one():
            offset, side, high, is_bounded = self._range_of_root(coordinate, -self.of(parts[0]))
        elif low is None and high is None:
            self.unbounded.add(coordinate)
        variable, original = self.context.gen(coordinate), self.run.facts.context.gen(unknown)
        self._images[unknown] = offset + side * variable
        self._originals[coordinate] = side * (original - self.original(offset))
        self.generators.append(Generator(variable, self._originals[coordinate], coordinate))
        if side > 0 and high is not None:
            self.generators.append(Generator(high - self._images[unknown], high - original, coordinate))
        if equation is not None:
            self.equations[coordinate] = self.of(equation)
        if not is_bounded:
            self.growing.add(coordinate)

    def _range(self, facts: Sequence[Any], unknown: int) -> tuple[fmpq | None, fmpq | None]:
        """The best constant bounds that follow at once from linear facts."""
        lows, highs, origin = [], [], [fmpq(0)] * len(self.unknowns)
        for polynomial, signs in facts:
            parts = coefficients_in(polynomial, unknown)
            if len(parts) == 2 and parts[1].is_one() and signs != ZERO:
                end = -self.of(parts[0])
                moves = (end - end(*origin)).coeffs()
                lows += [end(*origin)] * (signs <= NONNEGATIVE and all(each > 0 for each in moves))
                highs += [end(*origin)] * (signs <= NONPOSITIVE and all(each < 0 for each in moves))
        return max(lows, default=None), min(highs, default=None)

    def _range_of_root(self, coordinate: int, radicand: Polynomial) -> tuple[Polynomial, int, fmpq | None, bool]:
        """What a square root is measured from, its side of that, an upper bound, and whether it stays that near."""
        variables = variables_of(radicand)
        if len(variables) == 1 and radicand.total_degree() == 2:
            # √(a²t² + bt + c) tends to a line. Measured from that, its powers have orders of their own as t grows.
            c, b, square = (each.leading_coefficient() for each in coefficients_in(radicand, variables[0]))
            if (a := _rational_root(square)) is not None and b >= 0:
                line = a * self.context.gen(variables[0]) + b / (2 * a)
                return line, 1 if 4 * square * c >= b**2 else -1, None, True
            self.slanted.add(coordinate)
        least = radicand(*[fmpq(0)] * len(self.unknowns)) * int(all(each > 0 for each in radicand.coeffs()))
        low = fmpq(math.isqrt(int((least * _ROOT_GRID**2).floor())), _ROOT_GRID)
        high = None if variables else low + fmpq(1, _ROOT_GRID)
        return self.one * low, 1, high, self.growing.isdisjoint(variables)

    def reduced(self, polynomial: Polynomial, coordinates: Iterable[int]) -> Polynomial:
        """Less multiples of the equations of these roots."""
        for coordinate in sorted(coordinates):
            polynomial %= self.equations[coordinate]
        return polynomial

    def growth(self, powers: Sequence[int]) -> int:
        return sum(powers[i] for i in self.growing)

    def leading(self, vector: dict[int, Ratio]) -> dict[int, fmpq]:
        """The direction to which a vector tends as the numbers grow."""
        common = common_denominator(vector.values(), self.run.one.top)
        terms = {i: dict(self.of(each.top * (common / each.bottom)).terms()) for i, each in vector.items()}
        top = max((key for own in terms.values() for key in own), key=lambda key: (self.growth(key), -sum(key), key))
        return {i: own[top] for i, own in terms.items() if top in own}

    def products(self, coordinates: Iterable[int], degree: int) -> Iterator[tuple[tuple[int, ...], Polynomial]]:
        """Of up to so many generators of these coordinates, with the numbers of those generators."""
        own = [i for i, each in enumerate(self.generators) if each.coordinate in set(coordinates)]
        for count in range(degree + 1):
            for factors in combinations_with_replacement(own, count):
                yield factors, math.prod((self.generators[i].polynomial for i in factors), start=self.one)

    def text(self, generator: Generator) -> str:
        return self.run.bracketed(generator.original)

    def independent(self, polynomials: Sequence[Polynomial], roots: Iterable[int]) -> list[Polynomial]:
        """Those that do not depend on others that grow more slowly."""
        ordered = sorted(polynomials, key=lambda each: self.growth(each.monomial(0)))
        columns = [dict(self.reduced(each, roots).terms()) for each in ordered]
        return [ordered[j] for j in leading_columns(stacked(columns))]


def common_denominator(numbers: Iterable[Ratio], start: Polynomial) -> Polynomial:
    for each in numbers:
        if not each.bottom.is_one():
            start *= each.bottom / each.bottom.gcd(start)
    return start
