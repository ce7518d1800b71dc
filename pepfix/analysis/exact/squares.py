"""Writing a semidefinite form as squares, which lets the checker do with one matrix product."""

import math
from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

Square = list[str]
"""A weight, and then the coefficients of the vector that is squared, without trailing zeros."""


def rounded_squares(form: fmpq_mat, indices: Sequence[int], digits: int) -> list[Square] | None:
    """Squares that leave a small dominant remainder on `indices`, or None if `digits` do not show the form definite.

    This is Cholesky's method in fixed point, from the last index back, on the form with its diagonal scaled to about 1
    and lowered by more than the rounding can add.
    """
    numerators, denominator = form.numer_denom()
    entries = numerators.tolist()
    if any(entries[i][i] < 0 or (not entries[i][i] and any(entries[i])) for i in indices):
        return None
    kept = [i for i in reversed(indices) if entries[i][i]]
    size = int(denominator.bit_length())
    exponents = [math.ceil((entries[i][i].bit_length() - size + 1) * math.log10(2) / 2) for i in kept]
    # Row i of the factor counts units of 10^(exponent_i − digits), which is 10^lowest times its `scale`.
    lowest = min(exponents, default=0) - digits
    scales = [10 ** (exponent - digits - lowest) for exponent in exponents]
    unit = fmpq(100) ** lowest
    above, below = unit.q, denominator * unit.p
    margin = 2 * len(kept) * 10**digits
    factor = np.zeros((len(kept),) * 2, object)
    for k, i in enumerate(kept):
        row, divisor = entries[i], below * scales[k]
        column = [int(row[j] * above // (divisor * scale)) for j, scale in zip(kept[k:], scales[k:], strict=True)]
        rest = np.array(column, object) - factor[k:, :k] @ factor[k, :k]
        if rest[0] <= margin:
            return None
        factor[k, k] = pivot = math.isqrt(rest[0] - margin)
        factor[k + 1 :, k] = rest[1:] // pivot
    squares = []
    for k, i in enumerate(kept):
        vector = ["0"] * (i + 1)
        for j, entry, scale in zip(kept[k:], factor[k:, k], scales[k:], strict=True):
            vector[j] = str(fmpq(entry * scale))
        squares.append([f"1e{2 * lowest}", *vector])
    return squares


def exact_squares(form: fmpq_mat, max_bits: int) -> list[Square] | None:
    """Squares that add up to the form exactly, or None if there are none or their numbers grow beyond `max_bits`."""
    order, squares = form.nrows(), []
    for i in reversed(range(order)):
        row, pivot = [form[i, j] for j in range(order)], form[i, i]
        if not any(row):
            continue
        if pivot <= 0:
            return None
        vector = [entry / pivot for entry in row]
        if max(entry.height_bits() for entry in [pivot, *vector]) > max_bits:
            return None
        form = form - fmpq_mat(order, 1, row) * fmpq_mat(1, order, vector)
        squares.append([str(entry) for entry in [pivot, *vector[: i + 1]]])
    return squares
