"""A certificate of version 3 as a LaTeX fragment: one inequality for every stage, and a table of its coefficients."""

from collections.abc import Iterator
from typing import Any

from flint import fmpq

from pepfix.checkers import chain_words, fields
from pepfix.checkers.chain import Claim, Class, Stage
from pepfix.formats.proofs import latex
from pepfix.formats.proofs.numbers_latex import exact, rounded

_QUANTITIES = {
    "distance": r"\|x_{K}\|^2",
    "residual": r"\|g_{K}\|^2",
    "inner": r"\operatorname{Re}\langle g_{K}, x_{K}\rangle",
    "value": r"f_{K}",
    "residual-sum": r"\sum_{k=1}^{K} \|g_k\|^2",
    "best-residual": r"\min_{1 \le k \le K} \|g_k\|^2",
}
_MOST_PLAIN_DIGITS = 24


def _number(text: str) -> str:
    """A long number is left as the decimal or the fraction that it is, with room for line breaks."""
    if len(text) <= _MOST_PLAIN_DIGITS or text.endswith(("i", "j")) or "/" in text:
        return rounded(*fields.numbers([[text]], True)[0][0])
    digits, _, exponent = text.partition("e")
    return digits + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")


class _Latex(chain_words.Notation):
    def sum(self, terms: list[tuple[fields.Number, str]]) -> str:
        return latex.linear_combination((rounded(*weight), name) for weight, name in terms)

    def slot(self, number: int) -> str:
        return f"s^{{{number}}}"

    def stage(self, k: int, stage: Stage) -> str:
        parts = [r"g \text{ free}"]
        if stage.class_ is not None:
            parts = [rf"\text{{class {stage.class_} at }} x = {self.vectors(stage.held[k][0])[0]}"]
        parts.append("s_+ = " + latex.bracketed(",\\ ".join(self.vectors(stage.state))))
        if self.claim.question is None:
            for owner, *pair in stage.terms:
                left, right = (self.vectors(row)[0] for row in pair)
                parts.append(rf"q_{{{owner}}} \ni \operatorname{{Re}}\langle {left},\ {right}\rangle")
            for owner, j, weight in stage.values:
                parts.append(rf"q_{{{owner}}} \ni {latex.linear_combination([(rounded(weight), f'f_{{k-{k - j}}}')])}")
        return ";\\quad\\allowbreak ".join(parts)


def _difference(of_x: Any, of_g: Any) -> str:
    return latex.linear_combination([(exact(fmpq(of_x)), "(x_i - x_j)"), (exact(fmpq(of_g)), "(g_i - g_j)")])


def _class_inequalities(number: int, class_: Class) -> Iterator[str]:
    yield f"Class {number} is {latex.escape(chain_words.class_words(class_))}. Any two of its evaluations meet"
    lines = []
    if class_.kind == "function":
        mu, softness = exact(class_.mu), exact(class_.softness)
        v = latex.linear_combination([("1", "g_j"), (exact(-class_.mu), "x_j")])
        u = latex.linear_combination([("1", "x_j"), (exact(-class_.softness), "v_j")])
        squares = [(rf"\frac12 \cdot ({weight})", rf"\|{name}_j\|^2") for weight, name in ((mu, "x"), (softness, "v"))]
        value = latex.linear_combination([("1", r"\varphi_j"), *squares])
        lines = [
            r"Q^{\mathrm{curvature}}_{i,j} = \varphi_i - \varphi_j - \langle v_j, u_i - u_j\rangle \ge 0,",
            rf"v_j = {v},\quad u_j = {u},\quad f_j = {value}.",
        ]
    for name in class_.inequalities if class_.kind != "function" else ():
        terms = (
            (exact(fmpq(weight)), rf"\operatorname{{Re}}\langle {_difference(a, b)},\ {_difference(c, d)}\rangle")
            for weight, a, b, c, d in class_.on_differences(name)
        )
        lines.append(rf"Q^{{\mathrm{{{name}}}}}_{{i,j}} = {latex.linear_combination(terms)} \ge 0")
    yield latex.display(lines)


def _recurrence(claim: Claim) -> Iterator[str]:
    for first, last, text in _Latex(claim).stretches():
        yield f"k = {first}" + rf", \dots, {last}" * (last > first) + rf":\quad {text}"


def _coefficients(upper: Any) -> Iterator[str]:
    for k, stage in enumerate(upper["stages"]):
        pairs = (
            (_number(weight), rf"Q^{{\mathrm{{{name}}}}}_{{{i},{j}}}".replace("*", r"\star"))
            for name, i, j, weight in stage.get("pairs", [])
        )
        line = rf"W_{{{k}}} = {latex.linear_combination(pairs)}"
        if k < len(upper["stages"]) - 1:
            rows = (",\\allowbreak\\ ".join(map(_number, row)) for row in stage["potential"])
            line += rf";\quad\allowbreak M_{{{k + 1}}} = " + latex.bracketed(";\\allowbreak\\ ".join(rows))
        yield line


def _claim(claim: Claim, bound: str) -> Iterator[str]:
    if (question := claim.question) is not None:
        last = str(len(claim.stages) - 1)
        criterion, initial = _QUANTITIES[question.criterion].replace("K", last), _QUANTITIES[question.initial]
        initial = initial.replace("K", "1")
        yield "From stage 1 on, these are the method's points and their residuals."
        if repeats := ", ".join(map(str, claim.repeats)):
            yield f"Its points number {repeats} repeat the one before and have no stage, but count again in a sum."
        yield "Then"
        yield latex.display([rf"{criterion} \le {bound}\,{initial}."])
        measures = r"$q_k = \|g_k\|^2$" if question.criterion == "best-residual" else f"$q_1 = {criterion}$"
        yield f"Below, $q_0 = -{initial}$ and $c_0 = 1$, and {measures}."
        return
    constants = ",\\ ".join(map(rounded, claim.constants))
    yield "Each quantity $q_i$ is the sum of the terms that are listed for it. Assume $q_i + c_i \\ge 0$, where"
    yield latex.display([f"(c_0, c_1, \\dots) = {latex.bracketed(constants)}."])
    yield f"Then the least of the other quantities, the measures, is at most ${bound}$."


def chain_latex(claim: Claim, upper: Any, lower: Any) -> str:
    parts = [latex.heading("Claim"), r"Points $x$, images $g$ and values $f$ are measured from the solution $\star$."]
    for number, class_ in enumerate(claim.classes):
        parts += _class_inequalities(number, class_)
    foreseen = (
        r", followed by the part of the last point that is made of its state, and by the last image" * upper["last"]
    )
    weights = ",\\allowbreak\\ ".join(map(_number, upper["weights"]))
    parts += [
        r"Stage $k$ has a state $s = (s^1, s^2, \dots)$, at first empty. It brings in a vector $g$, which is free or an"
        r" image at a point $x$, and passes on the state $s_+$:",
        latex.display(_recurrence(claim)),
        *_claim(claim, _number(upper["bound"])),
        latex.heading("Proof"),
        r"Let $V_k = \sum_{j \le i} \operatorname{Re}\langle M_{k,ij}\, s^j, s^i\rangle$ for the state before stage $k$"
        rf"{foreseen}, with $V = 0$ before the first stage and after the last. Let $q_{{i,k}}$ be the terms of $q_i$ at"
        r" stage $k$. At every stage,",
        latex.display([r"V_k - V_{k+1} - W_k - \sum_i w_i\, q_{i,k} \ \ge\ \sum_j a_{k,j}\, \varphi_j,"]),
        r"because the left side is the right side plus a positive semidefinite form in a few vectors. Every"
        r" $\sum_k a_{k,j}$ is nonnegative, and so is every $\varphi_j$ and $W_k$. The sum over the stages gives"
        r" $\sum_i w_i\, q_i \le 0$, which is the claim. The coefficients follow, with each $M$ by the rows of its"
        r" lower triangle.",
        latex.display([f"(w_0, w_1, \\dots) = {latex.bracketed(weights)}", *_coefficients(upper)]),
    ]
    if "slopes" in lower:
        members = (
            rf"\text{{class {number}:}}\quad g = "
            + latex.linear_combination([(_number(slope), "x"), (_number(offset), "")])
            for number, (slope, offset) in enumerate(zip(lower["slopes"], lower["offsets"], strict=True))
        )
        parts += [
            latex.heading("Worst case"),
            f"In the complex plane, with every free vector equal to ${_number(lower['start'])}$, these members attain"
            f" at least ${_number(lower['bound'])}$. One with a constant is a Huber function, on its linear part.",
            latex.display(members),
        ]
    return latex.fragment(parts)
