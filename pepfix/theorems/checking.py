"""Deciding the links of an induction for all k and n. Nothing else sets `verified`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from pepfix.errors import InputError
from pepfix.proofs.symbolic.cells import NONNEGATIVE
from pepfix.proofs.symbolic.forms import semidefinite
from pepfix.proofs.symbolic.parameters import EmptyRange, NotDefined
from pepfix.proofs.symbolic.result import Obligation, jointly
from pepfix.theorems.induction import Induction, Multipliers, check_shape, less, link_drop, link_run
from pepfix.theorems.naming import inequality_text
from pepfix.theorems.ranges import AFTER, BEFORE, Range
from pepfix.theorems.runs import Quadratic, Run, WholeRun, scaled, weighted
from pepfix.theorems.scheme import (
    Formula,
    Name,
    Scheme,
    Time,
    Vector,
    added,
    formulas_in,
    k,
    n,
)


class OutOfReach(InputError):
    """A link names something that is not written out in it."""


@dataclass(frozen=True)
class Link:
    """A link's obligations, and its squares as weights and vectors."""

    obligations: list[Obligation]
    squares: Callable[[], list[tuple[Formula, Vector]]] = list
    constant: Callable[[], Formula] = int


def links(induction: Induction) -> Iterator[tuple[str, Link]]:
    """Each link by its name, the cheap ones first."""
    check_shape(induction)
    for horizon in sorted(induction.small):
        yield f"n = {horizon}", small_link(induction, horizon)
    for name in "last", "first", "step":
        yield name, _link(induction, name)


def obligations(induction: Induction) -> Iterator[Obligation]:
    last_step = induction.scheme.index(Time("end", -induction.tail - 1))
    labels = {"first": "the start", "step": f"{induction.head} <= k <= {last_step}", "last": "the end"}
    for name, link in links(induction):
        yield from (replace(each, statement=f"{labels.get(name, name)}: {each.statement}") for each in link.obligations)


def _link(induction: Induction, which: str) -> Link:
    scheme, head, memory = induction.scheme, induction.head, induction.memory
    places, where = {n: induction.start + AFTER}, list(induction.where)
    if which == "step":
        least = head + 1 + induction.tail - scheme.extra
        places = {k: head + BEFORE, n: least + BEFORE + AFTER}
        where += [n >= induction.start] * (induction.start > least)

    def parts(domain: Range) -> tuple[Run, Quadratic, list[Obligation]]:
        run, found = link_run(induction, which, lambda formula, time: domain.value(formula, scheme.index(time))), []
        if which == "step" and induction.ratio != 1:
            ratio = domain.value(induction.ratio)
            found.append(domain.parameters.has_sign(ratio, NONNEGATIVE, f"the ratio {induction.ratio} is >= 0"))
        if which != "last" and induction.invariants:
            # They hold where the first window begins, and each window hands them on to the next.
            time = Time("start", head - memory) if which == "first" else Time("k", 1 - memory)
            pairs = (
                (run[Name("state", time, slot)], run.vector(own, time)) for slot, own in induction.invariants.items()
            )
            gaps = [gap for actual, stated in pairs for gap in added(actual, scaled(stated, -1)).values()]
            found.append(domain.parameters.vanishes(gaps, "the state meets its invariants"))
        return run, link_drop(induction, which, run), found

    claim = {"first": "B - V", "step": "r V_(k-1) - V_k", "last": "V - measure"}[which]
    formulas = formulas_in(replace(induction, where=(), small={}))
    return decided(
        lambda: Range(places, where, formulas), parts, getattr(induction, which), claim, needed=which != "step"
    )


def small_link(induction: Induction, horizon: int) -> Link:
    if induction.ratio.has(k) and horizon + induction.scheme.extra < induction.head + induction.tail:
        raise InputError("a product of ratios has no value below the induction's first n")
    return whole_link(
        induction.scheme, horizon, induction.small[horizon], induction.bound_at(horizon), induction.where, needed=False
    )


def whole_link(
    scheme: Scheme, horizon: int, multipliers: Multipliers, bound: Formula, where: Sequence[Any], *, needed: bool = True
) -> Link:
    """bound − measure = W + S + a constant that is not negative, for one n."""

    def parts(domain: Range) -> tuple[Run, Quadratic, list[Obligation]]:
        run = WholeRun(scheme, horizon, lambda formula, time: domain.value(formula, sympy.S(time.offset)))
        return run, weighted([(1, Quadratic([], {}, domain.value(bound))), (-1, run.measure)]), []

    formulas = formulas_in([scheme, multipliers, bound])
    return decided(lambda: Range({n: horizon}, where, formulas), parts, multipliers, "bound - measure", needed=needed)


def decided(
    make_range: Callable[[], Range],
    parts: Callable[[Range], tuple[Run, Quadratic, list[Obligation]]],
    multipliers: Multipliers,
    claim: str,
    *,
    needed: bool,
) -> Link:
    """Whether a quantity is W + S on a range. A range that is not `needed` may be empty."""
    try:
        domain = make_range()
    except EmptyRange:
        if needed:
            raise
        return Link([])
    parameters = domain.parameters
    try:
        run, quantity, found = parts(domain)
        rest = less(quantity, multipliers, run)
        for inequality, weight in multipliers.items():
            if not run.scheme.is_equality(inequality):
                text = f"the multiplier of {inequality_text(run.scheme, inequality)}, {weight}, is >= 0"
                found.append(parameters.has_sign(domain.value(weight), NONNEGATIVE, text))
    except NotDefined as error:
        return Link([domain.readable(jointly("every formula has a value", [error.obligation]))])
    except LookupError:
        raise OutOfReach(f"{claim} names a point, value or inequality that is not within its reach") from None
    found.insert(0, Obligation("every formula has a value", "proved"))
    if needed and not parameters.inhabited:
        found.insert(0, Obligation("the range is not empty", "undecided"))
    found.append(
        jointly(
            f"in {claim} - weighted inequalities, the values cancel and the constant is >= 0",
            [parameters.vanishes(list(rest.values.values()), ""), parameters.has_sign(rest.constant, NONNEGATIVE, "")],
        )
    )
    entries = rest.entries()
    used = sorted({index for pair in entries for index in pair})
    matrix = np.full((len(used), len(used)), parameters.value(0))
    for (i, j), entry in entries.items():
        matrix[used.index(i), used.index(j)] = matrix[used.index(j), used.index(i)] = entry / (1 + (i != j))
    obligation, squares = semidefinite(parameters, matrix, f"the rest of {claim} is a sum of squares")

    def readable_squares() -> list[tuple[Formula, Vector]]:
        vectors = (
            {run.basis[index]: domain.formula(entry) for index, entry in zip(used, row, strict=False) if entry}
            for _, row in squares
        )
        return list(zip((domain.formula(weight) for weight, _ in squares), vectors, strict=True))

    return Link(
        [domain.readable(each) for each in (*found, obligation)],
        readable_squares,
        lambda: domain.formula(rest.constant),
    )
