"""A trace must be the builder's own method for every n, or be refused."""

import collections
import contextlib
import functools
import itertools
import logging
import numbers
import random
import types
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import sympy

import pepfix
from pepfix import InputError, square
from pepfix.checkers.theorem.claim import Claim
from pepfix.checkers.theorem.words import words
from pepfix.theorems.known.proofs import HALPERN
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.subject import Subject
from pepfix.theorems.write.cases import without_proof
from tests import theorem_builders as methods
from tests.checkers.oracle import real_run
from tests.theorem_builders import measured


def anchored(steps, weight):
    model, T, start = methods.fixed_point_problem()
    x = model.repeat(lambda k, x: T(x) + weight(k, steps) * (start - T(x)), start, steps)
    return measured(model, square(x - T(x)))


def scheme(builder):
    return Subject(builder, None, Clock()).scheme


def unproved(scheme):
    return without_proof(scheme, ())


def method_text(scheme):
    return words(Claim(unproved(scheme)))["method"]


def swallowing(k, _):
    with contextlib.suppress(Exception):
        if k == 500:
            return 1
    return 1 / (k + 2)


@pytest.mark.parametrize(
    "weight",
    [
        lambda k, n: 1 if k == 500 else 1 / (k + 2),
        lambda k, n: 1 / (k + 2) if n <= 30 else 1,
        lambda k, n: 1 / (min(k, 500) + 2),
        lambda k, n: 1 / (k + 2) if k else 1,
        lambda k, n: 1 if k in (500, 501) else 1 / (k + 2),
        swallowing,
    ],
)
def test_a_branch_is_refused_however_late_it_comes(weight):
    with pytest.raises(InputError, match="branches on"):
        pepfix.prove(partial(anchored, weight=weight))


def test_a_branch_on_a_parameter_is_refused():
    def stepped(steps, step):
        return methods.km(steps, 1 if step == Fraction(3, 5) else step)

    with pytest.raises(InputError, match="branches on"):
        pepfix.prove(stepped, where={"step": (0.5, 0.7)})


def test_what_a_step_remembers_outside_its_state_is_refused():
    def counting(steps):
        calls = []
        return anchored(steps, lambda k, n: calls.append(1) or (1 / (k + 2) if len(calls) < 500 else 1))

    def iterating(steps):
        counter = itertools.count()
        return anchored(steps, lambda k, n: 1 / (k + 2) if next(counter) < 500 else 1)

    for builder in counting, iterating:
        with pytest.raises(InputError, match="changes `c"):
            pepfix.prove(builder)


class Counter:
    shared = 0

    def __init__(self):
        self.count = 0

    def tick(self):
        self.count += 1
        return self.count

    @classmethod
    def tick_shared(cls):
        cls.shared += 1
        return cls.shared


class SlotCounter:
    __slots__ = ("count",)

    def __init__(self):
        self.count = 0

    def __call__(self):
        self.count += 1
        return self.count


def in_default(calls=[]):  # noqa: B006
    calls.append(1)
    return len(calls)


def in_attribute():
    in_attribute.count = getattr(in_attribute, "count", 0) + 1
    return in_attribute.count


def in_item(holder, *keys):
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] += 1
    return holder[keys[-1]]


def in_module():
    module = types.ModuleType("settings")
    module.count = 0
    return lambda: setattr(module, "count", module.count + 1) or module.count


HIDDEN = {
    "attribute": lambda: Counter().tick,
    "class": lambda: Counter.tick_shared,
    "slot": SlotCounter,
    "default": lambda: in_default,
    "function": lambda: in_attribute,
    "array": lambda: partial(in_item, np.zeros(2), 1),
    "deque": lambda: partial(in_item, collections.deque([0]), 0),
    "nested list": lambda: partial(in_item, {"a": ([0],)}, "a", 0, 0),
    "bytes": lambda: partial(in_item, bytearray(1), 0),
    "module": in_module,
    "random": lambda: random.Random(1).random,
    "numpy's random": lambda: np.random.default_rng(1).random,
}


@pytest.mark.parametrize("place", HIDDEN)
def test_state_is_found_wherever_the_step_keeps_it(place):
    def builder(steps):
        tick = HIDDEN[place]()
        return anchored(steps, lambda k, n: 1 / (k + 2) if tick() < 10**9 else 1)

    with pytest.raises(InputError, match="changes `"):
        pepfix.prove(builder)


def test_what_a_step_only_reads_is_no_state():
    class Settings:
        weights, log = np.ones(3, int), logging.getLogger("settings")

        @functools.cached_property
        def shift(self):
            return 2

    def builder(steps):
        own, one = Settings(), functools.cache(lambda: 1)
        return anchored(steps, lambda k, n: own.log.debug("step") or np.sign(own.weights[0]) * one() / (k + own.shift))

    assert scheme(builder).step.state == scheme(methods.halpern).step.state


def catching(convert):
    def weight(k, _):
        try:
            return 1 / (k + 2) if convert(k) < 10**9 else 1
        except (TypeError, AttributeError):
            return 1 / (k + 2)

    return weight


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (lambda k, n: 1 if isinstance(k, int) and k > 10**9 else 1 / (k + 2), "branches on k >"),
        (lambda k, n: 1 if isinstance(n + 1, numbers.Integral) and n > 10**9 else 1 / (k + 2), "branches on n >"),
        (lambda k, n: 1 if np.isscalar(k) and k > 10**9 else 1 / (k + 2), "branches on k >"),
        (lambda k, n: 1 if isinstance(k / 2, Fraction) and k > 10**9 else 1 / (k + 2), "branches on the type"),
        (lambda k, n: 1 if hasattr(k, "numerator") and k > 10**9 else 1 / (k + 2), "branches on the type"),
        (lambda k, n: {"1000000007": 1}.get(str(k), 1 / (k + 2)), "looks the text of k up"),
        (lambda k, n: 1 if f"{k}" == "1000000007" else 1 / (k + 2), "branches on the text of k"),
        (catching(int), "catches an error"),
        (catching(lambda k: k // 2), "catches an error"),
        (catching(lambda k: Fraction(k, 2)), "catches an error"),
        (lambda k, n: 1 / (k + 2 + issubclass(type(k), int)), "with 1 steps it makes another model"),
        (lambda k, n: 1 if issubclass(type(k), int) and k > 33 else 1 / (k + 2), "with 1000 steps it makes another"),
        (lambda k, n: 1 if issubclass(type(n), int) and n > 9999 else 1 / (k + 2), "with 1000000 steps it makes"),
    ],
)
def test_a_step_that_tells_a_trace_from_a_real_run_is_refused(weight, message):
    with pytest.raises(InputError, match=message):
        pepfix.prove(partial(anchored, weight=weight))


def cancelling(steps, where):
    model, T, start = methods.fixed_point_problem()
    x = model.repeat(lambda k, x: start / (k + 2) + (k + 1) / (k + 2) * where(k, T(x)), start, steps)
    return measured(model, square(x - T(x)))


@pytest.mark.parametrize(
    "change",
    [lambda d, x: d / d * x, lambda d, x: x / d * d, lambda d, x: d**-1 * d * x],
    ids=["number", "point", "power"],
)
def test_a_divisor_counts_although_it_cancels(change):
    def proof(pole):
        return pepfix.prove(partial(cancelling, where=lambda k, x: change(k - pole, x)), lyapunov=HALPERN)

    with pytest.raises(InputError, match="divides by zero"):
        proof(35)
    obstacle = proof(7777).obstacle
    assert "the divisor k - 7777" in obstacle.statement and obstacle.status == "failed"
    assert "a division by k + 35" in pepfix.verify(proof(-35)).claim["method"]["step"]


def test_a_loop_that_is_not_repeat_is_refused():
    def plain(steps):
        model, T, x = methods.fixed_point_problem()
        for _ in range(steps):
            x = (x + T(x)) / 2
        return measured(model, square(x - T(x)))

    for builder in plain, lambda steps: methods.km(3), lambda steps: methods.km(2 * steps):
        with pytest.raises(InputError, match="repeat"):
            pepfix.prove(builder)


@pytest.mark.parametrize(
    ("builder", "message"),
    [(lambda steps: None, "must return"), (lambda steps, step: None, "step"), (methods.km(2), "give a builder")],
)
def test_what_is_no_builder(builder, message):
    with pytest.raises(InputError, match=message):
        pepfix.prove(builder)


@pytest.mark.parametrize(
    "weight",
    [
        lambda k, n: Fraction(1, k + 2),
        lambda k, n: sympy.Rational(1, k + 2),
        lambda k, n: 0.5 / (0.5 * k + 1.0),
        lambda k, n: 1 / (k + 2) if 0 <= k < n and n >= 1 else None,
    ],
)
def test_other_ways_to_write_the_same_method(weight):
    assert scheme(partial(anchored, weight=weight)).step.state == scheme(methods.halpern).step.state
    assert isinstance(Fraction, type) and isinstance(sympy.Rational, type)


def test_what_follows_the_loop_but_does_not_need_it_comes_first():
    def late(steps):
        model = pepfix.Model()
        f, start = model.function(L=1), model.point()
        x = model.repeat(lambda k, s: {"x": s["x"] - f.gradient(s["x"])}, {"x": start}, steps)["x"]
        model.assume(square(start - (solution := model.zero(f))) <= 1)
        return measured(model, f(x) - f(solution))

    assert method_text(scheme(late)) == method_text(scheme(methods.gradient_descent))


def test_a_subgradient_from_the_record_keeps_its_name():
    text = method_text(scheme(methods.monotone_proximal_point))
    assert "x_(k+1) = x_k - u_(k+1), u_(k+1) in A(x_(k+1))" in text["step"] and text["measure"] == "||u_n||^2"


def test_the_method_keeps_the_shape_of_the_loop():
    def nesterov(steps):
        model, f, solution, start = methods.minimisation({"L": 1})

        def step(k, state):
            x, y = state
            new = y - f.gradient(y)
            return new, new + k / (k + 3) * (new - x)

        return measured(model, f(model.repeat(step, (start, start), steps)[0]) - f(solution))

    lines = "x_(k+1) = y_k - grad f(y_k), y_(k+1) = x_(k+1) + k/(k + 3)*(x_(k+1) - x_k)"
    assert method_text(scheme(nesterov))["step"] == f"{lines}, for 0 <= k < n"


def recalling(steps, uses):
    """Steps that reuse a subgradient from an earlier step, or from the set-up."""
    model, f, solution, start = methods.minimisation({"lipschitz": 1})
    if "set-up" in uses:
        model.assume(square(f.gradient(start)) <= Fraction(1, 9))

    def step(k, state):
        x, old = state
        points = {"last": x, "older": old, "start": start}
        x = x - sum(f.gradient(points[name]) / (k + 3) for name in points if name in uses)
        return (f.prox(x, 1) if "prox" in uses else x), state[0]

    x, old = model.repeat(step, (start, start), steps)
    return measured(model, f(x) - f(solution) + square(f.gradient(old) - f.gradient(x)) / 7)


def sum_of_proxes(steps):
    model, f, g, solution, start = methods.minimisation({"mu": 1, "L": 3}, {})
    x = model.repeat(lambda k, x: (f + g).prox(x, (steps + 1 - k) / 2), start, steps + 1)
    return measured(model, square(x - solution))


@pytest.mark.parametrize(
    "builder",
    [
        *(
            partial(recalling, uses=uses.split())
            for uses in ("prox last", "prox older", "last older", "start", "set-up last", "set-up prox older start")
        ),
        sum_of_proxes,
        methods.accelerated_proximal_point,
        methods.proximal_gradient,
        methods.feg,
        methods.douglas_rachford,
        partial(methods.contracting_descent, mu=1, step=methods.HALF),
    ],
)
def test_the_written_method_has_the_rate_of_the_builder(builder):
    method = unproved(scheme(builder))["method"]
    for steps in 1, 3:
        assert pepfix.rate(real_run(method, steps, {}).model).upper == pytest.approx(
            pepfix.rate(builder(steps)).upper, rel=1e-5
        )


def test_a_counter_on_the_model_is_state_too():
    def builder(steps):
        model, T, start = methods.fixed_point_problem()
        model.calls = 0

        def step(k, x):
            model.calls += 1
            return (x + T(x)) / 2 if model.calls < 10**9 else x

        x = model.repeat(step, start, steps)
        return measured(model, square(x - T(x)))

    with pytest.raises(InputError, match="changes `calls`"):
        pepfix.prove(builder)


@pytest.mark.parametrize(
    ("own", "other", "is_mended"),
    [
        (1 - 0.3183098861837907, 0.3183098861837907 + 1e-15, True),
        (Fraction(1, 10**15), 1, False),
        (0, 1 - 1e-13, False),
        (0, 1 - Fraction(1, 10**15), False),
        (1 - 0.9999999, 0.9999999, True),
        (1 - np.float32(0.9), np.float32(0.9), True),
    ],
)
def test_only_what_floats_miss_by_rounding_is_mended(own, other, is_mended):
    def builder(steps):
        model = pepfix.Model()
        T = model.operator(lipschitz=2**-0.5)
        solution, start = model.fixed_point(T), model.point()
        model.assume(square(start - solution) <= 1)
        return measured(model, square(model.repeat(lambda k, x: own * x + other * T(x), start, steps) - solution))

    [state] = scheme(builder).step.state
    assert len(state) == 1 + bool(own) and (sum(state.values()) == 1) == is_mended


@pytest.mark.parametrize("use", ["first", "last", "alias"])
def test_a_list_of_measures_must_count_whole_and_steer_nothing(use):
    def builder(steps):
        model, T, start = methods.fixed_point_problem()
        sizes = []
        trail = sizes if use == "alias" else []

        def step(k, x):
            y = (x + T(x)) / 2 if len(trail) < 40 else x
            sizes.append(square(x - T(x)))
            return y

        model.repeat(step, start, steps)
        model.measure(*list(sizes)[{"first": slice(40), "last": slice(-40, None), "alias": slice(None)}[use]])
        return model

    with pytest.raises(InputError, match="uses it for more than"):
        pepfix.prove(builder)
