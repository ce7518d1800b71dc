from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import pepfix
from pepfix.analysis.question import Question
from pepfix.batches.deadline import Deadline, OutOfTime
from pepfix.design import multistart
from pepfix.design.descent import Descent
from pepfix.design.families import Family
from pepfix.design.starts import random_start
from pepfix.design.tables import Tables


def design(steps=None, **options):
    return pepfix.design_steps(steps, **{"workers": 1} | options)


def park_ryu(steps, q):
    return ((1 + q) / sum(q**-k for k in range(steps + 1))) ** 2


def descend(steps, family, operator):
    """The bare optimiser, which sees no lower bound, from a random table."""
    question, tables = Question.parse(operator), Family.parse(family, steps)
    descent = Descent(
        Tables.of(question, tables), [random_start(tables, question.operator, np.random.default_rng(steps))]
    )
    before = descent.solution.rate
    descent.run()
    table = tables.method([Fraction(value) for value in descent.parameters])
    return before, pepfix.rate(table, operator=operator)


@pytest.mark.parametrize(("steps", "q"), [(1, 1), (2, 1), (5, 1), (10, 1), (15, 1), (3, 0.9), (10, 0.9), (8, 0.3)])
def test_a_random_full_table_descends_to_the_optimal_rate(steps, q):
    before, result = descend(steps, "full", f"lipschitz:{q}")
    assert result.upper == pytest.approx(park_ryu(steps, q), rel=1e-6)
    assert before > 1.001 * result.upper


@pytest.mark.parametrize(("steps", "family"), [(3, "schedule"), (10, "schedule"), (22, "constant")])
def test_a_random_schedule_descends_to_one_half(steps, family):
    _, result = descend(steps, family, "nonexpansive")
    assert result.upper == pytest.approx(4 * (steps / (steps + 1)) ** steps / (steps + 1), rel=1e-7)
    assert result.method.matrix[-1, :-1] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("start", [pepfix.picard(4), pepfix.km(4, 3), pepfix.km(4, 0), pepfix.km(4, -0.5)], ids=repr)
def test_a_poor_start_reaches_the_optimum(start):
    result = design(start=start)
    assert (result.status, len(result.start_rates)) == ("optimal", 1)
    assert result.upper == pytest.approx(4 / 25, rel=1e-6)


def test_steps_are_rounded_where_that_is_free_and_the_rate_is_that_of_the_rounded_table():
    assert design(4, family="schedule").method == pepfix.km(4, "1/2")
    assert design(3, family="constant", operator="cocoercive:3").method == pepfix.km(3, "1/3")
    result = design(3, operator="contraction:0.8")
    assert pepfix.rate(result.table, operator="contraction:0.8").upper == result.upper
    assert max(len(cell) for row in result.table for cell in row) <= 11


@pytest.mark.parametrize(
    ("question", "best"),
    [
        ({"operator": "firmly-nonexpansive"}, 1 / 16),
        ({"operator": "sector:1e6,3e6"}, 4e12 * park_ryu(3, 0.5)),
        ({"operator": "sector:2,2"}, 0),
        ({"operator": "contraction:0.5", "criterion": "distance"}, 0.5**6),
        ({"operator": "contraction:0.5", "initial": "residual"}, 0.5**6),
        ({"operator": "lipschitz:1.5", "criterion": "distance"}, 1),
        ({"criterion": "residual-sum"}, 4),
        ({"complex_steps": True, "start": pepfix.km(3, "0.3+0.4j")}, 1 / 4),
        ({"family": "banded:2"}, 1 / 4),
    ],
    ids=str,
)
def test_known_lower_bounds_are_met(question, best):
    result = design(3, **question)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(best, rel=1e-12, abs=0)
    assert result.upper == pytest.approx(best, rel=1e-6, abs=0)
    assert result.upper >= best * (1 - 1e-12)


@pytest.mark.parametrize(
    "question",
    [
        {"criterion": "inner"},
        {"operator": "lipschitz:1.2"},
        {"operator": "monotone-cocoercive:0.1,1"},
        {"operator": "contraction:0.5", "criterion": "distance", "initial": "residual"},
    ],
    ids=str,
)
def test_without_a_lower_bound_a_design_is_only_the_best_found(question):
    result = design(2, starts=1, **question)
    assert (result.status, result.lower_bound) == ("best found", None)
    assert result.upper < min(result.comparison.values()) * (1 + 1e-6)


def test_the_best_constant_step_is_that_of_a_scalar_search():
    def rate_at(step):
        return pepfix.rate(pepfix.km(4, step), operator="contraction:0.8").upper

    expected = minimize_scalar(rate_at, bounds=(0, 1), options={"xatol": 1e-8})
    result = design(4, family="constant", operator="contraction:0.8", starts=1)
    assert result.status == "optimal"
    assert [result.upper, result.lower_bound] == pytest.approx([expected.fun] * 2, rel=1e-6)
    assert result.lower_bound <= expected.fun


def test_a_banded_table_keeps_to_its_band_and_lies_between_schedules_and_full_tables():
    result = design(4, family="banded:1", starts=1)
    increments = np.diff(result.method.matrix, axis=0)
    assert not np.tril(increments, -2).any() and np.diag(increments, -1).all()
    assert result.status == "best found"
    assert 1.01 * result.comparison["Halpern"] < result.upper < 0.9 * result.comparison["KM, step 0.5"]


def test_bounds_hold_exactly():
    for family in "schedule", "constant":
        result = design(3, family=family, min_step="2/3", starts=1)
        assert (result.method, result.status) == (pepfix.km(3, "2/3"), "best found")
    result = design(3, min_step="0.45", max_step="5/9", starts=1)
    entries = [entry for row in result.method.rows for entry in row]
    assert Fraction("0.45") <= min(entries) < max(entries) <= Fraction(5, 9)
    assert 0.26 < result.upper < 0.42


def test_the_seed_alone_fixes_the_result(tmp_path):
    options = {"family": "banded:1", "starts": 3, "seed": 5}
    alone = design(3, **options)
    checkpoint = pepfix.Checkpoint(tmp_path / "starts")
    together = design(3, workers=2, checkpoint=checkpoint, **options)
    assert (alone.table, alone.start_rates) == (together.table, together.start_rates)
    resumed = design(3, checkpoint=checkpoint, callback=lambda *_: pytest.fail("a start was repeated"), **options)
    assert resumed.table == alone.table
    with pytest.raises(pepfix.InputError, match="'seed' was '5' and is now '6'"):
        design(3, checkpoint=checkpoint, **options | {"seed": 6})


def test_a_failing_start_is_reported_and_the_others_count(monkeypatch):
    search = multistart.search_from
    monkeypatch.setattr(multistart, "search_from", lambda *given: search(*given) if given[3] else 1 / 0)
    result = design(2)
    assert result.status == "optimal"
    assert result.start_rates[0] is None
    assert result.failures == ("start 1: ZeroDivisionError: division by zero",)


@pytest.fixture
def unhurried_checks(monkeypatch):
    """The search gets no time, and the rates all they need, however slow the machine is."""
    monkeypatch.setattr(multistart, "_LEAST_SECONDS", 1e3)


@pytest.mark.usefixtures("unhurried_checks")
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, pepfix.halpern(4)),
        ({"starts": 50_000}, pepfix.halpern(4)),
        ({"start": pepfix.km(4, "0.9")}, pepfix.halpern(4)),
        ({"family": "banded:3", "complex_steps": True}, pepfix.halpern(4)),
        ({"family": "banded:2"}, pepfix.km(4)),
        ({"family": "constant"}, pepfix.km(4)),
        ({"max_step": "0.7"}, pepfix.km(4)),
        ({"family": "schedule", "min_step": "0.8"}, pepfix.km(4, "0.8")),
        ({"family": "schedule", "operator": "cocoercive:4"}, pepfix.km(4, "1/4")),
        ({"operator": "contraction:0.9"}, pepfix.oc_halpern(4, "0.9")),
    ],
)
def test_a_design_without_time_is_the_best_classical_table_of_its_family(options, expected):
    result = design(4, time_limit=1e-9, **options)
    assert (result.timed_out, result.method, result.rate.status, result.failures) == (True, expected, "tight", ())
    assert result.upper == result.comparison[result.fallback]


@pytest.mark.usefixtures("unhurried_checks")
def test_a_start_that_beats_them_is_kept():
    start = pepfix.km(5, "0.65")
    result = design(start=start, family="schedule", operator="contraction:0.9", time_limit=1e-9)
    assert (result.timed_out, result.fallback, result.method) == (True, None, start)


@pytest.mark.usefixtures("unhurried_checks")
@pytest.mark.parametrize("iterations", [5, 40, 200, 400])
def test_the_search_can_be_cut_at_any_iteration(monkeypatch, iterations):
    allowed = iter(range(iterations))

    def require(self, seconds=0.0):
        if next(allowed, None) is None:
            raise OutOfTime

    monkeypatch.setattr(Deadline, "require", require)
    result = design(4, family="banded:1", time_limit=1e3)
    assert result.timed_out and result.upper <= 0.8**4 / 5 * 4 * (1 + 2e-7)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": None}, "give the number of steps"),
        ({"steps": 0}, "whole number from 1"),
        ({"steps": 2.5}, "whole number"),
        ({"family": "banded"}, "unknown family"),
        ({"family": "banded:-1"}, "unknown family"),
        ({"min_step": 1, "max_step": "1/2"}, "must be below"),
        ({"min_step": "nan"}, "not a finite number"),
        ({"start": pepfix.km(2)}, "has 2 steps"),
        ({"start": pepfix.halpern(3), "family": "schedule"}, "not a table of the family"),
        ({"start": pepfix.km(3), "max_step": 0.4}, "with steps up to 0.4"),
        ({"start": pepfix.km(3, "1+1j")}, "complex"),
        ({"start": pepfix.km(3, 1e100)}, "no start could be optimised"),
        ({"criterion": "inner", "initial": "residual"}, "infinite"),
        ({"seed": -1}, "seed"),
        ({"starts": 0}, "number of starts"),
        ({"workers": 0}, "number of workers"),
        ({"time_limit": 0}, "time limit"),
        ({"checkpoint": "file"}, "pepfix.Checkpoint"),
    ],
    ids=str,
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(pepfix.InputError, match=cause):
        design(**{"steps": 3} | options)


def test_a_wasted_evaluation_is_put_to_use():
    # Halpern's two steps, with a point in between whose residual nothing uses: a local minimum with the rate 4/9.
    start = pepfix.Method([["1/2"], ["-0.3", "-0.1"], ["1/3", "2/3", 0]])
    assert pepfix.rate(start).upper == pytest.approx(4 / 9)
    assert pepfix.design_steps(start=start, workers=1).upper == pytest.approx(1 / 4, rel=1e-6)
