"""The two halves of a model's certificate, from what its solver found."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.search import Budget
from pepfix.analysis.model.solved import Solved
from pepfix.analysis.result import RateResult
from pepfix.analysis.table.as_model import table_model
from pepfix.checkers import fields
from pepfix.checkers.model import Claim
from pepfix.models.algebra import Scalar
from pepfix.models.model import statement_of
from pepfix.proofs.model.exact import exact_lower, exact_upper
from pepfix.proofs.model.face import Face
from pepfix.proofs.model.growth import growing_lower, solved_afresh
from pepfix.proofs.model.lower import member_run, reached, rounded_lower, shortened, zero_run
from pepfix.proofs.model.upper import rounded_upper, upper_half
from pepfix.proofs.rationals import to_flint

Half = dict[str, Any]

_SIMPLE_BITS = 48
_NEAR_ZERO = 1e-5
_SHORT_LOSS = 2e-6
_NOTHING: Half = {"bound": None}


@np.errstate(all="ignore")
def model_bounds(claim: Claim, solved: Solved) -> tuple[Half | None, Half]:
    """The upper half, or None if there is none to be had, and the lower."""
    if solved.is_unbounded:
        lower = growing_lower(claim, solved)
        return (_NOTHING, lower) if lower else (None, _NOTHING)
    if solved.proof.dual is None:
        return None, _NOTHING
    proof = Face(claim, solved.proof.program)
    if solved.is_infeasible:
        return rounded_upper(proof, solved.proof), _NOTHING
    runs = proof if solved.runs.program is solved.proof.program else Face(claim, solved.runs.program)
    upper = None
    # The search for equal bounds rests on guesses, and any of them may lead to a singular or overflowing matrix.
    with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError):
        if _may_be_simple(solved) and (found := exact_upper(proof, solved.proof)):
            value = fields.rational(found[0]["bound"])
            upper = found[0] if value.height_bits() <= _SIMPLE_BITS else None
            if equal := exact_lower(runs, solved.runs, found[1], value):
                return found[0], equal
    upper = upper or rounded_upper(proof, solved.proof)
    if solved.attained <= 0 <= solved.upper <= _NEAR_ZERO * solved.whole.unit and not (upper and upper["bound"] == "0"):
        upper = _without_limits(claim, solved) or upper
    return upper, _lower(runs, solved) or _NOTHING


def _lower(runs: Face, solved: Solved) -> Half | None:
    """The best of the solver's run, the best linear member, and the run in which everything is 0."""
    claim, found = runs.claim, []
    if solved.member is not None:
        found.append(shortened(reached(claim, member_run(solved.member))))
    if solved.runs.run is not None and all(class_.is_exact for class_ in claim.classes):
        found.append(rounded_lower(runs, solved.runs) or _with_short_vectors(claim, solved))
    if not any(half and fields.rational(half["bound"]) > to_flint(max(solved.whole.floor, 0.0)) for half in found):
        found.insert(0, reached(claim, zero_run(claim)))
    return max(filter(None, found), key=lambda half: fields.rational(half["bound"]), default=None)


def _with_short_vectors(claim: Claim, solved: Solved) -> Half | None:
    """Beside a very long vector, the room that a run has is lost in the rounding."""
    other = solved.short_runs(Budget(math.inf, math.inf), _SHORT_LOSS)
    return None if other is solved.runs else rounded_lower(Face(claim, other.program), other)


def _without_limits(claim: Claim, solved: Solved) -> Half | None:
    """A proof of "≤ 0" gives no weight to an inequality with a positive constant, so it is looked for without those."""
    statement = solved.statement
    kept = [
        replace(item, scalar=Scalar(statement.tape)) if item.scalar.constant > 0 and not item.is_equality else item
        for item in statement.assumptions
    ]
    records = tuple(
        record
        if record.class_.kind == "operator"
        else replace(record, class_=replace(record.class_, lipschitz=None, diameter=None))
        for record in statement.records
    )
    smaller = solved_afresh(replace(statement, records=records, assumptions=tuple(kept)))
    face, upper = Face(claim, smaller.proof.program), None
    if smaller.proof.dual is not None and not smaller.is_unbounded:
        upper = rounded_upper(face, smaller.proof)
    upper = upper or upper_half(face, {("measure", 0): fmpq(1)}, fmpq_mat(claim.order, 0))
    return upper if upper and fields.rational(upper["bound"]) <= 0 else None


def _may_be_simple(solved: Solved) -> bool:
    """Whether the solver came close, and the steps are no rounded irrational numbers."""
    weights = [weight for node in solved.statement.nodes if not isinstance(node, int) for weight, _ in node]
    rounded = any(min(abs(weight.numerator), weight.denominator).bit_length() > 40 for weight in weights)
    gap = solved.upper - solved.attained
    return not rounded and math.isfinite(gap) and gap <= 1e-4 * max(abs(solved.upper), solved.whole.unit)


def solved_again(result: RateResult) -> Solved:
    """The model of a table whose rate was known to be infinite without a solver."""
    assert result.method is not None
    assert result._question is not None
    return solved_afresh(statement_of(table_model(result.method.rows, result._question).model))
