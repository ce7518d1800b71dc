"""Proofs for every number of steps n, by a potential that each step lowers.

With Q the class's inequality, r > 0, and forms P_i, the three identities

    P₀ = scale · ‖x₀ − x*‖²
    r P_i − P_{i+1} = a_i Q_{i,*} + b_i Q_{i,i+1} + squares
    Pₙ − ‖F xₙ‖² = a Q_{n,*} + squares

telescope, once step i is multiplied by r^(n−1−i), to ‖F xₙ‖² ≤ rⁿ · scale · ‖x₀ − x*‖². No symbolic exponent is
left in them. They and their signs are decided for all real n ≥ 1 and 0 ≤ i ≤ n − 1, which include the integers.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from pepfix.analysis.operators import operator_class
from pepfix.proofs.symbolic.bound import prove_bound
from pepfix.proofs.symbolic.cells import NONNEGATIVE, POSITIVE
from pepfix.proofs.symbolic.forms import class_factors, inner, square, unit_vectors
from pepfix.proofs.symbolic.parameters import NotDefined, Parameters
from pepfix.proofs.symbolic.result import Obligation, jointly

n, i = sympy.symbols("n i")

Combination = Mapping[str, Any]
"""Coefficients of "x0" (x₀ − x*), "x" (xᵢ − x*), "F" (F xᵢ), and "x+" and "F+" for the point i + 1."""
Squares = Sequence[tuple[Any, Combination]]


@dataclass(frozen=True)
class Chain:
    """A certificate for nonexpansive operators and every n, in the terms of this module's docstring."""

    where: Sequence[Any]
    recurrence: Combination
    """x_{i+1} − x*. Its coefficients of x₀ and xᵢ add up to 1."""
    ratio: Any
    scale: Any
    potential: Mapping[tuple[str, str], Any]
    """P_i, as coefficients of inner products."""
    star_multiplier: Any
    step_multiplier: Any
    step_squares: Squares
    last_multiplier: Any
    last_squares: Squares

    def multipliers(self, steps: int) -> dict[tuple[int, int | str], sympy.Expr]:
        """The multipliers for a fixed n ≥ 1."""
        weights: dict[tuple[int, int | str], sympy.Expr] = {(steps, "*"): at(self.last_multiplier, {n: steps})}
        for index in range(steps):
            power = at(self.ratio, {n: steps}) ** (steps - 1 - index)
            weights[index, "*"] = power * at(self.star_multiplier, {n: steps, i: index})
            weights[index, index + 1] = power * at(self.step_multiplier, {n: steps, i: index})
        return weights

    def bound(self, steps: Any) -> sympy.Expr:
        return at(self.ratio, {n: steps}) ** steps * at(self.scale, {n: steps})


def at(formula: Any, values: Mapping[sympy.Symbol, Any]) -> Any:
    return (sympy.Integer(formula) if isinstance(formula, int) else formula).subs(values, simultaneous=True)


def defined(obligations: Iterator[Obligation]) -> list[Obligation]:
    """The obligations, up to a formula that has a pole."""
    found = []
    try:
        for obligation in obligations:
            found.append(obligation)
    except NotDefined as error:
        found.append(error.obligation)
    return found


def upper_bound(chain: Chain) -> list[Obligation]:
    """All that the chain's bound needs, for every n ≥ 0."""
    first = prove_bound([], {(0, "*"): 2}, at(chain.scale, {n: 0}), where=[at(each, {n: 0}) for each in chain.where])
    return [
        jointly("n = 0: the inequality of (0, *) alone gives the bound", first.obligations),
        *defined(_steps(chain)),
        *defined(_ends(chain)),
    ]


class _Forms:
    """Forms in x₀ − x*, xᵢ − x*, F xᵢ and F x_{i+1}, which are treated as four unrelated vectors."""

    def __init__(self, where: Sequence[Any]) -> None:
        self.parameters = Parameters([], where)
        self.vectors = dict(zip(("x0", "x", "F", "F+"), unit_vectors(self.parameters, 4), strict=True))

    def vector(self, combination: Combination) -> np.ndarray:
        return np.sum([self.vectors[name] * self.parameters.value(c) for name, c in combination.items()], axis=0)

    def potential(self, chain: Chain, index: Any, **renamed: str) -> np.ndarray:
        vectors = self.vectors | {old: self.vectors[new] for old, new in renamed.items()}
        terms = [
            inner(vectors[left], vectors[right]) * self.parameters.value(at(coefficient, {i: index}))
            for (left, right), coefficient in chain.potential.items()
        ]
        return np.sum(terms, axis=0)

    def inequality(self, weight: Any, move: Combination, change: Combination) -> np.ndarray:
        factors = class_factors(self.parameters, operator_class("nonexpansive"), self.vector(move), self.vector(change))
        return inner(*factors) * self.parameters.value(weight)

    def squares(self, squares: Squares) -> Any:
        return sum(square(self.vector(vector)) * self.parameters.value(weight) for weight, vector in squares)

    def signs(self, multipliers: Mapping[str, Any], squares: Squares) -> Iterator[Obligation]:
        weights = [(f"the multiplier of {pair}", weight) for pair, weight in multipliers.items() if weight != 0]
        for name, weight in [*weights, *(("the weight of a square", weight) for weight, _ in squares)]:
            yield self.parameters.has_sign(self.parameters.value(weight), NONNEGATIVE, f"{name}, {weight}, is >= 0")


def _steps(chain: Chain) -> Iterator[Obligation]:
    forms = _Forms([*chain.where, i >= 0, i <= n - 1])
    forms.vectors["x+"] = forms.vector(chain.recurrence)
    rest = (
        forms.potential(chain, i) * forms.parameters.value(chain.ratio)
        - forms.potential(chain, i + 1, x="x+", F="F+")
        - forms.inequality(chain.star_multiplier, {"x": 1}, {"F": 1})
        - forms.inequality(chain.step_multiplier, {"x": 1, "x+": -1}, {"F": 1, "F+": -1})
        - forms.squares(chain.step_squares)
    )
    identity = forms.parameters.vanishes(rest, "by the recurrence, r P_i - P_(i+1) is weighted inequalities + squares")
    signs = forms.signs({"(i, *)": chain.star_multiplier, "(i, i+1)": chain.step_multiplier}, chain.step_squares)
    yield from (labelled("0 <= i < n", obligation) for obligation in (identity, *signs))


def _ends(chain: Chain) -> Iterator[Obligation]:
    forms = _Forms([*chain.where, n >= 1])
    parameters, vectors = forms.parameters, forms.vectors
    first = forms.potential(chain, 0, x="x0") - square(vectors["x0"]) * parameters.value(chain.scale)
    last = (
        forms.potential(chain, n)
        - square(vectors["F"])
        - forms.inequality(chain.last_multiplier, {"x": 1}, {"F": 1})
        - forms.squares(chain.last_squares)
    )
    obligations = (
        parameters.vanishes(first, f"P_0 is {chain.scale} * ||x_0 - x*||^2"),
        parameters.vanishes(last, "P_n - ||F x_n||^2 is a weighted inequality + squares"),
        *forms.signs({"(n, *)": chain.last_multiplier}, chain.last_squares),
        parameters.has_sign(parameters.value(chain.ratio), POSITIVE, f"r = {chain.ratio} is > 0, so the steps add up"),
    )
    yield from (labelled("n >= 1", obligation) for obligation in obligations)


def labelled(label: str, obligation: Obligation) -> Obligation:
    return replace(obligation, statement=f"{label}: {obligation.statement}")
