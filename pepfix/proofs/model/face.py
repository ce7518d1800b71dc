"""A solver's program in exact arithmetic: the checker's conditions, in the basis in which the solver worked."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.program import Dual
from pepfix.analysis.model.layout import ASSUMED, DIAGONAL, EQUALITY, MATRIX, MEASURED, OFF_DIAGONAL
from pepfix.analysis.model.program import ModelProgram
from pepfix.checkers.model import Claim, Quantity, combination
from pepfix.models.tape import Row
from pepfix.proofs.model.document import Label, listed_assumptions
from pepfix.proofs.rationals import rounded, to_flint

_DEPENDENT = 1e-11


def exact_rows(rows: Sequence[Row], columns: int) -> fmpq_mat:
    result = fmpq_mat(len(rows), columns)
    for i, (numerators, denominator) in enumerate(rows):
        for j, top in numerators.items():
            result[i, j] = fmpq(top, denominator)
    return result


def selection(order: int, indices: Any, weights: Any = None) -> fmpq_mat:
    """The matrix whose columns are these unit vectors, times their weights."""
    result = fmpq_mat(order, len(indices))
    for k, index in enumerate(indices):
        result[int(index), k] = 1 if weights is None else weights[k]
    return result


def beside(*parts: fmpq_mat) -> fmpq_mat:
    entries = [entry for part in parts for entry in part.transpose().entries()]
    return fmpq_mat(sum(part.ncols() for part in parts), parts[0].nrows(), entries).transpose()


def floats(matrix: fmpq_mat) -> np.ndarray:
    entries = [int(entry.p) / int(entry.q) if entry else 0.0 for entry in matrix.entries()]
    return np.array(entries).reshape(matrix.nrows(), matrix.ncols())


def decimals(array: np.ndarray, digits: int, sizes: Any = None) -> fmpq_mat:
    """The array, rounded to so many digits of the largest entry of each row, or of the rows' `sizes`."""
    sizes = np.abs(array).max(axis=1, initial=0.0) if sizes is None else np.broadcast_to(sizes, len(array))
    exponents = np.floor(np.log10(np.maximum(sizes, 1e-280))).astype(int) + 1 - digits
    counts, units = np.rint(array / 10.0 ** exponents[:, None]), [fmpq(10) ** int(e) for e in exponents]
    entries = [int(count) * unit for row, unit in zip(counts.tolist(), units, strict=True) for count in row]
    return fmpq_mat(len(array), array.shape[1], entries)


def short(value: float, digits: int) -> fmpq:
    return to_flint(rounded(float(value), digits))


def pivots(matrix: np.ndarray) -> tuple[list[int], list[int]]:
    """The rows and columns of a well-conditioned square part of full rank. Large columns are preferred."""
    lengths = np.abs(matrix).max(axis=1, initial=0.0)
    if not len(rows := np.flatnonzero(lengths)):
        return [], []
    scaled = matrix[rows] / lengths[rows, None]
    factor, order = scipy.linalg.qr(scaled.T, mode="r", pivoting=True)
    chosen = order[: np.count_nonzero(np.abs(factor.diagonal()) > _DEPENDENT)]
    return rows[chosen].tolist(), scipy.linalg.qr(scaled[chosen], mode="r", pivoting=True)[1][: len(chosen)].tolist()


def solution(square: list[fmpq], wanted: list[fmpq]) -> list[fmpq]:
    """That of a square system, given by its entries. If rounding errors hid that it is singular, zeros."""
    try:
        return fmpq_mat(len(wanted), len(wanted), square).solve(fmpq_mat(len(wanted), 1, wanted)).entries()
    except ZeroDivisionError:
        return [fmpq(0)] * len(wanted)


def solved_exactly(matrix: fmpq_mat, wanted: fmpq_mat, sizes: np.ndarray) -> fmpq_mat:
    """A change c with matrix · c = wanted, if there is one. It moves few unknowns, and those of large `sizes` first."""
    change = fmpq_mat(matrix.ncols(), 1)
    rows, columns = pivots(floats(matrix) * sizes) if any(wanted.entries()) else ([], [])
    square = [matrix[i, j] for i in rows for j in columns]
    for j, entry in zip(columns, solution(square, [wanted[i, 0] for i in rows]), strict=True):
        change[j, 0] = entry
    return change


class Face:
    """`leaves` has the model's basis vectors as rows, in the program's scaled ones. `vectors` has all the claim's."""

    def __init__(self, claim: Claim, program: ModelProgram) -> None:
        self.claim, self.program = claim, program
        layout, order = program.layout, claim.order
        self.statement = statement = layout.statement
        leaves = statement.tape.basis[: statement.order]
        self.scaling = selection(order, range(order), list(map(to_flint, program.sizes.vectors.tolist() or [1.0])))
        self.leaves = exact_rows([layout.basis.row(leaf) for leaf in leaves] or [Row({})], order)
        # A basis vector that was solved for is in no row. In `basis` it stays as it is, which keeps that invertible.
        self.basis = fmpq_mat(self.leaves)
        for index, leaf in enumerate(leaves):
            self.basis[index, index] += int(not isinstance(statement.nodes[leaf], int))
        change = self.scaling
        if program.coordinates.adapted is not None:
            change = exact_rows(program.coordinates.adapted, order) * change
        self.basis, self.leaves = self.basis * change, self.leaves * change
        self.vectors = claim.rows * self.basis
        self.kept = selection(order, program.kept)
        self.rest = selection(order, np.setdiff1d(np.arange(order), program.kept))
        self._numbers = {id(item): k for k, item in enumerate(listed_assumptions(statement))}
        self.quantity = functools.cache(self._quantity)

    @property
    def spread(self) -> int:
        """The digits between the largest basis vector and the smallest."""
        logarithms = np.log10(self.program.sizes.vectors)
        return int(np.ptp(logarithms)) + 1 if len(logarithms) else 0

    def label(self, row: Any) -> Label:
        source, index, i, j = self.program.layout.labels[row].tolist()
        if source == MEASURED:
            return "measure", index
        if source == MATRIX:
            matrix = self.statement.matrices[index]
            if matrix.derived is None:
                return "assumption", self._numbers[id(matrix)], j, i
            return matrix.derived.record, "spectrum", *(matrix.derived.evaluations[1 + k] for k in (j, i))
        if source != ASSUMED:
            return source, self.statement.records[source].class_.conditions[index].name, i, j
        item = self.statement.assumptions[index]
        if item.derived is None:
            return "assumption", self._numbers[id(item)], 0, 0
        return item.derived.record, item.derived.name, *item.derived.evaluations[1:]

    def _quantity(self, label: Label) -> Quantity:
        if label[0] == "measure":
            return self.claim.measures[label[1]]
        condition = self.claim.conditions[label[:2]]
        parts = [(weight * self._copies(label), condition.entry(*own[2:])) for weight, own in self._entries(label)]
        return parts[0][1] if len(parts) == 1 and parts[0][0] == 1 else combination(parts)

    @functools.cached_property
    def _congruences(self) -> dict[Label, list[tuple[fmpq, Label]]]:
        layout, found = self.program.layout, {}
        for number, change in layout.congruences.items():
            rows = np.flatnonzero((layout.labels[:, 0] == MATRIX) & (layout.labels[:, 1] == number))
            labels = {tuple(layout.labels[row, 2:].tolist()): self.label(row) for row in rows}
            for (i, j), label in labels.items():
                ends = itertools.product(np.flatnonzero(change[i]).tolist(), np.flatnonzero(change[j]).tolist())
                found[label] = [(to_flint(change[i, k] * change[j, m]), labels[min(k, m), max(k, m)]) for k, m in ends]
        return found

    def _entries(self, label: Label) -> list[tuple[fmpq, Label]]:
        """A face may write a matrix in other coordinates. These are the claim's entries that make up one of its own."""
        return self._congruences.get(label) or [(fmpq(1), label)]

    def as_stated(self, multipliers: dict[Label, fmpq]) -> dict[Label, fmpq]:
        """The multipliers on the claim's own entries."""
        found: dict[Label, fmpq] = defaultdict(fmpq)
        for label, value in multipliers.items():
            for weight, own in self._entries(label):
                found[own] += value * weight * self._copies(label) / self._copies(own)
        return found

    def _copies(self, label: Label) -> int:
        """An entry off a matrix's diagonal counts twice."""
        return 2 if self.relation(label) == "semidefinite" and label[2] != label[3] else 1

    def relation(self, label: Label) -> str:
        return ">=" if label[0] == "measure" else self.claim.conditions[label[:2]].relation

    def rows(self, dual: Dual) -> np.ndarray:
        """The rows of the dual's weights."""
        program = self.program
        measures = program.measure_rows if len(program.measure_rows) > 1 else program.measure_rows[:0]
        return np.concatenate([dual.pairs, program.side_rows, measures, program.equality_rows, program.matrix_rows])

    def multipliers(self, dual: Dual) -> dict[Label, float]:
        found = dict(zip(map(self.label, self.rows(dual)), self.program.weights(dual).tolist(), strict=True))
        found = {label: weight / self._copies(label) for label, weight in found.items()} | self._padding(dual)
        return found | {
            self.label(row): 1.0 for row in self.program.measure_rows if len(self.program.measure_rows) == 1
        }

    def _padding(self, dual: Dual) -> dict[Label, float]:
        """A 0 on a matrix's diagonal makes equations of its row. Their multipliers need a large one on that 0."""
        program, kinds = self.program, self.program.layout.kinds
        weights = program.weights(dual)
        pinned = (kinds[rows := self.rows(dual)] == OFF_DIAGONAL) & (program.kinds[rows] == EQUALITY)
        if not weights[pinned].any():
            return {}
        duals = program.matrices.duals(weights[len(weights) - program.matrices.size :])
        least = min((np.linalg.eigvalsh(stack).min() for stack in duals), default=np.inf)
        size = weights[pinned] @ weights[pinned] / max(least, 1e-100) + np.abs(weights[pinned]).sum()
        labels = map(self.label, np.flatnonzero((kinds == DIAGONAL) & (program.kinds != DIAGONAL)))
        return {label: 10.0 ** np.ceil(np.log10(size)) for label in labels if self._vanishes(label)}

    def _vanishes(self, label: Label) -> bool:
        quantity = self.quantity(label)
        return not (quantity.constant or quantity.values or any(self.form({label: fmpq(1)}).entries()))

    def total(self, multipliers: dict[Label, fmpq]) -> Quantity:
        return combination((weight, self.quantity(label)) for label, weight in multipliers.items())

    def form(self, multipliers: dict[Label, fmpq]) -> fmpq_mat:
        """The matrix of the weighted sum, which is minus the slack."""
        return self.basis.transpose() * self.claim.form(self.total(multipliers).products) * self.basis

    def pulls(self, multipliers: dict[Label, fmpq], columns: fmpq_mat) -> fmpq_mat:
        """Twice that matrix times a few columns, which takes less time than the matrix itself."""
        weights = fmpq_mat(self.claim.size, self.claim.size)
        for u, v, weight in self.total(multipliers).products:
            weights[u, v] += weight
            weights[v, u] += weight
        return self.vectors.transpose() * (weights * (self.vectors * columns))

    def values(self, labels: Sequence[Label], points: fmpq_mat, metric: fmpq_mat | None = None) -> list[fmpq]:
        """The conditions' inner products, where the Gram matrix is points · metric · pointsᵀ."""
        items = list(map(self.quantity, labels))
        used = sorted({index for item in items for u, v, _ in item.products for index in (u, v)})
        vectors = selection(self.claim.size, used).transpose() * self.vectors * points
        (left, first), (right, second) = (
            (vectors if metric is None else vectors * metric).numer_denom(),
            vectors.numer_denom(),
        )
        gram, place = (left * right.transpose()).tolist(), {index: k for k, index in enumerate(used)}
        totals = (sum([w * gram[place[u]][place[v]] for u, v, w in item.products], fmpq(0)) for item in items)
        return [total / (first * second) for total in totals]

    def scalar_rows(self, labels: Sequence[Label]) -> fmpq_mat:
        """Each condition's coefficients of the model's scalars."""
        result = fmpq_mat(len(labels), self.claim.scalars)
        for k, label in enumerate(labels):
            for index, weight in self.quantity(label).values:
                result[k, index] += weight
        return result

    def gradients(self, labels: Sequence[Label], direction: fmpq_mat) -> fmpq_mat:
        """2 A d in row k, for the matrix A of condition k and one column d of coordinates."""
        along, pulls = (self.vectors * direction).entries(), fmpq_mat(len(labels), self.claim.size)
        for k, label in enumerate(labels):
            for u, v, weight in self.quantity(label).products:
                if along[v]:
                    pulls[k, u] += weight * along[v]
                if along[u]:
                    pulls[k, v] += weight * along[u]
        return pulls * self.vectors

    def rough_gradients(self, labels: Sequence[Label], direction: np.ndarray) -> np.ndarray:
        """The same in floating point, and on the kept vectors."""
        vectors = floats(self.vectors)
        along, pulls = vectors @ direction, np.zeros((len(labels), self.claim.size))
        terms = [(k, u, v, float(w)) for k, label in enumerate(labels) for u, v, w in self.quantity(label).products]
        if terms:
            rows, left, right, weights = map(np.array, zip(*terms, strict=True))
            np.add.at(pulls, (rows, left), weights * along[right])
            np.add.at(pulls, (rows, right), weights * along[left])
        return pulls @ vectors[:, self.program.kept]
