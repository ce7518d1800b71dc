"""The two halves of a model's certificate, from a solver's multipliers and runs. The checker has the last word."""

import decimal
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.program import Dual
from pepfix.analysis.exact.equations import nearby_solution
from pepfix.analysis.model.document import (
    SHORT_BITS,
    ExactRun,
    Label,
    listed_assumptions,
    listed_multipliers,
    listed_run,
    model_document,
    semidefinite_hints,
    with_decimals,
)
from pepfix.analysis.model.exact_runs import diagonal, exact_run, leaves_in_basis, short
from pepfix.analysis.model.layout import ASSUMED, DIAGONAL, EQUALITY, MATRIX, MEASURED, OFF_DIAGONAL
from pepfix.analysis.model.members import MemberRun
from pepfix.analysis.model.program import ModelProgram
from pepfix.checkers import fields, model_runs
from pepfix.checkers import model as model_checker
from pepfix.models.exactness import Real
from pepfix.models.statement import Statement
from pepfix.rationals import decimal_text, rounded, to_flint

Half = dict[str, Any]

# An earlier iterate is deeper inside the cone, and so survives rounding to fewer digits.
_UPPER_LOSS, _LOWER_LOSS = 4e-7, 2e-7
_MAX_ITERATES = 6
_SHORT_BOUND = 9


class Halves:
    """Writes them for one model, whichever of its faces a solver worked on."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.document = statement, model_document(statement)
        self.claim = model_checker.Claim(self.document)
        self._numbers = {id(item): k for k, item in enumerate(listed_assumptions(statement))}

    def label(self, program: ModelProgram, row: int) -> Label:
        source, index, i, j = program.layout.labels[row].tolist()
        if source == MEASURED:
            return "measure", index
        if source == MATRIX:
            matrix = self.statement.matrices[index]
            if matrix.derived is None:
                return "assumption", self._numbers[id(matrix)], j, i
            return matrix.derived.record, "spectrum", *(matrix.derived.evaluations[1 + k] for k in (j, i))
        if source != ASSUMED:
            return source, self.statement.records[source].class_.conditions[index].name, i, j
        item = self.statement.assumptions[index]
        if item.derived is None:
            return "assumption", self._numbers[id(item)], 0, 0
        return item.derived.record, item.derived.name, *item.derived.evaluations[1:]

    def listed(self, program: ModelProgram, multipliers: Mapping[int, fmpq]) -> dict[str, Any]:
        """The multipliers of rows as a file lists them."""
        found = {}
        for row, weight in program.layout.stated_weights(_with_zero_diagonals(program, multipliers)).items():
            found[self.label(program, row)] = weight / 2 if program.layout.kinds[row] == OFF_DIAGONAL else weight
        lists = listed_multipliers(self.claim, found)
        return lists if program.has_measure else {"contradiction": True} | lists | {"measures": []}

    def basis(self, program: ModelProgram) -> fmpq_mat:
        """The model's basis vectors as rows, in the program's. One that was solved for stays as it is."""
        order, statement = self.claim.order, self.statement
        if not statement.order:
            return diagonal([fmpq(1)])
        found = leaves_in_basis(program, range(order))
        for index, leaf in enumerate(statement.tape.basis[:order]):
            found[index, index] += int(not isinstance(statement.nodes[leaf], int))
        return found

    def upper(self, program: ModelProgram, multipliers: Mapping[int, fmpq], digits: int = 0) -> Half | None:
        """The bound that these exact multipliers prove, if they prove one."""
        claim, lists = self.claim, self.listed(program, multipliers)
        try:
            total = model_checker.weighted_sum(claim, lists)
        except fields.Refuted:
            return None
        columns = self.basis(program).transpose().tolist()
        outside = [column for j, column in enumerate(columns) if j not in program.kept]
        kernel = fmpq_mat(len(outside), claim.order, [entry for column in outside for entry in column]).rref()[0]
        spread = int(np.ptp(np.log10(program.sizes.vectors))) + 1 if program.layout.order else 0
        hints = semidefinite_hints(-claim.form(total.products), kernel, 50 + 4 * spread + 2 * digits)
        if hints is None or total.values or not (program.has_measure or total.constant < 0):
            return None
        return {"bound": str(total.constant) if program.has_measure else None} | lists | hints

    def rounded_upper(self, program: ModelProgram, dual: Dual, digits: int) -> Half | None:
        """The same for a solver's multipliers, once they are rounded and what must cancel does."""
        rows, weights = program.weighted_rows(dual)
        if not program.has_measure and dual.bound < 0:
            # A contradiction has no scale of its own.
            weights = weights / -dual.bound
        if (multipliers := exact_multipliers(program, rows, weights, digits)) is None:
            return None
        half = self.upper(program, multipliers, digits)
        return half and shortened(half, max(digits - 8, _SHORT_BOUND), decimal.ROUND_CEILING)

    def best_upper(self, bracket: Bracket[ModelProgram]) -> Half | None:
        """From a search in doubles."""
        precisions = (12, 17) if bracket.program.has_measure else (2, 17)
        halves = (self.rounded_upper(bracket.program, dual, d) for dual in _duals(bracket) for d in precisions)
        return next(filter(None, halves), None)

    def of_contradictory_equations(self, program: ModelProgram) -> Half | None:
        """A sum of the equalities in which all cancels but a negative constant. A solver cannot find those."""
        program = replace(program, kept=program.kept[:0])
        rows = np.flatnonzero(program.kinds == EQUALITY).tolist()
        parts = [program.cancelling.part(row) | {"": to_flint(program.layout.exact_row(row).constant)} for row in rows]
        found = nearby_solution(parts, {"": fmpq(-1)}, [fmpq(0)] * len(rows), np.ones(len(rows)))
        return None if found is None else self.upper(program, dict(zip(rows, found, strict=True)))

    def lower(self, run: ExactRun | None, digits: int = 0) -> Half | None:
        """The lower half with this run, if it meets every inequality. For an inexact class it needs a member too."""
        if run is None or (value := self.relaxed_value(listed := listed_run(run))) is None:
            return None
        half = {"bound": str(value)} | listed
        return shortened(half, max(digits - 8, _SHORT_BOUND), decimal.ROUND_FLOOR) if digits else half

    def best_lower(self, bracket: Bracket[ModelProgram]) -> Half | None:
        """From a search in doubles. A little of a roomier run lets it survive rounding."""
        assert bracket.run is not None
        for loss, digits in (_LOWER_LOSS, 12), (_LOWER_LOSS, 17), (0, 17):
            run = bracket.inner_run(loss) if loss else bracket.run
            if (scale := run.scale_within(10.0 ** (3 - digits))) is not None and scale < math.inf:
                exact = exact_run(bracket.program, run.frame * math.sqrt(scale), run.scalars * scale, digits)
                if half := self.lower(exact and exact.stated(), digits):
                    return half
        return None

    def of_member(self, member: MemberRun) -> ExactRun:
        scale = member.scale if member.scale is not None else 1
        points, weights = member.coordinates
        return ExactRun(points, [scale * value for value in member.scalars], [scale * weight for weight in weights])

    @functools.cached_property
    def zero_run(self) -> ExactRun:
        return ExactRun([[]] * self.claim.order, [0] * self.claim.scalars)

    def relaxed_value(self, lower: Half) -> Any:
        """The least measure on a listed run, or ∞ if that grows along it. None if it breaks an inequality."""
        try:
            return model_runs.least_measure(self.claim, model_runs.Run(self.claim, lower))
        except (fields.Refuted, fields.Malformed):
            return None

    def is_on_members(self, lower: Half, *, is_simple: bool = False) -> bool:
        """To the checker a ready-made step is an assumption. If that is only necessary, just a simple run is real:
        the zero run, or a `MemberRun`.
        """
        if self.statement.real is not Real.ALL and not is_simple:
            return False
        try:
            if not all(class_.is_exact for class_ in self.claim.classes):
                model_runs.attained(self.claim, lower)
        except (fields.Refuted, fields.Malformed):
            return False
        return True


def exact_multipliers(
    program: ModelProgram, rows: np.ndarray, weights: np.ndarray, digits: int, like: ModelProgram | None = None
) -> dict[int, fmpq] | None:
    """Those of these rows, rounded, and then moved until all that must cancel does."""
    near = [short(weight, digits) for weight in weights.tolist()]
    found = program.cancelling.multipliers(rows.tolist(), near, (like or program).mobility(rows, weights))
    return None if found is None else dict(zip(rows.tolist(), found, strict=True))


def shortened(half: Half, digits: int, direction: str) -> Half:
    """The same half in decimals, with its bound rounded outwards unless that is short."""
    if half["bound"] is None or (bound := fields.rational(half["bound"])).height_bits() <= SHORT_BITS:
        return half
    return with_decimals(half) | {"bound": decimal_text(rounded(bound, digits, direction))}


def _with_zero_diagonals(program: ModelProgram, multipliers: Mapping[int, fmpq]) -> dict[int, fmpq]:
    """A 0 on a matrix's diagonal makes equations of its row. Their multipliers need a large enough one on that 0."""
    layout, found = program.layout, dict(multipliers)
    for number in set(layout.labels[(layout.kinds == OFF_DIAGONAL) & (program.kinds == EQUALITY), 1].tolist()):
        rows, order = layout.matrix_rows(number), len(layout.statement.matrices[number].entries)
        pinned = {i for place, row in rows.items() if program.kinds[row] == EQUALITY for i in place}
        zeros = [rows[i, i] for i in pinned if program.kinds[rows[i, i]] != DIAGONAL]
        matrix = fmpq_mat(order, order)
        for exponent in range(0, 200, 4):
            found |= dict.fromkeys(zeros, fmpq(10) ** exponent)
            for (i, j), row in rows.items():
                matrix[i, j] = matrix[j, i] = found.get(row, fmpq(0)) / (1 + (i != j))
            if semidefinite_hints(matrix) is not None:
                break
    return found


def _duals(bracket: Bracket) -> Iterator[Dual]:
    """The dual points to round, the preferred first."""
    assert bracket.dual is not None
    best = bracket.dual.bound
    trail = sorted((dual for dual in bracket.trail if dual.bound > best), key=lambda dual: dual.bound)
    near = [dual for dual in trail if dual.bound <= best + _UPPER_LOSS * abs(best)]
    yield from [*near[-1:], bracket.dual, *near[-2::-1], *trail[len(near) :]][:_MAX_ITERATES]
