"""The one loop that runs every solver: limits, stopping rules, rays and the best iterate."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pepfix.conic.budget import Budget
from pepfix.conic.result import Measures, Solution, Status
from pepfix.conic.solvers.base import Goal, Iterate, Solver
from pepfix.conic.units.posing import Posing

# What happened to the problem in standard form. An improving ray alone does not yet say that it is feasible.
Ending = Status | Literal["no-primal", "no-dual"]

_MEASURE_EVERY = 20
_FIRST_RAYS = 25
_MOST_RAY_EFFORT = 500
_NEAR, _FAR = 4, 100
# A run stalls after so many iterations without progress: at the level of rounding, and at any level.
_STALL_ITERATIONS, _HOPELESS_ITERATIONS = 200, 20_000
_DIVERGED = 1e100
# From this residual on, an iterate shows whether the problem was posed in the right units. A slow run is asked sooner.
_TELLING, _TELLING_IF_SLOW, _SLOW = 1e-7, 1e-2, 500
# A point whose fixed-point residual is this large has not converged, so it counts only if it is far more accurate.
_UNCONVERGED, _FAR_MORE = 0.03, 1e-4


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    solution: Solution
    measures: Measures
    residual: float
    ray: Solution | None = None
    bound: float | None = None
    doubtful: bool = False
    reach: float | None = None

    def ended(self, ending: Ending) -> "Outcome":
        return replace(self, ending=ending)


class Driver:
    """Runs one solver on a posed problem. Whatever it reports, the referee has checked.

    A run whose problem should be posed anew ends as stalled.
    """

    def __init__(self, posing: Posing, budget: Budget, tol: float, stop: str) -> None:
        self._posing, self._budget, self._tol, self._stop = posing, budget, tol, stop
        self.goal = Goal(tol, self._ends_with)
        self._best: Iterate | None = None
        self._best_measured: Iterate | None = None
        self._least_error = math.inf
        self._ray: tuple[Solution, float] | None = None
        self._error_per_residual = 1.0
        self._rays_due, self._ray_residual = 0, math.inf

    def run(self, solver: Solver, start: Solution | None = None) -> Outcome:
        self._budget.start_iterating()
        try:
            # A table or an unguarded method may diverge, which the loop reports.
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                return self._loop(solver, start)
        except KeyboardInterrupt:
            if self._best is None:
                raise
            return self._unsolved("interrupted")

    def _loop(self, solver: Solver, start: Solution | None) -> Outcome:
        count = improved = 0
        while True:
            try:
                iterate = solver.step()
            except (np.linalg.LinAlgError, StopIteration):
                if self._best is None:
                    raise
                return self._unsolved("stalled")
            if self._best is None or iterate.residual < self._best.residual:
                improved = count if self._best is None or iterate.residual < 0.99 * self._best.residual else improved
                self._best = iterate
            self._budget.spend(iterate.residual)
            if not iterate.residual < _DIVERGED:
                return self._unsolved("stalled")
            if count == 0 and start is not None and self._stop == "kkt":
                # A solver's first iterate merges X and S, which can cost an interior point half of its digits.
                given = self._judged("stalled", start, iterate.refined().residual, review=False)
                if given.ending == "solved":
                    return given
            if outcome := self._solved(iterate, count) or self._proved(count):
                return outcome
            at_noise = count - improved >= _STALL_ITERATIONS and self._best.residual <= self._best.noise()
            hopeless = count - improved >= _HOPELESS_ITERATIONS and self._stop == "kkt"
            if at_noise or hopeless or self._posing.next_plan is not None:
                return self._unsolved("stalled")
            if limit := self._budget.exhausted():
                return self._unsolved(limit)
            count += 1

    def _solved(self, iterate: Iterate, count: int) -> Outcome | None:
        if self._stop == "fixed-point":
            promising = iterate.residual <= self._tol
        elif self._is_due(iterate.residual, count):
            offer = iterate.solution()
            error = self._posing.measure(offer, iterate.residual, cones=False)[1].error
            self._error_per_residual = error / iterate.residual if iterate.residual else math.inf
            self.goal.residual = max(self._tol / max(self._error_per_residual, 1.0), min(self._tol, 1e-16))
            promising = error <= self._tol
            if error < self._least_error:
                self._least_error, self._best_measured = error, iterate
            # A run that is about to pass is not begun again.
            telling = _TELLING_IF_SLOW if count >= _SLOW else _TELLING if error > _FAR * self._tol else _TELLING / _FAR
            if not promising and iterate.residual <= telling:
                self._posing.review(offer)
        else:
            return None
        if not promising:
            return None
        outcome = self._outcome("stalled", iterate)
        return outcome if outcome.ending == "solved" else None

    def _is_due(self, residual: float, count: int) -> bool:
        """The measures cost about as much as an iteration without its projection, so they are predicted first."""
        if self.goal.is_eager:
            return residual <= max(_NEAR * self._tol, _TELLING)
        return residual * self._error_per_residual <= 1.25 * self._tol or (count + 1) % _MEASURE_EVERY == 0

    def _meets_rule(self, measures: Measures, residual: float) -> bool:
        if self._stop == "kkt":
            # That residual ignores a shift of the origin, which can make x ≥ 10⁸ + 1 and x ≤ 10⁸ look compatible.
            converged = residual <= max(_UNCONVERGED, self._tol**0.25)
            return measures.error <= (self._tol if converged else max(_FAR_MORE * self._tol, 1e-15))
        if self._posing.question.given.generated:
            # A modelling layer's `optimal` does not say which rule was asked for, so it means the same under both.
            return max(residual, measures.error) <= self._tol
        # Rule (320) cannot see rows that contradict each other, nor a residual that large data or rounding hide.
        root = max(self._tol, 1e-9) ** 0.5
        return residual <= self._tol and measures.primal_residual <= root and measures.scaled_error <= 10 * root

    def _proved(self, count: int) -> Outcome | None:
        """Look for rays at growing intervals, so that a problem with a solution pays little for it."""
        iterate = self._best
        assert iterate is not None
        if self._ray is None and count >= self._rays_due:
            self._rays_due = count + max(_FIRST_RAYS, count // 2)
            # Without a solution the residual levels off.
            level, self._ray_residual = iterate.residual > 0.7 * self._ray_residual, iterate.residual
            any(map(self._ends_with, iterate.rays(min(2 * count // 5, _MOST_RAY_EFFORT) if level else 0)))
        if self._ray is None:
            return None
        ray, reach = self._ray
        return replace(self._outcome("no-primal" if ray.y.any() else "no-dual", iterate, ray), reach=reach)

    def _ends_with(self, ray: Solution) -> bool:
        self._ray = self._ray or self._posing.ray(ray)
        return self._ray is not None or self._posing.next_plan is not None

    def _unsolved(self, ending: Ending) -> Outcome:
        """The iterate with the least residual, unless another one has been measured and found better."""
        assert self._best is not None
        outcome = self._outcome(ending, self._best)
        if self._best_measured in (None, self._best) or outcome.measures.error <= self._least_error:
            return outcome
        assert self._best_measured is not None
        return min(outcome, self._outcome(ending, self._best_measured), key=lambda either: either.measures.error)

    def _outcome(self, ending: Ending, iterate: Iterate, ray: Solution | None = None) -> Outcome:
        iterate = iterate.refined()
        return self._judged(ending, iterate.solution(), iterate.residual, ray)

    def _judged(
        self, ending: Ending, offer: Solution, residual: float, ray: Solution | None = None, *, review: bool = True
    ) -> Outcome:
        solution, measures = self._posing.measure(offer, residual)
        if ray is None and self._meets_rule(measures, residual):
            ending = "solved"
        if (
            review
            and ending in ("solved", "stalled")
            and self._posing.next_plan is None
            and residual <= _TELLING_IF_SLOW
        ):
            self._posing.review(offer, measures if ending == "solved" else None)
        doubtful = ending == "solved" and self._posing.doubts(solution)
        return Outcome(ending, solution, measures, residual, ray, doubtful=doubtful)
