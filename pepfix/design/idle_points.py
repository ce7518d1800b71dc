"""Leaving a local minimum at which the method wastes an evaluation.

A point whose residual is never used, or that repeats an earlier one, has no pull on the rate, so no local search moves
it to where it would help. Taking it out and adding a step at the end keeps the rate, and gives the search a way down.
"""

from collections.abc import Iterator

import numpy as np

from pepfix.design.families import Family


def rearranged(family: Family, parameters: np.ndarray, step: float) -> Iterator[np.ndarray]:
    """The parameters of each table with one point fewer and a further KM step, or of the family's nearest one."""
    table = family.table(parameters).steps
    for idle in range(1, family.steps):
        twin = int(np.linalg.norm(table[:idle] - table[idle], axis=1).argmin())
        for share in 0, 1:
            folded = table.copy()
            folded[:, twin] += share * table[:, idle]
            shorter = np.delete(np.delete(folded, idle, axis=0), idle, axis=1)
            increments = np.pad(np.diff(shorter, axis=0, prepend=0), (0, 1))
            increments[-1, -2] = step
            yield family.nearest(increments)
