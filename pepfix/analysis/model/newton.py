"""Many digits of a model's worst case, by Newton's method with precise residuals and a Jacobian in doubles.

The unknowns are the multipliers λ, the points P and the scalars s. The equations say that the Lagrangian
Σ λₖ (⟨Aₖ, P Pᵀ⟩ + Bₖ s + cₖ) + rate is stationary. Among the scalars are the rate and the free vectors' products.
It gains ten digits a step at little cost, but unlike the interior-point method it needs the active rows and the rank.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pepfix.analysis.engine.dense_system import independent_columns
from pepfix.analysis.engine.digits import precise, rough, times, working_digits
from pepfix.analysis.engine.forms import by_row, by_term, hermitian_sum
from pepfix.analysis.exact.spans import is_convincing, nearest_simple
from pepfix.analysis.model.layout import MEASURE
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.rebasing import unmoved_vectors
from pepfix.models.tape import Row
from pepfix.rationals import to_flint

_MAX_UNKNOWNS = 900
_MAX_STEPS = 14
_CUTOFFS = 1e-7, 1e-10
_DIGITS = 134
_LAST_ERROR = 1e-120


def simple_solution(
    program: ModelProgram, rows: np.ndarray, weights: np.ndarray, frame: np.ndarray
) -> list[Row] | None:
    """The vectors that are 0 on the worst case near this one, if they and the rate are made of simple fractions."""
    if not frame.size or len(rows) + frame.size + program.layout.scalar_count > _MAX_UNKNOWNS:
        return None
    with working_digits(_DIGITS):
        for points, rate, error in _polished(replace(program, digits=_DIGITS), rows, weights, frame):
            tolerance = to_flint(error) * abs(to_flint(rate))
            if is_convincing(nearest_simple(to_flint(rate), tolerance), tolerance):
                vectors, is_simple = unmoved_vectors(program, points.T, error)
                if is_simple:
                    return vectors
    return None


def _polished(
    program: ModelProgram, rows: np.ndarray, weights: np.ndarray, frame: np.ndarray
) -> Iterator[tuple[np.ndarray, object, float]]:
    """Ever better points, each with the rate and a bound on the relative error, while the method converges."""
    forms, count = program.basis.forms(rows), len(rows)
    left, right, constants, owners = (
        precise(forms.terms.left),
        precise(forms.terms.right),
        forms.constants,
        forms.owners,
    )
    used = independent_columns(rough(forms.scalars) * np.where(weights, np.abs(weights), 1e-8)[:, None])
    linear = precise(np.column_stack([forms.scalars[:, used], -1 * (program.layout.kinds[rows] == MEASURE)]))
    parts = np.cumsum([count, frame.size])
    unknowns = precise(np.concatenate([weights, frame.ravel(), np.zeros(linear.shape[1])]))
    inverse, last = np.empty(0), np.inf
    for step in range(_MAX_STEPS + 1):
        multipliers, points, scalars = np.split(unknowns, parts)
        points = points.reshape(frame.shape)
        first, second, factors = times(left, points), times(right, points), by_term(multipliers, owners)[:, None]
        values = by_row((first * second).sum(axis=1), owners) + times(linear, scalars) + constants
        pulls = times(left.T, factors * second) + times(right.T, factors * first)
        balance = times(linear.T, multipliers) + np.eye(len(scalars))[-1]
        residual = rough(np.concatenate([values, pulls.ravel(), balance]))
        if step <= len(_CUTOFFS):
            u, v, coefficients = rough(left), rough(right), rough(linear)
            slopes = u[:, :, None] * rough(second)[:, None] + v[:, :, None] * rough(first)[:, None]
            gradients = by_row(slopes, owners).reshape(count, -1)
            reach = np.maximum(np.linalg.norm(gradients, axis=1), np.abs(rough(constants)))
            unit = np.abs(weights * reach).max()
            shares = np.where(reach > 0, unit / np.maximum(reach, 1e-300), np.abs(weights))
            scalar_sizes = unit / np.abs(coefficients * shares[:, None]).max(axis=0)
            sizes = np.concatenate([shares, np.ones(frame.size), scalar_sizes])
            if not np.isfinite(sizes).all():
                return
            if not step:
                # The scalars start as those that fit the points best.
                fit = np.linalg.lstsq(coefficients * shares[:, None] * scalar_sizes, -shares * residual[:count])[0]
                unknowns[parts[1] :] += fit * scalar_sizes
                continue
            jacobian, own = np.zeros((len(unknowns),) * 2), slice(*parts)
            jacobian[count:, :count] = np.hstack([gradients, coefficients]).T
            jacobian[own, own] = np.kron(2 * hermitian_sum(u, v, rough(factors[:, 0])), np.eye(frame.shape[1]))
            eigenvalues, vectors = np.linalg.eigh(jacobian * sizes / unit * sizes[:, None])
            is_clear = np.abs(eigenvalues) > _CUTOFFS[step - 1]
            inverse = vectors[:, is_clear] / eigenvalues[is_clear] @ vectors[:, is_clear].T
        change = inverse @ (residual * sizes / unit)
        error = max(np.abs(change).max(), np.abs(residual * sizes / unit).max(), _LAST_ERROR)
        if not error < 1e-2 * last:
            return
        unknowns, last = precise(unknowns - change * sizes), error
        if step > 1:
            yield points, scalars[-1], 1000 * error
