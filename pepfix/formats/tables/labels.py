"""Telling a table's numbers from the titles, header and index around them."""

import re
from typing import Any, NamedTuple

from pepfix.errors import InputError
from pepfix.formats.tables.cells import Cells, quoted
from pepfix.formats.tables.empty_columns import require_steps
from pepfix.formats.tables.words import INDEX_NAME, first_count, is_clear_label, is_date, may_be_label, whole
from pepfix.methods.numbers import is_number
from pepfix.methods.shapes import Row, filled


class Candidate(NamedTuple):
    """The rows that are left when some cells are taken for labels."""

    rows: list[Row]
    skipped: tuple[str, ...]
    above: Row | None = None
    """The last heading, over the same columns as the rows."""
    is_doubtful: bool = False
    """Whether that heading may be a first row with a slip in it."""

    def without_header(self) -> "Candidate":
        return Candidate(self.rows[1:], self.skipped + _quoted_lines("header", self.rows[:1]), self.rows[0])

    def without_index(self) -> "Candidate":
        skipped = self.skipped + quoted("row label", (row.cells[0] for row in self.rows), "row labels")
        above = self.above and Row(self.above.cells[1:], self.above.line)
        return Candidate([Row(row.cells[1:], row.line) for row in self.rows], skipped, above, self.is_doubtful)


def candidates(cells: Cells, form: str) -> list[Candidate]:
    """The ways to read a grid. There are several if numbers that count along an edge may be labels."""
    if not cells.may_have_labels:
        require_steps(cells.rows, None, form)
        return [Candidate(cells.rows, cells.skipped)]
    grid, headings = _without_headings(cells.rows)
    if not grid:
        cause = f"the file has no numbers, only {_quoted_lines('text', headings[-1:])[0]}" if headings else None
        raise InputError(cause or "the table is empty", line=headings[-1].line if headings else 1)
    margin = min(_indent(row) for row in grid + headings[-1:] if filled(row.cells))
    corner = headings[-1].cells[margin] if headings else ""
    table = Candidate(grid, cells.skipped + _quoted_lines("heading", headings))
    if _has_counting_header(grid, margin):
        corner, table = None, table.without_header()
    elif headings:
        is_header = headings[-1].line == cells.header_line or _is_series(headings[-1].cells)
        table = table._replace(above=headings[-1], is_doubtful=not is_header)
    require_steps(grid if headings else table.rows, headings[-1] if headings else table.above, form)
    has_heading = bool(headings) or corner is None
    # In a sheet a table may stand anywhere, but a lone line that starts with an empty cell has lost a step.
    if len(table.rows) > 1 or cells.is_sheet or (headings and margin):
        table = _without_margin(table)
    column = [row.cells[0] for row in table.rows]
    has_more = any(filled(row.cells[1:]) for row in table.rows)
    is_named_index = corner is None or bool(INDEX_NAME.fullmatch(str(corner)[:100]))
    if has_more and is_named_index and first_count(column) is not None:
        return [table.without_index()._replace(is_doubtful=False)]
    if has_more and all(map(may_be_label, column)):
        if len(column) == 1 and corner is not None and not is_clear_label(column[0]):
            raise doubt_error(column[0], table.rows[0].line)
        return [table.without_index()._replace(is_doubtful=table.is_doubtful and not is_named_index)]
    if (
        form != "schedule"
        and not (has_heading or has_more)
        and column[0] in ("0", 0)
        and not all(str(cell).isdigit() for cell in column)
    ):
        raise InputError(
            "the 0 above this column is ambiguous: delete it if it is pandas' header, "
            "or give --form schedule if it is a step",
            line=table.rows[0].line,
        )
    # The empty first column of an upper triangular table is no margin.
    is_upper = len(column) > 1 and all(_indent(row) == i for i, row in enumerate(table.rows))
    if is_upper and grid[-len(column)].cells[0] is None:
        above = table.above and Row([None, *table.above.cells], table.above.line)
        return [table._replace(rows=[Row([None, *row.cells], row.line) for row in table.rows], above=above)]
    return _with_unmarked_labels(table, has_heading)


def doubt_error(text: str, line: int | None) -> InputError:
    return InputError(
        f"{quoted('text', [text])[0]} is not a number, and stands where an entry could: "
        "correct it, or if it is a label, delete it or end it with a colon",
        line=line,
    )


def _with_unmarked_labels(table: Candidate, has_heading: bool) -> list[Candidate]:
    """The grid as it stands, and then without the numbers 0, 1, 2, … along its edges."""
    top = filled(table.rows[0].cells)
    options = [(table, int(has_heading))]
    if len(table.rows) > 1 and len(top) > 1 and first_count(top) == 0:
        options.append((table.without_header(), 1 + has_heading))
    indexed = []
    for option, labels in options:
        first = first_count([row.cells[0] for row in option.rows])
        if first in (0, 1) and len(option.rows) > first + 1 - labels and len(filled(option.rows[-1].cells)) > 1:
            indexed.append(option.without_index())
    return [option for option, _ in options] + indexed


def _quoted_lines(kind: str, rows: list[Row]) -> tuple[str, ...]:
    return quoted(kind, (joined(row.cells) for row in rows), f"{kind}s")


def joined(cells: list[Any]) -> str:
    return " ".join(str(cell) for cell in cells if cell is not None)


def _stem(cell: Any) -> str:
    return re.sub(r"\d+", "0", str(cell))


def _is_series(cells: list[Any]) -> bool:
    """Whether the cells end as `t0, t1`, or as a name and `0, 1, 2`."""
    present = [cell for cell in cells if cell is not None]
    if len(present) > 3 and first_count(present[1:]) in (0, 1):
        return True
    pair = present[-2:]
    return len(set(pair)) == 2 and all(map(may_be_label, pair)) and _stem(pair[0]) == _stem(pair[1])


def _indent(row: Row) -> int:
    return next((j for j, cell in enumerate(row.cells) if cell is not None), len(row.cells))


def _without_margin(table: Candidate) -> Candidate:
    margin = min(_indent(row) for row in table.rows if filled(row.cells))
    rows = [Row(row.cells[margin:] or [None], row.line) for row in table.rows]
    above = table.above and Row(table.above.cells[min(margin, _indent(table.above)) :], table.above.line)
    return table._replace(rows=rows, above=above)


def _without_headings(grid: list[Row]) -> tuple[list[Row], list[Row]]:
    last = next((row for row in reversed(grid) if filled(row.cells)), None)
    row_label = last.cells[_indent(last)] if last and may_be_label(last.cells[_indent(last)]) else None
    count = 0
    while count < len(grid) and _is_heading(grid[count], row_label):
        count += 1
    # Above a column, a row with an empty cell is a missing step. Blank lines never come this far.
    if 0 < count < len(grid) and not filled(grid[count - 1].cells) and all(len(filled(r.cells)) < 2 for r in grid):
        count -= 1
    return grid[count:], [row for row in grid[:count] if filled(row.cells)]


def _is_heading(row: Row, row_label: str | None) -> bool:
    cells = [cell for cell in row.cells if cell is not None]
    if not cells:
        return True
    first, rest = cells[0], cells[1:]
    if not may_be_label(first):
        # A title such as "3 steps" in a file that is split at spaces.
        return whole(first) is not None and bool(rest) and str(rest[0]).lower().startswith("step")
    if row_label and first != row_label and _stem(first) == _stem(row_label) and (rest or first != _stem(first)):
        # x1 above x2 and x3 labels a row, whatever is in that row. Only that of x0 may be empty.
        return False
    if all(map(may_be_label, rest)) or (len(rest) > 1 and first_count(rest) in (0, 1) and INDEX_NAME.fullmatch(first)):
        return True
    has_words = any(may_be_label(cell) for cell in rest)
    if row_label:
        return has_words and not (len(rest) > 2 and sum(not is_number(cell) for cell in rest) == 1)
    # "Table 1" and "q = 0.9" are titles; "abc,0,0" is a first row with a slip in it.
    return (
        has_words
        or any(cell == "=" or is_date(cell) for cell in rest)
        or first.endswith(":")
        or all(map(whole, rest))
        or (first_count(rest) == 0 and (len(rest) > 1 or bool(INDEX_NAME.fullmatch(first))))
    )


def _has_counting_header(grid: list[Row], margin: int) -> bool:
    """Whether the grid starts as pandas writes it: 0, 1, 2, … beside an empty corner, above an index."""
    top = filled(grid[0].cells[margin:])
    # Aligned with spaces, the corner leaves no trace but a header that is one cell short.
    is_short = all(len(filled(row.cells[margin:])) == len(top) + 1 for row in grid[1:])
    if is_short and len(grid) + len(top) > 3 and first_count(top) == 0:
        top = [None, *top]
    if len(grid) < 2 or len(top) < 2 or top[0] is not None or first_count(top[1:]) not in (0, 1):
        return False
    column = [row.cells[margin] if len(row.cells) > margin else None for row in grid[1:]]
    return first_count(column) is not None or all(map(may_be_label, column))
