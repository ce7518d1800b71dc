"""The bounds that have passed their checks so far. Nothing that a solver says about its own output counts here.

Every check is made in floating point, less a first-order allowance for its rounding errors. A certificate repeats
the checks in exact arithmetic.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from pepfix.analysis.criteria import ROUNDING, criterion_factors, hermitian_sum
from pepfix.analysis.linear import trajectories
from pepfix.analysis.program import GramProgram, Points

_CHUNK_ENTRIES = 2**16
_ANCHORS = 4
_SAFETY = 4


@dataclass(frozen=True)
class Dual:
    """Multipliers on some pairs, the bound that they are said to prove, and a frame in which to check that."""

    pairs: np.ndarray
    multipliers: np.ndarray
    bound: float
    frame: np.ndarray


@dataclass(frozen=True)
class Run:
    """Points of a method, with what rounding leaves certain about them."""

    frame: np.ndarray
    margins: np.ndarray
    """For each of the program's pairs, a lower bound on its inequality's value."""
    criterion: float
    initial: float

    @property
    def ratio(self) -> float:
        return self.criterion / self.initial


def slack_matrix(points: Points, dual: Dual) -> tuple[np.ndarray, float]:
    """bound · initial − criterion − Σ λ · inequality as a matrix in the points' frame, and a bound on its error."""
    criterion, initial, inequalities = points.criterion(), points.initial(), points.inequalities(dual.pairs)
    slack = (
        dual.bound * hermitian_sum(initial.left, initial.right)
        - hermitian_sum(criterion.left, criterion.right)
        - hermitian_sum(inequalities.left, inequalities.right, dual.multipliers)
    )
    error = dual.bound * initial.errors.sum() + criterion.errors.sum() + dual.multipliers @ inequalities.errors
    return slack, float(error)


def checked_bound(program: GramProgram, dual: Dual) -> float:
    """The bound plus its rounding allowance if the multipliers are nonnegative and the slack is definite, else ∞.

    The allowance is what the slack's error can amount to on a run with vectors several times as long as the frame's.
    """
    slack, error = slack_matrix(program.points(dual.frame), dual)
    if not (np.all(dual.multipliers >= 0) and np.all(np.isfinite(slack)) and 0 <= error < np.inf):
        return np.inf
    try:
        np.linalg.cholesky(slack - np.diag(program.order * ROUNDING * np.abs(slack.diagonal())))
    except np.linalg.LinAlgError:
        return np.inf
    return dual.bound + _SAFETY * error


def triangle_bound(program: GramProgram) -> float:
    """A bound from the triangle inequality alone: crude, but there before any solver has run."""
    question, table = program.question, program.table
    operator = question.operator
    # F xᵢ − F y = c(xᵢ − y) + a vector of norm at most r‖xᵢ − y‖, for y = x*, or x₀ if x* is out of reach.
    low = 0 if operator.split else operator.mu
    centre, radius = float(operator.L + low) / 2, float(operator.L - low) / 2
    source = np.ones(table.size) if question.anchored else table.steps.sum(axis=1)
    with np.errstate(all="ignore"):
        response = solve_triangular(
            centre * table.steps, np.column_stack([source, radius * table.steps]), lower=True, unit_diagonal=True
        )
        growth = np.abs(response) + 8 * table.size * ROUNDING * np.abs(response).max(axis=1, keepdims=True)
        distances = solve_triangular(-growth[:, 1:], growth[:, 0], lower=True, unit_diagonal=True, check_finite=False)
        residuals = (abs(centre) + radius) * distances + (not question.anchored)
        left, right = criterion_factors(question, table.point_of, distances, residuals)
        bound = float(left @ right) * (1 + 1e-6)
    if question.anchored and question.initial == "residual":
        bound /= float(operator.mu) ** 2
    return bound if program.linear.value <= bound < np.inf else np.inf


class Bracket:
    """The best checked bounds on one program's value, with the multipliers and the run that give them."""

    def __init__(self, program: GramProgram) -> None:
        self.program = program
        self.dual: Dual | None = None
        self.trail: list[Dual] = []
        """Every dual point that was offered, checked or not. A certificate picks one that rounds well."""
        self.run: Run | None = None
        """A run that meets every inequality and beats the linear operator, if one was found."""
        self.attained = program.linear.value
        """A lower bound on the program's value. For a split class, only the linear one bounds the rate."""
        self._anchors: list[Run] = []

    @property
    def upper(self) -> float:
        return self.dual.bound if self.dual else triangle_bound(self.program)

    @property
    def is_linear(self) -> bool:
        return self.run is None or self.program.question.operator.split

    @property
    def lower(self) -> float:
        return self.program.linear.value if self.is_linear else self.attained

    def closed(self, tolerance: float) -> bool:
        return self.dual is not None and self.upper - self.attained <= tolerance * self.upper

    def offer_dual(self, dual: Dual) -> None:
        """Keep the multipliers if they pass the check with a better bound."""
        self.trail.append(dual)
        best = self.dual.bound if self.dual else np.inf
        if dual.bound < best and (bound := checked_bound(self.program, dual)) < best:
            self.dual = Dual(dual.pairs, dual.multipliers, bound, dual.frame)

    def offer_frame(self, frame: np.ndarray) -> np.ndarray:
        """Raise the lower bound with this run, mended if need be. Returns each pair's relative margin."""
        run, scales = self.measured(frame)
        if np.all(run.margins >= 0):
            self._anchors = [*self._anchors[1 - _ANCHORS :], run]
            candidates = [run]
        else:
            anchors = [*self._anchors, self._linear_anchor]
            candidates = [mixture for anchor in anchors if (mixture := _mended(run, anchor))]
        for candidate in candidates:
            if self.attained < candidate.ratio < np.inf:
                self.run, self.attained = candidate, candidate.ratio
        return run.margins / scales

    def inner_frame(self, loss: float) -> np.ndarray:
        """The best run's frame with a little of some roomier runs added, which lowers its ratio by at most `loss`."""
        assert self.run is not None
        anchors = [*self._anchors[:1], self._linear_anchor]
        shares = (loss / len(anchors) * self.run.initial / anchor.initial for anchor in anchors)
        added = (np.sqrt(share) * anchor.frame for share, anchor in zip(shares, anchors, strict=True))
        return np.hstack([self.run.frame, *added])

    def measured(self, frame: np.ndarray) -> tuple[Run, np.ndarray]:
        """The frame's run, and the size of each pair's vectors."""
        points, pairs = self.program.points(frame), self.program.pairs
        margins, scales = np.empty(len(pairs)), np.empty(len(pairs))
        chunk = _CHUNK_ENTRIES // frame.shape[1] + 1
        for start in range(0, len(pairs), chunk):
            products = points.inequalities(pairs[start : start + chunk])
            margins[start : start + chunk] = products.values - products.errors
            scales[start : start + chunk] = np.hypot(*products.norms) ** 2 + np.finfo(float).tiny
        criterion, initial = points.criterion(), points.initial()
        least, most = np.sum(criterion.values - criterion.errors), np.sum(initial.values + initial.errors)
        return Run(frame, margins, float(least), float(most)), scales

    @functools.cached_property
    def _linear_anchor(self) -> Run:
        """A linear operator a little inside the class, on which every inequality is strict."""
        program, operator = self.program, self.program.question.operator
        centre = float((operator.mu + operator.L) / 2 - operator.shift)
        offset = program.linear.offset + (centre - program.linear.offset) / (2 * program.order)
        x = trajectories(program.table, np.array([float(operator.shift) + offset]))[:, 0]
        return self.measured(program.scalar_frame(offset, x))[0]


def _mended(run: Run, anchor: Run) -> Run | None:
    """The run with just enough of the anchor added, in further dimensions, to meet every inequality."""
    broken = ~(run.margins >= 0)
    if not np.all(anchor.margins[broken] > 0):
        return None
    weight = 1.01 * float(np.max(-run.margins[broken] / anchor.margins[broken]))
    margins = run.margins + weight * anchor.margins
    if not np.all(margins >= 0):
        return None
    frame = np.hstack([run.frame, np.sqrt(weight) * anchor.frame])
    return Run(frame, margins, run.criterion + weight * anchor.criterion, run.initial + weight * anchor.initial)
