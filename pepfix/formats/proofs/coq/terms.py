"""Values together with the terms of `arithmetic.v` that compute them in Coq."""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

from pepfix.checkers.theorem import facts as known
from pepfix.checkers.theorem import values
from pepfix.checkers.theorem.facts import ANY, NONNEGATIVE, POSITIVE, SIGNS, Signs
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.checkers.theorem.values import kind_of

COMPARATORS = dict(
    zip(
        map(SIGNS.get, ("<", "<=", "==", "!=", ">=", ">")),
        ["Less", "AtMost", "Equal", "Unequal", "AtLeast", "More"],
        strict=True,
    )
)
_LETTER = {"number": "n", "vector": "v", "scalar": "s"}
_PLAIN = {"number": "real", "vector": "place", "scalar": "size"}
_NAMED = {"number": "named", "vector": "vnamed", "scalar": "snamed"}


def applied(*parts: object) -> str:
    return f"({' '.join(map(str, parts))})"


def listed(items: Iterable[object]) -> str:
    return f"[{'; '.join(map(str, items))}]"


class Term(NamedTuple):
    """A `number`, a `point` or a `scalar`. Coq finds that it has one of the `signs`, and may know more."""

    value: Any
    code: str
    signs: Signs = ANY

    def __str__(self) -> str:
        return self.code

    @property
    def plain(self) -> str:
        """The real number or the vector that it stands for."""
        return applied(_PLAIN[kind_of(self.value)], self)

    def _operation(self, name: str, *operands: object) -> str:
        return applied(_LETTER[kind_of(self.value)] + name, *operands)

    def plus(self, other: "Term") -> "Term":
        value = self.value + other.value if isinstance(self.value, Ratio) else self.value.plus(other.value)
        return Term(value, self._operation("add", self, other), known.plus(self.signs, other.signs))

    def minus(self, other: "Term") -> "Term":
        return self.plus(other.negative())._replace(code=self._operation("sub", self, other))

    def negative(self) -> "Term":
        value = -self.value if isinstance(self.value, Ratio) else self.value.times(-1)
        return Term(value, self._operation("opp", self), known.times(self.signs, known.NEGATIVE))

    def times(self, other: "Term") -> "Term":
        """This number times a term of any kind."""
        signs = known.times(self.signs, other.signs)
        if isinstance(other.value, Ratio):
            return Term(self.value * other.value, applied("nmul", self, other), signs)
        return Term(other.value.times(self.value), other._operation("scale", self, other), signs)

    def over(self, divisor: int) -> "Term":
        """Divided by a whole number > 0."""
        return Term(self.value / divisor, applied("over", self, divisor), self.signs)

    def power(self, exponent: int) -> "Term":
        signs = self.signs if exponent % 2 else frozenset(map(abs, self.signs)) if exponent else POSITIVE
        return Term(self.value**exponent, applied("npow", self, exponent), signs)

    def inner(self, other: "Term") -> "Term":
        return Term(values.inner(self.value, other.value), applied("sinner", self, other))

    def square(self) -> "Term":
        return Term(values.inner(self.value, self.value), applied("ssquare", self), NONNEGATIVE)

    def constant(self) -> "Term":
        """This number as a scalar."""
        return Term(values.constant(self.value), applied("constant", self), self.signs)

    def named(self, text: str, proof: str) -> "Term":
        """The term for a text, given a proof that the text equals this one."""
        return self._replace(code=applied(_NAMED[kind_of(self.value)], self, text, proof))

    def told(self, signs: Signs, proof: str) -> "Term":
        """With a proof that it compares so with 0."""
        head = "told" if isinstance(self.value, Ratio) else "stold"
        return Term(self.value, applied(head, COMPARATORS[signs], self, proof), signs)

    def compared(self, signs: Signs, other: "Term", proof: str) -> "Term":
        """The difference of two terms, with a proof that they compare so."""
        head = "assumed" if isinstance(self.value, Ratio) else "sassumed"
        return Term(self.minus(other).value, applied(head, COMPARATORS[signs], self, other, proof), signs)

    def like(self, other: "Term") -> "Term":
        """With the signs of an equal number too."""
        assert self.value == other.value
        return Term(self.value, applied("like", self, other), self.signs & other.signs)

    def shown(self, signs: Signs) -> str:
        """The proof that this number compares so with 0."""
        assert self.signs <= signs
        return applied("shown", COMPARATORS[signs], self, "computed")


def total(terms: Iterable[Term]) -> Term:
    return functools.reduce(Term.plus, terms)


class Script:
    """The definitions of one piece of the proof, in their order. Coq computes each of them once."""

    def __init__(self, label: str) -> None:
        self.label, self.lines = label, list[str]()
        self._names: dict[str, str] = {}

    def define(self, code: str, type_: str = "") -> str:
        if " " not in code and not type_:
            return code
        if (body := f"{f' : {type_}' * bool(type_)} := {code}") not in self._names:
            self._names[body] = f"{self.label}_{len(self._names)}"
            self.lines.append(f"Definition {self._names[body]}{body}.")
        return self._names[body]

    def keep(self, term: Term) -> Term:
        return term._replace(code=self.define(term.code))
