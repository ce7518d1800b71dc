"""Finding certificates that a polynomial is ≥ 0, or > 0, under some facts.

A polynomial is factored, and its unknowns are taken out one at a time. If F ≥ 0 and G ≥ 0 are facts that are linear in
an unknown and bound it from both sides, a positive multiple of the polynomial is Σ cⱼ Fʲ Gᵈ⁻ʲ, where the cⱼ no longer
have that unknown. These are Bernstein's coefficients, and it is enough that each is ≥ 0. With one bound only, the other
is 1. Where that fails the interval is cut in two. Curved facts and equations are left to a linear program.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from pepfix.checkers.theorem.facts import NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, ZERO, Fact, Facts
from pepfix.checkers.theorem.ratios import Polynomial, Ratio
from pepfix.proofs.symbolic.ratios import coefficients_in, variables_of
from pepfix.theorems.check.products import Bound, by_products
from pepfix.theorems.check.samples import Samples

# The limits count work and not time, so that a certificate does not depend on the machine.
_STEPS, _STEPS_OF_PROGRAM = 1500, 100
_ROUNDS = (0, False), (2, False), (0, True), (10, False)
"""How often an interval may be cut, and whether linear programs are tried, from the cheapest round on."""


class Found(NamedTuple):
    """A certificate, and the lemmas that it needs before it, as in a file."""

    certificate: Any
    lemmas: tuple[Any, ...] = ()


class _Level(NamedTuple):
    """The unknowns that were taken out, how often an interval may still be cut, and whether programs are tried."""

    gone: frozenset[int]
    cuts: int
    has_programs: bool


class _End(NamedTuple):
    """A bound ±slope · unknown + offset ≥ 0, with slope > 0. One that is missing is 1 > 0, with the slope 0."""

    slope: Polynomial
    offset: Polynomial
    text: str
    is_strict: bool
    lemmas: tuple[Any, ...] = ()


def _joined(parts: Sequence[Found], certificate: Any) -> Found:
    return Found(certificate, tuple(lemma for part in parts for lemma in part.lemmas))


def _power_of(operand: str, exponent: int) -> str:
    return operand if exponent == 1 else f"{operand}**{exponent}"


def _powered(operand: str, exponent: int) -> list[str]:
    """The power as a list of factors, which is empty if it is 1."""
    return [] if exponent == 0 or operand == "1" else [_power_of(operand, exponent)]


class SignFinder:
    """The facts must not change while this is in use, except by lemmas.

    `text` writes a polynomial as an operand. `is_refuted` is asked about a sign before much work is spent on it.
    """

    def __init__(self, facts: Facts, *, text: Callable[[Polynomial], str], is_refuted: Callable[[Fact], bool]) -> None:
        self.facts, self.text, self.one = facts, text, facts.context.constant(1)
        self.samples, self.is_refuted = Samples(facts), is_refuted
        self._known: dict[Any, Found | None] = {}
        self._steps_left, self._bounds = 0, list[Bound]()

    @property
    def bounds(self) -> list[Bound]:
        """The facts that are inequalities, with the equations taken out. One that is ≠ 0 has a positive square."""
        found: dict[str, Bound] = {}
        for polynomial, signs in self.facts.known:
            if signs == NONZERO:
                bound = Bound(self.facts.reduced(polynomial**2), f"({self.text(polynomial)}**2)", True)
            else:
                polynomial = -polynomial if signs <= NONPOSITIVE else polynomial
                bound = Bound(self.facts.reduced(polynomial), self.text(polynomial), 0 not in signs)
            if signs != ZERO and not (bound.polynomial.is_constant() and bound.polynomial.leading_coefficient() > 0):
                found[bound.text] = bound
        return list(found.values())

    def certificate(self, polynomial: Polynomial, *, strict: bool) -> Found | None:
        self._bounds, reduced = self.bounds, self.facts.reduced(polynomial)
        goal = Fact(polynomial, POSITIVE if strict else NONNEGATIVE)
        if not self.samples.signs(reduced) <= goal.signs:
            return None
        for limits in _ROUNDS:
            if limits == _ROUNDS[1] and self.is_refuted(goal):
                return None
            # A sign that needs no equation is often plainer before they are taken out.
            for form in [polynomial] * (limits == _ROUNDS[0] and polynomial != reduced) + [reduced]:
                self._steps_left = _STEPS
                if (found := self._positive(form, strict, _Level(frozenset(), *limits))) is not None:
                    return found
        return None

    def contradiction(self) -> Found | None:
        """A formula that is > 0 on its face, and equals 0."""
        text = by_products(self.one * 0, self.bounds, self.facts.reduced, strict=True)
        return None if text is None else Found(text)

    def _inline(self, polynomial: Polynomial, strict: bool, level: _Level) -> Found | None:
        """A certificate that can be an operand. One by cases becomes a lemma."""
        if (found := self._positive(polynomial, strict, level)) is None:
            return None
        if isinstance(found.certificate, str):
            is_closed = found.certificate == self.text(polynomial)
            return found if is_closed else Found(f"({found.certificate})", found.lemmas)
        text = self.text(polynomial)
        return Found(text, (*found.lemmas, [f"{text} {'>' if strict else '>='} 0", found.certificate]))

    def _positive(self, polynomial: Polynomial, strict: bool, level: _Level) -> Found | None:
        wanted = POSITIVE if strict else NONNEGATIVE
        if self.facts.signs(Ratio(polynomial)) <= wanted:
            return Found(self.text(polynomial))
        if polynomial.is_constant() or not self.samples.signs(polynomial) <= wanted or self._steps_left <= 0:
            return None
        if (key := (str(polynomial), strict, level)) not in self._known:
            self._steps_left -= 1
            found = next(filter(None, self._attempts(polynomial, strict, level)), None)
            if found is None and self._steps_left <= 0:
                return None
            self._known[key] = found
        return self._known[key]

    def _attempts(self, polynomial: Polynomial, strict: bool, level: _Level) -> Iterator[Found | None]:
        yield self._by_terms(polynomial, strict)
        yield self._by_factors(polynomial, strict, level)
        if level.has_programs:
            self._steps_left -= _STEPS_OF_PROGRAM
            text = by_products(polynomial, self._bounds, self.facts.reduced, strict=strict)
            yield None if text is None else Found(text)
        for unknown in variables_of(polynomial):
            deeper, parts = level._replace(gone=level.gone | {unknown}), coefficients_in(polynomial, unknown)
            lows, highs = (self._ends(unknown, side, deeper) for side in (1, -1))
            # With no bound at all only a cut can help, and that is no use if there is a bound.
            for low, high in [*itertools.product(lows, highs)][: -1 if len(lows) + len(highs) > 2 else None]:
                yield self._between(parts, unknown, low, high, strict, deeper)
            if len(parts) == 3:
                yield self._by_square(parts, unknown, strict, deeper)

    def _by_terms(self, polynomial: Polynomial, strict: bool) -> Found | None:
        """Every term is ≥ 0 by itself."""
        unknowns = {i: self.facts.context.gen(i) for i in variables_of(polynomial)}
        signs = {i: self.facts.signs(Ratio(unknown)) for i, unknown in unknowns.items()}
        texts, terms, is_strict = {i: self.text(unknown) for i, unknown in unknowns.items()}, [], False
        for powers, coefficient in polynomial.terms():
            if coefficient < 0 or any(powers[i] % 2 and not signs[i] <= NONNEGATIVE for i in unknowns):
                return None
            is_strict |= all(0 not in signs[i] for i in unknowns if powers[i])
            factors = [factor for i in unknowns for factor in _powered(texts[i], powers[i])]
            terms.append("*".join([*_powered(str(coefficient), 1), *factors]) or "1")
        return Found(" + ".join(terms)) if is_strict or not strict else None

    def _by_factors(self, polynomial: Polynomial, strict: bool, level: _Level) -> Found | None:
        content, factors = polynomial.factor()
        if sum(power for _, power in factors) == 1:
            return None
        parts, texts = [], []
        for factor, power in factors:
            if power % 2 == 0 and not strict:
                texts.append(f"{self.text(factor)}**{power}")
                continue
            for sign in 1, -1:
                if (found := self._inline(factor * sign, strict, level)) is not None:
                    break
            else:
                return None
            content *= sign**power
            parts.append(found)
            texts.append(_power_of(found.certificate, power))
        return _joined(parts, "*".join([*_powered(str(content), 1), *texts])) if content > 0 else None

    def _by_square(self, parts: list[Polynomial], unknown: int, strict: bool, level: _Level) -> Found | None:
        """a v² + b v + c = ((2av + b)² + 4ac − b²)/(4a)."""
        c, b, a = parts
        divisor = self._inline(4 * a, True, level)
        if divisor is None or (rest := self._inline(4 * a * c - b * b, strict, level)) is None:
            return None
        root = self.text(2 * a * self.facts.context.gen(unknown) + b)
        return _joined([divisor, rest], f"({root}**2 + {rest.certificate})/{divisor.certificate}")

    def _ends(self, unknown: int, side: int, level: _Level) -> list[_End]:
        """The facts that bound an unknown from below, or from above, and last the missing bound."""
        found = []
        for polynomial, text, is_strict in self._bounds:
            if polynomial.degrees()[unknown] == 1 and level.gone.intersection(variables_of(polynomial)) == {unknown}:
                offset, slope = coefficients_in(polynomial, unknown)
                if (sign := self._inline(slope * side, True, level._replace(cuts=0))) is not None:
                    found.append(_End(slope * side, offset, text, is_strict, sign.lemmas))
        # Of the bounds by a number, only the tightest is of use.
        fixed = [end for end in found if end.slope.is_constant() and end.offset.is_constant()]
        best = sorted(fixed, key=lambda end: ((end.offset / end.slope).leading_coefficient(), not end.is_strict))[:1]
        return [*best, *(end for end in found if end not in fixed), _End(self.one * 0, self.one, "1", True)]

    def _between(
        self, parts: list[Polynomial], unknown: int, low: _End, high: _End, strict: bool, level: _Level
    ) -> Found | None:
        """The polynomial with these coefficients in the unknown, on an interval of it."""
        self._steps_left -= 1
        found = self._by_bernstein(parts, low, high, strict, level)
        is_fixed = all(part.is_constant() for part in (*low[:2], *high[:2]))
        if found is not None or not (is_fixed and level.cuts and self._steps_left > 0):
            return found
        above = self.facts.context.gen(unknown) - (middle := _middle(low, high))
        halves = (
            (_End(self.one, self.one * -middle, self.text(above), True), high),
            (low, _End(self.one, self.one * middle, self.text(-above), False)),
        )
        branches = []
        for ends in halves:
            if (branch := self._between(parts, unknown, *ends, strict, level._replace(cuts=level.cuts - 1))) is None:
                return None
            branches.append(branch)
        cases = {"if": f"{self.text(above)} > 0", "then": branches[0].certificate, "else": branches[1].certificate}
        return _joined(branches, cases)

    def _by_bernstein(
        self, parts: list[Polynomial], low: _End, high: _End, strict: bool, level: _Level
    ) -> Found | None:
        degree, width = len(parts) - 1, high.slope * low.offset + low.slope * high.offset
        coefficients = _bernstein(parts, low, high)
        if any(-1 in self.samples.signs(each) for each in coefficients):
            return None
        if (divisor := self._inline(width, True, level._replace(cuts=0))) is None:
            return None
        # A term is > 0 on its face if its coefficient is, and the bounds that it has are strict.
        can_be_strict = [(j == 0 or low.is_strict) and (j == degree or high.is_strict) for j in range(degree + 1)]
        by_cases = strict and not any(can_be_strict)
        terms, found, is_strict = [], [divisor], False
        for j, coefficient in enumerate(coefficients):
            is_needed = by_cases and j in (0, degree)
            own = None
            if is_needed or (strict and can_be_strict[j] and not is_strict):
                is_strict |= (own := self._inline(coefficient, True, level)) is not None
            if (own := own or (None if is_needed else self._inline(coefficient, False, level))) is None:
                return None
            found.append(own)
            factors = [*_powered(own.certificate, 1), *_powered(low.text, j), *_powered(high.text, degree - j)]
            terms += ["*".join(factors) or "1"] * (not coefficient.is_zero())
        if strict and not is_strict:
            return None
        certificate: Any = " + ".join(terms)
        if divisor.certificate != "1":
            certificate = f"({certificate})/{_power_of(divisor.certificate, degree)}"
        if by_cases:
            slope = self._inline(low.slope, True, level._replace(cuts=0))
            assert slope is not None
            at_end = f"{found[1].certificate}/{_power_of(slope.certificate, degree)}"
            certificate = {"if": f"{low.text} > 0", "then": certificate, "else": at_end}
        return _joined([Found("", low.lemmas + high.lemmas), *found], certificate)


def _bernstein(parts: list[Polynomial], low: _End, high: _End) -> list[Polynomial]:
    """The cⱼ with Wᵈ Σ partᵢ vⁱ = Σ cⱼ Fʲ Gᵈ⁻ʲ.

    F = αv + β and G = δ − γv give Wv = δF − βG and W = γF + αG, for W = γβ + αδ. A form in F and G is held as the
    list of its coefficients, by the power of F.
    """

    def times(form: list[Polynomial], of_high: Polynomial, of_low: Polynomial) -> list[Polynomial]:
        zero = of_low * 0
        return [a * of_high + b * of_low for a, b in zip([*form, zero], [zero, *form], strict=True)]

    total, width = [parts[-1]], [parts[-1] ** 0]
    for part in reversed(parts[:-1]):
        width = times(width, low.slope, high.slope)
        total = [a + part * b for a, b in zip(times(total, -low.offset, high.offset), width, strict=True)]
    return total


def _middle(low: _End, high: _End) -> fmpq:
    """Where to cut an interval with fixed ends. A half-line is cut ever further out."""
    ends = [
        (side * end.offset / end.slope).leading_coefficient() for side, end in ((-1, low), (1, high)) if end.slope != 0
    ]
    if len(ends) != 1:
        return sum(ends, fmpq(0)) / 2
    return ends[0] + (1 + 3 * abs(ends[0])) * (1 if low.slope != 0 else -1)
