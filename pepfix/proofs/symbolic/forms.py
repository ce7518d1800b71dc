"""Quadratic forms in a method's vectors, as symmetric arrays of rational functions."""

from collections.abc import Iterator, Sequence

import numpy as np

from pepfix.analysis.operators import OperatorClass
from pepfix.checkers.theorem.facts import NEGATIVE, NONZERO, ZERO
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.proofs.symbolic.cells import Condition
from pepfix.proofs.symbolic.expressions import from_fraction
from pepfix.proofs.symbolic.parameters import Parameters
from pepfix.proofs.symbolic.result import Obligation, jointly

Square = tuple[Ratio, np.ndarray]
"""A weight, and the vector whose squared norm it multiplies."""

_CASES = 2000
_TERMS = 20_000


def unit_vectors(parameters: Parameters, size: int) -> np.ndarray:
    return np.eye(size, dtype=int).astype(object) * parameters.value(1)


def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The form Re⟨u, v⟩ of two real combinations of the basis."""
    product = np.outer(left, right / 2)
    return product + product.T


def square(vector: np.ndarray) -> np.ndarray:
    return np.outer(vector, vector)


def class_factors(
    parameters: Parameters, operator: OperatorClass, move: np.ndarray, change: np.ndarray, which: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The u and v of the class's inequality Re⟨u, v⟩ ≥ 0 for Δx = move and ΔF = change."""
    left, right = (
        change * parameters.value(from_fraction(a)) + move * parameters.value(from_fraction(b))
        for a, b in operator.inequalities[which]
    )
    return left, right


def semidefinite(parameters: Parameters, form: np.ndarray, statement: str) -> tuple[Obligation, list[Square]]:
    """The obligation that a form with no poles is positive semidefinite on the range, and its squares.

    The squares add up to the form where none of their weights vanishes. On a solid range those points are dense, and
    continuity gives the rest. On any other, each pivot's zeros are a case of their own.
    """
    squares: list[Square] = []
    checks: list[Obligation] = []
    cases: list[tuple[np.ndarray, list[Condition]]] = [(form, [])]
    for count in range(_CASES):
        if not cases:
            return jointly(statement, checks), squares
        for check in _eliminate(parameters, *cases.pop(), cases, [] if count else squares):
            if check.status == "failed":
                return jointly(statement, [check]), []
            checks.append(check)
    return Obligation(statement, "undecided"), []


def _eliminate(
    parameters: Parameters,
    form: np.ndarray,
    given: list[Condition],
    cases: list[tuple[np.ndarray, list[Condition]]],
    squares: list[Square],
) -> Iterator[Obligation]:
    """Complete squares from the last vector down where `given` holds, and leave the pivots' zeros in `cases`."""
    while len(form):
        pivot, row = form[-1, -1], form[-1]
        if max(len(entry.top) + len(entry.bottom) for entry in row) > _TERMS:
            yield Obligation("the formulas grow too large", "undecided")
            return
        zero, nonzero = Condition(pivot.top, ZERO), Condition(pivot.top, NONZERO)
        usable = bool(pivot) and (parameters.solid or parameters.possible(*given, nonzero))
        if not usable or (not parameters.solid and parameters.possible(*given, zero)):
            for entry in filter(None, row[:-1]):
                beside = [zero, Condition(entry.top, NONZERO)]
                yield _excludes(parameters, given, beside, "a pivot is 0 only where its whole row is")
            if usable:
                cases.append((form[:-1, :-1], [*given, zero]))
        form = form[:-1, :-1]
        if usable:
            given = [*given, nonzero]
            yield _excludes(
                parameters, given, [Condition(pivot.signed, NEGATIVE)], "each square's weight is nonnegative"
            )
            vector = row / pivot
            squares.append((pivot, vector))
            form = form - np.outer(row[:-1], vector[:-1])


def _excludes(
    parameters: Parameters, given: Sequence[Condition], conditions: Sequence[Condition], statement: str
) -> Obligation:
    # Most often the conditions are impossible by themselves, which is much cheaper to show.
    if parameters.solid and (alone := parameters.excludes(conditions, statement)).status == "proved":
        return alone
    return parameters.excludes([*given, *conditions], statement)
