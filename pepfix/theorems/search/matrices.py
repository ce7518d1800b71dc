"""Exact matrices, with the few operations that python-flint lacks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.theorems.runs import Quadratic


def stacked(rows: Sequence[Mapping[int, Any]], width: int) -> fmpq_mat:
    matrix = fmpq_mat(len(rows), width)
    for i, row in enumerate(rows):
        for j, entry in row.items():
            matrix[i, j] = entry
    return matrix


def selection(indices: Iterable[int], width: int) -> fmpq_mat:
    """The matrix that picks these rows of another."""
    return stacked([{index: 1} for index in indices], width)


def gram_form(form: Quadratic, order: int) -> fmpq_mat:
    left = stacked([{i: w * entry for i, entry in u.items()} for w, u, _ in form.products], order)
    product = left.transpose() * stacked([v for _, _, v in form.products], order)
    return (product + product.transpose()) / 2


def echelon(matrix: fmpq_mat) -> tuple[list[list[fmpq]], list[int]]:
    """The nonzero rows of the reduced echelon form, and their pivots: the first columns that are independent."""
    reduced, rank = matrix.rref()
    rows = reduced.tolist()[:rank]
    return rows, [next(j for j, entry in enumerate(row) if entry) for row in rows]


def null_space(matrix: fmpq_mat) -> fmpq_mat:
    """Rows that span the kernel. Each has a 1 in a column in which the others have 0."""
    rows, pivots = echelon(matrix)
    free = sorted(set(range(matrix.ncols())) - set(pivots))
    return stacked([{j: 1} | {p: -row[j] for p, row in zip(pivots, rows, strict=True)} for j in free], matrix.ncols())


def beside(*matrices: fmpq_mat) -> fmpq_mat:
    rows = [[entry for part in parts for entry in part] for parts in zip(*(m.tolist() for m in matrices), strict=True)]
    return fmpq_mat(matrices[0].nrows(), sum(m.ncols() for m in matrices), [entry for row in rows for entry in row])


def solution(matrix: fmpq_mat, right_sides: fmpq_mat) -> fmpq_mat | None:
    """Some X with matrix · X = right_sides, if there is one."""
    rows, pivots = echelon(beside(matrix, right_sides))
    if any(pivot >= matrix.ncols() for pivot in pivots):
        return None
    found = {pivot: dict(enumerate(row[matrix.ncols() :])) for pivot, row in zip(pivots, rows, strict=True)}
    return stacked([found.get(i, {}) for i in range(matrix.ncols())], right_sides.ncols())


def floats(matrix: fmpq_mat, factor: Any = 1) -> np.ndarray:
    entries = (matrix * factor if factor != 1 else matrix).entries()
    return np.array([float(entry) if entry else 0.0 for entry in entries]).reshape(matrix.nrows(), matrix.ncols())


def exactly(array: np.ndarray) -> fmpq_mat:
    array = np.atleast_2d(array)
    return fmpq_mat(len(array), array.shape[1], [fmpq(*entry.as_integer_ratio()) for entry in array.ravel().tolist()])
