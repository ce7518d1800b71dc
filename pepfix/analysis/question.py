"""What a rate is asked for: an operator class, a criterion and an initial condition."""

from dataclasses import dataclass

from pepfix.analysis.operators import OperatorClass, operator_class
from pepfix.errors import InputError, excerpt

CRITERIA = {
    "residual": "||F x_{n}||^2",
    "residual-sum": "sum_(i=0..{n}) ||F x_i||^2",
    "inner": "Re<F x_{n}, x_{n} - x*>",
    "distance": "||x_{n} - x*||^2",
}
INITIALS = {"distance": "||x_0 - x*||^2", "residual": "||F x_0||^2"}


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

    @classmethod
    def parse(
        cls, operator: str = "nonexpansive", criterion: str = "residual", initial: str = "distance"
    ) -> "Question":
        return cls(operator_class(operator), criterion, initial)

    @property
    def anchored(self) -> bool:
        """Whether the initial condition keeps x* within reach. If not, no pair with x* can carry a multiplier."""
        return self.initial == "distance" or self.operator.mu > 0

    @property
    def unbounded(self) -> bool:
        """Whether the rate is infinite, which F = εI shows for every table as ε falls to 0.

        In every other case F is Lipschitz and the initial condition bounds all that the criterion contains.
        """
        return not self.anchored and self.criterion in ("inner", "distance")

    def inequality(self, steps: int, rate: str) -> str:
        return f"{CRITERIA[self.criterion].format(n=steps)} <= {rate} * {INITIALS[self.initial]}"
