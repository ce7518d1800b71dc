"""The claim of a theorem in Coq: for all classes, points and sequences that follow the method, the bound holds.

Each statement of the method gives variables and hypotheses, in the method's order, and nothing of the proof enters.
Where a run meets several measures, the bound is claimed of every number that is at most each of them.
"""

import itertools
import textwrap
from collections.abc import Iterable, Iterator

from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import PHASES, Claim, Statement
from pepfix.checkers.theorem.formulas import Formula, Name, Product, Step, Sum
from pepfix.checkers.theorem.runs import SETUP
from pepfix.checkers.theorem.words import plain
from pepfix.formats.proofs.coq.members import Member
from pepfix.formats.proofs.coq.wording import NOW, START, Wording

Key = tuple[str, str]
"""A name, and which of its hypotheses is meant."""

_TYPES = {"vector": "H", "scalar": "R", "number": "R"}


def conjunction(texts: Iterable[str], separator: str = " ") -> str:
    return f" /\\{separator}".join(texts) or "True"


def joined(proofs: list[str]) -> str:
    """The proof of a conjunction."""
    return "I" if not proofs else proofs[0] if len(proofs) == 1 else f"(conj {proofs[0]} {joined(proofs[1:])})"


def conjunct(proof: str, position: int, count: int) -> str:
    """The proof of one of the parts of a conjunction."""
    for _ in range(position):
        proof = f"(proj2 {proof})"
    return proof if position == count - 1 else f"(proj1 {proof})"


def implicit_point(call: claims.ImplicitCall) -> Formula:
    """source − step · result"""
    move = Name(call.name) if plain(call.step) == "1" else Product(((1, call.step), (1, Name(call.name))))
    return Sum(((1, call.source), (-1, move)))


class Setting:
    """The variables and the hypotheses, which all cases share."""

    def __init__(self, wording: Wording) -> None:
        claim, self.wording = wording.claim, wording
        self.variables = {"n": "nat"} if claim.has_loop else {}
        self.variables |= {wording.word(name): "R" for name in claim.parameters}
        self.members = {name: Member(class_, wording) for name, class_ in claim.classes.items()}
        self.facts: dict[str, dict[Key, str]] = {"classes": {}}
        """For the classes and for each phase. Those of the step are about step k."""
        for name, member in self.members.items():
            self.variables |= member.variables()
            self.facts["classes"] |= {(name, key): text for key, text in member.hypotheses().items()}
        for phase, place in zip(PHASES, (SETUP, NOW, wording.end), strict=True):
            for slot in claim.state if phase == "step" else ():
                self._declare(slot.name)
            self.facts[phase] = dict(fact for each in claim.phases[phase] for fact in self._facts_of(each, place))
        for name, kind, first, following in claim.state:
            self.facts["setup"][name, "first"] = (
                f"{wording.name(Name(name), START)} = {wording.text(first, SETUP, kind)}"
            )
            later = wording.name(Name(name), NOW.later(1))
            self.facts["step"][name, "next"] = f"{later} = {wording.text(following, NOW, kind)}"
        if not claim.has_one_measure:
            self.variables[wording.word("measure")] = "R"

    def _declare(self, name: str) -> None:
        wording = self.wording
        sequence = "nat -> " * (wording.phase_of[name] == "step")
        self.variables[wording.word(name)] = sequence + _TYPES[wording.kinds[name]]

    def _facts_of(self, statement: Statement, place: Step) -> Iterator[tuple[Key, str]]:
        wording = self.wording
        for name in claims.declared(statement):
            if not isinstance(statement, claims.Assume | claims.Measure) and name not in wording.written_out:
                self._declare(name)
        match statement:
            case claims.Let(name, value):
                yield (name, "is"), f"{wording.name(Name(name), place)} = {wording.text(value, place)}"
            case claims.Call(name, class_, point, given) if given is not None or name not in wording.written_out:
                at = wording.argument(point, place, "vector")
                yield (name, "in"), self.members[class_].contains(at, wording.named(name, place))
            case claims.ImplicitCall(name, class_, point):
                moved = wording.text(implicit_point(statement), place)
                yield (point, "is"), f"{wording.name(Name(point), place)} = {moved}"
                yield (
                    (name, "in"),
                    self.members[class_].contains(*(wording.named(each, place) for each in (point, name))),
                )
            case claims.Assume(name, relation):
                yield (name, "holds"), wording.relation(relation, place)
            case claims.Measure(name, value) if not wording.claim.has_one_measure:
                yield (name, "holds"), f"{wording.word('measure')} <= {wording.text(value, place, 'scalar')}"

    def hypotheses(self) -> dict[str, str]:
        """Each by its name in the proof. Those of the step make up one."""
        found = dict[str, str]()
        for group, facts in self.facts.items():
            if group != "step":
                found |= {f"{group}{number}": text for number, text in enumerate(facts.values())}
            elif facts:
                steps, body = self.wording.natural(self.wording.end), conjunction(facts.values(), "\n    ")
                found["each_step"] = f"(forall k, (k < {steps.removesuffix('%nat')})%nat ->\n    {body})"
        return found

    def proof(self, group: str, key: Key, step: str = "") -> str:
        """`step` is `each_step`, applied to the step that is meant."""
        position = list(self.facts[group]).index(key)
        return conjunct(step, position, len(self.facts[group])) if group == "step" else f"{group}{position}"


def conditions(wording: Wording) -> list[str]:
    """Those of the wording's case: the range of n, and then `where`."""
    case, found = wording.case, []
    assert case is not None
    if wording.claim.has_loop:
        found.append(f"({case.holds_from} <= n{f' <= {case.start - 1}' * (case.induction is None)})%nat")
    return found + [wording.relation(relation, SETUP) for relation in case.where]


def bounds(wording: Wording) -> list[str]:
    """measure ≤ the first bound, and each bound ≤ the next."""
    assert wording.case is not None
    claim, end = wording.claim, wording.end
    texts = [wording.text(bound, end, "number") for bound in wording.case.bounds]
    measure = Name("measure")
    least = (
        wording.text(claim.measures[0][1].value, end, "scalar") if claim.has_one_measure else wording.name(measure, end)
    )
    return [f"{left} <= {right}" for left, right in itertools.pairwise([least, *texts])]


def conclusion(wording: Wording, separator: str = " ") -> str:
    return f" ->{separator}".join([*conditions(wording), conjunction(bounds(wording), separator)])


def claim_text(claim: Claim) -> str:
    setting = Setting(wording := Wording(claim))
    groups = itertools.groupby(setting.variables.items(), key=lambda item: item[1])
    binders = ["(H : Space)", *(f"({' '.join(word for word, _ in items)} : {type_})" for type_, items in groups)]
    head = textwrap.fill(" ".join(binder.replace(" ", "\0") for binder in binders), 100, subsequent_indent="    ")
    cases = [conclusion(wording.for_case(case), "\n  " + " " * (len(claim.cases) > 1)) for case in claim.cases]
    ending = cases[0] if len(cases) == 1 else conjunction((f"({case})" for case in cases), "\n  ")
    body = " ->\n  ".join([*setting.hypotheses().values(), ending])
    return f"Definition claim := forall {head.replace(chr(0), ' ')},\n  {body}."
