import json
from pathlib import Path

import pytest
import sympy
from hypothesis import given, strategies

import pepfix
from pepfix.theorems.write.version1 import parse

SAMPLE = Path(__file__).parent.parent / "checkers" / "samples" / "theorem-v1.json"
STORED = [*sorted(Path("examples/theorems").glob("*.json")), *sorted(SAMPLE.parent.glob("theorem-*.json"))]


def outcome(tmp_path, document):
    (tmp_path / "theorem.json").write_text(json.dumps(document))
    return pepfix.verify(tmp_path / "theorem.json")


def leaves(item, path=()):
    if not isinstance(item, dict | list):
        return [path]
    return [
        leaf
        for key in (item if isinstance(item, dict) else range(len(item)))
        for leaf in leaves(item[key], (*path, key))
    ]


def changed(path, change):
    document = item = json.loads(SAMPLE.read_text())
    for key in path[:-1]:
        item = item[key]
    item[path[-1]] = change(item[path[-1]])
    return document


def test_version_1_still_verifies():
    result = pepfix.verify(SAMPLE)
    assert result.verified and result.claim["theorem"] == "f(x_n) - f(x_*) <= 1/(4*n + 2) for every n >= 1"
    assert result.claim["method"]["step"].startswith("x_(k+1) = x_k - grad f(x_k)")


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_theorems_verify_with_a_certificate_for_every_sign(path):
    result = pepfix.verify(path)
    assert result.verified and not result.decided


def test_a_file_with_one_coefficient_changed_is_rejected(tmp_path):
    case = json.loads(SAMPLE.read_text())["cases"][0]
    paths = [
        ("scale",),
        ("ratio",),
        *((link, row, 3) for link in ("first", "step", "last") for row in range(len(case[link]))),
    ]
    paths += [path for path in leaves(case) if path[0] == "potential" and path[1] != "constant"]
    assert len(paths) > 15
    for path in [("cases", 0, *path) for path in paths] + [("method", "step", "state", 0, "vector[0]@k+0")]:
        assert not outcome(tmp_path, changed(path, lambda old: f"({old})*1001/1000")).verified, path
    assert not outcome(tmp_path, changed(("cases", 0, "bound"), lambda old: f"({old})*999/1000")).verified


def test_version_1_is_about_its_formulas_before_they_cancel(tmp_path):
    path = "method", "step", "state", 0, "vector[0]@k+0"
    assert outcome(tmp_path, changed(path, lambda old: f"{old}*(k + 35)/(k + 35)")).verified
    assert "k - 35" in outcome(tmp_path, changed(path, lambda old: f"{old}*(k - 35)/(k - 35)")).failure


def test_version_1_cannot_hide_an_inequality_in_a_class_that_is_written_out(tmp_path):
    false = {"products": [], "values": ["0", "0"], "constant": "-1"}
    affine = {"name": "g", "kind": "function", "limits": {"mu": "0", "L": "0"}, "stated": [false]}
    with pytest.raises(pepfix.InputError, match="only affine members"):
        outcome(tmp_path, changed(("method", "components"), lambda old: [*old, affine]))


def test_a_sign_with_no_certificate_is_decided_and_named(tmp_path, cli):
    """Motzkin's polynomial is nonnegative, and no sum of squares. Here it is added to the bound."""
    extra = "(p**4*q**2 + p**2*q**4 - 3*p**2*q**2 + 1)"
    document = changed(("cases", 0, "bound"), lambda old: f"{old} + {extra}*p**2*q**2")
    document["cases"][0]["where"] = [["p", ">", "0"], ["q", ">", "0"]]
    result = outcome(tmp_path, document)
    assert result.verified and result.decided
    assert "cell decomposition" in cli("verify", tmp_path / "theorem.json").out


@given(
    strategies.sampled_from(leaves(json.loads(SAMPLE.read_text()))),
    strategies.sampled_from([None, -1, 7, 1.5, "", "x", [], {}, True, "1/0"]),
)
def test_a_damaged_file_is_refused_or_fails(tmp_path_factory, path, value):
    try:
        result = outcome(tmp_path_factory.mktemp("damaged"), changed(path, lambda _: value))
    except pepfix.InputError:
        return
    # What still holds must be a theorem that says what changed, or that loses nothing by it.
    assert not result.verified or "1/(4*n + 2)" in result.claim["theorem"]


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd()", "sin(n)", "n.real", "9**9**9", "2**2**n", "(" * 99 + "n", "1/(n-n)", "1e3", "²"],
)
def test_text_is_never_evaluated(text):
    with pytest.raises(pepfix.InputError):
        parse(text)


def test_formulas_survive_printing():
    k, n, q, pi = sympy.symbols("k n q pi")
    for formula in -(k**2) / (n - k) ** 3, q ** (-2 * k + n) * pi, sympy.Rational(-9, 10) ** n, 2 ** (-k) - 1 / (3 * q):
        assert sympy.simplify(parse(str(formula)) - formula) == 0
