"""Rays of infeasible and unbounded problems, from the limit of the iterates' differences.

Without a fixed point, the steps tend to the shortest vector in the range of T − I. Its part in the range of A*
separates A(X) = b from K, and its part in the kernel of A lies in K and lowers the objective. The steps approach that
limit slowly, so a part that looks settled is polished into a ray.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from pepfix.conic.cones.base import LinearMap, norm
from pepfix.conic.result import Solution

# A ray must rule out every solution up to the reciprocal of this length, in the scale where the data have length 1.
RAY_TOLERANCE = 1e-9
# The check of a ray has a scale of its own, so polishing goes on to rounding, and offers what is this much worse.
_MARGIN, _ROUNDING = 1e-3, 1e-15
_SETTLED = 0.25
_PATIENCE = 8
_SHARPENING_STEPS = 300


def polish(
    part: np.ndarray, gain: np.ndarray, onto_subspace: LinearMap, onto_cone: LinearMap, rounds: int
) -> np.ndarray | None:
    """A v in a cone and a subspace with ⟨gain, v⟩ = 1, by Douglas–Rachford from `part`. `gain` lies in the subspace."""
    # In the limit the gain is the part's squared length. Far from that, no projection is worth its price.
    gained = float(gain @ part)
    if not (gained > 1e-20 and abs(gained - part @ part) <= _SETTLED * gained):
        return None

    def onto_affine(vector: np.ndarray) -> np.ndarray:
        return onto_subspace(vector) + gain * ((1 - gain @ vector) / (gain @ gain))

    z, best, least = part / gained, None, RAY_TOLERANCE / _MARGIN
    gaps: list[float] = []
    patience = max(_PATIENCE, rounds // 4)
    for _ in range(rounds):
        inside = onto_cone(z)
        if (distance := norm(onto_affine(inside) - inside)) < least:
            best, least = inside / (gain @ inside), distance
        if least <= _ROUNDING * norm(inside):
            break
        move = onto_affine(2 * inside - z) - inside
        gaps.append(norm(move))
        if len(gaps) > patience and gaps[-1] > 0.95 * gaps[-1 - patience]:
            break
        z = z + move
    return best


def sharpened(constraints: Any, ray: Solution) -> Solution:
    """A good ray with its last digits, by least squares on the zeros of A*y, or on the other entries of X."""
    if not sparse.issparse(constraints):
        return ray
    if ray.y.any():
        is_zero = np.abs(constraints.T @ ray.y) <= RAY_TOLERANCE * norm(ray.y)
        return Solution(ray.x, _in_kernel(constraints[:, is_zero].T, ray.y), ray.s, ray.s_nonnegative)
    x, used = np.zeros(len(ray.x)), np.abs(ray.x) > RAY_TOLERANCE * norm(ray.x)
    x[used] = _in_kernel(constraints[:, used], ray.x[used])
    return Solution(x, ray.y, ray.s)


def _in_kernel(matrix: Any, vector: np.ndarray) -> np.ndarray:
    return vector - lsmr(matrix, matrix @ vector, maxiter=_SHARPENING_STEPS)[0] if matrix.nnz else vector
