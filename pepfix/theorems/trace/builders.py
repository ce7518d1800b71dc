"""From a builder to its scheme: the builder is run once with an unknown n, and its step once with an unknown k."""

import contextlib
import fractions
import functools
import inspect
import numbers
import traceback
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from pepfix.errors import InputError
from pepfix.models.algebra import Point, Scalar
from pepfix.models.model import Index, Model
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Name, Phase, Scheme, Time, formulas_in, k, n, sequence
from pepfix.theorems.trace.collecting import Collector, holds_measures
from pepfix.theorems.trace.memory import Memory
from pepfix.theorems.trace.reading import Mark, Reader, mark, several_measures
from pepfix.theorems.trace.tidying import hoisted, mended, with_one_measure
from pepfix.theorems.trace.unknowns import NoFormula, Unknown, Watcher, is_users

Builder = Callable[..., Any]

_MOST_EXTRA, _MOST_ROOT = 10, 12
_RECURRENCE = (
    "Keep a recurrence in the state, and not in a list: start with (x, 1) for (x, theta), and let the step return "
    "(new, (1 + pepfix.sqrt(1 + 4 * theta**2)) / 2)"
)
_ZEROS = {"state": Point, "total": Scalar}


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


def _leaves(state: Any) -> list[Any]:
    found: list[Any] = []
    _rebuilt(state, found.append)
    return found


def _kind(item: Any) -> str | None:
    if isinstance(item, Point | Scalar):
        return "state" if isinstance(item, Point) else "total"
    return "number" if isinstance(item, Unknown | numbers.Real | sympy.Expr) and not isinstance(item, bool) else None


class Layout(NamedTuple):
    """What a trace must know of the builder before it takes a step."""

    kinds: Sequence[str] = ()
    """For each part of the state, `state` if it is a point, `total` if a scalar, or `number`."""
    collected: str | None = None
    """The name of a list to which each step adds a measure."""


class _Learnt(Exception):
    """Steps were spent on finding the layout, so the trace must begin again."""


class Trace(NamedTuple):
    literal: Scheme
    """In the order in which the builder does things, to be compared with it."""
    scheme: Scheme
    layout: Layout


class Stepper:
    """Stands in for `model.repeat`. It runs a step from an arbitrary state, and reads what that step does."""

    def __init__(self, layout: Layout) -> None:
        self.watcher, (self.kinds, self.collected) = Watcher(self.repeat), layout
        self.collector: Collector | None = None
        self.reader: Reader | None = None

    def repeat(self, model: Model, step: Any, state: Any, count: Any) -> Any:
        raise NotImplementedError

    def parts(self, model: Model, state: Any) -> list[Any]:
        """The state's points, scalars and formulas. A plain number stands for what its place holds later on."""
        found, items = [], _leaves(state)
        if len(items) != len(self.kinds):
            self.watcher.refuse("has a state whose size changes from step to step")
        for item, kind in zip(items, self.kinds, strict=True):
            if _kind(item) is None:
                what = type(item).__name__
                self.watcher.refuse(
                    f"keeps a {what} in the state, which may hold points, scalars and numbers", NoFormula
                )
            is_zero = _kind(item) == "number" and not isinstance(item, Unknown) and item == 0
            if _kind(item) != kind and not (is_zero or (_kind(item), kind) == ("number", "total")):
                self.watcher.refuse("has a part of the state that is a point in one step and none in another")
            found.append(self.watcher.formula(item) if kind == "number" else _ZEROS[kind](model._tape) + item)
        return found

    def any_number(self, slot: int, item: Any) -> Any:
        """What a step gets for a number of the state, which was this item."""
        raise NotImplementedError

    def any_state(self, reader: Reader, like: Any, time: Time) -> Any:
        model, kinds, counts = reader.model, iter(self.kinds), Counter[str]()

        def part(item: Any) -> Any:
            slot = counts[kind := next(kinds)]
            counts[kind] += 1
            if kind == "number":
                return self.any_number(slot, item)
            names, index = (
                (reader.vectors, len(model._tape.basis)) if kind == "state" else (reader.scalars, model._tape.scalars)
            )
            names[index] = Name(kind, time, slot)
            return model.point() if kind == "state" else model.scalar()

        return _rebuilt(like, part)

    def _phase(self, time: Time, since: Mark, state: list[Any], measures: Sequence[Scalar] = ()) -> Phase:
        assert self.reader is not None
        divisors, self.watcher.divisors = self.watcher.divisors, []
        own = tuple(dict.fromkeys(divisor for divisor in divisors if divisor.free_symbols))
        return replace(self.reader.phase(time, since, state, measures), divisors=own)

    def begin(self, reader: Reader, step: Any, state: Any) -> None:
        self.reader = reader
        if self.collected is not None:
            self.collector = Collector(step, self.collected, self.watcher)
        self.setup = self._phase(SETUP, Mark(), self.parts(reader.model, state))
        self._outer = dict(reader.vectors), dict(reader.scalars)

    def take_step(self, step: Any, index: Any, like: Any, *, is_read: bool = True) -> tuple[Any, Phase]:
        """The state after the step, and its phase. The model then forgets the step's evaluations."""
        assert self.reader is not None
        reader, model = self.reader, self.reader.model
        before, since = self.any_state(reader, like, NOW), mark(model)
        after = step(index, before)
        if len(model._components) != len(since.evaluations) or model._measures:
            self.watcher.refuse("makes a function, an operator or the measure inside its step")
        parts = self.parts(model, after)
        measures = [] if self.collector is None else self.collector.taken()
        phase = self._phase(NOW, since, parts, measures) if is_read else Phase()
        reader.vectors, reader.scalars = (dict(names) for names in self._outer)
        for part, kept in zip(model._components, since.evaluations, strict=True):
            part.forget(kept)
        return after, phase

    def end(self, like: Any) -> Any:
        assert self.reader is not None
        last, self._loop_end = self.any_state(self.reader, like, FINISH), mark(self.reader.model)
        if self.collector is not None:
            self.collector.close(Scalar(self.reader.model._tape))
        return last

    def finish(self, model: Model) -> Phase:
        if self.watcher.refusal:
            raise self.watcher.refusal
        if self.reader is None or self.reader.model is not model:
            self.watcher.refuse("does not call model.repeat(step, state, steps) with its number of steps")
        if self.collector is not None:
            return self._phase(FINISH, self._loop_end, [], self.collector.beside_steps(model._measures))
        return self._phase(FINISH, self._loop_end, [], several_measures(model))


class _Tracer(Stepper):
    def any_number(self, slot: int, item: Any) -> Any:
        return Unknown(sequence(slot), self.watcher)

    def _find_kinds(self, step: Any, state: Any) -> None:
        """A 0 may start a sum of points, of scalars or of numbers. A few real steps show which."""
        has_numbers = "number" in map(_kind, _leaves(state))
        for index in range(len(_leaves(state)) * has_numbers):
            state = step(Index(index), state)
        self.kinds = [_kind(item) or "number" for item in _leaves(state)]
        if has_numbers:
            raise _Learnt

    def repeat(self, model: Model, step: Any, state: Any, count: sympy.Expr) -> Any:
        if self.reader is not None:
            self.watcher.refuse("has two loops whose length depends on n")
        if not (extra := sympy.expand(count - n)).is_Integer or abs(extra) > _MOST_EXTRA:
            self.watcher.refuse(f"repeats {count} times, which is not n plus or minus a small number")
        self.watcher.extra = int(extra)
        if not self.kinds:
            self._find_kinds(step, state)
        self.begin(Reader(model, keeps_sums=True), step, state)

        def watched_step(index: Any, before: Any) -> Any:
            memory = Memory(step)
            after = step(index, before)
            if (name := memory.changed()) is not None:
                if self.collected is None and holds_measures(step, name):
                    self.collected = name
                    raise _Learnt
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
            has_fixed_base = not (power.base.has(k, n, *scheme.sequences) or power.base.is_negative)
            if not ((whole and has_fixed_base) or (power.exp.is_Rational and power.exp.q <= _MOST_ROOT)):
                self.watcher.refuse(
                    f"has the coefficient {power}, which is no root and no power such as q**k", NoFormula
                )
        return Trace(
            scheme,
            mended(hoisted(with_one_measure(scheme)), self.reader.doubts),
            Layout(self.kinds, self.collected),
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
        layout = Layout()
        while True:
            try:
                return (tracer := _Tracer(layout)).result(builder)
            except _Learnt:
                layout = Layout(tracer.kinds, tracer.collected)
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
                        "and it, k and the numbers of the state only into + - * / ** and pepfix.sqrt "
                        f"({str(error).replace('Unknown', 'symbol')}). {_RECURRENCE}"
                    ).with_traceback(error.__traceback__) from None
