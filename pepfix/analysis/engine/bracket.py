"""The bounds that have passed their checks so far. Nothing that a solver says about its own output counts here.

The checks are in `upper_check` and `runs`. They hold in spite of rounding errors, and a certificate repeats them in
exact arithmetic.
"""

import functools
import math
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np

from pepfix.analysis.engine.forms import NOTHING
from pepfix.analysis.engine.program import Dual, Program
from pepfix.analysis.engine.runs import Run, measured
from pepfix.analysis.engine.upper_check import checked_dual

_ANCHORS = 4
_NEGLIGIBLE = 1e-9

End = float | Fraction
AnyProgram = TypeVar("AnyProgram", bound=Program)


def gap_scale(lower: End, upper: End, unit: float) -> float:
    """What a gap is measured against: the value if that is known to be positive, and else at least `unit`, up to 1."""
    size = abs(float(upper))
    return size if lower > 0 else max(size, min(unit, 1.0))


def is_closed(lower: End, upper: End, unit: float, tolerance: float) -> bool:
    return upper < math.inf and upper - lower <= tolerance * gap_scale(lower, upper, unit)


class Bracket(Generic[AnyProgram]):
    """The best checked bounds on one program's value, with the multipliers and the run that give them."""

    def __init__(self, program: AnyProgram, ceiling: float = math.inf) -> None:
        self.program = program
        self.dual: Dual | None = None
        self.trail: list[Dual] = []
        """Every dual point that was offered, checked or not. A certificate picks one that rounds well."""
        self.run: Run | None = None
        """A run that meets every inequality and beats the program's floor, if one was found."""
        self.attained = program.floor
        """A lower bound on the program's value. It bounds the rate too if the program is exact."""
        self.ceiling = ceiling
        """An upper bound that was checked on another form of the program."""
        self.anchors: list[Run] = []
        """The last few runs that met every inequality as they came. They have room to mend others."""

    @property
    def upper(self) -> float:
        return min(self.dual.bound if self.dual else self.program.crude_bound(), self.ceiling)

    @property
    def is_linear(self) -> bool:
        return self.run is None or not self.program.is_exact

    @property
    def lower(self) -> float:
        return self.program.floor if self.is_linear else self.attained

    @property
    def is_inside(self) -> bool:
        """Whether some run met every inequality strictly, which shows that the primal has an interior."""
        return any(np.all((run.margins > 0) | (run.constants > 0)) and run.scale is not None for run in self.anchors)

    def closed(self, tolerance: float) -> bool:
        known = self.dual is not None or self.ceiling < math.inf
        return known and is_closed(self.attained, self.upper, self.program.unit, tolerance)

    def offer_dual(self, dual: Dual) -> None:
        """Keep the multipliers if they pass the check with a better bound."""
        self.trail.append(dual)
        best = self.dual.bound if self.dual else math.inf
        if dual.bound < best and (checked := checked_dual(self.program, dual)) and checked.bound < best:
            self.dual = checked

    def offer_frame(self, frame: np.ndarray, scalars: np.ndarray = NOTHING) -> np.ndarray:
        """Raise the lower bound with this run, mended if need be. Returns each pair's relative margin."""
        run, margins = measured(self.program, frame, scalars)
        if run is not None:
            self.offer_run(run)
        return margins

    def offer_run(self, run: Run) -> None:
        if run.broken.any():
            candidates = [mixture for anchor in self.anchors if (mixture := run.mended(anchor))]
            # The program's own anchor costs a pass over all pairs, so it is left out where next to nothing was added.
            size = (1 + _NEGLIGIBLE) * np.linalg.norm(run.frame) ** 2
            if not any(np.linalg.norm(mixture.frame) ** 2 < size for mixture in candidates) and self._inner_run:
                candidates += filter(None, [run.mended(self._inner_run)])
        else:
            self.anchors, candidates = [*self.anchors[1 - _ANCHORS :], run], [run]
        for candidate in candidates:
            if self.attained < (value := candidate.value):
                self.run, self.attained = candidate, value

    def inner_run(self, loss: float) -> Run:
        """The best run with a little of some roomier runs added, which lowers its value by about `loss`, relative."""
        assert self.run is not None
        run, size = self.run, np.sum(self.run.frame * self.run.frame.conj()).real
        anchors = [anchor for anchor in [*self.anchors[:1], self._inner_run] if anchor and anchor.scale is not None]
        for anchor in anchors:
            own, other = self.run.scale, anchor.scale
            if own and other and max(own, other) < math.inf:
                share = other / own
            else:
                share = size / np.sum(anchor.frame * anchor.frame.conj()).real
            run = run.plus(anchor, loss / len(anchors) * share)
        return run

    @functools.cached_property
    def _inner_run(self) -> Run | None:
        return measured(self.program, *self.program.inner_run())[0]
