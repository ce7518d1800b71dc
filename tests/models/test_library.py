"""Ready-made steps and classes: their rates, which lower bounds they claim, and what they refuse."""

import json
import math
import pickle
from fractions import Fraction as F

import numpy as np
import pytest

import pepfix
from pepfix import InputError, square
from pepfix.models.model import statement_of
from tests.known_rates import BUILDERS


def started(call="function", **given):
    model = pepfix.Model()
    f = getattr(model, call)(**given)
    solution, start = model.zero(f), model.point()
    model.assume(square(start - solution) <= 1)
    return model, f, solution, start


def descent(call, step, steps=3, **given):
    """The squared distance after gradient steps."""
    model, f, solution, x = started(call, **given)
    image = f if call == "operator" else f.gradient
    model.measure(square(model.repeat(lambda k, x: x - step * image(x), x, steps) - solution))
    return model


def assert_tight(model, value):
    result = pepfix.rate(model)
    assert result.status == "tight" and result.upper == pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize("step", [F(1, 20), F(1, 4)])
def test_upper_growth(step):
    model, f, solution, x = started(upper_growth=2)
    model.measure(f(model.repeat(lambda k, x: x - step * f.gradient(x), x, 3)) - f(solution))
    assert_tight(model, max(1 / (12 * step + 1), 2 * step))


def test_secant_and_error_bound_are_exact_only_for_an_operator():
    value = (1 - 2 * 0.1 * 0.5 + 0.01 * 4) ** 3
    assert_tight(descent("operator", 0.1, secant=0.5, error_bound=2), value)
    result = pepfix.rate(descent("function", 0.1, mu=-math.inf, secant=0.5, error_bound=2))
    assert result.reason == "class" and [result.lower, result.upper] == pytest.approx([0.95**6, value], rel=1e-5)


def test_growth_gives_the_proximal_point_method_a_linear_rate():
    model, f, solution, x = started(growth=1)
    model.measure(square(f.prox(x) - solution))
    result = pepfix.rate(model)
    assert [result.lower, result.upper] == pytest.approx([1 / 4, 4 / 9], rel=1e-5)


def test_weak_minty_and_star_convex():
    model, A, solution, x = started("operator", weak_minty=F(1, 4))
    model.measure(square(A.resolvent(x, F(2, 5)) - solution))
    assert_tight(model, 25 / 9)
    model, f, solution, x = started(mu=-1, L=1, star_convex=0)
    model.measure(f(x) - f(solution) + square(x - f.gradient(x) - solution) / 2 - square(f.gradient(x)) / 2)
    assert_tight(model, 1 / 2)


def test_a_condition_of_ones_own_is_the_ready_made_one():
    def own(p, s):
        return [p.g @ (p.x - s.x) >= square(p.x - s.x) / 2]

    for given in {}, {"monotone": 0}:
        first, second = (
            pepfix.rate(descent("operator", 0.1, error_bound=2, **given, **way))
            for way in ({"secant": 0.5}, {"at_solution": own})
        )
        assert first.upper == pytest.approx(second.upper, rel=2e-6)
        assert (first.status, first.lower) == (second.status, pytest.approx(second.lower, rel=1e-2))


def test_a_linear_member_does_not_count_for_a_condition_that_it_breaks_further_out():
    model = descent("function", 1, mu=F(1, 2), L=1, at_solution=lambda p, s: square(p.g) <= 100)
    assert pepfix.rate(model).lower == 0


def test_a_property_covers_the_points_before_the_solution():
    model = pepfix.Model()
    A, x = model.operator(error_bound=2), model.point()
    model.measure(square(A(x)))
    model.assume(square(x - model.zero(A)) <= 1)
    assert_tight(model, 4)


def test_a_support_function_and_a_ball():
    model = pepfix.Model()
    norm, x = model.support(radius=3), model.point()
    model.assume(square(x) <= 4)
    model.measure(norm(2 * x) - norm(x))
    assert_tight(model, 6)
    for is_centred, value in (True, 9), (False, 36):
        model = pepfix.Model()
        center = model.point()
        region = model.indicator(radius=3, center=center if is_centred else None)
        region(center)
        model.measure(square(region.argmin(model.point()) - center))
        assert_tight(model, value)


def test_near_adds_its_two_radii():
    model = pepfix.Model()
    v = model.point()
    assert model.near(v) is v
    model.assume(square(v) <= 4)
    model.measure(square(model.near(v, relative=F(1, 2), absolute=3) - v))
    assert_tight(model, 16)


def test_blocks_of_a_combination_are_that_combination():
    model = pepfix.Model()
    blocks, u, v = model.blocks(3), model.point(), model.point()
    parts = zip(blocks(u), blocks(v), blocks(u - 2 * v), strict=True)
    assert not any((a - 2 * b - c).fingerprint for a, b, c in parts)


@pytest.mark.filterwarnings("ignore")
class TestAgainstPepit:
    @pytest.fixture
    def examples(self):
        return pytest.importorskip("PEPit.examples.unconstrained_convex_minimization")

    def test_subgradients_with_an_error(self, examples):
        model, f, solution, x = started()
        gaps = []
        for _ in range(3):
            g = f.subgradient(x, error=F(1, 10))
            model.assume(square(g) <= 4)
            gaps, x = [*gaps, f(x) - f(solution)], x - g / 4
        model.assume(square(f.gradient(x)) <= 4)
        model.measure(*gaps, f(x) - f(solution))
        value = examples.wc_epsilon_subgradient_method(2, 3, 0.25, 0.1, 1, solver="CLARABEL", verbose=-1)[0]
        assert pepfix.rate(model).upper == pytest.approx(value, rel=1e-4)

    def test_an_inexact_prox(self, examples):
        from PEPit import PEP
        from PEPit.functions import SmoothConvexFunction
        from PEPit.primitive_steps import inexact_proximal_step

        model, f, solution, x = started(L=1)
        problem = PEP()
        theirs = problem.declare_function(SmoothConvexFunction, L=1)
        best, z = theirs.stationary_point(), problem.set_initial_point()
        problem.set_initial_condition((z - best) ** 2 <= 1)
        for _ in range(2):
            y, v = f.inexact_prox(x, 2, error=(error := model.scalar()))
            model.assume(error <= square(y - x) / 8)
            u, _, _, _, w, _, gap = inexact_proximal_step(z, theirs, 2, opt="PD_gapI")
            problem.add_constraint(gap <= (u - z) ** 2 / 8)
            x, z = x - 2 * v, z - 2 * w
        model.measure(f(y) - f(solution))
        problem.set_performance_metric(theirs(u) - theirs(best))
        assert pepfix.rate(model).upper == pytest.approx(problem.solve(solver="CLARABEL", verbose=0), rel=1e-4)

    def test_cyclic_coordinate_descent(self, examples):
        value = examples.wc_cyclic_coordinate_descent([1, 2], 3, solver="CLARABEL", verbose=-1)[0]
        assert pepfix.rate(cyclic()).upper == pytest.approx(value, rel=1e-4)


def cyclic(steps=3):
    model = pepfix.Model()
    blocks = model.blocks(2)
    f = model.block_smooth(blocks, [1, 2])
    solution, start = model.zero(f), model.point()
    model.assume(square(start - solution) <= 1)
    x = model.repeat(lambda k, x: x - blocks(f.gradient(x))[k % 2] / (1 + k % 2), start, steps)
    model.measure(f(x) - f(solution))
    return model


def noisy(steps=3, **given):
    model, f, solution, start = started(**given)
    x = model.repeat(lambda k, x: x - (f.gradient(x) + model.noise(1)) / 2, start, steps)
    model.measure(f(x) - f(solution))
    return model


@pytest.mark.parametrize(
    ("build", "has_member"),
    [
        (lambda: BUILDERS["exact_line_search"](2), False),
        (lambda: BUILDERS["lojasiewicz"](2), True),
        (lambda: BUILDERS["decentralised_gradient"](2), True),
        (lambda: BUILDERS["gradient_tracking"](2, agents=3), False),
        (cyclic, False),
        (lambda: noisy(L=1), True),
        (lambda: noisy(2, lipschitz=1), False),
    ],
)
def test_nothing_claims_the_value_of_a_relaxation(build, has_member, tmp_path, cli):
    result = pepfix.rate(pickle.loads(pickle.dumps(build())))
    assert (result.status, result.reason) == ("bound", "class") and (result.lower > 0) == has_member
    pepfix.write_certificate(path := tmp_path / "proof.json", pepfix.certify(result))
    verdict = cli("verify", path, "--json").json
    assert verdict["verified"] and verdict["lower"] == pytest.approx(result.lower, rel=1e-6)
    assert pepfix.worst_case(result).ratio == pytest.approx(result.lower, rel=1e-6)
    # What a ready-made step or property assumes is written out, as a user's assumption is.
    listed = [item for item in json.loads(path.read_text())["assumptions"] if item.get("quantity") != {}]
    assert len(verdict["model"]["assumptions"]) == len(listed)


def test_more_digits_and_more_steps_claim_no_more():
    assert pepfix.rate(BUILDERS["exact_line_search"](1), digits=12).exact_lower == 0
    model, f, solution, x = started(mu=F(1, 10), L=1)
    x = model.repeat(lambda k, x: x - f.gradient(x), x + model.noise(1), 62)
    model.measure(square(x - solution))
    assert pepfix.rate(model).lower == pytest.approx(2 * 0.9**124, rel=1e-5)


def test_an_infinite_relaxation_is_not_an_infinite_rate():
    model, f, _, x = started(mu=1, L=2)
    y = f.line_search(x, 0 * x)
    model.measure(square(f.subgradient(y)) + square(model.point()))
    result = pepfix.rate(model)
    assert (result.status, result.lower, result.upper) == ("bound", 0, math.inf)
    with pytest.raises(pepfix.errors.NoCertificate):
        pepfix.certify(result)


def test_the_random_run_is_real():
    """On the worst function, fair signs on the worst noises give the lower bound as an expectation."""
    model, f, solution, start = started(L=1)
    noises = []

    def step(k, x):
        gradient = f.gradient(x)
        noises.append(model.noise(1 + square(gradient)))
        return x - (gradient + noises[-1]) / 2

    model.measure(f(model.repeat(step, start, 3)) - f(solution))
    result = pepfix.rate(model)
    worst, values = pepfix.worst_case(result), []
    for signs in np.ndindex(2, 2, 2):
        x = worst[start]
        for sign, noise in zip(signs, worst[noises], strict=True):
            gradient = worst[f].gradient(x)
            assert square(noise) <= 1 + square(gradient) + 1e-9
            x = x - (gradient + (-1) ** sign * noise) / 2
        values.append(worst[f](x) - worst[f](worst[solution]))
    assert 0.1 < result.lower == pytest.approx(np.mean(values))


def test_a_noise_that_would_change_the_member_does_not_count():
    model = pepfix.Model()
    f, noise = model.function(mu=1, L=2), model.noise(1)
    model.measure(square(noise) - 4 * square(f.gradient(noise)))
    # The solver's run has the gradient 0 at the random point, which no fixed member has on both outcomes.
    result = pepfix.rate(model)
    assert (result.lower, result.upper) == (0, pytest.approx(1))


def test_the_program_with_noise_grows_linearly():
    sizes = [len(statement_of(noisy(steps, L=1)).assumptions) for steps in (10, 20, 30)]
    assert sizes[2] - sizes[1] == sizes[1] - sizes[0]


def test_noise_in_a_plain_loop_and_after_a_loop():
    model, f, solution, x = started(mu=F(1, 10), L=1)
    for _ in range(2):
        x = x - (f.gradient(x) + model.noise(1)) / 2
    x = model.repeat(lambda k, s: {"x": s["x"] - (f.gradient(s["x"]) + model.noise(1)) / 2}, {"x": x}, 2)["x"]
    model.measure(square(x - (f.gradient(x) + model.noise(1)) / 2 - solution))
    assert_tight(model, pepfix.rate(BUILDERS["sgd"](5)).upper)


def disagreement(network, agents, rounds=2, **given):
    model = pepfix.Model()
    mix, points = model.network(network, **given), [model.point() for _ in range(agents)]
    mean = sum(points) / agents
    model.assume(sum(square(x - mean) for x in points) <= 1)
    model.measure(sum(square(x - mean) for x in model.repeat(lambda k, points: mix(points), points, rounds)))
    return model


def test_mixing_shrinks_the_disagreement_by_the_gap():
    assert_tight(disagreement(np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3, 3), (2 / 3) ** 4)
    assert_tight(disagreement(2, 2, gap=F(1, 4)), 0.75**4)
    assert pepfix.rate(disagreement(4, 4, gap=F(1, 4))).upper == pytest.approx(0.75**4, rel=2e-6)
    assert pepfix.rate(disagreement(3, 3, gap=1)).upper == pytest.approx(0, abs=1e-9)


def without_solution(model):
    model.measure(model.function(growth=1)(model.point()))
    pepfix.rate(model)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (without_solution, r"call model.zero\(f\)"),
        (lambda m: m.zero(m.function(lojasiewicz=1) + m.function()), "a zero of f alone"),
        (lambda m: m.fixed_point(m.operator(weak_minty=1)), "a zero of A alone"),
        (lambda m: m.function(L=1, lojasiewicz=2), "lojasiewicz = 2 is above L = 1"),
        (lambda m: m.function(mu=2, upper_growth=1), "mu = 2 is above upper_growth = 1"),
        (lambda m: m.operator(cocoercive=1, secant=2), "above 1/cocoercive"),
        (lambda m: m.function(lipschitz=1, growth=1), "leave lipschitz out"),
        (lambda m: m.function(mu=-2, L=-1, error_bound=3), "L of at least 0"),
        (lambda m: m.function(growth=-1), "must not be negative"),
        (lambda m: m.function(growth=math.inf), "growth must be a real number"),
        (lambda m: m.function(L=1, star_convex=0), "add mu=-L"),
        (lambda m: m.function(mu=-1, star_convex=True), "star_convex=0"),
        (lambda m: m.function(at_solution=1), "at_solution must be a function"),
        (lambda m: m.operator(at_solution=lambda p, s: p.f >= s.f), "no function values"),
        (lambda m: m.indicator(center=m.point()), "needs a radius"),
        (lambda m: m.indicator(radius=1, center=0), "center must be a point"),
        (lambda m: m.support(-1), "radius must not be negative"),
        (lambda m: pepfix.prove(cyclic), "cannot use blocks"),
        (lambda m: m.blocks(1), "number of blocks"),
        (lambda m: m.blocks(2)(3), "split a point"),
        (lambda m: m.block_smooth(2, [1, 1]), "model.blocks"),
        (lambda m: m.block_smooth(m.blocks(2), 1), "list of 2 numbers"),
        (lambda m: m.block_smooth(m.blocks(2), [1, 0]), "positive and finite"),
        (lambda m: m.function(mu=-1).argmin(m.point()), "needs a convex function"),
        (lambda m: (0 * m.function()).argmin(m.point()), "the function is 0"),
        (lambda m: m.function(mu=-1).subgradient(m.point(), error=1), "needs a convex function"),
        (lambda m: m.function().inexact_prox(m.point(), error=-1), "must not be negative"),
        (lambda m: m.function().line_search(m.point()), "needs a direction"),
        (lambda m: m.function().bregman(m.point(), 1), "takes a point"),
        (lambda m: m.operator().argmin(m.point()), "takes a function"),
        (lambda m: m.near(1, relative=1), "must be a point"),
        (lambda m: m.near(m.point(), absolute=math.inf), "model.point"),
        (lambda m: m.noise(m.point()), "a number or a scalar"),
        (lambda m: m.noise(pepfix.Model().scalar()), "another model"),
        (lambda m: m.network(3), "a number of agents and a gap"),
        (lambda m: m.network([[1, 1], [1, 1]]), "add up to 1"),
        (lambda m: m.network(3, gap=2), "between 0 and 1"),
        (lambda m: m.network(3, gap=0.5)([m.point()]), "list of 3 points"),
    ],
)
def test_bad_input(write, message):
    with pytest.raises(InputError, match=message):
        write(pepfix.Model())


def test_a_condition_against_the_solution_holds_there_too():
    model = pepfix.Model()
    A, B = model.operator(at_solution=lambda p, s: square(p.g) <= 1), model.operator(monotone=0)
    model.measure(square(A(model.zero(A + B))))
    assert pepfix.rate(model).upper == pytest.approx(1, rel=1e-6)


def test_a_solution_that_is_on_record_already():
    model = pepfix.Model()
    f = model.function(mu=1, L=1, at_solution=lambda p, s: p.f >= s.f)
    x, z = model.point(), model.point()
    least, value = f(x - f.gradient(x)), f(z)
    model.assume(square(z - model.zero(f)) <= 1)
    model.measure(value - least)
    assert pepfix.rate(model).upper == pytest.approx(1 / 2, rel=1e-6)


def test_a_lipschitz_function_with_a_condition_of_ones_own_has_no_linear_member():
    """The condition bounds f, so every member is constant."""
    model = pepfix.Model()
    f = model.function(lipschitz=1, at_solution=lambda p, s: square(p.g) >= 2 * (p.f - s.f))
    solution, x = model.zero(f), model.point()
    model.assume(square(x - solution) <= 1)
    model.measure(f(x) - f(solution))
    assert pepfix.rate(model).lower == 0
