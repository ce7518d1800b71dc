"""The relaxations with entrywise bounds in section 4.1 of Yang, Sun and Toh, SDPNAL+ (2014)."""

from typing import Any

import numpy as np
from scipy import sparse

from pepfix.arguments import whole_number
from pepfix.conic.cones import DoublyNonnegative, Nonnegative, Semidefinite, svec
from pepfix.conic.cones.semidefinite import SQRT2, packed_position
from pepfix.conic.memory import require_dense_matrix, require_memory
from pepfix.conic.models.graph import Graph
from pepfix.conic.problem import Problem, real_array
from pepfix.errors import InputError


def biq(matrix: Any) -> Problem:
    """A lower bound on the least xᵀQx over x ∈ {0, 1}ⁿ. A linear term belongs on the diagonal of Q.

    The variable is the doubly nonnegative [[X, x], [xᵀ, 1]] with diag X = x.
    """
    quadratic = _square(matrix, "the matrix")
    size = len(quadratic)
    each = np.arange(size)
    shape = (size + 1, size + 1)
    rows = _sums(shape, each, each, each) - _sums(shape, each, each, size) + _sums(shape, size, size, size)
    return Problem(svec(np.pad(quadratic, (0, 1))), rows, np.arange(size + 1) == size, [DoublyNonnegative(size + 1)])


def fap(graph: Graph, frequencies: int, *, separated: Any = ()) -> Problem:
    """Frequency assignment: the largest ⟨(k − 1)/(2k) L − ½ Diag(We), X⟩, for k `frequencies`.

    X ⪰ 0 has a unit diagonal, and is at least −1/(k − 1) on the edges and equal to that on the pairs `separated`.
    The graph's weights W are the interference of two vertices on one frequency, and L is its Laplacian. Minus the
    value bounds the least interference from below.
    """
    order, count = graph.vertices, whole_number(frequencies, "the number of frequencies", 2)
    require_dense_matrix(order)
    block = Semidefinite(order)
    edges = packed_position(order, *graph.edges.T)
    fixed = packed_position(order, *Graph(order, separated).edges.T)
    bounded = np.setdiff1d(edges, fixed)
    cost = np.zeros(block.dimension + len(bounded))
    cost[block.diagonal] = np.bincount(graph.edges.ravel(), np.repeat(graph.weights, 2), order) / (2 * count)
    cost[edges] = SQRT2 * graph.weights * (count - 1) / (2 * count)
    entries = sparse.eye_array(block.dimension, format="csr")[np.concatenate([block.diagonal, fixed, bounded])]
    slacks = sparse.eye_array(entries.shape[0], len(bounded), k=-order - len(fixed))
    rhs = np.repeat([1.0, -SQRT2 / (count - 1)], [order, len(fixed) + len(bounded)])
    return Problem(cost, sparse.hstack([entries, -slacks]), rhs, [block, Nonnegative(len(bounded))], negated=True)


def qap(flows: Any, distances: Any) -> Problem:
    """A lower bound on the least Σ flows[i, j] · distances[p(i), p(j)] over permutations p, by Povh and Rendl.

    The variable is doubly nonnegative of order n². Its diagonal entry kn + i says how far p(i) = k. After the rows
    of (63) come 2n³ that they imply. Without those the dual has no solution, and the gap closes very slowly.
    """
    first, second = _square(flows, "the flows"), _square(distances, "the distances")
    size = len(first)
    if len(second) != size:
        raise InputError(f"the flows have order {size}, but the distances have order {len(second)}")
    require_memory(40 * size**4, f"a quadratic assignment of order {size:,}")
    low, high = (index[:, None, None] for index in np.triu_indices(size))
    pair, each = np.arange(len(low))[:, None, None], np.arange(size)
    shape = (len(low), size**2)
    diagonal_blocks = _sums(shape, pair, each * size + low, each * size + high)
    traces = _sums(shape, pair, low * size + each, high * size + each)
    totals = _sums(shape, pair, low * size + each[:, None], high * size + each)
    identity = (low == high).ravel()
    rhs = np.concatenate([identity, identity, np.ones(len(low)), np.zeros(2 * size**3)])
    rows = sparse.vstack([diagonal_blocks, traces, totals, *_assignment_rows(size)])
    return Problem(svec(np.kron(second, first)), rows, rhs, [DoublyNonnegative(size**2)])


def rcp(affinity: Any, clusters: int) -> Problem:
    """Clustering, by Peng and Wei: the largest ⟨W, X⟩ over doubly nonnegative X with Xe = e and trace `clusters`.

    For points in the rows of P and the affinity W = PPᵀ, trace W less this value bounds the k-means cost from below.
    """
    weights = _square(affinity, "the affinity")
    size = len(weights)
    if whole_number(clusters, "the number of clusters", 1) > size:
        raise InputError(f"{size} points cannot form {clusters} clusters")
    each, shape = np.arange(size), (size + 1, size)
    rows = _sums(shape, each[:, None], each[:, None], each) + _sums(shape, size, each, each)
    return Problem(-svec(weights), rows, np.append(np.ones(size), clusters), [DoublyNonnegative(size)], negated=True)


def _assignment_rows(size: int) -> list[Any]:
    """Each column of the variable is an n × n matrix whose rows and columns add up to its diagonal entry."""
    column, line, each = np.arange(size**2)[:, None, None], np.arange(size)[:, None], np.arange(size)
    shape, constraint = (size**3, size**2), column * size + line
    diagonal = _sums(shape, constraint, column, column)
    return [_sums(shape, constraint, row, column) - diagonal for row in (line * size + each, each * size + line)]


def _square(data: Any, what: str) -> np.ndarray:
    matrix = real_array(data, what)
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 0:
        raise InputError(f"{what} must be a square matrix, not of shape {matrix.shape}")
    require_dense_matrix(matrix.shape[0])
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _sums(shape: tuple[int, int], constraint: Any, row: Any, column: Any) -> Any:
    """Constraints that add up entries of a packed matrix. `shape` is their number and the matrix's order."""
    count, order = shape
    constraint, row, column = (index.ravel() for index in np.broadcast_arrays(constraint, row, column))
    places = (constraint, packed_position(order, row, column))
    return sparse.csr_array((np.where(row == column, 1.0, 1 / SQRT2), places), (count, order * (order + 1) // 2))
