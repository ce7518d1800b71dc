"""Forms with very small and very large weights: the bridge restores them, or says that it cannot."""

import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
from PEPit import PEP, Point
from PEPit.functions import ConvexFunction, SmoothConvexFunction
from PEPit.primitive_steps import proximal_step

import pepfix
import pepfix.pepit
from pepfix.models.model import statement_of
from pepfix.models.pepit.forms import Form
from pepfix.models.tape import Float


def smooth_problem(L=1):
    problem = PEP()
    f = problem.declare_function(SmoothConvexFunction, L=L)
    return problem, f, f.stationary_point(), problem.set_initial_point()


def posed(problem, condition, metric):
    problem.set_initial_condition(condition <= 1)
    problem.set_performance_metric(metric)
    return problem


def in_the_condition(e):
    problem, f, s, x = smooth_problem()
    return posed(problem, (x - Point()) ** 2 + e * (x - s) ** 2, f(x) - f(s)), 1 / (2 * e)


def on_a_free_point(e):
    problem, _, s, x = smooth_problem()
    y = Point()
    return posed(problem, e * (x - y) ** 2 + (x - s) ** 2, (x - y) ** 2), 1 / e


def in_the_metric(e):
    problem, _, s, x = smooth_problem()
    return posed(problem, (x - s) ** 2, e * (x - s) ** 2 - (x - Point()) ** 2), e


def beside_an_inner_product(e):
    problem, f, s, x = smooth_problem()
    return posed(problem, f.gradient(x) * (x - s) + e * (x - s) ** 2, (x - s) ** 2), 1 / e


def between_two_squares(e):
    problem, _, s, x = smooth_problem()
    y = Point()
    return posed(problem, (x - s) ** 2 + (y - Point()) ** 2 + e * (x - y) ** 2, (x - y) ** 2), 1 / e


def on_an_iterate(e):
    problem, f, s, x = smooth_problem()
    z = x - 0.5**0.5 * f.gradient(x)
    return posed(problem, (z - Point()) ** 2 + e * (x - s) ** 2, (z - s) ** 2), 1 / e


def in_a_matrix(e):
    problem, f, s, x = smooth_problem()
    problem.add_psd_matrix([[1 - (x - Point()) ** 2 - e * (x - s) ** 2]])
    problem.set_performance_metric(f(x) - f(s))
    return problem, 1 / (2 * e)


def as_the_unit(e):
    problem, f, s, x = smooth_problem(L=e)
    z = x - f.gradient(x) / (math.pi * e)
    return posed(problem, (x - s) ** 2, (z - s) ** 2 + f.gradient(x) ** 2 / e**2), 1 + (1 - 1 / math.pi) ** 2


RESTORABLE = [in_the_condition, on_a_free_point, in_the_metric, on_an_iterate, in_a_matrix, as_the_unit]
WEIGHTS = [1e-20, math.pi * 1e-16, 2.0**-40, 1e-8, 1e-6, math.e, 1e7, 1e20]


def read(problem):
    """The model, and whether the bridge said that it could not restore it."""
    with warnings.catch_warnings(record=True, action="always") as said:
        model = pepfix.from_pepit(problem)
    assert all("no lower bound is claimed" in str(item.message) for item in said)
    return model, bool(said)


def brackets(result, truth, slack=1e-9):
    return result.lower <= truth + slack * abs(truth) and truth - slack * abs(truth) <= result.upper


@pytest.mark.parametrize("family", RESTORABLE)
def test_a_weight_of_any_size_is_restored(family):
    # Beside 1e20 ‖x‖², PEPit itself drops ‖x‖², and holds another problem.
    for weight in WEIGHTS[: -1 if family is on_an_iterate else None]:
        problem, truth = family(weight)
        model, said = read(problem)
        result = pepfix.rate(model)
        assert brackets(result, truth) and not said
        assert result.status == "tight" or not 1e-6 <= weight <= 1e3


@pytest.mark.parametrize("family", [beside_an_inner_product, between_two_squares])
@pytest.mark.parametrize("weight", [1e-20, 1e-16, math.pi * 1e-15, 1e-12, 1e-10, 1e-6, 1e6, 1e20])
def test_a_weight_that_rounding_may_hide_is_restored_or_reported(family, weight):
    problem, truth = family(weight)
    model, said = read(problem)
    result = pepfix.rate(model)
    assert brackets(result, truth, 1e-3 if said else 1e-9)
    assert (result.status, result.lower) == ("bound", 0) if said else weight >= 1e-12
    assert not said or weight < 1e-6


@pytest.mark.parametrize(
    ("is_evaluated", "weight"),
    [*((True, w) for w in (1e-20, 1e-8, 1e8, 1e16, 1e20)), *((False, w) for w in (1e-12, 1e-8, 1))],
)
def test_a_weight_inside_a_point_is_restored_or_reported(is_evaluated, weight):
    (problem, f, s, x), weight = smooth_problem(), math.pi * weight
    z = (1 - weight) * s + weight * x
    model, said = read(posed(problem, (x - s) ** 2, 2 * (f(z) - f(s)) if is_evaluated else (z - s) ** 2))
    assert brackets(pepfix.rate(model), weight**2) and said == (weight > 1e15 if is_evaluated else weight < 1)


def test_the_wrapper_names_what_it_could_not_restore(capsys):
    problem, _ = between_two_squares(1e-20)
    with pytest.warns(UserWarning, match="Initial condition") as said:
        assert problem.solve(wrapper="pepfix") is None
    assert len(said) == 1 and said[0].filename == __file__
    assert "[0, infinity]" in capsys.readouterr().out and problem.wrapper.prob.status == "unbounded_inaccurate"


def test_the_check_refuses_what_is_not_the_form():
    e, heavy, light = 1e-20, np.array([1.0, -1, 0]), np.array([1.0, 0, -1])
    form, rows = Form(np.outer(heavy, heavy) + e * np.outer(light, light)), np.array([heavy, light])
    assert form.compare(rows, rows * [[1], [e]]) == (True, True)
    for weights in [[1], [0]], [[1], [e * (1 + 1e-10)]], [[1 + 1e-10], [e]]:
        assert form.compare(rows, rows * weights) == (False, False)
    hidden = Form(np.array([[e, 1], [1, 0]]))
    assert hidden.is_ambiguous and hidden.compare(np.array([[1.0, 0]]), np.array([[0.0, 2]])) == (True, False)


def averaging(seed, spread, *, is_native):
    """A method with rounded convex combinations and a random metric, in PEPit's floats or as an exact model."""
    rng = np.random.default_rng(seed)

    def number(low, high):
        return (Fraction if is_native else float)(rng.uniform(low, high))

    if is_native:
        problem, inner = pepfix.Model(), lambda u, v: u @ v
        f, h = problem.function(L=1), problem.function()
        s, start, prox = problem.zero(f + h), problem.point(), h.prox
    else:
        problem, inner = PEP(), lambda u, v: u * v
        f, h = problem.declare_function(SmoothConvexFunction, L=1), problem.declare_function(ConvexFunction)
        s, start, prox = (f + h).stationary_point(), problem.set_initial_point(), lambda v, t: proximal_step(v, h, t)[0]
    x = z = start
    vectors = [start - s]
    for _ in range(rng.integers(1, 4)):
        a, b, step = number(0.1, 1), number(0.1, 1), number(0.3, 1)
        y = a / (a + b) * x + b / (a + b) * z
        old, x = x, prox(y - step * f.gradient(y), step)
        z = z + number(0.5, 1.5) * (x - y)
        vectors += [x - old, z - s, z - y, f.gradient(y) - f.gradient(s)]
    metric = 0
    for _ in range(rng.integers(1, 4)):
        u, v = (vectors[k] for k in rng.integers(len(vectors), size=2))
        weight = number(1, 2) * (Fraction if is_native else float)(10) ** int(rng.integers(-spread, spread + 1))
        metric = weight * inner(u, u if rng.random() < 0.7 else v) + metric
    condition, metric = inner(start - s, start - s), number(1, 2) * metric
    if not is_native:
        return posed(problem, condition, metric)
    problem.assume(condition <= 1)
    problem.measure(metric)
    return problem


@pytest.mark.parametrize("spread", [0, 3, 20])
def test_random_metrics_against_exact_models(spread):
    for seed in range(25):
        model, said = read(averaging(seed, spread, is_native=False))
        result, exact = pepfix.rate(model), pepfix.rate(averaging(seed, spread, is_native=True))
        slack = 1e-7 * abs(exact.lower)
        assert result.lower <= exact.upper + slack and exact.lower <= result.upper + slack
        assert spread or (result.status == "tight" and not said)


@pytest.mark.parametrize("has_lone_residue", [False, True])
def test_rounding_in_a_symmetric_matrix_makes_no_equation(has_lone_residue):
    problem, _, s, x = smooth_problem()
    square, y = (x - s) ** 2, Point()
    other = 0.1 * 3 * square + (0.1 * 3 * y**2 - 0.3 * y**2) * has_lone_residue
    problem.add_psd_matrix([[1, 0.3 * square], [other, 1]])
    problem.add_constraint(y**2 <= 1)
    problem.set_performance_metric(square + y**2)
    assert pepfix.rate(read(problem)[0]).upper == pytest.approx(1 / 0.3 + 1, rel=1e-6)


def test_what_came_from_a_float_is_marked_for_the_mending():
    problem, f, s, x = smooth_problem()
    y = (1 - 1e-20) * x + 1e-20 * s
    statement = statement_of(read(posed(problem, (x - s) ** 2, (1 + 1e-20) * f(y) - 1.0 * f(x) - 1e-20 * f(s)))[0])
    [point] = [x for x, _, _ in statement.records[0].evaluations if not isinstance(statement.nodes[x.node], int)]
    weights = [*(weight for weight, _ in statement.nodes[point.node]), *statement.measures[0].values.values()]
    assert [isinstance(weight, Float) for weight in weights] == [True] * 5


def test_a_weight_that_shares_its_coefficient_is_reported_once_its_digits_run_out():
    for weight, is_restored in (1e-6, True), (1e-8, True), (1e-10, False), (1e-13, False):
        problem = PEP()
        x, y = problem.set_initial_point(), problem.set_initial_point()
        model, said = read(posed(problem, (x - y) ** 2 + weight * x**2, x**2))
        result = pepfix.rate(model)
        assert said != is_restored and (brackets(result, 1 / weight, 1e-7) if is_restored else result.lower == 0)
