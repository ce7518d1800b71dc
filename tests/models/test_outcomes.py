"""Scales, tiny rates, programs without an interior, and rates that are not finite."""

import math
import pickle
import runpy
from fractions import Fraction
from pathlib import Path

import pytest

import pepfix
from pepfix import square
from tests.known_rates import descend, measured, problem


def assert_tight(model, value, **options):
    result = pepfix.rate(model, **options)
    assert result.status == "tight", result
    slack = 1e-12 * abs(value)
    assert result.lower - slack <= value <= result.upper + slack
    assert result.upper - result.lower <= 1e-6 * (abs(value) if value > 0 else max(abs(value), 1))
    return result


@pytest.mark.parametrize("L", [1e-9, 3.7, 1e12])
@pytest.mark.parametrize("radius", [1e-8, 1e7])
@pytest.mark.parametrize("proximal", [False, True])
def test_any_units(L, radius, proximal):
    model = pepfix.Model()
    f, g = model.function(L=L), model.function()
    total = f + g if proximal else f
    solution, x = model.zero(total), model.point()
    model.assume(square(x - solution) <= radius**2)
    for _ in range(8):
        x = x - f.gradient(x) / L
        x = g.prox(x, 1 / Fraction(str(L))) if proximal else x
    assert_tight(measured(model, total(x) - total(solution)), L * radius**2 / (32 if proximal else 34))


@pytest.mark.parametrize("L", [Fraction(1, 10**6), 1, 10**8])
@pytest.mark.parametrize("criterion", ["distance", "value"])
def test_a_tiny_rate_keeps_its_digits(L, criterion):
    model, f, solution, x = problem({"mu": Fraction(L, 4), "L": L}, start=criterion)
    x = descend(f, x, [1 / Fraction(L)] * 60)[-1]
    assert_tight(measured(model, square(x - solution) if criterion == "distance" else f(x) - f(solution)), 0.75**120)


def test_a_huge_rate():
    model, f, solution, x = problem({"L": 1})
    assert_tight(measured(model, square(descend(f, x, [5] * 30)[-1] - solution)), 4.0**60)


def test_floats_that_miss_a_sum_of_one_and_a_solution_declared_last():
    model, weight = pepfix.Model(), 1 / math.pi
    operator = model.operator(lipschitz=1)
    x = start = model.point()
    for _ in range(6):
        x = weight * x + (1 - weight) * operator(x)
    model.measure(square(x - operator(x)))
    model.assume(square(start - model.fixed_point(operator)) <= 1)
    assert_tight(model, (6 / 7) ** 6 / 7 / (weight * (1 - weight)))


@pytest.mark.parametrize("steps", [1, 4])
def test_two_runs_side_by_side(steps):
    model = pepfix.Model()
    f, x, y = model.function(mu=0.1, L=1), model.point(), model.point()
    model.assume(square(x - y) <= 1)
    assert_tight(measured(model, square(descend(f, x, [1] * steps)[-1] - descend(f, y, [1] * steps)[-1])), 0.81**steps)


def potential_change(weight):
    """k (f − f*) + ‖x − x*‖²/2 falls in a gradient step while k grows by at most 1."""
    model = pepfix.Model()
    f = model.function(L=1)
    solution, x = model.zero(f), model.point()
    before, after = (
        k * (f(y) - f(solution)) + square(y - solution) / 2 for k, y in ((5, x), (5 + weight, x - f.gradient(x)))
    )
    return measured(model, after - before)


def test_a_potential_that_falls():
    assert_tight(potential_change(1), 0)


@pytest.mark.parametrize("excess", [1, Fraction(1, 1000)])
def test_a_potential_that_can_rise_is_unbounded(excess):
    assert pepfix.rate(potential_change(1 + excess)).status == "unbounded"


def test_a_negative_value():
    model, f, solution, x = problem({"mu": Fraction(1, 2), "L": 1})
    model.assume(square(x - solution) >= Fraction(1, 4))
    assert_tight(measured(model, square(x - f.gradient(x) - solution) - square(x - solution)), -3 / 16)


def test_an_initial_equality():
    model = pepfix.Model()
    f = model.function(L=1)
    solution, x = model.zero(f), model.point()
    model.assume(square(x - solution) == 4)
    assert_tight(measured(model, f(descend(f, x, [1] * 3)[-1]) - f(solution)), 4 / 14)


def test_a_start_at_the_solution():
    model, f, solution, x = problem({"L": 1})
    model.assume(x == solution)
    assert_tight(measured(model, 1 + f(descend(f, x, [1] * 2)[-1]) - f(solution)), 1)


def test_projecting_twice_changes_nothing():
    model = pepfix.Model()
    first, second = model.indicator(), model.indicator()
    solution, x = model.zero(first + second), model.point()
    model.assume(square(x - solution) <= 1, second(x) <= 0)
    x = second.prox(second.prox(first.prox(x)))
    assert_tight(measured(model, square(x - first.prox(x))), 4 / 27)


def test_a_single_curvature():
    model, f, solution, x = problem({"mu": 2, "L": 2})
    assert_tight(measured(model, f(descend(f, x, [Fraction(1, 4)] * 3)[-1]) - f(solution)), 1 / 64)


def test_a_class_that_a_user_states():
    model = pepfix.Model()
    f = model.function(mu=-math.inf, inequality=lambda p, q: p.f - q.f - q.g @ (p.x - q.x) >= square(p.g - q.g) / 2)
    solution, x = model.zero(f), model.point()
    model.assume(square(x - solution) <= 1)
    assert_tight(measured(model, f(descend(f, x, [1] * 4)[-1]) - f(solution)), 1 / 18)


def test_a_free_scalar():
    model, f, solution, x = problem({"L": 1})
    level = model.scalar()
    model.assume(level <= f(x) - f(solution), 3 * level <= 1 + square(f.gradient(x)) / 4)
    assert_tight(measured(model, level), 5 / 12)


def unbounded_models():
    model, f, solution, x = problem({})
    yield measured(model, f(x) - f(solution))
    model, f, solution, x = problem({})
    yield measured(model, f(descend(f, x, [1] * 3)[-1]) - f(solution))
    model, f, solution, x = problem({"L": 1}, start="value")
    yield measured(model, square(descend(f, x, [1] * 3)[-1] - solution))
    model, f, solution, x = problem({"L": 1})
    yield measured(model, f(x))
    model, f, solution, x = problem({"L": 1})
    yield measured(model, square(x))
    model, f, _, solution, x = problem({"L": 1}, {})
    yield measured(model, f(x) - f(solution))
    model, f, solution, x = problem({"mu": -1, "L": 1}, start="value")
    yield measured(model, square(f.gradient(descend(f, x, [1] * 2)[-1])))
    model = pepfix.Model()
    f = model.function(L=1)
    yield measured(model, f(descend(f, model.point(), [1] * 25)[-1]) - f(model.zero(f)))


@pytest.mark.parametrize("model", list(unbounded_models()))
def test_an_infinite_worst_case(model):
    result = pepfix.rate(model)
    assert (result.status, result.lower, result.upper) == ("unbounded", math.inf, math.inf)


def test_an_exact_weight_is_never_mended():
    """The rate is infinite, but only with a solution 1e20 away, where no run can be checked."""
    model, _, solution, x = problem({"L": 1})
    assert pepfix.rate(measured(model, square((1 + Fraction(1, 10**20)) * x - solution))).upper == math.inf


def test_a_free_vector_with_nothing_to_act_on_is_not_unbounded():
    model, f, solution, x = problem({"mu": 1})
    model.assume(f(x) <= f(solution))
    result = pepfix.rate(measured(model, model.point() @ (x - solution)))
    assert result.lower <= 0 <= result.upper and "state that instead" in result._outcome.remark


@pytest.mark.parametrize("excess", [1, 1e-5])
def test_contradictory_assumptions(excess):
    model, f, solution, x = problem({"L": 1})
    model.assume(f(x) - f(solution) >= 0.5 + excess)
    result = pepfix.rate(measured(model, square(f.gradient(descend(f, x, [1] * 2)[-1]))))
    assert (result.status, result.upper) == ("infeasible", -math.inf)


def test_a_contradiction_is_not_unbounded():
    model, _, solution, x = problem({"L": 1})
    model.assume(square(x - solution) >= 2)
    assert pepfix.rate(measured(model, square(model.point()))).status == "infeasible"


def test_a_result_can_be_pickled_and_outlives_changes_to_its_model():
    model, f, solution, x = problem({"L": 1})
    result = assert_tight(measured(model, f(descend(f, x, [1] * 2)[-1]) - f(solution)), 0.1)
    model.assume(square(x - solution) <= 0.25)
    assert pickle.loads(pickle.dumps(result)).upper == result.upper
    assert_tight(pickle.loads(pickle.dumps(model)), 0.025)


def test_steps_whose_product_is_a_rounding_error_do_not_make_a_rate_infinite():
    build = runpy.run_path(str(Path(__file__).parents[2] / "examples/models/chambolle_pock.py"))["chambolle_pock"]
    result = pepfix.rate(build(2, Fraction("1.48777e-6"), Fraction("5e-10")))
    assert result.lower <= 1 / 2


@pytest.mark.parametrize("steps", [1, 2, 4])
def test_huge_multipliers_prove_no_finite_bound(steps):
    model = pepfix.Model()
    f = model.function(L=1)
    solution, x = model.zero(f), model.point()
    model.assume(square(f.gradient(x)) <= 1)
    result = pepfix.rate(measured(model, f(descend(f, x, [1] * steps)[-1]) - f(solution)))
    assert (result.status, result._outcome.found.proof.upper) == ("unbounded", math.inf)


def test_a_search_whose_bound_is_zero_below_a_run_does_not_overflow():
    model = pepfix.Model()
    operator = model.operator(lipschitz=0.6)
    solution, start = model.zero(operator), model.point()
    model.assume(operator(start) @ (start - solution) <= 1)
    x = model.repeat(lambda k, x: x - operator(x) / 2, start, 64)
    assert pepfix.rate(measured(model, square(operator(x))), time_limit=2).upper == math.inf
