"""Every status is checked on the problem as it was given, whatever units a solver works in."""

import ast
import contextlib
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from pepfix import InputError
from pepfix.conic import Free, Nonnegative, Problem, SecondOrder, Semidefinite, Solution, referee, solve, svec
from pepfix.conic.cvxpy_solver import PepfixSolver
from pepfix.conic.referee.points import Expected, Hints, Yardstick
from pepfix.conic.referee.question import Question
from pepfix.conic.referee.rays import rules_out, weigh_ray
from pepfix.conic.solvers.bundle import judging
from pepfix.conic.squares import Turn
from pepfix.conic.units.exponents import Exponents
from tests.conic.peers import clarabel_value, random_problem
from tests.conic.planted import plant

SETTLED = ("solved", "infeasible", "unbounded")


def evidence(problem, x=None, y=None):
    question, size = Question(problem), problem.cone.dimension
    ray = Solution(np.array(x or np.zeros(size), float), np.array(y or 0 * problem.rhs, float), np.zeros(size))
    return weigh_ray(question, question.turn.to_turned(ray))


def outcome(model, **options):
    with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
        warnings.simplefilter("ignore", UserWarning)
        model.solve(solver=PepfixSolver(**{"max_iterations": 500} | options))
    return model.status


def test_the_referee_imports_neither_units_nor_solvers():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in Path(referee.__file__).parent.glob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert "pepfix.conic.problem" in modules
    assert not [name for name in modules if name.startswith(("pepfix.conic.units", "pepfix.conic.solvers"))]


def test_absurd_units_give_no_false_answer(monkeypatch):
    random, choose, settled = np.random.default_rng(0), Exponents.choose, 0

    def at_random(*arguments):
        return [part + random.uniform(-bits, bits, len(part)) for part in choose(*arguments)]

    monkeypatch.setattr(Exponents, "choose", at_random)
    for bits in 3, 10, 20, 40:
        for kind in "lp", "socp", "sdp":
            for truth, expected in ("solved", "solved"), ("no-primal", "infeasible"), ("no-dual", "unbounded"):
                program = plant(kind, truth, random)
                result = solve(Problem(program.cost, program.matrix, program.rhs, program.cones), max_iterations=150)
                assert result.status == expected or result.status not in SETTLED, bits
                if result.status == "solved":
                    assert result.objective == pytest.approx(program.cost @ program.x, rel=1e-4, abs=1e-4)
                settled += result.status in SETTLED
    assert settled >= 9


def test_hints_never_make_a_check_easier():
    random = np.random.default_rng(0)
    problem = random_problem([Free(2), Nonnegative(3), SecondOrder(3), Semidefinite(3)], 5)
    question, best = Question(problem), solve(problem).solution

    def sizes(count):
        return 10.0 ** random.uniform(-3, 12, count)

    for _ in range(50):
        noisy = Solution(*(part + 1e-4 * random.standard_normal(len(part)) for part in (best.x, best.y, best.s)))
        hints = Hints(Expected(sizes(5), sizes(5)), Expected(sizes(10), sizes(10)), sizes(10), *sizes(1))
        plain, hinted = (Yardstick(question, either).measure(noisy).scaled_error for either in (Hints(), hints))
        assert hinted >= plain > 1e-6


def test_a_large_row_does_not_excuse_a_small_one():
    problem = Problem([0, 0], np.eye(2), [1, 1e9], [Free(2)])
    measures = Yardstick(Question(problem), Hints()).measure(Solution(np.array([2, 1e9]), np.zeros(2), np.zeros(2)))
    assert measures.primal_residual < 1e-8 and measures.scaled_error > 0.1


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_near_ray_is_refused_in_any_units(unit):
    """x₀ − x₁ = 1 and 1e-12·x₁ − x₂ = 1 have solutions, all of them beyond 1e12."""
    problem = Problem([0, 0, 0], [[unit, -unit, 0], [0, 1e-12, -1]], [unit, 1], [Nonnegative(3)])
    near = evidence(problem, y=[0, 1])
    assert not near.proves and near.reach == pytest.approx(1e12, rel=1e-3)
    assert solve(problem).scaled_error <= 1e-6


def test_a_ray_of_a_linear_program_must_be_exact():
    """x − y = 1 and x − (1 + 1e-12)·y = 0 meet at y = 1e12."""
    for slope, is_infeasible in (1, True), (1 + 1e-12, False):
        problem = Problem([0, 0], [[1, -1], [1, -slope]], [1, 0], [Free(2)])
        assert evidence(problem, y=[1, -1]).proves == is_infeasible
        assert (solve(problem, max_iterations=300).status == "infeasible") == is_infeasible


def test_a_ray_that_is_in_its_cone_only_by_rounding_is_refused():
    """‖(1 − t, 2x)‖ ≤ 1 + t and x = 1e10 hold at t = 1e20."""
    problem = Problem([1, 1, 0, -1e10], [[-1, 1, 0, 0], [0, 0, -2, -1]], [0, 0], [SecondOrder(3), Free(1)])
    near = [1, 1, -1e-9, 2e-9]
    assert Solution(np.array(near), np.zeros(2), np.zeros(4)).improving_error(problem) == 0
    assert not evidence(problem, x=near).proves


def test_a_ray_outside_its_cone_is_refused():
    problem = Problem([-1, 0], None, None, [Nonnegative(2)])
    assert evidence(problem, x=[1, 1]).proves and not evidence(problem, x=[1, -1]).proves


def test_a_ray_says_nothing_of_a_point_beyond_its_reach():
    problem = Problem([0, 0], [[1, -1], [1, -1 - 1e-12]], [1, 0], [Free(2)])
    ray = Solution(np.zeros(2), np.array([1.0, -1.0]), np.zeros(2))
    near, far = (Solution(np.full(2, size), np.zeros(2), np.zeros(2)) for size in (1e9, 1e13))
    assert rules_out(problem, ray, near) and not rules_out(problem, ray, far)


@pytest.mark.parametrize("truth", ["no-primal", "no-dual"])
@pytest.mark.parametrize("kind", ["lp", "socp", "sdp"])
def test_the_reach_is_far_and_no_more_than_the_ray_shows(kind, truth):
    program = plant(kind, truth, np.random.default_rng(1))
    problem = Problem(program.cost, program.matrix, program.rhs, program.cones)
    result = solve(problem)
    error = min(result.ray.farkas_error(problem), result.ray.improving_error(problem))
    assert result.ray_reach >= 1e7 and error * result.ray_reach <= 3


def test_the_bundle_method_checks_a_ray_without_a_dense_matrix(monkeypatch):
    """With the trace 1, an entry off the diagonal cannot be 1."""
    monkeypatch.setattr(judging, "_DENSE_RAY_ORDER", 0)
    matrix, entry = np.random.default_rng(0).standard_normal((8, 8)), np.outer(*np.eye(8)[:2])
    problem = Problem(svec(matrix), [svec(np.eye(8)), svec(entry)], [1, 1], [Semidefinite(8)])
    result = solve(problem, method="bundle", max_iterations=300)
    assert result.status == "infeasible" and result.ray_reach > 1e9
    assert np.linalg.eigvalsh(problem.blocks(problem.adjoint @ result.ray.y)[0])[-1] <= 1 / result.ray_reach


def test_turning_a_square_changes_no_value():
    """Minimise t − x with x² ≤ t, beside a cone that holds no square."""
    rows = [[-1, 1, 0, 0, 0, 0], [0, 0, -2, 0, -1, 0]]
    problem = Problem([1, 1, 0, 9, 0, 1], rows, [-1, 1], [SecondOrder(3)] * 2)
    turn = Turn.of_plain(problem)
    assert [type(cone).__name__ for cone in turn.turned.cones] == ["Square", "SecondOrder"]
    assert Turn.of_turned(turn.turned).plain.constraints.toarray() == pytest.approx(np.array(rows))
    assert solve(problem).objective == pytest.approx(clarabel_value(problem), abs=1e-6)
    assert solve(turn.turned, method="ncqn").objective == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_an_optimal_point_passes_the_measures_of_scs_on_the_quadratic_model(seed):
    random, x = np.random.default_rng(seed), cp.Variable(6)
    factor, rows = random.standard_normal((2, 6, 6)) * 10.0 ** random.uniform(-3, 3, 6)
    quadratic, linear, limits = factor.T @ factor, 100 * random.standard_normal(6), random.random(6)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(quadratic)) / 2 + linear @ x), [rows @ x <= limits])
    assert outcome(model, max_iterations=5000) == "optimal"
    point, prices = x.value, model.constraints[0].dual_value
    for terms in (
        [quadratic @ point, linear, rows.T @ prices],
        [point @ quadratic @ point, linear @ point, limits @ prices],
        [rows @ point, np.maximum(limits - rows @ point, 0), -limits],
    ):
        assert np.abs(sum(terms)).max() <= 1e-6 * (1 + np.abs(terms).max())
    assert prices.min() >= 0


@pytest.mark.parametrize("size", [1, 1e2, 1e4, 1e6, 1e8])
def test_the_constant_counts_in_the_objective(size):
    """‖x − target‖², multiplied out, is least where one entry is 1 off. Large terms leave no digits for that."""
    x, target = cp.Variable(3), size * np.array([1.1, -2.3, 0.7])
    model = cp.Problem(cp.Minimize(cp.sum_squares(x) - 2 * target @ x + target @ target), [x[0] >= target[0] + 1])
    if outcome(model, max_iterations=3000) == "optimal":
        assert model.value == pytest.approx(1, abs=1e-5)
    else:
        assert size > 1e4


@pytest.mark.parametrize("least", [0, 1e-10, 1e-12])
def test_the_slightest_curvature_bounds_the_objective(least):
    x, turn = cp.Variable(2), np.array([[3, 4], [-4, 3]])
    model = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(turn * [1, least] @ turn.T)) + x[0]))
    assert (outcome(model) == "unbounded") == (least == 0)


@pytest.mark.parametrize("options", [{}, {"stop": "fixed-point"}, {"method": "km"}], ids=str)
def test_a_quadratic_model_starts_warm_at_its_solution(options):
    x, solver = cp.Variable(2), PepfixSolver(**options)
    objective = cp.sum_squares(x - [1, 2]) + cp.quad_form(x, np.array([[2, 1], [1, 2]]))
    model = cp.Problem(cp.Minimize(objective), [x[0] >= 1])
    assert model.solve(solver=solver, tol=1e-10) == pytest.approx(17 / 3)
    assert model.solve(solver=solver, warm_start=True) == pytest.approx(17 / 3) and model.solver_stats.num_iters == 1


def test_the_bundle_method_refuses_a_quadratic_objective():
    matrix = cp.Variable((2, 2), symmetric=True)
    with pytest.raises(InputError, match="quadratic"):
        cp.Problem(cp.Minimize(cp.sum_squares(matrix)), [matrix >> 0]).solve(solver=PepfixSolver(method="bundle"))
