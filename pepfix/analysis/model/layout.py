"""A model's inequalities as rows of terms ⟨vₐ − v_b, v_c − v_d⟩ over one list of exact vectors."""

import bisect
import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pepfix.analysis.model.basis import Basis, Reference
from pepfix.analysis.model.mixtures import Entry, Mixtures, between_twins
from pepfix.analysis.model.scalars import Scalars, curvature
from pepfix.analysis.model.sparse_rows import Entries, Form, entries_of, nonzero_floats, ragged
from pepfix.analysis.model.vectors import Vectors
from pepfix.errors import InputError
from pepfix.models.classes import Condition, Factor
from pepfix.models.statement import Record, Statement
from pepfix.models.tape import Number

MAX_ORDER = 2100
MAX_ROWS = 4_500_000
_FEW = 3
PAIR, SIDE, MEASURE, EQUALITY, DIAGONAL, OFF_DIAGONAL = range(6)
ASSUMED, MEASURED, MATRIX = -1, -2, -3
"""These stand in a label in place of a record's number."""


class _Block(NamedTuple):
    """Rows from `start` on. Row k has one term of each of the `products`, and factor · forms[which[k]] of each use."""

    start: int
    products: list[np.ndarray]
    forms: list[Form]
    uses: Sequence[tuple[np.ndarray, Number]]
    constant: Number


def check_size(statement: Statement) -> None:
    rows = sum(
        {"points": count, "pairs": count * (count - 1) // 2, "ordered pairs": count * (count - 1)}[condition.over]
        for record in statement.records
        for count in [len(record.evaluations)]
        for condition in record.class_.conditions
    )
    if statement.order > MAX_ORDER or rows > MAX_ROWS:
        raise InputError(
            f"the model has {statement.order:,} independent vectors and {rows:,} inequalities; "
            f"the limits are {MAX_ORDER:,} and {MAX_ROWS:,}"
        )


class Layout:
    """Row k is Σ weights[k, t] · term t + Σ scalars[k, j] · Fⱼ + constants[k].

    These arrays hold floats, and `exact_row` has the numbers that they stand for.
    """

    def __init__(self, statement: Statement) -> None:
        check_size(statement)
        self.basis = basis = Basis(statement)
        self.order, self.scalar_count = statement.order, statement.scalars
        self._vectors = vectors = Vectors(basis)
        self._scalars = Scalars(vectors, statement.scalars)
        self.vectors, self.moves = vectors.rows, vectors.moves
        self.has_twin = [vectors.has_twin(number) for number in range(len(basis.records))]
        self.own_moves = [vectors.own_moves(number) for number in range(len(basis.records))]
        self.values, self.levels = self._scalars.values, self._scalars.levels
        self.mixtures: tuple[Mixtures, ...] = ()
        """How rows were replaced by sums of rows: first those of twins, and then those for each face."""
        self._terms = [np.zeros((1, 4), np.int32)]
        self._term_count = 1
        self._entries: tuple[list[Entries], list[Entries]] = [], []
        self._blocks: list[_Block] = []
        self._rows: list[tuple[np.ndarray, ...]] = []
        self._exact: dict[int, Form] = {}
        self._row_count = 0
        self._measured = {index for measure in basis.measures for index in measure.values}

        for number, record in enumerate(basis.records):
            for index, condition in enumerate(record.class_.conditions if record.evaluations else ()):
                self._add_condition(number, index, condition)
        self._add_others()

        self.terms = np.concatenate(self._terms)
        self.kinds, self.labels, self.constants, self.near = map(np.concatenate, zip(*self._rows, strict=True))
        """A label is (record, condition, i, j), (ASSUMED or MEASURED, number, 0, 0) or (MATRIX, number, i, j)."""
        self._round(*map(Entries.joined, self._entries))
        self.statement = basis.statement()
        del self._terms, self._entries, self._rows, self._vectors, self._scalars

    def _round(self, weights: Entries, scalars: Entries) -> None:
        self.weights = weights.matrix((self._row_count, self._term_count), lambda row: self.exact_row(row).terms)
        self.scalars = scalars.matrix((self._row_count, self.scalar_count), lambda row: self.exact_row(row).scalars)

    def exact_row(self, row: int) -> Form:
        """Its terms go by their numbers."""
        if row not in self._exact:
            block = self._blocks[bisect.bisect_right(self._blocks, row, key=lambda block: block.start) - 1]
            form = Form({int(terms[row - block.start]): 1 for terms in block.products}, constant=block.constant)
            for which, factor in block.uses:
                form.add(block.forms[which[row - block.start]], factor)
            self._exact[row] = form
        return self._exact[row]

    def matrix_rows(self, number: int) -> dict[tuple[int, int], int]:
        """The row of each entry in the upper triangle of a matrix inequality."""
        own = np.flatnonzero((self.labels[:, 0] == MATRIX) & (self.labels[:, 1] == number))
        return {(i, j): row for row, (i, j) in zip(own.tolist(), self.labels[own, 2:].tolist(), strict=True)}

    def with_rows(self, rows: Mapping[int, Form]) -> "Layout":
        """A copy in which these rows are others."""
        other = copy.copy(self)
        other._exact, other.constants = self._exact | dict(rows), self.constants.copy()
        other.constants[list(rows)] = _constants([form.constant for form in rows.values()])
        weights = entries_of(self.weights).replaced({row: form.terms for row, form in rows.items()})
        other._round(weights, entries_of(self.scalars).replaced({row: form.scalars for row, form in rows.items()}))
        return other

    def mixed(self, mixtures: Mixtures) -> "Layout":
        other = self.with_rows({row: _summed(mixture, self.exact_row) for row, mixture in mixtures.items()})
        other.mixtures = *self.mixtures, mixtures
        return other

    def stated_weights(self, weights: Mapping[int, Any]) -> dict[int, Any]:
        """Weights on the rows as the model states them, with the same sum as these."""
        for mixtures in reversed(self.mixtures):
            found: dict[int, Any] = {}
            for row, weight in weights.items():
                for other, factor in mixtures.get(row, {row: 1}).items():
                    found[other] = found.get(other, 0) + weight * factor.numerator / factor.denominator
            weights = found
        return dict(weights)

    def _new_terms(self, terms: np.ndarray) -> np.ndarray:
        self._terms.append(terms.astype(np.int32))
        self._term_count += len(terms)
        return np.arange(self._term_count - len(terms), self._term_count)

    def _add_block(
        self,
        count: int,
        products: list[np.ndarray],
        forms: Sequence[Form],
        uses: Sequence[tuple[np.ndarray, Number]],
        constant: Number = 0,
    ) -> np.ndarray:
        """Add so many rows, as `_Block` describes them, and return their constants."""
        pairs = list({pair: None for form in forms for pair in form.terms})
        terms = self._new_terms(np.array([(left, 0, right, 0) for left, right in pairs], int).reshape(-1, 4))
        term_of, rows = dict(zip(pairs, terms.tolist(), strict=True)), self._row_count + np.arange(count)
        forms = [Form({term_of[pair]: w for pair, w in f.terms.items()}, f.scalars, f.constant) for f in forms]
        self._blocks.append(_Block(self._row_count, products, forms, uses, constant))
        self._row_count += count
        self._entries[0].extend(Entries(rows, terms, np.ones(count)) for terms in products)
        for entries, weights in zip(self._entries, ([f.terms for f in forms], [f.scalars for f in forms]), strict=True):
            starts = np.cumsum([0, *map(len, weights)])
            columns = np.array([column for own in weights for column in own], int)
            for which, factor in uses if len(columns) else ():
                owners, at = ragged(starts, which)
                data = nonzero_floats(w if factor == 1 else factor * w for own in weights for w in own.values())
                entries.append(Entries(rows[owners], columns[at], data[at]))
        if any(form.constant for form in forms):
            return _constants([self.exact_row(row).constant for row in rows.tolist()])
        return np.repeat(_constants([constant]), count)

    def _add_others(self) -> None:
        """Add the assumptions, the measures and the entries of the matrix inequalities."""
        basis, start = self.basis, self._row_count
        rows = [
            ((ASSUMED, n, 0, 0), EQUALITY if a.is_equality else SIDE, a.scalar) for n, a in enumerate(basis.assumptions)
        ]
        rows += [((MEASURED, n, 0, 0), MEASURE, measure) for n, measure in enumerate(basis.measures)]
        for n, matrix in enumerate(basis.matrices):
            places = itertools.combinations_with_replacement(range(len(matrix.entries)), 2)
            rows += [((MATRIX, n, i, j), DIAGONAL if i == j else OFF_DIAGONAL, matrix.entries[i][j]) for i, j in places]
        labels, kinds, scalars = zip(*rows, strict=True)
        forms, numbers = list(map(self._scalars.form, scalars)), np.arange(len(rows))
        mixtures = between_twins(basis, {start + k: self._entry(*label) for k, label in enumerate(labels)})
        parted = {row: self._vectors.parted(forms[row - start]) for mixture in mixtures.values() for row in mixture}
        for row, mixture in mixtures.items():
            forms[row - start] = _summed(mixture, parted.__getitem__)
        self.mixtures, constants = (mixtures,), self._add_block(len(rows), [], forms, [(numbers, 1)])
        self._rows.append((np.array(kinds, np.int8), np.array(labels, np.int32), constants, numbers >= 0))

    def _entry(self, source: int, number: int, i: int, j: int) -> Entry | None:
        """What a row is, if it belongs to a linear class."""
        if source == MATRIX and (derived := self.basis.matrices[number].derived):
            return Entry(derived.record, derived.name, derived.evaluations[1 + i], derived.evaluations[1 + j])
        if source == ASSUMED and (derived := self.basis.assumptions[number].derived) and derived.name == "adjoint":
            return Entry(derived.record, derived.name, *derived.evaluations[1:])
        return None

    def _add_condition(self, number: int, index: int, condition: Condition) -> None:
        record, reference = self.basis.records[number], self.basis.references[number]
        assert reference is not None
        count = len(record.evaluations)
        masks = {"points": np.eye(count, dtype=bool), "pairs": ~np.tri(count, dtype=bool)}
        first, second = np.nonzero(masks.get(condition.over, ~masks["points"]))

        bases = self._vectors.bases[number]
        are_twins = (bases[first] == bases[second]) & (first != second)

        def ends(factor: Factor) -> list[np.ndarray]:
            a, b, c, d = factor
            is_relative = condition is curvature(record) or (a + c == 0 and b + d == 0)
            found = []
            for weights, which in ((a, b), first), ((-c, -d), second):
                found.append(self._vectors.side(number, *weights, "reference" if is_relative else "zero")[which])
                if is_relative and are_twins.any():
                    found[-1][are_twins] = self._vectors.side(number, *weights, "twin")[which[are_twins]]
            return found

        products = [self._new_terms(np.column_stack([*ends(left), *ends(right)])) for left, right in condition.products]
        places = first + count * are_twins, second + count * are_twins
        uses = [(which, weight) for which, weight in zip(places, condition.values, strict=True) if weight]
        forms = self._scalars.in_condition(number, condition) if uses else []
        constants = self._add_block(len(first), products, forms, uses, condition.constant)
        labels = np.column_stack([0 * first + number, 0 * first + index, first, second]).astype(np.int32)
        kinds = np.full(len(first), SIDE if condition.over == "points" else PAIR, np.int8)
        self._rows.append((kinds, labels, constants, _near(record, reference, self._measured, first, second)))


def _summed(mixture: Mapping[int, Number], form_of: Callable[[int], Form]) -> Form:
    found = Form()
    for row, factor in mixture.items():
        found.add(form_of(row), factor)
    return found


def _constants(numbers: Sequence[Number]) -> np.ndarray:
    found = np.zeros(len(numbers))
    found[[number != 0 for number in numbers]] = nonzero_floats(number for number in numbers if number != 0)
    return found


def _near(
    record: Record, reference: Reference, measured: set[int], first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """The pairs that published proofs use: neighbours, and those with the solution, the last or a measured point."""
    count = len(record.evaluations)
    last = count - 1 - (reference.solution == count - 1)
    reach = 2 if record.class_.kind == "operator" else 1
    special = np.zeros(count, bool)
    special[[last, last if reference.solution is None else reference.solution]] = True
    if len(named := [i for i, (_, _, f) in enumerate(record.evaluations) if measured & f.values.keys()]) <= _FEW:
        special[named] = True
    return (np.abs(first - second) <= reach) | special[first] | special[second]
