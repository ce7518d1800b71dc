"""What `rate` returns."""

import decimal
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.question import Question
from pepfix.analysis.table.as_model import TableModel
from pepfix.analysis.table.closed_forms import closed_form
from pepfix.analysis.table.program import GramProgram
from pepfix.arguments import require_type
from pepfix.errors import InputError
from pepfix.methods.shapes import MAX_STEPS
from pepfix.methods.table import Method
from pepfix.models.statement import Statement
from pepfix.typesetting import display, formula

if TYPE_CHECKING:
    from pepfix.analysis.chain.solving import Chained
    from pepfix.analysis.model.solved import Solved


@dataclass(frozen=True, eq=False)
class RateResult:
    """A bracket lower ≤ rate ≤ upper. Both ends are ∞ if the status is `unbounded`, and −∞ if it is `infeasible`."""

    upper: float
    lower: float
    status: Literal["tight", "bound", "unbounded", "infeasible"]
    reason: str | None
    """Why the status is only `bound`: time, memory, interrupted, precision or class. For a model that is `unbounded`
    or `infeasible`, what was checked."""
    method: Method | None
    """The table. A model has none."""
    solver: str
    seconds: float
    _question: Question | None = field(repr=False)
    _bracket: Bracket[GramProgram] | None = field(repr=False)
    _solved: "Solved | None" = field(default=None, repr=False)
    """The outcome for a model, or for a table that was posed as one."""
    _posed: TableModel | None = field(default=None, repr=False)
    _chained: "Chained | None" = field(default=None, repr=False)
    """The outcome of a chain, in place of the three above. See `dense_if_short`."""
    _model: Statement | None = field(default=None, repr=False)
    """The model, if it was solved as a chain."""

    @property
    def _statement(self) -> Statement | None:
        return self._solved.statement if self._solved else self._model

    @property
    def relaxation_lower(self) -> float:
        """A lower bound on the program's value. It is above `lower` only if a class's inequalities are not exact."""
        source = self._solved or self._bracket
        return max(source.attained, self.lower) if source else self.lower

    @property
    def _table(self) -> Method:
        """`method`, where the caller knows that there is one."""
        assert self.method is not None
        return self.method

    @property
    def steps(self) -> int | None:
        """For a model, those of its longest `repeat`, if it has one."""
        return self.method.steps if self.method else self._statement.steps if self._statement else None

    @property
    def operator(self) -> str:
        return self._question.operator.name if self._question else "model"

    @property
    def criterion(self) -> str:
        return self._question.criterion if self._question else "measure"

    @property
    def initial(self) -> str:
        return self._question.initial if self._question else "assumptions"

    @property
    def inequality(self) -> str:
        """What `upper` claims, in full, with the bound rounded up."""
        bound = rounded_text(self.upper, up=True)
        if self.method is None or self._question is None:
            return f"measure <= {bound}"
        return self._question.inequality(self.method.steps, bound)

    @property
    def closed_form(self) -> str | None:
        """The published formula for this table and question, if there is one."""
        form = self.method and self._question and closed_form(self.method, self._question, self.lower, self.upper)
        return str(form) if form else None

    def _repr_latex_(self) -> str:
        if self.status in ("unbounded", "infeasible"):
            return display(formula(f"rate = {rounded_text(self.upper, up=True)}"), self.status)
        claim = formula(self.inequality) + r",\quad " + formula(f"rate >= {rounded_text(self.lower, up=False)}")
        return display(claim, f"bound: {self.reason}" if self.reason else self.status)


def require_rate(result: object, function: str) -> None:
    wanted = f"the result of rate: call {function}(pepfix.rate(method)), or pass design.rate for a design"
    require_type(result, RateResult, function, wanted)


def plain_table(result: RateResult, function: str) -> tuple[Method, Question]:
    """The table and the question of a result, for a `function` that knows only a table's own program."""
    if result.method is None or result._question is None:
        raise InputError(f"{function} does not take the rate of a model")
    if result.method.steps > MAX_STEPS:
        raise InputError(f"{function} takes more than {MAX_STEPS:,} steps only where the rate came from a chain")
    return result.method, result._question.plain(function)


def rounded_text(bound: float, *, up: bool) -> str:
    """Ten digits of a bound, rounded outwards so that the printed number is a bound too."""
    if not math.isfinite(bound):
        return "-infinity" if bound < 0 else "infinity"
    context = decimal.Context(prec=10, rounding=decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    return f"{float(context.create_decimal(bound)):.10g}"
