"""Which few inequalities a proof should use. With few enough, the optimal multipliers are unique and have a pattern."""

import contextlib
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

from pepfix.theorems.runs import NumericRun
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Inequality, Time
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.search.restricted import Horizon, Solution

_ACCURACY = 1e-9
_LARGEST_DEGREE = 5
_NO_LOSS = 1e-7
_FIRST_STEP, _LAST_STEP = Time("start", 0), Time("end", -1)

SHAPES = [(1, ()), (1, (FINISH,)), (1, (FINISH, _LAST_STEP)), (1, (_FIRST_STEP,)), (2, ()), (2, (FINISH, _LAST_STEP))]
"""How many steps a proof looks back, and the steps whose points it pairs with all others."""


class Tie(NamedTuple):
    """A family's multipliers lie on a polynomial in k, from step `first` to `last` steps from the end.

    Where the family has no member, the polynomial is 0.
    """

    family: Inequality
    degree: int
    first: int
    last: int

    def equations(self, run: NumericRun) -> list[dict[Any, int]]:
        def key(step: int) -> Any:
            member = self.family.at(Time("start", step) if step < run.steps else FINISH)
            with contextlib.suppress(LookupError):
                if all(
                    time != SETUP or own == SETUP for time, own in zip(member.times, self.family.times, strict=True)
                ):
                    return run.identity(member)
            return None

        keys, order = [key(step) for step in range(self.first, run.steps + self.last + 1)], self.degree + 1
        weights = [(-1) ** j * math.comb(order, j) for j in range(order + 1)]
        return [dict(zip(keys[j:], weights, strict=False)) for j in range(len(keys) - order)]


@dataclass(frozen=True)
class Support:
    """`families` hold for each step k but the first and the last `margin`, where there are `singles`."""

    families: tuple[Inequality, ...]
    singles: tuple[Inequality, ...]
    memory: int
    ties: tuple[Tie, ...] = ()

    @property
    def margin(self) -> int:
        return self.memory + 1

    def inequalities(self, steps: int) -> list[Inequality]:
        inner = range(self.margin, steps - self.margin)
        return [*self.singles, *(family.at(Time("start", step)) for family in self.families for step in inner)]

    def solved(self, horizon: Horizon, accuracy: float, ceiling: float = math.inf) -> Solution | None:
        equations = [each for tie in self.ties for each in tie.equations(horizon.run)]
        return horizon.solve(horizon.keys(self.inequalities(horizon.run.steps)), accuracy, ceiling, equations)

    def at_the_ends(self, family: Inequality) -> list[Inequality]:
        back = max(-time.offset for time in family.times if time.anchor == "k")
        times = [Time("start", step) for step in range(back, self.margin)]
        return [family.at(time) for time in (*times, *(Time("end", step) for step in range(-self.margin, 0)))]


def widest(run: NumericRun, memory: int, anchors: Sequence[Time]) -> Support:
    """Every inequality of that shape. Of those that are the same at a typical step, the first is kept."""
    scheme, margin, middle = run.scheme, memory + 1, Time("start", run.steps // 2)
    partners = [NOW, SETUP, *(Time("k", -back) for back in range(1, margin)), *anchors]
    distinct: dict[Any, Inequality] = {}
    for family in (each for partner in partners for each in scheme.inequalities(partner, NOW)):
        if all(run.identity(family.at(Time("start", middle.offset + shift))) not in distinct for shift in range(-1, 2)):
            distinct[run.identity(family.at(middle))] = family
    families = tuple(family for key, family in distinct.items() if key is not None)
    head = [SETUP, *(Time("start", step) for step in range(margin))]
    tail = [SETUP, *(Time("end", step) for step in range(-margin - 1, 1))]
    pairs = [*combinations_with_replacement(head, 2), *combinations_with_replacement(tail, 2)]
    pairs += [(anchor, time) for anchor in anchors for time in (head if anchor.anchor == "end" else tail)]
    support = Support(families, (), memory)
    singles = [
        each
        for pair in pairs
        if set(pair) - {SETUP, tail[1]} or pair == (SETUP, SETUP)
        for each in scheme.inequalities(*pair)
    ]
    singles += [each for family in families for each in support.at_the_ends(family)]
    return replace(support, singles=tuple(dict.fromkeys(singles)))


class Pruner:
    """Drops inequalities for as long as the bound stays what it was."""

    def __init__(self, horizon: Horizon, support: Support, clock: Clock, slack: float = _NO_LOSS) -> None:
        self.horizon, self.support, self.clock = horizon, support, clock
        self._known: dict[Any, Solution | None] = {}
        self.ceiling = float("inf")
        self.solution = self._solved(support)
        if self.solution is not None:
            self.ceiling = self.solution.value + slack * abs(self.solution.value)

    def _solved(self, support: Support) -> Solution | None:
        keys = self.horizon.keys(support.inequalities(self.horizon.run.steps))
        if (known := (frozenset(keys), support.ties)) not in self._known:
            self.clock.tick(f"choosing inequalities at n = {self.horizon.run.horizon}: {len(keys)} left")
            self._known[known] = support.solved(self.horizon, _ACCURACY, self.ceiling)
        return self._known[known]

    def _weight(self, support: Support, inequalities: Sequence[Inequality]) -> float:
        solution = self._solved(support)
        assert solution is not None
        weights = dict(zip(solution.keys, solution.history[-1].multipliers, strict=True))
        return sum(abs(weights.get(key, 0)) for key in self.horizon.keys(inequalities))

    def _without(self, support: Support, dropped: Sequence[Inequality]) -> Support:
        """The support less as many of these as can go, the first ones first."""
        keys = set(self.horizon.keys(each for each in dropped if each not in support.families))
        singles = tuple(each for each in support.singles if self.horizon.run.identity(each) not in keys)
        smaller = replace(support, families=tuple(f for f in support.families if f not in dropped), singles=singles)
        if self._solved(smaller) is not None:
            return smaller
        if len(dropped) <= 1:
            return support
        half = len(dropped) // 2
        return self._without(self._without(support, dropped[:half]), dropped[half:])

    def _tied(self, support: Support, family: Inequality) -> Support:
        back = max(-time.offset for time in family.times if time.anchor == "k")
        for degree, (first, last) in product(range(_LARGEST_DEGREE + 1), product((back - 1, back, back + 1), (0, -1))):
            tied = replace(support, ties=(*support.ties, Tie(family, degree, first, last)))
            if self._solved(tied) is not None:
                return tied
        return support

    def pruned(self, seed: int, *, tied: bool = False) -> Support:
        """With the seeds 0 and 1 the lightest inequalities go first, with 0 after those that look back in time.

        Multipliers that are not unique even then are `tied` to polynomials of the least degree.
        """
        support, generator, steps = self.support, random.Random(seed), self.horizon.run.steps

        def ordered(items: Sequence[Inequality], shuffled: bool) -> list[Inequality]:
            def weight(item: Inequality) -> float:
                alone = Support((item,), (), support.memory)
                members = alone.inequalities(steps) if item in support.families else [item]
                return generator.random() if shuffled else self._weight(support, members)

            return sorted(items, key=weight)

        families = ordered(support.families, seed > 1)
        if not seed:
            families.sort(key=lambda family: family.first.time != NOW or family.second.time == NOW)
        support = self._without(support, families)
        for family in ordered(support.families, seed > 0) if tied else ():
            support = self._tied(support, family)
        regular = set(self.horizon.keys(each for family in support.families for each in support.at_the_ends(family)))
        for wanted in False, True:
            singles = {key: self.horizon.named[key] for key in self.horizon.keys(support.singles)}
            chosen = [each for key, each in singles.items() if (key in regular) == wanted]
            support = self._without(support, ordered(chosen, seed > 1 and seed % 2 == 1))
        return replace(support, singles=tuple(each for each in support.singles if self.horizon.keys([each])))

    def supports(self, attempts: int, *, tied: bool = False) -> Iterator[Support]:
        seen = set()
        for support in (self.pruned(seed, tied=tied) for seed in range(attempts)):
            if support not in seen:
                seen.add(support)
                yield support
