"""The hyperplane projection framework of Solodov and Svaiter: Algorithm 4.1 of Voigts (2024)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from pepfix.equations.arrays import norm
from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.result import Ended
from pepfix.equations.solvers.base import Settings, same_point, standstill

_PATIENCE = 20
_JITTER = 1e-13
# Convergence rests on sufficient descent and bounded directions, which the thesis finds unproven for both methods.
_LEAST_DESCENT = 1e-4
_LONGEST_DIRECTION = 10.0


@dataclass(frozen=True)
class LineSearch:
    """The first α in ξ, ξρ, ξρ², … with −⟨F(z), d⟩ ≥ κα‖d‖² at z = x + αd. `weighted` puts ‖F(z)‖ on the right."""

    kappa: float
    rho: float
    weighted: bool


# The thesis gives no values. These are what its author's code uses: the first with NDK, the second with Gao–He.
LINE_SEARCHES: Mapping[str, LineSearch] = MappingProxyType(
    {"l1": LineSearch(0.5, 0.5, weighted=False), "l2": LineSearch(1e-4, 0.4, weighted=True)}
)

Direction = Callable[[Iterate, Iterate, np.ndarray, Iterate], np.ndarray]
"""d_{k+1} from x_k, z_k, d_k and x_{k+1}."""


def projection_steps(
    equation: Equation, iterate: Iterate, settings: Settings, turn: Direction, line_search: str, relaxation: float
) -> Iterator[Iterate]:
    """Find a z whose hyperplane ⟨F(z), · − z⟩ = 0 separates x from the zeros, project onto it, and then onto the set.

    For monotone F this brings x nearer to every zero in the set (Lemma 4.4). The last two arguments are the
    direction's defaults.
    """
    search, relaxation = LINE_SEARCHES[settings.line_search or line_search], settings.relaxation or relaxation
    direction, idle = -iterate.value, 0
    while idle < _PATIENCE:
        try:
            trial, after = _step(equation, iterate, direction, search, relaxation, settings)
        except Ended:
            # (L2) passes hyperplanes so near to x that rounding swallows the step, and d may leave the domain of F.
            direction = -iterate.value
            trial, after = _step(equation, iterate, direction, LINE_SEARCHES["l1"], relaxation, settings)
        yield after
        idle = idle + 1 if _jitter(iterate, after) else 0
        direction, iterate = turn(iterate, trial, direction, after), after
        descent = -(direction @ iterate.value) / iterate.residual / iterate.residual
        if not (descent >= _LEAST_DESCENT and norm(direction) <= _LONGEST_DIRECTION * iterate.residual):
            direction = -iterate.value
    raise standstill()


def _jitter(before: Iterate, after: Iterate) -> bool:
    """Whether a step changed no more than the rounding of a projection can."""
    level = abs(after.residual - before.residual) <= _JITTER * before.residual
    return level and norm(after.x - before.x) <= _JITTER * norm(before.x)


def _step(
    equation: Equation,
    iterate: Iterate,
    direction: np.ndarray,
    search: LineSearch,
    relaxation: float,
    settings: Settings,
) -> tuple[Iterate, Iterate]:
    """z and the next iterate, which is z itself if that solves the equation."""
    length, alpha, failure = norm(direction), settings.step, standstill()
    while alpha and not same_point(iterate.x, z := _along(iterate.x, alpha, direction)):
        trial = equation.at(z)
        # F may exist on the set alone, and an answer must lie in it.
        if not settings.tol < trial.residual < math.inf and norm(z) < math.inf:
            inside = equation.project(z)
            moved = trial if np.array_equal(inside, z) else equation.at(inside)
            if moved.residual <= settings.tol:
                return moved, moved
            trial = moved if trial.residual == math.inf else trial
        if trial.x is z:
            gap, reach = -alpha * float(trial.value @ direction), alpha * length
        else:
            gap, reach = float(trial.value @ (iterate.x - trial.x)), norm(iterate.x - trial.x)
        # ⟨F(z), x − z⟩ must be positive: a zero of F outside the set passes (L2), but has no hyperplane.
        if 0 < gap < math.inf and gap >= search.kappa * reach * reach * (trial.residual if search.weighted else 1.0):
            x = equation.project(_along(iterate.x, -relaxation * gap / trial.residual / trial.residual, trial.value))
            if same_point(iterate.x, x):
                raise standstill()
            return trial, equation.at(x)
        failure = _failure(trial)
        alpha *= search.rho
    raise failure


def _failure(trial: Iterate) -> Ended:
    if trial.residual == math.inf:
        return Ended("not-finite", "F is NaN or infinite all along the line search; keep to its domain by the set")
    return Ended(
        "line-search-failed", "the line search found no step: F jumps at x, or the tolerance is below its rounding"
    )


def _along(x: np.ndarray, length: float, direction: np.ndarray) -> np.ndarray:
    """x + length · direction in one new array. On long vectors, allocation costs more than the arithmetic."""
    point = length * direction
    point += x
    return point
