"""The formulas of a theorem's file. Their text is parsed into a tree and never run, and nothing in it is cancelled.

A formula has whole numbers, names, + − * / ** and brackets, and calls such as `inner(u, v)`. A name may have a step in
square brackets: `x[0]`, `x[k+1]` or `x[n-1]`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from flint import fmpz

from pepfix.checkers.fields import Malformed
from pepfix.checkers.theorem.ratios import Ratio, spend

MAX_LENGTH, MAX_DEPTH = 10**6, 40
COMPARISONS = "<", "<=", "==", "!=", ">=", ">"

_TOKEN = re.compile(r"[0-9]+|[^\W\d]\w*|\*\*|[<>=!]=|\[[^\][]{0,20}\]|\S")
_STEP = re.compile(r"\[(?:([0-9]{1,3})|([kn])([-+][0-9]{1,3})?)\]")
_WORK_OF_LETTER = 100


class Step(NamedTuple):
    """A step's number: `offset` more than 0, k or n, which is its `anchor`."""

    anchor: str
    offset: int

    def __str__(self) -> str:
        if self.anchor == "0":
            return str(self.offset)
        return f"{self.anchor}{self.offset:+}" if self.offset else self.anchor

    def later(self, steps: int) -> "Step":
        return Step(self.anchor, self.offset + steps)

    def seen_from(self, now: "Step") -> "Step":
        """The same step, if k is `now`."""
        return now.later(self.offset) if self.anchor == "k" else self


@dataclass(frozen=True, eq=False)
class Whole:
    value: fmpz | int


@dataclass(frozen=True, eq=False)
class Name:
    name: str
    step: Step | None = None


@dataclass(frozen=True, eq=False)
class Sum:
    terms: tuple[tuple[int, "Formula"], ...]
    """Each with its sign, 1 or −1."""


@dataclass(frozen=True, eq=False)
class Product:
    factors: tuple[tuple[int, "Formula"], ...]
    """Each with its exponent, 1 or −1."""


@dataclass(frozen=True, eq=False)
class Power:
    base: "Formula"
    exponent: "Formula"


@dataclass(frozen=True, eq=False)
class Applied:
    function: str
    arguments: tuple["Formula", ...]


@dataclass(frozen=True, eq=False)
class Computed:
    """A number that the checker has worked out itself. No text stands for it."""

    value: Ratio


Formula = Whole | Name | Sum | Product | Power | Applied | Computed


class Relation(NamedTuple):
    left: Formula
    comparison: str
    right: Formula

    @property
    def gap(self) -> Formula:
        return Sum(((1, self.left), (-1, self.right)))


def parts(formula: Formula) -> Iterator[Formula]:
    """The formula, and every formula in it."""
    yield formula
    match formula:
        case Sum(pairs) | Product(pairs):
            inner = [part for _, part in pairs]
        case Power(base, exponent):
            inner = [base, exponent]
        case Applied(_, arguments):
            inner = list(arguments)
        case _:
            inner = []
    for part in inner:
        yield from parts(part)


class _Parser:
    def __init__(self, text: Any) -> None:
        if not isinstance(text, str) or len(text) > MAX_LENGTH:
            raise Malformed(f"{text!r:.40} is not a formula in a string of at most {MAX_LENGTH:,} characters")
        spend(_WORK_OF_LETTER * len(text))
        self.text, self.tokens = text, ["", *reversed(_TOKEN.findall(text))]

    def refusal(self, why: str = "is not a formula") -> Malformed:
        return Malformed(f"{self.text!r:.60} {why}")

    def taken(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def expect(self, *wanted: str, why: str = "is not a formula") -> str:
        if (token := self.taken(*wanted)) is None:
            raise self.refusal(why)
        return token

    def sum(self, depth: int = 0) -> Formula:
        terms = [(-1 if self.taken("-") else 1, self.product(depth))]
        while sign := self.taken("+", "-"):
            terms.append((1 if sign == "+" else -1, self.product(depth)))
        return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else Sum(tuple(terms))

    def product(self, depth: int) -> Formula:
        factors = [(1, self.power(depth))]
        while operator := self.taken("*", "/"):
            factors.append((1 if operator == "*" else -1, self.power(depth)))
        return factors[0][1] if len(factors) == 1 else Product(tuple(factors))

    def power(self, depth: int) -> Formula:
        if depth > MAX_DEPTH:
            raise self.refusal("is nested too deeply")
        if self.taken("-"):
            return Sum(((-1, self.power(depth + 1)),))
        base = self.atom(depth + 1)
        return Power(base, self.power(depth + 1)) if self.taken("**") else base

    def atom(self, depth: int) -> Formula:
        if self.taken("("):
            inner = self.sum(depth)
            self.expect(")")
            return inner
        if re.fullmatch("[0-9]+", self.tokens[-1]):
            return Whole(fmpz(self.tokens.pop()))
        if not self.tokens[-1].isidentifier():
            raise self.refusal()
        name = self.tokens.pop()
        if self.taken("("):
            arguments = [self.sum(depth)]
            while self.expect(",", ")") == ",":
                arguments.append(self.sum(depth))
            return Applied(name, tuple(arguments))
        if not self.tokens[-1].startswith("["):
            return Name(name)
        if not (match := _STEP.fullmatch(self.tokens.pop().replace(" ", ""))):
            raise self.refusal("names a step that is not like [0], [k+1] or [n-1]")
        return Name(name, Step(match[2] or "0", int(match[1] or match[3] or 0)))


def formula(text: Any) -> Formula:
    parser = _Parser(text)
    found = parser.sum()
    parser.expect("")
    return found


def relation(text: Any) -> Relation:
    parser = _Parser(text)
    found = Relation(parser.sum(), parser.expect(*COMPARISONS, why="is not a relation such as a <= b"), parser.sum())
    parser.expect("")
    return found
