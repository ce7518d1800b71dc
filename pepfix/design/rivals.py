"""The classical methods that a design is compared with."""

import contextlib
from collections.abc import Callable
from fractions import Fraction

from pepfix.analysis.operators import OperatorClass
from pepfix.analysis.rate import RateResult
from pepfix.design.starts import unit_step
from pepfix.errors import InputError
from pepfix.methods import named
from pepfix.methods.numbers import exact_text
from pepfix.methods.table import Method


def rival_rates(operator: OperatorClass, steps: int, rate_of: Callable[[Method], RateResult]) -> dict[str, float]:
    """KM and Halpern by name, applied to T if the class bounds its Lipschitz constant, else to I − 2F/(μ + L)."""
    unit = unit_step(operator) if operator.contraction is None else Fraction(1)
    times = "" if unit == 1 else f", steps times {exact_text(unit)}"
    methods = {f"KM, step {exact_text(unit / 2)}": named.km(steps), f"Halpern{times}": named.halpern(steps)}
    if 0 < operator.mu < operator.L:
        q = (operator.L - operator.mu) / (operator.L + operator.mu)
        methods[f"KM, step {exact_text(unit)}"] = named.picard(steps)
        methods[f"contractive Halpern{times}"] = named.oc_halpern(steps, q)
    rates = {}
    for name, method in methods.items():
        # A rival whose rate leaves the range of floating point is no reason to lose the design.
        with contextlib.suppress(InputError):
            rates[name] = rate_of(Method([[unit * entry for entry in row] for row in method.rows])).upper
    return rates
