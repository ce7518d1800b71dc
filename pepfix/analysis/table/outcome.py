"""The outcome of a table's own program."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from pepfix.analysis.engine.bracket import Bracket, End
from pepfix.analysis.outcome import Outcome, Weights
from pepfix.analysis.question import Question
from pepfix.analysis.subject import Subject
from pepfix.analysis.table.program import GramProgram
from pepfix.errors import NoCertificate
from pepfix.methods.numbers import Exact
from pepfix.methods.recurrence import step_of
from pepfix.methods.table import Method, Tick

Half = dict[str, Any]


class TableOutcome(Outcome):
    def __init__(self, subject: Subject, bracket: Bracket[GramProgram], stopped: str | None) -> None:
        super().__init__(subject, stopped)
        self.bracket = bracket
        if stopped == "precision" and (repeat := bracket.program.nearest_repeat()):
            self.remark = (
                f"x_{repeat[0]} and x_{repeat[1]} are nearly but not exactly equal, which takes many digits. "
                "If they are meant to be the same point, write their steps with the same digits"
            )

    @property
    def upper(self) -> End:
        return self.bracket.upper

    @property
    def lower(self) -> End:
        return self.bracket.lower

    @property
    def relaxation_lower(self) -> End:
        return self.bracket.attained

    def certificate(self) -> dict[str, Any]:
        from pepfix.analysis.table.certificates.document import table_document
        from pepfix.analysis.table.certificates.exact_rate import exact_bounds
        from pepfix.analysis.table.certificates.rounded_lower import rounded_lower
        from pepfix.analysis.table.certificates.rounded_upper import rounded_upper

        if self.bracket.dual is None:
            raise self.without_multipliers()
        document, claim = table_document(*self.subject.table)
        upper, lower = exact_bounds(claim, self.bracket) or (
            rounded_upper(claim, self.subject.table[0], self.bracket),
            rounded_lower(claim, self.bracket),
        )
        return _with_halves(document, upper, lower)

    def worst_case(self) -> Any:
        from pepfix.analysis.table.worst_case import table_worst_case

        return table_worst_case(*self.subject.table, self.bracket)

    def weights(self, name: str | None) -> Weights | None:
        if (dual := self.bracket.dual) is None:
            return None
        table = self.bracket.program.table
        first, second = np.append(table.first_occurrence, len(table.point_of))[dual.pairs[:, :2]].T
        return Weights(first, second, dual.multipliers, len(table.point_of))


class SingleOperator(Outcome):
    """For μ = L, where F x = μ(x − x*) is the only operator and the program has no interior."""

    def __init__(self, subject: Subject, tick: Tick) -> None:
        super().__init__(subject)
        self.rate = single_operator_rate(*subject.table, tick)

    @property
    def upper(self) -> End:
        return self.rate

    lower = upper

    def certificate(self) -> dict[str, Any]:
        from pepfix.analysis.table.certificates.document import table_document
        from pepfix.analysis.table.certificates.rounded_upper import single_operator_upper
        from pepfix.rationals import fraction_text

        document, claim = table_document(*self.subject.table)
        lower = {"bound": fraction_text(self.rate), "scalar": {"real": str(claim.mu), "imag": "0", "radicand": "1"}}
        return _with_halves(document, single_operator_upper(claim, self.rate), lower)

    def worst_case(self) -> Any:
        from pepfix.analysis.table.worst_case import table_worst_case

        return table_worst_case(*self.subject.table, None)


class UnboundedTable(Outcome):
    """For a question whose rate is infinite whatever the table."""

    @property
    def lower(self) -> End:
        return math.inf

    def certificate(self) -> dict[str, Any]:
        from pepfix.analysis.table.certificates.document import table_document

        document = table_document(*self.subject.table)[0]
        return _with_halves(document, {"bound": None, "multipliers": []}, {"bound": None})


def _with_halves(document: dict[str, Any], upper: Half | None, lower: Half) -> dict[str, Any]:
    if upper is None:
        raise NoCertificate("no certificate: the solver's multipliers do not hold in exact arithmetic")
    return document | {"upper": upper, "lower": lower}


def single_operator_rate(method: Method, question: Question, tick: Tick = lambda: None) -> Fraction:
    mu = question.operator.mu
    x: list[Exact] = [Fraction(1)]
    for step in method._recurrence_within(tick) or (step_of([], list(enumerate(row))) for row in method.rows):
        tick()
        x.append(sum((c * x[j] for j, c in step.points), Fraction(0)) - mu * sum(h * x[j] for j, h in step.residuals))
    total = sum(point.real**2 + point.imag**2 for point in (x if question.criterion == "residual-sum" else x[-1:]))
    power = {"distance": 0, "inner": 1}.get(question.criterion, 2) - 2 * (question.initial == "residual")
    return Fraction(total * mu**power)
