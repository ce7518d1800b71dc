import csv
import io
import json
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[1] / "formats" / "samples"


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_design_is_a_table_that_rate_reads_with_a_certificate_that_verifies(cli):
    question = ("--operator", "contraction:0.5", "--json")
    design = cli("design", "--steps", 2, "--output", "best.csv", "--certificate", "proof.json", *question).json
    assert design["status"] == "optimal"
    assert design["upper"] == pytest.approx((1.5 / 7) ** 2, rel=1e-6)
    assert design["comparison"]["Halpern"] > design["upper"]
    assert cli("rate", "best.csv", *question).json["upper"] == design["upper"]
    assert cli("verify", "proof.json", "--json").json["upper"] == pytest.approx(design["upper"], rel=2e-6)
    assert sorted(path.name for path in Path().iterdir()) == ["best.csv", "proof.json"]


def test_the_report_says_optimal_only_at_a_lower_bound(cli):
    Path("start.csv").write_text("0.9,0.8\n")
    arguments = ("design", "--start", "start.csv", "--family", "schedule")
    free, bounded = cli(*arguments).out, cli(*arguments, "--min-step", "0.7").out
    assert "optimal" in free and "0.5 at every step" in free
    assert "optimal" not in bounded and "best found" in bounded and "0.7 at every step" in bounded


def test_a_sweep_prints_csv_in_which_text_stays_text(cli):
    name = '=1+1;@A1,"x".csv'
    Path(name).write_text("1/2\n")
    outcome = cli("sweep", name, "--method", "km", "--steps", 1, "--step", "-0.5")
    table, km = csv.DictReader(io.StringIO(outcome.out))
    assert (table["method"], float(table["upper"])) == (f"'{name}", pytest.approx(1))
    assert (km["step"], float(km["upper"])) == ("-0.5", pytest.approx(16))


def test_a_failing_point_is_reported_and_the_rest_is_written(cli):
    grid = ("--method", "picard", "--steps", 1, "--operator", "contraction:q", "--parameter", "q=1,0.5")
    outcome = cli("sweep", *grid, "--criterion", "distance", "--output", "rates.tsv", "--plot", "rates.svg")
    assert outcome.status == 1 and "failed at steps = 1, q = 1.0" in outcome.err
    failed, good = csv.DictReader(Path("rates.tsv").read_text().splitlines(), delimiter="\t")
    assert (failed["status"], failed["upper"], float(good["upper"])) == ("failed", "", pytest.approx(0.25))
    assert Path("rates.svg").stat().st_size > 1000


def test_a_sample_says_what_it_is(cli):
    arguments = ("sample", "--method", "km", "--steps", 1, "--samples", 50)
    text = cli(*arguments, "--output", "values.csv", "--plot", "values.svg")
    assert "not over operators" in text.out and "effective sample size is only" in text.err
    summary = cli(*arguments, "--json").json
    values = [float(line) for line in Path("values.csv").read_text().split()[1:]]
    assert (len(values), max(values)) == (summary["samples"], summary["largest"])
    assert summary["largest"] < summary["upper"] == pytest.approx(1)


@pytest.mark.parametrize(
    "arguments",
    [("sweep", "--method", "halpern", "--steps", "1:2"), ("sample", "--method", "km", "--steps", 1, "--samples", 4)],
)
def test_json_files_keep_the_fields_of_version_1(cli, arguments):
    cli(*arguments, "--output", "new.json")
    new, old = (json.loads(path.read_text()) for path in (Path("new.json"), SAMPLES / f"{arguments[0]}-v1.json"))
    assert (new["format"], new["version"]) == (old["format"], 1)
    assert new.keys() >= old.keys()
    assert new.get("points", [{}])[0].keys() >= old.get("points", [{}])[0].keys()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("design", "number of steps"),
        ("design --steps 2 --output missing/best.csv", "folder does not exist"),
        ("design --steps 2 --output best.xlsx", "cannot write this format"),
        ("design --steps 2 --output a.json --certificate a.json", "another output"),
        ("design --steps 2 --family sparse --output best.csv", "unknown family"),
        ("sweep --steps 2", "at least one method"),
        ("sweep --method km --steps 2 --parameter q", "NAME=VALUES"),
        ("sweep --method km --steps 2 --output rates.xlsx", "cannot write this format"),
        ("sweep --method km --steps 1:3 --plot a.png --plot-kind heatmap", "two parameters"),
        ("sweep --method km --steps 2 --plot a.png --plot-kind loglog", "several numbers of steps"),
        ("sample --method km --steps 1 --plot a.bmp", "must end in"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_made(cli, arguments, cause):
    outcome = cli(*arguments.split())
    assert outcome.status == 2 and cause in outcome.err
    assert not list(Path().iterdir())
