import math

import numpy as np
import pytest

from pepfix import InputError
from pepfix.conic import models, solve
from tests.conic.peers import clarabel_value

PENTAGON = models.Graph(5, [(i, (i + 1) % 5) for i in range(5)])


@pytest.mark.parametrize(
    ("make", "arguments", "vertices", "edges"),
    [
        (models.hamming, (6, 4), 64, 704),
        (models.johnson, (8, 4, 4), 70, 1855),
        (models.keller, (4,), 171, 9435),
        (models.c_fat, (200, 1), 200, 1534),
        (models.c_fat, (500, 10), 500, 46627),
    ],
)
def test_generators_have_the_sizes_of_the_dimacs_graphs(make, arguments, vertices, edges):
    graph = make(*arguments)
    assert (graph.vertices, len(graph.edges)) == (vertices, edges)
    assert len(graph.complement().edges) == math.comb(vertices, 2) - edges


@pytest.mark.parametrize(
    ("graph", "value", "iterations"),
    [(models.johnson(8, 2, 4), 7, 571), (models.hamming(6, 4), 12, 1289), (models.johnson(8, 4, 4), 5, 657)],
)
def test_km_takes_the_iterations_of_table_12(graph, value, iterations):
    result = solve(models.theta(graph), method="km", stop="fixed-point")
    assert (result.status, result.objective) == ("solved", pytest.approx(value, rel=1e-5))
    assert abs(result.iterations - iterations) <= 2


@pytest.mark.parametrize("method", ["ncqn", "ncqn-published"])
@pytest.mark.parametrize(
    ("graph", "value", "iterations"),
    [(models.hamming(6, 2), 2, 73), (models.hamming(6, 4), 12, 17), (models.johnson(8, 2, 4), 7, 13)],
)
def test_ncqn_is_as_quick_as_in_table_22(method, graph, value, iterations):
    result = solve(models.theta_plus(graph), method=method, stop="fixed-point")
    assert (result.status, result.objective) == ("solved", pytest.approx(value, rel=1e-5))
    assert result.iterations <= 1.1 * iterations


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (models.theta(PENTAGON), 5**0.5),
        (models.maxcut(PENTAGON), (25 + 5 * 5**0.5) / 8),
        # Schrijver's example of θ⁺ < θ.
        (models.theta(models.hamming(6, 4).complement()), 16 / 3),
        (models.theta_plus(models.hamming(6, 4).complement()), 4),
        (models.theta_plus(models.Graph(4, [])), 4),
        (models.theta_plus(models.Graph(4, []).complement()), 1),
        (models.theta(models.Graph(1, [])), 1),
        (models.maxcut(models.Graph(3, [])), 0),
    ],
)
def test_known_values(problem, value):
    result = solve(problem)
    assert (result.status, result.objective) == ("solved", pytest.approx(value, rel=1e-5, abs=1e-6))


@pytest.mark.parametrize("model", models.GRAPH_MODELS.values())
def test_operators_are_orthonormal_and_values_are_clarabels(model):
    random = np.random.default_rng(0)
    problem = model(models.Graph(9, random.integers(9, size=(20, 2)), random.standard_normal(20)))
    matrix = problem.constraints.tocsr().toarray()
    assert problem.constraints @ np.eye(matrix.shape[1]) == pytest.approx(matrix)
    assert problem.adjoint @ np.eye(len(matrix)) == pytest.approx(matrix.T)
    assert matrix @ matrix.T == pytest.approx(np.eye(len(matrix)))
    assert solve(problem).objective == pytest.approx(clarabel_value(problem), rel=1e-5)


@pytest.mark.parametrize("method", ["km", "ncqn"])
def test_the_planted_solution_is_found(method):
    problem, planted = models.random_sdp(40, 400)
    result = solve(problem, method=method, tol=1e-8)
    assert planted.measure(problem).error < 1e-12
    assert result.solution.x == pytest.approx(planted.x, abs=1e-4)


def test_km_extrapolates_instead_of_decomposing(monkeypatch):
    calls, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: calls.append(1) or eigh(matrix))
    result = solve(models.random_sdp(40, 400)[0], method="km")
    assert result.status == "solved"
    assert len(calls) < result.iterations / 2


def test_loops_go_and_repeated_edges_merge():
    assert models.Graph(3, [(1, 0), (0, 1), (2, 2)]).weights.tolist() == [1]
    assert models.Graph(3, [(1, 0), (0, 1), (2, 2)], [1, 2, 7]).weights.tolist() == [3]


def test_a_large_max_cut_is_stated_sparsely_and_refused_by_a_dense_method():
    problem = models.maxcut(models.Graph(10**6, [(0, 1)]))
    with pytest.raises(InputError, match="GB"):
        solve(problem, method="ncqn")


@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        (models.Graph, (3, [(0, 3)])),
        (models.Graph, (3, [(0.5, 1)])),
        (models.Graph, (3, [(0, 1)], [1, 2])),
        (models.hamming, (10**9, 2)),
        (models.johnson, (3, 4, 2)),
        (models.keller, (30,)),
        (models.c_fat, (10, 0)),
        (models.theta, (models.Graph(10**6, []),)),
        (models.random_sdp, (10**6, 1)),
    ],
)
def test_bad_arguments(make, arguments):
    with pytest.raises(InputError):
        make(*arguments)
