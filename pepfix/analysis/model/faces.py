"""Reductions of a program that has no interior.

The dual has none if some direction can be added to every run without breaking a row or lowering the measure. Then the
rows that grow along it have no multiplier, and every slack vanishes on its vectors. Dropping rows and freeing vectors
can only raise a program's value, so a wrong guess here costs tightness and never truth. In the same way, setting
vectors to 0 and pinning rows to equality, where the primal has no interior, can only lower it.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from pepfix.analysis.engine.forms import inner_products, row_norms
from pepfix.analysis.model.layout import PAIR, ragged
from pepfix.analysis.model.program import DROPPED, ModelProgram, chunks, summed_without_noise
from pepfix.analysis.model.rebasing import rebased, simple_echelon
from pepfix.analysis.model.scalar_directions import Guess, by_projection, rising_rows
from pepfix.models.classes import Class
from pepfix.models.tape import Row, combined

_MAX_RESTING = 150
_PARALLEL = 1e-11


def _signs(program: ModelProgram) -> tuple[np.ndarray, np.ndarray]:
    """Whether each kept vector's square counts against some row, and whether it counts for some row."""
    against, towards = np.zeros((2, program.order), bool)
    for rows in chunks(program.active_rows, program.order):
        squares = _squares(program, rows, program.basis.vectors)
        against |= (squares < 0).any(axis=0) | squares[program.two_sided[rows]].any(axis=0)
        towards |= (squares > 0).any(axis=0)
    return against, towards


def _squares(program: ModelProgram, rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    forms = program.coordinates.plain_forms(rows, vectors)
    return summed_without_noise(forms.owners, forms.terms.left * forms.terms.right)


def without_unseen_vectors(program: ModelProgram) -> tuple[ModelProgram, np.ndarray]:
    """The same program less the vectors that may as well be 0, and whether each other vector's square is held back.

    Those are the vectors that no row sees, and those whose rows all vanish with them, as for an unused normal vector.
    """
    against, towards = _signs(program)
    idle = ~(against | towards)
    if idle.any():
        order = np.append(np.flatnonzero(idle), np.flatnonzero(~idle))
        entries = program.inner_product_entries(program.kept[idle], program.kept[order])
        rows, ends = np.tile(entries.rows, 2), order[np.concatenate(np.divmod(entries.columns, program.order))]
        seen = np.isin(np.arange(program.order), ends)
        for index in np.flatnonzero(idle & seen).tolist():
            idle[index] = _vanish_with(program, np.unique(rows[ends == index]), index)
        if (idle & seen).any():
            smaller = replace(program.with_kind(rows[idle[ends]], DROPPED), kept=program.kept[~idle])
            return smaller, _signs(smaller)[0]
    return replace(program, kept=program.kept[~idle]), against[~idle]


def _vanish_with(program: ModelProgram, rows: np.ndarray, index: int) -> bool:
    """Whether these rows are inequalities of pairs that are 0 wherever this kept vector is."""
    layout = program.layout
    if (
        np.any(program.kinds[rows] != PAIR)
        or layout.constants[rows].any()
        or np.diff(layout.scalars.indptr)[rows].any()
    ):
        return False
    a, b, c, d = program.coordinates.terms[layout.weights.indices[ragged(layout.weights.indptr, rows)[1]]].T
    rest = np.count_nonzero(np.delete(program.basis.vectors, index, axis=1), axis=1) > 0
    return not np.any((rest[a] | rest[b]) & (rest[c] | rest[d]))


def evident_face(program: ModelProgram, against: np.ndarray | None = None) -> ModelProgram:
    """The face that needs no probe: of a square that no row holds back, or of a direction of the scalars alone."""
    while len(program.measure_rows) or not program.has_measure:
        against = _signs(program)[0] if against is None else against
        if not against.all():
            vectors = program.basis.vectors[:, ~against]
            growing = [
                rows[_squares(program, rows, vectors).any(axis=1)]
                for rows in chunks(program.active_rows, vectors.shape[1])
            ]
            still, dropped = np.zeros(program.scalar_count), np.concatenate([np.empty(0, int), *growing])
            program = program.along(still, ~against, np.eye(vectors.shape[1]), dropped)
        elif smaller := along_scalars(program, by_projection):
            program = smaller
        else:
            break
        against = None
    return program


def along_scalars(program: ModelProgram, guess: Guess) -> ModelProgram | None:
    """The face of a direction that moves no vector, if there is one."""
    rows, counts = program.active_rows, np.diff(program.layout.scalars.indptr)
    # The pairs of a function have each difference of its values with both signs, so they alone allow no combination.
    may_combine = len(program.free) or counts[program.side_rows].any() or counts[program.matrix_rows].any()
    direction, rising = rising_rows(
        program.scalar_matrix[rows], program.two_sided[rows], guess if may_combine else None
    )
    return program.along(direction, np.zeros(program.order, bool), np.eye(0), rows[rising]) if rising.any() else None


def _held_vectors(program: ModelProgram) -> np.ndarray:
    """Vectors whose rest keeps the squares of the classes' inequalities at 0."""
    vectors, found = program.basis.vectors, []
    for record, (x, g) in zip(program.layout.statement.records, program.layout.moves, strict=True):
        if _is_nonexpansive(record.class_):
            found.append(vectors[x] - vectors[g])
        else:
            found += [vectors[x], vectors[g]][: 1 + record.class_.single_valued]
    return np.vstack([vectors[:1], *found])


def _is_nonexpansive(class_: Class) -> bool:
    return class_.kind == "operator" and class_.lipschitz == 1 and len(class_.conditions) == 1


def resting_face(program: ModelProgram, against: np.ndarray | None = None) -> ModelProgram:
    """The evident face, in a basis with a vector for each direction that moves nothing which is held back.

    Such a direction stretches a subgradient at the solution, or the drift of an operator without a fixed point. A probe
    would find it too, but that takes a solve.
    """
    face = evident_face(program, against)
    layout = face.layout
    may_rest = any(
        not record.class_.single_valued or (_is_nonexpansive(record.class_) and len(face.side_rows) > 1)
        for record in layout.statement.records
    )
    if not (may_rest and 0 < face.order <= _MAX_RESTING):
        return face
    limiting = face.side_rows[layout.constants[face.side_rows] != 0]
    terms = face.basis.forms(np.concatenate([limiting, face.measure_rows])).terms
    squares = np.abs(inner_products(terms.left, terms.right)) > (1 - _PARALLEL) * np.multiply(*terms.norms)
    rows = np.vstack([_held_vectors(face), terms.left[squares]])
    resting = scipy.linalg.null_space(rows[rows.any(axis=1)] / row_norms(rows[rows.any(axis=1)])[:, None], _PARALLEL).T
    pivots, directions = simple_echelon(resting, 1 / face.sizes.vectors[face.kept])
    kept, others = face.kept.tolist(), np.setdiff1d(np.arange(face.order), pivots)
    vectors = [
        combined(
            [(1, Row({kept[j]: 1})), *((-own[j], Row({kept[p]: 1})) for p, own in zip(pivots, directions, strict=True))]
        )
        for j in others
        if any(own[j] for own in directions)
    ]
    if not vectors:
        return face
    other = rebased(face, vectors)[0]
    # A direction that is off by a rounding error would seem to move everything.
    still = ~_held_vectors(other).any(axis=0)
    return evident_face(other) if still.sum() == len(pivots) else face
