"""Checking a ray, in a way that no choice of units can change.

A ray sums terms in each equation, and misses by some share of them. So it proves nothing about a point at which those
terms are too large. The data suggest how large they can be: as the data that the ray adds up, or as any one of its
constraints needs by itself. The ray must rule out every point up to 10⁹ times that, and pass SCS's test as well.
"""

import math
from dataclasses import dataclass

import numpy as np

from pepfix.conic.cones.base import norm
from pepfix.conic.cones.orthants import EntrywiseCone
from pepfix.conic.entries import Entries, largest
from pepfix.conic.problem import Problem
from pepfix.conic.referee.question import Question
from pepfix.conic.result import Solution

_EPSILON = float(np.finfo(float).eps)
_FAR = 1e9
# Clarabel's default. A smaller gain, against both the ray's length and its data, is within any usual tolerance.
_LEAST_GAIN = 1e-8
# SCS's default for the miss of a ray that gains 1. With huge terms that is out of reach, and twelve digits must do.
_USUAL_MISS, _TWELVE_DIGITS = 1e-7, 1e-12
# A ray that misses by no more than rounding cannot do better, and less is asked of it. In a linear program a ray
# can be polished so far, and no other counts.
_ROUNDING, _FAR_IF_EXACT = 1e-14, 1e6


@dataclass(frozen=True)
class Evidence:
    """What a ray gains, beside the size that the data suggest for its terms.

    It misses by at most a `share` of the terms of any equation. `miss` and `terms` are norms over all the equations,
    and `length` is the ray's own.
    """

    gain: float
    suggested: float
    share: float
    miss: float
    terms: float
    length: float
    is_linear: bool = False

    @property
    def reach(self) -> float:
        """The ray rules out every point whose Euclidean norm is below this."""
        error = self.miss + _EPSILON * self.terms
        return self.gain / error if error else math.inf

    @property
    def proves(self) -> bool:
        if not self.gain > _LEAST_GAIN * min(self.length, self.suggested):
            return False
        far = _FAR_IF_EXACT if self.share <= _ROUNDING else math.inf if self.is_linear else _FAR
        is_far = self.gain >= far * (self.share + _EPSILON) * self.suggested
        return is_far and (self.miss <= _USUAL_MISS * self.gain or self.share <= _TWELVE_DIGITS)


def weigh_ray(question: Question, ray: Solution) -> Evidence:
    """For a ray of the turned problem. What stands for no bound is left out."""
    ignored = question.bounds.vacuous | question.bounds.infinite
    if ray.y.any():
        return _farkas(question, ray.y, ray.s_nonnegative, ~ignored.indices)
    return _improving(question, ray.x, ~ignored.rows)


def rules_out(problem: Problem, ray: Solution, point: Solution) -> bool:
    """Whether a ray with the gain 1 speaks of a point at all. It does not if its miss there can undo the gain."""
    if ray.y.any():
        return bool(np.abs(problem.adjoint @ ray.y + ray.s) @ np.abs(point.x) < 1)
    return bool(np.abs(problem.constraints @ ray.x) @ np.abs(point.y) < 1)


def suggested_size(data: np.ndarray, ray: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> float:
    """The size of the data that a ray adds up, or the largest that one of its constraints needs by itself.

    Coefficient k lies in the constraint `labels[k]`, and `weights[k]` is its size over the terms of its equation.
    """
    best = largest(weights, labels, len(data))
    return max(float(np.abs(data) @ np.abs(ray)), float(shares(data * (ray != 0), best).max(initial=0.0)))


def shares(parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    """Zero where there is no whole."""
    return np.divide(np.abs(parts), wholes, out=np.zeros(len(wholes)), where=wholes > 0)


def diagonal_terms(entries: Entries, y: np.ndarray, count: int) -> np.ndarray:
    """The sum of the sizes of the terms of A*y at each index, which for a matrix are those on its diagonal."""
    return np.bincount(entries.first, np.abs(entries.value * y[entries.row]) * (entries.first == entries.second), count)


def _farkas(question: Question, y: np.ndarray, nonnegative: np.ndarray, counted: np.ndarray) -> Evidence:
    """bᵀy > 0 with −A*y ∈ K* and Py = 0. The cone is tested with terms of size 1 on the diagonal."""
    problem, indices, entries = question.problem, question.data.indices, question.data.rows
    kept, places = indices.outer(counted), problem.nonnegative_entries
    lifted = (problem.adjoint @ y) * kept
    diagonal = diagonal_terms(entries, y, indices.count) if question.data.row_bits is None else norm(lifted)
    sizes = indices.outer(np.sqrt(diagonal * counted))
    terms = sizes + np.bincount(entries.place, np.abs(entries.value * y[entries.row]), len(sizes)) * kept
    given = np.maximum(nonnegative, 0.0) if nonnegative.size else 0.0
    lifted[places] += np.where(sizes[places] > 0, given, np.maximum(-lifted[places], 0.0))
    outside = problem.simple_cone.project(np.sign(lifted) * shares(lifted, sizes))
    gradient, gradient_terms = question.quadratic_gradient(y)
    missed = np.append(np.where(sizes > 0, outside * sizes, lifted), gradient)
    # The slightest curvature turns the objective round. An error in y changes it only to second order.
    gain = float(problem.rhs @ y) if y @ gradient <= _ROUNDING * (np.abs(y) @ gradient_terms) else 0.0
    suggested = suggested_size(problem.rhs, y, entries.row, shares(entries.value, terms[entries.place]))
    return _evidence(question, y, gain, suggested, missed, np.append(terms, gradient_terms))


def _improving(question: Question, x: np.ndarray, counted: np.ndarray) -> Evidence:
    """⟨C, X⟩ < 0 with X ∈ K and A(X) = 0. An entry of a matrix counts as large as its diagonal allows."""
    problem, indices, entries = question.problem, question.data.indices, question.data.rows
    sizes = indices.outer(np.sqrt(indices.sizes(x)))
    outside = x - problem.simple_cone.project(np.sign(x) * shares(x, sizes)) * sizes
    missed, places = (problem.constraints @ x) * counted, problem.nonnegative_entries
    terms = np.bincount(entries.row, np.abs(entries.value) * sizes[entries.place], len(missed)) * counted
    if question.data.row_bits is not None:
        terms = np.exp2(question.data.row_bits) * norm(x)
    suggested = suggested_size(problem.dense_cost, sizes, entries.place, shares(entries.value, terms[entries.row]))
    missed = np.concatenate([missed, outside, np.minimum(x[places], 0.0)])
    terms = np.concatenate([terms, sizes, sizes[places]])
    return _evidence(question, x, -float(problem.dense_cost @ x), suggested, missed, terms)


def _evidence(
    question: Question, ray: np.ndarray, gain: float, suggested: float, missed: np.ndarray, terms: np.ndarray
) -> Evidence:
    return Evidence(
        gain=gain,
        suggested=suggested,
        share=math.inf if missed[terms == 0].any() else float(shares(missed, terms).max(initial=0.0)),
        miss=norm(missed),
        terms=norm(terms),
        length=norm(ray),
        is_linear=all(isinstance(cone, EntrywiseCone) for cone in question.problem.cones),
    )
