"""Solving a PEPit problem, and writing the worst case and the proof back into its points and constraints."""

import functools
import math
import re
import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np
import PEPit

from pepfix.analysis.engine.bracket import is_closed
from pepfix.analysis.engine.forms import triangular
from pepfix.analysis.engine.search import Budget
from pepfix.analysis.engine.solver import iterates
from pepfix.analysis.model.findings import Findings, ModelBracket
from pepfix.analysis.model.layout import ASSUMED, MATRIX, MEASURED
from pepfix.analysis.model.lifting import lifted
from pepfix.analysis.model.outcome import ModelOutcome
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.worst_run import of_frame, of_member
from pepfix.analysis.rate import rate
from pepfix.analysis.result import RateResult, rounded_text
from pepfix.errors import InputError
from pepfix.models.algebra import Scalar, square
from pepfix.models.pepit.duals import Multipliers, assign_duals
from pepfix.models.pepit.preparing import Snapshot, prepare
from pepfix.models.pepit.reading import Reading

_OPTIONS = ("tol", "time_limit", "memory_limit", "threads", "callback")
# A bracket this narrow is as good as what PEPit's own solvers return without a warning.
_QUIET = 1e-4
# PEPit multiplies a square out before it evaluates it. With longer vectors, fewer than five digits would be left.
_LONGEST = 1e5


class Wrapper(PEPit.Wrapper):
    """What `problem.wrapper` is after a solve."""

    def __init__(self, result: RateResult, status: str, verbose: int) -> None:
        super().__init__(verbose)
        self.result, self.solver_name = result, "pepfix"
        # Scripts read these of the CVXPY problem that PEPit's default wrapper keeps here.
        self.prob = SimpleNamespace(
            status=status,
            value=result.upper,
            solver_stats=SimpleNamespace(solver_name="pepfix", solve_time=result.seconds),
        )


def install() -> None:
    original = PEPit.PEP.solve

    @functools.wraps(original)
    def dispatch(problem: Any, wrapper: str = "cvxpy", *arguments: Any, **options: Any) -> Any:
        if wrapper.lower() == "pepfix":
            return solve(problem, *arguments, **options)
        return original(problem, wrapper, *arguments, **options)

    PEPit.PEP.solve = dispatch


def solve(
    problem: Any,
    return_primal_or_dual: str = "dual",
    safe_mode: bool = True,
    verbose: int = 1,
    dimension_reduction_heuristic: str | None = None,
    eig_regularization: float = 1e-3,
    tol_dimension_reduction: float = 1e-4,
    solver: object = None,
    **options: Any,
) -> float | None:
    """`PEP.solve`, with the options of `pepfix.rate` in place of a solver's."""
    if ignored := sorted(options.keys() - _OPTIONS):
        warnings.warn(f"pepfix ignores {', '.join(ignored)}; its options are {', '.join(_OPTIONS)}", stacklevel=3)
    options = {name: value for name, value in options.items() if name in _OPTIONS}
    if return_primal_or_dual not in ("dual", "primal"):
        raise InputError(f"return_primal_or_dual is 'dual' or 'primal', not {return_primal_or_dual!r}")
    if not (heuristic := re.fullmatch(r"|trace|logdet(\d+)", dimension_reduction_heuristic or "")):
        raise InputError("dimension_reduction_heuristic is 'trace', or 'logdet' followed by a number of rounds")
    prepare(problem, Snapshot(problem))
    reading = Reading(problem)
    reading.warn_of_unrestored_forms(stacklevel=3)
    result = rate(reading.model, **options)
    solved = _findings(result)
    problem.wrapper_name, problem.wrapper = "pepfix", Wrapper(result, _cvxpy_status(result, solved), verbose)
    constraints = [item for item in problem._list_of_prepared_constraints if item.activated]
    matrices = [item for item in problem._list_of_prepared_psd if item.activated]
    problem._list_of_constraints_sent_to_wrapper, problem._list_of_psd_sent_to_wrapper = constraints, matrices
    _report(result, solved, verbose)
    if not math.isfinite(result.upper):
        return None

    problem.residual = problem.wrapper.residual = assign_duals(reading, solved.statement, _multipliers(solved))
    problem.wrapper.dual_values = [problem.residual, *(item.eval_dual() for item in [*constraints, *matrices])]
    value = _assign_run(reading, solved)
    if _is_settled(solved) and not is_closed(value, result.upper, solved.whole.unit, 10 * _QUIET):
        warnings.warn(
            f"the points that eval() gives reach only {value:.6g}; a worse run is too long for it", stacklevel=3
        )
    least = value - tol_dimension_reduction
    for _ in range(int(heuristic[1] or bool(heuristic[0]))):
        gram = problem.get_nb_eigenvalues_and_corrected_matrix(problem.G_value)[2] if heuristic[1] else None
        value = _thin_out(problem, least, gram, eig_regularization, options)
    return result.upper if return_primal_or_dual == "dual" else value


def _findings(result: RateResult) -> Findings:
    if not isinstance(result._outcome, ModelOutcome):
        raise InputError(f"the problem is too large to set up within the {result.reason} limit")
    return result._outcome.found


def _is_settled(solved: Findings) -> bool:
    return is_closed(max(solved.attained, solved.lower), solved.upper, solved.whole.unit, _QUIET)


def _cvxpy_status(result: RateResult, solved: Findings) -> str:
    if result.status == "infeasible":
        return "infeasible"
    status = "unbounded" if result.upper == math.inf else "optimal"
    is_sure = (solved.grows or _is_settled(solved)) and not solved.statement.unrestored
    return status if is_sure else f"{status}_inaccurate"


def _report(result: RateResult, solved: Findings, verbose: int) -> None:
    ends = f"[{rounded_text(result.relaxation_lower, up=False)}, {rounded_text(result.upper, up=True)}]"
    if verbose > 0:
        reason = f" ({result.reason})" if result.reason else ""
        print(f"(pepfix) {result.status}{reason}: the program's value is in {ends}")
    if result.status == "bound" and not (solved.grows or _is_settled(solved)):
        warnings.warn(f"pepfix only showed that the program's value is in {ends} ({result.reason})", stacklevel=4)


def _multipliers(solved: Findings) -> Multipliers:
    program, dual, statement = solved.proof.program, solved.proof.dual, solved.statement
    assert dual is not None
    rows, weights = program.weighted_rows(dual)
    matrices = [np.zeros((len(matrix.entries),) * 2) for matrix in statement.matrices]
    found = Multipliers({}, np.zeros(len(statement.assumptions)), np.zeros(len(statement.measures)), matrices)
    for row, weight in program.layout.stated_weights(dict(zip(rows.tolist(), weights.tolist(), strict=True))).items():
        source, number, i, j = program.layout.labels[row].tolist()
        if source == MATRIX:
            matrices[number][i, j] = matrices[number][j, i] = weight if i == j else weight / 2
        elif source in (ASSUMED, MEASURED):
            (found.assumptions if source == ASSUMED else found.measures)[number] = weight
        else:
            found.conditions[source, number, i, j] = weight
    return found


def _short_run(solved: Findings) -> tuple[ModelProgram, np.ndarray, np.ndarray]:
    """The program, frame and scalars of the worst run, or of a shorter one that gives up a little of the measure.

    Where no run passed its check, it is a solver's best point.
    """

    def is_short(runs: ModelBracket | None) -> bool:
        return runs is not None and (runs.run is None or np.abs(runs.run.frame).max(initial=0.0) <= _LONGEST)

    runs: ModelBracket | None = solved.runs
    if not (is_short(runs) or solved.stopped):
        runs = lifted(solved.proof, 2 * _QUIET, Budget(math.inf, math.inf))
        runs = runs if runs and runs.run is not None and runs.closed(_QUIET) and is_short(runs) else None
    if runs is not None and runs.run is not None and _is_settled(solved):
        return runs.program, runs.run.frame * math.sqrt(runs.run.scale or 0), runs.run.scalars * (runs.run.scale or 0)
    program, point = solved.whole, None
    if runs is None or not _is_settled(solved):
        points = iterates(program, program.pairs[program.first_pairs() | (solved.stopped is None)])
        short = (point for point in points if np.abs(point.frame).max(initial=0.0) <= _LONGEST)
        point = min(short, key=lambda p: max(p.complementarity / program.unit, p.residuals), default=None)
    if point is None:
        return program, np.zeros((program.order, 1)), np.zeros(program.scalar_count)
    return program, point.frame, point.scalars


def _assign_run(reading: Reading, solved: Findings) -> float:
    """Give the leaves their values on the worst run."""
    member = solved.member if solved.member and solved.member.lower >= solved.attained else None
    found = of_member(solved.statement, member) if member else of_frame(*_short_run(solved))
    problem, translation = reading.problem, reading.translation
    leaves = PEPit.Point.list_of_leaf_points
    # PEPit expects as many coordinates as there are leaves, and shows the first ones.
    triangle = triangular(found.rows([translation.point(leaf) for leaf in leaves])).T
    vectors = np.pad(triangle, ((0, len(leaves) - len(triangle)), (0, 0)))
    for leaf, vector in zip(leaves, vectors.T, strict=True):
        leaf._value = vector
    for leaf in PEPit.Expression.list_of_leaf_expressions:
        leaf._value = found.value(translation.known_part(leaf))
    problem.objective._value = value = min(map(found.value, reading.measures))
    problem.G_value = problem.wrapper.optimal_G = vectors.T @ vectors
    problem.F_value = problem.wrapper.optimal_F = np.array(
        [e._value for e in PEPit.Expression.list_of_leaf_expressions]
    )
    return value


def _thin_out(problem: Any, least: float, gram: np.ndarray | None, shift: float, options: dict[str, Any]) -> float:
    """Among the runs with a measure of at least `least`, take that of least trace, weighted by (gram + shift)⁻¹."""
    reading, leaves = Reading(problem), PEPit.Point.list_of_leaf_points
    rows = np.eye(len(leaves))
    if gram is not None:
        rows = np.linalg.inv(np.linalg.cholesky(gram + shift * rows))
    vectors = (reading.translation.over_leaves(dict(zip(leaves, row, strict=True))) for row in rows.tolist())
    reading.model.assume(*(measure >= least for measure in reading.measures))
    reading.model._measures = [-sum(map(square, vectors), Scalar(reading.tape))]
    return _assign_run(reading, _findings(rate(reading.model, **options)))
