"""A complex table as a real model, which is how it gets many digits.

A complex vector z becomes the pair (Re z, −Im z) of real ones, and Re⟨u, v⟩ the sum of two inner products. The class's
inequalities are assumptions of the model, after the initial condition.
"""

import decimal
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

from flint import fmpq

from pepfix.analysis.exact.squares import rounded_squares
from pepfix.analysis.model.findings import Findings
from pepfix.analysis.model.outcome import ModelOutcome
from pepfix.analysis.outcome import Outcome, Weights
from pepfix.analysis.subject import Subject
from pepfix.analysis.table.certificates.document import table_document
from pepfix.checkers import fields
from pepfix.checkers import table as table_checker
from pepfix.errors import NoCertificate
from pepfix.models.algebra import Point, Scalar
from pepfix.models.model import Model, statement_of
from pepfix.models.statement import Statement
from pepfix.rationals import complex_text, rounded, to_flint


class _Vector(NamedTuple):
    first: Point
    second: Point

    def plus(self, factor: Any, other: "_Vector") -> "_Vector":
        real, imag = factor.real, factor.imag
        return _Vector(
            self.first + real * other.first + imag * other.second,
            self.second + real * other.second - imag * other.first,
        )

    def inner(self, other: "_Vector") -> Scalar:
        return self.first @ other.first + self.second @ other.second


def complex_statement(subject: Subject) -> Statement:
    """Its basis vectors are the pairs of x₀ − x*, F x₀, …, F xₙ."""
    (method, question), model = subject.table, Model()
    start, *residuals = (_Vector(model.point(), model.point()) for _ in range(method.steps + 2))
    zero, points = start.plus(-1, start), []
    for row in (), *method.rows:
        points.append(
            functools.reduce(lambda x, term: x.plus(-term[0], term[1]), zip(row, residuals, strict=False), start)
        )

    def quantity(name: str, i: int) -> Scalar:
        return (points if name == "distance" else residuals)[i].inner((residuals if "residual" in name else points)[i])

    model.assume(quantity(question.initial, 0) <= 1)
    [((a, b), (c, d))] = question.operator.inequalities
    for (x, image), (y, other) in itertools.combinations([*zip(points, residuals, strict=True), (zero, zero)], 2):
        moved, changed = x.plus(-1, y), image.plus(-1, other)
        model.assume(zero.plus(a, changed).plus(b, moved).inner(zero.plus(c, changed).plus(d, moved)) >= 0)
    measured = range(len(points)) if question.criterion == "residual-sum" else [method.steps]
    model.measure(sum((quantity(question.criterion, i) for i in measured), 0 * zero.inner(zero)))
    return statement_of(model)


class ComplexTable(ModelOutcome):
    """The ends are the model's. A worst case to look at comes from the table's own program."""

    def __init__(self, subject: Subject, found: Findings, in_doubles: Callable[[], Outcome]) -> None:
        super().__init__(subject, found)
        self._in_doubles = in_doubles

    def worst_case(self) -> Any:
        return self._in_doubles().worst_case()

    def weights(self, name: str | None) -> Weights | None:
        return self._in_doubles().weights(name)

    def certificate(self) -> dict[str, Any]:
        real, (document, claim) = super().certificate(), table_document(*self.subject.table)
        digits = 2 * (self.found.digits or 20)
        pairs = itertools.combinations([*range(claim.n + 1), "*"], 2)
        weights = [[*pair, w] for pair, w in zip(pairs, real["upper"]["assumptions"][1:], strict=True) if w != "0"]
        upper = {"bound": real["upper"]["bound"], "multipliers": weights}
        slack = table_checker.slack(claim, upper)
        squares = rounded_squares(slack, range(slack.nrows()), digits)
        if real["lower"]["bound"] is None:
            raise NoCertificate("no certificate: no worst case holds in exact arithmetic")
        context = decimal.Context(prec=digits)
        roots = [to_flint(rounded(fields.rational(w), digits).sqrt(context)) for w in real["lower"]["weights"]]
        rows = [
            [fields.rational(text) * root for text, root in zip(row, roots, strict=False)]
            for row in real["lower"]["points"]
        ]
        points = [
            [complex_text(p, -q) for p, q in itertools.zip_longest(first, second, fillvalue=fmpq(0))]
            for first, second in zip(rows[::2], rows[1::2], strict=True)
        ]
        bound = min(table_checker.attained(claim, {"points": points}), fields.rational(real["lower"]["bound"]))
        return document | {
            "upper": upper | ({"squares": squares} if squares else {}),
            "lower": {"bound": str(bound), "points": points},
        }
