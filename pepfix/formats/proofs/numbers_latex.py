"""What certificates of both versions share in LaTeX: their numbers, and the slack as a sum of squares."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from flint import fmpq, fmpq_mat

from pepfix.analysis.exact.squares import exact_squares
from pepfix.checkers import fields, semidefinite
from pepfix.formats.proofs import latex
from pepfix.methods.numbers import exact_text
from pepfix.rationals import to_fraction

_READABLE_BITS = 64


def exact(real: fmpq, imag: fmpq | None = None) -> str:
    return latex.number(to_fraction(real), to_fraction(imag) if imag else 0)


def rounded(real: fmpq, imag: fmpq | None = None) -> str:
    """A number that was rounded to a decimal, as that decimal. Any other is a fraction."""
    if imag:
        return latex.bracketed(latex.linear_combination([(rounded(real), ""), (rounded(imag), r"\mathrm{i}")]))
    value = to_fraction(real)
    if value.denominator < 100 or "/" in (text := exact_text(value)):
        return latex.number(value)
    digits, _, exponent = text.partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits


def style_of(half: Any) -> Callable[..., str]:
    """How to write the numbers of one half of a certificate. It was rounded if its bound is a decimal."""
    return rounded if re.search("[.e]", half["bound"] or "") else exact


def bound_of(half: Any) -> str:
    return style_of(half)(fields.rational(half["bound"]))


def slack_squares(form: fmpq_mat, upper: Any, names: list[str], copies: int = 1) -> Iterator[str]:
    """The sentences that write the slack, a form in the vectors of these names, as S."""
    height = fields.rational(upper["bound"] or "0").height_bits()
    listed = exact_squares(form, _READABLE_BITS + 2 * height)
    remainder = listed is None and semidefinite.remainder_dominates(form, upper)
    if listed is None:
        listed = upper.get("squares", []) if remainder else exact_squares(form, fields.MAX_MATRIX_BITS)
    if remainder and upper.get("kernel"):
        echelon, rank = fields.matrix(fields.numbers(upper["kernel"]), form.nrows()).rref()
        rows = echelon.tolist()[:rank]
        pivots = [next(j for j, entry in enumerate(row) if entry) for row in rows]
        reduced = {
            j: [("1", name), *((exact(-row[j]), names[pivot]) for row, pivot in zip(rows, pivots, strict=True))]
            for j, name in enumerate(names)
            if j not in pivots
        }
        yield "Write"
        yield latex.display(f"y_{{{j}}} = {latex.linear_combination(terms)}" for j, terms in reduced.items())
        names = [f"y_{{{j}}}" if j in reduced else "" for j in range(len(names))]
    yield "What is left is a sum of squares" + (", and a remainder $R$:" if remainder else ":")
    number = rounded if remainder else style_of(upper)
    yield latex.sum_of_squares(_square(square, names, copies, number) for square in fields.numbers(listed))
    if remainder:
        count = sum(map(bool, names))
        yield latex.display(["{}+ R."])
        yield (
            rf"Here $R = \sum_{{k,l}} r_{{kl}} \operatorname{{Re}}\langle u_k, u_l\rangle$, over the {count} vectors "
            rf"in which the squares are written, is fixed by the identity below. Its exact coefficients meet "
            rf"$r_{{kk}} \ge 0$ and $({count}\,r_{{kl}})^2 \le r_{{kk}} r_{{ll}}$ for $k \ne l$, so $R \ge 0$."
        )
    yield "Expanding both sides in inner products gives"


def _square(
    square: list[fields.Number], names: list[str], copies: int, number: Callable[..., str]
) -> tuple[str, list[latex.Term]]:
    """One square. If it was rounded, a power of ten moves into the weight, to bring its largest coefficient near 1."""
    weight, *vector = (real for real, _ in square)
    largest, scale = max(map(abs, vector), default=fmpq(0)), fmpq(1)
    if number is rounded and all(entry.q == 1 for entry in vector):
        scale = fmpq(10) ** (len(str(largest.floor())) - 1)
    terms = [(number(entry / scale), name) for entry, name in zip(vector, names, strict=False) if name]
    # In real form every inner product counts twice.
    return number(weight * scale**2 / copies), terms
