import dataclasses
import functools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, cg, minres

from pepfix.conic import Free, Nonnegative, Problem, ReducedLagrangian, Semidefinite, models, solve
from pepfix.conic.solvers import SOLVERS, sdpnal
from pepfix.conic.solvers.bounded_form import BoundedForm
from pepfix.conic.solvers.krylov import krylov_solve
from pepfix.conic.solvers.two_blocks import CopiedBlocks, EasyBlocks, two_blocks
from tests.conic.peers import clarabel_value
from tests.conic.test_paper_models import DISTANCES, FLOWS, GRAPH, POINTS, QUADRATIC, TENSOR
from tests.conic.test_solving import INFEASIBLE, MIXED, UNBOUNDED

# x₀ ≤ 2 and x₁ ≥ −1/3 are bounds. The second slack of x₀ and the slack with a cost must stay.
BOXED = Problem(
    [-1, 1, 1, 0, 0, 0, 1],
    [[2, 0, 0, 3, 0, 0, 0], [0, -3, 0, 0, 1, 0, 0], [1, 0, 0, 0, 0, -1, 0], [0, 0, 1, 0, 0, 0, -1]],
    [4, 1, 1, 5],
    [Free(3), Nonnegative(4)],
)
PROBLEMS = {
    "theta": models.theta(GRAPH),
    "theta-plus": models.theta_plus(models.hamming(4, 3)),
    "maxcut": models.maxcut(GRAPH),
    "biq": models.biq(QUADRATIC),
    "fap": models.fap(GRAPH, 3, separated=[(0, 1)]),
    "qap": models.qap(FLOWS[:3, :3], DISTANCES[:3, :3]),
    "rcp": models.rcp(POINTS @ POINTS.T, 3),
    "tensor": models.rank_one(TENSOR),
    "symmetric-tensor": models.rank_one(TENSOR[:, :2, :2], symmetric=True),
    "random": models.random_sdp(8, 12)[0],
    "boxed": BOXED,
    "mixed": MIXED,
}
METHODS = ["newton", "sdpnal", "hpe"]
methods = pytest.mark.parametrize("method", METHODS)


@functools.cache
def expected(name):
    return pytest.approx(clarabel_value(PROBLEMS[name]), rel=2e-5, abs=2e-5)


@pytest.mark.parametrize("method", ["auto", "km", "ncqn", "ncqn-published", *METHODS])
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_solver_on_every_model(name, method):
    result = solve(PROBLEMS[name], method=method)
    assert (result.status, result.objective) == ("solved", expected(name))


@pytest.mark.parametrize("name", PROBLEMS)
def test_sdpnal_s_newton_stage_solves_every_model(name, monkeypatch):
    monkeypatch.setattr(sdpnal.NewtonAugmentedLagrangian, "_admm_stage", lambda self, point, *_: unchanged(point))
    result = solve(PROBLEMS[name], method="sdpnal", max_iterations=3000)
    assert (result.status, result.objective) == ("solved", expected(name))


def unchanged(point):
    yield from ()
    return point


@pytest.mark.parametrize(
    ("name", "order", "rows", "bounds", "blocks"),
    [
        ("theta-plus", 16, 41, 80, EasyBlocks),
        ("biq", 8, 8, 28, EasyBlocks),
        ("fap", 7, 8, len(GRAPH.edges) - ([0, 1] in GRAPH.edges.tolist()), EasyBlocks),
        ("qap", 9, 72, 36, CopiedBlocks),
    ],
)
def test_structure_is_found_in_the_data(name, order, rows, bounds, blocks):
    problem = PROBLEMS[name]
    matrix = problem.constraints.tocsr()
    mixing = sparse.diags_array(np.linspace(-2, 3.3, len(problem.rhs))).tocsr()[::-1]
    form = BoundedForm(dataclasses.replace(problem, constraints=mixing @ matrix, rhs=mixing @ problem.rhs))
    assert (form.cone.factors, len(form.rhs), len(form.bounded)) == ((Semidefinite(order),), rows, bounds)
    assert isinstance(two_blocks(form), blocks)


@pytest.mark.parametrize("name", ["theta-plus", "biq", "fap", "boxed"])
def test_the_second_block_is_projected_on_exactly(name):
    form = BoundedForm(PROBLEMS[name])
    blocks, random = two_blocks(form), np.random.default_rng(0)
    points = random.standard_normal((30, len(form.cost)))
    nearest = np.array([blocks.onto_second(point) for point in points]) if name != "boxed" else form.clip(points)
    assert form.clip(nearest) == pytest.approx(nearest)
    assert name == "boxed" or nearest @ form.matrix.T == pytest.approx(np.tile(form.rhs, (30, 1)))
    assert ((nearest - nearest[0]) @ (points[0] - nearest[0])).max() <= 1e-10


@pytest.mark.parametrize("method", ["sdpnal", "hpe"])
@pytest.mark.parametrize("name", ["theta-plus", "biq", "fap", "rcp", "boxed"])
def test_the_errors_of_an_iterate_are_those_of_the_problem(name, method):
    problem = PROBLEMS[name]
    solver = SOLVERS[method](problem, sdpnal.Settings(), None)
    for _ in range(30):
        iterate = solver.step()
        assert iterate.residual == pytest.approx(iterate.solution().measure(problem).error, abs=1e-12)


@methods
@pytest.mark.parametrize("problem", INFEASIBLE + UNBOUNDED)
def test_rays(problem, method):
    status = "infeasible" if problem in INFEASIBLE else "unbounded"
    assert solve(problem, method=method, max_iterations=3000).status == status


@methods
@pytest.mark.parametrize(
    ("cost", "rows", "rhs", "value"),
    [
        ([1, 2], None, None, 0),
        ([0, 0], [[1, 1]], [1], 0),
        ([0, 0], [[0, 0]], [0], 0),
        ([3, 3], [[1, 1]], [2], 6),
        ([1, 2], [[1, 1], [2, 2], [0, 0], [1, 1]], [1, 2, 0, 1], 1),
        ([1e9, 2e9], [[1e-6, 1e-6]], [1e3], 1e18),
    ],
)
def test_degenerate_data(method, cost, rows, rhs, value):
    result = solve(Problem(cost, rows, rhs, [Nonnegative(2)]), method=method, max_iterations=3000)
    assert (result.status, result.objective) == ("solved", pytest.approx(value, rel=1e-5, abs=1e-5))


@methods
@pytest.mark.parametrize("name", ["mixed", "fap"])
def test_operators_warm_starts_and_the_fixed_point_rule(name, method):
    problem = dataclasses.replace(PROBLEMS[name], constraints=aslinearoperator(PROBLEMS[name].constraints))
    result = solve(problem, method=method, stop="fixed-point", tol=1e-8)
    assert (result.status, result.objective) == ("solved", expected(name))
    lagrangian = ReducedLagrangian(problem)
    assert lagrangian.at(lagrangian.embed(result.solution)).residual == pytest.approx(
        result.fixed_point_residual, abs=1e-12
    )
    assert solve(PROBLEMS[name], method=method, start=result).iterations == 1


@methods
def test_rounding_ends_in_a_stall(method):
    assert solve(PROBLEMS["theta"], method=method, tol=1e-30, max_iterations=5000).status == "stalled"


def test_hpe_takes_about_the_published_iterations():
    result = solve(models.theta_plus(models.hamming(7, 5, at_most=6)), method="hpe")
    assert (result.status, result.objective) == ("solved", pytest.approx(36, rel=1e-5))
    assert result.iterations <= 3 * 666


@pytest.mark.parametrize("method", ["newton", "sdpnal"])
def test_second_order_methods_converge_fast_at_the_end(method):
    problem = models.random_sdp(20, 100)[0]
    rough, fine = (solve(problem, method=method, tol=tol) for tol in (1e-5, 1e-10))
    assert fine.status == "solved"
    assert fine.iterations - rough.iterations <= 30


@pytest.mark.parametrize("method", [cg, minres])
def test_a_krylov_loop_ends_at_the_deadline(method):
    weights, products = np.arange(1.0, 51), []

    def system(vector):
        products.append(1)
        return weights * vector

    options = {"rtol": 1e-12, "most_steps": 200}
    assert krylov_solve(method, system, weights, deadline=0, **options).any()
    assert len(products) <= 2
    assert krylov_solve(method, system, weights, deadline=np.inf, **options) == pytest.approx(np.ones(50))
