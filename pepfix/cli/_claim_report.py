"""What a rate or a certificate is about, as text."""

from collections.abc import Mapping
from typing import Any

from pepfix.checkers.questions import CRITERIA, INITIALS, NOTATION

_ROWS_SHOWN = 12
_WIDTH = 110


def class_fields(name: str, inequality: str, words: str) -> dict[str, str | None]:
    return {"operators": f"{name}: {words}", "that is": f"{inequality}, where {NOTATION}"}


def claim_text(claim: Mapping[str, Any]) -> dict[str, str | None]:
    """The lines for `Verification.claim`."""
    if "theorem" in claim:
        return {**claim["method"], "claim": claim["theorem"]}
    if recurrence := claim.get("recurrence"):
        shape = f"{recurrence['stages']} stages, with a state of at most {recurrence['state']} vectors"
        if claim["steps"] is None:
            classes = {f"class {number}": words for number, words in enumerate(recurrence["classes"])}
            return {
                "model": f"a recurrence of {shape}, measured from the solution",
                **classes,
                **_numbered("stages", recurrence["lines"]),
                **_numbered("assume", recurrence["assumptions"]),
                "measure": recurrence["measure"],
                "claim": claim["inequality"],
            }
    elif claim["table"] is None:
        return _model_text(claim["model"]) | {"claim": _line(claim["inequality"])}
    steps, named = claim["steps"], claim["method"] is not None
    unnamed = "the recurrence in the file" if recurrence else "a step table"
    return {
        "method": f"{claim['method'] or unnamed}, {steps} step{'s' * (steps != 1)}",
        **(
            _recurrence_fields(recurrence, shape, named=named)
            if recurrence
            else _table_fields(claim["table"], named=named)
        ),
        **class_fields(claim["operator"], claim["operator_inequality"], claim["operator_meaning"]),
        "criterion": f"{claim['criterion']}: {CRITERIA[claim['criterion']].format(n=steps)}",
        "initial": f"{claim['initial']}: {INITIALS[claim['initial']]}",
        "claim": claim["inequality"],
    }


def _recurrence_fields(recurrence: Mapping[str, Any], shape: str, *, named: bool) -> dict[str, str | None]:
    if named:
        return {"recurrence": shape}
    repeats = _list(list(map(str, recurrence["repeats"])))
    return {"recurrence": shape, **_numbered("stages", recurrence["lines"]), "repeated points": repeats or None}


def _table_fields(table: list[list[str]], *, named: bool) -> dict[str, str | None]:
    from pepfix.methods.recognition import is_schedule

    if table and is_schedule(table):
        return {"schedule": ", ".join(table[-1])} if len(set(table[-1])) > 1 else {}
    if named and len(table) > _ROWS_SHOWN:
        return {}
    rows: dict[str, str | None] = {f"row {i}": ", ".join(row) for i, row in enumerate(table[:_ROWS_SHOWN], 1)}
    if len(table) > _ROWS_SHOWN:
        rows["..."] = f"--json lists all {len(table)} rows, and --table FILE compares them with yours"
    return rows


def _line(text: str) -> str:
    return text if len(text) <= 2 * _WIDTH else f"{text[: 2 * _WIDTH]} ... (--json has the rest)"


def _list(items: list[str]) -> str:
    text = ", ".join(items)
    return text if len(text) <= _WIDTH or len(items) < 5 else f"{', '.join(items[:3])}, ..., {items[-1]}"


def _numbered(label: str, lines: list[str]) -> dict[str, str | None]:
    if len(lines) == 1:
        return {label: _line(lines[0])}
    fields: dict[str, str | None] = {f"{label} {k}": _line(line) for k, line in enumerate(lines[:_ROWS_SHOWN], 1)}
    return fields | ({f"{label} ...": f"--json lists all {len(lines)}"} if len(lines) > _ROWS_SHOWN else {})


def _model_text(model: Mapping[str, Any]) -> dict[str, str | None]:
    fields: dict[str, str | None] = {"for any": _list(model["free"]), **_numbered("let", model["vectors"])}
    for class_ in model["classes"]:
        fields[class_["name"]] = class_["meaning"] + ", with its own inequalities" * bool(class_["stated"])
        fields |= _numbered(f"{class_['name']} meets", class_["stated"])
        fields[f"{class_['name']} at"] = _line(_list(class_["evaluations"])) or None
    fields |= _numbered("assume", model["assumptions"])
    if count := len(model["imported"]):
        fields["imported"] = (
            f"{count} more assumption{'s' * (count > 1)}, taken from PEPit as numbers and not derived from a class; "
            "the lower bound is on this program only"
        )
    return fields | (_numbered("measure", model["measures"]) if len(model["measures"]) > 1 else {})
