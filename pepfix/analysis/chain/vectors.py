"""A change of basis with a bound on its rounding errors. It is where a chain's digits cancel."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pepfix.analysis.chain.stages import extended
from pepfix.analysis.chain.trace import Trace
from pepfix.analysis.engine.rounding import ROUNDING
from pepfix.methods.numbers import ComplexFraction

_EXTENDED_ROUNDING = float(np.finfo(np.longdouble).eps)
_TOLERATED = 1e-14


class Vectors(NamedTuple):
    """Rows in the blocks' bases, with their lengths and bounds on the lengths of their rounding errors."""

    rows: np.ndarray
    lengths: np.ndarray
    errors: np.ndarray

    def column(self, index: int | np.integer, factor: complex = 1) -> "Vectors":
        """One row of each matrix, times a factor of modulus 1."""
        return Vectors(factor * self.rows[:, index], self.lengths[:, index], self.errors[:, index])


def multiplied(*factors: np.ndarray) -> Vectors:
    """The products of stacks of matrices, the first of which is in extended precision."""
    product, bound = factors[0], np.abs(factors[0]).astype(float)
    for factor in factors[1:]:
        product, bound = product @ factor, bound @ np.abs(factor).astype(float)
    rows = product.astype(complex if product.dtype.kind == "c" else float)
    lengths = np.linalg.norm(rows, axis=-1)
    return Vectors(rows, lengths, ROUNDING * lengths + 4 * _EXTENDED_ROUNDING * np.linalg.norm(bound, axis=-1))


def exactly(matrix: np.ndarray, trace: Trace) -> np.ndarray:
    def number(entry: Any) -> Any:
        real = Fraction(entry.real)
        return ComplexFraction(real, Fraction(entry.imag)) if entry.imag else trace.number(real)

    return np.frompyfunc(number, 1, 1)(matrix)


def mend(vectors: Vectors, exact: Callable[[int], np.ndarray], tick: Callable[[], None]) -> None:
    """Replace each product that lost too many digits by its `exact` value, rounded once."""
    for index in np.flatnonzero(np.any(vectors.errors > _TOLERATED * vectors.lengths, axis=1)).tolist():
        tick()
        vectors.rows[index] = extended(exact(index), vectors.rows.dtype.kind == "c")
        vectors.lengths[index] = np.linalg.norm(vectors.rows[index], axis=-1)
        vectors.errors[index] = ROUNDING * vectors.lengths[index]
