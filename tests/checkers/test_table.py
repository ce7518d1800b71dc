import dataclasses
import json
import pickle
from fractions import Fraction
from pathlib import Path

import pytest
from flint import fmpq

import pepfix
from pepfix.analysis import question as analysis_question
from pepfix.checkers.questions import KINDS, Question
from pepfix.checkers.verdict import Verdict, check
from pepfix.proofs.certificate import verify_document

SAMPLES = [*sorted((Path(__file__).parent / "samples").glob("v1-*.json")), Path("examples/halpern-certificate.json")]
HAIR = Fraction(1, 10**15)


def document_of(table, **question):
    return json.loads(pepfix.certify(pepfix.rate(table, **question)).text)


@pytest.fixture
def halpern():
    return json.loads(SAMPLES[-1].read_text())


@pytest.fixture
def verify(cli, tmp_path):
    def run(document):
        (tmp_path / "proof.json").write_text(document if isinstance(document, str) else json.dumps(document))
        return cli("verify", tmp_path / "proof.json", "--json")

    return run


def assert_refuted(outcome, cause):
    assert (outcome.status, outcome.json["verified"], outcome.json["upper"]) == (1, False, None)
    assert cause in outcome.json["failure"]


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_stored_certificates_still_verify(path, cli):
    outcome = cli("verify", path)
    assert outcome.status == 0 and "verified" in outcome.out


def test_json(verify, halpern):
    fields = verify(halpern).json
    assert (fields["verified"], fields["upper"], fields["lower"], fields["exact_upper"]) == (True, 0.25, 0.25, "1/4")


@pytest.mark.parametrize("method", [pepfix.halpern(4), pepfix.km(12, "0.7"), pepfix.km(70)], ids=repr)
def test_bounds_moved_past_the_truth_by_a_hair(verify, method):
    for side, sign, cause in ("upper", -1, "upper bound"), ("lower", 1, "falls short"):
        document = document_of(method)
        document[side]["bound"] = str(Fraction(document[side]["bound"]) + sign * HAIR)
        assert_refuted(verify(document), cause)


def test_a_negative_multiplier(verify, halpern):
    halpern["upper"]["multipliers"].append([0, 2, str(-HAIR)])
    assert_refuted(verify(halpern), "(0, 2) is negative")


def test_an_edited_table(verify, halpern):
    halpern["table"][1][0] = str(Fraction(1, 3) + HAIR)
    assert_refuted(verify(halpern), "not positive semidefinite")


def test_a_worst_case_that_breaks_one_inequality(verify, halpern):
    # Moving the whole run towards the fixed point leaves the pairs of iterates as they are.
    shifted = document_of(pepfix.km(3, "0.1"))
    shifted["lower"]["points"][0][0] = str(1 - HAIR)
    assert_refuted(verify(shifted), "breaks the pair (3, *)")
    halpern["lower"]["points"][-1][0] = str(Fraction(1, 2) + HAIR)
    assert_refuted(verify(halpern), "breaks the pair (0, 3)")
    rotation = document_of(pepfix.km(3))
    rotation["lower"]["scalar"]["radicand"] = str(Fraction(rotation["lower"]["scalar"]["radicand"]) + HAIR)
    assert_refuted(verify(rotation), "not in the class")


def test_hints_are_not_trusted(verify, halpern):
    halpern["upper"] |= {"bound": "1/5", "kernel": [["0"] * i + ["1"] for i in range(5)], "squares": []}
    assert_refuted(verify(halpern), "not positive semidefinite")
    halpern["upper"] |= {"kernel": [], "squares": [["-1000", *["0"] * i, "1"] for i in range(5)]}
    assert_refuted(verify(halpern), "not positive semidefinite")


def test_hints_are_not_needed(verify, halpern):
    del halpern["upper"]["squares"], halpern["lower"]["points"]
    assert_refuted(verify(halpern), "no worst case is given")
    halpern["lower"]["bound"] = "0"
    assert verify(halpern).json["upper"] == 0.25


def test_a_sector_proof_does_not_pass_for_the_split_class(verify, halpern):
    halpern["operator"]["class"] = "monotone-cocoercive"
    assert_refuted(verify(halpern), "sector inequality")
    halpern["upper"] |= {"cocoercive": halpern["upper"]["multipliers"], "monotone": [], "multipliers": []}
    assert_refuted(verify(halpern), "only a linear")


def test_a_finite_rate_is_not_infinite(verify, halpern):
    halpern["upper"]["bound"] = halpern["lower"]["bound"] = None
    assert_refuted(verify(halpern), "infinite")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 4', "version 4"),
        ('"version": 1', '"version": true', "version"),
        ('"version": 1', '"version": 1, "version": 1', "twice"),
        ('"version": 1', '"version": ' + "9" * 5000, "oversized"),
        ('"version": 1,', '"version": 1', "line 4"),
        ('"version": 1', '"version": ' + "[" * 100_000, "nested"),
        ('["1/2"]', "[0.5]", "strings"),
        ('["1/2"]', '["1/0"]', "not a rational"),
        ('["1/2"]', '["1e99999999"]', "not a rational"),
        ('["1/2"]', '["1/2", "0"]', "entries in row"),
        ('["1/2"]', '["1"],' * 2001 + "[]", "2,000"),
        ("[0, 1,", "[0, 4,", "two points"),
        ("[0, 1,", "[-1, 1,", "two points"),
        ('"residual"', '"speed"', "criterion"),
        ('"mu": "0"', '"mu": "3"', "mu <= L"),
    ],
    ids=lambda value: value[:30],
)
def test_malformed_files(verify, old, new, cause):
    outcome = verify(SAMPLES[-1].read_text().replace(old, new, 1))
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err and "proof.json" in outcome.err


def test_numbers_that_would_swamp_the_checker(verify, halpern):
    halpern["table"] = [[f"1/{10**60 + i * i + j}" for j in range(i)] for i in range(1, 200)]
    assert "oversized" in verify(halpern).err


def test_a_rejected_file_is_false(halpern):
    assert verify_document(halpern) and not verify_document(halpern | {"criterion": "distance"})


def test_only_the_checker_makes_a_verdict(halpern):
    rejected = check(halpern | {"criterion": "distance"})
    with pytest.raises((TypeError, ValueError), match="seal"):
        dataclasses.replace(rejected, failure=None)
    with pytest.raises(TypeError, match="makes a verdict"):
        Verdict(claim=rejected.claim, document=halpern, describe=rejected.describe, seal=object())
    assert not pickle.loads(pickle.dumps(rejected)) and pickle.loads(pickle.dumps(check(halpern)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_question_has_the_words_that_rate_gives_it(kind):
    values = (Fraction(1, 3), Fraction(3, 4))[-len(KINDS[kind].parameters) :] if KINDS[kind].parameters else ()
    words = Question(kind, tuple(fmpq(*value.as_integer_ratio()) for value in values), "inner", "distance").words(1)
    asked = analysis_question.Question.parse(words["operator"], "inner", "distance")
    assert (asked.operator.definition, asked.operator.words) == (
        words["operator_inequality"],
        words["operator_meaning"],
    )
    assert asked.inequality(1, "rate") == words["inequality"]
