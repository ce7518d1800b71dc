"""Exact numbers and short sums of products, from what PEPit has multiplied out in floating point.

Taken entry by entry, an expanded ‖x − x*‖² has full rank and depends on where x* lies, if only by rounding errors. The
exact rate would then be infinite. So the form is written as BᵀCB, where the few rows of B are exact vectors.
"""

import functools
import math
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pepfix.errors import InputError

ROUNDING = sys.float_info.epsilon
_NOISE = 64 * ROUNDING
_SIMPLE = 10**9
_MATCHED = 1e-13
_INDEPENDENT = 1e-3
_FAITHFUL = 1e-12


@functools.lru_cache(maxsize=2**14)
def rational(value: float, tolerance: float = 8 * ROUNDING) -> Fraction:
    """A simple fraction within this relative distance of the number, and failing that the number itself."""
    if not math.isfinite(value):
        raise InputError(f"the PEPit problem has a coefficient of {value}")
    if isinstance(value, int):
        return Fraction(value)
    top, bottom = rest = abs(value).as_integer_ratio()
    p, q, previous_p, previous_q = 1, 0, 0, 1
    while rest[1] and p * q <= _SIMPLE:
        if q and abs(p * bottom - q * top) / (q * top) <= tolerance:
            return Fraction(p if value > 0 else -p, q)
        whole, remainder = divmod(rest[0], rest[1])
        p, q, previous_p, previous_q, rest = whole * p + previous_p, whole * q + previous_q, p, q, (rest[1], remainder)
    return Fraction(value)


class Span(NamedTuple):
    """The range of a symmetric matrix, as rows that are the identity on the columns `pivots`."""

    rows: np.ndarray
    pivots: np.ndarray


def _noise(matrix: np.ndarray) -> np.ndarray:
    largest = np.sqrt(np.abs(matrix).max(axis=1))
    return np.outer(largest, largest)


def span_of(matrix: np.ndarray) -> Span:
    """Elimination with complete pivoting, until all that is left is as small as its own rounding error."""
    rest, noise, chosen = matrix.copy(), _noise(matrix), []
    while (real := np.abs(rest) * (np.abs(rest) > _NOISE * noise)).any():
        i, j = divmod(int(real.argmax()), len(matrix))
        chosen.append((i, j))
        left, right = rest[:, j] / rest[i, j], rest[i].copy()
        noise = np.maximum(
            noise, np.maximum(np.outer(np.abs(left), noise[i]), np.outer(noise[:, j], abs(right / right[j])))
        )
        rest -= np.outer(left, right)
    picked, pivots = np.array(chosen).T
    inverse = np.linalg.inv(matrix[np.ix_(picked, pivots)])
    rows = inverse @ matrix[picked]
    errors = _NOISE * np.abs(inverse) @ _noise(matrix)[picked]
    rows[np.abs(rows) <= errors] = 0
    whole = np.abs(np.abs(rows) - 1) <= errors
    rows[whole], rows[:, pivots] = np.sign(rows[whole]), np.eye(len(pivots))
    if plain_rows(rows).all():
        # With the earliest columns as pivots, no two rows start alike, and each can stand in for its first leaf.
        earliest = np.array(list(_independent(rows.T)))
        reduced = np.linalg.solve(rows[:, earliest], rows).round(9) + 0.0
        return Span(reduced, earliest) if plain_rows(reduced).all() else Span(rows, pivots)
    return Span(rows, pivots)


def rank_of(terms: dict) -> int:
    """That of the products among an expression's terms."""
    products = {key: weight for key, weight in terms.items() if type(key) is tuple}
    places = {point: index for index, point in enumerate(dict.fromkeys(point for key in products for point in key))}
    matrix = symmetric_matrix([(places[left], places[right], weight) for (left, right), weight in products.items()])
    return len(span_of(matrix).rows) if matrix.any() else 0


def symmetric_matrix(entries: Sequence[tuple[int, int, float]]) -> np.ndarray:
    first, second, weights = np.array(entries, float).reshape(-1, 3).T
    if not np.isfinite(weights).all():
        raise InputError("the PEPit problem has a coefficient that is not finite")
    matrix = np.zeros((int(max(first.max(initial=0), second.max(initial=0))) + 1,) * 2)
    matrix[first.astype(int), second.astype(int)] = weights
    return (matrix + matrix.T) / 2


def add_without_noise(total: dict, added: dict, factor: float) -> None:
    for key, weight in added.items():
        if abs(value := total.pop(key, 0) + factor * weight) > _NOISE * abs(factor * weight):
            total[key] = value


def plain_rows(rows: np.ndarray) -> np.ndarray:
    """Whether each row is a sum of leaves with signs, and so free of rounding errors."""
    return np.all((rows == 0) | (np.abs(rows) == 1), axis=1)


def differences_within(span: Span, support: list[int], known: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of rows of `known` whose difference lies in the span, which is over the columns `support`."""
    rest, sizes, weights = known.copy(), np.abs(known), known[:, np.array(support)[span.pivots]]
    rest[:, support] -= weights @ span.rows
    sizes[:, support] += np.abs(weights) @ np.abs(span.rows)
    probe = np.sqrt(np.arange(2, known.shape[1] + 2)) % 1 + 0.5
    prints, slack = rest @ probe, _MATCHED * sizes @ probe
    first, second = np.nonzero(np.tril(np.abs(prints[:, None] - prints) <= slack[:, None] + slack, -1))
    fits = np.all(np.abs(rest[first] - rest[second]) <= _MATCHED * (sizes[first] + sizes[second]), axis=1)
    return list(zip(first[fits].tolist(), second[fits].tolist(), strict=True))


def _independent(candidates: np.ndarray) -> Iterator[int]:
    """The first rows that are well apart from those before them."""
    rest = candidates / np.maximum(np.linalg.norm(candidates, axis=1), 1e-300)[:, None]
    while (far := np.linalg.norm(rest, axis=1) > _INDEPENDENT).any():
        yield (index := int(far.argmax()))
        rest = rest - np.outer(rest @ rest[index], rest[index]) / (rest[index] @ rest[index])


class Factors(NamedTuple):
    """The form Σᵢ ⟨bᵢ, Σⱼ weights[i][j] · bⱼ⟩."""

    chosen: list[int]
    """Which of the span's rows, followed by the offered ones, are the first b."""
    further: list[np.ndarray]
    """The other b."""
    weights: dict[int, dict[int, Fraction]]


def factors(matrix: np.ndarray, span: Span, offered: np.ndarray) -> Factors | None:
    """The matrix in the sparsest of these vectors, unless they cannot rebuild it up to rounding."""
    candidates = np.vstack([span.rows, offered])
    rough = np.append(~plain_rows(span.rows), np.zeros(len(offered), bool))
    order = np.lexsort([np.count_nonzero(candidates, axis=1), rough])
    chosen = order[list(_independent(candidates[order][:, span.pivots]))] if len(offered) else np.sort(order)
    basis, block = candidates[chosen], np.ix_(span.pivots, span.pivots)
    inverse = np.linalg.inv(basis[:, span.pivots])
    core, sizes = inverse.T @ matrix[block] @ inverse, np.abs(inverse.T) @ _noise(matrix)[block] @ np.abs(inverse)
    core[np.abs(core) <= _NOISE * sizes] = 0
    if np.any(np.abs(basis.T @ core @ basis - matrix) > _FAITHFUL * _noise(matrix)):
        return factors(matrix, span, offered[:0]) if len(offered) else None
    # With the fullest rows first, ⟨v, v⟩ − ⟨v, u⟩ is one product, and does not cancel when v is long.
    order = np.argsort(-np.count_nonzero(core, axis=1), kind="stable")
    if np.triu(core[order][:, order]).any(axis=1).sum() < np.triu(core).any(axis=1).sum():
        chosen, basis, core, sizes = chosen[order], basis[order], core[order][:, order], sizes[order][:, order]
    found, allowed = Factors(chosen.tolist(), [], {}), _NOISE * sizes
    for i, row in enumerate(np.triu(core) + np.triu(core, 1)):
        vector, size = row @ basis, np.abs(row) @ np.abs(basis)
        cancels = (np.abs(vector) <= _FAITHFUL / 10 * size) & (size > 0)
        weights = {
            j: rational(entry, min(float(allowed[i, j]) / abs(entry), _FAITHFUL))
            for j, entry in enumerate(row.tolist())
            if entry
        }
        rests = (
            sum(w * rational(column[j], _NOISE) for j, w in weights.items()) for column in basis.T[cancels].tolist()
        )
        if not plain_rows(basis[row != 0]).all() and any(rests):
            # As an exact sum of inexact vectors, it would keep what is left of these entries.
            found.weights[i] = {len(basis) + len(found.further): Fraction(1)}
            found.further.append(np.where(cancels, 0, vector))
        elif weights:
            found.weights[i] = weights
    return found


def exact_row(row: np.ndarray) -> list[tuple[Fraction, int]]:
    return [(rational(entry, _NOISE), index) for index, entry in enumerate(row.tolist()) if entry]
