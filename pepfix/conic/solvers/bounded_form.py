"""A conic program with entrywise bounds in place of slack variables, as SDPNAL+ and 2EBD-HPE want it."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pepfix.conic.cones import Nonnegative, Product
from pepfix.conic.cones.base import norm
from pepfix.conic.lagrangian import Point, ReducedLagrangian
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.row_space import RowSpace
from pepfix.conic.solvers.base import DEFAULT_STEP, splitting_doubles

# A problem whose error gets below this is seldom infeasible, so the search for rays gets less of its time.
_NEARLY_SOLVED = 1e-3
_ROUNDING = 1e-16


def bounded_doubles(problem: Problem) -> int:
    """The peak of a method on the bounded form, with the KM run that looks for rays."""
    entries = getattr(problem.constraints, "nnz", 0)
    return splitting_doubles(problem, 8) + 30 * problem.cone.dimension + 7 * problem.largest_order**2 + 20 * entries


class BoundedForm:
    """Minimise ⟨C, X⟩ with A(X) = b, X ∈ K and lower ≤ X ≤ upper. The dual constraint is A*y + S + Z = C.

    The bounds come from doubly nonnegative cones, and from each row that only ties one entry to a slack of its own.
    Such a row and its slack are left out. No entry has more than one bound. `matrix` is A, if its entries are known.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        matrix = problem.constraints.tocsr() if hasattr(problem.constraints, "tocsr") else None
        self._links = links = _find_links(problem, matrix)
        self._rows = np.delete(np.arange(len(problem.rhs)), links.rows)
        kept = np.ones(problem.cone.dimension, bool)
        kept[links.slacks] = False
        self._columns = np.flatnonzero(kept)
        self.matrix: Any = matrix[self._rows][:, self._columns] if matrix is not None and len(links.rows) else matrix
        self.rows = RowSpace(self.matrix if len(links.rows) else problem.constraints)
        blocks = zip(problem.simple_cone.factors, problem.cone.slices, strict=True)
        cones = (Nonnegative(kept[place].sum()) if isinstance(cone, Nonnegative) else cone for cone, place in blocks)
        self.cone = Product(tuple(cone for cone in cones if cone.dimension))
        self.cost = problem.dense_cost[kept]

        lower, upper, weights = np.full(len(kept), -np.inf), np.full(len(kept), np.inf), np.ones(len(kept))
        lower[problem.nonnegative_entries] = 0.0
        bounds, from_below = (
            problem.rhs[links.rows] / links.entry_weights,
            links.entry_weights * links.slack_weights < 0,
        )
        lower[links.entries[from_below]], upper[links.entries[~from_below]] = bounds[from_below], bounds[~from_below]
        weights[links.entries] = np.abs(links.entry_weights)
        self.lower, self.upper, self._weights = lower[kept], upper[kept], weights[kept]
        self.bounded = np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper))
        self._bounds = np.nan_to_num(self.lower, neginf=0.0) + np.nan_to_num(self.upper, posinf=0.0)

        self._given_rhs, self._rhs_norm = problem.rhs[self._rows], norm(problem.rhs)
        shortest, _ = self.rows.least_norm(self._given_rhs)
        # Rows that contradict each other are for a ray to show. The methods see the nearest consistent ones.
        self.rhs = self.rows.forward(shortest)
        self.primal_scale = math.hypot(norm(shortest), norm(self.clip(np.zeros_like(shortest)))) or 1.0
        self.dual_scale = norm(self.rows.split(self.cost)[0]) or norm(self.cost) or 1.0

    def precondition(self, y: np.ndarray) -> np.ndarray:
        """The inverse of AA* where that is cheap, and else of its diagonal."""
        return y / self._row_squares if self.rows.kind == "cg" else self.rows.solve(y)

    @functools.cached_property
    def _row_squares(self) -> np.ndarray:
        squares = np.ones(1) if self.matrix is None else self.matrix.multiply(self.matrix).sum(axis=1)
        return np.where(squares > 0, squares, 1.0)

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.bounded.size else x

    def onto_bounds(self, x: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """The nearest point within the bounds, and the multipliers Z for which it is x + σZ."""
        inside = self.clip(x)
        return inside, (inside - x) / penalty

    def candidate(self, x: np.ndarray, y: np.ndarray, s: np.ndarray, z: np.ndarray) -> "Candidate":
        """Measure X ∈ K, S ∈ K* and multipliers Z of the right signs, as the problem's own stopping rule will."""
        missed, unmet = self.rows.forward(x) - self._given_rhs, self.rows.adjoint(y) + s + z - self.cost
        outside = norm((x - self.clip(x)) * self._weights) if self.bounded.size else 0.0
        primal_value, dual_value = float(self.cost @ x), float(self._given_rhs @ y + self._bounds @ z)
        size, dual_share = 1 + abs(primal_value) + abs(dual_value), float(x @ unmet)
        errors = Errors(
            primal=math.hypot(norm(missed), outside) / (1 + self._rhs_norm),
            dual=norm(unmet) / (1 + self.problem.cost_norm),
            primal_gap=(primal_value - dual_value + dual_share) / size,
            dual_gap=-dual_share / size,
        )
        return Candidate(self, x, y, s, z, errors, errors.largest)

    def embed(self, start: Solution | None) -> "Candidate":
        """A solution of the problem, or zero, moved into the cones."""
        if start is None:
            zero = np.zeros_like(self.cost)
            return self.candidate(zero, np.zeros_like(self.rhs), zero, zero)
        links, s, z = self._links, start.s.copy(), np.zeros_like(start.s)
        if start.s_nonnegative.size:
            z[self.problem.nonnegative_entries] = np.maximum(start.s_nonnegative, 0.0)
            s -= z
        z[links.entries] = -np.maximum(s[links.slacks], 0.0) * links.entry_weights / links.slack_weights
        x, s, z = (vector[self._columns] for vector in (start.x, s, z))
        return self.candidate(self.cone.project(x), start.y[self._rows], s + self.cone.project(-s), z)

    def recover(self, candidate: "Candidate") -> Solution:
        problem, links = self.problem, self._links
        (x, s, z), y = np.zeros((3, problem.cone.dimension)), np.zeros(len(problem.rhs))
        x[self._columns], s[self._columns], z[self._columns] = candidate.x, candidate.s, candidate.z
        y[self._rows], y[links.rows] = candidate.y, z[links.entries] / links.entry_weights
        slacks = (problem.rhs[links.rows] - links.entry_weights * x[links.entries]) / links.slack_weights
        x[links.slacks], s[links.slacks] = np.maximum(slacks, 0.0), -links.slack_weights * y[links.rows]
        nonnegative = z[problem.nonnegative_entries]
        s[problem.nonnegative_entries] += nonnegative
        return Solution(x, y, s, nonnegative)

    @functools.cached_property
    def witness(self) -> "_Witness":
        return _Witness(self.problem)


@dataclass(frozen=True)
class Errors:
    """The relative residuals, and the two parts of the signed relative gap that they cause."""

    primal: float
    dual: float
    primal_gap: float
    dual_gap: float

    @property
    def primal_side(self) -> float:
        return max(self.primal, abs(self.primal_gap), _ROUNDING)

    @property
    def dual_side(self) -> float:
        return max(self.dual, abs(self.dual_gap), _ROUNDING)

    @property
    def imbalance(self) -> float:
        """The logarithm of the primal side's error over the dual side's."""
        return math.log(self.primal_side) - math.log(self.dual_side)

    @property
    def largest(self) -> float:
        errors = (self.primal, self.dual, abs(self.primal_gap + self.dual_gap))
        return max(errors) if math.isfinite(sum(errors)) else math.inf


@dataclass(frozen=True, eq=False)
class Candidate:
    """An iterate of a bounded form. Its `residual` is its largest error, and after `refined` that of rule (320)."""

    form: BoundedForm
    x: np.ndarray
    y: np.ndarray
    s: np.ndarray
    z: np.ndarray
    errors: Errors
    residual: float

    def refined(self) -> "Candidate":
        lagrangian = self.form.witness.lagrangian
        return dataclasses.replace(self, residual=lagrangian.at(lagrangian.embed(self.solution())).residual)

    def solution(self) -> Solution:
        return self.form.recover(self)

    def rays(self, effort: int) -> Iterator[Solution]:
        return self.form.witness.rays(effort, self.residual)

    def noise(self) -> float:
        return 1e-13


class _Witness:
    """A KM run on the side. Its steps tend to a ray, which those of a method that keeps rescaling need not do."""

    def __init__(self, problem: Problem) -> None:
        self.lagrangian = ReducedLagrangian(problem)
        self._point: Point = self.lagrangian.at(self.lagrangian.embed(None))

    def rays(self, effort: int, error: float) -> Iterator[Solution]:
        before = self._point.residual
        for _ in range(effort // (3 if min(error, before) > _NEARLY_SOLVED else 20)):
            self._point = self.lagrangian.at(self._point.z - 2 * DEFAULT_STEP * self._point.mirrored, self._point)
        return self._point.rays(effort if self._point.residual > 0.7 * before else 0)


@dataclass(frozen=True, eq=False)
class _Links:
    """Rows that read entry_weight · X[entry] + slack_weight · X[slack] = b."""

    rows: np.ndarray
    entries: np.ndarray
    slacks: np.ndarray
    entry_weights: np.ndarray
    slack_weights: np.ndarray


def _find_links(problem: Problem, matrix: Any) -> _Links:
    size = problem.cone.dimension
    matrix = sparse.csr_array((0, size)) if matrix is None else sparse.csr_array(matrix != 0).multiply(matrix).tocsr()
    in_orthant = np.repeat(
        [isinstance(cone, Nonnegative) for cone in problem.cones], [cone.dimension for cone in problem.cones]
    )
    is_slack = in_orthant & (np.bincount(matrix.indices, minlength=size) == 1) & (problem.dense_cost == 0)
    unbounded = ~in_orthant
    unbounded[problem.nonnegative_entries] = False
    rows = np.flatnonzero(np.diff(matrix.indptr) == 2)
    first = matrix.indptr[rows]
    slack_is_first = is_slack[matrix.indices[first]]
    entry, slack = first + slack_is_first, first + ~slack_is_first
    found = np.flatnonzero(is_slack[matrix.indices[slack]] & unbounded[matrix.indices[entry]])
    found = found[np.unique(matrix.indices[entry[found]], return_index=True)[1]]
    entry, slack = entry[found], slack[found]
    return _Links(rows[found], matrix.indices[entry], matrix.indices[slack], matrix.data[entry], matrix.data[slack])
