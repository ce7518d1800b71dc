"""The primal face on which each linear map is a multiple of the identity, as it is in most worst cases.

The powers of a map are nearly dependent, so the whole program has too thin an interior for the check of a run. This
face has none of the map's conditions left, and the other functions and operators are as free as before.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy.linalg import null_space

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.dense_system import independent_columns
from pepfix.analysis.model.coordinates import rounded
from pepfix.analysis.model.layout import ASSUMED, MATRIX
from pepfix.analysis.model.program import DROPPED, ModelProgram
from pepfix.analysis.model.rebasing import without_vectors
from pepfix.models.linear import base_of
from pepfix.models.tape import Number, Row, combined

_GRID = 10**5
_NEAR_END = 1e-3


def scalar_face(whole: ModelProgram, proof: Bracket[ModelProgram]) -> ModelProgram | None:
    """The face for the multiples that best fit the solver's point at the upper bound, if the model has such maps."""
    if proof.dual is None or not (slopes := _slopes(proof.program.in_doubles, proof.dual.frame)):
        return None
    misses = list(_misses(whole, slopes))
    scaled = (rounded(misses, whole.layout.order) * whole.sizes.vectors)[:, whole.kept]
    face = without_vectors(whole, [misses[k] for k in independent_columns(scaled.T)])[0]
    if any(row.numerators.keys() & face.kept.tolist() for row in _misses(face, slopes)):
        return None
    statement, (source, number, _, _) = whole.layout.statement, whole.layout.labels.T
    implied = np.zeros(len(source), bool)
    origins = {ASSUMED: [a.derived for a in statement.assumptions], MATRIX: [m.derived for m in statement.matrices]}
    for own, derived in origins.items():
        numbers = [k for k, origin in enumerate(derived) if origin and origin.record in slopes]
        implied |= (source == own) & np.isin(number, numbers)
    return face.with_kind(np.flatnonzero(implied), DROPPED).without_empty_rows()


def _slopes(program: ModelProgram, frame: np.ndarray) -> dict[int, Number]:
    vectors = program.scaled_vectors
    found: dict[int, Number] = {}
    for number, (record, (x, g)) in enumerate(zip(program.layout.statement.records, program.layout.moves, strict=True)):
        class_ = record.class_
        if class_.linear in (None, "skew") or class_.slope is not None or not record.evaluations:
            continue
        x, g = (vectors[part] - vectors[part[base_of(record)]] for part in (x, g))
        # A freed vector has no place in the frame, so only the combinations without one count.
        placed = null_space(np.hstack([x[:, program.free], g[:, program.free]]).T).T
        x, g = (placed @ part[:, program.kept] @ frame for part in (x, g))
        # A general map's image may lie in another space, where only its length means anything.
        along = np.vdot(x, g) if class_.linear == "symmetric" else np.linalg.norm(x) * np.linalg.norm(g)
        own = _on_grid(float(along / (np.vdot(x, x) or 1.0)), class_.mu, class_.L)
        found[number] = found[number - 1] if class_.linear == "transpose" else own
    return found


def _on_grid(slope: float, least: Number, most: Number) -> Number:
    share = min(max((slope - float(least)) / float(most - least), 0.0), 1.0)
    near = round(share) if min(share, 1 - share) < _NEAR_END else Fraction(round(share * _GRID), _GRID)
    return least + near * (most - least)


def _misses(program: ModelProgram, slopes: dict[int, Number]) -> Iterator[Row]:
    """Δg − z · Δx for each evaluation, exactly."""
    vectors = program.coordinates.vectors
    for number, z in slopes.items():
        (x, g), base = program.layout.moves[number], base_of(program.layout.statement.records[number])
        for i, j in zip(x, g, strict=True):
            yield combined([(1, vectors[j]), (-1, vectors[g[base]]), (-z, vectors[i]), (z, vectors[x[base]])])
