"""Closing a chain's bracket: neighbours and the solution first, then a wider window and the last point."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepfix.analysis.chain.banded_system import BandedSystem
from pepfix.analysis.chain.members import MemberSearch
from pepfix.analysis.chain.program import ChainProgram, Potentials
from pepfix.analysis.chain.reference import Reference, members_reference
from pepfix.analysis.chain.rounded import Rounded
from pepfix.analysis.chain.rows import Rows
from pepfix.analysis.chain.runs import Member, Runner
from pepfix.analysis.chain.stages import Chain, chain_of
from pepfix.analysis.chain.trace import NoChain, Trace
from pepfix.analysis.engine.bracket import is_closed
from pepfix.analysis.engine.interior_point import states
from pepfix.analysis.engine.search import Budget, Progress, Stop

# Each attempt's window, and whether the last point is in the state.
_ATTEMPTS = (1, False), (2, False), (1, True), (3, True), (6, True)
_AIM = 1 / 500
_RESCALINGS = 4
_RANGE = 1e260
_OUT_OF_RANGE = "the iterates leave the range of floating point: the rate may be 0, or outside 1e-260 to 1e260"
_FINEST_SCAN = 4096


class Proof(NamedTuple):
    bound: float
    rows: Rows
    potentials: Potentials
    multipliers: np.ndarray
    """One for each of the rows."""


@dataclass
class Chained:
    """The checked outcome: `proof` gives the upper bound, and the run of `worst` on `chain` the lower one."""

    chain: Chain | None = None
    lower: float = 0.0
    worst: Member | None = None
    scale: float = 0.0
    """The factor on the squares of the worst member's run with which it meets the assumptions."""
    proof: Proof | None = None
    stopped: str | None = None
    """Why the bracket is open: time, memory, interrupted or precision. None if it takes more pairs than a chain has."""

    @property
    def upper(self) -> float:
        return self.proof.bound if self.proof else math.inf

    def closed(self, tolerance: float) -> bool:
        return is_closed(self.lower, self.upper, 0.0, tolerance)


def _shape(rows: Rows) -> tuple[int, int, int]:
    """About how many stages, columns and coordinates the program has, with a complex number counted twice."""
    count, size, width = rows.transitions.shape
    copies = 1 + rows.chain.trace.is_complex
    return count, copies * size * (size + 1) + 2 * len(rows.labels) // count + 4, width * math.ceil(copies**0.5)


def _seconds(rows: Rows) -> float:
    count, columns, width = _shape(rows)
    return count * (1e-4 + 1e-6 * columns * width**2)


def _memory(rows: Rows) -> float:
    count, columns, width = _shape(rows)
    return 8 * count * (columns * (7 * width**2 + 3 * columns) + 60 * width**2)


class _Solver:
    def __init__(self, trace: Trace, tolerance: float, budget: Budget, outcome: Chained) -> None:
        self.trace, self.tolerance, self.budget, self.outcome = trace, tolerance, budget, outcome
        self.tick = budget.keep_time
        self.floor = -math.inf
        """The solver's own, unchecked word on how far down the bound of the last program could go."""

    def _members(self, chain: Chain, angles: int = 0) -> MemberSearch:
        members, outcome = MemberSearch(Runner(chain, self.tick), self.tick), self.outcome
        try:
            members.run(angles)
        finally:
            if outcome.lower < members.value < _RANGE:
                outcome.chain, outcome.worst, outcome.lower, outcome.scale = (
                    chain,
                    members.worst,
                    members.value,
                    members.scale,
                )
        return members

    def run(self, affordable: float) -> None:
        outcome, chain = self.outcome, chain_of(self.trace, 1, self.tick)
        members, chains = self._members(chain), {1: chain}
        if not 1 / _RANGE < members.value < _RANGE:
            raise NoChain(_OUT_OF_RANGE)
        for window, last in _ATTEMPTS:
            try:
                chains[window] = chains.get(window) or chain_of(self.trace, window, self.tick)
                rows = Rows(chains[window], self.tick, last=last)
            except NoChain:
                continue
            affordable -= _seconds(rows)
            if affordable < 0 and (window, last) != _ATTEMPTS[0]:
                return
            if not self.budget.fits(_memory(rows)):
                raise Stop("memory")
            before = outcome.upper
            self._attempt(Rounded(rows, self.tick), members)
            if (window, last) == _ATTEMPTS[0] and self._needs_more():
                self._members(chain, min(4 * len(chain.kinds), _FINEST_SCAN))
            if outcome.closed(self.tolerance):
                return
            if self.floor > -math.inf and not self._needs_more():
                raise Stop("precision")
            if window > 2 and not before - outcome.upper > 0.1 * (before - outcome.lower):
                return

    def _needs_more(self) -> bool:
        return self.floor > self.outcome.lower * (1 + self.tolerance / 2)

    def _attempt(self, rounded: Rounded, members: MemberSearch) -> None:
        """Runs that are not those of simple members can be far larger in some directions, which then cost the checks
        their precision. So if need be the program is solved again, scaled by what the solver has seen.
        """
        reference, unit, self.floor = members_reference(rounded, members, self.tick), self.outcome.lower, -math.inf
        for count in range(_RESCALINGS):
            try:
                wider = self._solve(ChainProgram(rounded, reference, unit, self.tick, careful=count > 0))
            except (NoChain, np.linalg.LinAlgError):
                return
            if wider is None or self.outcome.closed(self.tolerance):
                return
            reference, unit = wider, max(unit, self.floor)

    def _offer(self, program: ChainProgram, weights: np.ndarray) -> float:
        bound = program.checked_bound(weights)
        if bound < self.outcome.upper:
            self.outcome.proof = Proof(bound, program.rows, program.potentials(weights), program.multipliers(weights))
        return bound

    def _solve(self, program: ChainProgram) -> Reference | None:
        """Solve as far as is of use. Returns a wider reference if the checked bound fell short of the solver's."""
        system, lower, aim = BandedSystem(program, self.tick), self.outcome.lower, _AIM * self.tolerance
        frames, scalars = system.run(np.ones(system.blocks.order))
        passed, best = None, math.inf
        for count, state in enumerate(states(system, self.tolerance / 10), 1):
            weights, gap = system.weights(state.multipliers), state.gap / max(state.size, 1)
            if (bound := self._offer(program, weights)) < best:
                passed, best = weights, bound
            elif passed is not None and gap < self.tolerance:
                # A step may overshoot what can be checked. The blocks are definite along most of it.
                mixtures = (weights + share * (passed - weights) for share in (0.02, 0.1, 0.4))
                best = min(best, next((b for w in mixtures if (b := self._offer(program, w)) < math.inf), math.inf))
            if state.primal_error < 1:
                self.floor = (state.value - state.gap * (state.dual_error > 1)) * program.unit
            new_frames, new_scalars = system.run(state.diagonal)
            is_larger = np.linalg.norm(new_frames, axis=(1, 2)) > np.linalg.norm(frames, axis=(1, 2))
            frames[is_larger], scalars = new_frames[is_larger], np.maximum(scalars, new_scalars)
            if self.budget.callback and self.budget.callback(
                Progress(system.inequalities, count, max(gap, 1 - lower / best if best < math.inf else 0))
            ):
                raise Stop("interrupted")
            is_settled = self._needs_more() and best - self.floor < 1e-3 * (self.floor - lower)
            if best - lower < aim * lower or is_settled:
                return None
            if gap < aim / 10 or (bound > best and self.outcome.closed(self.tolerance)):
                break
            if self.budget.seconds_left < 0:
                raise Stop("time")
        return None if best - self.floor < self.tolerance * lower else program.widened(frames, scalars)


def solve(trace: Trace, tolerance: float, budget: Budget, affordable: float) -> Chained:
    """Wider chains are tried while they should take no more than `affordable` seconds. Raises NoChain."""
    outcome = Chained()
    try:
        with np.errstate(all="ignore"):
            _Solver(trace, tolerance, budget, outcome).run(affordable)
    except Stop as stop:
        outcome.stopped = str(stop)
    except MemoryError:
        outcome.stopped = "memory"
    except OverflowError:
        raise NoChain(_OUT_OF_RANGE) from None
    return outcome
