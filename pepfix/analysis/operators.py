"""Operator classes, as inequalities between every two points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from pepfix.checkers.questions import KINDS, Members
from pepfix.errors import InputError, excerpt
from pepfix.methods.numbers import exact_real, exact_text

Factor = tuple[Fraction, Fraction]

_LARGEST = 10**50


def _usage(kind: str) -> str:
    return f"{kind}:{','.join(KINDS[kind].parameters)}".rstrip(":")


OPERATOR_NAMES = ", ".join(map(_usage, KINDS))


def definitions() -> dict[str, tuple[str, str]]:
    """For each way to name a class: its inequality with the admissible parameters, and its meaning in words."""
    return {
        _usage(name): (
            kind.filled(kind.inequality, kind.parameters)
            + f", for {', '.join(kind.conditions)}" * any(kind.conditions),
            kind.filled(kind.words, kind.parameters),
        )
        for name, kind in KINDS.items()
    }


@dataclass(frozen=True)
class OperatorClass:
    """The operators with Re⟨ΔF − μΔx, LΔx − ΔF⟩ ≥ 0, or, if `split`, the μ-strongly monotone, L-cocoercive ones.

    A class with other `members` is posed as a model, and has no `inequalities`.
    """

    mu: Fraction
    L: Fraction
    split: bool = False
    name: str = field(default="", compare=False)
    definition: str = field(default="", compare=False, repr=False)
    """The inequality in the terms of the name, as text in `NOTATION`."""
    words: str = field(default="", compare=False, repr=False)
    members: Members = "sector"

    @property
    def inequalities(self) -> tuple[tuple[Factor, Factor], ...]:
        """Each ((a, b), (c, d)) stands for Re⟨aΔF + bΔx, cΔF + dΔx⟩ ≥ 0."""
        assert self.members == "sector"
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
        return self.L - 1 if self.mu + self.L == 2 and not self.split and self.members == "sector" else None

    def contains_scalar(self, real: Fraction, imag: Fraction) -> bool:
        """Whether multiplication by real + i·imag, a scaled plane rotation, is an F of the class."""
        return all((a * real + b) * (c * real + d) + a * c * imag * imag >= 0 for (a, b), (c, d) in self.inequalities)


def operator_class(text: str) -> OperatorClass:
    """The class named by text such as `nonexpansive`, `lipschitz:0.9` or `sector:1/2,4`."""
    if not isinstance(text, str):
        raise InputError(f"the operator class must be text such as 'lipschitz:0.9', not {excerpt(text)}")
    kind, colon, arguments = text.strip().lower().partition(":")
    if kind not in KINDS:
        raise InputError(f"unknown operator class {excerpt(text)}; choose from {OPERATOR_NAMES}")
    cells, names = [cell.strip() for cell in arguments.split(",")] if colon else [], KINDS[kind].parameters
    if len(cells) != len(names):
        raise InputError(f"operator class {excerpt(text)} must be written as {_usage(kind)}")
    values = [exact_real(cell, f"{name} of {kind}") for name, cell in zip(names, cells, strict=True)]
    if not KINDS[kind].admits(values):
        advice = "; use lipschitz:q for a larger q" * (kind == "contraction")
        raise InputError(f"operator class {excerpt(text)} needs {' and '.join(KINDS[kind].conditions)}{advice}")
    chosen = _member(kind, values, kind + colon + ",".join(cells))
    sizes = (chosen.mu, chosen.L, chosen.L - chosen.mu)
    if any(value and not Fraction(1, _LARGEST) <= abs(value) <= _LARGEST for value in sizes):
        raise InputError(f"operator class {excerpt(text)}: mu, L and L - mu must be 0 or of size 1e-50 to 1e50")
    return chosen


def _member(kind: str, values: Sequence[Fraction], name: str | None = None) -> OperatorClass:
    family, texts = KINDS[kind], [exact_text(value) for value in values]
    mu, upper = map(Fraction, family.sector(*values))
    name = name or f"{kind}:{','.join(texts)}".rstrip(":")
    definition, words = family.filled(family.inequality, texts), family.filled(family.words, texts)
    return OperatorClass(mu, upper, family.split, name, definition, words, family.members)
