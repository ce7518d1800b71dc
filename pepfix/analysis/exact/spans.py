"""Recognising an exact subspace, such as the kernel of a matrix, from a numerical basis of it.

A subspace has one basis that is the identity on some chosen coordinates. Its other entries are rational if the subspace
is, and continued fractions find them.
"""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz

from pepfix.rationals import to_flint, to_fraction


class Recognised(NamedTuple):
    """Rows that are the identity on the `pivots`, and whether all of their entries are convincing."""

    pivots: list[int]
    rows: list[list[Fraction]]
    is_simple: bool


def nearest_simple(value: fmpq, error: fmpq) -> fmpq:
    """The first convergent of the value's continued fraction that is within `error` of it."""
    if abs(value) <= error:
        return fmpq(0)
    (top, bottom), (old_p, old_q), (p, q) = (value.p, value.q), (fmpz(0), fmpz(1)), (fmpz(1), fmpz(0))
    while not q or abs(fmpq(p, q) - value) > error:
        whole, (top, bottom) = top // bottom, (bottom, top % bottom)
        (old_p, old_q), (p, q) = (p, q), (whole * p + old_p, whole * q + old_q)
    return fmpq(p, q)


def is_convincing(fraction: fmpq, error: fmpq) -> bool:
    """Whether a fraction is too simple to come that near to a number by chance."""
    return not fraction or 50 * error * fraction.q**2 <= 1


def echelon(
    rows: np.ndarray,
) -> tuple[list[int], np.ndarray]:
    """Pivot columns, and rows that are the identity on them and span what these independent ones do.

    It is Gauss–Jordan elimination with complete pivoting, on floats or on numbers of many digits.
    """
    rows, pivots = rows.copy(), list[int]()
    for k in range(len(rows)):
        sizes = np.abs(rows[k:].astype(float))
        sizes[:, pivots] = 0
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        if not sizes[row, column] > 0:
            break
        rows[[k, k + row]] = rows[[k + row, k]]
        pivot = rows[k] / rows[k, column]
        rows -= rows[:, column, None] * pivot
        rows[k] = pivot
        pivots.append(int(column))
    return pivots, rows[: len(pivots)]


def simple_echelon(space: np.ndarray, sizes: np.ndarray, *errors: float) -> Recognised:
    """Exact rows that, times `sizes`, span what those of `space` do, at the least error that makes them simple."""
    (pivots, rows), units = echelon(space), list(map(to_flint, sizes.tolist()))
    ratios = [[units[pivot] / unit for unit in units] for pivot in pivots]
    values = np.array([list(map(to_flint, row)) for row in rows.tolist()], object) * np.array(ratios, object)
    guesses = []
    for error in map(to_flint, errors):
        simple = [
            list(map(nearest_simple, row, [error * r for r in own])) for row, own in zip(values, ratios, strict=True)
        ]
        entries = zip(itertools.chain(*simple), itertools.chain(*ratios), strict=True)
        is_simple = all(is_convincing(entry, error * ratio) for entry, ratio in entries)
        guesses.append(Recognised(pivots, [list(map(to_fraction, row)) for row in simple], is_simple))
        if is_simple:
            return guesses[-1]
    return guesses[0]
