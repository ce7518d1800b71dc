"""Certificates, and the checkers' word on them."""

import functools
import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from pepfix.checkers import chain_runs, fields
from pepfix.checkers import model as model_checker
from pepfix.checkers import table as table_checker
from pepfix.errors import InputError
from pepfix.methods.table import Method
from pepfix.proofs import claims
from pepfix.proofs.chain import claims as chain_claims
from pepfix.proofs.model import claims as model_claims
from pepfix.proofs.rationals import to_fraction
from pepfix.typesetting import display, fraction

if TYPE_CHECKING:
    from pepfix.models.statement import Statement
    from pepfix.proofs.model.document import ExactRun, Label


@dataclass(frozen=True)
class Certificate:
    """A proof that lower ≤ rate ≤ upper which has passed the checker.

    Both ends are ∞ for an unbounded rate, and −∞ for contradictory assumptions. Without a worst case, `lower` is −∞.
    If some assumptions came from PEPit as numbers, `lower` bounds only the program that they define.
    """

    lower: Fraction | float
    upper: Fraction | float
    text: str = field(repr=False)
    """The JSON of the file."""

    @functools.cached_property
    def multipliers(self) -> dict[tuple[Any, ...], Fraction]:
        """The nonzero weights of the proof.

        A table's are under (i, j), with "*" for the solution, and with the inequality's name if its class has two.
        A model's are under (function or operator, inequality, i, j), where i and j count its evaluations from 0.
        Those of assumptions, and of several measures, are under ("assumption", k) and ("measure", k).
        """
        document, found = json.loads(self.text), Counter[tuple[Any, ...]]()
        for key, value in _version(document).multipliers(document):
            found[key] += to_fraction(fields.rational(value))  # type: ignore[assignment]
        return {key: Fraction(value) for key, value in found.items() if value}

    def _repr_latex_(self) -> str | None:
        if any(isinstance(end, Fraction) and end.denominator.bit_length() > 1000 for end in (self.lower, self.upper)):
            return None
        lower, upper, rate = fraction(self.lower), fraction(self.upper), r"\text{rate}"
        return display(f"{rate} = {upper}" if lower == upper else rf"{lower} \le {rate} \le {upper}", "proved")


@dataclass(frozen=True)
class Verification:
    """What the checker made of a certificate: the proven bounds, or else the condition that failed."""

    verified: bool
    lower: Fraction | float | None
    upper: Fraction | float | None
    failure: str | None
    claim: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """What the bounds are about: the table, class, criterion and initial condition, under the keys of `--json`."""
    ignored: tuple[str, ...] = field(default=(), compare=False)
    """The certificate's fields that the checker did not read, and that therefore nothing vouches for."""


class NoCertificate(InputError):
    """The rate has no multipliers that hold in exact arithmetic."""


class _Version(NamedTuple):
    """How to read one version of the format. Only `check` is trusted, and the others see only what it could read."""

    check: Callable[[Any], tuple[Any, Any] | None]
    claim: Callable[[Any], dict[str, Any]]
    fields_read: Callable[[Any], Any]
    multipliers: Callable[[Any], Iterable[tuple[tuple[Any, ...], str]]]
    table_difference: Callable[[Any, Method], str | None] = claims.table_difference


_VERSIONS = {
    1: _Version(table_checker.check, claims.table_claim, claims.table_fields, claims.table_multipliers),
    2: _Version(
        model_claims.check, model_claims.model_claim, model_claims.model_fields, model_claims.model_multipliers
    ),
    3: _Version(
        chain_runs.check,
        chain_claims.chain_claim,
        chain_claims.chain_fields,
        chain_claims.chain_multipliers,
        chain_claims.table_difference,
    ),
}


def _version(document: Any) -> _Version:
    """The checker of version 1 also says what is wrong with a document of no known version."""
    number = document.get("version") if isinstance(document, dict) else None
    return _VERSIONS[number if type(number) is int and number in _VERSIONS else 1]


def check_document(document: Any) -> Verification:
    """The checker's word on a certificate's JSON."""
    try:
        bounds = _version(document).check(document)
    except fields.Malformed as error:
        raise InputError(str(error)) from None
    except fields.Refuted as error:
        return Verification(False, None, None, str(error))
    if bounds is None:
        return Verification(True, math.inf, math.inf, None)
    lower, upper = (bound if isinstance(bound, float) else to_fraction(bound) for bound in bounds)
    return Verification(True, lower, upper, None)


def verify_document(document: Any, method: Method | None = None) -> Verification:
    """The same with what the certificate is about. With a `method`, a certificate of any other one fails."""
    outcome, version = check_document(document), _version(document)
    if outcome.verified and method is not None and (difference := version.table_difference(document, method)):
        outcome = Verification(False, None, None, f"the certificate is about another method: {difference}")
    ignored = tuple(dict.fromkeys(claims.unread_fields(document, version.fields_read(document))))
    return replace(outcome, claim=version.claim(document), ignored=ignored)


def certificate_of(
    statement: "Statement", multipliers: Mapping["Label", Any], run: "ExactRun | None" = None
) -> Certificate:
    """The checked certificate of exact multipliers, by label, and of an exact run. Each gives the best bound it can.

    A label is (record's number, condition's name, i, j), ("assumption", k) or ("measure", k).
    """
    from pepfix.proofs.model.document import lower_half, model_document, upper_half

    document = model_document(statement)
    try:
        claim = model_checker.Claim(document)
        document["upper"], document["lower"] = upper_half(claim, multipliers), lower_half(claim, run)
    except (fields.Malformed, fields.Refuted) as error:
        raise NoCertificate(f"no certificate: {error}") from None
    return checked_certificate(document)


def checked_certificate(document: dict[str, Any]) -> Certificate:
    outcome = check_document(document)
    if outcome.lower is None or outcome.upper is None:
        raise NoCertificate(f"no certificate: {outcome.failure}")
    return Certificate(outcome.lower, outcome.upper, _layout(document) + "\n")


def _layout(value: Any, indent: str = "") -> str:
    """JSON with one row of a matrix on each line."""
    inner = indent + " "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict) and "evaluations" in value[0]:
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    if isinstance(value, list) and value:
        return "[\n" + ",\n".join(inner + json.dumps(row) for row in value) + f"\n{indent}]"
    return json.dumps(value)
