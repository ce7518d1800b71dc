"""The sign of a polynomial on a box, where its Bernstein coefficients show it. It spares most cell decompositions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pepfix.checkers.theorem.ratios import Polynomial
from pepfix.proofs.symbolic.ratios import coefficients_in, variables_of

_LARGEST_GRID = 200_000


class End(NamedTuple):
    value: Any
    closed: bool


Box = dict[int, dict[int, End]]
"""For a variable, its lower end under the key −1 and its upper end under 1, as far as it has them."""


def box_around(conditions: Sequence[tuple[Polynomial, frozenset[int]]]) -> Box:
    """The bounds that linear conditions put on single variables."""
    box: Box = {}
    for polynomial, signs in conditions:
        if polynomial.total_degree() == 1 and len(variables := variables_of(polynomial)) == 1:
            slope = polynomial.leading_coefficient()
            end = End(-polynomial(*[0] * polynomial.context().nvars()) / slope, 0 in signs)
            for side in -1, 1:
                if (side if slope > 0 else -side) not in signs:
                    known = box.setdefault(variables[0], {}).get(side)
                    if known is None or (side * end.value, end.closed) < (side * known.value, known.closed):
                        box[variables[0]][side] = end
    return box


def signs_on(box: Box, polynomial: Polynomial) -> set[int]:
    """A set with every sign that a nonzero polynomial has on the box."""
    variables, grid = variables_of(polynomial), 1
    for variable in variables:
        ends, grid = box.get(variable, {}), grid * (polynomial.degrees()[variable] + 1)
        if not ends or (len(ends) == 2 and ends[-1].value >= ends[1].value) or grid > _LARGEST_GRID:
            return {-1, 0, 1}
    closed_ends = []
    for variable in variables:
        # The interval becomes y ≥ 0, with y = 0 at its first end and y = ∞ at the second.
        y, parts = polynomial.context().gen(variable), coefficients_in(polynomial, variable)
        (side, first), *second = box[variable].items()
        top, bottom = (first.value + second[0][1].value * y, 1 + y) if second else (first.value - side * y, y**0)
        degree = len(parts) - 1
        polynomial = sum(part * top**power * bottom ** (degree - power) for power, part in enumerate(parts))
        ends_powers = zip(box[variable].values(), (0, degree), strict=False)
        closed_ends.append((variable, [power for end, power in ends_powers if end.closed]))
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
    if len(signs) == 2:
        return {-1, 0, 1}
    # With one sign throughout, a zero needs a corner of closed ends at which every term vanishes.
    corners = [polynomial.monoms()]
    for variable, powers in closed_ends:
        if powers:
            corners = [[term for term in terms if term[variable] == power] for terms in corners for power in powers]
    return signs if all(corners) else signs | {0}
