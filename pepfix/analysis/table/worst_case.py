"""A table's worst case as points and as an operator to run methods on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.extension import checked_point, extended
from pepfix.analysis.question import Question
from pepfix.analysis.table.as_model import TableModel
from pepfix.analysis.table.criteria import criterion_factors, initial_factor
from pepfix.analysis.table.linear import ratios_at, trajectories
from pepfix.analysis.table.merging import MergedTable
from pepfix.analysis.worst_points import coordinates, thinnest_frame
from pepfix.errors import InputError
from pepfix.methods.shapes import MAX_STEPS
from pepfix.methods.table import Method

if TYPE_CHECKING:
    from pepfix.analysis.model.worst_oracles import WorstOracle
    from pepfix.analysis.model.worst_run import ModelWorstCase

_TIE = 1e-9
_SLIGHTEST_TURN = 1e-6


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A run that attains a rate's lower bound. The fixed point is 0, and coordinates are complex if the table is."""

    points: np.ndarray
    """x₀, …, xₙ, one in a row."""
    residuals: np.ndarray
    """F x₀, …, F xₙ."""
    ratio: float
    """criterion / initial on this run."""
    operator: Callable[[ArrayLike], np.ndarray]
    """T, on the whole space and in the class."""
    function: "WorstOracle | None" = None
    """For a class of functions, the f with F = ∇f and the least value 0."""

    @property
    def start(self) -> np.ndarray:
        return self.points[0]

    @property
    def dimension(self) -> int:
        return self.points.shape[1]


@dataclass(frozen=True, eq=False)
class _Linear:
    matrix: np.ndarray

    def __call__(self, x: ArrayLike) -> np.ndarray:
        point = checked_point(x, len(self.matrix))
        return point - self.matrix @ point


@dataclass(frozen=True, eq=False)
class _Extended:
    """F = centre · I − radius · N, where N is nonexpansive and maps `points` to `images`."""

    centre: float
    radius: float
    points: np.ndarray
    images: np.ndarray

    def __call__(self, x: ArrayLike) -> np.ndarray:
        point, kind = checked_point(x, self.points.shape[1]), self.points.dtype
        if point.dtype.kind == "c" != kind.kind:
            raise InputError("the worst case of a real table takes real vectors")
        image = extended(self.points.view(float), self.images.view(float), point.astype(kind).view(float))
        return (1 - self.centre) * point + self.radius * image.view(kind)


@dataclass(frozen=True, eq=False)
class Stepped:
    """T = I − F, where F x is the oracle's gradient or image, plus slope · x."""

    oracle: "WorstOracle"
    slope: float

    def __call__(self, x: ArrayLike) -> np.ndarray:
        image = self.oracle.gradient(x)
        return (1 - self.slope) * np.asarray(x, float) - image


def of_posed_table(posed: TableModel, worst: "ModelWorstCase") -> WorstCase:
    oracle = worst[posed.oracle]._centred(worst[posed.solution])
    x, residuals = np.array(worst[[point - posed.solution for point in posed.points]]), np.array(worst[posed.residuals])
    initial = worst[posed.initial]
    ratio = worst.ratio / initial if initial > 0 else 0.0
    return WorstCase(x, residuals, ratio, Stepped(oracle, float(posed.slope)), oracle if oracle.is_function else None)


def table_worst_case(method: Method, question: Question, bracket: Bracket | None) -> WorstCase:
    """Without a bracket, the class has a single operator."""
    if method.steps > MAX_STEPS:
        raise InputError(f"worst_case takes more than {MAX_STEPS:,} steps only where the rate came from a chain")
    table = bracket.program.table if bracket else MergedTable.of(method)
    if bracket is None or bracket.program.linear.value >= bracket.lower * (1 - _TIE):
        z = float(question.operator.shift) + (_simplest_offset(bracket) if bracket else 0.0)
        run = trajectories(table, np.array([z], complex))
        x, residuals, operator = linear_run(run, z, is_complex=np.iscomplexobj(table.steps))
    else:
        x, residuals, operator = _nonlinear_run(bracket)
    left, right = criterion_factors(question, table.point_of, x, residuals)
    initial = initial_factor(question, x, residuals)
    ratio = np.vdot(left, right).real / np.vdot(initial, initial).real
    return WorstCase(x[table.point_of], residuals[table.point_of], float(ratio), operator)


def _simplest_offset(bracket: Bracket) -> complex:
    """The worst scalar, or a real one if that is as bad. A run from z too near 0 would drown in the rounding of T."""
    program, operator = bracket.program, bracket.program.question.operator
    found, ends = program.linear.offset, [operator.L, operator.mu]
    if operator.mu == 0 and not program.question.anchored:
        ends.pop()
        if abs(found) < _SLIGHTEST_TURN * operator.L:
            found = float(operator.L) * _SLIGHTEST_TURN * complex(_SLIGHTEST_TURN, 1 - _SLIGHTEST_TURN**2)
    offsets = np.array([end - operator.shift for end in ends], complex)
    ratios = ratios_at(program.question, program.table, offsets)
    return complex(offsets[ratios.argmax()] if ratios.max() >= program.linear.value * (1 - _TIE) else found)


def linear_run(
    x: np.ndarray, z: complex, *, is_complex: bool
) -> tuple[np.ndarray, np.ndarray, Callable[[ArrayLike], np.ndarray]]:
    if is_complex:
        matrix = np.array([[z]], complex)
    elif z.imag:
        x, matrix = x.view(float), np.array([[z.real, -z.imag], [z.imag, z.real]])
    else:
        x, matrix = x.real, np.array([[z.real]])
    return x, x @ matrix.T, _Linear(matrix)


def _nonlinear_run(bracket: Bracket) -> tuple[np.ndarray, np.ndarray, Callable[[ArrayLike], np.ndarray]]:
    operator = bracket.program.question.operator
    points = coordinates(bracket.program, thinnest_frame(bracket)[0])
    centre, radius = (operator.L + operator.mu) / 2, float((operator.L - operator.mu) / 2)
    images = (float(centre - operator.shift) * points.x - points.shifted) / radius
    data = (np.ascontiguousarray(rows) for rows in (points.x, images))
    return points.x, points.residuals, _Extended(float(centre), radius, *data)
