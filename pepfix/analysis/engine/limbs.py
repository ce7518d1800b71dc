"""Arrays of numbers with many digits whose products run on BLAS, about ten times as fast as python-flint's.

An array is Σ limbs[k] · BASE^(exponent − k), where the limbs are arrays of small integers, held as doubles. Sums of
their products stay below 2⁵³, so BLAS makes no rounding error (Ozaki, Ogita, Oishi and Rump, 2012). All entries share
the exponent, so the digits count from the largest entry.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from pepfix.analysis.engine.digits import rough

BITS = 19
_BASE = 2.0**BITS


@dataclass(frozen=True)
class Limbs:
    limbs: np.ndarray
    exponent: int

    @classmethod
    def of(cls, array: np.ndarray, count: int) -> "Limbs":
        """Doubles or numbers with many digits, to so many limbs."""
        exponent = math.frexp(np.abs(rough(array)).max(initial=0.0))[1] // BITS
        shift = -exponent * BITS
        rest = array * arb(2) ** shift if array.dtype == object else np.ldexp(array, shift)
        limbs = np.zeros((count + 1, *array.shape))
        # A double holds two limbs, so two are taken off at a time.
        for k in range(0, count, 2):
            pair = np.rint(rough(rest) * _BASE) / _BASE
            limbs[k + 1], rest = pair * _BASE, (rest - pair) * _BASE**2
        return cls(limbs, exponent).carried(count)

    def carried(self, count: int) -> "Limbs":
        """The same number with each limb within half the base, and the first one not 0."""
        limbs = np.concatenate([np.zeros((2, *self.limbs.shape[1:])), self.limbs])
        for k in range(len(limbs) - 1, 0, -1):
            carry = np.rint(limbs[k] * (1 / _BASE))
            limbs[k - 1] += carry
            carry *= _BASE
            limbs[k] -= carry
        first = next((k for k, limb in enumerate(limbs) if limb.any()), None)
        if first is None:
            return Limbs(limbs[:1], -(10**6))
        return Limbs(limbs[first : first + count], self.exponent + 2 - first)

    def __neg__(self) -> "Limbs":
        return Limbs(-self.limbs, self.exponent)

    def each(self, change: Callable[[np.ndarray], np.ndarray]) -> "Limbs":
        """The result of a change that picks entries, or adds up a few of them."""
        return Limbs(np.array([change(limb) for limb in self.limbs]), self.exponent)

    def __getitem__(self, index: Any) -> "Limbs":
        return Limbs(self.limbs[(slice(None), *np.index_exp[index])], self.exponent)

    @property
    def T(self) -> "Limbs":
        return Limbs(self.limbs.mT, self.exponent)

    def rough(self) -> np.ndarray:
        total = np.zeros(self.limbs.shape[1:])
        for limb in self.limbs[::-1]:
            total = total / _BASE + limb
        return np.ldexp(total, max(self.exponent * BITS, -3000))

    def precise(self) -> np.ndarray:
        total = np.zeros(self.limbs.shape[1:], object) + arb(0)
        limbs = np.concatenate([self.limbs, np.zeros((len(self.limbs) % 2, *total.shape))])
        for pair in (limbs[::2] + limbs[1::2] / _BASE)[::-1]:
            total = total * _BASE**-2 + pair
        return total * arb(2) ** (self.exponent * BITS)


def product(left: Limbs, right: Limbs, count: int) -> Limbs:
    """The matrix product, to so many limbs. A vector is a matrix with one column."""

    def transposed(limb: np.ndarray, stack: np.ndarray) -> np.ndarray:
        # With the limbs one above the other, BLAS reads the left factor only once.
        rows = stack.reshape(stack.shape[0] * stack.shape[1], stack.shape[2])
        return (rows @ limb.T).reshape(*stack.shape[:2], len(limb))

    columns = Limbs(np.ascontiguousarray(right.limbs[: count + 1].mT), right.exponent)
    return bilinear(transposed, left, columns, count).T


def bilinear(multiply: Callable[[np.ndarray, np.ndarray], np.ndarray], left: Limbs, right: Limbs, count: int) -> Limbs:
    """Any product, given as a function of one limb of the left factor and a stack of limbs of the right."""
    depth = min(count + 1, len(left.limbs) + len(right.limbs) - 1)
    first = multiply(left.limbs[0], right.limbs[:depth])
    found = np.zeros((depth, *first.shape[1:]))
    found[: len(first)] = first
    for k, limb in enumerate(left.limbs[1:depth], 1):
        part = multiply(limb, right.limbs[: depth - k])
        found[k : k + len(part)] += part
    return Limbs(found, left.exponent + right.exponent).carried(count)


def total(parts: list[Limbs], count: int) -> Limbs:
    """Their sum, to so many limbs."""
    exponent = max(part.exponent for part in parts)
    found = np.zeros((count + 1, *parts[0].limbs.shape[1:]))
    for part in parts:
        start = min(exponent - part.exponent, count + 1)
        limbs = part.limbs[: count + 1 - start]
        found[start : start + len(limbs)] += limbs
    return Limbs(found, exponent).carried(count)
