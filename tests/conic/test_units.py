"""No status and no value may depend on the units of a model, or on bounds that it never reaches."""

import dataclasses
import pickle
import time

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from pepfix.conic import Free, Nonnegative, Problem, SecondOrder, Semidefinite, models, solve, svec
from pepfix.conic.budget import Budget
from pepfix.conic.cvxpy_solver import PepfixSolver
from pepfix.conic.solvers import SOLVERS
from pepfix.methods.named import halpern
from tests.conic.planted import HAZARDS, KINDS, ROUTES, trial

SETTLED = ("solved", "infeasible", "unbounded")
RANDOM = np.random.default_rng(0)
DESIGN, NOISE, TRUTH = RANDOM.standard_normal((50, 3)), RANDOM.standard_normal(50), RANDOM.standard_normal(3)
MISFIT = np.linalg.lstsq(DESIGN, NOISE)[1][0]


def answer(objective, constraints=(), **options):
    """The value, or the status if there is none."""
    model = cp.Problem(objective if isinstance(objective, cp.Maximize) else cp.Minimize(objective), list(constraints))
    model.solve(solver=PepfixSolver(max_iterations=20000, **options))
    return model.value if model.status == "optimal" else model.status


def settled_share(trials):
    for expected, status, error in trials:
        assert status == expected or status not in SETTLED
        assert error < 1e-4
    return np.mean([status in SETTLED for _, status, _ in trials])


def test_planted_programs_in_wild_units():
    cases = [(kind, route, seed) for kind in KINDS for route in ROUTES for seed in range(10)]
    assert settled_share([trial(*case, max_iterations=1000) for case in cases]) >= 0.95


@pytest.mark.parametrize("hazard", HAZARDS)
def test_planted_programs_with_data_that_mislead(hazard):
    cases = [(kind, route, seed, hazard) for kind in KINDS for route in ROUTES for seed in range(5, 10)]
    assert settled_share([trial(*case, max_iterations=1000) for case in cases]) >= 0.95


@pytest.mark.parametrize("method", ["km", "ncqn", "newton", "sdpnal", "hpe"])
def test_planted_programs_with_the_other_methods(method):
    cases = [(kind, route, 10) for kind in KINDS for route in ROUTES[:2]]
    assert settled_share([trial(*case, method=method, max_iterations=600) for case in cases]) >= 0.5


@pytest.mark.parametrize("method", [*SOLVERS, halpern(20)], ids=str)
def test_the_small_cases_with_every_method(method):
    x, y, wide, amounts = cp.Variable(), cp.Variable(), cp.Variable(3), cp.Variable(2)
    assert answer(y, [x >= 1, x <= 0, y >= 0, y <= 1e7], method=method) == "infeasible"
    box = [wide[0] + 4 * wide[2] >= 2, wide <= 1e9, wide >= -1e9]
    assert answer(cp.norm1(wide), box, method=method) == pytest.approx(0.5, rel=1e-5)
    if method not in ("km", "hpe"):  # These two take 8,000 iterations, with the bound or without.
        needs = [np.array([[0.8, 0], [0.4, 0.3], [0.5, 2]]) @ amounts >= [50, 105, 85], amounts >= 0, amounts <= 1e20]
        assert answer(amounts[0] + amounts[1] / 4, needs, method=method) == pytest.approx(775 / 6, rel=1e-5)
    assert answer(cp.sum_squares(DESIGN @ wide - 1e7 * NOISE), method=method) == pytest.approx(1e14 * MISFIT)


@pytest.mark.parametrize("bound", [1e5, 1e9, 1e15, 1e20])
def test_a_loose_bound_hides_nothing(bound):
    matrix, unstable = cp.Variable((2, 2), symmetric=True), np.array([[1.1, 1], [0, 0.5]])
    lyapunov = [matrix >> np.eye(2), matrix - unstable.T @ matrix @ unstable >> np.eye(2)]
    for limit in cp.trace(matrix) <= bound, matrix << bound * np.eye(2), cp.norm(matrix, "fro") <= bound:
        assert answer(cp.trace(matrix), [*lyapunov, limit]) == "infeasible"
    x, y, z = cp.Variable(3)
    assert answer(cp.Maximize(x), [x - y >= 1, x - y <= 0, x <= bound, y <= bound]) == "infeasible"
    assert answer(y, [cp.bmat([[x - 1, 0, 0], [0, -x, 0], [0, 0, bound - y]]) >> 0, y >= 0]) == "infeasible"
    assert answer(y + z, [y >= z, z >= 0, y <= bound]) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("large", [1e5, 1e9, 1e12])
def test_large_numbers_that_matter(large):
    x, y, z = cp.Variable(3)
    assert answer(cp.Maximize(x), [x <= large, x - y == 1, z >= 1, z <= 2, y >= z]) == pytest.approx(large)
    assert answer(y, [x >= 1, z >= x, z <= 0, y >= large, x + y + z >= 0]) == "infeasible"
    chain = [x >= 1, y >= large**0.5 * x, z >= large**0.5 * y, x + y + z >= 0]
    assert answer(z, chain) == pytest.approx(large, rel=1e-5)


def test_a_distant_origin_hides_no_contradiction():
    x = cp.Variable(3)
    assert answer(0, [x >= 1e8 + 1, x <= 1e8]) == "infeasible"
    assert answer(0, [cp.norm(DESIGN @ x - (1e7 * DESIGN @ TRUTH + NOISE)) <= 1]) == "infeasible"
    assert answer(0, [x >= 0.1 + 0.2, x <= 0.3]) == 0


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-9, 1e-13, 0.1 + 0.2 - 0.3])
def test_noise_in_a_right_side_sets_no_scale(noise):
    x, long = cp.Variable(3), cp.Variable(5)
    assert answer(cp.sum_squares(x), [x[0] == 15, x[1] - x[0] == noise, x[2] - x[0] == -noise]) == pytest.approx(675)
    chain = [cp.diff(long) == noise, long[0] <= 100, long >= 0]
    assert answer(5 * long[-1] ** 2 - long[-1], chain) == pytest.approx(-0.05, abs=1e-6)


def test_noise_in_a_matrix_inequality():
    """Minimise t with t ≥ ‖x‖², x₁ ≥ 15, and each later entry 1e-9 above the one before."""
    unit = np.eye(4)
    rows = [[*-np.diff(unit[i]), *-svec(2 * np.outer(unit[0], unit[i]))] for i in (1, 2, 3)]
    rows.append([0, 0, 0, *-svec(np.diag(unit[0]))])
    cost, cones = [-15, -1e-9, -1e-9, *svec(np.diag([0, 1, 1, 1]))], [Nonnegative(3), Semidefinite(4)]
    result = solve(Problem(cost, rows, [0, 0, 0, -1], cones, negated=True, dual_form=True))
    assert (result.status, result.objective) == ("solved", pytest.approx(675, rel=1e-5))


def test_a_long_chain_with_noise():
    """Steering 1 to 0 in n steps costs least with equal inputs."""
    steps = 3000
    x, inputs = cp.Variable(steps + 1), cp.Variable(steps)
    dynamics = [cp.diff(x) == inputs + 2e-17, x[0] == 1, x[-1] == 0]
    assert answer(steps * cp.sum_squares(inputs), dynamics) == pytest.approx(1, rel=1e-5)


def test_rounding_errors_that_contradict_each_other():
    x = cp.Variable(4)
    ring = [cp.diff(x) == 1e-17, x[0] - x[-1] == 1e-17]
    assert answer(cp.Maximize(x[0]), [*ring, x >= 0, x <= 1e6]) == pytest.approx(1e6)
    assert answer(cp.sum_squares(x - 3), ring) == pytest.approx(0, abs=1e-6)


def test_small_data_that_matter():
    x, y, growing = cp.Variable(), cp.Variable(), cp.Variable(40)
    assert answer(x - 1e-12 * y, [x >= 1, y >= 0, y <= 1e13, x + y >= 0]) == pytest.approx(-9, rel=1e-5)
    assert answer(cp.inv_pos(x), [x <= 1e-9]) == pytest.approx(1e9, rel=1e-5)
    assert answer(growing[-1], [growing[0] >= 1, growing[1:] >= 2 * growing[:-1]]) == pytest.approx(2**39, rel=1e-5)


@pytest.mark.parametrize("bound", [1e3, 1e9])
def test_a_distant_bound_on_a_square(bound):
    """Without the bound these have neither a solution nor a ray."""
    x = cp.Variable(3)
    assert answer(cp.Maximize(x[0]), [cp.sum_squares(x) <= bound**2]) == pytest.approx(bound, rel=1e-5)
    assert answer(cp.Maximize(cp.sqrt(x[0])), [x[0] <= bound]) == pytest.approx(bound**0.5, rel=1e-5)


def test_1e20_is_no_bound():
    x = cp.Variable()
    assert answer(cp.Maximize(x), [x >= 1, x <= 1e20]) == "unbounded"
    assert solve(Problem([-1, 0], [[1, 1]], [1e20], [Nonnegative(2)])).status == "unbounded"
    assert solve(Problem([-1, 0], [[1, 1]], [1e19], [Nonnegative(2)])).objective == pytest.approx(-1e19)


@pytest.mark.parametrize("size", [1e-8, 1e5, 1e10])
def test_squares_of_any_size(size):
    x, t = cp.Variable(3), cp.Variable()
    misfit = cp.sum_squares(DESIGN * [1e-6, 1, 1e6] @ x - size * NOISE)
    assert answer(misfit) / size**2 == pytest.approx(MISFIT, rel=1e-5)
    assert answer(t, [misfit <= t]) / size**2 == pytest.approx(MISFIT, rel=1e-5)
    assert answer(0, [misfit <= 0.9 * MISFIT * size**2]) == "infeasible"
    good_fit = cp.sum_squares(DESIGN @ x - size * (DESIGN @ TRUTH + 1e-5 * NOISE))
    assert answer(good_fit) / size**2 * 1e10 == pytest.approx(MISFIT, rel=1e-4)


@pytest.mark.parametrize("order", [5, 600])
def test_a_quadratic_form_in_mixed_units_keeps_its_small_pivots(order):
    random = np.random.default_rng(1)
    plain = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(order, order)).toarray()
    units, linear, x = 10.0 ** random.uniform(-5, 5, order), random.standard_normal(order), cp.Variable(order)
    objective = cp.quad_form(x, cp.psd_wrap(plain * units * units[:, None])) + (linear * units) @ x
    assert answer(objective) == pytest.approx(-linear @ np.linalg.solve(plain, linear) / 4, rel=1e-5)


def test_the_fixed_point_rule_is_not_fooled_by_a_loose_bound():
    problem = Problem([-1, 0, 0, 1e9], [[-1, 1, 0, 0], [0, 0, -1, 1]], [0, -1], [Nonnegative(4)], dual_form=True)
    assert solve(problem, stop="fixed-point", max_iterations=300).status != "solved"


@pytest.mark.parametrize(("rhs_unit", "cost_unit"), [(1e-8, 1e-8), (1e8, 1e-8), (1e8, 1e8)])
def test_the_bundle_method_in_other_units(rhs_unit, cost_unit):
    """The least eigenvalue, with a loose bound on one entry."""
    matrix = np.random.default_rng(0).standard_normal((8, 8))
    rows = [[*svec(np.eye(8)), 0], [*svec(np.diag(np.eye(8)[0])), 1]]
    problem = Problem(
        [*svec(matrix) * cost_unit, 0], rows, [rhs_unit, 1e9 * rhs_unit], [Semidefinite(8), Nonnegative(1)]
    )
    result, least = solve(problem, method="bundle"), np.linalg.eigvalsh(matrix + matrix.T)[0] / 2
    assert result.status == "solved" and result.scaled_error <= 1e-6
    assert np.array([result.objective, result.bound]) / (rhs_unit * cost_unit) == pytest.approx(least, rel=1e-5)
    contradictory = dataclasses.replace(problem, rhs=[rhs_unit, -rhs_unit])
    assert solve(contradictory, method="bundle").status == "infeasible"


def test_a_large_operator_in_other_units():
    size = 2500
    problem = Problem(
        np.full(size, 1e-8), aslinearoperator(1e4 * sparse.eye_array(size)), np.full(size, 1e-4), [Free(size)]
    )
    assert solve(problem).objective / 1e-16 == pytest.approx(size)


def test_a_warm_start_on_a_distant_bound():
    problem = Problem([1, 1e9], [[-1, 1]], [1], [Nonnegative(2)], dual_form=True)
    result = solve(problem, tol=1e-9)
    assert result.objective == pytest.approx(1e9) and solve(problem, start=result).iterations <= 2


def test_no_iteration_starts_that_cannot_finish(monkeypatch):
    clock = iter([0.0, 4.0, 4.0, 8.0, 8.0])
    monkeypatch.setattr(time, "perf_counter", lambda: next(clock))
    budget, endings = Budget(100, 10.0, started=0.0), []
    budget.start_iterating()
    for _ in range(2):
        budget.spend(1.0)
        endings.append(budget.exhausted())
    assert endings == [None, "time-limit"]


def test_results_and_problems_can_be_pickled():
    graph, cone = models.johnson(5, 2, 4), Problem([0, 0, 1], [[1, 0, 0]], [-1], [SecondOrder(3)])
    for problem, method in (models.theta_plus(graph), "auto"), (models.maxcut(graph), "bundle"), (cone, "km"):
        result = solve(problem, method=method)
        problem, again = pickle.loads(pickle.dumps((problem, result)))
        assert again.summary() == result.summary() and np.array_equal(again.solution.x, result.solution.x)
        assert solve(problem, method=method, start=again).status == result.status


def polynomial_fit(first, last, columns):
    """Of the powers in `columns`, and its least misfit, which a shift and a scale of the abscissa do not change."""
    data, powers = np.random.default_rng(1).standard_normal(12), max(columns) + 1
    matrix = np.vander(np.linspace(first, last, 12), powers)[:, columns]
    least = np.linalg.lstsq(np.vander(np.linspace(-1, 1, 12), powers), data)[1][0] ** 0.5
    return cp.Problem(cp.Minimize(cp.norm(matrix @ cp.Variable(len(columns)) - data))), least


@pytest.mark.parametrize("repeated", [[], [0]])
@pytest.mark.parametrize(("first", "last", "powers"), [(2000, 2000.125, 3), (10, 10.15, 4), (2000, 2020, 4)])
def test_a_fit_loses_none_of_its_nearly_collinear_variables(first, last, powers, repeated):
    problem, least = polynomial_fit(first, last, [*range(powers), *repeated])
    assert problem.solve(solver=PepfixSolver()) == pytest.approx(least, rel=1e-5)
    assert problem.status == "optimal"


def test_nearly_collinear_free_variables_in_the_primal_form():
    data, matrix = np.random.default_rng(1).standard_normal(12), np.vander(np.linspace(100, 100.2, 12), 4)
    least = np.linalg.lstsq(np.vander(np.linspace(-1, 1, 12), 4), data)[1][0] ** 0.5
    rows = np.hstack([matrix, np.eye(13)[1:]])
    result = solve(Problem(np.eye(17)[4], rows, data, [Free(4), SecondOrder(13)]), max_iterations=300)
    assert (result.status, result.objective) == ("solved", pytest.approx(least, rel=1e-5))


def test_rounding_hides_no_error_in_a_thin_wedge():
    """Its tip is at 2⁴³, where the constraints cannot be evaluated well enough to place it."""
    rows = [[1, -(1 + 2.0**-43)], [-1, 1]]
    result = solve(Problem([-1, 0], rows, [-1, 0], [Nonnegative(2)], dual_form=True), max_iterations=300)
    assert result.status == "stalled" or result.dual_objective == pytest.approx(-(2.0**43), rel=1e-5)


def test_a_warm_start_with_nearly_collinear_variables():
    problem, solver = polynomial_fit(1950, 2020, range(4))[0], PepfixSolver()
    problem.solve(solver=solver)
    problem.solve(solver=solver, warm_start=True)
    assert problem.solver_stats.num_iters == 1


def test_a_fit_beyond_double_precision_is_not_solved_without_a_variable():
    with pytest.raises(cp.SolverError):
        polynomial_fit(2000, 2020, range(7))[0].solve(solver=PepfixSolver())


@pytest.mark.parametrize("side", ["rhs", "cost"])
def test_the_bundle_method_overlooks_no_tiny_cost(side):
    """A variable with the cost 1e-12 can go to 1e14, which changes the optimum of 1 by 100."""
    matrix, trace, nothing = svec(np.array([[2.0, 1], [1, 2]])), svec(np.eye(2)), np.zeros(3)
    if side == "rhs":
        cost, rows, rhs, value = [*matrix, 1e14, 0], [[*trace, 0, 1], [*nothing, 1, -1]], [1, 1e-12], 101
    else:
        rows = [[*trace, 0, 0, 0], [*nothing, 1, 1, 0], [-1, 0, 0, 1, 0, -1]]
        cost, rhs, value = [*matrix, -1e-12, 0, 0], [1, 1e14, 0], -99
    problem = Problem(cost, rows, rhs, [Semidefinite(2), Nonnegative(len(cost) - 3)])
    result = solve(problem, method="bundle", max_iterations=30)
    assert result.status != "solved" or result.objective == pytest.approx(value, rel=1e-4)
