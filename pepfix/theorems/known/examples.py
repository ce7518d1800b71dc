"""Operators on which an induction's bound is attained, for every n."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import sympy

from pepfix.proofs.symbolic.parameters import Parameters
from pepfix.proofs.symbolic.result import Obligation, jointly
from pepfix.theorems.induction import Induction
from pepfix.theorems.scheme import NOW, SETUP, Name, Scheme, k, n


def recurrence(scheme: Scheme) -> list[sympy.Expr]:
    """The coefficients of x₀, x_k and F x_k = x_k − T x_k in the step of a method that keeps one point."""
    names = Name("vector", SETUP, 1), Name("state", NOW, 0), Name("vector", NOW, 0)
    start, point, image = (sympy.S(scheme.step.state[0].get(name, 0)) for name in names)
    return [start, sympy.factor(point + image), -image]


@dataclass(frozen=True)
class Rotation:
    """F multiplies the complex plane by z = real + i·√imag_squared, and x* = 0. For a method with a constant step."""

    real: Any
    imag_squared: Any

    def attains(self, induction: Induction) -> Iterator[Obligation]:
        anchor, keep, step = recurrence(induction.scheme)
        if anchor != 0 or keep.has(k) or step.has(k):
            yield Obligation("the step is constant", "failed")
            return
        holds = Parameters([], [*induction.where, n >= 0]).holds
        size = self.real**2 + self.imag_squared
        shrink = (keep + step * self.real) ** 2 + step**2 * self.imag_squared
        yield holds(_relation(self.imag_squared, ">=", 0), f"F = z I exists, with Re z = {self.real} and (Im z)^2 >= 0")
        yield holds(_relation((1 - self.real) ** 2 + self.imag_squared, "<=", 1), "T = (1 - z) I is nonexpansive")
        yield holds(_relation(shrink, "==", induction.ratio), f"each step multiplies ||x - x*||^2 by {induction.ratio}")
        yield holds(_relation(size, "==", induction.scale), f"|z|^2 is {induction.scale}, so the bound is attained")


@dataclass(frozen=True)
class Clipping:
    """On the real line F x is 2x clipped to [−height, height], x* = 0, and the method visits x_k = orbit."""

    height: Any
    orbit: Any

    def attains(self, induction: Induction) -> Iterator[Obligation]:
        holds = Parameters([], [*induction.where, k >= 0, k <= n]).holds
        anchor, keep, step = recurrence(induction.scheme)
        following = anchor + keep * self.orbit + step * self.height
        yield holds(_relation(self.height, ">", 0), f"F x = 2x clipped to +-{self.height} has the zero x* = 0")
        yield jointly("T = I - F is nonexpansive, between any two of its three pieces", self._pieces(induction))
        yield holds(_relation(2 * self.orbit, ">=", self.height), f"F is {self.height} at {self.orbit}, for k <= n")
        yield holds(_relation(self.orbit.subs(k, 0), "==", 1), "these points start at x_0 = 1")
        yield holds(_relation(self.orbit.subs(k, k + 1), "==", following), "they obey the method's recurrence")
        attained = [_relation(self.height**2, "==", induction.scale), _relation(induction.ratio, "==", 1)]
        yield jointly("|F x_n|^2 equals the bound", (holds(relation, "") for relation in attained))

    def _pieces(self, induction: Induction) -> Iterator[Obligation]:
        x, y = sympy.symbols("x y")
        for pieces in combinations_with_replacement(range(3), 2):
            (fx, on_x), (fy, on_y) = self._piece(x, pieces[0]), self._piece(y, pieces[1])
            parameters = Parameters([], [*induction.where, n >= 0, *on_x, *on_y])
            yield parameters.holds(_relation((x - fx - y + fy) ** 2, "<=", (x - y) ** 2), "")

    def _piece(self, x: sympy.Symbol, index: int) -> tuple[Any, list[Any]]:
        """A value of F x, and where it applies."""
        top = self.height
        return [(-top, [2 * x <= -top]), (2 * x, [2 * x >= -top, 2 * x <= top]), (top, [2 * x >= top])][index]


def _relation(left: Any, operator: str, right: Any) -> Any:
    return sympy.Rel(left, right, operator, evaluate=False)
