"""The interior-point method's back end for one dense Gram matrix."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lstsq
from scipy.linalg.lapack import dgeqp3

from pepfix.analysis.engine.blocks import Blocks, flat
from pepfix.analysis.engine.digits import divided, roots, rough, times
from pepfix.analysis.engine.forms import Forms, by_row, by_term, hermitian_sum, inner_products, row_norms
from pepfix.analysis.engine.interior_point import Start, State
from pepfix.analysis.engine.program import Dual, Posed
from pepfix.analysis.engine.schur import SchurComplement
from pepfix.analysis.engine.tall_schur import TallSchur

_TINY = 1e-150
_DEPENDENT = 1e-11
_DROWNING = 1e4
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


def _units_and_sizes(forms: Forms) -> tuple[np.ndarray, np.ndarray]:
    """The size that each scalar is taken to have, and with those the size of each row.

    It is 1, unless the scalar would drown all else in some row. A solver then cannot tell that row's margin from 0.
    """
    rest = forms.sizes_with(np.zeros(forms.scalars.shape[1])) + np.abs(forms.constants)
    shares = abs(forms.thin_scalars) * np.divide(1, rest, out=np.zeros(len(rest)), where=rest > 0)[:, None]
    largest = _full(shares.max(axis=0)).ravel() if shares.shape[0] and shares.shape[1] else np.zeros(shares.shape[1])
    units = np.where(largest > _DROWNING, 1 / np.maximum(largest, 1), 1.0)
    return units, forms.sizes_with(units)


class DenseSystem:
    def __init__(self, posed: Posed, room: np.ndarray | float = 0.0, unit: float = 0.0) -> None:
        forms, objective = posed.constraints, posed.objective
        self._scalar_units, sizes = _units_and_sizes(forms)
        self.row_scales = np.maximum(sizes, np.abs(forms.constants))
        # An inequality 0 ≥ 0 would leave no interior, so the solver sees 1 ≥ 0.
        empty = (self.row_scales == 0) & (np.arange(len(forms)) < len(forms) - posed.equalities)
        self.row_scales = np.where(empty, 1.0, np.maximum(self.row_scales, _TINY**2))
        self._matrices, self._tied = posed.matrices, slice(len(forms) - posed.matrices.size, None)
        if posed.matrices.size:
            self.row_scales[self._tied] = posed.matrices.balanced(self.row_scales[self._tied])
        self.unit = float(objective.sizes_with(self._scalar_units)[0]) or unit or 1.0
        self._owners, self._constants, self._constant = forms.owners, forms.constants, float(objective.constants[0])
        order, dtype = forms.terms.left.shape[1], forms.terms.left.dtype
        self.blocks = Blocks([(1, order), *posed.matrices.shapes], dtype)
        self.inequalities, self.least_value = len(forms) - posed.equalities, 1e-3 * (unit > 0)
        self._frame = np.eye(order, dtype=dtype)
        self._frames = [np.tile(np.eye(size), (count, 1, 1)) for count, size in posed.matrices.shapes]
        self._load(posed, np.where(empty, 1.0, (forms.constants + room) / self.row_scales))
        self._enter_frame()

    def _load(self, posed: Posed, offsets: np.ndarray) -> None:
        """Take the scaled data in, and choose the linear algebra."""
        forms, objective, order = posed.constraints, posed.objective, len(self._frame)
        right_norms = np.maximum(forms.terms.norms[1], _TINY)
        shares = right_norms / by_term(self.row_scales, forms.owners)
        self._rows = np.vstack([forms.terms.left * shares[:, None], forms.terms.right / right_norms[:, None]])
        self._objective, self.offsets = (objective.terms.left / self.unit, objective.terms.right), offsets
        scalars = forms.thin_scalars * (1 / self.row_scales[:, None]) * self._scalar_units
        self._used = independent_columns(scalars)
        self._scalars = scalars[:, self._used] if isinstance(scalars, np.ndarray) else scalars.tocsr()[:, self._used]
        self._transposed, self.costs = (
            self._scalars.T,
            (objective.scalars[0] * self._scalar_units)[self._used] / self.unit,
        )
        is_tall = 0 < posed.matrices.size == posed.equalities and max(order**2, _TALL) < len(forms) - len(self._used)
        is_tall &= order > 0
        self._schur = (TallSchur if is_tall else SchurComplement)(forms.owners, _full(self._scalars), posed.matrices)
        # A further corrector reuses the factorisation, so it pays where that is much of an iteration's cost.
        self.extra_correctors = (0, 0) if is_tall or len(forms) <= order * max(3, order / 8) else (0, 2)
        if len(forms) > max(5 * order, 250) and not is_tall:
            self.extra_correctors = (1, 2) if len(forms) < 600 else (3, 3)

    def move(self, changes: list[np.ndarray]) -> None:
        self._frame = times(self._frame, changes[0][0])
        self._frames = [frame @ change for frame, change in zip(self._frames, changes[1:], strict=True)]
        self._enter_frame()

    def _enter_frame(self) -> None:
        rows = self._rows @ self._frame
        self._left, self._right = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        self.objective = hermitian_sum(*(factor @ self._frame for factor in self._objective)).ravel()
        if self._frames:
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
            relative = rough(divided(frame, divided(frame, missing).mT)) / np.sqrt(own[:, :, None] * own[:, None])
            found = max(found, float(np.linalg.norm(relative, axis=(1, 2)).max()))
        return found

    def matrix_frames(self, state: State) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each stack of matrix inequalities, sizes s and a frame R of each: the matrix is diag(s) R Rᵀ diag(s)."""
        parts = (
            self._matrices.stacks(self.row_scales[self._tied]),
            self._frames,
            self.blocks.diagonals(state.diagonal)[1:],
        )
        return [
            (np.sqrt(scales.diagonal(axis1=1, axis2=2)), frame * roots(own, frame)[:, None])
            for scales, frame, own in zip(*parts, strict=True)
        ]

    def iterate(self, state: State, pairs: np.ndarray, start_frame: np.ndarray) -> Iterate:
        """The state in the program's own units."""
        weights = state.multipliers / self.row_scales * self.unit
        scalars = np.zeros(len(self._scalar_units), state.scalars.dtype)
        scalars[self._used] = state.scalars * self._scalar_units[self._used]
        # Making the scalars cancel will change the bound by about this much.
        stray = float(np.abs(rough(state.imbalance)) @ (1 + np.abs(rough(state.scalars))))
        return Iterate(
            pairs,
            weights[: len(pairs)],
            float(weights @ self._constants) + self._constant + stray * self.unit,
            times(start_frame, self._frame) * roots(state.diagonal[: len(self._frame)], self._frame),
            state.value * self.unit + self._constant,
            state.gap * self.unit,
            state.primal_error < 1,
            state.dual_error < 1,
            max(state.primal_left, state.dual_left),
            self._waypoint(state),
            others=weights[len(pairs) :],
            scalars=scalars,
        )

    def _waypoint(self, state: State) -> Waypoint:
        start = Start(state.diagonal, state.scalars, state.slacks, state.multipliers)
        frames = [self._frame[None], *self._frames]
        return Waypoint(frames, start, rough(times(self._scalars, state.scalars)), state.mu)

    def far_start(self, size: float) -> Start:
        """A start that is this many times as large as the usual one, on both sides."""
        slacks, multipliers = np.full(self.inequalities, size), np.zeros(len(self.offsets))
        multipliers[: self.inequalities] = size
        return Start(np.full(self.blocks.order, size), np.zeros(len(self.costs)), slacks, multipliers)

    def resumed(self, waypoint: Waypoint, known: np.ndarray) -> Start:
        """Move to a waypoint of a solve that had the `known` ones of these pairs. The new rows start well inside."""
        self.move(waypoint.frames)
        diagonal, _, slacks, multipliers = waypoint.start
        old = np.append(np.flatnonzero(known), np.arange(len(known), len(self.offsets)))
        scalars = lstsq(
            rough(_full(self._scalars[old])), waypoint.scalar_parts, lapack_driver="gelsy", check_finite=False
        )[0]
        values = rough(self.apply(self.blocks.matrix(diagonal), scalars) + self.offsets)
        lengths = np.sqrt(diagonal[: len(self._frame)])
        sizes = by_row(row_norms(self._left * lengths) * row_norms(self._right * lengths), self._owners)
        sizes[sizes == 0] = np.median(slacks) if len(slacks) else 1.0
        room = np.maximum(np.abs(values), _NEW_SLACK * sizes + _TINY)
        weights = (waypoint.mu / room).astype(multipliers.dtype)
        room[old[: len(slacks)]], weights[old] = slacks, multipliers
        return Start(diagonal, scalars, room[: self.inequalities], weights)
