"""Formulas from text. The text is parsed, and never run."""

import re

import sympy

from pepfix.errors import InputError, excerpt

_TOKEN = re.compile(r"\s*([0-9]+|[^\W\d]\w*|\*\*|[-+*/()]|\S)")
_LONGEST = 20_000
_MOST_DIGITS = 4000
_DEEPEST = 30
_LARGEST_EXPONENT = 200
_MOST_BITS = 100_000


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, ["", *reversed(_TOKEN.findall(text))]

    def refusal(self, why: str = "is not a formula") -> InputError:
        return InputError(f"{excerpt(self.text)} {why}")

    def taken(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def sum(self, depth: int) -> sympy.Expr:
        terms = [self.product(depth)]
        while sign := self.taken("+", "-"):
            terms.append(self.product(depth) * (1 if sign == "+" else -1))
        return sympy.Add(*terms)

    def product(self, depth: int) -> sympy.Expr:
        factors = [self.power(depth)]
        while operator := self.taken("*", "/"):
            factors.append(self.power(depth) ** (1 if operator == "*" else -1))
        return sympy.Mul(*factors)

    def power(self, depth: int) -> sympy.Expr:
        if depth > _DEEPEST:
            raise self.refusal("is nested too deeply")
        if self.taken("-"):
            return -self.power(depth + 1)
        base = self.atom(depth)
        if not self.taken("**"):
            return base
        exponent = self.power(depth + 1)
        largest = max((abs(number) for number in exponent.atoms(sympy.Rational)), default=1)
        bits = max((max(abs(number.p), number.q).bit_length() for number in base.atoms(sympy.Rational)), default=1)
        if largest > _LARGEST_EXPONENT or largest * bits > _MOST_BITS or not exponent.is_polynomial():
            raise self.refusal("has too large a power")
        return base**exponent

    def atom(self, depth: int) -> sympy.Expr:
        if self.taken("("):
            inner = self.sum(depth + 1)
            if self.taken(")"):
                return inner
        elif self.tokens[-1].isidentifier():
            return sympy.Symbol(self.tokens.pop())
        elif re.fullmatch(f"[0-9]{{1,{_MOST_DIGITS}}}", self.tokens[-1]):
            return sympy.Integer(self.tokens.pop())
        raise self.refusal()


def parse(text: object) -> sympy.Expr:
    """Whole numbers and symbols, joined by + − * / ** and brackets."""
    if not isinstance(text, str) or len(text) > _LONGEST:
        raise InputError(f"{excerpt(text)} is not a formula in a string of at most {_LONGEST:,} characters")
    parser = _Parser(text)
    formula = parser.sum(0)
    if len(parser.tokens) > 1:
        raise parser.refusal()
    if formula.has(sympy.zoo, sympy.nan):
        raise parser.refusal("divides by zero")
    return formula
