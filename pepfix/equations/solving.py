"""`root`: check the options, choose a solver and run it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pepfix.arguments import optional_limit, positive_number, whole_number
from pepfix.equations.arrays import all_finite, number_array
from pepfix.equations.driver import Driver
from pepfix.equations.equation import Equation, Function
from pepfix.equations.polyhedra import Inequalities
from pepfix.equations.result import Ended, Progress, Result
from pepfix.equations.solvers import NEWTON_SOLVERS, SOLVERS
from pepfix.equations.solvers.base import Settings
from pepfix.equations.solvers.hyperplane import LINE_SEARCHES
from pepfix.equations.solvers.table import step_table
from pepfix.errors import InputError, excerpt
from pepfix.methods.table import as_method


def root(
    function: Function,
    start: ArrayLike,
    *,
    constraint: Any = None,
    method: Any = "auto",
    jacobian: Function | None = None,
    tol: float = 1e-8,
    step: float = 1.0,
    line_search: str | None = None,
    relaxation: float | None = None,
    max_iterations: int = 10_000,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Result:
    """Find an x in a closed convex set with ‖F(x)‖₂ ≤ `tol`. The start may have any shape, and is projected first.

    `constraint` is a Box, an Orthant, a Polyhedron, a function that projects onto the set, or None. `method` is
    lp-newton, secant-lp-newton, ndk, gao-he, or a step table. auto takes lp-newton if the set is polyhedral and there
    is a `jacobian` or F is not square, and ndk otherwise.

    The Newton methods call `jacobian(x)`, or take differences without one. ndk and gao-he need a monotone F: they try
    `step` first in their `line_search`, l1 or l2, and stretch their projection by `relaxation`. A step table runs on
    T(x) = P(x − step · F(x)), over and over. A method ignores the options of the others.

    `callback` sees the start and every iterate. KeyboardInterrupt ends the run with the status interrupted.
    """
    if not callable(function):
        raise InputError(f"F must be a function of x, not {type(function).__name__}")
    for what, given in (("the Jacobian", jacobian), ("the callback", callback)):
        if given is not None and not callable(given):
            raise InputError(f"{what} must be a function or None, not {type(given).__name__}")
    settings = _settings(method, tol, step, line_search, relaxation)
    limit = whole_number(max_iterations, "the iteration limit", 0)
    seconds = optional_limit(time_limit)
    point = number_array(start, "the start", real=False)
    if not point.size or not all_finite(point):
        raise InputError("the start must have at least one entry, and no NaN or infinity")
    if settings.table is not None and settings.table.is_complex:
        point = point.astype(complex)

    # Trial points may overflow or leave the domain of F. The solvers look at the values, and need no warnings.
    with np.errstate(all="ignore"):
        equation = Equation(function, point, constraint, jacobian, seconds)
        try:
            first = equation.evaluate(equation.project(equation.start))
        except Ended as ending:
            raise InputError(ending.message) from None
        name = settings.table.name if settings.table is not None else method
        if settings.table is None and name == "auto":
            wants_newton = jacobian is not None or len(first.value) != len(first.x)
            name = "lp-newton" if wants_newton and isinstance(equation.region, Inequalities) else "ndk"
        solver = step_table if settings.table is not None else SOLVERS[name]
        _check_fit(equation, name, newton=solver in NEWTON_SOLVERS.values())
        return Driver(equation, settings.tol, limit, callback).run(name, first, solver(equation, first, settings))


def _settings(method: Any, tol: Any, step: Any, line_search: Any, relaxation: Any) -> Settings:
    if isinstance(method, str) and method not in ("auto", *SOLVERS):
        raise InputError(
            f"unknown method {excerpt(method)}; choose from auto, {', '.join(SOLVERS)}, "
            "or give a step table such as pepfix.halpern(100)"
        )
    if line_search not in (None, *LINE_SEARCHES):
        raise InputError(f"unknown line search {excerpt(line_search)}; choose from {', '.join(LINE_SEARCHES)}")
    return Settings(
        tol=positive_number(tol, "the tolerance"),
        step=positive_number(step, "the step"),
        line_search=line_search,
        relaxation=None if relaxation is None else positive_number(relaxation, "the relaxation", 2),
        table=None if isinstance(method, str) else as_method(method),
    )


def _check_fit(equation: Equation, name: str, *, newton: bool) -> None:
    if newton and not isinstance(equation.region, Inequalities):
        raise InputError(f"{name} solves LPs, so it needs a Box, an Orthant or a Polyhedron and not a projection")
    shapes = (equation.shape, equation.value_shape or ())
    if not newton and shapes[0] != shapes[1] and not math.prod(shapes[0]) == math.prod(shapes[1]) == 1:
        raise InputError(
            f"F turned a point of shape {shapes[0]} into a value of shape {shapes[1]}, but {name} needs them equal; "
            "only the Newton methods take any number of equations"
        )
