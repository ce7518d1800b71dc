"""Find a real point at which some polynomials have given signs, or show that there is none.

Strict inequalities are decided by a cylindrical decomposition: the polynomials keep their signs on each open cell,
so one rational point stands for the whole cell. The surfaces between the cells are searched by eliminating a variable.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_poly

from pepfix.checkers.theorem.facts import NONZERO, ZERO
from pepfix.checkers.theorem.ratios import Polynomial
from pepfix.proofs.symbolic.boxes import box_around, signs_on
from pepfix.proofs.symbolic.ratios import coefficients_in, evaluated, rational, variables_of
from pepfix.proofs.symbolic.roots import separators

# Limits count work and not time, so that an answer does not depend on the machine.
_STEPS = 10_000
_DEPTH = 40
_ELIMINATION_DEGREE = 400
_ELIMINATION_TERMS = 5_000

Point = list[sympy.Expr]


class Condition(NamedTuple):
    polynomial: Polynomial
    signs: frozenset[int]

    @property
    def strict(self) -> "Condition":
        return Condition(self.polynomial, self.signs - ZERO)


class Undecided(Exception):
    """Neither a point nor a proof that there is none was found."""


def find_point(context: Any, systems: Iterable[Sequence[Condition]]) -> Point | None:
    """Exact values of the variables of `context` that meet all conditions of one of the systems."""
    search = _Search(context)
    return _first(partial(search.solve, system) for system in systems)


def _first(searches: Iterable[Callable[[], Point | None]]) -> Point | None:
    undecided = False
    for search in searches:
        try:
            if (point := search()) is not None:
                return point
        except Undecided:
            undecided = True
    if undecided:
        raise Undecided
    return None


def _sign(number: Any) -> int:
    return (number > 0) - (number < 0)


def _unsettled(conditions: Iterable[Condition]) -> list[Condition] | None:
    """The conditions that still depend on a variable, or None if another one is false."""
    kept = []
    for polynomial, signs in conditions:
        if not signs:
            return None
        if not polynomial.is_constant():
            kept.append(Condition(polynomial, signs))
        elif (0 if polynomial.is_zero() else _sign(polynomial.leading_coefficient())) not in signs:
            return None
    return kept


def _simplified(system: Sequence[Condition]) -> list[Condition] | None:
    """As `_unsettled`, and without the factors whose sign the bounds on single variables decide."""
    box, simpler = box_around(system), []
    for polynomial, signs in system:
        if polynomial.total_degree() > 1 or len(variables_of(polynomial)) > 1:
            content, factors = polynomial.factor()
            polynomial, possible = polynomial.context().constant(_sign(content)), {_sign(content)}
            for factor, power in factors:
                known = {sign ** int(power) for sign in signs_on(box, factor)}
                polynomial *= min(known) if len(known) == 1 else factor ** (2 - power % 2)
                possible = {first * second for first in possible for second in known}
            if not possible & signs:
                return None
            if possible <= signs:
                continue
        simpler.append(Condition(polynomial, signs))
    return _unsettled(simpler)


def _factors(polynomials: Iterable[Polynomial]) -> list[Polynomial]:
    """The distinct irreducible factors."""
    monic = (factor / factor.leading_coefficient() for each in polynomials for factor, _ in each.factor()[1])
    return list({str(factor): factor for factor in monic}.values())


def _resultant(first: Polynomial, second: Polynomial, variable: int) -> Polynomial:
    """A polynomial without the variable that vanishes wherever both of these do. `first` must contain the variable."""
    if variable not in variables_of(second):
        return second
    others = len({*variables_of(first), *variables_of(second)}) - 1
    degree = first.total_degree() * second.total_degree()
    sylvester_order = first.degrees()[variable] + second.degrees()[variable]
    terms = min(sympy.binomial(int(degree) + others, others), max(len(first), len(second)) ** int(sylvester_order))
    if others and (degree > _ELIMINATION_DEGREE or terms > _ELIMINATION_TERMS):
        raise Undecided
    return first.resultant(second, variable)


def _univariate(polynomial: Polynomial, variable: int) -> Any:
    coefficients = [fmpq(0)] * (polynomial.degrees()[variable] + 1)
    for powers, coefficient in polynomial.terms():
        coefficients[powers[variable]] = coefficient
    return fmpq_poly(coefficients)


class _Search:
    def __init__(self, context: Any) -> None:
        self.context = context
        self.steps_left = _STEPS
        self.depth = 0

    def _spend(self, steps: int = 1) -> None:
        self.steps_left -= steps
        if self.steps_left < 0 or self.depth > _DEPTH:
            raise Undecided

    def solve(self, system: Sequence[Condition]) -> Point | None:
        self._spend()
        self.depth += 1
        try:
            conditions = _simplified(system)
            return None if conditions is None else self._split(conditions)
        finally:
            self.depth -= 1

    def _split(self, conditions: Sequence[Condition]) -> Point | None:
        if equations := [_factors([polynomial]) for polynomial, signs in conditions if signs == ZERO]:
            easiest = min(equations, key=lambda factors: sum(1 not in factor.degrees() for factor in factors))
            return _first(partial(self._on_surface, factor, conditions) for factor in easiest)
        strict = [condition.strict for condition in conditions]
        boundaries = [
            partial(self.solve, [*strict[:i], Condition(polynomial, ZERO), *conditions[i + 1 :]])
            for i, (polynomial, signs) in enumerate(conditions)
            if 0 in signs
        ]
        return _first([partial(self._in_cells, strict), *boundaries])

    def _on_surface(self, surface: Polynomial, system: Sequence[Condition]) -> Point | None:
        """A solution at which an irreducible polynomial vanishes."""
        self._spend()
        variables = variables_of(surface)
        reduced = [(polynomial, polynomial % surface, signs) for polynomial, signs in system]
        conditions = _unsettled(
            Condition(rest if rest.is_constant() or len(variables) == 1 else whole, signs)
            for whole, rest, signs in reduced
        )
        if conditions is None:
            return None
        if linear := [variable for variable in variables if surface.degrees()[variable] == 1]:
            variable = min(linear, key=lambda variable: surface.derivative(variable).total_degree())
            offset, slope = coefficients_in(surface, variable)
            vertical = [Condition(slope, ZERO), Condition(offset, ZERO), *conditions]
            return _first(
                [partial(self._solved_for, variable, offset, slope, conditions), partial(self.solve, vertical)]
            )
        return _first(self._on_curved(surface, conditions))

    def _solved_for(
        self, variable: int, offset: Polynomial, slope: Polynomial, conditions: Sequence[Condition]
    ) -> Point | None:
        """A solution with variable = −offset / slope."""
        substituted = [Condition(slope, NONZERO)]
        for polynomial, signs in conditions:
            parts = coefficients_in(polynomial, variable)
            even = len(parts) - len(parts) % 2  # Clearing denominators with an even power keeps the sign.
            cleared = sum(part * (-offset) ** power * slope ** (even - power) for power, part in enumerate(parts))
            substituted.append(Condition(cleared, signs))
        point = self.solve(substituted)
        if point is not None:
            point[variable] = sympy.expand(-evaluated(offset, point) / evaluated(slope, point))
        return point

    def _on_curved(self, surface: Polynomial, conditions: Sequence[Condition]) -> Iterator[Callable[[], Point | None]]:
        """Searches that together cover a surface that is linear in no variable."""
        variables, system = variables_of(surface), [*conditions, Condition(surface, ZERO)]
        if equations := [polynomial for polynomial, signs in conditions if signs == ZERO]:
            variable = variables[-1]
            shadows = [Condition(_resultant(surface, equation, variable), ZERO) for equation in equations]
            below = [condition for condition in conditions if variable not in variables_of(condition.polynomial)]
            for factor in _factors([shadows[0].polynomial]):
                if 1 in factor.degrees():
                    yield partial(self._on_surface, factor, system)
                else:
                    yield partial(self._exclude, [*below, *shadows[1:], Condition(factor, ZERO)])
            return
        # A point lies on a smooth sheet over an open cell, or is singular, or makes another polynomial vanish.
        for variable in variables:
            yield partial(self._in_cells, [condition.strict for condition in conditions], (surface, variable))
        yield partial(self.solve, [*system, *(Condition(surface.derivative(variable), ZERO) for variable in variables)])
        for polynomial, signs in conditions:
            if 0 in signs:
                yield partial(self.solve, [*system, Condition(polynomial, ZERO)])

    def _exclude(self, relaxation: Sequence[Condition]) -> None:
        """Show that there is no solution because even weaker conditions have none."""
        if self.solve(relaxation) is not None:
            raise Undecided

    def _in_cells(self, conditions: Sequence[Condition], sheet: tuple[Polynomial, int] | None = None) -> Point | None:
        """A solution of strict conditions in an open cell, or else on a sheet: a surface, solved for a variable."""
        layer = _factors([*(polynomial for polynomial, _ in conditions), *(sheet or ())[:1]])
        order = sorted(
            {variable for polynomial in layer for variable in variables_of(polynomial)},
            key=lambda variable: (bool(sheet and variable == sheet[1]), -max(p.degrees()[variable] for p in layer)),
        )
        levels: list[tuple[int, list[Polynomial]]] = []
        for variable in reversed(order):
            own = [polynomial for polynomial in layer if variable in variables_of(polynomial)]
            levels.insert(0, (variable, own))
            if variable != order[0]:
                # Where none of these vanishes, the roots in this variable neither meet nor appear nor escape.
                layer = [polynomial for polynomial in layer if variable not in variables_of(polynomial)]
                layer += [coefficients_in(polynomial, variable)[-1] for polynomial in own]
                for first, second in [*((p, p.derivative(variable)) for p in own), *combinations(own, 2)]:
                    layer.append(_resultant(first, second, variable))
                    self._spend(1 + len(layer[-1]) // 10)
                layer = _factors(layer)
        return self._lift(levels, conditions, {}, sheet[0] if sheet else None)

    def _lift(
        self,
        levels: Sequence[tuple[int, list[Polynomial]]],
        conditions: Sequence[Condition],
        values: dict[int, Any],
        surface: Polynomial | None,
    ) -> Point | None:
        if not levels:
            return [rational(values.get(variable, fmpq(0))) for variable in range(self.context.nvars())]
        variable, polynomials = levels[0]
        product = fmpq_poly([1])
        for polynomial in polynomials:
            product *= _univariate(polynomial.subs(values), variable)
        if values or len(levels) > 1:
            self._spend(product.degree() ** 2 // 20)
        points = separators(product)
        sheets = _univariate(surface.subs(values), variable) if surface is not None and len(levels) == 1 else None
        if sheets is not None:
            # No other polynomial changes its sign between a root of the surface and the separator below it.
            points = [low for low, high in pairwise(points) if sheets(low) * sheets(high) < 0]
        for index, value in enumerate(points):
            self._spend()
            rest = _unsettled(Condition(polynomial.subs({variable: value}), signs) for polynomial, signs in conditions)
            point = None if rest is None else self._lift(levels[1:], rest, values | {variable: value}, surface)
            if point is not None:
                if sheets is not None:
                    coefficients = [rational(coefficient) for coefficient in reversed(sheets.coeffs())]
                    defining = sympy.Poly(coefficients, sympy.Symbol("x"))
                    point[variable] = defining.real_roots(radicals=defining.degree() <= 2)[index]
                return point
        return None
