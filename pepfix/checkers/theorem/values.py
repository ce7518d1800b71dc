"""The values of formulas, and the signs of those that are numbers.

A number is a rational function of the unknowns. Before a division, the divisor must be shown not to be 0, so no value
has a pole. A root is one more unknown s, with s ≥ 0 and sᵈ = its radicand, which must be shown ≥ 0. So is a power bᵃ,
where a is a count such as k, and it has the facts that follow from the sign and the size of b.

A sign is shown *on the face* of a formula: by the facts, by the rules for sums, products and quotients, and because an
even power is ≥ 0. Any other sign needs a lemma, whose certificate is an equal formula with that sign on its face. So a
certificate is a quotient of sums of products of facts and squares, modulo the equations, and possibly by cases. A
lemma becomes a fact as soon as it can be checked, and every fact rests on earlier ones only.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from pepfix.checkers.fields import Malformed, Refuted
from pepfix.checkers.theorem import facts as known
from pepfix.checkers.theorem.claim import FUNCTIONS, Lemma, Split
from pepfix.checkers.theorem.facts import ANY, NONNEGATIVE, NONZERO, POSITIVE, SIGNS, ZERO, Fact, Facts, Signs
from pepfix.checkers.theorem.formulas import (
    Applied,
    Computed,
    Formula,
    Name,
    Power,
    Product,
    Relation,
    Step,
    Sum,
    Whole,
)
from pepfix.checkers.theorem.ratios import MAX_DEGREE, Oversized, Ratio, spend
from pepfix.checkers.theorem.words import operand_text, plain, relation_text

Place = Step
"""Where a formula is worked out, which says what its names mean."""
Decide = Callable[[list[Fact], Fact], bool]
"""Says whether some facts imply another. It stands in for a missing certificate, and is then trusted."""


class OutOfReach(Malformed):
    """A formula names something that is not written out, or not yet."""


class Combination(dict[Any, Ratio]):
    """A sum of multiples of keys, none of them with the coefficient 0."""

    def plus(self, other: "Combination") -> Any:
        spend(len(self))
        total = type(self)(self)
        for key, weight in other.items():
            if value := total.pop(key, 0) + weight:
                total[key] = value
        return total

    def minus(self, other: "Combination") -> Any:
        return self.plus(other.times(-1))

    def times(self, factor: Any) -> Any:
        return type(self)({key: weight * factor for key, weight in self.items()} if factor else {})


class Vector(Combination):
    """Its keys number the free vectors."""


class Scalar(Combination):
    """A key is a pair i ≤ j for the inner product of two free vectors, a name for a free scalar, or `CONSTANT`."""


CONSTANT = ()
Value = Ratio | Vector | Scalar


def constant(number: Ratio) -> Scalar:
    return Scalar({CONSTANT: number} if number else {})


def inner(left: Vector, right: Vector) -> Scalar:
    total = Scalar()
    for i, weight in left.items():
        total = total.plus(Scalar({(min(i, j), max(i, j)): weight * other for j, other in right.items()}))
    return total


def as_kind(value: Value, kind: str, what: Formula) -> Any:
    """A number may stand for a scalar, and 0 for a vector."""
    if isinstance(value, Ratio) and kind == "scalar":
        return constant(value)
    if isinstance(value, Ratio) and kind == "vector" and not value:
        return Vector()
    if not isinstance(value, {"number": Ratio, "vector": Vector, "scalar": Scalar}[kind]):
        raise Malformed(f"{plain(what):.60} is not a {kind}")
    return value


def kind_of(value: Value) -> str:
    return "number" if isinstance(value, Ratio) else "vector" if isinstance(value, Vector) else "scalar"


class Need(NamedTuple):
    """A sign that the proof needs. `role` says what the number is, as in "the divisor"."""

    formula: Formula
    place: Place
    signs: Signs
    role: str

    def __str__(self) -> str:
        comparison = next(comparison for comparison, signs in SIGNS.items() if signs == self.signs)
        subject = self.role if isinstance(self.formula, Computed) else f"{self.role} {plain(self.formula):.200}"
        if self.role in ("the divisor", "the radicand") and self.place.anchor in ("0", "k", "n"):
            subject += f" at step {self.place}"
        return f"{subject} is {'not' if comparison == '!=' else comparison} 0"


class Evaluator:
    """A subclass says what the names mean. The lemmas are read at the place `home`."""

    def __init__(self, lemmas: Iterable[Lemma], home: Place, decide: Decide | None) -> None:
        self.facts, self.pending, self.home, self.decide = Facts(), list(lemmas), home, decide
        self.premises: list[Fact] = []
        """The facts that are no lemmas."""
        self.counts: list[Ratio] = []
        """The unknowns that are whole numbers ≥ 0."""
        self.decided: list[str] = []
        self.one = self.facts.constant(1)
        self._values: dict[tuple[Formula, Place], Value] = {}
        self._atoms: dict[tuple[Ratio, Any], Ratio] = {}
        self._is_in_lemma = False

    def named(self, name: Name, place: Place) -> Value:
        raise NotImplementedError

    def function_value(self, function: str, point: Vector) -> Scalar:
        raise NotImplementedError

    def number(self, formula: Formula, place: Place) -> Ratio:
        return as_kind(self.value(formula, place), "number", formula)

    def vector(self, formula: Formula, place: Place) -> Vector:
        return as_kind(self.value(formula, place), "vector", formula)

    def scalar(self, formula: Formula, place: Place) -> Scalar:
        return as_kind(self.value(formula, place), "scalar", formula)

    def value(self, formula: Formula, place: Place) -> Value:
        spend()
        if (formula, place) not in self._values:
            self._values[formula, place] = self._worked_out(formula, place)
        return self._values[formula, place]

    def _worked_out(self, formula: Formula, place: Place) -> Value:
        match formula:
            case Whole(value):
                return self.facts.constant(value)
            case Computed(value):
                return value
            case Name():
                return self.named(formula, place)
            case Sum():
                return self._sum(formula, place)
            case Product():
                return self._product(formula, place)
            case Power(base, exponent):
                return self._power(base, self.number(exponent, place), place)
            case Applied(function, arguments):
                if len(arguments) != FUNCTIONS.get(function, 1):
                    raise Malformed(f"{plain(formula):.60} has the wrong number of arguments")
                if function == "sqrt":
                    return self._power(arguments[0], self.one / 2, place)
                vectors = [self.vector(argument, place) for argument in arguments]
                if function in FUNCTIONS:
                    return inner(vectors[0], vectors[-1])
                return self.function_value(function, vectors[0])

    def _sum(self, formula: Sum, place: Place) -> Value:
        values = [(sign, term, self.value(term, place)) for sign, term in formula.terms]
        kind = next((kind_of(value) for _, _, value in values if not isinstance(value, Ratio)), None)
        if kind is None:
            return sum((self.number(term, place) * sign for sign, term, _ in values), self.one * 0)
        terms = (as_kind(value, kind, term).times(sign) for sign, term, value in values)
        return functools.reduce(Combination.plus, terms)

    def _product(self, formula: Product, place: Place) -> Value:
        weight, rest = self.one, None
        for exponent, factor in formula.factors:
            value = self.value(factor, place)
            if rest is None and exponent == 1 and not isinstance(value, Ratio):
                rest = value
            elif exponent == 1:
                weight *= self.number(factor, place)
            else:
                weight /= self._divisor(factor, place)
        return weight if rest is None else rest.times(weight)

    def _divisor(self, formula: Formula, place: Place) -> Ratio:
        self.require(Need(formula, place, NONZERO, "the divisor"))
        if not (value := self.number(formula, place)):
            raise known.Contradiction
        return value

    def _power(self, formula: Formula, exponent: Ratio, place: Place) -> Ratio:
        """The exponent is a fraction, or a sum of whole multiples of 1 and of the counts."""
        base, multiples = self.number(formula, place), []
        counts = self.counts if exponent.constant is None else []
        for count in counts:
            multiples.append(Ratio(exponent.top.derivative(count.top.degrees().index(1))).constant)
            exponent -= count * self.facts.constant(multiples[-1] or 0)
        rest, is_constant = exponent.constant, not any(multiples)
        if rest is None or None in multiples or not (is_constant or all(each.q == 1 for each in (rest, *multiples))):
            raise Malformed(f"an exponent of {plain(formula):.60} is no fraction, and not like 2*k + n - 1")
        if max(abs(rest.p), rest.q, *map(abs, multiples)) > MAX_DEGREE:
            raise Oversized(f"the theorem is oversized: an exponent is beyond {MAX_DEGREE}")
        if min(rest, *multiples, 0) < 0:
            self._divisor(formula, place)
        value = (base if rest.q == 1 else self._root(formula, int(rest.q), place)) ** int(rest.p)
        for count, multiple in zip(counts, multiples, strict=True):
            value *= self._growing(formula, count, place) ** int(multiple) if multiple else 1
        return value

    def _root(self, formula: Formula, degree: int, place: Place) -> Ratio:
        radicand = self.number(formula, place)
        if (value := radicand.constant) is not None and value >= 0:
            root = self.facts.constant(value.p.root(degree)) / int(value.q.root(degree))
            if root**degree == radicand:
                return root
        if (radicand, degree) not in self._atoms:
            self.require(Need(formula, place, NONNEGATIVE, "the radicand"))
            signs = self.signs(formula, place) & NONNEGATIVE
            # A lemma that the requirement set off may have brought the root in.
            if (radicand, degree) not in self._atoms:
                root = self._atoms[radicand, degree] = self.facts.unknown(f"({self.text(radicand)}**(1/{degree}))")
                self.suppose(root**degree - radicand, ZERO)
                self.suppose(root, signs)
        return self._atoms[radicand, degree]

    def _growing(self, formula: Formula, count: Ratio, place: Place) -> Ratio:
        """The power of a base, with a count as its exponent. 0⁰ is 1."""
        base = self.number(formula, place)
        if (base, count) not in self._atoms:
            power = self._atoms[base, count] = self.facts.unknown(f"({self.text(base)}**{self.text(count)})")

            def has(value: Formula, signs: Signs) -> bool:
                return self.shows(Need(value, place, signs, "the base"))

            if has(formula, NONNEGATIVE):
                self.suppose(power, POSITIVE if has(formula, POSITIVE) else NONNEGATIVE)
                if has(Computed(1 - base), NONNEGATIVE):
                    self.suppose(1 - power, NONNEGATIVE)
                elif has(Computed(base - 1), NONNEGATIVE):
                    self.suppose(power - 1, NONNEGATIVE)
        return self._atoms[base, count]

    def text(self, value: Ratio) -> str:
        """A formula with this value, which can be an operand."""
        top, bottom = (operand_text(part, self.facts.meanings) for part in (value.top, value.bottom))
        return top if value.bottom.is_one() else f"({top}/{bottom})"

    def suppose(self, value: Ratio, signs: Signs) -> None:
        """Add a premise: something that holds on every run which the link is about."""
        before = len(self.facts.known)
        self.facts.add(value, signs)
        self.premises += self.facts.known[before:]

    def signs(self, formula: Formula, place: Place, facts: Facts | None = None) -> Signs:
        """The signs that a number may have, on the face of its formula."""
        value, facts, signs = self.number(formula, place), facts or self.facts, ANY
        match formula:
            case Sum(terms):
                own = (known.times(self.signs(term, place, facts), known.sign_of(sign)) for sign, term in terms)
                signs = functools.reduce(known.plus, own)
            case Product(factors):
                own = (self.signs(each, place, facts) & (ANY if power > 0 else NONZERO) for power, each in factors)
                signs = functools.reduce(known.times, own)
            case Power(base, exponent):
                signs = _signs_of_power(self.signs(base, place, facts), self.number(exponent, place).constant)
            case Applied("sqrt", (radicand,)):
                signs = self.signs(radicand, place, facts) & NONNEGATIVE
        return signs if len(signs) <= 1 else signs & facts.signs(value)

    def shows(self, need: Need) -> bool:
        """Whether the number has its sign, by the facts and the lemmas that can be checked by now."""
        if not self.signs(need.formula, need.place) <= need.signs:
            self.use_lemmas()
        return self.signs(need.formula, need.place) <= need.signs

    def require(self, need: Need) -> None:
        if not self.shows(need):
            raise Refuted(f"nothing shows that {need}")

    def require_zero(self, values: Iterable[Ratio], statement: str) -> None:
        if not self.facts.vanish(values := list(values)):
            self.use_lemmas()
            if not self.facts.vanish(values):
                raise Refuted(f"it is not shown that {statement}")

    def use_lemmas(self) -> list[ValueError]:
        """Make a fact of each pending lemma that can be checked now, in their order. Returns why the others wait."""
        if self._is_in_lemma:
            return []
        waiting, reasons, self._is_in_lemma = [], list[ValueError](), True
        try:
            for lemma in self.pending:
                try:
                    self.establish(lemma)
                except (Refuted, OutOfReach) as reason:
                    waiting.append(lemma)
                    reasons.append(reason)
        finally:
            self.pending, self._is_in_lemma = waiting, False
        return reasons

    def notice_contradiction(self) -> None:
        """Raises Contradiction if a lemma such as 0 > 0 shows that the facts so far leave nothing to prove."""
        self.use_lemmas()

    def establish(self, lemma: Lemma) -> None:
        gap, signs = self.number(lemma.relation.gap, self.home), SIGNS[lemma.relation.comparison]
        if lemma.certificate is None:
            if self.decide is None or not self.decide(self.premises, Fact(gap.signed, signs)):
                raise Refuted(f"{relation_text(lemma.relation):.200} has no certificate")
            self.decided.append(relation_text(lemma.relation))
        elif not self._certifies(lemma.certificate, gap, signs, self.facts):
            raise Refuted(f"the certificate of {relation_text(lemma.relation):.200} does not show it")
        self.facts.add(gap, signs)

    def _certifies(self, certificate: Formula | Split, gap: Ratio, signs: Signs, facts: Facts) -> bool:
        """The facts of a case serve its signs and its equation only. Its divisors must not be 0 in any case."""
        if not isinstance(certificate, Split):
            is_equal = facts.vanish([gap - self.number(certificate, self.home)])
            return is_equal and self.signs(certificate, self.home, facts) <= signs
        left, comparison, right = certificate.condition
        tested = self.number(left, self.home) - self.number(right, self.home)
        for branch, supposed in (certificate.then, SIGNS[comparison]), (certificate.otherwise, ANY - SIGNS[comparison]):
            try:
                (more := facts.branch()).add(tested, supposed)
            except known.Contradiction:
                continue
            if not self._certifies(branch, gap, signs, more):
                return False
        return True

    def require_relation(self, relation: Relation, place: Place, role: str) -> None:
        gap = self.value(relation.gap, place)
        if relation.comparison == "==":
            values = [gap] if isinstance(gap, Ratio) else gap.values()
            self.require_zero(values, f"{role} {relation_text(relation):.200} holds")
        else:
            self.require(Need(relation.gap, place, SIGNS[relation.comparison], f"for {role},"))


def _signs_of_power(base: Signs, exponent: Any) -> Signs:
    """The exponent is a fraction, or None for a count, which may be 0."""
    if exponent is None:
        return base | POSITIVE if base <= NONNEGATIVE else base | NONZERO
    if exponent == 0:
        return POSITIVE
    return base if exponent.q == 1 and exponent.p % 2 else frozenset(map(abs, base))
