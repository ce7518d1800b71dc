"""A chain's ends are true of the model as it was written: at every scale, and however little parts it from another."""

import functools
import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import pepfix
from pepfix import square
from pepfix.analysis import routes
from pepfix.analysis.chain import lower_check, solving
from pepfix.analysis.chain.doubles import Split, careful_sums
from pepfix.analysis.chain.of_model import model_trace
from pepfix.analysis.chain.rounded import Rounded
from pepfix.analysis.chain.rows import Rows
from pepfix.analysis.chain.runs import Member
from pepfix.analysis.chain.stages import chain_of
from pepfix.analysis.chain.trace import as_fraction
from pepfix.analysis.chain.vectors import multiplied
from pepfix.methods.numbers import ComplexFraction
from pepfix.models.model import statement_of
from pepfix.models.tape import Float
from tests.analysis.test_chain import chain_alone

TEN = Fraction(10)
SMALL = [TEN**-power for power in (8, 15, 20, 400)]


def idle():
    pass


def outcome_of(model):
    return chain_alone(statement_of(model))


def assert_closes_on(outcome, truth):
    assert Fraction(outcome.lower) <= truth <= Fraction(outcome.upper) <= outcome.lower * (1 + 1e-6)


def on_a_function(L=1, radius=1, mu=0):
    model = pepfix.Model()
    f = model.function(mu=mu, L=L)
    solution, start = model.zero(f), model.point()
    model.assume(square(start - solution) <= radius)
    return model, f, solution, start


def descent(steps, L, radius, weight):
    model, f, solution, x = on_a_function(L, radius)
    x = model.repeat(lambda k, x: x - f.gradient(x) / L, x, steps)
    model.measure(weight * (f(x) - f(solution)))
    return model, weight * L * radius / (4 * steps + 2)


def contraction(steps, L, radius, weight):
    model, f, solution, x = on_a_function(L, radius, mu=L / 4)
    x = model.repeat(lambda k, x: x - f.gradient(x) / L, x, steps)
    model.measure(weight * square(x - solution))
    return model, weight * radius * Fraction(3, 4) ** (2 * steps)


def halpern(steps, L, radius, weight):
    model = pepfix.Model()
    operator = model.operator(cocoercive=1 / L)
    solution, start = model.zero(operator), model.point()
    model.assume(square(start - solution) <= radius)
    x = model.repeat(lambda k, x: (start + (k + 1) * (x - 2 * operator(x) / L)) / (k + 2), start, steps)
    model.measure(weight * square(operator(x)))
    return model, weight * radius * (L / (steps + 1)) ** 2


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("build", [descent, contraction, halpern])
def test_the_truth_lies_in_the_bracket_at_every_scale(build, seed):
    draw = random.Random(seed)
    scales = [TEN ** draw.randint(-20, 20) * Fraction(draw.randint(3, 29), 7) for _ in range(3)]
    model, truth = build(draw.randint(3, 40), *scales)
    assert_closes_on(outcome_of(model), truth)


@pytest.mark.parametrize("steps", [60, 300])
def test_no_end_leans_on_a_wide_longdouble(steps, monkeypatch):
    monkeypatch.delattr(np, "longdouble")
    monkeypatch.delattr(np, "clongdouble")
    assert_closes_on(pepfix.rate(pepfix.dual_halpern(steps)), Fraction(4, (steps + 1) ** 2))


@pytest.mark.parametrize("small", [*SMALL, *(-small for small in SMALL)], ids=range(8))
def test_a_perturbed_step_has_its_own_rate(small):
    model, f, solution, x = on_a_function(mu=Fraction(1, 2))
    x = model.repeat(lambda k, x: x - (1 + small) * f.gradient(x), x, 30)
    model.measure(square(x - solution))
    assert_closes_on(outcome_of(model), ((1 - small) / 2) ** 60)


@pytest.mark.parametrize("small", SMALL, ids=range(4))
@pytest.mark.parametrize("term", ["point", "square", "value"])
def test_a_small_term_that_nothing_bounds_leaves_no_upper_end(term, small):
    model, f, solution, x = on_a_function()
    x, other = model.repeat(lambda k, x: x - f.gradient(x), x, 5), model.point()
    if term == "point":
        model.measure(square(f.gradient(x) + small * (other - solution)))
    else:
        added = square(other - solution) if term == "square" else f(other) - f(solution)
        model.measure(square(f.gradient(x)) + small * added)
    outcome = outcome_of(model)
    assert outcome.lower < outcome.upper == math.inf


@pytest.mark.parametrize("small", SMALL, ids=range(4))
def test_nearly_dependent_rows_see_the_whole_state(small):
    def unseen(small):
        model, f, solution, x = on_a_function()
        y = model.point() - solution
        model.assume(square(y) <= 1)
        a, b = x + y, x + (1 + small) * y
        model.measure(square(f.gradient(a)) + square(f.gradient(b + f.gradient(a))))
        chain = chain_of(model_trace(statement_of(model), idle), 1, idle)
        return Rounded(Rows(chain, idle, last=False), idle).used[2, :-1].sum()

    assert (unseen(small), unseen(0)) == (2, 1)


def test_a_coefficient_beyond_the_range_of_doubles_has_no_chain():
    assert outcome_of(descent(5, TEN**400, 1, 1)[0]) is None


@pytest.mark.parametrize("is_complex", [False, True])
def test_products_are_within_their_errors_and_keep_digits_that_cancel(is_complex):
    draw = np.random.default_rng(0)

    def drawn():
        return draw.normal(size=(20, 4, 4)) + (1j * draw.normal(size=(20, 4, 4)) if is_complex else 0)

    exactly = np.frompyfunc(lambda z: ComplexFraction(Fraction(z.real), Fraction(z.imag)) * 1, 1, 1)
    middle, frames = exactly(drawn()) * Fraction(1, 3), drawn()
    left = np.linalg.inv(middle.astype(frames.dtype) @ frames)
    # The first row of the product cancels to 1e-8 of its terms.
    frames[:, :, 0] *= 1e-8
    found = multiplied(Split.of(left), Split.of_exact(middle, is_complex), Split.of(frames))
    missed = (exactly(left) @ middle @ exactly(frames) - exactly(found.rows)).astype(complex)
    assert np.all(np.linalg.norm(missed, axis=2) <= found.errors)
    assert np.all(found.errors < 1e-9 * found.lengths)


def test_a_careful_sum_rounds_only_its_result():
    terms = np.random.default_rng(0).normal(size=(5, 40, 3))
    terms[:, -1] = -terms[:, :-1].sum(axis=1)
    found = careful_sums(np.ones((5, 40)), terms, np.abs(terms).sum(axis=(1, 2)))
    assert found == pytest.approx(np.apply_along_axis(math.fsum, 1, terms), rel=1e-9, abs=0)


def test_weights_that_fall_short_by_a_rounding_are_refused(monkeypatch):
    """On the way from checked weights to 0, the last that pass still prove a true bound."""
    offered = []
    monkeypatch.setattr(solving._Solver, "_offer", lambda _, *pair: offered.append(pair) or math.inf)
    model, truth = contraction(1, Fraction(1), 1, 1)
    outcome_of(model)
    program, weights = min(offered, key=lambda pair: pair[0].checked_bound(pair[1]))
    low, high = 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if program.checked_bound(middle * weights) < math.inf else (middle, high)
    assert truth <= program.checked_bound(high * weights) < truth * (1 + 1e-8)


def test_a_run_whose_digits_cancel_gets_more_of_them():
    model, f, solution, x = on_a_function()
    model.measure(square(x - f.gradient(x) - solution))
    chain = chain_of(model_trace(statement_of(model), idle), 1, idle)
    value, _ = lower_check.checked_value(chain, Member((1 - TEN**-100,), (0.0,)), idle)
    assert 1 - 1e-13 < Fraction(value) * TEN**200 <= 1


def test_a_run_is_enclosed_across_chunks_and_must_keep_to_its_huber_side(monkeypatch):
    monkeypatch.setattr(lower_check, "_CHUNK", 7)
    chain = chain_of(model_trace(statement_of(descent(31, 1, 1, 1)[0]), idle), 1, idle)
    value = functools.partial(lower_check.checked_value, chain, tick=idle)
    assert 1 - 1e-14 < Fraction(value(Member((0,), (1 / 64,)))[0]) * 2 * 64**2 / 65 <= 1
    assert value(Member((0,), (math.nextafter(1 / 32, 1),))) == lower_check.FAILED


@pytest.mark.parametrize("form", ["equal", "squares", "offset"])
def test_equal_starts_are_one_point_and_get_a_certificate(form, monkeypatch):
    monkeypatch.setattr(routes, "_LEAST_CHAIN", 0)
    monkeypatch.setattr(routes, "_MOST_SHORT", 0)
    model, f, solution, x = on_a_function()
    y, z = model.point(), model.point()
    if form == "squares":
        model.assume(square(x - y) + 3 * square(z - y) <= 0)
    else:
        model.assume(x == y, z == y if form == "equal" else z - solution == (solution - y) / 2)
    x = model.repeat(lambda k, x: x - f.gradient(x), x + y - z, 10)
    model.measure(f(x) - f(solution))
    result, truth = pepfix.rate(model), Fraction(25, 4) / 42 if form == "offset" else Fraction(1, 42)
    assert_closes_on(result, truth)
    assert json.loads(pepfix.certify(result).text)["version"] == 3
    assert pepfix.worst_case(result).ratio == pytest.approx(float(truth))


@pytest.mark.parametrize("small", SMALL, ids=range(4))
def test_a_run_that_breaks_an_assumption_by_little_is_no_lower_end(small):
    model, f, solution, x = on_a_function()
    y = model.point()
    model.assume(
        square(y - solution) <= (1 - small) * square(x - solution), square(x - solution) <= square(y - solution)
    )
    model.measure(square(f.gradient(x)))
    assert outcome_of(model) is None


ROOT = math.sqrt(0.5)
MENDED = {
    "two weights": lambda x, y, z: (1 - ROOT / 3) * x + ROOT / 3 * y,
    "momentum": lambda x, y, z: (1 + ROOT / 7) * x - ROOT / 7 * y,
    "a small third weight": lambda x, y, z: ROOT * x + (1 - ROOT - ROOT / 1e6) * y + ROOT / 1e6 * z,
    "an exact third weight": lambda x, y, z: ROOT / 3 * x + (0.75 - ROOT / 3) * y + z / 4,
    "a common divisor": lambda x, y, z: (ROOT * x + math.pi * y + z) / (ROOT + math.pi + 1),
    "a difference": lambda x, y, z: x + (ROOT * math.pi) * y - ROOT * (math.pi * z),
}
DEPENDENT = {
    "an exact weight": lambda x, y, z: (1 - TEN**-15) * x,
    "an exact weight after floats": lambda x, y, z: (1 - TEN**-20) * x + ROOT * (y - z),
    "a small float": lambda x, y, z: x + 1e-15 * y,
    "floats that are too far off": lambda x, y, z: ROOT * x + (1 - ROOT + 1e-12) * y,
}


def mixing(mix):
    model, f, solution, x = on_a_function(L=ROOT)
    y = x - f.gradient(x)
    model.measure(f(mix(x, y, y - f.gradient(y))) - f(solution))
    return model


@pytest.mark.parametrize("name", MENDED)
def test_mending_moves_only_floats_and_only_by_their_rounding(name):
    statement = statement_of(mixing(MENDED[name]))
    sums, moved = model_trace(statement, idle).model_sums, 0
    for index, node in enumerate(statement.nodes):
        for (given, part), (weight, other) in () if isinstance(node, int) else zip(node, sums[index], strict=True):
            change = abs(as_fraction(weight) / Fraction(given) - 1)
            assert part == other and change <= statement.tape.noise * isinstance(given, Float)
            moved += bool(change)
    assert moved or len(sums) > sum(not isinstance(node, int) for node in statement.nodes)


@pytest.mark.parametrize("name", DEPENDENT)
def test_mending_does_not_make_an_infinite_rate_finite(name):
    assert outcome_of(mixing(DEPENDENT[name])) is None


def test_mending_does_not_make_a_finite_rate_infinite():
    # Nothing bounds x − x* here, so the least multiple of it in a step would leave no bound.
    model = pepfix.Model()
    operator, step = model.operator(cocoercive=1), 1 - ROOT / 3
    assert Fraction(repr(ROOT / 3)) + Fraction(repr(step)) != 1
    model.zero(operator)
    x = model.point()
    model.assume(square(operator(x)) <= 1)
    x = model.repeat(lambda k, x: ROOT / 3 * x + step * (x - operator(x)), x, 8)
    model.measure(square(operator(x)))
    assert_closes_on(outcome_of(model), 1)


@pytest.mark.parametrize(("weight", "has_chain"), [(1 - TEN**-15, False), (ROOT * ROOT * 2, True)])
def test_only_float_weights_on_values_are_levelled(weight, has_chain):
    model, f, solution, x = on_a_function(L=ROOT)
    model.measure(weight * f(x - f.gradient(x)) - f(solution))
    assert (outcome_of(model) is not None) == has_chain


def test_a_long_mean_with_float_weights_is_mended():
    model, f, solution, x = on_a_function()
    weights, points = np.sqrt(np.arange(1, 301)), [x]
    for _ in weights[1:]:
        points.append(points[-1] - f.gradient(points[-1]))
    mean = sum(weight * point for weight, point in zip(weights / weights.sum(), points, strict=True))
    model.measure(f(mean) - f(solution))
    assert len(model_trace(statement_of(model), idle).calls) == 301


@pytest.mark.parametrize("L", [Fraction(1, 10**20), 10**20])
def test_a_chain_is_certified_in_any_units(L):
    model = pepfix.Model()
    f = model.function(L=L)
    solution, start = model.zero(f), model.point()
    x = model.repeat(lambda k, x: x - f.gradient(x) / L, start, 210)
    model.assume(pepfix.square(start - solution) <= 1)
    model.measure(f(x) - f(solution))
    certificate = pepfix.certify(pepfix.rate(model))
    assert certificate.upper * Fraction(99999, 10**5) <= certificate.lower <= Fraction(L, 842) <= certificate.upper
