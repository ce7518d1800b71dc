"""`pepfix solve --check-bound`: a conic program's map, handed to the bound check for any operator."""

from typing import Any

import numpy as np

from pepfix.analysis.practice import BoundCheck, check_bound
from pepfix.cli._output import warn
from pepfix.conic import Problem, ReducedLagrangian, Result, Solution, solve
from pepfix.errors import InputError
from pepfix.machine import blas_threads
from pepfix.methods.table import Method

_FIXED_POINT_TOLERANCE = 1e-10
_FIXED_POINT_ITERATIONS = 20_000
_ROWS_SHOWN = 8


def conic_bound(
    problem: Problem, result: Result, table: Method, start: Solution | None, time_limit: float | None
) -> BoundCheck | None:
    """None, with a warning, if no fixed point is to be had."""
    if result.status in ("infeasible", "unbounded", "interrupted"):
        warn(f"the bound was not checked: it needs a fixed point, and the status is {result.status}")
        return None
    accurate = solve(
        problem,
        start=result,
        stop="fixed-point",
        tol=_FIXED_POINT_TOLERANCE,
        max_iterations=_FIXED_POINT_ITERATIONS,
        time_limit=time_limit,
    )
    try:
        if accurate.ray is not None or accurate.status == "interrupted":
            raise InputError(f"the search for a fixed point ended as {accurate.status}")
        with blas_threads(1):
            lagrangian = ReducedLagrangian(problem)
            first, fixed = lagrangian.embed(start), lagrangian.embed(accurate.solution)
            return check_bound(table, lagrangian.operator, first, fixed_point=fixed)
    except (InputError, KeyboardInterrupt) as error:
        warn(f"the bound was not checked: {str(error) or 'interrupted'}")
        return None


def bound_json(check: BoundCheck) -> dict[str, Any]:
    keys = (
        "method",
        "steps",
        "holds",
        "squared_distance",
        "fixed_point_residual",
        "squared_residuals",
        "rates",
        "bounds",
    )
    return {key: getattr(check, key) for key in (*keys, "ratios")} | {"largest_ratio": np.nanmax(check.ratios)}


def bound_text(check: BoundCheck) -> str:
    known = np.flatnonzero(~np.isnan(check.rates))
    shown = known[np.unique(np.geomspace(1, len(known), _ROWS_SHOWN).round().astype(int) - 1)]
    worst = int(np.nanargmax(check.ratios))
    lines = [
        f"||F Z_k||^2 <= tau_k * ||Z_0 - Z*||^2 {'holds' if check.holds else 'FAILS'} "
        f"at the {len(known)} of {check.steps + 1} points that were checked",
        f"||Z_0 - Z*||^2 = {check.squared_distance:.6g}, "
        f"for an approximate Z* with ||F Z*|| = {check.fixed_point_residual:.1e}",
        f"{'k':>6}{'residual':>13}{'bound':>13}{'ratio':>13}",
        *(f"{k:>6}{check.squared_residuals[k]:>13.4e}{check.bounds[k]:>13.4e}{check.ratios[k]:>13.4g}" for k in shown),
        f"largest ratio {check.ratios[worst]:.4g}, at k = {worst}",
    ]
    return "\n".join(lines)
