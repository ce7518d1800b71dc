"""How a model's vectors move with its solution, once its sums of floats are mended.

The solution and the images there are made of a few basis vectors, the gauge. Floats such as t and 1 − t miss a sum of 1
by rounding, which would make the method depend on the gauge. Such a sum is mended by moving its own floats, each by no
more than `Tape.noise`. No other number changes and no term is added, so the mended step has the form of the user's.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from pepfix.models.tape import Float, Node, Number, doubt
from pepfix.rationals import to_flint, to_float

Gauge = dict[int, fmpq]
"""A vector's nonzero coefficients on the basis vectors of the gauge."""
_HALF = fmpq(1, 2)


class _Lever(NamedTuple):
    """A float that is the weight at this `place` of the sum `node`, with what its term adds to the sum being mended."""

    node: int
    place: int
    given: Float
    share: Gauge


def _changes(shares: Sequence[fmpq], excess: fmpq, noise: fmpq) -> dict[int, fmpq] | None:
    """Relative changes of at most `noise`, to as few of the shares as may be, that lower their sum by `excess`."""
    changes = {}
    for index in sorted(range(len(shares)), key=lambda index: -abs(shares[index])):
        if excess and shares[index]:
            changes[index] = max(-noise, min(noise, -excess / shares[index]))
            excess += changes[index] * shares[index]
    return None if excess else changes


def levelled(weights: Sequence[Number], noise: float) -> list[fmpq] | None:
    """The weights with a sum of 0, if the rounding of those that came from floats accounts for what they miss."""
    exact = list(map(to_flint, weights))
    shares = [number * isinstance(weight, Float) for number, weight in zip(exact, weights, strict=True)]
    if abs(excess := sum(exact, fmpq(0))) > to_flint(sum(doubt(weight, 1) for weight in weights)):
        return None
    changes = _changes(shares, excess, to_flint(noise))
    return None if changes is None else [number * (1 + changes.get(i, 0)) for i, number in enumerate(exact)]


def _combined(parts: Sequence[tuple[fmpq, Gauge]]) -> Gauge:
    total: dict[int, Any] = {}
    for weight, part in parts:
        for index, entry in part.items():
            total[index] = total.get(index, 0) + weight * entry
    return {index: entry for index, entry in total.items() if entry}


class Gauges:
    """The gauge of each node, from those of the basis vectors. `used` are the nodes that the model asks about.

    A coefficient is mended if it is within rounding of −1, 0 or 1. Those of the `first` basis vectors take precedence.
    """

    def __init__(
        self, nodes: Sequence[Node], leaves: dict[int, Gauge], *, used: Sequence[int], first: set[int], noise: float
    ) -> None:
        self._nodes, self._leaves, self._first, self._noise = nodes, leaves, first, to_flint(noise)
        self._uses = Counter([*used, *(other for node in nodes if not isinstance(node, int) for _, other in node)])
        self.gauges: list[Gauge] = []
        """True of the nodes in `used`. A part of a mended sum keeps the gauge that it had."""
        self.sums: dict[int, list[tuple[fmpq, int]]] = {}
        """The terms of each node that is a sum, with the mended weights."""

    def compute(self, tick: Callable[[], None]) -> None:
        for index, node in enumerate(self._nodes):
            tick()
            if isinstance(node, int):
                self.gauges.append(self._leaves[index])
                continue
            self.sums[index] = [(to_flint(weight), other) for weight, other in node]
            parts = [(weight, self.gauges[other]) for weight, other in self.sums[index]]
            self.gauges.append(_combined(parts))
            if self._noise:
                self._mend(index, parts)

    def _levers(self, top: int) -> Iterator[_Lever]:
        """The outermost floats of a sum, and of those of its parts that nothing else uses."""
        pending = [(top, fmpq(1))]
        while pending:
            node, factor = pending.pop()
            given: Any = self._nodes[node]
            for place, (weight, other) in enumerate(self.sums[node]):
                if isinstance(given[place][0], Float):
                    # A float is moved only once, so that its changes cannot add up.
                    if weight == to_flint(given[place][0]):
                        yield _Lever(node, place, given[place][0], _combined([(factor * weight, self.gauges[other])]))
                elif self._uses[other] == 1 and other in self.sums:
                    pending.append((other, factor * weight))

    def _mend(self, node: int, parts: list[tuple[fmpq, Gauge]]) -> None:
        for index in sorted(self.gauges[node], key=lambda index: index not in self._first):
            gauge = self.gauges[node]
            if (entry := gauge.get(index)) is None or entry.q == 1 or abs(nearest := (entry + _HALF).floor()) > 1:
                continue
            if abs(entry - nearest) > self._noise * sum(abs(weight * part.get(index, 0)) for weight, part in parts):
                continue
            # What is whole already must stay so.
            levers = [
                lever
                for lever in self._levers(node)
                if index in self._first
                or not any(gauge.get(i, fmpq(0)).q == 1 for i in self._first & lever.share.keys())
            ]
            shares = [lever.share.get(index, fmpq(0)) for lever in levers]
            sizes = zip(levers, map(to_float, shares), strict=True)
            allowed = sum(doubt(lever.given, size / float(lever.given)) for lever, size in sizes)
            if abs(entry - nearest) > to_flint(allowed):
                continue
            changes = _changes(shares, entry - nearest, self._noise) or {}
            for number, change in changes.items():
                terms, place = self.sums[levers[number].node], levers[number].place
                terms[place] = terms[place][0] * (1 + change), terms[place][1]
            self.gauges[node] = _combined([(fmpq(1), gauge), *((c, levers[i].share) for i, c in changes.items())])
