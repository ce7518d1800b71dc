"""The linear program behind both Newton methods, and the step that it gives."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.polyhedra import Inequalities
from pepfix.equations.result import Ended
from pepfix.equations.solvers.base import same_point, standstill

# HiGHS drops coefficients below 1e-9, and without its weight the LP may have no solution.
_LEAST_WEIGHT = 2e-9
_FAR = 1e30
_HALVINGS = 60
_PATIENCE = 100


class NewtonSteps:
    """Takes the steps of one run, and ends it once they have long stopped lowering the residual."""

    def __init__(self, equation: Equation, first: Iterate) -> None:
        assert isinstance(equation.region, Inequalities)
        self._equation, self._region = equation, equation.region
        self._least, self._idle = first.residual, 0

    def take(self, iterate: Iterate, matrix: Any, weight: float) -> Iterate:
        """x + d for the least γ with ‖F + matrix · d‖∞ ≤ weight · γ, ‖d‖∞ ≤ γ and x + d in the set."""
        if self._idle >= _PATIENCE:
            raise Ended("stalled", f"no progress in {_PATIENCE} steps of a local method; start nearer to a zero")
        after = self._advance(iterate, self._solve(iterate, matrix, weight))
        self._idle = 0 if after.residual < (1 - 1e-6) * self._least else self._idle + 1
        self._least = min(self._least, after.residual)
        return after

    def _advance(self, iterate: Iterate, change: np.ndarray) -> Iterate:
        """The full step, halved for as long as it leaves the domain of F."""
        for halvings in range(_HALVINGS):
            # The LP keeps to the set only within its own tolerance.
            x = self._equation.project(iterate.x + change / 2**halvings)
            if same_point(iterate.x, x):
                if not halvings:
                    raise standstill()
                break
            if (after := self._equation.at(x)).residual < math.inf:
                return after
        raise Ended("not-finite", "F is NaN or infinite all along the Newton step; keep to its domain by the set")

    def _solve(self, iterate: Iterate, matrix: Any, weight: float) -> np.ndarray:
        """The unknowns are u = d / ‖F‖∞ and γ / ‖F‖∞. Unscaled, the LP would drown in HiGHS's tolerance of 1e-7."""
        region, x, largest = self._region, iterate.x, float(abs(iterate.value).max())
        if not largest:
            raise standstill()
        # HiGHS bounds coefficients absolutely, so a steep or a flat F is brought to slopes near 1 first.
        slope = float(abs(matrix).max()) or 1.0
        slope = 1.0 if 1e-3 < slope < 1e3 else slope
        weight = max(weight / slope, _LEAST_WEIGHT)
        # Far from a zero the step is tiny against F, and needs a smaller unit.
        unit = min(1.0, 1e3 / weight)
        value, scale = iterate.value / largest, unit * largest / slope
        # d = 0 must stay feasible, although rounding may have left x just outside.
        room = ((region.rhs - region.matrix @ x) / scale).clip(0, _FAR)[~region.equality]
        program = {
            "c": np.append(np.zeros(len(x)), 1.0),
            "A_ub": _rows(matrix * (unit / slope), unit * weight, region.matrix[~region.equality]),
            "b_ub": np.concatenate([-value, value, np.zeros(2 * len(x)), room]),
            "bounds": np.vstack([np.column_stack([region.lower - x, region.upper - x]) / scale, [0, math.inf]]),
        }
        if region.equality.any():
            equal = sparse.coo_array(region.matrix[region.equality])
            equal.resize(equal.shape[0], len(x) + 1)
            program |= {"A_eq": equal, "b_eq": np.zeros(equal.shape[0])}
        # Presolve costs more than it saves here, but may get through where the plain simplex method does not.
        for method, presolve in (("highs-ds", False), ("highs-ipm", True)):
            limits = {"time_limit": self._equation.seconds_left(), "maxiter": 1000 + 20 * len(program["b_ub"])}
            answer = linprog(**program, method=method, options={"presolve": presolve, **limits})
            if answer.success:
                return scale * answer.x[:-1]
        self._equation.seconds_left()
        raise Ended("stalled", f"HiGHS could not solve the LP of a step; rescale F or x. It says: {answer.message}")


def _rows(matrix: Any, weight: float, region: Any) -> Any:
    """The left sides ±Mu − weight · γ, ±u − γ and the set's rows, from triplets: `block_array` outlasts a small LP."""
    (m, n), slopes, walls = matrix.shape, sparse.coo_array(matrix), sparse.coo_array(region)
    unknowns, norms = np.arange(n), np.arange(2 * m + 2 * n)
    blocks = [
        (slopes.data, slopes.row, slopes.col),
        (-slopes.data, m + slopes.row, slopes.col),
        (np.ones(n), 2 * m + unknowns, unknowns),
        (-np.ones(n), 2 * m + n + unknowns, unknowns),
        (np.where(norms < 2 * m, -weight, -1.0), norms, np.full(len(norms), n)),
        (walls.data, len(norms) + walls.row, walls.col),
    ]
    data, row, column = map(np.concatenate, zip(*blocks, strict=True))
    return sparse.coo_array((data, (row, column)), shape=(len(norms) + walls.shape[0], n + 1))
