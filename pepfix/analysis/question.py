"""What a rate is asked for: an operator class, a criterion and an initial condition."""

from dataclasses import dataclass

from pepfix.analysis.operators import OperatorClass, operator_class
from pepfix.checkers.questions import CRITERIA, INITIALS
from pepfix.errors import InputError, excerpt


@dataclass(frozen=True)
class Question:
    """Asks for the smallest τ with criterion ≤ τ · initial over the class."""

    operator: OperatorClass
    criterion: str = "residual"
    initial: str = "distance"

    def __post_init__(self) -> None:
        for what, name, names in ("criterion", self.criterion, CRITERIA), ("initial condition", self.initial, INITIALS):
            if not isinstance(name, str) or name not in names:
                raise InputError(f"unknown {what} {excerpt(name)}; choose from {', '.join(names)}")
            if name == "value" and self.operator.members != "functions":
                raise InputError(
                    f"the {what} value needs a function, and {self.operator.name} is a class of operators; "
                    "choose smooth-convex:L, smooth-strongly-convex:mu,L or smooth:L"
                )

    @classmethod
    def parse(
        cls, operator: str = "nonexpansive", criterion: str = "residual", initial: str = "distance"
    ) -> "Question":
        return cls(operator_class(operator), criterion, initial)

    @property
    def modelled_part(self) -> str | None:
        """What makes this a question for `table_model` and not for a table's own program, if anything does."""
        if self.operator.members != "sector":
            return f"the class {self.operator.name}"
        return "the criterion best-residual" if self.criterion == "best-residual" else None

    def plain(self, function: str) -> "Question":
        """The question itself, for a `function` that knows only a table's own program."""
        if self.modelled_part:
            raise InputError(f"{function} does not take {self.modelled_part}")
        return self

    @property
    def anchored(self) -> bool:
        """Whether the initial condition keeps x* within reach. If not, no pair with x* can carry a multiplier."""
        return self.initial == "distance" or self.operator.mu > 0

    @property
    def unbounded(self) -> bool:
        """Whether the rate is infinite, which F = εI shows for every table as ε falls to 0.

        In every other case without function values, the initial condition bounds all that the criterion contains.
        """
        far = ("distance",) if self.initial == "value" else ("inner", "distance", "value")
        return not self.anchored and self.criterion in far

    def inequality(self, steps: int, rate: str) -> str:
        return f"{CRITERIA[self.criterion].format(n=steps)} <= {rate} * {INITIALS[self.initial]}"
