"""Rates to many digits, against closed forms, and the arithmetic below them against python-flint's."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb

import pepfix
from pepfix.analysis.engine.digits import precise, working_digits
from pepfix.analysis.engine.limbs import Limbs, product, total
from pepfix.analysis.exact.guessing import guessed_form
from tests import known_rates
from tests.tables import random_table


def fraction(expression, digits=80):
    return Fraction(str(sympy.N(expression, digits)))


def assert_digits(result, truth, digits):
    assert result.status == "tight"
    assert result.exact_lower <= truth <= result.exact_upper <= result.exact_lower * (1 + Fraction(1, 10**digits))
    assert result.lower <= result.exact_lower and result.exact_upper <= result.upper
    certificate = pepfix.certify(result)
    assert result.exact_lower <= certificate.lower <= truth <= certificate.upper <= result.exact_upper


@pytest.mark.parametrize("name", ["fista", "nonconvex", "line_search", "proximal_gradient_linear"])
def test_models_agree_with_closed_forms(name):
    model, known = getattr(known_rates, name)(3)
    assert_digits(pepfix.rate(model, digits=30), Fraction(known), 30)


@pytest.mark.parametrize(
    ("table", "question", "truth"),
    [
        (pepfix.halpern(4), {}, Fraction(4, 25)),
        (pepfix.picard(3), {"operator": "firmly-nonexpansive"}, Fraction(27, 256)),
        (pepfix.picard(4), {"operator": "smooth-convex:1", "criterion": "value"}, Fraction(1, 18)),
    ],
)
def test_tables_agree_with_closed_forms(table, question, truth):
    result = pepfix.rate(table, digits=32, **question)
    assert_digits(result, truth, 32)
    assert result.guess == str(truth)


def test_a_complex_table_agrees_with_its_rate_in_doubles():
    table = random_table(0, 2, imaginary=0.2)
    result, rough = pepfix.rate(table, digits=20), pepfix.rate(table)
    assert_digits(result, result.exact_lower, 20)
    assert rough.lower <= result.lower <= result.upper <= rough.upper


def test_an_irrational_rate_through_a_matrix_inequality():
    model = pepfix.Model()
    t = model.scalar()
    model.assume_semidefinite([[1 + 0 * t, t], [t, 1 + t]])
    model.measure(t)
    result = pepfix.rate(model, digits=40)
    assert_digits(result, fraction(sympy.GoldenRatio), 40)
    assert result.guess == "(1 + sqrt(5))/2"
    assert pickle.loads(pickle.dumps(result)).exact_upper == result.exact_upper


def test_a_rate_in_doubles_has_no_guess():
    assert pepfix.rate(pepfix.halpern(3)).guess is None


def test_more_digits_are_taken_unasked():
    """The Łojasiewicz inequality gives the factor 0.4 at each step."""
    model, steps = pepfix.Model(), 3
    f = model.function(mu=1 - Fraction(1, 10**9), L=1)
    solution, x = model.zero(f), model.point()
    model.assume(f(x) - f(solution) <= 1)
    for _ in range(steps):
        x = x - f.gradient(x)
    model.measure(f(x) - f(solution))
    result = pepfix.rate(model)
    assert result.status == "tight" and result.exact_lower <= Fraction(1, 10 ** (18 * steps)) <= result.exact_upper


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (pepfix.halpern(2), {"digits": 0}, "number of digits"),
        (pepfix.halpern(2), {"digits": 2.5}, "number of digits"),
        (pepfix.halpern(2), {"digits": 20, "solver": "scs"}, "needs the solver pepfix"),
        (pepfix.halpern(5000), {"digits": 20}, "steps|evaluations"),
        (pepfix.halpern(150), {"digits": 200}, "hours"),
    ],
)
def test_refusals(table, options, cause):
    with pytest.raises(pepfix.InputError, match=cause):
        pepfix.rate(table, **options)


def test_one_step_of_admm_from_a_free_multiplier():
    model = pepfix.Model()
    f, g = model.function(), model.function()
    solution, z, u = model.zero(f + g), model.point(), model.point()
    x = f.prox(z - u)
    new = g.prox(x + u)
    model.assume(pepfix.square(z - solution) + pepfix.square(u - g.gradient(solution)) <= 1)
    model.measure(pepfix.square(x - new) + pepfix.square(new - z))
    result = pepfix.rate(model, digits=40)
    assert_digits(result, fraction(sympy.GoldenRatio**2), 40)
    assert result.guess == "(3 + sqrt(5))/2"


def test_a_callback_sees_the_progress_and_may_stop_it():
    seen = []
    result = pepfix.rate(pepfix.halpern(4), digits=40, callback=lambda p: seen.append(p.gap) or p.gap < 1e-20)
    assert (result.status, result.reason) == ("bound", "interrupted")
    assert seen[-1] < 1e-20 < seen[0] and result.lower <= 4 / 25 <= result.upper


def test_the_command(cli):
    outcome = cli("rate", "--method", "km", "--steps", "2", "--digits", "25", "--json")
    assert Fraction(outcome.json["exact_lower"]) <= Fraction(16, 27) <= Fraction(outcome.json["exact_upper"])
    assert outcome.json["guess"] == "16/27"


@pytest.mark.parametrize(
    ("number", "text"),
    [
        ("22/7", "22/7"),
        ("(3 + sqrt(5))/2", "(3 + sqrt(5))/2"),
        ("1 - sqrt(2)", "1 - sqrt(2)"),
        ("2**(1/3)", "a root of x^3 - 2"),
        ("pi", None),
        ("exp(-20)", None),
    ],
)
def test_guesses(number, text):
    value = fraction(sympy.sympify(number, rational=True))
    width = abs(value) / 10**40
    assert guessed_form(value - width, value + 2 * width) == text


def test_limbs_multiply_and_add_like_arb():
    rng, count = np.random.default_rng(0), 12
    with working_digits(80):
        left, right = (precise(rng.normal(size=shape)) / arb(3) for shape in [(5, 300), (300, 4)])
        found = product(Limbs.of(left, count), Limbs.of(right, count), count)
        twice = total([found, found], count).precise()
        assert np.abs((twice - 2 * left @ right).astype(float)).max() < 1e-55
