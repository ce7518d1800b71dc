"""Operator classes, as inequalities between every two points."""

from dataclasses import dataclass, field
from fractions import Fraction

from pepfix.errors import InputError, excerpt
from pepfix.methods.numbers import exact_real

_PARAMETERS = {
    "nonexpansive": (),
    "firmly-nonexpansive": (),
    "lipschitz": ("q",),
    "contraction": ("q",),
    "averaged": ("a",),
    "cocoercive": ("L",),
    "sector": ("mu", "L"),
    "monotone-cocoercive": ("mu", "L"),
}
_LARGEST = 10**50

Factor = tuple[Fraction, Fraction]


def _usage(kind: str) -> str:
    return f"{kind}:{','.join(_PARAMETERS[kind])}".rstrip(":")


OPERATOR_NAMES = ", ".join(map(_usage, _PARAMETERS))


@dataclass(frozen=True)
class OperatorClass:
    """The operators with Re⟨ΔF − μΔx, LΔx − ΔF⟩ ≥ 0, or, if `split`, the μ-strongly monotone, L-cocoercive ones."""

    mu: Fraction
    L: Fraction
    split: bool = False
    name: str = field(default="", compare=False)

    @property
    def inequalities(self) -> tuple[tuple[Factor, Factor], ...]:
        """Each ((a, b), (c, d)) stands for Re⟨aΔF + bΔx, cΔF + dΔx⟩ ≥ 0."""
        zero, one = Fraction(0), Fraction(1)
        if self.split:
            return ((one, -self.mu), (zero, one)), ((one, zero), (-one, self.L))
        return (((one, -self.mu), (-one, self.L)),)

    @property
    def shift(self) -> Fraction:
        """The smallest s ≥ 0 for which F = s·I is in the class."""
        return max(self.mu, Fraction(0))

    @property
    def contraction(self) -> Fraction | None:
        """The Lipschitz constant q of T, if that is what defines the class."""
        return self.L - 1 if self.mu + self.L == 2 and not self.split else None

    def contains_scalar(self, real: Fraction, imag: Fraction) -> bool:
        """Whether multiplication by real + i·imag, a scaled plane rotation, is an F of the class."""
        return all((a * real + b) * (c * real + d) + a * c * imag * imag >= 0 for (a, b), (c, d) in self.inequalities)


def operator_class(text: str) -> OperatorClass:
    """The class named by text such as `nonexpansive`, `lipschitz:0.9` or `sector:1/2,4`."""
    if not isinstance(text, str):
        raise InputError(f"the operator class must be text such as 'lipschitz:0.9', not {excerpt(text)}")
    kind, colon, arguments = text.strip().lower().partition(":")
    if kind not in _PARAMETERS:
        raise InputError(f"unknown operator class {excerpt(text)}; choose from {OPERATOR_NAMES}")
    cells = [cell.strip() for cell in arguments.split(",")] if colon else []
    if len(cells) != len(_PARAMETERS[kind]):
        raise InputError(f"operator class {excerpt(text)} must be written as {_usage(kind)}")
    values = [exact_real(cell, f"{name} of {kind}") for name, cell in zip(_PARAMETERS[kind], cells, strict=True)]
    mu, upper, holds, condition = _sector(kind, values)
    if not holds:
        raise InputError(f"operator class {excerpt(text)} needs {condition}")
    if any(value and not Fraction(1, _LARGEST) <= abs(value) <= _LARGEST for value in (mu, upper, upper - mu)):
        raise InputError(f"operator class {excerpt(text)}: mu, L and L - mu must be 0 or of size 1e-50 to 1e50")
    return OperatorClass(mu, upper, kind == "monotone-cocoercive", kind + colon + ",".join(cells))


def _sector(kind: str, values: list[Fraction]) -> tuple[Fraction, Fraction, bool, str]:
    """μ, L, whether the parameters are admissible, and the condition in words."""
    zero = Fraction(0)
    match kind, values:
        case "lipschitz", [q]:
            return 1 - q, 1 + q, q >= 0, "q >= 0"
        case "contraction", [q]:
            return 1 - q, 1 + q, 0 <= q < 1, "0 <= q < 1; use lipschitz:q for a larger q"
        case "averaged", [a]:
            return zero, 2 * a, 0 < a <= 1, "0 < a <= 1"
        case "cocoercive", [upper]:
            return zero, upper, upper > 0, "L > 0"
        case "sector", [mu, upper]:
            return mu, upper, upper > 0 and mu <= upper, "mu <= L and L > 0"
        case "monotone-cocoercive", [mu, upper]:
            return mu, upper, upper > 0 and 0 <= mu <= upper, "0 <= mu <= L and L > 0"
    return zero, Fraction(2 if kind == "nonexpansive" else 1), True, ""
