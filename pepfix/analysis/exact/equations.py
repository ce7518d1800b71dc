"""Moving a numerical solution onto its linear equations, exactly.

Only as many unknowns move as there are independent equations. Floating point ranks the unknowns, so that the move is
small, but exact arithmetic says which equations are independent and whether they are met.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, nmod_mat
from scipy.linalg.lapack import dgeqp3

from pepfix.models.tape import random_prime
from pepfix.rationals import to_flint, to_float

Sparse = Mapping[Any, fmpq]

_DIGITS_OF_DOUBLES = 16


def leading_columns(matrix: fmpq_mat | nmod_mat) -> list[int]:
    """The columns that do not depend on earlier ones.

    A rational matrix is taken modulo a random prime of 62 bits, which overlooks one with a chance of about 1e-15.
    """
    residues = matrix if isinstance(matrix, nmod_mat) else nmod_mat(matrix.numer_denom()[0], random_prime(62))
    echelon, rank = residues.rref()
    found: list[int] = []
    for row in range(rank):
        start = found[-1] + 1 if found else 0
        found.append(next(column for column in range(start, echelon.ncols()) if echelon[row, column]))
    return found


def stacked(columns: Sequence[Sparse], places: Mapping[Hashable, int] | None = None) -> fmpq_mat:
    """The matrix with these columns. `places` has the row of each key."""
    places = places_of(columns) if places is None else places
    matrix = fmpq_mat(len(places), len(columns))
    for j, column in enumerate(columns):
        for key, entry in column.items():
            matrix[places[key], j] = entry
    return matrix


def places_of(columns: Sequence[Sparse]) -> dict[Hashable, int]:
    return {key: row for row, key in enumerate(dict.fromkeys(key for column in columns for key in column))}


def rough(columns: Sequence[Sparse], places: Mapping[Hashable, int]) -> np.ndarray:
    matrix = np.zeros((len(places), len(columns)))
    for j, column in enumerate(columns):
        for key, entry in column.items():
            matrix[places[key], j] = to_float(entry)
    return matrix


def remainder(columns: Sequence[Sparse], values: Sequence[fmpq], target: Sparse) -> dict[Hashable, fmpq]:
    """The nonzero entries of target − Σ value · column."""
    left = dict(target)
    for column, value in zip(columns, values, strict=True):
        for key, entry in column.items():
            left[key] = left.get(key, 0) - value * entry
    return {key: entry for key, entry in left.items() if entry}


def nearby_solution(
    columns: Sequence[Sparse], target: Sparse, start: Sequence[fmpq], mobility: np.ndarray
) -> list[fmpq] | None:
    """Values near `start` with Σ value · column = target, if any exist. `mobility` is how far each may move."""
    found = list(start)
    if not (missing := remainder(columns, start, target)):
        return found
    places = places_of([*columns, missing])
    scaled = rough(columns, places) * mobility
    scaled /= np.abs(scaled).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    order = (dgeqp3(scaled, lwork=64 * len(columns) + 64)[1] - 1).tolist() if columns else []
    # As a rule the first ones are enough, and the others need not be written out.
    for candidates in order[: len(places)], order:
        matrix = stacked([*(columns[j] for j in candidates), missing], places)
        if len(candidates) not in (pivots := leading_columns(matrix)):
            moving = [candidates[k] for k in pivots]
            echelon, rank = stacked([*(columns[j] for j in moving), missing], places).rref()
            for row, j in enumerate(moving):
                found[j] += echelon[row, len(moving)]
            return found if rank == len(moving) else None
    return None


def rounded_solutions(
    columns: Sequence[Sparse], target: Sparse, point: np.ndarray, sizes: np.ndarray, mobility: np.ndarray
) -> Iterator[list[fmpq]]:
    """Exact solutions near a numerical one, each from one more decimal digit of it. Digits count from the `sizes`."""
    exponents = np.floor(np.log10(np.where(sizes > 0, sizes, 1))).astype(int).tolist()
    for digits in range(_DIGITS_OF_DOUBLES):
        units = (fmpq(10) ** (exponent - digits) for exponent in exponents)
        start = [(to_flint(value) / unit).round() * unit for value, unit in zip(point.tolist(), units, strict=True)]
        if (found := nearby_solution(columns, target, start, mobility)) is None:
            return
        yield found
