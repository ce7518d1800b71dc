"""A semidefinite matrix as a sum of squares with short numbers, since Coq computes with one bit at a time.

Elimination gives squares, but their digits grow with each row. So a definite matrix is written as the squares of a
rounded Cholesky factor of M − δI, plus a remainder near δI. That is diagonally dominant, which makes it a sum of
multiples of (eᵢ ± eⱼ)² and eᵢ². A singular matrix keeps its exact squares.
"""

import itertools
import math
from typing import NamedTuple

from flint import fmpq

Matrix = dict[tuple[int, int], fmpq]
"""A lower triangle."""

_SHORT_BITS = 64


class Square(NamedTuple):
    weight: fmpq
    coefficients: dict[int, fmpq]


def squares_of(matrix: Matrix, size: int) -> list[Square]:
    exact = _eliminated(matrix, size)
    longest = max((each.height_bits() for weight, row in exact for each in (weight, *row.values())), default=0)
    if longest > _SHORT_BITS and len(exact) == size:
        for bits in range(16, longest // 2, 8):
            if (rounded := _rounded(matrix, size, fmpq(1, 2**bits))) is not None:
                return rounded
    return exact


def _take_off(matrix: Matrix, square: Square) -> None:
    for (j, right), (i, left) in itertools.combinations_with_replacement(square.coefficients.items(), 2):
        matrix[i, j] -= square.weight * left * right


def _eliminated(matrix: Matrix, size: int) -> list[Square]:
    """One square for each positive pivot. The matrix is definite if there are `size` of them."""
    rest, squares = dict(matrix), []
    for j in range(size):
        if (pivot := rest[j, j]) > 0:
            squares.append(Square(pivot, {i: rest[i, j] / pivot for i in range(j, size) if rest[i, j]}))
            _take_off(rest, squares[-1])
    return squares


def _rounded(matrix: Matrix, size: int, unit: fmpq) -> list[Square] | None:
    """With a factor of whole multiples of the unit, or None if that is too coarse."""
    shift = size**2 * unit * (math.isqrt(int(max(matrix.values()).ceil())) + 1)
    exact = _eliminated({(i, j): entry - shift * (i == j) for (i, j), entry in matrix.items()}, size)
    if len(exact) < size:
        return None
    rest, squares = dict(matrix), []
    for pivot, row in exact:
        sizes = {i: math.isqrt(int((pivot * (each / unit) ** 2).floor())) for i, each in row.items()}
        squares.append(Square(unit**2, {i: fmpq(whole if row[i] > 0 else -whole) for i, whole in sizes.items()}))
        _take_off(rest, squares[-1])
    for j, i in itertools.combinations(range(size), 2):
        if entry := rest[i, j]:
            squares.append(Square(abs(entry), {j: fmpq(1), i: entry / abs(entry)}))
            _take_off(rest, squares[-1])
    squares += [Square(rest[i, i], {i: fmpq(1)}) for i in range(size)]
    return squares if all(square.weight >= 0 for square in squares) else None
