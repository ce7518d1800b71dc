"""Turning a computed rate into a certificate."""

import math
from typing import TYPE_CHECKING, Any

from pepfix.checkers import fields
from pepfix.checkers import model as model_checker
from pepfix.checkers import table as table_checker
from pepfix.methods.table import Method
from pepfix.proofs.certificate import Certificate, NoCertificate, checked_certificate
from pepfix.proofs.rationals import fraction_text

if TYPE_CHECKING:
    from pepfix.analysis.result import RateResult


def certify(result: "RateResult") -> Certificate:
    """Prove a computed rate in rational arithmetic. A `tight` rate gives bounds within 2e-6, and often equal ones."""
    from pepfix.analysis.rate import dense_if_short
    from pepfix.analysis.result import require_rate

    require_rate(result, "certify")
    result = dense_if_short(result)
    if result.status == "bound" and not (result._bracket or result._solved or result._chained):
        raise NoCertificate(f"no certificate: the solver stopped ({result.reason}) before it had valid multipliers")
    try:
        if result._chained is not None:
            return checked_certificate(_chain_document(result))
        is_plain = result._question is not None and not result._question.modelled_part
        return checked_certificate(_table_document(result) if is_plain else _model_document(result))
    except fields.Malformed as error:
        raise NoCertificate(f"no certificate: {error}") from None


def _chain_document(result: "RateResult") -> dict[str, Any]:
    from pepfix.proofs.chain.document import chain_document

    assert result._chained is not None
    if result._chained.proof is None:
        raise NoCertificate(f"no certificate: the solver stopped ({result.reason}) before it had valid multipliers")
    return chain_document(result._chained, result._question)


def _model_document(result: "RateResult") -> dict[str, Any]:
    from pepfix.machine import blas_threads
    from pepfix.proofs.model.bounds import model_bounds, solved_again
    from pepfix.proofs.model.document import model_document

    with blas_threads(1):
        solved = result._solved or solved_again(result)
        document = model_document(solved.statement)
        upper, lower = model_bounds(model_checker.Claim(document), solved)
    if upper is None:
        cause = "the solver's multipliers do not hold in exact arithmetic"
        if solved.statement.tape.has_floats:
            cause += "; if they need an identity between steps, which floats miss by rounding, give those as fractions"
        if solved.upper == math.inf:
            cause = f"the solver stopped ({result.reason}) before it had valid multipliers"
        if solved.is_unbounded:
            cause = "the program is unbounded, but no run on members of the classes was found that shows it exactly"
        raise NoCertificate(f"no certificate: {cause}")
    question = {key: getattr(result, key) for key in ("operator", "criterion", "initial")}
    table = {} if result.method is None else {"table": _table(result.method)} | question
    return dict.fromkeys(("format", "version")) | table | document | {"upper": upper, "lower": lower}


def _table(method: Method) -> list[list[str]]:
    return [[fraction_text(entry) for entry in row] for row in method.rows]


def _table_document(result: "RateResult") -> dict[str, Any]:
    from pepfix.analysis.result import plain_table

    method, question = plain_table(result, "certify")
    operator = question.operator
    document: dict[str, Any] = {
        "format": "pepfix-certificate",
        "version": 1,
        "table": _table(method),
        "operator": {"mu": fraction_text(operator.mu), "L": fraction_text(operator.L)},
        "criterion": result.criterion,
        "initial": result.initial,
    }
    if operator.split:
        document["operator"]["class"] = "monotone-cocoercive"
    document["upper"], document["lower"] = _bounds(table_checker.Claim(document), result)
    return document


def _bounds(claim: table_checker.Claim, result: "RateResult") -> tuple[dict[str, Any], dict[str, Any]]:
    # Checking a file needs none of the numerical code, so that is loaded here.
    from pepfix.analysis.rate import single_operator_rate
    from pepfix.analysis.result import plain_table
    from pepfix.machine import blas_threads
    from pepfix.proofs.table.exact_rate import exact_bounds
    from pepfix.proofs.table.rounded_lower import rounded_lower
    from pepfix.proofs.table.rounded_upper import rounded_upper, single_operator_upper

    method, question = plain_table(result, "certify")
    if result.status == "unbounded":
        return {"bound": None, "multipliers": []}, {"bound": None}
    if (bracket := result._bracket) is None:
        rate = single_operator_rate(method, question)
        upper = single_operator_upper(claim, rate)
        lower = {"bound": fraction_text(rate), "scalar": {"real": str(claim.mu), "imag": "0", "radicand": "1"}}
    elif bracket.dual is None:
        raise NoCertificate(f"no certificate: the solver stopped ({result.reason}) before it had valid multipliers")
    else:
        with blas_threads(1):
            if exact := exact_bounds(claim, bracket):
                return exact
            upper, lower = rounded_upper(claim, method, bracket), rounded_lower(claim, bracket)
    if upper is None:
        raise NoCertificate("no certificate: the solver's multipliers do not hold in exact arithmetic")
    return upper, lower
