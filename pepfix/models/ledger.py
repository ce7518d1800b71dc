"""What a model has assumed so far, and what its current step can see. Its functions and operators write here too."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pepfix.models.algebra import Constraint, MatrixConstraint, Point
from pepfix.models.exactness import Relaxed
from pepfix.models.tape import ORIGIN, Tape


@dataclass
class _Stretch:
    """One step of a loop, or what lies before or after a loop."""

    state: Any
    """The one that it starts from."""
    first: int
    last: int | None = None
    """Its basis vectors are those from `first` up to `last`."""
    images: dict[tuple[Any, ...], Point] = field(default_factory=dict)
    """The subgradients and images that it has asked for, which may be older."""


class Ledger:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.assumptions: list[Constraint] = []
        self.matrices: list[MatrixConstraint] = []
        self.relaxed: set[Relaxed] = set()
        self.noises: list[int] = []
        """The node of each."""
        self._stretches = [_Stretch((), 0)]

    def begin_loop(self) -> int:
        """Returns the depth at which the loop's steps begin."""
        self._stretches[-1].last = len(self.tape.basis)
        return len(self._stretches)

    def begin_step(self, depth: int, state: Any) -> None:
        self._stretches[depth:] = [_Stretch(state, len(self.tape.basis))]

    def end_loop(self, depth: int, state: Any) -> None:
        # A state may hold anything of the user's, which a pickle could not take along.
        self.begin_step(depth, list(self._points_in(state)))

    def is_first_request(self, name: str, x: Point, image: Point) -> bool:
        """Notes that a component's evaluation is asked for. True if the current stretch has not done so before."""
        images, key = self._stretches[-1].images, (name, x.term, image.term)
        is_first = key not in images
        images[key] = image
        return is_first

    def has_asked(self, name: str) -> bool:
        """Whether the current stretch has asked for any evaluation of this component."""
        return any(key[0] == name for key in self._stretches[-1].images)

    def past(self) -> Iterator[Point]:
        """Vectors that span what came before, but of a loop's earlier steps only what they have handed on.

        So their number is the same in every step, and a step can be traced for a theorem.
        """
        for stretch in self._stretches:
            yield from self._points_in(stretch.state)
            yield from (image for image in stretch.images.values() if image.node != ORIGIN)
            asked = {image.node for image in stretch.images.values()}
            own = self.tape.basis[stretch.first : stretch.last]
            yield from (Point(self.tape, node) for node in own if node not in asked)

    def _points_in(self, state: Any) -> Iterator[Point]:
        if isinstance(state, dict):
            state = [state[key] for key in sorted(state, key=str)]
        if isinstance(state, Point):
            yield state
        elif isinstance(state, tuple | list):
            for part in state:
                yield from self._points_in(part)
        elif type(state) is int and state == 0:
            # A sum of points may start from 0.
            yield Point(self.tape)
