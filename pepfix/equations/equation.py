"""The user's F, Jacobian and set, as checked functions of flat real vectors."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pepfix.equations.arrays import EPSILON, all_finite, norm, number_array, real_matrix, require_dense
from pepfix.equations.polyhedra import Inequalities
from pepfix.equations.result import Ended
from pepfix.equations.sets import Projected, inequalities
from pepfix.errors import InputError

Function = Callable[[np.ndarray], Any]


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point, F there, and its norm. The arrays are never written to, since the driver keeps the best iterate."""

    x: np.ndarray
    value: np.ndarray
    residual: float
    violation: float = 0.0

    @property
    def error(self) -> float:
        return max(self.residual, self.violation)


class Equation:
    """One run's view of the problem. A complex entry is two real ones, which makes Re⟨·, ·⟩ the inner product."""

    def __init__(
        self, function: Function, start: np.ndarray, constraint: Any, jacobian: Function | None, time_limit: float
    ) -> None:
        self._function, self._jacobian, self._constraint = function, jacobian, constraint
        self._started, self._time_limit = time.perf_counter(), time_limit
        self.shape, self._kind = start.shape, start.dtype
        self.start = _flat(start)
        self.value_shape: tuple[int, ...] | None = None
        self.evaluations = 0
        self.region: Inequalities | Projected
        if callable(constraint) and not isinstance(constraint, type):
            self.region = Projected(self._project)
        elif self.is_complex and constraint is not None:
            raise InputError("complex unknowns have no order, so their constraint must be a function that projects")
        else:
            self.region = inequalities(constraint, self.start.shape if self.is_complex else self.shape)

    @property
    def is_complex(self) -> bool:
        return self._kind.kind == "c"

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def seconds_left(self) -> float:
        """The time that remains. Ends the run if there is none."""
        if (left := self._time_limit - self.seconds) <= 0:
            raise Ended("time-limit", "the time is up; start from x to go on")
        return left

    def shaped(self, vector: np.ndarray, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """A flat vector as the user sees it."""
        return vector.view(self._kind).reshape(self.shape if shape is None else shape)

    def at(self, x: np.ndarray) -> Iterate:
        """Evaluate F for a solver, within the time limit."""
        self.seconds_left()
        return self.evaluate(x)

    def evaluate(self, x: np.ndarray) -> Iterate:
        self.evaluations += 1
        value = self._call(self._function, x, "the value of F")
        if self.value_shape is None:
            self.value_shape = value.shape
        if not value.size:
            raise InputError("F returned an empty array")
        if value.shape != self.value_shape:
            raise InputError(f"F returned shape {self.value_shape} at first, and then {value.shape}")
        flat = _flat(value)
        return Iterate(x, flat, norm(flat))

    def require_finite(self, x: np.ndarray) -> None:
        if not np.isfinite(x).all():
            raise Ended("not-finite", "the iterates overflowed; take a smaller step, or check that F is monotone")

    def project(self, x: np.ndarray) -> np.ndarray:
        self.require_finite(x)
        return self.region.project(x)

    def jacobian(self, iterate: Iterate) -> Any:
        """The user's Jacobian, dense or sparse, or else forward differences."""
        shape = (len(iterate.value), len(iterate.x))
        if self._jacobian is None:
            require_dense(*shape)
            matrix = np.column_stack([self._difference(iterate, i) for i in range(shape[1])])
        elif self.is_complex:
            raise InputError("a Jacobian needs real unknowns; leave it out, and differences are used")
        else:
            matrix = real_matrix(self._jacobian(self.shaped(iterate.x.copy())), "the Jacobian")
            if matrix.shape != shape:
                raise InputError(f"the Jacobian has shape {matrix.shape}, but F needs {shape}")
            if not sparse.issparse(matrix):
                require_dense(*shape)
        if not all_finite(matrix):
            raise Ended("not-finite", "the Jacobian contains NaN or infinity; start elsewhere, or use ndk")
        return matrix

    def _difference(self, iterate: Iterate, i: int) -> np.ndarray:
        """Column i of the Jacobian. It is taken inside the bounds, since F may not exist beyond them."""
        assert isinstance(self.region, Inequalities)
        entry, width = iterate.x[i], math.sqrt(EPSILON) * max(1.0, abs(iterate.x[i]))
        above, below = min(width, self.region.upper[i] - entry), min(width, entry - self.region.lower[i])
        column = np.zeros(len(iterate.value))
        for change in (above, -below) if above >= below else (-below, above):
            moved = iterate.x.copy()
            moved[i] += change
            if moved[i] != entry:
                column = (self.at(moved).value - iterate.value) / (moved[i] - entry)
                if all_finite(column):
                    break
        return column

    def _call(self, function: Function, x: np.ndarray, what: str) -> np.ndarray:
        # Copies go both ways, since a function may work in place or hand out one buffer again and again.
        answer = number_array(function(self.shaped(x.copy())), what, real=False)
        if answer.dtype.kind == "c" and not self.is_complex:
            raise InputError(f"{what} is complex, but the start is real; give a complex start")
        return answer.astype(self._kind, copy=False)

    def _project(self, x: np.ndarray) -> np.ndarray:
        image = self._call(self._constraint, x, "the projection")
        if image.shape != self.shape:
            raise InputError(f"the projection turned a point of shape {self.shape} into one of shape {image.shape}")
        if not all_finite(image):
            raise InputError("the projection of a finite point contains NaN or infinity")
        return _flat(image)


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1).view(float)
