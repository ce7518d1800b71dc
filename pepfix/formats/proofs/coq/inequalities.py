"""The inequality that a multiplier is for, as a term with its proof from `classes.v`."""

from pepfix.checkers import classes
from pepfix.checkers.theorem.claim import STATED_NAMES, Row
from pepfix.checkers.theorem.facts import NONNEGATIVE, POSITIVE, ZERO
from pepfix.checkers.theorem.formulas import Formula, Name, Step, formula
from pepfix.checkers.theorem.runs import SETUP
from pepfix.formats.proofs.coq import trees
from pepfix.formats.proofs.coq.members import PAIR_KINDS
from pepfix.formats.proofs.coq.runs import Condition, Equation, Evaluation, Run
from pepfix.formats.proofs.coq.terms import Term, applied
from pepfix.formats.proofs.coq.values import given

_GAP = "f_i - f_j - inner(g_j, x_i - x_j) - mu/2*square(x_i - x_j)"
_EXCESS = "square(g_i - g_j - mu*(x_i - x_j))"
_CONCLUSIONS = {
    "smooth_curvature": f"{_GAP} - 1/(2*(L - mu))*{_EXCESS}",
    "smooth_gap": _GAP,
    "smooth_slope": f"-{_EXCESS}",
    "subgradient_gap": _GAP,
    "length_row": "lipschitz**2 - square(g_i)",
    "normal_row": "-inner(g_j, x_i - x_j)",
    "diameter_row": "diameter**2 - square(x_i - x_j)",
    "monotone_row": "inner(g_i - g_j, x_i - x_j) - monotone*square(x_i - x_j)",
    "lipschitz_row": "lipschitz**2*square(x_i - x_j) - square(g_i - g_j)",
    "comonotone_row": "inner(g_i - g_j, x_i - x_j) - comonotone*square(g_i - g_j)",
    "bounded_row": "L**2*square(x_i) - square(g_i)",
    "spectrum_row": "inner(g_i - mu*x_i, L*x_i - g_i)",
    "skew_row": "inner(x_i, g_j) + inner(g_i, x_j)",
    "adjoint_row": "inner(x_i, g_j) - inner(g_i, x_j)",
    "value_row": "f_i - f_j - 1/2*inner(g_i + g_j, x_i - x_j)",
}
"""What each lemma shows to be ≥ 0, or 0, in the very shape that it has in `classes.v`."""
_EQUATIONS = "skew_row", "adjoint_row", "value_row"


def condition(run: Run, row: Row) -> Condition:
    if not row.calls:
        return run.found(row.name, run.home)
    calls, name = [_combined(run, terms) for terms in row.calls], row.name.name
    first, second, member = calls[0], calls[-1], calls[0].member
    if name == "linearity":
        cancel = applied("vequal", run.listed_zeros(first.x.value.values()), first.x, run.origin, "computed")
        return Equation(first.g, run.origin, applied("linearity_row", run.linear(member), first.proof, cancel))
    place, frame = Step("pair", len(run.frames)), dict[str, Term]()
    run.frames[place] = frame
    for names, call in (STATED_NAMES[:3], first), (STATED_NAMES[3:], second):
        frame |= {names[0]: call.x, names[1]: call.g}
        if member.class_.kind in classes.WITH_VALUES and call.text:
            frame[names[2]] = run.function_value(member.class_.name, call.x, call.text)
    if name.startswith("stated-"):
        comparison = member.stated_comparison(member.class_.stated[int(name.removeprefix("stated-")) - 1])
        vectors = (each.plain for call in (first, second) for each in (call.x, call.g))
        return run.condition(
            comparison, place, applied(run.of_class(member, name), *vectors, first.proof, second.proof)
        )
    parameters = {key: run.script.keep(run.formula(value, SETUP)) for key, value in member.class_.given.items()}
    frame |= parameters
    lemma, *premises = _lemma(run, first, name, parameters)
    term = run.term(
        trees.tree_of(formula(_CONCLUSIONS[lemma]), PAIR_KINDS | dict.fromkeys(parameters, "number")), place
    )
    proof = applied(lemma, *premises, *(call.proof for call in calls))
    term = run.script.keep(term)
    return term.told(ZERO, proof) if lemma in _EQUATIONS else term.told(NONNEGATIVE, applied("Rle_ge _ _", proof))


def _lemma(run: Run, call: Evaluation, name: str, parameters: dict[str, Term]) -> list[str]:
    """The lemma for a class's inequality, and the proofs that it takes before those of the calls."""
    member, kind = call.member, call.member.class_.kind
    if kind == "operator" or name == "diameter":
        return [f"{name}_row", run.of_class(member, name)]
    if name == "lipschitz":
        return ["length_row", run.of_class(member, name)]
    if kind == "indicator":
        return ["normal_row"]
    own = run.of_class(member)
    if kind == "function" and "L" not in parameters:
        return ["subgradient_gap"]
    if kind == "function":
        spread = parameters["L"].minus(parameters["mu"])
        if spread.value:
            return ["smooth_curvature", run.required(given(spread), SETUP, POSITIVE, "L - mu").shown(POSITIVE), own]
        return (
            ["smooth_slope", run.knowledge.refined(spread).shown(ZERO), own] if name == "slope" else ["smooth_gap", own]
        )
    if name == "value":
        return ["value_row", own]
    if kind in ("quadratic", "symmetric"):
        own = applied("quadratic_part", own) if kind == "quadratic" else own
        return ["spectrum_row", own] if name == "spectrum" else ["adjoint_row", f"(proj1 (proj2 {own}))"]
    if name == "spectrum":
        return ["bounded_row", run.bounded(member)]
    return ["skew_row" if kind == "skew" else "adjoint_row", own]


def _combined(run: Run, terms: list[tuple[Formula | None, Name]]) -> Evaluation:
    """A call, or a combination of a linear class's calls. For a quadratic that is a call of its linear part."""
    calls: list[Evaluation] = [run.found(name, run.home) for _, name in terms]
    member, x, g, weights = calls[0].member, run.origin, run.origin, run.numbers.constant(0)
    is_quadratic, linear = member.class_.kind == "quadratic", ""
    proof = applied("weighted_none", member.image)
    for (text, _), call in zip(terms, calls, strict=True):
        if text is None:
            return call
        linear, weight = run.linear(member), run.script.keep(run.formula(text, run.home))
        x, g, weights = x.plus(weight.times(call.x)), g.plus(weight.times(call.g)), weights.plus(weight)
        affine = linear if is_quadratic else applied("linear_affine", linear)
        proof = applied("weighted_more", weight.plain, affine, proof, call.proof)
    if is_quadratic:
        proof = applied("weighted_balanced", weights.like(run.zeros([weights.value])[0]).shown(ZERO), proof)
    else:
        proof = applied("weighted_linear", linear, proof)
    x, g = run.script.keep(x), run.script.keep(g)
    image = applied("linear_part", member.image) if is_quadratic else member.image
    return Evaluation(member, x, g, run.script.define(proof, f"graph {image} {x.plain} {g.plain}"), "")
