"""Theorems from the builder alone, against the published rates."""

import math
from fractions import Fraction
from functools import partial

import pytest
import sympy

import pepfix
from pepfix import square
from pepfix.theorems.scheme import k, n
from pepfix.theorems.search.guessing import essential_ratio
from pepfix.theorems.search.linear import constant_scheme, least_factor
from tests import theorem_builders as methods
from tests.theorem_builders import known_theorem, measured

RATES = {
    "halpern": (partial(methods.halpern, radius=3), 36 / (n + 1) ** 2),
    "dual halpern": (methods.dual_halpern, 4 / (n + 1) ** 2),
    "km": (partial(methods.km, step=0.75), (n / (n + 1)) ** n * 16 / (3 * (n + 1))),
    "monotone proximal point": (methods.monotone_proximal_point, (n - 1) ** (n - 1) / n**n),
    "hidden anchor": (methods.accelerated_proximal_point, 1 / n**2),
    "proximal point": (partial(methods.proximal_point, step=Fraction(1, 50)), 25 / (2 * n)),
    "relaxed proximal point": (methods.relaxed_proximal_point, 5 / (4 * (7 * n + 5))),
    "gradient descent": (partial(methods.gradient_descent, step=methods.HALF, L=1000), 1000 / (2 * n + 2)),
    "proximal gradient": (methods.proximal_gradient, 1 / (4 * n)),
    "feg": (methods.feg, 4 / n**2),
}


@pytest.mark.parametrize("name", RATES)
def test_published_rates(name, tmp_path):
    builder, rate = RATES[name]
    theorem = known_theorem(builder)
    assert theorem.verified and theorem.holds_from == 1
    assert all(theorem.bound.subs(n, steps) == rate.subs(n, steps) for steps in (1, 2, 7, 1000))
    assert {2, 6} <= set(theorem.matched_at) and not theorem.tight and "is not proved" in str(theorem)
    pepfix.write_certificate(tmp_path / "theorem.json", theorem)
    assert pepfix.verify(tmp_path / "theorem.json").verified


def test_steps_with_no_formula_give_values_and_an_order():
    def anchored(steps):
        model, T, start = methods.fixed_point_problem()
        x = model.repeat(lambda k, x: T(x) + (start - T(x)) / math.sqrt(k + 2), start, steps)
        return measured(model, square(x - T(x)))

    theorem = pepfix.prove(anchored)
    assert not theorem.verified and theorem.bound is None and "no formula" in theorem.claim
    assert -1.5 < theorem.order < -0.5
    assert theorem.values[5][1] == pytest.approx(pepfix.rate(anchored(5)).upper, rel=1e-6)


def test_a_rate_without_a_proof_is_a_conjecture():
    def counting(steps):
        model, T, start = methods.fixed_point_problem()
        weights = [Fraction(1, k + 2) for k in range(steps)]
        x = model.repeat(lambda k, x: T(x) + weights[k] * (start - T(x)), start, steps)
        return measured(model, square(x - T(x)))

    theorem = pepfix.prove(counting)
    assert not theorem.verified and theorem.claim.startswith("conjecture") and theorem.bound == 4 / (n + 1) ** 2
    assert "Keep a recurrence in the state" in theorem.advice
    for write in pepfix.proof_latex, partial(pepfix.write_certificate, "never.json"):
        with pytest.raises(pepfix.InputError, match="only a verified"):
            write(theorem)


def test_the_search_can_be_stopped():
    told = []
    theorem = pepfix.prove(methods.feg, callback=lambda doing: told.append(doing) or len(told) > 5)
    assert not theorem.verified and "stopped" in theorem.obstacle.statement and len(told) == 6 and theorem.values
    assert not pepfix.prove(methods.feg, time_limit=1e-9).verified


def test_only_what_no_rational_factor_explains_is_left_of_a_ratio():
    assert essential_ratio(n * (k + 3) * (n - k) / ((n + 1) * k * (n - k + 2))) == n / (n + 1)
    assert essential_ratio((2 * k + 1) / (k + 1)) == (2 * k + 1) / (k + 1)


@pytest.mark.parametrize(
    ("builder", "factor"),
    [
        (methods.contracting_descent, Fraction(81, 100)),
        (partial(methods.contracting_descent, step=1.9, mu=0.25), Fraction(81, 100)),
        (methods.triple_momentum, (1 - 0.1**0.5) ** 2),
        (methods.douglas_rachford, Fraction(100, 121)),
        (partial(methods.douglas_rachford, step=5), Fraction(25, 36)),
    ],
)
def test_linear_rates(builder, factor):
    theorem = known_theorem(builder, linear=True)
    assert theorem.verified and theorem.holds_from == 1 and factor <= theorem.factor <= factor + 1e-5
    assert theorem.factor == factor or isinstance(factor, float)
    assert theorem.bound == sympy.S(theorem.constant) * sympy.S(theorem.factor) ** n
    assert all(pepfix.rate(builder(steps)).lower <= theorem.bound.subs(n, steps) for steps in (1, 6))


def test_polyaks_heavy_ball_has_no_linear_rate():
    theorem = pepfix.prove(methods.polyak, linear=True)
    assert not theorem.verified and theorem.factor is None and "below 1" in theorem.obstacle.statement
    assert least_factor(constant_scheme(methods.polyak)) == math.inf
    assert least_factor(constant_scheme(partial(methods.polyak, mu=0.25))) < 1


def test_a_linear_rate_needs_constant_steps():
    with pytest.raises(pepfix.InputError, match="depends on k"):
        pepfix.prove(methods.halpern, linear=True)
