import json
from pathlib import Path

import pytest

import pepfix

HALPERN = "examples/halpern-certificate.json"
SAMPLES = sorted(Path("tests/checkers/samples").glob("v1-*.json"))


@pytest.fixture
def edited(tmp_path):
    def write(change):
        document = json.loads(Path(HALPERN).read_text())
        change(document)
        (tmp_path / "edited.json").write_text(json.dumps(document))
        return tmp_path / "edited.json"

    return write


def test_labels_in_the_file_are_named_as_unread_and_never_shown(cli, edited):
    def mislabel(document):
        document.update(method="picard", form="incremental", steps=30)
        document["operator"]["name"] = "lipschitz:1.5"
        document["upper"]["monotone"] = []

    path = edited(mislabel)
    outcome, fields = cli("verify", path), cli("verify", path, "--json").json
    assert outcome.status == 0 and "halpern, 3 steps" in outcome.out and "1/4, 1/2, 3/4" in outcome.out
    assert "picard" not in outcome.out and "1.5" not in outcome.out
    assert set(fields["ignored"]) == {"method", "form", "steps", "operator.name", "upper.monotone"}
    assert all(name in outcome.err for name in fields["ignored"])
    claim = [fields[key] for key in ("method", "steps", "operator", "criterion", "initial")]
    assert claim == ["halpern", 3, "nonexpansive", "residual", "distance"] and fields["table"][1] == ["1/3", "2/3"]


def test_points_beside_a_scalar_are_unread(edited):
    scalar = {"real": "2", "imag": "0", "radicand": "1", "note": ""}
    path = edited(lambda document: document["lower"].update(scalar=scalar, bound="0"))
    assert set(pepfix.verify(path).ignored) == {"lower.points", "lower.scalar.note"}


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_pepfix_writes_no_unread_field(cli, path):
    outcome = cli("verify", path)
    assert (outcome.status, outcome.err) == (0, "")


@pytest.mark.parametrize(
    ("table", "difference"),
    [
        ("0.5\n1/3,2/3\n0.25,0.5,0.75", None),
        ("1/2\n0.3333333333333333,2/3\n1/4,1/2,3/4", "entry 1 of row 2 is '1/3' in the certificate"),
        ("1/2\n1/3,2/3", "steps is 3 in the certificate and 2 in the table"),
    ],
)
def test_the_table_must_be_the_same_exactly(cli, tmp_path, table, difference):
    (tmp_path / "table.csv").write_text(table)
    outcome = cli("verify", HALPERN, "--table", tmp_path / "table.csv", "--json")
    assert (outcome.status, outcome.json["verified"]) == ((1, False) if difference else (0, True))
    if difference:
        assert difference in outcome.json["failure"] and outcome.json["upper"] is None


@pytest.mark.parametrize(
    ("method", "operator", "name", "shown_class"),
    [
        (pepfix.km(2, "0.7"), "averaged:1", "km with the step 0.7", "nonexpansive"),
        (pepfix.picard(2), "cocoercive:1", "picard", "firmly-nonexpansive"),
        (pepfix.km(["1/2", "3/4"]), "averaged:1/4", "km with a schedule", "cocoercive:0.5"),
        (pepfix.dual_halpern(3), "lipschitz:1.5", "dual-halpern", "lipschitz:1.5"),
        (pepfix.oc_halpern(2, "1/2"), "sector:1/2,3/2", "oc-halpern", "contraction:0.5"),
        ([["1/2"], ["1/3", "0.666666666666666667"]], "sector:1,3", None, "sector:1,3"),
        ([["1/2+1/4j"], ["1/3", "1"]], "monotone-cocoercive:0.1,1", None, "monotone-cocoercive:0.1,1"),
    ],
)
def test_names_come_from_the_numbers(method, operator, name, shown_class):
    certificate = pepfix.certify(pepfix.rate(method, operator=operator))
    outcome = pepfix.verify(certificate, table=method)
    assert (outcome.verified, outcome.ignored) == (True, ())
    assert (outcome.claim["method"], outcome.claim["operator"]) == (name, shown_class)
    assert not pepfix.verify(certificate, table=pepfix.halpern(2)).verified


def test_a_class_is_printed_as_its_inequality_and_defined_in_the_help(cli):
    text = cli("rate", "examples/halpern.csv", "--operator", "monotone-cocoercive:0.1,0.5").out
    assert "||dF||^2 <= 0.5 Re<dF, dx>" in text and "constant 1/0.5" in text and "0.5-cocoercive" not in text
    for command in "rate", "design", "sweep", "sample":
        assert "||dF||^2 <= L Re<dF, dx>, for L > 0" in cli(command, "--help").out
