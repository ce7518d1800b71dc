import math
from fractions import Fraction

import numpy as np
import pytest

import pepfix
from pepfix import InputError, square
from pepfix.models.classes import function_class
from pepfix.models.model import statement_of


def branch(x):
    return 1 if square(x) <= 1 else 2


MISTAKES = [
    (lambda m, f, A, x: (x @ x) * x, "three or more points"),
    (lambda m, f, A, x: x @ x @ x, "three or more points"),
    (lambda m, f, A, x: square(x) * square(x), "three or more points"),
    (lambda m, f, A, x: f(x) ** 2, "three or more points"),
    (lambda m, f, A, x: x * x, "u @ v"),
    (lambda m, f, A, x: branch(x), "branches"),
    (lambda m, f, A, x: max(f(x), square(x)), "branches"),
    (lambda m, f, A, x: 0 <= square(x) <= 1, "branches"),
    (lambda m, f, A, x: x / square(x), "fixed number"),
    (lambda m, f, A, x: np.sqrt(square(x)), "numpy.sqrt"),
    (lambda m, f, A, x: np.linalg.norm(x), "numpy.norm"),
    (lambda m, f, A, x: math.sqrt(square(x)), "not known"),
    (lambda m, f, A, x: x + pepfix.Model().point(), "point of another model"),
    (lambda m, f, A, x: f(pepfix.Model().point()), "point of another model"),
    (lambda m, f, A, x: m.zero(f + pepfix.Model().function()), "function of another model"),
    (lambda m, f, A, x: m.assume(square(pepfix.Model().point()) <= 1), "another model"),
    (lambda m, f, A, x: A.gradient(x), "operator has no gradient"),
    (lambda m, f, A, x: (f + A).gradient(x), "operator has no gradient"),
    (lambda m, f, A, x: A.prox(x, 1), "resolvent"),
    (lambda m, f, A, x: A * x, r"A\(x\)"),
    (lambda m, f, A, x: m.function(mu=2, L=1), "empty"),
    (lambda m, f, A, x: m.function(mu=1, lipschitz=1), "empty"),
    (lambda m, f, A, x: m.operator(monotone=2, lipschitz=1), "empty"),
    (lambda m, f, A, x: m.operator(monotone=2, cocoercive=1), "empty"),
    (lambda m, f, A, x: m.indicator(diameter=-1), "empty"),
    (lambda m, f, A, x: m.function(L=math.nan), "L must be a real number"),
    (lambda m, f, A, x: m.function(inequality=lambda p, q: square(p.g)), "must return"),
    (lambda m, f, A, x: f.prox(x, 0), "positive"),
    (lambda m, f, A, x: m.function(mu=-1).prox(x, 3), r"may be -1.*f\.resolvent"),
    (lambda m, f, A, x: m.quadratic(-1, -1).resolvent(x, 1), "undetermined"),
    (lambda m, f, A, x: m.quadratic(mu=-math.inf), "finite mu"),
    (lambda m, f, A, x: f.value(x), r"is f\(x\)"),
    (lambda m, f, A, x: f.stationary_point(), r"model\.zero\(f\)"),
    (lambda m, f, A, x: A.fixed_point(), r"model\.fixed_point\(T\)"),
    (lambda m, f, A, x: m.operator(monotone=True), "monotone=0"),
    (lambda m, f, A, x: m.operator(lipschitz=True), "lipschitz=1"),
    (lambda m, f, A, x: x**0.5, "pepfix.square"),
    (lambda m, f, A, x: x + 1, "added to a point"),
    (lambda m, f, A, x: 1j * x, "real"),
    (lambda m, f, A, x: x / 0, "zero"),
    (lambda m, f, A, x: f(np.ones(2)), "takes a point"),
    (lambda m, f, A, x: m.assume(True), "comparison"),
    (lambda m, f, A, x: m.measure(x), "scalar"),
    (lambda m, f, A, x: m.repeat(lambda k, x: None, x, 2), "returned nothing"),
    (lambda m, f, A, x: m.repeat(lambda k, x: x, x, 10**9), "100,000"),
    (lambda m, f, A, x: pepfix.rate(m), "no measure"),
    (lambda m, f, A, x: pepfix.rate(m, criterion="distance"), "for tables"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_a_mistake_is_named(mistake, message):
    model = pepfix.Model()
    with pytest.raises(InputError, match=message):
        mistake(model, model.function(L=1), model.operator(monotone=0), model.point())


def test_k_is_an_exact_index():
    model, seen = pepfix.Model(), []
    model.repeat(lambda k, x: seen.append((k / (k + 1), 1 / (3 - k), "abc"[k], 2**-k)) or x, model.point(), 3)
    assert seen[2] == (Fraction(2, 3), 1, "c", Fraction(1, 4))
    assert not any(isinstance(entry, float) for row in seen for entry in row)


def test_numpy_takes_the_quotients_of_k():
    model, seen = pepfix.Model(), []
    x = model.repeat(lambda k, x: seen.append(1 - k / (k + 3)) or seen[-1] * x, model.point(), 2)
    ratio = seen[1]
    assert [np.sqrt(ratio), np.log(ratio**2), np.hypot(ratio, 1)] == [0.75**0.5, math.log(0.5625), 1.25]
    assert np.isfinite(ratio) and np.sqrt(np.maximum(ratio, 0)) == 0.75**0.5
    assert [np.int64(2) * ratio / 9, np.square(ratio / 3), x.scale] == [Fraction(1, 6), Fraction(1, 16), ratio]
    assert type(x.scale) is Fraction and not model._tape.has_floats


def test_numpy_takes_a_parameter_from_the_command_line(cli, tmp_path):
    path = tmp_path / "scaled.py"
    path.write_text(
        "import numpy as np, pepfix\n"
        "def scaled(steps, mu=0.5):\n"
        "    model = pepfix.Model()\n"
        "    x = model.point()\n"
        "    model.assume(x**2 <= np.sqrt(1 - mu))\n"
        "    model.measure(x**2)\n"
        "    return model\n",
        encoding="utf-8",
    )
    assert cli("rate", path, "--steps", 1, "--set", "mu=0.1", "--json").json["upper"] == pytest.approx(0.9**0.5)


def test_the_usual_ways_to_write_a_square():
    g = 3 * pepfix.Model().point()
    for scalar in g**2.0, g ** np.int64(2), g ** Fraction(2), g.T @ g, g.dot(g):
        assert scalar.products == {(g.node, g.node): 9}


def test_an_evaluation_on_record_is_used_again():
    model = pepfix.Model()
    f, smooth, x = model.function(), model.function(L=1), model.point()
    y = f.prox(x, 0.5)
    same = (3 * y + np.float64(0.1) * x - x / 10) / 3
    assert (f.gradient(same) - 2 * (x - y)).fingerprint == 0
    assert f.prox(x, Fraction(1, 2)) is y
    assert (f.subgradient(same) - f.gradient(y)).fingerprint != 0
    assert smooth.subgradient(same).fingerprint == smooth.gradient(y).fingerprint


def test_square_takes_numpy_vectors():
    assert square(np.array([3, 4j])) == 25


@pytest.mark.parametrize(("mu", "L"), [(0, 1), (Fraction(1, 3), 2), (-2, 2), (Fraction(1, 2), None)])
def test_the_rank_two_form_is_the_interpolation_inequality(mu, L):
    model = pepfix.Model()
    f = model.function(mu, L)
    x, y = model.point(), model.point()
    moved, changed = x - y, f.gradient(x) - f.gradient(y)
    textbook = f(x) - f(y) - f.gradient(y) @ moved - mu * square(moved) / 2
    textbook -= 0 if L is None else square(changed - mu * moved) / (2 * (L - mu))
    model.measure(textbook)
    evaluations = statement_of(model).records[0].evaluations
    difference = function_class(mu, L, None).conditions[0].between(*evaluations) - textbook
    model._measures = [difference]
    statement, numbers = statement_of(model), [3, -7, 11, 2]
    at = [
        sum(w * numbers[j] for j, w in statement.rows[node].coefficients().items())
        for node in range(len(statement.nodes))
    ]
    assert not difference.values
    assert sum(weight * at[left] * at[right] for (left, right), weight in difference.products.items()) == 0
