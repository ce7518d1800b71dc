"""The direct search, against published bounds and computed rates."""

import math
from fractions import Fraction
from functools import partial

import pytest
import sympy

import pepfix
from pepfix import InputError, square
from pepfix.theorems import proving
from pepfix.theorems.scheme import n
from pepfix.theorems.search.clock import OutOfTime
from tests import theorem_builders as methods
from tests.known_rates import GALLERY
from tests.theorem_builders import measured

SHORT_KM = partial(methods.km, step=Fraction(1, 4))


@pytest.fixture
def no_time_for_the_tight_rate(monkeypatch):
    def attempts(*_):
        raise OutOfTime

    monkeypatch.setattr(proving.Finder, "attempts", attempts)


def mean_residual(steps):
    model, T, start = methods.fixed_point_problem()
    _, total = model.repeat(lambda _, s: ((s[0] + T(s[0])) / 2, s[1] + square(s[0] - T(s[0]))), (start, 0), steps)
    return measured(model, total / steps)


def counting(steps):
    model, T, start = methods.fixed_point_problem()
    x, _ = model.repeat(lambda _, s: (start / s[1] + (1 - 1 / s[1]) * T(s[0]), s[1] + 1), (start, 2), steps)
    return measured(model, square(x - T(x)))


def best_subgradient(steps, use=lambda gaps: gaps, size=lambda gaps: 2):
    model, f, solution, start = methods.minimisation({"lipschitz": 1})
    gaps = []

    def step(k, x):
        gaps.append(f(x) - f(solution))
        return x - f.gradient(x) / size(gaps)

    model.repeat(step, start, steps)
    model.measure(*use(gaps))
    return model


def on_a_quadratic(steps):
    model = pepfix.Model()
    f, start = model.quadratic(), model.point()
    model.assume(square(start - (solution := model.zero(f))) <= 1)
    return measured(model, f(model.repeat(lambda k, x: x - f.gradient(x), start, steps)) - f(solution))


def on_a_rotation(steps):
    model = pepfix.Model()
    K, start = model.linear_operator(kind="skew"), model.point()
    model.assume(square(start) <= 1)
    return measured(model, square(K(model.repeat(lambda k, x: x - K(x - K(x) / 2) / 2, start, steps))))


PUBLISHED = {
    "km": (SHORT_KM, 16 / (3 * (n + 1))),
    "extragradient": (GALLERY["extragradient"], 16 / (3 * (n + 1))),
    "the best iterate": (best_subgradient, 1 / n + sympy.Rational(1, 4)),
    "a sum of scalars": (mean_residual, 4 / n),
    "a counter": (counting, 4 / (n + 1) ** 2),
    "nesterov": (GALLERY["nesterov"], 2 / (n + 1) ** 2),
    "a quadratic": (on_a_quadratic, 1 / (4 * n + 2)),
    "a linear operator": (on_a_rotation, 16 / (3 * (n + 1))),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_bound_of_the_published_size(name, no_time_for_the_tight_rate, tmp_path):
    builder, published = PUBLISHED[name]
    theorem = pepfix.prove(builder)
    assert theorem.verified and theorem.holds_from == 1 and theorem.advice is None
    assert all((theorem.bound / published).subs(n, steps) <= 1.03 for steps in (1000, 10**9))
    assert theorem.excess[3] == pytest.approx(float(theorem.bound.subs(n, 3)) / pepfix.rate(builder(3)).lower, rel=1e-4)
    assert min(theorem.excess.values()) > 1 - 1e-6
    assert (theorem.sharper_bound is not None) == (name == "nesterov")
    pepfix.write_certificate(tmp_path / "theorem.json", theorem)
    assert (outcome := pepfix.verify(tmp_path / "theorem.json")).verified and not outcome.decided
    assert r"\begin{proof}" in pepfix.proof_latex(theorem)


def test_a_simple_proof_has_few_inequalities(no_time_for_the_tight_rate):
    def count(theorem):
        return sum(len(link.rows) for link in theorem._verdict.claim.cases[0].induction.links.values())

    simple, usual = (pepfix.prove(SHORT_KM, simple=simple) for simple in (True, False))
    assert simple.verified and count(simple) <= 5 < count(usual)
    assert (simple.bound / usual.bound).subs(n, 1000) < 1.04


def test_rates_that_fall_by_a_factor_get_a_power(no_time_for_the_tight_rate):
    theorem = pepfix.prove(methods.contracting_descent)
    assert theorem.verified and theorem.bound == sympy.Rational(81, 100) ** n


@pytest.mark.parametrize(
    ("builder", "bound", "first"),
    [(SHORT_KM, 16 / (3 * (n + 1)), 1), (SHORT_KM, "5.5/(n - 1)", 2), (methods.halpern, "4/(n+1)^2", 1)],
)
def test_a_bound_of_ones_own(builder, bound, first):
    theorem = pepfix.prove(builder, bound=bound)
    assert theorem.verified and theorem.holds_from == first
    assert theorem.bound == sympy.sympify(bound, rational=True)


def test_a_false_bound_is_refuted_by_a_run():
    theorem = pepfix.prove(methods.halpern, bound=8 / (n + 1) ** 3)
    assert theorem.status == "failed" and theorem.obstacle.counterexample == {n: 2}
    assert "At n = 2 a computed run reaches 0.444444" in theorem.advice


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": "1/m"}, "may name only n"),
        ({"bound": "__import__('os')"}, "is no formula"),
        ({"bound": "1/(n - n)"}, "not finite"),
        ({"bound": 1 / n, "linear": True}, "give one of them"),
    ],
)
def test_a_bound_that_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        pepfix.prove(SHORT_KM, **options)


def test_an_infinite_rate_is_said_first():
    def unbounded(steps):
        model = pepfix.Model()
        f = model.function(L=1)
        return measured(model, square(f.gradient(model.repeat(lambda k, x: x - f.gradient(x), model.point(), steps))))

    theorem = pepfix.prove(unbounded)
    assert not theorem.verified and theorem.advice.startswith("The rate is infinite")


def test_a_rate_that_rises_is_said_first(no_time_for_the_tight_rate):
    theorem = pepfix.prove(partial(methods.gradient_descent, step=3))
    assert not theorem.verified and theorem.advice.startswith("The rate does not fall")


def test_a_list_of_coefficients_gets_advice():
    def listed(steps):
        model, f, solution, start = methods.minimisation({})
        sizes = [math.sqrt(k + 1) for k in range(steps)]
        return measured(model, f(model.repeat(lambda k, x: f.prox(x, sizes[k]), start, steps)) - f(solution))

    with pytest.raises(InputError, match="Keep a recurrence in the state"):
        pepfix.prove(listed, bound=1 / n)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: 1 if t > 10**9 else t + 1, "branches on"),
        (lambda t: t + 1 + issubclass(type(t), int), "makes another model"),
    ],
)
def test_a_sequence_is_traced_as_it_runs(change, message):
    def builder(steps):
        model, f, solution, start = methods.minimisation({})
        x, _ = model.repeat(lambda _, s: (f.prox(s[0], s[1]), change(s[1])), (start, 1), steps)
        return measured(model, f(x) - f(solution))

    with pytest.raises(InputError, match=message):
        pepfix.prove(builder)


@pytest.mark.parametrize(
    "misuse",
    [
        {"use": lambda gaps: [sum(gaps)]},
        {"use": lambda gaps: gaps[-50:]},
        {"use": lambda gaps: list(gaps)[-20:]},
        {"size": lambda gaps: 2 if len(gaps) < 10**9 else 1},
    ],
)
def test_a_list_of_measures_serves_for_nothing_else(misuse):
    with pytest.raises(InputError, match=r"changes `gaps`|makes another model"):
        pepfix.prove(partial(best_subgradient, **misuse))


def test_sqrt():
    assert pepfix.sqrt(Fraction(9, 4)) == 1.5
    for wrong in -1, pepfix.Model().point():
        with pytest.raises(InputError, match="sqrt takes a number"):
            pepfix.sqrt(wrong)


def test_a_linear_rate_with_side_conditions():
    def lojasiewicz(steps):
        model = pepfix.Model()
        f = model.function(mu=-1, L=1)
        best, start = model.zero(f), model.point()

        def assumed(x):
            model.assume(f(x) >= f(best), f(x) - f(best) <= square(f.gradient(x)))
            return x

        x = assumed(model.repeat(lambda k, x: x - f.gradient(assumed(x)), start, steps))
        model.assume(f(start) - f(best) <= 1)
        return measured(model, f(x) - f(best))

    theorem = pepfix.prove(lojasiewicz, linear=True)
    assert theorem.verified and (theorem.factor, theorem.constant) == (Fraction(2, 5), 1)
