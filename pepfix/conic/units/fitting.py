"""Two ways to bring entries near 1: Ruiz's method, and a fit of their logarithms. Sizes and exponents are in bits."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import cg

from pepfix.conic.entries import Entries, finite, largest

_DENSE_UNKNOWNS = 300
_CG_STEPS = 300
_SAMPLE_FROM, _SAMPLED_DEGREE = 50_000, 20
_RUIZ_PASSES = 8


@dataclass(frozen=True, eq=False)
class Terms:
    """Under the exponents z, a term has the size bits + z[i] + z[j] + z[k], for its row (i, j, k) of `unknowns`."""

    unknowns: np.ndarray
    bits: np.ndarray

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(np.concatenate([self.unknowns, other.unknowns]), np.concatenate([self.bits, other.bits]))

    def where(self, mask: np.ndarray) -> "Terms":
        return Terms(self.unknowns[mask], self.bits[mask])

    def sizes(self, exponents: np.ndarray) -> np.ndarray:
        return self.bits + exponents[self.unknowns].sum(axis=1)


def equilibrate(entries: Entries, rows: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From these exponents, ones that make the largest entry of each row and of each index about 1."""
    sizes = entries.bits + indices[entries.first] + indices[entries.second]
    rows = -finite(largest(sizes, entries.row, len(rows)), -rows)
    for _ in range(_RUIZ_PASSES):
        sizes = entries.bits + rows[entries.row] + indices[entries.first] + indices[entries.second]
        by_index = finite(entries.largest_by_index(sizes, len(indices)))
        if by_index.min(initial=0.0) > -1:
            break
        indices = indices - by_index / 2
    return rows, indices


def fit(terms: Terms, weights: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """The exponents that make the weighted squares of the sizes least, each with a `pull` towards zero."""
    count = len(pull)
    if len(weights) > _SAMPLE_FROM:
        degrees = np.bincount(terms.unknowns.ravel(), minlength=count)[terms.unknowns].min(axis=1)
        sample = np.random.default_rng(0).random(len(weights)) * degrees < _SAMPLED_DEGREE
        terms, weights = terms.where(sample), weights[sample]
    unknowns = terms.unknowns
    rhs = -np.bincount(unknowns.ravel(), np.repeat(weights * terms.bits, 3), count)
    if count <= _DENSE_UNKNOWNS:
        places = (unknowns[:, :, None] * count + unknowns[:, None, :]).ravel()
        normal = np.bincount(places, np.repeat(weights, 9), count**2).reshape(count, count)
        return lapack.dposv(normal + np.diag(pull + 1e-13 * normal.diagonal()), rhs)[1]
    starts = np.arange(0, unknowns.size + 1, 3)
    system = sparse.csr_array((np.repeat(np.sqrt(weights), 3), unknowns.ravel(), starts), (len(weights), count))
    normal = sparse.csr_array(system.T @ system + sparse.diags_array(pull))
    jacobi = sparse.diags_array(1 / normal.diagonal())
    return cg(normal, rhs, rtol=0.0, atol=1e-2, maxiter=_CG_STEPS, M=jacobi)[0]
