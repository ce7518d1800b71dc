"""The conic solver as a solver object for CVXPY: `problem.solve(solver=PepfixSolver())`."""

import inspect
import sys
from typing import Any

import cvxpy.settings as cvxpy_settings
import numpy as np
from cvxpy.constraints import ExpCone, PowCone3D
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from pepfix.conic.cones import Free, Nonnegative, SecondOrder, Semidefinite
from pepfix.conic.problem import Problem
from pepfix.conic.result import Progress, Result
from pepfix.conic.solving import solve
from pepfix.errors import InputError, excerpt

_OPTIONS = tuple(inspect.signature(solve).parameters)[1:]
_STATUSES = {
    "solved": cvxpy_settings.OPTIMAL,
    "infeasible": cvxpy_settings.INFEASIBLE,
    "unbounded": cvxpy_settings.UNBOUNDED,
    "iteration-limit": cvxpy_settings.USER_LIMIT,
    "time-limit": cvxpy_settings.USER_LIMIT,
    "interrupted": cvxpy_settings.USER_LIMIT,
    "stalled": cvxpy_settings.SOLVER_ERROR,
}


class PepfixSolver(SCS):
    """Solves linear, second-order and semidefinite models. The options are those of `pepfix.conic.solve`.

    They can also be given to `problem.solve`, except for `method`, a name that CVXPY keeps for itself.
    """

    # SCS's interface is inherited only for its layout of the data, which is ours too. SCS is never called.
    SUPPORTED_CONSTRAINTS = [cone for cone in SCS.SUPPORTED_CONSTRAINTS if cone not in (ExpCone, PowCone3D)]  # noqa: RUF012
    REQUIRES_CONSTR = False
    STATUS_MAP: Any = _STATUSES

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = _known(options)

    def name(self) -> str:
        return "PEPFIX"

    def import_solver(self) -> None:
        """Nothing to import."""

    def supports_quad_obj(self) -> bool:
        return False

    def cite(self, data: Any) -> str:
        return (
            "@phdthesis{lieder2018, author = {Felix Lieder}, year = {2018},\n"
            "  title = {Projection Based Methods for Conic Linear Programming},\n"
            "  school = {Heinrich-Heine-Universität Düsseldorf}}"
        )

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        problem = _as_dual(data)
        cache = {} if solver_cache is None else solver_cache
        defaults: dict[str, Any] = {"callback": _log} if verbose else {}
        shape, previous = cache.get(self.name(), (None, None))
        if warm_start and shape == problem.constraints.shape:
            defaults["start"] = previous
        given = {key: value for key, value in solver_opts.items() if key != "use_quad_obj"}
        result = solve(problem, **(defaults | self._options | _known(given)))
        if result.status == "solved":
            cache[self.name()] = (problem.constraints.shape, result.solution)
        return _as_scs_answer(result)

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        inverted = super().invert(solution, inverse_data)
        inverted.attr[cvxpy_settings.EXTRA_STATS] = solution["result"]
        return inverted


def _known(options: dict[str, Any]) -> dict[str, Any]:
    for key in options:
        if key not in _OPTIONS:
            raise InputError(f"unknown solver option {excerpt(key)}; choose from {', '.join(_OPTIONS)}")
    return options


def _as_dual(data: Any) -> Problem:
    """CVXPY's min cᵀx with b − Ax ∈ K is the dual of min ⟨b, X⟩ with AᵀX = −c and X ∈ K*."""
    dims = data["dims"]
    cones = [Free(dims.zero), Nonnegative(dims.nonneg), *map(SecondOrder, dims.soc), *map(Semidefinite, dims.psd)]
    rows, cost = data["A"].T, data["b"]
    if not len(cost):
        # Without any constraint our side would have no variable.
        cones, rows, cost = [Nonnegative(1)], np.zeros((len(data["c"]), 1)), np.ones(1)
    # A bound of infinity always holds, as does 0 ≤ 1.
    vacuous = np.zeros(len(cost), bool)
    vacuous[dims.zero : dims.zero + dims.nonneg] = np.isposinf(cost[dims.zero : dims.zero + dims.nonneg])
    if vacuous.any():
        rows, cost = rows.multiply(~vacuous), np.where(vacuous, 1.0, cost)
    return Problem(cost, rows, -data["c"], cones, negated=True, dual_form=True)


def _as_scs_answer(result: Result) -> dict[str, Any]:
    point = result.solution if result.ray is None else result.ray
    info = {"status_val": result.status, "pobj": result.dual_objective, "iter": result.iterations}
    return {
        "x": point.y,
        "y": point.x,
        "info": info | {"solve_time": 1e3 * result.seconds, "setup_time": 0.0},
        "result": result,
    }


def _log(progress: Progress) -> None:
    if progress.iteration % 100 == 1:
        print(
            f"iteration {progress.iteration}, {progress.seconds:.2f} s, residual {progress.residual:.2e}",
            file=sys.stderr,
        )
