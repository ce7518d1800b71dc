import subprocess
import sys

import pytest


def test_text_states_the_inequality_and_the_closed_form(cli):
    outcome = cli("rate", "examples/halpern.csv")
    assert (outcome.status, outcome.err) == (0, "")
    assert "||F x_3||^2 <= 0.25000000" in outcome.out and "* ||x_0 - x*||^2" in outcome.out
    assert "4/(n+1)^2" in outcome.out and "step table" in outcome.out


def test_json(cli):
    fields = cli("rate", "--method", "oc-halpern", "--steps", 2, "--operator", "contraction:1/2", "--json").json
    assert (fields["status"], fields["steps"]) == ("tight", 2)
    assert fields["lower"] <= 9 / 196 <= fields["upper"]


def test_unbounded(cli):
    arguments = ("rate", "--method", "km", "--steps", 2, "--criterion", "distance", "--initial", "residual")
    outcome = cli(*arguments, "--json")
    assert (outcome.status, outcome.json["status"], outcome.json["upper"]) == (0, "unbounded", None)
    assert "no finite tau" in cli(*arguments).out


def test_a_wide_bracket_says_why(cli):
    assert "bound: the time limit" in cli("rate", "examples/dense.csv", "--time-limit", 1e-9).out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give a table"),
        (["missing.csv"], "missing.csv"),
        (["examples/halpern.csv", "--steps", "3"], "--steps"),
        (["--method", "km"], "number of steps"),
        (["--method", "km", "--steps", "1000000000"], "100,000"),
        (["--method", "km", "--steps", "many"], "--steps"),
        (["--method", "oc-halpern", "--steps", "3", "--operator", "cocoercive:3"], "contraction"),
        (["examples/halpern.csv", "--certificate", "examples/halpern.csv"], "already the input"),
        (["examples/halpern.csv", "--plot", "run.txt"], "must end in"),
        (["examples/halpern.csv", "--export-sdpa", "no/such/folder.dat-s"], "folder"),
    ],
)
def test_bad_input_is_one_line(cli, arguments, cause):
    outcome = cli("rate", *arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


def test_a_small_rate_loads_nothing_heavy():
    script = "import sys; from pepfix.cli import main; main(['rate', '-']); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], input="1/2\n1/3,2/3\n", capture_output=True, text=True)
    assert "0.44444444" in done.stdout
    assert not {"cvxpy", "sympy", "matplotlib", "dask", "flint", "rich", "scipy.sparse"} & set(done.stderr.split())


def test_two_nearly_equal_points_are_told_apart_or_named(cli, tmp_path):
    (tmp_path / "near.csv").write_text("0.30000000000000004\n0.3,0\n0.3,0.25,0.5\n")
    outcome = cli("rate", tmp_path / "near.csv", "--criterion", "inner", "--json")
    assert outcome.json["upper"] == pytest.approx(0.48605, abs=1e-5)
    assert (outcome.json["status"], outcome.err) == ("tight", "")
    outcome = cli("rate", tmp_path / "near.csv", "--criterion", "inner", "--solver", "clarabel")
    assert "x_1 and x_2 are nearly" in outcome.err
