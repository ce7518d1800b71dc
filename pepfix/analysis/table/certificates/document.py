"""A table and its question as a certificate of version 1."""

from typing import Any

from pepfix.analysis.question import Question
from pepfix.checkers.table import Claim
from pepfix.errors import InputError
from pepfix.methods.shapes import MAX_STEPS
from pepfix.methods.table import Method
from pepfix.rationals import fraction_text


def listed_table(method: Method) -> list[list[str]]:
    if method.steps > MAX_STEPS:
        raise InputError(f"certify takes more than {MAX_STEPS:,} steps only where the rate came from a chain")
    return [[fraction_text(entry) for entry in row] for row in method.rows]


def table_document(method: Method, question: Question) -> tuple[dict[str, Any], Claim]:
    """The certificate without its bounds, and what the checker makes of that."""
    operator = question.operator
    document = {
        "format": "pepfix-certificate",
        "version": 1,
        "table": listed_table(method),
        "operator": {"mu": fraction_text(operator.mu), "L": fraction_text(operator.L)}
        | ({"class": "monotone-cocoercive"} if operator.split else {}),
        "criterion": question.criterion,
        "initial": question.initial,
    }
    return document, Claim(document)
