"""SymPy's formulas as the text of a theorem's file."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from pepfix.errors import InputError, excerpt
from pepfix.models.classes import holds
from pepfix.proofs.symbolic.expressions import from_fraction
from pepfix.theorems.scheme import Formula

_USABLE = sympy.Add, sympy.Mul, sympy.Pow, sympy.Symbol, sympy.Rational


def _root(base: sympy.Expr) -> tuple[sympy.Expr, int]:
    """A base as a power of the simplest one, so that the checker sees q²ᵏ and q⁻ᵏ as powers of qᵏ."""
    if base.is_Pow and base.exp.is_Integer:
        return base.base, int(base.exp)
    if not base.is_Rational or base <= 0 or base == 1:
        return base, 1
    small = min(base, 1 / base)
    root, power = sympy.perfect_power(small) or (small, 1)
    return root, int(power) * (1 if base < 1 else -1)


class Printer(StrPrinter):
    """`names` has the parameters' names in the file, and `typical` some values of all symbols inside their range."""

    def __init__(self, names: Mapping[sympy.Symbol, str], typical: Mapping[sympy.Symbol, Any]) -> None:
        super().__init__()
        self.names, self.typical = dict(names), typical
        self.divisors: set[sympy.Expr] = set()
        """What the formulas so far divide by."""

    def text(self, formula: Formula) -> str:
        for part in sympy.preorder_traversal(formula := from_fraction(formula)):
            if not isinstance(part, _USABLE):
                raise InputError(f"cannot use {excerpt(part)}: only sums, products, quotients and powers are decided")
            if part.is_Pow and part.exp.is_negative:
                self.divisors |= factors_of(part.base)
        return self.doprint(formula)

    def operand(self, formula: Formula) -> str:
        text = self.text(formula)
        return text if text.isidentifier() or text.isdigit() else f"({text})"

    def _print_Symbol(self, expr: sympy.Symbol) -> str:
        return self.names.get(expr, expr.name)

    _print_Dummy = _print_Symbol

    def _print_Pow(self, expr: sympy.Pow, rational: bool = False) -> str:
        if not expr.exp.free_symbols:
            return super()._print_Pow(expr, rational)
        base, multiple = _root(expr.base)
        return f"{self.operand(base)}**{self.operand(sympy.expand(multiple * expr.exp))}"

    def _as_ordered_terms(self, expr: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        """A sum starts with a positive term if it has one: n − k, and not −k + n."""
        terms = super()._as_ordered_terms(expr, order)
        first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
        return [first, *(term for term in terms if term is not first)]

    def signed(self, weight: Formula) -> tuple[bool, str]:
        """Whether a weight has a minus sign in front, and its factors, each positive at a typical step."""
        number, rest = from_fraction(weight).as_coeff_Mul()
        above, below = list[str](), list[str]()
        for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(rest) if factor != 1):
            value = base.xreplace(self.typical) if base.is_Add and power.is_Integer else base**2
            if value.is_real and holds(value < 0):
                number, base = number * (-1) ** power, -base
            if power.is_negative:
                self.divisors |= factors_of(base)
            side, power = (below, -power) if power.is_negative else (above, power)
            side.append(self.operand(base) if power == 1 else self.text(sympy.Pow(base, power, evaluate=False)))
        self.text(number)
        top = "*".join([str(abs(number.p))] * (abs(number.p) != 1) + above) or "1"
        below = [str(number.q)] * (number.q != 1) + below
        return bool(number < 0), top + (f"/{below[0]}" if len(below) == 1 else f"/({'*'.join(below)})" * bool(below))

    def sum(self, terms: Iterable[tuple[Formula, str]]) -> str:
        """Σ weight · item, with a positive term first if there is one. An item is empty for a constant."""
        pieces = []
        for weight, item in terms:
            if weight != 0:
                is_negative, size = self.signed(weight)
                pieces.append((is_negative, "*".join([size] * (size != "1" or not item) + [item] * bool(item))))
        first = next((piece for piece in pieces if not piece[0]), None)
        pieces.sort(key=lambda piece: piece is not first)
        text = " ".join(f"{'-' if is_negative else '+'} {text}" for is_negative, text in pieces) or "+ 0"
        return text[2:] if text[0] == "+" else f"-{text[2:]}"


def factors_of(formula: sympy.Expr) -> set[sympy.Expr]:
    """The factors of its numerator that are no numbers, each with the same one of its two signs."""
    factors = sympy.Mul.make_args(sympy.factor(sympy.numer(sympy.together(formula))))
    bases = (factor.as_base_exp()[0] for factor in factors)
    return {-base if base.could_extract_minus_sign() else base for base in bases if base.free_symbols}
