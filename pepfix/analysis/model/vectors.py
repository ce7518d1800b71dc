"""The one list of exact vectors that a model's rows refer to by number. Number 0 is the zero vector."""

import functools
import itertools
from typing import Literal, NamedTuple

import numpy as np

from pepfix.analysis.model.basis import Basis
from pepfix.analysis.model.sparse_rows import Form
from pepfix.models.tape import Number, Row, combined

Origin = Literal["zero", "reference", "twin"]


class Moves(NamedTuple):
    """The vectors x and g of each evaluation of a record, less those of some origin."""

    x: np.ndarray
    g: np.ndarray


class Vectors:
    def __init__(self, basis: Basis) -> None:
        self.basis, self.rows = basis, [Row({})]
        self._numbers: dict[object, int] = {}
        self._sides: dict[object, np.ndarray] = {}
        self._parted: dict[int, list[int]] = {}
        numbers = range(len(basis.records))
        self.moves = [Moves(self._moved(number, 0), self._moved(number, 1)) for number in numbers]
        """From the reference."""
        self.bases = [
            np.array([basis.twins.get((number, index), index) for index in range(len(moves.x))], int)
            for number, moves in enumerate(self.moves)
        ]
        """For each evaluation of each record, its twin or itself."""
        self._twin_moves = [Moves(*(self._less_twins(part, self.bases[n]) for part in self.moves[n])) for n in numbers]

    def has_twin(self, number: int) -> np.ndarray:
        return self.bases[number] != np.arange(len(self.bases[number]))

    def own_moves(self, number: int) -> Moves:
        """From the twin where there is one, and from the reference elsewhere."""
        return Moves(*np.where(self.has_twin(number), self._twin_moves[number], self.moves[number]))

    def of_node(self, node: int) -> int:
        if node not in self._numbers:
            self._numbers[node] = self._added(self.basis.row(node))
        return self._numbers[node]

    def side(self, number: int, a: Number, b: Number, origin: Origin = "reference") -> np.ndarray:
        """The vector a·x + b·g of each evaluation, less that of the origin."""
        moves, key = (self._twin_moves if origin == "twin" else self.moves)[number], (number, a, b, origin)
        if origin != "zero" and (a, b) in ((1, 0), (0, 1)):
            return moves.x if a else moves.g
        if key not in self._sides:
            reference = self.basis.references[number]
            assert reference is not None
            ends = ((a, reference.x), (b, reference.g)) if origin == "zero" else ()
            rest = [(weight * point.scale, self.basis.row(point.node)) for weight, point in ends]
            rows = (combined([(a, self.rows[x]), (b, self.rows[g]), *rest]) for x, g in zip(*moves, strict=True))
            self._sides[key] = np.array([self._added(row) for row in rows]) if a or b else 0 * moves.x
        return self._sides[key]

    def parted(self, form: Form) -> Form:
        """The same, multiplied out so that what twins have in common cancels term by term in a sum of such forms."""
        found = Form(scalars=form.scalars, constant=form.constant)
        for (left, right), weight in form.terms.items():
            for pair in itertools.product(self._parts(left), self._parts(right)):
                found.add(Form({tuple(sorted(pair)): weight}))
        return found

    def _added(self, row: Row) -> int:
        if not row.numerators:
            return 0
        self.rows.append(row)
        return len(self.rows) - 1

    def _moved(self, number: int, part: int) -> np.ndarray:
        evaluations, reference = self.basis.records[number].evaluations, self.basis.references[number]
        rows = (self.basis.difference(e[part], reference[part]) for e in evaluations)  # type: ignore[index,arg-type]
        return np.array([self._added(row) for row in rows], int)

    def _less_twins(self, vectors: np.ndarray, bases: np.ndarray) -> np.ndarray:
        found = 0 * vectors
        for k in np.flatnonzero(bases != np.arange(len(bases))):
            found[k] = self._added(combined([(1, self.rows[vectors[k]]), (-1, self.rows[vectors[bases[k]]])]))
        return found

    @functools.cached_property
    def _apart(self) -> set[int]:
        """The basis vectors in which twins differ."""
        return {j for moves in self._twin_moves for k in np.ravel(moves) for j in self.rows[k].numerators}

    def _parts(self, vector: int) -> list[int]:
        """The vector's part along those basis vectors, and the rest. Equal parts get one number."""
        if vector not in self._parted:
            row, found = self.rows[vector], self._parted.setdefault(vector, [])
            for columns in filter(None, (row.numerators.keys() & self._apart, row.numerators.keys() - self._apart)):
                part = Row({j: row.numerators[j] for j in columns}, row.denominator)
                if (content := frozenset(part.coefficients().items())) not in self._numbers:
                    self._numbers[content] = self._added(part)
                found.append(self._numbers[content])
        return self._parted[vector]
