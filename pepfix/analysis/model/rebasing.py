"""Exact changes of basis that make given vectors basis vectors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.digits import precise, rough
from pepfix.analysis.engine.forms import row_norms
from pepfix.analysis.exact.spans import simple_echelon
from pepfix.analysis.model.coordinates import powers_of_two, rounded
from pepfix.analysis.model.program import ModelProgram
from pepfix.models.tape import Row, combined
from pepfix.rationals import to_float

_INDEPENDENT = 1e-7
_LEFT_OVER = 2e-15


class Rebased(NamedTuple):
    program: ModelProgram
    places: np.ndarray
    """The basis vectors that the given vectors have become."""
    change: np.ndarray
    """The matrix that converts frames."""


def spanning_vectors(
    program: ModelProgram, space: np.ndarray, errors: Sequence[float], belongs: Callable[[np.ndarray], np.ndarray]
) -> list[Row]:
    """Exact vectors that span what the rows of `space` span, up to one of these relative errors.

    Steps with many digits make long fractions, so the program's own vectors and their differences are tried first.
    """
    if not len(space):
        return []
    layout, kept = program.layout, program.kept.tolist()
    units = [Row({j: 1}) for j in kept]
    exact, vectors = [*program.coordinates.vectors, *units], program.basis.vectors
    vectors = np.vstack([vectors, np.diag(program.sizes.vectors[kept]).astype(vectors.dtype)])
    ends = [np.column_stack([np.arange(len(exact)), np.zeros(len(exact), int)]), layout.terms.reshape(-1, 2)]
    ends += [ids[np.column_stack(np.triu_indices(len(ids), 1))] for moves in layout.moves for ids in moves]
    first, second = np.unique(np.vstack(ends), axis=0).T
    vectors = precise(vectors) if program.digits else vectors
    candidates = vectors[first] - vectors[second]
    fitting = np.flatnonzero(rough(candidates).any(axis=1))
    if len(fitting := fitting[belongs(candidates[fitting])]):
        near = rough(candidates[fitting])
        factor, order = scipy.linalg.qr((near / row_norms(near)[:, None]).T, mode="r", pivoting=True)
        if np.count_nonzero(np.abs(factor.diagonal()) > _INDEPENDENT) >= len(space):
            rows = (combined([(1, exact[first[k]]), (-1, exact[second[k]])]) for k in fitting[order[: len(space)]])
            return [Row({j: row.numerators[j] for j in row.numerators.keys() & kept}, row.denominator) for row in rows]
    weights = simple_echelon(space, program.sizes.vectors[kept], *errors).rows
    return [combined(zip(row, units, strict=True)) for row in weights]


def unmoved_vectors(program: ModelProgram, directions: np.ndarray, error: float) -> tuple[list[Row], bool]:
    """Exact vectors that span all which these rows of coordinates leave at 0, and whether they are simple."""
    pivots, rows, is_simple = simple_echelon(directions, 1 / program.sizes.vectors[program.kept], error)
    units = [Row({j: 1}) for j in program.kept.tolist()]
    vectors = [
        combined([(1, unit), *((-row[j], units[pivot]) for pivot, row in zip(pivots, rows, strict=True))])
        for j, unit in enumerate(units)
        if j not in pivots
    ]
    return vectors, is_simple


def rebased(program: ModelProgram, vectors: list[Row], *, is_rounded: bool = False) -> Rebased:
    """The program with these vectors in its basis.

    If they are made of rounded floats, what those left of a term that should have cancelled stays out of the basis.
    """
    kept, change = program.kept, np.eye(program.order)
    if not vectors:
        return Rebased(program, np.empty(0, int), change)
    scaled = rounded(vectors, program.layout.order) * program.sizes.vectors
    lengths = powers_of_two(row_norms(scaled))
    positions = scipy.linalg.qr(scaled[:, kept] / lengths[:, None], mode="r", pivoting=True)[1][: len(vectors)]
    places, others = kept[positions].tolist(), np.delete(kept, positions).tolist()
    change[positions] = scaled[:, kept] / lengths[:, None]

    def block(columns: list[int]) -> fmpq_mat:
        entries = [fmpq(row.numerators.get(j, 0), row.denominator) for row in vectors for j in columns]
        return fmpq_mat(len(vectors), len(columns), entries)

    inverse, images = block(places).inv(), {}
    for place, own, rest in zip(places, inverse.tolist(), (-inverse * block(others)).tolist(), strict=True):
        numerators, denominator = fmpq_mat([own + rest]).numer_denom()
        parts = np.abs(list(map(to_float, own + rest))) * np.append(lengths, program.sizes.vectors[others])
        is_clear = parts >= _LEFT_OVER * parts.max() * is_rounded
        entries = zip(places + others, numerators.entries(), is_clear, strict=True)
        images[place] = Row({j: int(top) for j, top, stays in entries if top and stays}, int(denominator))
    sizes, frame = program.sizes.vectors.copy(), program.sizes.inner_frame.copy()
    sizes[places], frame[places] = lengths, scaled / program.sizes.vectors @ frame
    resized = replace(program.sizes, vectors=sizes, inner_frame=frame)
    whole = np.eye(program.layout.order)
    whole[np.ix_(kept, kept)] = change
    directions = tuple(item._replace(gram=whole @ item.gram @ whole.T) for item in program.directions)
    program = replace(program, coordinates=program.coordinates.mapped(images), sizes=resized, directions=directions)
    return Rebased(program, np.array(places), change)


def without_vectors(program: ModelProgram, vectors: list[Row]) -> tuple[ModelProgram, np.ndarray]:
    """The program in which these vectors are 0, and the matrix that converts frames."""
    program, places, change = rebased(program, vectors)
    stays = ~np.isin(program.kept, places)
    return replace(program, kept=program.kept[stays]), change[stays]
