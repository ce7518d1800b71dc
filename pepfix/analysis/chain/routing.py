"""From a table or a model to its chain's bracket, if it has a chain."""

import math

from pepfix.analysis.chain.of_model import model_trace
from pepfix.analysis.chain.outcome import ChainOutcome
from pepfix.analysis.chain.solving import solve
from pepfix.analysis.chain.trace import NoChain, table_trace
from pepfix.analysis.engine.search import Budget
from pepfix.analysis.subject import Subject
from pepfix.errors import InputError


def chained(
    subject: Subject, tolerance: float, budget: Budget, *, dense_evaluations: int | None
) -> ChainOutcome | None:
    """`dense_evaluations` is the size of the dense program, or None if that does not fit. Raises Stop."""
    # Wider chains may together take as long as the first round of the dense search would, at a like speed.
    affordable = math.inf if dense_evaluations is None else 2e-7 * (dense_evaluations + 100) * dense_evaluations**2
    try:
        if subject.statement is not None:
            trace, affordable = model_trace(subject.statement, budget.keep_time), 4 * affordable
        else:
            method, question = subject.table
            if question.unbounded or (recurrence := method._recurrence_within(budget.keep_time)) is None:
                return None
            trace = table_trace(recurrence, method.is_complex, question, budget.keep_time)
        return ChainOutcome(subject, solve(trace, tolerance, budget, affordable))
    except NoChain as cause:
        if cause.args and dense_evaluations is None and subject.statement is None:
            raise InputError(str(cause)) from None
        return None
