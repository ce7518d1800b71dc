"""Certificates of models whose two bounds are equal.

The worst cases span a subspace on which every optimal slack vanishes. Once that subspace is known in fractions, it is a
face like any other, and the multipliers and a worst case are rounded on it. It is read off the solver's last iterate,
or off the many digits that Newton's method gives from there. No formula for any method is stored.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.engine.runs import measured
from pepfix.analysis.engine.solver import iterates
from pepfix.analysis.model.document import listed_run
from pepfix.analysis.model.exact_runs import exact_run
from pepfix.analysis.model.findings import Findings, ModelBracket
from pepfix.analysis.model.halves import Half, Halves, exact_multipliers
from pepfix.analysis.model.layout import DIAGONAL, MEASURE, PAIR, SIDE
from pepfix.analysis.model.newton import simple_solution
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.rebasing import rebased, unmoved_vectors, without_vectors
from pepfix.checkers import fields, model_runs
from pepfix.checkers import model as model_checker
from pepfix.models.tape import Row, combined
from pepfix.rationals import to_flint, to_fraction

_LAST_GAP = 1e-12
_SPAN = 1e4
_PINNING_ROUNDS = 6
_FEW_PAIRS = 1000
_TIGHT = 1e-6
_ERRORS = 1e-9, 1e-7, 1e-5, 1e-4


def equal_bounds(found: Findings) -> tuple[Half | None, Half | None]:
    """An upper half whose slack vanishes on the worst cases, and a lower half that reaches its bound."""
    # The search rests on guesses, and any of them may lead to a singular or overflowing matrix.
    with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError), np.errstate(all="ignore"):
        return _equal_bounds(found) if _may_be_simple(found) else (None, None)
    return None, None


def _may_be_simple(found: Findings) -> bool:
    """Whether the solver came close, and the steps are no rounded irrational numbers."""
    weights = [weight for node in found.statement.nodes if not isinstance(node, int) for weight, _ in node]
    is_rounded = any(min(abs(weight.numerator), weight.denominator).bit_length() > 40 for weight in weights)
    gap = found.upper - found.attained
    return not is_rounded and math.isfinite(gap) and gap <= 1e-4 * max(abs(float(found.upper)), found.whole.unit)


def _equal_bounds(found: Findings) -> tuple[Half | None, Half | None]:
    halves = found.halves
    for face, rows, weights in _optimal_faces(found.proof):
        # Few digits make a readable proof where the multipliers are not unique.
        for digits in 2, 5, 12:
            multipliers = exact_multipliers(face, rows, weights, digits, like=found.proof.program)
            if multipliers is not None and (upper := halves.upper(face, multipliers)):
                if (rate := fields.rational(upper["bound"])) <= to_flint(found.upper):
                    return upper, _reaching(halves, found.runs, upper, multipliers, rate)
                break
    return None, None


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


def _optimal_faces(bracket: ModelBracket) -> Iterator[tuple[ModelProgram, np.ndarray, np.ndarray]]:
    """Each guess of the dual face, with the rows whose multipliers do not tend to 0, and those multipliers."""
    program = bracket.program
    assert bracket.dual is not None
    if (found := _last_iterates(program, bracket.dual.pairs, float(bracket.dual.bound))) is None:
        return
    early, late = found
    fall, (rows, weights) = late.complementarity / early.complementarity, program.weighted_rows(late)
    active = ~np.isin(program.kinds[rows], (PAIR, SIDE, MEASURE)) | (
        weights > fall**0.25 * program.weighted_rows(early)[1]
    )
    rows, weights = rows[active], weights[active]
    # Along the way a direction of the run stays, or falls with the gap, or, where the slack falls too, with its root.
    factors = np.linalg.svd(np.linalg.solve(early.frame, late.frame), compute_uv=False)
    steady, slow = (int(np.count_nonzero(factors**2 > fall**power)) for power in (0.25, 0.75))
    left, values, _ = np.linalg.svd(late.frame)
    spans = left[:, :slow], np.linalg.eigh(-program.basis.forms(rows).matrix(weights))[1][:, :slow]
    guesses = [_simple_vanishing(program, spans)]
    if steady == slow:
        guesses.append(_polished_vanishing(program, rows, weights, left[:, :steady] * values[:steady]))
    for vanishing in (each for guess in guesses for each in guess):
        face, places, _ = rebased(program, vanishing)
        yield replace(face, kept=np.sort(places).astype(int), free=np.setdiff1d(face.visible, places)), rows, weights


def _simple_vanishing(program: ModelProgram, spans: tuple[np.ndarray, ...]) -> Iterator[list[Row]]:
    """The vectors that are 0 on runs within one of these spans, wherever that is made of simple fractions."""
    tried = []
    for error in _ERRORS:
        for span in spans:
            vectors, is_simple = unmoved_vectors(program, span.T, error)
            if is_simple and (key := sorted(sorted(row.coefficients().items()) for row in vectors)) not in tried:
                tried.append(key)
                yield vectors


def _polished_vanishing(
    program: ModelProgram, rows: np.ndarray, weights: np.ndarray, frame: np.ndarray
) -> Iterator[list[Row]]:
    if (vectors := simple_solution(program, rows, weights, frame)) is not None:
        yield vectors


def _near_runs(bracket: ModelBracket, rate: fmpq) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The best run, and then a solver's own, which lies in the middle of all worst cases and so has more room."""
    if bracket.run is not None and (scale := bracket.run.scale) and scale < math.inf:
        yield bracket.run.frame * math.sqrt(scale), bracket.run.scalars * scale
    program = bracket.program
    if len(program.pairs) <= _FEW_PAIRS and (
        found := _last_iterates(program, program.pairs, float(rate), needs_dual=False)
    ):
        yield found[1].frame, found[1].scalars


def _slack_rows(halves: Halves, program: ModelProgram, upper: Half) -> list[Row]:
    """Vectors that span the exact slack's rows. Each is 0 on a worst case."""
    form, basis = halves.claim.form(model_checker.weighted_sum(halves.claim, upper).products), halves.basis(program)
    slack, kept = (basis.transpose() * form * basis).tolist(), program.kept.tolist()
    echelon, rank = fmpq_mat(len(kept), len(kept), [slack[i][j] for i in kept for j in kept]).rref()
    units = [Row({j: 1}) for j in kept]
    return [combined(zip(map(to_fraction, row), units, strict=True)) for row in echelon.tolist()[:rank]]


def _primal_faces(
    program: ModelProgram, slack: list[Row], multipliers: dict[int, fmpq], frame: np.ndarray, scalars: np.ndarray
) -> Iterator[list[Row]]:
    """Guesses of the vectors that are 0 on a worst case near this run."""
    left, values, _ = np.linalg.svd(frame, full_matrices=False)
    rank = int(np.count_nonzero(values > 3e-3 * values.max(initial=0.0)))
    if rank < program.order - len(slack):
        yield from _simple_vanishing(program, (left[:, :rank],))
    yield slack
    if rank < program.order - len(slack):
        # Inequalities without a multiplier hold the run to its few dimensions.
        tight = program.pairs[np.abs(measured(program, frame, scalars)[1]) < _TIGHT]
        weights = dict.fromkeys(tight.tolist(), 0.0) | {row: float(value) for row, value in multipliers.items()}
        rows = np.array(list(weights), int)
        yield from _polished_vanishing(program, rows, np.array(list(weights.values())), left[:, :rank] * values[:rank])


def _reaching(halves: Halves, runs: ModelBracket, upper: Half, multipliers: dict[int, fmpq], rate: fmpq) -> Half | None:
    """A lower half that reaches the rate. Every inequality with a multiplier holds with equality on it."""
    if rate == 0 and (lower := halves.lower(halves.zero_run)) and lower["bound"] == "0":
        return lower
    program, slack = runs.program, _slack_rows(halves, runs.program, upper)
    kinds = program.layout.kinds
    for frame, scalars in _near_runs(runs, rate):
        for vanishing in _primal_faces(program, slack, multipliers, frame, scalars):
            face, change = without_vectors(program, vanishing)
            near = np.hstack([change @ frame, 1e-7 * np.eye(face.order)])
            pinned = {row for row, value in multipliers.items() if value and kinds[row] < DIAGONAL}
            for _ in range(_PINNING_ROUNDS):
                levels = {row: rate * int(kinds[row] == MEASURE) for row in sorted(pinned)}
                if (run := exact_run(face, near, scalars, 10, levels)) is None:
                    break
                lower = halves.lower(stated := run.stated())
                if lower and fields.rational(lower["bound"]) == rate:
                    return lower if halves.is_on_members(lower) else None
                if not (broken := _broken_rows(halves, face, listed_run(stated), rate) - pinned):
                    break
                pinned |= broken
    return None


def _broken_rows(halves: Halves, program: ModelProgram, listed: Half, rate: fmpq) -> set[int]:
    claim = halves.claim
    run, broken = model_runs.Run(claim, listed), set()
    for row in np.flatnonzero(np.isin(program.kinds, (PAIR, SIDE, MEASURE))).tolist():
        label = halves.label(program, row)
        is_measure = label[0] == "measure"
        quantity = claim.measures[label[1]] if is_measure else claim.conditions[label[:2]].entry(*label[2:])
        if run(quantity)[0] < rate * run.unit * is_measure:
            broken.add(row)
    return broken
