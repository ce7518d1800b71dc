"""Upper bounds on θ, θ⁺ and max-cut from any dual point, which hold in spite of rounding.

Each is stated on the graph itself, so neither the solver's accuracy nor the rounding of the problem's data can matter.
"""

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from pepfix.conic.cones import Semidefinite
from pepfix.conic.models.graph import Graph
from pepfix.methods.numbers import enclosure

_ROUNDOFF = 2.0**-53
_LARGEST_ENTRY = 1e120
# More than all underflows of a factorisation together, for entries up to the largest.
_UNDERFLOW = Fraction(1e-150)


def stable_set_bound(
    constraints: Any, block: Semidefinite, y: np.ndarray, guess: float | None = None, *, graph: Graph, nonnegative: bool
) -> float:
    """θ ≤ λ_max(M) for any M that is 1 on the diagonal and off the edges. For θ⁺ it may exceed 1 off the edges."""
    dual = 1 + block.unpack(constraints.rmatvec(y)[: block.dimension])
    matrix = np.maximum(dual, 1.0) if nonnegative else np.ones_like(dual)
    first, second = graph.edges.T
    matrix[first, second] = matrix[second, first] = dual[first, second]
    np.fill_diagonal(matrix, 1.0)
    eigenvalue = largest_eigenvalue_bound(matrix, guess)
    return float(graph.vertices) if eigenvalue is None else min(enclosure(eigenvalue)[1], float(graph.vertices))


def maxcut_bound(y: np.ndarray, guess: float | None = None, *, graph: Graph, degrees: np.ndarray) -> float:
    """The relaxation is at most ½Σw + ¼(Σd + n·λ_max(−W − Diag d)) for any d, and at most the positive weights."""
    weights, shifts = graph.weights, -degrees - 4 * y
    matrix = np.diag(-shifts)
    first, second = graph.edges.T
    matrix[first, second] = matrix[second, first] = -weights
    bound = _sum_above(weights[weights > 0])
    guess = None if guess is None else float(4 * guess - 2 * weights.sum() - shifts.sum()) / graph.vertices
    if (eigenvalue := largest_eigenvalue_bound(matrix, guess)) is not None:
        bound = min(bound, _sum_above(weights) / 2 + (_sum_above(shifts) + graph.vertices * eigenvalue) / 4)
    # A weight such as 0.1 was rounded when it was read.
    return enclosure(bound + Fraction(2 * _ROUNDOFF) * _sum_above(np.abs(weights)))[1]


def largest_eigenvalue_bound(matrix: np.ndarray, guess: float | None = None) -> Fraction | None:
    """A number that is proved to be at least λ_max of a symmetric matrix, or None if the entries are out of range.

    If Cholesky's method runs through on B in floating point, then B + E = RᵀR with |E| ≤ γ|Rᵀ||R| for γ ≈ (n + 1)u, in
    any order of summation. So λ_min(B) ≥ −γ/(1 − γ)·trace B. We allow twice that, which also covers dividing by
    reciprocals and the rounding in B = tI − matrix. A `guess` of t that proves right saves the eigenvalues.
    """
    if not np.abs(matrix).max() < _LARGEST_ENTRY:
        return None
    order, shifted = len(matrix), -matrix
    for top in _trials(matrix, guess):
        np.fill_diagonal(shifted, top - matrix.diagonal())
        with contextlib.suppress(np.linalg.LinAlgError):
            if np.isfinite(np.linalg.cholesky(shifted)).all():
                rounding = Fraction(2 * (order + 3) * _ROUNDOFF) * _sum_above(shifted.diagonal())
                return Fraction(top) + rounding + _UNDERFLOW
    return None


def _trials(matrix: np.ndarray, guess: float | None) -> Iterator[float]:
    margin = 4 * len(matrix) * _ROUNDOFF * float(np.abs(matrix).sum(axis=1).max()) + 1e-140
    if guess is not None and abs(guess) < _LARGEST_ENTRY:
        yield guess + margin
    top = float(np.linalg.eigvalsh(matrix)[-1])
    yield from (top + margin * 10**power for power in range(12))


def _sum_above(values: np.ndarray) -> Fraction:
    """`fsum` rounds once, so the sign of what it leaves says whether the next float is needed."""
    terms = values.tolist()
    total = math.fsum(terms)
    return Fraction(math.nextafter(total, math.inf) if math.fsum([*terms, -total]) > 0 else total)
