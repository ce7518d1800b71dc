"""Solving a model for a search, and the derivative of its Lagrangian by whatever the model was built from.

At a solution the rate equals the Lagrangian, measure + Σ λ · constraint, and by the envelope theorem only the
dependence of its coefficients on a parameter counts. That is read off a second model, built a little further on and
never solved. Its basis is adapted to it like the first one's, so the face on which the multipliers lie stays put.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pepfix.analysis.engine.forms import Forms, Products, by_row, row_norms
from pepfix.analysis.engine.search import Budget, search
from pepfix.analysis.model.coordinates import Coordinates, rounded
from pepfix.analysis.model.faces import evident_face, without_unseen_vectors
from pepfix.analysis.model.layout import Layout
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.solving import solve
from pepfix.batches.deadline import Deadline, OutOfTime
from pepfix.design.landscape import USABLE_GAP, Solution, solve_on
from pepfix.errors import InputError
from pepfix.models.model import Model, statement_of

NUDGE = 2.0**-24
"""The relative change from which a derivative is taken. It balances the second order against rounding."""
_FEW_PAIRS = 800
_FINEST_TOLERANCE = 1e-8
_NOISE = 1e-6
_JUMP = 1e-2


def solve_model(build: Callable[[], Model], gap: float, ceiling: float, deadline: Deadline) -> Solution | None:
    """One run of the interior-point method where that will do, and else all that a rate takes."""
    try:
        statement = statement_of(build())
        face = evident_face(*without_unseen_vectors(ModelProgram.of(statement)))
        if not len(face.measure_rows):
            return None
        if len(face.pairs) <= _FEW_PAIRS and (solution := solve_on(face, face.pairs, gap, ceiling, deadline)):
            return solution
        solved = solve(statement, search, max(gap, _FINEST_TOLERANCE), Budget(deadline.limit, math.inf))
    except InputError:
        return None
    if solved.stopped == "time":
        raise OutOfTime
    if solved.proof.dual is None or not math.isfinite(solved.upper - solved.attained):
        return None
    solution = Solution(solved.proof.program, solved.proof.dual, float(solved.upper - solved.attained))
    return solution if solution.gap < max(gap, USABLE_GAP) else None


class Lagrangian:
    """A solution's multipliers, applied to the rows of its own model or of one nearby."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.program = solution, solution.program
        program, dual = self.program, solution.iterate
        several = len(program.measure_rows) > 1
        rows = [dual.pairs, program.side_rows, *[program.measure_rows] * several, program.equality_rows]
        rows.append(program.matrix_rows)
        self.weights = np.zeros(len(program.kinds))
        self.weights[program.measure_rows] = 1
        self.weights[np.concatenate(rows)] = program.weights(dual)
        self.rows = np.flatnonzero(self.weights)
        self.columns = np.append(program.kept, program.free)
        self.vectors = program.scaled_vectors[:, self.columns]
        self._scalar_count = program.scalar_count + several

    def nearby(self, model: Model) -> Coordinates | None:
        """Another model in this one's terms. None if it has other rows, as where two points coincide in one only."""
        layout, own = Layout(statement_of(model)), self.program.layout
        same = layout.order == own.order and layout.scalar_count == own.scalar_count
        return Coordinates(layout, layout.vectors) if same and np.array_equal(layout.labels, own.labels) else None

    def vectors_of(self, other: Coordinates) -> np.ndarray:
        matrix, adapted = other.matrix, self.program.coordinates.adapted
        if adapted is not None:
            matrix = matrix @ rounded(adapted, len(adapted))
        return (matrix * self.program.sizes.vectors)[:, self.columns]

    def matrix(self, coordinates: Coordinates, vectors: np.ndarray) -> np.ndarray:
        return coordinates.plain_forms(self.rows, vectors).matrix(self.weights[self.rows])

    def magnitude(self) -> float:
        """The size that the terms have before they cancel."""
        forms = self.program.coordinates.plain_forms(self.rows, self.vectors)
        return float(np.abs(self.weights[self.rows]) @ (forms.sizes + np.abs(forms.constants)))

    def differences(self, others: Sequence[tuple[Coordinates, float] | None]) -> Forms:
        """The derivative towards each nearby model, given with the change that led to it. It is 0 without one."""
        own, sizes, magnitude = self.program.layout, self.program.sizes.scalars, self.magnitude()
        base, factors = self.matrix(self.program.coordinates, self.vectors), []
        scalars, constants = np.zeros((len(others), len(sizes))), np.zeros(len(others))
        for k, (other, change) in enumerate(each or (self.program.coordinates, math.inf) for each in others):
            difference = self.matrix(other, self.vectors_of(other)) - base
            if np.linalg.norm(difference) > _JUMP * magnitude:
                change = math.inf
            factors.append(_factors(difference / change))
            scalars[k] = (self.weights @ other.layout.scalars - self.weights @ own.scalars) * sizes / change
            constants[k] = self.weights @ (other.layout.constants - own.constants) / change
        left, right = (
            np.vstack([pair[side][:1] for pair in factors] + [pair[side][1:] for pair in factors]) for side in (0, 1)
        )
        owners = np.repeat(np.arange(len(factors)), [len(pair[0]) - 1 for pair in factors])
        return self.on_face(left, right, owners, scalars, constants)

    def adjoints(self, other: Coordinates, change: float, residuals: np.ndarray) -> np.ndarray:
        """Rows vᵢ with which a push p on the point xᵢ₊₁ moves the Lagrangian by ⟨p, vᵢ⟩.

        `other` is the model in which each xᵢ₊₁ was pushed by `change` times `residuals[i]`. As these are independent,
        the response of every vector to each push can be told apart.
        """
        lengths, order = np.maximum(row_norms(residuals), np.finfo(float).tiny), self.vectors.shape[1]
        moves = (self.vectors_of(other) - self.vectors) / change
        responses = np.linalg.lstsq((residuals / lengths[:, None]).T, moves.T)[0].T / lengths
        return 2 * self.matrix(self.program.coordinates, np.hstack([self.vectors, responses]))[order:, :order]

    def on_face(
        self, left: np.ndarray, right: np.ndarray, owners: np.ndarray, scalars: np.ndarray, constants: np.ndarray
    ) -> Forms:
        """Rows over all basis vectors as rows of the program, in which a free vector's inner products are scalars."""
        program, order = self.program, self.program.order
        all_scalars = np.zeros((len(constants), self._scalar_count))
        all_scalars[:, : scalars.shape[1]] = scalars
        if len(program.free):
            columns = np.zeros(program.layout.order, int)
            columns[np.append(program.kept, program.free)] = np.arange(order + len(program.free))
            i, j = (columns[vectors] for vectors in program.free_entries)
            products = by_row(left[:, i] * right[:, j] + right[:, i] * left[:, j], owners)
            all_scalars[:, program.layout.scalar_count : program.scalar_count] = products
        exact = np.zeros(len(left))
        return Forms(Products(left[:, :order], right[:, :order], exact, exact), owners, all_scalars, constants)

    def gradient(self, changes: Forms) -> np.ndarray:
        run = self.solution.iterate
        return changes.values(run.scalars, run.frame @ run.frame.T) + changes.constants


def _factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As few rows as will do with matrix = sym(leftᵀ right). One pair of rows gives uuᵀ − vvᵀ, as (u + v, u − v)."""
    values, vectors = np.linalg.eigh(matrix)
    noise = _NOISE * np.abs(values).max(initial=0.0)
    rows = vectors.T * np.sqrt(np.abs(values))[:, None]
    parts = rows[values > noise][::-1], rows[values < -noise]
    plus, minus = (np.pad(part, ((0, max(1, *map(len, parts)) - len(part)), (0, 0))) for part in parts)
    return plus + minus, plus - minus
