"""The dual Gram program with the parameters as further unknowns, to first order.

The slack −criterion − Σ λ · constraint is linear in λ, and a small change of one parameter adds a known matrix to it,
of rank two for a step. So one semidefinite program finds the best change of all parameters against all worst cases at
once, where a gradient sees only one of them. A proximal term keeps the change small enough for the first order to hold.
"""

from dataclasses import dataclass

import numpy as np

from pepfix.analysis.engine.dense_system import independent_columns
from pepfix.analysis.engine.forms import Forms, by_row, by_term, hermitian_sum, inner_products
from pepfix.analysis.engine.schur import SchurComplement
from pepfix.batches.deadline import Deadline, iteration_flops
from pepfix.design.landscape import Slopes, Solution
from pepfix.nesterov_todd import centring_target, longest_step, relative_spectrum, rescale

_MAX_ITERATIONS = 40
_SMALLEST_GAP = 1e-10
_GAP_SHARE = 0.1
_FIRST_RESIDUAL = 30
_TINY = 1e-150


@dataclass(frozen=True)
class _Problem:
    """Minimise cost·y + ½ Σ weights (y − centre)² with −objective − Σ yₖ Aₖ ⪰ 0, y·scalars = balance, low ≤ y ≤ high.

    Aₖ is the Hermitian part of the sum of rightᴴ left over the terms of row k.
    """

    left: np.ndarray
    right: np.ndarray
    owners: np.ndarray
    objective: np.ndarray
    scalars: np.ndarray
    balance: np.ndarray
    cost: np.ndarray
    weights: np.ndarray
    centre: np.ndarray
    low: np.ndarray
    high: np.ndarray


def proposal(
    solution: Solution, slopes: Slopes, reach: tuple[np.ndarray, np.ndarray], stiffness: float, deadline: Deadline
) -> tuple[np.ndarray, float] | None:
    """A change of the parameters within `reach`, and the share of the rate that it promises to save.

    None if the solver gave up.
    """
    program, size, scales = solution.program, solution.size, slopes.scales
    posed = program.posed(solution.iterate.pairs, program.start_frame)
    rows, count = posed.constraints, len(posed.constraints)
    row_sizes = np.maximum(np.maximum(rows.sizes, np.abs(rows.constants)), _TINY)
    multipliers = program.weights(solution.iterate) * row_sizes / size
    forms, factors = Forms.stacked([rows, slopes.changes]), np.append(1 / row_sizes, scales / size)
    right_norms = np.maximum(forms.terms.norms[1], _TINY)
    scalars = forms.scalars * factors[:, None]
    used = independent_columns(scalars[:count])
    # The multipliers of rows with a constant, like τ itself, are held back by their cost.
    largest = np.abs(multipliers[rows.constants == 0]).max(initial=0.0) or 1.0
    firmness = np.where(rows.constants == 0, (np.abs(multipliers) + largest) ** -2.0, 0.0)
    is_equality = np.arange(count) >= count - posed.equalities
    problem = _Problem(
        left=forms.terms.left * (by_term(factors, forms.owners) * right_norms)[:, None],
        right=forms.terms.right / right_norms[:, None],
        owners=forms.owners,
        objective=posed.objective.matrix(np.array([1 / size])),
        scalars=scalars[:, used],
        balance=-posed.objective.scalars[0, used] / size,
        cost=forms.constants * factors,
        weights=stiffness * np.append(firmness, np.ones(len(scales))),
        centre=np.append(multipliers, np.zeros(len(scales))),
        low=np.append(np.where(is_equality, -np.inf, 0.0), reach[0] / scales),
        high=np.append(np.full(count, np.inf), reach[1] / scales),
    )
    best = _InteriorPoint(problem).minimise(deadline)
    return None if best is None else (scales * best[count:], float(problem.cost @ (problem.centre - best)))


class _InteriorPoint:
    """Mehrotra's method in the frame in which the slack matrix and its multiplier are one diagonal matrix."""

    def __init__(self, problem: _Problem) -> None:
        self.problem = problem
        below, above = np.flatnonzero(np.isfinite(problem.low)), np.flatnonzero(np.isfinite(problem.high))
        self.bounded = np.concatenate([below, above])
        self.signs = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self.ends = np.concatenate([problem.low[below], problem.high[above]])
        margin = np.minimum(0.3, (problem.high - problem.low) / 4)
        self.y = np.clip(problem.centre, problem.low + margin, problem.high - margin)
        self.room = self.signs * (self.y[self.bounded] - self.ends)
        self.prices = 1 / self.room
        self.left, self.right, self.objective = problem.left, problem.right, problem.objective
        self.diagonal = np.ones(len(problem.objective))
        self.levels, self.residual_left = np.zeros(len(problem.balance)), 1.0
        self.schur = SchurComplement(problem.owners, problem.scalars)

    def minimise(self, deadline: Deadline) -> np.ndarray | None:
        """The last feasible point, once the gap is a small share of the decrease from the centre's cost."""
        problem, best = self.problem, None
        flops = iteration_flops(len(self.y), len(self.diagonal), self.left.itemsize)
        for _ in deadline.paced(range(_MAX_ITERATIONS), flops):
            residual = -self.objective - self._combined(self.y) - np.diag(self.diagonal)
            imbalance = problem.balance - self.y @ problem.scalars
            gap = float(self.diagonal @ self.diagonal + self.room @ self.prices)
            relative = residual / np.sqrt(np.outer(self.diagonal, self.diagonal))
            enough = max(_GAP_SHARE * problem.cost @ (problem.centre - self.y), _SMALLEST_GAP)
            # Where the multipliers have no interior, the residual only falls with the gap.
            faded = max(gap, _FIRST_RESIDUAL * self.residual_left) < enough
            if faded or (np.linalg.norm(relative) < 1 and np.abs(imbalance).sum() < gap):
                best = self.y
                if gap < enough:
                    break
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    self._advance(residual, imbalance, gap)
            except (np.linalg.LinAlgError, FloatingPointError):
                break
        return best

    def _combined(self, y: np.ndarray) -> np.ndarray:
        return hermitian_sum(self.left, self.right, by_term(y, self.problem.owners))

    def _scattered(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.bounded, values, len(self.y))

    def _advance(self, residual: np.ndarray, imbalance: np.ndarray, gap: float) -> None:
        problem, current = self.problem, np.diag(self.diagonal)
        slope = problem.cost + problem.weights * (self.y - problem.centre) + problem.scalars @ self.levels
        curvature = problem.weights + self._scattered(self.prices / self.room)
        self.schur.factorise(self.left, self.right, curvature, precise=False)

        def direction(matrix_target: np.ndarray, vector_target: np.ndarray) -> tuple[float, list[np.ndarray]]:
            free = matrix_target - residual
            forces = self._scattered(self.signs * (self.prices + vector_target / self.room))
            values = by_row(inner_products(self.left @ (current + free), self.right), problem.owners)
            y, levels = self.schur.solve_balanced(forces - slope - values, imbalance)
            gram, room = free + self._combined(y), self.signs * y[self.bounded]
            slack, prices = matrix_target - gram, (vector_target - self.prices * room) / self.room
            spectra = (relative_spectrum(self.diagonal, matrix) for matrix in (gram, slack))
            length = longest_step(*spectra, room / self.room, prices / self.prices)
            return length, [y, levels, gram, slack, room, prices]

        length, (_, _, gram, slack, room, prices) = direction(-current, -self.room * self.prices)
        mu = max((1 - min(length, 1.0)) ** 2, 0.01) * gap / (len(self.diagonal) + len(self.room))
        length, (y, levels, gram, slack, room, prices) = direction(
            centring_target(self.diagonal, mu, gram, slack), mu - self.room * self.prices - room * prices
        )
        length = min((0.75 + 0.22 * min(length, 1.0)) * length, 1.0)
        change, self.diagonal = rescale(current + length * gram, current + length * slack)
        self.y, self.room, self.prices = self.y + length * y, self.room + length * room, self.prices + length * prices
        self.levels, self.residual_left = self.levels + length * levels, (1 - length) * self.residual_left
        self.left, self.right = self.left @ change, self.right @ change
        self.objective = change.conj().T @ self.objective @ change
