"""Everything that the README, the docs and `--help` show must work as shown."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

import pepfix

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = sorted(path.stem for path in (ROOT / "pepfix" / "cli").glob("[a-z]*.py"))
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def scratch_checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def assert_runs(cli, line):
    program, *arguments = shlex.split(line, comments=True)
    outcome = cli(*arguments)
    assert (program, outcome.status) == ("pepfix", 0), f"{line}\n{outcome.err}"
    return outcome.out


def without_noise(text):
    """The last digits of a bracket, and so its gap, depend on the processor."""
    text = re.sub(r"gap \S+", "gap", text)
    return re.sub(r"\d\.\d{7,}", lambda number: f"{float(number[0]):.6f}", text).strip()


@each_page
def test_examples(page, cli, capsys):
    """`python` blocks share a namespace, `sh` blocks are commands, and a `console` block shows their output too."""
    namespace = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            capsys.readouterr()
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                assert_runs(cli, line)
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", code, re.MULTILINE):
                command = command.replace("python3 scripts/run.py", "pepfix")
                assert without_noise(assert_runs(cli, command)) == without_noise(shown)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_examples(command, cli):
    [example] = re.findall(r"Example: (.*)", cli(command, "--help").out)
    assert example.startswith(f"pepfix {command} ") and assert_runs(cli, example)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_short_help_flag_and_the_whole_summary(command, cli):
    assert cli(command, "-h") == cli(command, "--help")
    summary = importlib.import_module(f"pepfix.cli.{command}").command.__doc__.splitlines()[0]
    assert "".join(summary.split()) in "".join(cli("-h").out.split())


@pytest.mark.parametrize("page", [*PAGES, ROOT / "paper_repro" / "README.md"], ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings], target


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_has_every_public_name_and_flag(cli):
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    packages = pepfix, pepfix.conic, pepfix.conic.models, pepfix.equations
    names = {name for package in packages for name in package.__all__ if getattr(package, name)}
    names |= {flag for name in COMMANDS for flag in re.findall(r"^  (--[\w-]+)", cli(name, "--help").out, re.MULTILINE)}
    assert sorted(name for name in names if not re.search(rf"[`.]{name}[`( ]", reference)) == []
