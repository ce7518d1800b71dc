from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples" / "conic"
GRAPH, PLANTED = EXAMPLES / "johnson8-2-4.clq", EXAMPLES / "planted.dat-s"


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ([GRAPH, "--problem", "theta", "--method", "km", "--stop", "fixed-point"], 7),
        ([GRAPH, "--problem", "theta-plus", "--complement", "--method", "ncqn", "--memory", "5"], 4),
        ([EXAMPLES / "cycle5.txt", "--problem", "maxcut", "--method", "halpern", "--steps", "10"], 4.5225425),
    ],
)
def test_json(cli, arguments, value):
    outcome = cli("solve", *arguments, "--json")
    assert (outcome.status, outcome.json["status"]) == (0, "solved")
    assert outcome.json["objective"] == pytest.approx(value, rel=1e-5)
    assert outcome.json["dual_objective"] == pytest.approx(value, rel=1e-5)
    assert {"iterations", "seconds", "primal_residual", "dual_residual", "gap"} <= outcome.json.keys()


def test_a_graph_without_a_problem_says_what_was_solved(cli):
    outcome = cli("solve", GRAPH)
    assert "--problem theta" in outcome.err
    assert outcome.out.split()[:2] == ["problem", "theta,"]


def test_infeasible_is_an_answer(cli):
    outcome = cli("solve", EXAMPLES / "infeasible.dat-s", "--json")
    assert (outcome.status, outcome.json["status"], outcome.json["objective"]) == (0, "infeasible", None)
    assert outcome.json["ray_reach"] > 1e9
    assert "rules out every point of a norm below" in cli("solve", EXAMPLES / "infeasible.dat-s").out
    outcome = cli("solve", EXAMPLES / "infeasible.dat-s", "--json", "--check-bound")
    assert (outcome.status, outcome.json["bound_check"]) == (1, None)


def test_an_unfinished_run_is_saved_and_taken_up(cli, tmp_path):
    saved, km = tmp_path / "saved.npz", ["--method", "km", "--stop", "fixed-point", "--json"]
    first = cli("solve", PLANTED, *km, "--max-iterations", 30, "--output", saved)
    assert (first.status, first.json["status"]) == (1, "iteration-limit")
    rest = cli("solve", PLANTED, *km, "--warm-start", saved, "--output", saved)
    assert 29 + rest.json["iterations"] == cli("solve", PLANTED, *km).json["iterations"]


def test_an_exported_model_has_the_same_value(cli, tmp_path):
    cli("solve", GRAPH, "--problem", "theta-plus", "--export-sdpa", tmp_path / "a.dat-s")
    assert cli("solve", tmp_path / "a.dat-s", "--json").json["objective"] == pytest.approx(7, rel=1e-5)


def test_check_bound(cli, tmp_path):
    (tmp_path / "halpern.csv").write_text("1/2\n1/3,2/3\n1/4,2/4,3/4\n")
    check = cli("solve", PLANTED, "--table", tmp_path / "halpern.csv", "--check-bound", "--json").json["bound_check"]
    assert check["rates"] == pytest.approx([4, 1, 4 / 9, 1 / 4])
    assert check["holds"] and 0 < check["largest_ratio"] <= 1 and check["fixed_point_residual"] < 1e-9
    outcome = cli("solve", PLANTED, "--step", "1/2", "--steps", 12, "--plot", tmp_path / "a.svg")
    assert outcome.status == 0 and "holds at the 13 of 13" in outcome.out
    assert (tmp_path / "a.svg").stat().st_size


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--problem", "tsp"], "unknown problem"),
        (["--problem", "theta"], "line 1: a graph starts with"),
        (["--complement"], "for graphs"),
        (["--method", "simplex"], "unknown method"),
        (["--method", "ncqn", "--check-bound"], "no bound"),
        (["--method", "km", "--table", "a.csv"], "a table fixes"),
        (["--steps", "3"], "--max-iterations"),
        (["--step", "2"], "below 1"),
        (["--tol", "-1"], "tolerance"),
        (["--plot", "a.txt"], "png"),
        (["--warm-start", GRAPH], "not a solution"),
    ],
)
def test_bad_options_exit_2(cli, arguments, cause):
    outcome = cli("solve", PLANTED, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_the_input_is_never_overwritten(cli, tmp_path):
    (tmp_path / "a").write_text("1 0\n")
    assert cli("solve", tmp_path / "a", "--output", tmp_path / "a").status == 2
    assert (tmp_path / "a").read_text() == "1 0\n"


@pytest.mark.parametrize("content", ["1\n1\n10000000\n1\n1 1 1 1 1\n", "p edge 10000000 0\n", "2000000000 0\n"])
def test_what_cannot_fit_is_refused(cli, tmp_path, content):
    (tmp_path / "huge").write_text(content)
    outcome = cli("solve", tmp_path / "huge")
    assert outcome.status == 2 and "GB of memory" in outcome.err
