import json
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import pepfix
from tests.tables import each_reference_case, question_of, random_question, random_table


def certified(table, **question):
    certificate = pepfix.certify(pepfix.rate(table, **question))
    assert pepfix.verify(certificate).verified
    return certificate


def upper_holds_by_sympy(document):
    """The claim of the format's required fields, checked without any of pepfix's code."""

    def number(text):
        return sympy.sympify(text.replace("j", "*I"), rational=True)

    n, mu, upper = len(document["table"]), number(document["operator"]["mu"]), number(document["operator"]["L"])
    unit = sympy.eye(n + 2)
    residual = {i: unit.row(i + 1) for i in range(n + 1)} | {"*": 0 * unit.row(0)}
    x = {0: unit.row(0), "*": 0 * unit.row(0)}
    for i, row in enumerate(document["table"], 1):
        x[i] = x[0] - sum((number(step) * residual[j] for j, step in enumerate(row)), x["*"])
    start = x[0] if document["initial"] == "distance" else residual[0]
    form = (
        number(document["upper"]["bound"]) * start.H * start
        - {
            "residual": residual[n].H * residual[n],
            "residual-sum": sum((residual[i].H * residual[i] for i in range(n + 1)), 0 * unit),
            "inner": residual[n].H * x[n],
            "distance": x[n].H * x[n],
        }[document["criterion"]]
    )
    for i, j, weight in document["upper"]["multipliers"]:
        change, move = residual[i] - residual[j], x[i] - x[j]
        assert number(weight) >= 0
        form -= number(weight) * (change - mu * move).H * (upper * move - change)
    return all(sympy.expand(coefficient) >= 0 for coefficient in (-form - form.H).expand().charpoly().all_coeffs())


@each_reference_case
def test_reference_rates(case):
    certificate = certified(case["table"], **question_of(case))
    assert certificate.upper - certificate.lower <= Fraction(2, 10**6) * certificate.upper
    assert float(certificate.upper) == pytest.approx(case["rate"], rel=2e-6)
    if len(case["table"]) <= 4:
        assert upper_holds_by_sympy(json.loads(certificate.text))


@pytest.mark.parametrize("n", [0, 1, 2, 3, 11, 30])
@pytest.mark.parametrize("build", [pepfix.halpern, pepfix.dual_halpern])
def test_halpern_is_exact(n, build):
    certificate = certified(build(n))
    assert certificate.lower == certificate.upper == Fraction(4, (n + 1) ** 2)


@pytest.mark.parametrize("n", [1, 3, 25])
@pytest.mark.parametrize("t", ["1/2", "3/4", "0.61234567891234", "0.999", "1", "1/100"])
def test_km_is_exact(n, t):
    certificate, t = certified(pepfix.km(n, t)), Fraction(t)
    rate = Fraction(n, n + 1) ** n / ((n + 1) * t * (1 - t)) if t < 0.9 else 4 * (2 * t - 1) ** (2 * n)
    assert certificate.lower == certificate.upper == (rate if t >= 0.5 else 4 / (2 * n * t + 1) ** 2)


def test_contractions_are_exact():
    certificate = certified(pepfix.oc_halpern(5, "0.9"), operator="contraction:0.9")
    q = Fraction(9, 10)
    assert certificate.lower == certificate.upper == (1 + q) ** 2 / sum(q**-k for k in range(6)) ** 2
    tiny = certified(pepfix.picard(30), operator="contraction:0.1", criterion="distance")
    assert tiny.lower == tiny.upper == Fraction(1, 10**60)


@pytest.mark.parametrize(
    ("table", "question"),
    [
        *((random_table(seed, 4, imaginary=0.1 * (seed % 3 == 0)), random_question(seed)) for seed in range(12)),
        (random_table(0, 4), {"initial": "residual"}),
        (pepfix.km(4), {"initial": "residual"}),
        (pepfix.km(30, "0.7"), {"operator": "lipschitz:0.3"}),
        ([[0], ["1/4", "1/4"], [0, "1/2", 0], [1, 0, "0.3", "-0.9"]], {"operator": "lipschitz:0.8"}),
        (pepfix.km([1.4, 1e-9, 0.3]), {"criterion": "inner"}),
        (pepfix.km(3), {"operator": "lipschitz:0"}),
        (pepfix.picard(3), {"operator": "lipschitz:0"}),
        (pepfix.km(3), {"operator": "monotone-cocoercive:0.3,2"}),
        (random_table(1, 3), {"solver": "scs"}),
    ],
)
def test_the_proof_agrees_with_the_floats(table, question):
    result = pepfix.rate(table, **question)
    certificate = pepfix.certify(result)
    assert result.lower <= certificate.upper and certificate.lower <= result.upper
    assert certificate.upper - certificate.lower <= Fraction(2, 10**6) * certificate.upper


def test_unbounded():
    assert certified(pepfix.km(2), criterion="inner", initial="residual").lower == math.inf


def test_a_search_that_never_began_has_no_certificate(cli, tmp_path):
    outcome = cli(
        "rate", "examples/dense.csv", "--time-limit", 1e-9, "--certificate", tmp_path / "proof.json", "--json"
    )
    assert (outcome.status, outcome.json["certificate"]) == (1, None)
    assert "no certificate" in outcome.err and not list(tmp_path.iterdir())


def test_latex_states_claim_multipliers_and_squares():
    fragment = pepfix.certificate_latex(certified(pepfix.halpern(1)))
    assert r"\|F x_{1}\|^2 \le 1\,\|x_0 - x_\star\|^2" in fragment
    assert "W = Q_{0,1}\n+ Q_{1,\\star}" in fragment
    assert "S = \\bigl\\|- (x_0 - x_\\star)\n+ F x_{1}\\bigr\\|^2" in fragment


def test_latex_of_a_rounded_certificate_is_balanced():
    fragment = pepfix.certificate_latex(certified(random_table(0, 2, imaginary=0.1)))
    depth = np.cumsum([(character == "{") - (character == "}") for character in fragment])
    assert depth.min() == depth[-1] == fragment.count("$") % 2 == 0
    assert "remainder" in fragment
