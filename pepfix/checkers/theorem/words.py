"""A theorem's claim in words. Every statement of the method is written, in its order. LaTeX overrides the symbols."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from pepfix.checkers import classes
from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import PHASES, Case, Claim, Class, Row, Statement
from pepfix.checkers.theorem.formulas import Applied, Formula, Name, Power, Product, Relation, Step, Sum, Whole
from pepfix.checkers.theorem.ratios import Polynomial

NOW = Step("k", 0)
AnyCall = claims.Call | claims.ImplicitCall

_LABELS = "before", "step", "after"


class Writer:
    """Writes a formula as the file does. `now` is the step whose names stand in it without one."""

    space = " "

    def formula(self, formula: Formula, now: Step = NOW) -> str:
        match formula:
            case Whole(value):
                return str(value)
            case Name():
                return self.name(formula, now)
            case Sum(terms):
                shown = [(sign, self.operand(term, now, Sum)) for sign, term in terms]
                rest = (f"{self.space}{'-' if sign < 0 else '+'} {text}" for sign, text in shown[1:])
                return "-" * (shown[0][0] < 0) + shown[0][1] + "".join(rest)
            case Product():
                return self.product(formula, now)
            case Power():
                return self.power(formula, now)
            case Applied(function, arguments):
                return self.applied(function, [self.formula(argument, now) for argument in arguments])
        return "a number of the proof"

    def operand(self, formula: Formula, now: Step, *looser: type) -> str:
        """The formula, in brackets if it is of one of these types."""
        text = self.formula(formula, now)
        return self.bracketed(text) if isinstance(formula, looser) else text

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def name(self, name: Name, now: Step) -> str:
        return name.name if name.step is None else f"{name.name}[{name.step}]"

    def product(self, product: Product, now: Step) -> str:
        pieces = (
            ("*" if power > 0 else "/") + self.operand(each, now, Sum, Product) for power, each in product.factors
        )
        return "".join(pieces)[1:]

    def power(self, power: Power, now: Step) -> str:
        base, exponent = (self.operand(each, now, Sum, Product, Power) for each in (power.base, power.exponent))
        return f"{base}**{exponent}"

    def applied(self, function: str, arguments: list[str]) -> str:
        return f"{function}({', '.join(arguments)})"

    def comparison(self, comparison: str) -> str:
        return comparison

    def relation(self, relation: Relation, now: Step = NOW) -> str:
        left, right = self.formula(relation.left, now), self.formula(relation.right, now)
        return f"{left}{self.space}{self.comparison(relation.comparison)} {right}"


plain, relation_text = Writer().formula, Writer().relation


def row_text(row: Row) -> str:
    calls = (" and ".join(plain(name) for _, name in call) for call in row.calls)
    return f"{plain(row.name)}({', '.join(calls)})" if row.calls else plain(row.name)


def polynomial_text(polynomial: Polynomial, meanings: Mapping[int, str]) -> str:
    pieces = []
    for powers, coefficient in polynomial.terms():
        factors = [meanings[i] + f"**{power}" * (power > 1) for i, power in enumerate(powers) if power][::-1]
        size = [str(abs(coefficient))] if abs(coefficient) != 1 or not factors else []
        pieces.append(f"{'-' if coefficient < 0 else '+'} {'*'.join([*size, *factors])}")
    first = next((piece for piece in pieces if piece[0] == "+"), None)
    text = " ".join(sorted(pieces, key=lambda piece: piece is not first)) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def operand_text(polynomial: Polynomial, meanings: Mapping[int, str]) -> str:
    text = polynomial_text(polynomial, meanings)
    return text if text.isdigit() or text in meanings.values() else f"({text})"


class Notation(Writer):
    """Writes a method as a paper does: x_k for x before step k, x_* for `x_star`, and grad f(x_k) for that call.

    A name that is simply handed to the state is written as that part of the state.
    """

    member, partial, nabla = "in", "d", "grad "
    any_vector, any_other, assumed, division = "any {}", "any {} {}", "assume {}", "a division by {}"

    def __init__(self, claim: Claim, case: Case | None = None) -> None:
        """With a `case`, the names that its proof defines are known too."""
        self.claim, self.case, self.end = claim, case, Step("n", claim.extra)
        self.phases = {phase: claim.phases[phase] + (case.definitions[phase] if case else []) for phase in PHASES}
        self.changing = {slot.name for slot in claim.state}
        self.changing |= {name for each in self.phases["step"] for name in claims.declared(each)}
        self.final = {name for each in self.phases["finish"] for name in claims.declared(each)}
        calls = (each for phase in PHASES for each in self.phases[phase])
        self.calls = {each.name: each for each in calls if isinstance(each, AnyCall)}
        self.used = claim.used_names if case is None else set(self.calls)
        """The calls that need a name, since a formula has it."""
        self.aliases: dict[str, str] = {}
        for slot in claim.state:
            for phase, value in ("setup", slot.first), ("step", slot.next):
                own = {name for each in claim.phases[phase] for name in claims.declared(each)}
                name = value.name if isinstance(value, Name) else ""
                if name in own and not name.endswith("_star") and not self.is_inline(name):
                    self.aliases.setdefault(name, slot.name)

    def is_inline(self, name: str) -> bool:
        """Whether a call is written out wherever it is used: it has one result, and its point a name of its own."""
        call = self.calls.get(name)
        if call is None or not self.claim.classes[call.class_].is_single_valued:
            return False
        return isinstance(call.point, str) or (isinstance(call.point, Name) and call.point.name not in self.calls)

    def symbol(self, name: str, index: Step | str | None = None) -> str:
        if index is None:
            return name
        return f"{name}_{index}" if len(str(index)) == 1 or str(index).isdigit() else f"{name}_({index})"

    def name(self, name: Name, now: Step) -> str:
        text, step = name.name, self.end if name.name in self.final else (name.step or NOW).seen_from(now)
        if text == "k":
            return str(step) if step.anchor == "0" or not step.offset else self.bracketed(str(step))
        if text == "product" and self.case and (induction := self.case.induction) and induction.ratio is not None:
            return self.product_over_steps(induction.head, self.end.later(-induction.tail - 1), induction.ratio)
        if self.is_inline(text):
            return self.image(self.calls[text], step)
        if text in self.aliases:
            return self.symbol(self.aliases[text], step.later(1) if text in self.changing else Step("0", 0))
        if text in self.changing:
            return self.symbol(text, step)
        return self.symbol(text.removesuffix("_star"), "*") if text.endswith("_star") else self.symbol(text)

    def applied(self, function: str, arguments: list[str]) -> str:
        if function == "square":
            return f"||{', '.join(arguments)}||^2"
        return f"<{', '.join(arguments)}>" if function == "inner" else super().applied(function, arguments)

    def comparison(self, comparison: str) -> str:
        return "=" if comparison == "==" else comparison

    def point(self, call: AnyCall, now: Step) -> str:
        return self.formula(Name(call.point) if isinstance(call.point, str) else call.point, now)

    def image(self, call: AnyCall, now: Step) -> str:
        """The gradient or image at a call's point, or the set of all that there are."""
        class_ = self.claim.classes[call.class_]
        is_function = class_.kind in (*classes.WITH_VALUES, "indicator")
        sign = "" if not is_function else self.nabla if class_.is_single_valued else self.partial
        return sign + self.applied(class_.name, [self.point(call, now)])

    def membership(self, call: AnyCall, value: str, now: Step, *, is_known: bool = False) -> str:
        if not self.claim.classes[call.class_].is_single_valued:
            return f"{value} {self.member} {self.image(call, now)}"
        return f"{self.image(call, now)} = {value}" if is_known else f"{value} = {self.image(call, now)}"

    def statement(self, statement: Statement, now: Step) -> Iterator[str]:
        if isinstance(statement, claims.Divisor):
            yield self.division.format(self.formula(statement.value, now))
            return
        own, is_inline = self.name(Name(statement.name), now), self.is_inline(statement.name)
        match statement:
            case claims.Free(_, kind):
                yield self.any_vector.format(own) if kind == "vector" else self.any_other.format(kind, own)
            case claims.Let(_, value):
                yield f"{own} = {self.formula(value, now)}"
            case claims.Assume(_, relation):
                yield self.assumed.format(self.relation(relation, now))
            case claims.Call(given=given) if given is not None:
                text = self.formula(given, now)
                yield self.assumed.format(self.membership(statement, text, now, is_known=True))
                if not is_inline and statement.name in self.used:
                    yield f"{own} = {text}"
            case claims.Call() if not is_inline:
                yield self.membership(statement, own, now)
            case claims.ImplicitCall(name, _, _, source, step):
                factors = step.factors if isinstance(step, Product) else ((1, step),)
                move = Name(name) if plain(step) == "1" else Product((*factors, (1, Name(name))))
                terms = source.terms if isinstance(source, Sum) else ((1, source),)
                yield f"{self.point(statement, now)} = {self.formula(Sum((*terms, (-1, move))), now)}"
                if not is_inline:
                    yield self.membership(statement, own, now)

    def lines(self, phase: str) -> list[str]:
        """What a phase of the method does, and the state that it leaves."""
        now = self.end if phase == "finish" else NOW
        lines = [line for statement in self.claim.phases[phase] for line in self.statement(statement, now)]
        for slot in self.claim.state if phase != "finish" else ():
            value, step = (slot.first, Step("0", 0)) if phase == "setup" else (slot.next, NOW.later(1))
            if (own := self.symbol(slot.name, step)) != (text := self.formula(value, now)):
                lines.append(f"{own} = {text}")
        return lines

    def measure(self) -> str:
        texts = []
        for phase, (_, value) in self.claim.measures:
            text = self.formula(value, self.end if phase == "finish" else NOW)
            texts.append(self.least_over_steps(text) if phase == "step" else text)
        return texts[0] if len(texts) == 1 else self.applied("min", texts)

    def least_over_steps(self, text: str) -> str:
        return f"min_(0 <= k < {self.end}) ({text})"

    def product_over_steps(self, first: int, last: Step, ratio: Formula) -> str:
        return f"Product({self.formula(ratio)}, (k, {first}, {last}))"

    def class_words(self, class_: Class) -> str:
        def number(key: str) -> str:
            return self.in_text(self.operand(class_.given[key], NOW, *[Sum, Product] * (key not in class_.constants)))

        given = {key: plain(value) for key, value in class_.given.items()}
        words = classes.class_words(class_.kind, given, number)
        if class_.kind in ("function", "operator") and given:
            # An adjective stands before the noun, and any other property after it.
            found = classes.properties(class_.kind, given, number)
            after = [each for each in found if each.startswith(("curvature", "subgradients"))]
            before = ", ".join(each for each in found if each not in after)
            if given.get("lipschitz") == "1":
                before = before.replace(f"{number('lipschitz')}-Lipschitz", "nonexpansive")
            words = " ".join(filter(None, ["a", before, class_.kind, "with " * bool(after) + " and ".join(after)]))
        if not class_.stated:
            return words
        stated = " and ".join(self.in_text(self.bare().relation(relation)) for relation in class_.stated)
        return f"{words}, with {stated} for any two of its points i and j, equal or not"

    def bare(self) -> "Notation":
        """For a class's inequality, whose names are its own whatever the method calls so."""
        bare = copy.copy(self)
        bare.calls, bare.aliases, bare.changing = {}, {}, set()
        return bare

    def in_text(self, formula: str) -> str:
        return formula

    def bounds(self) -> list[str]:
        assert self.case is not None
        return [self.formula(bound, self.end) for bound in self.case.bounds]


def _horizons(claim: Claim, case: Case) -> str:
    if not claim.has_loop:
        return ""
    return f" for every n >= {case.holds_from}" + f" up to {case.start - 1}" * (case.induction is None)


def words(claim: Claim) -> dict[str, Any]:
    notation, claimed, cases = Notation(claim), [], []
    lines = {label: ", ".join(notation.lines(phase)) for label, phase in zip(_LABELS, PHASES, strict=True)}
    if claim.has_loop:
        lines["step"] = f"{lines['step'] or 'nothing'}, for 0 <= k < {notation.end}"
    named = (f"{class_.name} is {notation.class_words(class_)}" for class_ in claim.classes.values())
    method = {"for any": ", ".join(claim.parameters), "class": "; ".join(named), **lines, "measure": notation.measure()}
    for case in claim.cases:
        bounds, where = Notation(claim, case).bounds(), [relation_text(relation) for relation in case.where]
        conditions = f", where {' and '.join(where)}" if where else ""
        claimed.append(" <= ".join([method["measure"], *bounds]) + _horizons(claim, case) + conditions)
        cases.append({"bound": bounds[-1], "holds_from": case.holds_from, "where": where})
    return {
        "method": {key: text for key, text in method.items() if text},
        "theorem": "; ".join(claimed),
        "cases": cases,
    }
