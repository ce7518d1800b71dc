"""A builder with its parameters' range: its scheme, values of the parameters to try, and its rates at those."""

import functools
import random
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from pepfix.errors import InputError
from pepfix.models.algebra import Constraint, Point, Scalar
from pepfix.models.model import Index, Model
from pepfix.proofs.symbolic.expressions import relations
from pepfix.proofs.symbolic.parameters import EmptyRange, Parameters
from pepfix.proofs.symbolic.ratios import rational
from pepfix.rationals import to_fraction
from pepfix.theorems.lyapunov import with_counters
from pepfix.theorems.runs import Coordinates, NumericRun, Quadratic, Values, exact_value
from pepfix.theorems.scheme import n, with_formulas
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.trace.builders import Builder, built, traced
from pepfix.theorems.trace.comparison import require_agreement

_TOLERANCE, _ROUGH_TOLERANCE, _ROUGH_SECONDS = 1e-9, 1e-6, 2.0
_GRID = 37
_TYPICAL_STEPS = 8
_COMPARED_AT = (1, 2, 3, 4, 7, 12, 33)


class Bracket(NamedTuple):
    lower: float
    relaxation_lower: float
    upper: float


def bracket(model: Model, horizon: int, clock: Clock, *, is_rough: bool = False) -> Bracket:
    """A rough one is only reported, and is not worth a wait."""
    from pepfix.analysis.rate import rate

    clock.tick(f"computing the rate at n = {horizon}")
    tolerance, seconds = (_ROUGH_TOLERANCE, min(clock.left, _ROUGH_SECONDS)) if is_rough else (_TOLERANCE, clock.left)
    result = rate(model, tol=tolerance, time_limit=max(seconds, 1e-3))
    return Bracket(result.lower, result.relaxation_lower, result.upper)


def _model_of(run: NumericRun) -> Model:
    model = Model()
    basis, scalars = [model.point() for _ in run.basis], dict[Any, Scalar]()

    def point(vector: Coordinates) -> Point:
        return Point(
            model._tape, model._tape.new_sum(tuple((to_fraction(w), basis[i].node) for i, w in vector.items()))
        )

    def value(key: Any) -> Scalar:
        return (
            Scalar(model._tape)
            if key is None
            else scalars[key]
            if key in scalars
            else scalars.setdefault(key, model.scalar())
        )

    def scalar(form: Quadratic) -> Scalar:
        terms = [to_fraction(w) * (point(u) @ point(v)) for w, u, v in form.products]
        return sum(
            [*terms, *(to_fraction(w) * value(key) for key, w in form.values.items())],
            value(None) + to_fraction(form.constant),
        )

    for (_, class_), calls in zip(run.scheme.components, run.evaluations, strict=True):
        part = model._component(with_formulas(class_, lambda formula: to_fraction(exact_value(formula, run.values))))
        part.solution = next((call.number for call in calls if call.kind == "given"), None)
        for call in calls:
            part.record(point(call.x), point(call.g), f=value(call.value))
    model.assume(*(Constraint(scalar(run.inequality(each)), run.scheme.is_equality(each)) for each in run.assumptions))
    model.measure(scalar(run.measure))
    return model


def _typical_parameters(symbols: set[Any], where: Any, horizon: int) -> Values | None:
    """Rational values of the parameters in their range, inside it if it has an interior."""
    fixed = [each.func(*(side.xreplace({n: sympy.S(horizon)}) for side in each.args), evaluate=False) for each in where]
    try:
        parameters = Parameters(symbols - {n}, fixed)
    except EmptyRange:
        return None
    point = parameters.some_point()
    if point is None or not all(value.is_Rational for value in point.values()):
        return None
    return {symbol: exact_value(Fraction(value.p, value.q), {}) for symbol, value in point.items()}


class Subject:
    def __init__(self, builder: Builder, where: Any, clock: Clock) -> None:
        if isinstance(where, Mapping) and (named := {key: sympy.Symbol(key) for key in where if isinstance(key, str)}):
            builder, where = (
                functools.partial(builder, **named),
                {named.get(key, key): ends for key, ends in where.items()},
            )
        self.builder, self.clock, self.scheme = builder, clock, (trace := traced(builder)).scheme
        self.where = tuple(each.func(*map(with_counters, each.args), evaluate=False) for each in relations(where))
        self._symbols = {*self.scheme.parameters, *(symbol for each in self.where for symbol in each.free_symbols)} - {
            n
        }
        if (typical := _typical_parameters(self._symbols, self.where, _TYPICAL_STEPS)) is None:
            raise InputError(f"the range of the parameters is empty at n = {_TYPICAL_STEPS}, or has no rational point")
        self._typical, self.rates = typical, dict[int, Bracket]()
        self.parameters = functools.cache(self._parameters)
        # A model that keeps its symbols is slow to write out.
        has_symbols = (
            bool(self._symbols) and built(self._numeric(), Index(max(1, -self.scheme.extra)))._tape.has_symbols
        )
        # So is a recurrence in fractions, whose digits may triple with each step.
        sizes = _COMPARED_AT[: 4 if has_symbols else 5 if self.scheme.sequences else None]
        is_for_all_n = not any(each.has(n) for each in self.where)
        require_agreement(self._numeric(), trace, self.parameters(0), sizes, long_runs=is_for_all_n)

    def _parameters(self, sample: int) -> Values:
        """Values with short fractions, scattered over the inside of the range."""
        generator = random.Random(sample)
        moves = {
            symbol: fmpq(generator.randrange(-_GRID, _GRID) * 2 + 1, 2 * _GRID)
            for symbol in sorted(self._symbols, key=str)
        }
        for halvings in range(60):
            values = {
                symbol: value + (abs(value) or 1) * moves[symbol] / 2**halvings
                for symbol, value in self._typical.items()
            }
            point = {symbol: rational(value) for symbol, value in values.items()} | {n: sympy.S(_TYPICAL_STEPS)}
            if all(each.func(*(side.xreplace(point) for side in each.args)) for each in self.where):
                return values
        return self._typical

    def _numeric(self) -> Builder:
        def value(item: Any) -> Any:
            return to_fraction(exact_value(item, self.parameters(0))) if getattr(item, "free_symbols", None) else item

        if not isinstance(builder := self.builder, functools.partial):
            return builder
        return functools.partial(
            builder.func, *map(value, builder.args), **{key: value(item) for key, item in builder.keywords.items()}
        )

    def rate(self, horizon: int, clock: Clock | None = None) -> Bracket:
        """At the first values of the parameters."""
        if horizon not in self.rates:
            model = built(self._numeric(), Index(horizon))
            if model._tape.has_symbols:
                model = _model_of(NumericRun(self.scheme, horizon, self.parameters(0)))
            self.rates[horizon] = bracket(model, horizon, clock or self.clock, is_rough=not self.scheme.is_plain)
        return self.rates[horizon]
