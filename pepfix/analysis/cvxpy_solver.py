"""Tightening a bracket with one of CVXPY's solvers.

Such a solver's points are feasible only to its tolerance. Each is mixed with just enough of a strictly feasible point
to pass the same checks as ours, so a sloppy solve gives a wide bracket and never a wrong one.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg

from pepfix.analysis.cvxpy_model import problem_of
from pepfix.analysis.engine.bracket import Bracket, gap_scale
from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.engine.forms import NOTHING
from pepfix.analysis.engine.program import Dual
from pepfix.analysis.engine.search import Budget, search
from pepfix.analysis.engine.solver import iterates
from pepfix.analysis.engine.upper_check import slack_matrix
from pepfix.analysis.standard_form import StandardForm
from pepfix.errors import InputError, excerpt

_ANCHOR_GAP = 0.03
_LAST_ANCHOR_GAP = 1e-5


def cvxpy_search(solver: str) -> Callable[[Bracket, float, Budget], str | None]:
    """A function like `search` for the solver of this name."""
    name = solver.upper()
    if name not in cp.installed_solvers():
        if name == "MOSEK":
            raise InputError("the solver mosek is not installed: install pepfix with its extra 'mosek'")
        choices = ", ".join(other.lower() for other in cp.installed_solvers() if _solves_sdps(other))
        raise InputError(f"unknown solver {excerpt(solver)}; choose from pepfix, {choices}")
    if not _solves_sdps(name):
        raise InputError(f"the solver {solver} does not solve semidefinite programs")
    return functools.partial(_search, name)


def _solves_sdps(name: str) -> bool:
    matrix = cp.Variable((2, 2), symmetric=True)
    try:
        cp.Problem(cp.Minimize(cp.trace(matrix)), [matrix >> 0]).get_problem_data(name)
    except cp.SolverError:
        return False
    return True


def _options(name: str, tolerance: float, seconds: float) -> dict[str, Any]:
    accuracy = max(tolerance * 1e-5, 1e-13)
    limit = min(seconds, 1e9)
    options: dict[str, dict[str, Any]] = {
        "CLARABEL": dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy) | {"time_limit": limit},
        "SCS": {"eps_abs": 10 * accuracy, "eps_rel": 10 * accuracy, "max_iters": 50_000, "time_limit_secs": limit},
        "MOSEK": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": limit}},
    }
    return options.get(name, {})


def _search(name: str, bracket: Bracket, tolerance: float, budget: Budget) -> str | None:
    program = bracket.program
    unknowns = (program.order * program.start_frame.itemsize // 8) ** 2 / 2
    if not budget.fits(16 * (unknowns + len(program.pairs)) ** 2):
        return "memory"
    if not program.order:
        # What is left is a linear program, which a semidefinite solver does not take.
        return search(bracket, tolerance, budget)
    form = StandardForm.of(program.posed(program.pairs, np.eye(program.order, dtype=program.start_frame.dtype)))
    unit = bracket.attained if 0 < bracket.attained < np.inf else program.unit or 1.0
    problem, gram, scalars, signed = problem_of(form, unit)
    if budget.seconds_left <= 0:
        return "time"
    _solve(problem, name, _options(name, tolerance, budget.seconds_left))
    if gram.value is not None and all(constraint.dual_value is not None for _, constraint in signed):
        values, vectors = np.linalg.eigh(gram.value)
        weights = np.concatenate([NOTHING, *(sign * np.ravel(constraint.dual_value) for sign, constraint in signed)])
        weights[: form.inequalities] = np.maximum(weights[: form.inequalities], 0)
        run = vectors * np.sqrt(np.maximum(values, 0)), NOTHING if scalars is None else np.asarray(scalars.value)
        _offer_mended(bracket, run, weights * unit / form.row_scales, budget)
    if bracket.closed(tolerance):
        return None
    return "time" if budget.seconds_left <= 0 else "precision"


def _solve(problem: cp.Problem, name: str, options: dict[str, Any]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            problem.solve(solver=name, **options)
        except Exception as error:
            if "licen" in str(error).lower():
                raise InputError(f"the solver {name.lower()} found no valid licence; leave out --solver") from None
            # Without a solution the bracket stays as it is, and says so.
            if not isinstance(error, cp.SolverError):
                raise


def _anchor(bracket: Bracket, budget: Budget) -> Iterate | None:
    """An early dual point of our own solver, which is well inside. The bracket gets such a run, if there is one."""
    program, anchor, known = bracket.program, None, bracket.anchors
    for point in iterates(program, program.pairs):
        gap = point.complementarity / (gap_scale(point.primal, point.bound, program.unit) or 1.0)
        if budget.seconds_left <= 0 or gap < _LAST_ANCHOR_GAP:
            break
        if gap < _ANCHOR_GAP:
            anchor = anchor or (point if point.dual_feasible else None)
            bracket.offer_frame(point.frame, point.scalars)
            if anchor and bracket.anchors is not known:
                break
    return anchor


def _offer_mended(bracket: Bracket, run: tuple[np.ndarray, np.ndarray], found: np.ndarray, budget: Budget) -> None:
    program, count = bracket.program, len(bracket.program.pairs)
    anchor = _anchor(bracket, budget)
    bracket.offer_frame(*run)
    if anchor is None:
        return
    posed, inside = program.posed(program.pairs, anchor.frame), program.weights(anchor)
    rows, inner = posed.constraints, slack_matrix(posed, inside)
    limiting = (rows.constants > 0) & ~rows.scalars.any(axis=1)
    # A little more of the bound often mends the slack far more cheaply than the anchor does.
    for extra in np.logspace(-12, 0, 25):
        weights = found * (1 + extra * limiting)
        try:
            needed = -scipy.linalg.eigvalsh(slack_matrix(posed, weights), inner)[0]
        except (np.linalg.LinAlgError, ValueError):
            return
        # The check allows for rounding and makes the scalars cancel, so it may ask for more of the anchor.
        share = 1.1 * max(needed, 0) + 10 * extra
        weights = (weights + share * inside) / (1 + share)
        bound = float(weights @ rows.constants + posed.objective.constants[0])
        dual = Dual(program.pairs, weights[:count], bound, anchor.frame, others=weights[count:], scalars=anchor.scalars)
        bracket.offer_dual(dual)
