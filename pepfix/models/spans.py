"""What a linear map does on the span of the vectors that it has been applied to."""

from collections.abc import Sequence
from fractions import Fraction

from pepfix.models.algebra import Point
from pepfix.models.tape import Expansion, Row, combined


class Span:
    """The map takes a list of points, as one long vector, to a list of points."""

    def __init__(self, rows: Expansion) -> None:
        self._rows = rows
        self._echelon: dict[int, tuple[Row, list[Point]]] = {}

    def _reduced(self, points: Sequence[Point], images: Sequence[Point]) -> tuple[Row, list[Point]]:
        """Both less the same combination of what is known. The row is empty if the points lie in the span."""
        rows = [self._rows[point.node] for point in points]
        row = combined(
            (point.scale, Row({index * len(points) + k: top for index, top in own.numerators.items()}, own.denominator))
            for k, (point, own) in enumerate(zip(points, rows, strict=True))
        )
        while row.numerators and (pivot := max(row.numerators)) in self._echelon:
            other, known = self._echelon[pivot]
            factor = Fraction(row.numerators[pivot] * other.denominator, row.denominator * other.numerators[pivot])
            row = combined([(1, row), (-factor, other)])
            images = [image - factor * each for image, each in zip(images, known, strict=True)]
        return row, list(images)

    def images(self, points: Sequence[Point], count: int) -> list[Point] | None:
        """The `count` images, if they follow from those that are known."""
        row, rest = self._reduced(points, [Point(points[0].tape)] * count)
        return None if row.numerators else [-image for image in rest]

    def add(self, points: Sequence[Point], images: Sequence[Point]) -> list[Point] | None:
        """Learn these images. If they follow from those that are known, returns by how much they differ from that."""
        row, rest = self._reduced(points, images)
        if not row.numerators:
            return rest
        self._echelon[max(row.numerators)] = row, rest
        return None
