"""Some steps of a method, written out in free vectors, free scalars and unknown numbers.

A run consists of the set-up and of stretches of consecutive steps. A stretch that does not follow the set-up begins at
an arbitrary state, and what lies between stretches is left out. Two stretches may well be the same steps of the method.
Every real run gives values to all that is free here, so whatever holds for all such values holds for the method.

Two results are taken for one only where that is a theorem: a function has one value at a point, a single-valued class
one image, and an implicit step on a monotone class one result.
"""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from pepfix.checkers import classes
from pepfix.checkers.fields import Malformed
from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import STATED_NAMES, Case, Claim, Class, Lemma, Row, Statement
from pepfix.checkers.theorem.facts import NONNEGATIVE, NONZERO, POSITIVE, SIGNS
from pepfix.checkers.theorem.formulas import Computed, Formula, Name, Relation, Step
from pepfix.checkers.theorem.ratios import Ratio, spend
from pepfix.checkers.theorem.values import (
    Decide,
    Evaluator,
    Need,
    OutOfReach,
    Scalar,
    Value,
    Vector,
    as_kind,
    constant,
    inner,
    kind_of,
)
from pepfix.checkers.theorem.words import plain, relation_text

SETUP = Step("setup", 0)

_OF_SCALARS = "<=", "==", ">="
_OF_COMBINATIONS = "spectrum", "adjoint", "linearity"


class Evaluation(NamedTuple):
    class_: Class
    x: Vector
    g: Vector


class Condition(NamedTuple):
    """A scalar that is ≥ 0 or 0 on every run, or a vector that is 0."""

    value: Scalar | Vector
    is_equation: bool


class Run(Evaluator):
    """A place is a step, or the set-up. Its frame has the state before that step, and what the step has named."""

    def __init__(
        self, claim: Claim, case: Case, *, lemmas: Iterable[Lemma], home: Step, decide: Decide | None, n: int | None
    ) -> None:
        """With an `n` the run is for that one, and every step is counted from 0."""
        super().__init__(lemmas, home, decide)
        self.claim, self.case, self.n = claim, case, n
        self.end = self.placed(Step("n", claim.extra))
        self.frames: dict[Any, dict[str, Any]] = {SETUP: {}}
        self.anchors = {"0": self.one * 0}
        self.basis: list[str] = []
        """The name of each free vector."""
        self.evaluations: list[Evaluation] = []
        final = *claim.phases["finish"], *case.definitions["finish"]
        self._final_names = {"measure", "product", *(name for each in final for name in claims.declared(each))}
        self._points: list[tuple[str, Vector]] = []
        self._parameters: dict[str, dict[str, Ratio]] = {}

    def placed(self, step: Step) -> Step:
        return Step("0", self.n + step.offset) if step.anchor == "n" and self.n is not None else step

    def count(self, whole: str, least: int) -> Ratio:
        """A whole number less its least value, as an unknown ≥ 0."""
        meaning = f"{whole} - {least}".replace("- -", "+ ") if least else whole
        self.counts.append(count := self.facts.unknown(meaning if meaning.isidentifier() else f"({meaning})"))
        self.suppose(count, NONNEGATIVE)
        return count

    def found(self, name: Name, place: Any) -> Any:
        """What a name stands for, with k at this place. A bare one is of this place, the set-up or the finish."""
        if name.step is not None:
            places = [self.placed(name.step.seen_from(place))]
        else:
            places = [place, SETUP, *[self.end] * (name.name in self._final_names)]
        for each in places:
            if name.name in self.frames.get(each, ()):
                return self.frames[each][name.name]
        raise OutOfReach(f"it names {plain(name):.60}, which is not within its reach")

    def named(self, name: Name, place: Any) -> Value:
        if name.name == "k" and name.step is None and place.anchor in self.anchors:
            return self.anchors[place.anchor] + place.offset
        item = self.found(name, place)
        if isinstance(item, Condition):
            raise Malformed(f"{plain(name):.60} is an assumption or a measure, and has no value")
        return item.g if isinstance(item, Evaluation) else item

    def function_value(self, function: str, point: Vector) -> Scalar:
        if function not in self.claim.classes or self.claim.classes[function].kind not in classes.WITH_VALUES:
            raise Malformed(f"{function:.40} is no function with values")
        spend(len(self._points) * (1 + len(point)))
        if (function, point) not in self._points:
            self._points.append((function, point))
        return Scalar({f"{function}({self._points.index((function, point))})": self.one})

    def free(self, kind: str, name: str, place: Step) -> Any:
        is_fixed = place == SETUP or name in self._final_names
        label = name if is_fixed else f"{name}[{place}]"
        if kind == "vector":
            self.basis.append(label)
            return Vector({len(self.basis) - 1: self.one})
        return self.facts.unknown(label) if kind == "number" else Scalar({label: self.one})

    def set_up(self) -> None:
        """Carry out the set-up, and put the first state before step 0."""
        for name, class_ in self.claim.classes.items():
            self._parameters[name] = {key: self.number(value, SETUP) for key, value in class_.given.items()}
            if class_.kind not in (*classes.NONLINEAR, "quadratic"):
                self.evaluations.append(Evaluation(class_, Vector(), Vector()))
        if not self.claim.has_one_measure:
            self.frames[SETUP]["measure"] = self.free("scalar", "measure", SETUP)
        self._carry_out("setup", SETUP)
        self.frames[Step("0", 0)] = {slot.name: self._kept(slot.first, SETUP, slot.kind) for slot in self.claim.state}

    def begin(self, step: Step, *, omitted: Collection[str]) -> None:
        """Begin a stretch at any state. The caller gives the parts that are omitted."""
        parts = (slot for slot in self.claim.state if slot.name not in omitted)
        self.frames[step] = {slot.name: self.free(slot.kind, slot.name, step) for slot in parts}

    def advance(self, step: Step) -> None:
        self._carry_out("step", step)
        self.frames[step.later(1)] = {slot.name: self._kept(slot.next, step, slot.kind) for slot in self.claim.state}

    def finish(self) -> None:
        self._carry_out("finish", self.end)

    def _kept(self, formula: Formula, place: Step, kind: str | None = None) -> Value:
        """A value that gets a name. The name hides the formula, so a sign on its face is recorded."""
        value = self.value(formula, place)
        if isinstance(value, Ratio):
            self.facts.add(value, self.signs(formula, place))
        return as_kind(value, kind or kind_of(value), formula)

    def _carry_out(self, phase: str, place: Step) -> None:
        for statement in *self.claim.phases[phase], *self.case.definitions[phase]:
            spend(len(self.evaluations) * len(self.basis))
            self.frames[place] |= self._named_by(statement, place)

    def _named_by(self, statement: Statement, place: Step) -> dict[str, Any]:
        match statement:
            case claims.Free(name, kind):
                return {name: self.free(kind, name, place)}
            case claims.Let(name, value):
                return {name: self._kept(value, place)}
            case claims.Call():
                return {statement.name: self._call(statement, place)}
            case claims.ImplicitCall():
                evaluation = self._implicit_call(statement, place)
                return {statement.name: evaluation, statement.point: evaluation.x}
            case claims.Assume(name, relation):
                if isinstance(gap := self.value(relation.gap, place), Ratio):
                    self.suppose(gap, SIGNS[relation.comparison])
                    if relation.comparison not in _OF_SCALARS:
                        return {}
                return {name: self._condition(relation, place)}
            case claims.Measure(name, value):
                if self.claim.has_one_measure:
                    return {"measure": self.scalar(value, place)}
                return {name: Condition(self.scalar(value, place).minus(self.frames[SETUP]["measure"]), False)}
            case claims.Divisor(value):
                self.require(Need(value, place, NONZERO, "the divisor"))
                return {}

    def _condition(self, relation: Relation, place: Any) -> Condition:
        gap = self.value(relation.gap, place)
        if relation.comparison == "==" and isinstance(gap, Vector):
            return Condition(gap, True)
        if relation.comparison not in _OF_SCALARS:
            raise Malformed(f"{relation_text(relation):.60} must compare scalars by <=, == or >=")
        sign = -1 if relation.comparison == "<=" else 1
        return Condition(as_kind(gap, "scalar", relation.gap).times(sign), relation.comparison == "==")

    def _recorded(self, class_: Class, x: Vector, g: Any) -> Evaluation:
        self.evaluations.append(Evaluation(class_, x, g))
        return self.evaluations[-1]

    def _call(self, call: claims.Call, place: Step) -> Evaluation:
        class_, x = self.claim.classes[call.class_], self.vector(call.point, place)
        if call.given is not None:
            return self._recorded(class_, x, self.vector(call.given, place))
        for earlier in self.evaluations if class_.is_single_valued else ():
            if earlier.class_ is class_ and earlier.x == x:
                return earlier
        return self._recorded(class_, x, self.free("vector", call.name, place))

    def _implicit_call(self, call: claims.ImplicitCall, place: Step) -> Evaluation:
        class_, given = self.claim.classes[call.class_], self._parameters[call.class_]
        source, step = self.vector(call.source, place), self.number(call.step, place)
        mu = self.one * 0 if class_.kind == "indicator" else given.get("mu", given.get("monotone"))
        for earlier in self.evaluations if mu is not None else ():
            if earlier.class_ is class_ and earlier.x.plus(earlier.g.times(step)) == source:
                # Two results have Δx = −step · Δg, so (1 + step · μ)‖Δx‖² ≤ 0.
                needs = call.step, Computed(step * mu + 1)
                if all(self.shows(Need(each, place, POSITIVE, "for one result,")) for each in needs):
                    return earlier
        g = self.free("vector", call.name, place)
        return self._recorded(class_, source.minus(g.times(step)), g)

    def condition(self, row: Row) -> Condition:
        """What a row's multiplier is for."""
        if not row.calls:
            if not isinstance(item := self.found(row.name, self.home), Condition):
                raise Malformed(f"{plain(row.name):.60} is no assumption on scalars or vectors, and no measure of many")
            return item
        calls, name = list(map(self._combined, row.calls)), row.name.name
        (first, first_sum), (second, second_sum) = calls[0], calls[-1]
        class_, is_plain = first.class_, first_sum is None and second_sum is None
        if second.class_ is not self._partner(class_, name):
            raise Malformed(f"the inequality {name!r:.40} is not one between the classes of its calls")
        if not is_plain and (class_.kind in classes.NONLINEAR or name not in _OF_COMBINATIONS):
            raise Malformed(f"the inequality {name!r:.40} does not hold for combinations of calls")
        if class_.kind == "quadratic" and name in _OF_COMBINATIONS:
            totals = [self.one if total is None else total for total in (first_sum, second_sum)]
            self.require_zero(totals, "the weights in a combination of a quadratic's calls add up to 0")
        if name == "linearity" and class_.kind not in classes.NONLINEAR:
            self.require_zero(first.x.values(), "the points in a combination for `linearity` add up to 0")
            return Condition(first.g, True)
        stated = {f"stated-{count}": relation for count, relation in enumerate(class_.stated, 1)}
        if name in stated:
            return self._stated(stated[name], first, second)
        return self._textbook(name, first, second, len(calls))

    def _combined(self, terms: list[tuple[Formula | None, Name]]) -> tuple[Evaluation, Ratio | None]:
        """A combination of one class's calls, and the sum of its weights, or None for a plain call."""
        calls = [self.found(name, self.home) for _, name in terms]
        if not all(isinstance(call, Evaluation) and call.class_ is calls[0].class_ for call in calls):
            raise Malformed(f"{', '.join(plain(name) for _, name in terms):.60} must name calls of one class")
        x, g, total = Vector(), Vector(), self.one * 0
        for (formula, _), call in zip(terms, calls, strict=True):
            if formula is None:
                return call, None
            weight = self.number(formula, self.home)
            x, g, total = x.plus(call.x.times(weight)), g.plus(call.g.times(weight)), total + weight
        return Evaluation(calls[0].class_, x, g), total

    def _partner(self, class_: Class, name: str) -> Class:
        """The class of an inequality's second call."""
        listed = list(self.claim.classes.values())
        return listed[listed.index(class_) - 1] if (class_.kind, name) == ("transpose", "adjoint") else class_

    def _values_at(self, *calls: Evaluation) -> list[Scalar]:
        has_values = calls[0].class_.kind in classes.WITH_VALUES
        return [self.function_value(call.class_.name, call.x) if has_values else Scalar() for call in calls]

    def _stated(self, relation: Relation, first: Evaluation, second: Evaluation) -> Condition:
        place, (f_i, f_j) = Step("pair", len(self.frames)), self._values_at(first, second)
        self.frames[place] = dict(zip(STATED_NAMES, (first.x, first.g, f_i, second.x, second.g, f_j), strict=True))
        return self._condition(relation, place)

    def _textbook(self, name: str, first: Evaluation, second: Evaluation, count: int) -> Condition:
        class_, given = first.class_, self._parameters[first.class_.name]
        if class_.kind == "function" and "L" in given and given["L"] != given["mu"]:
            self.require(Need(Computed(given["L"] - given["mu"]), SETUP, POSITIVE, "L - mu"))
        inequality = classes.inequalities(class_.kind, given).get(name)
        if inequality is None or count != (1 if inequality.is_single else 2):
            raise Malformed(f"the class of {class_.name} has no inequality {name!r:.40} at {count} of its calls")

        def vector(factor: classes.Factor) -> Vector:
            total = Vector()
            for part, weight in zip((first.x, first.g, second.x, second.g), factor, strict=True):
                total = total.plus(part.times(weight))
            return total

        f_i, f_j = self._values_at(first, second)
        total = f_i.minus(f_j).times(inequality.values).plus(constant(self.one * inequality.constant))
        for weight, left, right in inequality.products:
            total = total.plus(inner(vector(left).times(weight), vector(right)))
        return Condition(total, inequality.relation == "==")
