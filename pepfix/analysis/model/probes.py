"""Faces that signs do not show, found from how a solver's points run off where a side has no interior."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.engine.digits import divided, rough, times
from pepfix.analysis.engine.forms import row_norms
from pepfix.analysis.engine.interior_point import Side, states
from pepfix.analysis.engine.program import Posed
from pepfix.analysis.engine.solver import iterates, system_of
from pepfix.analysis.model.congruences import aligned, diagonal_rows
from pepfix.analysis.model.faces import without_unseen_vectors
from pepfix.analysis.model.layout import EQUALITY
from pepfix.analysis.model.program import DROPPED, ModelProgram
from pepfix.analysis.model.rebasing import rebased, spanning_vectors, without_vectors
from pepfix.models.tape import Row

_LAST_RESIDUAL = 1e-11
_LEAST_RATIO, _MOST_RATIO = 300, 1e12
_FULL_RATE = 0.7
_MAX_LEVELLED_ENTRIES = 3e6


class Probe(NamedTuple):
    """Two points on the way to feasibility of one side, and the factor by which its residual fell between them."""

    rows: np.ndarray
    early: Iterate
    late: Iterate
    ratio: float
    errors: tuple[float, ...]
    """How well the late point may show a subspace. Each further face behind this one halves the digits."""
    matrices: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    """For each matrix inequality, its sizes and its early and late frame."""

    @property
    def threshold(self) -> float:
        """What changes by more than this changes as fast as the residual. Slower change is left to a later round."""
        return self.ratio**_FULL_RATE


def probe(
    program: ModelProgram, side: Side, pairs: np.ndarray, tick: Callable[[int, float], None]
) -> Probe | Iterate | None:
    """A point inside that side if it has an interior, and otherwise how the points run off as they try to get there."""
    signed = [pairs, program.side_rows, *[program.measure_rows] * (side == "dual")]
    rows = np.concatenate([*signed, program.equality_rows, program.matrix_rows])
    nothing = replace(program, has_measure=False).basis.measure_forms()
    nothing = replace(nothing, scalars=np.zeros((1, program.scalar_count), nothing.scalars.dtype))
    unsigned = len(program.equality_rows) + len(program.matrix_rows)
    system = system_of(Posed(program.basis.forms(rows), nothing, unsigned, program.matrices))
    if not (system.blocks.order or system.inequalities):
        return next(iterates(program, pairs))
    # The Schur complement's condition grows as the square of the residual's fall, unless QR solves with it.
    least = 10 ** (2 - program.digits / 2) if program.digits else _LAST_RESIDUAL
    trail: list[tuple[float, Iterate, list[tuple[np.ndarray, np.ndarray]]]] = []
    for state in states(system, probing=side):
        left = state.dual_left if side == "dual" else state.primal_left
        point = system.iterate(state, rows[: system.inequalities], program.start_frame)
        if left == 0:
            # So late, a full step only shows that rounding errors have swallowed the residual.
            if not trail or trail[-1][0] > 1e5 * least:
                return point
            break
        trail.append((left, point, system.matrix_frames(state)))
        tick(len(trail), left)
        if left < least:
            break
    if not trail:
        return None
    last, late, after = trail[-1]
    halfway = min(last**0.5, last * _MOST_RATIO)
    first, early, before = next((entry for entry in trail if entry[0] < halfway), trail[-1])
    matrices = [each for old, new in zip(before, after, strict=True) for each in zip(*old, new[1], strict=True)]
    found = Probe(
        late.pairs,
        early,
        late,
        first / last,
        tuple(max(last, least) ** power for power in (0.64, 0.45, 0.22)),
        matrices,
    )
    return found if found.ratio > _LEAST_RATIO else None


def _changing_directions(
    early: np.ndarray, late: np.ndarray, threshold: float, *, growing: bool
) -> tuple[int, np.ndarray]:
    """How many dimensions grow or shrink, and a basis of the vectors that do not grow, or that shrink."""
    if not len(early):
        return 0, early
    _, factors, directions = np.linalg.svd(rough(divided(early, late)))
    changing = factors**2 > threshold if growing else factors**2 < 1 / threshold
    return int(changing.sum()), divided(late.T, directions[changing != growing].T).T


def _changing_diagonals(program: ModelProgram, found: Probe, *, growing: bool) -> tuple[ModelProgram, np.ndarray]:
    """The program in which what grows or shrinks in the matrix inequalities are diagonal entries, and their rows."""
    spaces = []
    for diagonal, (sizes, early, late) in zip(diagonal_rows(program), found.matrices, strict=True):
        count, space = _changing_directions(early, late, found.threshold, growing=growing)
        spaces += [(diagonal, sizes, space)] * (count > 0)
    program, spanning = aligned(program, spaces, found.errors)
    touched = np.concatenate([spanning, *(diagonal for diagonal, _, _ in spaces)])
    return program, np.setdiff1d(touched, spanning) if growing else spanning


def _changing_vectors(program: ModelProgram, found: Probe, *, growing: bool) -> tuple[int, list[Row]]:
    """As `_changing_directions` for the Gram matrix, with exact vectors."""

    def belongs(vectors: np.ndarray) -> np.ndarray:
        early, late = (row_norms(rough(times(vectors, point.frame))) for point in (found.early, found.late))
        return (late / early) ** 2 < (found.threshold if growing else 1 / found.threshold)

    count, space = _changing_directions(found.early.frame, found.late.frame, found.threshold, growing=growing)
    return count, spanning_vectors(program, space, found.errors, belongs) if count else []


def dual_face(program: ModelProgram, found: Probe) -> ModelProgram | None:
    """The face that a probe of the dual points to."""
    growing = rough(found.late.multipliers) < rough(found.early.multipliers) / found.threshold
    count, steady = _changing_vectors(program, found, growing=True)
    frame, freed, scalars = rough(found.late.frame), np.zeros(program.order, bool), rough(found.late.scalars)
    gram, scalars = program.unpacked(scalars)
    program, diagonals = _changing_diagonals(program, found, growing=True)
    if not (count or growing.any() or len(diagonals)):
        return None
    if count:
        is_rounded = program.layout.statement.tape.has_floats and not program.digits
        program, places, change = rebased(program, steady, is_rounded=is_rounded)
        gram[program.kept] = change @ gram[program.kept]
        gram[:, program.kept] = gram[program.kept].T
        frame, freed = change @ frame, ~np.isin(program.kept, places)
    # A pair that the probe did not see stays, unless it has a say in how far the freed vectors may grow.
    unprobed = np.setdiff1d(program.pairs, found.rows)
    rows, columns, data = program.inner_product_entries(program.kept[freed], program.kept[freed])
    squares = csr_array((data, (rows, columns)), (len(program.kinds), freed.sum() ** 2))
    dropped = np.concatenate([found.rows[growing], unprobed[np.diff(squares.indptr)[unprobed] > 0], diagonals])
    scalars, gram = _direction(program, dropped, squares, program.packed(gram, scalars), frame[freed] @ frame[freed].T)
    return program.along(scalars, freed, gram, dropped)


def _direction(
    program: ModelProgram, dropped: np.ndarray, squares: csr_array, scalars: np.ndarray, gram: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """These scalars and this Gram matrix of the freed vectors, changed so that they leave the other rows level."""
    rows, count = program.with_kind(dropped, DROPPED).active_rows, len(gram)
    if program.digits or len(rows) * (program.scalar_count + count**2) > _MAX_LEVELLED_ENTRIES:
        return scalars, gram
    matrix = np.hstack([program.scalar_matrix[rows].toarray(), squares[rows].toarray()])
    matrix /= np.maximum(row_norms(matrix), np.finfo(float).tiny)[:, None]
    direction = np.append(scalars, (np.triu(gram) - np.diag(gram.diagonal()) / 2).ravel())
    direction /= np.abs(direction).max(initial=0.0) or 1.0
    for _ in range(2):
        direction -= np.linalg.lstsq(matrix, matrix @ direction, rcond=1e-13)[0]
    gram = np.triu(direction[program.scalar_count :].reshape(count, count))
    return direction[: program.scalar_count], gram + gram.T


def primal_face(program: ModelProgram, found: Probe) -> ModelProgram | None:
    """The face that a probe of the primal points to."""
    pinned = rough(found.late.multipliers) > rough(found.early.multipliers) * found.threshold
    count, vanishing = _changing_vectors(program, found, growing=False)
    program, diagonals = _changing_diagonals(program, found, growing=False)
    if not (count or pinned.any() or len(diagonals)):
        return None
    program = without_vectors(program, vanishing)[0].with_kind(np.append(found.rows[pinned], diagonals), EQUALITY)
    return without_unseen_vectors(program.without_empty_rows())[0].without_empty_rows()
