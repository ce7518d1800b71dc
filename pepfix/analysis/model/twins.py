"""Finding the evaluations of a second run that stay close to those of a first one.

Let every distance between free points that an assumption bounds be 0. Two evaluations that then fall on one point,
which is not the solution, are twins. Fingerprints show that. Twins only choose a basis, so no bound rests on them.
"""

import random
from collections.abc import Sequence
from typing import Any

from pepfix.models.algebra import Point
from pepfix.models.statement import Statement
from pepfix.models.tape import Expansion, Number, residue


class _Collapsed(Expansion):
    """Each node's fingerprint, with the given values of the basis vectors."""

    def __init__(self, statement: Statement, values: list[int]) -> None:
        leaves = {node: values[j] for j, node in enumerate(statement.tape.basis[: statement.order])}
        known: Any = {node: value for node, value in leaves.items() if isinstance(statement.nodes[node], int)}
        super().__init__(statement.nodes, known)
        self.prime = statement.tape.prime

    def summed(self, index: int, parts: list[tuple[Number, Any]]) -> Any:
        return sum(residue(weight, self.prime) * value for weight, value in parts) % self.prime

    def of(self, *terms: tuple[Number, Point]) -> int:
        return int(self.summed(-1, [(weight * point.scale, self[point.node]) for weight, point in terms]))


def twins(statement: Statement, solutions: Sequence[int | None]) -> dict[tuple[int, int], int]:
    """For (record, evaluation), the earlier evaluation that is its twin. `solutions` has each record's own."""
    brought = sorted(
        (fresh.node, number, index)
        for number, record in enumerate(statement.records)
        for index, fresh in enumerate(record.fresh)
        if fresh and isinstance(statement.nodes[fresh.node], int)
    )
    collapsed = _with_distances_collapsed(statement, {statement.nodes[node] for node, _, _ in brought}, solutions)
    found: dict[tuple[int, int], int] = {}
    seen: dict[tuple[Any, ...], int] = {}
    for node, number, index in brought if collapsed else ():
        assert collapsed is not None
        evaluations, fresh = statement.records[number].evaluations, statement.records[number].fresh[index]
        assert fresh is not None
        # This combination of x and g does not depend on the new vector.
        source = collapsed.of((fresh.g_weight, fresh.x_rest), (-fresh.x_weight, fresh.g_rest))
        other = solutions[number]
        solution = None if other is None else evaluations[other]
        if not solution or source != collapsed.of((fresh.g_weight, solution.x), (-fresh.x_weight, solution.g)):
            if (other := seen.setdefault((number, fresh.x_weight, fresh.g_weight, source), index)) == index:
                continue
            found[number, index] = other
        if other is not None and other != index and fresh.g_weight:
            value = collapsed.of((1, evaluations[other].g), (-1, fresh.g_rest))
            collapsed.rows[node] = value * pow(residue(fresh.g_weight, collapsed.prime), -1, collapsed.prime)  # type: ignore[assignment]
    return found


def _with_distances_collapsed(
    statement: Statement, brought: set[Any], solutions: Sequence[int | None]
) -> _Collapsed | None:
    """None unless some assumption bounds the distance of two free points, neither of which belongs to the solution."""
    at_solution = [r.evaluations[i][:2] for r, i in zip(statement.records, solutions, strict=True) if i is not None]
    settled = brought | {j for points in at_solution for point in points for j in statement.coefficients(point)}
    if statement.order - len(settled) < 2:
        return None
    draw, prime, has_two_runs = random.Random(0), statement.tape.prime, False
    values = [draw.randrange(prime) for _ in range(statement.order)]
    limits = (item.scalar for item in statement.assumptions if item.scalar.constant > 0)
    for node in (u for scalar in limits for (u, v), weight in scalar.products.items() if u == v and weight < 0):
        weights = statement.rows[node].coefficients()
        if (free := weights.keys() - settled) and brought.isdisjoint(weights):
            has_two_runs |= len(free) > 1
            pivot = residue(weights.pop(newest := max(free)), prime)
            values[newest] = -sum(residue(w, prime) * values[j] for j, w in weights.items()) * pow(pivot, -1, prime)
    return _Collapsed(statement, values) if has_two_runs else None
