"""Blocks of coordinates, and convex functions that are smooth along each of them."""

import itertools
from collections.abc import Sequence

from pepfix.errors import InputError
from pepfix.models.algebra import Constraint, Point, square
from pepfix.models.classes import Evaluation
from pepfix.models.exactness import Relaxed
from pepfix.models.ledger import Ledger
from pepfix.models.oracles import Component, new_point
from pepfix.models.spans import Span
from pepfix.models.tape import Expansion, Number


class Blocks:
    """A split of the space into orthogonal subspaces. Calling it on a vector gives the vector's part in each."""

    def __init__(self, ledger: Ledger, count: int) -> None:
        self._ledger, self._count = ledger, count
        self._span = Span(Expansion(ledger.tape.nodes))
        self._splits: list[list[Point]] = []
        ledger.relaxed.add(Relaxed.BLOCKS)

    def __len__(self) -> int:
        return self._count

    def __call__(self, vector: Point) -> list[Point]:
        tape = self._ledger.tape
        if not isinstance(vector, Point):
            raise InputError(f"blocks split a point, not {type(vector).__name__}")
        Point(tape).require_same_model(vector)
        if (known := self._span.images([vector], self._count)) is not None:
            return known
        parts = [new_point(tape) for _ in range(self._count - 1)]
        parts.append(vector - sum(parts, Point(tape)))
        self._span.add([vector], parts)
        for other in self._splits:
            self._ledger.assumptions += [
                parts[a] @ other[b] == 0 for a, b in itertools.permutations(range(len(self)), 2)
            ]
        self._ledger.assumptions += [u @ v == 0 for u, v in itertools.combinations(parts, 2)]
        self._splits.append(parts)
        return list(parts)


def smooth_by_blocks(blocks: Blocks, constants: Sequence[Number], part: Component, new: Evaluation) -> list[Constraint]:
    """fᵢ − fⱼ − ⟨gⱼ, Δx⟩ ≥ ‖Δg in the block‖² / (2L) for each block, between the new point and each earlier one."""
    found = []
    for old in itertools.takewhile(lambda each: each is not new, part.evaluations):
        changes = [u - v for u, v in zip(blocks(new.g), blocks(old.g), strict=True)]
        for p, q in (new, old), (old, new):
            excess = p.f - q.f - q.g @ (p.x - q.x)
            found += [2 * L * excess >= square(change) for L, change in zip(constants, changes, strict=True)]
    return found
