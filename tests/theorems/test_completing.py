"""Finding squares and certificates of signs. The checker, with nothing handed in, must accept what is found."""

import pytest

from pepfix.checkers.verdict import check
from pepfix.theorems.check.completing import completed
from tests.checkers.test_theorem import SAMPLES, sample


def theorem(measure, bound, where, at):
    method = {"parameters": list(at), "finish": [{"vector": "u"}, {"vector": "v"}, {"measure": measure, "name": "m"}]}
    case = {"where": where, "bounds": [bound], "sample": {"at": {"n": "0"} | at}, "small": [{}]}
    return {"format": "pepfix-theorem", "version": 2, "method": method, "cases": [case]}


def statuses(document):
    return {obligation.status for obligation in completed(document)}


@pytest.mark.parametrize(
    ("number", "where"),
    [
        ("1/(t**2 - t + 1)", []),
        ("1/(t**4 - 3*t + 3)", []),
        ("1/(t**3 - 3*t + 21/10)", ["t >= 0", "t <= 2"]),
        ("1/(t**3*q + (1 - t)*(q + 1)**3)", ["t >= 0", "t <= 1", "q > 0"]),
        ("(t - q)**2*(2 - t*q)", ["t >= 0", "q >= t", "q <= 1"]),
        ("1/(1 - t)", ["q >= 0", "(q + 1)*(2*t - 1)**2 <= q", "t >= 1/2"]),
        ("1 - t*q", ["t**2 + q**2 <= 2", "t >= 0", "q >= 0", "t <= 1", "q <= 1"]),
        ("3 - 2*t", ["t <= sqrt(2)"]),
        ("1/t**2", ["t != 0"]),
        ("q - t", ["t == q**2", "q >= 0", "q <= 1"]),
    ],
)
def test_true_signs_get_certificates_and_false_ones_do_not(number, where):
    at = {"t": "1/2", "q": "1"} if "t == q**2" not in where else {"t": "1/4", "q": "1/2"}
    assert statuses(document := theorem("0", number, where, at)) == {"proved"} and check(document)
    assert "failed" in statuses(document := theorem("0", f"{number} - 99", where, at)) and not check(document)


def test_a_pivot_that_vanishes_in_a_corner_needs_a_limit():
    measure, at = "-(t + q)*(square(u) + square(v)) + 2*t*inner(u, v)", {"t": "1", "q": "1"}
    assert statuses(document := theorem(measure, "0", ["t >= 0", "q >= 0"], at)) == {"proved"}
    assert check(document) and "limit" in document["cases"][0]["small"][0]
    assert "failed" in statuses(theorem(measure, "0", ["t >= 0", "q >= -1/100"], at))


def test_a_small_case_may_have_an_empty_range():
    document = sample("km-sum")
    document["cases"][0] |= {"small": [{}], "where": ["t > 0", "t < 1", "n*t**2 >= t"]}
    document["cases"][0]["sample"]["at"]["n"] = "3"
    assert statuses(document) == {"proved"} and check(document)
    assert "squares" not in document["cases"][0]["small"][0]


def without(item, *keys):
    if isinstance(item, list):
        return [without(part, *keys) for part in item]
    return (
        {key: without(part, *keys) for key, part in item.items() if key not in keys} if isinstance(item, dict) else item
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_the_stored_theorems_are_completed_from_their_multipliers(name):
    document = without(sample(name), "signs", "squares")
    assert not check(document)
    assert statuses(document) == {"proved"} and check(document)
