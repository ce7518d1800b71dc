"""What the names of a theorem are in Coq.

A name of the set-up or of the finish is a variable, and a part of the state or a name of the step is a sequence. Some
names need neither, and are written out: a call with a known result, a call of a single-valued class, and whatever the
proof defines. A user's name is kept if it is a plain word with no other meaning, and gets a prime otherwise.
"""

import copy
import functools
import re
from collections.abc import Callable
from importlib import resources

from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import PHASES, STATED_NAMES, Case, Claim, Statement, names_in
from pepfix.checkers.theorem.formulas import Formula, Name, Relation, Step
from pepfix.checkers.theorem.runs import SETUP
from pepfix.formats.proofs.coq import trees
from pepfix.formats.proofs.coq.trees import Comparison, Printer, Tree, bracketed

START, NOW = Step("0", 0), Step("k", 0)

_KEYWORDS = """_ Axiom CoFixpoint Definition Fixpoint Hypothesis IF Parameter Prop SProp Set Theorem Type Variable
as at by cofix else end exists exists2 fix for forall fun if in let match mod o return then using where with"""
_VOCABULARY = "H INR R S Space True Z inner k n nat powerRZ sqrt square zero"


def library(name: str) -> str:
    return resources.files(__package__).joinpath(f"{name}.v").read_text(encoding="utf-8")


@functools.cache
def definitions() -> dict[str, str]:
    """The entries of `definitions.v` by their names. Each uses only those before it."""
    entries = library("definitions").strip().split("\n\n")
    return {re.findall(r"^(?:Definition|Fixpoint) (\w+)", entry, re.MULTILINE)[0]: entry for entry in entries}


class Wording:
    """With a `prefix` on every name, none of them can hide a word of the proof."""

    def __init__(self, claim: Claim, case: Case | None = None, *, prefix: str = "") -> None:
        self.claim, self.case, self.prefix, self.end = claim, case, prefix, Step("n", claim.extra)
        self.n = "n" if claim.has_loop else "0%nat"
        self.index: Callable[[Step], str] = self.natural
        """The text of a step's number."""
        self.kinds = dict.fromkeys(("k", "n", "product", "epsilon", *claim.parameters), "number")
        self.kinds |= {"measure": "scalar"} | {slot.name: slot.kind for slot in claim.state}
        self.phase_of = {slot.name: "step" for slot in claim.state}
        self.written_out: dict[str, Statement] = {}
        self._trees: dict[tuple[Formula, str | None], Tree] = {}
        for phase in PHASES:
            for statement in claim.phases[phase]:
                self._declare(statement, phase, is_of_proof=False)
            for statement in case.definitions[phase] if case else ():
                self._declare(statement, phase, is_of_proof=True)
        self._words: dict[tuple[str, str], str] = {}
        self._taken = {*_KEYWORDS.split(), *_VOCABULARY.split(), *STATED_NAMES, *definitions()}

    def _declare(self, statement: Statement, phase: str, *, is_of_proof: bool) -> None:
        self.phase_of |= dict.fromkeys(claims.declared(statement), phase)
        match statement:
            case claims.Free(name, kind):
                self.kinds[name] = kind
            case claims.Let(name, value):
                self.kinds[name] = self.tree(value).kind
            case claims.Call() | claims.ImplicitCall():
                self.kinds |= dict.fromkeys(claims.declared(statement), "vector")
        if isinstance(statement, claims.Let | claims.Call) and (is_of_proof or self._needs_no_name(statement)):
            self.written_out[statement.name] = statement

    def _needs_no_name(self, statement: Statement) -> bool:
        """Calls within calls would make a formula long, so the outer one keeps its name."""
        if not isinstance(statement, claims.Call):
            return False
        is_plain = not names_in(statement.point) & self.written_out.keys()
        return statement.given is not None or (self.claim.classes[statement.class_].is_single_valued and is_plain)

    def word(self, name: str, role: str = "") -> str:
        """The identifier of a name, or with a role such as "class" or "grad" that of something else which it names."""
        if (role, name) not in self._words:
            word = re.sub("[^A-Za-z0-9_]", lambda letter: f"u{ord(letter[0]):04x}'", name)
            word = self.prefix + (word if role in ("", "class") else f"{role}_{word}")
            while word in self._taken:
                word += "'"
            self._taken.add(word)
            self._words[role, name] = word
        return self._words[role, name]

    def for_case(self, case: Case) -> "Wording":
        """The same identifiers, and the names that this case's proof defines."""
        other = Wording(self.claim, case, prefix=self.prefix)
        other._words, other._taken = self._words, self._taken
        return other

    def with_index(self, index: Callable[[Step], str]) -> "Wording":
        other = copy.copy(self)
        other.index = index
        return other

    def for_horizon(self, n: int | None) -> "Wording":
        """If n is known, a step has its number, but for the last one, which the statement calls N."""

        def index(step: Step) -> str:
            assert n is not None
            number = step.offset + n * (step.anchor == "n")
            return self.natural(self.end if number == n + self.end.offset else START.later(number))

        return self if n is None else self.with_index(index)

    def natural(self, step: Step) -> str:
        if step.anchor == "0":
            return f"{step.offset}%nat"
        if step == NOW.later(1):
            return "(S k)"
        anchor = self.n if step.anchor == "n" else "k"
        return f"({anchor} {'+' if step.offset > 0 else '-'} {abs(step.offset)})%nat" if step.offset else anchor

    def tree(self, formula: Formula, kind: str | None = None) -> Tree:
        if (formula, kind) not in self._trees:
            tree = trees.as_kind(self.tree(formula), kind) if kind else trees.tree_of(formula, self.kinds)
            self._trees[formula, kind] = tree
        return self._trees[formula, kind]

    def comparison(self, relation: Relation) -> Comparison:
        return trees.comparison_of(relation, self.kinds)

    def printer(self, place: Step) -> Printer:
        return Printer(
            name=lambda name: self.name(name, place),
            natural=lambda name: self.count(name, place),
            function=lambda name: self.word(name, "class"),
        )

    def text(self, formula: Formula, place: Step, kind: str | None = None) -> str:
        return self.printer(place).text(self.tree(formula, kind))

    def argument(self, formula: Formula, place: Step, kind: str | None = None) -> str:
        return self.printer(place).argument(self.tree(formula, kind))

    def relation(self, relation: Relation, place: Step) -> str:
        return self.printer(place).comparison(self.comparison(relation))

    def count(self, name: str, place: Step) -> str:
        return self.n if name == "n" else self.index(place)

    def place_of(self, name: Name, place: Step) -> Step:
        """The step, or the set-up, that a name belongs to if it is read with k at this place."""
        if name.name == "measure":
            phase = self.claim.measures[0][0] if self.claim.has_one_measure else "setup"
        else:
            phase = "finish" if name.name == "product" else self.phase_of.get(name.name, "setup")
        return {"setup": SETUP, "finish": self.end, "step": (name.step or NOW).seen_from(place)}[phase]

    def name(self, name: Name, place: Step) -> str:
        text, own = name.name, self.place_of(name, place)
        if text in ("k", "n"):
            return f"INR {self.count(text, place)}"
        if text == "measure" and self.claim.has_one_measure:
            return self.argument(self.claim.measures[0][1].value, own)
        if text == "product":
            return self.product()
        match self.written_out.get(text):
            case claims.Let(_, value):
                return self.argument(value, own)
            case claims.Call(_, class_, point, None):
                return f"{self.image(class_)} {self.argument(point, own, 'vector')}"
            case claims.Call(given=given) if given is not None:
                return self.argument(given, own, "vector")
        return f"{self.word(text)} {self.index(own)}" if self.phase_of.get(text) == "step" else self.word(text)

    def named(self, name: str, place: Step) -> str:
        """A bare name as an argument."""
        return bracketed(self.name(Name(name), place))

    def image(self, class_: str) -> str:
        """The map from a point to its one gradient or image."""
        return self.word(class_, "grad" if self.claim.classes[class_].kind in ("function", "quadratic") else "class")

    def ratio(self) -> str:
        """The induction's ratio as a function of k."""
        assert self.case is not None and self.case.induction is not None
        ratio = self.case.induction.ratio
        return f"(fun k : nat => {'1' if ratio is None else self.with_index(self.natural).text(ratio, NOW)})"

    def product(self) -> str:
        assert self.case is not None and self.case.induction is not None
        induction = self.case.induction
        return f"product {self.ratio()} {induction.head} {self.natural(self.end.later(-induction.tail))}"
