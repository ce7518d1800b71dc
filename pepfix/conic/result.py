"""Candidate solutions and rays, their checks on the user's data, and the result of a solve."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from pepfix.conic.cones.base import norm
from pepfix.conic.problem import Problem

Status = Literal["solved", "infeasible", "unbounded", "iteration-limit", "time-limit", "stalled", "interrupted"]


@dataclass(frozen=True)
class Measures:
    """The objectives ⟨C, X⟩ and bᵀy, and the three measures (321) of Lieder (2018).

    `scaled_error` holds each row, each cone and the objective to a scale of its own. The referee adds it.
    """

    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    scaled_error: float = 0.0

    @property
    def gap(self) -> float:
        return abs(self.objective - self.dual_objective) / (1 + abs(self.objective) + abs(self.dual_objective))

    @property
    def error(self) -> float:
        measures = (self.primal_residual, self.dual_residual, self.gap, self.scaled_error)
        return max(measures) if math.isfinite(sum(measures)) else math.inf


@dataclass(frozen=True, eq=False)
class Solution:
    """A primal point `x` and a dual point (`y`, `s`), in the problem's own scale.

    With doubly nonnegative cones, `s_nonnegative` is the nonnegative part of `s` at the problem's
    `nonnegative_entries`, and the rest of `s` is semidefinite. It is empty otherwise.
    """

    x: np.ndarray
    y: np.ndarray
    s: np.ndarray
    s_nonnegative: np.ndarray = field(default_factory=lambda: np.empty(0))

    def measure(self, problem: Problem, *, cones: bool = True) -> Measures:
        """With `cones`, the residuals include the distances to the cones, at the price of their eigenvalues."""
        primal = norm(problem.constraints @ self.x - problem.rhs)
        dual = norm(problem.adjoint @ self.y + self.s - problem.dense_cost)
        if cones:
            primal, dual = math.hypot(primal, self.distance(problem)), math.hypot(dual, self.dual_distance(problem))
        return Measures(
            float(problem.dense_cost @ self.x),
            float(problem.rhs @ self.y),
            primal / (1 + norm(problem.rhs)),
            dual / (1 + problem.cost_norm),
        )

    def improving_error(self, problem: Problem) -> float:
        """How far `x` is from a ray with A(x) = 0, x ∈ K and ⟨C, x⟩ = −1, which proves the dual infeasible."""
        gain = -float(problem.dense_cost @ self.x)
        return math.hypot(norm(problem.constraints @ self.x), self.distance(problem)) / gain if gain > 0 else math.inf

    def farkas_error(self, problem: Problem) -> float:
        """How far (`y`, `s`) is from a ray with A*y + s = 0, s ∈ K* and bᵀy = 1, which proves A(X) = b infeasible."""
        gain = float(problem.rhs @ self.y)
        if not gain > 0:
            return math.inf
        return math.hypot(norm(problem.adjoint @ self.y + self.s), self.dual_distance(problem)) / gain

    def distance(self, problem: Problem) -> float:
        negative = np.minimum(self.x[problem.nonnegative_entries], 0.0)
        return math.hypot(problem.simple_cone.distance(self.x), norm(negative))

    def dual_distance(self, problem: Problem) -> float:
        rest = self.s
        if self.s_nonnegative.size:
            rest = rest.copy()
            rest[problem.nonnegative_entries] -= np.maximum(self.s_nonnegative, 0.0)
        return problem.simple_cone.dual_distance(rest)


@dataclass(frozen=True)
class Progress:
    """What a solve's callback is told after each iteration. `residual` is the method's own measure of error."""

    iteration: int
    seconds: float
    residual: float
    # The bundle method's bound on the optimum so far. Its `residual` is the relative decrease that its model predicts.
    bound: float | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`. Every measure is recomputed from `solution` on the problem as it was given.

    `solved`: the stopping rule holds. `infeasible`, `unbounded`: `ray` proves it, and the objectives are infinite.
    `iteration-limit`, `time-limit`, `interrupted`: `solution` is the best iterate; pass the result as `start` to go
    on. `stalled`: the run no longer improves, and `solution` is its best iterate.

    `scaled_error` is the largest error of a row, of a cone or of the objective, each relative to its own scale.
    `ray_reach` is the norm up to which the ray rules out every point of the problem that it proves infeasible.

    `bound`, for θ, θ⁺ and max-cut, is at least the optimum whatever the status, and rounding is accounted for.
    The bundle method gives one for every problem, from above if the objective is negated and otherwise from below,
    under the assumptions in docs/conic-methods.md. Its `solution` is a `LowRankSolution`.
    """

    status: Status
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    fixed_point_residual: float
    iterations: int
    seconds: float
    method: str
    solution: Solution = field(repr=False)
    ray: Solution | None = field(default=None, repr=False)
    bound: float | None = None
    scaled_error: float = math.nan
    ray_reach: float | None = None

    def summary(self) -> dict[str, Any]:
        """Every field but the vectors."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
