import cvxpy as cp
import numpy as np
import pytest

from pepfix import conic
from pepfix.conic import models
from pepfix.conic.solvers.limited_memory import LimitedMemory
from pepfix.conic.solvers.secant import clip_spectrum, eigen_update, secant_update
from tests.conic.peers import random_problem


def contraction(random, order=6):
    matrix = random.standard_normal((order, order))
    return clip_spectrum((matrix + matrix.T) / 2)


def dense(linear_map, size):
    return np.array([linear_map(unit) for unit in np.eye(size)]).T


@pytest.mark.parametrize("seed", range(3))
def test_the_secant_update_is_the_nearest_contraction(seed):
    random = np.random.default_rng(seed)
    old, step = contraction(random), random.standard_normal(6)
    change = contraction(random) @ step
    new = secant_update(old, step, change, rounds=5000, tolerance=1e-11)
    assert new @ step == pytest.approx(change, abs=1e-8)
    for matrix in new, secant_update(old, step, change, rounds=1):
        assert np.linalg.norm(matrix, 2) <= 1 + 1e-12
    peer = cp.Variable((6, 6), symmetric=True)
    bounds = [peer @ step == change, peer << np.eye(6), peer >> -np.eye(6)]
    cp.Problem(cp.Minimize(cp.sum_squares(peer - old)), bounds).solve(solver="CLARABEL")
    assert new == pytest.approx(peer.value, abs=1e-4)


@pytest.mark.parametrize("second", [3.0, 0.0])
def test_the_eigen_update_is_formula_288(second):
    random = np.random.default_rng(0)
    old, (x, y) = contraction(random), np.linalg.qr(random.standard_normal((6, 2)))[0].T
    keep, negate = np.outer(x, x), np.outer(y, y) * bool(second)
    rest = np.eye(6) - keep - negate
    assert eigen_update(old, 2 * x, second * y) == pytest.approx(rest @ old @ rest + keep - negate)


@pytest.mark.parametrize("memory", [1, 2, 4])
def test_the_limited_memory_is_the_dense_method(memory):
    """Update (296) on full matrices, and a dense inverse, along a run that overwrites the memory."""
    lagrangian = conic.ReducedLagrangian(random_problem([conic.Semidefinite(5), conic.Nonnegative(5)], 9))
    size, model = lagrangian.dimension, LimitedMemory(lagrangian, memory)
    reflection, expected, kept = dense(lagrangian.reflect, size), np.zeros((size, size)), []
    z = np.random.default_rng(0).standard_normal(size)
    for _ in range(10):
        point = lagrangian.at(z)
        model.update(point)
        kept = [*kept, (point.x, z - point.x)][-memory:]
        basis = np.linalg.qr(np.concatenate(kept).T)[0]
        expected = basis @ (basis.T @ expected @ basis) @ basis.T
        if len(kept) > 1:
            cone_change, polar_change = np.subtract(kept[-1], kept[-2])
            expected = secant_update(expected, cone_change + polar_change, cone_change - polar_change)
        expected = eigen_update(expected, *kept[-1])

        matrix = dense(model.apply, size)
        assert matrix == pytest.approx(expected, abs=1e-7)
        assert np.linalg.norm(matrix, 2) == pytest.approx(1, abs=1e-9)
        assert np.linalg.matrix_rank(matrix, 1e-8) <= 2 * memory
        assert matrix @ z == pytest.approx(2 * point.x - z, abs=1e-9)
        direction = model.direction(point)
        assert direction == pytest.approx(np.linalg.solve(reflection - matrix, lagrangian.gradient(z)), abs=1e-8)
        z = z - direction


def test_no_memory_is_km():
    problem = models.theta(models.johnson(5, 2, 4))
    plain, forgetful = conic.solve(problem, method="km"), conic.solve(problem, method="ncqn", memory=0)
    assert forgetful.iterations == plain.iterations
    assert forgetful.objective == pytest.approx(plain.objective, rel=1e-12)


def test_the_safeguard_falls_back_on_km_when_the_model_misleads(monkeypatch):
    random = np.random.default_rng(0)
    monkeypatch.setattr(
        LimitedMemory, "direction", lambda _, point, damping: point.residual * random.standard_normal(len(point.z))
    )
    problem = models.maxcut(models.Graph(5, [(i, (i + 1) % 5) for i in range(5)]))
    assert conic.solve(problem, method="ncqn-published", max_iterations=1000).status != "solved"
    assert conic.solve(problem, method="ncqn").objective == pytest.approx((25 + 5 * 5**0.5) / 8, rel=1e-5)
