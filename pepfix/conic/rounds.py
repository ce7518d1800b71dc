"""Running a solver again where its first run shows that the problem should be posed differently."""

from collections.abc import Callable

from pepfix.conic.budget import Budget
from pepfix.conic.driver import Outcome
from pepfix.conic.result import Solution
from pepfix.conic.units.choice import Plan
from pepfix.conic.units.posing import Posing


def in_rounds(
    pose: Callable[[Plan | None], Posing],
    run: Callable[[Posing, Solution | None], Outcome],
    start: Solution | None,
    budget: Budget,
) -> Outcome:
    """The best outcome of all rounds. Most problems need one, and every plan allows only a few more."""
    posing = pose(None)
    if start is not None and (plan := posing.plan_for(start)) is not None:
        posing = pose(plan)
    best = None
    while True:
        outcome = run(posing, start)
        if outcome.ending == "stalled":
            posing.leave_less_out()
        if best is None or _is_better(outcome, best):
            best = outcome
        ending = outcome.ending if posing.next_plan is None or outcome.ending == "interrupted" else budget.exhausted()
        if ending is not None:
            return best if best.ending == "solved" else best.ended(ending)
        posing, start = pose(posing.next_plan), None


def _is_better(outcome: Outcome, earlier: Outcome) -> bool:
    if "solved" in (outcome.ending, earlier.ending):
        return outcome.ending == "solved"
    return outcome.ray is not None or outcome.measures.error <= earlier.measures.error
