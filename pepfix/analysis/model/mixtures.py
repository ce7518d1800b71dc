"""Writing a matrix M of rows as V M Vᵀ, which says the same.

That makes a face of a matrix inequality a matter of whole rows and columns. It also turns the conditions of a linear
class into ones on the differences of twins.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from pepfix.analysis.model.basis import Basis
from pepfix.models.algebra import add_to
from pepfix.models.tape import Number

Combination = Mapping[int, Number]
Mixtures = dict[int, Combination]
"""For some rows, the sum of rows that takes their place."""


class Entry(NamedTuple):
    """A row of a linear class: the condition between two of its evaluations."""

    record: int
    name: str
    first: int
    second: int


def congruent(
    rows: Mapping[tuple[int, int], int],
    left: Mapping[int, Combination],
    right: Mapping[int, Combination],
    sign: int = 1,
) -> Mixtures:
    """`rows` has the row of each entry, or of its mirror image if that is `sign` times it. `left` and `right` have
    those rows of V that are not the identity's.
    """
    found: Mixtures = {}
    for (i, j), row in rows.items():
        if i in left or j in right:
            found[row] = mixture = dict[int, Number]()
            for (k, a), (m, b) in itertools.product(left.get(i, {i: 1}).items(), right.get(j, {j: 1}).items()):
                if (k, m) in rows or (m, k) in rows:
                    add_to(mixture, {rows[k, m]: a} if (k, m) in rows else {rows[m, k]: sign * a}, b)
    return found


def between_twins(basis: Basis, entries: Mapping[int, Entry | None]) -> Mixtures:
    """The rows of the linear classes, with each evaluation less its twin."""
    matrices: dict[tuple[int, str], dict[tuple[int, int], int]] = {}
    for row, entry in entries.items() if basis.twins else ():
        if entry:
            matrices.setdefault((entry.record, entry.name), {})[entry.first, entry.second] = row

    def less_twins(number: int) -> dict[int, Combination]:
        own = {i for i, _ in matrices.get((number, "spectrum"), ())}
        return {i: {i: 1, twin: -1} for i in own if (twin := basis.twins.get((number, i), -1)) in own}

    found: Mixtures = {}
    for (number, name), rows in matrices.items():
        kind = basis.records[number].class_.linear if name == "adjoint" else None
        other = number - 1 if kind == "transpose" else number
        found |= congruent(rows, less_twins(number), less_twins(other), -1 if kind == "symmetric" else 1)
    return found
