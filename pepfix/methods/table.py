"""A fixed-step method as its exact step table."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from pepfix.errors import InputError
from pepfix.methods.numbers import Exact, exact
from pepfix.methods.shapes import Layout, Row, check_form, grid_of, lay_out

Rows = tuple[tuple[Exact, ...], ...]


class Method:
    """The method xᵢ = x₀ − Σ_{j<i} t_ij F(x_j), where F = I − T. Methods are equal if their tables are.

    Row i of `rows` holds t_i0, …, t_i,i−1. For any other shape, use `as_method`.
    """

    name: str
    reading: str
    """How the input was understood."""
    matrix: np.ndarray
    """The table in floating point, indexed by the points x₀…xₙ: strictly lower triangular, of order n + 1."""
    _make_rows: Callable[[], Rows]

    def __init__(self, rows: Iterable[Iterable[Any]], *, name: str = "table") -> None:
        grid = grid_of(rows)
        layout = lay_out(grid, "steps") if grid else Layout([], np.zeros((1, 1)), "step table")
        _fill(self, layout.matrix, functools.partial(_exact_rows, layout.cells), name, layout.reading)

    @functools.cached_property
    def rows(self) -> Rows:
        """The exact table. It is built on first use, since it costs far more than `matrix`."""
        return self._make_rows()

    @property
    def steps(self) -> int:
        return len(self.matrix) - 1

    @property
    def is_complex(self) -> bool:
        return self.matrix.dtype.kind == "c"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Method):
            return NotImplemented
        if self.steps != other.steps or not np.allclose(self.matrix, other.matrix):
            return False
        return self is other or self.rows == other.rows

    def __hash__(self) -> int:
        return hash(self.rows[-1:])

    def __repr__(self) -> str:
        return f"<Method {self.name!r}, {self.steps} step{'s' * (self.steps != 1)}>"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Method cannot be changed")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Method cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return lazy_method, (self.matrix, self._make_rows, self.name, self.reading)


def _fill(method: Method, matrix: np.ndarray, make_rows: Callable[[], Rows], name: str, reading: str) -> None:
    matrix.flags.writeable = False
    vars(method).update(matrix=matrix, _make_rows=make_rows, name=name, reading=reading)


def lazy_method(matrix: np.ndarray, make_rows: Callable[[], Rows], name: str, reading: str) -> Method:
    """A method from its rounded `matrix` and a picklable function that gives the exact rows."""
    method = Method.__new__(Method)
    _fill(method, matrix, make_rows, name, reading)
    return method


def _exact_rows(cells: Sequence[Sequence[Any]]) -> Rows:
    rows: list[tuple[Exact, ...]] = []
    for i, row in enumerate(cells):
        # Schedules repeat the row above, whose numbers need not be parsed or stored again.
        above = cells[i - 1] if i else ()
        known = [
            number if cell is old or (type(cell) is type(old) and cell == old) else exact(cell)
            for cell, old, number in zip(row, above, rows[-1] if i else (), strict=False)
        ]
        rows.append((*known, exact(row[-1])))
    return tuple(rows)


def _added_up(increments: Rows) -> list[list[Exact]]:
    rows: list[list[Exact]] = []
    above: list[Exact] = []
    for row in increments:
        above = [total + change if change else total for total, change in zip(above, row, strict=False)] + [row[-1]]
        rows.append(above)
    return rows


def method_from_grid(grid: Sequence[Row], form: str, *, name: str = "table", note: str = "") -> Method:
    """The method in a grid of cells. `note` is added to its `reading`."""
    cells, matrix, reading = lay_out(grid, form)
    # A schedule's steps are increments already.
    if form == "incremental" and "schedule" not in reading:
        # Rounded sums could cancel, so the exact ones come first.
        cells, matrix, _ = lay_out([Row(row) for row in _added_up(_exact_rows(cells))], "steps")
        reading = f"incremental {reading}"
    return lazy_method(matrix, functools.partial(_exact_rows, cells), name, reading + note)


def as_method(table: Any, *, form: str = "auto") -> Method:
    """A Method from nested lists or an array, in one of the forms that a file may have.

    `form` is `steps` (row i makes xᵢ), `schedule` (KM steps t₀, t₁, …), `points` (square with a zero diagonal, lower or
    upper), `incremental` (xᵢ = xᵢ₋₁ − Σ h_ij F(x_j)), or `auto`, which tells the first three apart by their shape.
    """
    check_form(form)
    if not isinstance(table, Method):
        return method_from_grid(grid_of(table), form)
    if form not in ("auto", "steps"):
        raise InputError(f"the form {form} applies to lists, arrays and files, not to a finished Method")
    return table
