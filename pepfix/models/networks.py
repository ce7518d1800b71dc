"""Mixing steps: each agent holds a point, and replaces it by a weighted mean of all agents' points."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from pepfix.errors import InputError
from pepfix.models.algebra import MatrixConstraint, Point, Scalar, number
from pepfix.models.classes import holds
from pepfix.models.exactness import Relaxed
from pepfix.models.ledger import Ledger
from pepfix.models.oracles import Component, Operator
from pepfix.models.spans import Span
from pepfix.models.tape import Expansion, Number, Tape

_ROUNDING = Fraction(1, 10**12)


class Network:
    """Calling it on a list with a point for each agent gives the list after one round of mixing."""

    def __init__(self, tape: Tape, agents: int) -> None:
        self._tape, self._agents = tape, agents

    def __call__(self, points: Sequence[Point]) -> list[Point]:
        is_list = isinstance(points, Sequence) and all(isinstance(point, Point) for point in points)
        if not is_list or len(points) != self._agents:
            raise InputError(f"this network mixes a list of {self._agents} points, one for each agent")
        for point in points:
            Point(self._tape).require_same_model(point)
        return self._mixed(points)

    def _mixed(self, points: Sequence[Point]) -> list[Point]:
        raise NotImplementedError


class KnownNetwork(Network):
    def __init__(self, tape: Tape, matrix: Any) -> None:
        try:
            is_square = {len(row) for row in matrix} == {len(matrix)}
        except TypeError:
            is_square = False
        if not is_square:
            raise InputError("a network takes a square matrix as a list of rows, or a number of agents and a gap")
        super().__init__(tape, len(matrix))
        self._rows = [[number(entry, tape) for entry in row] for row in matrix]
        sides = self._rows, list(zip(*self._rows, strict=True))
        if all(any(holds(abs(sum(line) - 1) > _ROUNDING) for line in side) for side in sides):
            raise InputError("each row of a mixing matrix must add up to 1, or else each column")

    def _mixed(self, points: Sequence[Point]) -> list[Point]:
        return [sum(map(Point.scaled, points, row), Point(self._tape)) for row in self._rows]


class _UnknownNetwork(Network):
    """A symmetric matrix that keeps the mean. It acts on the disagreements uₘ = xₘ − mean(x₀, …, xₘ₋₁), for m ≥ 1.

    These are orthogonal coordinates: Σ ‖xₘ − mean‖² = Σ m/(m + 1) · ‖uₘ‖².
    """

    def _mixed(self, points: Sequence[Point]) -> list[Point]:
        mean, disagreements = points[0], []
        for m, point in enumerate(points[1:], 1):
            disagreements.append(point - mean)
            mean += disagreements[-1] / (m + 1)
        mixed = []
        for m, image in reversed(list(enumerate(self._images(disagreements), 1))):
            mean -= image / (m + 1)
            mixed.append(mean + image)
        return [mean, *reversed(mixed)]

    def _images(self, disagreements: list[Point]) -> list[Point]:
        raise NotImplementedError


class TwoAgents(_UnknownNetwork):
    """They have one disagreement, so the matrix inequality below is that of a symmetric operator."""

    def __init__(self, ledger: Ledger, operator: Operator) -> None:
        super().__init__(ledger.tape, 2)
        self._operator = operator
        ledger.relaxed.add(Relaxed.TWO_AGENTS)

    def _images(self, disagreements: list[Point]) -> list[Point]:
        return [self._operator(disagreements[0])]


class MoreAgents(_UnknownNetwork):
    """With each round's disagreements as a column of U, and their images as one of V, UᵀV is symmetric and
    VᵀV ⪯ radius² · UᵀU (Colla and Hendrickx, arXiv 2203.05963).

    The images are those of a `free` operator. That assumes nothing, but shows the solver how long each one is.
    """

    def __init__(self, ledger: Ledger, agents: int, radius: Number, free: Component) -> None:
        super().__init__(ledger.tape, agents)
        self._free = free
        free.record(Point(self._tape), Point(self._tape))
        free.set_solution(Point(self._tape))
        self._ledger, self._radius, self._span = ledger, radius, Span(Expansion(ledger.tape.nodes))
        self._columns: list[tuple[list[Point], list[Point]]] = []
        self._matrix: MatrixConstraint | None = None
        ledger.relaxed.add(Relaxed.MORE_AGENTS)

    def _product(self, left: list[Point], right: list[Point]) -> Scalar:
        terms = (Fraction(m, m + 1) * (u @ v) for m, (u, v) in enumerate(zip(left, right, strict=True), 1))
        return sum(terms, Scalar(self._tape))

    def _images(self, disagreements: list[Point]) -> list[Point]:
        # A dependent column would leave the matrix without an interior.
        if (known := self._span.images(disagreements, len(disagreements))) is not None:
            return known
        images = [self._free.at(u, anew=True).g for u in disagreements]
        product, ledger = self._product, self._ledger
        self._span.add(disagreements, images)
        ledger.assumptions += [product(disagreements, v) == product(images, u) for u, v in self._columns]
        self._columns.append((disagreements, images))
        last = [self._radius**2 * product(disagreements, u) - product(images, v) for u, v in self._columns]
        rows: list[tuple[Scalar, ...]] = []
        if self._matrix is not None:
            ledger.matrices.remove(self._matrix)
            rows = [(*row, entry) for row, entry in zip(self._matrix.entries, last, strict=False)]
        self._matrix = MatrixConstraint((*rows, tuple(last)))
        ledger.matrices.append(self._matrix)
        return images
