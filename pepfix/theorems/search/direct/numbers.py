"""The numbers of a method along a run, in floating point: its parameters, its sequences and what is made of them."""

import math
from collections.abc import Mapping
from typing import Any

import sympy

from pepfix.checkers.theorem.claim import Case, Claim, Let, Statement
from pepfix.checkers.theorem.formulas import Applied, Formula, Name, Power, Product, Sum, Whole


def value_of(formula: Formula, known: Mapping[str, float]) -> float:
    """Raises KeyError for what is no number, and ArithmeticError or ValueError where it has no value."""
    match formula:
        case Whole(value):
            return float(value)
        case Name(name, _):
            return known[name]
        case Sum(terms):
            return sum(sign * value_of(term, known) for sign, term in terms)
        case Product(factors):
            return math.prod(value_of(factor, known) ** power for power, factor in factors)
        case Power(base, exponent):
            return math.pow(value_of(base, known), value_of(exponent, known))
        case Applied("sqrt", (radicand,)):
            return math.sqrt(value_of(radicand, known))
    raise KeyError(formula)


def _carried_out(statements: list[Statement], known: dict[str, float]) -> dict[str, float]:
    known = dict(known)
    for each in statements:
        if isinstance(each, Let):
            try:
                known[each.name] = value_of(each.value, known)
            except KeyError:
                continue
    return known


def numbers_along(claim: Claim, case: Case, horizon: int) -> list[dict[str, float]]:
    """What is known before each step and after the last, with n = horizon and the parameters of the case's sample."""
    slots = [slot for slot in claim.state if slot.kind == "number"]
    fixed = {name: value_of(value, {}) for name, value in case.sample.items()} | {"n": float(horizon)}
    fixed = _carried_out(claim.phases["setup"], fixed)
    found = [fixed | {slot.name: value_of(slot.first, fixed) for slot in slots}]
    for step in range(horizon + claim.extra):
        known = _carried_out(claim.phases["step"] if slots else [], found[-1] | {"k": float(step)})
        found.append(fixed | {slot.name: value_of(slot.next, known) for slot in slots})
    return found


def expression_of(formula: Formula, symbols: Mapping[str, Any]) -> sympy.Expr:
    """A number's formula in SymPy, with these expressions for its names."""
    match formula:
        case Whole(value):
            return sympy.Integer(int(value))
        case Name(name, _):
            return symbols.get(name, sympy.Symbol(name))
        case Sum(terms):
            return sympy.Add(*(sign * expression_of(term, symbols) for sign, term in terms))
        case Product(factors):
            return sympy.Mul(*(expression_of(factor, symbols) ** power for power, factor in factors))
        case Power(base, exponent):
            return expression_of(base, symbols) ** expression_of(exponent, symbols)
        case Applied("sqrt", (radicand,)):
            return sympy.sqrt(expression_of(radicand, symbols))
    raise KeyError(formula)
