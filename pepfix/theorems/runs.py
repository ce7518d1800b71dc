"""A scheme written out over some of its steps, with exact numbers or with rational functions as coefficients."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from pepfix.errors import InputError, excerpt
from pepfix.theorems.scheme import (
    FINISH,
    NOW,
    SETUP,
    Call,
    Form,
    Formula,
    Inequality,
    Name,
    Scheme,
    Time,
    Vector,
    added,
    k,
    n,
)

Coordinates = dict[int, Any]
Values = Mapping[sympy.Symbol, Any]

_MOST_BITS, _MOST_ROOT, _ROUNDED_BITS = 10**6, 100, 200


class Quadratic(NamedTuple):
    """A `Form` in a run's basis."""

    products: list[tuple[Any, Coordinates, Coordinates]]
    values: dict[Any, Any]
    constant: Any

    def entries(self) -> dict[tuple[int, int], Any]:
        """The nonzero coefficient of each ⟨bᵢ, bⱼ⟩ with i ≤ j."""
        terms = ((w * a, i, v) for w, u, v in self.products for i, a in u.items())
        return added(*({(min(i, j), max(i, j)): a * b for j, b in v.items()} for a, i, v in terms))


def weighted(parts: Iterable[tuple[Any, Quadratic]]) -> Quadratic:
    parts = list(parts)
    products = [(weight * w, u, v) for weight, part in parts for w, u, v in part.products]
    values = added(*(scaled(part.values, weight) for weight, part in parts))
    return Quadratic(products, values, sum(weight * part.constant for weight, part in parts))


def scaled(vector: Mapping[Any, Any], weight: Any) -> dict[Any, Any]:
    return {key: weight * entry for key, entry in vector.items()}


class Evaluated(NamedTuple):
    """A call's result. It is the evaluation of this `number` among those of its component."""

    component: int
    number: int
    x: Coordinates
    g: Coordinates
    value: Any
    """The key of its scalar, or None if it has none."""
    kind: str
    origin: Any
    """The length and the first point of an implicit step."""


def exact_value(formula: Formula, values: Values) -> fmpq:
    """The formula at rational values of its symbols. A division by zero anywhere in it raises ZeroDivisionError.

    It is exact unless it has an irrational root, which is rounded to some 60 digits.
    """
    if isinstance(formula, int | Fraction) or formula.is_Rational:
        return fmpq(formula.numerator, formula.denominator)
    if formula.is_Symbol and formula in values:
        return fmpq(values[formula])
    if formula.is_Add or formula.is_Mul:
        parts = (exact_value(part, values) for part in formula.args)
        return functools.reduce(operator.add if formula.is_Add else operator.mul, parts)
    if formula.is_Pow:
        base, exponent = exact_value(formula.base, values), exact_value(formula.exp, values)
        if abs(exponent.p) * base.height_bits() > _MOST_BITS or exponent.q > _MOST_ROOT:
            raise InputError(f"the power {excerpt(formula)} has too many digits")
        return (base if exponent.q == 1 else _root(base, int(exponent.q))) ** int(exponent.p)
    raise InputError(f"cannot use {excerpt(formula)}: only sums, products, quotients and powers are decided")


def _root(base: fmpq, degree: int) -> fmpq:
    if base < 0:
        raise InputError("the method takes the root of a negative number")
    scale = base.q * 2**_ROUNDED_BITS
    return fmpq((base * scale**degree).p.root(degree), scale)


def _shortened(value: fmpq) -> fmpq:
    """A recurrence may double the digits of a fraction with each step."""
    if value.height_bits() <= 2 * _ROUNDED_BITS:
        return value
    unit = fmpq(2) ** (value.p.bit_length() - value.q.bit_length() - _ROUNDED_BITS)
    return (value / unit).floor() * unit


class Run:
    """Stretches of consecutive steps. One that does not begin at the start begins at an arbitrary state.

    Whatever holds for all values of its basis therefore holds for the method. `number(formula, time)` is the
    formula's value with k at that time.
    """

    def __init__(self, scheme: Scheme, number: Callable[[Formula, Time], Any]) -> None:
        self.scheme, self.number, self.one = scheme, functools.cache(number), number(1, SETUP)
        self.basis: list[Name] = []
        self.evaluations: list[list[Evaluated]] = [[] for _ in scheme.components]
        self.assumptions: list[Inequality] = []
        self.measures: list[Quadratic] = []
        self._known: dict[Name, Any] = {}
        self._scalars = 0
        self.advance(SETUP)

    def placed(self, time: Time) -> Time:
        return time

    def __getitem__(self, name: Name) -> Any:
        """The coordinates of a vector, the key of a scalar, or a total. Raises KeyError for a name outside the run."""
        if name.what in ("x", "g", "f"):
            call = self.call(name)
            return {"x": call.x, "g": call.g, "f": call.value}[name.what]
        return self._known[name._replace(time=self.placed(name.time))]

    def call(self, name: Name) -> Evaluated:
        return self._known[Name("x", self.placed(name.time), name.number)]

    def vector(self, vector: Vector, now: Time) -> Coordinates:
        return added(*(scaled(self[name.at(now)], self.number(weight, now)) for name, weight in vector.items()))

    def form(self, form: Form, now: Time) -> Quadratic:
        products = [(self.number(w, now), self.vector(u, now), self.vector(v, now)) for w, u, v in form.products]
        own = [(self.number(weight, now), name.what, self[name.at(now)]) for name, weight in form.values.items()]
        values = added(*({key: weight} for weight, what, key in own if what != "total" and key is not None))
        plain, totals = (
            Quadratic(products, values, self.number(form.constant, now)),
            [(weight, total) for weight, what, total in own if what == "total"],
        )
        return weighted([(1, plain), *totals]) if totals else plain

    def inequality(self, inequality: Inequality) -> Quadratic:
        """What is ≥ 0, or 0. Raises LookupError if the method has no such inequality within the run."""
        time = self.placed(inequality.first.time)
        if inequality.condition == "assumption":
            return self._known[inequality.first._replace(what="assumption", time=time)]
        first, second = self.call(inequality.first), self.call(inequality.second)
        if first.component != second.component:
            raise KeyError(inequality)
        return self.form(self.scheme.between(inequality), NOW)

    def begin(self, time: Time, invariants: Mapping[int, Vector]) -> None:
        """Take any state that meets the invariants as the one before this step."""
        for slot in range(len(self.scheme.setup.state)):
            if slot not in invariants:
                self._bring_in(Name("state", time, slot))
        for slot, vector in invariants.items():
            self._known[Name("state", time, slot)] = self.vector(vector, time)
        for slot in range(len(self.scheme.setup.totals)):
            self._known[Name("total", time, slot)] = Quadratic([], {(time, slot): self.one}, 0)

    def advance(self, time: Time) -> None:
        phase, here = self.scheme.phase(time), self.placed(time)
        waiting = [Name("vector", here, number) for number in range(phase.vectors)]
        for number in range(phase.scalars):
            self._known[Name("scalar", here, number)] = "scalar", self._scalars
            self._scalars += 1
        for number, call in enumerate(phase.calls):
            self._known[Name("x", here, number)] = self._evaluate(call, here, waiting)
        for name in waiting:
            self._bring_in(name)
        for number, (form, _) in enumerate(phase.assumptions):
            name = Name("assumption", time, number)
            self._known[name._replace(time=here)] = self.form(form, here)
            self.assumptions.append(Inequality("assumption", name, name))
        self.measures += (self.form(form, here) for form in phase.measures)
        for slot, vector in enumerate(phase.state):
            self._known[Name("state", Time(here.anchor, here.offset + 1), slot)] = self.vector(vector, here)
        for slot, form in enumerate(phase.totals):
            self._known[Name("total", Time(here.anchor, here.offset + 1), slot)] = self.form(form, here)

    def _bring_in(self, name: Name) -> None:
        self._known[name] = {len(self.basis): self.one}
        self.basis.append(name)

    def _evaluate(self, call: Call, now: Time, waiting: list[Name]) -> Evaluated:
        def placed(name: Name) -> Name:
            return name._replace(time=self.placed(name.time.at(now)))

        earlier, origin = self.evaluations[call.component], None
        needed = {placed(name) for name in (*call.x, *call.g)}
        while len(needed.intersection(waiting)) > 1 or (needed.intersection(waiting) and waiting[0] not in needed):
            self._bring_in(waiting.pop(0))
        if call.kind in ("explicit", "implicit") and [*map(placed, call.g)] == waiting[:1]:
            [own] = call.g
            source = self.vector({name: weight for name, weight in call.x.items() if name != own}, now)
            origin = (self.number(call.x[own], now), source) if own in call.x else None
            for known in earlier:
                if known.origin == origin if origin else known.x == source and known.kind != "new":
                    self._known[waiting.pop(0)] = known.g
                    return known
        if needed.intersection(waiting):
            self._bring_in(waiting.pop(0))
        x, value = self.vector(call.x, now), None
        if self.scheme.components[call.component][1].kind == "function":
            value = next((known.value for known in earlier if known.x == x), (call.component, len(earlier)))
        earlier.append(Evaluated(call.component, len(earlier), x, self.vector(call.g, now), value, call.kind, origin))
        return earlier[-1]


class WholeRun(Run):
    """All of the method, for one n."""

    def __init__(self, scheme: Scheme, horizon: int, number: Callable[[Formula, Time], Any]) -> None:
        self.horizon, self.steps = horizon, horizon + scheme.extra
        super().__init__(scheme, lambda formula, time: number(formula, self.placed(time)))
        for step in range(self.steps):
            self.advance(Time("start", step))
        self.advance(FINISH)
        self.measure = self.form(scheme.measure, FINISH)

    def placed(self, time: Time) -> Time:
        return Time("start", self.steps + time.offset) if time.anchor == "end" else time

    def identity(self, inequality: Inequality) -> Any:
        """What is equal for two names of one inequality, or None if it says nothing."""
        if inequality.condition == "assumption":
            return "assumption", self.placed(inequality.first.time), inequality.first.number
        first, second = self.call(inequality.first), self.call(inequality.second)
        over, pair = self.scheme.condition(inequality).over, (first.number, second.number)
        if (first is second) != (over == "points"):
            return None
        return first.component, inequality.condition, *(sorted(pair) if over == "pairs" else pair)


class NumericRun(WholeRun):
    """The same at rational values of the parameters."""

    def __init__(self, scheme: Scheme, horizon: int, parameters: Values | None = None) -> None:
        self.values = {**(parameters or {}), n: horizon}
        known = {-1: self.values | {k: -1}}
        for step in range(horizon + scheme.extra + 1):
            numbers = (exact_value(each, known[step - 1]) for each in (scheme.step if step else scheme.setup).numbers)
            known[step] = self.values | {k: step} | dict(zip(scheme.sequences, map(_shortened, numbers), strict=True))
        super().__init__(
            scheme,
            horizon,
            lambda formula, time: exact_value(formula, known.get(time.offset) or known[-1] | {k: time.offset}),
        )


def discounts(ratio: sympy.Expr, run: NumericRun, head: int, tail: int) -> dict[int, fmpq]:
    """The factor of each step's link in the sum of all links. That of the first link stands under head − 1."""
    found = {run.steps - tail - 1: fmpq(1)}
    for step in range(run.steps - tail - 1, head - 1, -1):
        found[step - 1] = found[step] * exact_value(ratio, run.values | {k: step})
    return found
