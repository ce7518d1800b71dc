"""The checker of version 2, on proofs from the literature and on false ones."""

import json
import math
from fractions import Fraction
from pathlib import Path

import pytest

import pepfix
from pepfix.analysis.model.document import ExactRun, listed_multipliers, listed_run, model_document, semidefinite_hints
from pepfix.checkers import model as model_checker
from pepfix.errors import NoCertificate
from pepfix.formats.proofs.certificate_latex import document_latex
from pepfix.models.model import statement_of
from pepfix.proofs.certificate import checked_certificate, verify_document

SAMPLES = {path.stem[3:]: path for path in sorted((Path(__file__).parent / "samples").glob("v2-*.json"))}
RATES = {
    "proximal-gradient": Fraction(1, 8),
    "subgradient": 1 / math.sqrt(3),
    "line-search": Fraction(9, 11) ** 2,
    "feg": 1,
    "quadratic": Fraction(17, 20) ** 4,
    "matrix": math.sqrt(2),
    "table": Fraction(1, 8),
    "table-sector": Fraction(9, 16),
    "table-nonconvex": 4,
    "table-single": Fraction(1, 18),
    "stated": Fraction(1, 4),
    "linear": Fraction(17, 4),
    "infeasible": -math.inf,
    "unbounded": math.inf,
}
HAIR = Fraction(1, 10**15)


def sample(name):
    return json.loads(SAMPLES[name].read_text())


def certificate_of(statement, multipliers, run=None):
    """Each bound is the best that the exact multipliers, or the exact run, give."""
    claim = model_checker.Claim(document := model_document(statement))
    upper, lower = listed_multipliers(claim, multipliers), {"bound": None}
    total = model_checker.weighted_sum(claim, upper)
    upper |= {"bound": str(total.constant)} | (semidefinite_hints(-claim.form(total.products)) or {})
    if run is not None:
        lower = listed_run(run) | {"bound": str(model_checker.attained(claim, listed_run(run)))}
    return checked_certificate(document | {"upper": upper, "lower": lower})


def proximal_point(steps):
    model = pepfix.Model()
    f = model.function()
    solution, start = model.zero(f), model.point()
    x = model.repeat(lambda _, x: f.prox(x), start, steps)
    model.assume(pepfix.square(start - solution) <= 1)
    model.measure(f(x) - f(solution))
    return statement_of(model)


def proximal_point_proof(n):
    """Taylor, Hendrickx and Glineur's multipliers. Evaluation 0 is the solution."""
    chain = {(0, "curvature", i, i + 1): Fraction(i, 2 * n - i) for i in range(1, n)}
    star = {(0, "curvature", 0, i): Fraction(2 * n, (2 * n - i) * (2 * n + 1 - i)) for i in range(1, n)}
    return chain | star | {(0, "curvature", 0, n): Fraction(2, n + 1), ("assumption", 0): Fraction(1, 4 * n)}


def proximal_point_run(n):
    """f = |x| / (2n), from x = 1."""
    slope = Fraction(1, 2 * n)
    return ExactRun([[0], [1], *[[slope]] * n], [0, *(slope * (1 - k * slope) for k in range(1, n + 1))])


@pytest.mark.parametrize("n", [1, 4, 40])
def test_a_published_proof_verifies(n):
    certificate = certificate_of(proximal_point(n), proximal_point_proof(n), proximal_point_run(n))
    assert certificate.lower == certificate.upper == Fraction(1, 4 * n)
    assert pepfix.verify(certificate).verified


def test_a_bound_below_the_rate_is_refused():
    with pytest.raises(NoCertificate, match="not positive semidefinite"):
        certificate_of(proximal_point(3), proximal_point_proof(3) | {("assumption", 0): Fraction(1, 13)})


@pytest.mark.parametrize("name", RATES)
def test_stored_certificates_still_verify(name, cli):
    outcome = pepfix.verify(SAMPLES[name])
    assert outcome.verified and outcome.lower <= RATES[name] <= outcome.upper and not outcome.ignored
    assert outcome.lower == outcome.upper or outcome.upper - outcome.lower < 1e-6
    assert cli("verify", SAMPLES[name], "--json").json["verified"]


@pytest.mark.parametrize("name", ["proximal-gradient", "line-search", "feg", "quadratic", "table"])
def test_bounds_moved_past_the_truth_by_a_hair(name):
    for side, sign in ("upper", -1), ("lower", 1):
        document = sample(name)
        document[side]["bound"] = str(Fraction(document[side]["bound"]) + sign * HAIR)
        assert verify_document(document).failure.startswith(f"{side} bound")


def bare(class_, points, scalars=()):
    """A class at basis vectors (x₀, g₀), (x₁, g₁), …, with a run on these coordinates that claims next to nothing."""
    values = [{"f": {"values": [[i, "1"]]}} if scalars else {} for i in range(len(points) // 2)]
    evaluations = [{"x": 2 * i, "g": 2 * i + 1} | value for i, value in enumerate(values)]
    model = {"order": len(points), "scalars": len(scalars), "vectors": [], "assumptions": [], "measures": [{}]}
    run = {"weights": ["1", "1"], "points": [list(map(str, row)) for row in points], "scalars": list(map(str, scalars))}
    halves = {"upper": {"bound": None}, "lower": {"bound": "0"} | run}
    classes = [{"name": "A", "evaluations": evaluations} | class_]
    return {"format": "pepfix-certificate", "version": 2, "classes": classes} | model | halves


MONOTONE_LIPSCHITZ = {"kind": "operator", "monotone": "0", "lipschitz": "1"}
ONE_SLOPE = {"kind": "function", "mu": "1", "L": "1"}


@pytest.mark.parametrize(
    ("class_", "points", "scalars", "failure"),
    [
        (MONOTONE_LIPSCHITZ, [[0], [0], [1], [0, 1], [0, 1], [-1]], (), None),
        (MONOTONE_LIPSCHITZ, [[0], [0], [1], [0], [2], [1]], (), "only an affine"),
        ({"kind": "operator", "lipschitz": "1"}, [[0], [0], [1], [0], [2], [1]], (), None),
        ({"kind": "operator", "monotone": "1", "lipschitz": "1"}, [[0], [0], [1], [1, HAIR]], (), "breaks"),
        (ONE_SLOPE, [[0], [0], [1], [1]], (0, Fraction(1, 2)), None),
        (ONE_SLOPE, [[0], [0], [1], [1, 1]], (0, Fraction(1, 2)), "breaks slope"),
        (ONE_SLOPE, [[0], [0], [1], [2]], (0, 1), "breaks slope"),
        (ONE_SLOPE, [[0], [0], [1], [1]], (0, Fraction(1, 2) + HAIR), "breaks curvature"),
        ({"kind": "function", "mu": "-1", "L": "1", "lipschitz": "1"}, [[0], [1], [1], [1]], (0, 1), None),
        ({"kind": "function", "lipschitz": "1"}, [[0], [1], [1], [1]], (0, 5), "only an affine"),
        ({"kind": "indicator", "diameter": "1"}, [[0], [-1], [1 + HAIR], [1]], (), "breaks diameter"),
        ({"kind": "skew", "L": "1", "base": 0}, [[1], [0, 1], [0, 1], [-1]], (), None),
        ({"kind": "symmetric", "mu": "-1", "L": "1", "base": 0}, [[1], [0, 1], [0, 1], [-1]], (), "breaks adjoint"),
        ({"kind": "linear", "L": "1", "base": 0}, [[1], [1], [0, 1], [HAIR]], (), "breaks spectrum"),
        ({"kind": "linear", "L": "1", "base": 0}, [[0], [1], [1], [1]], (), "breaks spectrum"),
        ({"kind": "quadratic", "mu": "0", "L": "1", "base": 0}, [[0], [0], [2], [1]], (0, 1 + HAIR), "breaks value"),
    ],
)
def test_only_runs_on_members_count(class_, points, scalars, failure):
    outcome = verify_document(bare(class_, points, scalars))
    assert outcome.verified if failure is None else failure in outcome.failure


@pytest.mark.parametrize(
    "class_",
    [
        {"kind": "function", "mu": "2", "L": "1"},
        {"kind": "function", "mu": "1", "lipschitz": "1"},
        {"kind": "operator", "monotone": "2", "lipschitz": "1"},
        {"kind": "operator", "monotone": "2", "comonotone": "1"},
        {"kind": "operator", "lipschitz": "-1"},
    ],
)
def test_an_empty_class_has_no_run(class_):
    with pytest.raises(pepfix.InputError, match="empty"):
        verify_document(bare(class_, [[0], [0]], [0]))


@pytest.mark.parametrize(
    ("name", "change", "failure"),
    [
        ("proximal-gradient", lambda d: d["upper"]["multipliers"].append([0, "curvature", 3, 0, "-1e-15"]), "negative"),
        ("proximal-gradient", lambda d: d["upper"]["multipliers"].append([0, "curvature", 3, 0, "1e-15"]), "cancel"),
        ("proximal-gradient", lambda d: d["upper"]["multipliers"].append([0, "slope", 3, 0, "1"]), "no condition"),
        ("proximal-gradient", lambda d: d["upper"]["multipliers"].append([0, "curvature", -1, 0, "0"]), "no condition"),
        ("proximal-gradient", lambda d: d["classes"][0].pop("L"), "not positive semidefinite"),
        ("proximal-gradient", lambda d: d["upper"].update(measures=[[0, "1/2"]]), "add up to 1"),
        ("proximal-gradient", lambda d: d["upper"].update(bound=None, contradiction=True), "add up to 1"),
        ("line-search", lambda d: [item.update(relation=">=") for item in d["assumptions"]], "negative"),
        ("matrix", lambda d: d["upper"]["assumptions"][2][0].__setitem__(0, "0"), "not semidefinite"),
        ("matrix", lambda d: d["lower"].update(scalars=["3/2"]), "breaks assumption 2"),
        ("infeasible", lambda d: d["assumptions"][1]["quantity"].update(constant="-1/2"), "constants"),
        ("unbounded", lambda d: d["measures"].append({"constant": "7"}), "does not grow"),
    ],
)
def test_false_proofs(name, change, failure):
    change(document := sample(name))
    assert failure in verify_document(document).failure


@pytest.mark.parametrize(
    "change",
    [
        {"order": 10**6},
        {"scalars": 10**9},
        {"order": 500, "vectors": [[[499 + k, f"{10**4000}/7"]] for k in range(300)]},
        {"classes": [{"name": "A", "kind": "operator", "monotone": "0", "evaluations": [{"x": 0, "g": 1}] * 3000}]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_oversized_files(change):
    with pytest.raises(pepfix.InputError, match=r"oversized|limits"):
        verify_document(sample("proximal-gradient") | change)


def test_names_and_unread_fields_prove_nothing():
    document = sample("proximal-gradient")
    document["classes"][0] |= {"name": "\\input{x}\x1b", "monotone": "5"}
    document["measures"][0]["note"] = "fast"
    outcome = verify_document(document)
    assert outcome.verified and outcome.ignored == ("classes.monotone", "measures.note")
    assert "input" not in json.dumps(outcome.claim) + document_latex(document)


def test_an_inequality_on_single_evaluations_reads_differently():
    document = sample("stated") | {"upper": {"bound": None}}
    [between] = verify_document(document).claim["model"]["classes"][0]["stated"]
    document["classes"][0]["stated"][0]["single"] = True
    [single] = verify_document(document).claim["model"]["classes"][0]["stated"]
    assert between.endswith("for every i != j") and single.endswith("for every i") and "_j" not in single


def without_proof(document):
    return document | {"upper": {"bound": None}, "lower": {"bound": None}}


@pytest.mark.parametrize(
    ("name", "change", "failure"),
    [
        ("table", lambda d: d["table"][1].__setitem__(0, str(Fraction(3, 4) + HAIR)), "point of row 2"),
        ("table", lambda d: d["table"].pop(), "more points"),
        ("table", lambda d: d.update(operator="smooth-convex:2"), "class differs"),
        ("table", lambda d: d["classes"][0].update(stated=[{"constant": "-1"}]), "class differs"),
        ("table", lambda d: d.update(criterion="residual"), "measures differ"),
        ("table", lambda d: d.update(initial="value"), "assumptions differ"),
        ("table", lambda d: d["assumptions"][0].update(relation="=="), "assumptions differ"),
        ("table", lambda d: d["assumptions"].append(d["assumptions"][0]), "assumptions differ"),
        ("table", lambda d: d["classes"][0]["evaluations"][3].update(g=3), "vectors are not independent"),
        ("table", lambda d: d["classes"][0]["evaluations"][1].update(f={"values": [[2, "1"]]}), "values are not"),
        ("table", lambda d: d["classes"][0]["evaluations"][0].update(g=4), "begin with a zero"),
        ("table-sector", lambda d: d.update(operator="sector:1,2"), "point of row 2"),
        ("table-nonconvex", lambda d: d["assumptions"].pop(), "assumptions differ"),
    ],
)
def test_a_named_table_is_compared_with_the_model(name, change, failure):
    document = without_proof(sample(name))
    assert verify_document(document)
    change(document)
    assert failure in verify_document(document).failure


@pytest.mark.parametrize("change", [{"criterion": "distance"}, {"operator": "smooth-strongly-convex:2,2"}])
def test_the_table_of_a_class_with_one_member_is_run(change):
    assert "do not hold for the table" in verify_document(sample("table-single") | change).failure


def test_a_class_may_be_named_as_it_was_typed():
    assert (
        verify_document(sample("table") | {"operator": " Smooth-Convex: 2*.5"}).claim["operator"] == "smooth-convex:1"
    )


def test_numbers_with_many_digits(cli, tmp_path):
    document, hair = sample("proximal-gradient"), Fraction(1, 10**150)
    document["upper"]["bound"] = document["upper"]["assumptions"][0] = str(Fraction(1, 8) + hair)
    (tmp_path / "long.json").write_text(json.dumps(document))
    assert Fraction(cli("verify", tmp_path / "long.json", "--json").json["exact_upper"]) == Fraction(1, 8) + hair
    assert f"rate <= 0.125{'0' * 146}1" in cli("verify", tmp_path / "long.json").out
