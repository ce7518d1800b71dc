"""A method for any number of steps, as data: what happens before the loop, in step k, and after the loop."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import sympy

from pepfix.models.classes import Class, Condition

k, n = sympy.symbols("k n")

Formula = Any
"""A SymPy expression in k, n and the parameters, or a fraction."""


@functools.cache
def sequence(slot: int) -> sympy.Symbol:
    """A number of the state. No parameter can be mistaken for it."""
    return sympy.Dummy(f"state{slot}")


class Time(NamedTuple):
    """A step, counted from the `start`, from step `k`, or from the `end`, which is the number of steps."""

    anchor: str
    offset: int

    def at(self, now: "Time") -> "Time":
        return Time(now.anchor, now.offset + self.offset) if self.anchor == "k" else self


SETUP, NOW, FINISH = Time("start", -1), Time("k", 0), Time("end", 0)


class Name(NamedTuple):
    """A `state` or `total` before a step, a `vector` or `scalar` that it brings in, or the `x`, `g`, `f` of a call.

    The first two are the points and the scalars of the state.
    """

    what: str
    time: Time
    number: int

    def at(self, now: Time) -> "Name":
        return Name(self.what, self.time.at(now), self.number)

    def part(self, what: str) -> "Name":
        return Name(what, self.time, self.number)


Vector = Mapping[Name, Formula]
Shape = tuple[tuple[Formula, Vector], ...]


def frozen(vector: Vector) -> frozenset[tuple[Name, Formula]]:
    return frozenset(vector.items())


@dataclass(frozen=True)
class Form:
    """Σ weight · ⟨u, v⟩ + Σ weight · value + constant."""

    products: tuple[tuple[Formula, Vector, Vector], ...] = ()
    values: Vector = field(default_factory=dict)
    constant: Formula = 0

    def names(self) -> set[Name]:
        return {*self.values, *(name for _, u, v in self.products for name in (*u, *v))}


class Inequality(NamedTuple):
    """A class's condition between two calls, or an `assumption`, which is both `first` and `second`."""

    condition: str
    first: Name
    second: Name

    def at(self, now: Time) -> "Inequality":
        return Inequality(self.condition, self.first.at(now), self.second.at(now))

    @property
    def times(self) -> tuple[Time, Time]:
        return self.first.time, self.second.time


def assumption(time: Time, number: int) -> Inequality:
    return Inequality("assumption", *[Name("assumption", time, number)] * 2)


@dataclass(frozen=True)
class Call:
    """g is a subgradient or an image at x.

    Calls at the same point agree, but for those that are `new`. So do `implicit` steps of the same length from the
    same point. In these and in `explicit` calls, g is a vector that the call brings in.
    """

    component: int
    kind: Literal["explicit", "implicit", "new", "given"]
    x: Vector
    g: Vector


@dataclass(frozen=True)
class Phase:
    vectors: int = 0
    scalars: int = 0
    calls: tuple[Call, ...] = ()
    assumptions: tuple[tuple[Form, bool], ...] = ()
    """Each form is ≥ 0, or with True it is 0."""
    state: tuple[Vector, ...] = ()
    """The state after it."""
    divisors: tuple[Formula, ...] = ()
    """What the builder divides by in it. SymPy cancels some of these, and its loop would still fail where one is 0."""
    measures: tuple[Form, ...] = ()
    """Where a builder has several, of which the least counts. Only a literal trace has them."""
    totals: tuple[Form, ...] = ()
    numbers: tuple[Formula, ...] = ()
    """The scalars and the numbers of the state after it. In the formulas of a phase, `sequence(i)` is one before it."""


@dataclass(frozen=True)
class Scheme:
    components: tuple[tuple[str, Class], ...]
    setup: Phase
    step: Phase
    finish: Phase
    measure: Form
    extra: int = 0
    """The loop has n + extra steps."""
    has_loop: bool = True
    sums: tuple[tuple[Vector, Shape], ...] = ()
    """Vectors, and the sums as which the builder wrote them."""

    @functools.cached_property
    def shapes(self) -> dict[Any, Shape]:
        """The same, under `frozen` vectors. The first way to write one counts, so that none is made of itself."""
        return {frozen(vector): shape for vector, shape in reversed(self.sums)}

    def phase(self, time: Time) -> Phase:
        return self.setup if time == SETUP else self.finish if time == FINISH else self.step

    def index(self, time: Time) -> sympy.Expr:
        return {"start": sympy.S.Zero, "k": k, "end": n + self.extra}[time.anchor] + time.offset

    def component(self, call: Name) -> int:
        return self.phase(call.time).calls[call.number].component

    def condition(self, inequality: Inequality) -> Condition:
        conditions = self.components[self.component(inequality.first)][1].conditions
        return {condition.name: condition for condition in conditions}[inequality.condition]

    def is_equality(self, inequality: Inequality) -> bool:
        name = inequality.first
        return inequality.condition == "assumption" and self.phase(name.time).assumptions[name.number][1]

    def between(self, inequality: Inequality) -> Form:
        """What is ≥ 0 by a class's inequality."""
        condition, calls = self.condition(inequality), inequality[1:]
        names = [call.part(what) for call in calls for what in "xg"]

        def vector(names: list[Name], weights: Any) -> Vector:
            return added(*({name: weight} for name, weight in zip(names, weights, strict=True)))

        products = [(1, vector(names, left), vector(names, right)) for left, right in condition.products]
        for weight, own in zip(condition.values, (names[:2], names[2:]), strict=True):
            squares = [(-weight * size, vector(own, pair)) for size, *pair in condition.offset if weight != 0]
            products += [(size, u, u) for size, u in squares]
        return Form(tuple(products), vector([call.part("f") for call in calls], condition.values), condition.constant)

    def inequalities(self, first: Time, second: Time) -> Iterator[Inequality]:
        """All with one call at each of these times, in either order. At one time, the assumptions too."""
        if first == second:
            yield from (assumption(first, number) for number in range(len(self.phase(first).assumptions)))
        for i, call in enumerate(self.phase(first).calls):
            for j, other in enumerate(self.phase(second).calls):
                u, v = Name("x", first, i), Name("x", second, j)
                if call.component != other.component or (first == second and j < i):
                    continue
                for condition in self.components[call.component][1].conditions:
                    if (condition.over == "points") == (u == v):
                        yield Inequality(condition.name, u, v)
                        if condition.over == "ordered pairs":
                            yield Inequality(condition.name, v, u)

    @functools.cached_property
    def parameters(self) -> list[sympy.Symbol]:
        return sorted(parameters_in(self), key=str)

    @property
    def sequences(self) -> list[sympy.Symbol]:
        return [sequence(slot) for slot in range(len(self.setup.numbers))]

    @functools.cached_property
    def has_roots(self) -> bool:
        powers = (power for each in formulas_in(dataclasses.replace(self, sums=())) for power in each.atoms(sympy.Pow))
        return any(power.exp.is_Rational and not power.exp.is_Integer for power in powers)

    @property
    def is_plain(self) -> bool:
        """Whether its state has only points, its coefficients no roots, and its classes no matrix inequality."""
        is_linear = any(class_.linear for _, class_ in self.components)
        return not (self.setup.numbers or self.setup.totals or self.has_roots or is_linear)

    @functools.cached_property
    def solution(self) -> Name | None:
        """The point of the first zero or fixed point."""
        numbers = [number for number, call in enumerate(self.setup.calls) if call.kind == "given"]
        return Name("x", SETUP, numbers[0]) if numbers else None


def added(*vectors: Mapping[Any, Any]) -> dict[Any, Any]:
    total: dict[Any, Any] = {}
    for vector in vectors:
        for key, weight in vector.items():
            if value := (total.pop(key) + weight if key in total else weight):
                total[key] = value
    return total


def with_formulas(item: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of nested data, in which `change` has been applied to every SymPy object and fraction."""
    if isinstance(item, sympy.Basic | Fraction):
        return change(item)
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        parts = {each.name: with_formulas(getattr(item, each.name), change) for each in dataclasses.fields(item)}
        return dataclasses.replace(item, **parts)
    if isinstance(item, Mapping):
        return {key: with_formulas(value, change) for key, value in item.items()}
    return type(item)(with_formulas(part, change) for part in item) if type(item) in (tuple, list) else item


def formulas_in(item: Any) -> list[sympy.Basic]:
    found: list[Any] = []
    with_formulas(item, found.append)
    return [each for each in found if isinstance(each, sympy.Basic)]


def parameters_in(item: Any) -> set[sympy.Symbol]:
    symbols = {symbol for each in formulas_in(item) for symbol in each.free_symbols} - {k, n}
    return {symbol for symbol in symbols if not (symbol.is_Dummy and symbol.name.startswith("state"))}
