"""A layout's vectors in some basis, exactly and in floating point."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepfix.analysis.engine.forms import ROUNDING, Forms, Products, row_norms
from pepfix.analysis.model.layout import Layout, ragged
from pepfix.errors import InputError
from pepfix.models.tape import Row, combined

OUT_OF_RANGE = "the model's vectors leave the range of floating point: its rate may be above 1e260 or below 1e-260"


def rounded(rows: Sequence[Row], order: int) -> np.ndarray:
    """Each coefficient is rounded once, so equal ones stay equal and zeros stay zeros."""
    matrix = np.zeros((len(rows), order))
    try:
        for target, (numerators, denominator) in zip(matrix, rows, strict=True):
            target[list(numerators)] = [top / denominator for top in numerators.values()]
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

    def forms(self, vectors: np.ndarray, errors: np.ndarray) -> Forms:
        """The rows, given each vector's coordinates with a bound on their error."""
        sides, doubts = vectors.take(self.ends[::2], axis=0), errors[self.ends[::2]] + errors[self.ends[1::2]]
        sides -= vectors.take(self.ends[1::2], axis=0)
        if self.factors is not None:
            sides[0] *= self.factors[:, None]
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
    def terms(self) -> np.ndarray:
        """The layout's terms, where those that vanish identically consist of the zero vector."""
        twins, seen = np.arange(len(self.vectors), dtype=np.int32), {}  # type: ignore[var-annotated]
        # On a face, points that would coincide but for the rounding of a model's floats do coincide.
        loose = self.adapted is not None and self.layout.statement.tape.has_floats
        mantissas, exponents = np.frexp(self.matrix)
        for index, row in enumerate(np.ldexp(np.round(mantissas * 2**46), exponents) if loose else self.matrix):
            twin = seen.setdefault(row.tobytes(), index)
            if twin != index and (loose or not combined([(1, self.vectors[index]), (-1, self.vectors[twin])])[0]):
                twins[index] = twin
        terms = twins[self.layout.terms]
        terms[(terms[:, 0] == terms[:, 1]) | (terms[:, 2] == terms[:, 3])] = 0
        return terms

    def selection(self, rows: np.ndarray, scalars: np.ndarray) -> Selection:
        """These rows of the layout, with these coefficients of the scalars."""
        weights = self.layout.weights
        owners, at = ragged(weights.indptr, rows)
        further = np.flatnonzero(owners[1:] == owners[:-1]) + 1
        terms, factors = np.zeros(len(rows) + len(further), int), np.ones(len(rows) + len(further))
        places = owners.copy()
        places[further] = len(rows) + np.arange(len(further))
        terms[places], factors[places] = weights.indices[at], weights.data[at]
        ends = self.terms[terms].T.astype(np.intp, order="C")
        factors_if_any = factors if (factors != 1).any() else None
        return Selection(ends, factors_if_any, owners[further], scalars, self.layout.constants[rows])

    def plain_forms(self, rows: np.ndarray, vectors: np.ndarray) -> Forms:
        """Their inner products alone."""
        return self.selection(rows, np.empty((len(rows), 0))).forms(vectors, ROUNDING * row_norms(vectors))
