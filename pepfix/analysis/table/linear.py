"""The worst linear operator: F = z·I for a complex scalar z on the boundary of the class."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.linalg import solve_triangular

from pepfix.analysis.engine.rounding import ROUNDING, solution_errors, summing_error
from pepfix.analysis.operators import OperatorClass
from pepfix.analysis.question import Question
from pepfix.analysis.table.criteria import criterion_factors, initial_factor
from pepfix.analysis.table.merging import MergedTable
from pepfix.errors import InputError
from pepfix.methods.table import Tick

_PEAKS = 6
_ZOOM = 12
_ZOOM_ROUNDS = 5
_BLOCK = 32
_RANGE = 1e130


@dataclass(frozen=True)
class LinearWorstCase:
    offset: complex
    """z minus the class's shift. It is in the class exactly, so every pairwise inequality holds."""
    value: float
    """criterion / initial on this operator, less an allowance for rounding."""
    x: np.ndarray
    """The distinct points, from x₀ = 1 with x* = 0."""
    sizes: np.ndarray
    """The largest that linear operators make x₀ − x* and each (F − shift) xᵢ when the initial quantity is 1."""


def boundary(operator: OperatorClass, angles: np.ndarray) -> np.ndarray:
    """z − shift along the boundary of the class's scalars; angle 0 is z = μ and ±π is z = L."""
    width = float(operator.L - operator.mu)
    if not operator.split:
        sine = np.sin(angles / 2)
        return float(operator.mu - operator.shift) + width * sine * (sine + 1j * np.cos(angles / 2))
    # The first quarter turn runs up the chord Re z = μ, and the second along the circle over [0, L].
    mu, diameter = float(operator.mu), float(operator.L)
    wrapped = np.angle(np.exp(1j * angles))
    share = np.abs(wrapped) / (np.pi / 2)
    remaining = np.arcsin(np.sqrt(width / diameter)) * np.minimum(2 - share, 1)
    height = diameter * np.sin(remaining) * np.cos(remaining) * np.minimum(share, 1)
    real = np.where(share > 1, width - diameter * np.sin(remaining) ** 2, 0.0) if mu < diameter else 0.0
    return real + 1j * np.sign(wrapped) * height


def trajectories(table: MergedTable, scalars: np.ndarray, tick: Tick = lambda: None) -> np.ndarray:
    """The method's distinct points (rows) on F = z·I for each z (columns), from x₀ = 1."""
    x = np.empty((table.size, len(scalars)), complex)
    x[0] = 1
    flat = x.view(table.increments.dtype)
    for start in range(1, table.size, _BLOCK):
        tick()
        rows = table.increments[start : start + _BLOCK]
        earlier = rows[:, :start] @ flat[:start]
        for i, (row, move) in enumerate(zip(rows, earlier, strict=True), start):
            move += row[start:i] @ flat[start:i]
            x[i] = x[i - 1] - scalars * move.view(complex)
    return x


def _ratios(question: Question, table: MergedTable, scalars: np.ndarray, x: np.ndarray) -> np.ndarray:
    # Dividing both residuals by z keeps the ratio finite at z = 0.
    residuals = scalars * x if question.anchored else x
    left, right = criterion_factors(question, table.point_of, x, residuals)
    return (left * right.conj()).real.sum(axis=0) / np.abs(initial_factor(question, x, residuals)[0]) ** 2


def ratios_at(question: Question, table: MergedTable, offsets: np.ndarray) -> np.ndarray:
    """criterion / initial on F = (shift + offset)·I, for each offset."""
    scalars = float(question.operator.shift) + offsets
    return _ratios(question, table, scalars, trajectories(table, scalars))


def linear_worst_case(question: Question, table: MergedTable, tick: Tick = lambda: None) -> LinearWorstCase:
    """Scan the boundary, where the ratio has its maximum, and zoom in on the highest peaks."""
    operator, shift = question.operator, float(question.operator.shift)
    count = 4 * table.size + 32
    spacing = np.pi / count
    angles = spacing * np.arange(-count if np.iscomplexobj(table.steps) else 0, count + 1)
    offsets = boundary(operator, angles)
    with np.errstate(all="ignore"):
        x = trajectories(table, shift + offsets, tick)
        ratios = _ratios(question, table, shift + offsets, x)
        sizes = _sizes(question, offsets, x)
    if not (np.all(sizes < _RANGE) and ratios.max() < _RANGE**2):
        raise InputError("the iterates grow beyond the range of floating point: the rate may be above 1e260")
    if operator.mu < operator.L and not (np.all(sizes > 1 / _RANGE) and ratios.max() > _RANGE**-2):
        raise InputError("the iterates shrink beyond the range of floating point: the rate may be below 1e-260")

    padded = np.pad(ratios, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((ratios >= padded[:-2]) & (ratios >= padded[2:]))
    centres = angles[peaks[np.argsort(-ratios[peaks], kind="stable")[:_PEAKS]]]
    for _ in range(_ZOOM_ROUNDS):
        tick()
        spacing /= _ZOOM
        grid = centres[:, None] + spacing * np.arange(-_ZOOM, _ZOOM + 1)
        ratios = ratios_at(question, table, boundary(operator, grid.ravel())).reshape(grid.shape)
        centres = grid[np.arange(len(grid)), ratios.argmax(axis=1)]
    offset = inside(operator, complex(boundary(operator, centres)[ratios.max(axis=1).argmax()]))
    x = trajectories(table, np.array([shift + offset]))
    return LinearWorstCase(offset, _checked_ratio(question, table, shift + offset, x), x[:, 0], sizes)


def _sizes(question: Question, offsets: np.ndarray, x: np.ndarray) -> np.ndarray:
    if not question.anchored:
        return np.abs(x).max(axis=1)
    start = np.ones(len(offsets))
    if question.initial == "residual":
        start /= np.abs(float(question.operator.shift) + offsets)
    return np.append(start.max(), (np.abs(x) * (start * np.abs(offsets))).max(axis=1))


def inside(operator: OperatorClass, offset: complex) -> complex:
    """Move a rounded boundary point inwards until it is in the class exactly, and is not z = 0."""
    centre = float((operator.mu + operator.L) / 2 - operator.shift)
    pull = ROUNDING
    while True:
        real, imag = operator.shift + Fraction(offset.real), Fraction(offset.imag)
        if abs(complex(real, imag)) > ROUNDING**2 * operator.L and operator.contains_scalar(real, imag):
            return offset
        offset += pull * ((centre or float(operator.L)) * (operator.mu < operator.L) - offset)
        pull = min(2 * pull, 1.0)


def _checked_ratio(question: Question, table: MergedTable, scalar: complex, x: np.ndarray) -> float:
    """The ratio at one scalar, lowered by what the rounding errors of the run can amount to."""
    differences = np.eye(table.size) - np.eye(table.size, k=-1)
    doubts = 4 * ROUNDING * abs(scalar) * np.abs(table.increments)
    errors = solution_errors(differences + scalar * table.increments, doubts, x, np.eye(table.size, 1))
    least = np.maximum(np.abs(x) * (1 - 2 * ROUNDING) - errors, 0)
    least[0] = 1
    # Each criterion is a constant times a sum of the |xᵢ|².
    ratio = float(_ratios(question, table, np.array([scalar]), least)[0])
    return max(ratio * (1 - 4 * summing_error(len(table.point_of))), 0.0)


def triangle_bound(question: Question, table: MergedTable) -> float:
    """A bound from the triangle inequality alone: crude, but there before any solver has run."""
    operator = question.operator
    # F xᵢ − F y = c(xᵢ − y) + a vector of norm at most r‖xᵢ − y‖, for y = x*, or x₀ if x* is out of reach.
    low = 0 if operator.split else operator.mu
    centre, radius = float(operator.L + low) / 2, float(operator.L - low) / 2
    source = np.ones(table.size) if question.anchored else table.steps.sum(axis=1)
    with np.errstate(all="ignore"):
        response = solve_triangular(
            centre * table.steps, np.column_stack([source, radius * table.steps]), lower=True, unit_diagonal=True
        )
        growth = np.abs(response) + 8 * table.size * ROUNDING * np.abs(response).max(axis=1, keepdims=True)
        distances = solve_triangular(-growth[:, 1:], growth[:, 0], lower=True, unit_diagonal=True, check_finite=False)
        residuals = (abs(centre) + radius) * distances + (not question.anchored)
        left, right = criterion_factors(question, table.point_of, distances, residuals)
        bound = float(left @ right) * (1 + 1e-6)
    if question.anchored and question.initial == "residual":
        bound /= float(operator.mu) ** 2
    return bound if bound < np.inf else np.inf
