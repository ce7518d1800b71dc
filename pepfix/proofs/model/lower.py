"""The lower half of a model's certificate: a solver's run, rounded, and then moved exactly onto its equations.

A run is held as a Gram matrix P W Pᵀ. The points P are rounded once, and the equations, which are linear in W and in
the scalars, are met by a small change of those.
"""

import decimal
import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.forms import triangular
from pepfix.analysis.engine.runs import Run
from pepfix.analysis.model.layout import EQUALITY
from pepfix.analysis.model.members import MemberRun
from pepfix.checkers import fields
from pepfix.checkers import model as model_checker
from pepfix.proofs.model.document import SHORT_BITS, ExactRun, Label, exact, listed_run, with_decimals
from pepfix.proofs.model.face import Face, beside, decimals, exact_rows, floats, pivots, selection, short, solution
from pepfix.proofs.rationals import decimal_text, rounded, to_flint
from pepfix.proofs.squares import exact_squares

_LOSS = 2e-7
_FEW = 6
_THINNEST = 2e-7


class Draft:
    """An exact run that may still break some conditions."""

    def __init__(self, face: Face, points: fmpq_mat, weights: Sequence[fmpq], scalars: np.ndarray, digits: int) -> None:
        """`points` has a row for each kept vector, and `scalars` are the program's."""
        self.face, self.points, layout = face, face.kept * points, face.program.layout
        self.metric = selection(len(weights), range(len(weights)), weights)
        self.sizes = np.sqrt([float(weight) for weight in weights])
        count = layout.scalar_count
        seen = np.isin(np.arange(count), layout.scalars.indices)
        own = [short(value, digits) for value in scalars[:count] * face.program.sizes.scalars[:count] * seen]
        used = sorted({index for form in layout.values for pair in form.terms for index in pair})
        rows = exact_rows([face.program.coordinates.vectors[index] for index in used], face.claim.order)
        vectors, place = rows * face.scaling * self.points, {index: k for k, index in enumerate(used)}
        left, right = (vectors * self.metric).tolist(), vectors.tolist()

        def product(u: int, v: int) -> fmpq:
            return sum(map(operator.mul, left[place[u]], right[place[v]]), fmpq(0))

        self.scalars = [
            sum([exact(weight) * product(*pair) for pair, weight in form.terms.items()], exact(form.constant))
            + sum(exact(weight) * own[index] for index, weight in form.scalars.items())
            for form in layout.values[: face.claim.scalars]
        ]

    def values(self, labels: Sequence[Label]) -> list[fmpq]:
        """The conditions' values, without their constants."""
        own = (sum((w * self.scalars[k] for k, w in self.face.quantity(label).values), fmpq(0)) for label in labels)
        return list(map(operator.add, self.face.values(labels, self.points, self.metric), own))

    def scale(self, factor: fmpq) -> None:
        self.metric, self.scalars = self.metric * factor, [value * factor for value in self.scalars]
        self.sizes = self.sizes * math.sqrt(factor)

    def pin(self, labels: Sequence[Label], levels: Sequence[fmpq] | None = None, fixed: int = 0) -> None:
        """Give these conditions the values `levels`, or 0, as far as a small change can.

        The first `fixed` columns of the points keep their weights.
        """
        face, count = self.face, self.face.claim.scalars
        items = list(map(face.quantity, labels))
        missing = [-value - item.constant for value, item in zip(self.values(labels), items, strict=True)]
        missing = [value + level for value, level in zip(missing, levels or [fmpq(0)] * len(items), strict=True)]
        if not any(missing):
            return
        vectors = face.vectors * self.points
        # Floating point picks the few equations and unknowns for which exact coefficients are worth their cost.
        first, second = np.triu_indices(vectors.ncols() - fixed)
        near = (floats(vectors) * self.sizes)[:, fixed:]
        rough = np.zeros((len(items), len(first)))
        for k, item in enumerate(items):
            if item.products:
                u, v, weights = zip(*item.products, strict=True)
                left, right = near[list(u)] * np.array(list(map(float, weights)))[:, None], near[list(v)]
                block = left.T @ right
                rough[k] = (block + block.T)[first, second]
                rough[k, np.abs(rough[k]) < 1e-14 * np.abs(left).max(initial=0) * np.abs(right).max(initial=0)] = 0
        scalar_rows, reach = face.scalar_rows(labels), np.abs(rough).max(axis=1, initial=0.0)
        own = np.abs(floats(scalar_rows))
        with np.errstate(all="ignore"):
            room = np.where((own > 0) & (reach[:, None] > 0), reach[:, None] / own, np.inf).min(axis=0, initial=np.inf)
        room[room == np.inf] = max(reach.max(initial=0.0), *map(abs, map(float, self.scalars)), 1e-200)
        rows, columns = pivots(np.hstack([floats(scalar_rows) * room, rough]))
        places = [
            (fixed + int(first[c - count]), fixed + int(second[c - count])) if c >= count else None for c in columns
        ]
        exact_vectors = vectors.tolist()

        def coefficient(k: int, column: int, place: tuple[int, int] | None) -> fmpq:
            if place is None:
                return scalar_rows[k, column]
            terms = ((exact_vectors[u], exact_vectors[v], w) for u, v, w in items[k].products)
            return sum((w * (u[place[0]] * v[place[1]] + u[place[1]] * v[place[0]]) for u, v, w in terms), fmpq(0))

        square = [coefficient(k, *pair) for k in rows for pair in zip(columns, places, strict=True)]
        change = solution(square, [missing[k] for k in rows])
        for column, place, entry in zip(columns, places, change, strict=True):
            if place is None:
                self.scalars[column] += entry
            else:
                self.metric[place] += entry
                self.metric[place[::-1]] += entry

    def run(self) -> ExactRun | None:
        """The run in coordinates, which takes W as a sum of squares."""
        order, metric = self.metric.nrows(), self.metric.tolist()
        mixed = [(i, j) for i in range(order) for j in range(i) if metric[i][j]]
        if mixed and order <= _FEW:
            if (squares := exact_squares(self.metric, fields.MAX_DIGITS)) is None:
                return None
            weights = [fields.rational(square[0]) for square in squares]
            columns = fields.matrix(fields.numbers([square[1:] for square in squares]), order).transpose()
        else:
            # W is near its diagonal, so each entry off that can be the square of two coordinates.
            weights, columns = [metric[i][i] for i in range(order)], fmpq_mat(order, order + len(mixed))
            for i in range(order):
                columns[i, i] = 1
            for k, (i, j) in enumerate(mixed, order):
                ratio = fmpq(2) ** round(math.log2(self.sizes[j] / self.sizes[i])) * (1 if metric[i][j] > 0 else -1)
                columns[i, k], columns[j, k] = fmpq(1), ratio
                weights.append(metric[i][j] / ratio)
                weights[i], weights[j] = weights[i] - weights[k], weights[j] - weights[k] * ratio**2
        return ExactRun((self.face.leaves * (self.points * columns)).tolist(), self.scalars, weights)


def equalities(face: Face) -> list[Label]:
    return [face.label(row) for row in np.flatnonzero(face.program.kinds == EQUALITY)]


def zero_run(claim: model_checker.Claim) -> ExactRun:
    return ExactRun([[]] * claim.order, [0] * claim.scalars)


def member_run(member: MemberRun) -> ExactRun:
    scale = member.scale if member.scale is not None else 1
    points = [[entry.real, entry.imag] for entry in member.vectors]
    return ExactRun(points, [scale * value for value in member.scalars], [scale, scale])


def shortened(lower: dict[str, Any] | None) -> dict[str, Any] | None:
    """The same half with a bound of nine digits, unless its bound is short."""
    if lower is None or (bound := fields.rational(lower["bound"])).height_bits() <= SHORT_BITS:
        return lower
    return with_decimals(lower) | {"bound": decimal_text(rounded(bound, 9, decimal.ROUND_FLOOR))}


def reached(claim: model_checker.Claim, run: ExactRun | None) -> dict[str, Any] | None:
    """The lower half with this run, if it is one."""
    if run is None:
        return None
    listed = listed_run(run)
    try:
        return {"bound": str(model_checker.attained(claim, listed))} | listed
    except (fields.Refuted, fields.Malformed):
        return None


def _candidates(bracket: Bracket) -> Iterator[tuple[Run, int]]:
    assert bracket.run is not None
    for loss, digits in (_LOSS, 12), (_LOSS, 18), (0, 18), (30 * _LOSS, 18), (1e-3, 18):
        if (run := bracket.inner_run(loss) if loss else bracket.run).scale is not None:
            yield run, digits


def drafted(face: Face, run: Run, digits: int, scale: float) -> Draft:
    """The run times `scale`, in decimals, and on the program's equalities."""
    frame, order, pinned, floor = run.frame * math.sqrt(scale), len(run.frame), equalities(face), 0.0
    if len(pinned) > _FEW and frame.shape[1] >= order > 0:
        # With a multiple of the identity split off, the unknowns are entries of the Gram matrix, and come out short.
        directions, lengths, _ = np.linalg.svd(frame, full_matrices=False)
        if lengths[-1] > _THINNEST * lengths[0]:
            floor, digits = float(short(lengths[-1] ** 2 / 2, 1)), 18
            frame = directions * np.sqrt(lengths**2 - floor)
    if frame.shape[1] > order or digits < 15 or floor:
        frame = triangular(frame)
    factors = face.program.sizes.vectors[face.program.kept]
    points = selection(order, range(order), [1 / to_flint(factor) for factor in factors.tolist()])
    points *= decimals(frame * factors[:, None], digits)
    weights = [fmpq(1)] * points.ncols()
    if floor:
        points, weights = beside(points, selection(order, range(order))), weights + [short(floor, 1)] * order
    draft = Draft(face, points, weights, run.scalars * scale, digits + 1)
    draft.pin(pinned, fixed=frame.shape[1] if floor else 0)
    return draft


def _fit_constants(draft: Draft) -> None:
    """Scale the run, by a factor near 1, until the conditions with a constant hold."""
    face, program = draft.face, draft.face.program
    rows = np.concatenate([program.pairs, program.side_rows])
    labels = [face.label(row) for row in rows[program.layout.constants[rows] != 0]]
    pairs: Any = zip(draft.values(labels), (face.quantity(label).constant for label in labels), strict=True)
    # A little room is kept, so that the run's digits may be cut.
    pairs = ((value, constant - abs(constant) / 10**13) for value, constant in pairs)
    if factors := [-constant / value for value, constant in pairs if value + constant < 0 < -value * constant]:
        factor, direction = (
            (min(factors), decimal.ROUND_FLOOR) if min(factors) < 1 else (max(factors), decimal.ROUND_UP)
        )
        draft.scale(to_flint(rounded(factor, 12, direction)))


def _fewer_digits(face: Face, run: ExactRun) -> Iterator[ExactRun]:
    """Steps with many digits make the model's basis vectors long, and a run with room does not need all of those."""
    digits = 24 + 2 * face.spread
    is_whole = face.program.coordinates.adapted is None and not equalities(face)
    if is_whole and max((value.height_bits() for value in [*run.points[-1], *run.scalars]), default=0) > 12 * digits:
        points, scalars = (
            [[to_flint(rounded(entry, digits)) for entry in row] for row in rows]
            for rows in (run.points, [run.scalars])
        )
        yield ExactRun(points, scalars[0], run.weights)


def rounded_lower(face: Face, bracket: Bracket) -> dict[str, Any] | None:
    for run, digits in _candidates(bracket):
        if run.scale is None or not 0 < run.scale < math.inf:
            continue
        # Rounding then seldom breaks a condition such as ‖x₀ − x*‖² ≤ 1, which would take weights to mend.
        shrinks = run.weight is None and run.constants.min(initial=0.0) == 0
        draft = drafted(face, run, digits, run.scale * (1 - 1e-10 * shrinks))
        if run.weight is None:
            _fit_constants(draft)
        if (exact_run := draft.run()) is None:
            continue
        for candidate in [*_fewer_digits(face, exact_run), exact_run]:
            if lower := reached(face.claim, candidate):
                return shortened(lower)
    return None
