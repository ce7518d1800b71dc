"""The values that a coordinate of a sweep takes."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from pepfix.errors import InputError, excerpt
from pepfix.methods.numbers import Exact, exact, exact_real

MAX_POINTS = 200_000
_MOST_FACTORS = 1000


def values_of(given: Any, what: str) -> list[Exact]:
    """Exact values, without repeats, from a number, a sequence, or text such as `1,2,5:20:5` or `1:64:x2`."""
    if isinstance(given, str):
        items: Iterable[Any] = given.split(",")
    else:
        items = given if isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0 else [given]
    try:
        values = list(itertools.islice(itertools.chain.from_iterable(map(_expanded, items)), MAX_POINTS + 1))
    except InputError as error:
        raise InputError(f"{what}: {error.cause}") from None
    if not 0 < len(values) <= MAX_POINTS:
        raise InputError(f"{what}: give from 1 to {MAX_POINTS:,} values")
    return list(dict.fromkeys(values))


def _expanded(item: Any) -> Iterator[Exact]:
    if not isinstance(item, str) or ":" not in item:
        yield exact(item)
        return
    parts = [part.strip() for part in item.split(":")]
    usage = f"the range {excerpt(item)} must be FIRST:LAST, FIRST:LAST:INCREMENT or FIRST:LAST:xFACTOR"
    if len(parts) > 3:
        raise InputError(usage)
    first, last, change = (*parts, "1")[:3]
    geometric = change.startswith(("x", "*"))
    value, end, size = (exact_real(text, usage) for text in (first, last, change[geometric:]))
    second = value * size if geometric else value + size
    if not value < second <= end and not (len(parts) == 2 and value == end):
        raise InputError(f"{usage}, and rise to at least a second value")
    if geometric and (value < 0 or value * size**_MOST_FACTORS <= end):
        raise InputError(f"{usage}; with a factor it starts above 0 and has at most {_MOST_FACTORS} values")
    while value <= end:
        yield value
        value = value * size if geometric else value + size
