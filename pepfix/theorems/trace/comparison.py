"""Comparing a traced scheme with the builder's real loop. Nothing is solved for this.

Short runs are compared as a whole. In a long one every step is taken, and some are compared, each from an arbitrary
state. Of a very long one only those are taken.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from pepfix.errors import InputError
from pepfix.models.model import Index, Model
from pepfix.rationals import to_float
from pepfix.theorems.runs import NumericRun, Quadratic, Run, Values, exact_value
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Name, Phase, Scheme, Time, formulas_in, k, n, sequence
from pepfix.theorems.trace.builders import Builder, Layout, Stepper, Trace, built
from pepfix.theorems.trace.reading import Reader, scheme_of

_ROUNDING = 1e-11
_LONG, _VERY_LONG = 1000, 10**6
_LONG_WITH_POWERS = 100
"""A power such as qᵏ or a recurrence gains digits with every step, and leaves the range of floats."""
_COMPARED_STEPS, _LONGEST_BITS = 12, 1000

Contents = list[Mapping[Any, Any]]


def _flat(form: Quadratic) -> dict[Any, Any]:
    return {("product", key): w for key, w in form.entries().items()} | form.values | {None: form.constant}


def _contents(run: Run, measure: Quadratic) -> Contents:
    """All that a run says, as vectors of numbers."""
    # The order of several measures does not matter.
    measures = [own for own in map(_flat, [measure, *run.measures]) if any(own.values())]
    found: Contents = sorted(
        measures, key=lambda own: sorted((str(key), f"{to_float(w):.6g}") for key, w in own.items() if w)
    )
    for item in run.assumptions:
        found += [_flat(run.inequality(item)), {run.scheme.is_equality(item): 1}]
    for (_, class_), calls in zip(run.scheme.components, run.evaluations, strict=True):
        limits = {key: getattr(class_, key) for key in ("mu", "L", "lipschitz", "beta", "diameter")}
        found += [{(class_.kind, key): run.number(value, SETUP)} for key, value in limits.items() if value is not None]
        for own in class_.stated:
            numbers = [*(w for pair in own.products for side in pair for w in side), *own.values, own.constant]
            found.append({place: run.number(w, SETUP) for place, w in enumerate(numbers)})
        found += [part for call in calls for part in (call.x, call.g, {call.value: 1})]
    return found


def _are_same(ours: Contents, theirs: Contents, tolerance: float) -> bool:
    def same(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> bool:
        size = max(map(abs, first.values()), default=0)
        gaps = (abs(first.get(key, 0) - second.get(key, 0)) for key in {*first, *second})
        return all(not gap or (size and float(gap / size) < tolerance) for gap in gaps)

    return len(ours) == len(theirs) and all(map(same, ours, theirs))


def _agrees_as_a_whole(builder: Builder, trace: Trace, horizon: int, parameters: Values) -> bool:
    model, scheme = built(builder, Index(horizon)), trace.literal
    ours, theirs = NumericRun(scheme, horizon, parameters), NumericRun(scheme_of(model), 0, parameters)
    tolerance = _ROUNDING * (model._tape.has_floats or not scheme.is_plain)
    return _are_same(_contents(ours, ours.measure), _contents(theirs, theirs.measure), tolerance)


class _Count(Index):
    """A real number of steps, for which `model.repeat` hands the loop to a stepper."""

    stepper: Stepper

    def _kept(self, value: Any) -> Any:
        if not isinstance(value, int):
            return value
        count = _Count(value)
        count.stepper = self.stepper
        return count

    def __add__(self, other: Any) -> Any:
        return self._kept(Index.__add__(self, other))

    def __sub__(self, other: Any) -> Any:
        return self._kept(Index.__sub__(self, other))

    def __mul__(self, other: Any) -> Any:
        return self._kept(Index.__mul__(self, other))

    __radd__, __rmul__ = __add__, __mul__

    def traced_repeat(self, model: Model, step: Any, state: Any) -> Any:
        return self.stepper.repeat(model, step, state, int(self))


class _LongRun(Stepper):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.steps: dict[int, tuple[Phase, Values]] = {}
        """Each with the numbers of the state before it."""
        self.numbers: dict[Any, Any] = {}

    def any_number(self, slot: int, item: Any) -> Any:
        if isinstance(item, Fraction) and max(abs(item.numerator), item.denominator).bit_length() > _LONGEST_BITS:
            item = float(item)
        self.numbers[sequence(slot)] = exact_value(self.watcher.formula(item), {})
        return item

    def repeat(self, model: Model, step: Any, state: Any, count: int) -> Any:
        self.count = count
        self.begin(Reader(model), step, state)
        compared = {round(count ** (i / _COMPARED_STEPS)) - 1 for i in range(_COMPARED_STEPS + 1)}
        compared |= {count // 2, count // 2 + 1, count - 2}
        for index in range(count) if count < _VERY_LONG // 2 else sorted(compared):
            state, phase = self.take_step(step, Index(index), state, is_read=index in compared)
            self.steps |= {index: (phase, dict(self.numbers))} if index in compared else {}
        return self.end(state)


def _one_step(scheme: Scheme, values: Values, last: Values) -> Contents:
    """The set-up, step k from an arbitrary state, and what follows the loop from one with the `last` numbers."""
    run = Run(scheme, lambda formula, time: exact_value(formula, {**values, **last} if time == FINISH else values))
    for time in NOW, FINISH:
        run.begin(time, {})
        run.advance(time)
    found, after = _contents(run, run.form(scheme.measure, FINISH)), {SETUP: Time("start", 0), NOW: Time("k", 1)}
    for time, phase in (SETUP, scheme.setup), (NOW, scheme.step):
        found += [run[Name("state", after[time], slot)] for slot in range(len(phase.state))]
        found += [_flat(run[Name("total", after[time], slot)]) for slot in range(len(phase.totals))]
        found += [{None: run.number(each, time)} for each in phase.numbers]
    return found


def _agrees_step_by_step(builder: Builder, trace: Trace, horizon: int, parameters: Values) -> bool:
    steps, scheme = _Count(horizon), trace.literal
    steps.stepper = real = _LongRun(trace.layout)
    model = built(builder, steps)
    finish = real.finish(model)
    assert real.reader is not None
    theirs = real.reader.scheme(real.setup, Phase(), finish, scheme.extra)
    # Floats lose digits in differences such as 1 - k / (k + 1.0).
    tolerance = _ROUNDING * horizon * (model._tape.has_floats or not scheme.is_plain)
    for index, (phase, numbers) in real.steps.items():
        values = {**parameters, **numbers, n: horizon, k: index}
        both = (_one_step(each, values, real.numbers) for each in (scheme, replace(theirs, step=phase)))
        if not _are_same(next(both), next(both), tolerance):
            return False
    return real.count == horizon + scheme.extra


def _long_horizons(scheme: Scheme) -> tuple[int, ...]:
    has_powers = any(power.exp.free_symbols for each in formulas_in(scheme) for power in each.atoms(sympy.Pow))
    return (_LONG_WITH_POWERS,) if has_powers or scheme.sequences else (_LONG, _VERY_LONG)


def require_agreement(
    builder: Builder, trace: Trace, parameters: Values, sizes: Sequence[int], *, long_runs: bool = False
) -> None:
    """Refuse a builder whose real model differs from its scheme, in short runs of these sizes or in long ones."""
    scheme = trace.literal
    comparisons = [(_agrees_as_a_whole, max(0, -scheme.extra - 1) + size) for size in sizes]
    comparisons += [(_agrees_step_by_step, horizon) for horizon in _long_horizons(scheme) if long_runs]
    for agrees, horizon in comparisons:
        try:
            same = agrees(builder, trace, horizon, parameters)
        except ZeroDivisionError:
            raise InputError(f"the builder divides by zero with {horizon} steps") from None
        if not same:
            raise InputError(
                f"the builder cannot be traced for every n: with {horizon} steps it makes another model. "
                "A step may depend only on k, its state and what was there before the loop"
            )
