"""Mending sums of floats.

Floats such as t and 1 − t miss a sum of 1 by rounding. Taken as they are, they would make the method depend on where
the solution lies, and its rate infinite. A sum is mended only if the rounding of its floats accounts for what it
misses. Its own weights move, since a new term, however small, could pull the method towards the solution.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from pepfix.analysis.exact.equations import nearby_solution
from pepfix.models.algebra import Point, Scalar
from pepfix.models.classes import Evaluation
from pepfix.models.statement import Statement
from pepfix.models.tape import Expansion, Node, Number, Rounded, Row, combined, doubt
from pepfix.rationals import to_flint, to_fraction

_MOST_CHANGE = 100
"""Of a weight, in units of the noise. It is above 1 because a sum also makes up for the sums that went into it."""


class MendedRows(Expansion):
    """The coefficient of a `gauge` vector is set to 0 wherever rounding alone keeps it from that, or to ±1 in a
    node that is `evaluated`.
    """

    def __init__(self, nodes: list[Node], gauge: set[int], evaluated: set[int], noise: float) -> None:
        super().__init__(nodes)
        self.gauge, self.evaluated, self.noise = gauge, evaluated, noise
        self.weights: dict[int, list[Number]] = {}
        """The new ones of each mended node."""
        self._doubts: dict[tuple[int, int], float] = {}
        """For a node and a gauge vector, how far rounding may have moved that coefficient."""

    def summed(self, index: int, parts: list[tuple[Number, Row]]) -> Row:
        row, wanted, is_met = combined(parts), {}, True
        for coordinate in self.gauge if self.noise else ():
            top, bottom = row.numerators.get(coordinate, 0), row.denominator
            allowed = self._doubts[index, coordinate] = self._doubt(index, coordinate, parts)
            whole = 0 if abs(top) / bottom <= allowed and abs(top) != bottom else 1 if top > 0 else -1
            excess = top - whole * bottom
            if not excess or (abs(excess) / bottom <= allowed and (not whole or index in self.evaluated)):
                wanted[coordinate], is_met = fmpq(whole), is_met and not excess
        if not is_met:
            if (weights := self._moved(parts, wanted)) is None:
                return row
            self.weights[index] = weights
            row = combined((weight, part) for weight, (_, part) in zip(weights, parts, strict=True))
        self._doubts.update(((index, coordinate), 0.0) for coordinate in wanted)
        return row

    def _doubt(self, index: int, coordinate: int, parts: list[tuple[Number, Row]]) -> float:
        node, total = self.nodes[index], 0.0
        assert not isinstance(node, int)
        for (weight, other), (_, part) in zip(node, parts, strict=True):
            if top := part.numerators.get(coordinate):
                total += doubt(weight, top / part.denominator)
                total += abs(float(weight)) * self._doubts.get((other, coordinate), 0.0)
        return total

    def _moved(self, parts: list[tuple[Number, Row]], wanted: dict[int, fmpq]) -> list[Number] | None:
        """Weights that give the wanted coefficients, if any are near enough. Those that look rounded move first."""
        old = [to_flint(weight) for weight, _ in parts]
        columns = [
            {key: fmpq(part.numerators[key], part.denominator) for key in wanted.keys() & part.numerators.keys()}
            for _, part in parts
        ]
        is_long = [isinstance(weight, Rounded) for weight, _ in parts]
        mobility = np.abs([float(weight) for weight, _ in parts]) * np.where(is_long, _MOST_CHANGE, 1)
        found, most = nearby_solution(columns, wanted, old, mobility), to_flint(_MOST_CHANGE * self.noise)
        if found is None or any(abs(new - weight) > most * abs(weight) for new, weight in zip(found, old, strict=True)):
            return None
        kinds = (type(weight) if isinstance(weight, Rounded) else Fraction for weight, _ in parts)
        return [kind(to_fraction(new)) for kind, new in zip(kinds, found, strict=True)]


def with_scalars(statement: Statement, change: Callable[[Scalar], Scalar]) -> Statement:
    """The model with each scalar of its assumptions and measures changed."""
    matrices = (
        replace(item, entries=tuple(tuple(map(change, row)) for row in item.entries)) for item in statement.matrices
    )
    return replace(
        statement,
        assumptions=tuple(replace(item, scalar=change(item.scalar)) for item in statement.assumptions),
        measures=tuple(map(change, statement.measures)),
        matrices=tuple(matrices),
    )


def mendable(statement: Statement) -> Statement:
    """The model with a node of its own for each evaluated point, and with weights on a function's values that add up
    to 0 exactly if they do so up to rounding.
    """
    nodes, tape = list(statement.nodes), statement.tape

    def own(point: Point) -> Point:
        if point.scale in (1, -1):
            return point
        nodes.append((point.term,))
        return Point(tape, len(nodes) - 1)

    families = [[index for e in record.evaluations for index in e.f.values] for record in statement.records]

    def level(scalar: Scalar) -> Scalar:
        for family in families if scalar.values else ():
            weights = {index: scalar.values[index] for index in family if index in scalar.values}
            allowed = sum(doubt(weight, 1) for weight in weights.values())
            total: Number = sum(map(Fraction, weights.values()))
            if 0 < abs(total) <= min(allowed, tape.noise * sum(map(abs, weights.values()))):
                scalar -= Scalar(tape, values={max(weights, key=lambda index: abs(weights[index])): total})
        return scalar

    records = tuple(
        replace(record, evaluations=tuple(Evaluation(own(x), g, f) for x, g, f in record.evaluations))
        for record in statement.records
    )
    return replace(with_scalars(statement, level), nodes=tuple(nodes), records=records)
