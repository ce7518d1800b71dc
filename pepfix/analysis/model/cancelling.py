"""What must cancel in a weighted sum of rows for it to bound the measure, in exact numbers.

That is each scalar, and each inner product with a basis vector on which the slack is not shown to be definite. The
weights of the measures must also add up to 1.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from flint import fmpq

from pepfix.analysis.exact.equations import nearby_solution
from pepfix.analysis.model.coordinates import Coordinates
from pepfix.analysis.model.layout import MEASURE
from pepfix.models.tape import combined
from pepfix.rationals import to_flint

SHARE = "share"


class Cancelling:
    """`outside` are those basis vectors. Scalars go by their numbers, and inner products by pairs of numbers."""

    def __init__(self, coordinates: Coordinates, outside: np.ndarray) -> None:
        self.coordinates, self.layout, self.outside = coordinates, coordinates.layout, set(outside.tolist())
        self._touched = set(np.flatnonzero(coordinates.matrix[:, outside].any(axis=1)).tolist())
        self._parts: dict[int, dict[Hashable, fmpq]] = {}

    @property
    def has_products(self) -> bool:
        """Whether any inner product must cancel."""
        return bool(self._touched)

    def part(self, row: int) -> dict[Hashable, fmpq]:
        """A row's coefficients of what must cancel. A pair starts with an outside vector, the lower of two."""
        if row not in self._parts:
            form = self.layout.exact_row(row)
            found: dict[Hashable, fmpq] = {scalar: to_flint(weight) for scalar, weight in form.scalars.items()}
            for term, weight in form.terms.items() if self._touched else ():
                if not self._touched.isdisjoint(ends := self.layout.terms[term].tolist()):
                    self._add_product(found, ends, to_flint(weight))
            self._parts[row] = {key: entry for key, entry in found.items() if entry}
        return self._parts[row]

    def _add_product(self, total: dict[Hashable, fmpq], ends: list[int], weight: fmpq) -> None:
        a, b, c, d = (self.coordinates.vectors[index] for index in ends)
        left, right = combined([(1, a), (-1, b)]), combined([(1, c), (-1, d)])
        weight, outside = weight / (left.denominator * right.denominator), self.outside
        for first, second in (left, right), (right, left):
            for i in outside & first.numerators.keys():
                factor = weight * first.numerators[i]
                for j, entry in second.numerators.items():
                    if j not in outside or first is left:
                        key = (j, i) if j < i and j in outside else (i, j)
                        total[key] = total.get(key, 0) + factor * entry

    def columns(self, rows: Sequence[int]) -> list[dict[Hashable, fmpq]]:
        kinds = self.layout.kinds
        return [self.part(row) | {SHARE: fmpq(1)} if kinds[row] == MEASURE else self.part(row) for row in rows]

    def multipliers(self, rows: Sequence[int], near: Sequence[fmpq], mobility: np.ndarray) -> list[fmpq] | None:
        """Weights for these rows with which all of it cancels. Without a measure among them, they need no share."""
        has_measure = bool(np.any(self.layout.kinds[list(rows)] == MEASURE))
        return nearby_solution(self.columns(rows), {SHARE: fmpq(has_measure)}, near, mobility)
