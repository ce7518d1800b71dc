"""The least factor ρ by which a potential with constant coefficients falls in each step, by bisection in floats.

The program is linear in ρ, so it is set up and its face is found only once, near ρ = 1. Each solution then gives the
frames in which the next program is solved, so that no digits are lost as the solutions near the boundary.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from flint import fmpq

from pepfix.analysis.engine.blocks import Blocks
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.search.direct.ansatz import Family
from pepfix.theorems.search.direct.faces import deepest, into_frames
from pepfix.theorems.search.direct.proposals import Program, Question

NEAR_ONE = tuple(1 - fmpq(1, prime) for prime in (101, 100_003, 100_000_007))
"""Where a bisection may begin. Fractions of primes are unlikely to be special to a method."""
_SETTLED = 1e-9


def least_ratio(question: Question, highs: Sequence[fmpq], tolerance: float, clock: Clock) -> float:
    """The least factor, or infinity if there is no potential for any of these."""
    for high in highs:
        program = Program(question, Family(ratio=high), clock)
        if (inside := program.inside(program.ansatz.cones)) is not None:
            break
    else:
        return math.inf
    scaled, blocks = inside.scaled, Blocks(inside.scaled.shapes)
    slopes, roots = (
        scaled.like_free(program.ansatz.slopes),
        list(map(np.linalg.cholesky, blocks.stacks(inside.entries))),
    )
    low, least = 0.0, float(high)
    while least - low > max(tolerance * min(1, 1e3 * (1 - least)), 1e-12):
        tick = functools.partial(clock.tick, f"the factor is between {low:.7f} and {least:.7f}")
        middle = (low + least) / 2
        equations = into_frames(blocks, scaled.equations_with((middle / float(high) - 1) * slopes), roots)
        is_inside, stacks = deepest(blocks, np.linalg.qr(equations.T)[0].T, tick, _SETTLED)
        if is_inside:
            roots = [root @ np.linalg.cholesky(stack) for root, stack in zip(roots, stacks, strict=True)]
        low, least = (low, middle) if is_inside else (middle, least)
    return least
