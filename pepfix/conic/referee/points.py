"""Checking a solution: by the usual measures of the whole problem, and row by row.

The usual measures are those of SCS and Clarabel. They divide by all the data at once, so one large entry hides every
other row from them. The row-wise rule holds each row to its own right side and its own terms, plus a floor of 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from pepfix.conic.cones.base import norm
from pepfix.conic.entries import largest
from pepfix.conic.referee.question import Question
from pepfix.conic.result import Measures, Solution

# Large terms widen a scale only so far, or a point far out would satisfy x − y ≥ 1 and x − y ≤ 0. Beyond that they
# count with a weight that allows for rounding.
_MOST_WIDENING, _ROUNDING_WEIGHT = 100.0, 1e-5
# What the residuals can change in the objective is only an estimate, and gets this much more room than the gap.
_EFFECT_ROOM = 10.0
# No point in floating point can meet a row more closely than about this share of its terms.
_ROUNDING = 1e-15
# An equation that misses by this share of all its terms can pass only by the floor.
_UNMET = 1e-2


@dataclass(frozen=True, eq=False)
class Expected:
    """For each row, or each index: the `least` size that matters there, and the `usual` size of its terms."""

    least: np.ndarray | float = 1.0
    usual: np.ndarray | float = math.inf

    def scale(self, own: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Never more than 1 + own + terms."""
        counted = np.minimum(terms, _MOST_WIDENING * (own + self.usual) + _ROUNDING_WEIGHT * terms)
        return np.minimum(self.least, 1.0) + own + counted


@dataclass(frozen=True, eq=False)
class Hints:
    """The sizes that a solver expects. They can make a check stricter, as small data need, and never easier."""

    rows: Expected = Expected()
    indices: Expected = Expected()
    x: np.ndarray | float = 1.0
    objective: float = 1.0


class Yardstick:
    """Measures solutions of the question's turned problem."""

    def __init__(self, question: Question, hints: Hints) -> None:
        self._question, self._hints, self._indices = question, hints, question.data.indices
        cost = question.data.cost
        self._y_ranges, self._x_ranges = question.bounds.ranges(question.data.rows, question.problem.rhs)
        self._cost_sizes = np.maximum(cost.largest_by_index(np.abs(cost.value), self._indices.count), 0.0)

    def measure(self, solution: Solution, *, cones: bool = True) -> Measures:
        """With `cones` the distances to the cones count too. A block counts by the root mean square of its rows."""
        question, problem, indices = self._question, self._question.problem, self._indices
        x, y, s, diagonal = solution.x, solution.y, solution.s, indices.diagonal
        image, lifted = problem.constraints @ x, problem.adjoint @ y
        gradient, gradient_terms = question.quadratic_gradient(y)
        missed, unmet = image + gradient - problem.rhs, lifted + s - problem.dense_cost
        row_terms = self.row_terms(np.abs(x[diagonal]), image) + gradient_terms
        index_terms = self.index_terms(y, lifted[diagonal])
        weights = indices.outer(self.index_weights(index_terms))

        beyond_rounding = np.maximum(np.abs(missed) - _ROUNDING * row_terms, 0.0)
        primal = usual_error(beyond_rounding, problem.rhs, (image, gradient), (x, y))
        dual = usual_error(unmet, problem.dense_cost, (lifted, s), (s, y))
        objectives = float(problem.dense_cost @ x + y @ gradient / 2), float(problem.rhs @ y - y @ gradient / 2)
        objective_terms = np.abs(problem.rhs) @ np.abs(y) if problem.dual_form else np.abs(problem.dense_cost * x).sum()
        effect = abs(y @ missed) + abs(x @ unmet) + self.overlooked(missed, row_terms, unmet[diagonal], index_terms)
        # Rounding hides this much of the residuals, which matters where both X and y are huge.
        effect += math.ulp(np.abs(y) @ row_terms)
        x_outside, s_outside = self._relative_distances(solution, weights) if cones else (0.0, 0.0)
        errors = [
            primal,
            dual,
            self.objective_error(*objectives, effect, float(objective_terms)),
            self.row_error(missed, row_terms),
            float((indices.block_norms(unmet * weights) / np.sqrt(indices.order)).max()),
            x_outside,
            s_outside,
        ]
        if not question.given.generated:
            # The measures (321). A point that lies in its cone does so in any units, which saves its eigenvalues.
            primal = math.hypot(norm(missed), solution.distance(problem) if x_outside else 0.0)
            dual = math.hypot(norm(unmet), solution.dual_distance(problem) if s_outside else 0.0)
            primal, dual = primal / (1 + norm(problem.rhs)), dual / (1 + problem.cost_norm)
        return Measures(*objectives, primal, dual, max(errors) if math.isfinite(sum(errors)) else math.inf)

    def _relative_distances(self, solution: Solution, weights: np.ndarray) -> tuple[float, float]:
        """Of X from K, and of S with these `weights` from K*."""
        problem, indices, nonnegative = self._question.problem, self._indices, solution.s_nonnegative
        nonnegative = nonnegative * weights[problem.nonnegative_entries] if nonnegative.size else nonnegative
        x = solution.x * indices.outer(self.x_weights(np.abs(solution.x[indices.diagonal])))
        relative = Solution(x, solution.y, solution.s * weights, nonnegative)
        return relative.distance(problem), relative.dual_distance(problem)

    def row_terms(self, diagonal: np.ndarray, image: np.ndarray) -> np.ndarray:
        """The sum of the sizes of each row's terms, for an X with this diagonal and with A(X) = `image`."""
        entries, roots = self._question.data.rows, np.sqrt(diagonal)
        terms = np.abs(entries.value) * roots[entries.first] * roots[entries.second]
        return np.maximum(np.bincount(entries.row, terms, len(image)), np.abs(image))

    def row_error(self, missed: np.ndarray, terms: np.ndarray) -> float:
        scale = self._hints.rows.scale(np.abs(self._question.problem.rhs), terms)
        return float((np.abs(missed) / scale).max(initial=0.0))

    def index_terms(self, y: np.ndarray, lifted_diagonal: np.ndarray) -> np.ndarray:
        """The largest term of A*y at each index, or their sum `lifted_diagonal` if that is more."""
        entries = self._question.data.rows
        terms = np.abs(entries.value * y[entries.row]) * entries.leading
        return np.maximum(largest(terms, entries.first, self._indices.count), np.abs(lifted_diagonal))

    def index_weights(self, terms: np.ndarray) -> np.ndarray:
        """The d that makes an entry of S relative, when it is multiplied by dₚd_q."""
        expected = self._hints.indices
        scale = expected.scale(self._cost_sizes, terms)
        # In ‖Ax − b‖ ≤ 1 the scale is that of the 1, however large b is.
        by_diagonal = _MOST_WIDENING * (np.abs(self._question.bounds.limit) + terms + np.minimum(expected.least, 1.0))
        return 1 / np.sqrt(np.minimum(scale, by_diagonal + _ROUNDING_WEIGHT * scale))

    def x_weights(self, diagonal: np.ndarray) -> np.ndarray:
        return 1 / np.sqrt(np.minimum(self._hints.x, 1.0) + diagonal)

    def overlooked(
        self, missed: np.ndarray, row_terms: np.ndarray, unmet: np.ndarray, index_terms: np.ndarray
    ) -> float:
        """What the costs that pass only by the floor can gain. One of 1e-12 matters if its variable can go to 1e13."""
        by_rows = _gain(missed, row_terms, self._question.problem.rhs, self._y_ranges)
        return by_rows + _gain(unmet, index_terms, self._question.bounds.limit, self._x_ranges)

    def objective_error(self, primal: float, dual: float, effect: float, terms: float = 0.0) -> float:
        """Relative to the objective with its constant, and without. `effect` is what the residuals can change in it."""
        errors = []
        for constant in 0.0, self._question.given.constant:
            # Terms that cancel leave only so many digits.
            gap, sizes = abs(primal - dual) + math.ulp(terms), (abs(primal + constant), abs(dual + constant))
            by_scs = gap / (1 + max(sizes))
            errors += [by_scs, max(gap, effect / _EFFECT_ROOM) / (min(self._hints.objective, 1.0) + sum(sizes))]
        return max(errors)

    def hides_data(self, solution: Solution) -> bool:
        """Whether the terms of one of the user's constraints are so large that its data count as rounding."""
        entries = self._question.data.rows
        if self._question.problem.dual_form:
            data, labels = self._cost_sizes + self._hints.indices.usual, entries.first
            sizes = np.abs(solution.y[entries.row])
        else:
            data, labels = np.abs(self._question.problem.rhs) + self._hints.rows.usual, entries.row
            roots = np.sqrt(np.abs(solution.x[self._indices.diagonal]))
            sizes = roots[entries.first] * roots[entries.second]
        return bool((_ROUNDING_WEIGHT * np.abs(entries.value) * sizes > _MOST_WIDENING * data[labels]).any())


def usual_error(
    residual: np.ndarray, data: np.ndarray, sides: tuple[np.ndarray, ...], variables: tuple[np.ndarray, ...]
) -> float:
    """The larger of SCS's measure, against the data and the other sides of an equation, and Clarabel's."""
    top, data_size, *side_sizes = (float(np.abs(vector).max(initial=0.0)) for vector in (residual, data, *sides))
    by_scs = top / (1 + max(data_size, *side_sizes))
    return max(by_scs, norm(residual) / max(1.0, data_size + sum(map(norm, variables))))


def _gain(residual: np.ndarray, terms: np.ndarray, costs: np.ndarray, ranges: np.ndarray) -> float:
    if not ranges.any():
        return 0.0
    unmet = np.abs(residual) > _UNMET * (np.abs(costs) + terms)
    return float(np.minimum(np.abs(residual), np.abs(costs))[unmet] @ ranges[unmet])
