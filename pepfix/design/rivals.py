"""The classical methods that a design is compared with, and that it falls back on if its time runs out."""

import contextlib
import dataclasses
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import NamedTuple

from pepfix.analysis.operators import OperatorClass
from pepfix.analysis.result import RateResult
from pepfix.batches.deadline import Deadline
from pepfix.design.families import Family
from pepfix.design.landscape import Landscape
from pepfix.design.rounding import is_as_good
from pepfix.design.starts import unit_step
from pepfix.errors import InputError
from pepfix.methods import named
from pepfix.methods.numbers import exact_text
from pepfix.methods.table import Method, Rows, lazy_method


class Rival(NamedTuple):
    method: Hashable
    is_allowed: bool
    """Whether it belongs to the landscape, so that it can be the result."""


@dataclasses.dataclass(frozen=True)
class _Scaled:
    method: Method
    factor: Fraction

    def __call__(self) -> Rows:
        return tuple(tuple(self.factor * entry for entry in row) for row in self.method.rows)


def _scaled(method: Method, factor: Fraction) -> Method:
    matrix = float(factor) * method.matrix
    return method if factor == 1 else lazy_method(matrix, _Scaled(method, factor), method.name, method.reading)


def classical_tables(operator: OperatorClass, family: Family) -> dict[str, Rival]:
    """KM and Halpern by name, applied to T if the class bounds its Lipschitz constant, else to I − 2F/(μ + L).

    On functions KM is gradient descent, and Halpern is left out. One table is always in the family: if its bounds
    exclude KM's step, KM with the nearest step is added.
    """
    steps, unit = family.steps, unit_step(operator) if operator.contraction is None else Fraction(1)
    times, on_functions = "" if unit == 1 else f", steps times {exact_text(unit)}", operator.members == "functions"

    def km(step: Fraction) -> dict[str, Method]:
        return {f"{'gradient descent' if on_functions else 'KM'}, step {exact_text(step)}": named.km(steps, step)}

    usual = 1 / operator.L if on_functions else unit / 2
    methods = km(usual) | km(family.within_bounds(usual))
    if not on_functions:
        methods[f"Halpern{times}"] = _scaled(named.halpern(steps), unit)
    if 0 < operator.mu < operator.L:
        q = (operator.L - operator.mu) / (operator.L + operator.mu)
        methods |= km(unit)
        if not on_functions:
            methods[f"contractive Halpern{times}"] = _scaled(named.oc_halpern(steps, q), unit)
    return {name: Rival(method, family.contains(method)) for name, method in methods.items()}


def rival_rates(landscape: Landscape, rivals: Mapping[str, Rival], deadline: Deadline) -> dict[str, RateResult]:
    rates = {}
    # If time is short, it goes to the likeliest fallback: the last that is allowed.
    for name in sorted(rivals, key=lambda name: rivals[name].is_allowed)[::-1]:
        # A rival whose rate leaves the range of floating point is no reason to lose the design.
        with contextlib.suppress(InputError):
            rates[name] = landscape.rate(rivals[name].method, deadline)
    return {name: rates[name] for name in rivals if name in rates}


def better_rival(rivals: Mapping[str, Rival], rates: Mapping[str, RateResult], upper: float) -> str | None:
    """The best allowed rival, unless a method with the bound `upper` is known to be as good."""

    def best_case(name: str) -> float:
        return rates[name].lower if rates[name].reason == "time" else rates[name].upper

    better = (name for name in sorted(rates, key=best_case) if not is_as_good(upper, best_case(name)))
    return next((name for name in better if rivals[name].is_allowed and rates[name].status != "infeasible"), None)
