"""Semidefinite relaxations of graph, assignment and tensor problems, and generators of test problems."""

from collections.abc import Callable

from pepfix.conic.models.codes import code_graph
from pepfix.conic.models.combinatorial import biq, fap, qap, rcp
from pepfix.conic.models.generators import c_fat, hamming, johnson, keller, random_sdp
from pepfix.conic.models.graph import Graph
from pepfix.conic.models.relaxations import maxcut, theta, theta_plus
from pepfix.conic.models.tensors import rank_one, rank_one_factors
from pepfix.conic.problem import Problem

__all__ = [
    "Graph",
    "biq",
    "c_fat",
    "code_graph",
    "fap",
    "hamming",
    "johnson",
    "keller",
    "maxcut",
    "qap",
    "random_sdp",
    "rank_one",
    "rank_one_factors",
    "rcp",
    "theta",
    "theta_plus",
]

GRAPH_MODELS: dict[str, Callable[[Graph], Problem]] = {"theta": theta, "theta-plus": theta_plus, "maxcut": maxcut}
