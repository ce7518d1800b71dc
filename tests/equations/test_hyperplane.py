import tracemalloc

import numpy as np
import pytest

from pepfix.equations import Box, Orthant, Polyhedron, root, voigts_problem
from pepfix.equations.equation import Iterate
from pepfix.equations.solvers.gao_he import gao_he_direction
from pepfix.equations.solvers.ndk import ndk_direction

METHODS = ["ndk", "gao-he"]


def random_start(number, size):
    return np.random.default_rng(number).uniform(0, 1 if number == 5 else 5, size)


def check_lemma_4_4(function, start, zero, *, relaxation, **options):
    """Each step gains what the lemma promises. z is the last point that F saw before the new iterate."""
    calls, steps = [], []

    def recorded(x):
        calls.append(x.copy())
        return function(x)

    def record(progress):
        steps.append((progress.x, calls[-2] if progress.iteration else None))

    result = root(recorded, start, relaxation=relaxation, callback=record, **options)
    distances = np.array([np.linalg.norm(x - zero) for x, _ in steps])
    assert len(steps) > 2
    assert np.all(np.diff(distances) <= 1e-14)
    # The last step may end at z itself.
    for k in range(len(steps) - 2):
        x, z = steps[k][0], steps[k + 1][1]
        gain = relaxation * (2 - relaxation) * (function(z) @ (x - z) / np.linalg.norm(function(z))) ** 2
        assert distances[k + 1] ** 2 <= distances[k] ** 2 - gain + 1e-13 * distances[k] * max(1, distances[k])
    return result


@pytest.mark.parametrize("number", [3, 4, 5, 6])
@pytest.mark.parametrize("line_search", ["l1", "l2"])
@pytest.mark.parametrize(("method", "relaxation"), [("ndk", 1.9), ("gao-he", 1.0)])
def test_no_step_moves_away_from_the_zero(number, method, relaxation, line_search):
    problem = voigts_problem(number, size=200)
    options = {"constraint": problem.constraint, "method": method, "line_search": line_search}
    start = random_start(number, 200)
    result = check_lemma_4_4(problem.function, start, problem.solution, relaxation=relaxation, **options)
    assert result.success
    assert result.x == pytest.approx(problem.solution, abs=2e-8)


@pytest.mark.parametrize("method", METHODS)
def test_no_step_moves_away_on_a_rotation_in_a_polyhedron(method):
    rng = np.random.default_rng(0)
    square, rows, zero = rng.standard_normal((6, 6)), rng.standard_normal((4, 6)), rng.random(6)
    options = {"constraint": Polyhedron(rows, rows @ zero, lower=0), "method": method, "max_iterations": 40}
    check_lemma_4_4(lambda x: (square - square.T) @ (x - zero), 5 * np.ones(6), zero, relaxation=1.5, **options)


@pytest.mark.parametrize(
    ("method", "number", "published"), [("ndk", 3, 9), ("ndk", 6, 11), ("gao-he", 3, 10), ("gao-he", 6, 21)]
)
def test_iterations_are_near_tables_5_4_to_5_9(method, number, published):
    problem = voigts_problem(number, size=1000)
    result = root(problem.function, random_start(number, 1000), constraint=problem.constraint, method=method)
    assert result.success
    assert abs(result.iterations - published) <= 2


@pytest.mark.parametrize("method", METHODS)
def test_100_000_unknowns_take_linear_memory(method):
    def peak(size):
        problem, start = voigts_problem(6, size=size), random_start(6, size)
        tracemalloc.start()
        try:
            assert root(problem.function, start, constraint=problem.constraint, method=method).success
            return tracemalloc.get_traced_memory()[1] / (8 * size)
        finally:
            tracemalloc.stop()

    assert peak(100_000) <= min(1.1 * peak(10_000), 30)


def test_directions():
    rng = np.random.default_rng(1)
    x, direction, value, other = rng.standard_normal((4, 5))
    before, trial = Iterate(x, value, 2.0), Iterate(x + direction / 2, value + direction + other / 5, 1.0)
    assert gao_he_direction(before, trial, direction, Iterate(x, other, 1.0)) @ other == pytest.approx(-other @ other)

    matrix = -np.array([ndk_direction(before, trial, direction, Iterate(x, unit, 1.0)) for unit in np.eye(5)])
    assert matrix == pytest.approx(matrix.T)
    eigenvalues = np.linalg.eigvalsh(matrix)
    assert np.isclose(eigenvalues, 1).sum() == 3
    assert eigenvalues[0] >= 1 - 1 / 1.6


@pytest.mark.parametrize("method", METHODS)
def test_a_zero_outside_the_set_is_not_a_solution(method):
    # The first trial point is the zero, where the hyperplane has no normal.
    result = root(lambda x: x + 1, [2.0, 2.0], constraint=Orthant(), method=method)
    assert result.status == "stalled"
    assert result.x.tolist() == [0, 0]


@pytest.mark.parametrize("method", METHODS)
def test_a_jump_fails_the_line_search(method):
    result = root(lambda x: np.where(x >= 0, 1.0, -1.0), [0.0], method=method)
    assert (result.status, result.residual) == ("line-search-failed", 1)


def test_trials_outside_the_domain_are_shortened():
    assert root(lambda x: 10 * np.log(x), [4.0], constraint=Box(0.1)).x == pytest.approx(1)


def test_a_step_lost_to_rounding_is_taken_again_with_l1():
    matrix = np.array([[2, 1], [-1, 3]])
    assert root(lambda x: matrix @ (x - [1, 2]) + (x - [1, 2]) ** 3, [4, 0], method="gao-he").success


def test_a_longer_step_suits_a_flat_function():
    options = {"tol": 1e-12, "max_iterations": 50}
    assert root(lambda x: 1e-4 * (x - 1), [0.0], **options).status == "iteration-limit"
    assert root(lambda x: 1e-4 * (x - 1), [0.0], step=1e4, **options).success


@pytest.mark.parametrize("method", METHODS)
def test_a_function_that_exists_on_the_set_alone(method):
    result = root(lambda x: np.sqrt(x) ** 2 + x**1.5 - [2, 0], [4.0, 4.0], constraint=Orthant(), method=method)
    assert result.success
    assert result.x == pytest.approx([1, 0], abs=1e-7)


def test_the_line_search_shrinks_as_far_as_it_must():
    assert root(lambda x: np.exp(x) - 2, [300.0]).x == pytest.approx(np.log(2))


def test_rounding_in_a_projection_is_not_progress():
    result = root(lambda x: x - 2, np.zeros(3), constraint=Polyhedron([1, 2, 3], 1))
    assert result.status == "stalled"
    assert result.x == pytest.approx(2 - 11 / 14 * np.array([1, 2, 3]))
