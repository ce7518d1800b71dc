"""What linear operators and quadratics add to a model: equations and one matrix inequality each.

Let the columns of X and G be the differences of the evaluations from a base one. They come from a linear map exactly if
(Bousselmi, Hendrickx and Glineur, arXiv 2302.08781):

    symmetric, with eigenvalues in [μ, L]:   XᵀG = GᵀX    and   (G − μX)ᵀ(LX − G) ⪰ 0,
    skew, with norm at most L:               XᵀG = −GᵀX   and   (G + LX)ᵀ(LX − G) ⪰ 0,
    general, with (U, V) for the transpose:  XᵀV = GᵀU    and   the skew case's inequality for both.

The inequalities are on the symmetric parts. A linear operator's first evaluation is (0, 0).
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from pepfix.models.algebra import Constraint, Derived, MatrixConstraint, Point, square
from pepfix.models.spans import Span
from pepfix.models.statement import Record
from pepfix.models.tape import Expansion

_Columns = dict[int, tuple[Point, Point]]


def base_of(record: Record) -> int:
    return 0 if record.class_.kind == "operator" else record.solution or 0


def linear_constraints(records: Sequence[Record], rows: Expansion) -> tuple[list[Constraint], list[MatrixConstraint]]:
    constraints: list[Constraint] = []
    matrices, columns = [], {}
    for number, record in enumerate(records):
        class_, base = record.class_, base_of(record)
        if class_.linear is None or class_.slope is not None or not record.evaluations:
            continue
        origin = record.evaluations[base]
        own = {i: (x - origin.x, g - origin.g) for i, (x, g, _) in enumerate(record.evaluations) if i != base}
        # A dependent point would leave the matrix without an interior, so its image is fixed instead.
        for index, image in list(dependent_points(own, rows)):
            constraints.append(Constraint(-square(image), derived=Derived(number, "dependent", (base, index))))
            del own[index]
        columns[number] = own
        for i, (x, g) in own.items():
            for j, (u, v) in (columns[number - 1] if class_.linear == "transpose" else own).items():
                if {"symmetric": i < j, "skew": i <= j, "general": False, "transpose": True}[class_.linear]:
                    equation = x @ v + g @ u if class_.linear == "skew" else x @ v - g @ u
                    constraints.append(Constraint(equation, True, derived=Derived(number, "adjoint", (base, i, j))))
        sides = [(g - class_.mu * x, class_.L * x - g) for x, g in own.values()]
        entries = tuple(tuple((a @ d + b @ c) * Fraction(1, 2) for c, d in sides) for a, b in sides)
        if entries:
            matrices.append(MatrixConstraint(entries, derived=Derived(number, "spectrum", (base, *own))))
    return constraints, matrices


def dependent_points(columns: _Columns, rows: Expansion) -> Iterator[tuple[int, Point]]:
    """Each x that is a combination of earlier ones, with its g less the same combination of theirs."""
    span = Span(rows)
    for index, (x, g) in columns.items():
        if (excess := span.add([x], [g])) is not None:
            yield index, excess[0]
