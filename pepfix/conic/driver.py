"""The one loop that runs every solver: limits, stopping rules, rays and the best iterate."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pepfix.conic.problem import Problem
from pepfix.conic.result import Measures, Progress, Solution, Status
from pepfix.conic.solvers.base import Iterate, Solver

# What happened to the problem in standard form. An improving ray alone does not yet say that it is feasible.
Ending = Status | Literal["no-primal", "no-dual"]

_MEASURE_EVERY = 20
_FIRST_RAYS = 25
_MOST_RAY_EFFORT = 500
_STALL_ITERATIONS = 200
_DIVERGED = 1e100


@dataclass
class Budget:
    """The iterations and seconds of one call of `solve`, which may run more than one solver."""

    max_iterations: int
    time_limit: float
    callback: Callable[[Progress], object] | None = None
    iterations: int = 0
    started: float = field(default_factory=time.perf_counter)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def spend(self, residual: float, bound: float | None = None) -> None:
        self.iterations += 1
        if self.callback is not None:
            self.callback(Progress(self.iterations, self.seconds, residual, bound))

    def exhausted(self) -> Status | None:
        if self.iterations >= self.max_iterations:
            return "iteration-limit"
        return "time-limit" if self.seconds >= self.time_limit else None


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    solution: Solution
    measures: Measures
    residual: float
    ray: Solution | None = None


class Driver:
    """Runs one solver on one problem. Whatever it reports, it has checked on the problem's own data."""

    def __init__(self, problem: Problem, budget: Budget, tol: float, stop: str) -> None:
        self._problem, self._budget, self._tol, self._stop = problem, budget, tol, stop
        self._best: Iterate | None = None
        self._error_per_residual = 0.0
        self._rays_due, self._ray_residual = 0, math.inf

    def run(self, solver: Solver) -> Outcome:
        try:
            # A table or an unguarded method may diverge, which the loop reports.
            with np.errstate(over="ignore", invalid="ignore"):
                return self._loop(solver)
        except KeyboardInterrupt:
            if self._best is None:
                raise
            return self._outcome("interrupted", self._best)

    def _loop(self, solver: Solver) -> Outcome:
        count = improved = 0
        while True:
            try:
                iterate = solver.step()
            except np.linalg.LinAlgError:
                if self._best is None:
                    raise
                return self._outcome("stalled", self._best)
            if self._best is None or iterate.residual < self._best.residual:
                improved = count if self._best is None or iterate.residual < 0.99 * self._best.residual else improved
                self._best = iterate
            self._budget.spend(iterate.residual)
            if not iterate.residual < _DIVERGED:
                return self._outcome("stalled", self._best)
            if outcome := self._solved(iterate, count) or self._proved(count):
                return outcome
            if count - improved >= _STALL_ITERATIONS and self._best.residual <= self._best.noise():
                return self._outcome("stalled", self._best)
            if limit := self._budget.exhausted():
                return self._outcome(limit, self._best)
            count += 1

    def _solved(self, iterate: Iterate, count: int) -> Outcome | None:
        if self._stop == "fixed-point":
            promising = iterate.residual <= self._tol
        elif iterate.residual * self._error_per_residual <= 2 * self._tol or count % _MEASURE_EVERY == 0:
            # The measures cost about as much as an iteration without its projection, so predict them first.
            error = iterate.solution().measure(self._problem, cones=False).error
            self._error_per_residual = error / iterate.residual if iterate.residual else math.inf
            promising = error <= self._tol
        else:
            return None
        outcome = self._outcome("solved", iterate) if promising else None
        return outcome if outcome and self._meets_rule(outcome.measures, outcome.residual) else None

    def _meets_rule(self, measures: Measures, residual: float) -> bool:
        if self._stop == "kkt":
            return measures.error <= self._tol
        # Rule (320) cannot see rows that contradict each other, nor a residual that was lost to rounding.
        return residual <= self._tol and measures.primal_residual <= max(self._tol, 1e-9) ** 0.5

    def _proved(self, count: int) -> Outcome | None:
        """Look for rays at growing intervals, so that a problem with a solution pays little for it."""
        if count < self._rays_due:
            return None
        self._rays_due = count + max(_FIRST_RAYS, count // 2)
        iterate = self._best
        assert iterate is not None
        # Without a solution the residual levels off.
        level, self._ray_residual = iterate.residual > 0.7 * self._ray_residual, iterate.residual
        for ray in iterate.rays(min(2 * count // 5, _MOST_RAY_EFFORT) if level else 0):
            if ray.farkas_error(self._problem) <= self._tol:
                return self._outcome("no-primal", iterate, ray)
            if ray.improving_error(self._problem) <= self._tol:
                return self._outcome("no-dual", iterate, ray)
        return None

    def _outcome(self, ending: Ending, iterate: Iterate, ray: Solution | None = None) -> Outcome:
        iterate = iterate.refined()
        solution = iterate.solution()
        measures = solution.measure(self._problem)
        if ray is None and self._meets_rule(measures, iterate.residual):
            ending = "solved"
        return Outcome(ending, solution, measures, iterate.residual, ray)
