"""Faces that signs do not show, found from how a solver's points run off where a side has no interior."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pepfix.analysis.engine.dense_system import DenseSystem, Iterate
from pepfix.analysis.engine.forms import ROUNDING, row_norms
from pepfix.analysis.engine.interior_point import Side, states
from pepfix.analysis.engine.program import Posed
from pepfix.analysis.model.congruences import aligned, diagonal_rows
from pepfix.analysis.model.layout import EQUALITY
from pepfix.analysis.model.program import DROPPED, ModelProgram
from pepfix.analysis.model.rebasing import rebased, spanning_vectors, without_vectors

_LAST_RESIDUAL = 1e-11
_THINNEST_INTERIOR = 1e-6
_LEAST_RATIO = 300
_FULL_RATE = 0.7
_MAX_CHECKED_ENTRIES = 3e6


class Probe(NamedTuple):
    """Two points on the way to feasibility of one side, and the factor by which its residual fell between them."""

    rows: np.ndarray
    early: Iterate
    late: Iterate
    ratio: float
    matrices: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    """For each matrix inequality, its sizes and its early and late frame."""

    @property
    def threshold(self) -> float:
        """What changes by more than this changes as fast as the residual. Slower change is left to a later round."""
        return self.ratio**_FULL_RATE


def probe(program: ModelProgram, side: Side, pairs: np.ndarray, go_on: Callable[[], bool]) -> Probe | Iterate | None:
    """A point inside that side if it has an interior, and otherwise how the points run off as they try to get there."""
    signed = [pairs, program.side_rows, *[program.measure_rows] * (side == "dual")]
    rows = np.concatenate([*signed, program.equality_rows, program.matrix_rows])
    nothing = replace(program, has_measure=False).basis.measure_forms()
    nothing = replace(nothing, scalars=np.zeros((1, program.scalar_count)))
    unsigned = len(program.equality_rows) + len(program.matrix_rows)
    system = DenseSystem(Posed(program.basis.forms(rows), nothing, unsigned, program.matrices))
    if not (system.blocks.order or system.inequalities):
        return None
    trail: list[tuple[float, Iterate, list[tuple[np.ndarray, np.ndarray]]]] = []
    for state in states(system, probing=side):
        left = state.dual_left if side == "dual" else state.primal_left
        point = system.iterate(state, rows[: system.inequalities], program.start_frame)
        if left == 0:
            # So late, a full step only shows that rounding errors have swallowed the residual.
            if not trail or trail[-1][0] > _THINNEST_INTERIOR:
                return point
            break
        trail.append((left, point, system.matrix_frames(state)))
        if left < _LAST_RESIDUAL or not go_on():
            break
    if not trail:
        return None
    last, late, after = trail[-1]
    first, early, before = next(entry for entry in trail if entry[0] < last**0.5)
    matrices = [each for old, new in zip(before, after, strict=True) for each in zip(*old, new[1], strict=True)]
    return Probe(late.pairs, early, late, first / last, matrices) if first > _LEAST_RATIO * last else None


def _changing_directions(
    early: np.ndarray, late: np.ndarray, threshold: float, *, growing: bool
) -> tuple[int, np.ndarray]:
    """How many dimensions grow or shrink, and a basis of the vectors that do not grow, or that shrink."""
    if not len(early):
        return 0, early
    inverse = np.linalg.inv(early)
    directions, factors, _ = np.linalg.svd(inverse @ late)
    changing = factors**2 > threshold if growing else factors**2 < 1 / threshold
    return int(changing.sum()), directions[:, changing != growing].T @ inverse


def _changing_diagonals(program: ModelProgram, found: Probe, *, growing: bool) -> tuple[ModelProgram, np.ndarray]:
    """The program in which what grows or shrinks in the matrix inequalities are diagonal entries, and their rows."""
    spaces = []
    for diagonal, (sizes, early, late) in zip(diagonal_rows(program), found.matrices, strict=True):
        count, space = _changing_directions(early, late, found.threshold, growing=growing)
        spaces += [(diagonal, sizes, space)] * (count > 0)
    program, spanning = aligned(program, spaces)
    touched = np.concatenate([spanning, *(diagonal for diagonal, _, _ in spaces)])
    return program, np.setdiff1d(touched, spanning) if growing else spanning


def _growth(found: Probe, vectors: np.ndarray) -> np.ndarray:
    return (row_norms(vectors @ found.late.frame) / row_norms(vectors @ found.early.frame)) ** 2


def dual_face(program: ModelProgram, found: Probe) -> tuple[ModelProgram, bool] | None:
    """The face that a probe of the dual points to, and whether its direction has passed a check."""
    growing = found.late.multipliers < found.early.multipliers / found.threshold
    count, steady = _changing_directions(found.early.frame, found.late.frame, found.threshold, growing=True)
    program, diagonals = _changing_diagonals(program, found, growing=True)
    if not (count or growing.any() or len(diagonals)):
        return None
    frame, freed, scalars = found.late.frame, np.zeros(program.order, bool), found.late.scalars
    if count:
        vectors = spanning_vectors(program, steady, lambda vectors: _growth(found, vectors) < found.threshold)
        gram, scalars = program.unpacked(scalars)
        program, places, change = rebased(program, vectors)
        gram[program.kept] = change @ gram[program.kept]
        gram[:, program.kept] = gram[program.kept].T
        scalars = program.packed(gram, scalars)
        frame, freed = change @ frame, ~np.isin(program.kept, places)
    # A pair that the probe did not see stays, unless it has a say in how far the freed vectors may grow.
    unprobed = np.setdiff1d(program.pairs, found.rows)
    rows, columns, data = program.inner_product_entries(program.kept[freed], program.kept[freed])
    squares = csr_array((data, (rows, columns)), (len(program.kinds), freed.sum() ** 2))
    unprobed = unprobed[np.diff(squares.indptr)[unprobed] > 0]
    dropped = np.concatenate([found.rows[growing], unprobed, diagonals])
    scalars, gram, certain = _direction(program, dropped, squares, scalars, frame[freed])
    return program.along(scalars, freed, gram, dropped), certain


def _direction(
    program: ModelProgram, dropped: np.ndarray, squares: csr_array, scalars: np.ndarray, frame: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Scalars and a Gram matrix of the freed vectors, and whether it is definite and raises the dropped rows alone."""
    rows, count = program.active_rows, len(frame)
    if len(rows) * (program.scalar_count + count**2) > _MAX_CHECKED_ENTRIES:
        return scalars, frame @ frame.T, False
    moved = program.with_kind(dropped, DROPPED).kinds[rows] == DROPPED
    growing = np.isin(rows, dropped)
    matrix = np.hstack([program.scalar_matrix[rows].toarray(), squares[rows].toarray()])
    matrix /= np.maximum(row_norms(matrix), np.finfo(float).tiny)[:, None]
    gram = frame @ frame.T
    direction = np.append(np.zeros(program.scalar_count), (np.triu(gram) - np.diag(gram.diagonal()) / 2).ravel())
    direction[: program.scalar_count] = scalars
    direction /= np.abs(direction).max(initial=0.0) or 1.0
    for _ in range(2):
        direction -= np.linalg.lstsq(matrix[~moved], matrix[~moved] @ direction, rcond=1e-13)[0]
    gram = np.triu(direction[program.scalar_count :].reshape(count, count))
    values, noise = matrix @ direction, 64 * ROUNDING
    definite = np.all(np.linalg.eigvalsh(gram + gram.T) > 1e6 * noise)
    certain = definite and np.all(np.abs(values[~growing]) <= noise) and np.all(values[growing] > 1e6 * noise)
    return direction[: program.scalar_count], gram + gram.T, bool(certain)


def primal_face(program: ModelProgram, found: Probe) -> ModelProgram | None:
    """The face that a probe of the primal points to."""
    pinned = found.late.multipliers > found.early.multipliers * found.threshold
    count, vanishing = _changing_directions(found.early.frame, found.late.frame, found.threshold, growing=False)
    program, diagonals = _changing_diagonals(program, found, growing=False)
    if not (count or pinned.any() or len(diagonals)):
        return None
    if count:
        vectors = spanning_vectors(program, vanishing, lambda vectors: _growth(found, vectors) < 1 / found.threshold)
        program = without_vectors(*rebased(program, vectors)[:2])
    return program.with_kind(np.append(found.rows[pinned], diagonals), EQUALITY).without_empty_rows()
