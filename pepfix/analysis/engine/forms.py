"""Quantities that are linear in a Gram matrix and in free scalars, held as inner products and never as matrices."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from pepfix.analysis.engine.rounding import summing_error

NOTHING = np.empty(0)
_LARGE = 10**5
_NO_OWNERS = np.empty(0, int)


def inner_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Re⟨uₖ, vₖ⟩ for each row k."""
    return np.vecdot(right, left).real


def row_norms(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(inner_products(rows, rows))


def triangular(frames: np.ndarray) -> np.ndarray:
    """Lower triangular frames with the same Gram matrices, found without forming those."""
    return np.asarray(np.linalg.qr(frames.mT, mode="r")).mT


def thinned(matrix: np.ndarray) -> Any:
    """The matrix, as a sparse one if it is large and nearly all 0, as the scalars of many small matrices are."""
    if matrix.size < _LARGE or 30 * np.count_nonzero(mask := matrix != 0) > matrix.size:
        return matrix
    places = np.divmod(np.flatnonzero(mask), matrix.shape[1])
    return scipy.sparse.csr_array((matrix[places], places), matrix.shape)


def hermitian_sum(left: np.ndarray, right: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The Hermitian A with trace(A G) = Σ wₖ Re(uₖ G vₖᴴ)."""
    product = right.conj().T @ (left if weights is None else weights[:, None] * left)
    return (product + product.conj().T) / 2


def by_row(terms: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Sums over each row's terms. Every row has one term of its own, and then come further ones for the `owners`."""
    if not len(owners):
        return terms
    rows = terms[: -len(owners)].copy()
    # NumPy has a fast loop for flat arrays only.
    places = owners if rows.ndim == 1 else (owners[:, None] * rows[0].size + np.arange(rows[0].size)).ravel()
    np.add.at(rows.ravel(), places, terms[-len(owners) :].ravel())
    return rows


def by_term(rows: np.ndarray, owners: np.ndarray) -> np.ndarray:
    return np.concatenate([rows, rows[owners]]) if len(owners) else rows


@dataclass(frozen=True)
class Products:
    """The inner products Re⟨leftₖ, rightₖ⟩, with a bound on the rounding error of each row."""

    left: np.ndarray
    right: np.ndarray
    left_error: np.ndarray
    right_error: np.ndarray

    @property
    def values(self) -> np.ndarray:
        return inner_products(self.left, self.right)

    @functools.cached_property
    def norms(self) -> tuple[np.ndarray, np.ndarray]:
        return row_norms(self.left), row_norms(self.right)

    def errors(self, share: float) -> np.ndarray:
        """A bound on the error of each product, if working it out adds this share of its size."""
        left, right = self.norms
        return (self.left_error * (right + self.right_error) + left * self.right_error) * 1.01 + share * left * right


@dataclass(frozen=True)
class Forms:
    """Rows of the kind: a sum of inner products + scalars · F + constant. The terms are laid out as for `by_row`."""

    terms: Products
    owners: np.ndarray
    scalars: np.ndarray
    constants: np.ndarray

    @classmethod
    def each(cls, products: Products, constant: float = 0.0) -> "Forms":
        """One row for each product."""
        count = len(products.left)
        return cls(products, _NO_OWNERS, np.empty((count, 0)), np.full(count, constant))

    @classmethod
    def total(cls, products: Products) -> "Forms":
        """One row for their sum."""
        return cls(products, np.zeros(len(products.left) - 1, int), np.empty((1, 0)), np.zeros(1))

    @classmethod
    def stacked(cls, parts: Sequence["Forms"]) -> "Forms":
        def joined(name: str) -> np.ndarray:
            arrays = [(getattr(part.terms, name), len(part)) for part in parts]
            return np.concatenate([rows[:count] for rows, count in arrays] + [rows[count:] for rows, count in arrays])

        starts = np.cumsum([0, *map(len, parts)])
        return cls(
            Products(*map(joined, ("left", "right", "left_error", "right_error"))),
            np.concatenate([part.owners + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.scalars for part in parts]),
            np.concatenate([part.constants for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.constants)

    @functools.cached_property
    def thin_scalars(self) -> Any:
        return thinned(self.scalars)

    def values(self, scalars: np.ndarray, gram: np.ndarray | None = None) -> np.ndarray:
        """The rows without their constants, where the frame's columns have this Gram matrix or are orthonormal."""
        left = self.terms.left if gram is None else self.terms.left @ gram
        return by_row(inner_products(left, self.terms.right), self.owners) + self.scalars @ scalars

    def errors(self, scalars: np.ndarray) -> np.ndarray:
        """A bound on the error of `values`."""
        most_terms = np.bincount(self.owners).max(initial=0)
        share = summing_error(self.terms.left.shape[1] + most_terms, is_complex=np.iscomplexobj(self.terms.left))
        products = by_row(self.terms.errors(share), self.owners)
        if not len(scalars):
            return products
        sizes = abs(self.thin_scalars)
        return products + summing_error((sizes != 0).sum(axis=1).max(initial=0) + 1) * (sizes @ np.abs(scalars))

    @property
    def sizes(self) -> np.ndarray:
        """How large each row can be when the frame's columns and the scalars have size 1."""
        return self.sizes_with(np.ones(self.scalars.shape[1]))

    def sizes_with(self, scalars: np.ndarray) -> np.ndarray:
        return by_row(np.multiply(*self.terms.norms), self.owners) + abs(self.thin_scalars) @ scalars

    @property
    def reach(self) -> np.ndarray:
        """The squared length of each row's vectors, against which a violation of the row is compared with others."""
        return by_row(np.hypot(*self.terms.norms) ** 2, self.owners)

    def matrix(self, weights: np.ndarray) -> np.ndarray:
        """The matrix of a weighted sum of the rows."""
        return hermitian_sum(self.terms.left, self.terms.right, by_term(weights, self.owners))

    def matrices(self) -> np.ndarray:
        """The matrix of each row."""
        products = by_row(self.terms.right.conj()[:, :, None] * self.terms.left[:, None, :], self.owners)
        return (products + products.conj().mT) / 2
