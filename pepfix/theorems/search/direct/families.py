"""Which families of potentials are tried, and in what order.

The atoms are the numbers that the step depends on. Their degree rises until the bound has the order of the computed
rates and gains no more. If that is not reached, the same is done with the step's own denominator, then with the
roots of a recurrence in the multipliers, and then with a potential that may name what follows the loop, such as a mean.
"""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator
from typing import Any

import sympy

from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import Claim
from pepfix.checkers.theorem.formulas import formula
from pepfix.checkers.theorem.links import NOW
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.proofs.symbolic.ratios import variables_of
from pepfix.theorems.scheme import k, n
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.search.direct.ansatz import Family, TooLarge
from pepfix.theorems.search.direct.numbers import expression_of
from pepfix.theorems.search.direct.proposals import FAR, Program, Proposal, Question, shortened
from pepfix.theorems.search.direct.regions import Region, common_denominator
from pepfix.theorems.search.direct.sequences import Sequences, sequences_of
from pepfix.theorems.search.direct.windows import Window
from pepfix.theorems.write.formulas import Printer

_DEGREES = 1, 2, 3, 4
_NEAR = 1.1
_CHEAP = 600
"""After a program with more unknowns, a higher degree is not tried for a better constant alone."""
_ORDER_SLACK = 0.3
_COMPARED_AT = 6, 10


def _order(early: float, late: float) -> float:
    return math.log(late / early) / math.log(_COMPARED_AT[1] / _COMPARED_AT[0])


class Ladder:
    """`document` has the method and one case with no proof. `rate_at` gives the computed rate at an n."""

    def __init__(
        self, document: dict[str, Any], rate_at: Callable[[int], float], clock: Clock, bound: str | None
    ) -> None:
        self.document, self.rate_at, self.clock, self.bound = document, rate_at, clock, bound
        self.found: list[Proposal] = []
        """Each is better than the one before it."""
        self.most_degree = 0
        """The highest that was searched."""

    def _question(self, sequences: Sequences, *, foresight: bool) -> Question:
        document = copy.deepcopy(self.document)
        induction = document["cases"][0]["induction"]
        induction |= {"foresight": True} if foresight else {}
        induction |= {"invariant": {"relations": sequences.relations}} if sequences.relations else {}
        return Question(document, sequences.paces, self.bound)

    def _series(self) -> Iterator[tuple[Question, list[Family]]]:
        self.clock.tick("writing out the steps")
        sequences, finish = sequences_of(self.document), Claim(self.document).phases["finish"]
        has_calls = any(isinstance(each, claims.Call | claims.ImplicitCall) for each in finish)
        for foresight in (False, True)[: 1 + has_calls]:
            question = self._question(sequences, foresight=foresight)
            atoms, denominator = _atoms(Window(question.claim, "step"))
            falling = sympy.Mul(*(each for each in atoms if str(each) in sequences.falling))
            for below in dict.fromkeys([sympy.S.One, denominator.subs(dict.fromkeys(falling.free_symbols, 1))]):
                yield question, [Family(atoms, degree, below * falling**degree) for degree in _DEGREES]
            if sequences.relations and Region(question.links["step"].window).equations:
                yield question, [Family(atoms, degree, falling**degree, has_roots=True) for degree in _DEGREES]

    def _has_order(self, found: Proposal) -> bool:
        """Whether the bound falls as fast as the computed rates do."""
        early, late = map(self.rate_at, _COMPARED_AT)
        if not 0 < late < early < math.inf:
            return found.order < _ORDER_SLACK
        # A bound such as a/n + b falls as the rates do only at first.
        first, last = map(found.value_at, _COMPARED_AT)
        at_first = _order(first, last) if 0 < last < first < math.inf else 0
        return min(found.order, at_first) < _order(early, late) + _ORDER_SLACK

    def _is_near(self, found: Proposal) -> bool:
        return all(found.value_at(horizon) < _NEAR * self.rate_at(horizon) for horizon in _COMPARED_AT)

    def _climb(self, question: Question, families: list[Family]) -> Iterator[int]:
        for family in families:
            program = Program(question, family, self.clock)
            found, self.most_degree = program.proposal(), max(self.most_degree, family.degree)
            gains = found is not None and (not self.found or found.improves_on(self.found[-1].value_at(FAR)))
            self.found += [found._replace(has_order=self._has_order(found))] if found is not None and gains else []
            yield program.size
            may_gain = gains and not self.bound and program.size <= _CHEAP
            if self.is_done and (not may_gain or self._is_near(self.found[-1])):
                return

    def is_enough(self, found: Proposal) -> bool:
        return self.bound is not None or found.has_order

    @property
    def is_done(self) -> bool:
        return bool(self.found) and self.is_enough(self.found[-1])

    def shorten(self) -> None:
        """Add the best proof without the inequalities and the terms that it can do without."""
        for found in shortened(self.found[-1], self.clock) if self.found else ():
            self.found.append(found._replace(has_order=self.found[-1].has_order))

    def programs(self) -> Iterator[int]:
        """Solve one program after another, and give the size of each. May raise OutOfTime."""
        for question, families in self._series():
            with contextlib.suppress(TooLarge):
                yield from self._climb(question, families)
            if self.is_done:
                return


def _atoms(window: Window) -> tuple[tuple[sympy.Expr, ...], sympy.Expr]:
    """What the coefficients of step k are made of, and their denominator as far as it is made of that."""
    numbers = window.coefficients()
    used = {i for each in numbers for part in (each.top, each.bottom) for i in variables_of(part)}
    counts = [variables_of(count.top)[0] for count in window.counts]
    atoms = {i: atom for i, atom in zip(counts, (k, n - k), strict=True) if i in used}
    texts = {i: window.facts.meanings[i].removesuffix(f"[{NOW}]") for i in sorted(used - {*counts})}
    # A root of a sequence belongs to step k, and is not known before it.
    atoms |= {i: _sealed(text) for i, text in texts.items() if "[" not in text}
    has_count = any(i in atoms for i in counts) or any(slot.name in texts.values() for slot in window.claim.state)
    denominator = sympy.S.One
    for factor, _ in common_denominator(numbers, window.one.top).factor()[1]:
        if set(variables_of(factor)) <= atoms.keys():
            # The potential names step k − 1, and that is the last one whose divisors are known not to be 0.
            denominator *= _sealed(window.text(Ratio(factor * window.sign(factor))), earlier=1)
    return (*[k] * (not has_count), *atoms.values()), denominator


def _sealed(text: str, earlier: int = 0) -> sympy.Expr:
    """A formula as one symbol, so that SymPy leaves its roots and powers as the checker knows them."""
    return sympy.Symbol(Printer({}, {}).operand(expression_of(formula(text), {"k": k - earlier})))
