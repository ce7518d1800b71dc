"""The worst case of a model: coordinates for its points, numbers for its scalars, and members for its classes."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.forms import row_norms
from pepfix.analysis.model import interpolants
from pepfix.analysis.model.findings import Findings
from pepfix.analysis.model.interpolants import Affine, Envelope, Hull, Interpolant, Monotone
from pepfix.analysis.model.linear_runs import Values
from pepfix.analysis.model.members import MemberRun
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.reading import model_scalars, node_matrix, scalar_value, users_item
from pepfix.analysis.model.worst_oracles import WorstOracle
from pepfix.analysis.worst_points import thinnest_frame
from pepfix.errors import InputError, excerpt
from pepfix.models.algebra import Linear, Point, Scalar
from pepfix.models.exactness import Real
from pepfix.models.oracles import Function, Oracle
from pepfix.models.statement import Record, Statement

_APART = 1e-10


@dataclass(frozen=True, eq=False)
class _Coordinates:
    """A vector for each node of the statement, and a number for each of its scalars."""

    statement: Statement
    nodes: np.ndarray
    scalars: np.ndarray

    def rows(self, points: list[Point]) -> np.ndarray:
        return self.nodes[[point.node for point in points]] * np.array([float(p.scale) for p in points])[:, None]

    def value(self, scalar: Scalar) -> float:
        return float(scalar_value(scalar, self.nodes, self.scalars))

    def evaluations(self, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not record.evaluations:
            return np.zeros((1, self.nodes.shape[1])), np.zeros((1, self.nodes.shape[1])), np.zeros(1)
        x, g, f = map(list, zip(*record.evaluations, strict=True))
        return self.rows(x), self.rows(g), np.array([self.value(value) for value in f])

    def is_unambiguous(self) -> bool:
        """Whether a method that asks a set-valued member at a recorded point can be told the recorded answer."""
        for record in self.statement.records:
            asked = [index for index, fresh in enumerate(record.fresh) if fresh and not fresh.x_weight]
            if asked and not record.class_.single_valued:
                (x, g, _), names = self.evaluations(record), np.array([e.x.node for e in record.evaluations])
                for index in asked:
                    close = (row_norms(x - x[index]) <= _APART * row_norms(x).max()) & (names != names[index])
                    if np.any(row_norms(g[close] - g[index]) > 1e-7 * row_norms(g).max()):
                        return False
        return True


@dataclass(frozen=True, eq=False)
class ModelWorstCase:
    """A run of a model that attains its lower bound. Index it with a name or with any object of the model.

    A point gives a vector, a scalar a number, and a function, set, operator or sum of them a callable.
    """

    ratio: float
    """The model's measure on this run."""
    members: dict[str, WorstOracle]
    """By name, in the order of their making: functions f, g, h, sets C, D, E and operators A, B, T."""
    free_points: np.ndarray
    """The points from `model.point()`, one in a row."""
    solution: np.ndarray | None
    """The first point from `model.zero` or `model.fixed_point`."""
    _coordinates: _Coordinates = field(repr=False)

    @property
    def dimension(self) -> int:
        return self.free_points.shape[1]

    @property
    def start(self) -> np.ndarray:
        """The first free point."""
        if not len(self.free_points):
            raise InputError("the model has no free point")
        return self.free_points[0]

    def __getitem__(self, item: Any) -> Any:
        if isinstance(item, list | tuple):
            return [self[each] for each in item]
        if isinstance(item, str):
            if item not in self.members:
                raise InputError(f"the model has no {excerpt(item)}; it has {', '.join(self.members) or 'none'}")
            return self.members[item]
        statement = self._coordinates.statement
        if not isinstance(item, Linear) or item.tape is not statement.tape:
            raise InputError("a worst case takes a name, or a point, scalar, function or operator of its own model")
        if isinstance(item, Oracle):
            parts = tuple((float(weight), self[part.name]._parts[0][1]) for part, weight in item.parts.items())
            return WorstOracle(parts, self.dimension, isinstance(item, Function))
        found = users_item(item, statement, self._coordinates.nodes, self._coordinates.scalars)
        return float(found) if isinstance(item, Scalar) else found


def model_worst_case(solved: Findings) -> ModelWorstCase:
    statement, member = solved.statement, solved.member
    if member is not None and member.value < solved.lower:
        member = None
    if member is not None:
        found = of_member(statement, member)
    elif not statement.is_exact or solved.runs.run is None:
        found = _Coordinates(statement, np.zeros((len(statement.nodes), 1)), np.zeros(statement.scalars))
    else:
        found = _of_run(solved.runs)
    if found.nodes.shape[1] % 2 and member is None and found.nodes.any() and any(map(_turns, statement.records)):
        found = _Coordinates(statement, np.pad(found.nodes, ((0, 0), (0, 1))), found.scalars)
    return _through(found, None if member is None else member.slopes)


def simple_worst_case(
    statement: Statement, nodes: np.ndarray, scalars: np.ndarray, slopes: Sequence[Any] | None
) -> ModelWorstCase:
    """The worst case with these coordinates. It lies on linear members if it has `slopes`, one for each record."""
    return _through(_Coordinates(statement, nodes, scalars), slopes)


def _through(found: _Coordinates, slopes: Sequence[Any] | None) -> ModelWorstCase:
    statement = found.statement
    members = {
        record.name: WorstOracle(
            ((1.0, _interpolant(found, number, slopes)),), found.nodes.shape[1], record.class_.kind != "operator"
        )
        for number, record in enumerate(statement.records)
    }
    solutions = [r.evaluations[r.solution].x for r in statement.records if r.solution is not None and not _is_map(r)]
    taken = {point.node for point in solutions} | {
        r.intercept.node for r in statement.records if r.intercept is not None
    }
    for record in statement.records:
        taken |= {fresh.node for fresh in record.fresh if fresh}
        taken |= {e.g.node for e, fresh in zip(record.evaluations, record.fresh, strict=True) if fresh is None}
    free = found.nodes[[node for node in statement.tape.basis[: statement.order] if node not in taken]]
    measure = min(map(found.value, statement.measures))
    return ModelWorstCase(measure, members, free, found.rows(solutions)[0] if solutions else None, found)


def _is_map(record: Record) -> bool:
    return bool(record.class_.linear) and record.class_.kind == "operator"


def _turns(record: Record) -> bool:
    """Whether its member is the scaled rotation through two evaluations."""
    class_ = record.class_
    return class_.kind == "operator" and len(class_.conditions) > 1 and not class_.stated


def of_member(statement: Statement, member: MemberRun) -> _Coordinates:
    assert member.scale is not None
    rows, weights = member.coordinates
    known = {0: np.zeros(len(weights), object), **dict(zip(statement.tape.basis, np.array(rows, object), strict=False))}
    values: Any = Values(statement.nodes, known, exact=True)
    nodes = np.array([values[node] for node in range(len(statement.nodes))], float)
    nodes *= [math.sqrt(member.scale * weight) for weight in weights]
    is_used = nodes.any(axis=0) | any(z.imag for z in member.slopes) | (np.arange(len(weights)) == 0)
    scalars = np.array([float(member.scale * value) for value in member.scalars])
    return _Coordinates(statement, nodes[:, is_used], scalars)


def of_frame(program: ModelProgram, frame: np.ndarray, scalars: np.ndarray, nodes: Any = None) -> _Coordinates:
    values = model_scalars(program, program.basis.vectors @ frame, scalars)
    nodes = node_matrix(program) if nodes is None else nodes
    return _Coordinates(program.layout.statement, nodes @ frame, np.array(values))


def _of_run(runs: Bracket[ModelProgram]) -> _Coordinates:
    program = runs.program
    read = functools.partial(of_frame, program, nodes=node_matrix(program))
    points = program.basis.vectors[np.concatenate([[0], *(moves.x for moves in program.layout.moves)]).astype(int)]
    return read(*thinnest_frame(runs, points, lambda *run: read(*run).is_unambiguous()))


def _interpolant(found: _Coordinates, number: int, slopes: Sequence[Any] | None) -> Interpolant:
    records = found.statement.records
    record, class_ = records[number], records[number].class_
    x, g, f = found.evaluations(record)
    data, identity = (record.name, class_, x, g, f), np.eye(x.shape[1])
    if class_.properties and slopes is None and found.statement.real is not Real.ALL:
        return Interpolant(*data)
    if class_.stated or (class_.kind == "function" and class_.mu is None):
        return Interpolant(*data)
    if class_.slope is not None:
        return Affine(*data, float(class_.slope) * identity)
    if class_.linear:
        partner = {"general": number + 1, "transpose": number - 1}.get(class_.linear, number)
        u, v, _ = found.evaluations(records[partner])
        other = u - u[0], (v - v[0]) * (-1 if class_.linear == "skew" else 1)
        pair = [(x - x[0], g - g[0]), other][:: -1 if class_.linear == "transpose" else 1]
        matrix = interpolants.completed(class_, *pair)
        return Affine(*data, matrix.T if class_.linear == "transpose" else matrix)
    if class_.kind == "indicator":
        return Hull(*data)
    is_exact = class_.is_exact(len(record.evaluations))
    if slopes is not None and (class_.kind == "operator" or not is_exact or class_.lipschitz is None):
        return Affine(*data, interpolants.rotation(complex(slopes[number]), identity))
    if class_.kind == "function":
        return Envelope(*data) if is_exact else Affine(*data, 0 * identity)
    if _turns(record):
        turned = interpolants.through_two(class_, x, g)
        return Interpolant(*data) if turned is None else Affine(*data, turned)
    steps = [-float(fresh.x_weight) for fresh in record.fresh if fresh] or [0.0]
    return Monotone(*data, max(steps, key=steps.count)) if class_.conditions else Interpolant(*data)
