"""A model run on affine members g = z·x + c of its classes, with complex numbers as the points of a plane.

The same code runs on floats, for many choices of z at once, and on exact numbers for one.
"""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pepfix.models.algebra import Constraint, Point, Scalar
from pepfix.models.classes import Evaluation
from pepfix.models.exactness import Real
from pepfix.models.statement import Statement
from pepfix.models.tape import ORIGIN, Expansion, Node, Number, Tape

_MAX_PAIRS = 5000


class Values(Expansion):
    """Nodes as arrays. Those of `known` must include every basis vector that is asked for."""

    def __init__(self, nodes: Sequence[Node], known: dict[int, Any], *, exact: bool) -> None:
        super().__init__(nodes, known)
        self.number: Any = (lambda weight: weight) if exact else float

    def summed(self, index: int, parts: list[tuple[Number, Any]]) -> Any:
        terms = [value if weight == 1 else self.number(weight) * value for weight, value in parts]
        return sum(terms[1:], terms[0]) if terms else self.rows[ORIGIN]

    def of(self, point: Point) -> Any:
        return self.summed(-1, [(point.scale, self[point.node])])


class LinearModel:
    """What is left of a model once each record lies on an affine member through its first evaluation.

    Most basis vectors then follow from the `free` ones. These must make the vectors of `equations` vanish and meet the
    `constraints`. A function's values follow from its first, which is 0, and every other scalar is 0.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement, self.tape = statement, _scratch_tape(statement)
        self.records = [[self._own(item) for item in record.evaluations] for record in statement.records]
        self.varied = [
            number for number, record in enumerate(statement.records) if record.evaluations and record.intercept is None
        ]
        self.rules: dict[int, tuple[int, int]] = {}
        """For each basis vector that follows from earlier ones, its record and evaluation."""
        self.unruled: list[tuple[int, int]] = []
        self.scalars: dict[int, Scalar] = {}
        constraints = [
            replace(item, scalar=self._scalar(item.scalar)) for item in statement.assumptions if not item.derived
        ]
        for number in self.varied:
            constraints += self._add_record(number)
        self.free = [node for node in statement.tape.basis[: statement.order] if self._is_free(node)]
        self.constraints = [replace(item, scalar=self._filled(item.scalar)) for item in constraints]
        self.measures = [self._filled(self._scalar(measure)) for measure in statement.measures]

    @staticmethod
    def applies(statement: Statement) -> bool:
        """Whether affine data that pass the checks here are known to lie on true members."""
        if statement.real is Real.STILL:
            return False
        for record in statement.records:
            class_, count = record.class_, len(record.evaluations)
            if class_.linear == "general" or (class_.stated and not class_.is_exact(count)):
                return False
            if (class_.stated or class_.diameter is not None) and count**2 > _MAX_PAIRS:
                return False
        return all(matrix.derived for matrix in statement.matrices) and not statement.imported

    def _is_free(self, node: int) -> bool:
        return isinstance(self.tape.nodes[node], int) and node not in self.rules

    def _scalar(self, scalar: Scalar) -> Scalar:
        return Scalar(self.tape, scalar.products, scalar.values, scalar.constant)

    def _own(self, item: Evaluation) -> Evaluation:
        x, g = (Point(self.tape, point.node, point.scale) for point in item[:2])
        return Evaluation(x, g, self._scalar(item.f))

    def _filled(self, scalar: Scalar) -> Scalar:
        known = (weight * self.scalars[index] for index, weight in scalar.values.items() if index in self.scalars)
        return sum(known, Scalar(self.tape, scalar.products, constant=scalar.constant))

    def _add_record(self, number: int) -> list[Constraint]:
        record, evaluations, constraints = self.statement.records[number], self.records[number], []
        class_, first = record.class_, evaluations[0]
        for index, ((x, g, f), fresh) in enumerate(zip(evaluations, record.fresh, strict=True)):
            if index or class_.kind == "indicator":
                if fresh is not None and self._is_free(fresh.node):
                    self.rules[fresh.node] = number, index
                else:
                    self.unruled.append((number, index))
            if class_.kind == "function":
                rise = (g + first.g) @ (x - first.x) / 2 if index else Scalar(self.tape)
                if list(f.values.values()) == [1] and not (f.products or f.constant or f.values.keys() & self.scalars):
                    self.scalars[next(iter(f.values))] = rise
                elif index:
                    constraints.append(f - first.f == rise)
        # The slope sees to the other conditions.
        for condition in class_.conditions:
            if condition.constant != 0 or condition in class_.stated:
                pairs = condition.pairs(len(evaluations))
                constraints += [condition.between(evaluations[i], evaluations[j]) >= 0 for i, j in pairs]
        return constraints

    def miss(self, values: Values, slope: Any, number: int, index: int) -> Any:
        """By how much an evaluation lies off its member. A set's member is one with the normal 0 everywhere."""
        (x, g, _), first = self.records[number][index], self.records[number][0]
        if self.statement.records[number].class_.kind == "indicator":
            return values.of(g)
        return values.of(g) - values.of(first.g) - slope * (values.of(x) - values.of(first.x))

    def run(self, slopes: dict[int, Any], free: Sequence[Any], *, exact: bool) -> Values:
        """All vectors, from an array for each free one."""
        zero = 0 * free[0]
        known = {ORIGIN: zero, **dict.fromkeys(self.rules, zero), **dict(zip(self.free, free, strict=True))}
        values = Values(self.tape.nodes, known, exact=exact)
        rows: dict[int, Any] = values.rows
        for node, (number, index) in sorted(self.rules.items()):
            fresh, count, slope = self.statement.records[number].fresh[index], len(rows), slopes[number]
            assert fresh is not None
            miss = self.miss(values, slope, number, index)
            # What was worked out with this vector at 0 is void, unless the point does not depend on it.
            while len(rows) > count and (fresh.x_weight or self.records[number][index].g.node != node):
                rows.popitem()
            rows[node] = miss / (slope * values.number(fresh.x_weight) - values.number(fresh.g_weight))
        return values

    def equations(self, values: Values, slopes: dict[int, Any]) -> list[Any]:
        return [self.miss(values, slopes[number], number, index) for number, index in self.unruled]

    def observed(self) -> list[int]:
        """The nodes that the measures and constraints are made of."""
        scalars = [*self.measures, *(item.scalar for item in self.constraints)]
        return sorted({node for scalar in scalars for pair in scalar.products for node in pair})


def hermitian_forms(values: Values, scalars: Sequence[Scalar]) -> np.ndarray:
    """For a run whose arrays are (choice, free vector): each scalar's matrix in the free vectors, less its constant."""
    rows: Any = values
    count, width = rows[ORIGIN].shape
    forms = np.zeros((len(scalars), count, width, width), complex)
    for form, scalar in zip(forms, scalars, strict=True):
        for (left, right), weight in scalar.products.items():
            form += float(weight) * rows[left].conj()[:, :, None] * rows[right][:, None, :]
    return (forms + forms.conj().mT) / 2


def _scratch_tape(statement: Statement) -> Tape:
    """A tape with the statement's nodes, on which more can be made without touching the user's model."""
    tape, draw = Tape(), random.Random(0)
    tape.nodes = list(statement.nodes)
    tape.fingerprints = [0, *(draw.getrandbits(120) for _ in tape.nodes[1:])]
    return tape
