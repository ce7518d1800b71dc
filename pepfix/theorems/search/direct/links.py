"""A link as the search sees it: its inequalities, and the values of formulas, in a well-chosen basis."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq

from pepfix.analysis.exact.equations import Sparse, rough
from pepfix.checkers.theorem.claim import Claim
from pepfix.checkers.theorem.formulas import Step, formula
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.checkers.theorem.values import CONSTANT, Scalar
from pepfix.theorems.search.direct.regions import Region
from pepfix.theorems.search.direct.windows import Window

_LEAST_ANGLE = 1e-8


def _plainly_independent(directions: list[Sparse], size: int) -> Iterator[Sparse]:
    """Not those that differ from the earlier ones only by the rounding of a float, which would make a bad basis."""
    spanned = np.zeros((size, 0))
    for direction, column in zip(directions, rough(directions, {i: i for i in range(size)}).T, strict=True):
        wider, triangle = np.linalg.qr(np.column_stack([spanned, column / np.linalg.norm(column)]))
        if spanned.shape[1] < size and abs(triangle[-1, -1]) > _LEAST_ANGLE:
            spanned = wider
            yield direction


class Link:
    """A window, in a basis whose first vectors are the small ones. Most faces are then diagonal."""

    def __init__(self, claim: Claim, name: str | int) -> None:
        self.name, self.window = name, Window(claim, name)
        window = self.window
        window.rebase(plain := window.plain_basis())
        region = Region(window)
        directions: list[Sparse] = [
            region.leading(each) for each in window.differences() if each and max(each) < len(plain)
        ]
        directions += [{i: fmpq(1)} for i in range(len(plain))]
        chosen = _plainly_independent(directions, len(plain))
        texts = [" + ".join(f"({w / max(own.values(), key=abs)})*{plain[i]}" for i, w in own.items()) for own in chosen]
        self.in_plain = [window.vector(formula(text), window.home) for text in texts]
        """Each vector of the basis, as a combination of the `plain` ones, which have names."""
        window.rebase(texts)
        self.plain, self.conditions = plain, list(window.conditions())
        # The window remembers the value of a formula only if it meets the same object again.
        self._parsed = functools.cache(formula)

    def scalar(self, text: str, place: Step) -> Scalar:
        return self.window.scalar(self._parsed(text), place)

    def number(self, text: Any, place: Step) -> Ratio:
        return self.scalar(str(text), place).get(CONSTANT, self.window.one * 0)
