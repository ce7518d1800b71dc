"""LP-Newton (Facchinei, Fischer and Herrich): Algorithm 3.1 of Voigts (2024)."""

from collections.abc import Iterator

from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.solvers.base import Settings
from pepfix.equations.solvers.newton_step import NewtonSteps


def lp_newton(equation: Equation, iterate: Iterate, settings: Settings) -> Iterator[Iterate]:
    """Minimise γ subject to ‖F + F′d‖∞ ≤ γ‖F‖∞², ‖d‖∞ ≤ γ‖F‖∞ and x + d in the set.

    It converges quadratically under an error bound, even to zeros that are not isolated or where F has a kink. It is
    a poor choice far from a zero: d = 0 is feasible with γ = 1/‖F‖∞, so no step moves an entry by more than 1.
    """
    steps = NewtonSteps(equation, iterate)
    while True:
        iterate = steps.take(iterate, equation.jacobian(iterate), float(abs(iterate.value).max()))
        yield iterate
