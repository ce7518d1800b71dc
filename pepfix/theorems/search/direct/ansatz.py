"""The three links as linear equations in the coefficients of a potential, of multipliers and of sums of squares.

A link says that its left side, less the weighted inequalities, is a sum of squares plus a number ≥ 0. Times its common
denominator, that is an identity of polynomials. The potential's coefficients are any polynomials of the family. The
multipliers, the budget and the measure's weight are sums of products of generators with coefficients ≥ 0. The squares
are Σ p · vᵀ X v, where p is a product of distinct generators, v lists monomials times basis vectors, and X ⪰ 0.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import combinations_with_replacement, islice
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from pepfix.analysis.exact.equations import Sparse
from pepfix.checkers.theorem.formulas import Step
from pepfix.checkers.theorem.links import NOW, START
from pepfix.checkers.theorem.ratios import Polynomial, Ratio
from pepfix.checkers.theorem.values import CONSTANT, Scalar, constant
from pepfix.proofs.symbolic.ratios import variables_of
from pepfix.theorems.scheme import added
from pepfix.theorems.search.direct.cones import Block, Cones, pairs
from pepfix.theorems.search.direct.links import Link
from pepfix.theorems.search.direct.regions import Degrees, Generator, Region, common_denominator
from pepfix.theorems.search.direct.windows import Named

_MOST_UNKNOWNS = 12_000


class TooLarge(Exception):
    """The program would take too long, or has a number with no known bound."""


class Family(NamedTuple):
    """The potential's coefficients are polynomials in some atoms, such as k or θ, over a denominator.

    Each step lowers it by the factor `ratio`.
    """

    atoms: tuple[sympy.Expr, ...] = ()
    degree: int = 0
    denominator: sympy.Expr = sympy.S.One
    ratio: fmpq = fmpq(1)
    has_roots: bool = False
    """Whether the multipliers and the squares may have the roots that only the next state has."""

    @property
    def monomials(self) -> list[sympy.Expr]:
        products = combinations_with_replacement((sympy.S.One, *self.atoms), self.degree)
        return [sympy.Mul(*each) / self.denominator for each in products]


class Term(NamedTuple):
    """The label of an unknown number. It multiplies a product of a link's generators times `factor`.

    `role` is a row of multipliers, or budget, weight, allowance or constant. The allowance is a part of the budget that
    the potential carries to the last link, so that the other two need not know n.
    """

    link: str | int
    role: str | Named
    generators: tuple[int, ...]
    factor: Ratio


class Gram(NamedTuple):
    """The label of a matrix of squares. Its rows are for these monomials times vectors of the basis."""

    link: str | int
    generators: tuple[int, ...]
    rows: tuple[tuple[Ratio, int], ...]
    factor: Ratio


class _Identity:
    """A link's columns for one family."""

    def __init__(self, link: Link, terms: Sequence[str], family: Family) -> None:
        self.link, self.window, self.family = link, link.window, family
        window = link.window
        # The potential's places in the link, each with its factor. A small n has none, and its own budget and weight.
        places: dict[str, list[tuple[Any, Step]]] = {
            "first": [(-1, window.home)],
            "step": [(family.ratio, NOW), (-1, NOW.later(1))],
        }
        self.sides = [
            (sign, [link.number(m, place) for m in family.monomials], [link.scalar(each, place) for each in terms])
            for sign, place in places.get(str(link.name), [(1, window.home)])
        ]
        self.measure = link.scalar("measure", window.end) if window.is_at_end else Scalar()
        self.region, one = Region(window), window.one.top
        forms = [self.measure, *(scalar for _, scalar, _ in link.conditions), *map(constant, self.sides[0][1])]
        later = [number for _, numbers, _ in self.sides for number in numbers]
        self.poles = self._poles([*(w for form in forms for w in form.values()), *later])
        """The denominator of the squares. Other divisors and roots of the next state must cancel in the potential."""
        self.denominator, every = self.poles, list(forms)
        for _, numbers, scalars in self.sides:
            own = common_denominator(numbers, one) * common_denominator((w for s in scalars for w in s.values()), one)
            self.denominator *= own / own.gcd(self.denominator)
            every += [*scalars, *map(constant, numbers)]
        present = self._coordinates_in(every)
        self.coordinates = present if family.has_roots else self._coordinates_in([*forms, *self.sides[0][2]])
        if present & self.region.unbounded:
            raise TooLarge
        self.roots = {i for i, each in self.region.equations.items() if set(variables_of(each)) <= present}
        """A root of something that the link does not otherwise have is just a number in a range."""
        self.degrees = self._degrees(self._cleared(each) for _, numbers, _ in self.sides for each in numbers)
        self._entries = [self.region.one]

    def _poles(self, numbers: list[Ratio]) -> Polynomial:
        poles = common_denominator(numbers, self.window.one.top)
        for factor, power in poles.factor()[1]:
            # Such a factor cannot stand before a square, so it goes inside.
            if power % 2 and self.region.slanted.intersection(variables_of(self.region.of(factor))):
                poles *= factor
        return poles * self.window.sign(poles)

    def _coordinates_in(self, forms: Iterable[Scalar]) -> set[int]:
        polynomials = {str(part): part for form in forms for w in form.values() for part in (w.top, w.bottom)}
        return {i for each in polynomials.values() for i in variables_of(self.region.of(each))}

    def _degrees(self, polynomials: Iterable[Polynomial]) -> Degrees:
        """The powers of a root count towards the total only, since its equation lowers them."""
        total, each = Degrees.of(polynomials)
        return Degrees(total, tuple(total if i in self.roots else own for i, own in enumerate(each)))

    def _cleared(self, number: Ratio) -> Polynomial:
        return self.region.of(number.top * (self.denominator / number.bottom))

    def _polynomials(self, scalar: Scalar, factor: Polynomial) -> dict[Any, Polynomial]:
        """Its coefficients, times a multiple of their denominators."""
        return {key: self.region.of(w.top * (factor / w.bottom)) for key, w in scalar.items()}

    def _column(self, polynomials: dict[Any, Polynomial], factor: Polynomial) -> Sparse:
        products = {key: self.region.reduced(each * factor, self.roots) for key, each in polynomials.items()}
        self._entries += [each for key, each in products.items() if isinstance(key, tuple)]
        return {(self.link.name, key, powers): w for key, each in products.items() for powers, w in each.terms()}

    def potential(self) -> Iterator[tuple[tuple[int, int], Sparse]]:
        """The column of each term times each monomial, once for each of its places in the link."""
        for sign, numbers, scalars in self.sides:
            below = common_denominator(numbers, self.window.one.top)
            factors = [self.region.of(each.top * (below / each.bottom)) * sign for each in numbers]
            for i, scalar in enumerate(scalars):
                polynomials = self._polynomials(scalar, self.denominator / below)
                yield from (((i, j), self._column(polynomials, factor)) for j, factor in enumerate(factors))

    def _products(self, coordinates: Iterable[int], degrees: Degrees) -> Iterator[tuple[tuple[int, ...], Polynomial]]:
        return (each for each in self.region.products(coordinates, degrees.total) if degrees.allows(each[1]))

    def multiples(
        self, role: Any, scalar: Scalar, factor: Ratio, coordinates: Iterable[int]
    ) -> Iterator[tuple[Term, Sparse]]:
        """The columns of a scalar times a factor, times each product that keeps it to the degree of the potential."""
        polynomials = self._polynomials(scalar.times(factor), self.denominator)
        for generators, product in self._products(coordinates, self.degrees.less(self._cleared(factor))):
            yield Term(self.link.name, role, generators, factor), self._column(polynomials, product)

    def _least_factor(self, scalar: Scalar) -> Ratio:
        own = common_denominator(scalar.values(), self.window.one.top)
        return Ratio(own * self.window.sign(own), self.poles)

    def multipliers(self, *, of_equations: bool) -> Iterator[tuple[Term, Sparse]]:
        for row, scalar, is_equation in self.link.conditions:
            if is_equation == of_equations:
                yield from self.multiples(row, scalar.times(-1), self._least_factor(scalar), self.coordinates)

    def _named(self, allowed: str) -> set[int]:
        """The coordinates that a bound can name: they mention no step but the allowed one, and are no constants."""
        region, texts = self.region, {each.coordinate: self.region.text(each) for each in self.region.generators}
        constants = {i for i, each in region.equations.items() if variables_of(each) == [i]}
        return {i for i in self.coordinates - constants if "[" not in texts[i].replace(allowed, "")}

    def ends(self, *, with_allowance: bool) -> Iterator[tuple[Term, Sparse]]:
        """The budget, or the weight and the allowance."""
        one = constant(self.window.one)
        if self.window.home.anchor == START.anchor:
            named = self._named("")
            is_plain = set(variables_of(self.region.of(self.poles))) <= named
            yield from self.multiples("budget", one, self._least_factor(one) if is_plain else self.window.one, named)
        if self.window.is_at_end:
            factor = 1 / self.link.number(self.family.denominator, self.window.end)
            factor *= self.window.sign(factor.signed)
            if not (factor / self._least_factor(self.measure)).bottom.is_one():
                factor = self._least_factor(self.measure)
            yield from self.multiples("weight", self.measure.times(-1), factor, self._named(f"[{self.window.end}]"))
            if with_allowance:
                yield from self.multiples("allowance", one, self.window.one, self._named(""))

    def slack(self) -> list[Block]:
        """What is left: a number ≥ 0, and the squares. They reach the degrees of all columns so far."""
        region, factor = self.region, Ratio(self.poles**0, self.poles)
        degrees = self._degrees(self._entries).less(cleared := self._cleared(factor))
        products = list(self._products(self.coordinates, degrees))
        found = [
            Block.number(Term(self.link.name, "constant", own, factor), self._column({CONSTANT: -cleared}, product))
            for own, product in products
        ]
        monomials = [product for _, product in products if len(product) == 1]
        for generators, weight in products:
            # Squares that do not depend on the sign of a root have conjugate faces, and so together a rational one.
            is_slanted = any(region.generators[i].coordinate in region.slanted & self.roots for i in generators)
            if len(set(generators)) == len(generators) and not is_slanted:
                halves = region.independent([m for m in monomials if degrees.allows(weight * m * m)], self.roots)
                found.append(self._squares(generators, weight, halves, factor))
                if sum(len(each.columns) for each in found) > _MOST_UNKNOWNS:
                    raise TooLarge
        return found

    def _squares(
        self, generators: tuple[int, ...], weight: Polynomial, halves: list[Polynomial], factor: Ratio
    ) -> Block:
        rows = [(m, i) for m in range(len(halves)) for i in range(len(self.window.texts))]
        products = {
            (a, b): list(
                self.region.reduced(self._cleared(factor) * weight * halves[a] * halves[b], self.roots).terms()
            )
            for a, b in pairs(len(halves))
        }
        columns: dict[tuple[int, int], Sparse] = {}
        for p, q in pairs(len(rows)):
            (a, i), (b, j) = rows[p], rows[q]
            key = min(i, j), max(i, j)
            columns[p, q] = {(self.link.name, key, powers): -w * (1 + (p != q)) for powers, w in products[a, b]}
        originals = [Ratio(self.region.original(each)) for each in halves]
        label = Gram(self.link.name, generators, tuple((originals[m], i) for m, i in rows), factor)
        return Block(label, [{p: fmpq(1)} for p in range(len(rows))], columns)


class Ansatz:
    """The program of a family. A free unknown's label is a `Term`, or the numbers of a term and of a monomial."""

    def __init__(self, links: dict[Any, Link], family: Family) -> None:
        """`links` are the three of an induction, or the one of a small n."""
        self.links, self.family, step = links, family, links.get("step")
        self.regions: dict[str | int, Region] = {}
        free: dict[Hashable, Sparse] = {}
        blocks: list[Block] = []
        # Only what every step adds to the potential makes the budget grow with n.
        added_by_steps = (scalar for row, scalar, _ in (step.conditions if step else ()) if "[" in str(row))
        has_constants = family.ratio == 1 and any(CONSTANT in scalar for scalar in added_by_steps)
        self.terms = [*step.window.terms(), *["1"] * has_constants] if step else []
        for name, link in links.items():
            identity = _Identity(link, self.terms, family)
            for label, column in *identity.potential(), *identity.multipliers(of_equations=True):
                free[label] = added(free.get(label, {}), column)
            signed = *identity.multipliers(of_equations=False), *identity.ends(with_allowance=has_constants)
            blocks += [Block.number(*each) for each in signed]
            blocks += identity.slack()
            self.regions[name] = identity.region
            if link is step:
                self.slopes = dict(islice(identity.potential(), len(self.terms) * len(family.monomials)))
                """What the potential's columns have in proportion to the ratio."""
        self.cones = Cones.of(free, blocks)

    def size(self, term: Term | Gram) -> Ratio:
        """What the unknown multiplies."""
        generators: list[Generator] = self.regions[term.link].generators
        return math.prod((Ratio(generators[i].original) for i in term.generators), start=term.factor)
