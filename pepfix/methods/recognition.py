"""The name of an exact table. A table that only comes close to a named method gets no name."""

from fractions import Fraction

from pepfix.errors import InputError
from pepfix.methods.named import named_method
from pepfix.methods.numbers import exact_text
from pepfix.methods.table import Rows

NAMES = "halpern", "dual-halpern", "oc-halpern", "dual-oc-halpern"


def is_schedule(rows: Rows | list[list[str]]) -> bool:
    """Whether each row repeats the one above, as in KM."""
    return all(row == rows[-1][: len(row)] for row in rows)


def recognised_name(rows: Rows, contraction: Fraction | None = None) -> str | None:
    """The method as `--method` calls it. Those for contractions are tried with the factor `contraction`."""
    if not rows:
        return None
    if is_schedule(rows) and len(set(rows[-1])) == 1:
        return "picard" if rows[0][0] == 1 else f"km with the step {exact_text(rows[0][0])}"
    for name in NAMES:
        try:
            method = named_method(name, len(rows), contraction=contraction)
            # The exact table is costly, so one rounded entry decides first.
            if abs(rows[0][0].real - Fraction(method.matrix[1, 0])) < 1e-9 and method.rows == rows:
                return name
        except InputError:
            continue
    return "km with a schedule" if is_schedule(rows) else None
