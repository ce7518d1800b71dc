"""Exact numbers as doubles, and as pairs of doubles where their digits will cancel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pepfix.analysis.engine.rounding import summing_error

TINY = 1e-300
"""More than underflow can add to the error of any sum of products here."""
_HEAD_BITS = 26
_HEAD_MASK = np.uint64(2**64 - 2 ** (53 - _HEAD_BITS))


def _nearest(top: int, bottom: int) -> float:
    return top / bottom


def _with_rest(top: int, bottom: int) -> tuple[float, float]:
    a, b = (nearest := top / bottom).as_integer_ratio()
    return nearest, (top * b - a * bottom) / (bottom * b)


def _converted(
    exact: np.ndarray, convert: Callable[[int, int], Any], count: int, is_complex: bool, tick: Callable[[], None]
) -> np.ndarray:
    """`count` arrays like the exact one. Raises OverflowError."""
    if is_complex:
        real, imag = (np.frompyfunc(lambda entry, part=part: getattr(entry, part), 1, 1) for part in ("real", "imag"))
        parts = [_converted(part(exact), convert, count, False, tick) for part in (real, imag)]
        return parts[0] + 1j * parts[1]
    result, entries = np.zeros((count, exact.size)), exact.ravel()
    nonzero = np.flatnonzero(entries)
    for chunk in np.array_split(nonzero, len(nonzero) // 4096 + 1):
        tick()
        found = [convert(int(entry.numerator), int(entry.denominator)) for entry in entries[chunk].tolist()]
        result[:, chunk] = np.reshape(found, (-1, count)).T
    return result.reshape(count, *exact.shape)


def doubles(exact: np.ndarray, is_complex: bool, tick: Callable[[], None] = lambda: None) -> np.ndarray:
    """Each number rounded once."""
    return _converted(exact, _nearest, 1, is_complex, tick)[0]


class Split(NamedTuple):
    """Numbers head + tail, with about 78 bits. A head has only 26, so the product of two heads is exact."""

    head: np.ndarray
    tail: np.ndarray

    @classmethod
    def of(cls, leading: np.ndarray, rest: np.ndarray | float = 0.0) -> "Split":
        total = np.ascontiguousarray(leading + rest)
        head = (total.view(np.uint64) & _HEAD_MASK).view(total.dtype)
        return cls(head, (leading - head) + rest)

    @classmethod
    def of_exact(cls, exact: np.ndarray, is_complex: bool, tick: Callable[[], None] = lambda: None) -> "Split":
        return cls.of(*_converted(exact, _with_rest, 2, is_complex, tick))

    def at(self, index: Any) -> "Split":
        return Split(self.head[index], self.tail[index])

    def rounded(self) -> np.ndarray:
        return self.head + self.tail

    def times(self, other: "Split") -> "Split":
        """The products of two stacks of matrices, to within `product_error`."""
        rest = self.head @ other.tail + self.tail @ other.rounded()
        # Each part of a complex head is multiplied alone, since the sum of two exact products would be rounded.
        pairs = [(self.head.real, other.head)]
        if np.iscomplexobj(self.head):
            pairs.append((self.head.imag, 1j * other.head))
        terms = (left[:, :, k, None] * right[:, None, k] for left, right in pairs for k in range(left.shape[2]))
        total = next(terms)
        for term in terms:
            # Knuth's TwoSum gives exactly what the addition loses.
            before, total = total, total + term
            added = total - before
            rest += (before - (total - added)) + (term - added)
        return Split.of(total, rest)


def product_error(order: int, *, is_complex: bool) -> float:
    """The error of `Split.times` relative to |left| · |right|, with that of splitting both factors, but for underflow.

    All that is rounded is a sum of at most 4 · order terms, which have a tail in them or are smaller still. A tail is
    below 2⁻²⁵ of its number, so together they are below 2⁻²³ of |left| · |right|.
    """
    return float(summing_error(4 * order, is_complex=is_complex)) * 2.0 ** (3 - _HEAD_BITS)


def careful_sums(weights: np.ndarray, terms: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Σⱼ weights[k, j] · terms[k, j] for each k, with only the products and the result rounded, to first order.

    `sizes[k]` bounds the sum of the products' moduli. Each product is cut at the last bit of a larger power of 2, so
    the leading parts add up exactly. What is cut off is so small that the errors of its sum are of second order.
    """
    cut, reals = np.ldexp(4.0, np.frexp(sizes)[1])[:, None], terms.view(float)
    leading, rest = np.zeros((2, *reals[:, 0].shape))
    for column in range(weights.shape[1]):
        product = weights[:, column, None] * reals[:, column]
        leading += (part := (cut + product) - cut)
        rest += product - part
    return np.asarray((leading + rest).view(terms.dtype))
