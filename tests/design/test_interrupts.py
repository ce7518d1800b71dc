"""Ctrl-C gives what is known so far."""

import itertools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import pepfix
from examples.tuning import douglas_rachford, gradient_descent
from pepfix.design import multistart


def interrupting(function, calls):
    """The function, in whose call of this number the user presses Ctrl-C."""
    count = itertools.count(1)

    def interrupted(*arguments, **options):
        if next(count) == calls:
            raise KeyboardInterrupt
        return function(*arguments, **options)

    return interrupted


@pytest.fixture(autouse=True)
def unhurried_check(monkeypatch):
    monkeypatch.setattr(multistart, "_SECONDS_AFTER_INTERRUPT", 1e3)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_keeps_its_finished_points(workers):
    before = set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt) as stop:
        pepfix.sweep("halpern", steps="1:9", workers=workers, callback=interrupting(max, 3))
    result = stop.value.result
    finished = [point for point in result.points if point.status == "tight"]
    assert [point.upper for point in finished] == pytest.approx(
        [4 / (p.coordinates["steps"] + 1) ** 2 for p in finished]
    )
    assert (len(finished), len(result.failures)) == (3, 6) and "interrupted" in result.failures[0].error
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("workers", [1, 2])
def test_a_design_keeps_the_progress_of_descents_that_are_under_way(workers):
    count = itertools.count()

    def builder(steps, step=1):
        if next(count) == 25:
            raise KeyboardInterrupt
        return douglas_rachford(steps, step)

    with pytest.raises(KeyboardInterrupt) as stop:
        pepfix.tune(builder, 2, free={"step": (0, 9)}, workers=workers, callback=lambda *_: pytest.fail("finished"))
    result = stop.value.result
    assert (result.timed_out, result.fallback, result.rate.status) == (True, None, "tight")
    assert result.upper == pepfix.rate(douglas_rachford(2, **result.parameters)).upper < result.comparison["untuned"]


def test_a_design_keeps_the_starts_of_its_checkpoint(tmp_path, monkeypatch):
    options = {"free": {"step": (0, 4)}, "starts": 1, "checkpoint": pepfix.Checkpoint(tmp_path / "saved")}
    whole = pepfix.tune(gradient_descent, 2, **options)
    monkeypatch.setattr(multistart, "shortest", interrupting(multistart.shortest, 1))
    with pytest.raises(KeyboardInterrupt) as stop:
        pepfix.tune(gradient_descent, 2, **options)
    assert stop.value.result.parameters == whole.parameters


def test_the_design_command_prints_its_result_and_keeps_its_checkpoint(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(multistart, "shortest", interrupting(multistart.shortest, 1))
    outcome = cli("design", "--steps", 2, "--output", "best.csv", "--json")
    assert (outcome.status, outcome.json["timed_out"]) == (0, True)
    assert pepfix.rate(pepfix.read_table("best.csv")).upper == outcome.json["upper"] == pytest.approx(4 / 9)
    assert Path("best.csv.partial").exists()


def test_ctrl_c_in_the_proof_of_a_design_costs_only_the_proof(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("pepfix.proofs.certifying.certify", interrupting(None, 1))
    outcome = cli("design", "--steps", 1, "--certificate", tmp_path / "proof.json", "--json")
    assert (outcome.status, outcome.json["certificate"], outcome.json["upper"]) == (1, None, pytest.approx(1))
    assert "proof.json was not written" in outcome.err


def test_a_sweep_without_a_finished_point_has_no_result(cli, monkeypatch):
    monkeypatch.setattr("pepfix.batches.sweeps.sweeping._rate_of", interrupting(None, 1))
    outcome = cli("sweep", "--method", "km", "--steps", "1:2")
    assert (outcome.status, outcome.out) == (130, "")


@pytest.mark.skipif(sys.platform == "win32", reason="no process groups")
def test_the_sweep_command_and_its_workers_take_a_terminals_ctrl_c(cli, tmp_path):
    model, output = tmp_path / "model.py", tmp_path / "rates.json"
    # Two workers hold four tasks, so one has finished before the fifth is built.
    model.write_text("""import os, signal, time
from examples.tuning import douglas_rachford
def model(steps, step):
    if step == 5 and "PRESS_CTRL_C" in os.environ and os.path.exists(os.environ["PRESS_CTRL_C"]):
        os.killpg(0, signal.SIGINT)
        time.sleep(100)
    return douglas_rachford(steps, step)""")
    arguments = ["sweep", model, "--steps", "1", "--step", "1:6", "--output", output]
    run = subprocess.run(
        [sys.executable, "-m", "pepfix", *arguments, "--workers", "2"],
        env=os.environ | {"PRESS_CTRL_C": f"{output}.partial"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        capture_output=True,
        text=True,
    )
    statuses = [point["status"] for point in json.loads(output.read_text())["points"]]
    assert run.returncode == 1 and "points unfinished" in run.stderr and "tight" in statuses
    assert cli(*arguments, "--json").json["resumed"] == statuses.count("tight")
