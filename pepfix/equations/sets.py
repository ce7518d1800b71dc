"""The closed convex sets in which a zero is sought."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pepfix.equations.arrays import all_finite, norm, number_array, real_matrix
from pepfix.equations.polyhedra import Inequalities
from pepfix.errors import InputError


@dataclass(frozen=True, eq=False)
class Box:
    """lower ≤ x ≤ upper. Each side is a number or an array like x, and may be infinite."""

    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf


@dataclass(frozen=True)
class Orthant:
    """x ≥ 0."""


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """matrix @ x ≤ rhs and lower ≤ x ≤ upper, where the matrix is dense or sparse and acts on x flattened.

    `equality` turns all rows into equations, or those where it is True if it is a list with one entry a row.
    """

    matrix: Any
    rhs: ArrayLike
    _: KW_ONLY
    equality: ArrayLike = False
    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf


@dataclass(frozen=True)
class Projected:
    """A set that is known only by its projection, on flat vectors."""

    project: Callable[[np.ndarray], np.ndarray]

    def violation(self, x: np.ndarray) -> float:
        return norm(self.project(x) - x)


def inequalities(constraint: Any, shape: tuple[int, ...]) -> Inequalities:
    """The checked form of a box, an orthant, a polyhedron or None, for points of the given shape."""
    size = math.prod(shape)
    if constraint is None or isinstance(constraint, Orthant):
        constraint = Box() if constraint is None else Box(0.0)
    if not isinstance(constraint, Box | Polyhedron):
        raise InputError(
            "the constraint must be Box(…), Orthant(), Polyhedron(…), a function that projects, or None, "
            f"not {type(constraint).__name__}"
        )
    lower, upper = (_spread(getattr(constraint, side), f"the {side} bound", shape) for side in ("lower", "upper"))
    if (empty := np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf))).size:
        i = empty[0]
        raise InputError(f"the set is empty: entry {i} must lie between {lower[i]:g} and {upper[i]:g}")
    if isinstance(constraint, Box):
        return Inequalities(lower, upper, np.empty((0, size)), np.empty(0), np.empty(0, bool))
    return Inequalities(lower, upper, *_unit_rows(constraint, size))


def _unit_rows(polyhedron: Polyhedron, size: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """The rows that say anything, scaled to length 1, so that a violation is a distance."""
    matrix = real_matrix(polyhedron.matrix, "the polyhedron's matrix")
    if matrix.ndim != 2 or matrix.shape[1] != size:
        raise InputError(f"the polyhedron's matrix has shape {matrix.shape}, but there are {size} unknowns")
    if not all_finite(matrix):
        raise InputError("the polyhedron's matrix must be finite")
    matrix, rows = sparse.csr_array(matrix), matrix.shape[:1]
    rhs = _spread(polyhedron.rhs, "the polyhedron's rhs", rows)
    equality = np.asarray(polyhedron.equality)
    if equality.dtype != bool or equality.shape not in ((), rows):
        raise InputError(f"equality must be True, False or a list of {rows[0]} of them")
    equality = np.broadcast_to(equality, rows)
    largest = abs(matrix).max(axis=1).toarray().ravel()
    idle = (largest == 0) | np.isinf(rhs)
    if (broken := np.flatnonzero(idle & np.where(equality, rhs != 0, rhs < 0))).size:
        raise InputError(f"the set is empty: no point satisfies row {broken[0]} of the polyhedron")
    matrix = sparse.diags_array(1 / largest[~idle]) @ matrix[~idle]
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    matrix = sparse.diags_array(1 / lengths) @ matrix
    # Dense products are much faster, and here they cost little memory.
    if math.prod(matrix.shape) <= 10_000 + 10 * matrix.nnz:
        matrix = matrix.toarray()
    return matrix, rhs[~idle] / largest[~idle] / lengths, equality[~idle]


def _spread(value: Any, what: str, shape: tuple[int, ...]) -> np.ndarray:
    array = number_array(value, what)
    if np.isnan(array).any():
        raise InputError(f"{what} contains NaN")
    try:
        return np.broadcast_to(array, shape).reshape(-1)
    except ValueError:
        raise InputError(f"{what} has shape {array.shape}, which does not fit {shape}") from None
