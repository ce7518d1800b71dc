import numpy as np
import pytest
from scipy import optimize, sparse

from pepfix.equations import Box, Orthant, Polyhedron, root, voigts_problem

NEWTON = ["lp-newton", "secant-lp-newton"]
# Table 5.1 of Voigts (2024). It has no count for problem 2, and its runs of 4 and 8 end above its own tolerance;
# these three are from a separate implementation of the rescaled LP.
ITERATIONS = dict(enumerate([12, 7, 5, 6, 7, 6, 6, 9, 7, 9, 7], 1))


def run(number, **options):
    problem = voigts_problem(number)
    options = {"jacobian": problem.jacobian, "tol": 1e-10} | options
    result = root(problem.function, problem.start, constraint=problem.constraint, **options)
    assert result.status == "solved"
    assert np.linalg.norm(problem.function(result.x)) <= options["tol"]
    assert np.all(result.x >= getattr(problem.constraint, "lower", 0))
    return result


@pytest.mark.parametrize("number", ITERATIONS)
def test_lp_newton_takes_the_published_iterations(number):
    assert abs(run(number, method="lp-newton").iterations - ITERATIONS[number]) <= 1


@pytest.mark.parametrize("number", ITERATIONS)
def test_the_secant_variant_solves_all_with_one_jacobian(number):
    calls = []

    def jacobian(x):
        calls.append(x)
        return voigts_problem(number).jacobian(x)

    assert run(number, method="secant-lp-newton", jacobian=jacobian).iterations <= 20
    assert len(calls) == 1


@pytest.mark.parametrize("number", [2, 8, 9, 10])
def test_differences_do_as_well_as_the_jacobian(number):
    assert abs(run(number, method="lp-newton", jacobian=None).iterations - ITERATIONS[number]) <= 1


@pytest.mark.parametrize("number", ITERATIONS)
def test_jacobians_match_differences(number):
    problem = voigts_problem(number, size=6)
    x = np.random.default_rng(number).uniform(0.1, 2, len(problem.start))
    given = sparse.csr_array(problem.jacobian(x)).toarray()
    assert given == pytest.approx(optimize.approx_fprime(x, problem.function), abs=1e-5)


def test_known_zeros():
    cubic = np.roots([4 * 50, 0, 2e-5 - 1, -2e-5]).real.max()
    assert run(1).x == pytest.approx(cubic, abs=1e-9)
    assert run(6).x == pytest.approx(0.4890266, abs=1e-7)


def test_convergence_is_quadratic_to_a_zero_that_is_not_isolated():
    residuals = run(7).residuals
    assert np.all(residuals[1:] <= 2 * residuals[:-1] ** 2 + 1e-16)


@pytest.mark.parametrize("scale", [1e-12, 1e-4, 1e5, 1e15])
def test_the_scale_of_the_function_does_not_matter(scale):
    def iterations(factor):
        result = root(lambda x: factor * (x**3 - [1, 8]), [3, 1], method="lp-newton", tol=1e-9 * factor)
        assert result.x == pytest.approx([1, 2])
        return result.iterations

    assert iterations(scale) == iterations(1)


@pytest.mark.parametrize("method", NEWTON)
def test_equalities_and_inequalities_choose_the_zero(method):
    line = Polyhedron([[1, -1], [1, 0]], [0, -0.1], equality=[True, False])
    result = root(lambda x: x @ x - 1, [3, -5], constraint=line, method=method)
    assert result.success
    assert result.x == pytest.approx([-(0.5**0.5)] * 2)


@pytest.mark.parametrize("method", NEWTON)
def test_the_function_is_called_inside_the_box_only(method):
    def function(x):
        assert np.all((x >= [0, 2]) & (x <= [1, 2]))
        return x[0] ** 2 * x[1] - 0.5

    assert root(function, [5, 5], constraint=Box([0, 2], [1, 2]), method=method).x == pytest.approx([0.5, 2])


def test_a_step_out_of_the_domain_is_halved():
    assert root(lambda x: np.log(x) + 6, 0.3, method="lp-newton").x == pytest.approx(np.exp(-6))


def test_auto_takes_newton_for_a_jacobian_or_a_rectangular_system():
    assert root(np.sin, [1.0], jacobian=np.cos).method == "lp-newton"
    assert root(lambda x: x.sum() - 1, [1.0, 2.0], constraint=Orthant()).method == "lp-newton"
    assert root(np.sin, [1.0]).method == "ndk"
    assert root(np.sin, [1.0], jacobian=np.cos, constraint=lambda x: x.clip(0)).method == "ndk"
