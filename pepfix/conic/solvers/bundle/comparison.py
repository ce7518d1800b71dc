"""Helmberg's experiment: the same Newton systems, solved by MINRES with each preconditioner."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pepfix.arguments import whole_number
from pepfix.conic.budget import Budget
from pepfix.conic.problem import Problem
from pepfix.conic.referee.question import Question
from pepfix.conic.solvers.bundle.iterative import IterativeSolver
from pepfix.conic.solvers.bundle.newton import Blocks, DirectSolver, NewtonSystem, Solve
from pepfix.conic.solvers.bundle.preconditioners import PRECONDITIONERS
from pepfix.conic.solvers.bundle.running import BundleRun, bundle_posing
from pepfix.errors import InputError, excerpt
from pepfix.machine import blas_threads


@dataclass(frozen=True)
class SystemReport:
    """One Newton system of bundle step `iteration`, at the barrier parameter `mu` in the objective's units.

    The mappings have the keys minres (no preconditioner), randomised and deterministic: the products with H that
    MINRES took, the condition number of the preconditioned H, and the rank of the preconditioner's update.
    """

    iteration: int
    mu: float
    products: Mapping[str, int]
    condition: Mapping[str, float]
    columns: Mapping[str, int]


class _Replaying(DirectSolver):
    """Advances by the direct solution, since runs that differ by rounding soon meet different systems."""

    def __init__(self, budget: Budget, every: int) -> None:
        super().__init__()
        self._budget, self._every = budget, every
        self._solvers = {name: IterativeSolver(name) for name in PRECONDITIONERS}
        self.reports: list[SystemReport] = []
        self.unit = 1.0

    def prepare(self, system: NewtonSystem) -> Solve:
        direct, iteration = super().prepare(system), self._budget.iterations + 1
        pending = iteration % self._every == 0

        def solve(rhs: Blocks) -> Blocks:
            nonlocal pending
            if pending:
                pending = False
                self._replay(iteration, system, rhs)
            return direct(rhs)

        return solve

    def _replay(self, iteration: int, system: NewtonSystem, rhs: Blocks) -> None:
        solvers = self._solvers.items()
        for _, solver in solvers:
            solver.prepare(system)(rhs)
        products = {name: solver.products for name, solver in solvers}
        condition = {name: solver.condition() for name, solver in solvers}
        columns = {name: solver.inverse.rank for name, solver in solvers}
        self.reports.append(SystemReport(iteration, self.unit * system.mu, products, condition, columns))


def compare_preconditioners(
    problem: Problem, *, tol: float = 1e-4, every: int = 1, max_iterations: int = 1000
) -> tuple[SystemReport, ...]:
    """Run the bundle method to `tol`, and report on each predictor system of every `every`-th subproblem."""
    if not isinstance(problem, Problem):
        raise InputError(f"the comparison needs a pepfix.conic.Problem, not {type(problem).__name__}")
    if not (isinstance(tol, float) and 0 < tol < 1):
        raise InputError(f"the tolerance must be a number above 0 and below 1, not {excerpt(tol)}")
    budget = Budget(whole_number(max_iterations, "the iteration limit", 1), math.inf)
    solver = _Replaying(budget, whole_number(every, "`every`", 1))
    with blas_threads(1):
        run = BundleRun(bundle_posing(Question(problem), None), budget, tol, subproblem=solver)
        solver.unit = run.unit
        if run.run().ending == "interrupted":
            raise KeyboardInterrupt
    return tuple(solver.reports)
