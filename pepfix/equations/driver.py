"""The one loop that runs every solver: limits, the stopping rule and the best iterate."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from pepfix.equations.equation import Equation, Iterate
from pepfix.equations.result import Ended, Progress, Result, Status


class Driver:
    """Runs one solver on one equation. Whatever it reports, it has computed anew from the user's F and set."""

    def __init__(
        self, equation: Equation, tol: float, max_iterations: int, callback: Callable[[Progress], object] | None
    ) -> None:
        self._equation, self._tol, self._max_iterations, self._callback = equation, tol, max_iterations, callback
        self._residuals: list[float] = []

    def run(self, name: str, first: Iterate, iterates: Iterator[Iterate]) -> Result:
        best = iterate = first
        try:
            while True:
                best = iterate if iterate.error < best.error else best
                self._record(iterate)
                if iterate.residual == math.inf:
                    place = f"iterate {len(self._residuals) - 1}" if iterate is not first else "the start"
                    raise Ended("not-finite", f"F returned NaN or infinity at {place}; check its domain and the set")
                if iterate.error <= self._tol and (checked := self._checked(iterate)).error <= self._tol:
                    return self._result(name, "solved", "F(x) = 0 and x is in the set, within the tolerance", checked)
                if len(self._residuals) > self._max_iterations:
                    raise Ended("iteration-limit", "the iterations are used up; start from x to go on")
                iterate = next(iterates)
        except Ended as ending:
            status, message = ending.status, ending.message
        except KeyboardInterrupt:
            status, message = "interrupted", "the run was interrupted; start from x to go on"
        return self._result(name, status, message, self._checked(best))

    def _record(self, iterate: Iterate) -> None:
        self._residuals.append(iterate.residual)
        if self._callback is not None:
            x = self._equation.shaped(iterate.x)
            x.flags.writeable = False
            self._callback(Progress(len(self._residuals) - 1, self._equation.seconds, iterate.residual, x))

    def _checked(self, iterate: Iterate) -> Iterate:
        violation = self._equation.region.violation(iterate.x)
        return dataclasses.replace(self._equation.evaluate(iterate.x), violation=violation)

    def _result(self, name: str, status: Status, message: str, checked: Iterate) -> Result:
        equation = self._equation
        return Result(
            status=status,
            message=message,
            x=equation.shaped(checked.x.copy()),
            value=equation.shaped(checked.value, equation.value_shape),
            residual=checked.residual,
            violation=checked.violation,
            iterations=len(self._residuals) - 1,
            evaluations=equation.evaluations,
            seconds=equation.seconds,
            method=name,
            residuals=np.array(self._residuals),
        )
