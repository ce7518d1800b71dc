"""Where a potential can lie, given the multipliers.

After step k the weighted sum splits into a past and a future, which share only a few vectors. Every potential lies
between the most that the future can be, given these, and the least that the past can be. The two agree on the worst
cases.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from typing import Any

import sympy
from flint import fmpq, fmpq_mat

from pepfix.checkers.semidefinite import is_semidefinite
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.runs import NumericRun, Quadratic, exact_value, scaled, weighted
from pepfix.theorems.scheme import NOW, SETUP, Name, Time, Vector, added
from pepfix.theorems.search.matrices import echelon, gram_form, null_space, selection, solution, stacked


@dataclass(frozen=True)
class Cut:
    """The past and the future after a step, each divided by that step's factor, and the step's own part of them."""

    run: NumericRun
    sample: int
    step: int
    past: fmpq_mat
    future: fmpq_mat
    own: fmpq_mat
    ratio: fmpq
    values: dict[Any, fmpq]
    """The scalars of the past, with its constant under None."""

    def rows(self, vectors: Sequence[Vector]) -> fmpq_mat:
        return stacked([self.run.vector(each, Time("start", self.step)) for each in vectors], len(self.run.basis))


def cuts(induction: Induction, run: NumericRun, sample: int) -> list[Cut]:
    def total(multipliers: Multipliers, step: int) -> Quadratic:
        now = Time("start", step)
        return weighted((run.number(weight, now), run.inequality(each.at(now))) for each, weight in multipliers.items())

    order, found = len(run.basis), []
    values, past = {None: exact_value(induction.budget, run.values)}, fmpq_mat(order, order)
    for step in range(induction.head - 1, run.steps - induction.tail):
        first = step < induction.head
        part, ratio = (
            total(induction.first if first else induction.step, step),
            run.number(1 if first else induction.ratio, Time("start", step)),
        )
        own = gram_form(part, order)
        past, values = ratio * past - own, added(scaled(values, ratio), scaled(part.values | {None: part.constant}, -1))
        found.append((step, past, own, ratio, values))
    future, result = gram_form(weighted([(1, run.measure), (1, total(induction.last, 0))]), order), []
    for step, past, own, ratio, values in reversed(found):
        result.append(Cut(run, sample, step, past, future, own, ratio, values))
        future = (future + own) / ratio
    return result[::-1]


def _extreme(form: fmpq_mat, rows: fmpq_mat) -> fmpq_mat | None:
    """The form's stationary value where these rows have given values, as a form in them."""
    lift, hidden = solution(rows, selection(range(rows.nrows()), rows.nrows())), null_space(rows)
    if lift is None or (inner := solution(hidden * form * hidden.transpose(), hidden * form * lift)) is None:
        return None
    return lift.transpose() * form * (lift - hidden.transpose() * inner)


def shared_calls(induction: Induction) -> list[Name]:
    """The calls that both sides of a cut may name, the recent ones first."""
    scheme, named = induction.scheme, [name for each in induction.step for name in each[1:]]
    early = [name for each in induction.last for name in each[1:] if name.time.anchor == "start"]
    late = [name for each in induction.first for name in each[1:] if name.time.anchor == "end"]
    times = [*(Time("k", -back) for back in range(induction.memory)), SETUP]
    calls = [Name("x", time, number) for time in times for number in range(len(scheme.phase(time).calls))]
    return list(
        dict.fromkeys(
            [*calls, *(name for name in (*named, *early, *late) if name.what == "x" and name.time.anchor != "k")]
        )
    )


def natural_vectors(scheme: Any, calls: Sequence[Name], run: NumericRun, steps: Sequence[int]) -> list[Vector]:
    """The next state and what the calls know, each less the solution if it moves with the solution."""
    slots, recent = range(len(scheme.setup.state)), [call for call in calls if call.time.anchor == "k"]
    names = [Name("state", Time("k", 1), slot) for slot in slots]
    names += [call.part(what) for what in "gx" for call in recent] + [
        Name("state", NOW, slot) for slot in slots if recent
    ]
    names += [Name("vector", SETUP, number) for number in range(scheme.setup.vectors)]
    names += [call.part(what) for call in calls if call not in recent for what in "gx"]
    if (centre := scheme.solution) is None:
        return [{name: 1} for name in names]
    order, moving = len(run.basis), []
    for own in run.evaluations:
        stays = not own or own[0].g != own[0].x
        moving += [pair for call in own for pair in ((call.x, 1), (call.g, 1 - stays))]
    moving += [(run[Name("state", Time("start", 0), slot)], 1) for slot in slots[:1]]
    shift = solution(stacked([row for row, _ in moving], order), fmpq_mat([[move] for _, move in moving]))
    shift = shift or solution(
        stacked([row for row, _ in moving[:-1]], order), fmpq_mat([[move] for _, move in moving[:-1]])
    )

    def centred(name: Name) -> Vector:
        moves = (
            {0}
            if shift is None
            else {(stacked([run[name.at(Time("start", step))]], order) * shift)[0, 0] for step in steps}
        )
        move = moves.pop() if len(moves) == 1 else 0
        return added({name: 1}, {centre: -sympy.Rational(str(move))})

    start = {Name("state", Time("start", 0), 0): -1}
    residuals = [{call: 1, call.part("g"): -1} for call in calls if centre in centred(call.part("g"))]
    moves = [
        {name: 1} | start for name in names if name.time.anchor == "k" and name.what != "g" and centre in centred(name)
    ]
    return [*map(centred, names), {centre: 1}, *residuals, *moves]


@dataclass(frozen=True)
class Interval:
    """The potentials at a cut lie between two forms in the shared vectors, whose coordinates are `rows`."""

    cut: Cut
    rows: fmpq_mat
    low: fmpq_mat
    high: fmpq_mat

    def with_zeros(self, change: fmpq_mat, zeros: Sequence[tuple[int, int]]) -> fmpq_mat | None:
        """The one form that agrees with both ends where they agree, and has these zeros in another basis."""
        low = change.transpose() * self.low * change
        gap = echelon(change.transpose() * (self.high - self.low) * change)[0]
        pairs = list(combinations_with_replacement(range(len(gap)), 2))
        if len(pairs) != len(zeros):
            return None
        if not zeros:
            return low
        system = fmpq_mat([[gap[a][i] * gap[b][j] + gap[b][i] * gap[a][j] for a, b in pairs] for i, j in zeros])
        if not system.det():
            return None
        inner = fmpq_mat(len(gap), len(gap))
        for pair, entry in zip(pairs, system.solve(fmpq_mat([[-low[pair]] for pair in zeros])).entries(), strict=True):
            inner[pair] = entry
        return low + fmpq_mat(gap).transpose() * (inner + inner.transpose()) * fmpq_mat(gap)


def interval(cut: Cut, vectors: Sequence[Vector]) -> Interval | None:
    rows = cut.rows(vectors)
    low, high = _extreme(cut.future, rows), _extreme(cut.past, rows)
    return None if low is None or high is None else Interval(cut, rows, low, high)


def descends(chain: Sequence[tuple[Cut, fmpq_mat]]) -> bool:
    """Whether these forms, in the run's basis, meet the steps between them."""
    steps = (
        (cut, old, new)
        for (before, old), (cut, new) in pairwise(chain)
        if cut.run is before.run and cut.step == before.step + 1
    )
    return all(is_semidefinite(cut.ratio * old - new - cut.own) for cut, old, new in steps)
