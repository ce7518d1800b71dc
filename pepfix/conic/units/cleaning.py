"""Setting to zero what is only a solver's noise.

The referee holds each equation to its own terms, so one whose terms are all noise fails until they are exactly zero.
"""

from collections.abc import Iterator

import numpy as np

from pepfix.conic.entries import Indices
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.units.choice import Units

_RAY_NOISES = (0.0, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3)


def cleaned_point(problem: Problem, indices: Indices, units: Units, point: Solution, noise: float) -> Solution:
    """Without entries below `noise` times their unit. In a part with b = 0, X = 0 is optimal, and with C = 0, y = 0."""
    has_rhs, has_cost = np.isfinite(units.rhs.level), np.isfinite(units.cost.level)
    if not noise and (has_rhs & has_cost).all():
        return point
    moves = indices.outer(has_rhs[units.cost.part] & (indices.sizes(point.x) >= noise * np.exp2(units.x)))
    prices = indices.outer(has_cost[units.cost.part] & (indices.sizes(point.s) >= noise * np.exp2(units.cost.unit)))
    y = point.y * (has_cost[units.rhs.part] & (np.abs(point.y) >= noise * np.exp2(units.y)))
    nonnegative = point.s_nonnegative
    nonnegative = nonnegative * prices[problem.nonnegative_entries] if nonnegative.size else nonnegative
    return Solution(point.x * moves, y, point.s * prices, nonnegative)


def cleaned_rays(problem: Problem, indices: Indices, units: Units, guess: Solution) -> Iterator[Solution]:
    """The ray in the one independent part of the problem where it gains most, with ever more entries set to zero."""
    nothing = np.zeros(len(guess.x))
    if guess.y.any():
        for kept in _masks(np.abs(guess.y) / np.exp2(units.y), problem.rhs * guess.y, units.rhs.part):
            yield Solution(nothing, guess.y * kept, nothing, guess.s_nonnegative)
    else:
        # Rounding can leave a ray just outside the cone.
        roots = indices.outer(np.exp2(units.x / 2))
        x = problem.simple_cone.project(guess.x / roots) * roots
        gains = -np.add.reduceat(problem.dense_cost * x, indices.diagonal)
        sizes = indices.sizes(x) / np.exp2(units.x)
        for kept in _masks(sizes, gains, units.cost.part):
            yield Solution(x * indices.outer(kept), np.zeros(len(guess.y)), nothing)


def completed_ray(problem: Problem, ray: Solution) -> Solution:
    """With a gain of 1, and with the S that fits y best."""
    if not ray.y.any():
        return Solution(ray.x / -float(problem.dense_cost @ ray.x), ray.y, np.zeros(len(ray.x)))
    gain, lifted = float(problem.rhs @ ray.y), problem.adjoint @ ray.y
    nonnegative, rest = np.maximum(ray.s_nonnegative, 0.0), lifted.copy()
    if nonnegative.size:
        rest[problem.nonnegative_entries] += nonnegative
    slack = problem.simple_cone.project(rest) - lifted
    return Solution(np.zeros(len(slack)), ray.y / gain, slack / gain, nonnegative / gain)


def _masks(sizes: np.ndarray, gains: np.ndarray, part: np.ndarray) -> list[np.ndarray]:
    sizes = sizes * (part == np.bincount(part, gains).argmax())
    masks = (sizes > share * sizes.max() for share in _RAY_NOISES)
    return [mask for count, mask in {np.count_nonzero(mask): mask for mask in masks}.items() if count]
