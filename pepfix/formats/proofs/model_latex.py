"""A model's certificate as a LaTeX fragment."""

import operator
import re
from collections.abc import Iterable, Iterator
from typing import Any

from flint import fmpq

from pepfix.checkers import fields
from pepfix.checkers import model as model_checker
from pepfix.checkers.classes import WITH_VALUES, Factor, Inequality, class_words
from pepfix.checkers.model_claim import Claim, Condition, entries
from pepfix.checkers.model_table import TableClaim
from pepfix.checkers.model_words import Notation, shown_assumptions
from pepfix.formats.proofs import latex
from pepfix.formats.proofs.numbers_latex import bound_of, exact, slack_squares, style_of

_LETTERS = {"curvature": "Q", "normal": "Q", "monotone": "M", "lipschitz": "L", "comonotone": "C", "diameter": "D"}
_LETTERS |= {"slope": "E", "spectrum": "P", "adjoint": "J", "value": "V"}


class _Latex(Notation):
    at_most = r"\le"

    def symbol(self, stem: str, index: int | str) -> str:
        return f"{_name(stem)}_{{{index}}}"

    def sum(self, terms: Iterable[tuple[fmpq, str]]) -> str:
        return latex.linear_combination((exact(weight), name) for weight, name in terms)

    def product(self, left: str, right: str) -> str:
        return rf"\|{left}\|^2" if left == right else rf"\langle {left},\allowbreak {right}\rangle"


def _name(stem: str) -> str:
    return re.sub(r"^(.[0-9]+)", r"{\\mathit{\1}}", stem)


def _symbol(notation: _Latex, key: tuple[Any, Any], pair: tuple[Any, Any]) -> str:
    if key[0] == "assumption":
        is_matrix = notation.claim.conditions[key].relation == "semidefinite"
        return f"H^{{{key[1]}}}_{{{pair[0]},{pair[1]}}}" if is_matrix else f"H^{{{key[1]}}}"
    mark = _name(notation.classes[key[0]]) + key[1].removeprefix("stated").replace("-", ",") * key[1].startswith(
        "stated"
    )
    return rf"\mathcal{{{_LETTERS.get(key[1], 'U')}}}^{{{mark}}}_{{{pair[0]},{pair[1]}}}"


def _formula(notation: _Latex, inequality: Inequality, *, has_hats: bool) -> str:
    names = [r"\hat " * has_hats + name for name in ("z_i", "p_i", "z_j", "p_j")]

    def vector(factor: Factor) -> str:
        return notation.sum((fmpq(factor[place]), names[place]) for place in (1, 3, 0, 2))

    terms = [(fmpq(inequality.values), r"\varphi_i"), (fmpq(-inequality.values), r"\varphi_j")]
    terms += [(fmpq(weight), notation.product(vector(u), vector(v))) for weight, u, v in inequality.products]
    return notation.sum([(fmpq(inequality.constant), ""), *terms])


def _class(notation: _Latex, number: int) -> Iterator[str]:
    class_ = notation.claim.classes[number]
    given = class_.given
    words = class_words(class_.kind, {key: str(given[key]) for key in given}, lambda key: f"${exact(given[key])}$")
    parts = r"(z_i, p_i, \varphi_i)" if class_.kind in WITH_VALUES else "(z_i, p_i)"
    yield rf"\par\noindent Let ${_name(notation.classes[number])}$ be {words}."
    if not class_.points:
        return
    yield "Its evaluations, numbered from $0$, are"
    yield latex.display([",\\allowbreak\\ \n".join(notation.evaluations(class_)) + "."])
    if not class_.conditions:
        return
    yield f"With ${parts}$ for evaluation $i$, they meet"
    formulas = {
        name: _formula(notation, inequality, has_hats=name in ("spectrum", "adjoint"))
        for name, inequality in class_.inequalities.items()
    }
    stated = enumerate(notation.stated(class_, ("z", "p", r"\varphi")), 1)
    formulas |= {f"stated-{count}": text for count, text in stated}
    ends = {">=": r" \ge 0", "==": " = 0", "semidefinite": r",\ \text{a positive semidefinite matrix}"}
    yield latex.display(
        f"{_symbol(notation, (number, name), pair)} = {formulas[name]}{ends[condition.relation]}"
        for name, condition in class_.conditions.items()
        for pair in [("i", "i" if condition.has_pair is operator.eq else "j")]
    )
    if "spectrum" in class_.conditions:
        own = "." if class_.kind == "quadratic" else ", but leaves that one as it is."
        yield f"A hat takes away evaluation ${class_.base}${own}"
    if class_.kind == "transpose":
        yield r"In $\mathcal{J}$, evaluation $j$ is one of the operator before it."


def _assumption(notation: _Latex, k: int, condition: Condition) -> Iterator[str]:
    end = {">=": r" \ge 0", "==": " = 0"}.get(condition.relation, "")
    for pair in condition.pairs():
        yield f"{_symbol(notation, ('assumption', k), pair)} = {notation.quantity(condition.entry(*pair))}{end}"
    if not end:
        yield rf"H^{{{k}}} \succeq 0"


def _model(notation: _Latex) -> Iterator[str]:
    claim = notation.claim
    free = [[notation.vectors[k] for k in range(claim.order)], [notation.scalars[k] for k in range(claim.scalars)]]
    vectors, scalars = (",\\allowbreak\n".join(names) for names in free)
    yield f"Take any vectors ${vectors}$ of a Hilbert space" + f" and any numbers ${scalars}$" * bool(scalars)
    yield f"and let\n{latex.display(definitions)}" if (definitions := notation.definitions()) else "as follows."
    for number in range(len(claim.classes)):
        yield from _class(notation, number)
    assumptions = [(k, condition, k in claim.imported) for k, condition in shown_assumptions(claim).items()]
    imported = "Assume these constraints, which were taken from PEPit as numbers and not derived from a class:"
    for mark, opening in (False, "Assume that"), (True, imported):
        if lines := [line for k, item, own in assumptions if own == mark for line in _assumption(notation, k, item)]:
            yield from (rf"\par\noindent {opening}", latex.display(lines))


def _proof(notation: _Latex, upper: Any, goal: str) -> Iterator[str]:
    claim, weighted = notation.claim, []
    shown = shown_assumptions(claim)
    number = style_of(upper)
    has_matrix = False
    for key, weights in model_checker.multipliers(claim, upper).items():
        is_matrix = claim.conditions[key].relation == "semidefinite"
        has_matrix |= is_matrix and any(weights.values())
        if key[0] != "assumption" or key[1] in shown:
            weighted += [
                (number(w * (1 + (is_matrix and i != j))), _symbol(notation, key, (i, j)))
                for (i, j), w in weights.items()
            ]
    total = model_checker.weighted_sum(claim, upper)
    yield from (latex.heading("Proof"), "Weight the conditions:")
    yield latex.display([rf"W = {latex.linear_combination(weighted)}\ \ge 0."])
    if has_matrix:
        yield "The weights of each matrix, halved off the diagonal, form a positive semidefinite matrix."
    yield from slack_squares(-claim.form(total.products), upper, [notation.vectors[k] for k in range(claim.order)])
    if upper["bound"] is None:
        yield latex.display([rf"{number(total.constant)} = W + S \ge 0,"])
        yield "which is false."
        return
    shares = [(number(w), f"m_{{{k}}}") for k, w in entries(upper["measures"], len(claim.measures))]
    average = goal if len(claim.measures) == 1 else latex.linear_combination(shares)
    yield latex.display([rf"{number(total.constant)} - {latex.bracketed(average)} = W + S \ge 0."])
    if len(claim.measures) > 1:
        yield "The least of the measures is at most this average of them."


def _run(notation: _Latex, lower: Any) -> Iterator[str]:
    claim, growth = notation.claim, lower.get("growth")
    width, number = len(lower["weights"]), style_of(lower)

    def polynomial(*texts: str) -> str:
        return latex.linear_combination(zip(map(number, map(fields.rational, texts)), ("", "t", "t^2"), strict=False))

    if not width:
        yield "Take every vector to be $0$" + ", and" * bool(claim.scalars)
    elif set(lower["weights"]) == {"1"}:
        yield f"In a space of dimension ${width}$, take"
    else:
        weights = ",\\allowbreak\n".join(map(polynomial, lower["weights"]))
        yield rf"With the inner product $\langle u, v\rangle = \sum_k w_k u_k v_k$, where $w = ({weights})$, take"
    parts = [lower["points"], *([growth["points"]] if growth else [])]
    lines = []
    for k in range(claim.order if width else 0):
        rows = [part[k] + ["0"] * (width - len(part[k])) for part in parts]
        lines.append(f"{notation.vectors[k]} = (" + ",\\allowbreak\n".join(map(polynomial, *rows)) + ")")
    values = map(polynomial, lower["scalars"], *([growth["linear"], growth["quadratic"]] if growth else []))
    if scalars := [f"{notation.scalars[k]} = {value}" for k, value in enumerate(values)]:
        lines.append(",\\allowbreak\\ \n".join(scalars))
    yield latex.display(lines) if lines else "throughout."


def model_latex(claim: Claim, upper: Any, lower: Any) -> str:
    """The fragment for a certificate of version 2 that has passed the checker."""
    notation = _Latex(claim)
    parts, measures = [latex.heading("Claim"), *_model(notation)], list(map(notation.quantity, claim.measures))
    if isinstance(claim, TableClaim):
        asked = f"the class {claim.operator}, the criterion {claim.question.criterion}"
        parts.insert(1, latex.escape(f"This is a step table, with {asked} and the initial {claim.question.initial}."))
    goal = measures[0] if len(measures) == 1 else r"\min_k m_k"
    if len(measures) > 1:
        parts += ["The measures are", latex.display(f"m_{{{k}}} = {text}" for k, text in enumerate(measures))]
    if upper.get("contradiction") is True:
        parts += ["Then these assumptions contradict each other.", *_proof(notation, upper, goal)]
    elif upper["bound"] is not None:
        parts += ["Then", latex.display([rf"{goal} \le {bound_of(upper)}."]), *_proof(notation, upper, goal)]
    if lower["bound"] is not None or lower.get("growth") is not None:
        if lower["bound"] is None:
            parts += [f"Then ${goal}$ has no upper bound.", latex.heading("Proof"), "Let $t$ grow."]
        else:
            parts += [latex.heading("Sharpness"), f"No bound below ${bound_of(lower)}$ holds for ${goal}$."]
        parts += [*_run(notation, lower), "For large $t$ these meet" if lower["bound"] is None else "These meet"]
        if claim.imported:
            parts.append("every condition. As some were taken from PEPit, this is a lower bound on the program only.")
        else:
            parts.append("every condition, and lie on members of the classes.")
    return latex.fragment(parts)
