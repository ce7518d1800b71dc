"""From a builder to its scheme: the builder is run once with an unknown n, and its step once with an unknown k."""

import contextlib
import fractions
import functools
import inspect
import traceback
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from pepfix.errors import InputError
from pepfix.models.algebra import Point
from pepfix.models.model import Model
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Name, Phase, Scheme, Time, formulas_in, k, n
from pepfix.theorems.trace.memory import Memory
from pepfix.theorems.trace.reading import Mark, Reader, mark
from pepfix.theorems.trace.tidying import hoisted, mended
from pepfix.theorems.trace.unknowns import NoFormula, Unknown, Watcher, is_users

Builder = Callable[..., Any]

_MOST_EXTRA = 10


def built(builder: Builder, steps: Any) -> Model:
    try:
        signature = inspect.signature(builder)
        by_name = "steps" in signature.parameters
        signature.bind(steps=steps) if by_name else signature.bind(steps)
    except (TypeError, ValueError) as error:
        raise InputError(f"the builder must take the number of steps and need nothing else ({error})") from None
    model = builder(steps=steps) if by_name else builder(steps)
    if not isinstance(model, Model):
        raise InputError(f"the builder must return a pepfix.Model, not {type(model).__name__}")
    return model


def _rebuilt(state: Any, leaf: Callable[[Any], Any]) -> Any:
    if isinstance(state, dict):
        return {key: _rebuilt(state[key], leaf) for key in sorted(state, key=str)}
    if isinstance(state, tuple | list):
        parts = [_rebuilt(part, leaf) for part in state]
        return type(state)(*parts) if hasattr(state, "_fields") else type(state)(parts)
    return leaf(state)


class Trace(NamedTuple):
    literal: Scheme
    """In the order in which the builder does things, to be compared with it."""
    scheme: Scheme


class Stepper:
    """Stands in for `model.repeat`. It runs a step from an arbitrary state, and reads what that step does."""

    def __init__(self) -> None:
        self.watcher = Watcher(self.repeat)
        self.reader: Reader | None = None

    def repeat(self, model: Model, step: Any, state: Any, count: Any) -> Any:
        raise NotImplementedError

    def points(self, model: Model, state: Any) -> list[Point]:
        found: list[Any] = []
        _rebuilt(state, found.append)
        for item in found:
            if not isinstance(item, Point) and not (type(item) is int and item == 0):
                kind = "number" if isinstance(item, Unknown) else type(item).__name__
                self.watcher.refuse(
                    f"keeps a {kind} in the state, which may hold only points; write numbers as formulas in k",
                    NoFormula,
                )
        return [item if isinstance(item, Point) else Point(model._tape) for item in found]

    def any_state(self, reader: Reader, like: Any, time: Time) -> Any:
        first = len(reader.model._tape.basis)
        state = _rebuilt(like, lambda _: reader.model.point())
        count = len(reader.model._tape.basis) - first
        reader.vectors |= {first + slot: Name("state", time, slot) for slot in range(count)}
        return state

    def _phase(self, time: Time, since: Mark, state: list[Point]) -> Phase:
        assert self.reader is not None
        divisors, self.watcher.divisors = self.watcher.divisors, []
        own = tuple(dict.fromkeys(divisor for divisor in divisors if divisor.free_symbols))
        return replace(self.reader.phase(time, since, state), divisors=own)

    def begin(self, reader: Reader, state: Any) -> None:
        self.reader = reader
        self.setup = self._phase(SETUP, Mark(), self.points(reader.model, state))
        self._outer = dict(reader.vectors), dict(reader.scalars)

    def take_step(self, step: Any, index: Any, like: Any, *, is_read: bool = True) -> tuple[Any, Phase]:
        """The state after the step, and its phase. The model then forgets the step's evaluations."""
        assert self.reader is not None
        reader, model = self.reader, self.reader.model
        before, since = self.any_state(reader, like, NOW), mark(model)
        after = step(index, before)
        if len(model._components) != len(since.evaluations) or model._measures:
            self.watcher.refuse("makes a function, an operator or the measure inside its step")
        if len(points := self.points(model, after)) != len(self.setup.state):
            self.watcher.refuse("has a state whose size changes from step to step")
        phase = self._phase(NOW, since, points) if is_read else Phase()
        reader.vectors, reader.scalars = (dict(names) for names in self._outer)
        for part, kept in zip(model._components, since.evaluations, strict=True):
            part.forget(kept)
        return after, phase

    def end(self, like: Any) -> Any:
        assert self.reader is not None
        last, self._loop_end = self.any_state(self.reader, like, FINISH), mark(self.reader.model)
        return last

    def finish(self, model: Model) -> Phase:
        if self.watcher.refusal:
            raise self.watcher.refusal
        if self.reader is None or self.reader.model is not model:
            self.watcher.refuse("does not call model.repeat(step, state, steps) with its number of steps")
        return self._phase(FINISH, self._loop_end, [])


class _Tracer(Stepper):
    def repeat(self, model: Model, step: Any, state: Any, count: sympy.Expr) -> Any:
        if self.reader is not None:
            self.watcher.refuse("has two loops whose length depends on n")
        if not (extra := sympy.expand(count - n)).is_Integer or abs(extra) > _MOST_EXTRA:
            self.watcher.refuse(f"repeats {count} times, which is not n plus or minus a small number")
        self.watcher.extra = int(extra)
        self.begin(Reader(model, keeps_sums=True), state)

        def watched_step(index: Any, before: Any) -> Any:
            memory = Memory(step)
            after = step(index, before)
            if (name := memory.changed()) is not None:
                self.watcher.refuse(f"changes `{name}` in its step; keep what a step hands on in the state of repeat")
            return after

        after, self.step = self.take_step(watched_step, Unknown(k, self.watcher, is_count=True), state)
        return self.end(after)

    def result(self, builder: Builder) -> Trace:
        if isinstance(builder, functools.partial):
            arguments = map(self.guarded, builder.args)
            keywords = {name: self.guarded(value) for name, value in builder.keywords.items()}
            builder = functools.partial(builder.func, *arguments, **keywords)
        with self.watcher.watching_errors():
            model = built(builder, Unknown(n, self.watcher, is_count=True))
        finish = self.finish(model)
        assert self.reader is not None
        scheme = self.reader.scheme(self.setup, self.step, finish, self.watcher.extra)
        for power in {power for each in formulas_in(replace(scheme, sums=())) for power in each.atoms(sympy.Pow)}:
            whole = all(
                c.is_Integer and key in (1, k, n) for key, c in power.exp.expand().as_coefficients_dict().items()
            )
            if not whole or (power.exp.free_symbols and (power.base.has(k, n) or power.base.is_negative)):
                self.watcher.refuse(f"has the coefficient {power}, which is no rational function", NoFormula)
        return Trace(
            scheme,
            (mended if model._tape.has_rounded_floats or self.watcher.has_floats else lambda same: same)(
                hoisted(scheme)
            ),
        )

    def guarded(self, value: Any) -> Any:
        if not getattr(value, "free_symbols", None):
            return value
        if {str(symbol) for symbol in value.free_symbols} & {"k", "n"}:
            raise InputError("a parameter cannot be called k or n; these count the steps")
        return Unknown(value, self.watcher)


def _quotient(top: Any = 0, bottom: Any = None) -> Any:
    if isinstance(top, Unknown) or isinstance(bottom, Unknown):
        return top if bottom is None else top / bottom
    return Fraction(top) if bottom is None else Fraction(top, bottom)


class _Lender:
    """A module whose Fraction or Rational takes unknowns."""

    def __init__(self, module: Any) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _lent(getattr(self._module, name))


def _lent(item: Any) -> Any:
    if item is Fraction or item is sympy.Rational:
        return _quotient
    return _Lender(item) if item is fractions or item is sympy else item


def _users_globals(error: Exception) -> dict[str, Any]:
    """Those of the innermost frame of the user's code."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__) if is_users(frame)]
    return frames[-1].f_globals if frames else {}


def traced(builder: Builder) -> Trace:
    """The builder's scheme. It has yet to be compared with the builder."""
    # Fraction(1, k + 2) takes only integers. Where a builder fails there, its module is lent a quotient that takes all.
    with contextlib.ExitStack() as loans:
        while True:
            try:
                return _Tracer().result(builder)
            except (TypeError, AttributeError, NoFormula) as error:
                space = _users_globals(error)
                if own := {name: value for name, value in space.items() if _lent(value) is not value}:
                    loans.callback(space.update, own)
                    space.update({name: _lent(value) for name, value in own.items()})
                elif isinstance(error, NoFormula):
                    raise
                else:
                    raise NoFormula(
                        "the builder cannot be traced for every n: the number of steps may go only to model.repeat, "
                        "and it and k only into + - * / and **, as in k / (k + 1) "
                        f"({str(error).replace('Unknown', 'symbol')})"
                    ).with_traceback(error.__traceback__) from None
