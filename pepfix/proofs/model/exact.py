"""Certificates of models whose two bounds are equal.

The worst cases span a subspace on which every optimal slack vanishes. Once that subspace is known in fractions, both
the multipliers and a worst case solve linear equations. It is read off the solver's last iterate, or off the many
digits that Newton's method gives from there. No formula for any method is stored.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.dense_system import Iterate, iterates
from pepfix.analysis.engine.runs import measured
from pepfix.analysis.model.program import ModelProgram
from pepfix.checkers import fields
from pepfix.checkers import model as model_checker
from pepfix.proofs.model.document import Label, listed_run, null_rows
from pepfix.proofs.model.face import Face, beside, decimals, floats, selection, short
from pepfix.proofs.model.lower import Draft, equalities, reached, zero_run
from pepfix.proofs.model.newton import polished
from pepfix.proofs.model.upper import projected, upper_half
from pepfix.proofs.rationals import to_flint, to_fraction

_LAST_GAP = 1e-12
_SPAN = 1e4
_PINNING_ROUNDS = 6
_FEW_PAIRS = 1000
_TIGHT = 1e-6


def simple_fraction(value: fmpq, error: fmpq) -> fmpq | None:
    """A fraction within `error` of the value, if one is that near which is too simple for chance."""
    if abs(value) <= error:
        return fmpq(0)
    guess = to_flint(to_fraction(value).limit_denominator(max(math.isqrt(int((1 / (50 * error)).floor())), 1)))
    return guess if abs(guess - value) <= error else None


def simple_span(columns: fmpq_mat, sizes: np.ndarray, error: Any) -> fmpq_mat | None:
    """Columns that span nearly the same space, and are simple fractions when row i is multiplied by sizes[i]."""
    order, rank = columns.nrows(), columns.ncols()
    if not rank:
        return columns
    near, units = floats(columns), list(map(to_flint, sizes.tolist()))
    chosen = scipy.linalg.qr(np.linalg.qr(near)[0].T, mode="r", pivoting=True)[1][:rank]
    if error > to_flint(_LAST_GAP):
        echelon = decimals(near @ np.linalg.inv(near[chosen]), 16)
    else:
        echelon = columns * (selection(order, chosen).transpose() * columns).inv()
    for i in range(order):
        for k, pivot in enumerate(chosen):
            ratio = units[i] / units[pivot]
            if (entry := simple_fraction(echelon[i, k] * ratio, error * ratio)) is None:
                return None
            echelon[i, k] = entry / ratio
    return echelon


def _last_iterates(
    program: ModelProgram, pairs: np.ndarray, value: float, *, needs_dual: bool = True
) -> tuple[Iterate, Iterate] | None:
    """An iterate of the solver with a much larger gap than its last useful one, and that last one."""
    size = abs(value) if abs(value) > 1e-6 * program.unit else program.unit
    trail: list[Iterate] = []
    for point in iterates(program, pairs, _LAST_GAP):
        is_feasible = point.primal_feasible and (point.dual_feasible or not needs_dual)
        if trail and point.complementarity < 1e-7 * size and not is_feasible:
            break
        trail.append(point)
        if point.complementarity < _LAST_GAP * size:
            break
    early = [point for point in trail if point.complementarity > _SPAN * trail[-1].complementarity]
    return (early[-1], trail[-1]) if early and trail[-1].complementarity < 1e-6 * size else None


def _guesses(face: Face, bracket: Bracket) -> Iterator[tuple[dict[Label, float], fmpq_mat]]:
    """The multipliers that do not tend to 0, with each guess of the subspace."""
    assert bracket.dual is not None
    if (found := _last_iterates(bracket.program, bracket.dual.pairs, bracket.dual.bound)) is None:
        return
    early, late = found
    fall, before = late.complementarity / early.complementarity, face.multipliers(early)
    active = {
        label: value
        for label, value in face.multipliers(late).items()
        if face.relation(label) != ">=" or value > fall**0.25 * before[label]
    }
    # Along the way a direction of the run stays, or falls with the gap, or, where the slack falls too, with its root.
    directions, factors, _ = np.linalg.svd(np.linalg.solve(early.frame, late.frame))
    frame, sizes = early.frame @ directions * factors, face.program.sizes.vectors[face.program.kept]
    steady, slow = (int(np.count_nonzero(factors**2 > fall**power)) for power in (0.25, 0.75))
    slack = floats(face.kept.transpose() * face.form({k: to_flint(v) for k, v in active.items()}) * face.kept)
    left, values, _ = np.linalg.svd(late.frame)
    spans = [left[:, :slow], np.linalg.eigh(-slack)[1][:, :slow]] if len(frame) else [frame]
    tried = []
    for error in fmpq(1, 10**9), fmpq(1, 10**7), fmpq(1, 10**5), fmpq(1, 10**4):
        for span in spans:
            if (kernel := simple_span(decimals(span, 14, 1.0), sizes, error)) is not None and kernel not in tried:
                tried.append(kernel)
                yield active, kernel
    if steady == slow:
        yield from ((active, span) for span in _polished_span(face, active, left[:, :steady] * values[:steady]))


def _polished_span(face: Face, guesses: dict[Label, float], frame: np.ndarray) -> Iterator[fmpq_mat]:
    sizes = face.program.sizes.vectors[face.program.kept]
    for points, rate, error in polished(face, guesses, frame):
        if simple_fraction(rate, error * abs(rate)) is not None and (span := simple_span(points, sizes, error)):
            yield span
            return


def exact_upper(face: Face, bracket: Bracket) -> tuple[dict[str, Any], dict[Label, fmpq]] | None:
    """An upper half whose slack vanishes on the worst cases, with its multipliers."""
    for active, span in _guesses(face, bracket):
        kernel = beside(face.rest, face.kept * span)
        # Few digits make a readable proof where the multipliers are not unique.
        for digits in 2, 5, 12:
            multipliers = projected(face, active, kernel, digits)
            if multipliers is not None and (upper := upper_half(face, multipliers, kernel)):
                if fields.rational(upper["bound"]) <= to_flint(bracket.upper):
                    return upper, multipliers
                break
    return None


def _factors(face: Face, multipliers: dict[Label, fmpq], frame: np.ndarray, scalars: np.ndarray) -> Iterator[fmpq_mat]:
    """Exact columns on which the slack vanishes, and that span the frame's, roughly."""
    program, slack = face.program, face.kept.transpose() * face.form(multipliers) * face.kept
    null = null_rows(slack).transpose()
    left, values, _ = np.linalg.svd(frame, full_matrices=False)
    rank, sizes = int(np.count_nonzero(values > 3e-3 * values.max(initial=0.0))), program.sizes.vectors[program.kept]
    if rank >= null.ncols():
        yield null
        return
    for digits in 8, 6, 4:
        span = simple_span(decimals(left[:, :rank], 14, 1.0), sizes, fmpq(1, 10**digits))
        if span is not None and not any((slack * span).entries()):
            yield span
            break
    yield null
    # Inequalities without a multiplier hold the run to its few dimensions.
    tight = program.pairs[np.abs(measured(program, frame, scalars)[1]) < _TIGHT]
    guesses = dict.fromkeys(map(face.label, tight), 0.0) | {label: float(value) for label, value in multipliers.items()}
    yield from _polished_span(face, guesses, left[:, :rank] * values[:rank])


def _near_runs(bracket: Bracket, rate: fmpq) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The best run, and then a solver's own, which lies in the middle of all worst cases and so has more room."""
    if bracket.run is not None and (scale := bracket.run.scale) and scale < math.inf:
        yield bracket.run.frame * math.sqrt(scale), bracket.run.scalars * scale
    program = bracket.program
    if len(program.pairs) <= _FEW_PAIRS and (
        found := _last_iterates(program, program.pairs, float(rate), needs_dual=False)
    ):
        yield found[1].frame, found[1].scalars


def exact_lower(face: Face, bracket: Bracket, multipliers: dict[Label, fmpq], rate: fmpq) -> dict[str, Any] | None:
    """A lower half that reaches the rate. Every condition with a multiplier holds with equality on it."""
    if rate == 0 and (lower := reached(face.claim, zero_run(face.claim))) and lower["bound"] == "0":
        return lower
    claim, runs = face.claim, _near_runs(bracket, rate)
    for frame, scalars, span in ((*run, span) for run in runs for span in _factors(face, multipliers, *run)):
        lengths = np.linalg.norm(near := floats(span), axis=0)
        own = np.linalg.lstsq(near / lengths, frame, rcond=None)[0] / lengths[:, None]
        factor = scipy.linalg.rq(np.hstack([own, 1e-7 * np.diag(1 / lengths)]), mode="economic")[0]
        diagonal = factor.diagonal()
        points, weights = span * decimals(factor / diagonal, 12), [short(entry**2, 10) for entry in diagonal]
        pinned = dict.fromkeys([*equalities(face), *(label for label, value in multipliers.items() if value)])
        draft = Draft(face, points, weights, scalars, 10)
        for _ in range(_PINNING_ROUNDS):
            draft.pin(list(pinned), [rate * int(label[0] == "measure") for label in pinned])
            if (run := draft.run()) is None or any(weight < 0 for weight in run.weights or ()):
                break
            if (lower := reached(claim, run)) and fields.rational(lower["bound"]) == rate:
                return lower
            value = model_checker.Run(claim, listed_run(run))
            broken: list[Label] = [
                (*key, *pair) for key, item in claim.conditions.items() for pair in value.broken(item)
            ]
            broken += [("measure", k) for k, item in enumerate(claim.measures) if value(item)[0] < rate * value.unit]
            if not broken or any(label in pinned for label in broken):
                break
            pinned |= dict.fromkeys(broken)
    return None
