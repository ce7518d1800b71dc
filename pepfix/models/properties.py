"""Properties that hold at each point of a function, set or operator, most of them against its solution.

Each is a rule that gives the assumptions for one evaluation. `exactness.py` says which are exact.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pepfix.errors import InputError
from pepfix.models.algebra import Constraint, Point, reciprocal, square
from pepfix.models.classes import Class, Condition, Evaluation, holds, stated_conditions
from pepfix.models.exactness import Relaxed
from pepfix.models.oracles import Component, Rule
from pepfix.models.tape import Number

# Each takes its constant, and x − x*, g and f − f*.
_INEQUALITIES: dict[str, Callable[[Number, Point, Point, Any], Constraint]] = {
    "lojasiewicz": lambda mu, move, g, gap: square(g) >= 2 * mu * gap,
    "growth": lambda mu, move, g, gap: 2 * gap >= mu * square(move),
    "upper_growth": lambda L, move, g, gap: 2 * gap <= L * square(move),
    "star_convex": lambda mu, move, g, gap: (g - mu * move / 2) @ move >= gap,
    "secant": lambda mu, move, g, gap: (g - mu * move) @ move >= 0,
    "error_bound": lambda L, move, g, gap: square(g) <= L**2 * square(move),
    "weak_minty": lambda rho, move, g, gap: g @ (move + rho * g) >= 0,
}
_FROM_BELOW = "lojasiewicz", "growth", "star_convex", "secant"
FROM_ABOVE = "upper_growth", "error_bound"
_OF_MINIMUM = {"lojasiewicz", "growth", "upper_growth", "star_convex"}


def with_properties(class_: Class, constants: Mapping[str, Number | None], own: Any) -> tuple[Class, list[Rule]]:
    """The class with those of the ready-made properties that have a constant, and with a user's own condition."""
    given = {name: value for name, value in constants.items() if value is not None}
    rules: list[Rule] = []
    if given:
        _require_members(class_, given)
        rules.append(functools.partial(_ready_made, given))
    if conditions := stated_conditions(own, "at_solution"):
        if class_.kind == "operator" and any(condition.values != (0, 0) for condition in conditions):
            raise InputError("an operator has no function values, so at_solution cannot use .f")
        rules.append(functools.partial(_own, conditions))
    return replace(class_, properties=given | ({"at_solution": None} if conditions else {})), rules


def _require_members(class_: Class, given: Mapping[str, Number]) -> None:
    """Then g = s·(x − x*) is a member, for the largest s that the properties ask for."""
    for name, value in given.items():
        if holds(value < 0):
            raise InputError(f"{name} must not be negative, and is {value}")
    is_operator = class_.kind == "operator"
    below = {name: given.get(name) for name in _FROM_BELOW} | {"monotone" if is_operator else "mu": class_.mu}
    above = {name: given.get(name) for name in FROM_ABOVE} | {"L": class_.L}
    if is_operator:
        is_cocoercive = class_.beta is not None and holds(class_.beta > 0)
        above |= {"lipschitz": class_.lipschitz, "1/cocoercive": reciprocal(class_.beta) if is_cocoercive else None}
    for name, low in below.items():
        for other, high in above.items():
            if low is not None and high is not None and holds(low > high):
                raise InputError(f"the class has no member to speak of: {name} = {low} is above {other} = {high}")
        if low is not None and holds(low > 0) and not is_operator and class_.lipschitz is not None:
            raise InputError(f"{name} makes the gradient grow without end, so leave lipschitz out")
    if class_.L is not None and holds(class_.L < 0):
        raise InputError(f"{next(iter(given))} needs an L of at least 0, as a strongly concave function has no minimum")
    if "star_convex" in given and class_.mu is not None and holds(class_.mu >= given["star_convex"]):
        raise InputError(
            f"star_convex adds nothing to mu = {class_.mu}; "
            "for a function that need not be convex, add mu=-L or mu=-math.inf"
        )


def _ready_made(given: Mapping[str, Number], part: Component, point: Evaluation) -> list[Constraint] | None:
    if part.solution is None:
        return None
    solution, class_ = part.evaluations[part.solution], part.class_
    if solution.g.fingerprint:
        raise InputError(
            f"{next(iter(given))} is measured from a zero of {part.name} alone; "
            f"call model.zero({part.name}) before any other zero or fixed point that it takes part in"
        )
    if point is solution:
        return []
    move, g, gap = point.x - solution.x, point.g, point.f - solution.f
    is_convex = class_.mu is not None and holds(class_.mu >= 0)
    found = {name: _INEQUALITIES[name](value, move, g, gap) for name, value in given.items()}
    if is_convex and (cap := given.get("upper_growth")) is not None:
        # The whole tangent at x lies below the parabola.
        found["upper_growth"] = g @ (cap * move - g / 2) >= cap * gap
    if not is_convex and _OF_MINIMUM & given.keys():
        # x* is a minimiser, so not even a gradient step from x leads below f*.
        found["minimum"] = gap >= 0 if class_.L is None else 2 * class_.L * gap >= square(g)
    return list(found.values())


def _own(conditions: tuple[Condition, ...], part: Component, point: Evaluation) -> list[Constraint] | None:
    if part.solution is None:
        return None
    solution = part.evaluations[part.solution]
    if point is not solution:
        return [condition.between(point, solution) >= 0 for condition in conditions]
    if uneven := [condition for condition in conditions if not _is_even(condition, solution)]:
        part.ledger.relaxed.add(Relaxed.UNEVEN)
    # The others vanish at the solution.
    return [condition.between(solution, solution) >= 0 for condition in uneven]


def _is_even(condition: Condition, solution: Evaluation) -> bool:
    """Whether all its terms are of the second order in x − x*, on any linear member."""
    x, g, _ = solution
    factors = (factor for pair in condition.products for factor in pair)
    if any(x.tape.sum_fingerprint([((a + c) * x).term, ((b + d) * g).term]) for a, b, c, d in factors):
        return False
    own, other = condition.values
    return condition.constant == 0 and own + other == 0 and (own == 0 or not g.fingerprint)


def in_ball(center: Point, radius: Number, part: Component, point: Evaluation) -> list[Constraint]:
    return [square(point.x - center) <= radius**2]


def homogeneous(part: Component, point: Evaluation) -> list[Constraint]:
    """A convex function is a support function if all its tangents pass through the origin."""
    return [point.f == point.g @ point.x]
