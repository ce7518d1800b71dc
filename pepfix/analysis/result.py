"""What `rate` returns."""

import decimal
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from pepfix.analysis.engine.bracket import End, is_closed
from pepfix.analysis.outcome import Outcome
from pepfix.analysis.table.closed_forms import closed_form
from pepfix.arguments import require_type
from pepfix.methods.numbers import enclosure
from pepfix.methods.table import Method
from pepfix.typesetting import display, formula

_NARROW = Fraction(1, 10**14)

Status = Literal["tight", "bound", "unbounded", "infeasible"]


@dataclass(frozen=True, eq=False)
class RateResult:
    """A bracket lower ≤ rate ≤ upper. Both ends are ∞ if the status is `unbounded`, and −∞ if it is `infeasible`."""

    upper: float
    lower: float
    status: Status
    reason: str | None
    """Why the status is only `bound`: time, memory, interrupted, precision or class. For a model that is `unbounded`
    or `infeasible`, what was checked."""
    method: Method | None
    """The table. A model has none."""
    solver: str
    seconds: float
    _outcome: Outcome = field(repr=False)

    @property
    def exact_upper(self) -> Fraction | float:
        """`upper` as a fraction, with all the digits that it has. An infinite end stays a float."""
        return _exact(self._outcome.upper)

    @property
    def exact_lower(self) -> Fraction | float:
        return _exact(self._outcome.lower)

    @property
    def guess(self) -> str | None:
        """A fraction or a simple algebraic number in a bracket of many digits. It is proved if the ends are equal."""
        from pepfix.analysis.exact.guessing import guessed_form

        lower, upper = self.exact_lower, self.exact_upper
        if not (isinstance(lower, Fraction) and isinstance(upper, Fraction)):
            return None
        return guessed_form(lower, upper) if upper - lower <= _NARROW * abs(upper) else None

    @property
    def relaxation_lower(self) -> float:
        """A lower bound on the program's value. It is above `lower` only if a class's inequalities are not exact."""
        return max(_outwards(self._outcome.relaxation_lower)[0], self.lower)

    @property
    def steps(self) -> int | None:
        """For a model, those of its longest `repeat`, if it has one."""
        method, _, statement = self._outcome.subject
        return method.steps if method else statement.steps if statement else None

    @property
    def operator(self) -> str:
        return question.operator.name if (question := self._outcome.subject.question) else "model"

    @property
    def criterion(self) -> str:
        return question.criterion if (question := self._outcome.subject.question) else "measure"

    @property
    def initial(self) -> str:
        return question.initial if (question := self._outcome.subject.question) else "assumptions"

    @property
    def inequality(self) -> str:
        """What `upper` claims, in full, with the bound rounded up."""
        (method, question, _), bound = self._outcome.subject, rounded_text(self.upper, up=True)
        return question.inequality(method.steps, bound) if method and question else f"measure <= {bound}"

    @property
    def closed_form(self) -> str | None:
        """The published formula for this table and question, if there is one."""
        method, question, _ = self._outcome.subject
        form = method and question and closed_form(method, question, self.lower, self.upper)
        return str(form) if form else None

    def _repr_latex_(self) -> str:
        if self.status in ("unbounded", "infeasible"):
            return display(formula(f"rate = {rounded_text(self.upper, up=True)}"), self.status)
        claim = formula(self.inequality) + r",\quad " + formula(f"rate >= {rounded_text(self.lower, up=False)}")
        return display(claim, f"bound: {self.reason}" if self.reason else self.status)


def _exact(end: End) -> Fraction | float:
    return end if end in (math.inf, -math.inf) else Fraction(end)


def _outwards(end: End) -> tuple[float, float]:
    """The floats below and above."""
    return enclosure(end) if isinstance(end, Fraction) else (float(end), float(end))


def result_of(outcome: Outcome, tolerance: float, *, solver: str, seconds: float) -> RateResult:
    """The one place where a rate gets its status."""
    lower, upper, relaxed = _exact(outcome.lower), _exact(outcome.upper), _exact(outcome.relaxation_lower)
    if max(lower, relaxed) > upper:
        raise ArithmeticError(f"the checked bounds {lower} and {upper} contradict each other; this is a bug in pepfix")
    status: Status = "bound"
    reason: str | None = outcome.stopped or "precision"
    if upper == -math.inf:
        status, reason = "infeasible", "a weighted sum of the assumptions and the classes' inequalities is negative"
    elif lower == math.inf:
        stretched = "a run that meets the assumptions can be stretched to raise the measure without end"
        status, reason = "unbounded", stretched if outcome.subject.statement else None
    elif is_closed(lower, upper, outcome.unit, tolerance):
        status, reason = "tight", None
    elif relaxed == math.inf or is_closed(relaxed, upper, outcome.unit, tolerance):
        reason = "class"
    ends = {"upper": _outwards(outcome.upper)[1], "lower": _outwards(outcome.lower)[0]}
    method = outcome.subject.method
    return RateResult(
        **ends, status=status, reason=reason, method=method, solver=solver, seconds=seconds, _outcome=outcome
    )


def require_rate(result: object, function: str) -> None:
    wanted = f"the result of rate: call {function}(pepfix.rate(method)), or pass design.rate for a design"
    require_type(result, RateResult, function, wanted)


def rounded_text(bound: End, *, up: bool, digits: int = 10) -> str:
    """So many digits of a bound, rounded outwards so that the printed number is a bound too."""
    if bound in (math.inf, -math.inf):
        return "-infinity" if bound < 0 else "infinity"
    context = decimal.Context(prec=digits, rounding=decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    short = context.normalize(context.divide(*Fraction(bound).as_integer_ratio()))
    return f"{float(short):.10g}" if digits <= 10 else format(short, "f" if -5 < short.adjusted() < digits else "e")
