"""Comparing a traced scheme with the builder's real loop. Nothing is solved for this.

Short runs are compared as a whole. In a long one every step is taken, and some are compared, each from an arbitrary
state. Of a very long one only those are taken.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy

from pepfix.errors import InputError
from pepfix.models.model import Index, Model
from pepfix.theorems.runs import NumericRun, Quadratic, Run, Values, exact_value
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Name, Phase, Scheme, Time, formulas_in, k, n
from pepfix.theorems.trace.builders import Builder, Stepper, built
from pepfix.theorems.trace.reading import Reader, scheme_of

_ROUNDING = 1e-11
_LONG, _VERY_LONG = 1000, 10**6
_LONG_WITH_POWERS = 100
"""A power such as qᵏ gains digits with every step, and leaves the range of floats."""
_COMPARED_STEPS = 12

Contents = list[Mapping[Any, Any]]


def _contents(run: Run, measure: Quadratic) -> Contents:
    """All that a run says, as vectors of numbers."""

    def flat(form: Quadratic) -> dict[Any, Any]:
        return {("product", key): w for key, w in form.entries().items()} | form.values | {None: form.constant}

    found: Contents = [flat(measure)]
    for item in run.assumptions:
        found += [flat(run.inequality(item)), {run.scheme.is_equality(item): 1}]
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


def _agrees_as_a_whole(builder: Builder, scheme: Scheme, horizon: int, parameters: Values) -> bool:
    model = built(builder, Index(horizon))
    ours, theirs = NumericRun(scheme, horizon, parameters), NumericRun(scheme_of(model), 0, parameters)
    return _are_same(
        _contents(ours, ours.measure), _contents(theirs, theirs.measure), _ROUNDING * model._tape.has_floats
    )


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
    def __init__(self) -> None:
        super().__init__()
        self.steps: dict[int, Phase] = {}

    def repeat(self, model: Model, step: Any, state: Any, count: int) -> Any:
        self.count = count
        self.begin(Reader(model), state)
        compared = {round(count ** (i / _COMPARED_STEPS)) - 1 for i in range(_COMPARED_STEPS + 1)}
        compared |= {count // 2, count // 2 + 1, count - 2}
        for index in range(count) if count < _VERY_LONG // 2 else sorted(compared):
            state, phase = self.take_step(step, Index(index), state, is_read=index in compared)
            self.steps |= {index: phase} if index in compared else {}
        return self.end(state)


def _one_step(scheme: Scheme, values: Values) -> Contents:
    """The set-up, step k from an arbitrary state, and what follows the loop from another one."""
    run = Run(scheme, lambda formula, _: exact_value(formula, values))
    for time in NOW, FINISH:
        run.begin(time, {})
        run.advance(time)
    states = (
        Name("state", time, slot)
        for time in (Time("start", 0), Time("k", 1))
        for slot in range(len(scheme.setup.state))
    )
    return [*_contents(run, run.form(scheme.measure, FINISH)), *(run[name] for name in states)]


def _agrees_step_by_step(builder: Builder, scheme: Scheme, horizon: int, parameters: Values) -> bool:
    steps = _Count(horizon)
    steps.stepper = real = _LongRun()
    model = built(builder, steps)
    finish = real.finish(model)
    assert real.reader is not None
    theirs = real.reader.scheme(real.setup, Phase(), finish, scheme.extra)
    # Floats lose digits in differences such as 1 - k / (k + 1.0).
    tolerance = _ROUNDING * horizon * model._tape.has_floats
    for index, phase in real.steps.items():
        values = {**parameters, n: horizon, k: index}
        if not _are_same(_one_step(scheme, values), _one_step(replace(theirs, step=phase), values), tolerance):
            return False
    return real.count == horizon + scheme.extra


def _long_horizons(scheme: Scheme) -> tuple[int, ...]:
    has_powers = any(power.exp.free_symbols for each in formulas_in(scheme) for power in each.atoms(sympy.Pow))
    return (_LONG_WITH_POWERS,) if has_powers else (_LONG, _VERY_LONG)


def require_agreement(
    builder: Builder, scheme: Scheme, parameters: Values, sizes: Sequence[int], *, long_runs: bool = False
) -> None:
    """Refuse a builder whose real model differs from its scheme, in short runs of these sizes or in long ones."""
    comparisons = [(_agrees_as_a_whole, max(0, -scheme.extra - 1) + size) for size in sizes]
    comparisons += [(_agrees_step_by_step, horizon) for horizon in _long_horizons(scheme) if long_runs]
    for agrees, horizon in comparisons:
        try:
            same = agrees(builder, scheme, horizon, parameters)
        except ZeroDivisionError:
            raise InputError(f"the builder divides by zero with {horizon} steps") from None
        if not same:
            raise InputError(
                f"the builder cannot be traced for every n: with {horizon} steps it makes another model. "
                "A step may depend only on k, its state and what was there before the loop"
            )
