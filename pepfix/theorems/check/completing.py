"""Filling in the squares and the signs of a theorem's JSON.

The checker's own code goes through each link, and says which signs it needs. Where it would stop for want of a
lemma, one is looked for here, and written into the JSON. Each need becomes an obligation, proved or not.
"""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy

from pepfix.checkers.fields import Refuted
from pepfix.checkers.theorem import links
from pepfix.checkers.theorem.claim import Case, Claim, Link, read_lemma, read_link
from pepfix.checkers.theorem.facts import (
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    SIGNS,
    ZERO,
    Contradiction,
    Fact,
    Signs,
)
from pepfix.checkers.theorem.formulas import Product, Sum
from pepfix.checkers.theorem.ratios import Oversized, Polynomial, Ratio, limited_work
from pepfix.checkers.theorem.runs import SETUP, Run
from pepfix.checkers.theorem.values import Need, Scalar
from pepfix.checkers.theorem.words import operand_text, polynomial_text
from pepfix.proofs.symbolic.cells import Undecided
from pepfix.proofs.symbolic.ratios import evaluated, variables_of
from pepfix.proofs.symbolic.result import Obligation, jointly
from pepfix.theorems.check.deciding import counterexample, decide
from pepfix.theorems.check.signs import SignFinder
from pepfix.theorems.check.squares import found_squares

_DEFINED, _SQUARES = "every formula has a value", "the rest is a sum of squares"
_SUMMARIES = {"the divisor": _DEFINED, "the radicand": _DEFINED, "L - mu": _DEFINED, "the weight of a square": _SQUARES}
_COMPARISONS = {signs: comparison for comparison, signs in SIGNS.items()}


class _Stuck(Exception):
    """A formula may have no value, so the rest of the link means nothing."""


class CompletingRun(Run):
    """`part` is this run's piece of the JSON, to which the lemmas are added."""

    def __init__(self, claim: Claim, case: Case, part: links.Part, item: Any, symbols: Mapping[str, Any]) -> None:
        super().__init__(claim, case, lemmas=part.lemmas, home=part.home, decide=decide, n=part.n)
        self.item, self.symbols = item, symbols
        self.outcomes: dict[str, list[Obligation]] = {}
        self._finder: tuple[Any, SignFinder] | None = None

    @property
    def finder(self) -> SignFinder:
        state = len(self.premises), len(self.facts.meanings)
        if self._finder is None or self._finder[0] != state:
            self._finder = state, SignFinder(self.facts, text=self.bracketed, is_refuted=self._is_refuted)
        return self._finder[1]

    def _is_refuted(self, goal: Fact) -> bool:
        try:
            return counterexample(self.premises, goal) is not None
        except Undecided:
            return False

    def in_k_and_n(self, polynomial: Polynomial) -> tuple[Polynomial, dict[int, str]]:
        """The polynomial with k and n in the places of the counts, and the meanings of its unknowns."""
        images, meanings = list(self.facts.context.gens()), dict(self.facts.meanings)
        anchors, before = [anchor for anchor in "kn" if anchor in self.anchors], self.one * 0
        place_before = before.top
        for count, anchor in zip(self.counts, anchors, strict=False):
            # Each anchor is the one before it, plus its count and a constant.
            [number], shift = variables_of(count.top), (self.anchors[anchor] - before - count).top
            images[number], meanings[number] = count.top - place_before - shift, anchor
            before, place_before = self.anchors[anchor], count.top
        return polynomial.compose(*images) if self.counts else polynomial, meanings

    def bracketed(self, polynomial: Polynomial) -> str:
        return operand_text(*self.in_k_and_n(polynomial))

    def factored(self, value: Ratio) -> tuple[bool, str]:
        """Whether a value has a minus sign in front, and its text without that. Its factors are made positive."""
        content, sides = self.one.constant, []
        for polynomial, exponent in (value.top, 1), (value.bottom, -1):
            own, factors = polynomial.factor()
            content, texts = content * own**exponent, []
            for factor, power in factors:
                if -1 in (seen := self.finder.samples.signs(factor)) and 1 not in seen:
                    factor, content = -factor, content * (-1) ** power
                texts.append(self.bracketed(factor) + f"**{power}" * (power > 1))
            sides.append(texts)
        top = "*".join([str(abs(content.p))] * (abs(content.p) != 1) + sides[0]) or "1"
        below = [str(content.q)] * (content.q != 1) + sides[1]
        return content < 0, top + (f"/{below[0]}" if len(below) == 1 else f"/({'*'.join(below)})" * bool(below))

    def _add(self, lemmas: Iterable[Any]) -> None:
        listed = self.item.setdefault("signs", [])
        for lemma in lemmas:
            if lemma not in listed:
                listed.append(lemma)
                self.establish(read_lemma(lemma))

    def _learn(self, polynomial: Polynomial, signs: Signs) -> bool:
        """Add a lemma that gives the polynomial one of these signs, if a certificate is found."""
        if self.facts.signs(Ratio(polynomial)) <= signs:
            return True
        if signs == ZERO:
            return all(self._learn(polynomial, own) for own in (NONNEGATIVE, NONPOSITIVE))
        strict = 0 not in signs
        for sign in sorted(signs - ZERO, reverse=True):
            if (found := self.finder.certificate(polynomial * sign, strict=strict)) is not None:
                text = polynomial_text(*self.in_k_and_n(polynomial * sign))
                self._add([*found.lemmas, [f"{text} {'>' if strict else '>='} 0", found.certificate]])
                return True
        return False

    def shows(self, need: Need) -> bool:
        if super().shows(need) or self._is_in_lemma:
            return super().shows(need)
        value = self.number(need.formula, need.place)
        if not self.finder.samples.signs(value.signed) <= need.signs:
            return False
        if self._shows_by_parts(need):
            return True
        # Lemmas on the factors are short, serve other needs too, and are enough for a formula that is factored.
        for polynomial, is_strict in (value.top, 0 not in need.signs), (value.bottom, True):
            for factor, power in polynomial.factor()[1]:
                if is_strict:
                    self._learn(factor, NONZERO)
                elif power % 2 and not self._learn(factor, NONNEGATIVE):
                    self._learn(factor, NONPOSITIVE)
        return super().shows(need) or self._learn(value.signed, need.signs)

    def _shows_by_parts(self, need: Need) -> bool:
        """A sum of products of brackets has its sign on its face, once each bracket has a lemma."""
        formula, place = need.formula, need.place
        parts = formula.factors if isinstance(formula, Product) else formula.terms if isinstance(formula, Sum) else ()
        if isinstance(formula, Sum) and any(sign < 0 for sign, _ in parts):
            return False
        for signs in (NONNEGATIVE, POSITIVE)[: 1 + (0 not in need.signs)]:
            for _, part in parts:
                self.shows(Need(part, place, signs, need.role))
                if super().shows(need):
                    return True
        return False

    def is_nonzero(self, polynomial: Polynomial) -> bool:
        return all(self._learn(factor, NONZERO) for factor, _ in polynomial.factor()[1])

    def _decided(self, polynomial: Polynomial, signs: Signs, statement: str) -> Obligation:
        """The obligation of a sign for which no certificate was found."""
        try:
            point = counterexample(self.premises, Fact(polynomial, signs))
        except Undecided:
            return Obligation(statement, "undecided")
        if point is None:
            self._add([[f"{polynomial_text(*self.in_k_and_n(polynomial))} {_COMPARISONS[signs]} 0", None]])
            return Obligation(statement, "proved")
        # A power or a number of the state is only bounded by the facts, so a point need not be one of a real run.
        others = [*self.facts.meanings.values()][len(self.counts) + len(self.claim.parameters) :]
        if not all(meaning == "epsilon" or re.search(r"\*\*\(1/[0-9]+\)\)$", meaning) for meaning in others):
            return Obligation(statement, "undecided")
        named = {name: self.anchors[name] for name in "kn" if name in self.anchors and self.counts}
        named |= {name: self.frames[SETUP][name] for name in self.claim.parameters}
        values = {
            self.symbols.get(name, sympy.Symbol(name)): evaluated(each.top, point) for name, each in named.items()
        }
        return Obligation(statement, "failed", values)

    def require(self, need: Need) -> None:
        if self._is_in_lemma:
            super().require(need)
            return
        if self.shows(need):
            outcome = Obligation(str(need), "proved")
        else:
            outcome = self._decided(self.number(need.formula, need.place).signed, need.signs, str(need))
        self.outcomes.setdefault(summary := _SUMMARIES.get(need.role, str(need)), []).append(outcome)
        if outcome.status != "proved" and summary in (_DEFINED, _SQUARES):
            raise _Stuck

    def require_zero(self, values: Iterable[Ratio], statement: str) -> None:
        outcomes = self.outcomes.setdefault(statement, [])
        for value in values:
            if not (self.facts.vanish([value]) or self._learn(value.top, ZERO)):
                outcomes.append(self._decided(value.top, ZERO, statement))
                if outcomes[-1].status != "proved":
                    raise _Stuck

    def notice_contradiction(self) -> None:
        super().notice_contradiction()
        if not self.finder.samples.points and decide(self.premises, Fact(self.one.top * 0, POSITIVE)):
            found = self.finder.contradiction()
            self._add([["0 > 0", found and found.certificate]])

    def obligations(self) -> Iterator[Obligation]:
        for statement, outcomes in self.outcomes.items():
            is_alone = all(outcome.statement == statement for outcome in outcomes)
            yield jointly(statement, [replace(each, statement="") for each in outcomes] if is_alone else outcomes)


class _CompletingProof(links.Proof):
    def check_link(self, run: Run, left: Scalar, link: Link) -> None:
        assert isinstance(run, CompletingRun)
        rest = links.less_inequalities(run, left, link)
        if "squares" not in run.item:
            run.require_zero((weight for key, weight in rest.items() if isinstance(key, str)), "the values cancel")
            rest = found_squares(run, rest)
            link = read_link(run.item)._replace(limit=None)
        links.require_squares(run, rest, link)


def completed(
    document: Any, symbols: Mapping[str, Any] | None = None, *, only: str | None = None
) -> Iterator[Obligation]:
    """Add the squares and signs that the JSON lacks, and say link by link what holds. May raise Malformed.

    A link that has the field `squares` keeps them. `symbols` has the key of each parameter in a counterexample, and
    `only` is the title of the one part that is wanted.
    """
    with limited_work():
        claim = Claim(document)
    for number, (case, item) in enumerate(zip(claim.cases, document["cases"], strict=True), 1):
        for part in _CompletingProof(claim, case).parts():
            if only not in (None, part.title):
                continue
            own = item
            for key in part.path:
                own = own[key] if isinstance(key, int) else own.setdefault(key, {})
            run = CompletingRun(claim, case, part, own, symbols or {})
            try:
                with limited_work(), contextlib.suppress(Contradiction, _Stuck):
                    part.check(run)
            except (Oversized, Refuted) as error:
                run.outcomes["the link can be checked"] = [Obligation(str(error), "undecided")]
            title = f"case {number}, " * (len(claim.cases) > 1) + part.title
            yield from (replace(each, statement=f"{title}: {each.statement}") for each in run.obligations())
