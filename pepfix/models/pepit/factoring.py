"""Exact numbers and short sums of products, from what PEPit has multiplied out in floating point.

Taken entry by entry, an expanded ‖x − x*‖² has full rank and depends on where x* lies, if only by rounding errors. The
exact rate would then be infinite. So the form is written as BᵀCB, where the few rows of B are exact vectors. All of
this is guesswork, which `Form.compare` judges.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.errors import InputError
from pepfix.models.pepit.forms import DIGITS, MENDING, NOISE, ROUNDING, Form
from pepfix.models.tape import Float, Imported, Number

_SIMPLE = 10**9
_MATCHED = 1e-13
_INDEPENDENT = 1e-3

Vector = list[tuple[Number, int]]
"""A sum of multiples of points. Those of the form come first in the count, and then the known ones."""


class Factors(NamedTuple):
    """The form Σᵢ ⟨bᵢ, Σⱼ weights[i][j] · bⱼ⟩, where the b are the vectors."""

    vectors: list[Vector]
    weights: dict[int, dict[int, Number]]

    def with_squares(self, squares: Sequence[tuple[Number, Vector]]) -> "Factors":
        added = {k: {k: weight} for k, (weight, _) in enumerate(squares, len(self.vectors))}
        return Factors([*self.vectors, *(vector for _, vector in squares)], self.weights | added)


@functools.lru_cache(maxsize=2**14, typed=True)
def rational(value: float, tolerance: float = 8 * ROUNDING) -> Number:
    """A simple fraction within this relative distance of a float, and failing that the float itself."""
    if isinstance(value, int):
        return int(value)
    if not math.isfinite(value):
        raise InputError(f"the PEPit problem has a coefficient of {value}")
    top, bottom = rest = abs(value).as_integer_ratio()
    p, q, previous_p, previous_q = 1, 0, 0, 1
    while rest[1] and p * q <= _SIMPLE:
        if q and abs(p * bottom - q * top) / (q * top) <= tolerance:
            return Float(p if value > 0 else -p, q)
        whole, remainder = divmod(rest[0], rest[1])
        p, q, previous_p, previous_q, rest = whole * p + previous_p, whole * q + previous_q, p, q, (rest[1], remainder)
    return Float(value) if value == int(value) and float(f"{value:.11e}") == value else Imported(value)


def entry_by_entry(entries: Sequence[tuple[int, int, float]], order: int) -> Factors:
    found = Factors([[(1, index)] for index in range(order)], {})
    for i, j, weight in entries:
        found.weights.setdefault(i, {})[j] = rational(weight)
    return found


def plain_square(entries: Sequence[tuple[int, int, float]], order: int) -> Factors | None:
    """The commonest form, a multiple of ‖a ± b ± …‖², if the entries are that to the last bit."""
    first = {j: weight for i, j, weight in entries if i == 0}
    if len(entries) != order**2:
        return None
    signs = [1 if first[j] == first[0] else -1 for j in range(order)]
    if any(weight != signs[i] * signs[j] * first[0] for i, j, weight in entries):
        return None
    return Factors([list(zip(signs, range(order), strict=True))], {0: {0: rational(first[0])}})


class Span(NamedTuple):
    """The range of a form, as rows that are the identity on the columns `pivots`, with each entry's possible error."""

    rows: np.ndarray
    errors: np.ndarray
    pivots: np.ndarray
    blur: np.ndarray
    """How far a single rounding of the form's entries may have moved each row, or its weight, relative."""

    @property
    def is_certain(self) -> bool:
        return bool((self.blur <= DIGITS).all())


def span_of(form: Form) -> Span:
    """Elimination with complete pivoting, until all that is left is as small as its own rounding error."""
    scales = form.scales
    matrix = form.matrix / scales / scales[:, None]
    rest, weakest, picked, pivots = matrix.copy(), 1.0, list[int](), list[int]()
    while (largest := (sizes := np.abs(rest)).max()) > NOISE:
        # Of the entries that will do as a pivot, the largest in PEPit's units gives the rows small entries.
        i, j = divmod(int(((sizes >= largest / 4) * sizes * scales * scales[:, None]).argmax()), len(rest))
        picked, pivots, weakest = [*picked, i], [*pivots, j], min(weakest, largest)
        rest -= rest[:, j, None] / rest[i, j] * rest[i]
    chosen = matrix[picked]
    inverse, units = np.linalg.inv(chosen[:, pivots]), scales / scales[pivots, None]
    rows = np.linalg.solve(chosen[:, pivots], chosen)
    noise = np.minimum(NOISE, NOISE * DIGITS / MENDING * np.abs(chosen))
    residuals = np.abs(chosen - chosen[:, pivots] @ rows)
    errors = np.abs(inverse) @ (noise + noise[:, pivots] @ np.abs(rows) + 2 * residuals) * units
    rows *= units
    whole = np.abs(np.abs(rows) - 1) <= errors
    rows = np.where(np.abs(rows) <= errors, 0, np.where(whole, np.sign(rows), rows))
    rows[:, pivots], errors[:, pivots] = np.eye(len(pivots)), 0
    blur = np.full(len(rows), ROUNDING / 2 / weakest)
    # Points and subgradients have different units, so an entry is compared with those of its own kind.
    for kind in (form.roles.positions, ~form.roles.positions) if form.roles else ():
        longest = (np.abs(rows) * kind).max(axis=1)
        blur = np.maximum(blur, ROUNDING / 2 / NOISE * (errors * kind).max(axis=1) / np.where(longest, longest, np.inf))
    return Span(rows, errors, np.array(pivots, int), blur)


def _are_plain(rows: np.ndarray) -> np.ndarray:
    """Whether each row is a sum of leaves with signs, and so free of rounding errors."""
    return (rows == np.sign(rows)).all(axis=1)


def _vector(row: np.ndarray) -> Vector:
    is_plain = set(entries := row.tolist()) <= {-1, 0, 1}
    return [(int(entry) if is_plain else rational(entry, NOISE), index) for index, entry in enumerate(entries) if entry]


def _unit(row: np.ndarray) -> float:
    """A power of 2 above its entries. Sums are mended to 0 or ±1, which a long vector's errors could confuse."""
    return max(2.0 ** math.frexp(np.abs(row).max())[1], 1.0)


def _independent(candidates: np.ndarray) -> Iterator[int]:
    """The first rows that are well apart from those before them."""
    rest = candidates / np.maximum(np.linalg.norm(candidates, axis=1), 1e-300)[:, None]
    while (far := np.linalg.norm(rest, axis=1) > _INDEPENDENT).any():
        yield (index := int(far.argmax()))
        rest = rest - np.outer(rest @ rest[index], rest[index]) / (rest[index] @ rest[index])


def _differences_within(span: Span, known: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of rows of `known` whose difference lies in the span, which is over their first columns."""
    order, weights = span.rows.shape[1], known[:, span.pivots]
    rest, slack = known.copy(), _MATCHED * np.abs(known)
    rest[:, :order] -= weights @ span.rows
    slack[:, :order] += np.abs(weights) @ (_MATCHED * np.abs(span.rows) + span.errors)
    probe = np.sqrt(np.arange(2, known.shape[1] + 2)) % 1 + 0.5
    prints, room = rest @ probe, slack @ probe
    first, second = np.nonzero(np.tril(np.abs(prints[:, None] - prints) <= room[:, None] + room, -1))
    slack[:, order:] = 0
    fits = np.all(np.abs(rest[first] - rest[second]) <= slack[first] + slack[second], axis=1)
    return list(zip(first[fits].tolist(), second[fits].tolist(), strict=True))


def proposals(form: Form, span: Span, known: Callable[[], np.ndarray] | None) -> Iterator[Factors]:
    """Ways to write the form, the most natural first.

    `known` gives the origin and the known points, over the form's leaves and then all others. Their differences are
    exact vectors. A row with other entries than ±1 is not, and its sums must be near enough to be mended.
    """
    plain = _are_plain(span.rows)
    usable = plain | (span.blur <= MENDING)
    if plain.all() and len(plain) > 1:
        # With the earliest columns as pivots, no two rows start alike, and each can stand in for its first leaf.
        earliest = np.array(list(_independent(span.rows.T)))
        if len(earliest) == len(plain):
            reduced = np.linalg.solve(span.rows[:, earliest], span.rows).round(9) + 0.0
            if _are_plain(reduced).all():
                yield _in_basis(form, earliest, reduced, list(map(_vector, reduced)))
    elif known and not plain.all() and (pairs := _differences_within(span, rows := known())):
        order, own = len(form.matrix), span.rows[usable]
        candidates = np.vstack([own, [rows[i, :order] - rows[j, :order] for i, j in pairs]])
        is_rough = np.append(~plain[usable], np.zeros(len(pairs), bool))
        ranked = np.lexsort([np.count_nonzero(candidates, axis=1), is_rough])
        chosen = ranked[list(_independent((candidates[ranked] / form.scales)[:, span.pivots]))].tolist()
        differences = [[(sign, order + k - 1) for sign, k in ((1, i), (-1, j)) if k] for i, j in pairs]
        if len(chosen) == len(plain):
            vectors = [_vector(own[k]) if k < len(own) else differences[k - len(own)] for k in chosen]
            yield _in_basis(form, span.pivots, candidates[chosen], vectors)
    if usable.all():
        yield _in_basis(form, span.pivots, span.rows, list(map(_vector, span.rows)))
    yield _from_own_rows(form, span.pivots)


def _in_basis(form: Form, pivots: np.ndarray, basis: np.ndarray, vectors: list[Vector]) -> Factors:
    """The form in these vectors, of which `basis` has the floats, as its entries among the `pivots` determine it."""
    inverse, block = np.linalg.inv(basis[:, pivots]), form.matrix[pivots][:, pivots]
    noise = np.minimum(np.outer(form.scales[pivots], form.scales[pivots]), DIGITS / MENDING * np.abs(block))
    core, errors = inverse.T @ block @ inverse, NOISE * np.abs(inverse.T) @ noise @ np.abs(inverse)
    core[np.abs(core) <= errors] = 0
    # With the fullest rows first, ⟨v, v⟩ − ⟨v, u⟩ is one product, and does not cancel when v is long.
    order = np.argsort(-np.count_nonzero(core, axis=1), kind="stable")
    if np.triu(core[order][:, order]).any(axis=1).sum() < np.triu(core).any(axis=1).sum():
        basis, core, errors = basis[order], core[order][:, order], errors[order][:, order]
        vectors = [vectors[k] for k in order]
    found = Factors(vectors, {})
    for i, row in enumerate(np.triu(core) + np.triu(core, 1)):
        weights = {
            j: rational(entry, min(float(errors[i, j]) / abs(entry), MENDING / 2))
            for j, entry in enumerate(row.tolist())
            if entry
        }
        vector, size = row @ basis, np.abs(row) @ np.abs(basis)
        cancels = (np.abs(vector) <= _MATCHED * size) & (size > 0)
        rests = (
            sum(w * rational(column[j], NOISE) for j, w in weights.items()) for column in basis.T[cancels].tolist()
        )
        if not _are_plain(basis[row != 0]).all() and any(rests):
            # As an exact sum of inexact numbers, it would keep what is left of these entries.
            unit = _unit(vector)
            found.weights[i] = {len(vectors): Fraction(unit)}
            vectors.append(_vector(np.where(cancels, 0, vector / unit)))
        elif weights:
            found.weights[i] = weights
    return found


def _from_own_rows(form: Form, pivots: np.ndarray) -> Factors:
    """M = RᵀC⁻¹R for the pivots' rows R of M and their block C. With C⁻¹ exact, no rounding error is magnified."""
    units = [Fraction(_unit(row)) for row in form.matrix[pivots]]
    rows = [[rational(entry) for entry in row] for row in form.matrix[pivots].tolist()]
    block = fmpq_mat([[fmpq(row[j].numerator, row[j].denominator) for j in pivots] for row in rows])
    weights = {
        i: {j: units[i] * Fraction(int(w.p), int(w.q)) * units[j] for j, w in enumerate(row) if w}
        for i, row in enumerate(block.inv().tolist() if block.det() else [])
    }
    vectors = [[(w / unit, j) for j, w in enumerate(row) if w] for row, unit in zip(rows, units, strict=True)]
    return Factors(vectors, weights)
