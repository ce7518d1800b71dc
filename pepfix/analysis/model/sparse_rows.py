"""Rows that are known exactly, as sparse matrices in which every entry was rounded once."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from pepfix.errors import InputError
from pepfix.models.algebra import add_to
from pepfix.models.tape import Number

OUT_OF_RANGE = "the model's numbers leave the range of floating point: its rate may be above 1e260 or below 1e-260"


@dataclass
class Form:
    """Σ weight · term + Σ weight · (the program's scalar) + constant, exactly."""

    terms: dict[Any, Number] = field(default_factory=dict)
    scalars: dict[int, Number] = field(default_factory=dict)
    constant: Number = 0

    def add(self, other: "Form", factor: Number = 1) -> "Form":
        add_to(self.terms, other.terms, factor)
        add_to(self.scalars, other.scalars, factor)
        self.constant += factor * other.constant
        return self


def nonzero_floats(numbers: Iterable[Number]) -> np.ndarray:
    """Numbers other than 0, none of which may overflow or vanish."""
    try:
        found = np.array([float(number) for number in numbers])
    except OverflowError:
        raise InputError(OUT_OF_RANGE) from None
    if np.any(np.abs(found) < sys.float_info.min):
        raise InputError(OUT_OF_RANGE)
    return found


def ragged(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows whose entries lie between consecutive `starts`: each entry's place in `rows`, and its own index."""
    counts = starts[rows + 1] - starts[rows]
    if (counts == 1).all():
        return np.arange(len(rows)), starts[rows]
    owners = np.repeat(np.arange(len(rows)), counts)
    return owners, np.arange(len(owners)) + (starts[rows] + counts - np.cumsum(counts))[owners]


class Entries(NamedTuple):
    """The nonzero entries of a matrix."""

    rows: np.ndarray
    columns: np.ndarray
    data: np.ndarray

    @classmethod
    def of(cls, rows: Mapping[int, Mapping[int, Number]]) -> "Entries":
        places = np.array([(row, column) for row, own in rows.items() for column in own], int).reshape(-1, 2)
        data = nonzero_floats(weight for own in rows.values() for weight in own.values())
        return cls(places[:, 0], places[:, 1], data)

    @classmethod
    def joined(cls, parts: Iterable["Entries"]) -> "Entries":
        none = np.empty(0, int)
        return cls(*map(np.concatenate, zip(cls(none, none, np.empty(0)), *parts, strict=True)))

    def only(self, chosen: np.ndarray) -> "Entries":
        return Entries(*(part[chosen] for part in self))

    def replaced(self, rows: Mapping[int, Mapping[int, Number]]) -> "Entries":
        return Entries.joined([self.only(~np.isin(self.rows, list(rows))), Entries.of(rows)]) if rows else self

    def matrix(
        self, shape: tuple[int, int], exact_row: Callable[[int], Mapping[int, Number]]
    ) -> scipy.sparse.csr_array:
        """Two entries in one place could cancel, so their row is taken from `exact_row`."""
        places = self.rows.astype(np.int64) * shape[1] + self.columns
        rows, columns, data = self.only(order := np.argsort(places, kind="stable"))
        if len(twice := rows[1:][np.diff(places[order]) == 0]):
            return self.replaced({row: exact_row(row) for row in np.unique(twice).tolist()}).matrix(shape, exact_row)
        starts = np.searchsorted(rows, np.arange(shape[0] + 1))
        return scipy.sparse.csr_array((data, columns.astype(np.int32), starts.astype(np.int32)), shape)


def entries_of(matrix: scipy.sparse.csr_array) -> Entries:
    return Entries(np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices, matrix.data)
