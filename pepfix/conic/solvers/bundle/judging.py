"""The referee's checks for a solution of low rank, which forms no dense matrix."""

import dataclasses
import functools
import math

import numpy as np
from scipy import sparse

from pepfix.conic.cones.base import norm
from pepfix.conic.referee.points import usual_error
from pepfix.conic.referee.rays import Evidence, diagonal_terms, shares, suggested_size
from pepfix.conic.result import Measures, Solution
from pepfix.conic.solvers.bundle.lanczos import negative_part
from pepfix.conic.solvers.bundle.low_rank import LowRankSolution
from pepfix.conic.solvers.bundle.sparse_form import SparseForm
from pepfix.conic.units.posing import Posing

# Up to this order a ray is cleaned and checked in its dense form.
_DENSE_RAY_ORDER = 400


@dataclasses.dataclass(frozen=True)
class Verdict:
    """`dual_error` is the dual part of the scaled error, and `negative` bounds the slack's negative eigenvalue."""

    solution: LowRankSolution
    measures: Measures
    dual_error: float
    negative: float


class LowRankJudge:
    """`posed` is the sparse form of the posed problem."""

    def __init__(self, posing: Posing, posed: SparseForm, tol: float) -> None:
        self._posing, self._posed, self._tol = posing, posed, tol
        self._stick, self._in_matrix = posing.yardstick, posing.data.indices.in_matrix

    def verdict(self, factor: np.ndarray, scalars: np.ndarray, y: np.ndarray) -> Verdict:
        posing, stick, form = self._posing, self._stick, self._form
        solution = self.to_given(factor, scalars, y)
        measures = solution.measure(posing.question.given)
        negative = measures.dual_residual * (1 + posing.question.given.cost_norm) / math.sqrt(form.layout.order)

        factor, scalars, y = solution.factor, solution.scalars, solution.y
        diagonal = self._join(np.einsum("ij,ij->i", factor, factor), np.abs(scalars))
        missed, (matrix, slacks) = form.residual(factor, scalars), form.slack(y)
        outside = np.where(form.free | (form.nonnegative & (scalars > 0)), 0.0, np.abs(scalars))
        outside *= stick.x_weights(diagonal)[~self._in_matrix] ** 2
        lifted = self._join(form.cost.diagonal() - matrix.diagonal(), form.scalar_cost - slacks)
        row_terms, index_terms = stick.row_terms(diagonal, missed + form.rhs), stick.index_terms(y, lifted)
        weights = stick.index_weights(index_terms)
        violation = np.abs(form.dual_violation(slacks))
        rows = weights[self._in_matrix]
        if (block := negative * rows.max() ** 2) > self._tol:
            block = negative_part(sparse.csr_array(sparse.diags_array(rows) @ matrix @ sparse.diags_array(rows)))
        dual_error = max(block, float((violation * weights[~self._in_matrix] ** 2).max(initial=0.0)))
        effect = (
            abs(y @ missed) + np.abs(scalars) @ violation + block * (diagonal[self._in_matrix] @ (rows + 1e-150) ** -2)
        )
        effect += stick.overlooked(
            missed, row_terms, self._join(np.maximum(-matrix.diagonal(), 0.0), violation), index_terms
        )
        slack = np.append(matrix.data, slacks)
        errors = (
            usual_error(np.append(violation, negative), posing.data.cost.value, (slack,), (slack, y)),
            usual_error(missed, form.rhs, (missed + form.rhs,), (diagonal, y)),
            stick.row_error(missed, row_terms),
            float(outside.max(initial=0.0)),
            dual_error,
            stick.objective_error(measures.objective, measures.dual_objective, float(effect)),
        )
        return Verdict(solution, dataclasses.replace(measures, scaled_error=max(errors)), dual_error, negative)

    def review(self, solution: LowRankSolution) -> None:
        """Plan to bring back the loose bounds that an accurate solution crosses."""
        if self._posing.has_loose_bounds:
            scalars = solution.scalars * ~self._posing.bounds.slacks_of(self._posing.units.aside.rows)[~self._in_matrix]
            self._posing.bring_back(self._form.residual(solution.factor, scalars) + self._form.rhs, solution.y, 1.0)

    def ray(self, y: np.ndarray) -> tuple[LowRankSolution, float] | None:
        """The user's ray from one of the posed problem, and its reach, unless the referee refuses it."""
        posing, form = self._posing, self._form
        if form.layout.order <= _DENSE_RAY_ORDER:
            nothing = np.zeros(form.layout.dimension)
            if (checked := posing.ray(Solution(nothing, y, nothing))) is None:
                return None
            y, reach = checked[0].y, checked[1]
        else:
            y = y if posing.rescaling.is_identity else y * posing.rescaling.factors_to_given()[1]
            if not (evidence := self._weigh_ray(y)).proves:
                posing.leave_less_out()
                return None
            y, reach = y / evidence.gain, evidence.reach
        slack = form.layout.join(-form.rows.combine(y), -(form.scalar_rows.T @ y))
        no_x = np.zeros((form.layout.order, 1)), 0 * form.scalar_cost
        return LowRankSolution(form.layout.sizes, *no_x, y, slack), reach

    def _weigh_ray(self, y: np.ndarray) -> Evidence:
        """As `weigh_ray` does, with a bound on the least eigenvalue in place of a projection."""
        form, entries = self._form, self._posing.data.rows
        terms = diagonal_terms(entries, y, len(self._in_matrix))
        matrix, diagonal = -form.rows.combine(y), terms[self._in_matrix]
        scaling = sparse.diags_array(shares(np.ones(len(diagonal)), np.sqrt(diagonal)))
        # A row with nothing on its diagonal has to be empty.
        is_empty = not abs(matrix).sum(axis=1)[diagonal == 0].any()
        negative = negative_part(sparse.csr_array(scaling @ matrix @ scaling)) if is_empty else math.inf
        violation = form.dual_violation(-(form.scalar_rows.T @ y))
        weights = shares(entries.value, np.sqrt(terms[entries.first] * terms[entries.second]))
        return Evidence(
            gain=float(form.rhs @ y),
            suggested=suggested_size(form.rhs, y, entries.row, weights),
            share=max(negative, float(shares(violation, terms[~self._in_matrix]).max(initial=0.0))),
            miss=math.hypot(negative * norm(diagonal), norm(violation)),
            terms=float(terms.sum()),
            length=norm(y),
        )

    def to_given(self, factor: np.ndarray, scalars: np.ndarray, y: np.ndarray) -> LowRankSolution:
        rescaling, form, aside = self._posing.rescaling, self._form, self._posing.units.aside
        if not rescaling.is_identity:
            x_factors, y_factors = rescaling.factors_to_given()
            factor, y = factor * np.sqrt(x_factors[self._in_matrix, None]), y * y_factors
            scalars, bounds = scalars * x_factors[~self._in_matrix], self._posing.bounds
            slacks = (np.cumsum(~self._in_matrix) - 1)[bounds.slack[aside.rows]]
            scalars[slacks] = 0.0
            scalars[slacks] = -(form.residual(factor, scalars) / bounds.slack_weight)[aside.rows]
        return _solution(form, factor, scalars, y)

    def from_given(self, start: LowRankSolution) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the scalars of a warm start."""
        rescaling = self._posing.rescaling
        if rescaling.is_identity:
            return start.factor, start.scalars
        factors = rescaling.factors_to_given()[0]
        inverse = 1 / np.where(factors > 0, factors, np.inf)
        return start.factor * np.sqrt(inverse[self._in_matrix, None]), start.scalars * inverse[~self._in_matrix]

    @functools.cached_property
    def _form(self) -> SparseForm:
        posing = self._posing
        return self._posed if posing.posed is posing.question.given else SparseForm(posing.question.given)

    def _join(self, diagonal: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        whole = np.empty(len(self._in_matrix))
        whole[self._in_matrix], whole[~self._in_matrix] = diagonal, scalars
        return whole


def _solution(form: SparseForm, factor: np.ndarray, scalars: np.ndarray, y: np.ndarray) -> LowRankSolution:
    return LowRankSolution(form.layout.sizes, factor, scalars, y, form.layout.join(*form.slack(y)))
