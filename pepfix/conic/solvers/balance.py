"""Keeping the primal and the dual error of a splitting method alike."""

import math

from pepfix.conic.solvers.bounded_form import BoundedForm, Errors

_WINDOW = 5
_RANGE = 1e8


class Balance:
    """A `ratio` of the primal scale to the dual one, which falls while the primal error is the larger.

    Every five iterations it changes by `factor`, if the geometric means of the errors differ by more than
    `tolerated`: (55) and (56) of Monteiro, Ortiz and Svaiter (2013). The `damping` is ours. It shrinks the changes
    with each reversal, so that the ratio settles: the methods' convergence proofs are for a fixed one.
    """

    def __init__(self, form: BoundedForm, *, factor: float, tolerated: float, damping: float) -> None:
        self._natural = self.ratio = form.primal_scale / form.dual_scale
        self._factor, self._tolerated, self._damping = factor, tolerated, damping
        self._window: list[float] = []
        self._reversals, self._direction = 0, 0.0

    def limited(self, ratio: float) -> float:
        return min(max(ratio, self._natural / _RANGE), self._natural * _RANGE)

    def observe(self, errors: Errors) -> None:
        self._window.append(errors.imbalance)
        if len(self._window) < _WINDOW:
            return
        imbalance, self._window = sum(self._window) / _WINDOW, []
        if abs(imbalance) > math.log(self._tolerated):
            self._reversals, self._direction = self._reversals + (imbalance * self._direction < 0), imbalance
            power = math.copysign(1 / (1 + self._damping * self._reversals) ** 2, imbalance)
            self.ratio = self.limited(self.ratio / self._factor**power)
