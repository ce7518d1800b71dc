"""The 11 test problems of chapter 5 of Voigts (2024), with their Jacobians."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from pepfix.arguments import whole_number
from pepfix.equations.sets import Box, Orthant, Polyhedron
from pepfix.errors import InputError


@dataclass(frozen=True, eq=False)
class Problem:
    """F(x) = 0 on a set. Where F has a kink, `jacobian` gives that of one of its pieces."""

    function: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], Any]
    constraint: Box | Orthant | Polyhedron
    start: np.ndarray = field(repr=False)
    solution: np.ndarray | None = field(default=None, repr=False)
    """The zero of a monotone problem, and None for the others."""
    name: str = ""

    @property
    def monotone(self) -> bool:
        return self.solution is not None


def voigts_problem(number: int, *, size: int = 50) -> Problem:
    """Problem 1 to 11, with the start of the thesis's Table 5.1. Problems 7 to 10 have a size of their own.

    Problems 4 to 6 are monotone, and so is 3 where no entry exceeds size − 1. The thesis lists 1 and 2 as monotone
    too, but they are not.
    """
    if whole_number(number, "the problem's number", 1) > len(_BUILDERS):
        raise InputError(f"there are {len(_BUILDERS)} problems, so none has the number {number}")
    return dataclasses.replace(_BUILDERS[number - 1](whole_number(size, "the size", 2)), name=f"voigts-{number}")


def _penalty(n: int) -> Problem:
    c = 1e-5
    return Problem(
        lambda x: 2 * c * (x - 1) + 4 * (x @ x - 0.25) * x,
        lambda x: (2 * c + 4 * (x @ x - 0.25)) * np.eye(n) + 8 * np.outer(x, x),
        Orthant(),
        np.ones(n),
    )


def _tridiagonal_exponential(n: int) -> Problem:
    divisors = np.maximum(np.arange(1.0, n + 1), 2)

    def angles(x: np.ndarray) -> np.ndarray:
        return np.convolve(x, np.ones(3))[1:-1] / divisors

    def jacobian(x: np.ndarray) -> Any:
        angle = angles(x)
        slopes = np.exp(np.cos(angle)) * np.sin(angle) / divisors
        return sparse.diags_array([slopes[1:], 1 + slopes, slopes[:-1]], offsets=[-1, 0, 1])

    return Problem(lambda x: x - np.exp(np.cos(angles(x))), jacobian, Orthant(), np.ones(n))


def _logarithmic(n: int) -> Problem:
    return _separable(n, lambda x: np.log1p(x) - x / n, lambda x: 1 / (1 + x) - 1 / n)


def _sine(n: int) -> Problem:
    return _separable(n, lambda x: 2 * x - np.sin(abs(x)), lambda x: 2 - np.copysign(1, x) * np.cos(x))


def _exponential(n: int) -> Problem:
    return _separable(n, np.expm1, np.exp)


def _shifted_sine(n: int) -> Problem:
    def function(x: Any) -> Any:
        return x - np.sin(abs(x - 1))

    return Problem(
        function,
        lambda x: sparse.diags_array(1 - np.where(x > 1, 1, -1) * np.cos(x - 1)),
        Polyhedron(np.ones((1, n)), n, lower=0),
        np.ones(n),
        np.full(n, brentq(function, 0, 1, xtol=1e-16)),
    )


def _separable(n: int, function: Callable[..., np.ndarray], slopes: Callable[..., np.ndarray]) -> Problem:
    return Problem(function, lambda x: sparse.diags_array(slopes(x)), Orthant(), np.ones(n), np.zeros(n))


def _line_of_zeros(_: int) -> Problem:
    return Problem(
        lambda x: np.array([x[1] ** 2, x[1] * (1 + x[0] ** 2)]),
        lambda x: np.array([[0, 2 * x[1]], [2 * x[0] * x[1], 1 + x[0] ** 2]]),
        Box([-math.inf, 0]),
        np.array([1, 0.5]),
    )


def _slack_inequalities(_: int) -> Problem:
    def function(x: np.ndarray) -> np.ndarray:
        a, b = x[:2]
        return x[2:] + np.array([1 - a - b, 1 - a * a - b * b, 9 - 9 * a * a - b * b, b - a * a, a - b * b])

    def jacobian(x: np.ndarray) -> np.ndarray:
        a, b = x[:2]
        return np.hstack([[[-1, -1], [-2 * a, -2 * b], [-18 * a, -2 * b], [-2 * a, 1], [1, -2 * b]], np.eye(5)])

    box = Box([-50] * 2 + [0] * 5, [50] * 2 + [math.inf] * 5)
    return Problem(function, jacobian, box, np.array([1, 1, 1.5, 0, 0, 0, 0]))


def _small_complementarity(_: int) -> Problem:
    return _with_minima(
        lambda x: np.array([x[0] * x[1] - x[2], x[0] ** 2 + x[1] - 1 - x[3]]),
        lambda x: np.array([[x[1], x[0], -1, 0], [2 * x[0], 1, 0, -1]]),
        pairs=2,
        start=[2, 1, 0, 0],
    )


def _linear_complementarity(_: int) -> Problem:
    # Each row lists the unknowns in it, counted from 1 and with their signs.
    rows = [
        *([4, 5, -6, -9], [4, 2, 3, -7, -9], [2, 3, -9], [1, 2, -8]),
        *([1, 10], [-1, 11], [-2, 12], [-5, 13], [-1, -2, -3, 14]),
    ]
    matrix, constant = np.zeros((9, 14)), np.eye(9)[6]
    for row, terms in zip(matrix, rows, strict=True):
        row[np.abs(terms) - 1] = np.sign(terms)
    start = [1, 4, -2, 1, 3, 3, 1, 4, 1, 0, 1, 3, 1, 3]
    return _with_minima(lambda x: matrix @ x + constant, lambda x: matrix, pairs=5, start=start)


def _with_minima(
    smooth: Callable[..., np.ndarray], slopes: Callable[..., np.ndarray], *, pairs: int, start: list[int]
) -> Problem:
    """The smooth equations and min(a, b) = 0, where a ≥ 0 and b ≥ 0 are the last two groups of `pairs` unknowns."""
    size = len(start)
    a = np.arange(size - 2 * pairs, size - pairs)
    b = a + pairs
    return Problem(
        lambda x: np.concatenate([smooth(x), np.minimum(x[a], x[b])]),
        lambda x: np.vstack([slopes(x), np.eye(size)[np.where(x[a] <= x[b], a, b)]]),
        Box(np.where(np.arange(size) < a[0], -math.inf, 0)),
        np.array(start, float),
    )


def _coupled_quadratic(n: int) -> Problem:
    return Problem(
        lambda x: x - 2 * x.mean() - 1 + (x + 1) ** 2,
        lambda x: np.diag(3 + 2 * x) - 2 / n,
        Box(-10, 10),
        np.ones(n),
    )


_BUILDERS = (
    _penalty,
    _tridiagonal_exponential,
    _logarithmic,
    _sine,
    _exponential,
    _shifted_sine,
    _line_of_zeros,
    _slack_inequalities,
    _small_complementarity,
    _linear_complementarity,
    _coupled_quadratic,
)
