"""The lower half of a certificate, from a solver's worst case."""

import decimal
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.engine.forms import triangular
from pepfix.analysis.worst_points import coordinates
from pepfix.checkers import fields
from pepfix.checkers import table as table_checker
from pepfix.rationals import complex_text, decimal_text, rounded, to_flint

_LOSS = 2e-7


def rounded_lower(claim: table_checker.Claim, bracket: Bracket) -> dict[str, Any]:
    """The first rational worst case that loses next to nothing, or else the best one."""
    best, witness = fmpq(0), {}
    for candidate in _candidates(claim, bracket):
        try:
            value = table_checker.attained(claim, candidate)
        except fields.Refuted:
            continue
        if value > best:
            best, witness = value, candidate
        if best >= to_flint(bracket.lower * (1 - 3 * _LOSS)):
            break
    return {"bound": decimal_text(rounded(best, 9, decimal.ROUND_FLOOR))} | witness


def _candidates(claim: table_checker.Claim, bracket: Bracket) -> Iterator[dict[str, Any]]:
    program = bracket.program
    if program.linear.value < bracket.lower * (1 - _LOSS):
        frame = bracket.inner_run(_LOSS).frame
        for candidate, digits in (triangular(frame), 11), (triangular(frame), 15), (frame, 22):
            yield {"points": _points(claim, bracket, candidate, digits)}
    for digits in 7, 11, 17:
        yield {"scalar": _scalar(claim, program.linear.offset, digits)}


def _scalar(claim: table_checker.Claim, offset: complex, digits: int) -> dict[str, str]:
    """A scalar of the class near the given one: on the boundary, or just inside if its imaginary part is rounded."""
    shift = max(claim.mu, fmpq(0))
    real = min(max(shift + to_flint(rounded(offset.real, digits)), claim.mu), claim.L)
    radicand = (real - (0 if claim.split else claim.mu)) * (claim.L - real)
    if claim.split:
        radicand = min(radicand, to_flint(rounded(offset.imag**2, digits)))
    if not real and not radicand:
        real = claim.L / 10 ** (2 * digits)
    if claim.copies == 1:
        return {"real": str(real), "imag": "1", "radicand": str(radicand)}
    height = rounded(math.sqrt(radicand) * (1 - 1e-15), digits, decimal.ROUND_FLOOR)
    return {"real": str(real), "imag": str(to_flint(height) * (-1 if offset.imag < 0 else 1)), "radicand": "1"}


def _points(claim: table_checker.Claim, bracket: Bracket, frame: np.ndarray, digits: int) -> list[list[str]]:
    """x₀ − x* and the residuals in decimals, each to `digits` digits of the size that matters for it.

    With a shift s > 0, F xᵢ is s(xᵢ − x*) plus the frame's row. That xᵢ is the exact one, from the residuals as they
    were rounded, since errors of the early residuals could otherwise be larger than all of a contraction's late ones.
    """
    program = bracket.program
    points = coordinates(program, frame)
    order, dimension, shift = claim.size, points.x.shape[1], max(claim.mu, fmpq(0))
    basis = fmpq_mat(claim.copies * order, claim.copies * dimension)
    coefficients = claim.x.tolist()
    rows: list[list[str]] = []

    def append(values: np.ndarray, size: float, base: list[Any]) -> None:
        exponent = math.floor(math.log10(size)) - digits
        unit, index = fmpq(10) ** exponent, len(rows)
        parts = np.concatenate([values.real, values.imag][: claim.copies]).tolist()
        counts = [
            ((to_flint(part) + shift * old) / unit + fmpq(1, 2)).floor() for part, old in zip(parts, base, strict=True)
        ]
        for k, count in enumerate(counts if shift else []):
            basis[index, k] = count * unit
            if claim.copies == 2:
                basis[order + index, (k + dimension) % len(counts)] = count * unit * (1 if k < dimension else -1)
        texts = [f"{count}e{exponent}" if count else 0 for count in counts] + [0] * dimension
        rows.append([complex_text(texts[k], texts[dimension + k]) for k in range(dimension)])

    zeros, sizes = [0] * basis.ncols(), program.sizes[-program.table.size :]
    append(points.x[0], program.sizes[0], zeros)
    first = program.table.first_occurrence
    for i, point in enumerate(program.table.point_of):
        if first[point] == i:
            x = (fmpq_mat([coefficients[i]]) * basis).entries() if shift else zeros
            append(points.shifted[point], sizes[point], x)
            continue
        rows.append(rows[1 + first[point]])
        for start in range(0, basis.nrows(), order):
            for k in range(basis.ncols()):
                basis[start + 1 + i, k] = basis[start + 1 + first[point], k]
    return rows
