"""What is known of a model once it has been solved."""

import math
from dataclasses import dataclass

import numpy as np

from pepfix.analysis.engine.bracket import Bracket, is_closed
from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.engine.search import Budget, search
from pepfix.analysis.model.lifting import THOROUGH, lifted
from pepfix.analysis.model.members import MemberRun
from pepfix.analysis.model.program import ModelProgram
from pepfix.models.statement import Statement

_NOISE = 1e-13
_LONG = 1e4
_AS_GOOD = 1e-6


@dataclass
class Solved:
    """The checked outcome. `proof.dual` gives the upper bound, and `runs.run` the program's lower bound."""

    whole: ModelProgram
    """The program with every row, and nothing freed."""
    proof: Bracket[ModelProgram]
    runs: Bracket[ModelProgram]
    stopped: str | None = None
    is_unbounded: bool = False
    """Whether the program's value is infinite."""
    is_infeasible: bool = False
    """If so, `proof` is of the program without a measure, and has a bound below 0."""
    member: MemberRun | None = None
    """An exact run on true members, if it is the best lower bound on the rate."""

    @property
    def statement(self) -> Statement:
        """The model that the bounds are about: with vanishing vectors solved for, and its floats' sums mended."""
        return self.whole.layout.statement

    @property
    def upper(self) -> float:
        return -math.inf if self.is_infeasible else math.inf if self.is_unbounded else self.proof.upper

    @property
    def attained(self) -> float:
        """A lower bound on the program's value."""
        return math.inf if self.is_unbounded else self.runs.attained

    @property
    def seems_positive(self) -> bool:
        """Whether a run, or a solver that converged, puts the value above 0. Then only a relative gap is small."""
        floor = _NOISE * self.whole.unit
        points = (point for point in self.proof.trail if isinstance(point, Iterate))
        return self.attained > 0 or any(min(p.bound, p.primal) > max(100 * p.complementarity, floor) for p in points)

    @property
    def lower(self) -> float:
        """A lower bound on the rate."""
        return self.member.lower if self.member else self.attained if self.statement.is_exact else self.whole.floor

    def short_runs(self, budget: Budget, loss: float = _AS_GOOD, longest: float = _LONG) -> Bracket[ModelProgram]:
        """`runs`, unless its vectors are very long and a run with shorter ones comes within `loss` of it."""

        def is_short(runs: Bracket) -> bool:
            return runs.run is None or np.abs(runs.run.frame).max(initial=0.0) <= longest

        def is_good(runs: Bracket) -> bool:
            return runs.run is not None and is_closed(runs.attained, self.attained, self.whole.unit, loss)

        if is_short(self.runs):
            return self.runs
        if (other := lifted(self.proof, loss, budget, [THOROUGH])) and is_good(other) and is_short(other):
            return other
        other = Bracket(self.whole, self.upper)
        search(other, loss, budget)
        return other if is_good(other) else self.runs
