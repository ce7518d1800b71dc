"""A rate as text and as JSON."""

import json
import math
from typing import Any

from pepfix.analysis.engine.bracket import End
from pepfix.analysis.operators import operator_class
from pepfix.analysis.result import RateResult, rounded_text
from pepfix.cli._claim_report import class_fields
from pepfix.cli._output import Outputs, warn
from pepfix.errors import NoCertificate
from pepfix.formats.atomic import write_text

_REASONS = {
    "time": "the time limit ended the search",
    "memory": "more pairs would not fit in memory",
    "interrupted": "the search was interrupted",
    "precision": "the solver's precision ran out. More digits may close the bracket: allow them more time with "
    "--time-limit, or ask for them with --digits 10. Fewer steps, or fractions in place of floats, help too",
    "class": "the inequalities of a class or step are only necessary, so only a linear member counts as a lower bound",
}


def rate_json(result: RateResult, source: str | None = None, steps: int | None = None) -> dict[str, Any]:
    """A model's result comes with the `source` and the `steps` that it was built from."""
    keys = ("upper", "lower", "relaxation_lower", "steps", "status", "reason", "inequality", "closed_form", "operator")
    fields = {key: getattr(result, key) for key in (*keys, "criterion", "initial", "solver", "seconds")}
    if result.method is None:
        fields["steps"] = result.steps if steps is None else steps
        classes = _classes(result)
        return fields | {"operator_inequality": None, "operator_meaning": None, "reading": source, "classes": classes}
    operator = operator_class(result.operator)
    meaning = {"operator_inequality": operator.definition, "operator_meaning": operator.words}
    return fields | meaning | {"reading": result.method.reading}


def _classes(result: RateResult) -> dict[str, str]:
    statement = result._outcome.subject.statement
    assert statement is not None
    return {
        record.name: f"{record.class_}; evaluated at {count} point{'s' * (count != 1)}"
        for record in statement.records
        for count in [len(record.evaluations)]
    }


def _subject(result: RateResult, source: str | None, steps: int | None) -> dict[str, str | None]:
    steps = result.steps if steps is None else steps
    horizon = "" if steps is None else f", {steps} step{'s' * (steps != 1)}"
    if result.method is None:
        return {"model": f"{source or 'a model'}{horizon}", **_classes(result)}
    operator = operator_class(result.operator)
    method = f"{result.method.name}{horizon} ({result.method.reading})"
    return {"method": method, **class_fields(operator.name, operator.definition, operator.words)}


def _bracket(lower: End, upper: End, digits: int = 10) -> str:
    ends = f"[{rounded_text(lower, up=False, digits=digits)}, {rounded_text(upper, up=True, digits=digits)}]"
    if not math.isfinite(gap := float(upper - lower)):
        return ends
    return f"{ends}, gap {gap:.1e}" if lower <= 0 else f"{ends}, relative gap {gap / upper:.1e}"


def rate_text(result: RateResult, source: str | None = None, steps: int | None = None) -> dict[str, str | None]:
    fields = _subject(result, source, steps)
    if result.status == "infeasible":
        return fields | {"status": f"infeasible: the assumptions contradict each other; {result.reason}"}
    if result.status == "unbounded":
        claim = result.inequality.replace("infinity", "tau")
        why = result.reason or "take F = eps * I with eps near 0"
        return fields | {"status": f"unbounded: no finite tau gives {claim}; {why}"}
    is_relaxed = result.relaxation_lower > result.lower and result.status != "tight"
    return fields | {
        "rate": result.inequality,
        "bracket": _bracket(result.lower, result.upper),
        "relaxation": _bracket(result.relaxation_lower, result.upper) if is_relaxed else None,
        "closed form": result.closed_form,
        "status": f"bound: {_REASONS.get(result.reason, result.reason)}" if result.reason else result.status,
    }


def add_digits(result: RateResult, digits: int, fields: dict[str, Any], text: dict[str, str | None]) -> None:
    """Give the ends in full, with the closed form that they suggest."""
    from pepfix.cli._proof_report import bounds_json

    lower, upper, guess = result.exact_lower, result.exact_upper, result.guess
    fields |= {key: value for key, value in bounds_json(lower, upper).items() if "exact" in key} | {"guess": guess}
    if "bracket" in text:
        text["bracket"] = _bracket(lower, upper, digits + 2)
        text["exact" if lower == upper else "guess"] = guess and guess + " (not proved)" * (lower != upper)
        text["status"] = text.pop("status")


def add_proof(
    result: RateResult,
    certificate: str | None,
    latex: str | None,
    fields: dict[str, Any],
    text: dict[str, str | None],
    outputs: Outputs,
) -> bool:
    """Write the proofs that were asked for, and add their bounds to a report. False if the rate has no proof."""
    if certificate is None and latex is None:
        return True
    from pepfix.cli._proof_report import bounds_json, bounds_text
    from pepfix.formats.proofs.certificate import write_certificate
    from pepfix.formats.proofs.certificate_latex import document_latex
    from pepfix.proofs.certifying import certify

    fields["certificate"] = None
    with outputs.attempt():
        try:
            proof = certify(result)
        except NoCertificate as error:
            warn(str(error))
            return False
        fields["certificate"] = {"file": None} | bounds_json(proof.lower, proof.upper)
        text["proven"] = bounds_text(proof.lower, proof.upper)
        if certificate is not None:
            with outputs.attempt():
                write_certificate(certificate, proof)
                fields["certificate"]["file"] = certificate
        if latex is not None:
            write_text(latex, document_latex(json.loads(proof.text)))
    return True
