"""A builder with its parameters' range: its scheme, values of the parameters to try, and its rates at those."""

import functools
import random
from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from pepfix.errors import InputError
from pepfix.models.model import Index, Model
from pepfix.proofs.rationals import to_fraction
from pepfix.proofs.symbolic.expressions import relations
from pepfix.proofs.symbolic.ratios import rational
from pepfix.theorems.guard import model_of, typical_parameters
from pepfix.theorems.lyapunov import with_counters
from pepfix.theorems.runs import NumericRun, Values, exact_value
from pepfix.theorems.scheme import n
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.trace.builders import COMPARED_AT, Builder, built, require_agreement, traced

_TOLERANCE = 1e-9
_GRID = 37
_TYPICAL_STEPS = 8


class Bracket(NamedTuple):
    lower: float
    relaxation_lower: float
    upper: float


def bracket(model: Model, horizon: int, clock: Clock) -> Bracket:
    from pepfix.analysis.rate import rate

    clock.tick(f"computing the rate at n = {horizon}")
    result = rate(model, tol=_TOLERANCE, time_limit=max(clock.left, 1e-3))
    return Bracket(result.lower, result.relaxation_lower, result.upper)


class Subject:
    def __init__(self, builder: Builder, where: Any, clock: Clock) -> None:
        if isinstance(where, Mapping) and (named := {key: sympy.Symbol(key) for key in where if isinstance(key, str)}):
            builder, where = (
                functools.partial(builder, **named),
                {named.get(key, key): ends for key, ends in where.items()},
            )
        self.builder, self.clock, (literal, self.scheme) = builder, clock, traced(builder)
        self.where = tuple(each.func(*map(with_counters, each.args), evaluate=False) for each in relations(where))
        self._symbols = {*self.scheme.parameters, *(symbol for each in self.where for symbol in each.free_symbols)} - {
            n
        }
        if (typical := typical_parameters(self._symbols, self.where, _TYPICAL_STEPS)) is None:
            raise InputError(f"the range of the parameters is empty at n = {_TYPICAL_STEPS}, or has no rational point")
        self._typical, self.rates = typical, dict[int, Bracket]()
        self.parameters = functools.cache(self._parameters)
        # A model that keeps its symbols is slow to write out.
        has_symbols = (
            bool(self._symbols) and built(self._numeric(), Index(max(1, -self.scheme.extra)))._tape.has_symbols
        )
        require_agreement(self._numeric(), literal, self.parameters(0), COMPARED_AT[: 4 if has_symbols else None])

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

    def rate(self, horizon: int) -> Bracket:
        """At the first values of the parameters."""
        if horizon not in self.rates:
            model = built(self._numeric(), Index(horizon))
            if model._tape.has_symbols:
                model = model_of(NumericRun(self.scheme, horizon, self.parameters(0)))
            self.rates[horizon] = bracket(model, horizon, self.clock)
        return self.rates[horizon]
