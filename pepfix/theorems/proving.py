"""From a builder to a theorem for every n.

The direct search comes first, so that a time limit leaves a theorem. The formula of the tight rate is tried next, and
wins if it is proved. Otherwise the direct search goes on, with larger programs.
"""

import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy

from pepfix.checkers.theorem.claim import Claim
from pepfix.checkers.theorem.words import words
from pepfix.errors import InputError
from pepfix.machine import blas_threads
from pepfix.models.model import Index
from pepfix.proofs.symbolic.result import Obligation
from pepfix.theorems.check.inductions import checked
from pepfix.theorems.induction import Induction
from pepfix.theorems.lyapunov import Lyapunov, induction_of
from pepfix.theorems.reports import OUT_OF_TIME, brackets, compared, ends_of, matched, unproved, with_advice
from pepfix.theorems.runs import Values
from pepfix.theorems.search import conjecture
from pepfix.theorems.search.clock import Clock, OutOfTime
from pepfix.theorems.search.finding import Finder
from pepfix.theorems.short import ShortSearch, bound_text, linear_theorem, users_bound
from pepfix.theorems.subject import Bracket, Subject, bracket
from pepfix.theorems.theorem import Case, Theorem
from pepfix.theorems.trace.builders import Builder, built
from pepfix.theorems.trace.unknowns import NoFormula
from pepfix.theorems.write.cases import without_proof, written

_FIRST_RATES, _CONJECTURED_FROM = 4, 12
_CONFIRMED_AT = (26, 45)
_TIGHT_SHARE = 0.85
"""Of the time that is left. The rest is for the direct search to go on."""


def builder_theorem(
    builder: Builder,
    clock: Clock,
    *,
    linear: bool = False,
    where: Any = None,
    lyapunov: Lyapunov | None = None,
    bound: Any = None,
    simple: bool = False,
) -> Theorem:
    try:
        subject = Subject(builder, where, clock)
    except NoFormula as error:
        if linear or any(each is not None for each in (where, lyapunov, bound)):
            raise
        return with_advice(_untraced(builder, error, clock), f"No proof was looked for, since {error.cause}.")
    with blas_threads(1):
        if lyapunov is not None:
            return compared(subject, theorem_of(induction_of(subject.scheme, lyapunov, subject.where), clock))
        if linear:
            return linear_theorem(subject)
        return (
            _best(subject, simple=simple)
            if bound is None
            else _given(subject, users_bound(bound, subject), simple=simple)
        )


def theorem_of(induction: Induction, clock: Clock, wider: sympy.Expr | None = None) -> Theorem:
    """With a `wider` bound, the theorem goes on to say that the induction's is at most that one."""
    theorem = written([induction])
    for case in theorem.document["cases"] if wider is not None else ():
        case["bounds"].append(bound_text(wider, theorem))
    stated = {"bound": induction.bound if wider is None else wider, "holds_from": induction.holds_from}
    try:
        obligations, verdict = checked(theorem, lambda: clock.tick("checking the proof"))
    except OutOfTime:
        return Theorem(words(Claim(theorem.document))["theorem"], (OUT_OF_TIME,), **stated)
    return Theorem(verdict.words()["theorem"], obligations, (Case(induction),), _verdict=verdict, **stated)


def _least(subject: Subject) -> int:
    return max(1, -subject.scheme.extra)


def _claim(subject: Subject, bound: sympy.Expr, first: int) -> str:
    measure = words(Claim(without_proof(subject.scheme, subject.where)))["method"]["measure"]
    conditions = f", where {' and '.join(map(str, subject.where))}" * bool(subject.where)
    return f"{measure} <= {bound} for every n >= {first}{conditions}"


def _tried(subject: Subject, short: ShortSearch) -> str:
    if subject.clock.left <= 0:
        return "The search was cut short before it found a proof. A longer time limit may help."
    if not short.ladder.most_degree:
        return (
            "The program for a potential is too large. Give any parameters values, or keep fewer numbers in the state."
        )
    return (
        f"No potential with coefficients of degree up to {short.ladder.most_degree} was found, and no proof of a "
        "formula for the rate. Give any parameters values, measure a mean or the best of the iterates, or hand in a "
        "pepfix.Lyapunov."
    )


def _best(subject: Subject, *, simple: bool) -> Theorem:
    # Some values come first, so that there is something to report if the time runs out.
    early = brackets(subject.rate, range(_least(subject), _least(subject) + _FIRST_RATES))
    if early and all(each.lower == math.inf for each in early.values()):
        return with_advice(unproved(Obligation("the rate is finite", "failed"), early, None, None, {}), "")
    short = ShortSearch(subject, None, _least(subject), simple=simple)
    if simple and (theorem := short.finished()) is not None:
        return compared(subject, theorem)
    short.begin()
    # The tight search is for plain methods. For others it only guesses a formula, which a theorem can do without.
    tight = _tight(subject, subject.clock.share(_TIGHT_SHARE)) if subject.scheme.is_plain else None
    if tight is not None and tight.verified:
        return tight
    if (theorem := short.finished()) is not None:
        return compared(subject, replace(theorem, conjecture=None if tight is None else tight.bound))
    return with_advice(_tight(subject, subject.clock) if tight is None else tight, _tried(subject, short))


def _has_value(bound: sympy.Expr, horizon: int, parameters: Values) -> bool:
    with contextlib.suppress(ZeroDivisionError, InputError):
        return math.isfinite(conjecture.value_at(bound, horizon, parameters))
    return False


def _given(subject: Subject, bound: sympy.Expr, *, simple: bool) -> Theorem:
    """A theorem with the user's bound, from the first n at which that has a value."""
    horizons, parameters = range(_least(subject), _least(subject) + _CONJECTURED_FROM), subject.parameters(0)
    if (first := next((each for each in horizons if _has_value(bound, each, parameters)), None)) is None:
        raise InputError(f"the bound {bound} has no value at any n up to {horizons[-1]}")

    def held_against(horizons: Any) -> Theorem:
        """The claim with no proof, and with the rates up to the first that exceeds the bound."""
        missing = Obligation("a potential proves the bound", "undecided")
        claimed = Theorem(_claim(subject, bound, first), (missing,), bound=bound, holds_from=first)
        for horizon in horizons:
            brackets(subject.rate, [horizon])
            if (theorem := matched(replace(claimed, values=ends_of(subject.rates)), parameters)).status == "failed":
                reached, allowed = subject.rates[horizon].lower, conjecture.value_at(bound, horizon, parameters)
                run = f"At n = {horizon} a computed run reaches {reached:.6g}, where it allows {allowed:.6g}."
                return replace(theorem, advice=f"The bound is false. {run}")
        return theorem

    if (claimed := held_against(range(first, first + _FIRST_RATES))).status == "failed":
        return claimed
    short = ShortSearch(subject, bound, first, simple=simple)
    if (theorem := short.finished()) is not None:
        return compared(subject, theorem)
    if (claimed := held_against(itertools.chain(horizons[_FIRST_RATES:], _CONFIRMED_AT))).status == "failed":
        return claimed
    if (tight := _tight(subject, subject.clock)).verified:
        if (theorem := theorem_of(tight._cases[0].induction, Clock(), bound)).verified:
            return compared(subject, theorem)
        return replace(claimed, advice=f"The bound {tight.bound} is proved, but not that it is at most the given one.")
    return with_advice(claimed, f"No computed run exceeds the bound. {_tried(subject, short)}")


def _tight(subject: Subject, clock: Clock) -> Theorem:
    """The formula of the rate, with a proof if its multipliers are rational."""
    scheme, least = subject.scheme, _least(subject)

    def rate_at(horizon: int) -> Bracket:
        return subject.rate(horizon, clock)

    finder = Finder(scheme, subject.where, subject.parameters, lambda run: rate_at(run.horizon).upper, clock)
    guessed = None
    try:
        attempts = finder.attempts() if scheme.is_plain else iter(())
        if (induction := next(attempts, None)) is None:
            rates = brackets(rate_at, range(least, least + _CONJECTURED_FROM))
            guessed = _from_multipliers(finder) or (None if scheme.parameters else conjecture.guessed_rate(rates))
            if guessed and (wrong := _first_miss(rate_at, guessed[0], subject.parameters(0))):
                guessed, finder.guessed = None, None
                attempts = finder.attempts([wrong + scheme.extra] * scheme.is_plain)
            induction = next(filter(None, attempts), None)
        if induction is not None:
            return compared(subject, theorem_of(induction, Clock()))
        obstacle = finder.obstacle if scheme.is_plain else Obligation("a potential of low degree exists", "undecided")
    except OutOfTime:
        obstacle = OUT_OF_TIME
    guessed = guessed or _from_multipliers(finder)
    return unproved(obstacle, subject.rates, guessed, guessed and _claim(subject, *guessed), subject.parameters(0))


def _from_multipliers(finder: Finder) -> Any:
    """The bound and its first n, if multipliers that give the rate have formulas."""
    return (finder.guessed.bound, finder.guessed.start) if finder.guessed is not None and finder.is_tight else None


def _first_miss(rate_at: Callable[[int], Bracket], bound: Any, parameters: Values) -> int | None:
    """A larger n at which the rate is above a guess, as it is where a method changes its regime."""
    for horizon in _CONFIRMED_AT:
        if not conjecture.reaches(conjecture.value_at(bound, horizon, parameters), rate_at(horizon).lower):
            return horizon
    return None


def _untraced(builder: Builder, error: NoFormula, clock: Clock) -> Theorem:
    """What the values alone say about a method whose coefficients have no formulas."""
    if not built(builder, Index(_CONJECTURED_FROM))._loops:
        raise error

    def rate_at(horizon: int) -> Bracket:
        rates[horizon] = bracket(built(builder, Index(horizon)), horizon, clock)
        return rates[horizon]

    rates: dict[int, Bracket] = {}
    guessed = conjecture.guessed_rate(brackets(rate_at, range(1, 1 + _CONJECTURED_FROM)))
    with contextlib.suppress(OutOfTime):
        guessed = None if guessed and _first_miss(rate_at, guessed[0], {}) else guessed
    obstacle = Obligation(f"the steps have formulas in k and n, but {error.cause}", "undecided")
    return unproved(obstacle, rates, guessed, guessed and f"measure <= {guessed[0]} for every n >= {guessed[1]}", {})
