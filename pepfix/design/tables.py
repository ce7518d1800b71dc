"""The rate over a family of tables: by a table's own program, or by its model for the questions that need one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from pepfix.analysis.engine.forms import Forms, Products, row_norms
from pepfix.analysis.question import Question
from pepfix.analysis.rate import rate
from pepfix.analysis.result import RateResult
from pepfix.analysis.table.as_model import table_model
from pepfix.batches.deadline import Deadline
from pepfix.design.families import Family
from pepfix.design.idle_points import rearranged
from pepfix.design.landscape import Landscape, Slopes, Solution
from pepfix.design.operator_slopes import adjoints, solve_table
from pepfix.design.starts import random_start, unit_step
from pepfix.errors import InputError
from pepfix.methods.table import Method
from pepfix.models.model import Model


@dataclass(frozen=True)
class Tables(Landscape):
    question: Question
    family: Family

    @staticmethod
    def of(question: Question, family: Family) -> "Tables":
        if question.modelled_part and family.is_complex:
            raise InputError(f"{question.modelled_part} takes real tables only")
        return (ModelledTables if question.modelled_part else Tables)(question, family)

    @property
    def steps(self) -> int:  # type: ignore[override]
        return self.family.steps

    @property
    def linearises(self) -> bool:  # type: ignore[override]
        return not self.family.is_tied

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        return self.family.box

    def solve(self, parameters: np.ndarray, gap: float, ceiling: float, deadline: Deadline) -> Solution | None:
        return solve_table(self.question, self.family.table(parameters), gap, ceiling, deadline)

    def slopes(self, solution: Solution, parameters: np.ndarray, deadline: Deadline) -> Slopes:
        program, operator, (rows, columns) = solution.program, self.question.operator, self.family.entries
        run, start = program.points(solution.iterate.frame), program.points(program.start_frame)
        gradient = self._by_entry(adjoints(solution, run)) @ run.residuals[:-1].conj().T
        moved, pulled = start.residuals[columns], self._by_entry(adjoints(solution, start))[rows]
        # The change that moves a point by about as much as its residual can.
        reaches = program.sizes[-program.table.size :] / float(operator.L - operator.mu)
        scales = self._each(reaches[rows] / row_norms(program.basis.residuals)[columns])
        if self.family.is_complex:
            moved, pulled = np.vstack([moved, 1j * moved]), np.vstack([pulled, pulled])
        exact = np.zeros(len(moved))
        return Slopes(self.family.pulled_back(gradient), scales, Forms.each(Products(moved, pulled, exact, exact)))

    def _by_entry(self, pulls: np.ndarray) -> np.ndarray:
        """The adjoints of the family's entries, from those of the increments h_ij = t_ij − t_i−1,j."""
        return pulls if self.family.incremental else -np.diff(pulls, axis=0, append=0)

    def _each(self, by_entry: np.ndarray) -> np.ndarray:
        return np.tile(by_entry[:1] if self.family.is_tied else by_entry, 1 + self.family.is_complex)

    def starts(self, generator: np.random.Generator, *, first: bool) -> list[np.ndarray]:
        return [random_start(self.family, self.question.operator, generator)]

    def constant(self) -> "Tables | None":
        return None if self.family.is_tied else replace(self, family=self._constant_family)

    @property
    def _constant_family(self) -> Family:
        return replace(self.family, name="constant", memory=0)

    def spread(self, constant: np.ndarray) -> np.ndarray:
        return self.family.nearest(self._constant_family.table(constant).increments)

    def with_steps(self, steps: int) -> "Tables":
        return replace(self, family=replace(self.family, steps=steps))

    def units(self, parameters: np.ndarray) -> list[Fraction]:
        return [unit_step(self.question.operator)] * len(parameters)

    def exact(self, parameters: Sequence[Fraction]) -> Method:
        return self.family.method(parameters)

    def rate(self, method: Method, deadline: Deadline) -> RateResult:
        operator, criterion, initial = self.question.operator.name, self.question.criterion, self.question.initial
        return rate(method, operator=operator, criterion=criterion, initial=initial, time_limit=deadline.limit)

    def rearranged(self, parameters: np.ndarray) -> Iterator[np.ndarray]:
        step = float(unit_step(self.question.operator)) / 2
        return iter(()) if self.family.is_tied else rearranged(self.family, parameters, step)

    def evident_best(self) -> np.ndarray | None:
        """With μ = L the class is one operator, F = L·I, which a single step solves. Its program has no interior."""
        operator = self.question.operator
        if operator.mu < operator.L:
            return None
        return self.family.nearest(np.eye(self.steps + 1, k=-1) / float(operator.L))


class ModelledTables(Tables):
    linearises = True

    @property
    def columns(self) -> int:  # type: ignore[override]
        return int(self.question.operator.members == "functions" and self.family.name in ("schedule", "banded:0"))

    def _model(self, increments: np.ndarray) -> Model:
        rows: list[list[Any]] = [[]]
        for i, row in enumerate(increments.tolist()[1:], 1):
            rows.append([above + Fraction(h) if h else above for above, h in zip([*rows[-1], 0], row[:i], strict=True)])
        return table_model(rows[1:], self.question).model

    def solve(self, parameters: np.ndarray, gap: float, ceiling: float, deadline: Deadline) -> Solution | None:
        from pepfix.design.model_slopes import solve_model

        return solve_model(lambda: self._model(self._increments(parameters)), gap, ceiling, deadline)

    def _increments(self, parameters: np.ndarray) -> np.ndarray:
        """The increments, each step a little off, so that no two points coincide and no term cancels exactly."""
        offsets = 1e-13 * float(unit_step(self.question.operator)) * np.sqrt(np.arange(2, self.steps + 2))
        return self.family.table(parameters).increments + np.diag(offsets, -1)

    def slopes(self, solution: Solution, parameters: np.ndarray, deadline: Deadline) -> Slopes:
        from pepfix.design.model_slopes import NUDGE, Lagrangian

        lagrangian, unit = Lagrangian(solution), float(unit_step(self.question.operator))
        layout, (rows, columns) = solution.program.layout, self.family.entries
        x, g = (lagrangian.vectors[np.delete(part, layout.statement.records[0].solution)] for part in layout.moves[0])
        operator = self.question.operator
        residuals = (g + float(operator.mu) * x if operator.members == "sector" and not operator.split else g)[:-1]
        pushed = self._increments(parameters) + NUDGE * unit * np.eye(self.steps + 1, k=-1)
        other = lagrangian.nearby(self._model(pushed))
        assert other is not None
        pulls = self._by_entry(np.pad(lagrangian.adjoints(other, NUDGE * unit, residuals), ((1, 0), (0, 0))))
        count, lengths = len(parameters), row_norms(g)
        owners = np.zeros(len(rows) - count, int)
        changes = lagrangian.on_face(residuals[columns], pulls[rows], owners, np.zeros((count, 0)), np.zeros(count))
        return Slopes(lagrangian.gradient(changes), self._each(unit * lengths[rows] / lengths[columns]), changes)
