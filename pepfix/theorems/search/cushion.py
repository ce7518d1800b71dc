"""A simple weight for one more square, with which a potential meets its links at a spread of k and n."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import sympy
from flint import fmpq, fmpq_mat

from pepfix.checkers.semidefinite import is_semidefinite
from pepfix.proofs.symbolic.ratios import rational
from pepfix.rationals import rounded, to_flint
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.runs import Quadratic, Run, exact_value, weighted
from pepfix.theorems.scheme import FINISH, NOW, Form, Formula, Time, Vector, k, n
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.search.cuts import Cut
from pepfix.theorems.search.matrices import echelon, gram_form, selection

_HORIZONS = (0, 1, 3, 8, 30, 1000, 10**6)
_EXCESSES = tuple(fmpq(*pair) for pair in ((1, 1), (3, 1), (1, 3), (10, 1), (1, 10), (30, 1), (100, 1)))
_POWERS = sorted(product(range(-3, 5), range(-1, 3), range(-8, 2)), key=lambda powers: sum(map(abs, powers)))


def _link_run(induction: Induction, which: str, number: Callable[[Formula, Time], Any]) -> Run:
    """The steps that the link `first`, `step` or `last` may name."""
    run, memory = Run(induction.scheme, number), induction.memory
    for step in range(induction.head):
        run.advance(Time("start", step))
    stretches = [("k", range(-memory, 1))] * (which == "step") + [("end", range(-induction.tail - memory, 1))]
    for anchor, steps in stretches:
        run.begin(Time(anchor, steps[0]), induction.invariants)
        for step in steps:
            run.advance(Time(anchor, step))
    return run


def _link_drop(induction: Induction, which: str, run: Run) -> Quadratic:
    """The left side of that link."""

    def potential(anchor: str, offset: int) -> Quadratic:
        return run.form(induction.potential, Time(anchor, offset))

    if which == "last":
        return weighted([(1, potential("end", -induction.tail - 1)), (-1, run.form(induction.scheme.measure, FINISH))])
    if which == "step":
        return weighted([(run.number(induction.ratio, NOW), potential("k", -1)), (-1, potential("k", 0))])
    budget = run.number(induction.scale, NOW)
    if induction.early_power:
        budget *= run.number(sympy.Pow(induction.ratio, induction.early_power, evaluate=False), NOW)
    return weighted([(1, Quadratic([], {}, budget)), (-1, potential("start", induction.head - 1))])


def _less(quantity: Quadratic, multipliers: Multipliers, run: Run) -> Quadratic:
    """What is left of a quantity once the weighted inequalities are taken off."""
    terms = ((-run.number(weight, NOW), run.inequality(inequality)) for inequality, weight in multipliers.items())
    return weighted([(1, quantity), *terms])


class _Test:
    """A link's slack at one k and n is `rest` plus each of the `parts` times the weight at its step."""

    def __init__(self, induction: Induction, vector: Vector, which: str, values: dict[Any, Any]) -> None:
        self.induction, self.vector, self.which, self.values = induction, vector, which, values

    def _at(self, time: Time) -> dict[Any, Any]:
        return self.values | {k: exact_value(self.induction.scheme.index(time), self.values)}

    @functools.cached_property
    def _matrices(self) -> tuple[fmpq_mat, list[tuple[dict[Any, Any], fmpq_mat]]]:
        induction, which = self.induction, self.which
        run = _link_run(induction, which, lambda formula, time: exact_value(formula, self._at(time)))
        signs = {
            "first": [(Time("start", induction.head - 1), -1)],
            "step": [(Time("k", -1), run.number(induction.ratio, NOW)), (NOW, -1)],
            "last": [(Time("end", -induction.tail - 1), 1)],
        }[which]
        order, square = len(run.basis), Form(((1, self.vector, self.vector),))
        rest = gram_form(_less(_link_drop(induction, which, run), getattr(induction, which), run), order)
        parts = [(self._at(time), sign * gram_form(run.form(square, time), order)) for time, sign in signs]
        kept = selection(echelon(sum((part * part for _, part in parts), rest * rest))[1], order)
        return kept * rest * kept.transpose(), [(at, kept * part * kept.transpose()) for at, part in parts]

    def passes(self, weight: sympy.Expr, size: fmpq) -> bool:
        rest, parts = self._matrices
        slack = sum((size * exact_value(weight, at) * part for at, part in parts), rest)
        return not slack.nrows() or is_semidefinite(slack)


def _tests(induction: Induction, vector: Vector, parameters: dict[Any, Any]) -> list[_Test]:
    found = []
    for horizon in (induction.start + size for size in _HORIZONS):
        first, last = induction.head, horizon + induction.scheme.extra - induction.tail - 1
        span = last - first
        gaps = {0, 1, 5, int(max(span, 0) ** 0.5), span // 10, span // 3, span // 2}
        steps = {step for gap in gaps for step in (first + gap, last - gap) if first <= step <= last}
        places = [("first", 0), ("last", 0), *(("step", step) for step in sorted(steps))]
        found += [_Test(induction, vector, which, parameters | {k: step, n: horizon}) for which, step in places]
    return found


def cushions(
    induction: Induction, base: Sequence[Any], vector: Vector, cut: Cut, least: fmpq, clock: Clock
) -> Iterator[sympy.Expr]:
    """Weights c (k + 1)ᵃ (N − k)ᵇ (N + 1)ᵈ for ‖vector‖² in the potential. At the cut, `least` is needed."""
    induction, steps = replace(induction, potential=Form(tuple(base))), n + induction.scheme.extra
    if induction.scheme.parameters or any(power.exp.free_symbols for w, _, _ in base for power in w.atoms(sympy.Pow)):
        return
    tests = _tests(induction, vector, {})
    for a, b, d in _POWERS:
        clock.tick("looking for a potential with room to spare")
        shape = (k + 1) ** a * (steps - k) ** b * (steps + 1) ** d
        unit = exact_value(shape, cut.run.values | {k: cut.step})
        for excess in _EXCESSES:
            size = to_flint(rounded((least + abs(least) * excess) / unit, 2))
            try:
                failed = next((test for test in tests if not test.passes(shape, size)), None)
            except (ZeroDivisionError, LookupError):
                return
            if failed is None:
                yield rational(size) * shape
                break
            tests.insert(0, tests.pop(tests.index(failed)))
