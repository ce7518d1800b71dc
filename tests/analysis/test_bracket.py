"""The checks must refuse whatever a faulty solver might hand them."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

import pepfix
from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.dense_system import independent_columns
from pepfix.analysis.engine.schur import SchurComplement
from pepfix.analysis.engine.solver import iterates
from pepfix.analysis.engine.upper_check import checked_dual
from tests.tables import random_table


@pytest.fixture(scope="module")
def solved():
    return pepfix.rate(random_table(2, 5))._outcome.bracket


def test_false_multipliers_fail(solved):
    dual, program = solved.dual, solved.program
    assert checked_dual(program, dual).bound == pytest.approx(dual.bound)
    negative = np.where(dual.multipliers == dual.multipliers.min(), -1e-30, dual.multipliers)
    for change in (
        {"bound": dual.bound * (1 - 1e-7)},
        {"multipliers": 0.9 * dual.multipliers},
        {"multipliers": negative},
        {"multipliers": np.nan * dual.multipliers},
        {"bound": 0.0, "frame": 0 * dual.frame},
    ):
        assert checked_dual(program, replace(dual, **change)) is None


def test_infeasible_runs_never_raise_the_lower_bound_past_the_rate(solved):
    rng, bracket = np.random.default_rng(0), Bracket(solved.program)
    for size in np.logspace(-9, 0, 30):
        bracket.offer_frame(solved.run.frame + size * rng.normal(size=solved.run.frame.shape))
    assert solved.program.linear.value < bracket.lower <= solved.upper


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("by_qr", [False, True])
def test_schur_complement_against_explicit_matrices(imaginary, by_qr):
    rng = np.random.default_rng(1)
    left, right = (rng.normal(size=(130, 5)) + imaginary * rng.normal(size=(130, 5)) for _ in range(2))
    matrices = [(np.outer(v.conj(), u) + np.outer(u.conj(), v)) / 2 for u, v in zip(left, right, strict=True)]
    diagonal, solution = rng.uniform(1, 2, 130), rng.normal(size=130)
    dense = np.einsum("kij,lji->kl", matrices, matrices).real + np.diag(diagonal)
    schur = SchurComplement(np.empty(0, int), np.empty((130, 0)))
    if by_qr:
        schur._factorise_by_qr(left, right, diagonal)
    else:
        schur.factorise(left, right, diagonal, precise=False)
    assert schur.solve(dense @ solution) == pytest.approx(solution, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_resumed_solve_ends_where_a_fresh_one_does_and_sooner(seed):
    program = pepfix.rate(random_table(seed, 9))._outcome.bracket.program
    few = program.first_pairs()
    early = next(p for p in iterates(program, program.pairs[few]) if p.complementarity < abs(p.primal))
    ends = [
        next((k, p.bound) for k, p in enumerate(points) if p.dual_feasible and p.complementarity < 1e-7 * p.bound)
        for points in (iterates(program, program.pairs, resume=start) for start in ((early.waypoint, few), None))
    ]
    assert ends[0][1] == pytest.approx(ends[1][1], rel=2e-7) and ends[0][0] < ends[1][0]


def test_independent_columns_of_a_sparse_matrix():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(200, 90)) * (rng.random((200, 90)) < 0.02) * 10.0 ** rng.integers(-9, 9, 90)
    matrix[:, :10] = matrix[:, 10:20] - 3 * matrix[:, 20:30] * (np.arange(10) % 2)
    lengths = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    chosen, rank = independent_columns(scipy.sparse.csr_array(matrix)), np.linalg.matrix_rank(matrix / lengths, 1e-11)
    assert (
        len(independent_columns(matrix))
        == len(chosen)
        == rank
        == np.linalg.matrix_rank((matrix / lengths)[:, chosen], 1e-11)
        < 81
    )
