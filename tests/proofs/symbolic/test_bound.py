import random

import numpy as np
import pytest
import sympy
from sympy import Eq, I, Interval, Rational, oo, sqrt

from pepfix import InputError, prove_bound
from tests.theorem_builders import km_certificate

t, q, a, mu, L = sympy.symbols("t q a mu L")
TINY = Rational(1, 10**30)
MODERATE_STEPS, LONG_STEPS = 0, 1
KM = [[t], [t, t]]
END = (1 + sqrt(Rational(2, 3))) / 2


def nonnegative(formula, where):
    """A proof that holds exactly if the formula is at least 0."""
    return prove_bound([], {}, 1 + formula, where=where, initial="residual")


def km(case, where):
    return prove_bound(KM, *km_certificate(case, 2), where=where)


def test_an_irrational_end_is_exact():
    assert km(LONG_STEPS, [t >= END, t <= 1]).verified
    assert km(LONG_STEPS, Eq(t, END)).verified
    proof = km(LONG_STEPS, [t >= END - TINY, t <= 1])
    assert proof.status == "failed"
    assert END - TINY <= proof.obstacle.counterexample[t] < END


def test_a_pole_at_an_end_counts_only_if_the_end_is_in_the_range():
    assert km(MODERATE_STEPS, {t: Interval.Ropen(Rational(1, 2), 1)}).verified
    obstacle = km(MODERATE_STEPS, {t: Interval(Rational(1, 2), 1)}).obstacle
    assert "divisor" in obstacle.statement
    assert obstacle.counterexample == {t: 1}


@pytest.mark.parametrize(
    ("formula", "where", "counterexample"),
    [
        (1 / (t**2 - 2) ** 2, t > 0, {t: sqrt(2)}),
        ((t**2 - 1) / (t - 1), t > 0, {t: 1}),
        (1 / (1 + 1 / t), t >= 0, {t: 0}),
        (1 / (t**2 + q**2), None, {t: 0, q: 0}),
        (1 / (t**2 - 2) ** 2, {t: (0, sqrt(2))}, {t: sqrt(2)}),
        (t - 1, [t**2 * (t - 1) >= 0], {t: 0}),
        (sqrt(t), [t * (t + 1) ** 2 >= 0], {t: -1}),
        (-((t**2 - 2) ** 2) + t, Eq(t**2, 2), {t: -sqrt(2)}),
    ],
)
def test_a_single_bad_point_is_found(formula, where, counterexample):
    proof = nonnegative(formula, where)
    assert proof.status == "failed"
    assert not proof
    assert proof.obstacle.counterexample == counterexample


@pytest.mark.parametrize(
    ("formula", "where"),
    [
        (1 / (2 - t**2), {t: Interval.open(-sqrt(2), sqrt(2))}),
        (6 - t**2 * q**2, {t: (0, sqrt(2)), q: (-sqrt(3), sqrt(3))}),
        (1 / (t**2 + q**2), t > 0),
        (t**2, {t: sympy.S.Reals}),
        (1 / t**2, sympy.Ne(t, 0)),
        (sqrt(t) - t, {t: (0, 1)}),
        ((t + q) / 2 - sqrt(t * q), (t >= 0) & (q >= 0)),
        (t - sqrt(2) + Rational(3, 2), {t: (0, oo)}),
        (1 - t * q, [t**2 + q**2 <= 2]),
        (L - mu, {mu: (0, L), L: Interval(0, oo)}),
        (q - t, [t <= sqrt(1 - a), a >= 0, q >= 1, t < oo]),
        (t - 1, {t: (sympy.rootof(a**5 - a - 1, 0), 2)}),
        (0.1 * t - Rational(7, 100), t >= 0.7),
        (sympy.Symbol("p", positive=True), None),
    ],
)
def test_true_signs_are_proved_and_false_ones_are_not(formula, where):
    assert nonnegative(formula, where).verified
    assert nonnegative(formula - 7, where).status == "failed"


def test_what_is_beyond_the_search_stays_undecided():
    proof = nonnegative(sqrt(2) + sqrt(3) - sqrt(5 + 2 * sqrt(6)), None)
    assert proof.status == "undecided"
    assert not proof.verified


@pytest.mark.parametrize("where", [Eq(t, 2), [t**2 * (t - 2) ** 2 <= 0]])
def test_a_vanishing_pivot_needs_a_vanishing_row(where):
    # The slack is (bound, −2λ; −2λ, λ − 1), whose pivot is 0 for λ = 1.
    assert prove_bound([], {(0, "*"): 1 + (t - 2) ** 2}, 1000, where=where).status == "failed"
    assert prove_bound([], {(0, "*"): 2 + (t - 2) ** 2}, 1000, where=where).verified


def test_the_zeros_of_a_pivot_are_searched_on_a_range_without_interior():
    # The slack is (bound − 1, −t; −t, t). At t = 0 its pivot vanishes, and only its first entry is wrong.
    def proof(where):
        return prove_bound([], {(0, "*"): t}, 2 * t - TINY * (1 - t) + 1, where=where, criterion="distance")

    assert proof(Eq(t, 1)).verified
    assert proof(Eq(t * (t - 1), 0)).obstacle.counterexample == {t: 0}


def test_classes_with_symbols():
    picard = {(0, "*"): q**2, (1, "*"): 1}
    options = {"operator": ("lipschitz", q), "criterion": "distance"}
    assert prove_bound([[1], [1, 1]], picard, q**4, where=q >= 0, **options).verified
    assert prove_bound([[1], [1, 1]], picard, q**4 - TINY, where=q >= 0, **options).status == "failed"
    assert "q >= 0" in prove_bound([[1], [1, 1]], picard, q**4, **options).obstacle.statement

    step, ordered = 2 / (mu + L), [mu > 0, mu <= L]
    gradient = {"operator": ("sector", mu, L), "criterion": "distance", "where": ordered}
    assert prove_bound([[step]], {(0, "*"): step**2}, ((L - mu) / (L + mu)) ** 2, **gradient).verified

    split = {(0, "*", "monotone"): 2 * t - t**2 * L, (0, "*", "cocoercive"): t**2}
    options = {"operator": ("monotone-cocoercive", mu, L), "criterion": "distance"}
    bound = 1 - mu * t * (2 - t * L)
    assert prove_bound([[t]], split, bound, where=[*ordered, t >= 0, t * L <= 2], **options).verified
    obstacle = prove_bound([[t]], split, bound, where=[*ordered, t >= 0], **options).obstacle
    assert "monotone multiplier" in obstacle.statement

    assert prove_bound([], {(0, "*"): 2}, 4 * a**2, where={a: Interval.Lopen(0, 1)}, operator=("averaged", a)).verified
    assert prove_bound([], {(0, "*"): 2}, L**2, where=L > 0, operator=("cocoercive", L)).verified


def test_a_complex_step():
    # For F = 1 + q·(anything of norm at most 1), the step 1 + it gives a factor of at most (|t| + q |1 + it|)².
    size = sqrt(1 + t**2)
    weights = {(0, "*"): size**2 + t * size / q}
    options = {"operator": ("lipschitz", q), "criterion": "distance", "where": [t > 0, q > 0]}
    assert prove_bound([[1 + I * t]], weights, (t + q * size) ** 2, **options).verified
    assert prove_bound([[1 + I * t]], weights, (t + q * size) ** 2 - TINY, **options).status == "failed"


def smallest_bound(table, weights, mu, upper, criterion, initial):
    """In floating point, straight from the definitions."""
    start, *f = np.eye(len(table) + 2)
    x = [start, *(start - sum(complex(c) * f[j] for j, c in enumerate(row)) for row in table)]
    x, f = [*x, 0 * start], [*f, 0 * start]
    pairs = {"residual": [(f[-2], f[-2])], "inner": [(f[-2], x[-2])], "distance": [(x[-2], x[-2])]}
    terms = pairs.get(criterion) or [(each, each) for each in f]
    for (i, j), weight in weights.items():
        move, change = (v[i] - v[-1 if j == "*" else j] for v in (x, f))
        terms.append((weight * (change - mu * move), upper * move - change))
    form = sum(np.outer(u, v.conj()) + np.outer(v, u.conj()) for u, v in terms) / 2
    first = int(initial == "residual")
    rest = np.delete(np.delete(form, first, 0), first, 1)
    column = np.delete(form[:, first], first)
    assert np.linalg.eigvalsh(rest).max() < 0
    return (form[first, first] - column.conj() @ np.linalg.solve(rest, column)).real


@pytest.mark.parametrize("initial", ["distance", "residual"])
@pytest.mark.parametrize("criterion", ["residual", "residual-sum", "inner", "distance"])
@pytest.mark.parametrize("unit", [0, I])
def test_the_threshold_is_that_of_an_independent_computation(criterion, initial, unit):
    rng = random.Random(f"{criterion}{initial}")
    table = [[(rng.randint(1, 9) + unit * rng.randint(-9, 9)) / sympy.S(100) for _ in range(size)] for size in (1, 2)]
    weights = {(i, j): rng.randint(20, 40) for i in range(3) for j in ["*", *range(i)]}
    threshold = Rational(smallest_bound(table, weights, 1, 2, criterion, initial))
    options = {"operator": "sector:1,2", "criterion": criterion, "initial": initial}
    assert prove_bound(table, weights, threshold + Rational(1, 10**8), **options).verified
    assert prove_bound(table, weights, threshold - Rational(1, 10**8), **options).status == "failed"


def test_a_negative_multiplier_fails_though_the_squares_are_fine():
    proof = prove_bound([[0]], {(0, "*"): 9, (1, "*"): 9, (0, 1): t}, 1000, where={t: (-1, 1)})
    assert [each.status for each in proof.obligations].count("failed") == 1
    assert proof.obstacle.counterexample[t] < 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bound": "print('x')"}, "must be a SymPy expression"),
        ({"bound": t / 3.0}, "rounded float"),
        ({"bound": 1 / 3}, "rounded float"),
        ({"bound": float("nan")}, "not finite"),
        ({"bound": t / 0}, "not finite"),
        ({"bound": sympy.exp(t)}, "cannot use"),
        ({"bound": t**t}, "cannot use"),
        ({"bound": 1 + I}, "cannot use"),
        ({"bound": t**10**6}, "exponent"),
        ({"bound": sympy.Symbol("t", positive=True)}, "same name"),
        ({"bound": sympy.Symbol("k", integer=True)}, "real symbol"),
        ({"table": [[t], [t]]}, "row 2"),
        ({"table": [[t, t]]}, "row 1"),
        ({"table": [t]}, "must be a list"),
        ({"table": "t"}, "must be a list"),
        ({"multipliers": {(0, 2): 1}}, "two different points"),
        ({"multipliers": {(0, 0): 1}}, "two different points"),
        ({"multipliers": {(0, 1): 1, (1, 0): 1}}, "twice"),
        ({"multipliers": {(0, 1, "monotone"): 1}}, "key"),
        ({"multipliers": [1]}, "dictionary"),
        ({"where": [t > 1, t < 1]}, "empty"),
        ({"where": t == 1}, "empty"),
        ({"where": {t: (1, 0)}}, "empty"),
        ({"where": "t > 0"}, "SymPy relations"),
        ({"where": (t < 0) | (t > 1)}, "SymPy relations"),
        ({"where": t < sympy.pi}, "algebraic"),
        ({"where": {"t": (0, 1)}}, "symbols"),
        ({"operator": ("lipschitz", q, q)}, "unknown operator class"),
        ({"operator": q}, "operator class"),
        ({"criterion": "gap"}, "unknown criterion"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        prove_bound(**{"table": [[t]], "multipliers": {(0, 1): 1}, "bound": 1} | change)


def test_the_classical_bound_for_any_schedule():
    steps = sympy.symbols("s0:3")
    gains = [step * (1 - step) for step in steps]
    weights = {(i, "*"): step / sum(gains) for i, step in enumerate(steps)}
    weights |= {(i, i + 1): sum(gains[: i + 1]) / sum(gains) / steps[i] for i in range(2)}
    table, where = [steps[:1], steps[:2]], dict.fromkeys(steps, Interval.open(0, 1))
    assert prove_bound(table, weights, 1 / sum(gains), where=where).verified
    assert prove_bound(table, weights, 1 / sum(gains) / 2, where=where).status == "failed"


def test_a_range_without_a_known_point_proves_nothing():
    s, low, high = sympy.Symbol("s"), sympy.sqrt(2), sympy.sqrt(3)
    empty = prove_bound([], {(0, "*"): 2}, 4 + t, where=[t >= high * s, t <= low * s, s > 0])
    assert (empty.status, empty.obstacle.statement) == ("undecided", "the range is not empty")
    assert prove_bound([], {(0, "*"): 2}, 4, where=[t <= high * s, t >= low * s, s > 0]).verified
