"""Graphs, their semidefinite relaxations, and generators of test problems."""

from collections.abc import Callable

from pepfix.conic.models.generators import c_fat, hamming, johnson, keller, random_sdp
from pepfix.conic.models.graph import Graph
from pepfix.conic.models.relaxations import maxcut, theta, theta_plus
from pepfix.conic.problem import Problem

__all__ = ["Graph", "c_fat", "hamming", "johnson", "keller", "maxcut", "random_sdp", "theta", "theta_plus"]

GRAPH_MODELS: dict[str, Callable[[Graph], Problem]] = {"theta": theta, "theta-plus": theta_plus, "maxcut": maxcut}
