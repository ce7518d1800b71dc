"""Real parameters on a range: formulas as rational functions of them, and exact decisions about their signs."""

from collections.abc import Iterable, Sequence
from itertools import islice, product
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly

from pepfix.checkers.theorem.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, SIGNS, ZERO
from pepfix.checkers.theorem.ratios import Polynomial, Ratio
from pepfix.errors import InputError, excerpt
from pepfix.proofs.symbolic import cells
from pepfix.proofs.symbolic.cells import Condition
from pepfix.proofs.symbolic.expressions import assumed, relations
from pepfix.proofs.symbolic.ratios import evaluated, rational
from pepfix.proofs.symbolic.result import Obligation, jointly
from pepfix.proofs.symbolic.roots import separators

_LARGEST_POWER = 2000
_END_DIGITS = 200
_TRIALS = tuple(map(sympy.Rational, ("1", "1/2", "0", "2", "3/2", "-1", "1/4", "3/4", "1/10", "3", "10")))
_MOST_TRIALS = 200


class NotDefined(Exception):
    """A formula was not shown to have a value on the whole range."""

    def __init__(self, obligation: Obligation) -> None:
        self.obligation = obligation


class EmptyRange(InputError):
    """No values of the parameters meet the conditions."""


def _is_irrational_end(relation: Any) -> bool:
    """Whether it compares a symbol with an irrational number."""
    return any(
        symbol.is_Symbol and end.is_number and not end.is_Rational
        for symbol, end in (relation.args, relation.args[::-1])
    )


def isolated(end: sympy.Expr) -> tuple[Any, fmpq, fmpq]:
    """An algebraic number's minimal polynomial, and two rationals between which it is the only root."""
    if not (end.is_algebraic and end.is_real):
        raise InputError(f"the end {excerpt(end)} of the range is not a real algebraic number")
    minimal = fmpq_poly([fmpq(c.p, c.q) for c in sympy.minimal_polynomial(end, polys=True).all_coeffs()[::-1]])
    points = separators(minimal)
    approximation = sympy.Rational(end.evalf(_END_DIGITS, strict=True)) if minimal[0] else sympy.S.Zero
    gaps = [approximation - rational(point) for point in points]
    if min(map(abs, gaps)) <= abs(approximation) / 10 ** (_END_DIGITS - 10):
        raise InputError(f"the end {excerpt(end)} of the range is too close to another root of its polynomial")
    below = sum(bool(gap > 0) for gap in gaps)
    return minimal, points[below - 1], points[below]


class Parameters:
    """The range is a union of systems of polynomial conditions. A radical is one more variable, with its equation."""

    def __init__(self, formulas: Iterable[sympy.Expr], where: Any) -> None:
        formulas, stated = list(formulas), relations(where)
        free = {symbol for each in (*formulas, *stated) for symbol in each.free_symbols}
        self.symbols = sorted((symbol for symbol in free if isinstance(symbol, sympy.Symbol)), key=str)
        if len({str(symbol) for symbol in self.symbols}) < len(self.symbols):
            raise InputError("two different parameters have the same name; were they made with different assumptions?")
        self.relations = list(dict.fromkeys([*(r for symbol in self.symbols for r in assumed(symbol)), *stated]))
        algebraic = [relation for relation in self.relations if not _is_irrational_end(relation)]
        radicals = {
            (power.base, power.exp.q)
            for each in (*formulas, *algebraic)
            for power in each.atoms(sympy.Pow)
            if power.exp.is_Rational and not power.exp.is_Integer
        }
        self._radicals = sorted(radicals, key=str)
        # The last variable is unused: FLINT needs at least one.
        self._meanings = [*self.symbols, *(sympy.root(*radical) for radical in self._radicals), sympy.S.Zero]
        self._context = fmpq_mpoly_ctx.get(("v", len(self._meanings)), "lex")
        self._values = {symbol: Ratio(self._context.gen(i)) for i, symbol in enumerate(self.symbols)}
        self._systems: list[list[Condition]] = [[]]
        self._stating_range = True
        convex = [self._restrict(relation) for relation in self.relations]
        self._stating_range = False
        self.solid = all(convex) and not radicals and self._has_point([], interior=True) is True
        """Whether the interior is known to be dense in the range, as it is in a convex set that has one."""
        found = self.solid or self._has_point([], interior=False)
        if found is False:
            raise EmptyRange("the range is empty: no values of the parameters meet all of its conditions")
        self.inhabited = bool(found) or self._has_rational_point()
        """Whether a point of the range was found. If not, it may be empty."""

    def _has_rational_point(self) -> bool:
        """Try small rationals, for a range whose radicals make the decomposition give up."""
        for values in islice(product(_TRIALS, repeat=len(self.symbols)), _MOST_TRIALS):
            point = dict(zip(self.symbols, values, strict=True))
            if not all(base.xreplace(point).is_nonnegative for base, _ in self._radicals):
                continue
            gaps = ((each.lhs - each.rhs).xreplace(point) for each in self.relations)
            signs = (sympy.sign(gap) if gap.is_real else None for gap in gaps)
            if all(sign in SIGNS[each.rel_op] for sign, each in zip(signs, self.relations, strict=True)):
                return True
        return False

    def _add(self, *alternatives: Sequence[Condition]) -> None:
        self._systems = [[*system, *more] for system in self._systems for more in alternatives]

    def _restrict(self, relation: Any) -> bool:
        """Add a relation to the range, and say whether it is known to be convex, up to a surface left out."""
        if _is_irrational_end(relation):
            relation = relation if relation.lhs.is_Symbol else relation.reversed
            self._restrict_by_end(self._values[relation.lhs].top, SIGNS[relation.rel_op], relation.rhs)
            return True
        condition = self.condition(relation)
        self._add([condition])
        return condition.signs == NONZERO or bool(condition.polynomial.total_degree() <= 1)

    def condition(self, relation: Any) -> Condition:
        return Condition((self.value(relation.lhs) - self.value(relation.rhs)).signed, SIGNS[relation.rel_op])

    def _restrict_by_end(self, variable: Polynomial, signs: frozenset[int], end: sympy.Expr) -> None:
        """Between two rationals that isolate the end, variable − end has the sign of ± its minimal polynomial."""
        minimal, low, high = isolated(end)
        rising = sum(c * variable**power for power, c in enumerate(minimal.coeffs())) / minimal(high)
        self._add(
            [Condition(variable - low, POSITIVE), Condition(variable - high, NEGATIVE), Condition(rising, signs)],
            *([[Condition(variable - low, NONPOSITIVE)]] if -1 in signs else []),
            *([[Condition(variable - high, NONNEGATIVE)]] if 1 in signs else []),
        )

    def value(self, formula: sympy.Expr | int) -> Ratio:
        """A real formula. Each division and root in it is shown to exist on the range, or `NotDefined` is raised."""
        if isinstance(formula, int):
            return Ratio(self._context.constant(formula))
        if formula not in self._values:
            self._values[formula] = self._convert(formula)
        return self._values[formula]

    def _convert(self, formula: sympy.Expr) -> Ratio:
        if formula.is_Rational:
            return Ratio(self._context.constant(fmpq(formula.p, formula.q)))
        if formula.is_Add or formula.is_Mul:
            parts = np.array([self.value(part) for part in formula.args])
            return parts.sum() if formula.is_Add else parts.prod()
        if not (formula.is_Pow and formula.exp.is_Rational):
            raise InputError(
                f"cannot use {excerpt(formula)}: only real sums, products, quotients and roots are decided"
            )
        if max(abs(formula.exp.p), formula.exp.q) > _LARGEST_POWER:
            raise InputError(f"the exponent in {excerpt(formula)} is beyond the limit of {_LARGEST_POWER}")
        base = self.value(formula.base)
        if formula.exp < 0:
            self._require(base, NONZERO, f"the divisor {formula.base} is not 0")
        if not formula.exp.is_Integer:
            self._require(base, NONNEGATIVE, f"the radicand {formula.base} is nonnegative")
            root = self._context.gen(len(self.symbols) + self._radicals.index((formula.base, formula.exp.q)))
            self._add([Condition(root**formula.exp.q * base.bottom - base.top, ZERO), Condition(root, NONNEGATIVE)])
            base = Ratio(root)
        return base**formula.exp.p

    def _require(self, value: Ratio, signs: frozenset[int], statement: str) -> None:
        if self._stating_range:
            if not value and 0 not in signs:
                raise InputError("a condition of the range divides by zero")
            self._add([Condition(value.signed, signs)])
        elif (obligation := self.has_sign(value, signs, statement)).status != "proved":
            raise NotDefined(obligation)

    def complex_value(self, formula: sympy.Expr) -> tuple[Ratio, Ratio]:
        """As `value`, with a real and an imaginary part."""
        if formula is sympy.I:
            return self.value(0), self.value(1)
        if formula.has(sympy.I) and (formula.is_Add or formula.is_Mul):
            parts = [self.complex_value(part) for part in formula.args]
        elif formula.has(sympy.I) and formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) <= _LARGEST_POWER:
            real, imag = self.complex_value(formula.base)
            if formula.exp < 0:
                square = real**2 + imag**2
                self._require(square, NONZERO, f"the divisor {formula.base} is not 0")
                real, imag = real / square, -imag / square
            parts = [(real, imag)] * abs(formula.exp.p)
        else:
            return self.value(formula), self.value(0)
        real, imag = parts[0]
        for a, b in parts[1:]:
            real, imag = (real + a, imag + b) if formula.is_Add else (real * a - imag * b, real * b + imag * a)
        return real, imag

    def formula(self, value: Ratio) -> sympy.Expr:
        """A rational function in SymPy, factored."""
        constant, factors = sympy.S.One, []
        for polynomial, sign in (value.top, 1), (value.bottom, -1):
            content, parts = polynomial.factor()
            constant *= rational(content) ** sign
            factors += [evaluated(part, self._meanings) ** (sign * int(power)) for part, power in parts]
        return sympy.Mul(constant, *factors)

    def _find(self, conditions: Sequence[Condition], interior: bool) -> cells.Point | None:
        systems = ([*([c.strict for c in system] if interior else system), *conditions] for system in self._systems)
        return cells.find_point(self._context, systems)

    def _has_point(self, conditions: Sequence[Condition], *, interior: bool) -> bool | None:
        try:
            return self._find(conditions, interior) is not None
        except cells.Undecided:
            return None

    def some_point(self) -> dict[sympy.Symbol, sympy.Expr] | None:
        """Values of the parameters in the range, and in its interior if that is possible."""
        for interior in True, False:
            if self._has_point([], interior=interior):
                return dict(zip(self.symbols, self._find([], interior) or [], strict=False))
        return None

    def possible(self, *conditions: Condition) -> bool:
        """False only if the conditions are shown to hold nowhere on the range."""
        return self._has_point(conditions, interior=False) is not False

    def excludes(self, conditions: Sequence[Condition], statement: str) -> Obligation:
        """The obligation that no point of the range meets all the conditions."""
        # Strict conditions that hold at a point hold near it, so a dense interior is all that has to be searched.
        interior = self.solid and all(0 not in condition.signs for condition in conditions)
        try:
            point = self._find(conditions, interior)
        except cells.Undecided:
            return Obligation(statement, "undecided")
        if point is None:
            return Obligation(statement, "proved")
        return Obligation(statement, "failed", dict(zip(self.symbols, point, strict=False)))

    def has_sign(self, value: Ratio, signs: frozenset[int], statement: str) -> Obligation:
        """The obligation that a function with no pole on the range has one of the signs on all of it."""
        return self.excludes([Condition(value.signed, (NONZERO | ZERO) - signs)], statement)

    def vanishes(self, values: Any, statement: str) -> Obligation:
        """The obligation that a function, or each in an array, is zero."""
        return jointly(statement, (self.has_sign(value, ZERO, "") for value in np.ravel(values) if value))

    def holds(self, relation: Any, statement: str) -> Obligation:
        polynomial, signs = self.condition(relation)
        return self.has_sign(Ratio(polynomial), signs, statement)
