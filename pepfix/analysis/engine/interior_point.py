"""A predictor–corrector method for Gram programs. Its linear algebra is left to a back end, the `System`.

It solves max C•G + c·F over G ⪰ 0 and free F, with A(G) + aF + b = s ≥ 0, and the dual, min b·λ with
S = −C − A*(λ) ⪰ 0, aᵀλ + c = 0 and λ ≥ 0. The last rows may be equalities, which have no s and a λ of either sign.

A back end may work in many digits. G's directions, F, λ and the primal residual then have them too, and what only
chooses a step is `rough`.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, Protocol

import numpy as np

from pepfix.analysis.engine.blocks import Blocks
from pepfix.analysis.engine.digits import rough
from pepfix.nesterov_todd import longest_step

_MAX_ITERATIONS = 200
_START_SLACK = 0.3
_REFINE_BELOW = 1e-3
_REFINED = 1e-3
_MAX_REFINEMENTS = 8
# Until both sides are feasible, the infeasibility must fall faster than the gap, or it is never overtaken.
_INFEASIBLE_CENTRING = 0.1
_LATE, _CATCHING_UP = 1e-2, 0.5
_SAFELY_FEASIBLE = 1e-2
_NEARLY_FULL = 0.97
_SHORT_STEP = 0.02
_MAX_SHORT_STEPS = 6
_DIVERGED = 100
_PROBE_DAMPING = 0.9

Side = Literal["primal", "dual"]
Excess = Callable[[np.ndarray, np.ndarray], float]
"""From the primal residual and the diagonal, the residual of the rows that tie blocks, relative to those blocks."""


class System(Protocol):
    """The data, scaled to sizes of about 1, in the frames in which G and S are the same diagonal matrix."""

    blocks: Blocks
    offsets: np.ndarray
    costs: np.ndarray
    objective: np.ndarray
    inequalities: int
    least_value: float
    """Gaps are relative to the value, or to this if it is larger."""
    extra_correctors: tuple[int, int]
    """How many pay while the gap is above the value, and how many after that."""

    def move(self, changes: list[np.ndarray]) -> None:
        """Multiply each stack's frames by these from the right."""

    def apply(self, matrices: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        """A(G) + aF."""

    def adjoint(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A*(λ) and aᵀλ."""

    def factorise(self, diagonal: np.ndarray, *, precise: bool) -> None:
        """Prepare to solve with A A* + diag(diagonal). `precise` asks for accuracy even if that is slower."""

    def solve(self, right_side: np.ndarray, balance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """dλ and dF with (A A* + D) dλ + a dF = right_side and aᵀdλ = balance."""


class _Direction(NamedTuple):
    gram: np.ndarray
    scalars: np.ndarray
    slacks: np.ndarray
    dual_matrix: np.ndarray
    multipliers: np.ndarray


class Start(NamedTuple):
    """A point inside the cones, in the system's present frames."""

    diagonal: np.ndarray
    scalars: np.ndarray
    slacks: np.ndarray
    multipliers: np.ndarray


class State:
    """The current point. With `probing`, only that side's equations count, and the other's are taken as met."""

    def __init__(
        self, system: System, probing: Side | None = None, excess: Excess | None = None, start: Start | None = None
    ) -> None:
        self.system, self.blocks, self.probing = system, system.blocks, probing
        self._excess = excess
        self._signed = slice(system.inequalities)
        self._equalities = np.zeros(len(system.offsets) - system.inequalities)
        if start is None:
            slacks = np.full(system.inequalities, _START_SLACK)
            start = Start(np.ones(system.blocks.order), np.zeros(len(system.costs)), slacks, self._padded(1 / slacks))
        self.diagonal, self.scalars, self.slacks, self.multipliers = start
        self.was_feasible = False
        self.primal_left = self.dual_left = 1.0
        """The shares of the first residuals that the steps so far have left."""
        self._update()

    def _padded(self, signed: np.ndarray) -> np.ndarray:
        return np.concatenate([signed, self._equalities]) if len(self._equalities) else signed

    def _update(self) -> None:
        system, blocks = self.system, self.blocks
        self.matrix, self.signed = blocks.matrix(self.diagonal), rough(self.multipliers[self._signed])
        self.value = float(system.objective[blocks.on_diagonal].real @ self.diagonal + system.costs @ self.scalars)
        self.primal_residual = self._padded(self.slacks) - system.apply(self.matrix, self.scalars) - system.offsets
        matrices, balance = system.adjoint(self.multipliers)
        self.dual_residual, self.imbalance = rough(-system.objective - matrices - self.matrix), -system.costs - balance
        if self.probing == "dual":
            self.primal_residual[:] = 0
        elif self.probing == "primal":
            self.dual_residual[:] = self.imbalance[:] = 0
        self.gap = float(self.diagonal @ self.diagonal + self.slacks @ self.signed)
        self.mu = self.gap / (len(self.diagonal) + len(self.slacks))
        self.size = max(abs(self.value), system.least_value)
        # Each side is feasible while its residual is below its distance from the boundary, that is, below 1 here.
        self.primal_error = float((rough(self.primal_residual[self._signed]) / self.slacks).max(initial=0.0))
        if self._excess:
            self.primal_error = max(self.primal_error, self._excess(self.primal_residual, self.diagonal))
        self._weights = blocks.weights(self.diagonal)
        relative = self._weights * self.dual_residual
        self.dual_error = max(
            float(np.vdot(relative, relative).real) ** 0.5,
            float(np.abs(rough(self.imbalance)).max(initial=0.0)) / self.gap,
        )
        self.was_feasible |= max(self.primal_error, self.dual_error) < _SAFELY_FEASIBLE

    def _direction(self, matrix_target: np.ndarray, vector_target: np.ndarray) -> _Direction:
        """The Newton direction with dG + dS = matrix_target and λ∘ds + s∘dλ = vector_target."""
        free = matrix_target - self.dual_residual
        wanted = self.primal_residual + self._padded(vector_target / self.signed)
        change, scalars = self.system.solve(wanted - self.system.apply(free, 0 * self.scalars), self.imbalance)
        gram = free + self.system.adjoint(change)[0]
        slacks = (vector_target - self.slacks * rough(change[self._signed])) / self.signed
        return _Direction(gram, scalars, slacks, rough(matrix_target - gram), change)

    def _refined(self, direction: _Direction) -> _Direction:
        """The direction with its primal equations met more closely, by conjugate gradients on the factorisation.

        On degenerate programs the Schur complement is singular to working precision well before the gap closes. The
        changes to G are summed as matrices, which SciPy's solver cannot do: summed multipliers would lose them.
        """
        if direction.gram.dtype == object:
            return direction
        direction = self._balanced(direction)
        best, least, system, still = direction, np.inf, self.system, 0 * self.scalars
        search, previous = np.zeros_like(self.multipliers), np.inf
        allowed = np.concatenate([self.slacks, self._equalities + self.mu])
        for _ in range(_MAX_REFINEMENTS):
            reached = system.apply(direction.gram, direction.scalars)
            residual = self.primal_residual + self._padded(direction.slacks) - reached
            error = float((np.abs(residual) / allowed).max(initial=0.0))
            if error < least:
                best, least = direction, error
            if error < _REFINED:
                break
            preconditioned, scalars = system.solve(residual, still)
            if len(scalars):
                residual = residual - system.apply(0 * self.matrix, scalars)
                direction = direction._replace(scalars=direction.scalars + scalars)
            if not (size := residual @ preconditioned) > 0:
                continue
            search, previous = preconditioned + size / previous * search, size
            matrix, slacks = system.adjoint(search)[0], self.slacks * search[self._signed] / self.signed
            length = residual @ search / (np.vdot(matrix, matrix).real + slacks @ search[self._signed])
            change = _Direction(matrix, still, -slacks, -matrix, search)
            direction = _Direction(*(old + length * new for old, new in zip(direction, change, strict=True)))
        return best

    def _balanced(self, direction: _Direction) -> _Direction:
        """The direction after a step of refinement for the scalars' equations, if rounding has left much of those."""
        if not len(self.scalars):
            return direction
        missing = self.imbalance - self.system.adjoint(direction.multipliers)[1]
        if np.abs(missing) @ (1 + np.abs(self.scalars)) < _REFINED * self.gap:
            return direction
        change, scalars = self.system.solve(0 * self.multipliers, missing)
        matrix, slacks = self.system.adjoint(change)[0], self.slacks * change[self._signed] / self.signed
        return _Direction(*map(np.add, direction, (matrix, scalars, -slacks, -matrix, change)))

    def _step_lengths(self, direction: _Direction, primal: np.ndarray, dual: np.ndarray) -> tuple[float, float]:
        """The longest primal and dual steps, given the relative spectra of the two matrix directions."""
        return (
            longest_step(primal, direction.slacks / self.slacks),
            longest_step(dual, rough(direction.multipliers[self._signed]) / self.signed),
        )

    def _corrected(self, predicted: _Direction, mu: float) -> tuple[_Direction, tuple[float, float]]:
        direction = self._direction(
            self.blocks.centring_target(self.diagonal, mu, predicted.gram, predicted.dual_matrix),
            mu - self.slacks * self.signed - predicted.slacks * rough(predicted.multipliers[self._signed]),
        )
        return direction, self._longest_steps(direction)

    def _longest_steps(self, direction: _Direction) -> tuple[float, float]:
        spectra = self.blocks.spectra(self._weights * direction.gram, self._weights * direction.dual_matrix)
        return self._step_lengths(direction, *spectra)

    def _moved(self, direction: _Direction, primal: float, dual: float) -> _Direction:
        return _Direction(
            self.matrix + primal * direction.gram,
            self.scalars + primal * direction.scalars,
            self.slacks + primal * direction.slacks,
            self.matrix + dual * direction.dual_matrix,
            self.multipliers + dual * direction.multipliers,
        )

    def _take(self, direction: _Direction, primal: float, dual: float) -> None:
        point = self._moved(direction, primal, dual)
        changes, self.diagonal = self.blocks.rescale(point.gram, point.dual_matrix)
        self.system.move(changes)
        self.scalars, self.slacks, self.multipliers = point.scalars, point.slacks, point.multipliers
        self.primal_left, self.dual_left = self.primal_left * (1 - primal), self.dual_left * (1 - dual)
        self.step = min(primal, dual)
        self._update()

    def advance(self, accuracy: float, centring: float) -> None:
        self.system.factorise(self._padded(self.slacks / self.signed), precise=self.gap > accuracy * self.size)
        affine = self._direction(-self.matrix, -self.slacks * self.signed)
        # The two affine directions add up to −Λ, so one spectrum serves both.
        spectrum = self.blocks.spectra(self._weights * affine.gram)
        primal, dual = (min(length, 1.0) for length in self._step_lengths(affine, spectrum, -1 - spectrum))
        trial = self._moved(affine, primal, dual)
        reached = np.vdot(rough(trial.gram), trial.dual_matrix).real
        reached += trial.slacks @ rough(trial.multipliers[self._signed])
        mu = self.mu * max(min(reached / self.gap, 1.0) ** 3, 0.0 if self.was_feasible else centring)

        direction, lengths = self._corrected(affine, mu)
        for _ in range(self.system.extra_correctors[self.gap < self.size]):
            if min(lengths) > _NEARLY_FULL:
                break
            candidate, longer = self._corrected(direction, mu)
            if min(longer) < min(lengths):
                break
            direction, lengths = candidate, longer
        drifting = self.primal_left == 0 and self.primal_error > _REFINED / 10
        if (drifting or self.gap < _REFINE_BELOW * self.size) and (
            refined := self._refined(direction)
        ) is not direction:
            direction, lengths = refined, self._longest_steps(refined)
        damping = 0.7 + 0.28 * min(*lengths, 1.0)
        self._take(direction, *(min(damping * length, 1.0) for length in lengths))

    def centre(self) -> None:
        """A step towards feasibility at μ = 1. What has no interior shrinks, and its counterpart grows."""
        self.system.factorise(self._padded(self.slacks / self.signed), precise=True)
        target = self.blocks.matrix(1 / self.diagonal - self.diagonal)
        direction = self._refined(self._direction(target, 1 - self.slacks * self.signed))
        self._take(direction, *(min(_PROBE_DAMPING * length, 1.0) for length in self._longest_steps(direction)))


def states(
    system: System,
    accuracy: float = 1e-7,
    probing: Side | None = None,
    excess: Excess | None = None,
    start: Start | None = None,
) -> Iterator[State]:
    """The one state after each iteration, until rounding errors stop the method. The caller decides when to leave.

    Down to a relative gap of `accuracy`, the method spends extra time if need be to keep the primal feasible.
    """
    state, short_steps = State(system, probing, excess, start), 0
    least = np.inf
    for _ in range(_MAX_ITERATIONS * (4 if system.offsets.dtype == object else 1)):
        # A start near the solution leaves few iterations in which to become feasible, so the gap must wait for that.
        lags = start is not None and state.primal_error > 1 and state.gap < _LATE * state.size
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                state.centre() if probing else state.advance(accuracy, _CATCHING_UP if lags else _INFEASIBLE_CENTRING)
        except (np.linalg.LinAlgError, FloatingPointError):
            return
        yield state
        short_steps = 0 if state.step > _SHORT_STEP or state.was_feasible else short_steps + 1
        least = min(least, state.gap) if state.gap < _REFINE_BELOW * state.size else least
        if short_steps > _MAX_SHORT_STEPS or state.gap > _DIVERGED * least:
            return
