"""Sloane's graphs of binary codes, whose stable sets are the codes that correct a kind of error."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pepfix.arguments import whole_number
from pepfix.conic.memory import require_memory
from pepfix.conic.models.graph import Graph
from pepfix.errors import InputError, excerpt

_LONGEST_WORD = 62


def code_graph(kind: str, length: int) -> Graph:
    """Binary words of the given length, joined when errors can turn them into the same word.

    `kind` is 1dc or 2dc (one or two deletions), 1tc (one swap of neighbours), 1et (the same, around the ends too) or
    1zc (one 1 that becomes a 0). The graph 1dc.128 is `code_graph("1dc", 7)`.
    """
    if not isinstance(kind, str) or kind not in _ERRORS:
        raise InputError(f"unknown code graph {excerpt(kind)}; choose from {', '.join(_ERRORS)}")
    count = 2 ** min(whole_number(length, "the length", 2), _LONGEST_WORD)
    require_memory(4 * count**2, "this graph")
    words = np.arange(count)
    received = _ERRORS[kind](words, length)
    places = (np.tile(words, len(received)), np.concatenate(received))
    reaches = sparse.csr_array((np.ones(len(places[0])), places), (count, count))
    return Graph(count, np.column_stack((reaches @ reaches.T).nonzero()))


def _deletions(words: np.ndarray, length: int) -> list[np.ndarray]:
    return [(words >> (place + 1) << place) | (words & ((1 << place) - 1)) for place in range(length)]


def _swaps(words: np.ndarray, length: int, count: int) -> list[np.ndarray]:
    pairs = [(1 << place) | (1 << (place + 1) % length) for place in range(count)]
    return [words, *(np.where(np.bitwise_count(words & pair) == 1, words ^ pair, words) for pair in pairs)]


_ERRORS: dict[str, Callable[[np.ndarray, int], list[np.ndarray]]] = {
    "1dc": _deletions,
    "2dc": lambda words, length: [two for one in _deletions(words, length) for two in _deletions(one, length - 1)],
    "1tc": lambda words, length: _swaps(words, length, length - 1),
    "1et": lambda words, length: _swaps(words, length, length),
    "1zc": lambda words, length: [words, *(words & ~(1 << place) for place in range(length))],
}
