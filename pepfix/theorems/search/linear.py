"""Linear rates: the direct search's simplest case, with a ratio ρ below 1 and a method whose steps do not change.

Bisection gives the least ρ. A simple fraction at that place is tried first, and then decimals ever further above it.
"""

import copy
import decimal
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from pepfix.analysis.exact.spans import nearest_simple
from pepfix.errors import InputError
from pepfix.machine import blas_threads
from pepfix.rationals import rounded, to_flint
from pepfix.theorems.runs import NumericRun
from pepfix.theorems.scheme import Scheme, Vector, formulas_in, n
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.search.direct.ansatz import Family
from pepfix.theorems.search.direct.factors import NEAR_ONE, least_ratio
from pepfix.theorems.search.direct.proposals import FAR, Program, Proposal, Question, small_case
from pepfix.theorems.search.invariants import find_invariants
from pepfix.theorems.trace.builders import Builder, traced
from pepfix.theorems.trace.comparison import require_agreement
from pepfix.theorems.write.cases import unproved

MEMORIES = (1, 2)
_TOLERANCE = 2e-7
_MARGINS = (2e-7, 2e-6, 2e-5, 2e-4, 2e-3, 2e-2)
_SIMPLE = 1000
"""The largest denominator of a fraction that is tried as the exact factor."""
_CONSTANT_DIGITS, _SIMPLE_CONSTANT, _ROOM = 3, 10, fmpq(3, 200)
"""A constant is rounded up. If one with a small denominator lies within that room, it is tried too."""
_DEGREES = 1, 2


class LinearRate(NamedTuple):
    """measure ≤ constant · factorⁿ, as a theorem's file that the checker has yet to see."""

    document: dict[str, Any]
    factor: fmpq
    constant: fmpq
    found: Proposal


def obstacle_to_linear_rate(scheme: Scheme) -> str | None:
    if any(class_.slope is not None for _, class_ in scheme.components):
        return "a linear rate cannot be searched for with a class that has only affine members, as for mu = L"
    symbols = {symbol for each in formulas_in(scheme) for symbol in each.free_symbols}
    if names := sorted({"a number of its state" if each in scheme.sequences else str(each) for each in symbols}):
        return f"a linear rate needs a method with fixed numbers, and this one depends on {', '.join(names)}"
    return None


def _invariants(scheme: Scheme) -> dict[int, Vector]:
    if len(scheme.setup.state) < 2 or not scheme.is_plain:
        return {}
    found = find_invariants([NumericRun(scheme, size - scheme.extra) for size in (6, 7, 8)], 1)
    return {} if any(each.free_symbols for each in formulas_in(found)) else found


def factors(
    scheme: Scheme, clock: Clock, memories: Sequence[int] = MEMORIES, tolerance: float = _TOLERANCE
) -> list[tuple[float, Question]]:
    """Each memory that gives a smaller factor than the one before it, the best first."""
    if (obstacle := obstacle_to_linear_rate(scheme)) is not None:
        raise InputError(obstacle)
    found, invariants = list[tuple[float, Question]](), _invariants(scheme)
    for memory in memories:
        frame = unproved(scheme, (), first=max(1, -scheme.extra), memory=memory, invariants=invariants)
        highs = [to_flint(rounded(max(found[0][0] - 10 * tolerance, 0.0), 12))] if found else NEAR_ONE
        if highs[0] and (factor := least_ratio(question := Question(frame.document), highs, tolerance, clock)) < 1:
            found.insert(0, (factor, question))
    return found


def constant_scheme(builder: Builder) -> Scheme:
    """The scheme of a builder whose steps do not change."""
    trace = traced(builder)
    if (obstacle := obstacle_to_linear_rate(trace.scheme)) is not None:
        raise InputError(obstacle)
    require_agreement(builder, trace, {}, (3,))
    return trace.scheme


def least_factor(scheme: Scheme, *, tolerance: float = 1e-6, memories: Sequence[int] = MEMORIES) -> float:
    """The factor of `prove(builder, linear=True)` in floating point, or infinity if there is none below 1."""
    with blas_threads(1):
        found = factors(scheme, Clock(), memories, tolerance)
    return found[0][0] if found else math.inf


def _candidates(estimates: list[tuple[float, Question]]) -> Iterator[tuple[fmpq, Question]]:
    for least, question in estimates[:1]:
        if 0 < (simple := nearest_simple(to_flint(least), to_flint(5 * _TOLERANCE))) < 1 and simple.q <= _SIMPLE:
            yield simple, question
    for margin in _MARGINS:
        for least, question in estimates:
            room = margin * min(1, 20 * (1 - least))
            unit = 10 ** math.ceil(-math.log10(5 * room))
            if (factor := fmpq(math.ceil((least + room) * unit), unit)) < 1:
                yield factor, question


def _with_constant(found: Proposal, factor: fmpq, clock: Clock) -> LinearRate:
    """The induction with a link for each n before its first, as far as there are any, and one constant for all."""
    frame, skipped = found.program.question, found.program.question.claim.cases[0]
    power = factor ** (frame.document["cases"][0]["induction"]["head"] - frame.claim.extra)
    constants = [fmpq(found.sharpest) / power]
    simple = nearest_simple(constants[0], constants[0] * _ROOM)
    is_worth_trying = simple.q <= _SIMPLE_CONSTANT and simple < constants[0]
    if is_worth_trying and (
        exact := Program(replace(frame, bound=str(simple * power)), Family(ratio=factor), clock).proposal()
    ):
        constants, found = [simple], exact._replace(program=found.program, sharpest=found.sharpest)
    document = copy.deepcopy(found.document)
    case = document["cases"][0]
    for number in reversed(range(len(skipped.small))):
        if (small := small_case(frame.document, number, clock)) is None:
            break
        case |= {"from": case["from"] - 1, "small": [small[1], *case["small"]]}
        constants.append(small[0] / factor ** case["from"])
    if (constant := max(constants)).q > _SIMPLE_CONSTANT:
        constant = to_flint(rounded(constant, _CONSTANT_DIGITS, decimal.ROUND_CEILING))
    case["bounds"] = [f"{constant}*({factor})**n".removeprefix("1*")]
    return LinearRate(document, factor, constant, found)


def linear_rate(estimates: list[tuple[float, Question]], clock: Clock) -> LinearRate | None:
    for factor, question in _candidates(estimates):
        if (found := Program(question, Family(ratio=factor), clock).proposal()) is not None:
            return _with_constant(found, factor, clock)
    return None


def sharpened(rate: LinearRate, clock: Clock) -> Iterator[dict[str, Any]]:
    """Theorems with the same exact factor ρ and ever smaller constants for large n, by coefficients in ρᵏ."""
    question, least = rate.found.program.question, rate.found.value_at(FAR)
    if rate.factor.q > _SIMPLE or question.claim.cases[0].small:
        return
    atoms = (sympy.Symbol(f"(({rate.factor})**k)"),)
    steps = n + question.claim.extra - rate.document["cases"][0]["induction"]["head"]
    for degree in _DEGREES:
        found = Program(question, Family(atoms, degree, ratio=rate.factor), clock).proposal()
        if found is None or not found.improves_on(least):
            return
        least, found.document["cases"][0]["bounds"] = (
            found.value_at(FAR),
            [f"({rate.factor})**({steps})*{found.sharpest}"],
        )
        yield found.document
