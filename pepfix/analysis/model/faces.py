"""Reductions of a program that has no interior.

The dual has none if some direction can be added to every run without breaking a row or lowering the measure. Then the
rows that grow along it have no multiplier, and every slack vanishes on its vectors. Dropping rows and freeing vectors
can only raise a program's value, so a wrong guess here costs tightness and never truth. In the same way, setting
vectors to 0 and pinning rows to equality, where the primal has no interior, can only lower it.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from pepfix.analysis.engine.digits import rough
from pepfix.analysis.engine.forms import inner_products, row_norms
from pepfix.analysis.model.layout import PAIR
from pepfix.analysis.model.program import ModelProgram, chunks, summed_without_noise
from pepfix.analysis.model.rebasing import rebased, unmoved_vectors
from pepfix.analysis.model.scalar_directions import Guess, by_projection, rising_rows
from pepfix.analysis.model.sparse_rows import entries_of, ragged
from pepfix.models.classes import Class

_MAX_RESTING = 150
_PARALLEL = 1e-11


def _signs(program: ModelProgram, *, values_stay: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Whether each kept vector's square counts against some row, and whether it counts for some row."""
    against, towards = np.zeros((2, program.order), bool)
    for rows in chunks(program.active_rows, program.order):
        squares = _squares(program, rows, np.arange(program.order), values_stay=values_stay)
        against |= (squares < 0).any(axis=0) | squares[program.two_sided[rows]].any(axis=0)
        towards |= (squares > 0).any(axis=0)
    return against, towards


def _squares(program: ModelProgram, rows: np.ndarray, columns: np.ndarray, *, values_stay: bool = False) -> np.ndarray:
    """How each row changes with the squares of these kept vectors, while the φ stay, or else the function values."""
    forms = program.coordinates.plain_forms(rows, program.basis.vectors[:, columns])
    terms = forms.terms.left * forms.terms.right
    if not values_stay:
        return summed_without_noise(forms.owners, terms)
    (owners, scalars, weights), changes = entries_of(program.layout.scalars[rows]), _level_changes(program, columns)
    return summed_without_noise(
        np.append(forms.owners, owners), np.vstack([rough(terms), weights[:, None] * changes[scalars]])
    )


def _level_changes(program: ModelProgram, columns: np.ndarray) -> np.ndarray:
    """How each φ must change with the squares of these kept vectors for its function value to stay."""
    vectors, changes = rough(program.basis.vectors[:, columns]), np.zeros((program.layout.scalar_count, len(columns)))
    for scalar in program.layout.levels:
        terms = [float(w) * vectors[u] * vectors[v] for (u, v), w in program.layout.values[scalar].terms.items()]
        changes[scalar] = -summed_without_noise(
            np.zeros(max(len(terms) - 1, 0), int), np.array(terms or [changes[scalar]])
        )
    return changes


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
            smaller = replace(program, kept=program.kept[~idle]).without_empty_rows()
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
    a, b, c, d = program.terms[layout.weights.indices[ragged(layout.weights.indptr, rows)[1]]].T
    rest = np.count_nonzero(program.coordinates.matrix[:, np.delete(program.kept, index)], axis=1) > 0
    return not np.any((rest[a] | rest[b]) & (rest[c] | rest[d]))


def evident_face(program: ModelProgram, against: np.ndarray | None = None) -> ModelProgram:
    """The face that needs no probe: of a square that no row holds back, or of a direction of the scalars alone."""
    while len(program.measure_rows) or not program.has_measure:
        against = _signs(program)[0] if against is None else against
        # Negative curvature makes φ grow with a far solution, though no function value does.
        values_stay = bool(against.all()) and any(
            (record.class_.mu or 0) < 0 for record in program.layout.statement.records
        )
        if not (against := _signs(program, values_stay=True)[0] if values_stay else against).all():
            columns, scalars = np.flatnonzero(~against), np.zeros(program.scalar_count)
            if values_stay:
                scalars[: program.layout.scalar_count] = (
                    _level_changes(program, columns).sum(axis=1) / program.sizes.scalars
                )
            growing = [
                rows[_squares(program, rows, columns, values_stay=values_stay).any(axis=1)]
                for rows in chunks(program.active_rows, len(columns))
            ]
            program = program.along(
                scalars, ~against, np.eye(len(columns)), np.concatenate([np.empty(0, int), *growing])
            )
        elif smaller := along_scalars(program, None if program.digits else by_projection):
            program = smaller
        else:
            break
        against = None
    return program


def along_scalars(program: ModelProgram, guess: Guess | None) -> ModelProgram | None:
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
    if face.digits or not (may_rest and 0 < face.order <= _MAX_RESTING):
        return face
    limiting = face.side_rows[layout.constants[face.side_rows] != 0]
    terms = face.basis.forms(np.concatenate([limiting, face.measure_rows])).terms
    squares = np.abs(inner_products(terms.left, terms.right)) > (1 - _PARALLEL) * np.multiply(*terms.norms)
    rows = np.vstack([_held_vectors(face), terms.left[squares]])
    resting = scipy.linalg.null_space(rows[rows.any(axis=1)] / row_norms(rows[rows.any(axis=1)])[:, None], _PARALLEL).T
    vectors = [row for row in unmoved_vectors(face, resting, _PARALLEL)[0] if len(row.numerators) > 1]
    if not vectors:
        return face
    other = rebased(face, vectors).program
    # A direction that is off by a rounding error would seem to move everything.
    still = ~_held_vectors(other).any(axis=0)
    return evident_face(other) if still.sum() == len(resting) else face
