"""The interior-point method's back end in many digits.

The loop works where both matrices are diagonal, and there doubles are enough to choose a step. What needs the digits is
the data in that frame, the Schur complement, and the sums that make up the frame, the multipliers and the scalars.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg
from flint import fmpq_mat

from pepfix.analysis.engine.blocks import flat
from pepfix.analysis.engine.dense_system import DenseSystem
from pepfix.analysis.engine.digits import precise, present_digits, rough, times
from pepfix.analysis.engine.forms import Forms, Products, by_row, by_term
from pepfix.analysis.engine.limbs import BITS, Limbs, product, total
from pepfix.analysis.engine.precise_schur import PreciseSchur
from pepfix.analysis.engine.program import Posed
from pepfix.analysis.engine.triangles import Triangles
from pepfix.analysis.exact.equations import leading_columns
from pepfix.rationals import to_flint

_SPARE_BITS = 64


def _in_doubles(forms: Forms) -> Forms:
    left, right, scalars, constants = map(rough, (forms.terms.left, forms.terms.right, forms.scalars, forms.constants))
    return Forms(Products(left, right, np.zeros(len(left)), np.zeros(len(left))), forms.owners, scalars, constants)


def _exact(matrix: np.ndarray) -> fmpq_mat:
    rows, columns = matrix.shape
    return fmpq_mat(rows, columns, [to_flint(entry) if entry else 0 for entry in matrix.ravel().tolist()])


def _symmetric_products(left: Limbs, right: Limbs, count: int) -> Limbs:
    """The upper triangle of u vᵀ + v uᵀ, for each two rows u and v."""
    (i, j), depth = np.triu_indices(left.limbs.shape[-1]), min(count + 1, len(left.limbs) + len(right.limbs) - 1)
    first, second = np.moveaxis(left.limbs, 0, -1), np.moveaxis(right.limbs, 0, -2)
    limbs = []
    for k in range(depth):
        # Limb k of all outer products is one product of matrices, whose inner index runs over the limbs.
        own = np.arange(max(k - len(right.limbs) + 1, 0), min(k + 1, len(left.limbs)))
        outer = first[..., own] @ second[..., k - own, :]
        limbs.append(outer[..., i, j] + outer[..., j, i])
    return Limbs(np.array(limbs), left.exponent + right.exponent).carried(count)


class PreciseSystem(DenseSystem):
    """It takes real rows in exact numbers, and uses as many of the working digits as each iteration needs."""

    def __init__(self, posed: Posed, unit: float = 0.0) -> None:
        self._given, self.extra_correctors = posed, (0, 0)
        self._count = self._next_count = self._most = math.ceil(present_digits() * math.log2(10) / BITS) + 1
        rounded = replace(posed, constraints=_in_doubles(posed.constraints), objective=_in_doubles(posed.objective))
        super().__init__(rounded, unit=unit)

    def _load(self, posed: Posed, offsets: np.ndarray) -> None:
        forms, objective = self._given.constraints, self._given.objective
        shares, lengths = 1 / precise(self.row_scales), np.maximum(posed.constraints.terms.norms[1], 1e-150)[:, None]
        left = precise(forms.terms.left) * by_term(shares, forms.owners)[:, None] * lengths / 2
        self._terms = Limbs.of(np.vstack([left, precise(forms.terms.right) / lengths]), self._most)
        self._objective = precise(objective.terms.left) / self.unit, precise(objective.terms.right)
        self.offsets = np.where(posed.constraints.constants != 0, precise(forms.constants) * shares, precise(offsets))
        self._triangles = Triangles(self.blocks.shapes)
        self._copies = self._triangles.entries(np.tile(2 - np.eye(n), (count, 1, 1)) for count, n in self.blocks.shapes)
        self._frame, self._frames = precise(self._frame), list(map(precise, self._frames))

        self._used = np.array(leading_columns(_exact(forms.scalars)), int)
        units = precise(self._scalar_units[self._used])
        self._scalars = precise(forms.scalars[:, self._used]) * shares[:, None] * units
        self._transposed, self.costs = self._scalars.T, precise(objective.scalars[0, self._used]) * units / self.unit
        order = scipy.linalg.qr(rough(self._transposed), mode="r", pivoting=True)[1] if len(self._used) else self._used
        pivots = order[leading_columns(_exact(forms.scalars[order][:, self._used].T))].tolist()
        self._equations = PreciseSchur(self._scalars, pivots, self._copies, self._most)

    def move(self, changes: list[np.ndarray]) -> None:
        self._count = self._next_count
        super().move(changes)

    def _enter_frame(self) -> None:
        """Write out each row's coefficients of the triangles of all blocks."""
        count, terms = self._count, self._terms.limbs.shape[1] // 2
        rows = product(self._terms, Limbs.of(self._frame, count), count)
        self._left, self._right = 2 * rows[:terms].rough(), rows[terms:].rough()
        gram = _symmetric_products(rows[:terms], rows[terms:], count).each(lambda limb: by_row(limb, self._owners))
        self._entries = gram
        if self._frames:
            start = gram.limbs.shape[2]
            parts = [
                gram.each(lambda limb: np.pad(limb, ((0, 0), (0, self._matrices.size)))),
                *self._matrix_entries(start),
            ]
            self._entries = total(parts, count)
        first, second = (times(factor, self._frame) for factor in self._objective)
        matrix = times(second.T, first)
        self.objective = flat([(matrix + matrix.T) / 2, *map(np.zeros_like, self._frames)])

    def _matrix_entries(self, start: int) -> Iterator[Limbs]:
        """For each stack of matrix inequalities, what its blocks add to their rows, from column `start` on."""
        places = self._matrices.stacks(np.arange(self._matrices.size))
        for frames, (i, j), own in zip(self._frames, self._matrices.indices, places, strict=True):
            left, right = (Limbs.of(part, self._count) for part in (-frames[:, i] / 2, frames[:, j]))
            blocks, own = _symmetric_products(left, right, self._count), own[:, i, j]
            spread = np.zeros((len(blocks.limbs), len(self.offsets), len(self._copies)))
            spread[:, self._tied.start + own[:, :, None], start + own[:, None]] = blocks.limbs
            yield Limbs(spread, blocks.exponent)

    def apply(self, matrices: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        column = Limbs.of((self._triangles.entries(self.blocks.stacks(matrices)) * self._copies)[:, None], self._count)
        return product(self._entries, column, self._count).precise()[:, 0] + times(self._scalars, scalars)

    def adjoint(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        entries = product(self._entries.T, Limbs.of(weights[:, None], self._count), self._count).precise()[:, 0]
        return flat(self._triangles.stacks(entries)), times(self._transposed, weights)

    def factorise(self, diagonal: np.ndarray, *, precise: bool) -> None:
        self._equations.factorise(self._entries, diagonal, self._count)
        frame_size = np.abs(rough(self._frame)).max(initial=0.0)
        largest = max(
            2.0 ** max(2 * BITS * (self._entries.exponent + 1), -999), diagonal.max(initial=0.0), frame_size**4
        )
        smallest = min(self._equations.smallest, diagonal[diagonal > 0].min(initial=np.inf))
        bits = max(math.log2(largest) - math.log2(smallest), 0) + _SPARE_BITS
        self._next_count = min(math.ceil(bits / BITS) + 1, self._most)

    def solve(self, right_side: np.ndarray, balance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._equations.solve_balanced(right_side, balance)
