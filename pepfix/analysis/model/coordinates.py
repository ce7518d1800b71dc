"""A layout's vectors in some basis, exactly and in floating point."""

import functools
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from pepfix.analysis.engine.forms import Forms, Products
from pepfix.analysis.model.layout import Layout
from pepfix.analysis.model.sparse_rows import OUT_OF_RANGE, ragged
from pepfix.errors import InputError
from pepfix.models.tape import Row, combined
from pepfix.rationals import to_flint


def rounded(rows: Sequence[Row], order: int) -> np.ndarray:
    """Each coefficient is rounded once, so equal ones stay equal. It is 0 only if it was."""
    matrix, least = np.zeros((len(rows), order)), sys.float_info.min
    try:
        for target, (numerators, denominator) in zip(matrix, rows, strict=True):
            target[list(numerators)] = [top / denominator or least for top in numerators.values()]
    except OverflowError:
        raise InputError(OUT_OF_RANGE) from None
    return matrix


def powers_of_two(sizes: np.ndarray) -> np.ndarray:
    return np.exp2(np.round(np.log2(sizes)))


class Selection(NamedTuple):
    """Rows whose terms are factor · ⟨vₐ − v_b, v_c − v_d⟩, with a, b, c and d as the rows of `ends`."""

    ends: np.ndarray
    factors: np.ndarray | None
    owners: np.ndarray
    scalars: np.ndarray
    constants: np.ndarray

    def forms(self, vectors: np.ndarray, errors: np.ndarray | None = None) -> Forms:
        """The rows, given each vector's coordinates, and a bound on their error if the rows' errors matter."""
        sides = vectors.take(self.ends[::2], axis=0) - vectors.take(self.ends[1::2], axis=0)
        doubts = np.zeros(sides.shape[:2]) if errors is None else errors[self.ends[::2]] + errors[self.ends[1::2]]
        if self.factors is not None:
            sides[0] *= self.factors[:, None]
            if errors is not None:
                doubts[0] *= np.abs(self.factors)
        return Forms(Products(*sides, *doubts), self.owners, self.scalars, self.constants)


@dataclass(frozen=True, eq=False)
class Coordinates:
    layout: Layout
    vectors: Sequence[Row]
    adapted: Sequence[Row] | None = None
    """The layout's own basis vectors, if this basis is another."""

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        return rounded(self.vectors, self.layout.order)

    @functools.cached_property
    def exact_matrix(self) -> np.ndarray:
        matrix = np.full((len(self.vectors), self.layout.order), fmpq(0), object)
        for target, (numerators, denominator) in zip(matrix, self.vectors, strict=True):
            target[list(numerators)] = [fmpq(top, denominator) for top in numerators.values()]
        return matrix

    def mapped(self, images: Mapping[int, Row]) -> "Coordinates":
        """The same vectors in another basis, in which some vectors of this one are these rows."""

        def moved(rows: Sequence[Row]) -> list[Row]:
            found = []
            for numerators, denominator in rows:
                unchanged = Row({j: top for j, top in numerators.items() if j not in images})
                row = combined([(1, unchanged), *((top, images[j]) for j, top in numerators.items() if j in images)])
                found.append(Row(row.numerators, row.denominator * denominator))
            return found

        adapted = self.adapted or [Row({j: 1}) for j in range(self.layout.order)]
        return Coordinates(self.layout, moved(self.vectors), moved(adapted))

    def terms(self, visible: np.ndarray) -> np.ndarray:
        """The layout's terms when only these basis vectors are not 0. One that vanishes exactly has zero vectors."""
        if (key := ("terms", visible.tobytes())) not in self.remembered:
            twins, seen = np.arange(len(self.vectors), dtype=np.int32), dict[bytes, int]()
            columns = set(visible.tolist())
            for index, row in enumerate(self.matrix[:, visible]):
                if (twin := seen.setdefault(row.tobytes(), index)) != index:
                    difference = combined([(1, self.vectors[index]), (-1, self.vectors[twin])])
                    twins[index] = twin if columns.isdisjoint(difference.numerators) else index
            terms = self.remembered[key] = twins[self.layout.terms]
            terms[(terms[:, 0] == terms[:, 1]) | (terms[:, 2] == terms[:, 3])] = 0
        return self.remembered[key]

    @functools.cached_property
    def remembered(self) -> dict[tuple[str, bytes], Any]:
        """What has been worked out for some set of basis vectors."""
        return {}

    def selection(self, rows: np.ndarray, terms: np.ndarray, scalars: np.ndarray) -> Selection:
        """These rows of the layout, with these coefficients of the scalars. If those are exact, all of it is."""
        weights, constants = self.layout.weights, self.layout.constants[rows]
        owners, at = ragged(weights.indptr, rows)
        data, further = weights.data[at], np.flatnonzero(owners[1:] == owners[:-1]) + 1
        if scalars.dtype == object:
            forms = [self.layout.exact_row(row) for row in rows.tolist()]
            entries = zip(owners.tolist(), weights.indices[at].tolist(), strict=True)
            data = np.array([to_flint(forms[owner].terms[term]) for owner, term in entries], object)
            constants = np.array([to_flint(form.constant) for form in forms], object)
        chosen, factors = np.zeros(len(rows) + len(further), int), np.ones(len(rows) + len(further), data.dtype)
        places = owners.copy()
        places[further] = len(rows) + np.arange(len(further))
        chosen[places], factors[places] = weights.indices[at], data
        ends = terms[chosen].T.astype(np.intp, order="C")
        return Selection(ends, factors if (factors != 1).any() else None, owners[further], scalars, constants)

    def plain_forms(self, rows: np.ndarray, vectors: np.ndarray) -> Forms:
        """Their inner products alone."""
        return self.selection(rows, self.layout.terms, np.empty((len(rows), 0), vectors.dtype)).forms(vectors)
