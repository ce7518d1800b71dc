import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from pepfix import InputError
from pepfix.conic import Nonnegative, Problem, solve
from pepfix.conic.row_space import RowSpace


def band(rows):
    return sparse.diags_array([1.0, 2.0], offsets=[0, 1], shape=(rows, rows + 1), format="csr")


def with_redundant_rows(matrix):
    return sparse.vstack([matrix, 3 * matrix[[0]] - matrix[[1]], 0 * matrix[[0]]], format="csr")


def scattered(rows):
    return sparse.random_array((rows, 4 * rows), density=3 / rows, rng=np.random.default_rng(0), format="csr")


SYSTEMS = {
    "identity": lambda: sparse.eye_array(3, 5, format="csr"),
    "diagonal": lambda: sparse.csr_array(np.diag([2.0, 1e-8, 0, 1e8])),
    "dense": lambda: with_redundant_rows(band(20)),
    "sparse": lambda: with_redundant_rows(band(400)),
    "cg": lambda: with_redundant_rows(scattered(6000)),
    "identity operator": lambda: aslinearoperator(np.eye(3, 5)),
    "dense operator": lambda: aslinearoperator(with_redundant_rows(band(20))),
    "cg operator": lambda: aslinearoperator(with_redundant_rows(band(400))),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_way_solves_and_sees_contradictions(name):
    matrix = SYSTEMS[name]()
    rows = RowSpace(matrix)
    assert rows.kind == name.split()[0]
    shortest = matrix.T @ np.random.default_rng(0).standard_normal(matrix.shape[0])
    rhs = matrix @ shortest
    assert rows.project(shortest) == pytest.approx(shortest, rel=1e-9, abs=1e-9)
    point, ray = rows.least_norm(rhs)
    assert point == pytest.approx(shortest, rel=1e-9, abs=1e-9)
    assert not ray.any()
    if rows.kind not in ("identity", "diagonal"):
        rhs[-2] += 1
        _, ray = rows.least_norm(rhs)
        assert np.linalg.norm(matrix.T @ ray) < 1e-9 * (rhs @ ray)


def test_factorisation_and_cg_reach_the_same_solution():
    matrix, random = with_redundant_rows(band(300)), np.random.default_rng(0)
    cost, rhs = random.random(301), matrix @ random.random(301)
    direct, iterative = (solve(Problem(cost, a, rhs, [Nonnegative(301)])) for a in (matrix, aslinearoperator(matrix)))
    assert direct.status == iterative.status == "solved"
    assert iterative.objective == pytest.approx(direct.objective, rel=1e-5)


@pytest.mark.parametrize("adjoint", [None, lambda y: np.array([y[0], 0.0])])
def test_an_operator_needs_its_true_adjoint(adjoint):
    with pytest.raises(InputError, match="rmatvec"):
        RowSpace(LinearOperator((1, 2), lambda x: x.sum(keepdims=True), adjoint, dtype=float))
