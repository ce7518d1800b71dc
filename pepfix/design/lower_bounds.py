"""Rates that no table of a family can beat. They label a finished design and never enter its search."""

import math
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
    if family.memory == 0 and not family.is_complex:
        return LowerBound(_rotation_bound(mu, upper, n), "a scaled rotation, for real schedules")
    return LowerBound(float((centre * (1 + q) / sum(q**-k for k in range(n + 1))) ** 2), "Park and Ryu, for any table")


def _rotation_bound(mu: Fraction, upper: Fraction, n: int) -> float:
    """On F = z·I no real step shortens x by more than the factor sin(arg z), so the rate is at least |z|² sin²ⁿ.

    On the class's boundary, with u = |z|², sin² = (u − μ²)(L² − u) / ((μ + L)² u). Every u in [μ², L²] gives a bound,
    so rounding the best one does no harm.
    """
    ratio = float(mu / upper) ** 2
    best = (1 + ratio + math.sqrt((1 + ratio) ** 2 + 4 * (n * n - 1) * ratio)) / (2 * (n + 1))
    u = min(max(Fraction(best) * upper**2, mu**2), upper**2)
    return float(u * ((u - mu**2) * (upper**2 - u) / ((mu + upper) ** 2 * u)) ** n)
