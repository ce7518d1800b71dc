"""A basis for a model in which nothing small is a difference of large vectors.

Each evaluation brings in the vector w = g − g* − s(x − x*), where (x*, g*) is the evaluation at the solution and s the
class's least slope, and each free point is measured from where the assumptions put it. Then a contraction's late
iterates have small coefficients, and what only translates or tilts the problem is a single basis vector. Where the
assumptions only keep two runs close to each other, an evaluation of the second is measured from its twin in the first,
in place of the solution.
"""

from dataclasses import replace
from typing import NamedTuple

from pepfix.analysis.model.mending import MendedRows, mendable
from pepfix.analysis.model.twins import twins
from pepfix.models.algebra import Constraint, Point, Scalar, reciprocal
from pepfix.models.classes import Class
from pepfix.models.statement import Record, Statement
from pepfix.models.tape import Expansion, Node, Number, Row, combined


class Reference(NamedTuple):
    """Where a function or operator is measured from. Without a solution that is its first point, with g = 0."""

    x: Point
    g: Point
    solution: int | None
    """The evaluation at the solution."""


def shift(class_: Class) -> Number:
    """The slope nearest to 0 that a linear member of the class can have."""
    least, most = class_.slopes
    return least if least > 0 else min(most, 0)


class Basis:
    """Writes a model's points in the new basis, whose vectors are numbered like those of the model."""

    def __init__(self, statement: Statement) -> None:
        solutions = {r.evaluations[r.solution].x.fingerprint for r in statement.records if r.solution is not None}
        self.references = [_reference(record, solutions) for record in statement.records]
        statement = _without_vanishing_vectors(statement)
        self._statement = statement = mendable(statement) if statement.tape.has_floats else statement
        self.records, self._leaves = statement.records, statement.tape.basis
        self.assumptions, self.measures = statement.assumptions, statement.measures
        self.matrices = statement.matrices
        fixed = [point for reference in self.references if reference for point in reference[:2]]
        fixed += [record.intercept for record in statement.records if record.intercept is not None]
        self.gauge = {index for point in fixed for index in statement.rows[point.node].numerators}
        """The basis vectors that the references are made of. They stay as they are."""
        self.owners: dict[int, tuple[int, int]] = {}
        """For each basis vector that an evaluation brought in, its record and that evaluation."""
        self.twins = twins(statement, [reference and reference.solution for reference in self.references])
        self._nodes = list(statement.nodes)
        self._shift_evaluations()
        self._centre_free_points()
        evaluated = {point.node for record in statement.records for x, g, _ in record.evaluations for point in (x, g)}
        self._rows = MendedRows(self._nodes, self.gauge, evaluated, statement.tape.noise * statement.tape.has_floats)

    def row(self, node: int) -> Row:
        return self._rows[node]

    def difference(self, point: Point, other: Point) -> Row:
        return combined([(point.scale, self._rows[point.node]), (-other.scale, self._rows[other.node])])

    def statement(self) -> Statement:
        """The model that the rows so far are exactly true of."""
        nodes = list(self._statement.nodes)
        for index, weights in self._rows.weights.items():
            # A mended substitution only gives another basis.
            if (node := nodes[index]) is self._nodes[index]:
                assert isinstance(node, tuple)
                nodes[index] = tuple((weight, other) for weight, (_, other) in zip(weights, node, strict=True))
        return replace(self._statement, nodes=tuple(nodes))

    def _substitute(self, coordinate: int, weight: Number, rest: list[tuple[Number, int]]) -> None:
        """Make weight · (the old vector) + rest the new one."""
        self._nodes.append(coordinate)
        parts = [(1, len(self._nodes) - 1), *((-factor, node) for factor, node in rest)]
        # A row's coefficients do not say whether they came from floats.
        tape = self._statement.tape
        share = tape.roughest(reciprocal(weight)) if tape.has_floats else reciprocal(weight)
        self._nodes[self._leaves[coordinate]] = tuple((factor * share, node) for factor, node in parts)

    def _shift_evaluations(self) -> None:
        for number, (record, reference) in enumerate(zip(self._statement.records, self.references, strict=True)):
            slope = shift(record.class_)
            for index, fresh in enumerate(record.fresh):
                if fresh is None or not isinstance(coordinate := self._nodes[fresh.node], int):
                    continue
                assert reference is not None
                if index != reference.solution:
                    self.owners[coordinate] = number, index
                weight = fresh.g_weight - slope * fresh.x_weight
                twin = self.twins.get((number, index))
                if weight and coordinate not in self.gauge and (twin is not None or reference.solution is not None):
                    x, g, _ = reference if twin is None else record.evaluations[twin]
                    # A normal vector that is only asked for may as well be 0, wherever the solution's points.
                    tilt = 0 if record.class_.kind == "indicator" and not fresh.x_weight else -1
                    points = (1, fresh.g_rest), (tilt, g), (-slope, fresh.x_rest), (slope, x)
                    rest = [(factor * point.scale, point.node) for factor, point in points if factor and point.node]
                    if rest or weight != 1:
                        self._substitute(coordinate, weight, rest)

    def _centre_free_points(self) -> None:
        """Replace each free point by the first vector of an assumption, or the first x − x*, in which it is newest."""
        statement, newest = self._statement, _newest(self._statement.nodes, self.gauge)
        wanted = [[(1, node)] for item in statement.assumptions for pair in item.scalar.products for node in pair]
        records = zip(statement.records, self.references, strict=True)
        moves = [
            [x.term, (-reference.x).term]
            for record, reference in records
            if reference
            for x, _, _ in record.evaluations
        ]
        wanted += sorted(moves, key=lambda parts: not isinstance(statement.nodes[parts[0][1]], int))
        done = {-1, *self.owners}
        for parts in wanted:
            if (coordinate := max(newest[node] for _, node in parts)) in done:
                continue
            weights = combined((weight, statement.rows[node]) for weight, node in parts).coefficients()
            if (weight := weights.pop(coordinate, 0)) and weights:
                self._substitute(coordinate, weight, [(entry, self._leaves[j]) for j, entry in weights.items()])
                done.add(coordinate)
        alone = {statement.nodes[parts[0][1]] for parts in wanted if len(parts) == 1}
        self._centre_hidden_points(wanted, set(range(statement.order)) - done - alone - self.gauge)

    def _centre_hidden_points(self, wanted: list[list[tuple[Number, int]]], hidden: set[int]) -> None:
        """A free point that is never the newest, as the older of two starting points may be, is centred on the rest."""
        hidden = {coordinate for coordinate in hidden if isinstance(self._nodes[self._leaves[coordinate]], int)}
        rows = Expansion(self._nodes)
        for parts in wanted if hidden and self.gauge else ():
            weights = combined((weight, rows[node]) for weight, node in parts).coefficients()
            rest = [(weights[j], self._leaves[j]) for j in self.gauge & weights.keys()]
            if rest and len(found := hidden & weights.keys()) == 1:
                hidden -= found
                self._substitute(coordinate := found.pop(), weights[coordinate], rest)
                if not hidden:
                    return
                rows = Expansion(self._nodes)


def _newest(nodes: tuple[Node, ...], gauge: set[int]) -> list[int]:
    """For each node, the newest basis vector outside the gauge that went into it, or −1."""
    newest: list[int] = []
    for node in nodes:
        if isinstance(node, int):
            newest.append(-1 if node in gauge else node)
        else:
            newest.append(max((newest[other] for _, other in node), default=-1))
    return newest


def _reference(record: Record, solutions: set[int]) -> Reference | None:
    if not record.evaluations:
        return None
    index = record.solution
    if index is None and solutions:
        index = next((i for i, (x, _, _) in enumerate(record.evaluations) if x.fingerprint in solutions), None)
    x, g, _ = record.evaluations[index or 0]
    return Reference(x, Point(x.tape) if index is None else g, index)


def _without_vanishing_vectors(statement: Statement) -> Statement:
    """The model in which each assumption ‖v‖² ≤ 0, which would leave no interior, is solved for v's newest vector."""
    nodes, assumptions, leaves = list(statement.nodes), list(statement.assumptions), statement.tape.basis
    rows = Expansion(nodes)
    for index, item in enumerate(assumptions):
        products = item.scalar.products
        signs = {weight > 0 for weight in products.values()}
        squares = not item.scalar.values and item.scalar.constant == 0 and all(u == v for u, v in products)
        if not (squares and (signs == {False} or (item.is_equality and signs == {True}))):
            continue
        assumptions[index] = Constraint(Scalar(statement.tape))
        for node, _ in products:
            if weights := rows[node].coefficients():
                pivot = weights.pop(newest := max(weights))
                nodes[leaves[newest]] = tuple((-weight / pivot, leaves[j]) for j, weight in weights.items())
                rows = Expansion(nodes, {key: row for key, row in rows.rows.items() if newest not in row.numerators})
    return replace(statement, nodes=tuple(nodes), assumptions=tuple(assumptions))
