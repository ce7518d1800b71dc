"""From a builder to a theorem for every n."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from pepfix.checkers.theorem.claim import Claim
from pepfix.checkers.theorem.words import words
from pepfix.errors import InputError
from pepfix.machine import blas_threads
from pepfix.models.model import Index
from pepfix.proofs.symbolic.result import Obligation
from pepfix.theorems.check.inductions import checked
from pepfix.theorems.induction import Induction
from pepfix.theorems.lyapunov import Lyapunov, induction_of
from pepfix.theorems.runs import Values
from pepfix.theorems.scheme import n
from pepfix.theorems.search import conjecture
from pepfix.theorems.search.clock import Clock, OutOfTime
from pepfix.theorems.search.finding import Finder
from pepfix.theorems.search.linear import linear_induction
from pepfix.theorems.subject import Bracket, Subject, bracket
from pepfix.theorems.theorem import Case, Theorem
from pepfix.theorems.trace.builders import Builder, built
from pepfix.theorems.trace.unknowns import NoFormula
from pepfix.theorems.write.cases import without_proof, written

_MATCHED_AT = (0, 1, 2, 3, 5, 9)
_CONJECTURED_FROM = 12
_CONFIRMED_AT = (26, 45)
_NOISE = 1e-7
_OUT_OF_TIME = Obligation("the search ends before it is stopped or its time is up", "undecided")


def builder_theorem(
    builder: Builder, clock: Clock, *, linear: bool = False, where: Any = None, lyapunov: Lyapunov | None = None
) -> Theorem:
    try:
        subject = Subject(builder, where, clock)
    except NoFormula as error:
        if linear or where is not None or lyapunov is not None:
            raise
        return _untraced(builder, error, clock)
    with blas_threads(1):
        if lyapunov is not None:
            return _compared(subject, theorem_of(induction_of(subject.scheme, lyapunov, subject.where), clock))
        return _linear(subject) if linear else _found(subject)


def theorem_of(induction: Induction, clock: Clock) -> Theorem:
    theorem, stated = written([induction]), {"bound": induction.bound, "holds_from": induction.holds_from}
    try:
        obligations, verdict = checked(theorem, lambda: clock.tick("checking the proof"))
    except OutOfTime:
        return Theorem(words(Claim(theorem.document))["theorem"], (_OUT_OF_TIME,), **stated)
    return Theorem(verdict.words()["theorem"], obligations, (Case(induction),), _verdict=verdict, **stated)


def _compared(subject: Subject, theorem: Theorem) -> Theorem:
    """The theorem with the rates at a few n, as far as there is time for them."""
    values = {}
    if not any(each.has(n) for each in subject.where):
        with contextlib.suppress(OutOfTime):
            least = max(theorem.holds_from or 0, 1)
            for horizon in sorted({*(least + size for size in _MATCHED_AT), *(h for h in subject.rates if h >= least)}):
                values[horizon] = subject.rate(horizon)[::2]
    return _matched(replace(theorem, values=values), subject.parameters(0))


def _matched(theorem: Theorem, parameters: Values) -> Theorem:
    matched = []
    for horizon, (lower, _) in theorem.values.items():
        with contextlib.suppress(ZeroDivisionError, InputError):
            if horizon >= (theorem.holds_from or 0):
                bound = conjecture.value_at(theorem.bound, horizon, parameters)
                matched += [horizon] * conjecture.reaches(lower, bound)
                if not conjecture.reaches(bound + _NOISE * (bound == 0), lower):
                    above = Obligation("the computed worst case keeps to the bound", "failed", {n: horizon})
                    theorem = replace(theorem, obligations=(*theorem.obligations, above))
    return replace(theorem, matched_at=tuple(matched))


def _brackets(rate_at: Callable[[int], Bracket], horizons: range) -> dict[int, Bracket]:
    found = {}
    with contextlib.suppress(OutOfTime):
        for horizon in horizons:
            found[horizon] = rate_at(horizon)
    return found


def _found(subject: Subject) -> Theorem:
    scheme, least = subject.scheme, max(1, -subject.scheme.extra)
    finder = Finder(
        scheme, subject.where, subject.parameters, lambda run: subject.rate(run.horizon).upper, subject.clock
    )
    # Some values come first, so that there is something to report if the time runs out.
    _brackets(subject.rate, range(least, least + 4))
    guessed = None
    try:
        attempts = finder.attempts()
        if (induction := next(attempts, None)) is None:
            brackets = _brackets(subject.rate, range(least, least + _CONJECTURED_FROM))
            guessed = _from_multipliers(finder) or (None if scheme.parameters else conjecture.guessed_rate(brackets))
            if guessed and (wrong := _first_miss(subject.rate, guessed[0], subject.parameters(0))):
                guessed, finder.guessed, attempts = None, None, finder.attempts([wrong + scheme.extra])
            induction = next(filter(None, attempts), None)
        if induction is not None:
            return _compared(subject, theorem_of(induction, Clock()))
        obstacle = finder.obstacle
    except OutOfTime:
        obstacle = _OUT_OF_TIME
    guessed = guessed or _from_multipliers(finder)
    claim = None
    if guessed:
        measure = words(Claim(without_proof(scheme, subject.where)))["method"]["measure"]
        conditions = f", where {' and '.join(map(str, subject.where))}" * bool(subject.where)
        claim = f"{measure} <= {guessed[0]} for every n >= {guessed[1]}{conditions}"
    return _unproved(obstacle, subject.rates, guessed, claim, subject.parameters(0))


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
        brackets[horizon] = bracket(built(builder, Index(horizon)), horizon, clock)
        return brackets[horizon]

    brackets: dict[int, Bracket] = {}
    guessed = conjecture.guessed_rate(_brackets(rate_at, range(1, 1 + _CONJECTURED_FROM)))
    with contextlib.suppress(OutOfTime):
        guessed = None if guessed and _first_miss(rate_at, guessed[0], {}) else guessed
    obstacle = Obligation(f"the steps have formulas in k and n, but {error.cause}", "undecided")
    return _unproved(
        obstacle, brackets, guessed, guessed and f"measure <= {guessed[0]} for every n >= {guessed[1]}", {}
    )


def _unproved(
    obstacle: Obligation, brackets: dict[int, Bracket], guessed: Any, claim: str | None, parameters: Values
) -> Theorem:
    values = {horizon: ends[::2] for horizon, ends in sorted(brackets.items())}
    if guessed is None:
        return Theorem(
            "no formula for the rate was found", (obstacle,), values=values, order=conjecture.fitted_order(values)
        )
    return _matched(
        Theorem(f"conjecture: {claim}", (obstacle,), bound=guessed[0], holds_from=guessed[1], values=values), parameters
    )


def _linear(subject: Subject) -> Theorem:
    claim = "no linear rate was proved"
    try:
        induction, least = linear_induction(subject.scheme, subject.clock)
    except OutOfTime:
        return Theorem(claim, (_OUT_OF_TIME,))
    if induction is None:
        missing = "a quadratic Lyapunov function proves a factor below 1 (none was found)"
        if least < math.inf:
            missing = f"the Lyapunov function for the factor {least:.7f} is exact, and the assumptions bound it"
        return Theorem(claim, (Obligation(missing, "undecided"),))
    theorem = theorem_of(induction, Clock())
    factor, constant = (Fraction(number.p, number.q) for number in (induction.ratio, induction.scale))
    return replace(theorem, factor=factor, constant=constant) if theorem.verified else theorem
