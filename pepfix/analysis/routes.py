"""Choosing how to pose a program: as a chain, as a table's own program, or as a model's."""

import functools
import math
from typing import Any, NamedTuple

from pepfix.analysis.engine.bracket import Bracket, End, is_closed
from pepfix.analysis.engine.search import PRECISE_SECONDS, Budget, Stop, Tighten, search
from pepfix.analysis.outcome import Outcome, Weights
from pepfix.analysis.subject import Subject
from pepfix.analysis.table.as_model import table_model
from pepfix.analysis.table.merging import MergedTable
from pepfix.analysis.table.outcome import SingleOperator, TableOutcome, UnboundedTable
from pepfix.analysis.table.program import GramProgram
from pepfix.errors import InputError
from pepfix.methods.shapes import MAX_STEPS
from pepfix.models.model import statement_of

# Below the first number of evaluations a chain saves nothing. Up to the second, a dense solve takes only seconds.
_LEAST_CHAIN, _MOST_SHORT = 60, 201
_DENSE_BYTES = 600


class Request(NamedTuple):
    """How a rate is to be solved."""

    tolerance: float
    budget: Budget
    tighten: Tighten = search
    is_exact: bool = False
    """Whether both ends must pass the exact checker."""

    def is_met(self, outcome: Outcome) -> bool:
        return is_closed(outcome.lower, outcome.upper, outcome.unit, self.tolerance)


def solved(subject: Subject, request: Request) -> Outcome:
    """The chain's outcome if there is a chain and it closes, and otherwise the narrower of that and the dense one."""
    count, budget, first = sum(subject.evaluations), request.budget, None
    fits = count <= MAX_STEPS + 4 and budget.fits(_DENSE_BYTES * count**2)
    try:
        if max(subject.evaluations) >= _LEAST_CHAIN and request.tighten is search and not request.is_exact:
            from pepfix.analysis.chain.routing import chained

            if first := chained(subject, request.tolerance, budget, dense_evaluations=count if fits else None):
                if request.is_met(first):
                    return _ShortChain(first) if count <= _MOST_SHORT else first
                if first.stopped == "interrupted" or (first.stopped == "time" and first.upper < math.inf) or not fits:
                    return first
        second = _dense(subject, request)
    except InputError:
        # The exact table may be too large where the recurrence is not.
        if first is None:
            raise
        return first
    except Stop as stop:
        second = Outcome(subject, str(stop))
    return _narrower(first, second)


def _narrower(first: Outcome | None, second: Outcome) -> Outcome:
    if first is None or not second.upper - second.lower >= first.upper - first.lower:
        return second
    first.stopped = second.stopped
    return first


def _dense(subject: Subject, request: Request) -> Outcome:
    if subject.statement is not None:
        return _as_model(subject, request)
    (method, question), tick = subject.table, request.budget.keep_time
    if question.modelled_part and method.is_complex:
        raise InputError(f"{question.modelled_part} takes real tables only, and this one has a complex step")
    if question.unbounded:
        return _UnboundedOnFunctions(subject) if question.modelled_part else UnboundedTable(subject)
    if question.operator.mu == question.operator.L and not question.modelled_part:
        return SingleOperator(subject, tick)
    if method.steps > MAX_STEPS:
        raise InputError(f"for this class and solver the limit is {MAX_STEPS:,} steps")
    has_model = not (method.is_complex and question.operator.split)
    if request.is_exact and not has_model:
        raise InputError(f"digits does not take a complex table on {question.operator.name}")
    if question.modelled_part or request.is_exact:
        return _as_model(subject, request)
    bracket = Bracket(GramProgram(question, MergedTable.of(method, tick), tick))
    outcome = TableOutcome(subject, bracket, request.tighten(bracket, request.tolerance, request.budget))
    if outcome.stopped == "precision" and has_model and request.budget.precise_seconds and method.steps < _LEAST_CHAIN:
        return _narrower(outcome, _as_model(subject, request._replace(is_exact=method.is_complex)))
    return outcome


def _as_model(subject: Subject, request: Request) -> Outcome:
    from pepfix.analysis.model.outcome import ModelOutcome
    from pepfix.analysis.model.solving import solve
    from pepfix.analysis.table.complex_model import ComplexTable, complex_statement
    from pepfix.analysis.table.posed import PosedTable

    evaluations, budget = sum(subject.evaluations), request.budget
    if request.is_exact and evaluations > _MOST_SHORT:
        raise InputError(f"digits takes at most {_MOST_SHORT} evaluations, and this method has {evaluations:,}")
    # The set-up cannot be cut short, so a long one is begun only if it can be finished.
    if evaluations > _MOST_SHORT and not budget.fits(_DENSE_BYTES * evaluations**2):
        raise Stop("memory")
    if evaluations > _MOST_SHORT and 3e-8 * (evaluations + 300) * evaluations**2 > budget.seconds_left:
        raise Stop("time")
    found = functools.partial(
        solve, tighten=request.tighten, tolerance=request.tolerance, budget=budget, is_exact=request.is_exact
    )
    if subject.statement is not None:
        return ModelOutcome(subject, found(subject.statement))
    method, question = subject.table
    if method.is_complex:
        in_doubles = functools.partial(_dense, subject, Request(1e-6, Budget(math.inf, math.inf)))
        return ComplexTable(subject, found(complex_statement(subject)), in_doubles)
    posed = table_model(method._rows_within(budget.keep_time), question, budget.keep_time)
    return PosedTable(subject, found(statement_of(posed.model)), posed)


def _unhurried() -> Request:
    return Request(1e-6, Budget(math.inf, math.inf, precise_seconds=PRECISE_SECONDS))


class _UnboundedOnFunctions(UnboundedTable):
    """Only a model's certificate can state this question, and that needs a run."""

    def certificate(self) -> dict[str, Any]:
        return _as_model(self.subject, _unhurried()).certificate()


class _ShortChain(Outcome):
    """A chain's ends. All else comes from the dense program, which is quick here and may give an exact rate."""

    def __init__(self, chain: Outcome) -> None:
        super().__init__(chain.subject)
        self.chain = chain

    @property
    def upper(self) -> End:
        return self.chain.upper

    @property
    def lower(self) -> End:
        return self.chain.lower

    @functools.cached_property
    def _best(self) -> Outcome:
        request = Request(1e-6, Budget(math.inf, math.inf))
        return dense if request.is_met(dense := _dense(self.subject, request)) else self.chain

    def certificate(self) -> dict[str, Any]:
        return self._best.certificate()

    def worst_case(self) -> Any:
        return self._best.worst_case()

    def weights(self, name: str | None) -> Weights | None:
        return self._best.weights(name)
