"""From a run on a dual face to one of the whole program, by giving the freed vectors a place again.

This needs no further solve, and it gets near a supremum that is only approached as some vectors grow without end.
"""

from dataclasses import replace

import numpy as np

from pepfix.analysis.engine.bracket import Bracket, gap_scale
from pepfix.analysis.engine.forms import row_norms, triangular
from pepfix.analysis.engine.runs import Run, measured
from pepfix.analysis.engine.search import Budget
from pepfix.analysis.model.layout import DIAGONAL, EQUALITY, MEASURE
from pepfix.analysis.model.least_distance import least_distance
from pepfix.analysis.model.program import DROPPED, Direction, ModelProgram

_GROWTH = 4
_LONGEST = 1e24
_LONG = 1e3
_ROOM = 1e-7
_WORK_PER_SECOND = 2e9
_MOST_SECONDS = 30
_LOSS = 0.3
"""The share of the tolerance that is given up for room."""

Proposal = tuple[np.ndarray, np.ndarray]


def lifted(proof: Bracket[ModelProgram], tolerance: float, budget: Budget) -> Bracket[ModelProgram] | None:
    """The bracket of the program before its reductions, in the face's coordinates, with the face's run carried over."""
    face, run = proof.program, _roomier(proof, _LOSS * tolerance)
    if not face.directions or run is None or (scale := run.scale) is None or not 0 < scale < np.inf:
        return None
    whole = face.undone()
    found, frame, scalars = Bracket(whole, proof.upper), np.sqrt(scale) * run.frame, scale * run.scalars
    gram, own = _shortest(face, whole, frame, scalars, budget) or face.unpacked(scalars)
    gram[np.ix_(face.kept, face.kept)] = frame @ frame.T
    if (proposal := _completed(face, whole, gram, own, run.value)) and (run := _measured_in_parts(whole, *proposal)):
        found.offer_run(run)
    return found


def _measured_in_parts(program: ModelProgram, frame: np.ndarray, scalars: np.ndarray) -> Run | None:
    """Long columns count as a run of their own, so that their rounding errors meet only what lies along them."""
    long = row_norms(frame.T) > _LONG
    if not long.any() or program.matrices.size or len(program.equality_rows):
        return measured(program, frame, scalars)[0]
    rest, own = measured(program, frame[:, ~long], scalars)[0], measured(program, frame[:, long], 0 * scalars)[0]
    return rest and own and rest.plus(own, 1.0)


def _roomier(bracket: Bracket, loss: float) -> Run | None:
    """The best run, mixed with as much of an early one as lowers its value by about `loss`, relative.

    The more room a run has, the shorter are the vectors that lift it.
    """
    run, anchor = bracket.run, next(iter(bracket.anchors), None)
    if run is None or anchor is None or not (run.scale and anchor.scale and max(run.scale, anchor.scale) < np.inf):
        return run
    allowed = loss * gap_scale(run.value, run.value, bracket.program.unit)
    return run.plus(anchor, allowed / max(run.value - anchor.value, allowed) * anchor.scale / run.scale)


def _shortest(
    face: ModelProgram, whole: ModelProgram, frame: np.ndarray, scalars: np.ndarray, budget: Budget
) -> Proposal | None:
    """A Gram matrix and scalars that meet every row, with the shortest freed vectors in the span of the kept ones.

    A worst case is nearly flat, so inner products with it that do not fit one another take very long vectors.
    """
    opened = replace(whole, kept=face.kept, free=face.free)
    rows, count = opened.active_rows, face.layout.scalar_count
    in_matrix, dropped = opened.kinds[rows] >= DIAGONAL, face.kinds[rows] == DROPPED
    # The scalars of matrix inequalities are many, and have little to do with the freed vectors.
    movable = np.ones(opened.scalar_count, bool)
    movable[:count] = ~np.isin(np.arange(count), face.layout.scalars[rows[in_matrix]].indices)
    rows = rows[(abs(opened.scalar_matrix[rows]) @ movable > 0) & ~(in_matrix & dropped)]
    width = len(face.free) * face.order + movable.sum()
    seconds = len(rows) * width * min(len(rows), width) / _WORK_PER_SECOND
    if not (0 < seconds < min(budget.seconds_left, _MOST_SECONDS) and budget.fits(64 * len(rows) * width)):
        return None

    frame = triangular(frame)
    forms, now = opened.points(frame).forms(rows), opened.packed(*face.unpacked(scalars))
    base = np.where(np.arange(len(now)) < count, now, 0.0)
    values, kinds = forms.values(now) + forms.constants, opened.kinds[rows]
    room = _ROOM * (forms.sizes + np.abs(forms.constants))
    wanted = np.where(face.kinds[rows] == DROPPED, room, np.minimum(values / 2, room))
    pinned = (kinds == EQUALITY) | (kinds >= DIAGONAL)
    wanted[pinned] = values[pinned]
    if (measures := kinds == MEASURE).any():
        least = face.points(frame).measure_forms()
        wanted[measures] = np.min(least.values(scalars) + least.constants)

    coordinates = np.zeros((face.layout.order, frame.shape[1]))
    coordinates[face.kept] = frame
    first, second = opened.free_entries
    mixed = np.isin(second, face.kept)
    movable[count:], products = ~mixed, forms.scalars[:, count:]
    pulls = [products[:, own] @ coordinates[second[own]] for own in ((first == j) & mixed for j in face.free)]
    missing = wanted - forms.values(base) - forms.constants
    if (found := least_distance(np.hstack([forms.scalars[:, movable], *pulls]), missing, pinned)) is None:
        return None
    base[movable] += found[: movable.sum()]
    coordinates[face.free] = found[movable.sum() :].reshape(len(face.free), frame.shape[1])
    gram, (chosen, scalars) = coordinates @ coordinates.T, opened.unpacked(base)
    first, second = first[~mixed], second[~mixed]
    gram[first, second] = gram[second, first] = chosen[first, second]
    return gram, scalars


def _completed(
    face: ModelProgram, whole: ModelProgram, gram: np.ndarray, scalars: np.ndarray, value: float
) -> Proposal | None:
    """The run with enough of each direction added to meet the dropped rows, and to make all matrices definite."""
    later, kept, block = face.kinds, face.kept, np.ix_(whole.kept, whole.kept)
    for direction in reversed(face.directions):
        rows = np.flatnonzero((later == DROPPED) & (direction.kinds != DROPPED) & (direction.kinds <= DIAGONAL))
        forms, freed = whole.basis.forms(rows), np.setdiff1d(direction.kept, kept)
        later, kept = direction.kinds, direction.kept
        rises = forms.values(direction.scalars, direction.gram[block])
        missing = value * (direction.kinds[rows] == MEASURE) - forms.values(scalars, gram[block]) - forms.constants
        if not np.all(rises > 0):
            return None
        least = np.max(np.maximum(gram[freed, freed], 1) / direction.gram[freed, freed], initial=0.0) / 100
        length = np.max(((2 * missing + forms.sizes / 100) / rises)[missing >= 0], initial=least)
        while not _is_definite(whole, direction, gram + length * direction.gram, scalars + length * direction.scalars):
            if (length := max(length * _GROWTH, 1e-2)) > _LONGEST:
                return None
        gram, scalars = gram + 2 * length * direction.gram, scalars + 2 * length * direction.scalars
    # With the longest vectors first, their length is in the first few columns.
    order = np.argsort(-gram[block].diagonal())
    try:
        return np.linalg.cholesky(gram[block][order][:, order])[np.argsort(order)], scalars
    except np.linalg.LinAlgError:
        return None


def _is_definite(whole: ModelProgram, direction: Direction, gram: np.ndarray, scalars: np.ndarray) -> bool:
    """Whether all matrices are, as far as the program had them before this direction was found."""
    stacks = [gram[np.ix_(direction.kept, direction.kept)]]
    if whole.matrices.size:
        before = replace(whole, kinds=direction.kinds)
        forms = whole.basis.forms(before.matrix_rows)
        stacks += before.matrices.stacks(forms.values(scalars, gram[np.ix_(whole.kept, whole.kept)]) + forms.constants)
    try:
        for stack in stacks:
            np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        return False
    return True
