"""From a builder to its scheme: the builder is run once with an unknown n, and its step once with an unknown k."""

import contextlib
import fractions
import functools
import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from pepfix.errors import InputError
from pepfix.models.algebra import Point
from pepfix.models.model import Index, Model
from pepfix.theorems.runs import NumericRun, Quadratic, Values
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Name, Phase, Scheme, Time, formulas_in, k, n
from pepfix.theorems.trace.reading import Mark, Reader, mark, scheme_of
from pepfix.theorems.trace.tidying import hoisted, mended
from pepfix.theorems.trace.unknowns import NoFormula, Unknown, Watcher

Builder = Callable[..., Any]

COMPARED_AT = (1, 2, 3, 4, 7, 12, 33)
_MOST_EXTRA = 10
_ROUNDING = 1e-11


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


def _variables(step: Any, seen: set[int]) -> Iterator[tuple[str, Any]]:
    """What a step could remember: the variables that it closes over or names, and those of the functions among them."""
    function = getattr(step, "func", step)
    if inspect.isfunction(function) and id(function) not in seen:
        seen.add(id(function))
        variables = {name: function.__globals__.get(name) for name in function.__code__.co_names}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):
                variables[name] = cell.cell_contents
        for name, value in variables.items():
            items = value.values() if isinstance(value, dict) else value if isinstance(value, list | set) else ()
            yield name, object() if isinstance(value, Iterator) else [_Same(item) for item in (value, *items)]
            yield from _variables(value, seen)


class _Same:
    def __init__(self, item: Any) -> None:
        self.item = item

    def __eq__(self, other: Any) -> bool:
        return self.item is other.item

    __hash__ = object.__hash__


class Trace(NamedTuple):
    literal: Scheme
    """In the order in which the builder does things, to be compared with it."""
    scheme: Scheme


class _Tracer:
    def __init__(self) -> None:
        self.watcher = Watcher(self.repeat)
        self.reader: Reader | None = None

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

    def repeat(self, model: Model, step: Any, state: Any, count: sympy.Expr) -> Any:
        if self.reader is not None:
            self.watcher.refuse("has two loops whose length depends on n")
        if not (extra := sympy.expand(count - n)).is_Integer or abs(extra) > _MOST_EXTRA:
            self.watcher.refuse(f"repeats {count} times, which is not n plus or minus a small number")
        self.watcher.extra, self.reader = int(extra), (reader := Reader(model))
        self.setup = reader.phase(SETUP, Mark(), self.points(model, state))
        outer = dict(reader.vectors), dict(reader.scalars)
        before, since, variables = self.any_state(reader, state, NOW), mark(model), [*_variables(step, set())]
        after = step(Unknown(k, self.watcher), before)
        for (name, old), (_, new) in zip(variables, _variables(step, set()), strict=False):
            if old != new:
                self.watcher.refuse(f"changes `{name}` in its step; keep what a step hands on in the state of repeat")
        if len(model._components) != len(since.evaluations) or model._measures:
            self.watcher.refuse("makes a function, an operator or the measure inside its step")
        if len(points := self.points(model, after)) != len(self.setup.state):
            self.watcher.refuse("has a state whose size changes from step to step")
        self.step = reader.phase(NOW, since, points)
        reader.vectors, reader.scalars = outer
        for part, kept in zip(model._components, since.evaluations, strict=True):
            part.forget(kept)
        last, self.loop_end = self.any_state(reader, after, FINISH), mark(model)
        return last

    def result(self, builder: Builder) -> Trace:
        if isinstance(builder, functools.partial):
            arguments = map(self.guarded, builder.args)
            keywords = {name: self.guarded(value) for name, value in builder.keywords.items()}
            builder = functools.partial(builder.func, *arguments, **keywords)
        model = built(builder, Unknown(n, self.watcher))
        if self.watcher.refusal:
            raise self.watcher.refusal
        if self.reader is None or self.reader.model is not model:
            self.watcher.refuse("does not call model.repeat(step, state, steps) with its number of steps")
        finish: Phase = self.reader.phase(FINISH, self.loop_end, [])
        scheme = self.reader.scheme(self.setup, self.step, finish, self.watcher.extra)
        for power in {power for each in formulas_in(scheme) for power in each.atoms(sympy.Pow)}:
            whole = all(
                c.is_Integer and key in (1, k, n) for key, c in power.exp.expand().as_coefficients_dict().items()
            )
            if not whole or (power.exp.free_symbols and (power.base.has(k, n) or power.base.is_negative)):
                self.watcher.refuse(f"has the coefficient {power}, which is no rational function", NoFormula)
        return Trace(
            scheme,
            (mended if model._tape.has_floats or self.watcher.has_floats else lambda same: same)(hoisted(scheme)),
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
    spaces = [frame.f_globals for frame, _ in traceback.walk_tb(error.__traceback__)]
    libraries = "pepfix", "fractions", "sympy"
    return next((each for each in reversed(spaces) if each.get("__name__", "").split(".")[0] not in libraries), {})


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


def agrees(builder: Builder, scheme: Scheme, horizon: int, parameters: Values) -> bool:
    """Whether the builder's own model of so many steps is the scheme, written out."""
    model = built(builder, Index(horizon))
    ours, theirs = NumericRun(scheme, horizon, parameters), NumericRun(scheme_of(model), 0, parameters)
    tolerance = _ROUNDING * model._tape.has_floats

    def same(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> bool:
        size = max(map(abs, first.values()), default=0)
        gaps = (abs(first.get(key, 0) - second.get(key, 0)) for key in {*first, *second})
        return all(not gap or (size and float(gap / size) < tolerance) for gap in gaps)

    def flat(form: Quadratic) -> dict[Any, Any]:
        return {("product", key): w for key, w in form.entries().items()} | form.values | {None: form.constant}

    def contents(run: NumericRun) -> list[Mapping[Any, Any]]:
        found: list[Mapping[Any, Any]] = [flat(run.measure)]
        for item in run.assumptions:
            found += [flat(run.inequality(item)), {run.scheme.is_equality(item): 1}]
        for (_, class_), calls in zip(run.scheme.components, run.evaluations, strict=True):
            limits = {key: getattr(class_, key) for key in ("mu", "L", "lipschitz", "beta", "diameter")}
            found += [
                {(class_.kind, key): run.number(value, SETUP)} for key, value in limits.items() if value is not None
            ]
            for own in class_.stated:
                numbers = [*(w for pair in own.products for side in pair for w in side), *own.values, own.constant]
                found.append({place: run.number(w, SETUP) for place, w in enumerate(numbers)})
            found += [part for call in calls for part in (call.x, call.g, {call.value: 1})]
        return found

    first, second = contents(ours), contents(theirs)
    return len(first) == len(second) and all(map(same, first, second))


def require_agreement(builder: Builder, scheme: Scheme, parameters: Values, sizes: Sequence[int]) -> None:
    for horizon in (max(0, -scheme.extra - 1) + size for size in sizes):
        try:
            same = agrees(builder, scheme, horizon, parameters)
        except ZeroDivisionError:
            raise InputError(f"the builder divides by zero with {horizon} steps") from None
        if not same:
            raise InputError(
                f"the builder cannot be traced for every n: with {horizon} steps it makes another model. "
                "A step may depend only on k, its state and what was there before the loop"
            )
