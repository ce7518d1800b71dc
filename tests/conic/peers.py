"""Conic programs restated in CVXPY, so that Clarabel can give a second opinion."""

import cvxpy as cp
import numpy as np

from pepfix import conic

WEIGHTS = [0.7, 2.0, 0.5, 0.0, 1.0, 3.0]
CONES = [
    conic.Free(4),
    conic.Zero(3),
    conic.Nonnegative(6),
    conic.SecondOrder(1),
    conic.SecondOrder(5),
    conic.L1(WEIGHTS),
    conic.LInfinity(WEIGHTS),
    conic.Semidefinite(1),
    conic.Semidefinite(5),
    conic.DoublyNonnegative(4),
]


def membership(cone, x):
    if isinstance(cone, conic.Free):
        return []
    if isinstance(cone, conic.Zero):
        return [x == 0]
    if isinstance(cone, conic.Nonnegative) or cone.dimension == 1:
        return [x >= 0]
    if isinstance(cone, conic.SecondOrder):
        return [cp.norm(x[1:]) <= x[0]]
    if isinstance(cone, conic.L1 | conic.LInfinity):
        order = 1 if isinstance(cone, conic.L1) else "inf"
        return [cp.norm(cp.multiply(np.array(cone.weights[1:]), x[1:]), order) <= cone.weights[0] * x[0]]
    matrix = cp.Variable((cone.order,) * 2, PSD=True)
    rows, columns = np.triu_indices(cone.order)
    packed = [x == cp.multiply(np.where(rows == columns, 1, np.sqrt(2)), matrix[rows, columns])]
    return packed + [x >= 0] * isinstance(cone, conic.DoublyNonnegative)


def clarabel_value(problem):
    x = cp.Variable(problem.cone.dimension)
    parts = zip(problem.cones, problem.cone.slices, strict=True)
    constraints = [rule for cone, place in parts for rule in membership(cone, x[place])]
    peer = cp.Problem(
        cp.Minimize(problem.dense_cost @ x), [*constraints, problem.constraints.tocsr() @ x == problem.rhs]
    )
    return peer.solve(solver="CLARABEL") * (-1 if problem.negated else 1)


def random_problem(cones, rows, seed=0):
    """A problem with a solution, made from Moreau's decomposition of a random point."""
    random = np.random.default_rng(seed)
    cone = conic.cones.Product(tuple(cones))
    z, matrix = random.standard_normal(cone.dimension), random.standard_normal((rows, cone.dimension))
    x = cone.project(z)
    return conic.Problem(matrix.T @ random.standard_normal(rows) + x - z, matrix, matrix @ x, cones)
