"""A theorem by the direct search: a bound of the right order, the user's own, or a linear rate."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from pepfix.checkers.fields import Malformed
from pepfix.checkers.theorem.formulas import formula
from pepfix.errors import InputError, excerpt
from pepfix.proofs.symbolic.expressions import expression
from pepfix.proofs.symbolic.result import Obligation
from pepfix.rationals import to_fraction
from pepfix.theorems.check.inductions import checked
from pepfix.theorems.reports import OUT_OF_TIME
from pepfix.theorems.scheme import n
from pepfix.theorems.search.clock import OutOfTime
from pepfix.theorems.search.direct.ansatz import TooLarge
from pepfix.theorems.search.direct.families import Ladder
from pepfix.theorems.search.direct.numbers import expression_of
from pepfix.theorems.search.linear import factors, linear_rate, obstacle_to_linear_rate, sharpened
from pepfix.theorems.subject import Subject
from pepfix.theorems.theorem import Theorem
from pepfix.theorems.write.cases import Written, unproved
from pepfix.theorems.write.formulas import Printer

_FIRST_WORK = 1000
"""In unknowns, of all programs so far."""


def users_bound(given: Any, subject: Subject) -> sympy.Expr:
    """A formula in n and the parameters, from SymPy or from text, which is parsed and never run."""
    if isinstance(given, str):
        text = re.sub(r"[0-9]*\.[0-9]+", lambda match: f"({Fraction(match[0])})", given.replace("^", "**"))
        try:
            given = expression_of(formula(text), {})
        except (Malformed, KeyError):
            raise InputError(f"the bound {excerpt(given)} is no formula such as 4/(n+1)**2 or 1/sqrt(n)") from None
    bound, known = expression(given, "the bound"), {str(each): each for each in (n, *subject.scheme.parameters)}
    if unknown := sorted({str(each) for each in bound.free_symbols} - known.keys()):
        raise InputError(f"the bound may name only {', '.join(known)}, and not {', '.join(unknown)}")
    return bound.xreplace({each: known[str(each)] for each in bound.free_symbols})


def bound_text(bound: sympy.Expr, theorem: Written) -> str:
    return Printer({symbol: name for name, symbol in theorem.symbols.items()}, {}).text(bound)


def theorem_in(frame: Written, document: dict[str, Any]) -> Theorem | None:
    """The theorem of a file that the direct search has made from the frame, if the checker accepts it."""
    obligations, verdict = checked(frame._replace(document=document))
    if not verdict.verified:
        return None
    case = document["cases"][0]
    *sharper, bound = (expression_of(formula(each), frame.symbols) for each in case["bounds"])
    stated = {"bound": bound, "sharper_bound": sharper[0] if sharper else None, "holds_from": case["from"]}
    return Theorem(verdict.words()["theorem"], obligations, (), _verdict=verdict, **stated)


class ShortSearch:
    """It can pause for the search for the tight rate. Its proofs are checked only when a theorem is asked for."""

    def __init__(self, subject: Subject, bound: sympy.Expr | None, first: int, *, simple: bool) -> None:
        self.subject, self.bound, self.simple = subject, bound, simple
        self.frame = unproved(subject.scheme, subject.where, first=first)
        text = None if bound is None else bound_text(bound, self.frame)
        self.ladder = Ladder(
            self.frame.document, lambda horizon: subject.rate(horizon).relaxation_lower, subject.clock, text
        )
        self.geometric: list[dict[str, Any]] = []
        self._programs = self._all_programs()

    def _all_programs(self) -> Iterator[int]:
        scheme, clock = self.subject.scheme, self.subject.clock
        if self.bound is None and obstacle_to_linear_rate(scheme) is None:
            with contextlib.suppress(TooLarge):
                if (rate := linear_rate(factors(scheme, clock, memories=[1]), clock)) is not None:
                    self.geometric.append(rate.document)
                    yield 0
                    for document in () if self.simple else sharpened(rate, clock):
                        self.geometric.append(document)
        # A range that a file states in several pieces would need a proof for each.
        if not self.geometric and len(self.frame.document["cases"]) == 1:
            yield from self.ladder.programs()
            if self.simple:
                self.ladder.shorten()

    def begin(self) -> None:
        """Search until there is a bound of the right order, or the programs are no longer small."""
        with contextlib.suppress(OutOfTime):
            for work in itertools.accumulate(self._programs):
                if self.geometric or self.ladder.is_done or work > _FIRST_WORK:
                    return

    def finished(self) -> Theorem | None:
        """The best theorem that the checker accepts, at the end of the search or of the time."""
        with contextlib.suppress(OutOfTime):
            list(self._programs)
        slow = "The computed rates fall faster than this bound, and no better one was proved."
        candidates = [(each.document, None if self.ladder.is_enough(each) else slow) for each in self.ladder.found]
        for document, advice in reversed([*candidates, *((each, None) for each in self.geometric)]):
            if (theorem := theorem_in(self.frame, document)) is not None:
                return replace(theorem, advice=advice, bound=theorem.bound if self.bound is None else self.bound)
        return None


def linear_theorem(subject: Subject) -> Theorem:
    claim = "no linear rate was proved"
    try:
        estimates = factors(subject.scheme, subject.clock)
        rate = linear_rate(estimates, subject.clock)
    except OutOfTime:
        return Theorem(claim, (OUT_OF_TIME,))
    if rate is not None and (theorem := theorem_in(Written({}, {}, {}), rate.document)) is not None:
        return replace(theorem, factor=to_fraction(rate.factor), constant=to_fraction(rate.constant))
    missing = "a quadratic Lyapunov function proves a factor below 1 (none was found)"
    if estimates:
        missing = f"the Lyapunov function for the factor {estimates[0][0]:.7f} is exact"
    advice = (
        "No quadratic potential of the last one or two steps was found that falls by a fixed factor and that the "
        "assumptions bound. Try shorter steps or a stronger class, or look for a slower rate without `linear`."
    )
    return Theorem(claim, (Obligation(missing, "undecided"),), advice=advice)
