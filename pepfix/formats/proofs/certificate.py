"""Certificate files."""

import json
import os
from typing import Any

from pepfix.arguments import require_type
from pepfix.checkers.verdict import THEOREM, Verdict
from pepfix.errors import InputError, excerpt
from pepfix.formats.atomic import FilePath, write_text
from pepfix.formats.text import read_text, source_name
from pepfix.proofs.certificate import Certificate, Verification, verdict_on, verification_of
from pepfix.proofs.symbolic.result import SymbolicProof

MAX_BYTES = 2**28


def _text(source: Any) -> str | None:
    """The file of a certificate or of a theorem. Anything else has none."""
    if isinstance(source, Certificate):
        return source.text
    if not isinstance(source, SymbolicProof) or not hasattr(source, "_verdict"):
        return None
    if not source.verified:
        raise InputError(f"only a verified theorem can be saved; {source.obstacle}")
    from pepfix.theorems.write.cases import layout

    return layout(source._verdict.document) + "\n"


def write_certificate(path: FilePath, certificate: Certificate | SymbolicProof) -> None:
    """Save a certificate, or a verified theorem of `prove`."""
    text = _text(certificate)
    usage = "call write_certificate(path, pepfix.certify(pepfix.rate(method)))"
    require_type(path, (str, os.PathLike), "write_certificate", f"a path first: {usage}")
    if text is None:
        require_type(certificate, Certificate, "write_certificate", f"a certificate: {usage}")
    elif len(text) > MAX_BYTES:
        raise InputError(f"the certificate is larger than the limit of {MAX_BYTES >> 20} MiB", path)
    else:
        write_text(path, text)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A reader of the file and the checker must not see different values.
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the field {excerpt(key)} occurs twice")
        fields[key] = value
    return fields


def _decide(premises: Any, goal: Any) -> bool:
    """SymPy loads only for a theorem that leaves a sign without a certificate."""
    from pepfix.theorems.check.deciding import decide

    return decide(premises, goal)


def _verdict_on_document(document: Any) -> Verdict:
    is_old = isinstance(document, dict) and (document.get("format"), repr(document.get("version"))) == (THEOREM, "1")
    if not is_old:
        return verdict_on(document, decide=_decide)
    from pepfix.theorems.check.inductions import checked
    from pepfix.theorems.write.version1 import upgraded

    return checked(upgraded(document)).verdict


def read_verdict(source: Any, function: str) -> Verdict:
    """The checker's verdict on a certificate, a theorem or the file of either, which was given to this function."""
    text, name = _text(source), None
    if text is None:
        wanted = f"a certificate or the path of one: call {function}(pepfix.certify(pepfix.rate(method)))"
        require_type(source, (str, os.PathLike), function, f"{wanted}, or proof_latex for a symbolic proof")
        text, name = read_text(source, limit=MAX_BYTES), source_name(source)
    try:
        document = json.loads(text, object_pairs_hook=_unique)
    except InputError as error:
        raise InputError(error.cause, name) from None
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", name, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or has an oversized number", name) from None
    try:
        return _verdict_on_document(document)
    except InputError as error:
        raise InputError(error.cause, name) from None


def verify(source: Certificate | SymbolicProof | FilePath, *, table: Any = None) -> Verification:
    """Check a certificate or a theorem, or its file, in exact arithmetic. Any other file raises InputError.

    With a `table`, given as for `rate`, the certificate is verified only if it is about exactly that table.
    """
    verdict = read_verdict(source, "verify")
    if table is None:
        return verification_of(verdict)
    from pepfix.methods.table import as_method

    return verification_of(verdict, as_method(table))
