"""Theorems for Coq. Its library of lemmas takes most of a file's time, so most tests share one compiled copy of it."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import pepfix
from pepfix.checkers.theorem.claim import Claim
from pepfix.checkers.verdict import check
from pepfix.formats.proofs.coq.export import verdict_coq
from pepfix.formats.proofs.coq.statement import claim_text
from pepfix.formats.proofs.coq.wording import definitions, library

HERE = Path(__file__).parent
SAMPLES = HERE.parent / "checkers" / "samples"
AXIOMS_OF_THE_REALS = {"sig_forall_dec", "sig_not_dec", "functional_extensionality_dep", "classic"}
IMPORTS = "Require Import ZArith List Bool Reals Lra Lia Shared.\nImport ListNotations.\nOpen Scope R_scope.\n"


def coqc(path):
    if shutil.which("coqc") is None:
        pytest.skip("Coq is not installed: there is no coqc on the path")
    return subprocess.run(["coqc", path.name], cwd=path.parent, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def complaint(tmp_path_factory):
    """What Coq says against a text that may use the library and the instances, or None."""
    folder = tmp_path_factory.mktemp("coq")
    shared = [
        *map(library, ("space", "definitions", "classes", "arithmetic")),
        (HERE / "samples/instances.v").read_text(),
    ]
    (folder / "Shared.v").write_text("\n".join(shared))
    assert coqc(folder / "Shared.v").stderr == ""

    def complaint(text):
        (folder / "Own.v").write_text(IMPORTS + text)
        result = coqc(folder / "Own.v")
        return result.stderr if result.returncode or result.stderr else None

    return complaint


def stated(text):
    return re.search(r"^Definition claim .*?\.$", text, re.DOTALL | re.MULTILINE)[0]


def own_part(text):
    """A file without the library."""
    return f"{stated(text)}\n{text[text.index('Section method.') : text.index('Print Assumptions')]}"


def together(texts):
    return "".join(f"Module M{i}.\n{own_part(text)}End M{i}.\n" for i, text in enumerate(texts))


def sample(name):
    return json.loads((SAMPLES / f"theorem-v2-{name}.json").read_text())


def saved(theorem, path):
    pepfix.write_certificate(path, theorem)
    return json.loads(path.read_text())


def lowered(document):
    """The claim with a bound that is smaller by a hair."""
    document["cases"][0]["bounds"][0] = f"({document['cases'][0]['bounds'][0]})*(1 - 1/10**9)"
    return claim_text(Claim(document))


def exported(document, **options):
    verdict = check(document, **options)
    assert verdict.failure is None
    return verdict_coq(verdict)


def at_most(bound, measure="0", *, classes=(), statements=(), where=(), at="1", **link):
    """A theorem with no loop, for a parameter t and the vectors u and v."""
    finish = [{"vector": "u"}, {"vector": "v"}, *statements, {"measure": measure, "name": "goal"}]
    method = {"parameters": ["t"], "classes": list(classes), "finish": finish}
    case = {"where": list(where), "bounds": [bound], "sample": {"at": {"n": "0", "t": at}}, "small": [link]}
    return {"format": "pepfix-theorem", "version": 2, "method": method, "cases": [case]}


def test_a_file_stands_alone_and_needs_only_the_axioms_of_the_reals(cli, tmp_path):
    assert cli("prove", "km", "--coq", tmp_path / "km.v").status == 0
    result = coqc(tmp_path / "km.v")
    assert (result.returncode, result.stderr) == (0, "")
    axioms = set(re.findall(r"^\w+\.(\w+)", result.stdout, re.MULTILINE))
    assert axioms and axioms <= AXIOMS_OF_THE_REALS
    assert sorted(path.name for path in tmp_path.glob(".*.cache")) == []


def test_what_must_be_read_is_short_and_has_the_method_and_the_bound():
    text = pepfix.proof_coq(SAMPLES / "theorem-v2-nesterov-theta.json")
    head = text[: text.index("What follows is the proof")]
    assert len(head.splitlines()) < 60 and [name for name in definitions() if f"Definition {name} " in head] == [
        "smooth"
    ]
    assert stated(head).splitlines()[2:] == [
        "  smooth 0 1 f grad_f ->",
        "  grad_f x_star = zero ->",
        "  square (start -: x_star) <= 1 ->",
        "  x 0%nat = start ->",
        "  y 0%nat = start ->",
        "  theta 0%nat = 1 ->",
        "  (forall k, (k < n)%nat ->",
        "    new k = y k -: grad_f (y k) /\\",
        "    later k = (1 + sqrt (1 + 4 * theta k ^ 2)) / 2 /\\",
        "    x (S k) = new k /\\",
        "    y (S k) = new k +: (theta k - 1) / later k *: (new k -: x k) /\\",
        "    theta (S k) = later k) ->",
        "  (1 <= n)%nat ->",
        "  f (x n) - f x_star <= 1 / (2 * theta n * (theta n - 1)) /\\",
        "  1 / (2 * theta n * (theta n - 1)) <= 2 / (INR n * (INR n + 2)).",
    ]


def test_every_sample_of_the_format_is_accepted(complaint):
    older = (SAMPLES / f"theorem-v1-{name}.json" for name in ("invariant", "linear", "powers"))
    assert complaint(together(map(pepfix.proof_coq, [*sorted(SAMPLES.glob("theorem-v2-*.json")), *older]))) is None


@pytest.mark.parametrize("name", ["km-sum", "line-search", "nesterov-theta", "subgradient-best"])
def test_a_lower_bound_is_refused(name, complaint):
    text = exported(sample(name))
    assert 'The term "all_cases" has type' in complaint(own_part(text.replace(stated(text), lowered(sample(name)))))


def test_a_wrong_multiplier_is_refused(complaint):
    text = own_part(exported(sample("stated-class")))
    assert "vanish" in complaint(re.sub(r"(:= \(whole case_1_step_world) 2\)\.", r"\1 3).", text))


def test_a_lower_bound_than_halperns_is_false_as_stated(complaint, tmp_path):
    """So the hypotheses hold for a real run, and the conclusion is about that run."""
    document = saved(pepfix.prove("halpern"), tmp_path / "halpern.json")
    true = own_part(exported(document))
    false = f"""{lowered(document)}
        Goal ~ claim.
        intro claimed. destruct clipped_values as (at_0 & at_1 & at_half).
        pose (run k := match k with O => 1 | _ => 1 / 2 end).
        unshelve epose proof (claimed line 1%nat clipped 0 1 run clipped_nonexpansive at_0 _ eq_refl _ _) as bound.
        - on_the_line. lra.
        - intros [| k] small; [simpl; lra | lia].
        - lia.
        - on_the_line. rewrite at_half in bound. lra.
        Qed."""
    assert complaint(f"Module A.\n{true}End A.\n{false}") is None


def test_signs_roots_and_limits(complaint):
    by_cases = {"if": "t > 0", "then": "t**2 + t**3", "else": "t**2*(t + 1)"}
    one_empty = {"if": "t < -5", "then": "0", "else": by_cases}
    documents = [
        at_most("t**3 + t**2", where=["t >= -1"], signs=[["t**3 + t**2 >= 0", one_empty]]),
        at_most("t + 1 - 2*sqrt(t)", where=["t >= 0"], signs=[["t + 1 >= 2*sqrt(t)", "(sqrt(t) - 1)**2"]]),
        at_most("t**3 - t", where=["t**2 == 1"], signs=[["t**3 - t >= 0", "0"]]),
        at_most(
            "t**(-2/3) + sqrt(9/4) - (9/4)**(1/2) + t**0 - 1",
            "-0",
            where=["t > 0"],
            signs=[["t**(-2/3) > 0", "t**(-2/3)"]],
        ),
        at_most("1/(1 - 1/(t + 2))", where=["t > 0", "t != 2"], signs=[["1 - 1/(t + 2) > 0", "(t + 1)/(t + 2)"]]),
        at_most("0", limit="square(u)", squares=[["epsilon", "u"]]),
        at_most("-1", statements=[{"assume": "t < 0", "name": "never"}], where=["t > 0"]),
    ]
    assert complaint(together(map(exported, documents))) is None


def test_a_product_in_a_small_case_and_a_negative_exponent(complaint):
    product = sample("shrinking-steps")
    row = ["(1 + q)/(4*q)", "lipschitz", "g[0]", "g_star"]
    one_step = {
        "multipliers": [["((1 + q)/2)**2", "initial"], row],
        "squares": [["1/(4*q)", "q*(start - x_star) - (g[0] - x_star)"]],
    }
    product["cases"][0]["small"] = [{"multipliers": [["1", "initial"]]}, one_step]
    power = sample("quadratic")
    power["cases"][0]["bounds"] = ["(1 - mu)**6/((1 - mu)**2)**(3 - n)/2"]
    few = sample("km-sum")
    del few["cases"][0]["induction"]
    few["cases"][0] |= {"bounds": ["0"], "small": [{}], "sample": {"at": {"n": "0", "t": "1/2"}}}
    assert complaint(together(map(exported, (product, power, few)))) is None


def test_a_limit_in_each_link(complaint):
    document = sample("km-sum")
    for link in map(document["cases"][0]["induction"].get, ("first", "step", "last")):
        link |= {"limit": "square(x)", "squares": [*link["squares"], ["epsilon", "x"]]}
    assert complaint(own_part(exported(document))) is None


CLASSES = [
    {"kind": "function", "mu": "-1/2"},
    {"kind": "function", "mu": "0", "L": "1"},
    {"kind": "indicator"},
    {"kind": "operator", "monotone": "t"},
    {"kind": "quadratic", "mu": "0", "L": "t"},
    {"kind": "symmetric", "mu": "0", "L": "t"},
]


def test_an_implicit_step_has_one_result(complaint):
    def theorem(class_, step):
        calls = [{"call": name, "of": "A", "from": "u", "step": step, "to": name * 2} for name in "gh"]
        return at_most("0", "square(g - h)", classes=[{"name": "A"} | class_], statements=calls, where=["t > 0"])

    assert (
        complaint(together(exported(theorem(each, step)) for each, step in zip(CLASSES, ["1", "1/2"] * 3, strict=True)))
        is None
    )


def test_the_inequalities_that_no_sample_has(complaint):
    calls = [{"call": "g", "of": "A", "at": "u"}, {"call": "h", "of": "A", "at": "v"}]

    def theorem(class_, measure, *rows, calls=calls):
        return at_most("0", measure, classes=[{"name": "A"} | class_], statements=calls, multipliers=list(rows))

    equal, skew = {"kind": "function", "mu": "t", "L": "t"}, {"kind": "skew", "L": "1"}
    doubled = [calls[0], calls[1] | {"at": "2*u"}]
    documents = [
        theorem(equal, "square(g - h - t*(u - v))", ["1", "slope", "g", "h"]),
        theorem(equal, "A(v) - A(u) + inner(h, u - v) + t/2*square(u - v)", ["1", "curvature", "g", "h"]),
        theorem(
            {"kind": "operator", "comonotone": "-1"},
            "-square(g - h) - inner(g - h, u - v)",
            ["1", "comonotone", "g", "h"],
        ),
        theorem(
            {"kind": "operator", "monotone": "t"}, "t*square(u - v) - inner(g - h, u - v)", ["1", "monotone", "g", "h"]
        ),
        theorem(
            skew,
            "inner(u, h) + inner(g, v) + square(g) - square(u)",
            ["-1", "adjoint", "g", "h"],
            ["1", "spectrum", "g"],
        ),
        theorem(skew, "square(h - 2*g)", ["2*g - h", "linearity", {"h": "1", "g": "-2"}], calls=doubled),
        theorem(skew, "square(g)", calls=[calls[0] | {"at": "0"}]),
        theorem({"kind": "symmetric", "mu": "0", "L": "1"}, "inner(g, v) - inner(u, h)", ["1", "adjoint", "g", "h"]),
        theorem({"kind": "function", "stated": ["f_i - f_j >= t"]}, "A(v) - A(u) + t", ["1", "stated-1", "g", "h"]),
    ]
    assert complaint(together(map(exported, documents))) is None


def test_a_matrix_with_long_pivots_gets_short_squares(complaint):
    names = "abcde"
    rows = [[f"{1 + (i == j)}/{1009 + 17 * i + 4 * j * j}" for j in range(i + 1)] for i in range(5)]
    entries = (f"{2 - (i == j)}*{rows[i][j]}*inner({names[i]}, {names[j]})" for i in range(5) for j in range(i + 1))
    squares = [{"weight": "1", "vectors": list(names), "matrix": rows}]
    text = exported(
        at_most("0", f"-({' + '.join(entries)})", statements=[{"vector": x} for x in names], squares=squares)
    )
    assert max(map(len, re.findall(r"[0-9]+", own_part(text)))) < 30 and complaint(own_part(text)) is None


def test_names_stay_names(complaint):
    words = "fun o mod Type Admitted Qed H R S O I zero smooth root INR θ 名 _ x_i grad_A counted the_u case_1 ltac"
    awkward = words.split()
    statements = [{"vector": name} for name in [*awkward, "A"]] + [{"call": "g", "of": "A", "at": " + ".join(awkward)}]
    statements.append({"assume": "square(g - A) <= 1", "name": "Admit"})
    classes = [{"name": "A", "kind": "function", "mu": "0", "L": "1"}]
    text = exported(at_most("1", "square(g - A)", classes=classes, statements=statements, multipliers=[["1", "Admit"]]))
    assert text.isascii() and "(H : Space)" in text and " H' R' S' O I zero' " in " ".join(stated(text).split())
    assert complaint(own_part(text)) is None


def test_a_sign_without_a_certificate_gets_a_message_and_no_file(cli, tmp_path):
    document = at_most("t**2 - t", where=["t >= 1"], signs=[["t**2 - t >= 0", None]])
    (tmp_path / "theorem.json").write_text(json.dumps(document))
    outcome = cli("verify", tmp_path / "theorem.json", "--coq", tmp_path / "theorem.v")
    assert outcome.status == 2 and "no certificate: t**2 - t >= 0" in outcome.err and "verified" in outcome.out
    assert not (tmp_path / "theorem.v").exists()


def test_only_a_verified_theorem_is_written(cli, tmp_path):
    lowered(document := sample("km-sum"))
    (tmp_path / "wrong.json").write_text(json.dumps(document))
    assert cli("verify", tmp_path / "wrong.json", "--coq", tmp_path / "wrong.v").status == 1
    assert not (tmp_path / "wrong.v").exists()
    for source, message in [
        (tmp_path / "wrong.json", "only a verified theorem"),
        (HERE.parent.parent / "examples" / "halpern-certificate.json", "a certificate for one n"),
        (pepfix.prove_bound([["1/2"]], {(1, "*"): 1, (0, 1): 1}, 1), "a proof of prove_bound"),
        (3, "takes the result of prove"),
    ]:
        with pytest.raises(pepfix.InputError, match=message):
            pepfix.proof_coq(source)
