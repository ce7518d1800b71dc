"""pepfix's own plain-text claims as the LaTeX that a notebook displays."""

import math
import re
from fractions import Fraction

_REWRITES = [
    (r"<=", r"\\le "),
    (r">=", r"\\ge "),
    (r"Re<", r"\\operatorname{Re}<"),
    (r"<(.*?)>", r"\\langle \1\\rangle "),
    (r"\|\|", r"\\|"),
    (r"\b(sum|min)_", r"\\\1_"),
    (r"\bgrad ?", r"\\nabla "),
    (r"_\(([^()]*)\)", r"_{\1}"),
    (r"_(\d+)", r"_{\1}"),
    (r"(?<=[a-z])_?\*(?![\w*(])", r"_\\star"),
    (r"(\d)e([-+]\d+)", lambda number: rf"{number[1]} \cdot 10^{{{int(number[2])}}}"),
    (r" ?\* ?", r"\\,"),
    (r"\.\.", r",\\dots,"),
    (r"\binfinity\b", r"\\infty"),
    (r"\b(measure|rate)\b", r"\\text{\1}"),
]


def formula(text: str) -> str:
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return text


def fraction(value: Fraction | float) -> str:
    if not isinstance(value, Fraction):
        return r"\infty" if value == math.inf else r"-\infty"
    sign = "-" * (value < 0)
    return str(value) if value.denominator == 1 else rf"{sign}\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"


def display(mathematics: str, remark: str) -> str:
    return rf"$$ {mathematics} \qquad \text{{({remark})}} $$"
