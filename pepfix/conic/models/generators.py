"""Test problems: the graph families of the second DIMACS challenge, and random SDPs with a known solution."""

import itertools
import math

import numpy as np
from scipy import sparse

from pepfix.arguments import whole_number
from pepfix.conic.cones import Semidefinite
from pepfix.conic.memory import require_memory
from pepfix.conic.models.graph import Graph
from pepfix.conic.problem import Problem
from pepfix.conic.result import Solution
from pepfix.errors import InputError

_LONGEST_WORD = 62


def hamming(length: int, distance: int, *, at_most: int | None = None) -> Graph:
    """Binary words of the given length, joined when they differ in at least `distance` places, and `at_most`."""
    count = _fitting(2 ** min(whole_number(length, "the length", 1), _LONGEST_WORD))
    return _distant_words(np.arange(count), distance, at_most)


def johnson(length: int, weight: int, distance: int) -> Graph:
    """Binary words with `weight` ones, joined when they differ in at least `distance` places."""
    if not whole_number(weight, "the weight") <= whole_number(length, "the length", 1) <= _LONGEST_WORD:
        raise InputError(f"a Johnson graph needs weight ≤ length ≤ {_LONGEST_WORD}")
    _fitting(math.comb(length, weight))
    words = sorted(sum(1 << place for place in ones) for ones in itertools.combinations(range(length), weight))
    return _distant_words(np.array(words), distance)


def keller(dimension: int) -> Graph:
    """The neighbours of one vertex of the Keller graph, as in the DIMACS files: 171 vertices in dimension 4.

    The full graph joins words over 0…3 that differ in at least two places, and by exactly 2 in one of them.
    """
    _fitting(4 ** min(whole_number(dimension, "the dimension", 2), _LONGEST_WORD))
    words = np.arange(4**dimension)
    low_bits = (4**dimension - 1) // 3

    def joined(difference: np.ndarray) -> np.ndarray:
        low, high = difference & low_bits, (difference >> 1) & low_bits
        return (np.bitwise_count(low | high) >= 2) & (high & ~low != 0)

    words = words[joined(words)]
    return _from_adjacency(joined(words[:, None] ^ words))


def c_fat(vertices: int, c: float) -> Graph:
    """The c-fat ring: ⌊n / (c ln n)⌋ cliques in a circle, each joined completely to its two neighbours."""
    _fitting(whole_number(vertices, "the number of vertices", 2))
    if not 1 / math.log(vertices) <= c <= vertices / math.log(vertices):
        raise InputError("a c-fat ring needs 1 ≤ c ln n ≤ n")
    groups = max(int(vertices / (c * math.log(vertices))), 1)
    apart = (np.arange(vertices)[:, None] - np.arange(vertices)) % groups
    return _from_adjacency((apart <= 1) | (apart == groups - 1))


def random_sdp(
    order: int, constraints: int, *, rank: int | None = None, entries: int = 6, seed: int = 0
) -> tuple[Problem, Solution]:
    """A sparse SDP, and the strictly complementary solution that it was built around.

    Each constraint has `entries` random entries. X has the given rank, by default a third of the order.
    """
    block = Semidefinite(order)
    rank = max(order // 3, 1) if rank is None else whole_number(rank, "the rank")
    if rank > order:
        raise InputError(f"the rank {rank} is above the order {order}")
    count = whole_number(constraints, "the number of constraints") * whole_number(entries, "the number of entries", 1)
    require_memory(8 * (order**2 + count), "this random problem")
    random = np.random.default_rng(whole_number(seed, "the seed"))
    places = (np.repeat(np.arange(constraints), entries), random.integers(block.dimension, size=count))
    rows = sparse.csr_array((random.standard_normal(count), places), (constraints, block.dimension))
    factors = np.linalg.qr(random.standard_normal((order, order)))[0] * random.uniform(1, 2, order)
    x, s = (block.pack(factor @ factor.T) for factor in (factors[:, :rank], factors[:, rank:]))
    y = random.standard_normal(constraints)
    return Problem(rows.T @ y + s, rows, rows @ x, [block]), Solution(x, y, s)


def _fitting(vertices: int) -> int:
    require_memory(8 * vertices**2, "this graph")
    return vertices


def _distant_words(words: np.ndarray, distance: int, at_most: int | None = None) -> Graph:
    least = min(whole_number(distance, "the distance", 1), _LONGEST_WORD + 1)
    most = _LONGEST_WORD if at_most is None else whole_number(at_most, "the largest distance", distance)
    apart = np.bitwise_count(words[:, None] ^ words)
    return _from_adjacency((apart >= least) & (apart <= min(most, _LONGEST_WORD)))


def _from_adjacency(adjacency: np.ndarray) -> Graph:
    return Graph(len(adjacency), np.argwhere(np.triu(adjacency, 1)))
