"""Formulas with their kinds, in the shape in which Coq reads them.

The checker lets 0 stand for a vector, and a vector for any factor of a product. Here each such choice is made once, so
the text of the statement and the terms of the proof have the same shape, and Coq can match them by unfolding.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from pepfix.checkers.theorem.claim import names_in
from pepfix.checkers.theorem.formulas import Applied, Formula, Name, Power, Product, Relation, Sum, Whole, parts
from pepfix.checkers.theorem.words import plain

COMPARISONS = {"<": "<", "<=": "<=", "==": "=", "!=": "<>", ">=": ">=", ">": ">"}
_ATOM, _APPLIED, _POWER, _NEGATED, _PRODUCT, _SUM = 0, 10, 30, 35, 40, 50


class Unexportable(ValueError):
    """The theorem has something for which no proof in Coq is written."""


@dataclass(frozen=True, eq=False)
class Tree:
    """`detail` is the number of a `whole`, the `Name` of a `name`, the signs of a `sum`, the exponents ±1 of a
    `product`, the exponent of a `power`, the degree of a `root`, or the function of a `value`.

    A `scale` is a number times a vector or a scalar, a `constant` is a number as a scalar, and the exponent of a
    `growth` depends on k or n. A `term` holds a number that the proof has worked out, and has no text.
    """

    operation: str
    kind: str
    operands: tuple["Tree", ...] = ()
    detail: Any = None


class Comparison(NamedTuple):
    left: Tree
    sign: str
    right: Tree

    @property
    def gap(self) -> Tree:
        return Tree("sum", self.left.kind, (self.left, self.right), (1, -1))


ONE = Tree("whole", "number", detail=1)


def _is_zero(tree: Tree) -> bool:
    return tree.operation == "whole" and tree.detail == 0


def as_kind(tree: Tree, kind: str) -> Tree:
    if tree.kind == kind:
        return tree
    if (tree.kind, kind) == ("number", "scalar"):
        return Tree("constant", kind, (tree,))
    if _is_zero(tree):
        return Tree("origin", kind)
    raise Unexportable(f"a {tree.kind}{' other than a plain 0' * (tree.kind == 'number')} stands for a {kind}")


def _alike(trees: list[Tree]) -> list[Tree]:
    kind = next((tree.kind for tree in trees if tree.kind != "number"), "number")
    return [as_kind(tree, kind) for tree in trees]


def comparison_of(relation: Relation, kinds: Mapping[str, str]) -> Comparison:
    left, right = _alike([tree_of(relation.left, kinds), tree_of(relation.right, kinds)])
    if left.kind == "vector" and relation.comparison != "==":
        raise Unexportable(f"vectors are compared by {relation.comparison}")
    return Comparison(left, relation.comparison, right)


def tree_of(formula: Formula, kinds: Mapping[str, str]) -> Tree:
    """`kinds` says which names are numbers, vectors and scalars."""
    match formula:
        case Whole(value):
            return Tree("whole", "number", detail=int(value))
        case Name(name) if name in kinds:
            return Tree("name", kinds[name], detail=formula)
        case Sum(terms):
            return _sum([sign for sign, _ in terms], _alike([tree_of(term, kinds) for _, term in terms]))
        case Product(factors):
            return _product([(exponent, tree_of(factor, kinds)) for exponent, factor in factors])
        case Power(base, exponent):
            return _power(as_kind(tree_of(base, kinds), "number"), exponent, kinds)
        case Applied("sqrt", (radicand,)):
            return Tree("root", "number", (as_kind(tree_of(radicand, kinds), "number"),), 2)
        case Applied(function, arguments):
            vectors = tuple(as_kind(tree_of(argument, kinds), "vector") for argument in arguments)
            return Tree(function if function in ("inner", "square") else "value", "scalar", vectors, function)
    raise Unexportable(f"{plain(formula):.60} has no value")


def _sum(signs: list[int], terms: list[Tree]) -> Tree:
    first = terms[0]
    if signs[0] < 0 and first.kind == "vector":
        first = Tree("scale", "vector", (Tree("negative", "number", (ONE,)), first))
    elif signs[0] < 0 and not _is_zero(first.operands[0] if first.operation == "constant" else first):
        # Coq reads -0 as the numeral 0, which does not unfold to a negative.
        first = Tree("negative", first.kind, (first,))
    return Tree("sum", first.kind, (first, *terms[1:]), (1, *signs[1:])) if terms[1:] else first


def _product(factors: list[tuple[int, Tree]]) -> Tree:
    rest = next((factor for exponent, factor in factors if factor.kind != "number" and exponent > 0), None)
    numbers = [(exponent, as_kind(factor, "number")) for exponent, factor in factors if factor is not rest]
    if not numbers or numbers[0][0] < 0:
        numbers.insert(0, (1, ONE))
    exponents, operands = zip(*numbers, strict=True)
    weight = Tree("product", "number", operands, exponents) if numbers[1:] else operands[0]
    return weight if rest is None else Tree("scale", rest.kind, (weight, rest))


def _power(base: Tree, exponent: Formula, kinds: Mapping[str, str]) -> Tree:
    if names_in(exponent):
        for part in parts(exponent):
            is_count = isinstance(part, Name) and part.name in ("k", "n") and part.step is None
            is_product = isinstance(part, Product) and all(each > 0 for each, _ in part.factors)
            if not (is_count or is_product or isinstance(part, Whole | Sum)):
                raise Unexportable(f"the exponent {plain(exponent):.60} is not made of k, n, whole numbers, +, - and *")
        return Tree("growth", "number", (base, tree_of(exponent, kinds)))
    top, bottom = _fraction(exponent).as_integer_ratio()
    tree = base if bottom == 1 else Tree("root", "number", (base,), bottom)
    tree = tree if abs(top) == 1 else Tree("power", "number", (tree,), abs(top))
    return tree if top >= 0 else Tree("product", "number", (ONE, tree), (1, -1))


def _fraction(formula: Formula) -> Fraction:
    match formula:
        case Whole(value):
            return Fraction(int(value))
        case Sum(terms):
            return sum((sign * _fraction(term) for sign, term in terms), Fraction())
        case Product(factors):
            return math.prod((_fraction(factor) ** exponent for exponent, factor in factors), start=Fraction(1))
    raise Unexportable(f"an exponent has {plain(formula):.60} in it")


def is_natural(exponent: Tree) -> bool:
    """Whether nothing is subtracted in it. Among Coq's natural numbers 0 − 1 is 0, so any other one is an integer."""
    subtracts = exponent.operation == "negative" or (exponent.operation == "sum" and -1 in exponent.detail)
    return not subtracts and all(map(is_natural, exponent.operands))


def bracketed(text: str) -> str:
    """A text that can be an argument."""
    return f"({text})" if " " in text and not _is_enclosed(text) else text


def _is_enclosed(text: str) -> bool:
    depth = 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter == " " and not depth:
            return False
    return True


class Printer(NamedTuple):
    """`name` gives a word or an application, `natural` the natural number k or n, and `function` a class's name."""

    name: Callable[[Name], str]
    natural: Callable[[str], str]
    function: Callable[[str], str]

    def text(self, tree: Tree, most: int = _SUM) -> str:
        """In brackets if its operation binds more loosely than the level `most`."""
        text, level = self._written(tree)
        return f"({text})" if level > most else text

    def argument(self, tree: Tree) -> str:
        return self.text(tree, _ATOM)

    def comparison(self, comparison: Comparison) -> str:
        return f"{self.text(comparison.left)} {COMPARISONS[comparison.sign]} {self.text(comparison.right)}"

    def exponent(self, tree: Tree) -> str:
        if is_natural(tree):
            return self._replace(name=lambda name: self.natural(name.name)).argument(tree)
        return f"({self._replace(name=lambda name: f'Z.of_nat {self.natural(name.name)}').text(tree)})"

    def _written(self, tree: Tree) -> tuple[str, int]:
        operands, mark = tree.operands, ":" * (tree.kind == "vector")
        match tree.operation:
            case "whole":
                return str(tree.detail), _ATOM
            case "origin":
                return "zero", _ATOM
            case "name":
                text = self.name(tree.detail)
                return text, _ATOM if _is_enclosed(text) else _APPLIED
            case "constant":
                return self._written(operands[0])
            case "negative":
                return f"-{self.text(operands[0], _POWER)}", _NEGATED
            case "sum":
                return self._chain(operands, [f"{'+' if sign > 0 else '-'}{mark}" for sign in tree.detail], _SUM)
            case "product":
                return self._chain(operands, ["*" if exponent > 0 else "/" for exponent in tree.detail], _PRODUCT)
            case "scale":
                return self._chain(operands, ["", f"*{mark}"], _PRODUCT)
            case "power":
                return f"{self.text(operands[0], _APPLIED)} ^ {tree.detail}", _POWER
            case "growth" if is_natural(operands[1]):
                return f"{self.text(operands[0], _APPLIED)} ^ {self.exponent(operands[1])}", _POWER
            case "growth":
                return f"powerRZ {self.argument(operands[0])} {self.exponent(operands[1])}", _APPLIED
            case "root":
                head = root_function(tree.detail)
            case _:
                head = self.function(tree.detail) if tree.operation == "value" else tree.operation
        return " ".join([head, *map(self.argument, operands)]), _APPLIED

    def _chain(self, operands: tuple[Tree, ...], operators: list[str], level: int) -> tuple[str, int]:
        later = zip(operators[1:], operands[1:], strict=True)
        rest = "".join(f" {operator} {self.text(operand, level - 1)}" for operator, operand in later)
        return self.text(operands[0], level) + rest, level


def root_function(degree: int) -> str:
    return "sqrt" if degree == 2 else f"root {degree}"
