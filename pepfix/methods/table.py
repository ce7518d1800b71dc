"""A fixed-step method as its exact step table."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from pepfix.methods.numbers import Exact, exact


class Method:
    """The method xᵢ = x₀ − Σ_{j<i} t_ij F(x_j), where F = I − T."""

    def __init__(self, rows: Iterable[Iterable[Any]], *, name: str = "table") -> None:
        self.rows: tuple[tuple[Exact, ...], ...] = tuple(tuple(map(exact, row)) for row in rows)
        self.name = name
        self.steps = len(self.rows)
        self.is_complex = any(entry.imag for row in self.rows for entry in row)

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        """The table in floating point, indexed by the points x₀…xₙ: strictly lower triangular, of order n + 1."""
        matrix = np.zeros((self.steps + 1,) * 2, complex if self.is_complex else float)
        for i, row in enumerate(self.rows, 1):
            matrix[i, :i] = row
        return matrix


def as_method(table: Any) -> Method:
    return table if isinstance(table, Method) else Method(table)
