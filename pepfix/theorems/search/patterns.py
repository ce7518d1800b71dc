"""From exact multipliers at several n to their formulas: an induction that lacks only its potential."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy
from flint import fmpq

from pepfix.theorems.induction import Induction
from pepfix.theorems.runs import NumericRun, discounts, exact_value
from pepfix.theorems.scheme import SETUP, Form, Inequality, Time, added, k, n
from pepfix.theorems.search.guessing import Datum, essential_ratio, guess
from pepfix.theorems.search.support import Support


@dataclass(frozen=True)
class Sample:
    run: NumericRun
    value: fmpq
    multipliers: dict[Any, fmpq]

    def weight(self, family: Inequality, step: int) -> fmpq:
        return self.multipliers.get(self.run.identity(family.at(Time("start", step))), fmpq(0))


def datum(run: NumericRun, value: fmpq, sample: int, step: int | None = None) -> Datum:
    """A value of a function of k, if a step is given, and of n and the parameters."""
    point: list[Any] = [step, run.horizon, *(run.values[symbol] for symbol in run.scheme.parameters)]
    return Datum(tuple(map(fmpq, point[step is None :])), value, sample)


def step_pattern(support: Support, samples: Sequence[Sample]) -> tuple[sympy.Expr, dict[Inequality, sympy.Expr]] | None:
    """The ratio r and the step's multipliers, for a tail as long as the support's margin."""
    symbols, margin = [k, n, *samples[0].run.scheme.parameters], support.margin
    inner = [
        (number, each, step) for number, each in enumerate(samples) for step in range(margin, each.run.steps - margin)
    ]
    pivots = [family for family in support.families if all(each.weight(family, step) for _, each, step in inner)]

    def ratios() -> Iterator[sympy.Expr]:
        yield sympy.S.One
        for pivot in pivots:
            data = [
                datum(s.run, s.weight(pivot, step - 1) / s.weight(pivot, step), i, step)
                for i, s, step in inner
                if step > margin
            ]
            if (ratio := guess(symbols, data)) is not None and (ratio := essential_ratio(ratio)) != 1:
                yield ratio
                return

    for ratio in ratios():
        try:
            factors, found = [discounts(ratio, each.run, margin, margin) for each in samples], {}
            for family in support.families:
                data = [datum(s.run, s.weight(family, step) / factors[i][step], i, step) for i, s, step in inner]
                if (formula := guess(symbols, data, ratio)) is None:
                    break
                found[family] = formula
            else:
                return ratio, {family: formula for family, formula in found.items() if formula != 0}
        except ZeroDivisionError:
            continue
    return None


def tail_factor(ratio: sympy.Expr, extra: int, old: int, new: int) -> sympy.Expr:
    """What the step's multipliers and the potential are multiplied by when the length of the tail changes."""
    factor = sympy.prod(ratio.xreplace({k: n + extra - back}) for back in range(min(old, new) + 1, max(old, new) + 1))
    return sympy.S(factor) ** (1 if new > old else -1)


def skeleton(
    support: Support,
    samples: Sequence[Sample],
    ratio: sympy.Expr,
    step: dict[Inequality, sympy.Expr],
    head: int,
    tail: int,
) -> Induction | None:
    """The induction with these ends, if what the steps leave of the multipliers lies within them and has formulas."""
    scheme, margin = samples[0].run.scheme, support.margin
    symbols, factor = [n, *scheme.parameters], tail_factor(ratio, scheme.extra, margin, tail)
    if factor.has(sympy.zoo, sympy.nan) or factor == 0:
        return None
    step = {family: sympy.factor(factor * formula) for family, formula in step.items()}
    labels = [*support.singles, *(each for family in step for each in support.at_the_ends(family))]
    labels += [
        family.at(Time(*time))
        for family in step
        for time in [*(("start", j) for j in range(margin, head)), *(("end", j) for j in range(-tail, -margin))]
    ]
    anchors = {time for family in step for time in family.times if time.anchor != "k"}
    data: dict[Inequality, list[Datum]] = {label: [] for label in labels}
    budgets = []

    def is_first(label: Inequality) -> bool:
        late = [time for time in label.times if time.anchor == "end"]
        return not late or (
            set(late) <= anchors and any(time.anchor == "start" and time != SETUP for time in label.times)
        )

    for number, each in enumerate(samples):
        run = each.run
        try:
            factors = discounts(ratio, run, head, tail)
            taken = (
                {run.identity(family.at(Time("start", j))): -factors[j] * exact_value(formula, run.values | {k: j})}
                for family, formula in step.items()
                for j in range(head, run.steps - tail)
            )
            rest = added(each.multipliers, *taken)
            rest.pop(None, None)
            for label, found in data.items():
                found.append(
                    datum(
                        run,
                        rest.pop(run.identity(label), fmpq(0)) / (factors[head - 1] if is_first(label) else 1),
                        number,
                    )
                )
            budgets.append(datum(run, each.value / factors[head - 1], number))
        except (ZeroDivisionError, LookupError):
            return None
        if rest:
            return None
    data = {label: found for label, found in data.items() if any(item.value for item in found)}
    reach = range(-tail - support.memory, 1)
    if any(t.offset >= head if t.anchor == "start" else t.offset not in reach for label in data for t in label.times):
        return None
    ends = {label: guess(symbols, found, ratio) for label, found in data.items()}
    if None in ends.values() or (budget := guess(symbols, budgets, ratio)) is None:
        return None
    first, last = ({label: ends[label] for label in ends if is_first(label) == wanted} for wanted in (True, False))
    start = max(head + tail - scheme.extra, 1)
    found_so_far = Induction(scheme, Form(), first, step, last, budget, ratio, 0, head, tail, support.memory, start)
    if ratio.has(k) or ratio == 1:
        return found_so_far
    scales = {
        shift: sympy.factor(budget / ratio ** (shift + head + tail - scheme.extra)) for shift in (0, -1, 1, -2, 2)
    }

    def awkwardness(shift: int) -> tuple[int, int]:
        top, bottom = sympy.fraction(scales[shift])
        poles = sum(bottom.xreplace({n: horizon}) == 0 for horizon in range(1, start + 1))
        return poles, sympy.degree(top, n) + sympy.degree(bottom, n)

    shift = min(scales, key=awkwardness)
    return replace(found_so_far, scale=scales[shift], shift=shift)
