"""A proof for every n by a potential that each step lowers.

The loop has N steps, and V_k is a form in what is known after step k. With W a sum of the method's inequalities with
nonnegative weights, and S a sum of squares, the three links

    B − V_{h−1} = W + S
    r V_{k−1} − V_k = W + S        for h ≤ k < N − t
    V_{N−t−1} − measure = W + S

add up to measure ≤ B · Π r, if r ≥ 0. This is what the search and a `Lyapunov` propose. `write` states it for the
checker, whose V_k is known before step k.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy

from pepfix.errors import InputError
from pepfix.theorems.scheme import (
    NOW,
    SETUP,
    Form,
    Formula,
    Inequality,
    Scheme,
    Vector,
    formulas_in,
    k,
    n,
)

Multipliers = Mapping[Inequality, Formula]


class OutOfReach(InputError):
    """A link names something that is not written out in it."""


@dataclass(frozen=True)
class Induction:
    """The terms of this module's docstring. `head` is h, `tail` is t, and `memory` the steps written out before k."""

    scheme: Scheme
    potential: Form
    first: Multipliers
    step: Multipliers
    last: Multipliers
    scale: Formula
    ratio: Formula = sympy.S.One
    shift: int = 0
    """The bound is scale · r^(n + shift), or scale · Π r if r depends on k."""
    head: int = 1
    tail: int = 0
    memory: int = 1
    start: int = 1
    """The links are for n ≥ start."""
    small: Mapping[int, Multipliers] = field(default_factory=dict)
    """Multipliers that prove the bound at once, for each of the last few n below `start`."""
    invariants: Mapping[int, Vector] = field(default_factory=dict)
    """Parts of the state that are combinations of the others at every step."""
    where: Sequence[Any] = ()

    @property
    def holds_from(self) -> int:
        return self.start - len(self.small)

    @property
    def bound(self) -> sympy.Expr:
        if self.ratio.has(k):
            return self.scale * sympy.Product(self.ratio, (k, self.head, n + self.scheme.extra - self.tail - 1))
        return self.scale * self.ratio ** (n + self.shift)

    @property
    def early_power(self) -> int:
        """The power of r in the bound that no step accounts for."""
        return 0 if self.ratio.has(k) else self.shift + self.head + self.tail - self.scheme.extra

    @property
    def budget(self) -> sympy.Expr:
        """B."""
        return self.scale * self.ratio**self.early_power

    def bound_at(self, horizon: int) -> sympy.Expr:
        """The bound for one n, with nothing cancelled."""
        if not self.ratio.has(k):
            return self.bound
        steps = range(self.head, horizon + self.scheme.extra - self.tail)
        return sympy.Mul(self.scale, *(self.ratio.xreplace({k: sympy.S(step)}) for step in steps))


def check_shape(induction: Induction) -> None:
    """Refuse an induction in which a name could stand for a step that the method does not make."""
    head, tail, memory, scheme = induction.head, induction.tail, induction.memory, induction.scheme
    if not 0 <= memory <= head or tail < 0 or induction.start + scheme.extra < head + tail or induction.start < 0:
        raise InputError("the induction needs 0 <= memory <= head, and head + tail steps at its first n")
    if sorted(induction.small) != list(range(induction.holds_from, induction.start)):
        raise InputError("the small n of an induction must be the last ones before its first n")
    if induction.holds_from < max(0, -scheme.extra):
        raise InputError("the induction covers a negative number of steps")
    ends = [scheme.setup, scheme.finish, scheme.measure, scheme.components, induction.scale, list(induction.where)]
    if any(each.has(k) for each in formulas_in([*ends, induction.first, induction.last, induction.small])):
        raise InputError("k may occur only in the step, its multipliers, the ratio and the potential")
    at_ends = (each for own in (induction.first, induction.last, *induction.small.values()) for each in own)
    if any(time.anchor == "k" for each in at_ends for time in each.times):
        raise OutOfReach("a link other than the step names a call of step k, which is not within its reach")
    for name in induction.potential.names():
        if name.time.anchor == "k" and not -memory < name.time.offset <= (name.what == "state"):
            raise InputError("the potential after step k may name only that step and the others within the memory")
    for name in {name for vector in induction.invariants.values() for name in vector}:
        if name.time != SETUP and (name[:2] != ("state", NOW) or name.number in induction.invariants):
            raise InputError("an invariant may name only the other parts of the state, and what precedes the loop")
