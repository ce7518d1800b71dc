import math
from fractions import Fraction

import numpy as np
import pytest

import pepfix
from pepfix.batches.sweeps.values import values_of


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0.1:0.4:0.1", ["0.1", "0.2", "0.3", "0.4"]),
        ("1:3, 2, 10:50:x2", [1, 2, 3, 10, 20, 40]),
        ("1/3:1:1/3", ["1/3", "2/3", 1]),
        (np.array([0.7, 0.1]), ["0.7", "0.1"]),
        (range(2), [0, 1]),
        (0.7, ["0.7"]),
    ],
)
def test_values_are_exact(given, values):
    assert values_of(given, "step") == [Fraction(value) for value in values]


@pytest.mark.parametrize("text", ["", "1,,2", "3:1", "1:5:0", "0.1:0.1:0.9", "1:9:x1", "0:9:x2", "1:2:3:4", "1:1e9"])
def test_bad_values_are_refused(text):
    with pytest.raises(pepfix.InputError, match=r"^step: "):
        values_of(text, "step")


def test_rates_and_orders_are_the_closed_forms():
    result = pepfix.sweep("km,halpern", steps="2:16:x2", step=[0.5, 0.7])
    assert [point.method for point in result.points] == ["km"] * 8 + ["halpern"] * 4
    for point in result.points:
        n, t = point.coordinates["steps"], point.coordinates.get("step")
        expected = (n / (n + 1)) ** n / ((n + 1) * t * (1 - t)) if t else 4 / (n + 1) ** 2
        assert point.status == "tight"
        assert point.lower <= expected <= point.upper
    assert result.orders == {"km, step = 0.5": 1, "km, step = 0.7": 1, "halpern": 2}
    assert list(result.constants.values()) == pytest.approx([4 / math.e, 1 / (0.21 * math.e), 4], rel=1e-3)


def test_class_parameters_reach_the_class_and_the_method():
    result = pepfix.sweep("oc-halpern", steps=3, operator="contraction:q", parameters={"q": "0.5:1:0.25"})
    *good, bad = result.points
    for point, q in zip(good, (0.5, 0.75), strict=True):
        assert point.operator == f"contraction:{q}"
        assert point.upper == pytest.approx(((1 + q) / sum(q**-k for k in range(4))) ** 2)
    assert result.failures == (bad,)
    assert (bad.upper, bad.coordinates["q"]) == (None, 1) and "q < 1" in bad.error


def test_a_table_is_cut_to_each_number_of_steps_that_it_has():
    result = pepfix.sweep({"mine": [["1/2"], ["1/3", "2/3"]]}, steps="0:5")
    assert [point.upper for point in result.points] == pytest.approx([4, 1, 4 / 9])


def test_an_infinite_rate_survives_a_checkpoint(tmp_path):
    options = {"steps": 1, "criterion": "distance", "initial": "residual"}
    first, second = (pepfix.sweep("km", checkpoint=pepfix.Checkpoint(tmp_path / "saved"), **options) for _ in range(2))
    assert first.points == second.points
    assert (second.resumed, second.points[0].status, second.points[0].upper) == (1, "unbounded", math.inf)


@pytest.mark.parametrize(
    "change",
    [
        {"methods": {"mine": [0.5, 0.8]}},
        {"methods": {"other": [0.5, 0.7]}},
        {"steps": [2, 1]},
        {"operator": "lipschitz:0.9"},
        {"criterion": "inner"},
        {"initial": "residual"},
        {"tol": 1e-3},
        {"time_limit": 5},
    ],
    ids=str,
)
def test_a_checkpoint_from_other_settings_is_refused_and_kept(tmp_path, change):
    path = tmp_path / "saved"
    options = {"methods": {"mine": [0.5, 0.7]}, "steps": [1, 2], "checkpoint": pepfix.Checkpoint(path)}
    pepfix.sweep(**options)
    before = path.read_bytes()
    with pytest.raises(pepfix.InputError, match="different settings"):
        pepfix.sweep(**options | change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"methods": []}, "at least one method"),
        ({"methods": "newton"}, "unknown method"),
        ({"methods": "km,km"}, "two methods"),
        ({"methods": "inertial-km"}, "needs values for its inertia"),
        ({"methods": "halpern", "step": 0.5}, "none of the methods"),
        ({"methods": pepfix.km(1)}, "fewer than any"),
        ({"steps": None}, "needs values for its steps"),
        ({"steps": "1.5"}, "whole number"),
        ({"operator": "lipschitz:q"}, "q of lipschitz"),
        ({"operator": "lipshitz:q", "parameters": {"q": 1}}, "unknown operator class"),
        ({"parameters": {"q": 1}}, "in no operator class"),
        ({"operator": "lipschitz:upper", "parameters": {"upper": 1}}, "cannot name"),
        ({"steps": "1:1000", "step": "1:1000"}, "limit of 200,000"),
        ({"criterion": "speed"}, "unknown criterion"),
        ({"tol": 0}, "tolerance"),
        ({"workers": 2, "scheduler": "somewhere"}, "either a scheduler"),
    ],
    ids=str,
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(pepfix.InputError, match=cause):
        pepfix.sweep(**{"methods": "km", "steps": 2} | options)
