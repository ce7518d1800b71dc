"""Searches and probes on a model's faces, within one budget, and none of them twice."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.engine.interior_point import Side
from pepfix.analysis.engine.runs import Run, measured
from pepfix.analysis.engine.search import Budget, Tighten, affordable
from pepfix.analysis.model.faces import along_scalars, evident_face, resting_face, without_unseen_vectors
from pepfix.analysis.model.lifting import lifted
from pepfix.analysis.model.probes import Probe, dual_face, primal_face, probe
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.rebasing import without_vectors
from pepfix.analysis.model.scalar_directions import by_simplex

_MAX_FACES = 8
FEW_PAIRS = 700
_SLOW_CENTRING = 0.6


def lowest(*brackets: Bracket[ModelProgram]) -> Bracket[ModelProgram]:
    return min(brackets, key=lambda bracket: bracket.upper)


class Searcher:
    def __init__(self, tighten: Tighten, tolerance: float, budget: Budget) -> None:
        self.tighten, self.tolerance, self.budget = tighten, tolerance, budget
        self.stopped: str | None = None
        self._searched: list[Bracket] = []
        self._lifts: dict[Bracket, Bracket[ModelProgram] | None] = {}
        self._faces: dict[ModelProgram, tuple[ModelProgram, bool] | None] = {}
        self._given_up: dict[Bracket, list[Bracket[ModelProgram]]] = defaultdict(list)
        self.skipped_pairs = False
        self._few_pairs: float = FEW_PAIRS
        """With more pairs than this, a probe of the dual looks only at the first ones."""

    def search(self, bracket: Bracket[ModelProgram], is_hopeless: Callable[[], bool] = lambda: False) -> None:
        if not (self.stopped or bracket.closed(self.tolerance) or bracket in self._searched):
            reason = self.tighten(bracket, self.tolerance, replace(self.budget, is_hopeless=is_hopeless))
            self.stopped = self.stopped if reason == "precision" else reason
            if bracket.dual is not None or not is_hopeless():
                self._searched.append(bracket)

    def search_thin_interior(self, bracket: Bracket[ModelProgram]) -> None:
        """Search once more, with the slow centring that finds the way into a thin interior."""
        if not (self.stopped or bracket.closed(self.tolerance)) and len(bracket.program.pairs) < FEW_PAIRS:
            self.tighten(bracket, self.tolerance, replace(self.budget, centring=_SLOW_CENTRING))
            self._lifts.pop(bracket, None)

    def probe_all_pairs(self) -> None:
        self._few_pairs, self._faces = math.inf, {}

    def go_on(self) -> bool:
        self.stopped = self.stopped or ("time" if self.budget.seconds_left <= 0 else None)
        return not self.stopped

    def _probed(self, program: ModelProgram, side: Side) -> Probe | Iterate | None:
        few = program.pairs[program.first_pairs()]
        for pairs in [program.pairs] * (side == "primal" or len(program.pairs) < self._few_pairs) + [few]:
            if self.go_on() and (pairs is few or affordable(program, len(pairs), self.budget)):
                self.skipped_pairs |= side == "dual" and len(pairs) < len(program.pairs)
                return probe(program, side, pairs, self.go_on)
        return None

    def _next_face(self, face: ModelProgram) -> tuple[ModelProgram, bool] | None:
        """A smaller dual face if one is found, and whether its direction has passed a check."""
        if face not in self._faces:
            guess = functools.partial(by_simplex, seconds=self.budget.seconds_left)
            if self.go_on() and (smaller := along_scalars(face, guess)):
                self._faces[face] = smaller, True
            else:
                found = self._probed(face, "dual")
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
            self.search(bracket, lambda face=face: self._next_face(face) is not None)  # type: ignore[misc]
            if bracket.closed(self.tolerance) or (not face.has_measure and bracket.upper < 0):
                return lowest(start, *brackets), False
            if not (smaller := self._next_face(face)):
                if bracket.dual is None:
                    self.search_thin_interior(bracket)
                return lowest(start, *brackets), False
            face, certain = evident_face(smaller[0]), certain and smaller[1]
            if bracket.dual is None:
                self._given_up[start].append(bracket)
        return lowest(start, *brackets), certain and face.has_measure and not len(face.measure_rows)

    def reconsidered(self, start: Bracket[ModelProgram]) -> Iterator[Bracket[ModelProgram]]:
        """The faces that `proof` left for smaller ones, searched slowly. A probe may take a thin interior for none."""
        for bracket in reversed(self._given_up[start]):
            self.search_thin_interior(bracket)
            yield bracket

    def primal_interior(self, program: ModelProgram) -> tuple[ModelProgram, Run | None]:
        """The program's smallest primal face, and a run inside it with a definite Gram matrix, if one was found."""
        for _ in range(_MAX_FACES):
            found = self._probed(program, "primal")
            if isinstance(found, Iterate):
                run = measured(program, found.frame, found.scalars)[0]
                return program, run if run is not None and run.scale is not None else None
            if found is None or (smaller := primal_face(program, found)) is None:
                break
            program = without_vectors(without_unseen_vectors(smaller)[0]).without_empty_rows()
        return program, None

    def lifted(self, proof: Bracket[ModelProgram]) -> Bracket[ModelProgram] | None:
        """The face's worst run, carried over to the whole program."""
        if proof not in self._lifts:
            self._lifts[proof] = lifted(proof, self.tolerance, self.budget)
        return self._lifts[proof]
