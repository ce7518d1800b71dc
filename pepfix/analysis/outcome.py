"""What solving a rate leaves behind, whichever way its program was posed."""

import math
from typing import Any, NamedTuple

import numpy as np

from pepfix.analysis.engine.bracket import End
from pepfix.analysis.subject import Subject
from pepfix.errors import InputError, NoCertificate


class Weights(NamedTuple):
    """The multipliers of one function or operator: weight k belongs to the points first[k] and second[k]."""

    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray
    points: int
    """Not counting the solution, whose number this is."""


class Outcome:
    """The checked ends, the multipliers that prove the upper one, and the run that attains the lower.

    Each way to pose a program has a subclass. This class itself is a search that ended before it knew anything.
    """

    stopped: str | None = None
    """Why the search ended early, if it did: time, memory, interrupted or precision."""
    unit = 0.0
    """The size against which the gap of a rate that may be 0 or below is measured."""
    remark: str | None = None
    """Something that the user should know about the result."""

    def __init__(self, subject: Subject, stopped: str | None = None) -> None:
        self.subject, self.stopped = subject, stopped

    @property
    def upper(self) -> End:
        """−∞ if the assumptions were shown to contradict each other."""
        return math.inf

    @property
    def lower(self) -> End:
        """∞ if the rate was shown to be infinite."""
        return 0.0 if self.subject.method else -math.inf

    @property
    def relaxation_lower(self) -> End:
        """A lower bound on the program's value, which is above the rate where a class's inequalities are not exact."""
        return self.lower

    def certificate(self) -> dict[str, Any]:
        """The JSON of a certificate, which the checker has yet to accept. Raises NoCertificate."""
        raise self.without_multipliers()

    def worst_case(self) -> Any:
        raise InputError(f"there is no worst case: the search stopped ({self.stopped}) before it had one")

    def weights(self, name: str | None) -> Weights | None:
        """Those of the function or operator with this name, or of the first."""
        return None

    def without_multipliers(self) -> NoCertificate:
        reason = self.stopped or "precision"
        return NoCertificate(f"no certificate: the solver stopped ({reason}) before it had valid multipliers")
