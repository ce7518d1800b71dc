"""What holds of each number of the state at every step: a formula in k, or else bounds that the recurrence keeps.

They are guessed from the values along a run. A guess stays only if the checker's induction shows it.
"""

import copy
import decimal
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from pepfix.analysis.exact.spans import nearest_simple
from pepfix.checkers.theorem.claim import Claim, Slot
from pepfix.checkers.theorem.words import plain
from pepfix.proofs.symbolic.ratios import rational
from pepfix.rationals import rounded, to_flint
from pepfix.theorems.check.completing import completed
from pepfix.theorems.scheme import k
from pepfix.theorems.search.direct.numbers import numbers_along
from pepfix.theorems.search.guessing import Datum, guess
from pepfix.theorems.write.formulas import Printer

_STEPS, _FITTED_STEPS = 200, 10
_ROUNDING = fmpq(1, 10**13)


class Sequences(NamedTuple):
    relations: list[str]
    """The invariant."""
    paces: dict[str, sympy.Expr]
    """For a number that grows or falls without end, a formula in k that it keeps ahead of."""
    falling: set[str]
    """The numbers that stay positive and do not rise."""


class _Guess(NamedTuple):
    comparison: str
    right: Any
    is_pace: bool = False


def _simple(value: float) -> fmpq:
    return nearest_simple(to_flint(value), _ROUNDING * abs(to_flint(value)))


def _closed_form(values: Sequence[float]) -> sympy.Expr | None:
    early = [_simple(value) for value in values[:_FITTED_STEPS]]
    if early[0] and early[0] != early[1] != 0 and early[1] ** 2 == early[0] * early[2]:
        return rational(early[0]) * rational(early[1] / early[0]) ** k
    return guess([k], [Datum((fmpq(step),), value, step) for step, value in enumerate(early)])


def _pace(values: Sequence[float]) -> sympy.Expr | None:
    """v₀ + c kᵖ, which these rising values keep above."""
    gains = [value - values[0] for value in values]
    if min(gains[1:]) <= 0 or not (power := min(round(math.log2(gains[-1] / gains[len(gains) // 2])), 2)):
        return None
    # A recurrence keeps a bound only if each of its steps gains enough.
    least = min((gains[step + 1] - gains[step]) / ((step + 1) ** power - step**power) for step in range(len(gains) - 1))
    factor = rational(to_flint(rounded(least, 2, decimal.ROUND_FLOOR)))
    return rational(_simple(values[0])) + factor * k**power if factor > 0 else None


def _guesses(slot: Slot, values: Sequence[float]) -> Iterator[_Guess]:
    if (closed := _closed_form(values)) is not None:
        yield _Guess("==", closed)
    if values[-1] >= values[0]:
        if (pace := _pace(values)) is not None:
            yield _Guess(">=", pace, is_pace=True)
        yield _Guess(">=", plain(slot.first))
    elif min(values) > 0:
        yield _Guess("<=", plain(slot.first))
        if (pace := _pace([1 / value for value in values])) is not None:
            yield _Guess("<=", 1 / pace, is_pace=True)


def _is_kept(document: dict[str, Any], relations: list[str]) -> bool:
    document = copy.deepcopy(document)
    document["cases"][0]["induction"]["invariant"] = {"relations": relations}
    titles = "the invariant's start", "the invariant's step"
    return all(each.status == "proved" for title in titles for each in completed(document, only=title))


def sequences_of(document: dict[str, Any]) -> Sequences:
    """`document` has the method, and a case with an induction."""
    claim, found = Claim(document), Sequences([], {}, set())
    slots = [slot for slot in claim.state if slot.kind == "number"]
    run = numbers_along(claim, claim.cases[0], _STEPS) if slots else []
    for slot in slots:
        values = [known[slot.name] for known in run if math.isfinite(known[slot.name])]
        for comparison, right, is_pace in _guesses(slot, values) if len(values) > _FITTED_STEPS else ():
            text = right if isinstance(right, str) else Printer({}, {}).text(right)
            own = [f"{slot.name} > 0"] * (comparison == "<=" and slot.name not in found.falling)
            if not _is_kept(document, [*found.relations, *(own := [*own, f"{slot.name} {comparison} {text}"])]):
                continue
            found.relations.extend(own)
            found.paces.update({slot.name: right} if is_pace else {})
            if comparison != "<=":
                break
            found.falling.add(slot.name)
    return found
