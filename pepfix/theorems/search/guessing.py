"""Closed forms of exact values, by rational interpolation that is confirmed on values that it did not use."""

import functools
import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx, nmod_mat

from pepfix.checkers.theorem.ratios import Ratio
from pepfix.proofs.symbolic.ratios import evaluated, rational
from pepfix.theorems.runs import exact_value
from pepfix.theorems.scheme import k
from pepfix.theorems.search.matrices import null_space

_PRIME = 2**61 - 1
_LARGEST_DEGREE = 14
_MOST_UNKNOWNS = 400
_LARGEST_POWER = 6
_HELD_OUT = 2
_LARGEST_SHIFT = 12


class Datum(NamedTuple):
    point: tuple[fmpq, ...]
    value: fmpq
    sample: int
    """The data of the last samples only confirm."""


@functools.cache
def _monomials(variables: int, degree: int) -> list[tuple[int, ...]]:
    return sorted((p for p in product(range(degree + 1), repeat=variables) if sum(p) <= degree), key=sum)


def _residue(number: fmpq) -> int:
    return int(number.p) * pow(int(number.q), -1, _PRIME) % _PRIME


@functools.lru_cache(maxsize=4096)
def _residues(point: tuple[int, ...], degree: int) -> list[int]:
    return [math.prod(map(pow, point, powers)) % _PRIME for powers in _monomials(len(point), degree)]


def guess(symbols: Sequence[sympy.Symbol], data: Sequence[Datum], unit: sympy.Expr = sympy.S.One) -> sympy.Expr | None:
    """The simplest rational function through the data, if need be times a power of the `unit`."""
    usable = unit.free_symbols and not unit.has(k)
    for power in sorted(range(-_LARGEST_POWER, _LARGEST_POWER + 1), key=abs) if usable else [0]:
        sizes = (exact_value(unit**power, dict(zip(symbols, datum.point, strict=True))) for datum in data)
        reduced = [datum._replace(value=datum.value / size) for datum, size in zip(data, sizes, strict=True)]
        if (formula := _rational(symbols, reduced)) is not None:
            return sympy.factor(formula * unit**power)
    return None


def _rational(symbols: Sequence[sympy.Symbol], data: Sequence[Datum]) -> sympy.Expr | None:
    samples = sorted({datum.sample for datum in data})
    if len(samples) <= _HELD_OUT:
        return None
    if len({datum.value for datum in data}) == 1:
        return rational(data[0].value)
    used = [datum for datum in data if datum.sample < samples[-_HELD_OUT]]
    count = {degree: math.comb(degree + len(symbols), degree) for degree in range(_LARGEST_DEGREE + 1)}
    most = min(len(used) + 1, _MOST_UNKNOWNS)
    degrees = sorted(
        (p for p in product(count, count) if count[p[0]] + count[p[1]] <= most), key=lambda p: count[p[0]] + count[p[1]]
    )
    if not degrees:
        return None
    powers = _monomials(len(symbols), largest := max(map(max, degrees)))
    table = [(_residues(tuple(map(_residue, datum.point)), largest), _residue(datum.value)) for datum in data]

    def fits(top: int, bottom: int) -> bool:
        rows = [[*row[: count[top]], *(value * entry for entry in row[: count[bottom]])] for row, value in table]
        return bool(nmod_mat(rows, _PRIME).rank() < count[top] + count[bottom])

    widest = [p for p in degrees if not any(q != p and q[0] >= p[0] and q[1] >= p[1] for q in degrees)]
    if not any(fits(*pair) for pair in widest):
        return None
    top, bottom = next(pair for pair in degrees if fits(*pair))
    return _interpolant(symbols, used, data, powers[: count[top]], powers[: count[bottom]])


def _interpolant(
    symbols: Sequence[sympy.Symbol],
    used: Sequence[Datum],
    data: Sequence[Datum],
    above: list[tuple[int, ...]],
    below: list[tuple[int, ...]],
) -> sympy.Expr | None:
    rows: list[list[Any]] = []
    for point, value, _ in used:
        terms = [math.prod(map(pow, point, powers)) for powers in max(above, below, key=len)]
        rows.append([*terms[: len(above)], *(-value * term for term in terms[: len(below)])])
    solutions, context = null_space(fmpq_mat(rows)).tolist(), fmpq_mpoly_ctx.get(("v", len(symbols)), "lex")
    if not solutions or not any(solutions[0][len(above) :]):
        return None
    parts = zip(above, solutions[0], strict=False), zip(below, solutions[0][len(above) :], strict=True)
    ratio = Ratio(*(context.from_dict({powers: c for powers, c in part if c}) for part in parts))
    if any(not (bottom := ratio.bottom(*point)) or ratio.top(*point) != value * bottom for point, value, _ in data):
        return None
    return sympy.factor(evaluated(ratio.top, symbols) / evaluated(ratio.bottom, symbols))


def essential_ratio(ratio: sympy.Expr) -> sympy.Expr:
    """The part of a sequence's ratio of terms that no rational factor of the sequence accounts for."""
    top, bottom = (
        [(f, int(power)) for f, power in sympy.factor_list(side)[1] if f.has(k)] for side in sympy.fraction(ratio)
    )
    above, below = ([factor for factor, power in side for _ in range(power)] for side in (top, bottom))
    for shift in sorted(range(-_LARGEST_SHIFT, _LARGEST_SHIFT + 1), key=abs):
        for factor in list(above):
            moved = sympy.expand(factor.xreplace({k: k + shift}))
            for other in below:
                if not (quotient := sympy.cancel(moved / other)).free_symbols:
                    ratio *= other * quotient / factor
                    above.remove(factor)
                    below.remove(other)
                    break
    return sympy.factor(ratio)
