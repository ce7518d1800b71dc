"""The state of a method, found exactly: as few vectors as hold, after each stage, all that later stages use.

A stage's coordinates are the state before it, padded to a common length, and then its new vector. Every vector that
the stage uses is a row of exact numbers in those coordinates, and so is each vector of the next state.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pepfix.analysis.chain.trace import NoChain, Quantity, Trace
from pepfix.methods.recurrence import echelon

MAX_STATE = 12
_MAX_WAITING = 64


class Held(NamedTuple):
    """The evaluations that each stage can see: its own, and earlier ones. `call` is the stage that made each."""

    stage: np.ndarray
    call: np.ndarray
    x: np.ndarray
    g: np.ndarray


class Products(NamedTuple):
    """Terms Re⟨left, right⟩, each in the coordinates of a stage, with the number of the sum that it belongs to."""

    owner: np.ndarray
    stage: np.ndarray
    left: np.ndarray
    right: np.ndarray


class Values(NamedTuple):
    """Terms weight · f, at the evaluations with these indices in `Held`."""

    owner: np.ndarray
    held: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Chain:
    trace: Trace
    sizes: np.ndarray
    """How many vectors the state has before each stage, and after the last."""
    transitions: np.ndarray
    held: Held
    products: Products
    values: Values
    """These two make up the assumptions and then the measures."""
    places: np.ndarray
    """The stage of each assumption and measure. A single measure is spread over the stages of its terms."""

    @functools.cached_property
    def kinds(self) -> np.ndarray:
        """The class that each stage evaluates, or −1."""
        return np.array([call.kind if call else -1 for call in self.trace.calls])

    @functools.cached_property
    def own(self) -> np.ndarray:
        """For each stage that evaluates, the index of that evaluation in `held`."""
        found = np.zeros(len(self.kinds), int)
        indices = np.flatnonzero(self.held.stage == self.held.call)
        found[self.held.stage[indices]] = indices
        return found


def _stacked(rows: Sequence[Sequence[Any]], width: int, zero: Any) -> np.ndarray:
    stack = np.empty((len(rows), width), object)
    if rows:
        stack[:] = [row if len(row) == width else [*row[:-1], *[zero] * (width - len(row)), row[-1]] for row in rows]
    return stack


def _place(quantity: Quantity) -> int:
    return max((term[-1] for term in (*quantity.products, *quantity.values)), default=0)


def _last_uses(trace: Trace, wanted: list[list[int]]) -> list[int]:
    """The last stage that needs each node, or −1."""
    uses = [-1] * len(trace.nodes)
    for stage, nodes in enumerate(wanted):
        for node in nodes:
            uses[node] = stage
    for node in reversed(range(len(uses))):
        if uses[node] >= 0:
            for _, other in trace.nodes[node]:
                uses[other] = max(uses[other], trace.times[node])
    return uses


def _walk(trace: Trace, wanted: list[list[int]], tick: Callable[[], None]) -> tuple[list[Any], list[dict[int, Any]]]:
    """For each stage, the rows of the next state, and those of the nodes that are `wanted` there."""
    uses, zero, one = _last_uses(trace, wanted), trace.number(0), trace.number(1)
    born: list[list[int]] = [[] for _ in wanted]
    for node, time in enumerate(trace.times):
        if uses[node] >= 0:
            born[time].append(node)
    rows: dict[int, list[Any]] = {}
    states, found, size = [], [], 0
    for stage, nodes in enumerate(born):
        tick()
        for node in nodes:
            total = [zero] * size + [zero if trace.nodes[node] else one]
            for weight, other in trace.nodes[node]:
                total = [old + weight * entry if entry else old for old, entry in zip(total, rows[other], strict=True)]
            rows[node] = total
        found.append(rows)
        waiting = [node for node in rows if uses[node] > stage]
        if len(waiting) > _MAX_WAITING:
            raise NoChain
        # The oldest independent nodes are the new state, and the columns of the echelon form give the others in it.
        reduced, chosen = echelon(list(zip(*(rows[node] for node in waiting), strict=True)))
        states.append([rows[waiting[i]] for i in chosen])
        rows, size = {node: [*(row[i] for row in reduced), zero] for i, node in enumerate(waiting)}, len(chosen)
        if size > MAX_STATE:
            raise NoChain
    return states, found


def chain_of(trace: Trace, window: int, tick: Callable[[], None]) -> Chain:
    """The chain in which each evaluation is kept until `window` more of its class have been made."""
    quantities, count = [*trace.assumptions, *trace.measures], len(trace.calls)
    places, spread = (
        [_place(item) for item in quantities],
        len(quantities) - 1 if len(trace.measures) == 1 else -1,
    )
    until: dict[int, int] = {}
    for kind in range(len(trace.kinds)):
        stages = [stage for stage, call in enumerate(trace.calls) if call and call.kind == kind]
        until |= {stage: stages[min(i + window, len(stages) - 1)] for i, stage in enumerate(stages)}
    products, values = [], []
    wanted: list[list[int]] = [[] for _ in range(count)]
    for owner, (item, place) in enumerate(zip(quantities, places, strict=True)):
        for weight, left, right, first in item.products:
            stage = first if owner == spread else place
            products.append((owner, stage, weight, left, right))
            wanted[stage] += left, right
        for weight, call in item.values:
            values.append((owner, call if owner == spread else place, call, weight))
            until[call] = max(until[call], values[-1][1])
    if sum(last - first for first, last in until.items()) > MAX_STATE * count:
        raise NoChain
    held = sorted((stage, call) for call, last in until.items() for stage in range(call, last + 1))
    points = [call.x if call else -1 for call in trace.calls]
    for stage, call in held:
        wanted[stage] += points[call], trace.fresh[call]

    states, rows = _walk(trace, wanted, tick)
    sizes, zero = np.array([0, *map(len, states)]), trace.number(0)
    size = int(sizes.max())
    stack = functools.partial(_stacked, width=size + 1, zero=zero)
    column = functools.partial(np.array, dtype=int)
    position = {pair: index for index, pair in enumerate(held)}
    return Chain(
        trace,
        sizes,
        stack([row for state in states for row in (*state, *[[zero]] * (size - len(state)))]).reshape(count, size, -1),
        Held(
            column([stage for stage, _ in held]),
            column([call for _, call in held]),
            stack([rows[stage][points[call]] for stage, call in held]),
            stack([rows[stage][trace.fresh[call]] for stage, call in held]),
        ),
        Products(
            column([item[0] for item in products]),
            column([item[1] for item in products]),
            stack([[weight * entry for entry in rows[stage][left]] for _, stage, weight, left, _ in products]),
            stack([rows[stage][right] for _, stage, _, _, right in products]),
        ),
        Values(
            column([item[0] for item in values]),
            column([position[item[1:3]] for item in values]),
            np.array([item[3] for item in values], object),
        ),
        column(places),
    )
