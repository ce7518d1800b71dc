"""Operators on which a chain's bound is attained, for every n."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import sympy

from pepfix.proofs.symbolic.induction import Chain, at, i, n
from pepfix.proofs.symbolic.parameters import Parameters
from pepfix.proofs.symbolic.result import Obligation, jointly


@dataclass(frozen=True)
class Rotation:
    """F multiplies the complex plane by z = real + i·√imag_squared, and x* = 0. For a method with a constant step."""

    real: Any
    imag_squared: Any

    def attains(self, chain: Chain) -> Iterator[Obligation]:
        if set(chain.recurrence) != {"x", "F"} or any(at(c, {}).has(i) for c in chain.recurrence.values()):
            yield Obligation("the step is constant", "failed")
            return
        holds = Parameters([], [*chain.where, n >= 0]).holds
        keep, step = chain.recurrence["x"], chain.recurrence["F"]
        size = self.real**2 + self.imag_squared
        shrink = (keep + step * self.real) ** 2 + step**2 * self.imag_squared
        yield holds(_relation(self.imag_squared, ">=", 0), f"F = z I exists, with Re z = {self.real} and (Im z)^2 >= 0")
        yield holds(_relation((1 - self.real) ** 2 + self.imag_squared, "<=", 1), "T = (1 - z) I is nonexpansive")
        yield holds(_relation(shrink, "==", chain.ratio), f"each step multiplies ||x - x*||^2 by {chain.ratio}")
        yield holds(_relation(size, "==", chain.scale), f"|z|^2 is {chain.scale}, so the bound is attained")


@dataclass(frozen=True)
class Clipping:
    """On the real line F x is 2x clipped to [−height, height], x* = 0, and the method visits xᵢ = orbit."""

    height: Any
    orbit: Any

    def attains(self, chain: Chain) -> Iterator[Obligation]:
        holds = Parameters([], [*chain.where, i >= 0, i <= n]).holds
        values = {"x0": 1, "x": self.orbit, "F": self.height}
        following = sum(coefficient * values[name] for name, coefficient in chain.recurrence.items())
        yield holds(_relation(self.height, ">", 0), f"F x = 2x clipped to +-{self.height} has the zero x* = 0")
        yield jointly("T = I - F is nonexpansive, between any two of its three pieces", self._pieces(chain))
        yield holds(_relation(2 * self.orbit, ">=", self.height), f"F is {self.height} at {self.orbit}, for i <= n")
        yield holds(_relation(at(self.orbit, {i: 0}), "==", 1), "these points start at x_0 = 1")
        yield holds(_relation(at(self.orbit, {i: i + 1}), "==", following), "they obey the method's recurrence")
        attained = [_relation(self.height**2, "==", chain.scale), _relation(chain.ratio, "==", 1)]
        yield jointly("|F x_n|^2 equals the bound", (holds(relation, "") for relation in attained))

    def _pieces(self, chain: Chain) -> Iterator[Obligation]:
        x, y = sympy.symbols("x y")
        for pieces in combinations_with_replacement(range(3), 2):
            (fx, on_x), (fy, on_y) = self._piece(x, pieces[0]), self._piece(y, pieces[1])
            parameters = Parameters([], [*chain.where, n >= 0, *on_x, *on_y])
            yield parameters.holds(_relation((x - fx - y + fy) ** 2, "<=", (x - y) ** 2), "")

    def _piece(self, x: sympy.Symbol, index: int) -> tuple[Any, list[Any]]:
        """A value of F x, and where it applies."""
        top = self.height
        return [(-top, [2 * x <= -top]), (2 * x, [2 * x >= -top, 2 * x <= top]), (top, [2 * x >= top])][index]


def _relation(left: Any, operator: str, right: Any) -> Any:
    return sympy.Rel(left, right, operator, evaluate=False)
