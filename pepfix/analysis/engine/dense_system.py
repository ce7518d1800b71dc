"""The interior-point method's back end for one dense Gram matrix."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lstsq
from scipy.linalg.lapack import dgeqp3

from pepfix.analysis.engine.blocks import Blocks, flat
from pepfix.analysis.engine.forms import by_row, by_term, hermitian_sum, inner_products, row_norms
from pepfix.analysis.engine.interior_point import INFEASIBLE_CENTRING, Start, State, states
from pepfix.analysis.engine.program import Dual, Posed, Program
from pepfix.analysis.engine.schur import SchurComplement
from pepfix.analysis.engine.tall_schur import TallSchur

_TINY = 1e-150
_DEPENDENT = 1e-11
_LARGER_START = 100.0
_STALLED_AT_ONCE = 0.1
_TALL = 100
_CLEAR = 1e-3
_NEW_SLACK = 0.1


class Waypoint(NamedTuple):
    """A solver's state, from which one with more pairs can go on."""

    frames: list[np.ndarray]
    start: Start
    scalar_parts: np.ndarray
    """What the scalars add to each row."""
    mu: float


@dataclass(frozen=True)
class Iterate(Dual):
    """An unchecked dual point, and a primal one with G = frame · frameᴴ."""

    primal: float
    complementarity: float
    """The gap that would be left if both points were feasible."""
    primal_feasible: bool
    dual_feasible: bool
    residuals: float = 0.0
    """The larger share that is left of the two sides' first infeasibility."""
    waypoint: Waypoint | None = None
    """None after a larger start, whose units no other solve shares."""


def independent_columns(matrix: Any) -> np.ndarray:
    """The indices of as many independent columns of a dense or sparse matrix as there are, whatever their lengths."""
    lengths = np.sqrt((matrix * matrix).sum(axis=0))
    found, rest = np.zeros(len(lengths), bool), np.flatnonzero(lengths)
    if not isinstance(matrix, np.ndarray):
        # A column that has some row to itself depends on no others, and setting it aside may leave the next one alone.
        (rows, columns), data = (entries := matrix.tocoo()).coords, entries.data
        while (alone := (np.bincount(rows)[rows] == 1) & (np.abs(data) > _CLEAR * lengths[columns])).any():
            found[columns[alone]] = True
            rows, columns, data = (part[~found[columns]] for part in (rows, columns, data))
        rest, matrix = rest[~found[rest]], entries.tocsr()[np.unique(rows)].toarray()
    if len(rest):
        factor, order = dgeqp3(matrix[:, rest] / lengths[rest], lwork=64 * len(rest) + 64)[:2]
        found[rest[order[: np.count_nonzero(np.abs(factor.diagonal()) > _DEPENDENT)] - 1]] = True
    return np.flatnonzero(found)


def _full(matrix: Any) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


class DenseSystem:
    def __init__(self, posed: Posed, room: np.ndarray | float = 0.0, unit: float = 0.0, start: float = 1.0) -> None:
        """The solver's first multipliers are `start` times as large as the objective suggests."""
        forms, objective = posed.constraints, posed.objective
        left, right = forms.terms.left, forms.terms.right
        right_norms = np.maximum(forms.terms.norms[1], _TINY)
        self.row_scales = np.maximum(forms.sizes, np.abs(forms.constants))
        # An inequality 0 ≥ 0 would leave no interior, so the solver sees 1 ≥ 0.
        empty = (self.row_scales == 0) & (np.arange(len(forms)) < len(forms) - posed.equalities)
        self.row_scales = np.where(empty, 1.0, np.maximum(self.row_scales, _TINY**2))
        self._matrices, self._tied = posed.matrices, slice(len(forms) - posed.matrices.size, None)
        if posed.matrices.size:
            self.row_scales[self._tied] = posed.matrices.balanced(self.row_scales[self._tied])
        self.unit = start * (float(objective.sizes[0]) or unit or 1.0)
        self._is_usual = start == 1
        self._owners, self._constant = forms.owners, float(objective.constants[0])
        shares = right_norms / by_term(self.row_scales, forms.owners)
        self._rows = np.vstack([left * shares[:, None], right / right_norms[:, None]])
        self._objective = objective.terms.left / self.unit, objective.terms.right
        self._constants = forms.constants
        self.offsets = np.where(empty, 1.0, (forms.constants + room) / self.row_scales)
        scalars = forms.thin_scalars * (1 / self.row_scales[:, None])
        self._scalar_count, self._used = scalars.shape[1], independent_columns(scalars)
        self._scalars = scalars[:, self._used] if isinstance(scalars, np.ndarray) else scalars.tocsr()[:, self._used]
        self._transposed, self.costs = self._scalars.T, objective.scalars[0, self._used] / self.unit
        order = left.shape[1]
        is_tall = 0 < posed.matrices.size == posed.equalities and max(order**2, _TALL) < len(forms) - len(self._used)
        is_tall &= order > 0
        self._schur = (TallSchur if is_tall else SchurComplement)(forms.owners, _full(self._scalars), posed.matrices)

        self.blocks = Blocks([(1, order), *posed.matrices.shapes], left.dtype)
        self.inequalities, self.least_value = len(forms) - posed.equalities, 1e-3 / start * (unit > 0)
        # A further corrector reuses the factorisation, so it pays where that is much of an iteration's cost.
        self.extra_correctors = (0, 0) if is_tall or len(forms) <= order * max(3, order / 8) else (0, 2)
        if len(forms) > max(5 * order, 250) and not is_tall:
            self.extra_correctors = (1, 2) if len(forms) < 600 else (3, 3)
        self._frame = np.eye(order, dtype=left.dtype)
        self._frames = [np.tile(np.eye(size), (count, 1, 1)) for count, size in posed.matrices.shapes]
        self.move([self._frame[None], *self._frames])

    def move(self, changes: list[np.ndarray]) -> None:
        self._frame = self._frame @ changes[0][0]
        rows = self._rows @ self._frame
        self._left, self._right = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        self.objective = hermitian_sum(*(factor @ self._frame for factor in self._objective)).ravel()
        if self._frames:
            self._frames = [frame @ change for frame, change in zip(self._frames, changes[1:], strict=True)]
            self.objective = flat([self.objective, *map(np.zeros_like, self._frames)])

    def apply(self, matrices: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        gram = matrices[: self._frame.size].reshape(self._frame.shape)
        values = by_row(inner_products(self._left @ gram, self._right), self._owners)
        if self._frames:
            stacks = zip(self._frames, self.blocks.stacks(matrices)[1:], strict=True)
            values[self._tied] -= self._matrices.entries(frame @ stack @ frame.mT for frame, stack in stacks)
        return values + self._scalars @ scalars if len(scalars) else values

    def adjoint(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrices = hermitian_sum(self._left, self._right, by_term(weights, self._owners)).ravel()
        if self._frames:
            duals = zip(self._frames, self._matrices.duals(weights[self._tied]), strict=True)
            matrices = flat([matrices, *(-frame.mT @ dual @ frame for frame, dual in duals)])
        return matrices, self._transposed @ weights

    def factorise(self, diagonal: np.ndarray, *, precise: bool) -> None:
        self._schur.frames = self._frames
        self._schur.factorise(self._left, self._right, diagonal, precise=precise)

    def solve(self, right_side: np.ndarray, balance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._schur.solve_balanced(right_side, balance)

    def excess(self, residual: np.ndarray, diagonal: np.ndarray) -> float:
        """The matrices of a run are semidefinite while this is below 1."""
        found = 0.0
        parts = self._frames, self.blocks.diagonals(diagonal)[1:], self._matrices.stacks(residual[self._tied])
        for frame, own, missing in zip(*parts, strict=True):
            inverse = np.linalg.inv(frame) / np.sqrt(own)[:, :, None]
            found = max(found, float(np.linalg.norm(inverse @ missing @ inverse.mT, axis=(1, 2)).max()))
        return found

    def matrix_frames(self, state: State) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each stack of matrix inequalities, sizes s and a frame R of each: the matrix is diag(s) R Rᵀ diag(s)."""
        parts = (
            self._matrices.stacks(self.row_scales[self._tied]),
            self._frames,
            self.blocks.diagonals(state.diagonal)[1:],
        )
        return [
            (np.sqrt(scales.diagonal(axis1=1, axis2=2)), frame * np.sqrt(own)[:, None])
            for scales, frame, own in zip(*parts, strict=True)
        ]

    def iterate(self, state: State, pairs: np.ndarray, start_frame: np.ndarray) -> Iterate:
        """The state in the program's own units."""
        weights, scalars = state.multipliers / self.row_scales * self.unit, np.zeros(self._scalar_count)
        scalars[self._used] = state.scalars
        return Iterate(
            pairs,
            weights[: len(pairs)],
            float(weights @ self._constants) + self._constant,
            start_frame @ self._frame * np.sqrt(state.diagonal[: len(self._frame)]),
            state.value * self.unit + self._constant,
            state.gap * self.unit,
            state.primal_error < 1,
            state.dual_error < 1,
            max(state.primal_left, state.dual_left),
            self._waypoint(state) if self._is_usual else None,
            others=weights[len(pairs) :],
            scalars=scalars,
        )

    def _waypoint(self, state: State) -> Waypoint:
        start = Start(state.diagonal, state.scalars, state.slacks, state.multipliers)
        frames = [self._frame[None], *self._frames]
        return Waypoint(frames, start, self._scalars @ state.scalars, state.mu)

    def resumed(self, waypoint: Waypoint, known: np.ndarray) -> Start:
        """Move to a waypoint of a solve that had the `known` ones of these pairs. The new rows start well inside."""
        self.move(waypoint.frames)
        diagonal, _, slacks, multipliers = waypoint.start
        old = np.append(np.flatnonzero(known), np.arange(len(known), len(self.offsets)))
        scalars = lstsq(_full(self._scalars[old]), waypoint.scalar_parts, lapack_driver="gelsy", check_finite=False)[0]
        values = self.apply(self.blocks.matrix(diagonal), scalars) + self.offsets
        roots = np.sqrt(diagonal[: len(self._frame)])
        sizes = by_row(row_norms(self._left * roots) * row_norms(self._right * roots), self._owners)
        sizes[sizes == 0] = np.median(slacks) if len(slacks) else 1.0
        room = np.maximum(np.abs(values), _NEW_SLACK * sizes + _TINY)
        weights = waypoint.mu / room
        room[old[: len(slacks)]], weights[old] = slacks, multipliers
        return Start(diagonal, scalars, room[: self.inequalities], weights)


def _linear_solution(posed: Posed, pairs: np.ndarray) -> Iterate:
    """The solution of a program that has only scalars and equalities."""
    forms, objective = posed.constraints, posed.objective
    weights = np.linalg.lstsq(forms.scalars.T, -objective.scalars[0])[0]
    scalars = np.linalg.lstsq(forms.scalars, -forms.constants)[0]
    bound = float(weights @ forms.constants + objective.constants[0])
    return Iterate(pairs, weights[:0], bound, np.eye(0), bound, 0.0, True, True, others=weights, scalars=scalars)


def iterates(
    program: Program,
    pairs: np.ndarray,
    accuracy: float = 1e-7,
    centring: float = INFEASIBLE_CENTRING,
    resume: tuple[Waypoint, np.ndarray] | None = None,
) -> Iterator[Iterate]:
    """The interior-point method's iterates on these pairs. The options are as for `states` and `resumed`."""
    for start in [1.0] if resume else [1.0, _LARGER_START]:
        system, point = _system(program, pairs, start), None
        if isinstance(system, Iterate):
            yield system
            return
        excess = system.excess if program.matrices.size else None
        first = resume and system.resumed(*resume)
        for state in states(system, accuracy, excess=excess, centring=centring, start=first):
            with np.errstate(all="ignore"):
                point = system.iterate(state, pairs, program.start_frame)
            if not np.isfinite(point.bound + point.complementarity):
                return
            yield point
        # From multipliers that are much too small the method stalls at once.
        if point is None or point.residuals < _STALLED_AT_ONCE:
            return


def _system(program: Program, pairs: np.ndarray, start: float) -> DenseSystem | Iterate:
    """The back end, or the solution if the program has no cone."""
    posed = program.posed(pairs, program.start_frame)
    room = np.zeros(len(posed.constraints))
    room[: len(pairs)] = program.room(pairs)
    system = DenseSystem(posed, room, program.unit, start)
    return system if system.blocks.order or system.inequalities else _linear_solution(posed, pairs)
