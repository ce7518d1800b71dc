import numpy as np
import pytest

import pepfix
from pepfix.conic import ReducedLagrangian, models
from pepfix.equations import Box, root


@pytest.mark.parametrize("table", [pepfix.km(10), pepfix.km([0.3, 0.9, 0.6]), [[0.5 + 0.1j], [0.4, 0.6]]])
def test_a_table_attains_its_rate_on_its_worst_case_and_ndk_does_better(table):
    rate = pepfix.rate(table)
    worst, steps = pepfix.worst_case(rate), rate.method.steps

    def run(method, **options):
        return root(lambda x: x - worst.operator(x), worst.start, method=method, **options)

    assert run(table, max_iterations=steps).residuals[-1] ** 2 == pytest.approx(rate.upper, rel=1e-5)
    assert run(pepfix.halpern(steps), max_iterations=steps).residuals[-1] ** 2 <= 4 / (steps + 1) ** 2
    assert run("ndk", max_iterations=steps).residual ** 2 < rate.upper / 10
    assert run("lp-newton").success


@pytest.mark.parametrize("method", [pepfix.km(1, 0.95), pepfix.halpern(10), "ndk", "gao-he", "lp-newton"])
def test_every_kind_of_method_finds_theta_from_the_mirrored_gradient(method):
    problem = models.theta(models.Graph(5, [(i, (i + 1) % 5) for i in range(5)]))
    lagrangian = ReducedLagrangian(problem)
    result = root(lagrangian.mirrored_gradient, np.zeros(lagrangian.dimension), method=method, step=2)
    assert result.success
    assert -lagrangian.at(result.x).solution().measure(problem).objective == pytest.approx(5**0.5, abs=1e-6)


def test_the_iterates_are_those_of_run_at_one_evaluation_each():
    table, start, points = pepfix.dual_halpern(6), np.arange(6.0).reshape(2, 3), []
    options = {"method": table, "max_iterations": 12, "callback": lambda progress: points.append(progress.x)}
    result = root(lambda x: x - np.cos(x), start, **options)
    first = pepfix.run(table, np.cos, start).points
    second = pepfix.run(table, np.cos, first[-1]).points
    assert np.array(points) == pytest.approx(np.concatenate([first, second[1:]]))
    assert result.evaluations == 1 + 12 + 1


def test_a_complex_table_makes_a_real_start_complex():
    assert root(lambda x: x - 1j, [0.0], method=[[0.5 + 0.1j]]).x == pytest.approx([1j], abs=1e-8)


def test_a_zero_that_a_table_reaches_outside_the_set_is_not_a_solution():
    result = root(lambda x: x + 1, [1.0], constraint=Box(0), method=[[2]], max_iterations=20)
    assert result.residuals[1] == 0
    assert not result.success


def test_a_cycle_stalls_and_divergence_is_not_finite():
    assert root(lambda x: 2 * x, [1.0], method=pepfix.picard(2)).status == "stalled"
    result = root(lambda x: -1e3 * x, [1.0], method=pepfix.picard(2))
    assert (result.status, result.residual) == ("not-finite", 1e3)
