"""All real n from some n₀ on, and all steps k between two ends, as an orthant on which signs are decided."""

import functools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from pepfix.errors import InputError, excerpt
from pepfix.proofs.symbolic.cells import NONZERO
from pepfix.proofs.symbolic.expressions import from_fraction
from pepfix.proofs.symbolic.parameters import NotDefined, Parameters
from pepfix.proofs.symbolic.ratios import Ratio
from pepfix.proofs.symbolic.result import Obligation
from pepfix.theorems.scheme import Formula, k, n

BEFORE, AFTER = sympy.symbols("#before #after")
_LARGEST_POWER = 200
_LARGEST_DEGREE = 1000


def _root(base: sympy.Expr) -> tuple[sympy.Expr, int]:
    """A base as a power of the simplest one, so that q²ᵏ and q⁻ᵏ are powers of qᵏ."""
    if base.is_Pow and base.exp.is_Integer:
        return base.base, int(base.exp)
    if not base.is_Rational or base <= 0 or base == 1:
        return base, 1
    small = min(base, 1 / base)
    root, power = sympy.perfect_power(small) or (small, 1)
    return root, int(power) * (1 if base < 1 else -1)


class Range:
    """k and n are given as formulas in BEFORE ≥ 0 and AFTER ≥ 0. A power such as q^BEFORE is one more variable."""

    def __init__(self, places: dict[sympy.Symbol, Any], where: Sequence[Any], formulas: Iterable[sympy.Basic]) -> None:
        formulas, self.places = list(formulas), {symbol: sympy.S(place) for symbol, place in places.items()}
        counters = sorted({symbol for place in self.places.values() for symbol in place.free_symbols}, key=str)
        symbols = {symbol for each in formulas for symbol in each.free_symbols} - {k, n}
        stated = [each.func(*(side.xreplace(self.places) for side in each.args), evaluate=False) for each in where]
        stated += [counter >= 0 for counter in counters]
        powers = {power for each in formulas for power in each.atoms(sympy.Pow) if power.exp.free_symbols}
        self.powers: dict[tuple[sympy.Expr, sympy.Symbol], sympy.Symbol] = {}
        for base in sorted({_root(power.base)[0] for power in powers}, key=str) if counters else ():
            own = {(base, counter): sympy.Symbol(f"#{base}^{counter}") for counter in counters}
            plain = Parameters([*symbols, base], stated)
            if base.has(k, n) or not (
                shown := [
                    all(plain.holds(sympy.Rel(base, *need, evaluate=False), "").status == "proved" for need in needs)
                    for needs in ([(0, ">"), (1, "<=")], [(1, ">=")])
                ]
            ).count(True):
                raise InputError(f"the base {excerpt(base)} of a power must be free of k and n, and in (0, 1] or >= 1")
            stated += [bound for u in own.values() for bound in ([u > 0, u <= 1] if shown[0] else [u >= 1])]
            self.powers |= own
        self.parameters = Parameters(symbols, stated)
        self._values: dict[Any, Ratio] = {}

    def value(self, formula: Formula, index: sympy.Expr = k) -> Ratio:
        """The formula with k at this index. SymPy does not see the substitution, since it would cancel 0/0."""
        if isinstance(formula, int | Fraction) or formula.is_Rational:
            return self.parameters.value(from_fraction(formula))
        if (key := (formula, index if formula.has(k) else k)) not in self._values:
            self._values[key] = self._convert(*key)
        return self._values[key]

    def _convert(self, formula: sympy.Expr, index: sympy.Expr) -> Ratio:
        if formula.is_Symbol:
            return self.parameters.value((index if formula == k else formula).xreplace(self.places))
        if formula.is_Add or formula.is_Mul:
            parts = (self.value(part, index) for part in formula.args)
            return functools.reduce(operator.add if formula.is_Add else operator.mul, parts)
        exponent = sympy.expand(formula.exp.xreplace({k: index}).xreplace(self.places)) if formula.is_Pow else formula
        terms = exponent.as_coefficients_dict() if exponent else {1: exponent}
        if not formula.is_Pow or not all(key in (1, BEFORE, AFTER) and c.is_Integer for key, c in terms.items()):
            raise InputError(
                f"cannot use {excerpt(formula)}: only sums, products, quotients and whole powers are decided"
            )
        base = self.value(formula.base, index)
        size = max(base.top.total_degree(), base.bottom.total_degree(), 1) * max(map(abs, terms.values()))
        if max(map(abs, terms.values())) > _LARGEST_POWER or size > _LARGEST_DEGREE:
            raise InputError(f"the exponent in {excerpt(formula)} is beyond the limit of {_LARGEST_POWER}")
        if (constant := int(terms.pop(1, 0))) < 0:
            divisor = formula.base.xreplace({k: index})
            if (check := self.parameters.has_sign(base, NONZERO, f"the divisor {divisor} is not 0")).status != "proved":
                raise NotDefined(check)
        root, power = _root(formula.base)
        moving = (self.parameters.value(self.powers[root, key]) ** (power * int(c)) for key, c in terms.items())
        return math.prod(moving, start=base**constant)

    def formula(self, value: Ratio) -> sympy.Expr:
        """A rational function in terms of k and n again."""
        counters = [counter for counter in (BEFORE, AFTER) if any(p.has(counter) for p in self.places.values())]
        equations = [symbol - place for symbol, place in self.places.items()]
        back = sympy.solve(equations, counters, dict=True)[0] if counters and value.signed.total_degree() > 0 else {}
        back |= {u: base ** sympy.expand(back[counter]) for (base, counter), u in self.powers.items() if back}
        formula = sympy.factor(self.parameters.formula(value).xreplace(back))
        return sympy.powsimp(formula, deep=True, combine="exp") if self.powers else formula

    def readable(self, obligation: Obligation) -> Obligation:
        """The obligation with its counterexample in k and n. One that treats a power as free refutes nothing."""
        if obligation.counterexample is None:
            return obligation
        if self.powers:
            return Obligation(obligation.statement, "undecided")
        point = obligation.counterexample
        named = {symbol: place.xreplace(point) for symbol, place in self.places.items() if place.free_symbols}
        return replace(obligation, counterexample=named | {s: v for s, v in point.items() if s not in (BEFORE, AFTER)})
