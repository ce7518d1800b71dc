import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import pepfix
from pepfix import square
from pepfix.analysis.model.interpolants import Hull
from tests import known_rates
from tests.known_rates import GALLERY
from tests.models.replay import probes, replayed


def assert_is_in_its_class(member, class_):
    """By the classes' definitions, between arbitrary points and the recorded ones."""
    rng, size = np.random.default_rng(0), max(np.abs(member.points).max(), np.abs(member.images).max())
    pairs = list(zip(member.points, member.images, strict=True))
    for z, step in zip(probes(rng, member.points), itertools.cycle([0.3, 0.9, None]), strict=False):
        if step is None and class_.kind != "indicator" and (class_.single_valued or class_.mu is not None):
            pairs.append((z, member.gradient(z)))
        else:
            step = 1 if class_.beta is not None and class_.beta < 0 else step or 1
            pairs.append((x := member.prox(z, step), (z - x) / step))
    values = [member(x) if member.is_function else 0 for x, _ in pairs]
    assert np.all(np.isfinite(values))
    for ((x, g), f), ((y, h), e) in itertools.permutations(zip(pairs, values, strict=True), 2):
        dx, dg = x - y, g - h
        slack = 1e-6 * (square(dx) + square(dg)) + 1e-9 * size**2
        if class_.kind == "operator" and class_.linear is None:
            assert class_.mu is None or dg @ dx >= class_.mu * square(dx) - slack
            assert class_.beta is None or dg @ dx >= class_.beta * square(dg) - slack
            assert class_.lipschitz is None or square(dg) <= class_.lipschitz**2 * square(dx) + slack
        else:
            assert f - e - h @ dx >= (class_.mu or 0) * square(dx) / 2 - slack
            assert class_.L is None or f - e - h @ dx <= class_.L * square(dx) / 2 + slack
            assert class_.lipschitz is None or square(g) <= class_.lipschitz**2 + slack
            assert class_.diameter is None or square(dx) <= class_.diameter**2 + slack


def assert_attains(monkeypatch, build):
    result = pepfix.rate(build())
    worst = pepfix.worst_case(result)
    replay = replayed(monkeypatch, build, worst.members.values(), worst.free_points, worst.solution)
    assert replay.value == pytest.approx(result.lower, rel=1e-6)
    assert worst.ratio == pytest.approx(result.lower, rel=3e-7)
    for record in result._outcome.found.statement.records:
        assert_is_in_its_class(worst[record.name], record.class_)
    return worst


@pytest.mark.parametrize("name", GALLERY)
def test_the_gallery_runs_on_its_worst_cases(monkeypatch, name):
    assert_attains(monkeypatch, lambda: GALLERY[name](4))


@pytest.mark.parametrize(
    "name", ["gradient_descent", "nonconvex", "proximal_item", "best_subgradient", "douglas_rachford_linear"]
)
def test_further_classes(monkeypatch, name):
    assert_attains(monkeypatch, lambda: getattr(known_rates, name)(3)[0])


def one_operator(steps, implicit=False, **properties):
    model = pepfix.Model()
    operator = model.operator(**properties)
    solution, start = model.zero(operator), model.point()
    model.assume(square(start - solution) <= 1)
    x = model.repeat(lambda k, x: operator.resolvent(x, 1 + k) if implicit else x - operator(x) / (k + 1), start, steps)
    model.measure(square(operator(x) if implicit or steps > 1 else x - solution))
    return model


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 3, "cocoercive": 0.6},
        {"steps": 3, "lipschitz": 0.9},
        {"steps": 3, "monotone": 0.2, "implicit": True},
        {"steps": 3, "comonotone": -0.2, "implicit": True},
        {"steps": 1, "monotone": 0.5, "lipschitz": 1},
        {"steps": 3, "monotone": 0.5, "lipschitz": 1},
        {"steps": 2, "monotone": 0.5, "lipschitz": 0.5},
    ],
)
def test_each_kind_of_operator(monkeypatch, options):
    assert_attains(monkeypatch, lambda: one_operator(**options))


@pytest.mark.parametrize("seed", range(12))
def test_random_splittings(monkeypatch, seed):
    explicit = {"L": 1}, {"mu": -0.3, "L": 1}, {"monotone": 0.1, "lipschitz": 1}, {"cocoercive": 1}
    implicit = {"mu": 0.2}, {"monotone": 0}, {"monotone": 0.1, "lipschitz": 1}

    def build():
        rng, model = np.random.default_rng(seed), pepfix.Model()
        classes = explicit[seed % 4], implicit[seed % 3]
        first, second = ((model.function if each.keys() & {"mu", "L"} else model.operator)(**each) for each in classes)
        solution, x = model.zero(first + second), model.point()
        model.assume(square(x - solution) <= 1)
        for step in rng.uniform(0.1, 1.5, 3).round(2).tolist():
            old, x = x, second.resolvent(x - step * (first.gradient if "L" in classes[0] else first)(x), step)
        model.measure(square(x - (solution if rng.random() < 0.5 else old)))
        return model

    assert_attains(monkeypatch, build)


def test_the_prox_of_a_sum_and_a_bounded_set(monkeypatch):
    def build():
        model = pepfix.Model()
        f, ball = model.function(L=1), model.indicator(diameter=2)
        solution, start = model.zero(f + ball), model.point()
        model.assume(ball(start) <= 0)
        x = model.repeat(lambda k, x: (2 * f + ball).prox(x, 0.5), start, 2)
        model.measure(f(x) - f(solution))
        return model

    assert assert_attains(monkeypatch, build).ratio == pytest.approx(4 / 8, rel=1e-6)


def test_a_quadratic(monkeypatch):
    def build():
        model = pepfix.Model()
        f = model.quadratic(mu=0, L=1)
        solution, start = model.zero(f), model.point()
        model.assume(square(start - solution) <= 1)
        model.measure(f(model.repeat(lambda k, x: x - f.gradient(x), start, 3)) - f(solution))
        return model

    assert assert_attains(monkeypatch, build).ratio == pytest.approx((6 / 7) ** 6 / 14, rel=1e-5)


def test_gradient_descent_meets_a_huber_function():
    model = pepfix.Model()
    f = model.function(L=1)
    solution, start = model.zero(f), model.point()
    model.assume(square(start - solution) <= 1)
    x = model.repeat(lambda k, x: x - f.gradient(x), start, 5)
    model.measure(f(x) - f(solution))
    result = pepfix.rate(model)
    worst = pepfix.worst_case(result)
    assert worst.dimension == 1
    assert worst[f]([0.8 * worst.start[0]]) == pytest.approx(0.8 / 11 - 1 / 242, rel=1e-4)
    assert worst[x - solution] == pytest.approx(6 / 11 * worst[start], rel=1e-4)
    assert worst[2 * f(x) + square(f.gradient(x))] == pytest.approx(1 / 11 + 1 / 121, rel=1e-4)
    assert worst[3 * f](worst.start) == 3 * worst["f"](worst.start)
    assert pickle.loads(pickle.dumps(worst))["f"](worst.start) == worst["f"](worst.start)
    assert pepfix.worst_case(pickle.loads(pickle.dumps(result))).ratio == worst.ratio
    wrong = {"did not have": [model.point(), f(2 * x)], "own model": [pepfix.Model().point(), 3], "it has f": ["g"]}
    for cause, items in wrong.items():
        for item in items:
            with pytest.raises(pepfix.InputError, match=cause):
                worst[item]
    with pytest.raises(pepfix.InputError, match="1 coordinates"):
        worst[f]([1, 2])


def test_a_tiny_rate_keeps_its_relative_accuracy():
    result = pepfix.rate(GALLERY["gradient_descent"](30, mu=Fraction(1, 2)))
    assert pepfix.worst_case(result).ratio == pytest.approx(result.lower, rel=3e-7, abs=0)


def test_a_stated_class_is_known_only_at_its_points():
    model = one_operator(2, inequality=lambda p, q: (p.g - q.g) @ (p.x - q.x) >= square(p.g - q.g))
    operator = pepfix.worst_case(pepfix.rate(model))["A"]
    assert operator(operator.points[1]) == pytest.approx(operator.images[1])
    with pytest.raises(pepfix.InputError, match="no known extension"):
        operator(operator.points[1] + 5)


def test_an_infinite_rate_has_none():
    result = pepfix.rate(one_operator(1, monotone=0))
    assert result.upper == math.inf
    with pytest.raises(pepfix.InputError, match="unbounded"):
        pepfix.worst_case(result)


def test_the_command_prints_and_draws_it(cli, tmp_path):
    arguments = "rate", "examples/models/fista.py", "--steps", 2, "--worst-case"
    fields = cli(*arguments, "--plot", tmp_path / "run.png", "--json").json["worst_case"]
    f, g = (fields["members"][name]["values"] for name in "fg")
    assert f[-1] + g[-1] - f[0] - g[0] == pytest.approx(1 / 8, rel=1e-6)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert "g at 2" in cli(*arguments).out
    run, pattern, _ = pepfix.plot_worst_case(pepfix.rate(GALLERY["feg"](2))).axes
    assert "in the plane" in run.get_title()
    assert pattern.images[0].get_array().max() > 1


@pytest.mark.parametrize("thickness", [1e-9, 3e-8, 1e-7])
def test_a_projection_onto_a_thin_hull_lies_in_it(thickness):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(6, 2)) * [1, thickness]
    hull = Hull("C", None, points, 0 * points, np.zeros(6))
    assert {hull.value(hull.resolvent(point, 1)) for point in rng.normal(size=(40, 2))} == {0}
    assert hull.value(np.array([0, 1e-5])) == np.inf
