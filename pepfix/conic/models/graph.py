"""Undirected graphs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pepfix.arguments import whole_number
from pepfix.conic.memory import require_dense_matrix
from pepfix.conic.problem import real_array
from pepfix.errors import InputError


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph on the vertices 0, …, `vertices` − 1, with `edges` as pairs and optional `weights`.

    Loops are dropped. An edge that is listed again, in either direction, counts once without weights, and with
    weights they add up.
    """

    vertices: int
    edges: Any
    weights: Any = None

    def __post_init__(self) -> None:
        vertices = whole_number(self.vertices, "the number of vertices", 1)
        if vertices >= 2**31:
            raise InputError("a graph of 2³¹ vertices or more does not fit in memory")
        pairs = real_array(self.edges, "the edges")
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
            raise InputError(f"the edges must be pairs of vertices, not an array of shape {pairs.shape}")
        if pairs.size and (pairs.min() < 0 or pairs.max() >= vertices or (pairs % 1).any()):
            raise InputError(f"the ends of an edge must be whole numbers from 0 to {vertices - 1}")
        low, high = np.sort(pairs.reshape(-1, 2).astype(np.int64), axis=1).T
        proper = low != high
        keys, which = np.unique((low * vertices + high)[proper], return_inverse=True)
        weights = np.ones(len(keys))
        if self.weights is not None:
            given = real_array(self.weights, "the weights")
            if given.shape != low.shape:
                raise InputError(f"there are {len(low)} edges, but the weights have shape {given.shape}")
            weights = np.bincount(which, given[proper], len(keys)).astype(float)
        object.__setattr__(self, "vertices", vertices)
        object.__setattr__(self, "edges", np.column_stack(np.divmod(keys, vertices)))
        object.__setattr__(self, "weights", weights)

    def complement(self) -> "Graph":
        """The graph of the missing edges, each of weight 1."""
        require_dense_matrix(self.vertices)
        missing = ~np.tri(self.vertices, dtype=bool)
        missing[tuple(self.edges.T)] = False
        return Graph(self.vertices, np.argwhere(missing))
