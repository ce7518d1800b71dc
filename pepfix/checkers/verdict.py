"""The one way in: from the JSON of a file to the verdict on it."""

import functools
from collections.abc import Callable
from dataclasses import InitVar, dataclass, field
from typing import Any

from pepfix.checkers import chain, chain_runs, chain_words, fields, model, model_table, model_words, table
from pepfix.checkers.fields import Malformed, Refuted
from pepfix.checkers.theorem import claim as theorem_claim
from pepfix.checkers.theorem import links
from pepfix.checkers.theorem import words as theorem_words
from pepfix.checkers.theorem.ratios import limited_work
from pepfix.checkers.theorem.values import Decide

CERTIFICATE, THEOREM = "pepfix-certificate", "pepfix-theorem"

_SEAL = object()


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What `check` found. Nothing else can make one, or a changed copy of one."""

    claim: Any = field(repr=False)
    """The object that was checked. `words` describes this very one."""
    document: Any = field(repr=False)
    failure: str | None = None
    bounds: tuple[Any, Any] | None = None
    """For a certificate that holds, lower ≤ rate ≤ upper. Each is a rational or infinite."""
    unread: tuple[str, ...] = ()
    """The fields of a certificate which played no part, and which nothing vouches for."""
    decided: tuple[str, ...] = ()
    """The signs of a theorem that have no certificate, and rest on the `decide` that was handed in."""
    decide: Decide | None = field(default=None, repr=False)
    describe: Callable[[Any], dict[str, Any]] = field(repr=False)
    seal: InitVar[object]

    def __post_init__(self, seal: object) -> None:
        if seal is not _SEAL:
            raise TypeError("only pepfix.checkers.verdict.check makes a verdict")

    @property
    def verified(self) -> bool:
        return self.failure is None

    def __bool__(self) -> bool:
        return self.verified

    def __reduce__(self) -> Any:
        """A pickled verdict is checked again when it is loaded."""
        return functools.partial(check, decide=self.decide), (self.document,)

    def words(self) -> dict[str, Any]:
        return self.describe(self.claim)


def check(document: Any, *, decide: Decide | None = None) -> Verdict:
    """The verdict on a certificate or a theorem. Raises Malformed for a file that cannot be read as either."""
    try:
        document = fields.watched(document)
        if not isinstance(document, dict) or document.get("format") not in (CERTIFICATE, THEOREM):
            raise Malformed("this is not a pepfix certificate")
        version = fields.field(document, "version", int)
        if document["format"] == CERTIFICATE:
            return _on_certificate(document, version)
        with limited_work():
            return _on_theorem(document, version, decide)
    except RecursionError:
        raise Malformed("the file is nested too deeply") from None


def _on_certificate(document: Any, version: int) -> Verdict:
    steps: tuple[Any, Any, Any]
    if version == 1:
        steps = table.Claim, table.proven, table.Claim.words
    elif version == 2 and "table" in document:
        steps = model_table.TableClaim, model_table.proven, model_table.words
    elif version == 2:
        steps = model.Claim, model.proven, model_words.words
    elif version == 3:
        steps = chain.Claim, chain_runs.proven, chain_words.words
    else:
        raise Malformed(f"the certificate has version {version}; this pepfix reads versions 1 to 3")
    read, proven, describe = steps
    about = {"claim": read(document), "document": document, "describe": describe, "seal": _SEAL}
    try:
        bounds = proven(about["claim"], fields.field(document, "upper", dict), fields.field(document, "lower", dict))
    except Refuted as error:
        # The proof was read only up to its fault.
        of_claim = (path for path in fields.unread(document) if not path.startswith(("upper.", "lower.")))
        return Verdict(**about, failure=str(error), unread=tuple(dict.fromkeys(of_claim)))
    return Verdict(**about, bounds=bounds, unread=tuple(dict.fromkeys(fields.unread(document))))


def _on_theorem(document: Any, version: int, decide: Decide | None) -> Verdict:
    if version != 2:
        raise Malformed(f"the theorem has version {version}; this pepfix reads versions 1 and 2")
    claim = theorem_claim.Claim(document)
    for name in fields.unread(document):
        raise Malformed(f"the field {name!r:.60} has no meaning there")
    about: dict[str, Any] = {"claim": claim, "document": document, "describe": theorem_words.words, "seal": _SEAL}
    try:
        return Verdict(**about, decided=tuple(links.proven(claim, decide)), decide=decide)
    except Refuted as error:
        return Verdict(**about, failure=str(error))
