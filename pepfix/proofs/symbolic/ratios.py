"""Between the checker's polynomials and SymPy."""

from collections.abc import Sequence
from typing import Any

import sympy

from pepfix.checkers.theorem.ratios import Polynomial


def rational(number: Any) -> sympy.Rational:
    """A `flint.fmpq` in SymPy."""
    return sympy.Rational(int(number.p), int(number.q))


def evaluated(polynomial: Polynomial, values: Sequence[sympy.Expr]) -> sympy.Expr:
    """The polynomial at SymPy's numbers or symbols."""
    return sympy.Add(
        *(
            sympy.Mul(rational(coefficient), *(value ** int(e) for value, e in zip(values, powers, strict=True) if e))
            for powers, coefficient in polynomial.terms()
        )
    )


def variables_of(polynomial: Polynomial) -> list[int]:
    return [variable for variable, degree in enumerate(polynomial.degrees()) if degree > 0]


def coefficients_in(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """Of the powers 0, 1, … of one variable."""
    groups: list[dict[tuple[int, ...], Any]] = [{} for _ in range(polynomial.degrees()[variable] + 1)]
    for powers, coefficient in polynomial.terms():
        groups[powers[variable]][(*powers[:variable], 0, *powers[variable + 1 :])] = coefficient
    return [polynomial.context().from_dict(group) for group in groups]
