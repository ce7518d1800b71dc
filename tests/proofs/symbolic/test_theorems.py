from collections.abc import Mapping
from dataclasses import fields, replace

import pytest
import sympy

import pepfix
from pepfix.proofs.symbolic.bound import prove_bound
from pepfix.proofs.symbolic.induction import at, defined, n, upper_bound
from pepfix.proofs.symbolic.km_certificates import LONG_STEPS, MODERATE_STEPS, t
from pepfix.proofs.symbolic.theorems import HALPERN, KM, prove, prove_theorem

CASES = pytest.mark.parametrize("case", [*KM.cases, *HALPERN.cases], ids=["km-1", "km-2", "halpern"])
TINY = sympy.Rational(1, 10**15)


def failures(obligations):
    return [obligation for obligation in obligations if obligation.status == "failed"]


def variants(value):
    """The value with each of its coefficients changed in turn."""
    if isinstance(value, Mapping):
        return [{**value, key: changed} for key in value for changed in variants(value[key])]
    if isinstance(value, list | tuple):
        return [[*value[:k], changed, *value[k + 1 :]] for k in range(len(value)) for changed in variants(value[k])]
    return [value + TINY]


def changed(record):
    names = [field.name for field in fields(record) if field.name != "where"]
    return [replace(record, **{name: variant}) for name in names for variant in variants(getattr(record, name))]


def test_km_for_every_n_and_t():
    proof = prove("km")
    assert proof.verified
    statements = " ".join(obligation.statement for obligation in proof.obligations)
    assert all(f"({number})" in statements for number in range(153, 175))


def test_halpern_for_every_n():
    proof = prove("halpern")
    assert proof.verified
    assert proof.claim.endswith("is 4/(n + 1)**2")


@CASES
def test_a_certificate_with_one_coefficient_changed_is_rejected(case):
    chains = changed(case.chain)
    assert len(chains) >= 14
    assert all(failures(upper_bound(chain)) for chain in chains)


@CASES
def test_an_example_with_one_coefficient_changed_is_rejected(case):
    assert all(failures(defined(example.attains(case.chain))) for example in changed(case.example))
    assert failures(defined(case.example.attains(replace(case.chain, scale=case.chain.scale + TINY))))


@pytest.mark.parametrize("case", KM.cases, ids=["km-1", "km-2"])
@pytest.mark.parametrize("name", ["ratio", "scale", "star_multiplier", "step_multiplier", "last_multiplier"])
def test_the_matrix_route_is_tied_to_the_certificate(case, name):
    chain = replace(case.chain, **{name: getattr(case.chain, name) + TINY})
    assert failures(defined(case.matrices(chain, 3)))


def test_a_change_that_no_small_n_shows_is_rejected():
    hidden = sympy.prod(n - small for small in range(12)) * TINY
    assert failures(upper_bound(replace(MODERATE_STEPS, step_multiplier=MODERATE_STEPS.step_multiplier + hidden)))


@pytest.mark.parametrize(
    ("chain", "where"),
    [
        (MODERATE_STEPS, [t >= sympy.S.Half - TINY, MODERATE_STEPS.where[1]]),
        (MODERATE_STEPS, [t >= sympy.S.Half, t <= 1]),
        (LONG_STEPS, [t > sympy.S.Half, t <= 1, (n + 1) * (2 * t - 1) ** 2 > n - TINY]),
        (LONG_STEPS, [t > sympy.S.Half, t <= 1 + TINY, LONG_STEPS.where[2]]),
    ],
)
def test_a_wider_range_is_rejected(chain, where):
    assert failures(upper_bound(replace(chain, where=where)))


def test_the_cases_must_cover_the_range():
    first, second = (replace(case, matrices=None) for case in KM.cases)
    narrow = replace(second, chain=replace(LONG_STEPS, where=(*LONG_STEPS.where, t < 1)))
    obstacle = prove_theorem(replace(KM, cases=[first, narrow])).obstacle
    assert "cover" in obstacle.statement
    assert obstacle.counterexample[t] == 1


@pytest.mark.parametrize("steps", [1, 2, 3, 7])
def test_the_multipliers_prove_the_bound_for_the_named_tables(steps):
    end = (1 + sympy.sqrt(sympy.Rational(steps, steps + 1))) / 2
    table = [[t] * row for row in range(1, steps + 1)]
    for chain, ends in (MODERATE_STEPS, ("1/2", end)), (LONG_STEPS, (end, 1)):
        assert prove_bound(table, chain.multipliers(steps), chain.bound(steps), where={t: ends}).verified
    chain = HALPERN.cases[0].chain
    assert prove_bound(pepfix.halpern(steps), chain.multipliers(steps), chain.bound(steps)).verified


@pytest.mark.parametrize(("chain", "step"), [(MODERATE_STEPS, "0.5"), (MODERATE_STEPS, "0.8"), (LONG_STEPS, "0.97")])
def test_the_bounds_agree_with_the_solver(chain, step):
    bound = at(chain.bound(4), {t: sympy.Rational(step)})
    assert pepfix.rate(pepfix.km(4, step)).upper == pytest.approx(float(bound), rel=2e-6)


@pytest.mark.parametrize("name", ["picard", "", None])
def test_unknown_theorem(name):
    with pytest.raises(pepfix.InputError, match="choose from km, halpern"):
        prove(name)
