import functools
import math
import subprocess
import sys
from fractions import Fraction

import pytest

import pepfix
from examples.tuning import douglas_rachford, heavy_ball


def uppers(result):
    return [point.upper for point in result.points]


def test_a_builder_is_swept_over_its_steps_and_parameters():
    result = pepfix.sweep(douglas_rachford, steps=[1, 2], step=[0, 1, 9], parameters={"q": [0.1, 0.5]}, workers=1)
    assert (len(result.points), len(result.failures)) == (12, 4)
    assert all("must be positive" in point.error for point in result.failures)
    for row in (row for row in result.rows if row["step"]):
        factor = max(1 / (1 + row["step"] * row["q"]), row["step"] / (1 + row["step"]))
        assert (row["upper"], row["status"]) == (pytest.approx(factor ** (2 * row["steps"])), "tight")
        assert (row["method"], row["operator"], row["criterion"]) == ("douglas_rachford", "model", "measure")
    assert pepfix.plot_sweep(result, kind="curves").axes[0].get_ylabel() == "worst measure"


def test_a_function_may_give_a_table_and_share_a_parameter_with_the_class():
    def descent(n, L):
        return pepfix.km(n, Fraction(1, L))

    question = {"operator": "smooth-convex:L", "criterion": "value", "parameters": {"L": [1, 5]}}
    result = pepfix.sweep([descent, {"model": douglas_rachford}], steps=[1, 3], workers=1, **question)
    assert uppers(result) == pytest.approx([1 / 6, 1 / 14, 5 / 6, 5 / 14, 1.1**-2, 1.1**-6])
    assert [row["criterion"] for row in result.rows] == ["value"] * 4 + ["measure"] * 2


def test_a_model_without_steps_may_be_infeasible_or_unbounded(tmp_path):
    def ball(radius):
        model = pepfix.Model()
        x = model.point()
        model.assume(*[pepfix.square(x) <= radius] * (radius < 9))
        model.measure(pepfix.square(x))
        return model

    options = {"parameters": {"radius": [-1, 2, 9]}, "checkpoint": pepfix.Checkpoint(tmp_path / "saved")}
    for resumed in 0, 3:
        result = pepfix.sweep(ball, **options)
        assert [point.status for point in result.points] == ["infeasible", "tight", "unbounded"]
        assert (uppers(result), result.orders, result.resumed) == ([-math.inf, pytest.approx(2), math.inf], {}, resumed)


def test_the_linear_rate_maps_where_a_method_converges():
    result = pepfix.sweep(
        heavy_ball, linear=True, step=[1, 1.9, 2.1], parameters={"q": [0.1, 0.5]}, tol=1e-4, workers=1
    )
    assert uppers(result) == pytest.approx([0.81, 0.25, 0.81, 0.81, math.inf, math.inf], abs=2e-3)
    assert [point.status for point in result.points] == ["estimate"] * 4 + ["no factor"] * 2
    assert "steps" not in result.rows[0] and result.rows[0]["criterion"] == "linear rate"
    assert pepfix.plot_sweep(result, kind="heatmap").axes[0].images[0].get_array().mask.sum() == 2


def test_a_linear_rate_needs_a_loop_that_can_be_traced():
    [point] = pepfix.sweep(lambda n: heavy_ball(len(range(n))), linear=True).points
    assert "model.repeat" in point.error


def test_workers_run_functions_that_cannot_be_imported():
    script = """import pepfix
half = 0.5
result = pepfix.sweep({"mine": lambda n: [half] * n}, steps=[1, 2], workers=2)
print([round(point.upper, 5) for point in result.points])"""
    run = subprocess.run([sys.executable, "-"], input=script, text=True, capture_output=True, check=True)
    assert (run.stdout, run.stderr) == (f"[1.0, {16 / 27:.5f}]\n", "")


def test_a_checkpoint_notices_another_model(tmp_path):
    options = {"steps": 1, "checkpoint": pepfix.Checkpoint(tmp_path / "saved")}
    pepfix.sweep(douglas_rachford, **options)
    with pytest.raises(pepfix.InputError, match="the contents of douglas_rachford"):
        pepfix.sweep(functools.partial(douglas_rachford, q=0.2), **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": None}, "needs the number of steps"),
        ({"parameters": {"mu": 1}}, "no parameter 'mu'; it has step, q"),
        ({"parameters": {"step": 1}, "step": 2}, "given twice"),
        ({"criterion": "inner"}, "a model states its own"),
        ({"linear": True}, "give none"),
        ({"linear": True, "steps": None, "methods": "km"}, "needs a builder of models"),
        ({"step": [-1, 0]}, "must be positive"),
        ({"methods": lambda n: None}, "must return a pepfix.Model or a table"),
        ({"methods": lambda n: {}["x"]}, "raised KeyError"),
        ({"methods": "km", "criterion": "value"}, "needs a function"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(pepfix.InputError, match=cause):
        pepfix.sweep(**{"methods": douglas_rachford, "steps": 1} | options)
