"""A theorem's file for Coq: the definitions and the claim, and then the proof."""

import os
import re
from collections.abc import Iterator

from pepfix.checkers.theorem.claim import Claim
from pepfix.checkers.verdict import Verdict
from pepfix.errors import InputError
from pepfix.formats.atomic import FilePath
from pepfix.formats.proofs.certificate import read_verdict
from pepfix.formats.proofs.coq.links import Proof
from pepfix.formats.proofs.coq.statement import Setting, claim_text, joined
from pepfix.formats.proofs.coq.trees import Unexportable
from pepfix.formats.proofs.coq.wording import Wording, definitions, library
from pepfix.proofs.symbolic.result import SymbolicProof

_HEADING = """(* Written by pepfix. `coqc` accepts this file only if the theorem `rate`, at its end, proves `claim`.
   To know what is proved, read up to the line of dashes. *)"""
_DIVIDE = f"(* {'-' * 40} What follows is the proof. {'-' * 40} *)"


def proof_coq(theorem: SymbolicProof | FilePath) -> str:
    """A verified theorem of `prove`, or the one in a saved file, as text that Coq checks with its standard library."""
    if isinstance(theorem, SymbolicProof) and not theorem.verified:
        raise InputError(f"only a verified theorem can be written for Coq; {theorem.obstacle}")
    if isinstance(theorem, SymbolicProof) and not hasattr(theorem, "_verdict"):
        raise InputError("only a theorem of prove can be written for Coq, and this is a proof of prove_bound")
    if not isinstance(theorem, SymbolicProof | str | os.PathLike):
        raise InputError("proof_coq takes the result of prove, or the path of a saved theorem")
    return verdict_coq(read_verdict(theorem, "proof_coq"))


def verdict_coq(verdict: Verdict) -> str:
    """The claim that the checker has read, and the proof of it that the checker has accepted."""
    if not isinstance(verdict.claim, Claim):
        raise InputError("only a theorem of prove can be written for Coq, and this is a certificate for one n")
    if not verdict.verified:
        raise InputError(f"only a verified theorem can be written for Coq; {verdict.failure}")
    try:
        claim, proof = claim_text(verdict.claim), "\n".join(_proof(verdict.claim))
    except Unexportable as error:
        lacking = f", and these signs have no certificate: {'; '.join(verdict.decided):.300}" * bool(verdict.decided)
        raise InputError(f"the theorem cannot be written for Coq: {error}{lacking}") from None
    needed, others = _split_definitions(claim)
    parts = (
        _HEADING,
        library("space"),
        *needed,
        claim,
        _DIVIDE,
        *others,
        library("classes"),
        library("arithmetic"),
        proof,
    )
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _split_definitions(claim: str) -> tuple[list[str], list[str]]:
    """Those that the claim rests on, and the others."""
    words, needed, others = set(re.findall(r"[\w']+", claim)), list[str](), list[str]()
    for name, text in reversed(definitions().items()):
        (needed if name in words else others).insert(0, text)
        if name in words:
            words |= set(re.findall(r"\w+", re.sub(r"\(\*.*?\*\)", "", text)))
    return needed, others


def _proof(claim: Claim) -> Iterator[str]:
    setting = Setting(wording := Wording(claim, prefix="the_"))
    yield "Section method."
    for word, type_ in ({"H": "Space"} | setting.variables | setting.hypotheses()).items():
        yield f"Variable {word} : {type_}."
    labels = [f"case_{number}" for number in range(1, len(claim.cases) + 1)]
    for label, case in zip(labels, claim.cases, strict=True):
        yield Proof(setting, wording.for_case(case), label).text()
    yield f"Definition all_cases := {joined(labels)}.\nEnd method.\n"
    yield "Theorem rate : claim.\nProof. exact all_cases. Qed.\nPrint Assumptions rate."
