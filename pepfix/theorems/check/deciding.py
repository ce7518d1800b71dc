"""Deciding a sign by a cell decomposition. It finds counterexamples, and stands in where no certificate is found."""

from collections.abc import Sequence

from pepfix.checkers.theorem.facts import ANY, NONZERO, ZERO, Fact
from pepfix.proofs.symbolic.cells import Condition, Point, Undecided, find_point


def counterexample(premises: Sequence[Fact], goal: Fact) -> Point | None:
    """A point that meets the premises and not the goal, or None if there is none. May raise Undecided."""
    context, conditions = goal.polynomial.context(), [Condition(*premise) for premise in premises]
    broken = Condition(goal.polynomial, ANY - goal.signs)
    is_convex = all(signs == NONZERO or (signs != ZERO and each.total_degree() <= 1) for each, signs in premises)
    # A strict condition that holds at a point of a convex set holds inside it too, if the set has an interior.
    if is_convex and 0 not in broken.signs:
        interior = [condition.strict for condition in conditions]
        conditions = interior if find_point(context, [interior]) is not None else conditions
    return find_point(context, [[*conditions, broken]])


def decide(premises: Sequence[Fact], goal: Fact) -> bool:
    try:
        return counterexample(premises, goal) is None
    except Undecided:
        return False
