"""From floating-point parameters to the shortest exact ones that are as good."""

import contextlib
import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pepfix.analysis.result import RateResult
from pepfix.batches.deadline import Deadline
from pepfix.design.landscape import Landscape
from pepfix.errors import InputError

ALLOWED_LOSS = 1e-7
_DENOMINATORS = {1: 12, 2: 24}
_MOST_DIGITS = 16
_CONFIRMED = 1e-4
_RETREATS = (1e-6, 1e-4, 1e-2, 1e-1)
_DIRECTIONS = 5


class Rated(NamedTuple):
    method: Hashable
    """A result of `Landscape.exact`."""
    rate: RateResult


def is_as_good(upper: float, other: float) -> bool:
    return upper <= other + ALLOWED_LOSS * abs(other)


def _unrounded(landscape: Landscape, parameters: np.ndarray, deadline: Deadline) -> Rated:
    method = landscape.exact([Fraction(repr(value)) for value in parameters.tolist()])
    return Rated(method, landscape.rate(method, deadline))


def _checkable(landscape: Landscape, end: np.ndarray, expected: float, deadline: Deadline) -> tuple[np.ndarray, Rated]:
    """The end of a search, or a point a little way back if the check does not confirm the `expected` rate there.

    A search may end at the very edge of where the rate is finite, or where the model is about to degenerate.
    """
    best = end, _unrounded(landscape, end, deadline)
    others = landscape.starts(np.random.default_rng(0), first=False)[:_DIRECTIONS]
    for share, other in itertools.product(_RETREATS, others):
        rate = best[1].rate
        checked = rate.lower if rate.status == "tight" else rate.upper
        if checked <= expected + _CONFIRMED * abs(expected) or rate.reason == "time" or deadline.seconds_left <= 0:
            break
        with contextlib.suppress(InputError):
            point = end + share * (other - end)
            best = min(best, (point, _unrounded(landscape, point, deadline)), key=lambda each: each[1].rate.upper)
    return best


def shortest(landscape: Landscape, end: np.ndarray, expected: float, deadline: Deadline) -> tuple[Rated, bool]:
    """The first rounding that loses less than `ALLOWED_LOSS`, and whether the time ran out before it."""
    parameters, unrounded = _checkable(landscape, end, expected, deadline)
    rates = {unrounded.method: unrounded.rate}
    for rounded in _roundings(parameters, landscape.units(parameters)):
        method = landscape.exact(rounded)
        if method not in rates and unrounded.rate.seconds >= deadline.seconds_left:
            return unrounded, True
        # A coarse rounding may take the rate out of the range of floating point, or make a step invalid.
        with contextlib.suppress(InputError):
            if method not in rates:
                rates[method] = landscape.rate(method, deadline)
            if math.isfinite(rates[method].upper) and is_as_good(rates[method].upper, unrounded.rate.upper):
                return Rated(method, rates[method]), unrounded.rate.reason == "time"
    return unrounded, any(each.reason == "time" for each in rates.values())


def _roundings(parameters: np.ndarray, units: Sequence[Fraction]) -> Iterator[list[Fraction]]:
    scales = [Fraction(10) ** round(math.log10(unit)) for unit in units]
    values = [(scale, Fraction(value) / scale) for scale, value in zip(scales, parameters.tolist(), strict=True)]
    for digits in range(1, _MOST_DIGITS + 1):
        yield [scale * round(value, digits) for scale, value in values]
        if digits in _DENOMINATORS:
            yield [scale * value.limit_denominator(_DENOMINATORS[digits]) for scale, value in values]
