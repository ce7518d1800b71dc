"""SDPNAL+: the majorised semismooth Newton-CG augmented Lagrangian method of Yang, Sun and Toh (2014)."""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import cg

from pepfix.conic.cones.base import LinearMap, norm
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.solvers.admm import three_block_admm
from pepfix.conic.solvers.balance import Balance
from pepfix.conic.solvers.base import Settings
from pepfix.conic.solvers.bounded_form import BoundedForm, Candidate, bounded_doubles
from pepfix.conic.solvers.krylov import krylov_solve

# The paper gives no constants. These are ours, chosen on code graphs, QAP, BIQ, clustering and tensors.
_ADMM_STEPS = 200
_WARM_ERROR = 1e-4
_ADMM_PROGRESS = 0.5
_MOST_INNER_STEPS = 6
_FEW_INNER_STEPS = 2
_PENALTY_FACTOR = 2.0
_PROGRESS = 0.7
_PATIENCE = 20
_CG_STEPS = 300
_CG_TOLERANCE = 0.1
_LARGEST_GRADIENT = 1e-2
_DAMPING_RANGE = (1e-4, 1e2)
_ARMIJO = 1e-4
_TRIALS = 12


class NewtonAugmentedLagrangian:
    """The augmented Lagrangian method on the dual problem, begun and restarted by ADMM+.

    It is the method for degenerate problems, and a poor choice where a first-order method needs few iterations.
    """

    def __init__(self, problem: Problem, settings: Settings, start: Solution | None) -> None:
        self._form = BoundedForm(problem)
        self._balance = Balance(self._form, factor=1.5, tolerated=2.0, damping=0.05)
        self._newton = NewtonCg(self._form, settings.deadline)
        self._iterates = self._run(self._form.embed(start))

    @staticmethod
    def doubles(problem: Problem, settings: Settings) -> int:
        return bounded_doubles(problem)

    def step(self) -> Candidate:
        return next(self._iterates)

    def _run(self, point: Candidate) -> Iterator[Candidate]:
        yield point
        # Each restart gives ADMM+ twice the steps, so that it takes over if the Newton stage is of no use.
        steps, enough = _ADMM_STEPS, 0.0 if self._form.bounded.size else _WARM_ERROR
        while True:
            point = yield from self._admm_stage(point, steps, enough)
            point = yield from self._newton_stage(point)
            steps, enough = 2 * steps, 0.0

    def _admm_stage(self, point: Candidate, steps: int, enough: float) -> Generator[Candidate, None, Candidate]:
        """With bounds, Newton steps converge only linearly too, so ADMM+ goes on for as long as it does well."""
        iterates, best = three_block_admm(self._form, point, self._balance), math.inf
        while True:
            before = best
            for point in itertools.islice(iterates, steps):
                yield point
                best = min(best, point.residual)
                if best <= enough:
                    return point
            if not (self._form.bounded.size and best < _ADMM_PROGRESS * before):
                return point

    def _newton_stage(self, point: Candidate) -> Generator[Candidate, None, Candidate]:
        """The outer loop (9), for as long as it makes progress."""
        centre, z, penalty = point.x, point.z, self._balance.ratio
        best, mark, idle = point, point.residual, 0
        while idle < _PATIENCE:
            before = point.errors.dual_side
            point, steps = yield from self._inner_loop(centre, point.y, z, penalty)
            centre, z = self._form.onto_bounds(point.x - penalty * point.z, penalty)
            if steps <= _FEW_INNER_STEPS and point.errors.dual_side > before / 5:
                penalty = self._balance.limited(penalty * _PENALTY_FACTOR)
            elif steps > _MOST_INNER_STEPS:
                penalty = self._balance.limited(penalty / _PENALTY_FACTOR)
            best = point if point.residual < best.residual else best
            mark, idle = (best.residual, 0) if best.residual < _PROGRESS * mark else (mark, idle + 1)
        return best

    def _inner_loop(
        self, centre: np.ndarray, y: np.ndarray, z: np.ndarray, penalty: float
    ) -> Generator[Candidate, None, tuple[Candidate, int]]:
        """MSNCG: a Newton step in y and S with Z frozen, in turns with the best Z.

        It ends when the primal error is below the dual one, which is ‖X⁺ − X‖/σ, and says how many steps that needs.
        """
        form, trial = self._form, None
        ahead = z
        for steps in range(1, _MOST_INNER_STEPS + 1):
            if trial is None or form.bounded.size:
                trial = InnerProblem(form, centre, ahead, penalty).at(y)
                yield trial.candidate
            trial = yield from self._newton.step(trial)
            point = trial.candidate
            if point.errors.primal_side <= point.errors.dual_side:
                return point, steps
            # The new Z is a projected gradient step on the majorant, so Nesterov's extrapolation applies.
            y, previous, z = point.y, z, form.onto_bounds(point.x - penalty * point.z, penalty)[1]
            ahead = z + (steps - 1) / (steps + 2) * (z - previous)
            ahead[ahead * z <= 0] = 0.0
        return point, _MOST_INNER_STEPS + 1


@dataclass(frozen=True, eq=False)
class InnerProblem:
    """Minimise φ(y) = ‖Π(centre + σ(A*y + Z − C))‖²/(2σ) − bᵀy, which is (20). σ is `penalty`."""

    form: BoundedForm
    centre: np.ndarray
    z: np.ndarray
    penalty: float

    def at(self, y: np.ndarray) -> "Trial":
        form = self.form
        shifted = self.centre + self.penalty * (form.rows.adjoint(y) + self.z - form.cost)
        linearisation = form.cone.linearise(shifted)
        x = linearisation.projection
        value = float(x @ x / (2 * self.penalty) - form.rhs @ y)
        candidate = form.candidate(x, y, (x - shifted) / self.penalty, self.z)
        return Trial(self, candidate, value, form.rows.forward(x) - form.rhs, linearisation.derivative)


@dataclass(frozen=True, eq=False)
class Trial:
    """A point of an inner problem, with φ, its gradient and the derivative of the projection."""

    problem: InnerProblem
    candidate: Candidate
    value: float
    gradient: np.ndarray
    derivative: LinearMap


class NewtonCg:
    """The steps (30) and (31) of SNCG, in the metric of AA*, which is also the preconditioner."""

    def __init__(self, form: BoundedForm, deadline: float) -> None:
        self._form, self._deadline = form, deadline
        self._damping = 1.0
        self._previous = np.zeros_like(form.rhs)

    def step(self, trial: Trial) -> Generator[Candidate, None, Trial]:
        direction = self._previous = self._direction(trial)
        slope, length = float(trial.gradient @ direction), 1.0
        for _ in range(_TRIALS if slope < 0 else 0):
            moved = trial.problem.at(trial.candidate.y + length * direction)
            yield moved.candidate
            # φ is convex, so a slope that still falls shows a decrease that rounding may hide in the values.
            end_slope = float(moved.gradient @ direction)
            if moved.value <= trial.value + _ARMIJO * length * slope or end_slope <= _ARMIJO * slope:
                self._damping = float(np.clip(self._damping * (0.5 if length == 1 else 2.0), *_DAMPING_RANGE))
                return moved
            length *= min(max(slope / (slope - end_slope), 0.2), 0.5)
        return trial

    def _direction(self, trial: Trial) -> np.ndarray:
        rows = self._form.rows
        scale = norm(trial.candidate.x) + self._form.primal_scale
        relative_gradient = math.sqrt(abs(trial.gradient @ self._form.precondition(trial.gradient))) / scale
        shift = self._damping * min(relative_gradient, _LARGEST_GRADIENT)

        def hessian(y: np.ndarray) -> np.ndarray:
            lifted = rows.adjoint(y)
            return rows.forward(trial.derivative(lifted) + shift * lifted)

        # Along a flat valley the directions repeat, and that part is what CG is slowest to find.
        rhs, image = -trial.gradient / trial.problem.penalty, hessian(self._previous)
        curvature = float(image @ self._previous)
        weight = float(rhs @ self._previous) / curvature if curvature > 0 else 0.0
        rest = rhs - weight * image
        correction = krylov_solve(
            cg,
            hessian,
            rest,
            rtol=_CG_TOLERANCE * norm(rhs) / (norm(rest) or 1.0),
            most_steps=_CG_STEPS,
            deadline=self._deadline,
            preconditioner=self._form.precondition,
        )
        return weight * self._previous + correction
