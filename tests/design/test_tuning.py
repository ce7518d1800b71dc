import functools
import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import pepfix
from examples.tuning import douglas_rachford, gradient_descent, heavy_ball
from pepfix.batches.builders import Builder
from pepfix.batches.deadline import Deadline
from pepfix.design.free_parameters import Free, FreeParameters
from pepfix.design.rounding import shortest
from tests import known_rates


def tune(builder, steps=2, **options):
    return pepfix.tune(builder, steps, **{"workers": 1, "starts": 1} | options)


def convexity(steps, q):
    return known_rates.gradient_descent(steps, Fraction(1), q)


def radius(steps, size):
    model = pepfix.Model()
    f = model.function(lipschitz=1)
    solution, x = model.zero(f), model.point()
    model.assume(pepfix.square(x - solution) <= size**2)
    model.measure(f(known_rates.descend(f, x, [Fraction(1, 100)] * steps)[-1]) - f(solution))
    return model, size - Fraction(steps, 100)


@pytest.mark.parametrize(
    "known",
    [
        known_rates.gradient_from_value,
        known_rates.nonconvex,
        known_rates.proximal_gradient,
        known_rates.subgradient,
        known_rates.douglas_rachford_linear,
        convexity,
        radius,
    ],
)
def test_the_gradient_of_one_solve_is_that_of_the_closed_form(known):
    landscape = FreeParameters.of(Builder(lambda steps, p: known(steps, p)[0]), 3, [Free.parse("p", "0:1")])
    at, change = np.array([0.6]), Fraction(1, 10**9)
    solution = landscape.solve(at, 1e-10, np.inf, Deadline())
    ahead, behind = (known(3, Fraction("0.6") + each)[1] for each in (change, -change))
    slope = landscape.slopes(solution, at, Deadline()).gradient[0]
    assert slope == pytest.approx(float((ahead - behind) / (2 * change)), rel=1e-4)


def test_douglas_rachford_gets_one_over_root_q_with_a_certificate():
    result = tune(functools.partial(douglas_rachford, q=Fraction(1, 25)), free={"step": (0, 1e4)})
    assert (result.parameters, result.status) == ({"step": 5}, "best found")
    assert result.upper == pytest.approx((5 / 6) ** 4, rel=1e-7)
    assert result.comparison == {"untuned": pytest.approx((25 / 26) ** 4)}
    assert float(pepfix.certify(result.rate).upper) == pytest.approx(result.upper, rel=1e-6)
    assert pickle.loads(pickle.dumps(result)).parameters == result.parameters
    assert not hasattr(result, "method")


def test_a_builder_that_indexes_its_parameter_gets_a_number_for_each_step():
    result = tune(gradient_descent, free={"step": "0:10"}, starts=2)
    assert result.family == "step[]=0:10"
    assert result.upper == pytest.approx(0.0659460, rel=1e-6)
    assert result.upper == pepfix.rate(gradient_descent(2, **result.parameters)).upper


def test_several_parameters_keep_to_their_bounds_exactly():
    result = tune(heavy_ball, free={"step": ("1/3", "2/3"), "momentum": (0, "1/7")})
    assert result.parameters == {"step": Fraction(2, 3), "momentum": Fraction(1, 7)}


def test_a_rate_below_zero_is_lowered_too():
    def decrease(step):
        model, f, _, x = known_rates.problem({"L": 1})
        model.assume(pepfix.square(f.gradient(x)) >= Fraction(1, 4))
        return known_rates.measured(model, f(x - step * f.gradient(x)) - f(x))

    result = tune(decrease, None, free={"step": (0, 3)})
    assert (result.parameters["step"], result.upper) == (pytest.approx(1, abs=1e-3), pytest.approx(-1 / 8))


def test_a_builder_may_use_numpy_and_fail_in_places():
    def rooted(steps, square):
        return known_rates.proximal_gradient_linear(steps, np.sqrt(square) if square < 4 else 1 / 0)[0]

    assert tune(rooted, free={"square": (0, 9)}).parameters["square"] == pytest.approx((20 / 11) ** 2, rel=1e-6)


def test_the_result_is_moved_to_where_its_rate_can_be_checked():
    landscape = FreeParameters.of(
        Builder(lambda steps, step: known_rates.proximal_gradient(steps, step)[0]), 1, [Free.parse("step", "0:1")]
    )

    class Unsure(FreeParameters):
        def rate(self, method, deadline):
            result = super().rate(method, deadline)
            return replace(result, upper=math.inf, status="bound") if method[0] > 1 - 1e-8 else result

    rated, _ = shortest(Unsure(landscape.build, 1, landscape.free), np.ones(1), 1 / 4, Deadline())
    assert 1 / 4 < rated.rate.upper < 1.0001 / 4


def test_a_design_without_time_keeps_the_defaults(monkeypatch):
    monkeypatch.setattr("pepfix.design.multistart._LEAST_SECONDS", 1e3)
    result = tune(douglas_rachford, free={"step": (0, 9)}, time_limit=1e-9)
    assert (result.timed_out, result.fallback, result.parameters) == (True, "untuned", {"step": 1})


def test_a_checkpoint_notices_another_model(tmp_path):
    options = {
        "steps": 1,
        "free": {"step": (0, 9)},
        "start": {"step": 3},
        "checkpoint": pepfix.Checkpoint(tmp_path / "c"),
    }
    first = tune(douglas_rachford, **options)
    assert tune(douglas_rachford, callback=lambda *_: pytest.fail("repeated"), **options).parameters == first.parameters
    with pytest.raises(pepfix.InputError, match="the builder's contents"):
        tune(functools.partial(douglas_rachford, q=Fraction(1, 4)), **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"free": {}}, "free parameters"),
        ({"free": {"stp": (0, 1)}}, "no parameter 'stp'; it has step, momentum, q"),
        ({"free": {"steps": (0, 1)}}, "no parameter 'steps'"),
        ({"free": {"step": (1, 1)}}, "must be below"),
        ({"free": {"step": "0:inf"}}, "a bound of step"),
        ({"free": {"step": 1}}, "LOW:HIGH"),
        ({"free": {"step": "0:1", "step[]": "0:1"}}, "freed twice"),
        ({"free": {"step[]": "0:1"}}, r"must read step\[k\]"),
        ({"free": {"q": (2, 3)}}, "class of functions is empty"),
        ({"steps": None}, "needs the number of steps"),
        ({"start": {"step": 3}}, "outside its bounds"),
        ({"start": {"step": [1, 1]}}, "has 2 values"),
        ({"start": {"q": 0}}, "the start must map"),
        ({"builder": heavy_ball(1)}, "takes a function"),
        ({"builder": lambda steps, step: None}, "must return a pepfix.Model"),
        ({"builder": lambda steps, step, other: None}, "needs a value of its parameter other"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(pepfix.InputError, match=cause):
        tune(**{"builder": heavy_ball, "free": {"step": (0, 2)}} | options)
