"""Changes to a traced scheme that make it the method that its author meant."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from pepfix.theorems.scheme import FINISH, SETUP, Call, Form, Name, Phase, Scheme, Vector, added, formulas_in
from pepfix.theorems.trace.reading import Doubts, tidy

_ROOM = 10**4
"""By this factor a weight must exceed what it makes up for."""

Change = Callable[[Vector], Vector]


def _rewritten(scheme: Scheme, point: Change, other: Change) -> Scheme:
    def form(old: Form) -> Form:
        return Form(tuple((w, point(u), point(v)) for w, u, v in old.products), other(old.values), old.constant)

    def phase(old: Phase) -> Phase:
        calls = tuple(Call(call.component, call.kind, point(call.x), other(call.g)) for call in old.calls)
        assumed = tuple((form(item), is_equality) for item, is_equality in old.assumptions)
        state, totals = tuple(map(point, old.state)), tuple(map(form, old.totals))
        return replace(old, calls=calls, assumptions=assumed, state=state, totals=totals)

    setup, step, finish = map(phase, (scheme.setup, scheme.step, scheme.finish))
    sums = tuple((other(vector), tuple((w, other(part)) for w, part in shape)) for vector, shape in scheme.sums)
    return replace(scheme, setup=setup, step=step, finish=finish, measure=form(scheme.measure), sums=sums)


def with_one_measure(scheme: Scheme) -> Scheme:
    """The scheme whose measure is a scalar that is at most each of several."""
    if not (scheme.step.measures or scheme.finish.measures):
        return scheme
    least = Name("scalar", SETUP, scheme.setup.scalars)

    def bounded(phase: Phase) -> Phase:
        own = ((replace(form, values={**form.values, least: -1}), False) for form in phase.measures)
        return replace(phase, assumptions=(*phase.assumptions, *own), measures=())

    setup, step, finish = replace(scheme.setup, scalars=least.number + 1), bounded(scheme.step), bounded(scheme.finish)
    return replace(scheme, setup=setup, step=step, finish=finish, measure=Form(values={least: 1}))


def hoisted(scheme: Scheme) -> Scheme:
    """The scheme with what follows the loop, but does not depend on it, before it: a solution, an initial condition."""
    setup, finish = scheme.setup, scheme.finish
    late, early = {Name("state", FINISH, slot) for slot in range(len(setup.state))}, set[Name]()
    late |= {Name("total", FINISH, slot) for slot in range(len(setup.totals))}

    def has_sequence(item: Any) -> bool:
        return any(each.has(*scheme.sequences) for each in formulas_in(item))

    for number, call in enumerate(finish.calls):
        if late & {*call.x, *call.g} or has_sequence(call):
            late |= {Name("f", FINISH, number), *(name for name in call.g if name.time == FINISH)} - early
        else:
            early |= {Name("f", FINISH, number), *call.x, *call.g}
    for number, (form, _) in enumerate(finish.assumptions):
        if not (late & form.names() or has_sequence(form)):
            early |= {Name("assumption", FINISH, number), *form.names()}
    sizes = {
        what: [len(own) if isinstance(own, tuple) else own for own in (getattr(setup, key), getattr(finish, key))]
        for what, key in (("vector", "vectors"), ("scalar", "scalars"), ("f", "calls"))
    }
    names: dict[Name, Name] = {}
    for what, (before, after) in sizes.items():
        own = [Name(what, FINISH, number) for number in range(after)]
        moved, kept = [name for name in own if name in early], [name for name in own if name not in early]
        names |= {name: Name(what, SETUP, number) for number, name in enumerate(moved, before)}
        names |= {name: Name(what, FINISH, number) for number, name in enumerate(kept)}

    def renamed(vector: Vector) -> Vector:
        return {names.get(name, name): weight for name, weight in vector.items()}

    def part(is_early: bool, base: Phase) -> Phase:
        def chosen(what: str, items: Any) -> tuple[Any, ...]:
            return tuple(item for number, item in enumerate(items) if (Name(what, FINISH, number) in early) == is_early)

        vectors, scalars = len(chosen("vector", range(old.vectors))), len(chosen("scalar", range(old.scalars)))
        calls, assumed = base.calls + chosen("f", old.calls), base.assumptions + chosen("assumption", old.assumptions)
        return replace(
            base, vectors=base.vectors + vectors, scalars=base.scalars + scalars, calls=calls, assumptions=assumed
        )

    scheme = _rewritten(scheme, renamed, renamed)
    old = scheme.finish
    return replace(scheme, setup=part(True, setup), finish=part(False, Phase(divisors=old.divisors)))


def mended(scheme: Scheme, doubts: Doubts) -> Scheme:
    """The scheme with weights that add up to 0 or 1 wherever float rounding alone keeps them from it.

    Otherwise the solution would be no fixed point of the method. The largest weight makes up for it.
    """
    if not doubts or scheme.solution is None or len(solution := scheme.setup.calls[scheme.solution.number].x) != 1:
        return scheme
    [centre] = solution
    # How far each vector moves when the whole problem is translated.
    moves: dict[Name, Any] = {Name("vector", SETUP, number): 1 for number in range(scheme.setup.vectors)}
    image_moves = {call.component: int(call.g == call.x) for call in scheme.setup.calls if call.kind == "given"}
    for call in (*scheme.setup.calls, *scheme.step.calls, *scheme.finish.calls):
        if len(call.g) == 1 and centre not in call.g:
            moves[next(iter(call.g))] = image_moves.get(call.component, 0)

    def move_of(name: Name) -> Any:
        return states.get(name.number, 0) if name.what == "state" else moves.get(name, 1)

    def moved(vector: Vector) -> Any:
        return tidy(sum(weight * move_of(name) for name, weight in vector.items()))

    def mend(vector: Vector) -> Vector:
        pairs = zip(vector, doubts.get(tuple(vector.values()), ()), strict=False)
        allowed = sum(own for name, own in pairs if move_of(name))
        if not (allowed and isinstance(total := moved(vector), Fraction) and 0 < abs(total - round(total)) <= allowed):
            return vector
        shares = {name: share for name, w in vector.items() if isinstance(share := tidy(w * move_of(name)), Fraction)}
        name = max(shares, key=lambda name: abs(shares[name]), default=None)
        if name is None or abs(shares[name]) < _ROOM * allowed:
            return vector
        return added(vector, {name: (round(total) - total) / move_of(name)})

    states: dict[int, Any] = {}
    states |= {slot: moved(mend(vector)) for slot, vector in enumerate(scheme.setup.state)}
    return _rewritten(scheme, mend, dict)
