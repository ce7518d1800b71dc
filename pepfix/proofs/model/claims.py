"""What a certificate of version 2 is about, read from the very fields that its checker reads."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from pepfix.analysis.question import Question
from pepfix.checkers import fields
from pepfix.checkers import model as model_checker
from pepfix.errors import InputError
from pepfix.proofs import claims
from pepfix.proofs.model.notation import Notation, class_words

if TYPE_CHECKING:
    from pepfix.analysis.table.as_model import TableModel

MODEL_KEYS = ("order", "scalars", "vectors", "classes", "assumptions", "measures")
_TABLE_KEYS = ("table", "operator", "criterion", "initial")
_QUANTITY = ("products", "values", "constant")


def question_of(document: Any) -> Question:
    return Question.parse(*(fields.field(document, key, str) for key in _TABLE_KEYS[1:]))


def posed_table(document: Any) -> "TableModel":
    """The model of the table and the question that a certificate names."""
    from pepfix.analysis.table.as_model import table_model

    table = fields.numbers(fields.field(document, "table", list))
    if len(table) > fields.MAX_STEPS or any(len(row) != i for i, row in enumerate(table, 1)):
        raise fields.Malformed(f"the table must have at most {fields.MAX_STEPS:,} rows, with i entries in row i")
    fields.limit_size(len(table) ** 3 // 8, [real for row in table for real, _ in row])
    try:
        return table_model(claims.rows_of(document), question_of(document))
    except InputError as error:
        raise fields.Malformed(error.cause) from None


def check(document: Any) -> tuple[Any, Any]:
    """The checker's bounds. A certificate that names a table must hold exactly the model of that table."""
    bounds = model_checker.check(document)
    if "table" in document:
        from pepfix.analysis.model.basis import Basis
        from pepfix.models.model import statement_of
        from pepfix.proofs.model.document import model_document

        expected = model_document(Basis(statement_of(posed_table(document).model)).statement())
        if different := [key for key in MODEL_KEYS if document[key] != expected[key]]:
            raise fields.Refuted(f"the field '{different[0]}' is not that of the table and the question")
    return bounds


def shown_assumptions(document: Any, claim: model_checker.Claim) -> Iterator[tuple[int, model_checker.Condition, bool]]:
    """Each assumption but 0 ≥ 0, with its number and whether it came from PEPit as numbers."""
    for k, (item, condition) in enumerate(zip(document["assumptions"], claim.assumptions, strict=True)):
        if condition.relation == "semidefinite" or any(condition.entry(0, 0)):
            yield k, condition, "imported" in item


def stated_inequalities(notation: Notation, item: Any, stems: Sequence[str] = "xgf") -> list[str]:
    """A user's own inequalities, as the quantities that are ≥ 0."""
    vectors = [notation.symbol(stem, index) for index in "ij" for stem in stems[:2]]
    values = [notation.symbol(stems[2], index) for index in "ij"]
    return [notation.quantity(model_checker.quantity(own, 4, 2), vectors, values) for own in item.get("stated", [])]


def model_claim(document: Any) -> dict[str, Any]:
    """The claim of a well-formed certificate, with the keys of version 1, and `model`."""
    claim = model_checker.Claim(document)
    notation = Notation(document, claim)

    def assumed(condition: model_checker.Condition) -> str:
        if condition.relation != "semidefinite":
            return notation.relation(condition.entry(0, 0), condition.relation)
        rows = (
            ", ".join(notation.quantity(condition.entry(i, j)) for j in range(i + 1)) for i in range(condition.order)
        )
        return f"the symmetric matrix with the lower triangle [{'; '.join(rows)}] is semidefinite"

    classes = [
        {
            "name": name,
            "meaning": class_words(class_),
            "stated": [f"{text} >= 0" for text in stated_inequalities(notation, item)],
            "evaluations": notation.evaluations(class_),
        }
        for name, class_, item in zip(notation.classes, claim.classes, document["classes"], strict=True)
    ]
    assumptions = list(shown_assumptions(document, claim))
    model: dict[str, Any] = {
        "free": [notation.vectors[k] for k in range(claim.order)] + [notation.scalars[k] for k in range(claim.scalars)],
        "vectors": notation.definitions(),
        "classes": classes,
        "assumptions": [assumed(condition) for _, condition, imported in assumptions if not imported],
        "imported": [assumed(condition) for _, condition, imported in assumptions if imported],
        "measures": [notation.quantity(measure) for measure in claim.measures],
    }
    if "table" in document:
        try:
            posed_table(document)
            return claims.question_claim(document, question_of(document)) | {"model": model}
        except fields.Malformed as error:
            raise InputError(str(error)) from None
    measure = model["measures"][0] if len(claim.measures) == 1 else "the least of the measures"
    question = {
        "operator": "model",
        "criterion": "measure",
        "initial": "assumptions",
        "inequality": f"{measure} <= rate",
    }
    absent = dict.fromkeys(("steps", "method", "table", "operator_inequality", "operator_meaning"))
    return absent | question | {"model": model}


def model_fields(document: Any) -> dict[str, Any]:
    """The fields that the checker reads, each with those that it reads inside, or with a function that gives them."""

    def of_class(item: Any) -> dict[str, Any]:
        own = [
            "name",
            "kind",
            *model_checker.PARAMETERS[item["kind"]],
            *["base"] * (item["kind"] not in model_checker.NONLINEAR),
        ]
        evaluation = {"x": (), "g": ()} | ({"f": _QUANTITY} if item["kind"] in ("function", "quadratic") else {})
        return dict.fromkeys(own, ()) | {"evaluations": evaluation, "stated": (*_QUANTITY, "single")}

    def of_assumption(item: Any) -> dict[str, Any]:
        return {
            "relation": (),
            "imported": (),
            "matrix" if item["relation"] == "semidefinite" else "quantity": _QUANTITY,
        }

    upper, lower = ["bound", "contradiction"], dict[str, Any](bound=())
    if document["upper"].get("bound") is not None or document["upper"].get("contradiction") is True:
        upper += ["measures", "assumptions", "multipliers", "squares", "kernel"]
    if document["lower"].get("bound") is not None or "growth" in document["lower"]:
        lower |= {"weights": (), "points": (), "scalars": (), "growth": ("points", "linear", "quadratic")}
    plain = ["format", "version", *MODEL_KEYS, *(_TABLE_KEYS if "table" in document else ())]
    inner = {"classes": of_class, "assumptions": of_assumption, "measures": _QUANTITY, "upper": upper, "lower": lower}
    return dict.fromkeys(plain, ()) | inner


def model_multipliers(document: Any) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Each multiplier with its key. A table's pairs are numbered as its points are, with "*" for the solution."""
    upper, classes = document["upper"], document["classes"]
    points: dict[int, int | str] = {}
    several = False
    if "table" in document:
        from pepfix.models.model import statement_of

        posed = posed_table(document)
        first = {x.fingerprint: i for i, x in reversed(list(enumerate(posed.points)))}
        [record] = statement_of(posed.model).records
        points = {k: first.get(x.fingerprint, "*") for k, (x, _, _) in enumerate(record.evaluations)}
        several = len(record.class_.conditions) > 1
    for number, name, i, j, value in upper.get("multipliers", []):
        yield (points[i], points[j], *[name] * several) if points else (classes[number]["name"], name, i, j), value
    for k, given in enumerate(upper.get("assumptions", [])):
        if isinstance(given, list):
            yield from ((("assumption", k, *pair), value) for pair, value in model_checker.triangle(given).items())
        else:
            yield ("assumption", k), given
    yield from ((("measure", k), value) for k, value in upper.get("measures", []) if len(document["measures"]) > 1)
