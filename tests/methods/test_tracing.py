import math
from fractions import Fraction

import numpy as np
import pytest

from pepfix.errors import InputError
from pepfix.methods.named import halpern, km, oc_halpern
from pepfix.methods.table import Method
from pepfix.methods.tracing import trace


def anchored(weights):
    def loop(T, x0):
        x = x0.copy()
        for weight in weights:
            x = weight * x0 + (1 - weight) * T(x)
        return x

    return loop


def averaged(schedule):
    def loop(T, x):
        for step in schedule:
            x = (1 - step) * x + step * T(x)
        return x

    return loop


def test_float_coefficients_give_the_exact_table():
    assert trace(anchored(1 / np.arange(2, 62))) == trace(anchored([1 / k for k in range(2, 62)])) == halpern(60)
    schedule = [0.7, 0.333, 0, 0.999, 0.1234567, 0.333333333333, 0.7 + 0.1j, Fraction(1, 7)]
    assert trace(averaged(schedule)) == km(schedule)


def test_coefficients_that_are_no_simple_fractions_stay_accurate():
    schedule = [1 / math.sqrt(k + 2) for k in range(40)]
    np.testing.assert_allclose(trace(averaged(schedule)).matrix, km(schedule).matrix, rtol=1e-13)
    weights = [1 / sum(100.0**i for i in range(k + 2)) for k in range(15)]
    np.testing.assert_allclose(trace(anchored(weights)).matrix, oc_halpern(15, 0.1).matrix, rtol=1e-13)


def test_the_points_are_those_that_the_operator_sees():
    def extragradient(T, x):
        y = x - (x - T(x)) / 2
        x = sum([x, (T(y) - y) / 2]) + 0 * T(x)
        T(x)
        return x

    assert trace(extragradient) == Method([["1/2"], [0, "1/2"]])
    assert trace(extragradient).name == "extragradient"


@pytest.mark.parametrize(
    ("loop", "cause"),
    [
        (lambda T, x: x / np.linalg.norm(T(x)), "norm"),
        (lambda T, x: x / abs(x), "norm"),
        (lambda T, x: x if T(x) == x else T(x), "compares"),
        (lambda T, x: x * T(x), "two points"),
        (lambda T, x: (x @ x) * x, "product"),
        (lambda T, x: np.ones(2) * x, "array"),
        (lambda T, x: np.maximum(x, 0), "maximum"),
        (lambda T, x: math.sqrt(x), "numbers"),
        (lambda T, x: x[0], "coordinates"),
        (lambda T, x: x.dot(x), "dot"),
        (lambda T, x: T(x) + 1, "constant"),
        (lambda T, x: 0.333 * x + 0.666 * T(x), "add up to 0.999"),
        (lambda T, x: T(2 * x), "affine"),
        (lambda T, x: x / 0, "zero"),
        (lambda T, x: x * math.nan, "finite"),
        (lambda T, x: None, "result must be one point"),
    ],
)
def test_other_loops_are_refused(loop, cause):
    with pytest.raises(InputError, match=cause):
        trace(loop)
