"""Some steps of a method as terms, from the hypotheses of the statement. This follows the checker's `runs`.

What is free there is an entry of a `World` here. Where the checker takes two results for one, that is proved: equal
points have equal values and images, and an implicit step on a monotone class has one result.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pepfix.checkers import classes
from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import Lemma, Statement
from pepfix.checkers.theorem.facts import POSITIVE, SIGNS
from pepfix.checkers.theorem.formulas import Formula, Name, Step
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.checkers.theorem.runs import SETUP
from pepfix.checkers.theorem.values import Scalar, Vector
from pepfix.formats.proofs.coq.members import Member
from pepfix.formats.proofs.coq.statement import Key, Setting, implicit_point
from pepfix.formats.proofs.coq.terms import Term, applied, listed
from pepfix.formats.proofs.coq.trees import Comparison, Unexportable
from pepfix.formats.proofs.coq.values import Evaluator, given
from pepfix.formats.proofs.coq.wording import START, Wording


class Evaluation(NamedTuple):
    """`proof` shows that g is a subgradient or an image at x, and `text` is x."""

    member: Member
    x: Term
    g: Term
    proof: str
    text: str


class Equation(NamedTuple):
    """Two vectors, and a proof that they are equal."""

    left: Term
    right: Term
    proof: str


Condition = Term | Equation
"""As a term, a scalar that is ≥ 0 or 0."""


class Run(Evaluator):
    def __init__(
        self, setting: Setting, wording: Wording, label: str, *, lemmas: Iterable[Lemma], home: Step, n: int | None
    ) -> None:
        """With an `n` the run is for that one, and every step is counted from 0."""
        self.setting, self.claim, self.n = setting, wording.claim, n
        self.end = self.placed(wording.end)
        super().__init__(wording.for_horizon(n), label, lemmas, home)
        self.frames: dict[Step, dict[str, Any]] = {SETUP: {}}
        self.anchors: dict[str, Ratio] = {"0": self.one.value * 0}
        self.basis: list[str] = []
        self.atoms: list[str] = []
        self.evaluations: list[Evaluation] = []
        self._points: list[tuple[str, Term, Term]] = []
        self._step_proofs: dict[Step, str] = {}

    def world_text(self) -> str:
        lists = map(listed, (self.numbers.texts, self.basis, self.atoms))
        return f"Definition {self.world} := Build_World H {' '.join(lists)}."

    def placed(self, step: Step) -> Step:
        return Step("0", self.n + step.offset) if step.anchor == "n" and self.n is not None else step

    def found(self, name: Name, place: Step) -> Any:
        own = (
            place if place.anchor == "pair" and name.name in self.frames[place] else self.wording.place_of(name, place)
        )
        if name.name not in (frame := self.frames.get(self.placed(own), {})):
            raise Unexportable(f"{name.name} is not within reach")
        return frame[name.name]

    def named(self, name: Name, place: Step) -> Term:
        if name.name == "k":
            if place.anchor not in self.anchors:
                raise Unexportable("k is not within reach")
            return self.natural(self.wording.index(place), self.anchors[place.anchor] + place.offset)
        item = self.found(name, place)
        return item.g if isinstance(item, Evaluation) else item

    def free(self, kind: str, text: str) -> Term:
        if kind == "number":
            return self.numbers.unknown(text)
        if kind == "vector":
            self.basis.append(text)
            number = len(self.basis) - 1
            return Term(Vector({number: self.one.value}), applied("free", self.world, number))
        self.atoms.append(text)
        number = len(self.atoms) - 1
        return Term(Scalar({str(number): self.one.value}), applied("sfree", self.world, number))

    def free_name(self, name: str, place: Step) -> Term:
        return self.free(self.wording.kinds[name], self.wording.named(name, place))

    def function_value(self, function: str, point: Term, text: str) -> Term:
        word = self.wording.word(function, "class")
        for name, earlier, value in self._points:
            if (name, earlier.value) == (function, point.value):
                equality = applied("f_equal", word, _same(point, earlier))
                return (
                    value if earlier == point else self.script.keep(value.named(applied(word, point.plain), equality))
                )
        self._points.append((function, point, self.free("scalar", f"{word} {text}")))
        return self._points[-1][-1]

    def hypothesis(self, key: Key, phase: str, place: Step) -> str:
        if phase == "step" and place not in self._step_proofs:
            self._step_proofs[place] = self.script.define(applied("each_step", self.wording.index(place), "counted"))
        return self.setting.proof(phase, key, self._step_proofs.get(place, ""))

    def of_class(self, member: Member, key: str = "class") -> str:
        return self.setting.proof("classes", (member.class_.name, key))

    def bounded(self, member: Member) -> str:
        """The proof of `bounded_operator` for a linear operator, a skew one or a transpose."""
        own = self.of_class(member)
        if member.class_.kind == "transpose":
            return applied("transpose_bounded", self.of_class(self.setting.members[member.partner]), own)
        return applied("proj1", own) if member.class_.kind == "skew" else own

    def linear(self, member: Member) -> str:
        """The proof of `linear_map` for a linear class, or for the linear part of a quadratic's gradient."""
        if member.class_.kind == "quadratic":
            return applied("proj1", applied("quadratic_part", self.of_class(member)))
        return applied("proj1", self.of_class(member) if member.class_.kind == "symmetric" else self.bounded(member))

    def set_up(self) -> None:
        for member in self.setting.members.values():
            for value in member.class_.given.values():
                self.formula(value, SETUP)
            if member.class_.kind not in (*classes.NONLINEAR, "quadratic"):
                self._recorded(member, self.origin, self.origin, applied("linear_zero", self.linear(member)), "zero")
        if not self.claim.has_one_measure:
            self.frames[SETUP]["measure"] = self.free_name("measure", SETUP)
        self._carry_out("setup", SETUP)
        self._hand_on("setup", SETUP, START, "0%nat")

    def advance(self, step: Step) -> None:
        self._carry_out("step", step)
        self._hand_on("step", step, step.later(1), f"(S {self.wording.index(step)})")

    def finish(self) -> None:
        self._carry_out("finish", self.end)

    def _hand_on(self, phase: str, place: Step, step: Step, stated_index: str) -> None:
        """Give the state before a step, whose number the hypothesis writes in its own way."""
        state, index = {}, self.wording.index(step)
        for slot in self.claim.state:
            formula, role = (slot.first, "first") if phase == "setup" else (slot.next, "next")
            proof = self.hypothesis((slot.name, role), phase, place)
            if index != stated_index:
                moved = self.script.define("counted", f"{index} = {stated_index}")
                proof = applied("eq_trans", applied("f_equal", self.wording.word(slot.name), moved), proof)
            term = self._kept(formula, place, slot.kind)
            state[slot.name] = self.script.keep(term.named(self.wording.named(slot.name, step), proof))
        self.frames[step] = state

    def _kept(self, formula: Formula, place: Step, kind: str | None = None) -> Term:
        """A value that gets a name. The name hides the formula, so a sign on its face is recorded."""
        if (tree := self.wording.tree(formula)).kind == "number":
            self.knowledge.add(self.script.keep(self.term(tree, place, self.knowledge)))
        return self.formula(formula, place, kind)

    def _carry_out(self, phase: str, place: Step) -> None:
        assert self.wording.case is not None
        for statement in *self.claim.phases[phase], *self.wording.case.definitions[phase]:
            self.frames[place] |= self._named_by(statement, phase, place)

    def _named_by(self, statement: Statement, phase: str, place: Step) -> dict[str, Any]:
        wording = self.wording
        match statement:
            case claims.Free(name):
                return {name: self.free_name(name, place)}
            case claims.Let(name, value):
                term = self._kept(value, place)
                if name not in wording.written_out:
                    term = term.named(wording.named(name, place), self.hypothesis((name, "is"), phase, place))
                return {name: self.script.keep(term)}
            case claims.Call():
                return {statement.name: self._call(statement, phase, place)}
            case claims.ImplicitCall():
                evaluation = self._implicit_call(statement, phase, place)
                return {statement.name: evaluation, statement.point: evaluation.x}
            case claims.Assume(name, relation):
                proof = self.hypothesis((name, "holds"), phase, place)
                return {name: self.condition(wording.comparison(relation), place, proof)}
            case claims.Measure(name, value):
                term = self.script.keep(self.formula(value, place, "scalar"))
                if self.claim.has_one_measure:
                    return {"measure": term}
                proof = self.hypothesis((name, "holds"), phase, place)
                return {name: self.frames[SETUP]["measure"].compared(SIGNS["<="], term, proof).negative()}
            case claims.Divisor():
                return {}

    def condition(self, comparison: Comparison, place: Step, proof: str) -> Condition:
        """A relation with its proof. One between numbers becomes a fact too."""
        left, right = self.term(comparison.left, place), self.term(comparison.right, place)
        if comparison.left.kind == "vector":
            return Equation(left, right, proof)
        gap = self.script.keep(left.compared(SIGNS[comparison.sign], right, proof))
        if comparison.left.kind == "number":
            self.knowledge.add(gap)
            gap = gap.constant()
        return gap.negative() if comparison.sign == "<=" else gap

    def _recorded(self, member: Member, x: Term, g: Term, proof: str, text: str) -> Evaluation:
        x, g = self.script.keep(x), self.script.keep(g)
        proof = self.script.define(proof, f"{member.relation} {x.plain} {g.plain}")
        self.evaluations.append(Evaluation(member, x, g, proof, text))
        return self.evaluations[-1]

    def _call(self, call: claims.Call, phase: str, place: Step) -> Evaluation:
        member, x = self.setting.members[call.class_], self.script.keep(self.formula(call.point, place, "vector"))
        text, result = self.wording.argument(call.point, place, "vector"), self.wording.named(call.name, place)
        is_stated = call.given is not None or call.name not in self.wording.written_out
        proof = self.hypothesis((call.name, "in"), phase, place) if is_stated else applied("eq_refl", result)
        if call.given is not None:
            return self._recorded(member, x, self.formula(call.given, place, "vector"), proof, text)
        for earlier in self.evaluations if member.class_.is_single_valued else ():
            if earlier.member is member and earlier.x.value == x.value:
                same = applied("eq_trans", applied("f_equal", member.image, _same(x, earlier.x)), earlier.proof)
                g = earlier.g.named(result, applied("eq_trans", applied("eq_sym", proof), same))
                return self._recorded(member, x, g, proof, text)
        return self._recorded(member, x, self.free("vector", result), proof, text)

    def _implicit_call(self, call: claims.ImplicitCall, phase: str, place: Step) -> Evaluation:
        member, wording = self.setting.members[call.class_], self.wording
        is_point, proof = (self.hypothesis(key, phase, place) for key in ((call.point, "is"), (call.name, "in")))
        g = self._earlier_result(call, place, is_point, proof) or self.free_name(call.name, place)
        self.frames[place][call.name] = self.script.keep(g)
        text = wording.named(call.point, place)
        return self._recorded(member, self.formula(implicit_point(call), place).named(text, is_point), g, proof, text)

    def _earlier_result(self, call: claims.ImplicitCall, place: Step, is_point: str, proof: str) -> Term | None:
        member, tree = self.setting.members[call.class_], self.wording.tree(call.step)
        source, step = self.formula(call.source, place, "vector"), self.term(tree, place)
        if (monotone := self._monotone(member)) is None:
            return None
        mu, is_monotone = monotone
        for earlier in self.evaluations:
            if earlier.member is member and (reached := earlier.x.plus(step.times(earlier.g))).value == source.value:
                needs = [self.shown(each, place, POSITIVE) for each in (tree, given(step.times(mu).plus(self.one)))]
                signs = [each.shown(POSITIVE) for each in needs if each is not None]
                if len(signs) == 2:
                    if tree.operation == "whole" and tree.detail == 1:
                        is_point = applied("with_step_one", is_point)
                    lemma = "one_result", is_monotone, *signs, proof, earlier.proof, is_point, _same(reached, source)
                    return earlier.g.named(self.wording.named(call.name, place), applied(*lemma))
        return None

    def _monotone(self, member: Member) -> tuple[Term, str] | None:
        """A μ for which the class is μ-monotone, and the proof."""
        class_ = member.class_
        if class_.kind == "indicator":
            return self.numbers.constant(0), applied("normal_monotone", member.word)
        if (mu := class_.given.get("mu", class_.given.get("monotone"))) is None:
            return None
        if class_.kind == "operator":
            proof = self.of_class(member, "monotone")
        elif class_.is_single_valued:
            proof = applied(f"{'smooth' if class_.kind == 'function' else class_.kind}_monotone", self.of_class(member))
        else:
            proof = applied(
                "subgradient_monotone", member.given["mu"], self.wording.word(class_.name, "dom"), member.word
            )
        return self.formula(mu, SETUP), proof


def _same(first: Term, second: Term) -> str:
    """The proof that two vectors with the same value are equal."""
    return applied("vequal []", first, second, "computed")
