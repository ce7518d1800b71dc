"""Any fixed-step method, on T(x) = P(x − step · F(x))."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.solvers.base import Settings, same_point, standstill
from pepfix.methods.running import iterate as table_points


def step_table(equation: Equation, iterate: Iterate, settings: Settings) -> Iterator[Iterate]:
    """Run the table, and again from where it ends. Without a constraint and at step 1, F is the table's own residual.

    T is nonexpansive if ⟨ΔF, Δx⟩ ≥ step · ‖ΔF‖²/2. A table is a poor choice for an F that is merely monotone.
    """
    latest = iterate

    def operator(point: np.ndarray) -> np.ndarray:
        nonlocal latest
        x = point.reshape(-1).view(float)
        if not np.array_equal(x, latest.x):
            equation.require_finite(x)
            # Tables that extrapolate leave the set.
            latest = dataclasses.replace(equation.at(x), violation=equation.region.violation(x))
        if latest.residual == np.inf:
            return point
        return equation.shaped(equation.project(x - settings.step * latest.value))

    while True:
        origin = latest.x
        points = table_points(settings.table, operator, equation.shaped(origin))
        next(points)
        for _ in points:
            yield latest
        if same_point(origin, latest.x):
            raise standstill()
