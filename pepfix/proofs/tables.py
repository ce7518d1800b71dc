"""The method of a checked claim about a table: its name, and where it differs from another method."""

import contextlib
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from pepfix.checkers import chain
from pepfix.checkers.fields import Number
from pepfix.checkers.questions import KINDS
from pepfix.errors import InputError, excerpt
from pepfix.methods.named import named_method
from pepfix.methods.numbers import ComplexFraction, Exact, exact_text
from pepfix.methods.recognition import NAMES, recognised_name
from pepfix.methods.recurrence import Recurrence, Residues, schedule_recurrence, step_of, without_repeats
from pepfix.methods.table import Method, Rows
from pepfix.rationals import fraction_text, to_fraction

_SHOWN_STEPS = 12


def _exact(row: Sequence[Number]) -> tuple[Exact, ...]:
    return tuple(
        ComplexFraction(to_fraction(real), to_fraction(imag)) if imag else to_fraction(real) for real, imag in row
    )


def _rows(claim: Any) -> Rows:
    # Equal entries are one object, and a long table has few others.
    distinct = {id(entry): entry for row in claim.table for entry in row}
    values = dict(zip(distinct, _exact(list(distinct.values())), strict=True))
    return tuple(tuple(values[id(entry)] for entry in row) for row in claim.table[1:])


class _Points:
    """The points x₀, …, xₙ of a recurrence in a certificate, modulo a random prime."""

    def __init__(self, claim: chain.Claim) -> None:
        self._residues, self._points = Residues(), list[tuple[int, int]]()
        self.newest: list[Exact] = []
        """The step on the newest residual in each of x₁, …, xₙ."""
        known: dict[int, list[tuple[Exact, ...]]] = {}

        def rows_of(matrix: Any) -> list[tuple[Exact, ...]]:
            if id(matrix) not in known:
                known[id(matrix)] = list(map(_exact, chain.rows_of(matrix, claim.copies)))
            return known[id(matrix)]

        state: list[tuple[int, int]] = []
        for k, stage in enumerate(claim.stages):
            vectors = [*state, self._residues.drawn(k)]
            if k:
                [x] = rows_of(stage.held[k][0])
                self._points.append(self._residues.total(list(zip(x, vectors, strict=True))))
            if k > 1:
                before = rows_of(claim.stages[k - 1].state)
                self.newest.append(-sum((a * row[-1] for a, row in zip(x, before, strict=False) if a), Fraction(0)))
            state = [self._residues.total(list(zip(row, vectors, strict=True))) for row in rows_of(stage.state)]

    def first_difference(self, recurrence: Recurrence) -> int | None:
        pairs = enumerate(zip(self._points, self._residues.points(recurrence), strict=True))
        return next((i for i, (own, other) in pairs if own != other), None)

    def name(self, contraction: Fraction | None) -> str | None:
        if self.newest and self.first_difference(schedule_recurrence(self.newest)) is None:
            if len(set(self.newest)) == 1:
                return "picard" if self.newest[0] == 1 else f"km with the step {exact_text(self.newest[0])}"
            shown = ", ".join(map(exact_text, self.newest[:_SHOWN_STEPS])) + ", ..." * (len(self.newest) > _SHOWN_STEPS)
            return f"km with the schedule {shown}"
        for name in NAMES:
            with contextlib.suppress(InputError):
                make = named_method(name, len(self.newest), contraction=contraction)._source.recurrence
                if make and self.first_difference(make()) is None:
                    return name
        return None


def method_name(claim: Any) -> str | None:
    """The name of the claim's table, if it is exactly that of a named method."""
    if (question := getattr(claim, "question", None)) is None:
        return None
    family, (mu, upper) = KINDS[question.kind], question.sector
    is_lipschitz = mu + upper == 2 and family.members == "sector" and not family.split
    contraction = Fraction(int(upper.numerator), int(upper.denominator)) - 1 if is_lipschitz else None
    if not isinstance(claim, chain.Claim):
        return recognised_name(_rows(claim), contraction)
    return None if len(claim.points) >= len(claim.stages) else _Points(claim).name(contraction)


def table_difference(claim: Any, method: Method) -> str | None:
    """Where the claim's table first differs from the method's, if it does."""
    if getattr(claim, "question", None) is None:
        return "it is not about a step table"
    is_chain = isinstance(claim, chain.Claim)
    if (steps := len(claim.points if is_chain else claim.table) - 1) != method.steps:
        return f"the number of steps is {steps} in the certificate and {method.steps} in the table"
    if is_chain:
        return _recurrence_difference(claim, method)
    for i, (certified, given) in enumerate(zip(_rows(claim), method.rows, strict=True), 1):
        for j, (first, second) in enumerate(zip(certified, given, strict=True), 1):
            if first != second:
                shown = [excerpt(fraction_text(entry)) for entry in (first, second)]
                return f"entry {j} of row {i} is {shown[0]} in the certificate and {shown[1]} in the table"
    return None


def _recurrence_difference(claim: chain.Claim, method: Method) -> str | None:
    recurrence = method._recurrence_within() or tuple(step_of([], list(enumerate(row))) for row in method.rows)
    recurrence, point_of = without_repeats(recurrence)
    pairs = enumerate(zip(claim.points, point_of, strict=True))
    row = next((i for i, (stage, point) in pairs if stage != point + 1), None)
    if row is None and (point := _Points(claim).first_difference(recurrence)) is not None:
        row = point_of.index(point)
    return None if row is None else f"row {row} of the table differs"
