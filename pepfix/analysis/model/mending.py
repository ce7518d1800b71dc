"""Mending sums of floats.

Floats such as t and 1 − t miss a sum of 1 by rounding. Taken as they are, they would make the method depend on where
the solution lies, and its rate infinite. Only what came from floats is mended, and by no more than their rounding.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from pepfix.models.algebra import Point, Scalar
from pepfix.models.classes import Evaluation
from pepfix.models.statement import Statement
from pepfix.models.tape import Expansion, Float, Node, Number, Row, combined


class MendedRows(Expansion):
    """The coefficient of a `gauge` vector is set to 0 wherever rounding alone keeps it from that, or to ±1 in a
    node that is `evaluated`.
    """

    def __init__(self, nodes: list[Node], gauge: set[int], evaluated: set[int], noise: float) -> None:
        super().__init__(nodes)
        self.gauge, self.evaluated, self.noise = gauge, evaluated, noise
        self.corrections: dict[int, list[tuple[Fraction, int]]] = {}
        self._doubts: dict[tuple[int, int], float] = {}
        """For a node and a gauge vector, how far rounding may have moved that coefficient."""

    def summed(self, index: int, parts: list[tuple[Number, Row]]) -> Row:
        row, node = combined(parts), self.nodes[index]
        assert not isinstance(node, int)
        for coordinate in self.gauge & row.numerators.keys() if self.noise else ():
            top, bottom = row.numerators[coordinate], row.denominator
            doubt = sum(
                abs(weight) * self._doubt(other, coordinate, part, isinstance(weight, Float))
                for (weight, other), (_, part) in zip(node, parts, strict=True)
            )
            is_small = abs(top) / bottom <= doubt or index not in self.evaluated
            excess = top if is_small else top - bottom if top > 0 else top + bottom
            if not excess:
                continue
            if abs(excess) / bottom <= doubt:
                self.corrections.setdefault(index, []).append((Fraction(-excess, bottom), coordinate))
                row = combined([(1, row), (1, Row({coordinate: -excess}, bottom))])
            else:
                self._doubts[index, coordinate] = doubt
        return row

    def _doubt(self, node: int, coordinate: int, row: Row, has_float_weight: bool) -> float:
        own = self.noise * abs(row.numerators.get(coordinate, 0) / row.denominator) if has_float_weight else 0.0
        return own + self._doubts.get((node, coordinate), 0.0)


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
            doubt = tape.noise * sum(abs(weight) for weight in weights.values() if isinstance(weight, Float))
            if (total := sum(weights.values())) and abs(total) <= doubt:
                scalar -= Scalar(tape, values={max(weights, key=lambda index: abs(weights[index])): total})
        return scalar

    records = tuple(
        replace(record, evaluations=tuple(Evaluation(own(x), g, f) for x, g, f in record.evaluations))
        for record in statement.records
    )
    return replace(with_scalars(statement, level), nodes=tuple(nodes), records=records)
