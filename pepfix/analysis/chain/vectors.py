"""A change of basis with a bound on its rounding errors. It is where a chain's digits cancel."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pepfix.analysis.chain.doubles import TINY, Split, doubles, product_error
from pepfix.analysis.chain.trace import Trace
from pepfix.analysis.engine.rounding import ROUNDING, UNDERFLOW
from pepfix.methods.numbers import ComplexFraction

_TOLERATED = 1e-14


class Vectors(NamedTuple):
    """Rows in the blocks' bases, with their lengths and bounds on the lengths of their rounding errors."""

    rows: np.ndarray
    lengths: np.ndarray
    errors: np.ndarray

    def column(self, index: int | np.integer, factor: complex = 1) -> "Vectors":
        """One row of each matrix, times a factor of modulus 1."""
        return Vectors(factor * self.rows[:, index], self.lengths[:, index], self.errors[:, index])


def _rounded_once(rows: np.ndarray) -> Vectors:
    lengths = np.linalg.norm(rows, axis=-1)
    return Vectors(rows, lengths, 0.51 * ROUNDING * lengths + UNDERFLOW)


def multiplied(first: Split, *others: Split) -> Vectors:
    """The products of stacks of matrices."""
    product, sizes, share = first, np.abs(first.rounded()), 0.0
    # What underflows in one factor, or in one product, is magnified by at most the sum of each other factor's entries.
    lost = TINY * (1 + sizes.sum(axis=2))
    for factor in others:
        moduli = np.abs(factor.rounded())
        product, sizes = product.times(factor), sizes @ moduli
        lost *= 1 + moduli.sum(axis=(1, 2))[:, None]
        share += product_error(moduli.shape[1], is_complex=np.iscomplexobj(product.head))
    rows, lengths, errors = _rounded_once(product.rounded())
    return Vectors(rows, lengths, errors + share * sizes.sum(axis=2) + lost)


def exactly(matrix: np.ndarray, trace: Trace) -> np.ndarray:
    def number(entry: Any) -> Any:
        real = Fraction(entry.real)
        return ComplexFraction(real, Fraction(entry.imag)) if entry.imag else trace.number(real)

    return np.frompyfunc(number, 1, 1)(matrix)


def mend(vectors: Vectors, exact: Callable[[int], np.ndarray], tick: Callable[[], None]) -> None:
    """Replace each product that lost too many digits by its `exact` value, rounded once."""
    is_poor = vectors.errors > _TOLERATED * vectors.lengths + 2 * UNDERFLOW
    for index in np.flatnonzero(is_poor.any(axis=1)).tolist():
        tick()
        better = _rounded_once(doubles(exact(index), np.iscomplexobj(vectors.rows)))
        vectors.rows[index], vectors.lengths[index], vectors.errors[index] = better
