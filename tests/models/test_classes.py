"""Each class says what its definition says, and each rule and shortcut of the language is true."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import pepfix
from pepfix import InputError, square
from pepfix.models.slopes import implied_slopes
from tests.models import planted
from tests.models.planted import CASES, HALF, OPERATORS, SLOPES, Case, is_refused, vector

ACCEPTED = [case for case in CASES if not is_refused(case)]


def built(case, model=None):
    return getattr(model or pepfix.Model(), case.call)(**case.given)


def class_of(case):
    [part] = built(case).parts
    return part.class_


@pytest.mark.parametrize("call", ["operator", "function", "indicator", "quadratic", "linear_operator"])
def test_members_are_accepted_and_data_that_break_one_property_are_refused(call, tmp_path):
    rng, own = np.random.default_rng(0), [case for case in ACCEPTED if case.call == call]
    assert [fault for case in own for fault in planted.faults(rng, case, 4, tmp_path / "proof.json")] == []


def test_every_property_has_data_that_break_it():
    rng = np.random.default_rng(0)
    broken = {(case.call, name) for case in ACCEPTED for name, _ in planted.outsiders(rng, case)}
    assert broken >= {(case.call, name) for case in ACCEPTED for name in case.given.keys() - {"kind"}}


def test_a_class_without_members_is_refused():
    for case in filter(is_refused, CASES):
        with pytest.raises(InputError, match="finite mu|affine" if planted.has_members(case) else "empty|finite mu"):
            built(case)


# The form a‖Δx‖² + b⟨Δg, Δx⟩ + c‖Δg‖² that each property makes ≥ 0.
FORMS = {
    "monotone": lambda mu: (-mu, 1, 0),
    "lipschitz": lambda bound: (bound**2, 0, -1),
    "cocoercive": lambda beta: (0, 1, -beta),
    "comonotone": lambda beta: (0, 1, -beta),
}


def implies(forms, target):
    """Whether the target is a sum of nonnegative multiples of at most two of the forms, and of squares."""

    def is_square(a, b, c):
        return a >= 0 and c >= 0 and b * b <= 4 * a * c

    target, forms = vector(*target), [vector(*form) for form in forms]
    for form in forms:
        # The discriminant of target − λ · form is a quadratic in λ, and this is its vertex.
        curvature = form[1] ** 2 - 4 * form[0] * form[2]
        slope = target[1] * form[1] - 2 * (target[0] * form[2] + target[2] * form[0])
        if is_square(*(target - max(slope / curvature if curvature else 1, 0) * form)):
            return True
    for first, second in itertools.combinations(forms, 2):
        normal = np.cross(first, second)
        shares = np.cross(target, second) @ normal, np.cross(first, target) @ normal
        if normal.any() and normal @ target == 0 and min(shares) >= 0:
            return True
    return is_square(*target)


def test_a_property_is_left_out_only_where_it_follows():
    """This is a proof for all vectors, at each of the parameters."""
    left_out = 0
    for case in (case for case in OPERATORS if not is_refused(case)):
        class_, stated = class_of(case), [FORMS[name](value) for name, value in case.given.items()]
        kept = [FORMS[name](value) for name, value in class_.parameters.items()]
        left_out += len(stated) - len(kept)
        if (slope := class_.slope) is None:
            assert all(implies(kept, form) for form in stated) and all(implies(stated, form) for form in kept), case
        else:
            # Both say that ‖Δg − slope · Δx‖² is 0, and no more.
            assert all(implies(forms, (-(slope**2), 2 * slope, -1)) for forms in (stated, kept)), case
            assert not planted.broken_by(case.given, (slope, 0)) | planted.broken_by(class_.parameters, (slope, 0))
    assert left_out > 100
    assert not implies([FORMS["lipschitz"](1)], FORMS["comonotone"](-1))


def test_symbols_leave_out_no_property():
    a, b = sympy.symbols("a b", real=True)
    both = class_of(Case("operator", {"cocoercive": a, "comonotone": b}))
    assert [condition.products[0][1][1] for condition in both.conditions] == [-a, -b]
    assert class_of(Case("operator", {"monotone": a, "cocoercive": 0})).parameters == {"monotone": a, "comonotone": 0}


def test_a_class_is_single_valued_where_two_images_of_a_point_are_refused():
    x, g = vector(1, 2, 3), vector(1, 0, 0) / 100
    for case in (case for case in ACCEPTED if case.given.get("kind") != "general"):
        class_ = class_of(case)
        if class_.single_valued:
            assert not planted.language_accepts(case, [[(0 * x, 0 * g, 0), (0 * x, g, 0)]]), case
        elif case.given.get("lipschitz") != 0:
            assert planted.language_accepts(case, [[(x, 0 * g, 0), (x, g, 0)]]), case


def linear_slopes(case):
    """The s for which g = s · x is a member, or for a set and a bounded function is one near a point."""
    if case.call == "operator":
        return [t for t in [-(10**6), *SLOPES, 10**6] if not planted.broken_by(case.given, (t, 0))]
    low, high = (0, math.inf) if case.call == "indicator" else planted.interval(case)
    return [t for t in [-(10**6), *SLOPES, 10**6] if low <= t <= high]


def test_an_implicit_step_is_reused_only_where_it_is_unique():
    """It is if 1 + step · (any slope) is positive, as the difference of two results then has no room."""
    reused = 0
    for case, weight in itertools.product(ACCEPTED, [1, 2, -1, -HALF]):
        model = pepfix.Model()
        total, x = weight * built(case, model), model.point()
        solution, slope = model.zero(total), class_of(case).slope
        if slope is None and (total.resolvent(x) is total.resolvent(x) or total.resolvent(solution) is solution):
            assert min(1 + weight * t for t in linear_slopes(case)) > 0, case
            reused += 1
    assert reused > 100


def test_two_results_of_an_implicit_step_may_differ():
    for mu, expected in (-HALF, 0), (-1, 1):
        model = pepfix.Model()
        f, x = model.function(mu=mu), model.point()
        gap = square(f.prox(x) - f.prox(x))
        model.assume(gap <= 1)
        model.measure(gap)
        assert pepfix.rate(model).upper == pytest.approx(expected, abs=1e-6)


def test_a_prox_is_accepted_just_where_its_objective_is_convex():
    functions = [case for case in ACCEPTED if case.call in ("function", "indicator", "quadratic")]
    partners = [Case("function", {"mu": 1, "L": 2}), Case("function", {"mu": -1})]
    for case, partner, weight, share, step in itertools.product(functions, partners, [1, -2], [0, 1, -1], [HALF, 2]):
        model = pepfix.Model()
        total = weight * built(case, model) + share * built(partner, model)
        least = min(weight * s for s in linear_slopes(case)) + min(share * t for t in linear_slopes(partner))
        try:
            total.prox(model.point(), step)
        except InputError as error:
            assert ("f.resolvent" in str(error) and 1 + step * least < 0) or "undetermined" in str(error), case
        else:
            assert 1 + step * least >= 0, case


@pytest.mark.parametrize(("step", "method", "expected"), [(HALF, "prox", 0), (1, "prox", 0), (3, "resolvent", 1 / 3)])
def test_a_prox_minimises_and_a_resolvent_need_not(step, method, expected):
    model = pepfix.Model()
    f, x, z = model.function(mu=-1), model.point(), model.point()
    y = getattr(f, method)(x, step)
    model.assume(square(y - z) <= 1, square(x - y) <= 1)
    model.measure(f(y) + square(y - x) / (2 * step) - f(z) - square(z - x) / (2 * step))
    assert pepfix.rate(model).upper == pytest.approx(expected, abs=1e-6)


def above_tangent(p, q):
    return p.f - q.f - q.g @ (p.x - q.x)


STATED = [
    (lambda p, q: above_tangent(p, q) >= 0, (0, math.inf)),
    (lambda p, q: 3 * above_tangent(q, p) >= square(p.g - q.g), (0, Fraction(3, 2))),
    (lambda p, q: above_tangent(p, q) >= -square(p.x - q.x), (-2, math.inf)),
    (lambda p, q: above_tangent(p, q) <= square(p.x - q.x), (-math.inf, 2)),
    (lambda p, q: square(p.g - q.g) <= 4 * square(p.x - q.x), (-2, 2)),
    (lambda p, q: [square(p.g - q.g) <= 4 * square(p.x - q.x), above_tangent(p, q) >= square(q.g)], (0, 2)),
    (lambda p, q: above_tangent(p, q) >= -1, (-math.inf, math.inf)),
    (lambda p, q: above_tangent(p, q) >= -square(p.g - q.g), (-math.inf, math.inf)),
    (lambda p, q: above_tangent(p, q) >= -square(p.x + q.x), (-math.inf, math.inf)),
    (lambda p, q: above_tangent(p, q) + p.f >= 0, (-math.inf, math.inf)),
]


@pytest.mark.parametrize(("inequality", "slopes"), STATED)
def test_a_stated_inequality_bounds_the_curvature(inequality, slopes):
    model = pepfix.Model()
    f, x = model.function(mu=-math.inf, inequality=inequality), model.point()
    assert next(iter(f.parts)).class_.slopes == slopes
    for sign, least in (1, slopes[0]), (-1, -slopes[1]):
        if least > -math.inf:
            (sign * f).prox(x, Fraction(-1, least) if least < 0 else 10**9)
        if least < 0:
            with pytest.raises(InputError, match=r"f\.resolvent"):
                (sign * f).prox(x, Fraction(-1, least) + HALF**40 if least > -math.inf else HALF**40)


def test_no_pair_that_meets_an_inequality_has_a_slope_outside_its_interval():
    rng, bounded = np.random.default_rng(0), 0
    for _ in range(400):
        left, right = (rng.integers(-2, 3, 2).tolist() for _ in range(2))
        products = [((*left, -left[0], -left[1]), (*right, -right[0], -right[1])), ((0, 1, 0, -1), (0, -1, 0, 1))]
        products += [tuple(rng.integers(-1, 2, (2, 4)).tolist())] * int(rng.integers(2))
        low, high = implied_slopes(products)
        bounded += low > -math.inf
        for data in rng.integers(-3, 4, (30, 4, 2)):
            sides = (sum((u @ own) @ (v @ own) for u, v in products) for own in (data, data[[2, 3, 0, 1]]))
            moved, changed = data[0] - data[2], data[1] - data[3]
            if min(sides) >= 0 and moved.any():
                assert low <= Fraction(int(changed @ moved), int(moved @ moved)) <= high
    assert bounded > 100


def test_a_prox_is_accepted_where_symbols_leave_its_convexity_open():
    a, model = sympy.Symbol("a", positive=True), pepfix.Model()
    x, weak = model.point(), model.function(mu=-1)
    stated = model.function(mu=-math.inf, inequality=lambda p, q: above_tangent(p, q) >= a * square(p.g - q.g))
    for f, step in (weak, a), (model.function(mu=-a), 3), (stated, 1), ((a - 1) * model.function(), 1):
        assert (f.gradient(y := f.prox(x, step)) * step + y - x).fingerprint == 0
    for f, step in (weak, 2 + a), (model.function(mu=-math.inf), a), (-a * model.function(), 1):
        with pytest.raises(InputError, match=r"f\.resolvent"):
            f.prox(x, step)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (Case("function", {}), 1),
        (Case("function", {"mu": 1}), 0),
        (Case("function", {"mu": 1, "L": 1}), 0),
        (Case("function", {"mu": 0, "L": 0}), 1),
        (Case("quadratic", {}), 1),
        (Case("quadratic", {"mu": HALF}), 0),
        (Case("operator", {"monotone": 0}), 1),
        (Case("operator", {"monotone": 1, "lipschitz": 1}), 0),
        (Case("linear_operator", {"kind": "skew"}), 1),
    ],
    ids=str,
)
def test_two_zeros_differ_unless_the_class_has_only_one(case, expected):
    model = pepfix.Model()
    oracle = built(case, model)
    gap = square(model.zero(oracle) - model.zero(oracle))
    model.assume(gap <= 1)
    model.measure(gap)
    result = pepfix.rate(model)
    assert (result.lower, result.upper) == pytest.approx((expected, expected), abs=1e-6)


@pytest.mark.parametrize(
    ("method", "L", "expected"), [("gradient", None, 0), ("subgradient", None, 4), ("subgradient", 1, 0)]
)
def test_only_a_new_subgradient_of_a_nonsmooth_function_may_differ(method, L, expected):
    model = pepfix.Model()
    f, x = model.function(L=L, lipschitz=1), model.point()
    model.measure(square(f.gradient(x) - getattr(f, method)(x)))
    result = pepfix.rate(model)
    assert (result.lower, result.upper) == pytest.approx((expected, expected), abs=1e-5)
