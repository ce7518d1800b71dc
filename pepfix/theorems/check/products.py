"""A certificate of a sign by a linear program, as a quotient of two nonnegative combinations of products of facts.

By the theorems of Handelman and Krivine there often is one, if the degree is high enough.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from pepfix.checkers.theorem.ratios import Polynomial
from pepfix.proofs.symbolic.ratios import variables_of

_MOST_PRODUCTS, _EXTRA_DEGREES = 2500, 3


class Bound(NamedTuple):
    """A polynomial that is ≥ 0 or > 0, and a formula for it that shows so on its face."""

    polynomial: Polynomial
    text: str
    is_strict: bool


def _connected(polynomial: Polynomial, bounds: Sequence[Bound]) -> list[Bound]:
    """The bounds that share unknowns with the polynomial, or with such a bound."""
    unknowns, found = set(variables_of(polynomial)), list[Bound]()
    while more := [each for each in bounds if each not in found and unknowns.intersection(variables_of(each[0]))]:
        found += more
        unknowns.update(*(variables_of(each.polynomial) for each in more))
    return list(bounds) if polynomial.is_zero() else found


def _products(factors: Sequence[Bound], degree: int, start: Bound) -> Iterator[Bound]:
    yield start
    for number, (polynomial, text, is_strict) in enumerate(factors):
        if (own := max(polynomial.total_degree(), 1)) <= degree:
            longer = Bound(start.polynomial * polynomial, f"{start.text}*{text}", start.is_strict and is_strict)
            yield from _products(factors[number:], degree - own, longer)


def by_products(
    polynomial: Polynomial, bounds: Sequence[Bound], reduced: Callable[[Polynomial], Polynomial], *, strict: bool
) -> str | None:
    """`reduced` takes the equations out of a polynomial."""
    factors, one = _connected(polynomial, bounds), Bound(polynomial.context().constant(1), "", True)
    own = max(polynomial.total_degree(), 0)
    least = max([own, *(each.polynomial.total_degree() for each in factors)])
    for degree in range(least, least + _EXTRA_DEGREES):
        above = list(itertools.islice(_products(factors, degree, one), _MOST_PRODUCTS + 1))
        if len(above) > _MOST_PRODUCTS:
            return None
        below = [one] if polynomial.is_zero() else list(_products(factors, degree - own, one))
        columns = [reduced(each.polynomial) for each in above] + [-reduced(each[0] * polynomial) for each in below]
        marks = [[False] * len(above) + [each.is_strict for each in below]]
        marks += [[each.is_strict for each in above] + [False] * len(below)] * strict
        if (weights := _vanishing_combination(columns, marks)) is not None:
            top, bottom = (
                " + ".join(f"{weight}{each.text}".removeprefix("1*") for weight, each in pairs if weight) or "0"
                for pairs in (zip(weights, above, strict=False), zip(weights[len(above) :], below, strict=True))
            )
            return top if bottom == "1" else f"({top})/({bottom})"
    return None


def _vanishing_combination(columns: Sequence[Polynomial], marks: list[list[bool]]) -> list[fmpq] | None:
    """Weights ≥ 0 with which the columns add up to 0, and of which those of each list of marks add up to 1 or more."""
    import scipy.optimize
    import scipy.sparse

    rows: dict[object, int] = {number: number for number in range(len(marks))}
    entries = [[(rows.setdefault(powers, len(rows)), value) for powers, value in each.terms()] for each in columns]
    for number, marked in enumerate(marks):
        for column, is_marked in zip(entries, marked, strict=False):
            column += [(number, fmpq(1))] * is_marked
        entries.append([(number, fmpq(-1))])
    sizes = [max((abs(value) for _, value in column), default=fmpq(1)) for column in entries]
    triples = [(float(value / sizes[j]), i, j) for j, column in enumerate(entries) for i, value in column]
    values, *places = zip(*triples, strict=True)
    matrix = scipy.sparse.csc_array((values, tuple(places)), shape=(len(rows), len(entries)))
    right = [int(i < len(marks)) for i in range(len(rows))]
    outcome = scipy.optimize.linprog([1] * len(entries), A_eq=matrix, b_eq=right, method="highs-ds")
    if outcome.status != 0:
        return None
    # The columns of a vertex are independent, so its exact weights are the one solution of their equations.
    support = [j for j, weight in enumerate(outcome.x) if weight > 0]
    system = fmpq_mat(len(rows), len(support) + 1)
    for place, column in enumerate([*(entries[j] for j in support), list(enumerate(right))]):
        for i, value in column:
            system[i, place] = value
    solved, rank = system.rref()
    weights = [fmpq(0)] * len(entries)
    for row in solved.tolist()[:rank]:
        if (pivot := next(place for place, entry in enumerate(row) if entry)) == len(support) or row[-1] < 0:
            return None
        weights[support[pivot]] = row[-1]
    return weights[: len(columns)]
