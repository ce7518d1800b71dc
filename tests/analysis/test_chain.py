import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import pepfix
from pepfix import square
from pepfix.analysis import routes
from pepfix.analysis.chain import solving
from pepfix.analysis.chain.routing import chained
from pepfix.analysis.engine import search
from pepfix.analysis.model.outcome import ModelOutcome
from pepfix.analysis.question import Question
from pepfix.analysis.subject import Subject
from pepfix.analysis.table.outcome import TableOutcome
from pepfix.methods.recurrence import table_of
from pepfix.models.model import statement_of
from tests import known_rates
from tests.tables import random_recurrence, random_table

QUESTIONS = [
    ("nonexpansive", "residual", "distance"),
    ("lipschitz:0.9", "distance", "distance"),
    ("firmly-nonexpansive", "residual-sum", "distance"),
    ("cocoercive:1.5", "residual", "residual"),
    ("sector:-0.1,1", "inner", "distance"),
    ("smooth-convex:1", "value", "distance"),
    ("smooth-strongly-convex:0.1,1", "best-residual", "value"),
]


def chain_alone(subject):
    subject = Subject(*subject) if isinstance(subject, tuple) else Subject(statement=subject)
    return chained(subject, 1e-6, search.Budget(math.inf, math.inf), dense_evaluations=1)


def assert_tight_by_chain(result, truth):
    assert (result.status, not isinstance(result._outcome, ModelOutcome | TableOutcome)) == ("tight", True)
    assert result.lower <= float(truth) * (1 + 1e-12)
    assert float(truth) * (1 - 1e-12) <= result.upper


def test_more_steps_than_a_table_may_have():
    n = 2100
    result = pepfix.rate(pepfix.halpern(n))
    assert_tight_by_chain(result, 4 / (n + 1) ** 2)
    assert "halpern, Lieder" in result.closed_form
    assert "matrix" not in vars(result.method)
    worst = pepfix.worst_case(pickle.loads(pickle.dumps(result)))
    assert pepfix.run(result.method, worst.operator, worst.start).squared_residuals[-1] == pytest.approx(result.lower)


@pytest.mark.parametrize(
    ("table", "question", "truth"),
    [
        (pepfix.km(300, "0.7").rows, {}, (300 / 301) ** 300 / 301 / 0.21),
        (pepfix.dual_halpern(200).rows, {}, 4 / 201**2),
        (pepfix.picard(200), {"operator": "lipschitz:1/2", "criterion": "distance"}, 0.25**200),
        (pepfix.km(80, "5e-9"), {"operator": "cocoercive:2e8"}, 4e16 * (80 / 81) ** 80 / 81),
        (pepfix.km(80, 1), {"operator": "smooth-convex:1", "criterion": "value"}, 1 / 322),
        (pepfix.oc_halpern(90, "1/2"), {"operator": "contraction:1/2"}, (1.5 / (2**91 - 1)) ** 2),
        (pepfix.km(80), {"initial": "residual"}, 1),
    ],
)
def test_tables(table, question, truth):
    assert_tight_by_chain(pepfix.rate(table, **question), truth)


@pytest.mark.parametrize(
    "name",
    [
        "gradient_descent",
        "gradient_from_value",
        "fast_gradient",
        "ogm",
        "item",
        "fista",
        "proximal_point",
        "douglas_rachford",
    ],
)
def test_models(name):
    model, truth = getattr(known_rates, name)(70)
    assert_tight_by_chain(pepfix.rate(model), truth)


def test_a_plain_loop_with_floats_a_fixed_point_and_a_mean():
    def averaged(steps):
        model = pepfix.Model()
        operator = model.operator(lipschitz=1)
        solution, points = model.fixed_point(operator), [model.point()]
        model.assume(square(points[0] - solution) <= 4)
        for _ in range(steps):
            points.append((1 - math.sqrt(0.5)) * points[-1] + math.sqrt(0.5) * operator(points[-1]))
        model.measure(square(sum(x - operator(x) for x in points) / len(points)))
        return model

    # The residuals add up to (x₀ − xₙ₊₁)/t, which is at most twice as long as x₀ − x*.
    outcome = chain_alone(statement_of(averaged(80)))
    assert outcome.found.chain.sizes.max() <= 3
    assert outcome.lower <= outcome.upper <= 4 * 4 / (0.5 * 81**2)
    short = chain_alone(statement_of(averaged(9)))
    assert short.lower / (1 + 1e-6) <= pepfix.rate(averaged(9)).upper <= short.upper * (1 + 1e-6)


@pytest.mark.parametrize("flaw", ["translated", "tilted", "level", "unanchored"])
def test_a_model_that_depends_on_where_its_solution_lies_has_no_chain(flaw):
    model = pepfix.Model()
    f, g = model.function(L=1), model.function()
    solution, start = model.zero(f + g), model.point()
    shrink = Fraction(99, 100) if flaw == "translated" else 1
    x = model.repeat(lambda k, x: g.prox(shrink * x - f.gradient(x)), start, 5)
    model.assume(square(start if flaw == "unanchored" else start - solution) <= 1)
    model.measure({"tilted": f(x) - f(solution), "level": (f + g)(x)}.get(flaw, (f + g)(x) - (f + g)(solution)))
    assert chain_alone(statement_of(model)) is None


@pytest.mark.parametrize("seed", range(21))
def test_a_chain_brackets_the_dense_rate_and_both_paths_agree(seed, monkeypatch):
    method = pepfix.Method(list(table_of(random_recurrence(seed, 6 + seed % 5))))
    question = QUESTIONS[seed % (5 if method.is_complex else len(QUESTIONS))]
    options = dict(zip(("operator", "criterion", "initial"), question, strict=True))
    dense = pepfix.rate(method, **options)
    assert dense.status == "tight"
    monkeypatch.setattr(solving, "_ATTEMPTS", [(1 + seed % 3, seed % 2 == 1)])
    outcome = chain_alone((method, Question.parse(*question)))
    assert outcome.lower <= dense.upper
    assert dense.lower <= outcome.upper < math.inf
    monkeypatch.setattr(routes, "_LEAST_CHAIN", 0)
    either = pepfix.rate(method, **options)
    assert either.status == "tight"
    assert (either.lower, either.upper) == pytest.approx((dense.lower, dense.upper), rel=1e-6)


def test_the_chain_stands_where_the_dense_program_does_not_fit(monkeypatch):
    monkeypatch.setattr(solving, "_ATTEMPTS", [(1, False)])
    result = pepfix.rate(pepfix.dual_halpern(300), memory_limit=0.03)
    assert (result.status, result.reason) == ("bound", "memory")
    assert result.lower <= 4 / 301**2 < result.upper < 1
    assert pepfix.verify(pepfix.certify(result)).upper == pytest.approx(result.upper)


def test_an_interrupted_chain_keeps_its_bracket():
    result = pepfix.rate(pepfix.km(300), callback=lambda progress: progress.gap < 1e-2)
    assert (result.status, result.reason) == ("bound", "interrupted")
    assert result.lower <= 4 * (300 / 301) ** 300 / 301 <= result.upper < 2 * result.lower


@pytest.mark.parametrize("ticks", [0, 30, 100, 250, 400, 600, 900])
@pytest.mark.parametrize("table", [pepfix.halpern(100).rows, random_table(0, 100)], ids=["recurrence", "dense"])
def test_time_may_run_out_anywhere(table, ticks, monkeypatch):
    left = iter(range(ticks, -(10**9), -1))

    def keep_time(_):
        if next(left) <= 0:
            raise search.Stop("time")

    monkeypatch.setattr(search.Budget, "keep_time", keep_time)
    monkeypatch.setattr(search.Budget, "seconds_left", -1.0)
    result = pepfix.rate(table, time_limit=1)
    assert (result.status, result.reason) == ("bound", "time")
    assert 0 <= result.lower < result.upper
    for use in pepfix.worst_case, pepfix.certify:
        if not result.lower:
            with pytest.raises(pepfix.InputError, match=r"stopped \(time\)"):
                use(result)


@pytest.mark.parametrize(("limit", "reason"), [({"time_limit": 5}, "time"), ({"memory_limit": 0.1}, "memory")])
def test_a_long_method_without_a_chain_is_not_set_up_in_vain(limit, reason):
    table = pepfix.rate(pepfix.km(1500), operator="smooth:1", initial="value", **limit)
    model = pepfix.rate(known_rates.subgradient(1500)[0], **limit)
    assert [(result.reason, result.upper) for result in (table, model)] == [(reason, math.inf)] * 2


def test_the_worst_case_of_a_long_model_is_a_run_of_it():
    model, truth = known_rates.fast_gradient(250)
    result = pepfix.rate(model)
    worst = pepfix.worst_case(result)
    f, x, y = worst["f"], worst.start, worst.start
    for k in range(250):
        new = y - f.gradient(y)
        x, y = new, new + k / (k + 3) * (new - x)
    assert (f(x) - f(worst.solution)) / square(worst.start - worst.solution) == pytest.approx(float(truth), rel=1e-6)
    labels = [line.get_label() for line in pepfix.plot_worst_case(result, worst).axes[1].lines]
    assert sorted(labels) == ["(*, k)", "(k, k-1)", "(k-1, k)"]


def test_a_sweep_finds_the_order_and_the_constant():
    result = pepfix.sweep("km", steps=[100, 200, 400, 800], workers=1)
    assert result.orders == pytest.approx({"km": 1}, abs=0.01)
    assert result.constants == pytest.approx({"km": 4 / np.e}, rel=0.02)


def test_a_rate_out_of_range_is_refused():
    with pytest.raises(pepfix.InputError, match="range of floating point"):
        pepfix.rate(pepfix.picard(2500), operator="lipschitz:0.5")
