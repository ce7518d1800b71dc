"""Certificate files."""

import json
import math
import os
from typing import Any

from pepfix.arguments import require_type
from pepfix.errors import InputError, excerpt
from pepfix.formats.atomic import FilePath, write_text
from pepfix.formats.text import read_text, source_name
from pepfix.methods.table import Method, as_method
from pepfix.proofs.certificate import Certificate, Verification, verify_document
from pepfix.proofs.symbolic.result import SymbolicProof

MAX_BYTES = 2**28


def _saved(source: Any) -> Any:
    """A theorem as the certificate that its file is. Anything else stays as it is."""
    if not isinstance(source, SymbolicProof) or not hasattr(source, "_cases"):
        return source
    from pepfix.theorems.files.writing import theorem_text

    return Certificate(-math.inf, math.inf, theorem_text(source))


def write_certificate(path: FilePath, certificate: Certificate | SymbolicProof) -> None:
    """Save a certificate, or a verified theorem of `prove`."""
    saved = _saved(certificate)
    usage = "call write_certificate(path, pepfix.certify(pepfix.rate(method)))"
    require_type(path, (str, os.PathLike), "write_certificate", f"a path first: {usage}")
    require_type(saved, Certificate, "write_certificate", f"a certificate: {usage}")
    if len(saved.text) > MAX_BYTES:
        raise InputError(f"the certificate is larger than the limit of {MAX_BYTES >> 20} MiB", path)
    write_text(path, saved.text)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A reader of the file and the checker must not see different values.
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the field {excerpt(key)} occurs twice")
        fields[key] = value
    return fields


def require_certificate(source: object, function: str) -> None:
    wanted = f"a certificate or the path of one: call {function}(pepfix.certify(pepfix.rate(method)))"
    require_type(source, (Certificate, str, os.PathLike), function, f"{wanted}, or proof_latex for a symbolic proof")


def read_and_verify(source: Certificate | FilePath, method: Method | None = None) -> tuple[Any, Verification]:
    """A certificate's JSON, or the `Theorem` of a theorem's file, and the checker's word on it."""
    if isinstance(source, Certificate):
        text, name = source.text, None
    else:
        text, name = read_text(source, limit=MAX_BYTES), source_name(source)
    try:
        document = json.loads(text, object_pairs_hook=_unique)
        if isinstance(document, dict) and document.get("format") == "pepfix-theorem":
            from pepfix.theorems.files.loading import verify_theorem

            return verify_theorem(document, method)
        return document, verify_document(document, method)
    except InputError as error:
        raise InputError(error.cause, name) from None
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", name, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or has an oversized number", name) from None


def verify(source: Certificate | SymbolicProof | FilePath, *, table: Any = None) -> Verification:
    """Check a certificate or a theorem, or its file, in exact arithmetic. Any other file raises InputError.

    With a `table`, given as for `rate`, the certificate is verified only if it is about exactly that table.
    """
    require_certificate(saved := _saved(source), "verify")
    return read_and_verify(saved, None if table is None else as_method(table))[1]
