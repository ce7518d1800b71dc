"""The derivative of a table's own program by its steps.

At a solution the rate equals the Lagrangian criterion + Σ λ · inequality + τ (1 − initial), and by the envelope
theorem only the Lagrangian's own dependence on the table counts.
"""

import numpy as np
from scipy.linalg import solve_triangular

from pepfix.analysis.question import Question
from pepfix.analysis.table.criteria import criterion_factors
from pepfix.analysis.table.merging import MergedTable
from pepfix.analysis.table.program import GramProgram, Points
from pepfix.batches.deadline import Deadline
from pepfix.design.landscape import AboveCeiling, Solution, solve_on
from pepfix.errors import InputError

_MANY_POINTS = 20
_REACHES = (2, 6)


def solve_table(
    question: Question, table: MergedTable, gap: float, ceiling: float, deadline: Deadline
) -> Solution | None:
    try:
        program = GramProgram(question, table)
    except InputError:
        return None
    if program.linear.value > ceiling:
        raise AboveCeiling
    if table.size > _MANY_POINTS and not np.tril(table.increments, -2).any():
        # For most schedules a few pairs a step already bring the bound down to what a linear operator attains.
        for reach in _REACHES:
            solution = solve_on(program, program.pairs[program.near_pairs(reach)], gap, np.inf, deadline)
            if solution and 1 - program.linear.value / solution.rate < 3 * max(solution.gap, gap):
                return solution
    return solve_on(program, program.pairs, gap, ceiling, deadline)


def adjoints(solution: Solution, points: Points) -> np.ndarray:
    """Rows vᵢ with which a change of the increment h_ij moves the Lagrangian by Re⟨dh_ij F xⱼ, vᵢ⟩.

    The shifted residuals F xᵢ − s(xᵢ − x*) stay fixed, since they are the program's basis.
    """
    question, table, pairs = solution.program.question, solution.program.table, solution.iterate.pairs
    shift = question.operator.shift
    slopes = np.array([[a * shift + b for a, b in factors] for factors in question.operator.inequalities], float)
    left_slope, right_slope = (slopes[pairs[:, 2]] * solution.iterate.multipliers[:, None]).T
    inequalities = points.inequalities(pairs)
    pulls = left_slope[:, None] * inequalities.right + right_slope[:, None] * inequalities.left
    index = np.arange(table.size)[:, None]
    forces = ((index == pairs[:, 0]).astype(float) - (index == pairs[:, 1])) @ pulls
    criterion, identity = points.criterion(), np.eye(table.size)
    left_slopes, right_slopes = criterion_factors(question, table.point_of, identity, float(shift) * identity)
    forces += left_slopes.T @ criterion.right + right_slopes.T @ criterion.left
    recurrence = identity - np.eye(table.size, k=-1) + float(shift) * table.increments
    return -solve_triangular(recurrence, forces, lower=True, trans="C", check_finite=False)
