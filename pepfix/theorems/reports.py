"""What a theorem says beside its proof: how it compares with computed rates, and what to do if there is none."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from pepfix.errors import InputError
from pepfix.proofs.symbolic.result import Obligation
from pepfix.theorems.runs import Values
from pepfix.theorems.scheme import n
from pepfix.theorems.search import conjecture
from pepfix.theorems.search.clock import OutOfTime
from pepfix.theorems.subject import Bracket, Subject
from pepfix.theorems.theorem import Theorem

OUT_OF_TIME = Obligation("the search ends before it is stopped or its time is up", "undecided")

_MATCHED_AT = (0, 1, 2, 3, 5, 9)
_NOISE = 1e-7


def brackets(rate_at: Callable[[int], Bracket], horizons: Iterable[int]) -> dict[int, Bracket]:
    """As many as there is time for."""
    found = {}
    with contextlib.suppress(OutOfTime):
        for horizon in horizons:
            found[horizon] = rate_at(horizon)
    return found


def ends_of(rates: Mapping[int, Bracket]) -> dict[int, tuple[float, float]]:
    return {horizon: (ends.lower, ends.upper) for horizon, ends in sorted(rates.items())}


def compared(subject: Subject, theorem: Theorem) -> Theorem:
    """The theorem with the rates at a few n."""
    least = max(theorem.holds_from or 0, 1)
    if any(each.has(n) for each in subject.where):
        return theorem
    brackets(subject.rate, (least + size for size in _MATCHED_AT))
    values = ends_of({horizon: ends for horizon, ends in subject.rates.items() if horizon >= least})
    return matched(replace(theorem, values=values), subject.parameters(0))


def matched(theorem: Theorem, parameters: Values) -> Theorem:
    """The theorem with its bound held against its values. A run above the bound refutes it."""
    reached, excess, obligations = [], dict[int, float](), theorem.obligations
    for horizon, (lower, _) in theorem.values.items():
        with contextlib.suppress(ZeroDivisionError, InputError):
            if horizon >= (theorem.holds_from or 0):
                bound = conjecture.value_at(theorem.bound, horizon, parameters)
                reached += [horizon] * conjecture.reaches(lower, bound)
                excess |= {horizon: bound / lower} if 0 < lower < math.inf else {}
                if not conjecture.reaches(bound + _NOISE * (bound == 0), lower):
                    obligations += (Obligation("the computed worst case keeps to the bound", "failed", {n: horizon}),)
    return replace(theorem, obligations=obligations, matched_at=tuple(reached), excess=excess)


def unproved(
    obstacle: Obligation, rates: Mapping[int, Bracket], guessed: Any, claim: str | None, parameters: Values
) -> Theorem:
    """`guessed` is a formula for the rate and its first n, if there is one."""
    values = ends_of(rates)
    if guessed is None:
        order = conjecture.fitted_order(values)
        return Theorem("no formula for the rate was found", (obstacle,), values=values, order=order)
    stated = {"bound": guessed[0], "conjecture": guessed[0], "holds_from": guessed[1]}
    return matched(Theorem(f"conjecture: {claim}", (obstacle,), values=values, **stated), parameters)


def with_advice(theorem: Theorem, tried: str) -> Theorem:
    """A search that failed, with what is wrong with the rates if anything is, and otherwise with what was `tried`."""
    if not (horizons := sorted(theorem.values)):
        return replace(theorem, advice=tried)
    middle, last = horizons[(len(horizons) - 1) // 2], horizons[-1]
    early, late = theorem.values[middle][1], theorem.values[last][0]
    if late == math.inf:
        tried = (
            f"The rate is infinite at n = {last}, so no bound holds. Check that the assumptions bound the start in "
            "the terms of the measure, and that the class has every property that the method needs."
        )
    elif middle < last and conjecture.reaches(late, early):
        tried = (
            f"The rate does not fall: it is {early:.4g} at n = {middle} and {late:.4g} at n = {last}. "
            "Try shorter steps, a stronger class, or a mean of the iterates in the measure."
        )
    return replace(theorem, advice=tried)
