"""The least factor ρ that a quadratic potential proves for a method whose steps do not change."""

import decimal
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from pepfix.checkers.semidefinite import is_semidefinite
from pepfix.errors import InputError
from pepfix.machine import blas_threads
from pepfix.proofs.symbolic.ratios import rational
from pepfix.rationals import rounded, to_flint
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.runs import NumericRun, Quadratic, weighted
from pepfix.theorems.scheme import FINISH, SETUP, Scheme, Time, Vector, formulas_in
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.search.invariants import find_invariants
from pepfix.theorems.search.lyapunov_program import LyapunovProgram
from pepfix.theorems.search.matrices import gram_form, roundings
from pepfix.theorems.search.restricted import Horizon
from pepfix.theorems.search.support import Pruner, Support
from pepfix.theorems.trace.builders import Builder, traced
from pepfix.theorems.trace.comparison import require_agreement

MEMORIES = (1, 2)
_TOLERANCE = 2e-7
_MARGINS = (2e-7, 2e-6, 2e-5, 2e-4, 2e-3, 2e-2)
_CONSTANT_DIGITS = 3


def require_constant(scheme: Scheme) -> None:
    if any(class_.slope is not None for _, class_ in scheme.components):
        raise InputError(
            "a linear rate cannot be searched for with a class that has only affine members, as for mu = L"
        )
    if symbols := sorted({str(symbol) for each in formulas_in(scheme) for symbol in each.free_symbols}):
        raise InputError(
            f"a linear rate needs a method with fixed numbers, and this one depends on {', '.join(symbols)}"
        )


def _invariants(scheme: Scheme) -> dict[int, Vector]:
    if len(scheme.setup.state) < 2:
        return {}
    found = find_invariants([NumericRun(scheme, size - scheme.extra) for size in (6, 7, 8)], 1)
    return {} if any(each.free_symbols for each in formulas_in(found)) else found


def _bisected(program: LyapunovProgram, high: float, tolerance: float, clock: Clock) -> float:
    """The least factor that the program proves, or infinity if it does not prove `high`."""
    low = 0.0
    if program.interior_point(high) is None:
        return math.inf
    while high - low > max(tolerance * min(1, 1e3 * (1 - high)), 1e-12):
        clock.tick(f"the factor is between {low:.7f} and {high:.7f}")
        middle = (low + high) / 2
        low, high = (middle, high) if program.interior_point(middle) is None else (low, middle)
    return high


def _factors(
    scheme: Scheme, invariants: dict[int, Vector], memories: Sequence[int], tolerance: float, clock: Clock
) -> list[tuple[float, int, LyapunovProgram]]:
    """Each memory that gives a smaller factor than the one before it, the best first."""
    found: list[tuple[float, int, LyapunovProgram]] = []
    for memory in memories:
        program, high = LyapunovProgram(scheme, memory, invariants), found[0][0] - 10 * tolerance if found else 1.0
        if high > 0 and (factor := _bisected(program, high, tolerance, clock)) < 1:
            found.insert(0, (factor, memory, program))
    return found


def constant_scheme(builder: Builder) -> Scheme:
    """The scheme of a builder whose steps do not change."""
    literal, scheme = traced(builder)
    require_constant(scheme)
    require_agreement(builder, literal, {}, (3,))
    return scheme


def least_factor(scheme: Scheme, *, tolerance: float = 1e-6, memories: Sequence[int] = MEMORIES) -> float:
    """The factor of `prove(builder, linear=True)` in floating point, or infinity if there is none below 1."""
    with blas_threads(1):
        found = _factors(scheme, _invariants(scheme), memories, tolerance, Clock())
    return found[0][0] if found else math.inf


def _bound_on(
    run: NumericRun, quantity: Quadratic, times: Sequence[Time], clock: Clock
) -> tuple[fmpq, Multipliers] | None:
    """A number that the quantity does not exceed, by the inequalities among these times, and their multipliers."""
    horizon = Horizon(run, quantity)
    everything = tuple(
        each for pair in combinations_with_replacement(times, 2) for each in run.scheme.inequalities(*pair)
    )
    pruner = Pruner(horizon, Support((), everything, 0), clock, slack=0.05)
    for support in (pruner.pruned(0), pruner.support) if pruner.solution else ():
        solution = horizon.solve(horizon.keys(support.singles), 1e-9)
        for point in solution.history if solution else ():
            assert solution is not None
            if point.mu * len(point.diagonal) > 1e-2 * abs(
                point.multipliers @ [float(c) for c in solution.offsets.entries()[:-1]]
            ):
                continue
            for unknowns in roundings(solution.scalars.transpose(), np.append(point.multipliers, 1)):
                if unknowns[-1] != 1 or any(w < 0 for w in unknowns[: solution.inequalities]):
                    continue
                weights = {
                    horizon.named[key]: w * horizon.objective.size / row.size
                    for key, w, row in zip(solution.keys, unknowns, solution.rows, strict=False)
                    if w
                }
                total = weighted([(1, quantity), *((w, run.inequality(each)) for each, w in weights.items())])
                if is_semidefinite(-gram_form(total, horizon.order)):
                    return total.constant, {each: rational(w) for each, w in weights.items()}
    return None


def _started(induction: Induction, clock: Clock) -> Induction | None:
    """The induction with its first link, its small n and its constant C."""
    scheme, factor, head = induction.scheme, to_flint(Fraction(induction.ratio.p, induction.ratio.q)), induction.head
    run, steps = NumericRun(scheme, induction.start), [Time("start", step) for step in range(head)]
    if (first := _bound_on(run, run.form(induction.potential, steps[-1]), [SETUP, *steps], clock)) is None:
        return None
    constants, small = [first[0] / factor ** (head - scheme.extra)], dict[int, Any]()
    for horizon in range(induction.start - 1, max(0, -scheme.extra - 1), -1):
        run = NumericRun(scheme, horizon)
        if (found := _bound_on(run, run.measure, [SETUP, *steps[: run.steps], FINISH], clock)) is None:
            break
        constants.append(found[0] / factor**horizon)
        small[horizon] = found[1]
    constant = rational(to_flint(rounded(max(constants), _CONSTANT_DIGITS, decimal.ROUND_CEILING)))
    return replace(induction, first=first[1], small=small, scale=constant)


def linear_induction(scheme: Scheme, clock: Clock) -> tuple[Induction | None, float]:
    """An induction with a constant ratio below 1, if one is found, and the least factor in floating point."""
    require_constant(scheme)
    invariants = _invariants(scheme)
    found = _factors(scheme, invariants, MEMORIES, _TOLERANCE, clock)
    for margin in _MARGINS:
        for least, memory, program in found:
            clock.tick("making the potential exact")
            room = margin * min(1, 20 * (1 - least))
            unit = 10 ** math.ceil(-math.log10(5 * room))
            factor = fmpq(math.ceil((least + room) * unit), unit)
            if factor < 1 and (parts := program.exact(factor)) is not None:
                head = memory + bool(invariants)
                start = max(head - scheme.extra, 1)
                potential, step, last = parts
                induction = Induction(
                    scheme,
                    potential,
                    first={},
                    step=step,
                    last=last,
                    scale=sympy.S.One,
                    ratio=rational(factor),
                    head=head,
                    memory=memory,
                    start=start,
                    invariants=invariants,
                )
                return _started(induction, clock), least
    return None, found[0][0] if found else math.inf
