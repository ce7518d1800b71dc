"""True members of the ready-made classes, and real steps, meet all that the model assumes. Outsiders do not.

The members come from the definitions, and the numbers are exact.
"""

import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest

import pepfix
from pepfix.models.algebra import Point
from pepfix.models.model import statement_of
from pepfix.models.tape import Expansion
from tests.models.planted import ROTATION, is_semidefinite, random_points, vector

ZERO = vector(0, 0, 0)


class Planted:
    """A model whose vectors and scalars are given true values, in the order of their making."""

    def __init__(self):
        self.model, self.basis, self.scalars = pepfix.Model(), {}, {}
        self.model.measure(self.model.scalar())

    def _weights(self, point):
        rows = Expansion(point.tape.nodes)
        return {index: point.scale * w for index, w in rows[point.node].coefficients().items()}

    def __getitem__(self, point):
        return sum((w * self.basis[index] for index, w in self._weights(point).items()), ZERO)

    def put(self, point, value):
        weights = self._weights(point)
        for index in weights.keys() - self.basis.keys():
            self.basis[index] = 0 * value
            self.basis[index] = (value - self[point]) / weights[index]
        assert all(self[point] == value)
        return point

    def point(self, value):
        return self.put(self.model.point(), value)

    def evaluate(self, oracle, x, g, f=None):
        self.put(oracle(x) if f is None else oracle.gradient(x), g)
        self.scalars |= {} if f is None else dict.fromkeys(oracle(x).values, f)

    def value(self, scalar):
        products = (
            w * (self[Point(scalar.tape, u)] @ self[Point(scalar.tape, v)]) for (u, v), w in scalar.products.items()
        )
        return sum(products, scalar.constant) + sum(w * self.scalars[k] for k, w in scalar.values.items())

    def is_met(self):
        statement = statement_of(self.model)
        values = [(self.value(item.scalar), item.is_equality) for item in statement.assumptions]
        values += [
            (self.value(condition.between(record.evaluations[i], record.evaluations[j])), False)
            for record in statement.records
            for condition in record.class_.conditions
            for i, j in condition.pairs(len(record.evaluations))
        ]
        matrices = ([list(map(self.value, row)) for row in item.entries] for item in statement.matrices)
        return all(v == 0 if is_equality else v >= 0 for v, is_equality in values) and all(
            map(is_semidefinite, matrices)
        )


def wavy(t):
    """The derivative and value of an even function with the curvature 2 up to 1, then −1 up to 2, and then 1.

    By these pieces: f′/t ∈ [1/2, 2], f′²/(2f) ∈ [1/5, 2] and 2f/t² ∈ [1/2, 2]. It is not star-convex, as 2f′(2) < f(2).
    """
    sign, t = (1 if t >= 0 else -1), abs(t)
    if t <= 1:
        return 2 * t * sign, t * t
    if t <= 2:
        return (3 - t) * sign, 3 - (3 - t) ** 2 / 2
    return (t - 1) * sign, 2 + (t - 1) ** 2 / 2


def starry(t):
    """As that, but with the curvature −1 only up to 3/2, which keeps t · f′ ≥ f."""
    if abs(t) <= F(3, 2):
        return wavy(t)
    return t, F(3, 4) + t * t / 2


def kinked(t):
    """Convex, the larger of t²/2 and 3|t|/2 − 3/4, which lies below 3t²/4 and touches it at 1."""
    line = F(3, 2) * abs(t) - F(3, 4)
    return (t, t * t / 2) if t * t / 2 >= line else (F(3, 2) * (1 if t > 0 else -1), line)


def separable(part):
    def member(x):
        results = np.array([part(t) for t in ROTATION @ x])
        return ROTATION @ results[:, 0], results[:, 1].sum()

    return member


def turning(x):
    """A rotation by an obtuse angle, with ⟨Ax, x⟩ = −3‖x‖²/5 and ‖Ax‖ = ‖x‖ in its plane."""
    return vector(-3 * x[0] - 4 * x[1], 4 * x[0] - 3 * x[1], 5 * x[2]) / 5, None


def meets(call, member, **given):
    rng, run = np.random.default_rng(0), Planted()
    oracle, shift = getattr(run.model, call)(**given), vector(1, -2, 3)
    solution = run.put(run.model.zero(oracle), shift)
    run.evaluate(oracle, solution, *member(ZERO))
    for x in [*(ROTATION @ vector(t, 0, 0) for t in (1, 2, 9)), vector(1, 0, 0), *random_points(rng, 4)]:
        run.evaluate(oracle, run.point(shift + x), *member(x))
    return run.is_met()


SMOOTH, FREE = {"mu": -1, "L": 2}, {"mu": -math.inf}


@pytest.mark.parametrize(
    ("call", "member", "base", "name", "true", "false"),
    [
        *(
            ("function", separable(wavy), base, *constants)
            for base in (SMOOTH, FREE)
            for constants in [
                ("lojasiewicz", F(1, 5), F(21, 100)),
                ("growth", F(1, 2), F(9, 10)),
                ("upper_growth", 2, F(199, 100)),
                ("secant", F(1, 2), F(51, 100)),
                ("error_bound", 2, F(199, 100)),
            ]
        ),
        ("function", separable(starry), SMOOTH, "star_convex", 0, F(3, 4)),
        ("function", separable(kinked), {}, "upper_growth", F(3, 2), F(149, 100)),
        ("function", separable(kinked), {}, "growth", 1, F(101, 100)),
        ("operator", turning, {}, "weak_minty", F(3, 5), F(59, 100)),
        ("operator", turning, {"lipschitz": 2}, "error_bound", 1, F(99, 100)),
        ("operator", lambda x: (separable(wavy)(x)[0], None), {}, "secant", F(1, 2), F(51, 100)),
    ],
)
def test_a_property_against_the_solution(call, member, base, name, true, false):
    assert meets(call, member, **base, **{name: true})
    assert not meets(call, member, **base, **{name: false})


def test_the_solution_must_be_a_minimiser():
    assert not meets("function", lambda x: (-x, -(x @ x) / 2), **SMOOTH, lojasiewicz=F(1, 5))
    assert not meets("function", separable(wavy), **SMOOTH, star_convex=0)


@pytest.mark.parametrize(("radius", "level", "is_member"), [(3, 0, True), (F(299, 100), 0, False), (3, 1, False)])
def test_the_support_function_of_a_box(radius, level, is_member):
    run = Planted()
    support = run.model.support(radius)
    for x in random_points(np.random.default_rng(1), 6):
        corner = np.where(x >= 0, 1, -1) * vector(1, 2, 2)
        run.evaluate(support, run.point(x), corner, corner @ x + level)
    assert run.is_met() == is_member


@pytest.mark.parametrize(("radius", "is_member"), [(3, True), (F(299, 100), False)])
def test_frank_wolfe_steps_on_a_box_in_a_ball(radius, is_member):
    run, center = Planted(), vector(5, 0, 1)
    box = run.model.indicator(radius=radius, center=run.point(center))
    for d in random_points(np.random.default_rng(2), 6):
        run.put(box.argmin(run.point(d)), center - np.where(d >= 0, 1, -1) * vector(1, 2, 2))
    assert run.is_met() == is_member


@pytest.mark.parametrize(("constants", "is_member"), [([2, 3], True), ([2, F(29, 10)], False), ([F(19, 10), 9], False)])
def test_a_quadratic_that_is_smooth_by_blocks(constants, is_member):
    run, hessian = Planted(), np.array([[2, 1, 0], [1, 3, 0], [0, 0, 1]])
    blocks = run.model.blocks(2)
    f = run.model.block_smooth(blocks, constants)
    for x in [ZERO, vector(1, 0, 0), vector(0, 1, 0), *random_points(np.random.default_rng(3), 2)]:
        point = run.point(x)
        run.evaluate(f, point, hessian @ x, x @ hessian @ x / 2)
        run.put(blocks(f.gradient(point))[0], hessian @ x * [1, 0, 0])
    assert run.is_met() == is_member


@pytest.mark.parametrize(("excess", "is_step"), [(0, True), (F(1, 100), False)])
def test_a_line_search_on_a_quadratic(excess, is_step):
    run, hessian, x = Planted(), np.diag([1, 2, 5]), vector(3, 2, 1)
    f, start, g = run.model.function(L=5), run.point(x), hessian @ x
    run.evaluate(f, start, g, g @ x / 2)
    y = x - (excess + g @ g / (g @ hessian @ g)) * g
    run.evaluate(f, run.put(f.line_search(start, f.gradient(start)), y), hessian @ y, y @ hessian @ y / 2)
    assert run.is_met() == is_step


@pytest.mark.parametrize(("gap", "is_member"), [(F(1, 3), True), (F(34, 100), False)])
def test_a_real_mixing_matrix(gap, is_member):
    """That of a path has the eigenvalues 1, 2/3 and 0."""
    run, matrix = Planted(), np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) * F(1, 3)
    mix, rng = run.model.network(3, gap=gap), np.random.default_rng(4)
    for values in [vector(1, 0, 0), ZERO, vector(-1, 0, 0)], random_points(rng, 3), random_points(rng, 3):
        mixed = mix([run.point(x) for x in values])
        wanted = matrix @ np.array(values)
        for agent in 2, 1, 0:
            run.put(mixed[agent], wanted[agent])
    assert run.is_met() == is_member


def test_real_noise_stays_below_the_bound():
    """SGD on a Huber function, with lopsided noise whose sign follows the iterate, by its whole tree of outcomes."""
    model = pepfix.Model()
    f = model.function(L=1)
    solution, start = model.zero(f), model.point()
    model.assume(pepfix.square(start - solution) <= 1)
    model.measure(f(model.repeat(lambda k, x: x - (f.gradient(x) + model.noise(F(1, 4))) / 2, start, 3)) - f(solution))
    means = []
    for width, p in itertools.product([0.1, 0.2, 0.3, 0.5, 9], [0.1, 0.5, 0.9]):
        tree, outcomes = [(1.0, 1.0)], [(p, ((1 - p) / p) ** 0.5 / 2), (1 - p, -((p / (1 - p)) ** 0.5) / 2)]
        for _ in range(3):
            tree = [(q * r, x - (np.clip(x, -width, width) + np.sign(x) * e) / 2) for q, x in tree for r, e in outcomes]
        means.append(sum(q * min(abs(x), width) * (abs(x) - min(abs(x), width) / 2) for q, x in tree))
    upper = pepfix.rate(model).upper
    assert 0.6 * upper < max(means) <= upper
