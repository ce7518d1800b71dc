"""The search for pairs in many digits. It proposes two points, which are then rounded and checked exactly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.dense_system import Iterate, Waypoint
from pepfix.analysis.engine.digits import rough
from pepfix.analysis.engine.forms import by_row
from pepfix.analysis.engine.program import Program
from pepfix.analysis.engine.search import Budget, Progress, more_pairs
from pepfix.analysis.engine.solver import iterates

_AIM = 0.1
_FIRST_LOOK, _BETWEEN_LOOKS = 1e-2, 1e-3
_OVERDUE = 1e-4
_FINEST_IN_DOUBLES = 1e-13


class Proposals(NamedTuple):
    """The last point with valid multipliers, and the last whose run meets the inequalities of all pairs."""

    dual: Iterate | None
    run: Iterate | None


def smallest_gap(program: Program) -> float:
    """About where the digits run out. The Schur complement's condition is up to the square of 1/gap."""
    return program.unit * 10 ** (4 - program.digits / 2)


def precise_points(bracket: Bracket, tolerance: float, budget: Budget, is_hopeless: Callable[[], bool]) -> Proposals:
    """Solve until the gap is within the tolerance, with the help of what the bracket knows. Raises Stop.

    `is_hopeless` is asked when valid multipliers are overdue, and ends the search by saying that none exist.
    """
    search = _Search(bracket, tolerance, budget, is_hopeless)
    chosen, resume = bracket.program.first_pairs(), None
    while (margins := search.round(chosen, resume)) is not None and np.any(margins[~chosen] < 0):
        known, chosen = chosen, more_pairs(bracket.program, chosen, margins)
        resume = search.waypoint and (search.waypoint, known[chosen])
    return Proposals(search.dual, search.run)


class _Search:
    def __init__(self, bracket: Bracket, tolerance: float, budget: Budget, is_hopeless: Callable[[], bool]) -> None:
        self.is_hopeless = is_hopeless
        self.bracket, self.program, self.budget, self.aim = bracket, bracket.program, budget, _AIM * tolerance
        # From outside the solution the method converges fastest, and spare digits allow a start far outside.
        self.reach = 10 ** max((self.program.digits + 2 * math.log10(tolerance)) / 7, 3)
        self.dual: Iterate | None = None
        self.run: Iterate | None = None
        self.waypoint: Waypoint | None = None

    def round(self, chosen: np.ndarray, resume: tuple[Waypoint, np.ndarray] | None) -> np.ndarray | None:
        """Solve on the chosen pairs. Returns the margins of all pairs, or None if no others are needed."""
        program, bracket, aim = self.program, self.bracket, self.aim
        self.waypoint, next_look, point = None, _FIRST_LOOK, None
        for count, point in enumerate(iterates(program, program.pairs[chosen], resume=resume, size=self.reach), 1):
            size = max(min(abs(point.primal), abs(point.bound)), smallest_gap(program) / aim)
            gap = point.complementarity / size
            if point.dual_feasible and not (self.dual and self.dual.bound < point.bound - _FINEST_IN_DOUBLES * size):
                self.dual = point
            self.budget.spend(program, Progress(int(chosen.sum()), count, gap))
            if gap < _FIRST_LOOK and self.dual is None and self.is_hopeless():
                return None
            if self.waypoint is None and gap < 1 and point.primal_feasible:
                self.waypoint = point.waypoint
            # A known end saves work on the other, as far as doubles can tell the two apart.
            near = aim * size if aim > _FINEST_IN_DOUBLES else -math.inf
            if point.dual_feasible and point.bound - bracket.attained <= near:
                return None
            if point.dual_feasible and point.bound < 0 and not program.has_measure:
                return None
            is_done = (
                (gap < aim and point.dual_feasible) or gap < _OVERDUE * aim or bracket.ceiling - point.primal <= near
            )
            needs_pairs = point.primal - bracket.attained > 2 * gap * size or near < 0
            if point.primal_feasible and (is_done or (gap < next_look and needs_pairs)):
                margins, next_look = _margins(program, point), gap * _BETWEEN_LOOKS
                if np.any(margins[~chosen] < 0):
                    return margins
                self.run = point
            if is_done and (self.run is point or gap < _OVERDUE * aim):
                return None
        # The iterates run off where these pairs leave the measure unbounded.
        self.waypoint = None
        return _margins(program, point) if point else None


def _margins(program: Program, point: Iterate) -> np.ndarray:
    """Each pair's value on the run, relative to its vectors."""
    forms = program.points(point.frame).pair_forms(program.pairs)
    left, right, scalars = forms.terms.left, forms.terms.right, point.scalars[: program.scalar_count]
    values = by_row((left * right).sum(axis=1), forms.owners) + forms.constants
    for row, column in zip(*np.nonzero(forms.scalars), strict=True):
        values[row] += forms.scalars[row, column] * scalars[column]
    reach = by_row(np.sum(rough(left) ** 2 + rough(right) ** 2, axis=1), forms.owners)
    return rough(values) / (reach + math.ulp(0) + np.abs(rough(values)))
