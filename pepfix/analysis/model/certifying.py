"""A model's certificate, from what its solver found."""

import math
from typing import Any

from pepfix.analysis.engine.search import PRECISE_SECONDS, Budget, search
from pepfix.analysis.model.document import listed_run
from pepfix.analysis.model.equal_bounds import equal_bounds
from pepfix.analysis.model.findings import Findings
from pepfix.analysis.model.growth import along_ray
from pepfix.analysis.model.halves import Half
from pepfix.analysis.model.solving import solve
from pepfix.checkers import fields
from pepfix.errors import NoCertificate
from pepfix.models.exactness import Real

_SIMPLE_BITS = 48
_TOLERANCE = 1e-6
_NOTHING: Half = {"bound": None}


def model_certificate(found: Findings) -> dict[str, Any]:
    upper, lower = _infinite(found) or _finite(found)
    if found.statement.unrestored:
        if upper is _NOTHING:
            raise NoCertificate("no certificate: the program is unbounded, but rounding may have made it so")
        lower = _NOTHING
    return found.halves.document | {"upper": upper, "lower": lower}


def _infinite(found: Findings) -> tuple[Half, Half] | None:
    if found.is_infeasible:
        return found.upper_half or _NOTHING, _NOTHING
    if not (found.grows or found.lower == math.inf):
        return None
    halves, lower = found.halves, found.lower_half
    is_simple = False
    if found.member is not None and (is_simple := found.member.scale is None):
        lower = _NOTHING | along_ray(listed_run(halves.zero_run), listed_run(halves.of_member(found.member)))
    if lower is None or not halves.is_on_members(lower, is_simple=is_simple):
        cause = "the program is unbounded, but no run on members of the classes was found that shows it exactly"
        raise NoCertificate(f"no certificate: {cause}")
    return _NOTHING, lower


def _finite(found: Findings) -> tuple[Half, Half]:
    halves, upper = found.halves, found.upper_half
    exact, equal = equal_bounds(found)
    if exact and equal:
        return exact, equal
    if exact and fields.rational(exact["bound"]).height_bits() <= _SIMPLE_BITS:
        upper = exact
    upper, lower = upper or halves.best_upper(found.proof), found.lower_half
    needs_run = found.runs.run is not None and all(class_.is_exact for class_ in halves.claim.classes)
    needs_run &= found.statement.real is Real.ALL
    lower = lower or (halves.best_lower(found.runs) if needs_run else None)
    if upper is None or (needs_run and lower is None):
        budget = Budget(math.inf, math.inf, precise_seconds=4 * PRECISE_SECONDS)
        again = solve(found.statement, search, _TOLERANCE, budget, is_exact=True)
        upper, lower = upper or again.upper_half, lower or again.lower_half
    if upper is None:
        cause = "the solver's multipliers do not hold in exact arithmetic"
        if found.proof.dual is not None and found.proof.dual.needs_mending:
            cause = "the proof needs an identity between steps, which floats miss by rounding; give those as fractions"
        raise NoCertificate(f"no certificate: {cause}")
    member = found.member and halves.lower(halves.of_member(found.member), digits=1)
    offered = halves.lower(halves.zero_run), member, lower
    runs = [half for half in offered if half and halves.is_on_members(half, is_simple=half is not lower)]
    return upper, max(runs, key=lambda half: fields.rational(half["bound"]), default=_NOTHING)
