"""The same worst case in PEPit and in hand-written CVXPY, for nonexpansive operators unless told otherwise."""

import warnings

import cvxpy as cp
import numpy as np
from PEPit import PEP
from PEPit.operators import LipschitzOperator


def pepit_rate(matrix, solver="CLARABEL", lipschitz=1.0):
    """‖F xₙ‖² / ‖x₀ − x*‖² at its worst, for a table given as `Method.matrix`."""
    problem = PEP()
    operator = problem.declare_function(LipschitzOperator, L=lipschitz)
    fixed_point = operator.fixed_point()[0]
    start = problem.set_initial_point()
    problem.set_initial_condition((start - fixed_point) ** 2 <= 1)
    residuals = []
    for row in matrix:
        x = start
        for step, residual in zip(row.tolist(), residuals, strict=False):
            x = x - step * residual
        residuals.append(x - operator.gradient(x))
    problem.set_performance_metric(residuals[-1] ** 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return problem.solve(wrapper="cvxpy", solver=solver, verbose=0)


def cvxpy_rate(matrix, solver="CLARABEL", **options):
    """Thesis (180), vectorised as a careful user would write it."""
    count = len(matrix)
    x = np.vstack([np.hstack([np.ones((count, 1)), -matrix]), np.zeros(count + 1)])
    residuals = np.eye(count + 1, k=1)
    first, second = np.triu_indices(count + 1, 1)
    moved, changed = x[first] - x[second], residuals[first] - residuals[second]
    gram = cp.Variable((count + 1, count + 1), PSD=True)
    nonexpansive = cp.sum(cp.multiply(changed @ gram, 2 * moved - changed), axis=1) >= 0
    problem = cp.Problem(cp.Maximize(gram[-1, -1]), [gram[0, 0] <= 1, nonexpansive])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return problem.solve(solver=solver, **options)
