"""The conic solver as a solver object for CVXPY: `problem.solve(solver=PepfixSolver())`."""

import inspect
import sys
from typing import Any

import cvxpy.settings as cvxpy_settings
import numpy as np
from cvxpy.constraints import ExpCone, PowCone3D
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS
from scipy import sparse

from pepfix.conic.cone_form import ConeForm
from pepfix.conic.cones import Free, Nonnegative, SecondOrder, Semidefinite
from pepfix.conic.problem import LARGEST_ENTRY, Problem, real_array
from pepfix.conic.result import Progress, Result
from pepfix.conic.solving import solve
from pepfix.errors import InputError, excerpt

_OPTIONS = tuple(inspect.signature(solve).parameters)[1:]
_DEFAULT_TOL = inspect.signature(solve).parameters["tol"].default
# A run that stalls within this many times the tolerance still gives CVXPY its point.
_NEARLY = 100
_STATUSES = {
    "nearly-solved": cvxpy_settings.OPTIMAL_INACCURATE,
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
        """CVXPY's own factorisation drops small pivots, which changes a model whose variables differ in their units."""
        return True

    def cite(self, data: Any) -> str:
        return (
            "@phdthesis{lieder2018, author = {Felix Lieder}, year = {2018},\n"
            "  title = {Projection Based Methods for Conic Linear Programming},\n"
            "  school = {Heinrich-Heine-Universität Düsseldorf}}"
        )

    def apply(self, problem: Any) -> tuple[Any, Any]:
        """The objective's constant goes with the data, since the tolerance is relative to the whole objective."""
        data, inverse_data = super().apply(problem)
        data[cvxpy_settings.OFFSET] = inverse_data[cvxpy_settings.OFFSET]
        return data, inverse_data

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
        options, form = self._options | _known(given), ConeForm(problem, constrained=len(data["b"]) > 0)
        if "start" in options:
            options["start"] = form.as_start(options["start"])
        result = solve(problem, **defaults | options)
        if result.status == "solved":
            cache[self.name()] = (problem.constraints.shape, result.solution)
        return _as_scs_answer(result, options.get("tol", _DEFAULT_TOL)) | {"result": form.shown(result)}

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
    """CVXPY's min ½xᵀPx + cᵀx with b − Ax ∈ K is the dual of min ⟨b, X⟩ + ½xᵀPx with AᵀX + Px = −c and X ∈ K*."""
    dims, rows, cost = data["dims"], data["A"].T, data["b"]
    equations = dims.zero
    cones = [Free(equations), Nonnegative(dims.nonneg), *map(SecondOrder, dims.soc), *map(Semidefinite, dims.psd)]
    if not len(cost):
        # Without any constraint our side would have no variable.
        cones, rows, cost = [Free(0), Nonnegative(1)], np.zeros((len(data["c"]), 1)), np.ones(1)
    # A bound of infinity always holds, as does 0 ≤ 1.
    vacuous = np.zeros(len(cost), bool)
    vacuous[equations : equations + dims.nonneg] = cost[equations : equations + dims.nonneg] > LARGEST_ENTRY
    if vacuous.any():
        rows, cost = rows.multiply(~vacuous), np.where(vacuous, 1.0, cost)
    problem = Problem(cost, rows, -data["c"], cones, negated=True, dual_form=True)
    return problem._as_generated(_symmetric(data.get("P")), -float(data[cvxpy_settings.OFFSET]))


def _symmetric(quadratic: Any) -> Any:
    """Without stored zeros, and None if nothing else is there."""
    if quadratic is None:
        return None
    quadratic = sparse.csr_array(real_array(quadratic + quadratic.T, "the quadratic objective") / 2)
    quadratic.eliminate_zeros()
    return quadratic if quadratic.nnz else None


def _as_scs_answer(result: Result, tol: float) -> dict[str, Any]:
    point = result.solution if result.ray is None else result.ray
    error = max(result.primal_residual, result.dual_residual, result.scaled_error)
    status = "nearly-solved" if result.status == "stalled" and error <= _NEARLY * tol else result.status
    info = {"status_val": status, "pobj": result.dual_objective, "iter": result.iterations}
    return {
        "x": point.y,
        "y": point.x,
        "info": info | {"solve_time": 1e3 * result.seconds, "setup_time": 0.0},
    }


def _log(progress: Progress) -> None:
    if progress.iteration % 100 == 1:
        print(
            f"iteration {progress.iteration}, {progress.seconds:.2f} s, residual {progress.residual:.2e}",
            file=sys.stderr,
        )
