"""Proofs that users hand in, right and wrong."""

from dataclasses import replace
from functools import partial

import pytest
import sympy

import pepfix
from pepfix import InputError, square
from pepfix.theorems.check import completing
from pepfix.theorems.check.inductions import obligations
from pepfix.theorems.known import proofs
from pepfix.theorems.known.proofs import HALPERN
from pepfix.theorems.scheme import k, n, with_formulas
from tests import theorem_builders as methods

t, q = sympy.symbols("t q")


def halpern(**changes):
    return pepfix.prove(methods.halpern, lyapunov=replace(HALPERN, **changes))


def picard(ratio, weight=1):
    """For the distance after Picard's steps on a q-Lipschitz operator, with V_k = weight · ‖x_(k+1) − x*‖²."""

    def builder(steps, lipschitz):
        model = pepfix.Model()
        T = model.operator(lipschitz=lipschitz)
        solution, start = model.fixed_point(T), model.point()
        model.assume(square(start - solution) <= 1)
        return methods.measured(model, square(model.repeat(lambda k, x: T(x), start, steps) - solution))

    first, weight = sympy.S(weight).subs(k, -1), sympy.S(weight)
    proof = pepfix.Lyapunov(
        lambda run: weight * square(run.state(k + 1) - run.x("*")),
        first={"initial": first},
        step={(k, "*"): weight},
        last={},
        scale=first,
        ratio=ratio,
        memory=0,
    )
    return pepfix.prove(partial(builder, lipschitz=q), lyapunov=proof, where={q: sympy.Interval.Lopen(0, 1)})


def test_a_power_may_stand_in_the_ratio_or_in_the_potential():
    for theorem in picard(q**2), picard(1, q ** (2 * (n - k - 1))):
        assert theorem.verified and theorem.bound.subs(n, 5) == q**10 and theorem.matched_at
    assert not picard(q**3).verified and not picard(1, q ** (3 * (n - k - 1))).verified


def test_a_ratio_in_k_gives_a_product():
    theorem = picard(q**2 * (k + 2) / (k + 1))
    assert theorem.verified and theorem.bound.subs(n, 4).doit() == 5 * q**8
    assert pepfix.verify(theorem).verified and r"\prod" in pepfix.proof_latex(theorem)


def test_a_formula_that_is_right_only_up_to_30_is_rejected():
    hidden = sympy.prod(n - small for small in range(1, 31)) / 10**60
    theorem = halpern(scale=HALPERN.scale - hidden**2)
    assert theorem.status == "failed" and not theorem.verified
    # Case 2 of KM is the rate for this step just as long as n ≤ 30.
    step = sympy.Rational(992, 1000)
    assert 30 / 31 < (2 * step - 1) ** 2 < 31 / 32
    for where, status in ([n <= 30], "proved"), ([], "failed"):
        proof = pepfix.prove(partial(proofs.km, step=t), lyapunov=proofs.LONG_STEPS, where=[sympy.Eq(t, step), *where])
        assert proof.status == status
    assert proof.obstacle.counterexample[n] > 30


def test_a_multiplier_that_turns_negative_at_a_large_k_is_rejected():
    # The same inequality under its two names: their sum is right for every k.
    right, part = HALPERN.step[k - 1, k], (10**6 - k) / (10**6 * (n + 1) ** 2)
    obstacle = halpern(step={(k - 1, k): right - part, (k, k - 1): part}).obstacle
    assert "(k, k - 1)" in obstacle.statement and obstacle.counterexample[k] > 10**6
    assert halpern(step={(k - 1, k): right / 2, (k, k - 1): right / 2}).verified


def test_a_pole_at_one_step_is_found():
    def singular(steps):
        model, T, start = methods.fixed_point_problem()
        return methods.measured(model, square(model.repeat(lambda k, x: T(x) + x / (k - 7777), start, steps)))

    obstacle = pepfix.prove(singular, lyapunov=replace(HALPERN, last={})).obligations
    assert any("divisor" in each.statement and each.status == "failed" for each in obstacle)


def test_the_checker_has_the_last_word(monkeypatch):
    monkeypatch.setattr(completing.CompletingRun, "require", lambda run, need: None)
    theorem = halpern(step={(k - 1, k): 2 * HALPERN.step[k - 1, k]})
    assert not theorem.verified and not theorem._verdict


def test_a_theorem_is_not_verified_without_a_verdict():
    assert not pepfix.Theorem("anything", ()).verified


def test_a_call_before_the_first_step_is_no_call_of_the_set_up():
    """The rate is q² at every n. At n = 1, step n − 2 was once read as the set-up, whose calls are of another class."""

    def builder(steps, q):
        model = pepfix.Model()
        first, second = model.operator(lipschitz=q), model.operator(lipschitz=1)
        a, b = model.point(), model.point()
        change = first(a) - first(b)
        model.repeat(lambda k, state: (second(state[0]), second(state[1])), (a, b), steps)
        model.assume(square(a - b) <= 1)
        return methods.measured(model, square(change))

    proof = pepfix.Lyapunov(
        lambda run: square(run.g(("setup", 0), of="A") - run.g(("setup", 1), of="A")),
        first={"initial": q**2, (("setup", 0), ("setup", 1), "A"): 1},
        step={},
        last={},
        scale=1 + (n - 1) * q**2,
        small={1: {"initial": 1, ((n - 2, 0), (n - 2, 1), "B"): 1}},
    )
    with pytest.raises(InputError, match="not within its reach"):
        pepfix.prove(builder, lyapunov=proof, where={"q": (0, 2)})


@pytest.mark.parametrize("end", [sympy.sqrt(2) / 2, sympy.rootof(2 * q**5 + q - 1, 0)], ids=["root", "quintic"])
def test_a_range_with_an_irrational_end(end):
    theorem = pepfix.prove(partial(proofs.km, step=t), lyapunov=proofs.MODERATE_STEPS, where={t: ("1/2", end)})
    outcome = pepfix.verify(theorem)
    assert theorem.verified and outcome.verified and not outcome.decided


def test_a_parameter_may_have_any_name():
    for name in "x", "x_0", "measure", r"\alpha", "%":
        step = sympy.Symbol(name)
        proof = replace(proofs.MODERATE_STEPS, potential=lambda run, step=step: renamed(run, step))
        proof = with_formulas(proof, lambda formula, step=step: formula.xreplace({t: step}))
        theorem = pepfix.prove(partial(proofs.km, step=step), lyapunov=proof, where={step: ("1/2", "3/4")})
        assert pepfix.verify(theorem).verified and theorem.bound.free_symbols == {n, step}


def renamed(run, step):
    x, residual, m = run.x(k) - run.x("*"), run.x(k) - run.g(k), n + 1
    weights = (n - k) / (1 - step), 2 * k, k * (m * step - 1)
    terms = square(x), x @ residual, square(residual)
    return sum(weight / (m**2 * step) * term for weight, term in zip(weights, terms, strict=True))


def test_a_false_invariant_is_rejected():
    induction = methods.known_theorem(methods.accelerated_proximal_point)._cases[0].induction
    [(slot, vector)] = induction.invariants.items()
    wrong = replace(induction, invariants={slot: {name: 2 * weight for name, weight in vector.items()}})
    assert any("invariant" in each.statement and each.status == "failed" for each in obligations(wrong))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": {(k - 2, k): 1}}, "not within its reach"),
        ({"first": {(k, "*"): 1}}, "not within its reach"),
        ({"step": {(k, (k, 1)): 1}}, "does not evaluate"),
        ({"step": {(k, 2 * k): 1}}, "a step is named"),
        ({"step": {(k, "*", "monotone"): 1}}, "lipschitz"),
        ({"last": {(n, "*"): k}}, "k may occur only"),
        ({"scale": "4/(n+1)**2"}, "SymPy expression"),
        ({"scale": sympy.sin(n)}, "cannot use"),
        ({"potential": lambda run: square(run.x(k + 1))}, "within the memory"),
        ({"potential": lambda run: run.x(k)}, "returns a scalar"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        halpern(**changes)


def test_tables_with_symbols():
    traced = pepfix.trace(lambda T, x: (1 - t) * (y := (1 - t) * x + t * T(x)) + t * T(y))
    assert traced.rows == pepfix.km(2, t).rows == pepfix.km([t, t]).rows == ((t,), (t, t))
    for method in pepfix.oc_halpern, pepfix.dual_oc_halpern:
        assert [[entry.subs(q, "3/4") for entry in row] for row in method(3, q).rows] == list(
            map(list, method(3, "3/4").rows)
        )
    with pytest.raises(InputError, match="only prove_bound"):
        pepfix.rate(traced)
    with pytest.raises(InputError, match="add up to"):
        pepfix.trace(lambda T, x: x + t * T(x))


def test_a_bound_for_a_model_with_a_symbol():
    model, bound = methods.gradient_descent(1, t), 1 / (4 * t + 2)
    multipliers = {"initial": bound, ("*", 0): "1/2", ("*", 1): "1/2", (0, 1): "1/2"}
    proof = pepfix.prove_bound(model, multipliers, bound, where={t: (0, sympy.Rational(3, 2))})
    assert proof.verified and r"\begin{theorem}" in pepfix.proof_latex(proof)
    assert pepfix.prove_bound(model, multipliers, bound, where={t: (0, 2)}).obstacle.counterexample[t] > 1.5
