"""Certificates, and the checkers' word on them."""

import functools
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from pepfix.checkers import fields
from pepfix.checkers.theorem.values import Decide
from pepfix.checkers.verdict import Verdict, check
from pepfix.errors import InputError, NoCertificate
from pepfix.rationals import to_fraction
from pepfix.typesetting import display, fraction

if TYPE_CHECKING:
    from pepfix.methods.table import Method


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
        from pepfix.proofs.multipliers import listed_multipliers

        found = Counter[tuple[Any, ...]]()
        for key, value in listed_multipliers(json.loads(self.text)):
            found[key] += to_fraction(fields.rational(value))  # type: ignore[assignment]
        return {key: Fraction(value) for key, value in found.items() if value}

    def _repr_latex_(self) -> str | None:
        if any(isinstance(end, Fraction) and end.denominator.bit_length() > 1000 for end in (self.lower, self.upper)):
            return None
        lower, upper, rate = fraction(self.lower), fraction(self.upper), r"\text{rate}"
        return display(f"{rate} = {upper}" if lower == upper else rf"{lower} \le {rate} \le {upper}", "proved")


@dataclass(frozen=True)
class Verification:
    """What the checker made of a file: the proven bounds, or else the condition that failed. It is then false."""

    verified: bool
    lower: Fraction | float | None
    upper: Fraction | float | None
    failure: str | None
    claim: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """What the bounds are about: the table, class, criterion and initial condition, under the keys of `--json`."""
    ignored: tuple[str, ...] = field(default=(), compare=False)
    """The certificate's fields that the checker did not read, and that therefore nothing vouches for."""
    decided: tuple[str, ...] = field(default=(), compare=False)
    """A theorem's signs that have no certificate, and were settled by a cell decomposition outside the checker."""

    def __bool__(self) -> bool:
        return self.verified


def verdict_on(document: Any, *, decide: Decide | None = None) -> Verdict:
    """The checker's verdict on a file's JSON. One that it cannot read raises InputError."""
    try:
        return check(_with_plain_operator(document), decide=decide)
    except fields.Malformed as error:
        raise InputError(str(error)) from None


def _with_plain_operator(document: Any) -> Any:
    """A certificate may name a table's class as it was typed, as in `smooth:sqrt(2)`. The checker reads fractions."""
    if not isinstance(document, dict) or not isinstance(name := document.get("operator"), str):
        return document
    from pepfix.methods.numbers import exact_real, exact_text

    def plain(text: str) -> str:
        try:
            fields.rational(text)
        except fields.Malformed:
            return exact_text(exact_real(text, "a parameter of the operator"))
        return text

    kind, colon, listed = name.strip().lower().partition(":")
    return document | {"operator": kind + colon + ",".join(plain(text.strip()) for text in listed.split(",") if colon)}


def _bounds(verdict: Verdict) -> tuple[Any, Any]:
    if verdict.bounds is None:
        return None, None
    lower, upper = (bound if isinstance(bound, float) else to_fraction(bound) for bound in verdict.bounds)
    return lower, upper


def verification_of(verdict: Verdict, method: "Method | None" = None) -> Verification:
    """The verdict as `verify` gives it. With a `method`, a certificate of any other one fails."""
    claim, failure = verdict.words(), verdict.failure
    if "theorem" not in claim:
        from pepfix.proofs.tables import method_name, table_difference

        claim["method"] = method_name(verdict.claim)
        if verdict.verified and method is not None and (difference := table_difference(verdict.claim, method)):
            failure = f"the certificate is about another method: {difference}"
    elif method is not None:
        raise InputError("a theorem is about every number of steps, so it cannot be compared with one table")
    if failure is not None:
        return Verification(False, None, None, failure, claim, verdict.unread)
    return Verification(verdict.verified, *_bounds(verdict), None, claim, verdict.unread, verdict.decided)


def verify_document(document: Any, method: "Method | None" = None) -> Verification:
    return verification_of(verdict_on(document), method)


def checked_certificate(document: dict[str, Any]) -> Certificate:
    document = _with_plain_operator(document)
    if (verdict := verdict_on(document)).bounds is None:
        raise NoCertificate(f"no certificate: {verdict.failure}")
    return Certificate(*_bounds(verdict), _layout(document) + "\n")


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
