import json
import shlex
import shutil
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "tuning.py"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path / "m.py")
    (tmp_path / "table.csv").write_text("1/2\n")
    monkeypatch.chdir(tmp_path)


def test_tuned_parameters_can_be_pasted_into_rate_and_certified(cli):
    model = ("m.py:gradient_descent", "--steps", 2)
    design = cli("design", *model, "--free", "step=0:3", "--set", "step=1.4,1.9", "--certificate", "proof.json")
    assert "1 of 1 reached" in design.out
    found = design.out.splitlines()[-1].removeprefix("parameters").split()
    assert cli("rate", *model, *found, "--json").json["upper"] == pytest.approx(0.0659460, rel=1e-6)
    assert cli("verify", "proof.json", "--json").json["upper"] == pytest.approx(0.0659460, rel=2e-6)


@pytest.mark.parametrize("bounds", ["0:9", "0,9", "[0,9]"])
def test_a_design_as_json_has_exact_parameters(cli, bounds):
    line = f"design m.py:douglas_rachford --steps 1 --free step={bounds} --set q=4/9 --starts 1 --json"
    design = cli(*line.split()).json
    assert (design["parameters"], design["steps"], design["status"]) == ({"step": "1.5"}, 1, "best found")


def test_a_sweep_is_the_same_in_workers(cli):
    line = "sweep m.py:douglas_rachford --steps 1,2 --parameter step=0,4 --set q=1/4 --json --workers"
    alone, together = (cli(*line.split(), workers, "--output", f"{workers}.json") for workers in (1, 2))
    assert alone.status == together.status == 1
    assert alone.json["points"] == together.json["points"] == json.loads(Path("2.json").read_text())["points"]
    assert [point["upper"] for point in alone.json["points"]] == [
        None,
        pytest.approx(0.64),
        None,
        pytest.approx(0.64**2),
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("design m.py:heavy_ball --steps 2", "--free step=0:2"),
        ("design m.py:heavy_ball --steps 2 --free step", "NAME=LOW:HIGH"),
        ("design m.py:heavy_ball --steps 2 --free step=0:1 --family schedule", "--family is for tables"),
        ("design m.py:heavy_ball --steps 2 --free step=0:1 --certificate m.py", "m.py"),
        ("design m.py:heavy_ball --steps 2 --free step=(0,1]", "include their ends"),
        ("design --steps 2 --free step=0:1", "need FILE.py"),
        ("design table.csv --steps 2", "--start"),
        ("rate m --steps 2", "No such file. Did you mean m.py?"),
        ("rate m:heavy_ball --steps 2 --set q=1", "Did you mean m.py:heavy_ball?"),
        ("design m --steps 2 --free step=0:1", "Did you mean m.py?"),
        ("sweep m --steps 2", "Did you mean m.py?"),
        ("sample other --steps 2", "other: No such file"),
        ("rate other.csv --steps 2", "other.csv: cannot read: no such file"),
        ("sweep m.py:heavy_ball --steps 2 --step 1,2 --set step=1", "is swept"),
        ("sweep --method km --steps 2 --set step=1", "no such file"),
        ("sweep m.py:heavy_ball --steps 2 --operator smooth:1", "states its own"),
    ],
)
def test_bad_input_gets_one_message(cli, line, cause):
    outcome = cli(*shlex.split(line))
    assert (outcome.status, outcome.out) == (2, "") and cause in outcome.err
    assert Path("m.py").read_text() == EXAMPLE.read_text()
