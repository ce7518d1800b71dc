"""Checking inductions: they are written as a theorem's JSON, which is completed and handed to the checker."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from pepfix.checkers import fields
from pepfix.checkers.theorem import values
from pepfix.checkers.verdict import Verdict
from pepfix.errors import InputError
from pepfix.proofs.certificate import verdict_on
from pepfix.proofs.symbolic.result import Obligation
from pepfix.theorems.check.completing import completed
from pepfix.theorems.check.deciding import decide
from pepfix.theorems.induction import Induction, OutOfReach
from pepfix.theorems.write.cases import Written, written


class Checked(NamedTuple):
    obligations: tuple[Obligation, ...]
    verdict: Verdict


def _obligations(theorem: Written, only: str | None = None) -> Iterator[Obligation]:
    try:
        for obligation in completed(theorem.document, theorem.symbols, only=only):
            yield replace(obligation, statement=theorem.in_users_terms(obligation.statement))
    except values.OutOfReach:
        raise OutOfReach("a link names a point, value or inequality that is not within its reach") from None
    except fields.Malformed as error:
        raise InputError(str(error)) from None


def obligations(induction: Induction, *, only: str | None = None) -> Iterator[Obligation]:
    """What the induction needs, link by link, and whether it holds. A search may stop at the first that does not."""
    return _obligations(written([induction]), only)


def checked(theorem: Written, tick: Callable[[], Any] = lambda: None) -> Checked:
    """The obligations, of which the last is that the checker accepts the completed file, and its verdict."""
    found = []
    for obligation in _obligations(theorem):
        found.append(obligation)
        tick()
    verdict = verdict_on(theorem.document, decide=decide)
    if verdict.decided:
        found.append(
            Obligation(f"by a cell decomposition, with no certificate: {'; '.join(verdict.decided)}", "proved")
        )
    if verdict.verified:
        found.append(Obligation("the checker accepts the proof", "proved"))
    elif all(obligation.status == "proved" for obligation in found):
        found.append(Obligation(f"the checker accepts the proof: {verdict.failure}", "undecided"))
    return Checked(tuple(found), verdict)
