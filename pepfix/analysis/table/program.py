"""The Gram program of a table: thesis (180) and (201), and section 4.4 for complex steps.

Its unknown is the Gram matrix G of a basis: x₀ − x* and the shifted residuals F xᵢ − s(xᵢ − x*), where s is the
class's shift, each divided by the largest size that a linear operator gives it. In that basis a contraction's late
iterates are no small differences of large vectors, and the entries of G are near 1 however tiny or huge the rate is.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from pepfix.analysis.engine.forms import NOTHING, Forms, Products, row_norms
from pepfix.analysis.engine.program import Dual, Program
from pepfix.analysis.engine.rounding import ROUNDING, UNDERFLOW, blocked_product, solution_errors
from pepfix.analysis.question import Question
from pepfix.analysis.table.criteria import criterion_factors, initial_factor
from pepfix.analysis.table.linear import linear_worst_case, trajectories, triangle_bound
from pepfix.analysis.table.merging import MergedTable
from pepfix.methods.table import Tick

_CLOSE = 0.05
CLOSEST = 1e-14
_NEAR_REPEAT = 1e-9


@dataclass(frozen=True)
class Points:
    """A run of the method in coordinates: one row for each distinct point, and a last row of zeros for x*."""

    question: Question
    point_of: np.ndarray
    x: np.ndarray
    shifted: np.ndarray
    x_error: np.ndarray
    shifted_error: np.ndarray

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        return self.shifted + float(self.question.operator.shift) * self.x

    @property
    def _residual_error(self) -> np.ndarray:
        return self.shifted_error + float(self.question.operator.shift) * self.x_error

    def criterion(self) -> Products:
        return Products(
            *criterion_factors(self.question, self.point_of, self.x, self.residuals),
            *criterion_factors(self.question, self.point_of, self.x_error, self._residual_error),
        )

    def initial(self) -> Products:
        row = initial_factor(self.question, self.x, self.residuals)
        error = initial_factor(self.question, self.x_error, self._residual_error)
        return Products(row, row, error, error)

    def inequalities(self, pairs: np.ndarray) -> Products:
        """The class's inequalities, for rows (i, j, which inequality) of `pairs`."""
        first, second, kind = pairs.T
        moved, changed = self.x[first] - self.x[second], self.shifted[first] - self.shifted[second]
        moved_error = self.x_error[first] + self.x_error[second]
        changed_error = self.shifted_error[first] + self.shifted_error[second]
        operator = self.question.operator
        weights = np.array(
            [[(a, a * operator.shift + b) for a, b in factors] for factors in operator.inequalities], dtype=float
        )
        (a, b), (c, d) = weights[kind].transpose(1, 2, 0)
        return Products(
            a[:, None] * changed + b[:, None] * moved,
            c[:, None] * changed + d[:, None] * moved,
            np.abs(a) * changed_error + np.abs(b) * moved_error,
            np.abs(c) * changed_error + np.abs(d) * moved_error,
        )

    def pair_forms(self, pairs: np.ndarray) -> Forms:
        return Forms.each(self.inequalities(pairs))

    def side_forms(self) -> Forms:
        initial = self.initial()
        return Forms.each(replace(initial, right=-initial.right), 1.0)

    def measure_forms(self) -> Forms:
        return Forms.total(self.criterion())

    def equality_forms(self) -> None:
        return None


class GramProgram(Program):
    """Maximise the criterion over G ⪰ 0 with initial ≤ 1 and the class's inequalities between pairs of points."""

    def __init__(self, question: Question, table: MergedTable, tick: Tick = lambda: None) -> None:
        self.question = question
        self.table = table
        self.linear = linear_worst_case(question, table, tick)
        self.sizes = self.linear.sizes
        self.order = len(self.sizes)
        self.star = table.size
        self.floor, self.is_exact = self.linear.value, not question.operator.split
        tick()
        self._x, self._x_error = self._coefficients()

    def _coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """Each xᵢ − x* in the basis, and a componentwise bound on its rounding error."""
        table, shift = self.table, float(self.question.operator.shift)
        if shift == 0:
            start = np.ones((table.size, self.order - table.size))
            x = np.hstack([start, -table.steps]) * self.sizes
            return x, 2 * ROUNDING * np.abs(x)
        identity = np.eye(table.size)
        source = np.hstack([identity[:, :1], -table.increments]) * self.sizes
        recurrence = identity - np.eye(table.size, k=-1) + shift * table.increments
        x = solve_triangular(recurrence, source, lower=True)
        # The shift, each increment and their product were rounded.
        return x, solution_errors(recurrence, 1.51 * ROUNDING * shift * np.abs(table.increments), x, source)

    def points(self, frame: np.ndarray) -> Points:
        """The run in which the basis vectors are the rows of `frame`, so that G = frame · frameᴴ."""
        sizes, norms = self.sizes[-self.table.size :], row_norms(frame)
        zeros, (x, share) = np.zeros((1, frame.shape[1])), blocked_product(self._x, frame)
        return Points(
            self.question,
            self.table.point_of,
            np.vstack([x, zeros]),
            np.vstack([sizes[:, None] * frame[-self.table.size :], zeros]),
            np.append((self._x_error + share * np.abs(self._x)) @ norms + UNDERFLOW, 0),
            # This also covers what the class's inequalities round.
            np.append(4 * ROUNDING * sizes * norms[-self.table.size :] + UNDERFLOW, 0),
        )

    @functools.cached_property
    def basis(self) -> Points:
        return self.points(np.eye(self.order, dtype=self.table.steps.dtype))

    @functools.cached_property
    def start_frame(self) -> np.ndarray:  # type: ignore[override]
        """Where a solver should start: orthogonal basis vectors, except that close points get close residuals."""
        frame = np.eye(self.order, dtype=self.table.steps.dtype)
        first = self.order - self.table.size
        width = float(self.question.operator.L - self.question.operator.mu)
        sizes, reach = self.sizes[first:], _CLOSE * self.sizes[first:] / width
        x = self._x.copy()
        for i in range(1, self.table.size):
            # No earlier point uses the newest residual, so its part bounds the distance from all of them.
            if abs(x[i, first + i - 1]) >= reach[i]:
                continue
            distances = row_norms(x[:i] - x[i])
            nearest, row = distances.argmin(), first + i
            if distances[nearest] < reach[i]:
                frame[row] = frame[first + nearest] * (sizes[nearest] / sizes[i])
                frame[row, row] = max(width * distances[nearest] / sizes[i], CLOSEST)
                x[:, :row] += np.outer(x[:, row], frame[row, :row])
                x[:, row] *= frame[row, row]
        return frame

    def nearest_repeat(self) -> tuple[int, int] | None:
        """The two of the method's points that come closest to being one, if floating point can hardly part them."""
        lengths, best = row_norms(self._x), (_NEAR_REPEAT, 0, 0)
        for i in range(1, self.table.size):
            distances = row_norms(self._x[:i] - self._x[i]) / max(lengths[i], np.finfo(float).tiny)
            best = min(best, (float(distances.min()), int(distances.argmin()), i))
        first, second = self.table.first_occurrence[list(best[1:])].tolist()
        return (first, second) if second else None

    def scalar_frame(self, offset: complex, x: np.ndarray) -> np.ndarray:
        """The frame of the run `x` on F = (shift + offset)·I: one complex column, or its two real ones."""
        column = np.append(x[:1], offset * x)[-self.order :] / self.sizes
        return column[:, None] if np.iscomplexobj(self.table.steps) else np.column_stack([column.real, column.imag])

    @functools.cached_property
    def pairs(self) -> np.ndarray:  # type: ignore[override]
        """Every inequality as a row (i, j, which), with i < j and j = `star` for x*."""
        first, second = np.triu_indices(self.table.size + self.question.anchored, 1)
        kinds = range(len(self.question.operator.inequalities))
        return np.vstack([np.column_stack([first, second, np.full_like(first, kind)]) for kind in kinds])

    def near_pairs(self, reach: int) -> np.ndarray:
        """A mask of the pairs at most `reach` steps apart, and those with the last point or with x*."""
        first, second, _ = self.pairs.T
        last = self.table.point_of[-1]
        return (second - first <= reach) | (second == self.star) | (second == last) | (first == last)

    def first_pairs(self) -> np.ndarray:
        return self.near_pairs(2)

    @functools.cached_property
    def is_regular(self) -> bool:  # type: ignore[override]
        """Whether each point is made of x₀, the one before and its residual, with steps from ½ up that never fall."""
        steps, scale = self.table.steps, float(self.question.operator.L) / 2
        newest = steps.diagonal(-1)
        if len(steps) < 4 or np.iscomplexobj(steps) or np.any(np.diff(newest) < 0) or not scale * newest[0] >= 0.5:
            return False
        return bool(
            np.allclose(np.tril(steps[2:] * steps[1:-1, :1] - steps[1:-1] * steps[2:, :1]), 0, atol=1e-12 / scale**2)
        )

    def fewest_pairs(self) -> np.ndarray:
        first, second, _ = self.pairs.T
        return (second - first == 1) | (second == self.star)

    def inner_run(self) -> tuple[np.ndarray, np.ndarray]:
        """A linear operator a little inside the class."""
        operator = self.question.operator
        centre = float((operator.mu + operator.L) / 2 - operator.shift)
        offset = self.linear.offset + (centre - self.linear.offset) / (2 * self.order)
        x = trajectories(self.table, np.array([float(operator.shift) + offset]))[:, 0]
        return self.scalar_frame(offset, x), NOTHING

    def crude_bound(self) -> float:
        bound = triangle_bound(self.question, self.table)
        return bound if self.floor <= bound else np.inf

    def room(self, pairs: np.ndarray) -> np.ndarray:
        """Points that floating point cannot tell apart get a little, or their multiplier would grow without end."""
        return (CLOSEST * self.sizes[-self.table.size :][pairs[:, 0]]) ** 2

    def weights(self, dual: Dual) -> np.ndarray:
        """The bound is the multiplier of the initial condition."""
        return np.append(dual.multipliers, dual.bound)
