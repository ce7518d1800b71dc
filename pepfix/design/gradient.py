"""The derivative of a table's rate with respect to its steps, from the primal and dual solutions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pepfix.analysis.question import Question
from pepfix.analysis.table.merging import MergedTable
from pepfix.batches.checks import require_finite_rate
from pepfix.batches.deadline import Deadline
from pepfix.design.families import Family
from pepfix.design.landscape import FINEST_GAP
from pepfix.design.tables import Tables
from pepfix.errors import InputError
from pepfix.machine import blas_threads
from pepfix.methods.table import as_method


@dataclass(frozen=True, eq=False)
class GradientResult:
    rate: float
    """The solver's value, unchecked. `pepfix.rate` gives bounds."""
    gradient: np.ndarray
    """∂τ/∂t_ij at [i, j], laid out like `Method.matrix`. For a complex table it is ∂τ/∂Re t + i ∂τ/∂Im t."""


def rate_gradient(
    table: Any,
    *,
    operator: str = "nonexpansive",
    criterion: str = "residual",
    initial: str = "distance",
    form: str = "auto",
) -> GradientResult:
    """The rate of a table and its derivative by every step, for the price of one solve.

    Where several worst cases tie, as they do at most optimal tables, the rate has a kink. The result is then an
    average of their derivatives, and finite differences will not agree with it.
    """
    method, question = as_method(table, form=form), Question.parse(operator, criterion, initial)
    require_finite_rate(question)
    if question.operator.mu == question.operator.L:
        raise InputError("with mu = L the class is a single operator, and there are no multipliers to give a gradient")
    merged = MergedTable.of(method)
    if merged.size <= method.steps:
        raise InputError("two points of the method coincide, and there the rate has no gradient")
    family, gradient = Family("full", method.steps, method.steps, method.is_complex), np.zeros_like(method.matrix)
    tables, parameters = Tables.of(question, family), family.nearest(merged.increments)
    with blas_threads(1):
        solution = tables.solve(parameters, FINEST_GAP, math.inf, Deadline())
        if solution is None:
            raise InputError("the rate of this table cannot be computed accurately enough for a gradient")
        gradient[family.entries] = family.joined(tables.slopes(solution, parameters, Deadline()).gradient)
    # The parameters are the increments h_ij = t_ij − t_i−1,j.
    return GradientResult(solution.rate, np.tril(-np.diff(gradient, axis=0, append=0), -1))
