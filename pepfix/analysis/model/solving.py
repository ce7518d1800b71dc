"""Closing a model's bracket.

A solver needs an interior on both sides, and most models lack one. So the upper bound is looked for on ever smaller
faces of the dual, and the lower bound on faces of the primal. All of that is done in doubles first. There is one rule
for what comes next: while the bracket is open, do the same again with twice the digits.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.engine.digits import rough, working_digits
from pepfix.analysis.engine.interior_point import Side
from pepfix.analysis.engine.precise_search import precise_points
from pepfix.analysis.engine.program import Dual
from pepfix.analysis.engine.runs import Run
from pepfix.analysis.engine.search import Budget, Progress, Stop, Tighten, affordable, precise_seconds
from pepfix.analysis.model.equal_bounds import equal_bounds
from pepfix.analysis.model.exact_runs import BasisRun, exact_run
from pepfix.analysis.model.faces import along_scalars, evident_face, resting_face, without_unseen_vectors
from pepfix.analysis.model.findings import Findings, ModelBracket, has_positive_limit
from pepfix.analysis.model.float_identities import has_long_floats
from pepfix.analysis.model.growth import growing_runs
from pepfix.analysis.model.halves import Half
from pepfix.analysis.model.lifting import lifted
from pepfix.analysis.model.members import best_member
from pepfix.analysis.model.probes import Probe, dual_face, primal_face, probe
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.random_runs import best_random_run
from pepfix.analysis.model.scalar_directions import by_simplex
from pepfix.analysis.model.scalar_maps import scalar_face
from pepfix.analysis.model.simple_runs import offer_simple_runs
from pepfix.checkers import fields
from pepfix.errors import InputError
from pepfix.models.exactness import Real
from pepfix.models.statement import Statement
from pepfix.rationals import to_fraction

_FIRST_DIGITS = 57
_LEVELS = 3
_LONGEST_SECONDS = 3600
_MAX_FACES = 8
_FEW_PAIRS = 700


def solve(
    statement: Statement, tighten: Tighten, tolerance: float, budget: Budget, *, is_exact: bool = False
) -> Findings:
    """If `is_exact`, doubles are left out, and so both ends pass the exact checker."""
    program = ModelProgram.of(statement)
    whole, against = without_unseen_vectors(program)
    runs = Bracket(whole)
    solver = _Solver(Findings(whole, runs, runs), tighten, tolerance, budget)
    try:
        if is_exact:
            _require_small(replace(program, digits=needed_digits(tolerance)), budget)
        else:
            if not whole.first_pairs().all() and not len(whole.equality_rows):
                offer_simple_runs(runs)
            solver.attempt(runs, against)
        solver.try_members()
        solver.with_more_digits(program)
        if is_exact:
            solver.try_equal_bounds()
    except Stop as stop:
        solver.found.stopped = str(stop)
    return solver.found


def needed_digits(tolerance: float) -> int:
    """The Schur complement loses up to two digits for each one of the gap."""
    return max(_FIRST_DIGITS, 2 * math.ceil(-math.log10(tolerance)) + 32)


def _expected_seconds(program: ModelProgram) -> float:
    """For one solve in many digits. Each digit of the gap takes about an iteration."""
    in_doubles = program.in_doubles
    return (20 + program.digits / 2) * precise_seconds(in_doubles, int(in_doubles.first_pairs().sum()), program.digits)


def _require_small(program: ModelProgram, budget: Budget) -> None:
    if (seconds := _expected_seconds(program)) > _LONGEST_SECONDS and budget.precise_seconds == math.inf:
        raise InputError(
            f"so many digits would take {seconds / 3600:,.0f} hours or more, "
            f"with {program.order:,} independent vectors; take fewer steps or digits"
        )


class _Solver:
    def __init__(self, found: Findings, tighten: Tighten, tolerance: float, budget: Budget) -> None:
        self.found, self.tighten, self.tolerance, self.budget = found, tighten, tolerance, budget
        self._probes: dict[tuple[ModelProgram, Side], Probe | Iterate | None] = {}
        self._faces: dict[ModelProgram, ModelProgram | None] = {}
        self._searched: set[ModelBracket] = set()
        self._grows_in_doubles = False

    def is_settled(self) -> bool:
        """A bracket around 0 may hide a tiny positive rate, so doubles do not settle it."""
        return self.found.is_closed(self.tolerance) and not (self.found.straddles_zero and not self.found.digits)

    def with_more_digits(self, program: ModelProgram) -> None:
        for digits in (needed_digits(self.tolerance) * 2**level for level in range(_LEVELS)):
            precise = replace(program, digits=digits)
            if self.is_settled() or _expected_seconds(precise) > min(self.budget.precise_seconds, _LONGEST_SECONDS):
                return
            with working_digits(digits):
                self.found.digits = digits
                whole, against = without_unseen_vectors(precise.without_empty_rows())
                self.attempt(Bracket(whole), against)
            if self.found.has_no_proof:
                return

    def attempt(self, start: ModelBracket, against: np.ndarray) -> None:
        """All that can be tried in one precision, until the bracket closes."""
        found, whole = self.found, start.program
        start.attained = max(start.attained, found.runs.attained)
        ends = [functools.partial(self._upper_end, start, against), functools.partial(self._lower_end, start)]
        # If a face has been solved already, it is the lower end that is lacking.
        first, second = (
            reversed(ends) if found.proof.closed(self.tolerance) and not found.is_closed(self.tolerance) else ends
        )
        first()
        if not found.is_closed(self.tolerance):
            second()
        if found.attained == -math.inf:
            self._show_contradiction(whole)
        if found.straddles_zero and found.is_closed(self.tolerance) and whole.floor == 0:
            # A proof of "≤ 0" gives no weight to a row with a positive constant.
            self._from_above(Bracket(whole.without_limits()))

    def _upper_end(self, start: ModelBracket, against: np.ndarray) -> None:
        found, whole = self.found, start.program
        face = resting_face(whole, against)
        has_lost_measure = self._from_above(start, face) and found.upper == math.inf
        # In many digits a face is exact unless a probe found it, and then still more digits cannot change it.
        is_probed = any(side == "dual" and program.digits for program, side in self._probes)
        found.has_no_proof = has_lost_measure and bool(whole.digits) and not is_probed
        self._grows_in_doubles |= has_lost_measure and not whole.digits
        # Growth that only many digits can see may come from the rounding of the user's floats.
        if has_lost_measure and (self._grows_in_doubles or not has_long_floats(found.statement)):
            self._show_growth(face.undone())

    def _lower_end(self, start: ModelBracket) -> None:
        for bracket in self._from_below(start):
            self.found.offer_runs(bracket)
            if self.found.is_closed(self.tolerance):
                return

    def _from_above(self, start: ModelBracket, first: ModelProgram | None = None) -> bool:
        """Search the dual's faces. True if one has lost the measure, which suggests an infinite rate."""
        face: ModelProgram | None = first or resting_face(start.program)
        for _ in range(_MAX_FACES):
            if face is None:
                break
            if face.has_measure and not len(face.measure_rows):
                return True
            bracket = start if face is start.program else Bracket(face)
            # A face's value is at least that of the whole program.
            bracket.attained = max(bracket.attained, start.attained)
            self._search(bracket, lambda face=face: self._dual_face(face) is not None)  # type: ignore[misc]
            if bracket.closed(self.tolerance) or self.found.is_infeasible:
                break
            # Valid multipliers show that no vector is free, and a probe could only mistake a thin interior for none.
            smaller = self._dual_face(face) if bracket.dual is None else self._along_scalars(face)
            face = smaller and evident_face(smaller)
        return False

    def _from_below(self, start: ModelBracket) -> Iterator[ModelBracket | None]:
        """The ways to a run of the whole program, the cheapest first."""
        found, whole = self.found, start.program
        if not whole.digits:
            yield lifted(found.proof, self.tolerance, self.budget)
        faces = [face for face in [scalar_face(whole, found.proof)] if face]
        for face in *faces, whole:
            for smaller in self._primal_faces(face):
                bracket = start if smaller is whole else Bracket(smaller)
                bracket.ceiling = found.proof.upper
                self._search(bracket)
                yield bracket
                if bracket.is_inside or (found.upper == math.inf and found.attained > -math.inf):
                    break

    def _primal_faces(self, program: ModelProgram) -> Iterator[ModelProgram]:
        """The program, and ever smaller faces of it until one has an interior."""
        face: ModelProgram | None = program
        for _ in range(_MAX_FACES):
            if face is not None:
                yield face
                found = self._probed(face, "primal")
                face = primal_face(face, found) if isinstance(found, Probe) else None

    def _dual_face(self, face: ModelProgram) -> ModelProgram | None:
        if face not in self._faces:
            smaller = self._along_scalars(face)
            found = None if smaller else self._probed(face, "dual")
            self._faces[face] = dual_face(face, found) if isinstance(found, Probe) else smaller
        return self._faces[face]

    def _along_scalars(self, face: ModelProgram) -> ModelProgram | None:
        """A linear program finds such a direction in doubles. In many digits it is left to a probe."""
        guess = functools.partial(by_simplex, seconds=self.budget.seconds_left)
        return None if face.digits else along_scalars(face, guess)

    def _probed(self, program: ModelProgram, side: Side) -> Probe | Iterate | None:
        """A probe of all pairs, or of the first ones if all would take long."""
        if (program, side) not in self._probes:
            is_few = len(program.pairs) < _FEW_PAIRS / (5 if program.digits else 1)
            takes_all = (is_few or (side == "primal" and not program.digits)) and affordable(
                program, len(program.pairs), self.budget
            )
            pairs = program.pairs if takes_all else program.pairs[program.first_pairs()]

            def tick(count: int, residual: float) -> None:
                self.budget.spend(program, Progress(len(pairs), count, residual))

            self._probes[program, side] = probe(program, side, pairs, tick)
        return self._probes[program, side]

    def _search(self, bracket: ModelBracket, is_hopeless: Callable[[], bool] = lambda: False) -> None:
        """Solve one face, unless it turns out to have no interior, and take what passes its check."""
        program = bracket.program
        if bracket in self._searched or (program.has_measure and bracket.closed(self.tolerance)):
            return
        reason = None
        if program.digits:
            self._confirm(bracket, *precise_points(bracket, self.tolerance, self.budget, is_hopeless))
        else:
            reason = self.tighten(bracket, self.tolerance, replace(self.budget, is_hopeless=is_hopeless))
            self._take(bracket)
        if bracket.dual is not None or not is_hopeless():
            self._searched.add(bracket)
        if reason not in (None, "precision"):
            raise Stop(reason)

    def _take(self, bracket: ModelBracket) -> None:
        """What a search in doubles has checked. A contradiction must pass the exact checker too."""
        if bracket.program.has_measure:
            self.found.offer_proof(bracket)
            self.found.offer_runs(bracket)
        elif bracket.upper < 0:
            self.found.upper_half = self.found.halves.best_upper(bracket) or self.found.upper_half

    def _confirm(self, bracket: ModelBracket, dual: Iterate | None, run: Iterate | None) -> None:
        """Round the points of a solver in many digits, and let the checker judge them."""
        found, program, halves = self.found, bracket.program, self.found.halves
        digits, kept = _exact_digits(program), Bracket(program.in_doubles)
        found.seems_positive |= program.has_measure and dual is not None and has_positive_limit(dual)
        if dual is not None and (upper := halves.rounded_upper(program, dual, digits)):
            if not program.has_measure:
                found.upper_half = upper
                return
            bracket.dual = kept.dual = _in_doubles(dual, _bound(upper))
            found.offer_proof(kept, upper)
        if run is None or not program.has_measure:
            return
        if program.directions:
            # On a dual face the run only shows that the face is solved.
            bracket.attained = bracket.upper
            return
        exact = exact_run(program, run.frame, run.scalars, digits)
        if lower := halves.lower(exact and exact.stated(), digits):
            kept.run = Run.given(rough(run.frame), rough(run.scalars[: program.scalar_count]), float(_bound(lower)))
            bracket.attained = kept.attained = _bound(lower)
            found.offer_runs(kept, lower)

    def _inner_run(self, program: ModelProgram) -> BasisRun | None:
        """An exact run that has room wherever the program allows any."""
        *_, face = self._primal_faces(program)
        point = self._probed(face, "primal")
        if not isinstance(point, Iterate):
            return None
        return exact_run(face, point.frame, point.scalars, _exact_digits(program))

    def _show_growth(self, whole: ModelProgram) -> None:
        halves = self.found.halves
        for lower in growing_runs(whole, halves, self._inner_run):
            if halves.relaxed_value(lower) == math.inf:
                self.found.lower_half = {"bound": None} | lower
                return

    def _show_contradiction(self, whole: ModelProgram) -> None:
        program = replace(whole, has_measure=False)
        self.found.upper_half = self.found.halves.of_contradictory_equations(program) or self.found.upper_half
        if not self.found.is_infeasible:
            self._from_above(Bracket(program))

    def try_equal_bounds(self) -> None:
        found = self.found
        if found.upper_half and found.lower_half and found.is_closed(self.tolerance) and not found.is_infeasible:
            upper, lower = equal_bounds(found)
            if upper and lower and found.proof.dual:
                found.proof.dual = replace(found.proof.dual, bound=_bound(upper))
                found.runs.attained, found.upper_half, found.lower_half = _bound(lower), upper, lower

    def try_members(self) -> None:
        """True members are needed where a class is not exact, and are a cheap try where the bracket is open."""
        found = self.found
        if not found.is_infeasible and not (found.statement.is_exact and self.is_settled()):
            best = best_random_run if found.statement.real is Real.RANDOM else best_member
            member = best(found.statement, float(found.upper), lambda: self.budget.seconds_left > 0)
            found.member = member if member and member.value > found.lower else None


def _exact_digits(program: ModelProgram) -> int:
    """Those of a solver's point that are worth keeping."""
    return program.digits * 2 // 3 or 15


def _bound(half: Half) -> Any:
    """A Fraction, which a bracket holds in place of a float."""
    return to_fraction(fields.rational(half["bound"]))


def _in_doubles(point: Iterate, bound: float) -> Dual:
    multipliers, frame, others, scalars = map(rough, (point.multipliers, point.frame, point.others, point.scalars))
    return Dual(point.pairs, multipliers, bound, frame, others=others, scalars=scalars)
