import shutil
import subprocess
from fractions import Fraction

import pytest
import sympy

from pepfix import InputError, prove_bound
from pepfix.formats.proofs import latex
from pepfix.formats.proofs.proof_latex import proof_latex
from tests.theorem_builders import km_certificate, known_theorem

t = sympy.Symbol("t")
AWKWARD = "\\input{x} 50% $a_b^c$ #1 & ~<é漢>\n\n`--\x00"


def km_proof(steps):
    where = {t: ((1 + sympy.sqrt(sympy.Rational(steps, steps + 1))) / 2, 1)}
    table = [[t] * size for size in range(1, steps + 1)]
    return prove_bound(table, *km_certificate(1, steps), where=where)


def test_escape():
    assert latex.escape("a_b 5% \\x{é漢}") == r"a\textunderscore{}b 5\% \textbackslash{}x\{\'{e}{[}U+6F22]\}"


def test_signs_zeros_and_ones_in_a_sum():
    terms = [("-1", "a"), ("0", "b"), ("1", "c"), (latex.number(Fraction(-2, 3)), "d"), ("1", "")]
    assert latex.linear_combination(terms).split("\n") == ["- a", "+ c", r"- \frac{2}{3}\,d", "+ 1"]
    assert latex.linear_combination([]) == "0"


def test_a_long_number_keeps_every_digit():
    assert latex.number(Fraction(-(7**99), 2**200)).replace("\\allowbreak\n", "") == f"-({7**99}/{2**200})"


def test_the_three_parts_of_a_proof():
    text = " ".join(proof_latex(prove_bound([["1/2"]], {(1, "*"): 1, (0, 1): 1}, 1)).split())
    assert r"\|F x_{1}\|^2 \le 1\,\|x_0 - x_\star\|^2" in text
    assert r"W = Q_{1,\star} + Q_{0,1}" in text
    assert r"S = \bigl\|- (x_0 - x_\star) + F x_{1}\bigr\|^2" in text


@pytest.mark.parametrize("bound", [t**2 / (1 + t**2) + 5, (t + 2) ** 2 + 4])
def test_the_squares_add_up_to_the_slack(bound):
    step = 1 + sympy.I / 3
    proof = prove_bound([[step]], {(0, "*"): 9, (1, "*"): 2}, 100 * bound)
    assert r"\mathrm{i}" in proof_latex(proof)
    start, first, second = vectors = [2 + sympy.I, 3 - 5 * sympy.I, 7 * sympy.I - 1]

    def inner(u, v):
        return sympy.re(sympy.expand(u * sympy.conjugate(v)))

    weighted = 9 * inner(first, 2 * start - first) + 2 * inner(second, 2 * (start - step * first) - second)
    total = 0
    for weight, coefficients in proof._derivation.squares:
        vector = sum(c * v for c, v in zip(coefficients, vectors, strict=False))
        total += weight * inner(vector, vector)
    assert sympy.cancel(100 * bound * inner(start, start) - inner(second, second) - weighted - total) == 0


def test_only_a_verified_proof_is_written():
    with pytest.raises(InputError, match="only a verified proof"):
        proof_latex(prove_bound([], {(0, "*"): 2}, 3))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_fragments_compile_with_amsmath_alone_and_fit_the_page(tmp_path):
    odd, mu = sympy.Symbol("\\end{x}%$"), sympy.Symbol("mu")
    split = {"operator": ("monotone-cocoercive", mu, 2), "where": {mu: (0, 2), odd: (0, 1)}}
    proofs = [
        known_theorem("km"),
        known_theorem("halpern"),
        km_proof(4),
        prove_bound([[1 + sympy.I * odd]], {(0, "*", "cocoercive"): 9, (1, "*", "cocoercive"): 2}, 999, **split),
    ]
    long_square = ("2", [(latex.number(Fraction(7**200, 3**200)), vector) for vector in latex.basis(20)])
    parts = [*map(proof_latex, proofs), latex.escape(AWKWARD), latex.sum_of_squares([long_square] * 2)]
    preamble = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "all.tex").write_text("\n".join([preamble, *parts, r"\end{document}"]))
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "all.tex"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
