from fractions import Fraction

import numpy as np
import pytest

import pepfix
from pepfix import square
from pepfix.methods.numbers import exact
from tests.known_rates import GALLERY
from tests.models.replay import replayed


@pytest.mark.parametrize(("steps", "size"), [(2, 1), (6, 1), (10, 1), (6, Fraction(3, 10**7))])
def test_a_right_angle_attains_the_rate_of_feg(steps, size):
    result = pepfix.rate(GALLERY["feg"](steps, L=size))
    member = result._outcome.found.member
    assert (result.status, member.value) == ("tight", Fraction(4, steps**2) * size**2)
    assert member.slopes[0] in (size * exact(1j), size * exact(-1j))


@pytest.mark.parametrize(("name", "steps"), [("feg", 3), ("feg", 5), ("extragradient", 3), ("extragradient", 8)])
def test_the_lower_bound_is_that_of_the_worst_rotation(monkeypatch, name, steps):
    result = pepfix.rate(GALLERY[name](steps))
    assert (result.status, result.reason) == ("bound", "class")
    assert result.relaxation_lower == pytest.approx(result.upper, rel=1e-6)
    edge = np.concatenate([1j * np.linspace(0, 1, 300), np.exp(0.5j * np.pi * np.linspace(0, 1, 300))])
    runs = (
        replayed(monkeypatch, lambda: GALLERY[name](steps), [lambda x, z=z: z * x.astype(complex)], [np.ones(1)], 0)
        for z in edge
    )
    assert 1 - 1e-8 <= result.lower / max(run.value for run in runs) < 1.001


def test_two_operators_and_an_equality():
    """Ryu, Taylor, Bergeling and Giselsson's rate of one step is attained by rotations, and so is its cube."""

    def build(steps):
        model = pepfix.Model()
        first, second = model.operator(monotone=0.5, lipschitz=2), model.operator(monotone=0)
        solution, w = model.zero(first + second), model.point()
        fixed = solution + first(solution)
        model.assume(square(w - fixed) == 1)
        w = model.repeat(lambda k, w: w + second.resolvent(2 * first.resolvent(w) - w) - first.resolvent(w), w, steps)
        model.measure(square(w - fixed))
        return model

    result = pepfix.rate(build(3))
    assert result.status == "tight"
    assert result.lower == pytest.approx(pepfix.rate(build(1)).lower ** 3, rel=1e-6)


def test_a_lipschitz_function_is_tried_as_an_affine_one():
    model = pepfix.Model()
    f, start = model.function(mu=-1, L=1, lipschitz=2), model.point()
    model.measure(f(start) - f(model.repeat(lambda k, x: x - f.gradient(x), start, 3)))
    result = pepfix.rate(model)
    assert (result.lower, result.reason) == (12, "class")


def test_no_bound_from_a_member_that_breaks_an_assumption():
    model = pepfix.Model()
    operator = model.operator(monotone=0, lipschitz=1)
    solution, x, y = model.zero(operator), model.point(), model.point()
    model.assume(square(x - solution) == 1, square(y - solution) == 1, square(operator(y)) == 0)
    model.measure(square(operator(x)))
    result = pepfix.rate(model)
    assert result.lower <= 0
    assert result.upper == pytest.approx(1, rel=1e-6)
