import cvxpy as cp
import numpy as np
import pytest

from pepfix import InputError
from pepfix.conic.cvxpy_solver import PepfixSolver


def linear(random):
    x = cp.Variable(5)
    return cp.Problem(cp.Maximize(random.standard_normal(5) @ x + 3), [cp.sum(x) == 2, x >= 0, x <= 0.9])


def second_order(random):
    x = cp.Variable(4)
    misfit = cp.sum_squares(random.standard_normal((7, 4)) @ x - 3 * random.standard_normal(7))
    return cp.Problem(cp.Minimize(misfit + cp.norm1(x)), [cp.norm(x) <= 0.5, x[0] + x[1] == 0.1])


def semidefinite(random):
    x = cp.Variable((4, 4), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(random.standard_normal((4, 4)) @ x)), [x >> 0, cp.diag(x) == 1])


def hermitian(random):
    x, matrix = cp.Variable((3, 3), hermitian=True), random.standard_normal((3, 3, 2)) @ [1, 1j]
    return cp.Problem(cp.Maximize(cp.real(cp.trace(matrix @ x))), [x >> 0, cp.real(cp.trace(x)) == 1])


@pytest.mark.parametrize("model", [linear, second_order, semidefinite, hermitian])
def test_primal_and_dual_values_are_clarabels(model):
    ours, peer = model(np.random.default_rng(0)), model(np.random.default_rng(0))
    assert ours.solve(solver=PepfixSolver(), tol=1e-9) == pytest.approx(peer.solve(solver="CLARABEL"), rel=1e-6)
    assert ours.status == "optimal"
    assert ours.variables()[0].value == pytest.approx(peer.variables()[0].value, abs=2e-4)
    for first, second in zip(ours.constraints, peer.constraints, strict=True):
        assert first.dual_value == pytest.approx(second.dual_value, rel=1e-3, abs=2e-4)


def test_statuses():
    x, y = cp.Variable(), cp.Variable()
    for objective, constraints, status, value in [
        (cp.Minimize(x), [x >= 1, x <= 0], "infeasible", np.inf),
        (cp.Maximize(x), [x >= 1], "unbounded", np.inf),
        (cp.Minimize(y), [x >= 1, x <= 0], "infeasible", np.inf),
        (cp.Minimize(x + y), [x >= 1], "unbounded", -np.inf),
        (cp.Minimize(x), [], "unbounded", -np.inf),
        (cp.Minimize(x), [x >= 1, x <= np.inf], "optimal", 1),
        (cp.Minimize(0), [x == 1], "optimal", 0),
    ]:
        problem = cp.Problem(objective, constraints)
        problem.solve(solver=PepfixSolver(method="km"))
        assert (problem.status, problem.value) == (status, pytest.approx(value, abs=1e-5))


def test_limits_and_warm_starts():
    problem = semidefinite(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=PepfixSolver(max_iterations=3))
    assert problem.status == "user_limit"
    solver = PepfixSolver()
    problem.solve(solver=solver, tol=1e-8)
    problem.solve(solver=solver, warm_start=True)
    assert problem.solver_stats.num_iters == problem.solver_stats.extra_stats.iterations == 1


def test_what_it_cannot_do_is_refused():
    x = cp.Variable()
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.exp(x)), [x >= 0]).solve(solver=PepfixSolver())
    with pytest.raises(InputError, match="eps"):
        PepfixSolver(eps=1e-3)


@pytest.mark.parametrize("constrained", [True, False])
def test_the_result_has_a_quadratic_objective_as_one_more_cone(constrained):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x**2 - 6 * x), [x <= 2] * constrained)
    problem.solve(solver=PepfixSolver(tol=1e-9))
    result, best = problem.solver_stats.extra_stats, 2 if constrained else 3
    square = 2 * best**2
    cone = np.array([1 + square, 1 - square, 2 * square**0.5])
    assert result.solution.y == pytest.approx([best, square], abs=1e-3)
    assert result.solution.s == pytest.approx([*[0] * constrained, *cone], abs=1e-3)
    assert result.solution.x == pytest.approx([*[2] * constrained, *cone * [1, -1, -1] / 4], abs=1e-3)
    problem.solve(solver=PepfixSolver(start=result))
    assert problem.solver_stats.num_iters == 1


def test_optimal_means_the_same_under_the_fixed_point_rule():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[1] - x[0]), [x[0] <= 2**25, x[1] >= 2**25 + 1 / 16, x[0] >= 0, x[1] <= 2**26])
    assert problem.solve(solver=PepfixSolver(stop="fixed-point")) == pytest.approx(1 / 16, abs=1e-5)
    assert problem.status == "optimal"
