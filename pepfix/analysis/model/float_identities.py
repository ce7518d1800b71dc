"""Proofs that need an identity between numbers which the user gave as floats.

Steps such as θ₊ = (1 + √(1 + 4θ²))/2 meet θ₊² − θ₊ = θ² only up to rounding. Taken as it is, such a model can have an
infinite rate. So what must cancel may be left over by as much as it changes when each long float moves in its last
digits. A term that is merely small does not change by its own size, and is never excused.
"""

import random
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from pepfix.analysis.exact.equations import nearby_solution, places_of, remainder, rough
from pepfix.analysis.model.cancelling import SHARE, Cancelling
from pepfix.analysis.model.coordinates import Coordinates
from pepfix.analysis.model.layout import Layout
from pepfix.analysis.model.mending import with_scalars
from pepfix.models.algebra import Point, Scalar
from pepfix.models.classes import Class, Evaluation
from pepfix.models.statement import Statement
from pepfix.models.tape import Number, Rounded
from pepfix.rationals import to_float

_PREFERENCE = 1e3
_NUDGE = 1 / 20
"""As a share of the noise that a sum of floats may have."""


def has_long_floats(statement: Statement) -> bool:
    nudging = _Nudging(0, 0.0)
    return statement.tape.has_floats and bool(nudging.statement(statement)) and nudging.has_moved


def _has_rounded_values(statement: Statement) -> bool:
    """Whether a long float weighs a scalar. If not, the scalars cancel or not whatever the floats are."""
    scalars = [*statement.measures, *(item.scalar for item in statement.assumptions)]
    scalars += [entry for matrix in statement.matrices for row in matrix.entries for entry in row]
    scalars += [f for record in statement.records for _, _, f in record.evaluations]
    return any(isinstance(weight, Rounded) for scalar in scalars for weight in scalar.values.values())


def nudged_cancellings(cancelling: Cancelling) -> list[Cancelling]:
    """The same for two models whose long floats differ in their last digits. None of them, if it has no such floats."""
    coordinates, found = cancelling.coordinates, []
    if not (cancelling.has_products or _has_rounded_values(coordinates.layout.statement)):
        return []
    for seed in range(2):
        nudging = _Nudging(seed, _NUDGE)
        statement = nudging.statement(coordinates.layout.statement)
        if not nudging.has_moved or not np.array_equal((layout := Layout(statement)).labels, coordinates.layout.labels):
            return []
        for mixtures in coordinates.layout.mixtures[1:]:
            layout = layout.mixed(mixtures)
        other = Coordinates(layout, layout.vectors).mapped(dict(enumerate(coordinates.adapted or ())))
        found.append(Cancelling(other, np.array(sorted(cancelling.outside), int)))
    return found


def nearly_cancelling(
    cancelling: Cancelling, nudged: list[Cancelling], rows: Sequence[int], near: Sequence[fmpq], mobility: np.ndarray
) -> list[fmpq] | None:
    """Weights for these rows with which all cancels, but for what the rounding of floats explains."""
    columns, target = cancelling.columns(rows), {SHARE: fmpq(1)}
    changes = [
        [remainder([old], [fmpq(1)], new) for old, new in zip(columns, other.columns(rows), strict=True)]
        for other in nudged
    ]
    places = places_of([*columns, target, *(change for each in changes for change in each)])
    doubts = 2 * np.sum([np.abs(rough(each, places)) for each in changes], axis=0)
    # What may be left over is one more unknown for each equation. It moves before a multiplier would move far.
    excused = {key: doubts[place] for key, place in places.items() if doubts[place].any()}
    mobility = np.append(mobility, [_PREFERENCE * own @ mobility for own in excused.values()])
    start = [*near, *[fmpq(0)] * len(excused)]
    if (found := nearby_solution([*columns, *({key: fmpq(1)} for key in excused)], target, start, mobility)) is None:
        return None
    sizes, left = np.split(np.abs(list(map(to_float, found))), [len(rows)])
    return found[: len(rows)] if np.all(left <= [own @ sizes for own in excused.values()]) else None


class _Nudging:
    def __init__(self, seed: int, size: float) -> None:
        self.seed, self.size, self.has_moved = seed, size, False

    def number(self, value: Number) -> Number:
        """Equal sizes move alike, so that what cancels as it is written still does."""
        if not isinstance(value, Rounded):
            return value
        self.has_moved, draw = True, random.Random(hash((self.seed, abs(value))))
        return value * (1 + Fraction(self.size * value.noise * draw.choice((-1, 1)) * draw.uniform(0.3, 1)))

    def point(self, point: Point) -> Point:
        return Point(point.tape, point.node, self.number(point.scale))

    def scalar(self, scalar: Scalar) -> Scalar:
        products = {pair: self.number(weight) for pair, weight in scalar.products.items()}
        values = {index: self.number(weight) for index, weight in scalar.values.items()}
        return Scalar(scalar.tape, products, values, scalar.constant)

    def class_(self, class_: Class) -> Class:
        return replace(
            class_, **{name: self.number(getattr(class_, name)) for name in ("mu", "L", "lipschitz", "beta")}
        )

    def statement(self, statement: Statement) -> Statement:
        def moved(part: Any) -> Any:
            return self.point(part) if isinstance(part, Point) else self.number(part)

        nodes = (
            node if isinstance(node, int) else tuple((self.number(weight), other) for weight, other in node)
            for node in statement.nodes
        )
        records = (
            replace(
                record,
                class_=self.class_(record.class_),
                evaluations=tuple(
                    Evaluation(self.point(x), self.point(g), self.scalar(f)) for x, g, f in record.evaluations
                ),
                fresh=tuple(fresh and type(fresh)(*map(moved, fresh)) for fresh in record.fresh),
            )
            for record in statement.records
        )
        return replace(with_scalars(statement, self.scalar), nodes=tuple(nodes), records=tuple(records))
