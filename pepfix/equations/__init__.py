"""Solvers for F(x) = 0 with x in a closed convex set, after Voigts (2024)."""

from pepfix.equations.problems import Problem, voigts_problem
from pepfix.equations.result import Progress, Result
from pepfix.equations.sets import Box, Orthant, Polyhedron
from pepfix.equations.solving import root

__all__ = ["Box", "Orthant", "Polyhedron", "Problem", "Progress", "Result", "root", "voigts_problem"]
