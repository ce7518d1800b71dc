"""Rates that no table of a family can beat. They label a finished design and never enter its search."""

from dataclasses import dataclass
from fractions import Fraction

from pepfix.analysis.question import Question
from pepfix.design.families import Family


@dataclass(frozen=True)
class LowerBound:
    value: float
    source: str


def known_lower_bound(question: Question, family: Family) -> LowerBound | None:
    """The largest bound that we know for this question. Bounds on the steps only shrink the family, so it holds."""
    operator, n, asked = question.operator, family.steps, (question.criterion, question.initial)
    mu, upper = operator.mu, operator.L
    if question.criterion == "residual-sum":
        first = max(upper, -mu) ** 2 if question.initial == "distance" else Fraction(1)
        return LowerBound(float(first), "the first term alone, for any table")
    if mu == upper:
        return LowerBound(0.0, "no rate is negative")
    if operator.split and mu > 0:
        return None
    # F = centre · (I − S), where S is q-Lipschitz.
    centre, q = (upper + mu) / 2, (upper - mu) / (upper + mu) if mu > 0 else Fraction(1)
    if asked in (("distance", "distance"), ("residual", "residual")):
        source = "Bernstein's inequality on linear operators" if mu > 0 else "F = eps * I with eps near 0"
        return LowerBound(float(q ** (2 * n)), f"{source}, for any table")
    if asked != ("residual", "distance") or mu < 0:
        return None
    if mu == 0 and family.memory == 0 and not family.is_complex:
        return LowerBound(float(upper**2 * Fraction(n, n + 1) ** n / (n + 1)), "a plane rotation, for real schedules")
    return LowerBound(float((centre * (1 + q) / sum(q**-k for k in range(n + 1))) ** 2), "Park and Ryu, for any table")
