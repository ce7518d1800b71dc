"""`solve`: check the options, run a solver, and say what its ending means for the user's problem."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from pepfix.arguments import optional_limit, positive_number, whole_number
from pepfix.conic.budget import Budget
from pepfix.conic.driver import Driver, Outcome
from pepfix.conic.memory import fits, require_memory
from pepfix.conic.problem import Problem
from pepfix.conic.referee.question import Question
from pepfix.conic.referee.rays import rules_out
from pepfix.conic.result import Progress, Result, Solution, Status
from pepfix.conic.rounds import in_rounds
from pepfix.conic.solvers import SOLVERS
from pepfix.conic.solvers.base import DEFAULT_MEMORY, DEFAULT_STEP, Settings, Solver
from pepfix.conic.solvers.bundle import choice
from pepfix.conic.solvers.bundle.running import SUBPROBLEM_SOLVERS, BundleRun, bundle_posing
from pepfix.conic.solvers.table import StepTable
from pepfix.conic.starts import checked_start
from pepfix.conic.units.posing import Posing
from pepfix.errors import InputError, excerpt
from pepfix.machine import blas_threads
from pepfix.methods.table import as_method

METHODS = (*SOLVERS, "bundle")
STOPPING_RULES = ("kkt", "fixed-point")
DEFAULT_MAX_ITERATIONS = 100_000

# Below this order an eigendecomposition is no faster on several threads than on one.
_THREADED_ORDER = 400
# Whoever asks for the bundle method by name is promised that no large dense matrix is formed.
_LARGEST_PROVED_ORDER = {"auto": 3000, "bundle": 400}


def solve(
    problem: Problem,
    *,
    method: Any = "auto",
    tol: float = 1e-6,
    stop: str = "kkt",
    memory: int = DEFAULT_MEMORY,
    step: float = DEFAULT_STEP,
    max_iterations: int = DEFAULT_MAX_ITERATIONS,
    time_limit: float | None = None,
    start: Result | Solution | None = None,
    callback: Callable[[Progress], object] | None = None,
    trace: float | None = None,
    subproblem: str = "auto",
) -> Result:
    """Solve a conic program.

    `method` is auto, km, ncqn, ncqn-published, newton, sdpnal, hpe, bundle or a step table. With `stop="kkt"`, solved
    means that the relative primal residual, dual residual and gap are all within `tol`, and so is the error of each
    row and each cone against its own scale; with "fixed-point", that the scaled residual of the fixed-point map is.
    `memory` is how many iterates NCQN keeps, and auto keeps 1.5 times as
    many. `step` is the t of KM and NCQN. An iteration is one evaluation of the map, or one second-order step. `start`
    is an earlier result or solution. `callback` is called after every iteration. KeyboardInterrupt ends the run with
    the best iterate and the status interrupted.

    The method "bundle" is for large sparse semidefinite programs of bounded trace, and auto picks it where it is faster
    or nothing else fits. `trace` bounds the trace of a solution, if the constraints do not. `subproblem` says how its
    Newton systems are solved: auto, direct, minres, randomised or deterministic.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a pepfix.conic.Problem, not {type(problem).__name__}")
    if stop not in STOPPING_RULES:
        raise InputError(f"unknown stopping rule {excerpt(stop)}; choose from {', '.join(STOPPING_RULES)}")
    tol = positive_number(tol, "the tolerance", 1)
    settings = Settings(step=positive_number(step, "the step", 1), memory=whole_number(memory, "the memory"))
    name, solver, settings = _choose(method, settings)
    if solver is SOLVERS["auto"] and stop == "fixed-point":
        # That rule speaks of one fixed map, and auto keeps changing its own.
        solver = SOLVERS["ncqn"]
    seconds = optional_limit(time_limit)
    budget = Budget(whole_number(max_iterations, "the iteration limit", 1), seconds, callback)
    settings = dataclasses.replace(settings, deadline=budget.started + seconds)
    trace = _checked_bundle_options(name, stop, trace, subproblem)
    start = checked_start(problem, start)
    doubles = solver.doubles(problem, settings)
    if name == "bundle" or (name == "auto" and stop == "kkt" and choice.prefers(problem, tol, trace, fits(doubles))):
        has_fallback = name == "auto" and fits(doubles)
        patience = choice.patience(problem) if has_fallback else math.inf

        def run_bundle(posing: Posing, first: Solution | None) -> Outcome:
            return BundleRun(posing, budget, tol, trace=trace, subproblem=subproblem, start=first).run(patience)

        with blas_threads(1):
            outcome = in_rounds(functools.partial(bundle_posing, Question(problem), trace), run_bundle, start, budget)
        if not has_fallback or outcome.ending != "stalled" or budget.exhausted():
            return _result(problem, outcome, budget, "bundle", _proved(problem, name, outcome))
        start = outcome.solution
    require_memory(doubles, f"this problem, with the method {name},")

    def run(program: Problem, solver: type[Solver], first: Solution | None, rule: str) -> Outcome:
        def one_round(posing: Posing, point: Solution | None) -> Outcome:
            driver, point = Driver(posing, budget, tol, rule), posing.pose(point)
            return driver.run(solver(posing.posed, dataclasses.replace(settings, goal=driver.goal), point), point)

        # Rule (320) is about the map of the problem as it is given.
        pose = functools.partial(Posing, Question(program), scaling="full" if rule == "kkt" else "none")
        return in_rounds(pose, one_round, first, budget)

    with blas_threads(None if problem.largest_order >= _THREADED_ORDER else 1):
        outcome = run(problem, solver, start, stop)
        outcome = _verdict(problem, outcome, budget, lambda program: run(program, SOLVERS["auto"], None, "kkt"))
        bound = None if problem.bound_from is None else problem.bound_from(outcome.solution.y)
    return _result(problem, outcome, budget, name, bound)


def _proved(problem: Problem, name: str, outcome: Outcome) -> float | None:
    """The bundle method's bound, replaced by the model's proved one wherever dense matrices are affordable."""
    order, estimate = problem.largest_order, outcome.bound
    if problem.bound_from is None or order > _LARGEST_PROVED_ORDER[name] or not fits(5 * order**2):
        return estimate
    return problem.bound_from(outcome.solution.y, estimate)


def _result(problem: Problem, outcome: Outcome, budget: Budget, name: str, bound: float | None) -> Result:
    status, ray = cast(Status, outcome.ending), outcome.ray
    measures, sign = outcome.measures, -1.0 if problem.negated else 1.0
    objectives = (measures.objective, measures.dual_objective)
    if ray is not None:
        objectives = (math.inf if (status == "infeasible") != problem.dual_form else -math.inf,) * 2
    return Result(
        status=status,
        objective=sign * objectives[0] + 0.0,
        dual_objective=sign * objectives[1] + 0.0,
        primal_residual=measures.primal_residual,
        dual_residual=measures.dual_residual,
        gap=measures.gap,
        fixed_point_residual=outcome.residual,
        iterations=budget.iterations,
        seconds=budget.seconds,
        method=name,
        solution=outcome.solution,
        ray=ray,
        bound=bound,
        scaled_error=measures.scaled_error,
        ray_reach=outcome.reach,
    )


def _verdict(problem: Problem, outcome: Outcome, budget: Budget, run: Callable[[Problem], Outcome]) -> Outcome:
    """A run without objective settles feasibility, which a ray leaves open, and so does a solution that is far out."""
    if outcome.ray is None and not outcome.doubtful:
        return outcome
    if outcome.ray is not None and (outcome.ending == "no-dual") == problem.dual_form:
        return outcome.ended("infeasible")
    if limit := budget.exhausted():
        return dataclasses.replace(outcome, ending=limit, ray=None, reach=None)
    if problem.dual_form:
        aimless = dataclasses.replace(problem, rhs=np.zeros_like(problem.rhs))
    else:
        aimless = dataclasses.replace(problem, cost=np.zeros(problem.cone.dimension))
    feasibility = run(aimless._as_generated())
    if feasibility.ending == "solved":
        return outcome.ended("solved" if outcome.ray is None else "unbounded")
    if (
        outcome.ray is None
        and feasibility.ray is not None
        and not rules_out(problem, feasibility.ray, outcome.solution)
    ):
        return outcome.ended("stalled")
    ending = feasibility.ending if feasibility.ray is None else "infeasible"
    return dataclasses.replace(outcome, ending=ending, ray=feasibility.ray, reach=feasibility.reach)


def _choose(method: Any, settings: Settings) -> tuple[str, type[Solver], Settings]:
    if isinstance(method, str):
        if method not in METHODS:
            raise InputError(
                f"unknown method {excerpt(method)}; choose from {', '.join(METHODS)}, or give a step table"
            )
        return method, SOLVERS.get(method, SOLVERS["auto"]), settings
    table = as_method(method)
    if table.is_complex:
        raise InputError("a conic program is real, so the step table must have no complex entries")
    if not table.matrix[-1].any():
        raise InputError("the step table ends where it starts, so it cannot solve anything")
    return table.name, StepTable, dataclasses.replace(settings, table=table)


def _checked_bundle_options(name: str, stop: str, trace: float | None, subproblem: str) -> float | None:
    if subproblem not in SUBPROBLEM_SOLVERS:
        choices = ", ".join(SUBPROBLEM_SOLVERS)
        raise InputError(f"unknown subproblem solver {excerpt(subproblem)}; choose from {choices}")
    if name not in ("auto", "bundle") and (trace is not None or subproblem != "auto"):
        raise InputError(f"the trace and the subproblem solver are options of the bundle method, not of {name}")
    if name == "bundle" and stop != "kkt":
        raise InputError("the bundle method has no fixed-point map, so its stopping rule is kkt")
    return None if trace is None else positive_number(trace, "the trace", 1e100)
