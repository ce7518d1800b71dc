"""A model's trace. It exists if all its classes meet at one solution, and nothing depends on where that lies.

The solution and the images there are made of a few basis vectors, the gauge. Every other basis vector is measured from
the combination of those that suits it, and all that the model asks about must then be free of the gauge.
"""

import functools
from collections.abc import Callable
from typing import Any

from flint import fmpq

from pepfix.analysis.chain.equal_points import is_early, with_equal_points_merged
from pepfix.analysis.chain.gauges import Gauge, Gauges, levelled
from pepfix.analysis.chain.trace import Call, Kind, NoChain, Quantity, Term, Trace, as_fraction
from pepfix.models.algebra import Point, Scalar, is_exactly_one
from pepfix.models.exactness import Real
from pepfix.models.statement import Record, Statement
from pepfix.models.tape import Node, residue


def _is_plain(record: Record) -> bool:
    class_ = record.class_
    if record.solution is None or class_.stated or class_.properties or class_.linear or not class_.conditions:
        return False
    fresh = all(item is not None for i, item in enumerate(record.fresh) if i != record.solution)
    return fresh and (class_.kind == "operator" or (class_.kind == "function" and class_.lipschitz is None))


class _Reader:
    def __init__(self, statement: Statement, records: list[Record]) -> None:
        self.statement, self.records, self.tape = statement, records, statement.tape
        self.trace = Trace([Kind.of(record.class_) for record in records])
        self.solutions = [record.evaluations[record.solution or 0] for record in records]
        if len({solution.x.fingerprint for solution in self.solutions}) > 1:
            raise NoChain
        self.origin = self._written_out(self.solutions[0].x)
        self.tilts = [self._written_out(solution.g) for solution in self.solutions]
        self.gauge = {index for part in (self.origin, *self.tilts) for index in part}
        self.owners = {
            fresh.node: (kind, evaluation)
            for kind, record in enumerate(records)
            for evaluation, fresh in zip(record.evaluations, record.fresh, strict=True)
            if fresh is not None
        }
        if any(statement.nodes[node] in self.gauge for node in self.owners):
            raise NoChain
        self.statement = statement = with_equal_points_merged(statement, set(self.owners), self.gauge)
        self.terms: list[Term | None] = []
        self.values: dict[int, tuple[int, int | None, int]] = {}
        """For each function value: its class, its stage or None at the solution, and the node of its point."""
        self.nodes: list[Node] = list(statement.nodes)
        self.points = {index: self._own_node(evaluation.x) for index, (_, evaluation) in self.owners.items()}
        self.solution = self._own_node(self.solutions[0].x)
        scalars = [*(item.scalar for item in statement.assumptions), *statement.measures]
        self.gauges = Gauges(
            self.nodes,
            self._leaf_gauges(),
            used=[self.solution, *self.points.values(), *(n for s in scalars for pair in s.products for n in pair)],
            first=set(self.origin),
            noise=self.tape.noise * self.tape.has_floats,
        )

    def _own_node(self, point: Point) -> int:
        if is_exactly_one(point.scale):
            return point.node
        self.nodes.append((point.term,))
        return len(self.nodes) - 1

    def _written_out(self, point: Point) -> Gauge:
        return {index: self.trace.number(entry) for index, entry in self.statement.coefficients(point).items()}

    def _leaf_gauges(self) -> dict[int, Gauge]:
        """What the node of each basis vector is measured from."""
        centres = self._centres() | {index: {index: fmpq(1)} for index in self.gauge}
        return {
            index: self.tilts[self.owners[index][0]] if index in self.owners else centres.get(node, self.origin)
            for index, node in enumerate(self.nodes)
            if isinstance(node, int)
        }

    def _centres(self) -> dict[int, Gauge]:
        """For a free point, what the first assumption that involves only it and the gauge measures it from."""
        centres: dict[int, Gauge] = {}
        first_call = min(self.owners, default=0)
        for item in self.statement.assumptions:
            nodes = (node for pair in item.scalar.products for node in pair)
            for node in (node for node in nodes if is_early(self.nodes, node, self.owners, first_call)):
                weights = self._written_out(Point(self.tape, node))
                if len(free := weights.keys() - self.gauge) == 1:
                    scale = weights.pop(index := free.pop())
                    centres.setdefault(index, {other: -entry / scale for other, entry in weights.items()})
        return centres

    def _node(self, node: int, expected: Gauge) -> int | None:
        """The model's node in the trace, or None if it is 0 there."""
        if self.gauges.gauges[node] != expected:
            raise NoChain
        return (term := self.terms[node]) and self.trace.new_sum([term])

    def read(self, tick: Callable[[], None]) -> Trace:
        trace, terms, one, stages = self.trace, self.terms, fmpq(1), {}
        self.gauges.compute(tick)
        trace.model_sums = self.gauges.sums
        for index, node in enumerate(self.nodes):
            tick()
            if not isinstance(node, int):
                parts = [(weight * term[0], term[1]) for weight, n in self.gauges.sums[index] if (term := terms[n])]
                terms.append((one, trace.new_sum(parts)) if len(parts) > 1 else parts[0] if parts else None)
            elif node in self.gauge:
                terms.append(None)
            else:
                stages[index] = len(trace.calls)
                trace.sources.append(index)
                terms.append((one, trace.new_stage()))
        for kind, solution in enumerate(self.solutions):
            self.values |= dict.fromkeys(solution.f.values, (kind, None, self.solution))
        for index, (kind, evaluation) in self.owners.items():
            x = self._node(self.points[index], self.origin)
            if x is None or evaluation.g.term != (1, index):
                raise NoChain
            trace.calls[stages[index]] = Call(kind, x)
            for value in evaluation.f.values:
                self.values.setdefault(value, (kind, stages[index], self.points[index]))
        assumed = (self._quantity(item.scalar) for item in self.statement.assumptions)
        # One that has no terms is a constant, which is not negative.
        trace.assumptions = [item for item in assumed if item.products or item.values]
        trace.measures = list(map(self._quantity, self.statement.measures))
        trace.anchored = any((record.class_.mu or 0) > 0 for record in self.records) or any(
            trace.calls[trace.times[left]] is None for item in trace.assumptions for _, left, _, _ in item.products
        )
        return trace

    def _quantity(self, scalar: Scalar) -> Quantity:
        number, products = self.trace.number, []
        for pair, weight in scalar.products.items():
            left, right = (self._node(node, {}) for node in pair)
            if left is not None and right is not None:
                products.append((number(weight), left, right, max(self.trace.times[left], self.trace.times[right])))
        if not scalar.values.keys() <= self.values.keys():
            raise NoChain
        values: list[tuple[fmpq, int, int | None, int]] = []
        for kind in range(len(self.records)):
            # What a constant added to the function would add to the values must cancel.
            own = [index for index in scalar.values if self.values[index][0] == kind]
            if (weights := levelled([scalar.values[index] for index in own], self.tape.noise)) is None:
                raise NoChain
            values += [(weight, *self.values[index]) for weight, index in zip(weights, own, strict=True)]
        # So must what tilting the functions adds, Σ weight · ⟨g*, x − x*⟩. The part of x* has just done so.
        for index in self.gauge:
            moves = [
                (weight * self.tilts[kind][index], x) for weight, kind, _, x in values if index in self.tilts[kind]
            ]
            if self._fingerprint(moves, self._fingerprints if moves else []):
                raise NoChain
        return Quantity(
            products, [(weight, stage) for weight, _, stage, _ in values if stage is not None], scalar.constant
        )

    def _fingerprint(self, terms: list[tuple[Any, int]], known: list[int]) -> int:
        prime = self.tape.prime
        return sum(residue(as_fraction(weight), prime) * known[node] for weight, node in terms) % prime

    @functools.cached_property
    def _fingerprints(self) -> list[int]:
        """As on the tape, but of the mended nodes."""
        known: list[int] = []
        for index in range(len(self.nodes)):
            terms = self.gauges.sums.get(index)
            known.append(self.tape.fingerprints[index] if terms is None else self._fingerprint(terms, known))
        return known


def model_trace(statement: Statement, tick: Callable[[], None]) -> Trace:
    records = [record for record in statement.records if record.evaluations]
    constants = [item.scalar.constant for item in statement.assumptions]
    if not (records and all(map(_is_plain, records))) or statement.matrices or statement.imported:
        raise NoChain
    if statement.real is not Real.ALL:
        raise NoChain
    # Then the zero run meets the assumptions, and any other run does once it is scaled.
    if any(item.is_equality for item in statement.assumptions) or not any(constants) or min(constants) < 0:
        raise NoChain
    if any(measure.constant for measure in statement.measures):
        raise NoChain
    trace = _Reader(statement, records).read(tick)
    if not trace.anchored and any(kind.is_function and kind.parameters["mu"] for kind in trace.kinds):
        raise NoChain
    return trace
