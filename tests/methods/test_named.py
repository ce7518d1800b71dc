from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

from pepfix.errors import InputError
from pepfix.methods.named import PARAMETERS, dual_oc_halpern, km, named_method, oc_halpern
from pepfix.methods.table import Method
from pepfix.methods.tracing import trace

Q, STEP, INERTIA = Fraction(9, 10), Fraction(7, 10), Fraction(-1, 3)


def build(name, steps, q=Q):
    values = {"step": STEP, "inertia": INERTIA, "contraction": q}
    return named_method(name, steps, **{key: values[key] for key in PARAMETERS[name]})


@pytest.mark.parametrize("steps", [0, 1, 2, 7])
@pytest.mark.parametrize("name", PARAMETERS)
def test_the_table_is_that_of_the_published_iteration(name, steps):
    q = Q if "oc-" in name else Fraction(1)
    phi = [sum(q ** (-2 * i) for i in range(k + 1)) for k in range(steps + 1)]

    def loop(T, x0):
        x = previous = image = x0
        for k in range(steps):
            if name.startswith("dual"):
                x, image = x + (1 - 1 / phi[steps - k]) * (T(x) - image), T(x)
            elif name.endswith("halpern"):
                x = x0 / phi[k + 1] + (1 - 1 / phi[k + 1]) * T(x)
            elif name == "inertial-km":
                y = x + INERTIA * (x - previous)
                x, previous = (1 - STEP) * y + STEP * T(y), x
            else:
                x = T(x) if name == "picard" else (1 - STEP) * x + STEP * T(x)
        return x

    assert build(name, steps) == trace(loop)


@pytest.mark.parametrize("q", [0, "0.01", "0.9", "0.999999"])
@pytest.mark.parametrize("name", PARAMETERS)
def test_the_matrix_is_the_rounded_table(name, q):
    method = build(name, 40, q)
    np.testing.assert_array_max_ulp(method.matrix, Method(method.rows).matrix, 4)


@pytest.mark.parametrize("family", [oc_halpern, dual_oc_halpern])
def test_contractive_methods_have_the_optimal_rate(family):
    steps, q = 4, 0.8
    basis = np.eye(steps + 2)
    points = basis[0] - family(steps, q).matrix @ basis[1:]
    pairs = [*zip(points, points - basis[1:], strict=True), (0 * basis[0], 0 * basis[0])]
    gram = cp.Variable((steps + 2,) * 2, PSD=True)
    constraints = [
        (u - v) @ gram @ (u - v) <= q**2 * (x - y) @ gram @ (x - y)
        for i, (x, u) in enumerate(pairs)
        for y, v in pairs[:i]
    ]
    rate = cp.Problem(cp.Maximize(gram[-1, -1]), [gram[0, 0] <= 1, *constraints]).solve(solver="SCS", eps=1e-9)
    assert rate == pytest.approx((1 + q) ** 2 / sum(q**-k for k in range(steps + 1)) ** 2, rel=1e-6)


def test_schedules():
    expected = Method([["1/2"], ["1/2", "0.7"]])
    assert km([0.5, 0.7]) == km(2, np.array([0.5, 0.7])) == named_method("km", None, step="1/2, 0.7") == expected


@pytest.mark.parametrize(
    ("name", "steps", "options", "cause"),
    [
        ("newton", 3, {}, "unknown method"),
        ("halpern", 3, {"step": 1}, "takes no step"),
        ("km", None, {}, "number of steps"),
        ("km", -1, {}, "whole number"),
        ("km", 2.5, {}, "whole number"),
        ("km", 10**9, {}, "limit"),
        ("km", 3, {"step": "1,1"}, "has 2 steps"),
        ("km", None, {"step": "0,5"}, "decimal comma"),
        ("km", 3, {"step": "nan"}, "step: .* finite"),
        ("oc-halpern", 3, {}, "needs a contraction"),
        ("oc-halpern", 3, {"contraction": 2}, "from 0 to 1"),
        ("inertial-km", 3, {}, "needs an inertia"),
        ("inertial-km", 2000, {"inertia": 2}, "larger than"),
    ],
)
def test_bad_parameters_are_refused(name, steps, options, cause):
    with pytest.raises(InputError, match=cause):
        named_method(name, steps, **options)


def test_an_exact_table_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="1 GiB"):
        _ = oc_halpern(2000, 0.9).rows
