"""Facial reduction: the smallest face of the cones that holds all solutions, where there is room to round.

A potential's program has no interior, many times over, mostly because the highest powers of k must cancel. If a
combination Z of the equations is semidefinite, every solution X has Z•X = 0, so the range of Z is in its kernel. A
linear program finds the Z that are diagonal. Any other comes from the program that pushes X as far inside as it can
go, and its range is then recognised in fractions. A wrong guess only loses solutions.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from flint import fmpq

from pepfix.analysis.engine.blocks import Blocks, flat
from pepfix.analysis.engine.interior_point import states
from pepfix.analysis.exact.spans import simple_echelon
from pepfix.rationals import to_flint
from pepfix.theorems.search.direct.cones import Block, Cones, Scaled
from pepfix.theorems.search.small_system import SmallSystem

_MOST_ENTRIES = 4000
"""Of all blocks together, once the diagonal faces are gone. A larger program would take many seconds."""
_LEAST_MARGIN, _SETTLED = 1e-9, 1e-13
_LEAST_SHARE, _SHRUNK, _POLISHED = 1e-4, 1e-2, 1e-13
_NEWTON_STEPS, _RANKS_TRIED = 30, 3
_ERRORS = 1e-10, 1e-8, 1e-6, 1e-4


class Interior(NamedTuple):
    """The equations on a face, and the entries of definite blocks that meet them."""

    scaled: Scaled
    entries: np.ndarray


def system_of(blocks: Blocks, rows: np.ndarray, scalars: np.ndarray, offsets: np.ndarray) -> SmallSystem:
    """The program rows · entries + scalars · F + offsets = 0, with its objective as the last row."""
    return SmallSystem(blocks.stacks(rows), scalars, offsets, 0)


def in_frames(blocks: Blocks, frames: Sequence[np.ndarray], diagonal: np.ndarray) -> list[np.ndarray]:
    return [frame * own[:, None] @ frame.mT for frame, own in zip(frames, blocks.diagonals(diagonal), strict=True)]


def _without_diagonal_faces(scaled: Scaled, tick: Callable[[], None]) -> Cones:
    import scipy.optimize

    cones, transposed = scaled.cones, scaled.matrix.T.tocsr()
    (first, second), count, alive = cones.positions, len(cones.free), np.ones(cones.starts[-1], bool)
    while alive.any():
        tick()
        diagonal = transposed[count + np.flatnonzero((first == second) & alive[first])]
        others = transposed[np.flatnonzero(np.append(np.ones(count), (first != second) & alive[first] & alive[second]))]
        # The unknowns are the weights of the equations, and for each entry of Z's diagonal the least of it and 1.
        size, height = diagonal.shape
        outcome = scipy.optimize.linprog(
            np.append(np.zeros(height), -np.ones(size)),
            A_ub=scipy.sparse.hstack([-diagonal, scipy.sparse.eye_array(size)]),
            b_ub=np.zeros(size),
            A_eq=scipy.sparse.hstack([others, scipy.sparse.csr_array((others.shape[0], size))]),
            b_eq=np.zeros(others.shape[0]),
            bounds=[(None, None)] * height + [(0, 1)] * size,
        )
        if outcome.x is None or not (vanishing := outcome.x[height:] > 0.5).any():
            break
        alive[np.flatnonzero(alive)[vanishing]] = False
    kept = (np.flatnonzero(own).tolist() for own in np.split(alive, cones.starts[1:-1]))
    return Cones.of(
        cones.free, [each.on([{i: fmpq(1)} for i in own]) for each, own in zip(cones.blocks, kept, strict=True)]
    )


def into_frames(blocks: Blocks, rows: np.ndarray, roots: Sequence[np.ndarray]) -> np.ndarray:
    """Linear functions of the blocks X = R Y Rᵀ, as functions of the blocks Y."""
    stacks = zip(roots, blocks.stacks(rows), strict=True)
    return np.hstack([(root.mT @ own @ root).reshape(len(rows), -1) for root, own in stacks])


def deepest(
    blocks: Blocks, equations: np.ndarray, tick: Callable[[], None], gap: float = _SETTLED
) -> tuple[bool, list[np.ndarray]]:
    """Maximise t with X ⪰ t·I and a mean eigenvalue of 1. Returns whether t > 0, and then X, or else Z."""
    identity = blocks.matrix(np.ones(blocks.order))
    rows = np.vstack([equations, identity / blocks.order, 0 * identity])
    offsets = -np.eye(len(rows) - 1)[-1]
    system = system_of(blocks, rows, np.append(rows[:-1] @ identity, 1)[:, None], offsets)
    system.least_value, dual = 1.0, blocks.stacks(identity)
    for state in states(system, _SETTLED):
        tick()
        margin, error = state.scalars[0], np.abs(state.primal_residual).max()
        if margin > max(_LEAST_MARGIN, state.gap, 1e3 * error):
            return True, blocks.stacks(flat(in_frames(blocks, system.frames, state.diagonal)) + margin * identity)
        dual = in_frames(blocks, [np.linalg.inv(frame).mT for frame in system.frames], state.diagonal)
        if state.gap < gap:
            break
    return False, dual


def _polished(factors: list[np.ndarray], equations: np.ndarray) -> list[np.ndarray] | None:
    """Factors U near these, for which the blocks U Uᵀ are a combination of the equations, by Gauss–Newton steps.

    The solver's Z is blurred by the faces that lie below this one. Holding its rank fixed takes them out.
    """
    cuts = np.cumsum([each.size for each in factors])[:-1]
    for _ in range(_NEWTON_STEPS):
        entries = flat(each @ each.T for each in factors)
        residual = entries - equations.T @ (equations @ entries)
        if np.linalg.norm(residual) < _POLISHED * np.linalg.norm(entries):
            return factors
        halves = (np.einsum("ia,jb->ijab", np.eye(len(each)), each) for each in factors)
        slopes = scipy.linalg.block_diag(*((h + h.swapaxes(0, 1)).reshape(len(h) ** 2, -1) for h in halves))
        # The last row keeps the size, since Z = 0 would meet the others.
        slopes = np.vstack([slopes - equations.T @ (equations @ slopes), flat(factors)])
        step = scipy.linalg.lstsq(slopes, np.append(-residual, 0), cond=1e-9, lapack_driver="gelsy")[0]
        factors = [each + own.reshape(each.shape) for each, own in zip(factors, np.split(step, cuts), strict=True)]
    return None


def _narrowed(block: Block, factor: np.ndarray, least: float, sizes: np.ndarray) -> Block:
    """The block on the face whose kernel has the range of the factor, if that range is plainly rational."""
    left, values, _ = np.linalg.svd(factor, full_matrices=False)
    if not (rank := np.count_nonzero(values**2 > least)):
        return block
    pivots, rows, is_simple = simple_echelon(left[:, :rank].T, sizes, *_ERRORS)
    if not is_simple:
        return block
    others = (j for j in range(block.order) if j not in pivots)
    return block.on(
        [{j: fmpq(1)} | {p: -to_flint(row[j]) for p, row in zip(pivots, rows, strict=True) if row[j]} for j in others]
    )


def _smaller_face(scaled: Scaled, dual: list[np.ndarray]) -> Cones | None:
    cones, spectra = scaled.cones, [np.linalg.eigh(matrix) for stack in dual for matrix in stack]
    values = np.sort(np.concatenate([own for own, _ in spectra]))[::-1]
    values = np.maximum(np.append(values, 0), _SETTLED * values[0])
    gaps = values[:-1] / values[1:] * (values[:-1] > _LEAST_SHARE * values[0])
    for last in np.argsort(-gaps)[: min(_RANKS_TRIED, np.count_nonzero(gaps))]:
        factors = [turn[:, own >= values[last]] * np.sqrt(own[own >= values[last]]) for own, turn in spectra]
        if (polished := _polished(factors, scaled.equations)) is not None:
            parts = zip(cones.blocks, polished, np.split(scaled.sizes, cones.starts[1:-1]), strict=True)
            blocks = [_narrowed(block, factor, _SHRUNK * values[last], sizes) for block, factor, sizes in parts]
            if sum(each.order for each in blocks) < cones.starts[-1]:
                return Cones.of(cones.free, blocks)
    return None


def interior(cones: Cones, is_useful: Callable[[Cones], bool], tick: Callable[[], None]) -> Interior | None:
    """None if the face is not found, or is no longer useful."""
    face: Cones | None = cones
    while face is not None and is_useful(face):
        face = _without_diagonal_faces(Scaled(face), tick)
        if not is_useful(face) or sum(each.order**2 for each in face.blocks) > _MOST_ENTRIES:
            break
        scaled = Scaled(face)
        is_inside, stacks = deepest(Blocks(scaled.shapes), scaled.equations, tick)
        if is_inside:
            return Interior(scaled, flat(stacks))
        face = _smaller_face(scaled, stacks)
    return None
