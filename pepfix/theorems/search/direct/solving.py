"""An exact solution of equations on cones, at which a quotient of two linear functions is nearly least."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.blocks import Blocks, flat
from pepfix.analysis.engine.interior_point import states
from pepfix.analysis.exact.equations import rounded_solutions
from pepfix.checkers.semidefinite import is_semidefinite
from pepfix.rationals import to_flint
from pepfix.theorems.search.direct.cones import Block, Cones, pairs
from pepfix.theorems.search.direct.faces import Interior, in_frames, into_frames, system_of

_GAP = 2e-3
"""The share of the least quotient that is given up, for room in which to round."""
_REACH = 1e3


class Quotient(NamedTuple):
    """The coefficients of some numbers ≥ 0, by their labels, above and below the line."""

    above: Mapping[Hashable, float]
    below: Mapping[Hashable, float]


class Solution(NamedTuple):
    numbers: dict[Any, fmpq]
    """The unknowns that are free or ≥ 0, by their labels."""
    matrices: list[tuple[Block, fmpq_mat]]

    def over(self, divisor: fmpq) -> "Solution":
        numbers = {label: value / divisor for label, value in self.numbers.items()}
        return Solution(numbers, [(block, matrix / divisor) for block, matrix in self.matrices])


def _row(cones: Cones, coefficients: Mapping[Hashable, float]) -> np.ndarray:
    own = (coefficients.get(each.label, 0.0) for each in cones.blocks for _ in each.columns)
    return np.array([*np.zeros(len(cones.free)), *own])


def lowest(inside: Interior, quotient: Quotient, tick: Callable[[], None]) -> np.ndarray:
    """The entries of the blocks, at a point inside the cones at which the quotient is nearly least."""
    scaled, blocks = inside.scaled, Blocks(inside.scaled.shapes)
    above, below = (scaled.on_entries(_row(scaled.cones, side) * scaled.units) for side in quotient)
    points = [inside.entries / (below @ inside.entries)]
    if not above @ points[0]:
        return points[0]
    # In these frames the known point is the identity. A bound on the trace keeps what costs nothing from running off.
    roots = [np.linalg.cholesky(stack) for stack in blocks.stacks(inside.entries)]
    sides = [side / (side @ inside.entries) for side in (below, above)]
    framed = into_frames(blocks, np.vstack([scaled.equations, *sides]), roots)
    trace = blocks.matrix(np.ones(blocks.order)) / blocks.order / _REACH
    rows = np.vstack([-trace, np.linalg.qr(framed[:-2].T)[0].T, framed[-2], -framed[-1]])
    offsets = np.concatenate([[1], np.zeros(len(rows) - 3), [-1]])
    system = system_of(blocks, rows, np.zeros((len(rows), 0)), offsets)
    system.inequalities = 1
    for state in states(system):
        tick()
        if np.abs(state.primal_residual).max() < 1e-6 * state.mu + 1e-13:
            frames = [root @ frame for root, frame in zip(roots, system.frames, strict=True)]
            entries = flat(in_frames(blocks, frames, state.diagonal))
            points.append(entries / (below @ entries))
            if state.gap < _GAP * state.size / 4:
                break
    # The last point is nearer to the boundary than it has to be. One on the way to it gives it room.
    best = min(points, key=lambda point: above @ point)
    room = _GAP * (above @ best)
    earlier = next((point for point in reversed(points) if above @ (point - best) > room), points[0])
    return best + (earlier - best) * room / max(above @ (earlier - best), room)


def _matrices(cones: Cones, values: Iterator[fmpq]) -> Iterator[tuple[Block, fmpq_mat]]:
    for block in cones.blocks:
        matrix = fmpq_mat(block.order, block.order)
        for i, j in pairs(block.order):
            matrix[i, j] = matrix[j, i] = next(values)
        yield block, matrix


def exact_solution(inside: Interior, entries: np.ndarray, quotient: Quotient) -> Solution | None:
    """A solution near these entries, with as few digits as keep it inside the cones and the quotient as it is."""
    scaled, cones, count = inside.scaled, inside.scaled.cones, len(inside.scaled.cones.free)
    point, (above, below) = scaled.unknowns(entries) * scaled.units, (_row(cones, side) for side in quotient)
    point /= point[np.argmax(above * point)]
    first, second = cones.positions
    roots = np.sqrt(point[count:][first == second])
    sizes = np.append(np.abs(point[:count]), roots[first] * roots[second])
    # A free number costs nothing to move, and the quotient's are to keep their few digits.
    freest = np.max(sizes / scaled.units) * scaled.units
    mobility = np.where(np.arange(len(point)) < count, 1e3 * freest, sizes * np.where(above + below > 0, 1e-8, 1))
    most = to_flint((1 + 2 * _GAP) * (above @ point) / (below @ point))
    for values in rounded_solutions(cones.columns, {}, point, sizes, mobility):
        matrices = list(_matrices(cones, iter(values[count:])))
        top, bottom = (sum(to_flint(w) * values[j] for j, w in enumerate(row) if w) for row in (above, below))
        if bottom > 0 and top <= most * bottom and all(is_semidefinite(matrix) for _, matrix in matrices):
            numbers = {block.label: matrix[0, 0] for block, matrix in matrices if block.order == 1}
            return Solution(dict(zip(cones.free, values, strict=False)) | numbers, matrices)
    return None
