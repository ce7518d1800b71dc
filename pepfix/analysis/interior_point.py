"""A predictor–corrector method for the Gram program on a set of pairs.

With Aₖ(G) = Re(uₖ G vₖᴴ), it solves max C•G with A(G) + b = s ≥ 0 and G ⪰ 0, and its dual, min b·λ with
S = −C − A*(λ) ⪰ 0 and λ ≥ 0. The last row is the initial condition, with b = 1; elsewhere b is all but 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepfix.analysis.bracket import Dual
from pepfix.analysis.criteria import hermitian_sum, inner_products, row_norms
from pepfix.analysis.program import CLOSEST, GramProgram
from pepfix.analysis.schur import SchurComplement
from pepfix.nesterov_todd import centring_target, longest_step, relative_spectrum, rescale

_MAX_ITERATIONS = 200
_START_SLACK = 0.3
_REFINE_BELOW = 1e-3
_REFINED = 1e-3
_MAX_REFINEMENTS = 8
# Until both sides are feasible, the infeasibility must fall faster than the gap, or it is never overtaken.
_INFEASIBLE_CENTRING = 0.1
_SAFELY_FEASIBLE = 1e-2


@dataclass(frozen=True)
class Iterate(Dual):
    """An unchecked dual point, and a primal one with G = frame · frameᴴ."""

    primal: float
    complementarity: float
    """The gap that would be left if both points were feasible."""
    primal_feasible: bool
    dual_feasible: bool


class _Direction(NamedTuple):
    gram: np.ndarray
    slacks: np.ndarray
    dual_matrix: np.ndarray
    multipliers: np.ndarray


class _State:
    """The current point, in the frame in which G and S are the same diagonal matrix."""

    def __init__(self, program: GramProgram, pairs: np.ndarray) -> None:
        start = program.points(program.start_frame)
        inequalities, initial, criterion = start.inequalities(pairs), start.initial(), start.criterion()
        left, right = np.vstack([inequalities.left, initial.left]), np.vstack([inequalities.right, -initial.right])
        left_norms, right_norms = (np.maximum(row_norms(rows), 1e-150) for rows in (left, right))
        self.row_scales = left_norms * right_norms
        self.unit = float(row_norms(criterion.left) @ row_norms(criterion.right))
        self._rows = np.vstack([left / left_norms[:, None], right / right_norms[:, None]])
        self._criterion = criterion.left / self.unit, criterion.right
        # Points that floating point cannot tell apart get a little room, or their multiplier would grow without end.
        room = (CLOSEST * program.sizes[-program.table.size :][pairs[:, 0]]) ** 2
        self.offsets = np.append(room, 1) / self.row_scales
        self.schur = SchurComplement(len(left))

        self.frame = np.eye(program.order, dtype=left.dtype)
        self.diagonal = np.ones(program.order)
        self.slacks = np.full(len(left), _START_SLACK)
        self.multipliers = 1 / self.slacks
        self.was_feasible = False
        # A further corrector reuses the factorisation, so it pays once that is most of an iteration's cost.
        self._extra_correctors = 3 if len(left) > max(5 * program.order, 250) else 0
        self._update()

    def _update(self) -> None:
        rows = self._rows @ self.frame
        self.left, self.right = rows[: len(self.slacks)], rows[len(self.slacks) :]
        objective = hermitian_sum(*(factor @ self.frame for factor in self._criterion))
        self.value = float(objective.diagonal().real @ self.diagonal)
        self.primal_residual = self.slacks - inner_products(self.left * self.diagonal, self.right) - self.offsets
        self.dual_residual = -objective - self.adjoint(self.multipliers) - np.diag(self.diagonal)
        self.gap = float(self.diagonal @ self.diagonal + self.slacks @ self.multipliers)
        # Each side is feasible while its residual is below its distance from the boundary, that is, below 1 here.
        scale = 1 / np.sqrt(self.diagonal)
        self.primal_error = float(np.max(self.primal_residual[:-1] / self.slacks[:-1], initial=0.0))
        self.dual_error = float(np.linalg.norm(self.dual_residual * scale * scale[:, None]))
        self.was_feasible |= max(self.primal_error, self.dual_error) < _SAFELY_FEASIBLE

    def apply(self, matrix: np.ndarray) -> np.ndarray:
        return inner_products(self.left @ matrix, self.right)

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        return hermitian_sum(self.left, self.right, weights)

    def direction(self, matrix_target: np.ndarray, vector_target: np.ndarray) -> _Direction:
        """The Newton direction with dG + dS = matrix_target and λ∘ds + s∘dλ = vector_target."""
        free = matrix_target - self.dual_residual
        change = self.schur.solve(self.primal_residual + vector_target / self.multipliers - self.apply(free))
        gram = free + self.adjoint(change)
        slacks = (vector_target - self.slacks * change) / self.multipliers
        return _Direction(gram, slacks, matrix_target - gram, change)

    def refined(self, direction: _Direction) -> _Direction:
        """The direction with its primal equations met more closely, by conjugate gradients on the factorisation.

        On degenerate programs the Schur complement is singular to working precision well before the gap closes. The
        changes to G are summed as matrices, which SciPy's solver cannot do: summed multipliers would lose them.
        """
        best, least = direction, np.inf
        search, previous = np.zeros_like(self.slacks), np.inf
        for _ in range(_MAX_REFINEMENTS):
            residual = self.primal_residual + direction.slacks - self.apply(direction.gram)
            error = float(np.max(np.abs(residual) / self.slacks))
            if error < least:
                best, least = direction, error
            if error < _REFINED:
                break
            preconditioned = self.schur.solve(residual)
            size = residual @ preconditioned
            search, previous = preconditioned + size / previous * search, size
            matrix, slacks = self.adjoint(search), self.slacks * search / self.multipliers
            length = residual @ search / (np.vdot(matrix, matrix).real + slacks @ search)
            change = _Direction(matrix, -slacks, -matrix, search)
            direction = _Direction(*(old + length * new for old, new in zip(direction, change, strict=True)))
        return best

    def step_lengths(self, direction: _Direction, primal: np.ndarray, dual: np.ndarray) -> tuple[float, float]:
        """The longest primal and dual steps, given the relative spectra of the two matrix directions."""
        return (
            longest_step(primal, direction.slacks / self.slacks),
            longest_step(dual, direction.multipliers / self.multipliers),
        )

    def corrected(self, predicted: _Direction, mu: float) -> tuple[_Direction, tuple[float, float]]:
        direction = self.direction(
            centring_target(self.diagonal, mu, predicted.gram, predicted.dual_matrix),
            mu - self.slacks * self.multipliers - predicted.slacks * predicted.multipliers,
        )
        return direction, self.longest_steps(direction)

    def longest_steps(self, direction: _Direction) -> tuple[float, float]:
        spectra = (relative_spectrum(self.diagonal, matrix) for matrix in (direction.gram, direction.dual_matrix))
        return self.step_lengths(direction, *spectra)

    def moved(self, direction: _Direction, primal: float, dual: float) -> _Direction:
        current = np.diag(self.diagonal)
        return _Direction(
            current + primal * direction.gram,
            self.slacks + primal * direction.slacks,
            current + dual * direction.dual_matrix,
            self.multipliers + dual * direction.multipliers,
        )

    def advance(self, accuracy: float) -> None:
        precise = self.gap > accuracy * abs(self.value)
        self.schur.factorise(self.left, self.right, self.slacks / self.multipliers, precise=precise)
        affine = self.direction(-np.diag(self.diagonal), -self.slacks * self.multipliers)
        # The two affine directions add up to −Λ, so one spectrum serves both.
        spectrum = relative_spectrum(self.diagonal, affine.gram)
        primal, dual = (min(length, 1.0) for length in self.step_lengths(affine, spectrum, -1 - spectrum))
        trial = self.moved(affine, primal, dual)
        reached = np.vdot(trial.gram, trial.dual_matrix).real + trial.slacks @ trial.multipliers
        centring = max(min(reached / self.gap, 1.0) ** 3, 0.0 if self.was_feasible else _INFEASIBLE_CENTRING)
        mu = centring * self.gap / (len(self.diagonal) + len(self.slacks))

        direction, lengths = self.corrected(affine, mu)
        for _ in range(self._extra_correctors):
            candidate, longer = self.corrected(direction, mu)
            if min(longer) < min(lengths):
                break
            direction, lengths = candidate, longer
        if self.gap < _REFINE_BELOW * abs(self.value) and (refined := self.refined(direction)) is not direction:
            direction, lengths = refined, self.longest_steps(refined)
        damping = 0.7 + 0.28 * min(*lengths, 1.0)
        point = self.moved(direction, *(min(damping * length, 1.0) for length in lengths))
        change, self.diagonal = rescale(point.gram, point.dual_matrix)
        self.frame, self.slacks, self.multipliers = self.frame @ change, point.slacks, point.multipliers
        self._update()


def iterates(program: GramProgram, pairs: np.ndarray, accuracy: float = 1e-7) -> Iterator[Iterate]:
    """The method's iterates, until rounding errors stop it. The caller decides when it has seen enough.

    Down to a relative gap of `accuracy`, the method spends extra time if need be to keep the primal feasible.
    """
    state = _State(program, pairs)
    for _ in range(_MAX_ITERATIONS):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                state.advance(accuracy)
                multipliers = state.multipliers / state.row_scales * state.unit
        except (np.linalg.LinAlgError, FloatingPointError):
            return
        yield Iterate(
            pairs,
            multipliers[:-1],
            float(multipliers[-1]),
            program.start_frame @ state.frame * np.sqrt(state.diagonal),
            state.value * state.unit,
            state.gap * state.unit,
            state.primal_error < 1,
            state.dual_error < 1,
        )
