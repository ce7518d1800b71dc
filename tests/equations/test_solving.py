import itertools

import numpy as np
import pytest

import pepfix
from pepfix import InputError
from pepfix.equations import Box, Orthant, Polyhedron, root, voigts_problem

every_method = pytest.mark.parametrize("method", ["lp-newton", "secant-lp-newton", "ndk", "gao-he", pepfix.km(3)])


def smooth(x):
    return x - np.cos(x)


@every_method
@pytest.mark.parametrize("start", [2, [[1, 2], [0, 3]], np.asfortranarray(np.eye(2, 3)), np.ones(2, np.float32)])
def test_the_result_has_the_shape_of_the_start(method, start):
    result = root(smooth, start, method=method, constraint=Box(0, 2))
    assert result.success
    assert result.x.shape == result.value.shape == np.shape(start)
    assert result.x == pytest.approx(0.7390851332, abs=1e-7)
    assert result.residuals[-1] == result.residual == pytest.approx(np.linalg.norm(smooth(result.x)))


@every_method
def test_complex_unknowns(method):
    assert root(lambda x: (1 + 0.5j) * x - 1j, [0j], method=method).x == pytest.approx(1j / (1 + 0.5j), abs=1e-7)


@every_method
def test_a_function_may_work_in_place_and_reuse_its_buffer(method):
    buffer, start = np.empty(2), np.array([1.0, 2.0])

    def function(x):
        buffer[:] = smooth(x)
        x[:] = np.nan
        return buffer

    assert root(function, start, method=method).x.tolist() == root(smooth, start, method=method).x.tolist()
    assert start.tolist() == [1, 2]


@pytest.mark.parametrize("method", ["ndk", "gao-he", pepfix.km(1)])
def test_a_projection_as_the_set(method):
    def ball(x):
        return x / max(1, np.linalg.norm(x))

    # The zeros are the line x₀ = 0.9.
    result = root(lambda x: np.array([x[0] - 0.9, 0]), [0, 5], constraint=ball, method=method)
    assert result.success
    assert result.x[0] == pytest.approx(0.9) and np.linalg.norm(result.x) <= 1 + 1e-12


@every_method
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("good_calls", [0, 1, 4])
def test_nan_ends_the_run_and_says_so(method, bad, good_calls):
    calls = itertools.count()
    result = root(lambda x: smooth(x) if next(calls) < good_calls else x + bad, [3.0], method=method)
    assert result.status == "not-finite"
    assert "NaN" in result.message


@every_method
def test_no_zero_is_no_success(method):
    result = root(lambda x: x * x + 1, [1.0], constraint=Orthant(), method=method, max_iterations=30)
    assert result.status in ("stalled", "iteration-limit")
    assert result.residual == pytest.approx(1, abs=1e-3)


@every_method
def test_a_tolerance_below_rounding_ends_early(method):
    result = root(lambda x: x * x / 2 - 1, [1.0], method=method, tol=1e-300)
    assert result.status in ("stalled", "line-search-failed")
    assert result.iterations < 200 and result.residual < 1e-14


def test_success_is_checked_again_on_the_function_and_the_set():
    calls = itertools.count()
    assert not root(lambda x: x * 0 + min(next(calls), 1), [1.0], max_iterations=5).success
    drifting = root(np.zeros_like, [1.0], constraint=lambda x: x + 1, max_iterations=5)
    assert (drifting.success, drifting.violation) == (False, 1)
    assert not root(lambda x: x * 0 + 1e-200, [1.0], tol=1e-250, max_iterations=5).success
    assert root(np.ma.log, [0.0]).status == "not-finite"


@every_method
def test_limits_and_interruption_return_the_best_iterate(method):
    def interrupt(progress):
        if progress.iteration == 2:
            raise KeyboardInterrupt

    limited = root(smooth, [3.0], method=method, max_iterations=2)
    stopped = root(smooth, [3.0], method=method, callback=interrupt)
    assert (limited.status, stopped.status) == ("iteration-limit", "interrupted")
    assert limited.iterations == stopped.iterations == 2
    assert limited.residual == stopped.residual == limited.residuals.min()
    assert root(smooth, [3.0], method=method, time_limit=1e-12).status == "time-limit"


def test_an_error_in_the_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        root(lambda x: 1 / 0, [1.0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"function": 3}, "F must be a function"),
        ({"function": lambda x: None}, "array of numbers"),
        ({"function": lambda x: []}, "empty"),
        ({"function": lambda x: x * 1j}, "complex start"),
        ({"function": lambda x: x[:, None], "method": "ndk"}, r"shape \(2, 1\)"),
        ({"function": lambda x: x[:1], "method": pepfix.km(2)}, "needs them equal"),
        ({"function": lambda x: x if x[0] == 1 else x[:1]}, "at first, and then"),
        ({"start": [1, np.nan]}, "NaN"),
        ({"start": []}, "at least one"),
        ({"start": [[1], [1, 2]]}, "array of numbers"),
        ({"start": [1j, 1], "constraint": Orthant()}, "complex unknowns"),
        ({"method": "halpern"}, "unknown method"),
        ({"line_search": "wolfe"}, "unknown line search"),
        ({"tol": np.nan}, "tolerance"),
        ({"step": 0}, "step"),
        ({"relaxation": 2}, "below 2"),
        ({"max_iterations": 1.5}, "iteration limit"),
        ({"time_limit": -1}, "time limit"),
        ({"jacobian": np.eye(2)}, "must be a function"),
        ({"jacobian": lambda x: np.eye(3)}, r"F needs \(2, 2\)"),
        ({"start": np.ones(10**6), "method": "lp-newton"}, "GB"),
        ({"constraint": Orthant}, "constraint must be"),
        ({"constraint": np.abs, "method": "lp-newton"}, "not a projection"),
        ({"constraint": lambda x: x[:1]}, "the projection turned"),
        ({"constraint": lambda x: x * np.nan}, "NaN"),
        ({"constraint": Box(1, 0)}, "empty"),
        ({"constraint": Box([0, 0, 0])}, "does not fit"),
        ({"constraint": Box(np.nan)}, "NaN"),
        ({"constraint": Polyhedron([1, 1, 1], 1)}, "2 unknowns"),
        ({"constraint": Polyhedron([1, 1], 1, equality=[0])}, "equality"),
        ({"constraint": Polyhedron([0, 0], -1)}, "empty"),
        ({"constraint": Polyhedron([1, 1], -1, lower=0)}, "empty"),
        ({"constraint": Polyhedron([[1, 1], [-1, -1]], [0, -1])}, "empty"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        root(**{"function": smooth, "start": [1.0, 2.0]} | arguments)


@pytest.mark.parametrize("number", [0, 12, "1"])
def test_there_are_11_problems(number):
    with pytest.raises(InputError, match="number"):
        voigts_problem(number)
