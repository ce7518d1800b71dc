"""The order p and the constant C of rates that behave like C / nᵖ, where the rates themselves show that they do.

Three rates fix a law C / (n + s)ᵖ. Its shift s takes up the first correction, so 1/(4n), 1/(4n + 2) and 4/(n + 1)² are
met exactly. But any three rates have such a law, those of log(n)/n too. So the law through the last ones is believed
only if its order is a simple number that the earlier laws approach, or if they all have the same order.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

Bracket = tuple[float, float]
"""The lower and the upper bound of a rate."""

# Rates that are this accurate, at steps this far apart, give an order that is good to `_SAME`, relative.
_WIDEST_BRACKET, _SPACING, _SAME = 2e-6, 1.3, 1e-4
_LAWS_COMPARED = 3
# How near the last law's order must be to a multiple of 1/2, and the order of the one before it.
_NEAR, _NEAR_BEFORE = 2e-3, 2e-2
_MISFIT = 1e-3
# As a multiple of the steps. With a larger shift the rates do not yet fall like a power of n.
_LARGEST_SHIFT = 1.5


class PowerLaw(NamedTuple):
    constant: float
    order: float
    shift: float
    first: int
    """The least number of steps at which it was compared with the rates."""

    def at(self, steps: np.ndarray) -> np.ndarray:
        return np.exp(math.log(self.constant) - self.order * np.log(steps + self.shift))


def power_law(brackets: Mapping[int, Bracket]) -> PowerLaw | None:
    """The law of the rates at these numbers of steps, or None if they do not confirm one."""
    known = {
        n: high for n, (low, high) in brackets.items() if n > 0 and 0 < high <= low * (1 + _WIDEST_BRACKET) < math.inf
    }
    steps: list[int] = []
    for n in sorted(known, reverse=True):
        if not steps or n * _SPACING <= steps[-1]:
            steps.append(n)
    steps = steps[: _LAWS_COMPARED + 2]
    rates = [known[n] for n in steps]
    if len(steps) < 3:
        return None
    if max(rates) <= min(rates) * (1 + _WIDEST_BRACKET):
        law: PowerLaw | None = PowerLaw(rates[0], 0.0, 1.0, steps[-1])
    else:
        order = _confirmed([_order_through(steps[i : i + 3], rates[i : i + 3]) for i in range(len(steps) - 2)])
        law = None if order is None else _law_of_order(order, steps, rates)
    return law if law and -1 < law.shift / law.first < _LARGEST_SHIFT and _fits(law, brackets) else None


def _order_through(steps: Sequence[int], rates: Sequence[float]) -> float:
    """The p of the law through three rates, the last one first. NaN if there is none, as for a geometric rate."""
    from scipy.optimize import brentq

    (last, middle, first), (late, early) = steps, np.diff(np.log(rates))

    def spans(log_base: float) -> tuple[float, float]:
        """How much log(n + s) rises over the later and the earlier interval, if first + s has this logarithm."""
        base = math.exp(log_base)
        return math.log1p((last - middle) / (base + middle - first)), math.log1p((middle - first) / base)

    def mismatch(log_base: float) -> float:
        later, earlier = spans(log_base)
        return late * earlier - early * later

    ends = math.log(first) - 10, math.log(last) + 10
    if not mismatch(ends[0]) * mismatch(ends[1]) < 0:
        return math.nan
    return float(late / spans(brentq(mismatch, *ends))[0])


def _confirmed(orders: Sequence[float]) -> float | None:
    """The order that those of successive laws, the last one first, settle on."""
    if not math.isfinite(last := orders[0]):
        return None
    simple = round(2 * last) / 2
    distances = [abs(order - simple) for order in orders]
    # What is left of a correction in 1/n² shrinks by 1.69 from one law to the next. A logarithm's hardly does.
    is_approached = len(orders) > 1 and all(_SPACING * a < b for a, b in itertools.pairwise(distances))
    # The order of a geometric rate rises for ever, and passes every simple number on its way.
    is_passing = len(orders) > 1 and not distances[1] < _NEAR_BEFORE
    if simple and not is_passing and distances[0] < (_NEAR if is_approached else _SAME):
        return simple
    are_same = all(abs(order - last) < _SAME * abs(last) for order in orders)
    return last if are_same and len(orders) == _LAWS_COMPARED else None


def _law_of_order(order: float, steps: Sequence[int], rates: Sequence[float]) -> PowerLaw | None:
    """Through the last two rates. Their powers −1/p lie on a line, which meets 0 at n = −s."""
    base = (steps[0] - steps[1]) / math.expm1(math.log(rates[1] / rates[0]) / order)
    log_constant = math.log(rates[0]) + order * math.log(base + steps[0] - steps[1])
    return PowerLaw(math.exp(log_constant), order, base - steps[1], steps[2]) if abs(log_constant) < 700 else None


def _fits(law: PowerLaw, brackets: Mapping[int, Bracket]) -> bool:
    """The rates in between may oscillate, and later ones that are only bounded may rule the law out."""
    steps, low, high = np.array([(n, *bracket) for n, bracket in brackets.items() if n >= law.first]).T
    rates = law.at(steps)
    return bool(np.all((low <= rates * (1 + _MISFIT)) & (rates <= high * (1 + _MISFIT))))
