"""2EBD-HPE: Algorithm 2 and section 6 of Monteiro, Ortiz and Svaiter (2013)."""

import math
from collections.abc import Iterator

import numpy as np

from pepfix.conic.cones.base import norm
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.conic.solvers.balance import Balance
from pepfix.conic.solvers.base import Settings
from pepfix.conic.solvers.bounded_form import BoundedForm, Candidate, bounded_doubles
from pepfix.conic.solvers.two_blocks import two_blocks

# The paper's values for θ and θ⁺.
_SIGMA = 0.9
_GAMMA = 1.5
_TAU = 0.75
_MOST_INITIAL_CHANGES = 20
# The paper's ρ, for which it gives no value.
_INITIAL_IMBALANCE = 2.0


class TwoBlockExtragradient:
    """A projection onto each of two easy sets, and then the longest extragradient step that is safe.

    The scaling θ is the square of the balance's ratio. Like every first-order method it crawls on degenerate problems.
    """

    def __init__(self, problem: Problem, settings: Settings, start: Solution | None) -> None:
        form = BoundedForm(problem)
        self._blocks = two_blocks(form)
        self._balance = Balance(form, factor=1 / _TAU, tolerated=_GAMMA, damping=0.02)
        self._iterates = self._run(form.embed(start), warm=start is not None)

    @staticmethod
    def doubles(problem: Problem, settings: Settings) -> int:
        return bounded_doubles(problem)

    def step(self) -> Candidate:
        return next(self._iterates)

    def _run(self, start: Candidate, warm: bool) -> Iterator[Candidate]:
        yield start
        x, y = self._blocks.embed(start)
        direction = 0.0
        for _ in range(0 if warm else _MOST_INITIAL_CHANGES):
            candidate = self._advance(x, y)[0]
            yield candidate
            imbalance = candidate.errors.imbalance
            if abs(imbalance) <= math.log(_INITIAL_IMBALANCE) or imbalance * direction < 0:
                break
            self._balance.ratio *= math.sqrt(0.5 if imbalance > 0 else 2.0)
            direction = imbalance
        while True:
            candidate, x, y = self._advance(x, y)
            yield candidate
            self._balance.observe(candidate.errors)

    def _advance(self, x: np.ndarray, y: np.ndarray) -> tuple[Candidate, np.ndarray, np.ndarray]:
        """One iteration in the norm ‖x‖²/θ + ‖y‖², where θ is `scale`."""
        blocks, scale, step = self._blocks, self._balance.ratio**2, _SIGMA / self._balance.ratio
        first = blocks.onto_first(x - step * scale * (blocks.cost + y))
        second = blocks.onto_second(y / step + first)
        x_move, y_move = first - x, step * (first - second)
        # (23) prints the long step here, where (26) and the theorems have the short one.
        x_slope, y_slope = scale * y_move - x_move / step, second - first
        # The largest root of (9), which is quadratic in the step.
        a = norm(x_slope) ** 2 / scale + norm(y_slope) ** 2
        b = float(np.vdot(x_slope, x_move)) / scale + float(np.vdot(y_slope, y_move))
        c = (1 - _SIGMA**2) * (norm(x_move) ** 2 / scale + norm(y_move) ** 2)
        long_step = (math.sqrt(max(b * b - a * c, 0.0)) - b) / a if a > 0 else step
        return blocks.candidate(step * scale, 1 / step), x - long_step * x_slope, y - long_step * y_slope
