"""What is known of a model's rate so far. Only checked bounds get in here."""

import functools
import math
from dataclasses import dataclass
from typing import Any

from pepfix.analysis.engine.bracket import Bracket, End, is_closed
from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.model.halves import Half, Halves
from pepfix.analysis.model.members import MemberRun
from pepfix.analysis.model.program import ModelProgram
from pepfix.models.statement import Statement

ModelBracket = Bracket[ModelProgram]


def has_positive_limit(point: Iterate, floor: float = 0.0) -> bool:
    return bool(min(point.bound, point.primal) > max(100 * point.complementarity, floor))


@dataclass
class Findings:
    whole: ModelProgram
    """The program with every row, and nothing freed."""
    proof: ModelBracket
    """Its dual gives the upper bound."""
    runs: ModelBracket
    """Its run gives the lower bound on the program's value."""
    upper_half: Half | None = None
    """That dual as a certificate has it, if it was checked exactly. Or else a contradiction."""
    lower_half: Half | None = None
    """The same for that run. Or else a run along which the measure grows without end."""
    member: MemberRun | None = None
    """An exact run on true members, where the inequalities of a class are only necessary."""
    digits: int = 0
    """The most that a solver has worked with."""
    has_no_proof: bool = False
    """Whether it is known that no multipliers bound the measure."""
    seems_positive: bool = False
    """Whether a solver in many digits converged to a positive value."""
    stopped: str | None = None

    @property
    def statement(self) -> Statement:
        """The model that the bounds are about: with vanishing vectors solved for, and its floats' sums mended."""
        return self.whole.layout.statement

    @functools.cached_property
    def halves(self) -> Halves:
        return Halves(self.statement)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "halves"}

    @property
    def is_infeasible(self) -> bool:
        return self.upper_half is not None and self.upper_half["bound"] is None

    @property
    def grows(self) -> bool:
        """Whether the program's value is infinite."""
        return self.lower_half is not None and self.lower_half["bound"] is None

    @property
    def upper(self) -> End:
        return -math.inf if self.is_infeasible else self.proof.upper

    @property
    def attained(self) -> End:
        """A lower bound on the program's value."""
        return math.inf if self.grows else max(self.runs.attained, self.member.value if self.member else -math.inf)

    @property
    def lower(self) -> End:
        """A lower bound on the rate."""
        if self.statement.is_exact:
            return self.attained
        return max(self.whole.floor, self.member.value if self.member else -math.inf)

    @property
    def straddles_zero(self) -> bool:
        return self.attained <= 0 < self.upper

    def is_closed(self, tolerance: float) -> bool:
        """Whether the program's value is known."""
        return self.is_infeasible or self.grows or is_closed(self.attained, self.upper, self.whole.unit, tolerance)

    def offer_proof(self, bracket: ModelBracket, half: Half | None = None) -> None:
        if bracket.dual is not None and (self.proof.dual is None or bracket.dual.bound <= self.proof.dual.bound):
            self.proof, self.upper_half = bracket, half

    def offer_runs(self, bracket: ModelBracket | None, half: Half | None = None) -> None:
        """A run on a dual face is none of the model, and only an exact check shows an infinite value."""
        is_run = bracket is not None and bracket.run is not None and not bracket.program.directions
        if bracket is not None and is_run and self.runs.attained <= bracket.attained < math.inf:
            self.runs, self.lower_half = bracket, half
            if self.proof.dual is not None and self.proof.dual.needs_mending and self.attained > self.upper:
                # The floats matter after all.
                self.proof = Bracket(self.whole)
