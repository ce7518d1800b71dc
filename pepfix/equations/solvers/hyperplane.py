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

_TRIALS = 200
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
    direction = -iterate.value
    while True:
        # (L2) passes hyperplanes so near to x that rounding swallows the step. −F with (L1) is the last resort.
        for rule in (search, LINE_SEARCHES["l1"]):
            trial, distance = _search(equation, iterate, direction, rule, settings)
            if distance is None:
                after = trial
                break
            x = equation.project(_along(iterate.x, -relaxation * distance / trial.residual, trial.value))
            if not same_point(iterate.x, x):
                after = equation.at(x)
                break
            direction = -iterate.value
        else:
            raise standstill()
        yield after
        direction, iterate = turn(iterate, trial, direction, after), after
        descent = -(direction @ iterate.value) / iterate.residual / iterate.residual
        if not (descent >= _LEAST_DESCENT and norm(direction) <= _LONGEST_DIRECTION * iterate.residual):
            direction = -iterate.value


def _along(x: np.ndarray, length: float, direction: np.ndarray) -> np.ndarray:
    """x + length · direction in one new array. On long vectors, allocation costs more than the arithmetic."""
    point = length * direction
    point += x
    return point


def _search(
    equation: Equation, iterate: Iterate, direction: np.ndarray, search: LineSearch, settings: Settings
) -> tuple[Iterate, float | None]:
    """z and the distance from x to its hyperplane, or None in its place if z itself solves the equation."""
    length, alpha, undefined = norm(direction), settings.step, False
    if not length:
        raise standstill()
    for attempt in range(_TRIALS):
        z = _along(iterate.x, alpha, direction)
        if same_point(iterate.x, z):
            if not attempt:
                raise standstill()
            break
        trial = equation.at(z)
        if trial.residual <= settings.tol and equation.region.violation(z) <= settings.tol:
            # The set comes first: a caller may rely on bounds holding exactly.
            inside = equation.project(z)
            candidate = trial if np.array_equal(inside, z) else equation.at(inside)
            if candidate.residual <= settings.tol:
                return candidate, None
        undefined = trial.residual == math.inf
        slope = -float(trial.value @ direction) / length
        # A zero of F outside the set has no hyperplane, although it passes (L2).
        if 0 < trial.residual < math.inf and slope > 0:
            needed = search.kappa * alpha * length * (trial.residual if search.weighted else 1.0)
            if slope >= needed:
                return trial, alpha * length * (slope / trial.residual)
        alpha *= search.rho
    if undefined:
        raise Ended("not-finite", "F is NaN or infinite all along the line search; it must exist around the set, too")
    raise Ended(
        "line-search-failed", "the line search found no step: F jumps at x, or the tolerance is below its rounding"
    )
