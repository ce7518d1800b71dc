"""A user's own potential and multipliers, and their names for a method's points."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import Any

import sympy

from pepfix.arguments import whole_number
from pepfix.errors import InputError, excerpt
from pepfix.models.algebra import Point, Scalar
from pepfix.models.model import Model
from pepfix.proofs.symbolic.expressions import expression
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.naming import is_solution, own_calls
from pepfix.theorems.scheme import FINISH, SETUP, Inequality, Name, Scheme, Time, assumption, k, n, with_formulas
from pepfix.theorems.trace.reading import Reader

_FARTHEST = 30


@dataclass(frozen=True)
class Lyapunov:
    """A proof of measure ≤ scale · ratioⁿ for every n, by a potential V_k for what is known after step k.

    With `head` = h, `tail` = t and N steps, each of B − V_{h−1}, ratio · V_{k−1} − V_k and V_{N−t−1} − measure must be
    a sum of squares, once the inequalities of `first`, `step` or `last` are taken off with their multipliers.
    `potential(run)` gives V_k from `run.x(k)`, `run.g(k)`, `run.f(k)` and `run.state(k + 1)`. It and the inequalities
    of a step reach `memory` steps back. `small` has multipliers for each n below the first that the induction covers.
    """

    potential: Callable[[Any], Any]
    _: KW_ONLY
    first: Mapping[Any, Any]
    step: Mapping[Any, Any]
    last: Mapping[Any, Any]
    scale: Any
    ratio: Any = 1
    memory: int = 1
    head: int | None = None
    tail: int = 0
    small: Mapping[int, Mapping[Any, Any]] = field(default_factory=dict)


def with_counters(formula: Any) -> Any:
    """Any symbols called k and n count the steps, whatever they were declared to be."""
    if not isinstance(formula, sympy.Basic):
        return formula
    return formula.xreplace({symbol: {"k": k, "n": n}.get(str(symbol), symbol) for symbol in formula.free_symbols})


def _formula(value: Any, what: str) -> sympy.Expr:
    return with_counters(expression(value, what))


class Names:
    """Finds what a user means by a step or a call. Step `steps`, if that is given, is what follows the loop."""

    def __init__(self, scheme: Scheme, steps: int | None = None) -> None:
        if any(class_.linear for _, class_ in scheme.components):
            raise InputError("a symbolic proof with multipliers of your own cannot use quadratics or linear operators")
        self.scheme, self.steps = scheme, steps

    def time(self, index: Any) -> Time:
        if isinstance(index, Integral | sympy.Expr):
            if index == self.steps:
                return FINISH
            for anchor in "start", "k", "end":
                offset = sympy.expand(with_counters(index) - self.scheme.index(Time(anchor, 0)))
                if offset.is_Integer and abs(offset) <= _FARTHEST and (anchor != "start" or offset >= 0):
                    return Time(anchor, int(offset))
        raise InputError(f"a step is named by a small number, or by k or n and a small number, not by {excerpt(index)}")

    def component(self, name: str | None) -> int:
        names = [each for each, _ in self.scheme.components]
        if name not in names and (name is not None or len(names) != 1):
            raise InputError(f"say which function or operator is meant, out of {', '.join(names)}")
        return 0 if name is None else names.index(name)

    def call(self, place: Any, component: int) -> Name:
        if not self.scheme.setup.state and isinstance(place, Integral):
            place = "setup", place
        index, position = place if isinstance(place, tuple) and len(place) == 2 else (place, 0)
        time = SETUP if isinstance(index, str) and index in ("*", "setup") else self.time(index)
        calls = [Name("x", time, number) for number in own_calls(self.scheme, time, component)]
        calls = [call for call in calls if is_solution(self.scheme, call) == (index == "*")]
        if not isinstance(position, Integral) or not 0 <= int(position) < len(calls):
            raise InputError(f"the method does not evaluate {self.scheme.components[component][0]} at {excerpt(place)}")
        return calls[int(position)]

    def inequality(self, key: Any) -> Inequality:
        key = ("assumption", 0) if key == "initial" else key
        if not isinstance(key, tuple) or len(key) < 2:
            raise InputError(f"the key of a multiplier is a pair such as (k - 1, k), or 'initial', not {excerpt(key)}")
        if key[0] == "assumption":
            time = self.time(key[2]) if len(key) > 2 else SETUP
            if key[1] not in range(len(self.scheme.phase(time).assumptions)):
                raise InputError(f"the method has no assumption {excerpt(key)}")
            return assumption(time, int(key[1]))
        named = [word for word in key[2:] if word in dict(self.scheme.components)]
        component = self.component(named[0] if named else None)
        conditions = [condition.name for condition in self.scheme.components[component][1].conditions]
        words = [word for word in key[2:] if word not in named] or conditions
        if len(words) != 1 or words[0] not in conditions:
            raise InputError(f"the key {excerpt(key)} must end in one of the inequalities {', '.join(conditions)}")
        return Inequality(words[0], self.call(key[0], component), self.call(key[1], component))

    def multipliers(self, given: Any) -> Multipliers:
        if not isinstance(given, Mapping):
            raise InputError("the multipliers must be a dictionary such as {(k - 1, k): k, (k, '*'): 1}")
        found: dict[Inequality, Any] = {}
        for key, value in given.items():
            if (inequality := self.inequality(key)) in found:
                raise InputError(f"the inequality {excerpt(key)} is given twice")
            found[inequality] = _formula(value, f"the multiplier of {key}")
        return {inequality: weight for inequality, weight in found.items() if weight != 0}


class Known:
    """What a potential is made of. A call is named by its step, by (step, number) or by "*", and `of` a component."""

    def __init__(self, names: Names) -> None:
        self._names, self._model = names, Model()
        self._reader, self._items = Reader(self._model), dict[Name, Any]()

    def _item(self, name: Name) -> Any:
        if name not in self._items:
            tape, reader = self._model._tape, self._reader
            numbers, count = (reader.scalars, tape.scalars) if name.what == "f" else (reader.vectors, len(tape.basis))
            numbers[count], self._items[name] = name, self._model.scalar() if name.what == "f" else self._model.point()
        return self._items[name]

    def _of_call(self, what: str, call: Any, of: str | None) -> Any:
        return self._item(self._names.call(call, self._names.component(of)).part(what))

    def x(self, call: Any, of: str | None = None) -> Point:
        return self._of_call("x", call, of)

    def g(self, call: Any, of: str | None = None) -> Point:
        return self._of_call("g", call, of)

    def f(self, call: Any, of: str | None = None) -> Scalar:
        return self._of_call("f", call, of)

    def state(self, step: Any, part: int = 0) -> Point:
        """A part of the state before that step."""
        most = len(self._names.scheme.setup.state) - 1
        return self._item(Name("state", self._names.time(step), whole_number(part, "the part of the state", 0, most)))


def induction_of(scheme: Scheme, given: Lyapunov, where: Any) -> Induction:
    names = Names(scheme)
    known = Known(names)
    if not callable(given.potential) or not isinstance(potential := given.potential(known), Scalar):
        raise InputError("the potential must be a function of the run that returns a scalar, such as square(run.x(k))")
    Point(known._model._tape).require_same_model(potential)
    form = with_formulas(known._reader.form(potential), lambda weight: _formula(weight, "the potential"))
    memory = whole_number(given.memory, "the memory", 0, _FARTHEST)
    head = whole_number(memory if given.head is None else given.head, "the head", memory, _FARTHEST)
    tail = whole_number(given.tail, "the tail", 0, _FARTHEST)
    small = {
        whole_number(horizon, "a small n", 0, _FARTHEST): Names(scheme, horizon + scheme.extra).multipliers(weights)
        for horizon, weights in given.small.items()
    }
    first, step, last = map(names.multipliers, (given.first, given.step, given.last))
    scale, ratio = _formula(given.scale, "the scale"), _formula(given.ratio, "the ratio")
    start = max(head + tail - scheme.extra, 1, *(horizon + 1 for horizon in small))
    return Induction(scheme, form, first, step, last, scale, ratio, 0, head, tail, memory, start, small, {}, where)
