"""Programs without an interior: the directions that are found, and the runs that are carried back."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import pepfix
from pepfix import square
from pepfix.analysis.model import solving
from pepfix.analysis.model.least_distance import least_distance
from pepfix.analysis.model.scalar_directions import by_projection, by_simplex, rising_rows

GUESSES = {"projection": by_projection, "simplex": lambda matrix, pinned: by_simplex(matrix, pinned, 60)}


@pytest.mark.parametrize("guess", GUESSES)
@pytest.mark.parametrize("seed", range(8))
def test_a_planted_direction_is_found(guess, seed):
    """Level rows that add up to 0 cannot rise, and all others are turned towards the direction."""
    rng = np.random.default_rng(seed)
    planted = np.append(rng.integers(1, 4, 7), 1)
    level, rest = rng.integers(-3, 4, (2, 12, 8))
    level[:, -1] -= level @ planted
    rest[:, -1] += rng.integers(1, 3, 12) - rest @ planted
    matrix = np.vstack([level, -level[3:].sum(axis=0), rest]) * 2.0 ** rng.integers(-20, 20, 8)
    pinned = np.arange(25) < 3
    direction, rising = rising_rows(scipy.sparse.csr_array(matrix), pinned, GUESSES[guess])
    assert rising.tolist() == [False] * 13 + [True] * 12
    values = matrix @ direction
    assert values[13:].min() > 1e9 * np.abs(values[:13]).max()


@pytest.mark.parametrize("guess", GUESSES)
def test_a_tiny_coefficient_still_holds_a_scalar_back(guess):
    """c ≤ b and 1e-20 · b ≤ a ≤ 0 ≤ c leave only 0."""
    matrix = scipy.sparse.csr_array([[1, -1e-20, 0], [-1, 0, 0], [0, 1, -1], [0, 0, 1], [1, 1, 1]])
    assert not rising_rows(matrix, np.zeros(5, bool), GUESSES[guess])[1].any()


@pytest.mark.parametrize(("seed", "pinned"), [(0, 0), (1, 3), (2, 6), (3, 20)])
def test_least_distance_against_clarabel(seed, pinned):
    rng = np.random.default_rng(seed)
    matrix, is_pinned = rng.normal(size=(20, 9)), np.arange(20) < pinned
    matrix[2], matrix[19] = matrix[0] + matrix[1], 0
    sides = matrix @ rng.normal(size=9) - rng.random(20) * ~is_pinned
    x = cp.Variable(9)
    rows = [matrix @ x >= sides, *[matrix[is_pinned] @ x == sides[is_pinned]] * bool(pinned)]
    cp.Problem(cp.Minimize(cp.sum_squares(x)), rows).solve(solver="CLARABEL")
    assert least_distance(matrix, sides, is_pinned) == pytest.approx(x.value, abs=1e-5)


def past_extragradient(steps):
    model = pepfix.Model()
    F, C = model.operator(cocoercive=1), model.indicator()
    solution, start = model.zero(F + C), model.point()
    model.assume(square(start - solution) <= 1)
    x = ahead = C.prox(start, 1)
    for _ in range(steps):
        ahead = C.prox(x - F(ahead) / 4, 1)
        x, before = C.prox(x - F(ahead) / 4, 1), x
    model.measure(square(x - before))
    return model


def test_a_free_normal_vector_takes_no_probe_and_stays_short(monkeypatch):
    monkeypatch.setattr(solving, "dual_face", None)
    result = pepfix.rate(past_extragradient(3))
    assert result.status == "tight"
    solved = result._outcome.found
    assert solved.runs.program is not solved.whole and np.abs(solved.runs.run.frame).max() < 100
    certificate = pepfix.certify(result)
    assert certificate.lower == pytest.approx(result.upper, rel=2e-6)


def test_a_lower_bound_is_certified_though_its_run_is_long():
    model = pepfix.Model()
    f, C = model.function(L=1), model.indicator(diameter=1)
    solution, x = model.zero(f + C), model.point()
    model.assume(square(x - solution) <= 10**4)
    y = x
    for k, (tenths, momentum) in enumerate([(15, 0), (11, 1), (12, 6), (11, 4), (4, 0)]):
        z = y - (step := Fraction(tenths, 10)) * f.gradient(y)
        if k == 1:
            z += (error := model.point())
            model.assume(square(error) <= square(step * (f.gradient(y) - f.gradient(solution))) / 10)
        before, x = x, C.prox(z, step)
        y = x + Fraction(momentum, 10) * (x - before)
    model.measure(f(x) - f(solution))
    result = pepfix.rate(model)
    assert pepfix.certify(result).lower == pytest.approx(result.upper, rel=3e-6)


def composition(kind, steps, mu=None):
    """Gradient descent on g(Mx)."""
    model = pepfix.Model()
    g, M = model.function(mu=Fraction(1, 5), L=1), model.linear_operator(1, kind, mu)
    transposed = M.T if kind == "general" else M
    solution, x = model.point(), model.point()
    model.assume(square(transposed(g.gradient(M(solution)))) <= 0, square(x - solution) <= 1)
    for _ in range(steps):
        x = x - transposed(g.gradient(M(x)))
    model.measure(g(M(x)) - g(M(solution)))
    return model


@pytest.mark.parametrize("mu", [0, Fraction(1, 10)])
def test_a_symmetric_map_is_as_bad_as_a_general_one(mu):
    """The worst map is a multiple of the identity. With μ = 0 its matrix has a 0 on the diagonal."""
    result, general = pepfix.rate(composition("symmetric", 3, mu)), pepfix.rate(composition("general", 3))
    assert result.status == general.status == "tight"
    certificate = pepfix.certify(result)
    assert pepfix.verify(certificate).verified
    assert [certificate.lower, certificate.upper] == pytest.approx([general.upper] * 2, rel=2e-6)
    assert pepfix.worst_case(result).ratio == pytest.approx(result.lower, rel=1e-6)


def test_a_thin_interior_that_a_probe_takes_for_none():
    """The smaller face only shows the squared diameter, 0.49."""
    model = pepfix.Model()
    F, C = model.operator(cocoercive=0.8), model.indicator(diameter=0.7)
    model.zero(F + C)
    x = model.point()
    start = x
    for step in 5, 1:
        x = C.resolvent(x - step * F(x), step)
    model.assume(square((F + C)(start)) <= 10**5)
    model.measure(square((F + C)(x)))
    certificate = pepfix.certify(pepfix.rate(model))
    assert [certificate.lower, certificate.upper] == pytest.approx([0.1488063] * 2, rel=2e-6)
