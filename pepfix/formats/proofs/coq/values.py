"""Formulas as terms, and proofs of the signs that they need. This follows the checker's `values`.

A formula is worked out in two ways. Plainly, it shows that its divisors are not 0 and brings in an unknown for each
root and each power with k or n in its exponent. With some `Knowledge`, the same term is built again, and each
part of it takes the signs that the facts give it. A lemma becomes a fact when it is first of use.
"""

from collections.abc import Iterable

from pepfix.checkers.theorem.claim import Lemma, Split
from pepfix.checkers.theorem.facts import ANY, NONNEGATIVE, NONZERO, POSITIVE, SIGNS, ZERO, Signs
from pepfix.checkers.theorem.formulas import Formula, Name, Step
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.checkers.theorem.values import Vector
from pepfix.formats.proofs.coq.signs import Impossible, Knowledge, Numbers
from pepfix.formats.proofs.coq.terms import COMPARATORS, Script, Term, applied, listed
from pepfix.formats.proofs.coq.trees import Comparison, Tree, Unexportable, is_natural, root_function
from pepfix.formats.proofs.coq.wording import Wording

_NO_COUNT = "0%nat"


def given(term: Term) -> Tree:
    return Tree("term", "number", detail=term)


class Evaluator:
    """A subclass says what the names mean. The lemmas are read at the place `home`."""

    def __init__(self, wording: Wording, label: str, lemmas: Iterable[Lemma], home: Step) -> None:
        self.wording, self.home, self.script, self.world = wording, home, Script(label), f"{label}_world"
        self.numbers = Numbers(self.script, self.world)
        self.knowledge, self.one = Knowledge(self.numbers), self.numbers.constant(1)
        self.origin = Term(Vector(), applied("origin", self.world))
        self.counts: list[tuple[str, Term]] = []
        """At most two natural numbers, each with the unknown that it is."""
        self._pending = [lemma for lemma in lemmas if lemma.certificate is not None]
        self._terms: dict[tuple[Tree, Step], Term] = {}
        self._atoms: dict[tuple[Ratio, int | str], tuple[Term, Term]] = {}
        """For a base with a root's degree or a count, the unknown, and the first term that had this base's value."""
        self._is_in_lemma = False

    def named(self, name: Name, place: Step) -> Term:
        raise NotImplementedError

    def function_value(self, function: str, point: Term, text: str) -> Term:
        raise NotImplementedError

    def formula(self, formula: Formula, place: Step, kind: str | None = None) -> Term:
        return self.term(self.wording.tree(formula, kind), place)

    def term(self, tree: Tree, place: Step, knowledge: Knowledge | None = None) -> Term:
        if (tree, place) not in self._terms:
            self._terms[tree, place] = self._worked_out(tree, place, None)
        return (
            self._terms[tree, place]
            if knowledge is None
            else knowledge.refined(self._worked_out(tree, place, knowledge))
        )

    def _worked_out(self, tree: Tree, place: Step, knowledge: Knowledge | None) -> Term:
        match tree.operation:
            case "whole":
                return self.numbers.constant(tree.detail)
            case "origin":
                return self.origin
            case "term":
                return tree.detail
            case "name":
                return self.named(tree.detail, place)
            case "product":
                return self._product(tree, place, knowledge)
            case "root":
                return self._root(tree, place, knowledge)
            case "growth":
                base, exponent = tree.operands
                text, value = self.wording.printer(place).exponent(exponent), self.term(exponent, place).value
                return self.raised(base, place, value, text, is_natural=is_natural(exponent), knowledge=knowledge)
        first, *rest = (self.term(operand, place, knowledge) for operand in tree.operands)
        match tree.operation:
            case "sum":
                for sign, term in zip(tree.detail[1:], rest, strict=True):
                    first = first.plus(term) if sign > 0 else first.minus(term)
                return first
            case "value":
                return self.function_value(tree.detail, first, self.wording.printer(place).argument(tree.operands[0]))
            case "power":
                return first.power(tree.detail)
            case "scale":
                return first.times(*rest)
            case "inner":
                return first.inner(*rest)
        return {"negative": Term.negative, "constant": Term.constant, "square": Term.square}[tree.operation](first)

    def _product(self, tree: Tree, place: Step, knowledge: Knowledge | None) -> Term:
        result = self.term(tree.operands[0], place, knowledge)
        for exponent, factor in zip(tree.detail[1:], tree.operands[1:], strict=True):
            if exponent > 0:
                result = result.times(self.term(factor, place, knowledge))
            elif factor.operation == "whole" and factor.detail:
                result = result.over(factor.detail)
            elif knowledge is None:
                result = result.times(self.script.keep(self.numbers.inverse(self.divisor(factor, place))))
            else:
                result = result.times(self.numbers.inverse(self.term(factor, place, knowledge)))
        return result

    def divisor(self, tree: Tree, place: Step) -> Term:
        self.knowledge.add(term := self.required(tree, place, NONZERO, "a divisor"))
        self.numbers.admit(term)
        return term

    def _root(self, tree: Tree, place: Step, knowledge: Knowledge | None) -> Term:
        (radicand,), degree = tree.operands, tree.detail
        base, function = self.required(radicand, place, NONNEGATIVE, "a radicand"), root_function(degree)
        is_root = applied("square_root" if degree == 2 else f"any_root {degree - 1}", base.shown(NONNEGATIVE))
        is_root, exact = self.script.define(is_root), self._exact_root(base.value, degree)
        if exact is not None:
            is_power = applied("equal_ok", exact.power(degree), base, "computed")
            root, equality = exact, applied("one_root", is_root, exact.shown(NONNEGATIVE), is_power)
        else:
            if (base.value, degree) not in self._atoms:
                root = self.numbers.unknown(self.wording.printer(place).text(tree))
                self._atoms[base.value, degree] = root, base
                self.knowledge.add(root.power(degree).compared(ZERO, base, applied("proj2", is_root)))
                self.knowledge.add(Term(root.value, applied("rooted", degree - 1, base, root, is_root), base.signs))
            root, first = self._atoms[base.value, degree]
            equality = applied("f_equal", applied(function), applied("equal_ok", base, first, "computed"))
        root = self.script.keep(root.named(applied(function, base.plain), equality))
        base = base if knowledge is None else self.term(radicand, place, knowledge)
        return Term(root.value, applied("rooted", degree - 1, base, root, is_root), base.signs & NONNEGATIVE)

    def _exact_root(self, value: Ratio, degree: int) -> Term | None:
        if (constant := value.constant) is None or constant < 0:
            return None
        root = self.numbers.constant(type(constant)(constant.p.root(degree), constant.q.root(degree)))
        return root if root.value**degree == value else None

    def in_counts(self, value: Ratio) -> list[int]:
        """A whole number as multiples of the two counts and of 1."""
        multiples = []
        for _, count in self.counts:
            multiples.append(Ratio(value.top.derivative(count.value.top.degrees().index(1))).constant)
            value -= count.value * self.numbers.constant(multiples[-1]).value
        return [*map(int, multiples), *[0] * (2 - len(multiples)), int(value.constant)]

    def count(self, text: str) -> Term:
        """An unknown for a natural number."""
        unknown = self.numbers.unknown(f"INR {text}")
        self.counts.append((text, unknown))
        self.knowledge.add(unknown.told(NONNEGATIVE, f"(Rle_ge _ _ (pos_INR {text}))"))
        return unknown

    def natural(self, text: str, value: Ratio) -> Term:
        """A natural number that is some of the counts plus a constant."""
        *multiples, rest = self.in_counts(value)
        absent = _NO_COUNT, self.numbers.constant(0)
        (c, first), (d, second) = (self.counts[i] if multiple else absent for i, multiple in enumerate(multiples))
        term = first.plus(second).plus(self.numbers.constant(rest))
        return self.script.keep(term.named(f"(INR {text})", applied("counts_add", text, c, d, f"({rest})", "counted")))

    def raised(
        self,
        tree: Tree,
        place: Step,
        exponent: Ratio,
        text: str,
        *,
        is_natural: bool,
        knowledge: Knowledge | None = None,
    ) -> Term:
        """A power whose exponent has this value, and this text as a natural number or as an integer."""
        multiples = self.in_counts(exponent)
        up, down = ([max(sign * multiple, 0) for multiple in multiples] for sign in (1, -1))
        plain = self.divisor(tree, place) if any(down) else self.script.keep(self.term(tree, place))
        base = plain if knowledge is None else plain.like(self.term(tree, place, knowledge))
        counts = [self.counts[i][0] if multiple else _NO_COUNT for i, multiple in enumerate(multiples[:2])]
        powers = [*(self._growing(tree, place, plain, base, count) for count in counts), base]

        def monomial(exponents: list[int]) -> Term:
            first, second, third = (power.power(each) for power, each in zip(powers, exponents, strict=True))
            return first.times(second).times(third)

        result, arguments = monomial(up), [plain.plain, text, *counts, *up]
        if any(down):
            if knowledge is None:
                self.numbers.admit(self.script.keep(monomial(down)))
            result = result.times(self.numbers.inverse(monomial(down)))
            proof = applied("power_quotient", *arguments, *down, plain.shown(NONZERO), "counted")
        else:
            proof = applied("natural_power" if is_natural else "whole_power", *arguments, "counted")
        result = result.named(applied("pow" if is_natural else "powerRZ", plain.plain, text), self.script.define(proof))
        return self.script.keep(result) if knowledge is None else result

    def _growing(self, tree: Tree, place: Step, plain: Term, base: Term, count: str) -> Term:
        """base ^ count. `plain` is the same number, with nothing in it that holds only in one case of a split."""
        if count == _NO_COUNT:
            return plain.power(0)

        def grown(base: Term, equality: str) -> Term:
            return Term(power.value, applied("grown", base, count, power, equality), base.signs | POSITIVE)

        if (plain.value, count) not in self._atoms:
            power = self.numbers.unknown(f"pow {self.wording.printer(place).argument(tree)} {count}")
            self._atoms[plain.value, count] = power, plain
            if (least := self.shown(tree, place, NONNEGATIVE)) is not None:
                self.knowledge.add(grown(self.shown(tree, place, POSITIVE) or least, "eq_refl"))
                if below := self.shown(given(self.one.minus(plain)), place, NONNEGATIVE):
                    proof = applied("power_below_one", count, least.shown(NONNEGATIVE), below.shown(NONNEGATIVE))
                    self.knowledge.add(self.one.minus(power).told(NONNEGATIVE, proof))
                elif above := self.shown(given(plain.minus(self.one)), place, NONNEGATIVE):
                    proof = applied("power_above_one", count, above.shown(NONNEGATIVE))
                    self.knowledge.add(power.minus(self.one).told(NONNEGATIVE, proof))
        power, first = self._atoms[plain.value, count]
        equality = applied(f"f_equal (fun x => pow x {count})", applied("equal_ok", plain, first, "computed"))
        return grown(base, self.script.define(equality))

    def shown(self, tree: Tree, place: Step, signs: Signs) -> Term | None:
        """The number with these signs, if the facts and the lemmas that can be checked by now give them."""
        term = self.term(tree, place)
        if not term.signs <= signs:
            term = self.term(tree, place, self.knowledge)
        if not term.signs <= signs:
            self.use_lemmas()
            term = self.term(tree, place, self.knowledge)
        return self.script.keep(term) if term.signs <= signs else None

    def required(self, tree: Tree, place: Step, signs: Signs, role: str) -> Term:
        if (term := self.shown(tree, place, signs)) is None:
            raise Unexportable(f"the sign of {role} is not shown")
        return term

    def zeros(self, values: Iterable[Ratio]) -> list[Term]:
        """Terms with these values, which Coq knows to be 0."""
        values = list(values)
        if None in (found := list(map(self.knowledge.as_zero, values))):
            self.use_lemmas()
            found = list(map(self.knowledge.as_zero, values))
        if None in found:
            raise Unexportable("an identity is not shown")
        return [term for term in found if term is not None]

    def listed_zeros(self, values: Iterable[Ratio]) -> str:
        return listed(self.zeros(values))

    def concluded(self, comparison: Comparison, place: Step, role: str) -> str:
        """A proof of a relation."""
        left, right = self.term(comparison.left, place), self.term(comparison.right, place)
        value, signs = left.minus(right).value, SIGNS[comparison.sign]
        if comparison.left.kind != "number":
            lemma = "vequal" if comparison.left.kind == "vector" else "sequal"
            return applied(lemma, self.listed_zeros(value.values()), left, right, "computed")
        gap = self.zeros([value])[0] if signs == ZERO else self.required(comparison.gap, place, signs, role)
        return applied("concluded", COMPARATORS[signs], left, right, gap, "computed")

    def use_lemmas(self) -> None:
        """Make a fact of each pending lemma that can be checked now, in their order."""
        if self._is_in_lemma:
            return
        waiting, self._is_in_lemma = [], True
        try:
            for lemma in self._pending:
                try:
                    self._establish(lemma)
                except Unexportable:
                    waiting.append(lemma)
        finally:
            self._pending, self._is_in_lemma = waiting, False

    def _establish(self, lemma: Lemma) -> None:
        assert lemma.certificate is not None
        gap, signs = self.script.keep(self.formula(lemma.relation.gap, self.home)), SIGNS[lemma.relation.comparison]
        proof = self._certified(lemma.certificate, gap, signs, self.knowledge, depth=0)
        self.knowledge.add(self.script.keep(Term(gap.value, applied("signed", COMPARATORS[signs], gap, proof), signs)))

    def _certified(
        self, certificate: Formula | Split, gap: Term, signs: Signs, knowledge: Knowledge, depth: int
    ) -> str:
        """A proof of `has signs gap`."""
        if not isinstance(certificate, Split):
            equal = self.term(self.wording.tree(certificate), self.home, knowledge)
            if (rest := knowledge.as_zero(gap.value - equal.value)) is None or not equal.signs <= signs:
                raise Unexportable("a certificate does not show its sign")
            equal = gap.like(equal.plus(rest) if rest.value else equal)
            return applied("has_within", COMPARATORS[signs], applied("sign_ok", equal), "computed")
        tested = self.script.keep(self.formula(certificate.condition.gap, self.home))
        supposed, proofs = SIGNS[certificate.condition.comparison], []
        for branch, own in (certificate.then, supposed), (certificate.otherwise, ANY - supposed):
            try:
                more = knowledge.branch()
                more.add(Term(tested.value, applied("signed", COMPARATORS[own], tested, f"case{depth}"), own))
            except Impossible as contradiction:
                proofs.append(contradiction.proof)
            else:
                proofs.append(self._certified(branch, gap, signs, more, depth + 1))
        goal, branches = (
            applied("has", COMPARATORS[signs], gap.plain),
            (f"(fun case{depth} => {each})" for each in proofs),
        )
        return applied("@has_cases", COMPARATORS[supposed], tested.plain, goal, *branches)
