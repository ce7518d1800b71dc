"""The upper half of a certificate, from a solver's multipliers."""

import decimal
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.program import Dual
from pepfix.analysis.engine.upper_check import checked_dual
from pepfix.analysis.exact.squares import exact_squares, rounded_squares
from pepfix.checkers import fields
from pepfix.checkers import table as table_checker
from pepfix.methods.table import Method
from pepfix.rationals import decimal_text, rounded, to_flint

# An earlier iterate is deeper inside the cone, and so survives rounding to fewer digits.
_LOSS = 4e-7
_PRECISION_TRIES = 5


def empty_upper(claim: table_checker.Claim, bound: str) -> dict[str, Any]:
    return {"bound": bound, "multipliers": []} | {name: [] for name in claim.inequalities}


def rounded_upper(claim: table_checker.Claim, method: Method, bracket: Bracket) -> dict[str, Any] | None:
    program = bracket.program
    labels = [*program.table.first_occurrence.tolist(), "*"]
    names = list(claim.inequalities)
    spread = math.log10(program.sizes.max()) - math.log10(program.sizes.min())
    for dual, digits in _shortened(bracket):
        upper = empty_upper(claim, decimal_text(rounded(dual.bound, 9, decimal.ROUND_CEILING)))
        for (i, j, kind), value in zip(dual.pairs.tolist(), dual.multipliers.tolist(), strict=True):
            upper[names[kind]].append([labels[i], labels[j], decimal_text(rounded(value, digits))])
        repeats = _repeats(method, program.table.point_of, labels)
        precision = 16 + math.ceil(2 * spread * (program.question.operator.mu > 0))
        form = None if repeats else table_checker.slack(claim, upper)
        for _ in range(_PRECISION_TRIES):
            trial, extra = _with_repeats(claim, upper, repeats, precision) if repeats else (upper, 0)
            slack = table_checker.slack(claim, trial) if form is None else form
            if (squares := rounded_squares(slack, range(slack.nrows()), precision + extra)) is not None:
                return trial | {"squares": squares}
            precision *= 2
    return None


def _shortened(bracket: Bracket) -> Iterator[tuple[Dual, int]]:
    """Dual points, the preferred first, each with the fewest digits at which it passes the floating-point check."""
    limit = bracket.upper * (1 + _LOSS)
    near = sorted((dual for dual in bracket.trail if dual.bound <= limit), key=lambda dual: -dual.bound)
    far = sorted((dual for dual in bracket.trail if dual.bound > limit), key=lambda dual: dual.bound)
    for dual in near + far:
        for digits in 8, 11, 14, 17:
            short = np.array([float(f"{value:.{digits - 1}e}") for value in dual.multipliers])
            if checked := checked_dual(bracket.program, replace(dual, multipliers=short)):
                yield replace(dual, bound=checked.bound), digits
                break


def _repeats(method: Method, point_of: np.ndarray, labels: list[Any]) -> list[tuple[int, int, bool]]:
    """For each repeated point: its first occurrence, itself, and whether they agree only after earlier merges."""
    found, rows = [], [(), *method.rows]
    for j, point in enumerate(point_of.tolist()):
        if (i := labels[point]) != j:
            found.append((i, j, rows[j] != (*rows[i], *[0] * (j - i))))
    return found


def _with_repeats(
    claim: table_checker.Claim, upper: dict[str, Any], repeats: list[tuple[int, int, bool]], digits: int
) -> tuple[dict[str, Any], int]:
    """Add the pairs that force equal points to have equal residuals, and say how many more digits that takes.

    Their inequality is −‖ΔF‖² ≥ 0, give or take earlier such differences, so the earlier ones get far more weight.
    """
    reach = max(sum(abs(real) + abs(imag) for real, imag in row) for row in claim.table)
    growth = rounded(8 * len(repeats) * (1 + 2 * reach * (abs(claim.mu) + claim.L)) ** 2, 1).adjusted() + 1
    name = "cocoercive" if claim.split else "multipliers"
    weights = [fields.rational(entry[2]) for key in claim.inequalities for entry in upper[key]]
    lowest = exponent = rounded(max([fmpq(1), *weights]), 1).adjusted() + growth + digits
    added = []
    for i, j, depends in reversed(repeats):
        added.append([i, j, str(fmpq(10) ** exponent) if exponent > 9999 else f"1e{exponent}"])
        exponent += growth * depends
    return upper | {name: upper[name] + added[::-1]}, exponent - lowest + growth + digits


def single_operator_upper(claim: table_checker.Claim, rate: Fraction) -> dict[str, Any] | None:
    """For μ = L, where a heavy weight on each pair with x* forces F xᵢ = μ(xᵢ − x*)."""
    bound = decimal_text(rounded(to_flint(rate) * fmpq(10**7 + 1, 10**7), 9, decimal.ROUND_CEILING))
    for digits in 10, 20, 40, 80, 160, 320, 640:
        upper = empty_upper(claim, bound)
        for name in claim.inequalities:
            weight = fmpq(10) ** digits * (claim.L if name == "monotone" else 1)
            upper[name] = [[i, "*", str(weight)] for i in range(claim.n + 1)]
        form = table_checker.slack(claim, upper)
        squares = rounded_squares(form, range(form.nrows()), 3 * digits) if rate else exact_squares(form, 100 * digits)
        if squares is not None:
            return upper | {"squares": squares}
    return None
