"""Contraction factors: two runs from close starts, with no solution to measure from."""

import math
from fractions import Fraction

import pytest

import pepfix
from pepfix import square
from tests.models.test_scales import assert_settled_at

STEPS = [Fraction(step, 10) for step in (13, 7, 11, 16, 9)]
MU = Fraction(4, 5)


def contraction(model, step, sizes=STEPS):
    x, y = model.point(), model.point()
    model.assume(square(x - y) <= 1)
    for size in sizes:
        x, y = step(x, size), step(y, size)
    model.measure(square(x - y))
    return model


def assert_settled_in_doubles(model, truth):
    assert_settled_at(model, truth)
    assert not pepfix.rate(model)._outcome.found.digits


def test_each_step_meets_its_own_worst_curvature():
    model = pepfix.Model()
    f, g = model.function(mu=MU, L=1), model.function(mu=Fraction(3, 10))
    contraction(model, lambda x, h: g.prox(x - h * f.gradient(x), h))
    assert_settled_in_doubles(model, math.prod(max(abs(1 - h), abs(1 - h * MU)) / (1 + 3 * h / 10) for h in STEPS) ** 2)


@pytest.mark.parametrize("kind", ["quadratic", "symmetric"])
def test_a_linear_map_has_one_curvature_for_all_steps(kind):
    model, sizes = pepfix.Model(), [Fraction(step, 10) for step in (3, 7, 5, 6)]
    image = model.quadratic(MU, 1).gradient if kind == "quadratic" else model.linear_operator(1, kind, MU)
    contraction(model, lambda x, h: x - h * image(x), sizes)
    assert_settled_in_doubles(model, math.prod(1 - h * MU for h in sizes) ** 2)


def test_a_skew_map():
    model, sizes = pepfix.Model(), STEPS[:2]
    A = model.linear_operator(1, "skew")
    assert_settled_at(contraction(model, lambda x, h: x - h * A(x), sizes), math.prod(1 + h * h for h in sizes))


def test_a_general_map_and_its_transpose():
    model, sizes = pepfix.Model(), STEPS[:2]
    A = model.linear_operator(1)
    assert_settled_at(contraction(model, lambda x, h: x + h * A.T(A(x)), sizes), math.prod(1 + h for h in sizes) ** 2)


def test_three_runs():
    model = pepfix.Model()
    f = model.function(mu=MU, L=1)
    points = [model.point() for _ in range(3)]
    model.assume(*(square(x - points[0]) <= 1 for x in points[1:]))
    for _ in range(2):
        points = [x - f.gradient(x) for x in points]
    model.measure(square(points[1] - points[2]))
    assert_settled_at(model, 4 * (1 - MU) ** 4)


def test_the_worst_case_is_the_best_run_that_was_found():
    """A multiple of a rotation is found first, and a worse run later."""
    model = pepfix.Model()
    A, starts, ends = model.linear_operator(1, "skew"), [model.point(), model.point()], []
    model.assume(square(starts[0] - starts[1]) <= 1, square(A(starts[0])) <= 1)
    for start, size in zip(starts, (Fraction(1, 3), Fraction(13, 30)), strict=True):
        x = earlier = start
        for k in range(3):
            ahead, earlier = x + Fraction(2, 7) * (x - earlier), x
            x = (start + (k + 2) * (ahead - size * A(ahead))) / (k + 3)
        ends.append(x)
    model.measure(square(ends[0] - ends[1]))
    result = pepfix.rate(model)
    assert result.status == "tight" and pepfix.worst_case(result).ratio == pytest.approx(result.lower, rel=1e-6)
