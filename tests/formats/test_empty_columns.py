"""Row numbers, or whatever else stands beside an empty column of steps, never become the steps."""

import io

import openpyxl
import pytest

from pepfix import InputError, Method, km


def sheet(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(stream)
    return stream.getvalue()


def joined(delimiter, end="\n"):
    return lambda rows: "".join(delimiter.join(row) + end for row in rows)


def markdown(rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])


each_format = pytest.mark.parametrize(
    "write",
    [joined(","), joined(";"), joined("\t"), joined(" & ", " \\\\\n"), markdown, sheet],
    ids=["commas", "semicolons", "tabs", "latex", "markdown", "xlsx"],
)


def rows_of(text):
    return [line.split(",") for line in text.split(" / ")]


@each_format
@pytest.mark.parametrize("form", ["auto", "schedule"])
@pytest.mark.parametrize(
    "table",
    [
        "iteration,stepsize / 1, / 2, / 3,",
        "Nr.,Schrittweite / 1, / 2, / 3,",
        "step,size / 1, / 2,",
        ",stepsize / 0, / 1, / 2,",
        ",0 / 0, / 1, / 2,",
        "stepsize,k / ,1 / ,2 / ,3",
        "epoch,lr / 10, / 20, / 30,",
        "loss,stepsize / 0.3, / 0.2,",
        "k,loss,t_k / 1,0.3, / 2,0.2,",
        "k,t0,t1 / 1,, / 2,,",
        "epoch,lr / 1, / 2,0.5",
        "k,stepsize / 0, / 1,0.5 / 2,0.7",
        "k,stepsize / 1,0.5 / 2, / 3,",
        "k,t0,t1,t2 / 1,0.5,, / 2,,, / 3,,,",
    ],
)
def test_missing_steps_are_refused(read, write, form, table):
    with pytest.raises(InputError, match=r"is empty|has no (entry|numbers)"):
        read(write(rows_of(table)), form)


@pytest.mark.parametrize(
    "text", ["1,\n2,\n3,", "iteration stepsize\n1\n2\n3", "iteration\n1\n2\n3", "[[1,null],[2,null],[3,null]]"]
)
def test_numbers_that_may_count_the_rows_are_steps_only_on_request(read, text):
    with pytest.raises(InputError, match="--form schedule"):
        read(text)
    assert read(text, "schedule") == km([1, 2, 3])


@each_format
@pytest.mark.parametrize(
    ("table", "method"),
    [
        ("stepsize,comment / 1, / 2,", km([1, 2])),
        ("k,stepsize / 1,1 / 2,2", km([1, 2])),
        ("k,stepsize,comment / 1,0.5, / 2,0.7,", km([0.5, 0.7])),
        ("t0,t1 / 1, / 0.5,2", Method([[1], [0.5, 2]])),
    ],
)
def test_steps_beside_empty_cells_are_read(read, write, table, method):
    assert read(write(rows_of(table))) == method


@pytest.mark.parametrize("heading", ["", "My steps", "step", "step size", "n = 3 steps", "Halpern, q = 0.9"])
def test_a_schedule_may_count(read, heading):
    assert read(f"{heading}\n1\n2\n3\n") == km([1, 2, 3])
