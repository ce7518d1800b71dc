import dataclasses
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

from pepfix import InputError
from pepfix.conic import (
    DoublyNonnegative,
    Free,
    Nonnegative,
    Problem,
    SecondOrder,
    Semidefinite,
    Solution,
    Zero,
    models,
    smat,
    solve,
    svec,
)
from pepfix.conic.solvers import SOLVERS
from pepfix.methods.named import halpern, km
from tests.conic.peers import CONES, clarabel_value, random_problem

MIXED = random_problem([Semidefinite(3), Semidefinite(3), SecondOrder(4), Nonnegative(3), DoublyNonnegative(3)], 10)
guarded = pytest.mark.parametrize("method", ["auto", "km", "ncqn"])


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_every_solver_on_every_cone(cone):
    problem = random_problem([cone, SecondOrder(4)], 2 + cone.dimension // 3, seed=3)
    expected = clarabel_value(problem)
    for method in [*SOLVERS, halpern(20)]:
        result = solve(problem, method=method, tol=1e-7)
        assert (result.status, result.objective) == ("solved", pytest.approx(expected, rel=1e-5, abs=1e-5)), method


def test_the_measures_are_those_of_the_unscaled_data():
    problem = models.random_sdp(6, 8)[0]
    matrix, b, cost = problem.constraints.toarray() * 1e3, problem.rhs * 1e5, problem.cost * 1e-2
    result = solve(Problem(cost, matrix, b, problem.cones), max_iterations=12)
    x, y, s, length = result.solution.x, result.solution.y, result.solution.s, np.linalg.norm
    assert (result.status, result.iterations) == ("iteration-limit", 12)
    assert result.primal_residual == pytest.approx(length(matrix @ x - b) / (1 + length(b)))
    assert result.dual_residual == pytest.approx(length(matrix.T @ y + s - cost) / (1 + length(cost)))
    assert result.gap == pytest.approx(abs(cost @ x - b @ y) / (1 + abs(cost @ x) + abs(b @ y)))
    assert min(np.linalg.eigvalsh(smat(part))[0] / length(part) for part in (x, s)) > -1e-12


def test_a_point_outside_the_cone_does_not_measure_as_a_solution():
    x = svec([[2, -1], [-1, 2]])
    for cone, point, error in (Semidefinite, x, 0), (Semidefinite, -x, 10**0.5), (DoublyNonnegative, x, 2**0.5):
        measures = Solution(point, np.empty(0), np.zeros(3)).measure(Problem(np.zeros(3), None, None, [cone(2)]))
        assert measures.error == pytest.approx(error)


@guarded
@pytest.mark.parametrize(
    ("cost", "rows", "rhs", "value"),
    [
        ([1, 2], None, None, 0),
        ([0, 0], [[1, 1]], [1], 0),
        ([1, 2], [[1, -1]], [0], 0),
        ([0, 0], [[0, 0]], [0], 0),
        ([3, 3], [[1, 1]], [2], 6),
        ([1, 2], [[1, 1], [2, 2], [0, 0], [1, 1]], [1, 2, 0, 1], 1),
        ([1e9, 2e9], [[1e-6, 1e-6]], [1e3], 1e18),
    ],
)
def test_degenerate_data(method, cost, rows, rhs, value):
    result = solve(Problem(cost, rows, rhs, [Nonnegative(2)]), method=method)
    assert (result.status, result.objective) == ("solved", pytest.approx(value, rel=1e-5, abs=1e-5))


def test_a_doubly_nonnegative_cone_with_an_operator():
    free = dataclasses.replace(MIXED, constraints=aslinearoperator(MIXED.constraints))
    assert solve(free).objective == pytest.approx(clarabel_value(MIXED), rel=1e-5)


INFEASIBLE = [
    Problem([1, 1], [[1, 1]], [-1], [Nonnegative(2)]),
    Problem([1, 1], [[1, 1], [2, 2]], [1, 3], [Nonnegative(2)]),
    Problem([1, 1], [[0, 0]], [1], [Nonnegative(2)]),
    Problem([1], [[1]], [1], [Zero(1)]),
    Problem([0, 0, 1], [[1, 0, 0], [0, 1, 0]], [1, 2], [SecondOrder(3)]),
    Problem([1, 0, 0], [[1, 0, 1], [0, 1, 0]], [1, 2], [Semidefinite(2)]),
    Problem([1, 0, 1], [[0, 1, 0]], [-1], [DoublyNonnegative(2)]),
    # The dual is infeasible too, which must not be called unbounded.
    Problem([0, -1], [[1, 0]], [-1], [Nonnegative(2)]),
    Problem([0, 0, -1], [[1, -1, 0], [0, 1, 0]], [1e3, -1], [Nonnegative(3)]),
]
UNBOUNDED = [
    Problem([-1, 0], [[1, -1]], [1], [Nonnegative(2)]),
    Problem([1], None, None, [Free(1)]),
    Problem([1, -2, 0], [[0, 0, 1]], [1], [SecondOrder(3)]),
    Problem([1, -3, 1], [[1, 0, -1]], [1], [Semidefinite(2)]),
    Problem([1, -3, 1], [[1, 0, -1]], [1], [DoublyNonnegative(2)]),
]


@guarded
@pytest.mark.parametrize("stop", ["kkt", "fixed-point"])
@pytest.mark.parametrize("problem", INFEASIBLE)
def test_infeasible_with_a_ray(problem, method, stop):
    result = solve(problem, method=method, stop=stop)
    assert (result.status, result.objective) == ("infeasible", math.inf)
    assert problem.rhs @ result.ray.y == pytest.approx(1)
    assert problem.cone.project(problem.adjoint @ result.ray.y) == pytest.approx(0, abs=1e-7)


@guarded
@pytest.mark.parametrize("problem", UNBOUNDED)
def test_unbounded_with_a_ray(problem, method):
    result = solve(problem, method=method)
    assert (result.status, result.objective) == ("unbounded", -math.inf)
    assert problem.cost @ result.ray.x == pytest.approx(-1)
    assert problem.constraints @ result.ray.x == pytest.approx(0, abs=1e-7)
    assert problem.cone.distance(result.ray.x) < 1e-7


def test_in_dual_form_the_statuses_speak_of_the_dual():
    statuses = [
        solve(dataclasses.replace(p, dual_form=True)).status for p in (INFEASIBLE[0], UNBOUNDED[0], INFEASIBLE[7])
    ]
    assert statuses == ["unbounded", "infeasible", "infeasible"]


@pytest.mark.parametrize("seed", range(15))
def test_random_linear_programs_end_as_highs_says(seed):
    random = np.random.default_rng(seed)
    cost, matrix, rhs = random.standard_normal(9) + 0.3, random.standard_normal((4, 9)), random.standard_normal(4)
    peer, result = linprog(cost, A_eq=matrix, b_eq=rhs), solve(Problem(cost, matrix, rhs, [Nonnegative(9)]))
    assert result.status == {0: "solved", 2: "infeasible", 3: "unbounded"}[peer.status]
    assert peer.status or result.objective == pytest.approx(peer.fun, rel=1e-4, abs=1e-5)


@guarded
def test_a_distant_solution_is_not_taken_for_infeasibility(method):
    result = solve(Problem([1, 0], [[1e-7, -1]], [1], [Nonnegative(2)]), method=method, max_iterations=400)
    assert result.status == "iteration-limit" or result.objective == pytest.approx(1e7, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "km", "ncqn", [[0.5]]])
def test_a_warm_start_from_the_solution_ends_at_once(method):
    assert solve(MIXED, method=method, start=solve(MIXED, tol=1e-9)).iterations == 1


def test_a_km_table_takes_the_steps_of_km():
    by_table, by_name = solve(MIXED, method=km(7, 0.6)), solve(MIXED, method="km", step=0.6)
    assert by_table.iterations == by_name.iterations
    assert by_table.solution.x == pytest.approx(by_name.solution.x, abs=1e-10)


def test_an_interrupt_keeps_the_best_iterate():
    residuals = []

    def interrupt(progress):
        residuals.append(progress.residual)
        if progress.iteration > 5 and residuals[-1] > min(residuals):
            raise KeyboardInterrupt

    result = solve(MIXED, method="ncqn", callback=interrupt)
    assert (result.status, result.iterations) == ("interrupted", len(residuals))
    assert result.fixed_point_residual == min(residuals)


def test_other_endings():
    assert solve(MIXED, time_limit=1e-9).status == "time-limit"
    assert solve(MIXED, tol=1e-30).status == "stalled"
    diverged = solve(MIXED, method=[[50]])
    assert (diverged.status, diverged.fixed_point_residual) == ("stalled", pytest.approx(1))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "simplex"},
        {"method": [[0.5j]]},
        {"method": [[0]]},
        {"tol": 0},
        {"tol": math.nan},
        {"stop": "never"},
        {"memory": -1},
        {"memory": 10**9},
        {"step": 1},
        {"max_iterations": 0},
        {"time_limit": -1},
        {"start": [1.0]},
        {"start": Solution(np.ones(1), np.ones(1), np.ones(1))},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(InputError):
        solve(MIXED, **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1], [[1, 1]], [1], [Free(2)]), "cost has shape"),
        (([1, 1], [[1, 1]], [1, 2], [Free(2)]), "constraints have shape"),
        (([1, np.nan], [[1, 1]], [1], [Free(2)]), "NaN"),
        (([1, 1], [[1, 1j]], [1], [Free(2)]), "real"),
        (([1, 1], [[1, 1]], [1], ["free"]), "cones"),
        (([], None, None, []), "no variables"),
    ],
)
def test_bad_problems(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Problem(*arguments)


@pytest.mark.parametrize("cone", [Free(30), Nonnegative(30)])
def test_rounding_is_not_taken_for_a_cost_when_the_rows_fix_the_point(cone):
    random = np.random.default_rng(0)
    matrix, (cost, x) = random.standard_normal((30, 30)) * np.logspace(0, -3, 30), random.random((2, 30))
    result = solve(Problem(cost, matrix, matrix @ x, [cone]))
    assert (result.status, result.objective) == ("solved", pytest.approx(cost @ x, rel=1e-5))
