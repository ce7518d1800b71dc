import numpy as np
import pytest

from pepfix import conic
from pepfix.analysis.practice import check_bound
from pepfix.methods.named import km
from pepfix.methods.running import run
from tests.conic.peers import random_problem

PROBLEM = random_problem([conic.Semidefinite(4), conic.SecondOrder(3), conic.Nonnegative(4)], 7)


@pytest.fixture(scope="module")
def lagrangian():
    return conic.ReducedLagrangian(PROBLEM)


@pytest.fixture(scope="module")
def optimum():
    return conic.solve(PROBLEM, tol=1e-11)


def test_the_gradient_is_that_of_the_value(lagrangian):
    z, direction = np.random.default_rng(0).standard_normal((2, lagrangian.dimension))
    difference = (lagrangian.value(z + 1e-6 * direction) - lagrangian.value(z - 1e-6 * direction)) / 2e-6
    assert lagrangian.gradient(z) @ direction == pytest.approx(difference, rel=1e-7)


def test_the_mirrored_gradient_is_firmly_nonexpansive(lagrangian):
    for u, v in np.random.default_rng(0).standard_normal((20, 2, lagrangian.dimension)):
        change = lagrangian.mirrored_gradient(u) - lagrangian.mirrored_gradient(v)
        assert change @ change <= change @ (u - v) + 1e-12


def test_the_residual_is_rule_320_on_the_scaled_data(lagrangian):
    matrix, z = PROBLEM.constraints.toarray(), np.random.default_rng(0).standard_normal(lagrangian.dimension)
    inverse = np.linalg.pinv(matrix)
    kernel = np.eye(len(z)) - inverse @ matrix
    found, length = lagrangian.at(z).solution(), np.linalg.norm
    primal = length(inverse @ (matrix @ found.x - PROBLEM.rhs)) / length(inverse @ PROBLEM.rhs)
    dual = length(kernel @ (PROBLEM.cost - found.s)) / length(kernel @ PROBLEM.cost)
    assert lagrangian.at(z).residual == pytest.approx(np.sqrt((primal**2 + dual**2) / 2))


def test_the_stationary_value_is_the_optimal_value(lagrangian, optimum):
    value = lagrangian.value(lagrangian.embed(optimum.solution))
    assert value * lagrangian.primal_scale * lagrangian.dual_scale == pytest.approx(optimum.objective, rel=1e-9)


@pytest.mark.parametrize(("t", "steps"), [(0.5, 1), (0.5, 30), (0.7, 5), (0.95, 6), (0.95, 200)])
def test_theorem_4_4_meets_the_bound(t, steps):
    cosine = 1 - 1 / (2 * (steps + 1) * t * (1 - t))
    row = [-(1 + cosine) / np.sqrt(1 - cosine**2), 1]
    rotation = conic.ReducedLagrangian(conic.Problem([0, 0], [row], [0], [conic.Zero(1), conic.Free(1)]))
    check = check_bound(km(steps, t), rotation.operator, [0.3, -2.0], fixed_point=[0, 0])
    assert check.holds
    assert check.ratios[-1] == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize(("t", "steps"), [(0.9, 1), (0.95, 4), (0.99, 24)])
def test_theorem_4_6_meets_the_bound(t, steps):
    reflection = conic.ReducedLagrangian(conic.Problem([0], [[1]], [0], [conic.Free(1)]))
    check = check_bound(km(steps, t), reflection.operator, [1.7], fixed_point=[0])
    assert check.ratios == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize("t", [0.5, 0.7, 0.95])
def test_proposition_4_8(lagrangian, optimum, t):
    fixed = lagrangian.embed(optimum.solution)
    for start in np.random.default_rng(0).standard_normal((3, lagrangian.dimension)):
        values = [lagrangian.value(z) for z in run(km(60, t), lagrangian.operator, start).points]
        total_errors = np.abs(np.cumsum(np.array(values) - lagrangian.value(fixed)))
        assert total_errors.max() <= np.sum((start - fixed) ** 2) / (8 * t * (1 - t))
