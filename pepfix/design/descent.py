"""Local minimisation of the rate, which is neither convex nor smooth in the parameters.

Linearised programs settle the kinks, and converge in a few dozen solves where the minimum is sharp. They know no
curvature, so BFGS with a weak Wolfe search (Lewis and Overton, 2013) then follows any smooth valley that is left.
"""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pepfix.batches.deadline import Deadline, OutOfTime
from pepfix.design.landscape import FINEST_GAP, AboveCeiling, Landscape, Slopes, Solution
from pepfix.design.linearised import proposal

_SETTLED = 2e-9
_COARSEST_GAP = 1e-3
_MAX_PROPOSALS = 200
_MAX_STIFFNESS = 1e7
_MIN_STIFFNESS = 1e-6
_MAX_TRIALS = 16
_MAX_UPDATES = 1000
_PATIENCE = 12
_DECREASE, _CURVATURE = 1e-4, 0.9
_WALL = 1.0
_WORTHWHILE = 1e-6
# Checking the final table costs about as much as this many of the slowest solve.
_SOLVES_A_CHECK = 3

Report = Callable[[np.ndarray, float], object]
"""Is called with the parameters and the rate of each better point."""


class _Value(NamedTuple):
    level: float
    gradient: np.ndarray
    rate: float


class Descent:
    """The best point so far on the way down from the best of some starts. `solution` is None if none can be solved."""

    def __init__(
        self,
        landscape: Landscape,
        starts: Sequence[np.ndarray],
        deadline: Deadline | None = None,
        report: Report | None = None,
    ) -> None:
        self.landscape, self.deadline, self._report = landscape, deadline or Deadline(), report
        self.parameters, self.solves, self.out_of_time = starts[0], 0, False
        self.solution: Solution | None = None
        self._known_slopes: tuple[Solution, Slopes] | None = None
        with self._while_there_is_time():
            for start in starts:
                self._keep_if_better(start, _COARSEST_GAP, self.solution.rate if self.solution else np.inf)

    def run(self) -> None:
        with self._while_there_is_time():
            self._descend()
            for _ in range(self.landscape.steps):
                if not self._rearrange():
                    return

    def sketch(self, proposals: int, settled: float) -> None:
        """Go down only as far as it takes to compare local minima."""
        with self._while_there_is_time():
            if self._linearises:
                self._follow_linearisations(proposals, settled)
            else:
                self._follow_gradients(proposals)

    @property
    def _linearises(self) -> bool:
        """The linearised program has no place for the multiplier of a matrix inequality."""
        return self.landscape.linearises and not (self.solution and self.solution.program.matrices.size)

    @contextlib.contextmanager
    def _while_there_is_time(self) -> Iterator[None]:
        try:
            yield
        except OutOfTime:
            self.out_of_time = True

    def _rearrange(self) -> bool:
        """Descend again from the best of the landscape's far points, if it is no worse. True if that ends lower."""
        parameters, solution = self.parameters, self.solution
        if solution is None:
            return False
        ceiling = solution.rate + 3 * _COARSEST_GAP * solution.size
        try:
            for candidate in self.landscape.rearranged(parameters):
                if trial := self._keep_if_better(candidate, _COARSEST_GAP, ceiling):
                    ceiling = min(ceiling, trial.rate)
            if self.solution is not solution:
                self._descend()
        finally:
            if not (self.solution and self.solution.rate < solution.rate - _WORTHWHILE * solution.size):
                self.parameters, self.solution = parameters, solution
        return self.solution is not solution

    def _descend(self) -> None:
        # A single parameter has no valley to follow.
        if self._linearises and self._follow_linearisations(_MAX_PROPOSALS, _SETTLED) and len(self.parameters) == 1:
            return
        self._refine(FINEST_GAP)
        self._follow_gradients(_MAX_UPDATES)

    def _solve(self, parameters: np.ndarray, gap: float, ceiling: float = np.inf) -> Solution | None:
        self.solves += 1
        self.deadline.require()
        began, solution = time.monotonic(), None
        with contextlib.suppress(AboveCeiling):
            solution = self.landscape.solve(parameters, gap, ceiling, self.deadline)
        self.deadline.reserve = max(self.deadline.reserve, _SOLVES_A_CHECK * (time.monotonic() - began))
        return solution

    def _keep_if_better(self, parameters: np.ndarray, gap: float, ceiling: float) -> Solution | None:
        trial = self._solve(parameters, gap, ceiling)
        if trial and trial.rate < ceiling:
            self._move_to(parameters, trial)
        return trial

    def _move_to(self, parameters: np.ndarray, solution: Solution) -> None:
        self.parameters, self.solution = parameters, solution
        if self._report:
            self._report(parameters, solution.rate)

    def _slopes(self, solution: Solution, parameters: np.ndarray) -> Slopes:
        if self._known_slopes is None or self._known_slopes[0] is not solution:
            self._known_slopes = solution, self.landscape.slopes(solution, parameters, self.deadline)
        return self._known_slopes[1]

    def _refine(self, gap: float) -> bool:
        finer = self._solve(self.parameters, gap) if self.solution and self.solution.gap > gap else None
        if finer and self.solution and finer.gap < self.solution.gap / 2:
            self.solution = finer
            return True
        return False

    def _follow_linearisations(self, proposals: int, settled: float) -> bool:
        """True if it ends because no change promises to save the share `settled` of the rate."""
        stiffness, (low, high) = 1.0, self.landscape.box
        for _ in range(proposals):
            solution, here = self.solution, self.parameters
            if solution is None or stiffness > _MAX_STIFFNESS:
                return False
            self.solves += 1
            slopes = self._slopes(solution, here)
            proposed = proposal(solution, slopes, (low - here, high - here), stiffness, self.deadline)
            if proposed is None:
                stiffness *= 10
                continue
            change, promised = proposed
            gap = float(np.clip(promised / 1000, FINEST_GAP, _COARSEST_GAP))
            # A promise that is no larger than the solver's gap says nothing about the steps.
            if solution.gap > promised / 10 and self._refine(max(gap, solution.gap / 1e4)):
                continue
            if promised < settled:
                return stiffness <= 1
            trial = self._keep_if_better(np.clip(here + change, low, high), gap, solution.rate)
            kept = (solution.rate - trial.rate) / solution.size / promised if trial else -1.0
            stiffness *= 4 if kept < 0.1 else 1.5 if kept < 0.3 else 1 if kept < 0.6 else 1 / 3
            stiffness = max(stiffness, _MIN_STIFFNESS)
        return False

    def _follow_gradients(self, updates: int) -> None:
        if self.solution is None:
            return
        scales = self._slopes(self.solution, self.parameters).scales
        position, here = self.parameters, self._value(self.solution, self.parameters, scales)
        inverse = np.diag(scales**2) * 0.1 / max(float(np.linalg.norm(scales * here.gradient)), 1.0)
        history = deque([here.level], _PATIENCE)
        for _ in range(updates):
            direction = -inverse @ here.gradient
            found = self._search(position, here, direction, scales)
            if found is None:
                return
            move, change = found[0] * direction, found[1].gradient - here.gradient
            position, here = position + move, found[1]
            history.append(here.level)
            if len(history) == _PATIENCE and history[0] - history[-1] < 10 * _SETTLED:
                return
            curvature, mapped = move @ change, inverse @ change
            inverse += np.outer(move, move) * (1 + change @ mapped / curvature) / curvature
            inverse -= (np.outer(mapped, move) + np.outer(move, mapped)) / curvature

    def _search(
        self, position: np.ndarray, here: _Value, direction: np.ndarray, scales: np.ndarray
    ) -> tuple[float, _Value] | None:
        """A length that lowers the value and raises the slope enough, by doubling and bisection."""
        slope = float(here.gradient @ direction)
        short, length, long = 0.0, 1.0, np.inf
        for _ in range(_MAX_TRIALS):
            if not -slope * length > FINEST_GAP:
                return None
            trial = position + length * direction
            inside = np.clip(trial, *self.landscape.box)
            solution = self._solve(inside, FINEST_GAP, here.rate)
            if solution and self.solution and solution.rate < self.solution.rate:
                self._move_to(inside, solution)
            there = self._value(solution, trial, scales) if solution else None
            if there is None or there.level > here.level + _DECREASE * length * slope:
                long = length
            elif there.gradient @ direction < _CURVATURE * slope:
                short = length
            else:
                return length, there
            length = 3 * length if long == np.inf else (short + long) / 2 if short else long / 4
        return None

    def _value(self, solution: Solution, position: np.ndarray, scales: np.ndarray) -> _Value:
        """log τ at the nearest point within the bounds, plus a multiple of the distance: one more kink."""
        inside = np.clip(position, *self.landscape.box)
        outside, gradient = (position - inside) / scales, self._slopes(solution, inside).gradient / solution.size
        return _Value(
            _level(solution.rate) + _WALL * np.abs(outside).sum(),
            np.where(outside == 0, gradient, _WALL * np.sign(outside) / scales),
            solution.rate + solution.size * np.expm1(min(_WALL * np.abs(outside).sum(), 50)),
        )


def _level(rate: float) -> float:
    """log τ up to a constant, continued as an odd function for the models whose rate is negative."""
    return math.copysign(math.log(max(abs(rate), 1e-300)) + 700, rate)
