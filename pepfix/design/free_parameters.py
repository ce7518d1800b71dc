"""The rate of a builder's model over some of its parameters."""

import contextlib
import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from pepfix.analysis.model.coordinates import Coordinates
from pepfix.analysis.rate import rate
from pepfix.analysis.result import RateResult
from pepfix.batches.builders import Builder, is_type_error, plain_model
from pepfix.batches.deadline import Deadline
from pepfix.batches.executors.tasks import InCaller
from pepfix.design.landscape import Landscape, Slopes, Solution
from pepfix.design.model_slopes import NUDGE, Lagrangian, solve_model
from pepfix.errors import InputError, excerpt
from pepfix.methods.numbers import exact_real, exact_text
from pepfix.models.model import Model, statement_of

MAX_PARAMETERS = 500
# A bound is often where a model degenerates, as a step of 0 does. Only the rounding goes all the way there.
_MARGIN = 1e-10
_SMALL = 1e-6
_SHRINKING = 0.25 ** np.arange(12)

Values = dict[str, Fraction | tuple[Fraction, ...]]


@dataclass(frozen=True)
class Free:
    name: str
    low: Fraction
    high: Fraction
    per_step: bool

    @classmethod
    def parse(cls, key: object, bounds: Any) -> "Free":
        name = str(key).strip().removesuffix("[]")
        ends = _ends_in(bounds, name) if isinstance(bounds, str) else bounds
        if not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
            raise InputError(
                f"the bounds of {name} must be LOW:HIGH, LOW,HIGH or a pair of numbers, not {excerpt(bounds)}"
            )
        low, high = (exact_real(end, f"a bound of {name}") for end in ends)
        if not float(low) < float(high):
            raise InputError(f"the lower bound of {name}, {exact_text(low)}, must be below {exact_text(high)}")
        return cls(name, low, high, name != str(key).strip())


def _ends_in(text: str, name: str) -> list[str]:
    text = text.strip()
    ends = (text[1:-1] if text[:1] + text[-1:] == "[]" else text).split(":" if ":" in text else ",")
    if any(end.count("(") != end.count(")") for end in ends):
        raise InputError(f"the bounds of {name} include their ends, so write LOW:HIGH and not {excerpt(text)}")
    return ends


def _built(builder: Builder, steps: int | None, values: Values) -> Model:
    arguments = {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
    model = builder(steps, **arguments)
    if not isinstance(model, Model):
        raise InputError(f"{builder.name} must return a pepfix.Model, not {type(model).__name__}")
    return plain_model(model)


@dataclass(frozen=True)
class FreeParameters(Landscape):
    """The parameters are those of the first step, then of the second, and so on, and then the single numbers."""

    build: InCaller
    """The model for a number of steps and `Values`."""
    horizon: int | None
    free: tuple[Free, ...]
    all_equal: bool = False
    """Whether one number serves every step."""

    @classmethod
    def of(cls, builder: Builder, steps: int | None, free: Sequence[Free]) -> "FreeParameters":
        """A parameter has one number a step if it was marked so, or its default is a list, or a number will not do."""
        errors, build = [], InCaller(functools.partial(_built, builder))
        choices = [
            [replace(each, per_step=True)]
            if each.per_step or isinstance(builder.defaults.get(each.name), list | tuple | np.ndarray)
            else [each, replace(each, per_step=True)][: 1 + (steps is not None)]
            for each in free
        ]
        for choice in sorted(itertools.product(*choices), key=lambda choice: sum(each.per_step for each in choice)):
            landscape = cls(build, steps, choice)
            if steps is None and (listed := landscape._listed):
                raise InputError(f"{listed[0].name} has one number a step, so give the number of steps")
            if len(landscape._owners) > MAX_PARAMETERS:
                errors.append(InputError(f"at most {MAX_PARAMETERS} numbers can be tuned at once"))
                continue
            for parameters in landscape.starts(np.random.default_rng(0), first=True):
                try:
                    statement_of(landscape.model(landscape.exact(list(map(Fraction, parameters)))))
                    return landscape
                except InputError as error:
                    errors.append(error)
        # A list where a number belongs, or the reverse, gives a TypeError that only hides the real cause.
        cause = next((error for error in errors if not is_type_error(error)), errors[0])
        marked = [each.name for each in free if each.per_step]
        if marked and (is_type_error(cause) or "list" in str(cause)):
            raise InputError(f"{cause}; for one number a step, the builder must read {marked[0]}[k]")
        raise cause

    @property
    def steps(self) -> int:  # type: ignore[override]
        return self.horizon or 0

    @property
    def columns(self) -> int:  # type: ignore[override]
        return 0 if self.all_equal else len(self._listed)

    @property
    def _listed(self) -> list[Free]:
        return [each for each in self.free if each.per_step]

    @functools.cached_property
    def _owners(self) -> list[Free]:
        return self._listed * (1 if self.all_equal else self.steps) + [each for each in self.free if not each.per_step]

    @functools.cached_property
    def _ends(self) -> np.ndarray:
        return np.array([(each.low, each.high) for each in self._owners], float).T

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = self._ends
        margins = [_MARGIN * np.minimum(high - low, np.where(end == 0, np.inf, np.abs(end))) for end in (low, high)]
        return low + margins[0], high - margins[1]

    def exact(self, parameters: Sequence[Fraction]) -> tuple[Fraction, ...]:
        return tuple(min(max(value, each.low), each.high) for value, each in zip(parameters, self._owners, strict=True))

    def values(self, parameters: Sequence[Fraction]) -> Values:
        values: Values = {}
        for each in self.free:
            own = tuple(value for value, owner in zip(parameters, self._owners, strict=True) if owner is each)
            values[each.name] = own * (self.steps if self.all_equal else 1) if each.per_step else own[0]
        return values

    def flattened(self, values: Mapping[str, Any]) -> tuple[Fraction, ...]:
        """The parameters for these values, which must keep to the bounds. One number may stand for all steps."""
        cells = {}
        for each in self.free:
            if each.name not in values:
                raise InputError(f"the start has no value of {each.name}")
            value, count = values[each.name], self.steps if each.per_step else 1
            given = list(value) if isinstance(value, list | tuple | np.ndarray) else [value] * count
            if len(given) != count:
                raise InputError(f"the start has {len(given)} values of {each.name}, which takes {count}")
            numbers = [exact_real(cell, f"the start of {each.name}") for cell in given]
            if not each.low <= min(numbers) <= max(numbers) <= each.high:
                raise InputError(f"the start of {each.name} is outside its bounds")
            cells[each.name] = iter(numbers)
        return tuple(next(cells[each.name]) for each in self._owners)

    def model(self, parameters: Sequence[Fraction]) -> Model:
        return self.build(self.horizon, self.values(parameters))

    def _model_at(self, parameters: np.ndarray) -> Model:
        return self.model(list(map(Fraction, parameters.tolist())))

    def rate(self, method: tuple[Fraction, ...], deadline: Deadline) -> RateResult:
        return rate(self.model(method), time_limit=deadline.limit)

    def solve(self, parameters: np.ndarray, gap: float, ceiling: float, deadline: Deadline) -> Solution | None:
        return solve_model(functools.partial(self._model_at, parameters), gap, ceiling, deadline)

    def slopes(self, solution: Solution, parameters: np.ndarray, deadline: Deadline) -> Slopes:
        lagrangian, (low, high) = Lagrangian(solution), self.box
        sizes = np.minimum(np.array(self.units(parameters), float), high - low)

        def nearby(k: int) -> tuple[Coordinates, float] | None:
            for change in sorted([NUDGE * sizes[k], -NUDGE * sizes[k]], key=lambda h: not parameters[k] + h < high[k]):
                deadline.require()
                moved = parameters.copy()
                moved[k] += change
                with contextlib.suppress(InputError):
                    if moved[k] != parameters[k] and (other := lagrangian.nearby(self._model_at(moved))):
                        return other, moved[k] - parameters[k]
            return None

        changes = lagrangian.differences([nearby(k) for k in range(len(parameters))])
        scales = 1 / np.maximum(changes.sizes / lagrangian.magnitude(), 1 / (high - low))
        return Slopes(lagrangian.gradient(changes), scales, changes)

    def units(self, parameters: np.ndarray) -> list[Fraction]:
        """The largest number of each parameter, but not less than a small part of its range."""
        largest = {each.name: Fraction(_SMALL) * (each.high - each.low) for each in self.free}
        for each, value in zip(self._owners, parameters.tolist(), strict=True):
            largest[each.name] = max(largest[each.name], Fraction(abs(value)))
        return [largest[each.name] for each in self._owners]

    def starts(self, generator: np.random.Generator, *, first: bool) -> list[np.ndarray]:
        """Bounds may be wide by powers of ten, so points are drawn in boxes that shrink towards the one nearest 0."""
        low, high = self.box
        anchor, shares = np.clip(0, low, high), np.append(np.ones(7 if first else 1), _SHRINKING)
        return [anchor + share * (generator.uniform(low, high) - anchor) for share in shares]

    def constant(self) -> "FreeParameters | None":
        return replace(self, all_equal=True) if self.columns and self.steps > 1 else None

    def spread(self, constant: np.ndarray) -> np.ndarray:
        return np.append(np.tile(constant[: self.columns], self.steps), constant[self.columns :])

    def with_steps(self, steps: int) -> "FreeParameters":
        return replace(self, horizon=steps)
