"""Exact real and complex numbers, from what users type."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True, slots=True)
class ComplexFraction:
    """A complex number with rational parts. Like a Fraction, it has `real` and `imag`."""

    real: Fraction
    imag: Fraction

    def __complex__(self) -> complex:
        return complex(self.real, self.imag)


Exact = Fraction | ComplexFraction


def exact(value: object) -> Exact:
    """The exact value of a number or its text. A float stands for its shortest decimal: 0.7 is 7/10."""
    if isinstance(value, Fraction | ComplexFraction):
        return value
    if isinstance(value, complex):
        real, imag = Fraction(str(value.real)), Fraction(str(value.imag))
        return ComplexFraction(real, imag) if imag else real
    return exact(complex(value)) if isinstance(value, str) and value.endswith("j") else Fraction(str(value))


def exact_real(value: object, what: str) -> Fraction:
    """As `exact`, for a parameter called `what` that must be real."""
    number = exact(value)
    assert isinstance(number, Fraction), what
    return number
