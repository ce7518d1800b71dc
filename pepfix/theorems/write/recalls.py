"""Subgradients that a method takes from the record, as parts of its state.

A model reuses the subgradient at a point that it has met before, as when `f.gradient(x)` follows `x = f.prox(y)`. A
theorem has no record. So such a subgradient is handed from step to step in the state, beside its point.
"""

from dataclasses import dataclass
from fractions import Fraction

import sympy

from pepfix.models.classes import Class
from pepfix.theorems.runs import scaled
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Name, Phase, Scheme, Time, Vector, added, k, sequence
from pepfix.theorems.trace.reading import tidy


@dataclass(eq=False)
class Recall:
    """The subgradient on record at a point that is made of the state."""

    component: int
    start: Vector
    """The point before step 0."""
    first: Name | None
    """The call of the set-up at that point."""
    source: "Name | Recall | None" = None
    """Where the next one comes from: a call of the step, or another part of the state. With None it is any vector."""

    @property
    def is_fed(self) -> bool:
        return self.source.is_fed if isinstance(self.source, Recall) else self.source is not None


def is_single_valued(class_: Class) -> bool:
    """As the checker sees it, which knows the sign of a parameter only if that is a number."""
    if class_.kind == "operator" and not class_.linear:
        return class_.lipschitz is not None or (isinstance(class_.beta, int | Fraction) and class_.beta > 0)
    return class_.L is not None


def _is_of_state(vector: Vector) -> bool:
    return all(name.what == "state" or name.time == SETUP for name in vector)


def _after(phase: Phase, point: Vector, step: sympy.Expr) -> Vector:
    """The point, with the state that the phase leaves before this step."""
    moved = {k: step} | {sequence(slot): sympy.S(each) for slot, each in enumerate(phase.numbers)}
    parts = (
        scaled(phase.state[name.number] if name.what == "state" else {name: 1}, sympy.S(weight).xreplace(moved))
        for name, weight in point.items()
    )
    return added({name: tidy(weight) for name, weight in added(*parts).items()})


def _call_at(scheme: Scheme, time: Time, component: int, point: Vector) -> Name | None:
    for number, call in enumerate(scheme.phase(time).calls):
        if call.component == component and call.kind != "new" and added(_tidied(call.x)) == point:
            return Name("g", time, number)
    return None


def _tidied(vector: Vector) -> Vector:
    return {name: tidy(weight) for name, weight in vector.items()}


def recalls(scheme: Scheme) -> dict[Name, Recall]:
    """For each call that takes its subgradient from an earlier phase, by the name of its g, that part of the state."""
    known: dict[tuple[int, frozenset[object]], Recall] = {}

    def followed(component: int, point: Vector, lag: int) -> Recall:
        if (key := (component, frozenset(point.items()))) not in known:
            start, earlier = _after(scheme.setup, point, sympy.S.Zero), _after(scheme.step, point, k + 1)
            recall = Recall(component, start, _call_at(scheme, SETUP, component, start))
            recall.source = _call_at(scheme, NOW, component, earlier)
            if recall.source is None and _is_of_state(earlier) and lag < len(scheme.step.state):
                before = followed(component, earlier, lag + 1)
                recall.source = before if before.is_fed or before.first else None
            known[key] = recall
        return known[key]

    found = {}
    for time in NOW, FINISH:
        for number, call in enumerate(scheme.phase(time).calls):
            if call.kind != "explicit" or is_single_valued(scheme.components[call.component][1]):
                continue
            if _is_of_state(call.x):
                point = {n._replace(time=NOW) if n.what == "state" else n: w for n, w in _tidied(call.x).items()}
                recall = followed(call.component, point, 0)
                if recall.source is not None or (time == NOW and recall.first is not None):
                    found[Name("g", time, number)] = recall
    return found
