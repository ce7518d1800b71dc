import copy
import json
import math
from fractions import Fraction
from pathlib import Path

import pytest

import pepfix
from pepfix.analysis import routes
from pepfix.analysis.chain import solving
from pepfix.checkers import chain, chain_runs
from pepfix.errors import InputError
from pepfix.proofs.certificate import verify_document
from tests import known_rates

SAMPLES = Path(__file__).parent / "samples"
TRUTHS = {"v3-dual-halpern": Fraction(4, 36), "v3-fast-gradient": Fraction(2, 42)}


def sample(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())


@pytest.fixture
def by_chain(monkeypatch):
    monkeypatch.setattr(routes, "_LEAST_CHAIN", 0)
    monkeypatch.setattr(routes, "_MOST_SHORT", 0)


@pytest.mark.parametrize("name", TRUTHS)
def test_stored_samples(name):
    outcome = pepfix.verify(SAMPLES / f"{name}.json")
    assert outcome.lower <= TRUTHS[name] <= outcome.upper <= outcome.lower * (1 + 2e-6)
    assert outcome.ignored == ()
    text = pepfix.certificate_latex(SAMPLES / f"{name}.json")
    assert "V_k - V_{k+1} - W_k" in text
    assert "M_{5}" in text


def test_a_long_table_gets_version_3_and_a_short_one_keeps_its_exact_rate():
    assert pepfix.certify(pepfix.rate(pepfix.halpern(64))).upper == Fraction(4, 65**2)
    certificate = pepfix.certify(pepfix.rate(pepfix.halpern(250)))
    assert json.loads(certificate.text)["version"] == 3
    assert certificate.lower <= Fraction(4, 251**2) <= certificate.upper
    assert certificate.multipliers[99, 100] == pytest.approx(2 * 100 * 101 / 251**2, rel=0.01)
    assert pepfix.verify(certificate, table=pepfix.halpern(250).rows).claim["method"] == "halpern"
    assert "row 1 of the table differs" in pepfix.verify(certificate, table=pepfix.dual_halpern(250)).failure


@pytest.mark.parametrize("name", TRUTHS)
def test_the_command_says_what_was_proved(cli, name):
    text = cli("verify", str(SAMPLES / f"{name}.json")).out
    assert ("dual-halpern, 5 steps" if "halpern" in name else "a function with mu = 0, L = 1") in text


@pytest.mark.usefixtures("by_chain")
@pytest.mark.parametrize(
    ("subject", "question"),
    [
        (pepfix.km(8, "0.5+0.1j"), {"operator": "contraction:0.9"}),
        (pepfix.halpern(8), {"initial": "residual"}),
        (pepfix.km(8), {"criterion": "best-residual"}),
        (pepfix.km(8), {"criterion": "residual-sum", "operator": "monotone-cocoercive:0.1,1"}),
        (pepfix.km(8), {"criterion": "value", "operator": "smooth-strongly-convex:0.1,1", "initial": "value"}),
        (known_rates.fista(8)[0], {}),
        (known_rates.ogm(8)[0], {}),
        (known_rates.douglas_rachford(8)[0], {}),
    ],
)
def test_every_kind_of_chain_is_certified(subject, question):
    result = pepfix.rate(subject, **question)
    certificate = pepfix.certify(result)
    assert json.loads(certificate.text)["version"] == 3
    assert (certificate.lower, certificate.upper) == pytest.approx((result.lower, result.upper), rel=1e-9)
    assert pepfix.verify(certificate).claim["operator"] == result.operator


@pytest.mark.usefixtures("by_chain")
def test_complex_steps_with_the_last_point(monkeypatch):
    monkeypatch.setattr(solving, "_ATTEMPTS", [(2, True)])
    certificate = pepfix.certify(pepfix.rate(pepfix.km(8, "0.5+0.1j")))
    assert json.loads(certificate.text)["upper"]["last"]


@pytest.mark.parametrize("criterion", ["residual", "residual-sum", "best-residual"])
def test_steps_of_0(criterion, monkeypatch):
    method = pepfix.km([0, 0.6, 0, 0, 0.6, 0.6, 0])
    dense = pepfix.rate(method, criterion=criterion)
    monkeypatch.setattr(routes, "_LEAST_CHAIN", 0)
    monkeypatch.setattr(routes, "_MOST_SHORT", 0)
    result = pepfix.rate(method, criterion=criterion)
    certificate, worst = pepfix.certify(result), pepfix.worst_case(result)
    assert json.loads(certificate.text)["repeats"] == [1, 3, 4, 7]
    assert (certificate.lower, certificate.upper) == pytest.approx((dense.lower, dense.upper), rel=1e-6)
    assert pepfix.run(method, worst.operator, worst.start).points == pytest.approx(worst.points)
    assert pepfix.verify(certificate, table=method).verified
    assert "row 2 " in pepfix.verify(certificate, table=[0, 0, 0.6, 0, 0.6, 0.6, 0]).failure
    assert "row 5 " in pepfix.verify(certificate, table=[0, 0.6, 0, 0, 0.7, 0.6, 0]).failure


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def changed(document, path, value):
    document = owner = copy.deepcopy(document)
    for key in path[:-1]:
        owner = owner[key]
    owner[path[-1]] = value
    return document


def outcome_of(document):
    try:
        return verify_document(document)
    except InputError as error:
        return error


@pytest.mark.parametrize("name", TRUTHS)
def test_no_change_of_the_proof_proves_a_false_bound(name):
    """Each bound is moved just past the truth, and then every single entry of its proof is spoilt in turn."""
    for side, factor in ("upper", Fraction(9999, 10000)), ("lower", Fraction(10001, 10000)):
        document = sample(name)
        document[side]["bound"] = str(TRUTHS[name] * factor)
        if side == "upper":
            document[side]["weights"][0] = document[side]["bound"]
        for path, value in leaves(document[side], (side,)):
            others = ["0", "-1", "1000", None] if isinstance(value, str) else [value + 1, value - 1, "*", not value]
            for other in others if path[-1] != "bound" else ():
                assert not getattr(outcome_of(changed(document, path, other)), "verified", False), (path, other)


@pytest.mark.parametrize("name", TRUTHS)
def test_every_number_of_the_recurrence_is_read(name):
    document = sample(name)
    for path, value in leaves({key: document[key] for key in ("stages", "classes")}):
        other = value + 1 if isinstance(value, int) else "7/3" if value[-1].isdigit() else "other"
        assert not getattr(outcome_of(changed(document, path, other)), "verified", False), path


@pytest.mark.parametrize(
    ("name", "path", "value", "failure"),
    [
        ("v3-dual-halpern", ("upper", "stages", 2, "pairs", 0, 3), "-1e-30", "multiplier is negative"),
        ("v3-dual-halpern", ("upper", "stages", 2, "pairs", 0, 0), "curvature", "no inequality"),
        ("v3-dual-halpern", ("upper", "bound"), "0.111", "do not give it"),
        ("v3-dual-halpern", ("upper", "stages", 3, "potential", 0, 0), "5", "stage 3 is not positive"),
        ("v3-dual-halpern", ("stages", 3, "kept", 0, 1, 0), "2", "does not hold the evaluation"),
        ("v3-dual-halpern", ("lower", "slopes", 0), "2.001", "not in its class"),
        ("v3-dual-halpern", ("lower", "offsets", 0), "1", "not in its class"),
        ("v3-dual-halpern", ("lower", "start"), "1.001", "breaks an assumption"),
        ("v3-fast-gradient", ("lower", "offsets", 0), "0.3", "leaves the linear part"),
        ("v3-fast-gradient", ("lower", "bound"), "0.05", "falls short"),
    ],
)
def test_failures_are_named(name, path, value, failure):
    assert failure in verify_document(changed(sample(name), path, value)).failure


def test_a_value_left_with_a_negative_weight_is_refuted():
    # f(x₀) ≤ ‖x₀‖²/2 is true. With no inequality at all the block is still semidefinite if g does not enter it.
    stages = [{"state": [["1"]], "terms": [[0, ["-1"], ["1"]]]}]
    stages.append({"class": 0, "x": ["1", "0"], "state": [], "values": [[1, 0, "1"]]})
    upper = {"bound": "0", "last": False, "weights": ["0", "1"], "stages": [{"potential": [["0"]]}, {}]}
    document = {"format": "pepfix-certificate", "version": 3, "complex": False, "assumptions": ["1"], "measures": 1}
    document |= {
        "classes": [{"kind": "function", "mu": "0"}],
        "stages": stages,
        "upper": upper,
        "lower": {"bound": "0"},
    }
    assert "negative weight" in verify_document(document).failure


def test_the_balls_hold_the_exact_run_and_stay_small():
    # Momentum 1 makes plain interval arithmetic grow as 3ⁿ.
    bits, count = 200, 999
    step = chain_runs._enclosed(chain_runs.fmpq_mat([[2, -1], [1, 0]]) * chain_runs.fmpq(1000, 1001), bits)
    last = chain_runs._states([step] * count, chain_runs._ball([[1 << bits], [0]], 0), bits)[-1]
    exact = Fraction(1000, 1001) ** count * (count + 1)
    assert abs(last.rows[0][0] - exact * 2**bits) <= last.radius
    assert math.log2(last.radius) < bits - 100


def test_a_step_that_agrees_modulo_a_known_prime_is_another_step(by_chain):
    prime = 2**127 - 1
    certificate = pepfix.certify(pepfix.rate(pepfix.km(8, 1 - Fraction(prime, 2 * prime + 1))))
    assert json.loads(certificate.text)["version"] == 3 and pepfix.verify(certificate).claim["method"] != "picard"
    assert "row 1 of the table differs" in pepfix.verify(certificate, table=pepfix.picard(8)).failure


def test_a_file_is_read_in_full_before_it_is_checked():
    document = changed(sample("v3-dual-halpern"), ("stages", 3, "kept", 0, 1, 0), "2")
    del document["initial"]
    with pytest.raises(InputError, match="'initial' is missing"):
        verify_document(document)


def test_a_functions_inequality_in_phi_is_that_of_its_class():
    class_ = chain.Class({"kind": "function", "mu": "1/3", "L": "5"})
    rows = x, g, y, h = [chain.selection(1, 4, 1, place) for place in range(4)]

    def offset(x, g):
        v = class_.sides(x, g)[0]
        return (x.transpose() * x * class_.mu + v.transpose() * v * class_.softness) / 2

    def vector(factor):
        return sum((row * weight for row, weight in zip(rows, factor, strict=True)), x * 0)

    (_, u), (v, other) = class_.sides(x, g), class_.sides(y, h)
    gap = offset(y, h) - offset(x, g) - v.transpose() * (u - other)
    for weight, left, right in class_.inequalities["curvature"].products:
        gap -= vector(left).transpose() * vector(right) * weight
    assert not any((gap + gap.transpose()).entries())
