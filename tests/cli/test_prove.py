from dataclasses import replace

import pytest

from pepfix.theorems.known import NAMES


def test_each_obligation_is_listed(cli):
    text, report = cli("prove", "halpern"), cli("prove", "halpern", "--json")
    assert text.status == report.status == 0
    assert report.json["verified"] is True
    assert len(report.json["obligations"]) > 10
    assert all(f"proved: {each['statement']}" in text.out for each in report.json["obligations"])


def test_latex(cli, tmp_path):
    assert cli("prove", "halpern", "--latex", tmp_path / "proof.tex").status == 0
    assert r"\frac{4}{(n + 1)^{2}}" in (tmp_path / "proof.tex").read_text()


def test_a_failed_proof_exits_1_and_writes_nothing(cli, tmp_path, monkeypatch):
    [case] = NAMES["halpern"]
    wrong = replace(case.lyapunov, last=dict.fromkeys(case.lyapunov.last, 1))
    monkeypatch.setitem(NAMES, "halpern", [replace(case, lyapunov=wrong)])
    outcome = cli("prove", "halpern", "--json", "--latex", tmp_path / "proof.tex")
    assert (outcome.status, outcome.json["verified"]) == (1, False)
    assert any(each["counterexample"] for each in outcome.json["obligations"])
    assert not list(tmp_path.iterdir())


def test_bad_input(cli, tmp_path):
    unknown, unwritable = cli("prove", "fermat"), cli("prove", "km", "--latex", tmp_path / "missing" / "proof.tex")
    assert unknown.status == unwritable.status == 2
    assert "km, halpern" in unknown.err
    assert "folder does not exist" in unwritable.err


def test_from_a_file_to_a_saved_theorem(cli, tmp_path):
    saved, source = tmp_path / "theorem.json", "examples/models/proximal_point.py"
    found = cli("prove", source, "--set", "step=3/2", "--certificate", saved, "--json")
    assert found.status == 0 and (found.json["bound"], found.json["holds_from"]) == ("1/(6*n)", 1)
    checked = cli("verify", saved, "--latex", tmp_path / "theorem.tex")
    assert "x_(k+1) = x_k - 3/2*u_k, u_k in df(x_(k+1))" in checked.out
    assert checked.status == 0 and "<= 1/(6*n) for every n >= 1" in checked.out
    assert r"\le \frac{1}{6 n}" in (tmp_path / "theorem.tex").read_text()
    saved.write_text(saved.read_text().replace("1/(6*n)", "1/(7*n)"))
    assert cli("verify", saved).status == 1


def test_linear(cli):
    source = "examples/models/gradient_descent.py"
    proved, none = cli("prove", source, "--linear", "--set", "mu=1/2", "--json"), cli("prove", source, "--linear")
    assert proved.status == 0 and 0.25 <= proved.json["factor"] <= 0.25001
    assert none.status == 1 and "not verified" in none.out


def test_a_bound_of_ones_own(cli):
    command = "prove", "examples/models/proximal_point.py", "--bound"
    true, false = cli(*command, "1/(2*n)", "--simple", "--json"), cli(*command, "1/(5*n)")
    assert true.status == 0 and true.json["bound"] == "1/(2*n)" and true.json["excess"][0]["ratio"] == pytest.approx(2)
    assert false.status == 1 and "The bound is false. At n = 1" in false.out


def test_out_of_time_exits_1(cli):
    outcome = cli("prove", "examples/models/feg.py", "--time-limit", "1e-9")
    assert outcome.status == 1 and "time is up" in outcome.out


@pytest.mark.parametrize("option", ["step", "step=1,0", "other=0,1", "steps=1,2", "step=a,b"])
def test_a_bad_range(cli, option):
    outcome = cli("prove", "examples/models/proximal_point.py", "--range", option)
    assert outcome.status == 2 and "range" in outcome.err


def test_a_parameter_on_a_range(cli):
    outcome = cli("prove", "examples/models/proximal_point.py", "--range", "step=(0,inf)", "--json")
    assert outcome.status == 0 and outcome.json["bound"] == "1/(4*n*step)"
    assert outcome.json["claim"].endswith("where step > 0")


def test_a_range_may_have_a_colon(cli):
    command = ("prove", "examples/models/proximal_point.py", "--json", "--range")
    colon, comma = (cli(*command, option).json for option in ("step=1/2:1", "step=1/2,1"))
    assert colon["verified"] and colon["claim"] == comma["claim"]
