"""Numbers in Coq, and what is known of their signs. The rules are those of the checker's `facts`.

A fact is a term whose value is a polynomial, and whose signs Coq knows. Any other number gets signs from a fact if it
is a multiple of that fact plus a constant, up to the square of its denominator. Denominators are kept in irreducible
factors, each shown once not to be 0, so that sums in Coq stay small although it never cancels.
"""

import copy
import functools
import math
from typing import Any

from pepfix.checkers.theorem.facts import NONZERO, ZERO, Facts, sign_of
from pepfix.checkers.theorem.ratios import Polynomial, Ratio
from pepfix.formats.proofs.coq.terms import Script, Term, applied, total


class Impossible(Exception):
    """A number has no sign left, so the hypotheses contradict each other. `proof` proves anything."""

    def __init__(self, term: Term) -> None:
        self.proof = applied("impossible", term, "computed")


class Numbers:
    """The unknowns of one piece of the proof, and terms for rational functions of them."""

    def __init__(self, script: Script, world: str) -> None:
        self.script, self.world, self._ring = script, world, Facts()
        self.texts: list[str] = []
        """What each unknown stands for."""
        self._factors: dict[str, tuple[Term, Term]] = {}
        """For each irreducible polynomial that is known not to be 0, its term and that of its inverse."""

    def unknown(self, text: str) -> Term:
        self.texts.append(text)
        return Term(self._ring.unknown(text), applied("unknown", self.world, len(self.texts) - 1))

    def constant(self, value: Any) -> Term:
        top, bottom = int(value.numerator), int(value.denominator)
        term = Term(
            self._ring.constant(top), applied("whole", self.world, top if top >= 0 else f"({top})"), sign_of(top)
        )
        return term if bottom == 1 else term.over(bottom)

    def polynomial(self, polynomial: Polynomial) -> Term:
        if polynomial.is_constant():
            return self.constant(polynomial.leading_coefficient())
        common = math.lcm(*(int(coefficient.q) for coefficient in polynomial.coeffs()))
        terms = {powers[::-1][: len(self.texts)]: int(weight * common) for powers, weight in polynomial.terms()}
        term = Term(Ratio(polynomial * common), applied("polynomial", self.world, _nested(terms)))
        return term if common == 1 else term.over(common)

    def _known_factors(self, polynomial: Polynomial, side: int) -> Term:
        """A polynomial that is known not to be 0, or for side 1 its inverse."""
        weight, factors = polynomial.factor()
        terms = (self._factors[str(factor)][side].power(int(power)) for factor, power in factors)
        return functools.reduce(Term.times, terms, self.constant(1 / weight if side else weight))

    def denominator(self, value: Ratio) -> Term:
        return self._known_factors(value.bottom, 0)

    def divided(self, term: Term, value: Ratio) -> Term:
        """A term over the denominator of a value that has been met."""
        return term if value.bottom.is_one() else term.times(self._known_factors(value.bottom, 1))

    def literal(self, value: Ratio) -> Term:
        return self.divided(self.polynomial(value.top), value)

    def admit(self, divisor: Term) -> None:
        """Record the factors of a number that is shown not to be 0."""
        for factor, _ in divisor.value.top.factor()[1]:
            if str(factor) not in self._factors:
                own, rest = self.polynomial(factor), self.literal(divisor.value / Ratio(factor))
                own = self.script.keep(own)
                proof = applied("factor_nonzero", divisor, own, rest, divisor.shown(NONZERO), "computed")
                own = self.script.keep(own.told(NONZERO, proof))
                inverse = Term(1 / own.value, applied("ninv", own, own.shown(NONZERO)), NONZERO)
                self._factors[str(factor)] = own, self.script.keep(inverse)

    def inverse(self, divisor: Term) -> Term:
        """Of a value that has been admitted."""
        literal = self.script.keep(self.literal(1 / divisor.value))
        return Term(literal.value, applied("inverse", divisor, literal, "computed"), divisor.signs & NONZERO)


def _nested(terms: dict[tuple[int, ...], int]) -> str:
    """A `poly`, from the coefficient of each tuple of exponents."""
    if not any(map(any, terms)):
        return f"(Const ({sum(terms.values())}))"
    text = _nested({})
    for power in range(max(powers[0] for powers in terms), -1, -1):
        rest = _nested({each[1:]: terms[each] for each in terms if each[0] == power})
        text = applied("node", rest, text)
    return text


class Knowledge:
    def __init__(self, numbers: Numbers) -> None:
        self.numbers, self.facts = numbers, list[Term]()
        self._is_branch = False

    def branch(self) -> "Knowledge":
        """For one case of a split. Its terms name that case's hypothesis, so they cannot become definitions."""
        other = copy.copy(self)
        other.facts, other._is_branch = list(self.facts), True
        return other

    def add(self, term: Term) -> None:
        term, numbers = self._looked_up(term), self.numbers
        if not term.signs:
            raise Impossible(term)
        if term.value.constant is not None or len(term.signs) == 3:
            return
        if not term.value.bottom.is_one():
            term = term.times(numbers.denominator(term.value).power(1 if term.signs == ZERO else 2))
        rest, multiples = self._divided(term.value.top, self._equations if term.signs == ZERO else [])
        if (leading := term.value.top.leading_coefficient()) != 1:
            monic = numbers.constant(1 / leading).times(term)
        else:
            monic = term
        self.facts.append(monic if self._is_branch else numbers.script.keep(monic))
        if rest != term.value.top:
            self.add(term.minus(total(multiples)))

    def refined(self, term: Term) -> Term:
        """A number with the signs that the facts give it."""
        return term if len(term.signs) <= 1 else self._looked_up(term)

    def _looked_up(self, term: Term) -> Term:
        value, numbers = term.value, self.numbers
        if value.constant is not None:
            return term.like(numbers.constant(value.constant))
        polynomial = value.signed
        leading = polynomial.leading_coefficient()
        for fact in self.facts:
            if (
                abs(len(fact.value.top) - len(polynomial)) <= 1
                and (rest := polynomial - fact.value.top * leading).is_constant()
            ):
                equal = fact if leading == 1 else numbers.constant(leading).times(fact)
                equal = equal if rest.is_zero() else equal.plus(numbers.constant(rest.leading_coefficient()))
                if not term.signs <= equal.signs:
                    if not value.bottom.is_one():
                        equal = equal.times(numbers.divided(numbers.constant(1), value).power(2))
                    term = term.like(equal)
        return term

    @property
    def _equations(self) -> list[Term]:
        return [fact for fact in reversed(self.facts) if fact.signs == ZERO]

    def _divided(self, polynomial: Polynomial, equations: list[Term]) -> tuple[Polynomial, list[Term]]:
        """The remainder after some equations, and the multiples of them that were taken off."""
        multiples = []
        for equation in equations:
            quotient, polynomial = divmod(polynomial, equation.value.top)
            if not quotient.is_zero():
                multiples.append(self.numbers.polynomial(quotient).times(equation))
        return polynomial, multiples

    def as_zero(self, value: Ratio) -> Term | None:
        """A term with this value that Coq knows to be 0, if the equations give one."""
        for equations in self._equations, *([each] for each in self._equations):
            rest, multiples = self._divided(value.top, equations)
            if rest.is_zero():
                return self.numbers.divided(total(multiples or [self.numbers.constant(0)]), value)
        return None
