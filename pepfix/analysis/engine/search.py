"""Closing the bracket with as few pairs as will do.

Any set of pairs gives an upper bound, and the worst linear operator a lower one. The search starts with about four
pairs a step, which settles most methods, and then adds the pairs that the worst case so far breaks.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pepfix.analysis.engine.bracket import Bracket, gap_scale
from pepfix.analysis.engine.dense_system import Iterate, Waypoint
from pepfix.analysis.engine.program import Program
from pepfix.analysis.engine.solver import iterates
from pepfix.machine import fits_in_memory

PRECISE_SECONDS = 30.0
"""What is spent on many digits without being asked."""
_NEARLY_FEASIBLE = 1e-2
_ON_THE_WAY = 0.1
_FAR = 0.05
# A resumed round takes about half as many iterations.
_RESUMED_SHARE = 0.5
_OVERDUE, _OVERDUE_RESIDUALS = 1e-4, 1e-6
_USUAL_ITERATIONS = 30
_ABSOLUTE_AIM = 1e-4
_GRACE_SECONDS = 0.5
_OVERHEAD_FLOPS = 2e7
_SMALL_FLOPS = 2e9
_LONG_SHOT_FLOPS = 1e10
_SLOWEST_FLOPS_PER_SECOND = 1e10


@dataclass(frozen=True)
class Progress:
    """Where a solve stands. `gap` is the solver's own estimate, relative; only the final bracket is checked."""

    pairs: int
    iteration: int
    gap: float


@dataclass
class Budget:
    """What a search may spend. The callback stops it by returning True."""

    seconds: float
    memory: float
    callback: Callable[[Progress], bool | None] | None = None
    start: float = field(default_factory=time.monotonic)
    is_hopeless: Callable[[], bool] = lambda: False
    """Asked when valid multipliers are overdue. It ends the search by saying that the dual has no interior."""

    precise_seconds: float = 0.0
    """What is left for work in many digits, in estimated seconds, so that a busy machine gives the same result."""

    @property
    def seconds_left(self) -> float:
        return self.seconds - (time.monotonic() - self.start)

    def spend(self, program: Program, progress: Progress) -> None:
        """Account for an iteration, and report it."""
        if self.callback and self.callback(progress):
            raise Stop("interrupted")
        if self.seconds_left < 0:
            raise Stop("time")
        if program.digits:
            self.precise_seconds -= precise_seconds(program, progress.pairs, program.digits)
            if self.precise_seconds < 0:
                raise Stop("precision")

    def keep_time(self) -> None:
        """For set-up. It always gets a moment, in which a short method finds its crude bracket."""
        if time.monotonic() - self.start > max(self.seconds, _GRACE_SECONDS):
            raise Stop("time")

    def fits(self, size: float) -> bool:
        return size <= self.memory and fits_in_memory(size / 0.7)


Tighten = Callable[[Bracket, float, Budget], str | None]
"""A function like `search`."""


class Stop(Exception):
    """Carries the reason why the search ends early."""


def _iteration_cost(program: Program, pairs: int) -> float:
    products = (4 * pairs**2 * program.order + 40 * program.order**3) * (program.start_frame.itemsize // 8) ** 2
    return pairs**3 / 3 + products + 2 * pairs**2 * program.scalar_count + _OVERHEAD_FLOPS


def precise_seconds(program: Program, pairs: int, digits: int) -> float:
    """About how long an iteration with so many digits takes."""
    rows, entries = pairs + program.other_rows, program.order * (program.order + 1) / 2
    products = 1.5e-9 * rows**2 * (entries + 3 * rows) + 3e-7 * rows * entries
    return products * (digits / 57) ** 2 + 5e-3 * digits / 57


def more_pairs(program: Program, chosen: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """The chosen pairs and the most broken ones. Those that are only just met are the next to break."""
    broken = np.count_nonzero((margins < 0) & ~chosen)
    count = min(max(3 * program.order, 1, int(chosen.sum()) // 2), 2 * broken + program.order)
    more = chosen.copy()
    more[np.argsort(np.where(chosen, np.inf, margins))[:count]] = True
    return more


def _memory(program: Program, pairs: int) -> float:
    pairs += len(program.matrix_rows)
    return 8 * pairs * (pairs + 6 * program.scalar_count) + program.start_frame.itemsize * program.order * (
        14 * pairs + 30 * program.order
    )


def affordable(program: Program, pairs: int, budget: Budget) -> bool:
    """Whether a solve on so many pairs is cheap enough to try on the chance that it helps."""
    return _iteration_cost(program, pairs) < _LONG_SHOT_FLOPS and budget.fits(_memory(program, pairs))


def search(bracket: Bracket, tolerance: float, budget: Budget) -> str | None:
    """Tighten the bracket. Returns why it stopped short of the tolerance, or None if it did not."""
    try:
        _Search(bracket, tolerance, budget).run()
        reason = "precision"
    except Stop as stop:
        reason = str(stop)
    except MemoryError:
        reason = "memory"
    return None if bracket.closed(tolerance) else reason


class _Search:
    def __init__(self, bracket: Bracket, tolerance: float, budget: Budget) -> None:
        self.bracket, self.program = bracket, bracket.program
        self.tolerance, self.budget = tolerance, budget
        self.flops_per_second = _SLOWEST_FLOPS_PER_SECOND
        self.was_rough = self.was_resumed = False
        self.waypoint: tuple[Waypoint, np.ndarray] | None = None
        """An early point of the last round, and that round's pairs."""

    def run(self) -> None:
        program, spent, patience = self.program, 0.0, 0.7
        chosen = program.first_pairs()
        fewest = program.fewest_pairs() if self.bracket.attained > program.floor or program.is_regular else None
        if fewest is not None and self.bracket.ceiling == np.inf and self._obstacle(int(fewest.sum())) is None:
            self._round(fewest, to_confirm=True)
            if self.bracket.closed(self.tolerance / 2):
                return
        while True:
            # The smaller sets together never cost more than about as much as all pairs would.
            spent += _iteration_cost(program, int(chosen.sum())) * (_RESUMED_SHARE if self.waypoint else 1)
            if spent > patience * _iteration_cost(program, len(chosen)) and self._obstacle(len(chosen)) is None:
                chosen[:] = True
            if obstacle := self._obstacle(int(chosen.sum())):
                raise Stop(obstacle)
            margins = self._round(chosen)
            is_closed = self.bracket.closed(self.tolerance)
            if self.bracket.dual is None and not (self.was_rough or is_closed) and self.budget.is_hopeless():
                return
            if self.was_resumed and not (is_closed or np.any(margins[~chosen] < 0)):
                # From far outside, the solver stays nearer to the central path, and may get further.
                self.waypoint = None
                margins = self._round(chosen)
            if self.bracket.closed(self.tolerance) or chosen.all() or self.bracket.attained == np.inf:
                return
            broken = np.flatnonzero((margins < 0) & ~chosen)
            if len(broken):
                # In a small program, a few broken pairs are worth another round, and most of them are not.
                if _iteration_cost(program, len(chosen)) < _SMALL_FLOPS and chosen.sum() > 5 * program.order:
                    is_few, is_most = 2 * len(broken) < program.order, 2.2 * len(broken) > np.sum(~chosen)
                    patience = 0.0 if is_most else 1.2 if is_few else 0.7
                chosen = more_pairs(program, chosen, margins)
            elif _iteration_cost(program, len(chosen)) > _LONG_SHOT_FLOPS:
                return
            else:
                # Rounding errors ended the round. All pairs take another path to the solution, which may get further.
                chosen[:] = True

    def _obstacle(self, pairs: int) -> str | None:
        if not self.budget.fits(_memory(self.program, pairs)):
            return "memory"
        late = _iteration_cost(self.program, pairs) / self.flops_per_second > self.budget.seconds_left
        return "time" if late else None

    def _points(self, chosen: np.ndarray) -> Iterator[Iterate]:
        """The solver's iterates. It goes on from the last round's first point whose gap was below its value."""
        resume = None
        if self.waypoint and chosen[self.waypoint[1]].all():
            resume = self.waypoint[0], self.waypoint[1][chosen]
        self.waypoint, self.was_resumed = None, resume is not None
        pairs, accuracy = self.program.pairs[chosen], self.tolerance / 10
        for point in iterates(self.program, pairs, accuracy, resume):
            is_near = point.complementarity < abs(point.primal) and point.residuals < _ON_THE_WAY
            if self.waypoint is None and point.waypoint and is_near:
                self.waypoint = point.waypoint, chosen.copy()
            yield point

    def _round(self, chosen: np.ndarray, *, to_confirm: bool = False) -> np.ndarray:
        """Solve on the chosen pairs until the bracket closes or others are needed. Returns the last margins.

        A round that is only `to_confirm` the lower bound ends as soon as its value is seen to be higher.
        """
        bracket, margins = self.bracket, np.zeros(len(chosen))
        kept: list[Iterate] = []
        recent: deque[Iterate] = deque(maxlen=3)
        pairs, previous, measured_gap = int(chosen.sum()), time.monotonic(), np.inf
        try:
            for count, point in enumerate(self._points(chosen), 1):
                if point.primal_feasible or not (recent and recent[-1].primal_feasible):
                    recent.append(point)
                if point.dual_feasible:
                    # The last iterates may fail their check, so one is kept for each digit of progress.
                    if len(kept) > 1 and kept[-2].complementarity < 10 * kept[-1].complementarity:
                        kept.pop()
                    kept.append(point)
                aim = max((self.program.aim if bracket.attained > 0 else _ABSOLUTE_AIM) * self.tolerance, 1e-13)
                bounded = point.dual_feasible or bracket.ceiling < np.inf
                bound = point.bound if point.dual_feasible or not bounded else bracket.ceiling
                gap, shortfall = self._relative(point.complementarity, bound), self._shortfall(bound)
                # A run is worth checking against all pairs when it is clearly better than the best one so far.
                settled = bounded and gap < min(0.05 * min(shortfall, 1), 0.2 * measured_gap) and shortfall > 5 * aim
                # Far from the lower bound, even a rough solution shows which pairs are missing.
                rough = self._shortfall(point.primal) > max(2 * gap, _FAR) and point.residuals < _NEARLY_FEASIBLE
                rough = self.was_rough = (
                    rough and measured_gap == np.inf and bracket.attained > max(self.program.floor, 0)
                )
                is_late = gap < _OVERDUE and point.residuals < _OVERDUE_RESIDUALS
                is_overdue = not (kept or bracket.dual) and (is_late or count > _USUAL_ITERATIONS)
                if is_overdue and self.budget.is_hopeless():
                    break
                if to_confirm and (rough or (settled and shortfall > self.tolerance)):
                    break
                if shortfall > aim and (settled or rough or gap < aim / 3):
                    margins, measured_gap = bracket.offer_frame(point.frame, point.scalars), gap
                    shortfall = self._shortfall(bound)
                    if (rough or shortfall > max(10 * gap, self.tolerance / 4)) and np.any(margins[~chosen] < 0):
                        break
                # Once the primal is lost to rounding, further iterations lower the upper bound alone.
                spent = gap < aim / 30 or (not point.primal_feasible and 10 * gap < shortfall < self.tolerance / 2)
                if (bounded and shortfall <= (5 * aim if 3 * gap < shortfall else aim)) or spent:
                    break
                self._account(Progress(pairs, count, max(gap, shortfall)), time.monotonic() - previous)
                previous = time.monotonic()
        finally:
            for point in reversed(kept):
                bracket.offer_dual(point)
        if not (to_confirm or bracket.closed(self.tolerance / 2)) and not np.any(margins[~chosen] < 0):
            # Rounding errors ended the round, so an earlier run may be the better one.
            for point in kept[-5:] or recent:
                margins = bracket.offer_frame(point.frame, point.scalars)
        return margins

    def _relative(self, difference: float, bound: float) -> float:
        scale = float(gap_scale(self.bracket.attained, bound, self.program.unit))
        return float(difference) / scale if scale else math.inf

    def _shortfall(self, bound: float) -> float:
        return self._relative(bound - self.bracket.attained, bound)

    def _account(self, progress: Progress, seconds: float) -> None:
        self.flops_per_second = max(
            self.flops_per_second, _iteration_cost(self.program, progress.pairs) / max(seconds, 1e-3)
        )
        if self.budget.callback and self.budget.callback(progress):
            raise Stop("interrupted")
        if seconds > self.budget.seconds_left:
            raise Stop("time")
