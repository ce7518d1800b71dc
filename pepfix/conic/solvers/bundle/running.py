"""One run of the bundle method: limits, stopping, and what the referee is offered."""

import dataclasses
import math
from typing import cast

import numpy as np

from pepfix.conic.budget import Budget
from pepfix.conic.cones.base import norm
from pepfix.conic.driver import Outcome
from pepfix.conic.referee.question import Question
from pepfix.conic.result import Measures, Solution, Status
from pepfix.conic.solvers.bundle.function import EigenvalueFunction
from pepfix.conic.solvers.bundle.iterative import IterativeSolver
from pepfix.conic.solvers.bundle.judging import LowRankJudge, Verdict
from pepfix.conic.solvers.bundle.low_rank import LowRankSolution
from pepfix.conic.solvers.bundle.method import SpectralBundle
from pepfix.conic.solvers.bundle.model import compressed
from pepfix.conic.solvers.bundle.newton import DirectSolver, SystemSolver
from pepfix.conic.solvers.bundle.preconditioners import PRECONDITIONERS
from pepfix.conic.solvers.bundle.repair import repaired
from pepfix.conic.solvers.bundle.sparse_form import SparseForm, obstacle
from pepfix.conic.solvers.bundle.trace import find_trace, settle_trace
from pepfix.conic.units.choice import Plan
from pepfix.conic.units.posing import Posing
from pepfix.errors import InputError

SUBPROBLEM_SOLVERS = ("auto", "direct", *PRECONDITIONERS)

# The direct solver factorises a dense matrix with a row for each linear constraint.
_MOST_DIRECT_ROWS = 2000
_MEASURE_EVERY = 20
_STALL_STEPS = 150
_STEPS_TO_FEASIBILITY = 10
# As for the other methods, a ray rules out every solution up to this many times the size of the data.
_RAY_REACH = 1e9


def bundle_posing(question: Question, trace: float | None, plan: Plan | None = None) -> Posing:
    """A loose bound stays in the problem if it is all that bounds the trace."""
    if reason := obstacle(question.given):
        raise InputError(reason)
    posing = Posing(question, plan, "uniform")
    if trace is None and posing.units.aside.any() and find_trace(SparseForm(posing.posed)) is None:
        return Posing(question, plan, "none")
    return posing


class BundleRun:
    """Its outcome's ending is final: no further run is needed to say what it means."""

    def __init__(
        self,
        posing: Posing,
        budget: Budget,
        tol: float,
        *,
        trace: float | None = None,
        subproblem: str | SystemSolver = "auto",
        start: Solution | None = None,
    ) -> None:
        problem, rescaling = posing.posed, posing.rescaling
        self._posing, self._problem, self._budget = posing, problem, budget
        # The posed problem's measures are aimed at `_tol`, which falls below the `_wanted` one if the referee asks.
        self._tol = self._wanted = tol
        self._form = form = SparseForm(problem)
        self._function = function = EigenvalueFunction(form, settle_trace(form, trace, rescaling.trace_unit))
        self._judge = LowRankJudge(posing, form, tol)
        solver = _system_solver(subproblem, function) if isinstance(subproblem, str) else subproblem
        self._primal = self._judge.from_given(start) if isinstance(start, LowRankSolution) else None
        self._method = SpectralBundle(
            function,
            solver,
            tol,
            None if start is None else rescaling.y_from_given(start.y) / function.y_scale,
            np.empty((form.layout.order, 0)) if self._primal is None else self._primal[0],
        )
        self._due, self._failures = 0, 0
        self.unit, self._sign = function.unit * rescaling.objective_unit, -1.0 if problem.negated else 1.0

    def run(self, patience: float = math.inf) -> Outcome:
        """After `patience` steps the run counts as stalled."""
        self._budget.start_iterating()
        try:
            return self._loop(patience)
        except KeyboardInterrupt:
            return self._outcome("interrupted")
        except np.linalg.LinAlgError:
            return self._outcome("stalled")

    def _loop(self, patience: float) -> Outcome:
        method = self._method
        records, improved, count = np.full(2, math.inf), 0, 0
        while True:
            method.step()
            count += 1
            # A bound of the problem without its loose bounds need not hold with them.
            has_bound = method.best is not None and not self._posing.has_loose_bounds
            bound = self._sign * method.bound * self._posing.rescaling.objective_unit
            self._budget.spend(method.predicted, bound if has_bound else None)
            if outcome := self._solved(count) or self._proved_infeasible():
                return outcome
            progress = np.array([method.predicted, norm(self._form.residual(method.factor, method.scalars))])
            if (progress < 0.9 * records).any() or method.gain > max(self._tol / 10, 1e-12):
                records, improved = np.minimum(records, progress), count
            hopeless = count >= patience or (method.best is None and count >= _STEPS_TO_FEASIBILITY)
            hopeless |= self._posing.next_plan is not None
            if hopeless or count - improved >= max(_STALL_STEPS, improved // 2) or method.has_diverged:
                return self._outcome("stalled")
            if limit := self._budget.exhausted():
                return self._outcome(limit)

    def _solved(self, count: int) -> Outcome | None:
        """Repairing and measuring can cost as much as a step, so they wait until the model promises little."""
        promising = self._method.predicted <= 2 * self._tol and count >= self._due
        if self._method.best is None or not (promising or count % _MEASURE_EVERY == 1):
            return None
        estimate = self._best_primal()
        if estimate.error <= 0.9 * self._tol:
            self._method.tighten((self._tol - estimate.error) / 2)
            outcome = self._measured("stalled")
            if outcome.ending == "solved":
                return outcome
            self._judge.review(cast(LowRankSolution, outcome.solution))
            if outcome.measures.error > 2 * self._wanted or outcome.measures.scaled_error > self._wanted:
                self._tol = max(estimate.error * max(self._wanted / outcome.measures.error, 1e-2), 1e-14)
                self._method.aim_at(self._tol)
        if estimate.primal_residual > self._tol or estimate.error <= 0.9 * self._tol:
            self._failures += 1
            self._due = count + min(self._failures, _MEASURE_EVERY)
        return None

    def _best_primal(self) -> Measures:
        """Choose among the model's point, its repair and the earlier choice, by the centre's estimated measures."""
        form, method = self._form, self._method
        latest = compressed(method.factor, 1e-3 * self._tol * self._function.trace.value), method.scalars
        candidates = [latest, repaired(form, *latest, 0.01 * self._tol * (1 + norm(form.rhs)))]
        candidates += [] if self._primal is None else [self._primal]
        dual_objective, negative = method.estimate()
        dual_residual = math.sqrt(form.layout.order) * negative / (1 + self._problem.cost_norm)
        measures = [
            Measures(
                form.objective(*point),
                dual_objective,
                norm(form.residual(*point)) / (1 + norm(form.rhs)),
                dual_residual,
            )
            for point in candidates
        ]
        # A feasible point comes first, since its objective bounds the optimum from the other side.
        ranks = [(entry.primal_residual > self._tol, max(entry.primal_residual, entry.gap)) for entry in measures]
        best = ranks.index(min(ranks))
        self._primal = candidates[best]
        return measures[best]

    def _proved_infeasible(self) -> Outcome | None:
        """Without a primal point the bound grows without end, and y/bᵀy tends to a ray."""
        problem, function = self._problem, self._function
        size = max(function.trace.value, norm(self._form.row_scale * problem.rhs))
        reach = max(_RAY_REACH * size, 2 / self._tol) * problem.cost_norm
        if self._method.best is None or not self._method.bound > max(reach, 1e-6 * function.unit):
            return None
        outcome, y = self._outcome("stalled"), self._method.dual_point()
        form, gain = self._form, float(problem.rhs @ y)
        if outcome.ending == "solved" or not gain > reach:
            return outcome
        nothing = np.zeros((form.layout.order, 1)), 0 * form.scalar_cost
        guess = LowRankSolution(form.layout.sizes, *nothing, y / gain, form.layout.join(*form.slack(y)) / gain)
        if not guess.farkas_error(problem) <= min(self._tol, 2 / (_RAY_REACH * size)):
            return outcome
        if (proof := self._judge.ray(y / gain)) is None:
            return None
        proved = dataclasses.replace(outcome, ray=proof[0], reach=proof[1], bound=None)
        if not problem.dual_form:
            return proved.ended("infeasible")
        # The user's problem is the dual one, which is unbounded if it has a feasible point.
        if max(outcome.measures.dual_residual, self._verdict.dual_error) <= self._wanted:
            return proved.ended("unbounded")
        return outcome

    def _outcome(self, ending: Status) -> Outcome:
        self._method.tighten(max(self._method.predicted / 2, self._tol / 4))
        self._best_primal()
        return self._measured(ending)

    def _measured(self, ending: Status) -> Outcome:
        assert self._primal is not None
        self._verdict = verdict = self._judge.verdict(*self._primal, self._method.dual_point())
        ending = "solved" if verdict.measures.error <= self._wanted else ending
        return Outcome(ending, verdict.solution, verdict.measures, self._method.predicted, bound=self._bound(verdict))

    def _bound(self, verdict: Verdict) -> float | None:
        """bᵀy + τ·min(0, λ_min(S)) from the verdict's own check of S, with the sign of the objective."""
        if self._method.best is None or (self._posing.has_loose_bounds and verdict.dual_error > self._wanted):
            return None
        trace = self._function.trace.value * self._posing.rescaling.trace_unit
        return self._sign * (verdict.measures.dual_objective - trace * verdict.negative)


def _system_solver(name: str, function: EigenvalueFunction) -> SystemSolver:
    if name == "auto":
        rows = len(function.polyhedron.limits) - function.polyhedron.boxes
        name = "direct" if rows <= _MOST_DIRECT_ROWS else "deterministic"
    return DirectSolver() if name == "direct" else IterativeSolver(name)
