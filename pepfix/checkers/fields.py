"""Reading the fields of a file as exact numbers, and the two ways in which a check can end badly."""

import functools
import re
from collections.abc import Iterator
from typing import Any

from flint import fmpq, fmpq_mat, fmpz

MAX_STEPS = 2000
MAX_DIGITS = 200_000
MAX_MATRIX_BITS = 2**33

_RATIONAL = re.compile(r"(-?[0-9]+)(?:/([0-9]+)|(?:\.([0-9]+))?(?:e([-+]?[0-9]{1,4}))?)")
_COMPLEX = re.compile(r"(.*[0-9])(?:\+|(?=-))(.+)[ij]")
_ZERO = fmpq(0)

Number = tuple[fmpq, fmpq]


class Malformed(ValueError):
    """The file is not a certificate that this checker can read."""


class Refuted(ValueError):
    """The file does not prove what it claims."""


class Watched(dict[str, Any]):
    """A JSON object that remembers which of its fields were read. Nothing vouches for the others."""

    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__({key: watched(value) for key, value in fields.items()})
        self.read: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def _may_hold_objects(value: Any) -> bool:
    return type(value) is list and not {list, dict, Watched}.isdisjoint(map(type, value))


def watched(value: Any) -> Any:
    """A copy of parsed JSON in which every object is `Watched`."""
    if isinstance(value, dict):
        return Watched(value)
    return list(map(watched, value)) if _may_hold_objects(value) else value


def unread(value: Any, path: str = "") -> Iterator[str]:
    """The fields of watched JSON that were never read, as paths such as `operator.name`."""
    if isinstance(value, Watched):
        for key, item in value.items():
            yield from unread(item, f"{path}{key}.") if key in value.read else [f"{path}{key}"]
    elif _may_hold_objects(value):
        for item in value:
            yield from unread(item, path)


def field(owner: Any, key: str, kind: type, default: Any = None) -> Any:
    """The field of this type. It may be absent only if it has a default."""
    value = owner.get(key, default) if isinstance(owner, dict) else None
    if not isinstance(value, kind) or (kind is int and isinstance(value, bool)):
        raise Malformed(f"the field '{key}' is missing or is not of type {kind.__name__}")
    return value


def rational(text: Any) -> fmpq:
    match = _RATIONAL.fullmatch(text) if isinstance(text, str) and len(text) <= MAX_DIGITS else None
    if not match or not (match[2] or "1").strip("0"):
        raise Malformed(f"{text!r:.40} is not a rational number of at most {MAX_DIGITS:,} digits in a string")
    whole, denominator, decimals, exponent = match.groups("")
    if decimals or exponent:
        return fmpz(whole + decimals) * fmpq(10) ** (int(exponent or 0) - len(decimals))
    return fmpq(fmpz(whole), fmpz(denominator or 1))


def numbers(rows: Any, is_complex: bool = False) -> list[list[Number]]:
    """Rows of strings as rows of (real part, imaginary part)."""

    @functools.cache
    def number(text: str) -> Number:
        match = is_complex and text.endswith(("i", "j")) and len(text) <= MAX_DIGITS and _COMPLEX.fullmatch(text)
        return (rational(match[1]), rational(match[2])) if match else (rational(text), _ZERO)

    if type(rows) is not list or any(type(row) is not list or {*map(type, row)} - {str} for row in rows):
        raise Malformed("a matrix must be a list of lists of strings")
    return [list(map(number, row)) for row in rows]


def limit_size(entries: int, values: Any) -> fmpz:
    """The values' common denominator. Refuses a matrix of this many entries if it would be too large with it."""
    common, tallest = fmpz(1), max((value.height_bits() for value in values), default=0)
    for denominator in {int(value.q) for value in values} | {1}:
        common = common.lcm(denominator)
        if entries * (common.bit_length() + tallest) > MAX_MATRIX_BITS:
            raise Malformed("the certificate is oversized: its numbers have too many digits for its order")
    return common


def matrix(rows: list[list[Number]], columns: int, copies: int = 1) -> fmpq_mat:
    """The matrix of these rows, padded with zeros; in real form, if `copies` is 2."""
    if len(rows) > 2 * MAX_STEPS + 4 or any(len(row) > columns for row in rows):
        raise Malformed(f"a matrix has too many rows, or a row of more than {columns} entries")
    parts = [
        [[entry[part] for entry in row] + [_ZERO] * (columns - len(row)) for row in rows] for part in range(copies)
    ]
    real = parts[0]
    if copies == 2:
        pairs = list(zip(*parts, strict=True))
        real = [a + b for a, b in pairs] + [[-entry for entry in b] + a for a, b in pairs]
    entries = [entry for row in real for entry in row]
    limit_size(len(entries), [entry for entry in entries if entry is not _ZERO])
    return fmpq_mat(len(real), copies * columns, entries)
