"""Which runs of a model are real. Every lower bound rests on this.

The inequalities of a class are judged by `checkers/classes.py`, which a certificate's checker shares. Ready-made steps
and properties are assumptions to the checker, and are judged here.
"""

import enum
from collections.abc import Collection, Sequence

from pepfix.models.classes import Class


class Real(enum.Enum):
    """The runs that are known to be real, among those that meet all of a model's inequalities."""

    ALL = enum.auto()
    LINEAR = enum.auto()
    """Those on members g = z·x + c."""
    RANDOM = enum.auto()
    """Those on such members with a real z, in which each noise has a direction of its own."""
    STILL = enum.auto()
    """Only the run in which every vector is 0."""


class Relaxed(enum.Enum):
    """What a model has used whose assumptions may be only necessary."""

    LINE_SEARCH = enum.auto()
    """Nothing keeps the step in the span of its directions."""
    NOISE = enum.auto()
    """Inequalities that hold in the mean need not hold on each outcome."""
    TWO_AGENTS = enum.auto()
    """A symmetric operator stands in for an eigenvalue, and unlike that it may treat each coordinate differently."""
    MORE_AGENTS = enum.auto()
    """The same, with a matrix inequality in place of a class that has members to try."""
    BLOCKS = enum.auto()
    """These are exact, except that with noise they would have to be the same on each outcome."""
    UNEVEN = enum.auto()
    """A user's condition against the solution that is no multiple of ‖x − x*‖² on g = g* + z·(x − x*)."""


_AGAINST_SOLUTION = {"lojasiewicz", "growth", "upper_growth", "secant", "error_bound", "star_convex", "weak_minty"}
"""On g = z·(x − x*) each of these is a multiple of ‖x − x*‖², so it holds everywhere if it holds at one more point."""


def _of_class(class_: Class, steps: Collection[Relaxed]) -> Real:
    if "blocks" in class_.properties:
        return Real.STILL
    # The others are exact: a ball holds the hull of its points, and the subgradients' hull has the recorded support.
    relative = class_.properties.keys() & {*_AGAINST_SOLUTION, "at_solution"}
    # With nothing to tie its points to each other, an operator can be continued by any one member.
    is_free = class_.kind == "operator" and not class_.parameters
    # The largest of the tangents is a member (Goujaud, Taylor and Dieuleveut, arXiv 2205.15033).
    is_capped = relative == {"upper_growth"} and class_.parameters == {"mu": 0}
    if not relative or is_free or is_capped:
        return Real.ALL
    # A linear member must be bent to be Lipschitz, and may then break a condition of the user's.
    is_bent = class_.kind == "function" and class_.lipschitz is not None
    return Real.STILL if "at_solution" in relative and (is_bent or Relaxed.UNEVEN in steps) else Real.LINEAR


def _is_isotropic(class_: Class) -> bool:
    """Whether g = z·x + c with a real z is a member on the whole space, once it is one at the recorded points."""
    is_bounded = class_.diameter is not None or (class_.kind == "function" and class_.lipschitz is not None)
    is_known = not class_.stated and class_.properties.keys() <= _AGAINST_SOLUTION
    return is_known and not is_bounded and class_.linear in (None, "symmetric")


def real_runs(classes: Sequence[Class], steps: Collection[Relaxed]) -> Real:
    """For a model that evaluates these classes and has used these."""
    found = {_of_class(class_, steps) for class_ in classes}
    if Real.STILL in found or Relaxed.LINE_SEARCH in steps or Relaxed.MORE_AGENTS in steps:
        return Real.STILL
    if Relaxed.NOISE in steps:
        return Real.RANDOM if all(map(_is_isotropic, classes)) and Relaxed.BLOCKS not in steps else Real.STILL
    return Real.LINEAR if Real.LINEAR in found or Relaxed.TWO_AGENTS in steps else Real.ALL
