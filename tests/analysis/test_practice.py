import numpy as np
import pytest

from pepfix import InputError
from pepfix.analysis.practice import check_bound
from pepfix.analysis.rate import rate
from pepfix.methods.named import halpern, km, picard


def turn(x):
    """A rotation about 1 + i."""
    return 1 + 1j + np.exp(0.9j) * (x - 1 - 1j)


@pytest.mark.parametrize("method", [km(6, 0.5), km(6, 0.95), km(3, 1), halpern(6), km(4, 0.2), km([0.3, 0.9, 0.6])])
def test_every_step_has_its_tight_rate(method):
    check = check_bound(method, turn, np.zeros(1, complex))
    expected = [4] + [rate(method.rows[:steps], form="steps").upper for steps in range(1, method.steps + 1)]
    assert check.rates == pytest.approx(expected, rel=2e-6)
    assert check.squared_distance == pytest.approx(2)
    assert check.holds


def test_another_class():
    check = check_bound(picard(4), lambda x: -0.5 * x, np.ones((2, 2)), operator="contraction:0.5")
    assert check.ratios == pytest.approx(1, rel=1e-5)


def test_a_map_outside_the_class_breaks_the_bound():
    assert not check_bound(km(5, 0.9), lambda x: -1.5 * x, [1.0], fixed_point=[0.0]).holds


def test_steps_without_time_have_no_bound():
    check = check_bound(km(9, 0.3), np.negative, [1.0], time_limit=1e-9)
    assert np.isnan(check.rates[1:]).all()
    assert check.holds


def test_a_start_at_the_fixed_point():
    assert check_bound(km(2), np.negative, [0.0]).ratios.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("function", "fixed_point"),
    [(np.negative, [0.1]), (np.negative, [0, 0]), (lambda x: 3 * x, None), (np.negative, [np.nan])],
)
def test_no_bound_without_a_fixed_point(function, fixed_point):
    with pytest.raises(InputError, match="fixed point"):
        check_bound(km(2), function, [1.0], fixed_point=fixed_point)
