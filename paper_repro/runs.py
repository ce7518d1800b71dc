"""Conic solves with their CPU time."""

import time
from dataclasses import dataclass
from typing import Any

from pepfix import conic

TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
SETTINGS = "t = 0.95, Z₀ = 0, rule (320) at 1e-6"
UNITS = {"iterations": "iterations", "seconds": "CPU seconds"}


@dataclass(frozen=True)
class Cost:
    iterations: int
    seconds: float


@dataclass(frozen=True)
class Run:
    """A solve without its vectors. `reached` has the cost up to each of `TOLERANCES` that the residual fell to."""

    variables: int
    constraints: int
    summary: dict[str, Any]
    cost: Cost
    reached: dict[float, Cost]

    @property
    def solved(self) -> bool:
        return self.summary["status"] == "solved"

    def columns(self) -> dict[str, Any]:
        """What the thesis's tables say of a solve."""
        return {
            "Status": self.summary["status"],
            "Iterations": self.cost.iterations,
            "Primal": self.summary["objective"],
            "Dual": self.summary["dual_objective"],
            "R_P": f"{self.summary['primal_residual']:.1e}",
            "R_D": f"{self.summary['dual_residual']:.1e}",
            "Gap": f"{self.summary['gap']:.1e}",
            "CPU s": f"{self.cost.seconds:.2f}",
        }


def timed_solve(problem: conic.Problem, **options: Any) -> Run:
    reached: dict[float, Cost] = {}

    def watch(progress: conic.Progress) -> None:
        for tolerance in TOLERANCES[len(reached) :]:
            if progress.residual <= tolerance:
                reached[tolerance] = Cost(progress.iteration, time.process_time() - began)

    began = time.process_time()
    result = conic.solve(problem, callback=watch, **options)
    cost = Cost(result.iterations, time.process_time() - began)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return Run(len(result.solution.x), len(problem.rhs), result.summary(), cost, reached)


def thesis_solve(problem: conic.Problem, memory: int, max_iterations: int) -> Run:
    """The thesis's NCQNM(r) for r = `memory`, with no safeguard. NCQNM(0) is KM."""
    method = {"method": "ncqn-published", "memory": memory} if memory else {"method": "km"}
    return timed_solve(problem, step=0.95, stop="fixed-point", tol=1e-6, max_iterations=max_iterations, **method)
