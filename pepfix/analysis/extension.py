"""A nonexpansive map of the whole space through given points (Kirszbraun's theorem, thesis Props. 4.11 and 4.15).

For weights w on the simplex, let x̄ = Σ wᵢxᵢ and ȳ = Σ wᵢyᵢ. The image of x is the ȳ that minimises

    ‖x̄‖² + ‖ȳ‖² − 4⟨x, x̄⟩ + Σ wᵢ(‖xᵢ‖² − ‖yᵢ‖²).

Comparing the optimality conditions at two points gives ‖Δȳ‖² ≤ ‖Δx‖² − ‖Δx − Δx̄‖², and at x = xⱼ they hold for
w = eⱼ precisely when no ‖yᵢ − yⱼ‖ exceeds ‖xᵢ − xⱼ‖. The map is one fixed function, so its calls always agree.
"""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from pepfix.analysis.engine.forms import inner_products, row_norms
from pepfix.analysis.engine.rounding import ROUNDING
from pepfix.errors import InputError


def checked_point(x: ArrayLike, dimension: int) -> np.ndarray:
    point = np.asarray(x)
    if point.dtype == object and all(isinstance(entry, numbers.Real) for entry in point.flat):
        # A step that is a Fraction turns an array of floats into one of objects.
        point = point.astype(float)
    if point.shape != (dimension,) or point.dtype.kind not in "iufc" or not np.all(np.isfinite(point)):
        raise InputError(f"this operator takes a finite vector of {dimension} coordinates, not shape {point.shape}")
    return point


def extended(points: np.ndarray, images: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The image of x. All arrays are real, with one point in a row."""
    nearest = int(row_norms(points - x).argmin())
    # Measured from the nearest point, the result is accurate relative to the distance from it.
    moved, changed, x = points - points[nearest], images - images[nearest], x - points[nearest]
    costs = inner_products(moved - changed, moved + changed) / 2 - 2 * moved @ x
    support, weights = simplex_minimum(np.hstack([moved, changed]), costs, nearest)
    return images[nearest] + weights @ changed[support]


def extended_inverse(points: np.ndarray, images: np.ndarray, target: np.ndarray, share: float) -> np.ndarray:
    """The image y of an x with x + share · y = target, for |share| ≤ 1.

    With that x put in, the optimality conditions are a monotone complementarity problem and no longer a minimisation.
    An interior-point method solves it.
    """
    nearest = int(row_norms(points + share * images - target).argmin())
    moved, changed = points - points[nearest], images - images[nearest]
    target = target - points[nearest] - share * images[nearest]
    matrix = moved @ (moved + 2 * share * changed).T + changed @ changed.T
    costs = inner_products(moved - changed, moved + changed) / 2 - 2 * moved @ target
    size, count = max(np.abs(matrix).max(), np.abs(costs).max()) or 1.0, len(costs)
    system = np.block([[matrix / size, -np.ones((count, 1))], [np.ones((1, count)), np.zeros((1, 1))]])
    weights = np.full(count, 1 / count)
    slacks = (matrix @ weights + costs) / size + 3
    for _ in range(80):
        if (gap := weights @ slacks) < 1e-22:
            break
        wanted = 0.2 * gap / count / weights - slacks
        try:
            change = np.linalg.solve(system + np.diag(np.append(slacks / weights, 0)), np.append(wanted, 0))[:-1]
        except np.linalg.LinAlgError:
            break
        rise = wanted - slacks / weights * change
        length = min(1.0, 0.95 / max(-(change / weights).min(), -(rise / slacks).min(), 0.5))
        weights, slacks = weights + length * change, slacks + length * rise
    return images[nearest] + weights @ changed


def simplex_minimum(rows: np.ndarray, costs: np.ndarray, start: int) -> tuple[list[int], np.ndarray]:
    """The support and the weights that minimise ½‖Σ wᵢ rowᵢ‖² + Σ wᵢ costᵢ on the simplex, by an active-set method.

    Interior-point solvers stop at an accuracy whose square root would show in the image.
    """
    support, weights, norms = [start], np.ones(1), row_norms(rows)
    for _ in range(20 * len(rows) + 50):
        mean = weights @ rows[support]
        slopes = rows @ mean + costs
        noise = 32 * ROUNDING * (norms * (norms + weights @ norms[support]) + np.abs(costs))
        entering = int((slopes + noise).argmin())
        if entering in support or slopes[entering] + noise[entering] >= weights @ (slopes - noise)[support]:
            break
        support, weights = [*support, entering], np.append(weights, 0.0)
        while True:
            direction, reach = _direction(rows[support], costs[support], weights)
            limits = np.divide(-weights, direction, out=np.full(len(weights), np.inf), where=direction < 0)
            leaving = int(limits.argmin())
            weights = np.maximum(weights + min(reach, limits[leaving]) * direction, 0)
            if limits[leaving] >= reach:
                break
            del support[leaving]
            weights = np.delete(weights, leaving)
    return support, weights


def _direction(rows: np.ndarray, costs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """A change of weights that sums to 0, and how far along it the minimum over the rows' affine hull lies."""
    if len(rows) == 1:
        return np.zeros(1), 1.0
    edges = rows[1:] - rows[0]
    lengths = np.maximum(row_norms(edges), np.finfo(float).tiny ** 0.5)
    slopes = (edges @ (weights @ rows) + costs[1:] - costs[0]) / lengths
    vectors, sizes, _ = np.linalg.svd(edges / lengths[:, None], full_matrices=len(edges) > edges.shape[1])
    if len(sizes) < len(edges) or sizes[-1] < 1e-13:
        # The rows are affinely dependent, so the objective is linear along this direction.
        change, reach = -np.copysign(1, vectors[:, -1] @ slopes) * vectors[:, -1], np.inf
    else:
        change, reach = -vectors @ (slopes @ vectors / sizes**2), 1.0
    change = change / lengths
    return np.append(-change.sum(), change), reach
