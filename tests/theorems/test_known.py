import functools
from dataclasses import replace

import pytest
import sympy

import pepfix
from pepfix.theorems import known
from pepfix.theorems.check.inductions import obligations
from pepfix.theorems.known import NAMES, defined
from pepfix.theorems.known.km_matrices import table_multipliers
from pepfix.theorems.known.proofs import q, t
from pepfix.theorems.scheme import formulas_in, n, with_formulas
from tests.theorem_builders import known_theorem

TINY = sympy.Rational(1, 10**15)
ATTAINED = [("km", 0), ("km", 1), ("halpern", 0)]


def case(name, number=0):
    return known_theorem(name)._cases[number]


def holds(induction):
    return all(each.status == "proved" for each in obligations(induction))


def variants(item):
    """The item with each of its coefficients changed in turn."""
    for wanted in range(len(formulas_in(item))):
        places = iter(range(-wanted, 10**6))
        yield with_formulas(item, functools.partial(lambda places, old: old if next(places) else old + TINY, places))


def test_km_for_every_n_and_t():
    proof = known_theorem("km")
    assert proof.verified and proof.tight and proof.holds_from == 0
    statements = " ".join(obligation.statement for obligation in proof.obligations)
    assert all(f"({number})" in statements for number in range(153, 175))


def test_halpern_for_every_n():
    proof = known_theorem("halpern")
    assert proof.verified and proof.tight
    assert proof.claim.endswith("is 4/(n + 1)**2")


def test_dual_halpern_and_oc_halpern():
    dual, contractive = known_theorem("dual-halpern"), known_theorem("oc-halpern")
    assert dual.verified and dual.bound == 4 / (n + 1) ** 2 and not dual.tight
    assert contractive.verified and set(contractive.matched_at) == set(contractive.values)
    # Park and Ryu's formula.
    assert sympy.cancel(contractive.bound.subs(n, 3) - (1 + q) ** 2 / sum(q**-power for power in range(4)) ** 2) == 0


@pytest.mark.parametrize(("name", "number"), [*ATTAINED, ("dual-halpern", 0), ("oc-halpern", 0)])
def test_a_theorem_with_one_coefficient_changed_is_rejected(name, number):
    induction = replace(case(name, number).induction, small={})
    # With t fixed, a wrong theorem is refuted in a fraction of the time.
    induction = with_formulas(
        induction, lambda old: sympy.S(old).subs(t, sympy.Rational((3, 99)[number], (5, 100)[number]))
    )
    induction = replace(induction, where=[each for each in induction.where if each.free_symbols])
    assert holds(induction)
    changed = [
        replace(induction, **{part: variant})
        for part in ("first", "step", "last")
        for variant in variants(getattr(induction, part))
    ]
    for place, (weight, u, v) in enumerate(products := induction.potential.products):
        terms = (*products[:place], (weight + TINY, u, v), *products[place + 1 :])
        changed.append(replace(induction, potential=replace(induction.potential, products=terms)))
    changed += [replace(induction, **{part: getattr(induction, part) - TINY}) for part in ("scale", "ratio")]
    assert len(changed) >= 9 and not any(map(holds, changed))


@pytest.mark.parametrize(("name", "number"), ATTAINED)
def test_an_example_with_one_coefficient_changed_is_rejected(name, number):
    induction, example = case(name, number).induction, with_formulas(case(name, number).example, sympy.S)
    others = [(replace(example, **{part: value + TINY}), induction) for part, value in vars(example).items()]
    for wrong, own in [*others, (example, replace(induction, scale=induction.scale + TINY))]:
        assert any(each.status == "failed" for each in defined(wrong.attains(own)))


@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("part", ["ratio", "scale", "step", "last"])
def test_the_matrix_route_is_tied_to_the_certificate(number, part):
    induction = case("km", number).induction
    wrong = replace(induction, **{part: next(variants(getattr(induction, part)))})
    assert any(each.status == "failed" for each in defined(NAMES["km"][number].matrices(wrong, 4)))


@pytest.mark.parametrize(
    ("number", "where"),
    [
        (0, [t >= sympy.S.Half - TINY, (n + 1) * (2 * t - 1) ** 2 <= n]),
        (0, [t >= sympy.S.Half, t <= 1]),
        (1, [t > sympy.S.Half, t <= 1, (n + 1) * (2 * t - 1) ** 2 > n - TINY]),
        (1, [t > sympy.S.Half, t <= 1 + TINY, (n + 1) * (2 * t - 1) ** 2 > n]),
    ],
)
def test_a_wider_range_is_rejected(number, where):
    assert not holds(replace(case("km", number).induction, where=where))


def test_the_cases_must_cover_the_range():
    first, second = NAMES["km"]
    obstacle = known._cover([first, replace(second, where=(*second.where, t < 1))], known.proofs.STEP_RANGE)
    assert obstacle.status == "failed" and obstacle.counterexample[t] == 1


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_the_multipliers_prove_the_bound_for_the_named_tables(steps):
    end = (1 + sympy.sqrt(sympy.Rational(steps, steps + 1))) / 2
    for method, induction, where in [
        (pepfix.km(steps, t), case("km", 0).induction, {t: ("1/2", end)}),
        (pepfix.km(steps, t), case("km", 1).induction, {t: (end, 1)}),
        (pepfix.halpern(steps), case("halpern").induction, None),
    ]:
        assert pepfix.prove_bound(
            method, table_multipliers(induction, steps), induction.bound.subs(n, steps), where=where
        )


def test_oc_halpern_as_a_table_with_a_symbol():
    induction, options = case("oc-halpern").induction, {"operator": ("lipschitz", q), "where": [q > 0, q < 1]}
    multipliers, bound = table_multipliers(induction, 2), induction.bound.subs(n, 2)
    assert pepfix.prove_bound(pepfix.oc_halpern(2, q), multipliers, bound, **options).verified
    assert not pepfix.prove_bound(pepfix.km(2, q), multipliers, bound, **options).verified


@pytest.mark.parametrize("step", ["0.5", "0.8", "0.97"])
def test_the_bounds_agree_with_the_solver(step):
    bound = known_theorem("km").bound.subs({n: 4, t: sympy.Rational(step)})
    assert pepfix.rate(pepfix.km(4, step)).upper == pytest.approx(float(bound), rel=2e-6)


@pytest.mark.parametrize("name", ["picard", "", None])
def test_unknown_theorem(name):
    with pytest.raises(pepfix.InputError, match="choose from km, halpern"):
        pepfix.prove(name)
