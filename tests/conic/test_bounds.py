import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from pepfix.conic import models, solve
from pepfix.conic.models.bounds import largest_eigenvalue_bound

PENTAGON = models.Graph(5, [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)])
SQUARE = models.Graph(4, [(0, 1), (1, 2), (2, 3), (3, 0)])
KNOWN = {
    "theta of C5": (models.theta(PENTAGON), math.sqrt(5)),
    "theta of C4": (models.theta(SQUARE), 2),
    "theta of a Johnson graph": (models.theta(models.johnson(8, 2, 4)), 7),
    "theta+ below theta": (models.theta_plus(models.hamming(6, 4).complement()), 4),
    "theta+ without edges": (models.theta_plus(models.Graph(3, [])), 3),
    "theta of one vertex": (models.theta(models.Graph(1, [])), 1),
    "cut of C5": (models.maxcut(PENTAGON), 2.5 * (1 + math.cos(math.pi / 5))),
    "cut of C4": (models.maxcut(SQUARE), 4),
    "cut without edges": (models.maxcut(models.Graph(3, [])), 0),
    "cut with a negative weight": (models.maxcut(models.Graph(3, [(0, 1), (1, 2)], [2, -5])), 2),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_bound_holds_at_any_accuracy_and_is_tight_at_the_end(name):
    problem, value = KNOWN[name]
    for method, iterations in itertools.product(["auto", "km"], [1, 2, 5, 12]):
        assert solve(problem, method=method, max_iterations=iterations).bound >= value
    assert value <= solve(problem, tol=1e-11).bound <= value + 1e-8


@pytest.mark.parametrize("name", KNOWN)
def test_the_bound_holds_for_any_dual_point(name):
    problem, value = KNOWN[name]
    random, best = np.random.default_rng(0), solve(problem, tol=1e-12).solution.y
    for size in 1e-16, 1e-14, 1e-3, 1e9, 1e200, math.nan:
        assert value <= problem.bound_from(best + size * random.standard_normal(len(best))) < math.inf


@pytest.mark.parametrize("seed", range(12))
def test_the_eigenvalue_bound_in_exact_arithmetic(seed):
    """The largest eigenvalue is multiple, as at a solution, and the rest are of any size."""
    random = np.random.default_rng(seed)
    basis = np.linalg.qr(random.standard_normal((9, 9)))[0]
    values = np.concatenate([np.ones(4), -(10.0 ** random.uniform(-3, seed, 5))]) * 10.0 ** random.integers(-30, 30)
    matrix = basis * values @ basis.T
    matrix += matrix.T
    bound = largest_eigenvalue_bound(matrix)
    shifted = [bound * (i == j) - Fraction(matrix[i, j]) for i in range(9) for j in range(9)]
    polynomial = fmpq_mat(9, 9, [-fmpq(entry.numerator, entry.denominator) for entry in shifted]).charpoly()
    assert all(coefficient > 0 for coefficient in polynomial.coeffs())
    assert bound <= 2 * values[0] + 1e-12 * np.abs(values).max()


@pytest.mark.parametrize("name", ["theta of C5", "cut of C5"])
def test_a_guess_is_checked(name):
    problem, value = KNOWN[name]
    y = solve(problem, tol=1e-12).solution.y
    assert problem.bound_from(y, value + 0.01) == pytest.approx(value + 0.01)
    assert value <= problem.bound_from(y, value - 1e-9) <= value + 1e-9
    assert value <= solve(problem, method="bundle").bound <= value + 1e-4


def test_other_data_has_no_bound():
    problem = models.theta(PENTAGON)
    assert solve(dataclasses.replace(problem, cost=2 * problem.cost)).bound is None


def test_the_command_reports_the_bound_of_an_unfinished_run(cli, tmp_path):
    (path := tmp_path / "c5.txt").write_text("5 5\n1 2\n2 3\n3 4\n4 5\n5 1\n")
    arguments = ("solve", str(path), "--problem", "theta", "--max-iterations", "3")
    bound = cli(*arguments, "--json").json["bound"]
    printed = cli(*arguments).out.split("at most ")[1].split()[0]
    assert math.sqrt(5) < bound <= float(printed) < 5
