"""A lower bound from true members, for a model with a class whose inequalities are only necessary.

Operators are tried as scaled plane rotations, functions as quadratics, and sets as large enough never to matter. The
search is in floating point. The best choice is rounded to rationals inside its class and run again exactly.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pepfix.analysis.model.basis import shift
from pepfix.analysis.model.linear_runs import LinearModel, Values, hermitian_forms
from pepfix.analysis.model.slopes import rounded_slope, slopes_in_class
from pepfix.methods.numbers import ComplexFraction, Exact, enclosure
from pepfix.models.algebra import Scalar
from pepfix.models.statement import Statement
from pepfix.models.tape import ORIGIN

_ENTRIES = 4e6
_ROUNDS = 14
_PATIENCE = 4
_LOSS = 1e-8
_NOISE = 1e-11


@dataclass(frozen=True)
class MemberRun:
    """An exact run on true members. A complex number is a point of the plane, and √scale multiplies every vector."""

    slopes: tuple[Exact, ...]
    """For each record, the z with Δg = z · Δx."""
    vectors: tuple[Any, ...]
    """The statement's basis vectors: each a number, or with `weights` a row of coordinates."""
    scalars: tuple[Fraction, ...]
    """The statement's scalars, to be multiplied by `scale`."""
    scale: Fraction | None
    """None if every large factor meets the assumptions and the measure grows with it."""
    value: Fraction | float
    weights: tuple[Fraction, ...] | None = None
    """Those of the coordinates in an inner product, if the run is not in the plane."""

    @property
    def coordinates(self) -> tuple[list[list[Any]], tuple[Any, ...]]:
        """A row for each basis vector, and the weights."""
        if self.weights is None:
            return [[entry.real, entry.imag] for entry in self.vectors], (1, 1)
        return list(map(list, self.vectors)), self.weights

    @property
    def lower(self) -> float:
        return self.value if isinstance(self.value, float) else enclosure(self.value)[0]


def best_member(statement: Statement, ceiling: float, go_on: Callable[[], bool]) -> MemberRun | None:
    """The best run that was found and confirmed. The search ends early near `ceiling`, or once `go_on` is false."""
    if not LinearModel.applies(statement) or not (model := LinearModel(statement)).free:
        return None
    with np.errstate(all="ignore"):
        search = _Search(model)
        if not search.width or (best := search.best_slopes(ceiling, go_on)) is None:
            return None
        roundings = [
            {number: rounded_slope(statement.records[number], z, 10**digits) for number, z in best.items()}
            for digits in range(13)
        ]
        slopes = {number: np.array([complex(each[number]) for each in roundings]) for number in best}
        values, directions = search.values(slopes)
    if not values.max() > -math.inf:
        return None
    good = np.flatnonzero(values >= values.max() - _LOSS * abs(values.max() if values.max() < math.inf else 0))
    runs = (search.confirmed(roundings[index], directions[index]) for index in good[:3])
    return next(filter(None, runs), None)


def best_scale(rows: list[tuple[Any, Any]], measures: list[tuple[Any, Any]]) -> tuple[Any, Any] | None:
    """The s ≥ 0 with every s · slope + constant ≥ 0 of the rows that is best for the measures, and their least."""
    least = max((-constant / slope for slope, constant in rows if slope > 0), default=0)
    most = min((-constant / slope for slope, constant in rows if slope < 0), default=math.inf)
    if max(least, 0) > most or any(slope == 0 and constant < 0 for slope, constant in rows):
        return None
    if most == math.inf and all(slope > 0 for slope, _ in measures):
        return None, math.inf
    scales = max(least, 0), most if most < math.inf else max(least, 1)
    return max(((s, min(s * slope + constant for slope, constant in measures)) for s in scales), key=lambda end: end[1])


class _Search:
    def __init__(self, model: LinearModel) -> None:
        self.model, self.records = model, model.statement.records
        self.rows = [item.scalar for item in model.constraints] + [
            -c.scalar for c in model.constraints if c.is_equality
        ]
        self.starts = np.eye(len(model.free))
        self.starts = self.starts[:, self._needed()]
        self.width = self.starts.shape[1]

    def _run(self, slopes: dict[int, np.ndarray]) -> tuple[Values, list[np.ndarray]]:
        columns = {number: z[:, None] for number, z in slopes.items()}
        count = max(map(len, slopes.values()), default=1)
        values = self.model.run(columns, [np.tile(row + 0j, (count, 1)) for row in self.starts], exact=False)
        return values, self.model.equations(values, columns)

    def _needed(self) -> list[int]:
        """The free vectors, less those that only shift or tilt the problem. With x* = 0, tiny errors stay accurate."""
        typical = np.array([0.37]), np.array([0.29])
        values, equations = self._run({n: slopes_in_class(self.records[n], *typical) for n in self.model.varied})
        vectors: Any = [values[node] for node in [ORIGIN, *self.model.observed()]]
        seen = _finite(np.vstack([*vectors, *equations]))
        needed: list[int] = []
        basis = np.empty((len(seen), 0))
        solutions = {
            record.evaluations[record.solution].x.node for record in self.records if record.solution is not None
        }
        for index in sorted(range(len(self.starts)), key=lambda index: (self.model.free[index] in solutions, -index)):
            rest = seen[:, index] - basis @ (basis.conj().T @ seen[:, index])
            if np.linalg.norm(rest) > 100 * _NOISE * np.linalg.norm(seen[:, index]):
                needed, basis = [*needed, index], np.column_stack([basis, rest / np.linalg.norm(rest)])
        return sorted(needed)

    def values(self, slopes: dict[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For each choice of slopes, the best measure that was found, and the free vectors that give it."""
        values, equations = self._run(slopes)
        rows, measures = (_finite(hermitian_forms(values, each)) for each in (self.rows, self.model.measures))
        allowed = np.eye(self.width) + 0 * measures[0]
        if equations:
            matrix = _finite(np.stack(equations, axis=1))
            allowed -= np.linalg.pinv(matrix, rcond=_NOISE) @ matrix
            allowed[np.abs(allowed) < _NOISE] = 0
        constants = np.array([float(row.constant) for row in self.rows])
        pressure = (
            -np.tensordot(1 / constants[constants > 0], rows[constants > 0], 1) if any(constants > 0) else allowed
        )
        sizes, axes = np.linalg.eigh(allowed @ pressure @ allowed)
        held = sizes > _NOISE * np.abs(sizes).max(axis=1, keepdims=True)
        axes = axes * np.where(held, sizes, np.inf)[:, None] ** -0.5
        # Of several measures, the one that can grow the least is the likeliest to be the least.
        heights, vectors = np.linalg.eigh(_finite(axes.conj().mT @ measures @ axes))
        top = vectors[heights[..., -1].argmin(axis=0), np.arange(len(axes)), :, -1]
        directions = np.einsum("sij,sj->si", axes, top)

        def along(forms: np.ndarray, scalars: list[Scalar]) -> Iterator[list[tuple[float, float]]]:
            found = np.einsum("si,rsij,sj->sr", directions.conj(), forms, directions).real
            size = np.einsum("si,rsij,sj->sr", np.abs(directions), np.abs(forms), np.abs(directions))
            ends = [float(scalar.constant) for scalar in scalars]
            return (list(zip(row, ends, strict=True)) for row in (found * (np.abs(found) > _NOISE * size)).tolist())

        scaled = map(best_scale, along(rows, self.rows), along(measures, self.model.measures))
        return np.array([-math.inf if best is None else best[1] for best in scaled], float), directions

    def best_slopes(self, ceiling: float, go_on: Callable[[], bool]) -> dict[int, complex] | None:
        """A random search that closes in on its best few points. Many samples fall on the boundary."""
        varied, rng = self.model.varied, np.random.default_rng(0)
        entries = self.width * (len(self.model.tape.nodes) + self.width * (len(self.rows) + len(self.model.measures)))
        count = int(np.clip(_ENTRIES / entries, 8, 400))
        places = rng.uniform(-1.25, 1.25, (count, len(varied), 2)) * [0.7, 1] + [0.7, 0]
        kept, heights, bests = places[:0], np.empty(0), []

        def slopes_at(places: np.ndarray) -> dict[int, np.ndarray]:
            return {number: slopes_in_class(self.records[number], *places[:, i].T) for i, number in enumerate(varied)}

        for round_ in range(_ROUNDS):
            places = np.clip(places, [0, -1], 1)
            kept, heights = np.concatenate([kept, places]), np.append(heights, self.values(slopes_at(places))[0])
            order = np.argsort(-heights)[: max(8 - round_, 2)]
            kept, heights = kept[order], heights[order]
            bests.append(heights[0])
            is_stuck = (
                len(bests) > _PATIENCE and heights[0] <= bests[-1 - _PATIENCE] + _LOSS * abs(heights[0]) < math.inf
            )
            if heights[0] >= ceiling - _LOSS * abs(ceiling) or is_stuck or not go_on():
                break
            spread = 0.3 ** (round_ * 0.8 + rng.uniform(0, 3, (max(count // 4, 8), 1, 1)))
            moves = spread * rng.normal(size=(len(spread), len(varied), 2))
            places = kept[np.arange(len(moves)) % len(kept)] + moves * (rng.random(moves.shape) < 0.7)
        return {number: complex(z[0]) for number, z in slopes_at(kept[:1]).items()} if heights[0] > -math.inf else None

    def confirmed(self, slopes: dict[int, Exact], direction: np.ndarray) -> MemberRun | None:
        """The exact run near this direction, if it lies on the members and meets every assumption."""
        model, statement = self.model, self.model.statement
        largest = direction[np.abs(direction).argmax()] or 1
        chosen = [_short(entry / largest) for entry in direction]
        try:
            if model.unruled:
                units = [np.array([Fraction(int(entry)) for entry in row]) for row in self.starts]
                chosen = _solved(model.equations(model.run(slopes, units, exact=True), slopes), chosen)
            free = [chosen[row.argmax()] if row.any() else Fraction(0) for row in self.starts]
            run = model.run(slopes, free, exact=True)
        except ZeroDivisionError:
            return None
        # Only the basis vectors are taken over, so that the check does not lean on how they were found.
        leaves = (node for node in statement.tape.basis[: statement.order] if isinstance(statement.nodes[node], int))
        values: Any = Values(model.tape.nodes, {node: run[node] for node in (ORIGIN, *leaves)}, exact=True)
        for number in model.varied:
            if any(model.miss(values, slopes[number], number, index) for index in range(len(model.records[number]))):
                return None

        def at(scalar: Scalar) -> Fraction:
            pairs = ((weight, values[left], values[right]) for (left, right), weight in scalar.products.items())
            return sum((weight * (u.real * v.real + u.imag * v.imag) for weight, u, v in pairs), Fraction(0))

        best = best_scale(*([(at(s), Fraction(s.constant)) for s in each] for each in (self.rows, model.measures)))
        if best is None:
            return None
        return MemberRun(
            tuple(
                slopes.get(n, Fraction(record.class_.slope or shift(record.class_)))
                for n, record in enumerate(statement.records)
            ),
            tuple(values[node] for node in statement.tape.basis[: statement.order]),
            tuple(at(model.scalars.get(index, Scalar(model.tape))) for index in range(statement.scalars)),
            None if best[0] is None else Fraction(best[0]),
            best[1],
        )


def _finite(array: np.ndarray) -> np.ndarray:
    """A run that overflows is of no use, and counts as 0."""
    return np.where(np.abs(array) < 1e300, array, 0)


def _short(z: complex) -> Exact:
    real, imag = (Fraction(f"{part:.9g}") if abs(part) > 1e-13 else Fraction(0) for part in (z.real, z.imag))
    return ComplexFraction(real, imag) + 0


def _solved(equations: list[np.ndarray], near: list[Exact]) -> list[Exact]:
    """A vector that the equations take to 0, and that differs from `near` only in one entry for each of them."""
    reduced: dict[int, np.ndarray] = {}
    for row in equations:
        for pivot, other in reduced.items():
            row = row - other * row[pivot]
        if any(row):
            pivot = max(range(len(row)), key=lambda index: (abs(complex(row[index])), bool(row[index])))
            reduced[pivot] = row / row[pivot]
    found = list(near)
    for pivot, row in reversed(reduced.items()):
        found[pivot] -= sum(row * found)
    return found
