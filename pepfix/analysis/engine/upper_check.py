"""The check of an upper bound.

Add up the objective and all rows with their multipliers. If the signs are right, the scalars cancel and the inner
products leave a negative definite form, then the constants bound the objective. The cancelling is exact, and is the
program's part. The form is worked out in floating point, and must be definite by more than its rounding errors.
"""

import math
from dataclasses import replace

import numpy as np

from pepfix.analysis.engine.forms import by_term
from pepfix.analysis.engine.program import Dual, Posed, Program
from pepfix.analysis.engine.rounding import ROUNDING, blocked_product, is_definite


def slack_matrix(posed: Posed, weights: np.ndarray) -> np.ndarray:
    """The matrix of −objective − Σ λ · constraint."""
    return -posed.objective.matrix(np.ones(1)) - posed.constraints.matrix(weights)


def _has_definite_slack(posed: Posed, weights: np.ndarray) -> bool:
    total, error = 0, 0.0
    for forms, factors in (posed.objective, np.ones(1)), (posed.constraints, weights):
        terms, factors = forms.terms, by_term(factors, forms.owners)
        product, share = blocked_product(terms.right.conj().T, factors[:, None] * terms.left)
        total, error = total - product, error + float(np.abs(factors) @ terms.errors(share))
    assert isinstance(total, np.ndarray)
    return is_definite((total + total.conj().T) / 2, error)


def _has_definite_multipliers(posed: Posed, weights: np.ndarray) -> bool:
    """Those of the matrix inequalities. Their entries were rounded once, which the test's own margin covers."""
    return all(is_definite(stack, 0.0) for stack in posed.matrices.duals(weights[len(weights) - posed.matrices.size :]))


def checked_dual(program: Program, dual: Dual) -> Dual | None:
    """The dual point with its scalars cancelled and with the bound that it proves, if it proves one."""
    posed = program.posed(dual.pairs, dual.frame)
    with np.errstate(all="ignore"):
        for balanced in program.balanced(dual):
            weights = program.weights(balanced)
            signs_hold = np.all(weights[: len(weights) - posed.equalities] >= 0)
            if signs_hold and _has_definite_multipliers(posed, weights) and _has_definite_slack(posed, weights):
                constants = np.append(weights * posed.constraints.constants, posed.objective.constants)
                return replace(balanced, bound=math.fsum(constants) + 4 * ROUNDING * float(np.abs(constants).sum()))
    return None
