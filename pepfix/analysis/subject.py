"""What a rate is asked of: a table with its question, or a model."""

from typing import Any, NamedTuple

from pepfix.analysis.question import Question
from pepfix.errors import InputError
from pepfix.methods.table import Method, as_method
from pepfix.models.model import Model, statement_of
from pepfix.models.statement import Statement


class Subject(NamedTuple):
    """Either the first two, or the last."""

    method: Method | None = None
    question: Question | None = None
    statement: Statement | None = None

    @classmethod
    def of(cls, table: Any, operator: str, criterion: str, initial: str, form: str) -> "Subject":
        asked = table_question(table, operator, criterion, initial, form)
        return cls(*asked) if asked else cls(statement=numeric_statement(table))

    @property
    def table(self) -> tuple[Method, Question]:
        assert self.method is not None
        assert self.question is not None
        return self.method, self.question

    @property
    def evaluations(self) -> list[int]:
        """Of each function or operator."""
        if self.statement is None:
            return [self.table[0].steps + 1]
        return [0, *(len(record.evaluations) for record in self.statement.records)]


def table_question(
    table: Any, operator: str, criterion: str, initial: str, form: str
) -> tuple[Method, Question] | None:
    """The method and the question, or None for a model, which takes no such options."""
    if not isinstance(table, Model):
        return as_method(table, form=form), Question.parse(operator, criterion, initial)
    if (operator, criterion, initial, form) != ("nonexpansive", "residual", "distance", "auto"):
        raise InputError("operator, criterion, initial and form are for tables; a model states its own")
    return None


def numeric_statement(model: Model) -> Statement:
    if model._tape.has_symbols:
        raise InputError("the model has symbolic coefficients, and a rate needs numbers; prove_bound takes symbols")
    return statement_of(model)
