"""`auto`: accelerated splitting, and an interior-point phase as soon as that promises to be cheaper."""

import bisect
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pepfix.conic.lagrangian import ReducedLagrangian
from pepfix.conic.memory import fits
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.solvers.auto.candidate import Candidate
from pepfix.conic.solvers.auto.interior import InteriorPoint
from pepfix.conic.solvers.auto.presolve import Presolve
from pepfix.conic.solvers.auto.splitting import Splitting
from pepfix.conic.solvers.base import Goal, Settings, splitting_doubles

# The pace of the splitting is judged after this many steps, or after fewer that cost a share of an interior-point run.
_LEAST_STEPS, _FEW_STEPS, _EARLY_SHARE = 20, 4, 0.1
_LEAST_SHARE = 0.05
# Hardly any problem takes the splitting fewer eigendecompositions than this.
_LUCKY_STEPS = 50
# The first steps of an interior-point run are of no use, so one starts only if this share of it fits the time limit.
_USEFUL_SHARE = 0.3
# The seconds of a nominal microsecond on a slow machine, for as long as nothing has been timed.
_SLOW_MACHINE = 3e-6
_LAST_TRY = 200


@dataclass(frozen=True, eq=False)
class _Iterate:
    """A candidate as the driver sees it. Rays and noise are those of the latest run: the best iterate may be old."""

    residual: float
    candidate: Candidate
    presolve: Presolve
    solver: "Automatic"

    def refined(self) -> "_Iterate":
        solution, residual = self.candidate.exact()
        return replace(self, residual=residual, candidate=replace(self.candidate, solution=lambda: solution))

    def solution(self) -> Solution:
        return self.presolve.restore(self.candidate.solution())

    def rays(self, effort: int) -> Iterator[Solution]:
        run = self.solver.run
        return map(run.restored_ray, () if run.goal.is_eager else run.splitting.rays(effort))

    def noise(self) -> float:
        run = self.solver.run
        return math.inf if run.splitting.at_noise and not run.goal.is_eager else 0.0


class Automatic:
    """A presolve, and then splitting steps. Once they promise to cost more than an interior-point run, that runs.

    If it ends short of the tolerance, the splitting goes on from the better point, for as long as it makes progress.
    Costs are counted in nominal work, and only a time limit is read from the clock, so a run can be repeated.
    """

    def __init__(self, problem: Problem, settings: Settings, start: Solution | None) -> None:
        self._arguments = problem, settings, start
        self.run = _Run(Presolve(problem), settings, start)

    @staticmethod
    def doubles(problem: Problem, settings: Settings) -> int:
        """The interior-point phase is not counted, since it is left out where it does not fit."""
        return splitting_doubles(problem, _history(settings) + 16) + 4 * _history(settings) ** 2

    def step(self) -> _Iterate:
        """What holds on a face need not extend to a dual solution or a ray, and then the whole cone is tried."""
        run, (problem, settings, start) = self.run, self._arguments
        has_faces = run.presolve.has_faces
        candidate = None if has_faces and (run.has_offered_ray or run.splitting.at_noise) else run.step()
        if candidate is None and has_faces:
            self.run = run = _Run(Presolve(problem, faces=False), settings, start)
            candidate = run.step()
        if candidate is None:
            raise StopIteration
        return _Iterate(candidate.error, candidate, run.presolve, self)


class _Run:
    def __init__(self, presolve: Presolve, settings: Settings, start: Solution | None) -> None:
        self.presolve, self.goal, self._deadline = presolve, settings.goal, settings.deadline
        self._lagrangian = ReducedLagrangian(presolve.problem)
        self.splitting = Splitting(self._lagrangian, self.goal, _history(settings))
        self.goal.is_eager = self.has_offered_ray = False
        self._interior: InteriorPoint | None = None
        self._least_error = math.inf
        self._candidates = self._phases(None if start is None else presolve.reduce(start))

    def step(self) -> Candidate | None:
        if (candidate := next(self._candidates, None)) is not None:
            self._least_error = min(self._least_error, candidate.error)
        return candidate

    def restored_ray(self, ray: Solution) -> Solution:
        self.has_offered_ray = True
        return self.presolve.restore(ray, ray=True)

    def _phases(self, start: Solution | None) -> Iterator[Candidate]:
        steps = self.splitting.run(start)
        yield from self._while_cheaper(steps, is_warm=start is not None)
        if self._interior is None:
            yield from steps
            return
        self.goal.is_eager, best = True, None
        for candidate in self._interior.run():
            best = candidate if candidate.error < self._least_error else best
            yield candidate
        self.goal.is_eager = False
        steps = steps if best is None else self.splitting.run(best.solution())
        yield from self._while_gaining(steps, self._interior.spent)

    def _while_cheaper(self, steps: Iterator[Candidate], is_warm: bool) -> Iterator[Candidate]:
        """Splitting steps until the interior-point phase is due, or turns out to be impossible."""
        works: list[float] = []
        errors: list[float] = []
        rival, started = InteriorPoint.least_work(self._lagrangian), time.perf_counter()
        lucky = 0.0 if is_warm else _LUCKY_STEPS * self.splitting.exact_work
        rival = self._prepare_interior() if rival <= lucky else rival
        if rival <= lucky and started + _SLOW_MACHINE * rival < self._deadline:
            return
        for candidate in steps:
            seconds = time.perf_counter() - started
            yield candidate
            works.append(self.splitting.work)
            errors.append(self._least_error)
            while rival < math.inf and (rival <= lucky or _is_dearer(works, errors, self.goal.residual, rival)):
                if self._interior is not None:
                    if time.perf_counter() + _USEFUL_SHARE * rival * seconds / works[-1] > self._deadline:
                        self._interior = None
                    return
                rival = self._prepare_interior()
            if rival == math.inf:
                return

    def _prepare_interior(self) -> float:
        """The work of an interior-point run, which is infinite if there can be none."""
        goal = Goal(ends_with=lambda ray: self.goal.ends_with(self.restored_ray(ray)))
        interior = InteriorPoint.build(self._lagrangian, goal)
        if interior is None or not fits(interior.doubles):
            return math.inf
        self._interior = interior
        return interior.work

    def _while_gaining(self, steps: Iterator[Candidate], allowed: float) -> Iterator[Candidate]:
        """Steps for as long as the error halves within the `allowed` work."""
        mark, work, waited = math.inf, self.splitting.work, 0
        for candidate in steps:
            yield candidate
            if candidate.error < mark / 2:
                mark, work, waited = candidate.error, self.splitting.work, 0
            elif (waited := waited + 1) >= _LAST_TRY and self.splitting.work - work > allowed:
                return


def _history(settings: Settings) -> int:
    """Anderson's method needs less memory for an iterate than NCQN, so it keeps more of them."""
    return 3 * settings.memory // 2


def _is_dearer(works: list[float], errors: list[float], tol: float, rival: float) -> bool:
    """Whether going on, at the pace of the second half of the work so far, would cost more than `rival`."""
    spent = works[-1]
    if len(works) < (_FEW_STEPS if spent >= _EARLY_SHARE * rival else _LEAST_STEPS):
        return False
    if not _LEAST_SHARE * rival <= spent < 2 * rival:
        return spent >= 2 * rival
    before, now = errors[bisect.bisect_left(works, spent / 2)], max(errors[-1], tol)
    return not spent / 2 * math.log(now / tol) <= rival * math.log(max(before / now, 1.0))
