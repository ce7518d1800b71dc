"""A finished model, as the data that solvers and certificates start from."""

import functools
from dataclasses import dataclass

from pepfix.models.algebra import Constraint, MatrixConstraint, Point, Scalar
from pepfix.models.classes import Class, Evaluation
from pepfix.models.exactness import Real
from pepfix.models.oracles import Fresh
from pepfix.models.tape import Expansion, Node, Number, Tape


@dataclass(frozen=True, eq=False)
class Record:
    """A function, indicator or operator with its evaluations, in the order in which they were made."""

    name: str
    class_: Class
    evaluations: tuple[Evaluation, ...]
    fresh: tuple[Fresh | None, ...]
    solution: int | None
    """The evaluation at a zero or fixed point, if there is one."""
    intercept: Point | None
    """g − slope · x, for a class with a slope."""


@dataclass(frozen=True, eq=False)
class Statement:
    """Maximise the least of the measures, over all vectors and scalars that meet the classes and the assumptions."""

    tape: Tape
    nodes: tuple[Node, ...]
    """The tape's nodes. Read vectors from these, since a rate may have mended their rounding errors."""
    order: int
    """The number of basis vectors."""
    scalars: int
    records: tuple[Record, ...]
    assumptions: tuple[Constraint, ...]
    measures: tuple[Scalar, ...]
    steps: int | None
    """The steps of the longest `repeat`."""
    matrices: tuple[MatrixConstraint, ...] = ()
    """Further assumptions."""
    unrestored: tuple[str, ...] = ()
    """The names of PEPit's expressions that rounding may have changed beyond repair. No lower bound is then known."""
    real: Real = Real.ALL
    """The runs that count, as far as ready-made steps and properties go."""
    noises: tuple[int, ...] = ()
    """The node of each."""

    @property
    def imported(self) -> bool:
        """Whether anything was taken from PEPit as mere numbers. Nothing is known of what they were to describe."""
        assumed: list[Constraint | MatrixConstraint] = [*self.assumptions, *self.matrices]
        return (
            bool(self.unrestored)
            or any(item.imported is not None for item in assumed)
            or any(record.class_.is_imported and record.evaluations for record in self.records)
        )

    @functools.cached_property
    def rows(self) -> Expansion:
        return Expansion(self.nodes)

    def coefficients(self, point: Point) -> dict[int, Number]:
        """The point's nonzero coefficients, by basis vector."""
        return {index: point.scale * entry for index, entry in self.rows[point.node].coefficients().items()}

    @property
    def is_exact(self) -> bool:
        """Whether data that meet all inequalities are a real run, on true members of the classes."""
        on_members = all(record.class_.is_exact(len(record.evaluations)) for record in self.records)
        return on_members and self.real is Real.ALL and not self.imported
