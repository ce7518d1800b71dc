"""How much of a bound a point uses, and which of those that were set aside must come back."""

import numpy as np

from pepfix.conic.entries import Data, largest
from pepfix.conic.referee.bounds import Bounds, Marks
from pepfix.conic.units.choice import Units

# Of each row and each index: the share of its room that is used, which is above 1 where a bound is crossed.
Shares = tuple[np.ndarray, np.ndarray]


def used_shares(data: Data, bounds: Bounds, marked: Marks, image: np.ndarray, y: np.ndarray) -> Shares:
    """Of the `marked` bounds, at a point with this y, and whose A(X) without their slacks is `image`."""
    entries, count = data.rows, data.indices.count
    terms = entries.value * y[entries.row]
    lifted = np.bincount(entries.first, terms * entries.leading, count)
    # Off the diagonal either sign uses up room.
    lifted = lifted + np.sqrt(np.bincount(entries.first, (terms * ~entries.leading) ** 2, count))
    return (
        np.divide(image, data.rhs, out=np.zeros_like(image), where=marked.rows),
        np.divide(lifted, bounds.limit, out=np.zeros_like(lifted), where=marked.indices),
    )


def most_used(data: Data, bounds: Bounds, units: Units, shares: Shares, least: float) -> Marks:
    """In each part of the problem, the bound with the largest share, if that is above the `least`."""
    # A bound belongs with the part of its first row or variable.
    rows, indices = units.rhs.part.copy(), units.cost.part.copy()
    others = data.rows.where(~bounds.is_slack)
    rows[others.row], indices[data.rows.first] = units.cost.part[others.first], units.rhs.part[data.rows.row]
    parts = len(units.rhs.level)
    return Marks(
        *(
            (share > least) & (share >= largest(share, part, parts)[part])
            for share, part in zip(shares, (rows, indices), strict=True)
        )
    )
