"""From a file's cells to the one method that they can stand for."""

import itertools

from pepfix.errors import InputError
from pepfix.formats.tables.cells import Cells, date_error, elision_error, scaled
from pepfix.formats.tables.labels import Candidate, candidates, doubt_error, joined
from pepfix.formats.tables.words import ELISION, is_clear_label, is_date, may_be_label
from pepfix.methods.numbers import is_number
from pepfix.methods.shapes import Row, filled
from pepfix.methods.table import Method, method_from_grid


def method_of(cells: Cells, form: str) -> Method:
    """Numbers 0, 1, 2, … along an edge are labels only where they cannot be entries."""
    options = candidates(cells, form)
    grid = options[0].rows
    is_square = len(grid) == max((len(row.cells) for row in grid), default=0)
    # A sheet drops an empty last column, which can make an index and a table over the points look square.
    is_square = is_square and (len(grid) < 3 or grid[0].cells[-1] is not None)
    readings, errors = [], []
    for option in options:
        try:
            readings.append((option, _method(option, form, cells)))
        except InputError as error:
            errors.append(error)
            continue
        if option is options[0] and (is_square or form != "auto"):
            break
    if not readings:
        raise errors[-1] if len(grid) > 2 else errors[0]
    if errors and len(grid) == len(filled(grid[0].cells)) == 2 and form != "schedule":
        raise InputError(
            f"{errors[0].cause}. If its 0, 1 is a header or an index, give --form schedule", line=errors[0].line
        )
    option, method = readings[0]
    if any(other != method for _, other in readings[1:]):
        raise InputError(
            "the table is ambiguous: the numbers that count along its edge may be labels or entries. "
            "Remove the labels, or give --form steps, points or schedule",
            line=grid[0].line,
        )
    _require_first_row(option, form, method)
    if "upper" not in method.reading.partition(";")[0]:
        _require_last_entry(option, is_padded=cells.may_have_labels)
    elif form == "auto" and len(option.rows) == 1 and option.rows[0].cells[0] is None:
        raise InputError(
            "entry 1 of row 1 is missing; if this is an upper triangular table, give --form points", line=grid[0].line
        )
    return method


def _method(option: Candidate, form: str, cells: Cells) -> Method:
    scale, skipped = cells.scale, option.skipped + (_gaps(option.rows) if cells.may_have_labels else ())
    note = f"; multiplied by the factor {scale}" * bool(scale)
    note += f"; skipped {' and '.join(skipped)}" * bool(skipped)
    try:
        return method_from_grid(scaled(option.rows, scale), form, note=note)
    except InputError as error:
        _name_known_causes([row for row in option.rows if row.line == error.line])
        raise


def _gaps(rows: list[Row]) -> tuple[str, ...]:
    """In a single column, a blank line or a comment may be a step that was lost."""
    if any(len(filled(row.cells)) > 1 for row in rows):
        return ()
    lines = [row.line for row in rows if row.line is not None]
    gaps = [above + 1 for above, below in itertools.pairwise(lines) if below > above + 1]
    return (f"line {gaps[0]}{' and others' * (len(gaps) > 1)}, with no entry",) if gaps else ()


def _name_known_causes(rows: list[Row]) -> None:
    for row in rows:
        for cell in row.cells:
            if is_date(cell):
                raise date_error(cell, row.line)
            if isinstance(cell, str) and ELISION.search(cell) and not is_number(cell):
                raise elision_error(cell, row.line)
            if isinstance(cell, str) and cell in ("+", "-", "−"):
                raise InputError(
                    f"{cell!r} is not a number: write 0 for an empty entry, and a sum without spaces", line=row.line
                )


def _require_first_row(option: Candidate, form: str, method: Method) -> None:
    """Refuse a heading that is not clearly one, if a number in its place would make another table."""
    above = option.above
    if above is None or not (option.is_doubtful and filled(above.cells)):
        return
    present = [cell for cell in above.cells if cell is not None]
    words = [cell for cell in present if not is_number(cell)]
    text = joined(words if len(words) == 1 else present)
    are_names = len(present) > 1 and all(may_be_label(cell) and cell[0] not in "-+−*/^" for cell in present)
    if are_names or is_clear_label(text):
        return
    for number in ("0", "0.5"):
        mended = [cell if cell is None or is_number(cell) else number for cell in above.cells]
        for cells in (mended, [number]):
            try:
                other = method_from_grid([Row(cells), *option.rows], form)
            except InputError:
                continue
            if other.steps != method.steps or method_from_grid(option.rows, form) != other:
                raise doubt_error(text, above.line)


def _require_last_entry(option: Candidate, *, is_padded: bool) -> None:
    """An empty place at the end is a lost step, if a label or the list itself says that it belongs to the table."""
    rows, last = option.rows, option.rows[-1]
    length = len(filled(last.cells))
    if not length:
        empty = len(rows) - next(i for i, row in enumerate(reversed(rows)) if filled(row.cells))
        raise InputError(f"row {empty + 1} is empty: fill it or delete it", line=rows[empty].line)
    is_named = not is_padded or (option.above is not None and len(filled(option.above.cells)) == length + 1)
    if len(rows) == 1 and len(last.cells) == length + 1 and is_named:
        raise InputError(f"entry {length + 1} of row 1 is missing; write 0 if it is zero", line=last.line)
