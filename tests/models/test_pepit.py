"""PEPit's problems on pepfix, against PEPit's own values and its own expansion of every constraint."""

import importlib.metadata
import itertools
import math
import warnings
from fractions import Fraction

import numpy as np
import PEPit
import pytest
from PEPit import PEP, Expression, Point, functions, operators
from PEPit.tools.expressions_to_matrices import expression_to_matrices

import pepfix
import pepfix.pepit
from pepfix import InputError
from pepfix.models.pepit import require_pepit
from pepfix.models.pepit.factoring import rational
from scripts.benchmark_pepit import CASES, agrees, built

SAMPLE = [
    "epsilon_subgradient_method",
    "gradient_descent_quadratics",
    "gradient_descent_qg_convex",
    "subgradient_method_rsi_eb",
    "gradient_exact_line_search",
    "robust_momentum",
    "proximal_gradient_quadratics",
    "no_lips_2",
    "gradient_descent_quadratic_lojasiewicz_intermediate",
    "gradient_descent_quadratic_lojasiewicz_expensive",
    "saga",
    "point_saga",
    "randomized_coordinate_descent_smooth_convex",
    "optimistic_gradient",
    "gradient_descent_lyapunov_1",
    "online_frank_wolfe",
    "past_extragradient",
    "dykstra",
]


def case_of(name):
    return next(case for case in CASES if case["example"].endswith(f"/{name}"))


def clarabel(problem):
    with warnings.catch_warnings(action="ignore"):
        return problem.solve(solver="CLARABEL", verbose=0)


def assert_solution(problem, bound, *, has_duals=True):
    """The points meet PEPit's constraints and reach the bound, and the duals prove it."""
    assert problem.objective.eval() == pytest.approx(bound, rel=1e-5, abs=1e-7)
    assert min(metric.eval() for metric in problem.list_of_performance_metrics) == pytest.approx(bound, abs=1e-5)
    parts = [(-1, problem.objective)]
    for constraint in problem._list_of_constraints_sent_to_wrapper:
        is_equality = constraint.equality_or_inequality == "equality"
        assert (abs(constraint.eval()) if is_equality else constraint.eval()) < 1e-6
        assert is_equality or constraint.eval_dual() >= 0
        parts.append((constraint.eval_dual(), constraint.expression))
    for matrix in filter(lambda matrix: matrix.shape[0], problem._list_of_psd_sent_to_wrapper):
        assert min(np.linalg.eigvalsh(matrix.eval())[0], np.linalg.eigvalsh(matrix.eval_dual())[0]) > -1e-6
        parts += zip(-matrix.eval_dual().ravel(), matrix.matrix_of_expressions.flat, strict=True)
    if has_duals:
        expanded = [[weight * part for part in expression_to_matrices(item)] for weight, item in parts if weight]
        slack, values, constant = map(sum, zip(*expanded, strict=True))
        assert np.linalg.eigvalsh(slack)[0] > -1e-7 and np.abs(values).max() < 1e-7
        assert -constant == pytest.approx(bound, abs=1e-7)
        assert problem.residual == pytest.approx(slack, abs=1e-7)


@pytest.mark.parametrize("name", SAMPLE)
def test_examples(name):
    problem = built(case := case_of(name))
    bound = problem.solve(wrapper="pepfix", verbose=0)
    assert agrees(bound, case["value"])
    assert_solution(problem, bound)


def test_a_supremum_that_needs_an_endless_displacement():
    """The bracket closes on a very long run, and PEPit's points get one that can still be squared."""
    problem = built(case_of("inconsistent_halpern_iteration"), n=35)
    bound = problem.solve(wrapper="pepfix", verbose=0)
    result = problem.wrapper.result
    assert result.reason == "class" and result.relaxation_lower == pytest.approx(bound, rel=1e-6)
    assert problem.list_of_performance_metrics[0].eval() == pytest.approx(bound, rel=2e-4)
    assert max(constraint.eval() for constraint in problem._list_of_constraints_sent_to_wrapper[::20]) < 1e-4


def test_an_inexact_step_with_irrational_weights_is_certified():
    problem = built(case_of("accelerated_inexact_forward_backward"), n=3)
    certificate = pepfix.certify(pepfix.rate(pepfix.from_pepit(problem)))
    assert [certificate.lower, certificate.upper] == pytest.approx([clarabel(problem)] * 2, rel=2e-5)


@pytest.mark.parametrize(
    ("name", "changes", "low", "high"),
    [
        ("inexact_accelerated_gradient", {}, 3 / 28 - 1e-7, 3 / 28 + 1e-7),
        ("gradient_descent_lc", {}, 0.1637898, 0.1637902),
        ("gradient_descent_lc", {"typeM": "sym"}, 0.1637898, 0.1637902),
    ],
)
def test_where_pepit_is_wrong(name, changes, low, high):
    case = case_of(name)
    certificate = pepfix.certify(pepfix.rate(pepfix.from_pepit(built(case, **changes))))
    assert low <= certificate.lower <= certificate.upper <= high < case["value"]


def test_the_interior_algorithm_with_exact_coefficients():
    """Its proof needs identities among the coefficients that PEPit's floats break, so it is written as a model."""
    model = pepfix.Model()
    f, C, h = model.function(L=1), model.indicator(), model.function(mu=1)
    solution, start = model.zero(f + C), model.point()
    x, z, c = start, start, Fraction(1)
    for _ in range(5):
        alpha = Fraction((math.sqrt(c * c + 4 * c) - c) / 2).limit_denominator(10**6)
        c, g, step = (1 - alpha) * c, f.gradient((1 - alpha) * x + alpha * z), model.point()
        model.assume(h.gradient(step) + C.gradient(step) == h.gradient(z) - alpha / c * g)
        x, z = (1 - alpha) * x + alpha * step, step
    model.assume(h(solution) - h(start) - h.gradient(start) @ (solution - start) + f(start) - f(solution) <= 1)
    model.measure(f(x) + C(x) - f(solution))
    certificate = pepfix.certify(pepfix.rate(model))
    assert 0.0680788 < certificate.lower <= certificate.upper < 0.0680790
    assert pepfix.rate(pepfix.from_pepit(built(case_of("improved_interior_algorithm")))).upper == pytest.approx(
        0.0680789
    )


def descent(class_, steps=2, **parameters):
    """Forward steps of 1/4, with a criterion that every class bounds."""
    problem = PEP()
    if "partition" in parameters:
        parameters["partition"] = problem.declare_block_partition(d=2)
    f = problem.declare_function(class_, **parameters)
    solution, x = f.stationary_point(), problem.set_initial_point()
    problem.set_initial_condition((x - solution) ** 2 <= 1)
    for _ in range(steps):
        g = f.gradient(x)
        problem.add_constraint(g**2 <= 4)
        x = x - g / 4
    problem.set_performance_metric((x - solution) ** 2 + g * (x - solution))
    return problem, f


PARAMETERS = {"mu": 0.3, "L": 2, "M": 1.5, "beta": 0.4, "rho": 0.2, "D": 3, "R": 1.2}
CLASSES = [value for module in (functions, operators) for value in vars(module).values() if isinstance(value, type)]


@pytest.mark.parametrize("class_", CLASSES, ids=lambda class_: class_.__name__)
def test_every_class(class_):
    names, is_large = class_.__init__.__code__.co_varnames, "Expensive" in class_.__name__
    parameters = {name: value for name, value in PARAMETERS.items() if name in names}
    parameters |= {"partition": None, "L": [1, 2]} if "partition" in names else {}
    problem, f = descent(class_, 1 if is_large else 2, **parameters)
    if class_ is operators.LinearOperator:
        f.T.gradient(problem.list_of_points[0])
    result = pepfix.rate(pepfix.from_pepit(problem))
    assert result.upper == pytest.approx(clarabel(problem), rel=2e-4)
    assert result.status == "tight" or result.reason == "class"


class Subclass(functions.SmoothConvexFunction):
    pass


class Relaxed(functions.SmoothConvexFunction):
    def add_class_constraints(self):
        """It evaluates itself and keeps the result, so it must see the points as they are."""
        self.last = self.gradient(2 * self.list_of_points[-1][0] - self.list_of_points[0][0])
        super().add_class_constraints()


@pytest.mark.parametrize("class_", [Subclass, Relaxed])
def test_constraints_taken_as_numbers_bound_only_the_program(class_, tmp_path, cli):
    known = pepfix.rate(pepfix.from_pepit(descent(functions.SmoothConvexFunction, L=math.pi)[0]))
    problem, f = descent(class_, L=math.pi)
    result = pepfix.rate(pepfix.from_pepit(problem))
    assert (known.status, result.status, result.reason, result.lower) == ("tight", "bound", "class", 0)
    assert [result.relaxation_lower, result.upper] == pytest.approx([known.upper] * 2, rel=2e-6)
    assert len(f.list_of_points) == 3 and not hasattr(f, "last")
    pepfix.write_certificate(tmp_path / "proof.json", pepfix.certify(result))
    assert "PEPit" in cli("verify", tmp_path / "proof.json").out


class Sandwiched(PEPit.Function):
    """Two necessary inequalities of a smooth convex function, stated as older scripts do."""

    def add_class_constraints(self):
        for (x, _, fx), (y, g, fy) in itertools.permutations(self.list_of_points, 2):
            self.add_constraint(fx >= fy + g * (x - y))
            self.add_constraint(fx <= fy + g * (x - y) + (x - y) ** 2 / 2)


class Silent(PEPit.Function):
    def add_class_constraints(self):
        """The script states what it knows of the function."""


@pytest.mark.parametrize("class_", [Sandwiched, Silent])
def test_a_subclass_has_no_lower_bound_however_it_states_its_constraints(class_):
    result = pepfix.rate(pepfix.from_pepit(descent(class_)[0]))
    assert (result.status, result.reason, result.lower) == ("bound", "class", 0)
    assert result.relaxation_lower > 1


@pytest.mark.parametrize("first", ["cvxpy", "pepfix"])
@pytest.mark.parametrize(
    "class_",
    [
        functions.SmoothConvexFunction,
        functions.ConvexQGFunction,
        operators.SymmetricLinearOperator,
        operators.LinearOperator,
    ],
)
def test_a_second_solve_sees_the_later_evaluations(class_, first):
    parameters = {"L": 1} | ({"mu": 0} if class_ is operators.SymmetricLinearOperator else {})

    def posed(*, is_solved_early):
        problem, f = descent(class_, 1, **parameters)
        start, g, _ = f.list_of_points[-1]
        transposed = getattr(f, "T", f)
        transposed.gradient(start)
        if is_solved_early:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(wrapper=first, solver="CLARABEL", verbose=0)
        problem.add_constraint(transposed.gradient(start - g / 2) ** 2 <= 0.01)
        return problem

    expected = clarabel(posed(is_solved_early=False))
    problem = posed(is_solved_early=True)
    assert problem.solve(wrapper="pepfix", verbose=0) == pytest.approx(expected, rel=1e-4)
    assert all(constraint.eval_dual() is not None for constraint in problem._list_of_prepared_constraints)


def test_the_options_of_another_solver_are_ignored_with_one_warning():
    problem = built(case_of("gradient_descent"))
    with pytest.warns(UserWarning, match="ignores eps, tol_feas") as said:
        bound = problem.solve(wrapper="pepfix", verbose=0, solver="SCS", tol_feas=1e-5, eps=1e-9, tol=1e-8)
    assert len(said) == 1 and bound == pytest.approx(1 / 6, rel=1e-8)
    assert (problem.wrapper.prob.status, problem.wrapper.prob.value) == ("optimal", bound)


def test_a_replaced_method_is_honoured():
    problem, f = descent(functions.SmoothConvexFunction, L=1)
    f.set_smoothness_convexity_constraint_i_j = functions.ConvexFunction.set_convexity_constraint_i_j
    assert pepfix.rate(pepfix.from_pepit(problem)).upper == pytest.approx(clarabel(problem), rel=1e-5)


def state(problem):
    owners = [problem, *PEPit.Function.list_of_functions, *PEPit.BlockPartition.list_of_partitions]
    sizes = [{name: len(v) if hasattr(v, "__len__") else v for name, v in vars(owner).items()} for owner in owners]
    points = [dict(x.decomposition_dict) for f in PEPit.Function.list_of_functions for x, _, _ in f.list_of_points]
    return sizes, points, Point.counter, Expression.counter, PEPit.Constraint.counter, len(Point.list_of_leaf_points)


@pytest.mark.parametrize("name", ["randomized_coordinate_descent_smooth_convex", "gradient_descent_quadratics"])
def test_the_problem_stays_as_it_was(name):
    expected, problem = clarabel(built(case_of(name))), built(case_of(name))
    before = state(problem)
    pepfix.from_pepit(problem)
    assert state(problem) == before
    assert clarabel(problem) == expected


@pytest.mark.parametrize("first", ["cvxpy", "pepfix"])
def test_deactivated_constraints(first):
    problem = built(case_of("accelerated_gradient_convex"), n=3)
    problem.add_constraint(extra := problem.list_of_performance_metrics[0] <= 0.001)
    extra.deactivate()
    with warnings.catch_warnings(action="ignore"):
        whole = problem.solve(wrapper=first, solver="CLARABEL", verbose=0)
    [f] = problem.list_of_functions
    [table] = f.tables_of_constraints.values()
    table.iloc[0, -1].deactivate()
    table.iloc[0, -2].deactivate()
    relaxed = problem.solve(wrapper="pepfix", verbose=0)
    assert relaxed > 1.01 * whole > 0.01 and problem.wrapper.result.reason == "class"
    [duals] = f.get_class_constraints_duals().values()
    assert duals.iloc[0, -1] == 0 < duals.iloc[0, 1]
    assert relaxed == pytest.approx(clarabel(problem), rel=1e-4)


def test_a_matrix_of_the_user_and_several_metrics():
    problem = PEP()
    x, t = problem.set_initial_point(), Expression()
    problem.set_initial_condition(x**2 == 2)
    problem.add_psd_matrix([[x**2, t], [t, 1]])
    problem.add_psd_matrix([[-t]]).deactivate()
    problem.set_performance_metric(t)
    problem.set_performance_metric(x**2)
    bound = problem.solve(wrapper="pepfix", verbose=0)
    assert bound == pytest.approx(2**0.5)
    assert_solution(problem, bound)


@pytest.mark.parametrize("heuristic", ["trace", "logdet2"])
def test_dimension_reduction(heuristic):
    problem = built(case_of("optimized_gradient"))
    bound = problem.solve(wrapper="pepfix", verbose=0, dimension_reduction_heuristic=heuristic)
    assert bound - 1.01e-4 < problem.objective.eval() < bound
    assert problem.get_nb_eigenvalues_and_corrected_matrix(problem.G_value)[0] == 1


def test_classes_that_are_never_evaluated():
    problem = built(case_of("gradient_descent"))
    problem.declare_function(operators.MonotoneOperator)
    problem.declare_function(operators.LinearOperator, L=1)
    assert problem.solve(wrapper="pepfix", verbose=0) == pytest.approx(1 / 6)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("saga", {"L": 0.9 * 2**0.5, "mu": 0.1 / 3**0.5, "n": 4}),
        ("online_frank_wolfe", {"M": 0.5**0.5, "n": 4}),
        ("accelerated_inexact_forward_backward", {"L": math.e, "zeta": 0.5**0.5, "n": 3}),
    ],
)
def test_rounding_errors_that_would_make_the_rate_infinite(name, changes):
    problem = built(case_of(name), **changes)
    result = pepfix.rate(pepfix.from_pepit(problem))
    assert (result.status, result.upper) == ("tight", pytest.approx(clarabel(problem), rel=1e-5))


def test_an_unbounded_problem_has_no_value(capsys):
    problem = built(case_of("gradient_descent"))
    problem.list_of_constraints[0].deactivate()
    assert problem.solve(wrapper="pepfix") is None
    assert "unbounded" in capsys.readouterr().out


@pytest.mark.parametrize("L", [1e-7, math.e, 1e9])
def test_units_and_irrational_steps(L):
    result = pepfix.rate(pepfix.from_pepit(built(case_of("gradient_descent"), L=L, gamma=0.5**0.5 / L, n=7)))
    assert (result.status, result.upper) == ("tight", pytest.approx(L / (28 * 0.5**0.5 + 2), rel=2e-6))


def test_floats_that_stand_for_fractions():
    assert [str(rational(value)) for value in (1 - 1 / 3, -0.1 * 3, 1e-7, 0.0)] == ["2/3", "-3/10", "1/10000000", "0"]
    assert rational(math.pi) == math.pi


def test_mistakes(monkeypatch):
    with pytest.raises(InputError, match="takes a PEPit"):
        pepfix.from_pepit(pepfix.Model())
    with pytest.raises(InputError, match="no performance metric"):
        pepfix.from_pepit(PEP())
    first, second = built(CASES[0]), built(CASES[0])
    with pytest.raises(InputError, match="another PEP"):
        pepfix.from_pepit(first)
    second.add_constraint(second.list_of_points[0] ** 2 <= math.nan)
    with pytest.raises(InputError, match="nan"):
        pepfix.from_pepit(second)
    require_pepit.cache_clear()
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "0.4.0")
    with pytest.raises(InputError, match=r"0\.5\.1, and 0\.4\.0 is installed"):
        pepfix.from_pepit(second)


@pytest.mark.parametrize("mu", [0.1, 0.5])
def test_the_points_of_two_runs_are_short_enough_to_evaluate(mu):
    from PEPit import PEP
    from PEPit.functions import StronglyConvexFunction
    from PEPit.primitive_steps import proximal_step

    problem = PEP()
    f = problem.declare_function(StronglyConvexFunction, mu=mu)
    x, y = problem.set_initial_point(), problem.set_initial_point()
    problem.set_initial_condition((x - y) ** 2 <= 1)
    for _ in range(3):
        x, y = proximal_step(x, f, 1)[0], proximal_step(y, f, 1)[0]
    problem.set_performance_metric(metric := (x - y) ** 2)
    problem.solve(wrapper="pepfix", verbose=0)
    assert metric.eval() == pytest.approx((1 + mu) ** -6, rel=1e-4)
