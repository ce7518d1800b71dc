"""What a certificate is about, read from the very fields that the checker reads, and which fields it does not read."""

from collections.abc import Iterator, Mapping
from typing import Any

from pepfix.analysis.operators import class_of_sector
from pepfix.analysis.question import Question
from pepfix.checkers import fields
from pepfix.errors import excerpt
from pepfix.methods.numbers import ComplexFraction, Exact
from pepfix.methods.recognition import recognised_name
from pepfix.methods.table import Method, Rows
from pepfix.proofs.rationals import fraction_text, to_fraction


def rows_of(document: Any) -> Rows:
    texts = list({text for row in document["table"] for text in row})
    parts = (map(to_fraction, number) for number in fields.numbers([texts], is_complex=True)[0])
    values: dict[str, Exact] = {
        text: ComplexFraction(real, imag) if imag else real for text, (real, imag) in zip(texts, parts, strict=True)
    }
    return tuple(tuple(map(values.__getitem__, row)) for row in document["table"])


def table_claim(document: Any) -> dict[str, Any]:
    """The claim of a well-formed certificate of version 1."""
    mu, upper = (to_fraction(fields.rational(document["operator"][key])) for key in ("mu", "L"))
    operator = class_of_sector(mu, upper, split="class" in document["operator"])
    return question_claim(document, Question(operator, document["criterion"], document["initial"]))


def question_claim(document: Any, question: Question) -> dict[str, Any]:
    operator, steps = question.operator, len(document["table"])
    return {
        "steps": steps,
        "method": recognised_name(rows_of(document), operator.contraction),
        "table": document["table"],
        "operator": operator.name,
        "operator_inequality": operator.definition,
        "operator_meaning": operator.words,
        "criterion": question.criterion,
        "initial": question.initial,
        "inequality": question.inequality(steps, "rate"),
    }


def table_fields(document: Any) -> dict[str, Any]:
    """The fields that the checker reads in this certificate of version 1, each with those that it reads inside."""
    upper = ["bound", "multipliers"]
    lower: dict[str, tuple[str, ...]] = {"bound": ()}
    if document["upper"].get("bound") is not None:
        upper += ["squares", "kernel", *(("monotone", "cocoercive") if "class" in document["operator"] else ())]
        lower |= {"scalar": ("real", "imag", "radicand")} if "scalar" in document["lower"] else {"points": ()}
    plain = dict.fromkeys(("format", "version", "table", "criterion", "initial"), ())
    return plain | {"operator": ("mu", "L", "class"), "upper": upper, "lower": lower}


def unread_fields(value: Any, read: Any) -> Iterator[str]:
    """The keys in `value` that are not among those `read`, as paths such as `operator.name`."""
    for item in value if isinstance(value, list) and read else ():
        yield from unread_fields(item, read)
    read = read(value) if callable(read) and isinstance(value, dict) else read
    for key in value if isinstance(value, dict) else ():
        if key not in read:
            yield key
        elif isinstance(read, Mapping):
            yield from (f"{key}.{inner}" for inner in unread_fields(value[key], read[key]))


def table_multipliers(document: Any) -> Iterator[tuple[tuple[Any, ...], str]]:
    """Each multiplier of version 1 with its pair, and with its inequality's name if the class has two."""
    for name in "multipliers", "monotone", "cocoercive":
        for i, j, value in document["upper"].get(name, []):
            yield (i, j, *[name] * (name != "multipliers")), value


def table_difference(document: Any, method: Method) -> str | None:
    """Where the certificate's table first differs from the method's, if it does."""
    if "table" not in document:
        return "it is not about a step table"
    if len(document["table"]) != method.steps:
        return f"the number of steps is {len(document['table'])} in the certificate and {method.steps} in the table"
    for i, (certified, given) in enumerate(zip(rows_of(document), method.rows, strict=True), 1):
        for j, (first, second) in enumerate(zip(certified, given, strict=True), 1):
            if first != second:
                shown = [excerpt(fraction_text(entry)) for entry in (first, second)]
                return f"entry {j} of row {i} is {shown[0]} in the certificate and {shown[1]} in the table"
    return None
