"""The checker of theorems, on proofs that are right and on those that are wrong in one place."""

import json
import random
from fractions import Fraction
from pathlib import Path

import pytest

from pepfix.checkers.fields import Malformed
from pepfix.checkers.theorem import ratios
from pepfix.checkers.theorem.formulas import formula
from pepfix.checkers.theorem.words import plain
from pepfix.checkers.verdict import check
from tests.checkers.oracle import value

SAMPLES = {path.stem[11:]: path for path in sorted((Path(__file__).parent / "samples").glob("theorem-v2-*.json"))}


def sample(name):
    return json.loads(SAMPLES[name].read_text())


def induction(document):
    return document["cases"][0]["induction"]


def outcome(document):
    """None if it is verified, and otherwise the failure or the refusal."""
    try:
        return check(document).failure
    except Malformed as error:
        return str(error)


def nonnegative(number, where=(), signs=(), at="1", **link):
    """The theorem 0 ≤ number, for a parameter t."""
    method = {"parameters": ["t"], "finish": [{"vector": "u"}, {"vector": "v"}, {"measure": "0", "name": "zero"}]}
    case = {"where": list(where), "bounds": [number], "sample": {"at": {"n": "0", "t": at}}}
    cases = [case | {"small": [{"signs": list(signs), **link}]}]
    return {"format": "pepfix-theorem", "version": 2, "method": method, "cases": cases}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_bound_that_is_lower_by_a_hair_is_rejected(name):
    document = sample(name)
    assert outcome(document) is None
    document["cases"][0]["bounds"][0] = f"({document['cases'][0]['bounds'][0]})*(1 - 1/10**30)"
    assert "bound less" in outcome(document)


@pytest.mark.parametrize("name", SAMPLES)
def test_every_multiplier_and_every_square_counts(name):
    for link in "first", "step", "last":
        for key in "multipliers", "squares":
            for number in range(len(induction(sample(name))[link][key])):
                del induction(document := sample(name))[link][key][number]
                assert outcome(document), (link, key, number)


BY_CASES = {"if": "t > 0", "then": "t**2 + t**3", "else": "t**2*(t + 1)"}


@pytest.mark.parametrize(
    ("number", "where", "signs", "failure"),
    [
        ("2*t + 5", ["t >= -2"], [], None),
        ("2*t + 3", ["t >= -2"], [], "nothing shows"),
        ("t**2 - t", ["t >= 1"], [["t**2 - t >= 0", "t*(t - 1)"]], None),
        ("t**2 - t", ["t >= 0"], [["t**2 - t >= 0", "t*(t - 1)"]], "nothing shows"),
        ("t**2 - t", ["t >= 1"], [["t**2 - t >= 0", "t**2"]], "nothing shows"),
        ("t**2 - t", ["t >= 1"], [["t**2 - t >= 0", None]], "nothing shows"),
        ("1", [], [["t >= 0", "t"]], "certificate of t >= 0"),
        ("1", ["t >= 0"], [["t > 0", "t"]], "certificate of t > 0"),
        ("t**3 + t**2", ["t >= -1"], [["t**3 + t**2 >= 0", BY_CASES]], None),
        ("t**3 + t**2", ["t >= -2"], [["t**3 + t**2 >= 0", BY_CASES]], "nothing shows"),
        ("t", [], [["t >= 0", {"if": "t > 0", "then": "t", "else": "t"}]], "nothing shows"),
        ("1 + t/t", ["t > 0"], [], None),
        ("1 + t/t", ["t >= 0"], [], "the divisor t"),
        ("1 + 0*t**(-1)", ["t >= 0"], [], "the divisor t"),
        ("1", ["t >= 0"], [["t > 0", {"if": "t > 0", "then": "t", "else": "t**2/t"}]], "the divisor t"),
        ("sqrt(t)", ["t >= 0"], [], None),
        ("sqrt(t)", ["t >= -1"], [], "the radicand t"),
        ("sqrt(t)", ["t >= -1"], [["t >= 0", "sqrt(t)**2"]], "the radicand t"),
        ("t + 1 - 2*sqrt(t)", ["t >= 0"], [["t + 1 >= 2*sqrt(t)", "(sqrt(t) - 1)**2"]], None),
        ("t - 2*sqrt(t)", ["t >= 0"], [["t >= 2*sqrt(t)", "(sqrt(t) - 1)**2"]], "nothing shows"),
        ("t**3 - t", ["t**2 == 1"], [["t**3 - t >= 0", "0"]], None),
        ("-1", ["t > 1", "t < 1"], [], "the range"),
    ],
)
def test_signs(number, where, signs, failure):
    found = outcome(nonnegative(number, where, signs))
    assert found is None if failure is None else failure in found


def test_a_sign_without_a_certificate_is_left_to_the_caller_and_named():
    document, asked = nonnegative("t**2 - t", ["t >= 1"], [["t**2 - t >= 0", None]]), []
    verdict = check(document, decide=lambda premises, goal: not asked.append((len(premises), goal.signs)))
    assert verdict.verified and verdict.decided == ("t**2 - t >= 0",) and asked == [(1, {0, 1})]
    assert not check(document, decide=lambda premises, goal: False)


def test_a_limit_must_not_grow_as_epsilon_falls():
    assert outcome(nonnegative("0", limit="square(u)", squares=[["epsilon", "u"]])) is None
    assert "not within its reach" in outcome(nonnegative("-1", limit="1/epsilon"))
    assert "nothing shows" in outcome(nonnegative("-1", limit="1"))


def circular(document):
    induction(document).update(foresight=True, invariant={"relations": ["n <= 1"]})


def in_first_row(link, row):
    return lambda document: induction(document)[link]["multipliers"].insert(0, row)


def in_method(phase, statement):
    return lambda document: document["method"].setdefault(phase, []).append(statement)


def in_definitions(phase, statement):
    return lambda document: document["cases"][0].setdefault("definitions", {}).setdefault(phase, []).append(statement)


@pytest.mark.parametrize(
    ("name", "change", "failure"),
    [
        ("km-sum", circular, "the invariant's start"),
        ("km-sum", lambda d: induction(d).update(invariant={"relations": ["k <= 5"]}), "the invariant's step"),
        ("km-sum", lambda d: induction(d).update(invariant={"relations": ["x == start"]}), "the invariant's step"),
        ("km-sum", lambda d: induction(d).update(memory=1), "memory <= head"),
        ("km-sum", lambda d: induction(d).update(tail=1), "head + tail steps"),
        ("km-sum", lambda d: induction(d).update(weight="-1"), "the measure's weight"),
        ("km-sum", lambda d: induction(d).update(budget="total"), "not defined where it is used"),
        ("km-sum", lambda d: induction(d).update(potential="square(g)"), "not within its reach"),
        ("km-sum", lambda d: d["method"].update(extra=-1), "negative number of steps"),
        ("km-sum", lambda d: d["cases"][0]["sample"]["at"].update(t="1"), "the range"),
        ("km-sum", lambda d: d["cases"][0].update(note="tight"), "has no meaning"),
        ("km-sum", in_first_row("step", ["0", "lipschitz", "g[k-1]", "g"]), "not within its reach"),
        ("km-sum", in_first_row("first", ["0", "lipschitz", "g[0]", "g_star"]), "not within its reach"),
        ("km-sum", in_first_row("step", ["0", "monotone", "g", "g_star"]), "no inequality"),
        ("km-sum", in_first_row("step", ["-1", "lipschitz", "g", "g"]), "the multiplier -1"),
        ("km-sum", in_first_row("step", ["0", "lipschitz", {"g": "2"}, "g_star"]), "combinations"),
        ("km-sum", in_method("step", {"let": "one", "be": "(k - 35)/(k - 35)"}), "the divisor k - 35"),
        ("km-sum", in_method("step", {"divisor": "k - 35"}), "the divisor k - 35"),
        ("km-sum", in_method("finish", {"let": "one", "be": "n/n"}), "the divisor n"),
        ("km-sum", in_method("setup", {"let": "early", "be": "x"}), "not defined where it is used"),
        ("km-sum", in_method("setup", {"vector": "x_0"}), "looks like a value of x"),
        ("km-sum", in_method("step", {"let": "size", "be": "x*g"}), "is not a number"),
        ("km-sum", in_definitions("setup", {"assume": "0 >= 1", "name": "false"}), "may define only"),
        ("km-sum", in_definitions("step", {"call": "h", "of": "T", "at": "x", "is": "0"}), "may define only"),
        ("stated-class", in_definitions("step", {"call": "h", "of": "A", "at": "0"}), "may define only"),
        ("shrinking-steps", lambda d: induction(d).update(ratio="-1"), "the ratio"),
        ("quadratic", in_first_row("step", ["0", "spectrum", "g"]), "add up to 0"),
        ("quadratic", in_first_row("step", ["0", "linearity", {"g": "1", "g_star": "-1"}]), "add up to 0"),
        ("chambolle-pock", in_first_row("step", ["0", "adjoint", "w", "Kb"]), "between the classes"),
        ("chambolle-pock", in_first_row("step", ["0", "curvature", "p", "q"]), "between the classes"),
        ("chambolle-pock", lambda d: induction(d).update(foresight=False), "not within its reach"),
        ("chambolle-pock", lambda d: d["method"]["classes"][3].update(L="1/2"), "the same L"),
        ("frank-wolfe", lambda d: d["method"]["step"][4].update(assume="u <= -g"), "is not a scalar"),
        ("line-search", lambda d: d["method"]["step"][4].update(assume="inner(h, g) >= 0"), "the multiplier"),
        ("gradient-matrices", lambda d: induction(d)["step"]["squares"][1]["matrix"][0].__setitem__(0, "0"), "matrix"),
        ("nesterov-theta", lambda d: d["cases"][0]["bounds"].append("1/n**2"), "the one before it"),
    ],
)
def test_false_proofs(name, change, failure):
    change(document := sample(name))
    assert failure in outcome(document)


@pytest.mark.parametrize(
    ("class_", "call", "is_one"),
    [
        ({"lipschitz": "1"}, {"at": "u"}, True),
        ({"comonotone": "1"}, {"at": "u"}, True),
        ({"comonotone": "-1"}, {"at": "u"}, False),
        ({"monotone": "1"}, {"at": "u"}, False),
        ({"monotone": "0"}, {"from": "u", "step": "1"}, True),
        ({"monotone": "0"}, {"from": "u", "step": "t - 1"}, False),
        ({"monotone": "-1/2"}, {"from": "u", "step": "1"}, True),
        ({"monotone": "-1"}, {"from": "u", "step": "1"}, False),
        ({"lipschitz": "1"}, {"from": "u", "step": "1"}, False),
    ],
)
def test_two_calls_agree_only_where_they_must(class_, call, is_one):
    document = nonnegative("0", ["t >= 1"])
    calls = [{"call": name, "of": "A"} | call | ({"to": name * 2} if "from" in call else {}) for name in "gh"]
    document["method"]["classes"] = [{"name": "A", "kind": "operator"} | class_]
    document["method"]["finish"][2:] = [*calls, {"measure": "square(g - h)", "name": "gap"}]
    assert (outcome(document) is None) == is_one


def test_a_linear_operator_is_linear():
    document = nonnegative("0", multipliers=[["-(h - 2*g)", "linearity", {"h": "1", "g": "-2"}]])
    calls = [{"call": "g", "of": "K", "at": "u"}, {"call": "h", "of": "K", "at": "2*u"}]
    document["method"]["classes"] = [{"name": "K", "kind": "skew", "L": "1"}]
    document["method"]["finish"][2:] = [*calls, {"measure": "square(h - 2*g)", "name": "gap"}]
    assert outcome(document) is None


@pytest.mark.parametrize(
    "number",
    [
        "9**9**9",
        "(((9**999)**999)**999)**999",
        "(t + 1)**999*(t + 2)**999",
        "(" * 500 + "t" + ")" * 500,
        "-" * 5000 + "t",
        "+".join(f"sqrt({i})" for i in range(2, 99)),
        "(" + "+".join(f"sqrt({i})" for i in range(2, 40)) + ")**99",
        "*".join(f"(sqrt({i})**99 - 1)" for i in range(2, 8))
        + "/("
        + "*".join(f"(sqrt({i}) + 1)" for i in range(2, 8))
        + ")",
        "1" * 2 * 10**6,
    ],
    ids=range(9),
)
def test_hostile_sizes_are_refused(number, monkeypatch):
    monkeypatch.setattr(ratios, "MAX_WORK", ratios.MAX_WORK // 20)
    with pytest.raises(Malformed, match=r"oversized|too deeply|at most"):
        check(nonnegative(number))


def random_text(rng, depth):
    if not depth:
        return rng.choice(["t", "q", "2", "3"])
    left, right = (random_text(rng, rng.randrange(depth)) for _ in range(2))
    left, right = (f"({text})" if rng.random() < 0.5 else text for text in (left, right))
    return rng.choice(
        [
            f"{left} + {right}",
            f"{left} - {right}",
            f"{left}*{right}",
            f"{left}/{right}",
            f"-{left}",
            f"({left})**-2",
            f"-t**2*{right}",
        ]
    )


def test_formulas_mean_what_they_do_in_python_and_survive_printing():
    rng, at = random.Random(0), {"t": Fraction(5, 7), "q": Fraction(-11, 13)}
    for text in (random_text(rng, 5) for _ in range(300)):
        try:
            expected = value(text, at)
        except ZeroDivisionError:
            continue
        assert value(plain(formula(text)), at) == expected
        document = nonnegative("1", [f"{text.replace('q', '(-11/13)').replace('t', '(5/7)')} == {expected}"])
        assert outcome(document) is None, text
