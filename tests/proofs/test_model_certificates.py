"""Certificates of models, against closed forms."""

import json
import math
import re
from fractions import Fraction
from pathlib import Path

import pytest

import pepfix
from pepfix import square
from pepfix.analysis.model import certifying
from tests import known_rates
from tests.random_models import as_model

SAMPLES = Path(__file__).parent.parent / "checkers" / "samples"
TENTH = Fraction(1, 10)


def certified(model, **question):
    certificate = pepfix.certify(pepfix.rate(model, **question))
    outcome = pepfix.verify(certificate)
    assert (outcome.verified, outcome.ignored) == (True, ())
    assert (outcome.lower, outcome.upper) == (certificate.lower, certificate.upper)
    return certificate


def descent(steps, step, *, assume=None, measure=None, kind="function", **class_):
    model = pepfix.Model()
    f = getattr(model, kind)(**{"L": 1} | class_)
    solution, start = model.zero(f), model.point()
    x = model.repeat(lambda k, x: x - step * f.gradient(x), start, steps)
    names = {
        "distance": square(x - solution),
        "radius": square(start - solution),
        "value": f(x) - f(solution),
        "first value": f(start) - f(solution),
        "first gradient": square(f.gradient(start)),
    }
    model.assume(*(assume(names) if assume else [names["radius"] <= 1]))
    model.measure(measure(names) if measure else names["value"])
    return model


@pytest.mark.parametrize(("build", "n"), known_rates.CASES, ids=lambda item: getattr(item, "__name__", item))
def test_known_rates(build, n):
    model, known = build(n)
    certificate = certified(model)
    if "feg" in build.__name__:
        assert 0 < certificate.lower < certificate.upper == known
    elif isinstance(known, Fraction):
        assert certificate.lower == certificate.upper == known
    else:
        assert certificate.lower - 1e-12 <= known <= certificate.upper + 1e-12
        assert certificate.upper - certificate.lower <= 2e-6 * known


@pytest.mark.parametrize("name", ["fista", "nonconvex", "line_search", "bregman_gradient", "ergodic_gap"])
def test_rounding_alone_gives_a_narrow_bracket(name, monkeypatch):
    monkeypatch.setattr(certifying, "equal_bounds", lambda _: (None, None))
    model, known = getattr(known_rates, name)(4)
    certificate = certified(model)
    assert known * (1 - 2e-6) <= certificate.lower <= known <= certificate.upper <= certificate.lower * (1 + 2e-6)


@pytest.mark.parametrize("seed", range(10, 22))
def test_random_models(seed):
    result = pepfix.rate(as_model(seed))
    certificate, room = pepfix.certify(result), 1e-6 * min(abs(result.upper), 1e6) + 1e-9
    assert result.lower - room <= certificate.lower <= result.upper
    assert result.relaxation_lower <= certificate.upper <= result.upper + room


def test_a_tiny_rate():
    certificate = certified(descent(60, 1, mu=Fraction(1, 4), measure=lambda q: q["distance"]))
    assert certificate.lower <= Fraction(3, 4) ** 120 <= certificate.upper <= certificate.lower * (1 + 2e-6)


@pytest.mark.parametrize(("L", "radius"), [(10**9, Fraction(1, 1000)), (Fraction(1, 10**7), 10**12)])
def test_any_units(L, radius):
    certificate = certified(descent(5, 1 / Fraction(L), L=L, assume=lambda q: [q["radius"] <= radius**2]))
    assert certificate.lower == certificate.upper == Fraction(L * radius**2, 22)


@pytest.mark.parametrize(
    ("step", "options", "value"),
    [
        (1, {"measure": lambda q: q["distance"] - q["radius"]}, 0),
        (1, {"measure": lambda q: q["distance"] - q["radius"], "assume": lambda q: []}, 0),
        (math.sqrt(2), {"measure": lambda q: q["distance"] - q["radius"], "mu": TENTH}, 0),
        (1, {"measure": lambda q: -q["radius"], "assume": lambda q: [q["radius"] >= 2]}, -2),
        (1, {"assume": lambda q: [q["radius"] == 2]}, Fraction(1, 5)),
        (Fraction(1, 2), {"mu": 1}, Fraction(1, 32)),
        (Fraction(3, 2), {"kind": "quadratic", "mu": TENTH, "measure": lambda q: q["distance"]}, Fraction(17, 20) ** 4),
        (1, {"assume": lambda q: [q["radius"] <= 1, q["first value"] >= 1]}, -math.inf),
        (1, {"assume": lambda q: []}, math.inf),
        (1, {"assume": lambda q: [q["first gradient"] >= 1]}, math.inf),
        (1, {"assume": lambda q: [q["first gradient"] <= 1]}, math.inf),
        (1, {"assume": lambda q: [q["first value"] <= 1], "measure": lambda q: q["distance"]}, math.inf),
    ],
)
def test_outcomes_of_two_gradient_steps(step, options, value):
    certificate = certified(descent(2, step, **options))
    assert certificate.lower == certificate.upper == value
    fragment = pepfix.certificate_latex(certificate)
    assert fragment.count("{") == fragment.count("}") and fragment.count("$") % 2 == 0
    assert ("contradict" in fragment, "no upper bound" in fragment) == (value == -math.inf, value == math.inf)


def test_a_model_without_vectors():
    model = pepfix.Model()
    model.assume(3 * (t := model.scalar()) <= 1)
    model.measure(t)
    certificate = certified(model)
    assert certificate.lower == certificate.upper == Fraction(1, 3)


def test_a_matrix_inequality():
    model = pepfix.Model()
    x, y, t = model.point(), model.point(), model.scalar()
    model.assume(square(x) <= 2, square(y) <= 1)
    model.assume_semidefinite([[square(x), t], [t, square(y)]])
    model.measure(t)
    certificate = certified(model)
    assert 2 - 4e-6 < certificate.lower**2 < 2 < certificate.upper**2 < 2 + 4e-6
    assert certificate.multipliers["assumption", 2, 1, 0] == pytest.approx(-0.5)


@pytest.mark.parametrize("kind", ["general", "symmetric", "skew"])
def test_linear_operators(kind):
    model = pepfix.Model()
    operator, x = model.linear_operator(1, kind), model.point()
    model.assume(square(x) <= 1)
    model.measure(square(operator(x - operator.T(operator(x)) / 2)))
    certificate = certified(model)
    # The largest s(1 − s/2)² is at s = 2/3.
    assert certificate.lower <= Fraction(8, 27) <= certificate.upper <= Fraction(8, 27) * (1 + 2e-6)
    assert json.loads(certificate.text)["classes"][0]["L"] == "1"


def test_a_stated_class():
    model = pepfix.Model()
    operator = model.operator(inequality=lambda p, q: (p.g - q.g) @ (p.x - q.x) >= square(p.g - q.g))
    solution, x = model.zero(operator), model.point()
    model.assume(square(x - solution) <= 1)
    model.measure(square(operator(x - operator(x))))
    certificate = certified(model)
    assert certificate.lower == certificate.upper == Fraction(1, 4)
    assert "<x_i, g_i>" in pepfix.verify(certificate).claim["model"]["classes"][0]["stated"][0]


def test_constraints_from_pepit_are_named(cli, tmp_path):
    from PEPit import PEP
    from PEPit.functions import SmoothConvexFunction

    class Own(SmoothConvexFunction):
        pass

    problem = PEP()
    f = problem.declare_function(Own, L=1)
    solution, start = f.stationary_point(), problem.set_initial_point()
    problem.set_initial_condition((start - solution) ** 2 <= 1)
    problem.set_performance_metric(f(start) - f(solution))
    certificate = certified(pepfix.from_pepit(problem))
    assert certificate.upper == Fraction(1, 2)
    pepfix.write_certificate(tmp_path / "proof.json", certificate)
    shown = cli("verify", tmp_path / "proof.json", "--latex", tmp_path / "proof.tex").out
    for text in shown, (tmp_path / "proof.tex").read_text():
        assert "from PEPit as numbers" in text and "program only" in text


def test_a_table_on_functions(cli, tmp_path):
    method = pepfix.km(3, "3/4")
    certificate = certified(method, operator="smooth-convex:1", criterion="value")
    assert certificate.lower == certificate.upper == Fraction(1, 11)
    assert pepfix.verify(certificate, table=method).verified
    assert not pepfix.verify(certificate, table=pepfix.km(3, "2/3")).verified
    into_last = sum(value * ((key[0] == 3) - (key[1] == 3)) for key, value in certificate.multipliers.items())
    assert into_last == -1 and ("*", 3) in certificate.multipliers
    document, path = json.loads(certificate.text), tmp_path / "proof.json"
    path.write_text(certificate.text)
    assert cli("verify", path, "--json").json["table"] == document["table"] and "f(x_3) - f*" in cli("verify", path).out
    for change in {"table": [["1"], ["1", "1"], ["1", "1", "1"]]}, {"operator": "smooth:1"}, {"initial": "value"}:
        path.write_text(json.dumps(document | change))
        assert "not that of the table" in pepfix.verify(path).failure


def test_an_unbounded_table_on_functions():
    assert certified([[1]], operator="smooth-convex:1", criterion="value", initial="residual").lower == math.inf


def test_what_version_1_can_express_stays_version_1():
    certificate = certified(pepfix.halpern(3))
    assert json.loads(certificate.text)["version"] == 1
    # Lieder's multipliers, k(k + 1) between neighbours and n + 1 with the fixed point, over (n + 1)²/2.
    neighbours = {(k - 1, k): Fraction(k * (k + 1), 8) for k in (1, 2, 3)}
    assert certificate.multipliers == neighbours | {(3, "*"): Fraction(1, 2)}


def test_exact_values_are_fractions_in_latex():
    fragment = pepfix.certificate_latex(certified([["1/8"]], operator="lipschitz:1/2", criterion="distance"))
    assert r"\le \frac{225}{256}" in fragment and not re.search(r"\d\.\d\d", fragment)
    assert r"\le \frac{1}{250}" in pepfix.certificate_latex(certified(descent(2, 1, L=1, assume=_small_start)))


def _small_start(names):
    return [names["radius"] <= Fraction(1, 25)]


def test_verify_says_what_was_proved(cli):
    lines = dict(
        re.split("  +", line) for line in cli("verify", SAMPLES / "v2-proximal-gradient.json").out.splitlines()
    )
    assert (lines["f"], lines["g"]) == ("a function: convex, 1-smooth", "a function: convex")
    assert (lines["let 1"], lines["assume"]) == ("x_1 = x_0 - f'_0 - g'_1", "||x_0 - x_*||^2 <= 1")
    assert (lines["claim"], lines["proven"]) == ("f_2 + g_2 - f_* - g_* <= rate", "rate = 1/8")
