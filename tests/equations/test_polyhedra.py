import numpy as np
import pytest
from scipy import optimize, sparse

from pepfix.equations import Polyhedron, root


def project(point, polyhedron):
    """With F = 0, the projected start is the answer."""
    result = root(np.zeros_like, point, constraint=polyhedron)
    assert (result.status, result.iterations) == ("solved", 0)
    return result.x


@pytest.mark.parametrize("seed", range(40))
def test_projections_satisfy_the_optimality_conditions_on_degenerate_polyhedra(seed):
    rng = np.random.default_rng(seed)
    rows, size = rng.integers(1, 20), rng.integers(1, 12)
    matrix = rng.standard_normal((rows, size)) if seed % 2 else rng.integers(-1, 2, (rows, size))
    inside, equality = rng.integers(-1, 2, size), rng.random(rows) < 0.15 * (seed % 3)
    rhs = matrix @ inside + rng.random(rows) * (rng.random(rows) < 0.6) * ~equality
    lower = np.where(rng.random(size) < 0.5, inside - rng.integers(0, 2, size), -np.inf)
    upper = np.where(rng.random(size) < 0.5, inside + rng.integers(0, 2, size), np.inf)
    point = inside + rng.standard_normal(size) * 10.0 ** rng.integers(-8, 4)

    x = project(point, Polyhedron(matrix, rhs, equality=equality, lower=lower, upper=upper))
    tol, unit = 1e-12 * (1 + abs(point).max()), np.eye(size)
    assert np.all(matrix @ x <= rhs + tol) and np.all((lower <= x) & (x <= upper))
    assert matrix[equality] @ x == pytest.approx(rhs[equality], abs=tol)
    active = [matrix[matrix @ x >= rhs - tol], -matrix[equality], unit[x >= upper - tol], -unit[x <= lower + tol]]
    normals = np.vstack([*active, np.zeros(size)])
    assert optimize.nnls(normals.T, point - x, maxiter=10_000)[1] <= 10 * tol


def test_sparse_rows_give_isotonic_regression():
    point = np.random.default_rng(0).standard_normal(500)
    rising = Polyhedron(sparse.eye_array(499, 500) - sparse.eye_array(499, 500, k=1), 0)
    assert project(point, rising) == pytest.approx(optimize.isotonic_regression(point).x, abs=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_simplex_at_any_scale_of_its_row(scale):
    simplex = Polyhedron(np.full(3, scale), scale, equality=True, lower=0)
    assert project([2.0, 1.5, -4.0], simplex) == pytest.approx([0.75, 0.25, 0])


def test_rows_that_say_nothing():
    assert project([3.0, -1.0], Polyhedron([[0, 0], [1, 1]], [1, np.inf], lower=0)).tolist() == [3, 0]
    assert project([3.0, -1.0], Polyhedron(np.empty((0, 2)), [])).tolist() == [3, -1]
