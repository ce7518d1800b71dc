"""A trace must be the builder's own method for every n, or be refused."""

import contextlib
import itertools
from fractions import Fraction
from functools import partial

import pytest
import sympy

import pepfix
from pepfix import InputError, square
from pepfix.models.classes import Evaluation, function_class, operator_class
from pepfix.theorems.notation import method_text, usual_products
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.subject import Subject
from tests import theorem_builders as methods
from tests.theorem_builders import measured


def anchored(steps, weight):
    model, T, start = methods.fixed_point_problem()
    x = model.repeat(lambda k, x: T(x) + weight(k, steps) * (start - T(x)), start, steps)
    return measured(model, square(x - T(x)))


def scheme(builder):
    return Subject(builder, None, Clock()).scheme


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


def test_a_trace_that_differs_from_the_builder_is_refused():
    with pytest.raises(InputError, match="makes another model"):
        pepfix.prove(partial(anchored, weight=lambda k, n: 1 / (k + 2 + isinstance(k, int))))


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
    assert method_text(scheme(partial(anchored, weight=weight))) == method_text(scheme(methods.halpern))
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
    assert "u_(k+1) = x_k - x_(k+1) in A(x_(k+1))" in text["step"] and text["measure"] == "||u_n||^2"


@pytest.mark.parametrize(
    "class_",
    [function_class(Fraction(1, 3), 5, None), function_class(-2, None, 3), operator_class(1, 3, Fraction(1, 7), None)],
)
def test_the_printed_inequalities_are_those_of_the_class(class_):
    from pepfix.theorems.runs import NumericRun
    from pepfix.theorems.trace.reading import scheme_of

    for condition in class_.conditions:
        model = pepfix.Model()
        points, zero = [model.point() for _ in range(4)], 0 * model.scalar()

        def vector(weights, points=points):
            return sum(Fraction(str(weight)) * point for weight, point in zip(weights, points, strict=True))

        printed = sum(Fraction(str(w)) * (vector(u) @ vector(v)) for w, u, v in usual_products(class_, condition))
        model.measure(condition.between(Evaluation(*points[:2], zero), Evaluation(*points[2:], zero)) - printed)
        assert NumericRun(scheme_of(model), 0).measure.entries() == {}
