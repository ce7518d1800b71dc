"""Checks a model's certificate, version 2. `model_claim` reads it, and `model_runs` checks its lower bound.

Upper bound: the measures are averaged, and what is ≥ 0 or = 0 on every run is added with multipliers of the right sign.
If the scalars cancel and the sum is a constant less a positive semidefinite form, that constant bounds the rate. With
no measure in it, a negative constant shows that no run exists.
"""

import math
from collections import defaultdict
from typing import Any

from flint import fmpq

from pepfix.checkers import semidefinite
from pepfix.checkers.fields import Malformed, Refuted, field, limit_size, rational
from pepfix.checkers.model_claim import Claim, Quantity, combination, entries, is_semidefinite, triangle
from pepfix.checkers.model_runs import Run, attained

__all__ = ["Claim", "Quantity", "Run", "attained", "check", "combination", "proven_upper", "weighted_sum"]


def multipliers(claim: Claim, upper: Any) -> dict[tuple[Any, Any], dict[tuple[int, int], fmpq]]:
    found: dict[tuple[Any, Any], dict[tuple[int, int], fmpq]] = defaultdict(dict)
    for entry in field(upper, "multipliers", list):
        if type(entry) is not list or list(map(type, entry)) != [int, str, int, int, str]:
            raise Malformed(f"{entry!r:.60} is not [class, condition, i, j, multiplier]")
        key, pair, condition = (entry[0], entry[1]), (entry[2], entry[3]), claim.conditions.get((entry[0], entry[1]))
        if not (condition and 0 <= min(pair) <= max(pair) < condition.order and condition.has_pair(*pair)):
            raise Refuted(f"upper bound: the classes have no condition {entry[:4]!r:.60}")
        if pair in found[key]:
            raise Malformed(f"the condition {entry[:4]!r:.60} has two multipliers")
        found[key][pair] = rational(entry[4])
    if len(listed := field(upper, "assumptions", list)) != len(claim.assumptions):
        raise Malformed("the upper bound must list one multiplier for each assumption")
    for k, (condition, given) in enumerate(zip(claim.assumptions, listed, strict=True)):
        if len(rows := given if type(given) is list else [[given]]) != condition.order:
            raise Malformed(f"the multiplier of assumption {k} is not of its order")
        found["assumption", k] = {pair: rational(entry) for pair, entry in triangle(rows).items()}
    return found


def weighted_sum(claim: Claim, upper: Any) -> Quantity:
    """The average of the measures, plus a sum that is ≥ 0 on every run."""
    parts = [(w, claim.measures[k]) for k, w in entries(field(upper, "measures", list), len(claim.measures))]
    shares = [weight for weight, _ in parts]
    for key, weights in multipliers(claim, upper).items():
        relation, _, entry, _ = claim.conditions[key]
        if relation == ">=" and min(weights.values()) < 0:
            raise Refuted(f"upper bound: a multiplier is negative, for {claim.named(key)}")
        if relation == "semidefinite" and not is_semidefinite(weights):
            raise Refuted(f"upper bound: the multiplier is not semidefinite, for {claim.named(key)}")
        parts += [(w * (1 + (relation == "semidefinite" and i != j)), entry(i, j)) for (i, j), w in weights.items()]
    limit_size(len(parts), [w for w, _ in parts] + [term[-1] for _, q in parts for term in (*q[0], *q[1], q[2:])])
    if sum(shares) != int(upper.get("contradiction") is not True) or any(share < 0 for share in shares):
        raise Refuted("upper bound: the weights of the measures must be nonnegative and add up to 1")
    return combination(parts)


def proven_upper(claim: Claim, upper: Any) -> Any:
    contradiction = upper.get("contradiction") is True
    if upper.get("bound", "") is None and not contradiction:
        return math.inf
    if contradiction and upper.get("bound", "") is not None:
        raise Malformed("with contradictory assumptions the upper bound is null")
    bound: Any = -math.inf if contradiction else rational(field(upper, "bound", str))
    total = weighted_sum(claim, upper)
    if total.values:
        raise Refuted(f"upper bound: scalar {total.values[0][0]} does not cancel")
    if total.constant >= 0 if contradiction else total.constant > bound:
        raise Refuted("upper bound: the constants add up to more than it")
    semidefinite.require_semidefinite_slack(-claim.form(total.products), upper)
    return bound


def proven(claim: Claim, upper: Any, lower: Any) -> tuple[Any, Any]:
    """The proven (lower, upper), each a rational or infinite. Raises Malformed or Refuted."""
    above = proven_upper(claim, upper)
    if lower.get("bound", "") is None:
        return attained(claim, lower) if lower.get("growth") is not None else -math.inf, above
    below = rational(field(lower, "bound", str))
    if "points" not in lower or "growth" in lower or attained(claim, lower) < below:
        raise Refuted("lower bound: no worst case is given that reaches it")
    return below, above


def check(document: Any) -> tuple[Any, Any]:
    """The same for a whole certificate."""
    return proven(Claim(document), field(document, "upper", dict), field(document, "lower", dict))
