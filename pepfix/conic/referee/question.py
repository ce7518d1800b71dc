"""What the user asked."""

import functools

import numpy as np
from scipy import sparse

from pepfix.conic.entries import Data
from pepfix.conic.problem import Problem
from pepfix.conic.referee.bounds import Bounds
from pepfix.conic.squares import Turn


class Question:
    """The `given` problem, and as `problem` the same with its squares turned, which `data` and `bounds` describe.

    With a quadratic term P the dual objective is bᵀy − ½yᵀPy, and the rows are A(X) + Py = b.
    """

    def __init__(self, given: Problem) -> None:
        self.given, self.turn = given, Turn.of_plain(given)
        self.problem = self.turn.turned
        self.data = Data.of(self.problem)
        self.bounds = Bounds(self.data, given.dual_form)

    def quadratic_gradient(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Py, and the sum of the sizes of its terms in each row."""
        if self.given.quadratic is None:
            return np.zeros(len(y)), np.zeros(len(y))
        return self.given.quadratic @ y, self._quadratic_sizes @ np.abs(y)

    @functools.cached_property
    def _quadratic_sizes(self) -> sparse.csr_array:
        return abs(self.given.quadratic)
