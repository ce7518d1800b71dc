"""Seeded models whose rate is known exactly, in units and with perturbations from 1e-20 to 1e20."""

import math
import random
from fractions import Fraction

import pepfix
from pepfix import square


def size(rng, least=-20, most=20):
    return Fraction(rng.randint(1, 30), 7) * Fraction(10) ** rng.randint(least, most)


def share(rng):
    """A number between 0 and 1, which may be very near either."""
    return rng.choice([Fraction(rng.randint(1, 9), 10), size(rng, most=-1), 1 - size(rng, most=-1)])


def repeated(step, points, count):
    for _ in range(count):
        points = [step(x) for x in points]
    return points


def descent(rng, model, steps):
    """Drori and Teboulle. Like the others, it gives the start's distance, the measure and the rate."""
    L, h = size(rng), Fraction(rng.randint(1, 10), 10)
    f = model.function(L=L)
    solution, start = model.zero(f), model.point()
    [x] = repeated(lambda x: x - h / L * f.gradient(x), [start], steps)
    return square(start - solution), f(x) - f(solution), L / (4 * steps * h + 2)


def proximal_point(rng, model, steps):
    h, f = size(rng), model.function()
    solution, start = model.zero(f), model.point()
    [x] = repeated(lambda x: f.prox(x, h), [start], steps)
    return square(start - solution), f(x) - f(solution), 1 / (4 * steps * h)


def halpern(rng, model, steps):
    L = size(rng)
    F = model.operator(cocoercive=1 / L)
    solution, start = model.zero(F), model.point()
    x = model.repeat(lambda k, x: (start + (k + 1) * (x - 2 / L * F(x))) / (k + 2), start, steps)
    return square(start - solution), square(F(x)), (L / (steps + 1)) ** 2


def contracted(rng, model, steps, part, step, factor):
    """Towards the solution, or between two runs. A linear member attains the factor at every step."""
    starts = [model.point(), model.point() if (has_twin := rng.random() < 0.6) else model.zero(part)]
    x, y = [*repeated(step, starts[: 1 + has_twin], steps), starts[1]][:2]
    return square(starts[0] - starts[1]), square(x - y), factor ** (2 * steps)


def explicit_contraction(rng, model, steps):
    L = size(rng)
    mu, h = L * share(rng), rng.choice([1, 2 * share(rng), size(rng, 0, 4)]) / L
    f = rng.choice([model.function, model.quadratic])(mu=mu, L=L)
    return contracted(rng, model, steps, f, lambda x: x - h * f.gradient(x), max(abs(1 - h * mu), abs(1 - h * L)))


def implicit_contraction(rng, model, steps):
    mu, strength = size(rng), size(rng, -8, 8)
    part = model.function(mu=mu) if rng.random() < 0.5 else model.operator(monotone=mu)
    return contracted(rng, model, steps, part, lambda x: part.resolvent(x, strength / mu), 1 / (1 + strength))


def unchanged(model, distance, rate, small):
    """Like the others, it takes a distance that is at most 1, and gives what is added to the measure and the rate."""
    return 0, 0


def nearly_repeated_assumption(model, distance, rate, small):
    model.assume(distance <= 1 - small)
    return 0, -small * rate


def nearly_equal_equalities(model, distance, rate, small):
    u, v = model.point(), model.point()
    model.assume(square(u) == 1, square(u) + small * square(v) == 1, square(v) <= 1)
    return rate * square(v), 0


def nearly_parallel_scalars(model, distance, rate, small):
    s, t = model.scalar(), model.scalar()
    model.assume(s - t <= 1, t - (1 - small) * s <= 1)
    return rate * small * s, 2 * rate


def nearly_a_square(model, distance, rate, small):
    u, v = model.point(), model.point()
    model.assume(square(u) + square(v) - 2 * (1 - small) * (u @ v) <= 1)
    return rate * small * square(u + v), 2 * rate


def slight_growth(model, distance, rate, small):
    return rate * small * square(model.point()), math.inf


def slight_contradiction(model, distance, rate, small):
    model.assume(distance >= 1 + small)
    return 0, -math.inf


METHODS = [descent, proximal_point, halpern, explicit_contraction, implicit_contraction]
PERTURBATIONS = [
    unchanged,
    unchanged,
    nearly_repeated_assumption,
    nearly_equal_equalities,
    nearly_parallel_scalars,
    nearly_a_square,
    slight_growth,
    slight_contradiction,
]


def scaled_model(seed):
    """The model, its rate, and what it was made of."""
    rng, model = random.Random(seed), pepfix.Model()
    method, perturbation, steps = rng.choice(METHODS), rng.choice(PERTURBATIONS), rng.randint(1, 4)
    distance, measure, rate = method(rng, model, steps)
    radius, weight, unit = size(rng), size(rng), size(rng)
    model.assume(weight * distance <= weight * radius)
    extra, change = perturbation(model, distance / radius, rate * radius, size(rng, most=-1))
    model.measure(unit * (measure + extra))
    truth = change if change in (math.inf, -math.inf) else unit * (rate * radius + change)
    return model, truth, f"{method.__name__}, {steps} steps, {perturbation.__name__}"
