"""A column of steps that was left empty, wholly or in part. The numbers beside it must not be taken for the steps."""

import re
from typing import Any

from pepfix.errors import InputError, excerpt
from pepfix.formats.tables.words import INDEX_NAME, STEP_NAME, first_count
from pepfix.methods.shapes import Row, filled


def require_steps(grid: list[Row], header: Row | None, form: str) -> None:
    """`header` is the line above the grid, which may also be a title."""
    rows = [row for row in grid if filled(row.cells)]
    names = {j: str(cell) for j, cell in enumerate(header.cells if header else ()) if cell is not None}
    # Only an index may lack a name, so a large table is spared a look at each cell.
    if not rows or sum(cell is not None for cell in rows[-1].cells) > len(names) + 1:
        return
    used = sorted({j for row in rows for j, cell in enumerate(row.cells) if cell is not None})
    counts = len(rows) > 1 and first_count([_cell(row, used[0]) for row in rows]) in (0, 1)
    if set(used[1:]) <= set(names):
        _require_named_steps(rows, names, used[0], counts)
    if len(used) == 1 and counts:
        _refuse_row_numbers(rows, names, used[0], form)


def _cell(row: Row, column: int) -> Any:
    return row.cells[column] if column < len(row.cells) else None


def _require_named_steps(rows: list[Row], names: dict[int, str], first: int, counts: bool) -> None:
    """The steps are in the only column with such a name, or in the only one beside an index."""
    columns = [j for j, name in names.items() if STEP_NAME.fullmatch(name[:100])]
    if counts and _is_index(names.get(first, "")):
        others = [j for j in names if j != first]
        columns = others if len(others) == 1 else [j for j in columns if j != first]
    if len(columns) != 1:
        return
    [column] = columns
    empty = [row for row in rows if _cell(row, column) is None]
    # A title splits into cells too. It is a header if the rows are numbered, or keep a place under the name.
    if empty and (counts or all(column < len(row.cells) for row in rows)):
        state = "is empty" if len(empty) == len(rows) else "has no entry in this row"
        raise InputError(f"the column {excerpt(names[column])} {state}: fill in the steps", line=empty[0].line)


def _refuse_row_numbers(rows: list[Row], names: dict[int, str], column: int, form: str) -> None:
    """A lone column 1, 2, 3, … is a schedule only if nothing says that it numbers the rows of another."""
    name, has_place = names.get(column, ""), all(len(row.cells) > column + 1 for row in rows)
    # Split at spaces, a header over a single column stays one cell, as in `iteration stepsize`.
    is_index = "=" not in name and _is_index(re.split(r"[\s;]", name)[0])
    names_steps = bool(STEP_NAME.fullmatch(name[:100]))
    is_beside_another = has_place and bool(names.keys() - {column}) and (_is_index(name) or not names_steps)
    # pandas prints a name over an index that starts at 0.
    starts_at_zero = bool(names) and first_count([rows[0].cells[column]]) == 0
    is_doubtful = (is_index and not names_steps) or starts_at_zero or (has_place and not name)
    if is_beside_another or (is_doubtful and form != "schedule"):
        advice = "keep only that column" if is_beside_another else "give --form schedule"
        raise InputError(
            f"the only numbers count the rows, and the column of steps is empty; if they are the steps, {advice}",
            line=rows[0].line,
        )


def _is_index(name: str) -> bool:
    return bool(INDEX_NAME.fullmatch(name[:100]))
