"""The search for an induction. It only proposes: every candidate goes through `check`."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement, islice, product
from typing import Any

import sympy

from pepfix.proofs.symbolic.ratios import rational
from pepfix.proofs.symbolic.result import Obligation
from pepfix.theorems.check.inductions import obligations
from pepfix.theorems.induction import Induction, OutOfReach
from pepfix.theorems.runs import NumericRun, Values
from pepfix.theorems.scheme import FINISH, SETUP, Form, Scheme, Time, added, n
from pepfix.theorems.search.clock import Clock, OutOfTime
from pepfix.theorems.search.invariants import find_invariants
from pepfix.theorems.search.patterns import Sample, skeleton, step_pattern, tail_factor
from pepfix.theorems.search.polish import polished
from pepfix.theorems.search.potentials import Search
from pepfix.theorems.search.restricted import Horizon
from pepfix.theorems.search.support import SHAPES, Pruner, Support, widest
from pepfix.theorems.search.trial import gives_bound

_ACCURACY = 1e-12
_TIGHT = 2e-6
_FIRST_STEPS = (8, 18)
_TIED_STEPS = 13
_MOST_STEPS = 64
_SUPPORTS = 6
_POTENTIALS = 4
_FEWEST_SAMPLES = 7
_SAMPLES = 16
_SAMPLES_WITH_PARAMETERS = 72
_LONGER_RUNS = 4
_SPREAD = 9


@dataclass
class Finder:
    """`rate_at` gives the rate of a run in floating point, and `parameters` the values to use for each sample."""

    scheme: Scheme
    where: Sequence[Any]
    parameters: Callable[[int], Values]
    rate_at: Callable[[NumericRun], float]
    clock: Clock
    guessed: Induction | None = None
    """The best induction so far whose multipliers have formulas."""
    obstacle: Obligation = field(default=Obligation("some few inequalities a step give the rate", "undecided"))
    is_tight: bool = True
    is_ambiguous: bool = False
    """Whether some optimal multipliers were not unique."""

    def run(self, steps: int, sample: int) -> NumericRun:
        """Samples differ in n. With parameters they differ in these too, and n need not grow as far."""
        growth = sample % _SPREAD if self.scheme.parameters else sample
        return NumericRun(self.scheme, steps - self.scheme.extra + growth, self.parameters(sample))

    def attempts(self, first_steps: Sequence[int] = _FIRST_STEPS) -> Iterator[Induction | None]:
        """The outcome for each choice of inequalities, on runs from each of these lengths on."""
        pending = list(first_steps)
        while pending:
            steps = pending.pop(0)
            for support in self._supports(steps):
                if (found := self._from_support(support, steps)) is not None:
                    with contextlib.suppress(OutOfTime):
                        found = self._with_small_cases(found)
                yield found
            # Longer runs help only where the multipliers change their pattern, or their sign.
            far = (self.obstacle.counterexample or {}).get(n, 0)
            if self.guessed is not None:
                pending = [math.ceil(far) + 2] if steps < far < _MOST_STEPS else []

    def _supports(self, steps: int) -> Iterator[Support]:
        horizon = Horizon(self.run(steps, 0))
        rate, fallback = self.rate_at(horizon.run), None
        for memory, anchors in SHAPES:
            pruner = Pruner(horizon, widest(horizon.run, memory, anchors), self.clock)
            if pruner.solution is not None and pruner.solution.value <= rate + _TIGHT * abs(rate):
                self.is_tight = True
                yield from pruner.supports(1)
                if steps == _FIRST_STEPS[0]:
                    yield from self._others(pruner, memory, anchors)
                return
            fallback = fallback or (pruner if pruner.solution is not None else None)
        if fallback is not None and steps == _FIRST_STEPS[0]:
            self.is_tight = False
            yield from fallback.supports(1)

    def _others(self, pruner: Pruner, memory: int, anchors: Sequence[Time]) -> Iterator[Support]:
        if self.is_ambiguous:
            horizon = Horizon(self.run(_TIED_STEPS, 0))
            longer = Pruner(horizon, widest(horizon.run, memory, anchors), self.clock)
            yield from longer.supports(_SUPPORTS // 2, tied=True) if longer.solution else ()
        yield from islice(pruner.supports(_SUPPORTS), 1, None)

    def _sample(self, support: Support, run: NumericRun) -> Sample | None:
        self.clock.tick(f"making the multipliers exact at n = {run.horizon}")
        if (solution := support.solved(Horizon(run), _ACCURACY)) is None:
            return None
        value, multipliers = polished(solution)
        self.is_ambiguous |= value is not None and multipliers is None
        return None if value is None or multipliers is None else Sample(run, value, multipliers)

    def _stuck(self, statement: str) -> None:
        if self.guessed is None:
            self.obstacle = Obligation(statement, "undecided")

    def _from_support(self, support: Support, steps: int) -> Induction | None:
        samples: list[Sample] = []
        most, pattern, misses = _SAMPLES_WITH_PARAMETERS if self.scheme.parameters else _SAMPLES, None, 0
        for number in range(most):
            if (sample := self._sample(support, self.run(steps, number))) is None:
                if (misses := misses + 1) > 1 + len(samples) // 2:
                    self._stuck("the optimal multipliers are unique fractions")
                    return None
                continue
            samples.append(sample)
            if len(samples) < _FEWEST_SAMPLES or (self.scheme.parameters and (number + 1) % 6):
                continue
            pattern = pattern or step_pattern(support, samples)
            if pattern and (wide := skeleton(support, samples, pattern[0], pattern[1], support.margin, support.margin)):
                return self._completed(support, samples, pattern, wide)
        self._stuck("the optimal multipliers have formulas in k and n")
        return None

    def _earliest(self, induction: Induction, known_from: int) -> Induction | None:
        """The induction from the first n on at which its multipliers prove its bound."""
        start = known_from
        if not gives_bound(induction, start, self.parameters(0)):
            return None
        while start > induction.start and gives_bound(induction, start - 1, self.parameters(0)):
            start -= 1
        return replace(induction, start=start, where=self.where)

    def _completed(self, support: Support, samples: list[Sample], pattern: Any, wide: Induction) -> Induction | None:
        ends = sorted(product(range(support.memory, support.margin + 2), range(support.margin + 2)), key=sum)

        @functools.cache
        def with_ends(head_and_tail: tuple[int, int]) -> Induction | None:
            self.clock.tick("guessing the multipliers at the ends")
            found = skeleton(support, samples, pattern[0], pattern[1], *head_and_tail)
            return found and self._earliest(found, samples[0].run.horizon)

        if (shortest := next(filter(None, map(with_ends, ends)), None)) is None:
            self._stuck("the formulas of the multipliers give a certificate")
            return None
        self.guessed = shortest
        self.obstacle = Obligation("a potential in closed form goes with the multipliers", "undecided")
        runs = [each.run for each in samples]
        runs += [self.run(runs[0].steps, number) for number in range(len(runs), _SAMPLES)]
        kept = find_invariants(runs, support.margin)

        def longer() -> Iterator[NumericRun]:
            return (self.run(runs[0].steps, len(runs) + 2 * number) for number in range(_LONGER_RUNS))

        try:
            search = Search(replace(wide, invariants=kept), runs, longer, self.clock)
        except ZeroDivisionError:
            return None
        for potential in islice(search.potentials(), _POTENTIALS):
            options = [{}, kept] if kept else [{}]
            for candidate, invariants in (
                (each, own) for each in filter(None, map(with_ends, ends)) for own in options
            ):
                factor = tail_factor(wide.ratio, self.scheme.extra, wide.tail, candidate.tail)
                candidate = replace(candidate, potential=_multiple(potential, factor), invariants=invariants)
                if (obstacle := self._first_obstacle(candidate)) is None:
                    return candidate
                self.obstacle = obstacle
        return None

    def _first_obstacle(self, induction: Induction) -> Obligation | None:
        self.clock.tick("proving the step for every k and n")
        try:
            for obligation in obligations(induction):
                if obligation.status != "proved":
                    return obligation
                self.clock.tick("proving the step for every k and n")
        except OutOfReach:
            return self.obstacle
        return None

    def _with_small_cases(self, induction: Induction) -> Induction:
        """Add a proof of its own for each n below the induction's first, as far as the bound holds."""
        for horizon in range(induction.start - 1, max(0, -self.scheme.extra - 1), -1):
            if self.scheme.parameters or induction.ratio.free_symbols - {n} or horizon > _FIRST_STEPS[0]:
                break
            try:
                whole = Horizon(NumericRun(self.scheme, horizon))
            except ZeroDivisionError:
                break
            times = [SETUP, *(Time("start", step) for step in range(whole.run.steps)), FINISH]
            everything = [
                each for pair in combinations_with_replacement(times, 2) for each in self.scheme.inequalities(*pair)
            ]
            pruner = Pruner(whole, Support((), tuple(everything), 0), self.clock)
            for support in pruner.supports(2) if pruner.solution else ():
                if (sample := self._sample(support, whole.run)) is not None:
                    weights = {whole.named[key]: rational(weight) for key, weight in sample.multipliers.items()}
                    wider = replace(induction, small={**induction.small, horizon: weights})
                    if all(each.status == "proved" for each in obligations(wider, only=f"n = {horizon}")):
                        induction = wider
                        break
            if horizon not in induction.small:
                break
        return induction


def _multiple(form: Form, factor: sympy.Expr) -> Form:
    values = added({name: sympy.factor(factor * weight) for name, weight in form.values.items()})
    products = tuple((sympy.factor(factor * weight), u, v) for weight, u, v in form.products)
    return Form(products, values, sympy.factor(factor * form.constant))
