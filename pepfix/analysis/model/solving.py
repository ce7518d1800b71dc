"""A model's bracket: the upper bound on a face with a dual interior, the lower on one with a primal interior."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pepfix.analysis.engine.bracket import Bracket, is_closed
from pepfix.analysis.engine.dense_system import Iterate, iterates
from pepfix.analysis.engine.interior_point import Side
from pepfix.analysis.engine.runs import Run, measured
from pepfix.analysis.engine.search import Budget, Tighten, affordable, search
from pepfix.analysis.model.faces import evident_face, resting_face, without_unseen_vectors
from pepfix.analysis.model.layout import SIDE
from pepfix.analysis.model.lifting import lifted
from pepfix.analysis.model.members import MemberRun, best_member
from pepfix.analysis.model.probes import Probe, dual_face, primal_face, probe
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.rebasing import without_vectors
from pepfix.analysis.model.scalar_maps import scalar_face
from pepfix.analysis.model.simple_runs import offer_simple_runs
from pepfix.models.statement import Statement

_MAX_FACES = 8
_LARGE = 1e3
_NOISE = 1e-13
_FEW_PAIRS = 700
_SLOW_CENTRING = 0.6
_CONVERGED = 1e-7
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
        if (other := lifted(self.proof, loss, [(0.6, True)])) and is_good(other) and is_short(other):
            return other
        other = Bracket(self.whole)
        other.ceiling = self.upper
        search(other, loss, budget)
        return other if is_good(other) else self.runs


def _lowest(*brackets: Bracket[ModelProgram]) -> Bracket[ModelProgram]:
    return min(brackets, key=lambda bracket: bracket.upper)


class _Solver:
    def __init__(self, tighten: Tighten, tolerance: float, budget: Budget) -> None:
        self.tighten, self.tolerance, self.budget = tighten, tolerance, budget
        self.stopped: str | None = None
        self.searched: list[Bracket] = []
        self._lifts: dict[Bracket, Bracket[ModelProgram] | None] = {}
        self._faces: dict[ModelProgram, tuple[ModelProgram, bool] | None] = {}
        self.skipped_pairs = False
        self.few_pairs: float = _FEW_PAIRS
        """With more pairs than this, a probe of the dual looks only at the first ones."""

    def search(self, bracket: Bracket[ModelProgram], is_hopeless: Callable[[], bool] = lambda: False) -> None:
        if not (self.stopped or bracket.closed(self.tolerance) or bracket in self.searched):
            reason = self.tighten(bracket, self.tolerance, replace(self.budget, is_hopeless=is_hopeless))
            self.stopped = self.stopped if reason == "precision" else reason
            if bracket.dual is not None or not is_hopeless():
                self.searched.append(bracket)

    def search_thin_interior(self, bracket: Bracket[ModelProgram]) -> None:
        """Once more, slowly, where a probe shows no further face, and the search never got inside."""
        if not (self.stopped or bracket.closed(self.tolerance)) and len(bracket.program.pairs) < _FEW_PAIRS:
            self.tighten(bracket, self.tolerance, replace(self.budget, centring=_SLOW_CENTRING))

    def go_on(self) -> bool:
        self.stopped = self.stopped or ("time" if self.budget.seconds_left <= 0 else None)
        return not self.stopped

    def probed(self, program: ModelProgram, side: Side) -> Probe | Iterate | None:
        few = program.pairs[program.first_pairs()]
        for pairs in [program.pairs] * (side == "primal" or len(program.pairs) < self.few_pairs) + [few]:
            if self.go_on() and (pairs is few or affordable(program, len(pairs), self.budget)):
                self.skipped_pairs |= side == "dual" and len(pairs) < len(program.pairs)
                return probe(program, side, pairs, self.go_on)
        return None

    def next_face(self, face: ModelProgram) -> tuple[ModelProgram, bool] | None:
        """What `dual_face` makes of a probe. Each face is probed once."""
        if face not in self._faces:
            found = self.probed(face, "dual")
            self._faces[face] = dual_face(face, found) if isinstance(found, Probe) else None
        return self._faces[face]

    def proof(self, start: Bracket[ModelProgram], against: np.ndarray | None = None) -> tuple[Bracket, bool]:
        """The best bracket on the program's dual faces, and whether checked directions raise every measure."""
        face, certain, brackets = resting_face(start.program, against), True, []
        for _ in range(_MAX_FACES):
            if face.has_measure and not len(face.measure_rows):
                break
            brackets.append(bracket := start if face is start.program else Bracket(face))
            # A face's value is at least that of the whole program.
            bracket.attained = max(bracket.attained, start.attained)
            self.search(bracket, lambda face=face: self.next_face(face) is not None)  # type: ignore[misc]
            if bracket.closed(self.tolerance) or (not face.has_measure and bracket.upper < 0):
                return _lowest(start, *brackets), False
            if not (smaller := self.next_face(face)):
                if bracket.dual is None:
                    self.search_thin_interior(bracket)
                return _lowest(start, *brackets), False
            face, certain = evident_face(smaller[0]), certain and smaller[1]
        grows = certain and face.has_measure and not len(face.measure_rows)
        if brackets and not grows:
            # A probe may have taken a thin interior for none.
            self.search(brackets[0])
        return _lowest(start, *brackets), grows

    def primal_interior(self, program: ModelProgram) -> tuple[ModelProgram, Run | None]:
        """The program's smallest primal face, and a run inside it with a definite Gram matrix, if one was found."""
        for _ in range(_MAX_FACES):
            found = self.probed(program, "primal")
            if isinstance(found, Iterate):
                run = measured(program, found.frame, found.scalars)[0]
                return program, run if run is not None and run.scale is not None else None
            if found is None or (smaller := primal_face(program, found)) is None:
                break
            program = without_vectors(without_unseen_vectors(smaller)[0]).without_empty_rows()
        return program, None

    def solve(self, statement: Statement) -> Solved:
        whole, against = without_unseen_vectors(ModelProgram.of(statement))
        runs = Bracket(whole)
        if not whole.first_pairs().all() and not len(whole.equality_rows):
            offer_simple_runs(runs)
        proof, grows = self.proof(runs, against)
        if self.skipped_pairs and not grows and not self._is_sharp(proof, runs):
            self.few_pairs, self._faces = math.inf, {}
            other, grows = self.proof(runs, against)
            proof = _lowest(proof, other)
        grows = grows and proof.upper == math.inf
        runs.ceiling = proof.upper
        runs = self._best_runs(runs, proof, grows=grows)
        solved = Solved(whole, proof, runs, is_unbounded=runs.attained == math.inf)
        is_inside = any(np.all((run.margins > 0) | (run.constants > 0)) for run in runs.anchors)
        is_inside &= not (grows or len(whole.equality_rows) or whole.matrices.size)
        if not (solved.is_unbounded or runs.closed(self.tolerance) or is_inside):
            self._without_primal_interior(solved, grows=grows)
        if solved.attained == -math.inf:
            contradiction = self.proof(Bracket(replace(whole, has_measure=False)))[0]
            if contradiction.upper < 0:
                solved.proof, solved.is_infeasible = contradiction, True
        solved.stopped = self.stopped
        # The powers of a linear map are nearly dependent, which leaves too thin an interior for a run's check.
        is_thin = statement.matrices and not (solved.is_unbounded or solved.runs.closed(self.tolerance))
        if (is_thin or not statement.is_exact) and not solved.is_infeasible:
            member = best_member(solved.statement, solved.upper, self.go_on)
            solved.member = member if member and member.lower > solved.lower else None
        return solved

    def _best_runs(
        self, runs: Bracket[ModelProgram], proof: Bracket[ModelProgram], *, grows: bool
    ) -> Bracket[ModelProgram]:
        """The first of these that closes the bracket, or else the best: they come in the order of their cost."""

        def candidates() -> Iterator[Bracket[ModelProgram] | None]:
            yield runs
            yield self._lifted(proof)
            if face := scalar_face(runs.program, proof):
                scalar = Bracket(face)
                scalar.ceiling = proof.upper
                self.search(scalar)
                yield scalar
            if proof.dual is not None and proof.program.matrices.size and not proof.closed(self.tolerance):
                self.search_thin_interior(proof)
                self._lifts.clear()
                yield self._lifted(proof)
            if not grows:
                self.search(runs)
                yield runs

        best = runs
        for bracket in filter(None, candidates()):
            best = bracket if bracket.attained > best.attained or bracket.closed(self.tolerance) else best
            if best.closed(self.tolerance):
                break
        return best

    def _is_sharp(self, proof: Bracket[ModelProgram], runs: Bracket[ModelProgram]) -> bool:
        """Whether the face's bound is finite, and a run of the whole program comes close to it."""
        if proof.upper == math.inf:
            return False
        attained = max(each.attained for each in (runs, self._lifted(proof)) if each)
        return is_closed(attained, proof.upper, proof.program.unit, self.tolerance)

    def _lifted(self, proof: Bracket[ModelProgram]) -> Bracket[ModelProgram] | None:
        """The face's worst run, carried over to the whole program."""
        if proof not in self._lifts:
            self._lifts[proof] = lifted(proof, self.tolerance)
        return self._lifts[proof]

    def _gets_large(self, program: ModelProgram) -> bool:
        """Whether a checked run has a measure far above its usual size. Rounding can fake a direction, but not that."""
        if not affordable(program, len(program.pairs), self.budget):
            return False
        layout, rows = copy.copy(program.layout), program.measure_rows
        layout.constants = layout.constants.copy()
        layout.constants[rows] -= _LARGE * program.unit
        demanding = replace(program, coordinates=replace(program.coordinates, layout=layout)).with_kind(rows, SIDE)
        # The solver finds a point only if it starts from larger ones, and the vectors may grow faster than the measure.
        for factor in 1, 2**6, 2**14:
            sizes = replace(program.sizes, vectors=factor * program.sizes.vectors)
            trial = replace(demanding, has_measure=False, sizes=sizes)
            for point in itertools.takewhile(lambda _: self.go_on(), iterates(trial, trial.pairs)):
                run = measured(trial, point.frame, point.scalars)[0] if point.primal_feasible else None
                if run and run.scale is not None:
                    return True
        return False

    def _converges(self, program: ModelProgram) -> bool:
        """Whether a solver finds a finite value. Then only the rounding errors of floats make the measure grow."""
        pairs = program.pairs if len(program.pairs) < _FEW_PAIRS else program.pairs[program.first_pairs()]
        points = iterates(program, pairs) if program.layout.statement.tape.has_floats else ()
        return any(
            max(point.complementarity, abs(point.bound - point.primal), point.residuals * program.unit)
            < _CONVERGED * program.unit
            for point in itertools.takewhile(lambda _: self.go_on(), points)
        )

    def _without_primal_interior(self, solved: Solved, *, grows: bool) -> None:
        face, inside = self.primal_interior(solved.whole)
        runs = solved.runs if face is solved.runs.program else Bracket(face)
        if face is not solved.whole and solved.upper == math.inf:
            grows = self.proof(runs)[1]
        # A freed vector's inner products are free only where the other vectors are independent.
        grows = grows and inside is not None and not self._converges(face)
        if grows and self._gets_large(face):
            solved.is_unbounded = True
            return
        runs.ceiling = solved.upper
        if inside is not None:
            runs.offer_anchor(inside)
        self.search(runs)
        if runs.attained > solved.runs.attained:
            solved.runs = runs
        solved.is_unbounded = solved.attained == math.inf or (grows and solved.attained > _LARGE * face.unit)


def solve(statement: Statement, tighten: Tighten, tolerance: float, budget: Budget) -> Solved:
    return _Solver(tighten, tolerance, budget).solve(statement)
