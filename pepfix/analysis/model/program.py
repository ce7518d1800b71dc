"""The Gram program of a model, or of one of its faces."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from flint import fmpq

from pepfix.analysis.engine.dense_system import independent_columns
from pepfix.analysis.engine.digits import rough, times
from pepfix.analysis.engine.forms import NOTHING, Forms, Products, by_row, row_norms
from pepfix.analysis.engine.program import Dual, Program
from pepfix.analysis.engine.rounding import ROUNDING, UNDERFLOW, blocked_product, summing_error
from pepfix.analysis.engine.triangles import NO_MATRICES, Triangles
from pepfix.analysis.model.cancelling import Cancelling
from pepfix.analysis.model.coordinates import Coordinates, Selection
from pepfix.analysis.model.dependence import independent_rows
from pepfix.analysis.model.float_identities import nearly_cancelling, nudged_cancellings
from pepfix.analysis.model.layout import DIAGONAL, EQUALITY, MEASURE, OFF_DIAGONAL, PAIR, SIDE, Layout
from pepfix.analysis.model.sizes import Sizes, sizes_of
from pepfix.analysis.model.sparse_rows import Entries, entries_of, ragged
from pepfix.models.statement import Statement
from pepfix.rationals import to_flint, to_float

DROPPED = -1
_CHUNK_ENTRIES = 2**17
_KEPT_ENTRIES = 2**21
_NOISE = 32 * ROUNDING
_LEFT_OVER = 8
_LEAST_SHARE = 1e-4


def chunks(rows: np.ndarray, width: int) -> Iterator[np.ndarray]:
    size = _CHUNK_ENTRIES // max(width, 1) + 1
    return (rows[start : start + size] for start in range(0, len(rows), size))


def summed_without_noise(owners: np.ndarray, *terms: np.ndarray) -> np.ndarray:
    """The sums over each row's terms. Of floats, one that cancels up to rounding is guessed to be 0."""
    total = by_row(sum(terms[1:], terms[0]), owners)
    if total.dtype != object and (len(owners) or len(terms) > 1):
        total[np.abs(total) <= _NOISE * by_row(sum(map(np.abs, terms[1:]), np.abs(terms[0])), owners)] = 0
    return rough(total)


class Direction(NamedTuple):
    """What can be added to every run of a program with these `kinds` and `kept` vectors, in its scaled units."""

    gram: np.ndarray
    scalars: np.ndarray
    kinds: np.ndarray
    kept: np.ndarray


@dataclass(frozen=True, eq=False)
class ModelProgram(Program):
    """The layout's rows, each of some kind or dropped, on the Gram matrix of the `kept` basis vectors over their sizes.

    The inner products of a `free` basis vector count as free scalars, so every dual slack vanishes on it. That can only
    raise the value. Any other basis vector is 0.

    Whatever guesses led to a face, the checks do not rest on them. A dual must cancel every vector that is not kept,
    exactly. A run counts only if the program has no `directions`, and then only rows that vanish exactly are dropped.
    """

    coordinates: Coordinates
    sizes: Sizes
    kinds: np.ndarray
    kept: np.ndarray
    free: np.ndarray
    has_measure: bool = True
    """If not, the measure is 0, and the program only asks whether the assumptions can be met."""
    directions: tuple[Direction, ...] = ()
    """Those that led from the whole program to this face."""
    digits: int = 0

    aim = 1 / 50

    @classmethod
    def of(cls, statement: Statement) -> "ModelProgram":
        layout = Layout(statement)
        coordinates = Coordinates(layout, layout.vectors)
        whole = cls(coordinates, sizes_of(coordinates), layout.kinds, np.arange(layout.order), np.empty(0, int))
        return whole.without_empty_rows()

    def without_empty_rows(self) -> "ModelProgram":
        layout = self.layout
        used = abs(layout.weights) @ self.terms.any(axis=1) + np.diff(layout.scalars.indptr) > 0
        used |= (layout.constants < 0) | ((self.kinds == EQUALITY) & (layout.constants != 0)) | (self.kinds == MEASURE)
        diagonal = self.kinds == DIAGONAL
        if len(zeros := np.flatnonzero(diagonal & ~used & (layout.constants == 0))):
            return self.with_kind(zeros, EQUALITY).without_empty_rows()
        used |= diagonal | (self.kinds == OFF_DIAGONAL)
        return replace(self, kinds=np.where(used, self.kinds, DROPPED).astype(np.int8))

    def with_kind(self, rows: np.ndarray, kind: int) -> "ModelProgram":
        """These rows dropped or made equalities. A matrix's diagonal entry takes its row and column along."""
        kinds, others = self.kinds.copy(), np.flatnonzero((self.layout.kinds == OFF_DIAGONAL) & (self.kinds != DROPPED))
        if len(others):
            _, matrix, i, j = self.layout.labels.T.astype(np.int64)
            gone = ((matrix << 32) + i)[rows[kinds[rows] == DIAGONAL]]
            kinds[others[np.isin((matrix[others] << 32) + [i[others], j[others]], gone).any(axis=0)]] = kind
        kinds[rows] = kind
        return replace(self, kinds=kinds)

    def undone(self) -> "ModelProgram":
        """The program that this is a dual face of, in this one's basis."""
        first = self.directions[0] if self.directions else self
        return replace(self, kinds=first.kinds, kept=first.kept, free=self.free[:0], directions=())

    def without_limits(self) -> "ModelProgram":
        """The dual face that gives no weight to an inequality with a positive constant."""
        rows = np.flatnonzero((self.layout.constants > 0) & np.isin(self.kinds, (PAIR, SIDE)))
        return self.along(np.zeros(self.scalar_count), np.zeros(self.order, bool), np.eye(0), rows)

    @property
    def terms(self) -> np.ndarray:
        return self.coordinates.terms(self.visible)

    @functools.cached_property
    def visible(self) -> np.ndarray:
        """The basis vectors that are not 0."""
        return np.sort(np.append(self.kept, self.free))

    @functools.cached_property
    def is_pinned(self) -> bool:
        """Whether inequalities were made equalities. Their multipliers could then have the wrong sign."""
        pinned = np.flatnonzero((self.kinds == EQUALITY) & np.isin(self.layout.kinds, (PAIR, SIDE, DIAGONAL)))
        return bool(len(pinned) and len(independent_rows(self.coordinates, np.arange(self.layout.order), pinned)))

    @functools.cached_property
    def two_sided(self) -> np.ndarray:
        """Whether each row may be broken by a change of either sign."""
        return (self.kinds == EQUALITY) | (self.kinds == OFF_DIAGONAL)

    @functools.cached_property
    def _matrix_orders(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that are entries of matrices, and the order that each one's matrix has on this face."""
        rows = np.flatnonzero(self.kinds >= DIAGONAL)
        matrix = self.layout.labels[rows, 1]
        return rows, np.bincount(matrix, self.kinds[rows] == DIAGONAL).astype(int)[matrix]

    @functools.cached_property
    def matrix_rows(self) -> np.ndarray:  # type: ignore[override]
        rows, orders = self._matrix_orders
        return rows[np.argsort(orders, kind="stable")]

    @functools.cached_property
    def matrices(self) -> Triangles:  # type: ignore[override]
        if not len(self.matrix_rows):
            return NO_MATRICES
        orders, entries = np.unique(self._matrix_orders[1], return_counts=True)
        return Triangles(list(zip((2 * entries // (orders * (orders + 1))).tolist(), orders.tolist(), strict=True)))

    @property
    def layout(self) -> Layout:
        return self.coordinates.layout

    @property
    def order(self) -> int:  # type: ignore[override]
        return len(self.kept)

    @property
    def is_exact(self) -> bool:  # type: ignore[override]
        return self.layout.statement.is_exact

    @functools.cached_property
    def pairs(self) -> np.ndarray:  # type: ignore[override]
        return np.flatnonzero(self.kinds == PAIR)

    @functools.cached_property
    def side_rows(self) -> np.ndarray:
        return np.flatnonzero(self.kinds == SIDE)

    @functools.cached_property
    def measure_rows(self) -> np.ndarray:
        return np.flatnonzero((self.kinds == MEASURE) & self.has_measure)

    @functools.cached_property
    def equality_rows(self) -> np.ndarray:
        """Those equalities that do not seem to follow from the others. With `digits` that is decided exactly."""
        rows = np.flatnonzero(self.kinds == EQUALITY)
        if not len(rows) or self.digits:
            return independent_rows(self.coordinates, self.visible, rows) if len(rows) else rows
        forms, (first, second) = self.basis.forms(rows), np.triu_indices(self.order)
        entries = np.hstack([forms.matrices()[:, first, second], forms.scalars, forms.constants[:, None]])
        entries[np.abs(entries) <= _NOISE * forms.sizes[:, None] * (np.arange(entries.shape[1]) < len(first))] = 0
        return rows[independent_columns(entries.T)]

    @functools.cached_property
    def has_all_equalities(self) -> bool:  # type: ignore[override]
        rows, used = np.flatnonzero(self.kinds == EQUALITY), len(self.equality_rows)
        is_plain = used == len(rows) or bool(self.directions)
        return is_plain or len(independent_rows(self.coordinates, self.visible, rows)) == used

    @functools.cached_property
    def active_rows(self) -> np.ndarray:
        return np.flatnonzero((self.kinds != DROPPED) & ((self.kinds != MEASURE) | self.has_measure))

    @functools.cached_property
    def start_frame(self) -> np.ndarray:  # type: ignore[override]
        return np.eye(self.order)

    @functools.cached_property
    def floor(self) -> float:  # type: ignore[override]
        """The measure where all points coincide and all values are 0, if the assumptions allow that."""
        constants, kinds = self.layout.constants, self.kinds
        if np.any((constants < 0) & (kinds != DROPPED) & (kinds != MEASURE)) or np.any(constants[self.two_sided]):
            return -math.inf
        least = float(constants[self.measure_rows].min(initial=math.inf)) if self.has_measure else 0.0
        return least - ROUNDING * abs(least) if least < math.inf else least

    @functools.cached_property
    def unit(self) -> float:  # type: ignore[override]
        if self.digits:
            return self.in_doubles.unit
        forms = self.basis.forms(self.measure_rows)
        sizes = forms.sizes + np.abs(forms.constants)
        return float(sizes[sizes > 0].min()) if sizes.any() else 1.0

    @functools.cached_property
    def in_doubles(self) -> "ModelProgram":
        return replace(self, digits=0) if self.digits else self

    @functools.cached_property
    def scaled_vectors(self) -> np.ndarray:
        if self.digits:
            return self.coordinates.exact_matrix * np.array(list(map(to_flint, self.sizes.vectors.tolist())), object)
        return self.coordinates.matrix * self.sizes.vectors

    @functools.cached_property
    def scalar_matrix(self) -> scipy.sparse.csr_array:
        """The coefficients of the layout's scalars over their sizes, and then of the free vectors' inner products."""
        own, (rows, columns, data) = self.layout.scalars, self._free_products
        scaled = own.data * self.sizes.scalars[own.indices]
        if not len(rows):
            return scipy.sparse.csr_array((scaled, own.indices, own.indptr), own.shape)
        used, columns = np.unique(columns, return_inverse=True)
        parts = entries_of(own)._replace(data=scaled), Entries(rows, own.shape[1] + columns, data)
        return Entries.joined(parts).matrix((own.shape[0], own.shape[1] + len(used)), lambda _: {})

    @functools.cached_property
    def _free_products(self) -> Entries:
        return self.inner_product_entries(self.free, np.append(self.free, self.kept))

    @functools.cached_property
    def free_entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The two basis vectors of each inner product that counts as a scalar."""
        vectors = np.append(self.free, self.kept)
        columns = np.unique(self._free_products.columns)
        return vectors[columns // max(len(vectors), 1)], vectors[columns % max(len(vectors), 1)]

    def unpacked(self, scalars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The program's scalars as entries of a Gram matrix of all basis vectors, and as the layout's scalars."""
        gram, count = np.zeros((self.layout.order,) * 2), self.layout.scalar_count
        gram[self.free_entries] = scalars[count : self.scalar_count]
        return gram + gram.T, scalars[:count]

    def packed(self, gram: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        i, j = self.free_entries
        return np.append(scalars, gram[i, j] / (1 + (i == j)))

    def along(self, scalars: np.ndarray, freed: np.ndarray, gram: np.ndarray, dropped: np.ndarray) -> "ModelProgram":
        """The face for the direction with these scalars and this Gram matrix of the `freed` ones among the kept."""
        whole, own = self.unpacked(scalars)
        whole[np.ix_(self.kept[freed], self.kept[freed])] = gram
        directions = *self.directions, Direction(whole, own, self.kinds, self.kept)
        kept, free = self.kept[~freed], np.append(self.free, self.kept[freed])
        return replace(self.with_kind(dropped, DROPPED), kept=kept, free=free, directions=directions)

    @property
    def other_rows(self) -> int:  # type: ignore[override]
        return len(self.active_rows) - len(self.pairs)

    @property
    def scalar_count(self) -> int:  # type: ignore[override]
        return self.scalar_matrix.shape[1]

    def inner_product_entries(self, first: np.ndarray, second: np.ndarray) -> Entries:
        """Each active row's coefficient of ⟨first[i], second[j]⟩, for j ≥ i, in column i · len(second) + j.

        `second` starts with `first`. A square's coefficient is doubled.
        """
        count, found = len(first), []
        if not count:
            return Entries(first, first, NOTHING)
        if self.digits:
            return self._exact_entries(first, second)
        vectors = self.scaled_vectors[:, second]
        if self.coordinates.adapted is not None and self.layout.statement.tape.has_floats:
            # Where floats should have cancelled, what is left would seem to depend on a free vector.
            vectors[np.abs(vectors) <= ROUNDING * row_norms(vectors)[:, None] * _LEFT_OVER] = 0
        a, b, c, d = self.terms.T
        seen: dict[bytes, int] = {}
        mixed = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in vectors[:, :count] + 0.0])
        touched = abs(self.layout.weights) @ ((mixed[a] != mixed[b]) | (mixed[c] != mixed[d])) > 0
        for rows in chunks(self.active_rows[touched[self.active_rows]], len(second)):
            forms = self.coordinates.plain_forms(rows, vectors)
            left, right = forms.terms.left, forms.terms.right
            for i in np.flatnonzero(left[:, :count].any(axis=0) | right[:, :count].any(axis=0)):
                parts = left[:, i, None] * right[:, i:], right[:, i, None] * left[:, i:]
                entries = summed_without_noise(forms.owners, *parts)
                k, j = np.nonzero(entries)
                found.append(Entries(rows[k], i * len(second) + i + j, entries[k, j]))
        return Entries.joined(found)

    def _cancelling(self, outside: np.ndarray) -> Cancelling:
        """Faces in one basis share these, since each remembers the rows that it has worked out."""
        known, key = self.coordinates.remembered, ("cancelling", np.sort(outside).tobytes())
        if key not in known:
            known[key] = Cancelling(self.coordinates, outside)
        return known[key]

    def _exact_entries(self, first: np.ndarray, second: np.ndarray) -> Entries:
        cancelling, place = self._cancelling(first), {j: k for k, j in enumerate(second.tolist())}
        rows: dict[int, dict[int, fmpq]] = {row: {} for row in self.active_rows.tolist()}
        for row, own in rows.items():
            for key, entry in cancelling.part(row).items():
                if isinstance(key, tuple) and key[1] in place:
                    i, j = sorted(map(place.__getitem__, key))
                    own[i * len(second) + j] = entry * self._size_of(key)
        return Entries.of(rows)

    def _size_of(self, key: Any) -> fmpq:
        """The unit of a scalar or an inner product, by its key in `Cancelling`."""
        if not isinstance(key, tuple):
            return to_flint(self.sizes.scalars[key])
        return to_flint(self.sizes.vectors[key[0]]) * to_flint(self.sizes.vectors[key[1]]) * (1 + (key[0] == key[1]))

    def _exact_scalars(self, rows: np.ndarray) -> np.ndarray:
        pairs = zip(*(vectors.tolist() for vectors in self.free_entries), strict=True)
        free, cancelling = set(self.free.tolist()), self._cancelling(self.free)
        keys = [*range(self.layout.scalar_count), *((j, i) if j < i and j in free else (i, j) for i, j in pairs)]
        columns, scalars = {key: k for k, key in enumerate(keys)}, np.full((len(rows), len(keys)), fmpq(0), object)
        for own, row in zip(scalars, rows.tolist(), strict=True):
            for key, entry in cancelling.part(row).items():
                if key in columns:
                    own[columns[key]] = entry * self._size_of(key)
        return scalars

    def selection(self, rows: np.ndarray) -> Selection:
        """A small program is asked for the same rows in many frames, and looking them up is most of the work."""
        matrix, is_small = self.scalar_matrix, len(self.kinds) * (self.scalar_count + 8) < _KEPT_ENTRIES
        if is_small and (key := rows.astype(np.intp).tobytes()) in self._selections:
            return self._selections[key]
        if self.digits:
            scalars = self._exact_scalars(rows)
        else:
            (owners, at), scalars = ragged(matrix.indptr, rows), np.zeros((len(rows), matrix.shape[1]))
            scalars[owners, matrix.indices[at]] = matrix.data[at]
        found = self.coordinates.selection(rows, self.terms, scalars)
        if is_small:
            scalars.flags.writeable = found.constants.flags.writeable = False
            self._selections[key] = found
        return found

    @functools.cached_property
    def _selections(self) -> dict[bytes, Selection]:
        return {}

    @functools.cached_property
    def basis(self) -> "ModelView":
        vectors = self.scaled_vectors[:, self.kept]
        return ModelView(
            self, vectors, None if self.digits else _errors(vectors, np.ones(self.order), summing_error(0))
        )

    def points(self, frame: np.ndarray) -> "ModelView":
        if frame is self.start_frame:
            return self.basis
        if self.digits:
            return ModelView(self, times(self.basis.vectors, frame), None)
        vectors, share = blocked_product(self.basis.vectors, frame)
        return ModelView(self, vectors, _errors(self.basis.vectors, row_norms(frame), share))

    def weighted_rows(self, dual: Dual) -> tuple[np.ndarray, np.ndarray]:
        """Each row that has a multiplier, and those multipliers. A single measure comes last, with the weight 1."""
        measures, is_single = self.measure_rows, len(self.measure_rows) == 1
        parts = dual.pairs, self.side_rows, measures[is_single:], self.equality_rows, self.matrix_rows
        return np.concatenate([*parts, measures[:is_single]]), np.append(self.weights(dual), [1] * is_single)

    def mobility(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """How far each of these multipliers may be moved. One without a sign may move even if it is near 0."""
        found, is_matrix = np.abs(rough(weights)), self.kinds[rows] >= DIAGONAL
        if is_matrix.any():
            found[is_matrix] = self.matrices.balanced(found[is_matrix])
        if (unsigned := self.kinds[rows] == EQUALITY).any():
            sizes = np.maximum(self.in_doubles.basis.forms(rows).sizes, UNDERFLOW)
            found[unsigned] = np.maximum(found, _LEAST_SHARE * np.max(found * sizes) / sizes)[unsigned]
        return found

    @property
    def cancelling(self) -> Cancelling:
        return self._cancelling(np.setdiff1d(np.arange(self.layout.order), self.kept))

    def balanced(self, dual: Dual) -> Iterator[Dual]:
        rows, weights = self.weighted_rows(dual)
        if not np.isfinite(weights).all() or self.is_pinned:
            return
        given = rows.tolist(), list(map(to_flint, weights.tolist())), self.mobility(rows, weights)

        def with_weights(exact: list[fmpq], *, needs_mending: bool) -> Dual:
            multipliers, others = np.split(np.array(list(map(to_float, exact))), [len(dual.pairs)])
            return replace(
                dual, multipliers=multipliers, others=others[: len(dual.others)], needs_mending=needs_mending
            )

        if (exact := self.cancelling.multipliers(*given)) is not None:
            yield with_weights(exact, needs_mending=False)
        if self._nudged and (exact := nearly_cancelling(self.cancelling, self._nudged, *given)) is not None:
            yield with_weights(exact, needs_mending=True)

    @functools.cached_property
    def _nudged(self) -> list[Cancelling]:
        return nudged_cancellings(self.cancelling) if self.has_measure and self.layout.statement.tape.has_floats else []

    def first_pairs(self) -> np.ndarray:
        return self.layout.near[self.pairs]

    def fewest_pairs(self) -> np.ndarray | None:
        """Neighbours and the solution. Most proofs about values only bound fᵢ − fᵢ₊₁ and f* − fᵢ from below."""
        layout = self.layout
        if not self.is_exact or layout.scalars[self.side_rows].nnz:
            return None
        number, _, first, second = layout.labels[self.pairs].T
        stars = np.array([-1 if at is None or at.solution is None else at.solution for at in layout.basis.references])
        forwards, backwards = ((j - i == 1) | (i == stars[number]) for i, j in ((first, second), (second, first)))
        return forwards if layout.scalars[self.measure_rows].nnz else forwards | backwards

    def inner_run(self) -> tuple[np.ndarray, np.ndarray]:
        scalars = np.zeros(self.scalar_count)
        scalars[: self.layout.scalar_count] = self.sizes.inner_scalars / self.sizes.scalars
        return (self.sizes.inner_frame / self.sizes.vectors[:, None])[self.kept], scalars


def _errors(vectors: np.ndarray, lengths: np.ndarray, share: float) -> np.ndarray:
    """Those of combinations of vectors with these lengths. A term that is 0 adds none."""
    counts = np.count_nonzero(vectors[:, lengths != 0], axis=1)
    return np.where(counts, np.minimum(share, summing_error(counts)) * (np.abs(vectors) @ lengths) + UNDERFLOW, 0.0)


@dataclass(frozen=True)
class ModelView:
    program: ModelProgram
    vectors: np.ndarray
    errors: np.ndarray | None

    def forms(self, rows: np.ndarray) -> Forms:
        return self.program.selection(rows).forms(self.vectors, self.errors)

    pair_forms = forms

    def side_forms(self) -> Forms:
        return self.forms(self.program.side_rows)

    def measure_forms(self) -> Forms:
        if self.program.has_measure:
            return self.forms(self.program.measure_rows)
        zero = Forms.each(Products(self.vectors[:1], self.vectors[:1], np.zeros(1), np.zeros(1)))
        return replace(zero, scalars=np.zeros((1, self.program.scalar_count), self.vectors.dtype))

    def equality_forms(self) -> Forms | None:
        return self.forms(self.program.equality_rows) if len(self.program.equality_rows) else None
