"""Models on which floating point alone would give a false status. `scripts/check_rates.py` tries many more."""

import math
from fractions import Fraction

import numpy as np
import pytest

import pepfix
from pepfix import square
from tests.scaled_models import scaled_model

SLIGHT = Fraction(1, 10**14)


def assert_settled_at(model, truth):
    result = pepfix.rate(model)
    certificate = pepfix.certify(result)
    assert result.status == {math.inf: "unbounded", -math.inf: "infeasible"}.get(truth, "tight")
    assert result.exact_lower <= truth <= result.exact_upper
    assert certificate.lower <= truth <= certificate.upper
    if result.status == "tight":
        assert result.upper - result.lower <= 1e-6 * truth


@pytest.mark.parametrize("seed", range(26))
def test_the_truth_lies_in_the_bracket_at_any_scale(seed):
    assert_settled_at(*scaled_model(seed)[:2])


def test_a_step_that_nearly_solves_the_problem():
    model = pepfix.Model()
    f = model.function(mu=1 - SLIGHT, L=1)
    solution, x = model.zero(f), model.point()
    model.assume(square(x - solution) <= 1)
    model.measure(square(x - f.gradient(x) - solution))
    assert_settled_at(model, SLIGHT**2)


@pytest.mark.parametrize("is_measured", [False, True])
def test_a_form_that_is_nearly_a_square(is_measured):
    model = pepfix.Model()
    x, y = model.point(), model.point()
    form = square(x) + square(y) - 2 * (1 - SLIGHT) * (x @ y)
    model.assume(square(x - y) <= 1, *[] if is_measured else [form >= 2])
    model.measure(form if is_measured else square(x - y))
    assert_settled_at(model, math.inf if is_measured else 1)


def test_nearly_parallel_limits_on_scalars():
    model = pepfix.Model()
    s, t = model.scalar(), model.scalar()
    model.assume(s - t <= 1, t - (1 - SLIGHT) * s <= 1)
    model.measure(s)
    assert_settled_at(model, 2 / SLIGHT)


@pytest.mark.parametrize("digits", [10, 12, 20])
def test_nearly_equal_equalities_both_count(digits):
    model = pepfix.Model()
    x, y = model.point(), model.point()
    model.assume(square(x) == 1, square(x) + square(y) / 10**digits == 1, square(y) <= 1)
    model.measure(square(y) + 1)
    assert_settled_at(model, 1)


@pytest.mark.parametrize("small", [Fraction(1, 10**13), Fraction(1, 10**18)])
def test_a_small_weight_is_all_that_bounds_the_distance(small):
    model = pepfix.Model()
    f = model.function(L=1)
    solution, x = model.zero(f), model.point()
    model.assume(f(x) - f(solution) - square(f.gradient(x)) / 2 + small * square(x - solution) <= 1)
    model.measure(square(x - solution))
    assert_settled_at(model, 1 / small)


@pytest.mark.parametrize("small", [Fraction(1, 10**16), Fraction(1, 10**20)])
def test_a_small_weight_is_all_that_bounds_the_value(small):
    model = pepfix.Model()
    f = model.function(L=1)
    solution, x, y = model.zero(f), model.point(), model.point()
    model.assume(f(x) >= f(y), f(x) - f(y) + small * (f(x) - f(solution)) <= 1)
    model.measure(f(x) - f(solution))
    assert_settled_at(model, 1 / small)


@pytest.mark.parametrize(
    ("mu", "L", "step", "steps"),
    [("0.9999", 1, 1, 4), ("0.5", 1, 1, 16), ("0.5", 1, 100, 8), ("0.5", 1, 10**4, 5), (1, None, 10**4, 5)],
)
def test_two_runs_keep_their_digits_in_doubles(mu, L, step, steps):
    model, mu = pepfix.Model(), Fraction(mu)
    f = model.function(mu=mu, L=L) if L else model.function(mu=mu)
    x, y = model.point(), model.point()
    model.assume(square(x - y) <= 1)
    for _ in range(steps):
        x, y = (z - step * f.gradient(z) if L else f.prox(z, step) for z in (x, y))
    model.measure(square(x - y))
    factor = max(abs(1 - step * mu), abs(1 - step * L)) if L else 1 / (1 + step * mu)
    assert_settled_at(model, factor ** (2 * steps))
    assert not pepfix.rate(model)._outcome.found.digits


@pytest.mark.parametrize(("steps", "step"), [(1, 2.5), (4, 2.5), (2, 1000)])
def test_a_supremum_that_no_run_attains(steps, step):
    model = pepfix.Model()
    f = model.function(L=1)
    solution, start = model.zero(f), model.point()
    model.assume(f(start) - f(solution) <= 1)
    model.measure(f(model.repeat(lambda k, x: f.prox(x, step), start, steps)) - f(solution))
    assert_settled_at(model, 1)


def test_equalities_that_contradict_each_other():
    model = pepfix.Model()
    x = model.point()
    model.assume(square(x) == 1, square(x) == 1 + SLIGHT)
    model.measure(square(x))
    assert_settled_at(model, -math.inf)


@pytest.mark.parametrize("step", [Fraction(1, 4), 10])
def test_a_published_potential_that_has_no_scale(step):
    """Lemma 4.1 of Gorbunov, Taylor and Gidel (2022), for the projected past extragradient method."""
    model = pepfix.Model()
    A, C = model.operator(monotone=0, lipschitz=1), model.indicator()
    start, earlier = model.point(), model.point()
    x = C.prox(start - step * A(earlier))
    ahead = C.prox(x - step * A(earlier))
    y = C.prox(x - step * A(ahead))

    def energy(new, old, seen):
        return square(new - old) + square(new - old - 2 * step * (A(new) - A(seen)))

    gain = (1 - 5 * step**2) * square(y - ahead) + step**2 * square(A(y) - A(ahead))
    model.measure(energy(y, x, ahead) - energy(x, start, earlier) + gain)
    result = pepfix.rate(model)
    assert (result.status, result.lower, pepfix.certify(result).upper) == ("tight", 0, 0)


@pytest.mark.parametrize("weight", [0.23067140087383298, -0.18534138733053346, 1 / math.pi])
def test_mending_floats_does_not_pull_a_method_towards_the_solution(weight):
    """The first move says nothing of the distance, unless a trace of the solution is mixed into it."""
    model = pepfix.Model()
    f = model.function(L=1)
    points = [model.point()] * 2
    for step in 1.7365775426260208, 0.6241329498946817:
        points.append(f.prox((1 + weight) * points[-1] - weight * points[-2], step))
    model.assume(square(points[2] - points[1]) <= 1)
    model.measure(square(points[-1] - model.zero(f)))
    assert_settled_at(model, math.inf)


@pytest.mark.parametrize("large", [1e14, 1e17, math.pi * 1e14])
def test_large_floats_that_cancel_leave_an_exact_term_alone(large):
    model = pepfix.Model()
    f = model.function(L=1)
    solution, x = model.zero(f), model.point()
    model.assume(square(x - solution) <= 1 / Fraction(str(large)) ** 2)
    model.measure(square(f.gradient(solution + large * x - large * solution)))
    assert pepfix.rate(model).upper == pytest.approx(1, rel=1e-6)


def test_large_floats_that_cancel_leave_an_exact_value_alone():
    model = pepfix.Model()
    f = model.function(L=1)
    solution, x = model.zero(f), model.point()
    model.assume(square(x - solution) <= 1, f(solution) == 5)
    model.measure(1e14 * (f(solution) - f(x)) + f(x))
    assert_settled_at(model, 5)


def averaged(own, other, extra=0):
    model = pepfix.Model()
    T = model.operator(lipschitz=1)
    solution, x = model.fixed_point(T), model.point()
    model.assume(square(x - solution) <= 1)
    model.measure(square(own * x + extra * x + other * T(x) - solution))
    return model


@pytest.mark.parametrize("digits", [15, 17, 30])
def test_an_exact_term_is_not_taken_for_the_rounding_of_short_floats(digits):
    assert_settled_at(averaged(0.5, 0.5, Fraction(-1, 10**digits)), math.inf)


@pytest.mark.parametrize(
    "t",
    [1e-17, 3e-16, 1e-15, 1 / math.pi, 0.9999999, 0.99987654321, *np.float32([1 / 3, 0.99, 0.999, 0.0123457, 1e-9])],
)
def test_the_weights_t_and_1_minus_t_add_up(t):
    assert pepfix.rate(averaged(t, 1 - t)).upper == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("steps", [3, 250])
@pytest.mark.parametrize("L", [1, np.float32(1), np.float32(1 / 3)])
def test_a_float_of_single_precision_leaves_the_doubles_their_digits(steps, L):
    model = pepfix.Model()
    f = model.function(L=L)
    solution, start = model.zero(f), model.point()
    x = model.repeat(lambda k, x: (1 - math.sqrt(2) * 1e-7) * x - f.gradient(x), start, steps)
    model.assume(square(start - solution) <= 1)
    model.measure(f(x) - f(solution))
    assert pepfix.rate(model, time_limit=None if steps < 10 else 1).upper == math.inf


def test_neighbouring_floats_bound_a_class():
    model, L = pepfix.Model(), math.pi / 4
    f = model.quadratic(math.nextafter(L, 0), L)
    x, y = model.point(), model.point()
    model.assume(square(x - y) <= 1)
    model.measure(square(x - f.gradient(x) - y + f.gradient(y)))
    assert pepfix.rate(model).upper == pytest.approx((1 - L) ** 2, rel=1e-6)


@pytest.mark.parametrize(("step", "digits"), [(100, None), (10**10, None), (10**6, 20)])
def test_a_tiny_rate_of_a_stated_class_is_not_taken_for_0(step, digits):
    model = pepfix.Model()
    A = model.operator(inequality=lambda p, q: (p.g - q.g) @ (p.x - q.x) >= square(p.x - q.x))
    x, y = model.point(), model.point()
    model.assume(square(x - y) <= 1)
    model.measure(square(A.resolvent(A.resolvent(x, step), step) - A.resolvent(A.resolvent(y, step), step)))
    result, truth = pepfix.rate(model, digits=digits), Fraction(1, (1 + step) ** 4)
    assert result.status == "tight"
    assert truth * (1 - Fraction(1, 10 ** (digits or 6))) <= result.exact_lower <= truth <= result.exact_upper
