import pytest

from paper_repro.cli import main

PENTAGON = "p edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n"


@pytest.fixture
def run(tmp_path):
    return lambda *arguments: main(["--tiny", "--output", str(tmp_path / "out"), *map(str, arguments)])


def test_choosing_by_number_and_by_name(run, tmp_path, capsys):
    assert run("example-4.18", "--figure", 8, "--table", 8) == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"example-4.18.md", "figure-08.png", "table-08.md"}
    assert "Instances: 2 generated" in capsys.readouterr().out


def test_graphs_come_from_the_data_folder(run, tmp_path):
    (tmp_path / "dimacs").mkdir()
    (tmp_path / "dimacs" / "five [$^$].clq").write_text(PENTAGON)
    assert run("--table", 12, "--figure", 14, "--data", tmp_path) == 0
    table = (tmp_path / "out" / "table-12.md").read_text(encoding="utf-8")
    assert "public DIMACS" in table and r"| five \[$^$\] | 15 | 6 | solved |" in table and "| 2.2360" in table


def test_a_folder_without_graphs_is_no_source(run, tmp_path, capsys):
    assert run("--table", 14, "--data", tmp_path) == 0
    assert "Instances: generated" in capsys.readouterr().out


def test_a_broken_graph_is_named(run, tmp_path, capsys):
    (tmp_path / "broken.clq").write_text("p edge 2 1\ne 1 x\n")
    assert run("--table", 12, "--data", tmp_path) == 2
    assert "broken.clq" in capsys.readouterr().err


def test_an_output_that_is_a_file(run, tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert run("--figure", 8) == 2
    assert "error" in capsys.readouterr().err and (tmp_path / "out").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--figure", "7"], "no script for figure-07"), (["--data", "absent"], "not a folder"), (["--tiny"], "--output")],
)
def test_bad_arguments(arguments, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert cause in capsys.readouterr().err.splitlines()[-1]
