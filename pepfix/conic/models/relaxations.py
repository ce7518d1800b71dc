"""Semidefinite relaxations of graph problems, with matrix-free constraints whose rows are orthonormal."""

import functools
import math
from typing import Any

import numpy as np
from scipy import sparse

from pepfix.conic.cones import Cone, Nonnegative, Semidefinite
from pepfix.conic.cones.semidefinite import SQRT2, packed_position
from pepfix.conic.memory import require_dense_matrix, require_memory
from pepfix.conic.models.bounds import maxcut_bound, stable_set_bound
from pepfix.conic.models.graph import Graph
from pepfix.conic.problem import Problem
from pepfix.conic.row_space import OrthonormalRows

# A slack equals its matrix entry, which is the packed entry over √2. These weights give that row the length 1.
_ENTRY, _SLACK = math.sqrt(1 / 3), math.sqrt(2 / 3)


def theta(graph: Graph) -> Problem:
    """Lovász's θ: the largest sum of entries of an X ⪰ 0 with trace 1 that is zero on the edges.

    It bounds the size of a stable set from above. For cliques, pass `graph.complement()`. Weights are ignored.
    """
    return _stable_set_relaxation(graph, nonnegative=False)


def theta_plus(graph: Graph) -> Problem:
    """Schrijver's θ⁺: as `theta`, with X ≥ 0. The second cone holds a slack for each pair that is not an edge."""
    return _stable_set_relaxation(graph, nonnegative=True)


def maxcut(graph: Graph) -> Problem:
    """The Goemans–Williamson bound on the weight of a cut: the largest ¼⟨L, X⟩ with X ⪰ 0 and a unit diagonal."""
    order = graph.vertices
    require_memory(100 * order, f"max-cut on {order:,} vertices")
    block = Semidefinite(order)
    degrees = np.bincount(graph.edges.ravel(), np.repeat(graph.weights, 2), order)
    places = np.concatenate([block.diagonal, packed_position(order, *graph.edges.T)])
    cost = sparse.coo_array((np.concatenate([-degrees, SQRT2 * graph.weights]) / 4, (places,)), (block.dimension,))
    problem = Problem(cost, _Entries(block.diagonal, block.dimension), np.ones(order), [block], negated=True)
    return problem._bounded_by(functools.partial(maxcut_bound, graph=graph, degrees=degrees))


def _stable_set_relaxation(graph: Graph, *, nonnegative: bool) -> Problem:
    """(104) and (105) of Lieder (2018)."""
    block = Semidefinite(graph.vertices)
    require_dense_matrix(graph.vertices)
    edges = packed_position(graph.vertices, *graph.edges.T)
    linked = np.empty(0, np.intp)
    cones: list[Cone] = [block]
    if nonnegative:
        linked = np.delete(np.arange(block.dimension), np.concatenate([block.diagonal, edges]))
        cones.append(Nonnegative(len(linked)))
    constraints = _StableSetRows(block, edges, linked)
    cost, rhs = np.zeros(constraints.shape[1]), np.zeros(constraints.shape[0])
    cost[: block.dimension] = -SQRT2
    cost[block.diagonal] = -1.0
    rhs[0] = 1 / math.sqrt(graph.vertices)
    bound = functools.partial(stable_set_bound, constraints, block, graph=graph, nonnegative=nonnegative)
    return Problem(cost, constraints, rhs, cones, negated=True)._bounded_by(bound)


class _Entries(OrthonormalRows):
    """Picks entries of X."""

    def __init__(self, places: np.ndarray, dimension: int) -> None:
        super().__init__(float, (len(places), dimension))
        self._places = places

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return x.take(self._places)

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        x = np.zeros(self.shape[1])
        x[self._places] = y.ravel()
        return x

    def tocsr(self) -> Any:
        rows = self.shape[0]
        return sparse.csr_array((np.ones(rows), self._places, np.arange(rows + 1)), self.shape)


class _StableSetRows(OrthonormalRows):
    """The trace, the entries on the edges, and the `linked` entries less their slacks, each row of length 1."""

    def __init__(self, block: Semidefinite, edges: np.ndarray, linked: np.ndarray) -> None:
        super().__init__(float, (1 + len(edges) + len(linked), block.dimension + len(linked)))
        self._block, self._edges, self._linked = block, edges, linked
        self._trace_weight = 1 / math.sqrt(block.order)
        # An entry of X for each row, so that one pass reads them all. The trace's only holds its place.
        self._read = np.concatenate([[0], edges, linked])

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, float).ravel()
        y = x.take(self._read)
        y[0] = x[self._block.diagonal].sum() * self._trace_weight
        if self._linked.size:
            links = y[1 + len(self._edges) :]
            links *= _ENTRY
            links -= _SLACK * x[self._block.dimension :]
        return y

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        y, x = y.ravel(), np.zeros(self.shape[1])
        first_link = 1 + len(self._edges)
        x[self._block.diagonal] = y[0] * self._trace_weight
        x[self._edges] = y[1:first_link]
        if self._linked.size:
            x[self._linked] = _ENTRY * y[first_link:]
            x[self._block.dimension :] = -_SLACK * y[first_link:]
        return x

    def tocsr(self) -> Any:
        order, edges, links = self._block.order, len(self._edges), len(self._linked)
        link_rows = 1 + edges + np.arange(links)
        rows = np.concatenate([np.zeros(order, int), 1 + np.arange(edges), link_rows, link_rows])
        slacks = self._block.dimension + np.arange(links)
        columns = np.concatenate([self._block.diagonal, self._edges, self._linked, slacks])
        values = np.repeat([self._trace_weight, 1.0, _ENTRY, -_SLACK], [order, edges, links, links])
        return sparse.csr_array((values, (rows, columns)), self.shape)
