import functools
import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from pepfix import InputError
from pepfix.conic import models, solve, svec

RANDOM = np.random.default_rng(0)
QUADRATIC = RANDOM.integers(-9, 10, (7, 7))
FLOWS, DISTANCES = RANDOM.integers(9, size=(2, 4, 4))
POINTS = RANDOM.standard_normal((7, 2))
GRAPH = models.Graph(7, RANDOM.integers(7, size=(30, 2)), RANDOM.random(30))
TENSOR = RANDOM.standard_normal((2, 4, 3))


def value(problem):
    result = solve(problem, method="ncqn", tol=1e-8)
    assert result.status == "solved"
    return result.objective


def clarabel(objective, constraints):
    return pytest.approx(cp.Problem(objective, constraints).solve(solver="CLARABEL"), rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "length", "edges"),
    [("1dc", 7, 1471), ("2dc", 9, 54895), ("1tc", 8, 1312), ("1et", 7, 672), ("1zc", 7, 1120)],
)
def test_code_graphs_have_the_published_sizes(kind, length, edges):
    graph = models.code_graph(kind, length)
    assert (graph.vertices, len(graph.edges)) == (2**length, edges)


def test_hamming_7_5_6_has_the_published_size():
    assert len(models.hamming(7, 5, at_most=6).edges) == 1792


def test_biq():
    lifted = cp.Variable((8, 8), PSD=True)
    rules = [lifted >= 0, cp.diag(lifted) == lifted[7], lifted[7, 7] == 1]
    bound = value(models.biq(sparse.csr_array(QUADRATIC)))
    assert bound == clarabel(cp.Minimize(cp.trace(QUADRATIC @ lifted[:7, :7])), rules)
    assert bound <= min(x @ QUADRATIC @ x for x in np.array(list(itertools.product((0, 1), repeat=7)))) + 1e-5


def test_fap():
    weights = sparse.coo_array((GRAPH.weights, GRAPH.edges.T), (7, 7)).toarray()
    weights += weights.T
    degrees, x = np.diag(weights.sum(axis=1)), cp.Variable((7, 7), PSD=True)
    rules = [cp.diag(x) == 1, x[tuple(GRAPH.edges.T)] >= -1 / 2, x[0, 1] == -1 / 2]
    bound = value(models.fap(GRAPH, 3, separated=[(1, 0)]))
    assert bound == clarabel(cp.Maximize(cp.trace(((degrees - weights) / 3 - degrees / 2) @ x)), rules)
    plans = np.array([plan for plan in itertools.product(range(3), repeat=7) if plan[0] != plan[1]])
    assert 0 < -bound <= ((plans[:, GRAPH.edges[:, 0]] == plans[:, GRAPH.edges[:, 1]]) @ GRAPH.weights).min() + 1e-6


def test_every_permutation_is_feasible_for_qap_and_the_best_is_found():
    problem, costs = models.qap(FLOWS, DISTANCES), []
    for order in map(list, itertools.permutations(range(4))):
        assignment = np.eye(4)[order].T.ravel()
        point = svec(np.outer(assignment, assignment))
        costs.append((FLOWS * DISTANCES[order][:, order]).sum())
        assert problem.constraints @ point == pytest.approx(problem.rhs)
        assert problem.cost @ point == pytest.approx(costs[-1])
    assert value(problem) == pytest.approx(min(costs), rel=1e-5)


def test_rcp():
    x, affinity = cp.Variable((7, 7), PSD=True), POINTS @ POINTS.T
    rules = [x >= 0, cp.sum(x, axis=1) == 1, cp.trace(x) == 3]
    assert value(models.rcp(affinity, 3)) == clarabel(cp.Maximize(cp.trace(affinity @ x)), rules)


def test_the_rank_one_bound_of_a_matrix_is_its_largest_singular_value_or_eigenvalue():
    assert value(models.rank_one(TENSOR[0])) == pytest.approx(np.linalg.norm(TENSOR[0], 2) ** 2)
    largest = np.linalg.eigvalsh(QUADRATIC + QUADRATIC.T)[-1] / 2
    assert value(models.rank_one(QUADRATIC, symmetric=True)) == pytest.approx(largest)


@pytest.mark.parametrize(
    ("shape", "symmetric", "order", "rows"),
    [((2, 4, 3), False, 6, 18), ((2, 2, 3, 2), False, 8, 27), ((3,) * 3, True, 10, 35), ((3,) * 4, True, 6, 15)],
)
def test_the_rank_one_factors_attain_the_bound(shape, symmetric, order, rows):
    tensor = np.random.default_rng(1).standard_normal(shape)
    problem = models.rank_one(tensor, symmetric=symmetric)
    assert (problem.largest_order, len(problem.rhs)) == (order, rows)
    result = solve(problem, method="ncqn", tol=1e-8)
    weight, factors = models.rank_one_factors(tensor, result, symmetric=symmetric)
    assert [np.linalg.norm(factor) for factor in factors] == pytest.approx([1] * len(shape))
    assert weight == pytest.approx((tensor * functools.reduce(np.multiply.outer, factors)).sum())
    assert result.objective == pytest.approx(weight if symmetric else weight**2, rel=1e-5)
    with pytest.raises(InputError, match="not a result"):
        models.rank_one_factors(np.ones((5, 5)), result)


@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        (models.code_graph, ("3dc", 4)),
        (models.code_graph, ("1dc", 10**6)),
        (functools.partial(models.hamming, at_most=2), (4, 3)),
        (models.biq, ([[1, 2]],)),
        (models.biq, (sparse.eye_array(10**6),)),
        (models.fap, (GRAPH, 1)),
        (functools.partial(models.fap, separated=[(0, 9)]), (GRAPH, 3)),
        (models.qap, (FLOWS, QUADRATIC)),
        (models.qap, (np.eye(900), np.eye(900))),
        (models.rcp, (FLOWS, 5)),
        (models.rank_one, ([1, 2],)),
        (functools.partial(models.rank_one, symmetric=True), (TENSOR,)),
    ],
)
def test_bad_arguments(make, arguments):
    with pytest.raises(InputError):
        make(*arguments)
