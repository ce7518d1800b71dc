import math
from fractions import Fraction

import numpy as np
import pytest

import pepfix
from pepfix.analysis.engine import search
from pepfix.analysis.operators import operator_class
from scripts.peers import pepit_rate
from tests.tables import each_reference_case, question_of, random_question, random_table


def assert_brackets(result, truth, accuracy):
    assert result.status == "tight"
    assert truth * (1 - accuracy) <= result.lower <= truth * (1 + 1e-14)
    assert truth * (1 - 1e-14) <= result.upper <= truth * (1 + accuracy)


def km_rate(n, t):
    t = Fraction(t)
    if t > (1 + math.sqrt(n / (n + 1))) / 2:
        return float(4 * (2 * t - 1) ** (2 * n))
    return float(Fraction(n, n + 1) ** n / ((n + 1) * t * (1 - t)))


@each_reference_case
def test_reference_rates(case):
    result = pepfix.rate(case["table"], **question_of(case))
    assert result.status == "tight"
    assert result.lower == pytest.approx(case["rate"], rel=2e-6)
    assert result.upper == pytest.approx(case["rate"], rel=2e-6)
    assert result._outcome.bracket.program.crude_bound() >= result.lower


@pytest.mark.parametrize("n", [1, 2, 7, 40, 200])
@pytest.mark.parametrize("t", ["0.5", "0.8", "0.999", "1"])
def test_km(n, t):
    result = pepfix.rate(pepfix.km(n, t))
    assert_brackets(result, km_rate(n, t), 1e-8)
    assert "Theorem 4.9" in result.closed_form


@pytest.mark.parametrize("n", [0, 1, 2, 7, 40, 200])
@pytest.mark.parametrize(("build", "accuracy"), [(pepfix.halpern, 1e-8), (pepfix.dual_halpern, 1e-6)])
def test_halpern(n, build, accuracy):
    assert_brackets(pepfix.rate(build(n)), 4 / (n + 1) ** 2, accuracy)


@pytest.mark.parametrize(("n", "q"), [(1, "0.5"), (19, "0.5"), (30, "0.99"), (115, "0.9"), (30, "0.1")])
@pytest.mark.parametrize("build", [pepfix.oc_halpern, pepfix.dual_oc_halpern])
def test_optimal_contractive_halpern(n, q, build):
    result = pepfix.rate(build(n, q), operator=f"contraction:{q}")
    q = Fraction(q)
    assert_brackets(result, float((1 + q) ** 2 / sum(q**-k for k in range(n + 1)) ** 2), 1e-6)
    assert "Park and Ryu" in result.closed_form


@pytest.mark.parametrize(("n", "q"), [(5, "0.9"), (20, "0.5"), (50, "0.1"), (40, "10"), (3, "0")])
def test_picard_keeps_relative_accuracy_on_tiny_and_huge_rates(n, q):
    result = pepfix.rate(pepfix.picard(n), operator=f"lipschitz:{q}", criterion="distance")
    assert_brackets(result, float(Fraction(q) ** (2 * n)), 1e-6)


@pytest.mark.parametrize("n", [1, 6, 60])
def test_proximal_point(n):
    result = pepfix.rate(pepfix.picard(n), operator="firmly-nonexpansive")
    assert_brackets(result, (n / (n + 1)) ** n / (n + 1), 1e-6)
    assert "Gu and Yang" in result.closed_form


@pytest.mark.parametrize("t", ["0.05", "0.45"])
def test_short_steps_are_named_a_conjecture(t):
    assert "conjecture" in pepfix.rate(pepfix.km(3, t)).closed_form


def test_the_conjecture_is_not_named_where_it_fails():
    result = pepfix.rate(pepfix.km(2, "0.38"))
    assert result.closed_form is None
    assert pepfix.certify(result).lower > Fraction(1002, 1000) * 4 / (4 * Fraction("0.38") + 1) ** 2


def test_other_tables_have_no_closed_form():
    assert pepfix.rate([["1/2"], ["1/3", "0.667"]]).closed_form is None
    assert pepfix.rate(pepfix.halpern(3), operator="lipschitz:0.9").closed_form is None


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_pepit(seed):
    method, q = pepfix.Method(random_table(seed, 2 + seed, noise=0.1)), (1, 0.8, 1.1)[seed % 3]
    result = pepfix.rate(method, operator=f"lipschitz:{q}")
    assert result.upper == pytest.approx(pepit_rate(method.matrix, lipschitz=q), rel=1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_no_run_exceeds_the_bound(seed):
    rng, question = np.random.default_rng(seed), random_question(seed)
    table = random_table(seed, 1 + seed % 5, imaginary=0.1 * (seed % 4 == 0))
    upper, sector = pepfix.rate(table, **question).upper, operator_class(question["operator"])
    centre, radius = float(sector.L + sector.mu) / 2, float(sector.L - sector.mu) / 2
    for _ in range(30):
        rotation, ball = np.linalg.qr(rng.normal(size=(2, 2)))[0], rng.uniform(0.2, 2)

        def operator(x, rotation=rotation, ball=ball):
            reflected = 2 * x / max(1, np.linalg.norm(x) / ball) - x
            return x - (centre * x - radius * rotation @ reflected)

        x, residuals = (trajectory := pepfix.run(table, operator, rng.normal(size=2))).points, trajectory.residuals
        quantities = {
            "residual": np.linalg.norm(residuals[-1]) ** 2,
            "residual-sum": np.linalg.norm(residuals) ** 2,
            "inner": np.vdot(residuals[-1], x[-1]).real,
            "distance": np.linalg.norm(x[-1]) ** 2,
        }
        initial = np.linalg.norm(x[0] if question["initial"] == "distance" else residuals[0]) ** 2
        assert quantities[question["criterion"]] <= upper * initial


@pytest.mark.parametrize("seed", range(8))
def test_real_and_complex_agree_on_real_tables(seed):
    table, question = random_table(seed, 5), random_question(seed)
    real = pepfix.rate(table, **question)
    table[-1][0] += 1e-30j
    hermitian = pepfix.rate(table, **question)
    assert hermitian.method.is_complex and not real.method.is_complex
    assert hermitian.status == real.status == "tight"
    assert hermitian.upper == pytest.approx(real.upper, rel=1e-7)


@pytest.mark.parametrize("operator", ["nonexpansive", "lipschitz:2", "monotone-cocoercive:0,1"])
@pytest.mark.parametrize("criterion", ["distance", "inner"])
def test_unbounded(operator, criterion):
    result = pepfix.rate(pepfix.km(3), operator=operator, criterion=criterion, initial="residual")
    assert (result.status, result.upper) == ("unbounded", math.inf)


def test_km_never_raises_the_residual():
    assert_brackets(pepfix.rate(pepfix.km(6, "0.7"), initial="residual"), 1, 1e-7)


def test_points_that_repeat_only_after_merging():
    repeated = pepfix.rate([[0], ["1/4", "1/4"], [0, "1/2", 0], ["1/2", 0, "1/4", "1/4"]])
    assert_brackets(repeated, km_rate(2, "1/2"), 1e-8)
    assert_brackets(pepfix.rate([[0], [0, 0]], criterion="residual-sum"), 12, 1e-8)


def test_nearly_repeated_points():
    result = pepfix.rate(pepfix.km([1.4, 1e-9, 0.3, 1e-7, 1.2]), criterion="inner")
    assert result.status == "tight"
    assert result.upper == pytest.approx(pepfix.rate(pepfix.km([1.4, 0.3, 1.2]), criterion="inner").upper, rel=1e-5)


def test_degenerate_program_with_a_nonlinear_worst_case():
    result = pepfix.rate(pepfix.km(np.random.default_rng(0).uniform(0, 1.3, 40).round(3)))
    assert result.status == "tight"
    assert result.upper - result.lower < 3e-7 * result.upper
    assert not result._outcome.bracket.is_linear


def test_only_linear_operators_bound_the_split_class_from_below():
    table = random_table(3, 4)
    split = pepfix.rate(table, operator="monotone-cocoercive:0.3,2")
    assert (split.status, split.reason) == ("bound", "class")
    assert pepfix.rate(table, operator="sector:0.3,2").lower <= split.upper
    assert split.upper <= pepfix.rate(table, operator="cocoercive:2").upper


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"time_limit": 1e-9}, "time"),
        ({"memory_limit": 1e-6}, "memory"),
        ({"memory_limit": 1e-3}, "memory"),
        ({"callback": lambda progress: progress.iteration > 6}, "interrupted"),
    ],
)
def test_an_early_end_gives_a_true_bracket(options, reason):
    table = random_table(1, 25, noise=0.05)
    result, full = pepfix.rate(table, **options), pepfix.rate(table)
    assert (result.status, result.reason) == ("bound", reason)
    assert 0 < result.lower <= full.upper
    assert full.lower <= result.upper < math.inf


def test_a_failed_allocation_gives_a_bracket(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(search, "iterates", exhausted)
    result = pepfix.rate(pepfix.halpern(3))
    assert (result.status, result.reason) == ("bound", "memory")
    assert result.lower <= 0.25 <= result.upper


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"operator": "shiny"}, "unknown operator class"),
        ({"operator": "lipschitz"}, "lipschitz:q"),
        ({"operator": "contraction:1"}, "q < 1"),
        ({"operator": "sector:3,2"}, "mu <= L"),
        ({"operator": "averaged:nan"}, "finite"),
        ({"operator": "lipschitz:1e40"}, "range of floating point"),
        ({"operator": "lipschitz:1e-40"}, "range of floating point"),
        ({"criterion": "speed"}, "unknown criterion"),
        ({"initial": None}, "unknown initial"),
        ({"tol": math.nan}, "tolerance"),
        ({"time_limit": -1}, "time limit"),
        ({"threads": 0}, "threads"),
        ({"solver": "abacus"}, "unknown solver"),
        ({"solver": "osqp"}, "semidefinite"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(pepfix.InputError, match=cause):
        pepfix.rate(pepfix.picard(5), **options)


@pytest.mark.parametrize("limit", [{"time_limit": 1e-9}, {"callback": lambda _: True}, {"tol": 0.5}])
def test_a_wide_bracket_confirms_no_conjecture(limit):
    assert pepfix.rate(pepfix.km(2, "0.38"), **limit).closed_form is None
    assert "Theorem 4.9" in pepfix.rate(pepfix.km(2, "0.6"), **limit).closed_form
