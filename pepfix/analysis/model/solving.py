"""A model's bracket: the upper bound on a face with a dual interior, the lower on one with a primal interior."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from pepfix.analysis.engine.bracket import Bracket, is_closed
from pepfix.analysis.engine.search import Budget, Tighten
from pepfix.analysis.model.faces import without_unseen_vectors
from pepfix.analysis.model.members import best_member
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.scalar_maps import scalar_face
from pepfix.analysis.model.searcher import Searcher, lowest
from pepfix.analysis.model.simple_runs import offer_simple_runs
from pepfix.analysis.model.solved import Solved
from pepfix.analysis.model.unbounded import LARGE, converges, gets_large
from pepfix.models.statement import Statement

_Bracket = Bracket[ModelProgram]


def solve(statement: Statement, tighten: Tighten, tolerance: float, budget: Budget) -> Solved:
    searcher = Searcher(tighten, tolerance, budget)
    whole, against = without_unseen_vectors(ModelProgram.of(statement))
    runs = Bracket(whole)
    if not whole.first_pairs().all() and not len(whole.equality_rows):
        offer_simple_runs(runs)
    proof, grows = _proof(searcher, runs, against)
    runs.ceiling, solved = proof.upper, Solved(whole, proof, runs)

    def is_settled() -> bool:
        return solved.is_unbounded or is_closed(solved.attained, solved.upper, whole.unit, tolerance)

    def settle(brackets: Iterable[_Bracket | None]) -> bool:
        for bracket in filter(None, brackets):
            solved.runs = bracket if bracket.attained > solved.runs.attained else solved.runs
            solved.is_unbounded = solved.attained == math.inf
            if is_settled():
                return True
        return False

    if not (settle(_run_brackets(searcher, runs, proof, grows=grows)) or grows):
        for other in searcher.reconsidered(runs):
            solved.proof = lowest(solved.proof, other)
            if solved.proof is other and settle([runs, searcher.lifted(other)]):
                break
    is_inside = any(np.all((run.margins > 0) | (run.constants > 0)) for run in runs.anchors)
    is_inside &= not (grows or len(whole.equality_rows) or whole.matrices.size)
    if not (is_settled() or is_inside):
        _without_primal_interior(searcher, solved, grows=grows)
    if solved.attained == -math.inf:
        contradiction = searcher.proof(Bracket(replace(whole, has_measure=False)))[0]
        if contradiction.upper < 0:
            solved.proof, solved.is_infeasible = contradiction, True
    solved.stopped = searcher.stopped
    # The powers of a linear map are nearly dependent, which leaves too thin an interior for a run's check.
    is_thin = statement.matrices and not is_settled()
    if (is_thin or not statement.is_exact) and not solved.is_infeasible:
        member = best_member(solved.statement, solved.upper, searcher.go_on)
        solved.member = member if member and member.lower > solved.lower else None
    return solved


def _proof(searcher: Searcher, runs: _Bracket, against: np.ndarray) -> tuple[_Bracket, bool]:
    """The bracket with the least upper bound, and whether checked directions raise the measure without end."""
    proof, grows = searcher.proof(runs, against)
    if searcher.skipped_pairs and not grows:
        attained = max(each.attained for each in (runs, searcher.lifted(proof)) if each)
        if not is_closed(attained, proof.upper, proof.program.unit, searcher.tolerance):
            searcher.probe_all_pairs()
            other, grows = searcher.proof(runs, against)
            proof = lowest(proof, other)
    return proof, grows and proof.upper == math.inf


def _run_brackets(searcher: Searcher, runs: _Bracket, proof: _Bracket, *, grows: bool) -> Iterator[_Bracket | None]:
    """The ways to a run of the whole program, the cheapest first."""
    yield runs
    yield searcher.lifted(proof)
    if face := scalar_face(runs.program, proof):
        scalar = Bracket(face, proof.upper)
        searcher.search(scalar)
        yield scalar
    if proof.dual is not None and proof.program.matrices.size:
        searcher.search_thin_interior(proof)
        yield searcher.lifted(proof)
    if not grows:
        searcher.search(runs)
        yield runs


def _without_primal_interior(searcher: Searcher, solved: Solved, *, grows: bool) -> None:
    face, inside = searcher.primal_interior(solved.whole)
    runs = solved.runs if face is solved.runs.program else Bracket(face)
    if face is not solved.whole and solved.upper == math.inf:
        grows = searcher.proof(runs)[1]
    # A freed vector's inner products are free only where the other vectors are independent.
    grows = grows and inside is not None and not converges(face, searcher)
    if grows and gets_large(face, searcher):
        solved.is_unbounded = True
        return
    runs.ceiling = solved.upper
    if inside is not None:
        runs.offer_anchor(inside)
    searcher.search(runs)
    if runs.attained > solved.runs.attained:
        solved.runs = runs
    solved.is_unbounded = solved.attained == math.inf or (grows and solved.attained > LARGE * face.unit)
