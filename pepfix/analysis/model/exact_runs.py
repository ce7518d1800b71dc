"""A solver's run in exact numbers, moved exactly onto its equations.

Without equations its coordinates are only rounded. With them its Gram matrix becomes P Pᵀ + D + Δ, where D is a small
diagonal matrix that was split off, and Δ has the few entries that the equations need. They come out short, and D makes
D + Δ a sum of squares.
"""

import decimal
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.digits import divided, rough
from pepfix.analysis.engine.forms import row_norms, triangular
from pepfix.analysis.exact.equations import nearby_solution
from pepfix.analysis.exact.squares import Square, exact_squares, rounded_squares
from pepfix.analysis.model.cancelling import Cancelling
from pepfix.analysis.model.document import ExactRun
from pepfix.analysis.model.layout import EQUALITY
from pepfix.analysis.model.program import ModelProgram
from pepfix.checkers import fields
from pepfix.models.tape import Row
from pepfix.rationals import rounded, to_flint, to_float

_FEW = 6
_THINNEST = 1e-13


def short(value: object, digits: int) -> fmpq:
    return to_flint(rounded(value, digits))


def decimals(array: np.ndarray, digits: int) -> fmpq_mat:
    """The array, rounded to so many digits of the largest entry of each row."""
    exponents = np.floor(np.log10(np.abs(rough(array)).max(axis=1, initial=1e-280))).astype(int) + 1 - digits
    units = [fmpq(10) ** exponent for exponent in exponents.tolist()]
    rows = zip(array.tolist(), units, strict=True)
    entries = [(to_flint(entry) / unit).round() * unit for row, unit in rows for entry in row]
    return fmpq_mat(len(array), array.shape[1], entries)


def exact_matrix(rows: Sequence[Row], columns: Sequence[int]) -> fmpq_mat:
    result, places = fmpq_mat(len(rows), len(columns)), {j: k for k, j in enumerate(columns)}
    for i, (numerators, denominator) in enumerate(rows):
        for j in numerators.keys() & places.keys():
            result[i, places[j]] = fmpq(numerators[j], denominator)
    return result


def diagonal(entries: Sequence[fmpq]) -> fmpq_mat:
    result = fmpq_mat(len(entries), len(entries))
    for k, entry in enumerate(entries):
        result[k, k] = entry
    return result


def leaves_in_basis(program: ModelProgram, columns: Sequence[int]) -> fmpq_mat:
    """The model's own basis vectors as rows, in these basis vectors of the program."""
    layout, adapted = program.layout, program.coordinates.adapted
    rows = [layout.basis.row(leaf) for leaf in layout.statement.tape.basis[: layout.order]]
    if adapted is None:
        return exact_matrix(rows, columns)
    return exact_matrix(rows, range(layout.order)) * exact_matrix(adapted, columns)


class BasisRun(NamedTuple):
    """A row of `points` for each kept vector, and the layout's scalars, none over its size. `weights` is the metric."""

    program: ModelProgram
    points: fmpq_mat
    weights: Sequence[fmpq]
    scalars: Sequence[fmpq]

    def stated(self) -> ExactRun:
        """The run in the model's own vectors and scalars."""
        program, layout, kept = self.program, self.program.layout, self.program.kept.tolist()
        used = sorted({index for form in layout.values for pair in form.terms for index in pair})
        vectors = exact_matrix([program.coordinates.vectors[index] for index in used], kept) * self.points
        gram, place = vectors * diagonal(self.weights) * vectors.transpose(), {j: k for k, j in enumerate(used)}
        values = [
            sum((to_flint(weight) * gram[place[u], place[v]] for (u, v), weight in form.terms.items()), fmpq(0))
            + sum((to_flint(weight) * self.scalars[j] for j, weight in form.scalars.items()), to_flint(form.constant))
            for form in layout.values
        ]
        return ExactRun((leaves_in_basis(program, kept) * self.points).tolist(), values, self.weights)


def exact_run(
    program: ModelProgram,
    frame: np.ndarray,
    scalars: np.ndarray,
    digits: int,
    levels: Mapping[int, fmpq] | None = None,
) -> BasisRun | None:
    """The run to so many digits, with the equalities met, and with these further rows at these `levels`."""
    levels = dict.fromkeys(np.flatnonzero(program.kinds == EQUALITY).tolist(), fmpq(0)) | dict(levels or {})
    layout, count = program.layout, program.layout.scalar_count
    seen = np.isin(np.arange(count), layout.scalars.indices)
    units = (program.sizes.scalars * seen).tolist()
    values = [short(to_flint(value) * to_flint(unit), digits + 1) for value, unit in zip(scalars, units, strict=False)]
    if frame.dtype != object and (frame.shape[1] > len(frame) or digits < 15):
        frame = triangular(frame)
    if not levels:
        points = decimals(frame * program.sizes.vectors[program.kept, None], digits)
        return BasisRun(program, points, [fmpq(1)] * points.ncols(), values)
    if frame.shape[1] < len(frame):
        return None
    if frame.dtype != object and _thickness(frame) < _THINNEST:
        program, frame = _in_frame(program, frame, digits), np.eye(len(frame))
    points = decimals(frame * program.sizes.vectors[program.kept, None], digits)
    gram, share = points * points.transpose(), _thickness(frame) / 4
    floors = [short(gram[i, i] * to_flint(share), 1) for i in range(len(frame))]
    return _on_equations(program, gram, floors, values, levels, digits)


def _thickness(frame: np.ndarray) -> float:
    """A little less than the least eigenvalue of the Gram matrix, once its diagonal is scaled to 1."""
    try:
        inverse = rough(divided(frame, np.diag(row_norms(rough(frame))))) if len(frame) else np.ones(1)
    except np.linalg.LinAlgError:
        return 0.0
    return float(1 / np.sum(inverse**2))


def _in_frame(program: ModelProgram, frame: np.ndarray, digits: int) -> ModelProgram:
    """The program whose basis is the frame's columns. A small change in it leaves the run's thin directions alone."""
    kept, sizes = program.kept.tolist(), program.sizes.vectors.copy()
    images = {}
    for j, row in zip(kept, decimals(frame * sizes[kept, None], digits + 4).tolist(), strict=True):
        numerators, denominator = fmpq_mat([row]).numer_denom()
        entries = zip(kept, numerators.entries(), strict=True)
        images[j] = Row({k: int(top) for k, top in entries if top}, int(denominator))
    sizes[kept] = 1
    return replace(program, coordinates=program.coordinates.mapped(images), sizes=replace(program.sizes, vectors=sizes))


def _on_equations(
    program: ModelProgram,
    gram: fmpq_mat,
    floors: list[fmpq],
    scalars: list[fmpq],
    levels: Mapping[int, fmpq],
    digits: int,
) -> BasisRun | None:
    """The run with about this Gram matrix, from which `floors` can be split off, and with the rows at their levels."""
    order, squares = gram.nrows(), list[Square]()
    if order > _FEW:
        if (found := rounded_squares(gram - diagonal(floors), range(order), digits + 4)) is None:
            return None
        weights, points = _columns(squares := found, order)
        gram = points * diagonal(weights) * points.transpose() + diagonal(floors)
    if (changes := _changes(program, gram, scalars, levels)) is None:
        return None
    rest = diagonal(floors) if squares else fmpq_mat(gram)
    for key, change in changes.items():
        if isinstance(key, tuple):
            rest[key] += change
            rest[key[::-1]] = rest[key]
        else:
            scalars[key] += change
    if (more := _by_pairs(rest) if squares else exact_squares(rest, fields.MAX_DIGITS)) is None:
        return None
    weights, points = _columns(squares + more, order)
    return BasisRun(program, points, weights, scalars)


def _changes(
    program: ModelProgram, gram: fmpq_mat, scalars: list[fmpq], levels: Mapping[int, fmpq]
) -> dict[Any, fmpq] | None:
    """Those of scalars, and of entries (i, j) of the Gram matrix, that bring the rows to their levels."""
    entries, place = Cancelling(program.coordinates, program.kept), {j: k for k, j in enumerate(program.kept.tolist())}
    columns: dict[Any, dict[Any, fmpq]] = defaultdict(dict)
    for row in levels:
        for key, coefficient in entries.part(row).items():
            if not isinstance(key, tuple) or key[1] in place:
                columns[(place[key[0]], place[key[1]]) if isinstance(key, tuple) else key][row] = coefficient
    target = {row: level - to_flint(program.layout.exact_row(row).constant) for row, level in levels.items()}
    start = [gram[key] if isinstance(key, tuple) else scalars[key] for key in columns]  # type: ignore[call-overload]
    sizes = np.sqrt([to_float(gram[i, i]) for i in range(gram.nrows())])
    # A scalar has no cone to leave, so it moves first.
    mobility = [
        sizes[list(key)].prod() if isinstance(key, tuple) else 16 * program.sizes.scalars[key] for key in columns
    ]
    if (found := nearby_solution(list(columns.values()), target, start, np.array(mobility))) is None:
        return None
    return {key: new - old for key, new, old in zip(columns, found, start, strict=True) if new != old}


def _columns(squares: list[Square], order: int) -> tuple[list[fmpq], fmpq_mat]:
    vectors = fields.matrix(fields.numbers([square[1:] for square in squares]), order)
    return [fields.rational(square[0]) for square in squares], vectors.transpose()


def _by_pairs(form: fmpq_mat) -> list[Square] | None:
    """Squares of one or two coordinates that add up to a form with a dominant diagonal."""
    order, squares = form.nrows(), []
    weights = [form[i, i] for i in range(order)]
    for j, i in (pair for pair in itertools.combinations(range(order), 2) if form[pair]):
        if min(form[i, i], form[j, j]) <= 0:
            return None
        ratio = to_flint(rounded(form[j, j] / form[i, i], 2).sqrt(decimal.Context(prec=1))) * (
            1 if form[i, j] > 0 else -1
        )
        weights[i], weights[j] = weights[i] - form[i, j] / ratio, weights[j] - form[i, j] * ratio
        squares.append([str(form[i, j] / ratio), *["0"] * j, str(ratio), *["0"] * (i - j - 1), "1"])
    singles = [[str(weight), *["0"] * i, "1"] for i, weight in enumerate(weights)]
    return singles + squares if min(weights) >= 0 else None
