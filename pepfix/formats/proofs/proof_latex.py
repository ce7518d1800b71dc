"""A symbolic proof as a LaTeX fragment."""

from collections.abc import Iterator

from pepfix.errors import InputError
from pepfix.formats.proofs import latex
from pepfix.formats.proofs.formulas import factor, formula
from pepfix.formats.proofs.theorem_latex import theorem_latex
from pepfix.proofs.symbolic.bound import Derivation
from pepfix.proofs.symbolic.result import SymbolicProof
from pepfix.theorems.known.examples import Clipping, Rotation
from pepfix.theorems.theorem import Theorem


def proof_latex(proof: SymbolicProof) -> str:
    """The claim, the weighted inequalities and the sum of squares of a verified proof. It needs amsmath alone."""
    if not isinstance(proof, SymbolicProof) or (proof.verified and proof._derivation is None):
        raise InputError("expected the result of prove or prove_bound")
    if not proof.verified:
        raise InputError(f"only a verified proof can be written as LaTeX; {proof.obstacle}")
    if isinstance(proof._derivation, Derivation):
        return latex.fragment(_fixed_steps(proof._derivation))
    if isinstance(proof, Theorem) and proof._verdict is not None:
        endings = [_example(case.example) if case.example else "" for case in proof._cases]
        title = proof._cases[0].title if proof._cases else ""
        return theorem_latex(proof._verdict.claim, title=title, attained=endings)
    return theorem_latex(proof._derivation.claim)


def _example(example: Rotation | Clipping) -> str:
    if isinstance(example, Clipping):
        height, orbit = formula(example.height), formula(example.orbit)
        return (
            rf"Equality holds on the real line if $x - T(x)$ is $2x$ clipped to $\pm {height}$ and $x_0 = 1$, "
            f"where $x_k = {orbit}$."
        )
    if example.imag_squared == 0:
        return rf"Equality holds if $T(x) = {latex.linear_combination([(factor(1 - example.real), 'x')])}$."
    real, imag = formula(example.real), formula(example.imag_squared)
    return (
        "Equality holds if $T$ multiplies the complex plane by $1 - z$, where\n"
        rf"\[\operatorname{{Re}} z = {real},\qquad (\operatorname{{Im}} z)^2 = {imag} \ge 0.\]"
    )


def _fixed_steps(derivation: Derivation) -> Iterator[str]:
    statement = derivation.statement
    question, steps, bound = statement.question, len(statement.rows), factor(statement.bound)
    operator, asked = question.operator, {"criterion": question.criterion, "initial": question.initial}
    yield latex.heading("Claim")
    if derivation.relations:
        yield "Assume\n" + latex.display([",\\allowbreak\\quad\n".join(map(formula, derivation.relations)) + "."])
    yield latex.class_inequalities(factor(operator.mu), factor(operator.L), split=operator.split)
    yield latex.iteration([list(map(factor, row)) for row in statement.rows])
    yield f"Then\n{latex.claim(steps, bound, **asked)}"
    yield f"{latex.heading('Proof')} All weights in the sum of inequalities"
    yield latex.weighted_inequalities(
        (factor(weight), pair if operator.split else pair[:2]) for pair, weight in statement.multipliers.items()
    )
    yield "and in the sum of squares"
    yield latex.sum_of_squares(
        (factor(weight), zip(map(factor, vector), latex.basis(steps), strict=False))
        for weight, vector in derivation.squares
    )
    yield f"are nonnegative, and expanding both sides gives\n{latex.identity(steps, bound, **asked)}"
    if any(weight.free_symbols for weight, _ in derivation.squares):
        yield "Where a weight of $S$ vanishes, a denominator in $S$ may vanish too. There the left side minus $W$ is"
        yield "still positive semidefinite, " + (
            "by continuity." if derivation.by_continuity else "as completing the squares again for that case shows."
        )
