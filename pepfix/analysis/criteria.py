"""Criteria and initial conditions as sums of inner products of a method's vectors."""

import numpy as np

from pepfix.analysis.question import Question

ROUNDING = float(np.finfo(float).eps)


def criterion_factors(
    question: Question, point_of: np.ndarray, x: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows uₖ and vₖ with criterion = Σ Re⟨uₖ, vₖ⟩, from one row xᵢ − x* and one row F xᵢ for each distinct point."""
    chosen = point_of if question.criterion == "residual-sum" else point_of[-1:]
    left = x if question.criterion == "distance" else residuals
    right = x if question.criterion in ("distance", "inner") else residuals
    return left[chosen], right[chosen]


def initial_factor(question: Question, x: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The single row a with initial = ‖a‖²."""
    return (x if question.initial == "distance" else residuals)[:1]


def inner_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Re⟨uₖ, vₖ⟩ for each row k."""
    return np.einsum("ij,ij->i", left, right.conj()).real


def row_norms(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(inner_products(rows, rows))


def hermitian_sum(left: np.ndarray, right: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The Hermitian A with trace(A G) = Σ wₖ Re(uₖ G vₖᴴ)."""
    product = right.conj().T @ (left if weights is None else weights[:, None] * left)
    return (product + product.conj().T) / 2
