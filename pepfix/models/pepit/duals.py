"""A proof's multipliers as the dual values of PEPit's constraints, which it writes as expression ≤ 0 or = 0."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import PEPit

from pepfix.models.linear import base_of
from pepfix.models.pepit.classes import UNKNOWN
from pepfix.models.pepit.preparing import Deferred, terms_of
from pepfix.models.pepit.reading import Reading
from pepfix.models.pepit.structure import Member
from pepfix.models.statement import Statement


class Multipliers(NamedTuple):
    """Weights with which the measures, plus what is ≥ 0 or = 0 on every run, add up to a bound. Absent ones are 0."""

    conditions: dict[tuple[int, int, int, int], float]
    """By record, condition and two evaluations."""
    assumptions: np.ndarray
    measures: np.ndarray
    matrices: list[np.ndarray]


def assign_duals(reading: Reading, statement: Statement, weights: Multipliers) -> np.ndarray:
    """Give every constraint its dual value. Returns the slack matrix on the leaf points."""
    problem = reading.problem
    duals: dict[Any, Any] = dict(zip(reading.metrics, weights.measures.tolist(), strict=False))
    duals |= {constraint: float(weights.assumptions[index]) for constraint, index in reading.assumed.items()}
    for matrix, (index, kept) in reading.matrices.items():
        duals[matrix] = np.zeros(matrix.shape)
        duals[matrix][np.ix_(kept, kept)] = weights.matrices[index]
    for number, member in enumerate(reading.members):
        if member.component.class_.linear:
            duals.update(_of_linear_class(reading, statement, number, weights))
        else:
            duals.update(_of_conditions(member, number, weights))

    known = (member.function for member in reading.members if member.component.class_ is not UNKNOWN)
    tables = (function.tables_of_constraints for function in known)
    if solved := [item for table in tables if "value" in table for item in table["value"].to_numpy().ravel()]:
        # These equations were solved for function values, and get the weights that make the values cancel.
        columns = np.array([_scalars([(1.0, item.expression)]) for item in solved]).T
        found = np.linalg.lstsq(columns, -_scalars(_weighted_sum(problem, duals)))[0]
        duals.update(zip(solved, found.tolist(), strict=True))
    for constraint in [*problem._list_of_prepared_constraints, *reading.assumed]:
        constraint._dual_variable_value = duals.get(constraint, 0.0)
    for matrix in [*problem._list_of_prepared_psd, *reading.matrices]:
        matrix._dual_variable_value = duals.get(matrix, np.zeros(matrix.shape))
    return _slack(_weighted_sum(problem, duals))


def _of_conditions(member: Member, number: int, weights: Multipliers) -> Iterator[tuple[Any, float]]:
    tables = member.function.tables_of_constraints
    if not member.function.list_of_points:
        return
    by_name = {name: table for family, table in tables.items() if (name := member.conditions.get(family))}
    # A cocoercivity of 0 is monotonicity.
    conditions = member.component.class_.conditions
    cells = [by_name.get(condition.name, by_name.get("comonotone")).to_numpy() for condition in conditions]  # type: ignore[union-attr]
    for (record, index, i, j), weight in weights.conditions.items():
        if record == number and isinstance(item := cells[index][0 if i == j else i, j], PEPit.Constraint):
            yield item, weight


def _differences(reading: Reading, statement: Statement, number: int) -> np.ndarray:
    """Row i is the record's evaluation i less its base, in PEPit's evaluations, which leave out the origin."""
    record = statement.records[number]
    rows = np.eye(len(record.evaluations))
    return (rows - rows[base_of(record)])[:, len(rows) - len(reading.members[number].function.list_of_points) :]


def _of_linear_class(
    reading: Reading, statement: Statement, number: int, weights: Multipliers
) -> Iterator[tuple[Any, Any]]:
    kind, own = statement.records[number].class_.linear, _differences(reading, statement, number)
    owner = number - (kind == "transpose")
    function, other = reading.members[owner].function, _differences(reading, statement, owner)
    for matrix, dual in zip(statement.matrices, weights.matrices, strict=True):
        if matrix.derived and matrix.derived.record == number:
            columns = own[list(matrix.derived.evaluations[1:])]
            yield function.list_of_class_psd[number - owner], columns.T @ dual @ columns
    grid = np.zeros((len(own), len(other)))
    for item, weight in zip(statement.assumptions, weights.assumptions, strict=True):
        if item.derived and item.derived[:2] == (number, "adjoint"):
            grid[item.derived.evaluations[1:]] = weight
    grid = own.T @ grid @ other
    if kind == "transpose":
        yield from zip(function.list_of_class_constraints, grid.T.ravel().tolist(), strict=True)
    for family, table in function.tables_of_constraints.items():
        signed = -grid + grid.T * (-1 if kind == "skew" else 1)
        for (i, j), item in np.ndenumerate(table.to_numpy()):
            if isinstance(item, PEPit.Constraint) and family != "value":
                yield item, float(signed[j if family == "diagonal_linearity" else i, j])


def _weighted_sum(problem: Any, duals: dict[Any, Any]) -> list[tuple[float, Any]]:
    """Σ dual · constraint − Σ dual • matrix − objective, as weights and expressions."""
    parts = [(-1.0, problem.objective)]
    for item, dual in duals.items():
        if isinstance(item, PEPit.Constraint):
            parts.append((dual, item.expression))
        else:
            parts += zip((-dual).ravel().tolist(), item.matrix_of_expressions.flat, strict=True)
    return [part for part in parts if part[0]]


def _scalars(parts: list[tuple[float, Any]]) -> np.ndarray:
    row = np.zeros(PEPit.Expression.counter)
    for dual, expression in parts:
        for key, weight in terms_of(expression).items():
            if isinstance(key, PEPit.Expression):
                row[key.counter] += dual * weight
    return row


def _slack(parts: list[tuple[float, Any]]) -> np.ndarray:
    places: dict[Any, int] = defaultdict(itertools.count().__next__)
    families: dict[int, list[tuple[float, Deferred]]] = defaultdict(list)
    plain = []
    for dual, expression in parts:
        if isinstance(expression, Deferred) and expression.arguments:
            families[id(expression.template)].append((dual, expression))
        else:
            plain += [(places[u], places[v], dual * weight) for (u, v), weight in _products(terms_of(expression))]
    entries = [np.array(plain).reshape(-1, 3).T]
    for family in families.values():
        duals, products = np.array([dual for dual, _ in family]), list(_products(family[0][1].template))
        used = {digit for key, _ in products for digit in key}
        columns = {digit: [places[own.arguments[int(digit)]] for _, own in family] for digit in used}
        entries += [np.array([columns[u], columns[v], weight * duals]) for (u, v), weight in products]
    left, right, weights = np.hstack(entries)
    rows, core = np.zeros((len(places), PEPit.Point.counter)), np.zeros((len(places), len(places)))
    for point, index in places.items():
        rows[index, [leaf.counter for leaf in point.decomposition_dict]] = list(point.decomposition_dict.values())
    np.add.at(core, (left.astype(int), right.astype(int)), weights)
    return rows.T @ (core + core.T) @ rows / 2


def _products(terms: dict) -> Iterator[tuple[Any, float]]:
    return (item for item in terms.items() if type(item[0]) is tuple)
