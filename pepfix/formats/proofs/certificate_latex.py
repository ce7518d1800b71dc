"""A certificate as a LaTeX fragment."""

from collections.abc import Iterator
from typing import Any

from pepfix.checkers import chain, fields, model
from pepfix.checkers import table as table_checker
from pepfix.checkers.verdict import Verdict
from pepfix.errors import InputError
from pepfix.formats.atomic import FilePath
from pepfix.formats.proofs import latex
from pepfix.formats.proofs.certificate import read_verdict
from pepfix.formats.proofs.chain_latex import chain_latex
from pepfix.formats.proofs.model_latex import model_latex
from pepfix.formats.proofs.numbers_latex import bound_of, exact, slack_squares, style_of
from pepfix.proofs.certificate import Certificate, verdict_on


def certificate_latex(source: Certificate | FilePath) -> str:
    """The claim, the weighted inequalities, the sum of squares and the worst case, with every number exact."""
    return verdict_latex(read_verdict(source, "certificate_latex"))


def document_latex(document: Any) -> str:
    """The same for the JSON of a certificate."""
    return verdict_latex(verdict_on(document))


def verdict_latex(verdict: Verdict) -> str:
    """The claim that the checker has read, and the proof of it that the checker has accepted."""
    claim = verdict.claim
    if not verdict.verified:
        raise InputError(f"the certificate is not a proof: {verdict.failure}")
    if verdict.bounds is None:
        from pepfix.formats.proofs.theorem_latex import theorem_latex

        return theorem_latex(claim)
    write = (
        chain_latex
        if isinstance(claim, chain.Claim)
        else model_latex
        if isinstance(claim, model.Claim)
        else _table_latex
    )
    return write(claim, verdict.document["upper"], verdict.document["lower"])  # type: ignore[operator]


def _table_latex(claim: table_checker.Claim, upper: Any, lower: Any) -> str:
    question = {"criterion": claim.criterion, "initial": claim.initial}
    parts = [
        latex.heading("Claim"),
        latex.class_inequalities(exact(claim.mu), exact(claim.L), split=claim.split),
        latex.iteration([[exact(*entry) for entry in row] for row in claim.table[1:]]),
    ]
    if upper["bound"] is None:
        return latex.fragment(
            [
                *parts,
                r"Then no finite $\tau$ gives",
                latex.claim(claim.n, r"\tau", **question),
                latex.heading("Proof"),
                r"Take $F x = \varepsilon (x - x_\star)$ and let $\varepsilon > 0$ tend to $0$.",
            ]
        )
    bound, number, names = bound_of(upper), style_of(upper), latex.basis(claim.n)
    names += [rf"\mathrm{{i}}\,{name}" for name in names] * (claim.copies - 1)
    weighted = [
        (number(weight), (*(point if point <= claim.n else "*" for point in (i, j)), *[which] * claim.split))
        for which, name in enumerate(claim.inequalities)
        for i, j, weight in table_checker.multipliers(claim, upper, name)
    ]
    parts += ["Then", latex.claim(claim.n, bound, **question), latex.heading("Proof"), "Weight the inequalities:"]
    parts += [latex.weighted_inequalities(weighted)]  # type: ignore[arg-type]
    parts += slack_squares(table_checker.slack(claim, upper), upper, names, claim.copies)
    return latex.fragment([*parts, latex.identity(claim.n, bound, **question), *_worst_case(claim, lower)])


def _worst_case(claim: table_checker.Claim, lower: Any) -> Iterator[str]:
    if "scalar" not in lower and "points" not in lower:
        return
    number = style_of(lower)
    yield latex.heading("Sharpness")
    yield f"No constant below ${bound_of(lower)}$ will do. To see that, take"
    if "scalar" in lower:
        real, imag, radicand = (fields.rational(lower["scalar"][key]) for key in ("real", "imag", "radicand"))
        unit = r"\mathrm{i}" + ("" if radicand == 1 else rf"\,{latex.bracketed(number(radicand))}^{{1/2}}")
        scalar = latex.linear_combination([(number(real), ""), (number(imag) if radicand else "0", unit)])
        yield "the complex plane, $x_0 = 1$, $x_\\star = 0$ and"
        yield latex.display([rf"F x = {latex.bracketed(scalar)}\,x."])
        return
    yield "these vectors, which meet every $Q_{i,j} \\ge 0$ and so lie on such an operator, by Kirszbraun's theorem:"
    rows = fields.numbers(lower["points"], is_complex=True)
    width = max(map(len, rows))
    cells = ([number(*entry) for entry in row] + ["0"] * (width - len(row)) for row in rows)
    joined = (",\\allowbreak\n".join(row) for row in cells)
    yield latex.display(f"{name} = ({row})" for name, row in zip(latex.basis(claim.n), joined, strict=True))
