"""Published methods whose coefficients come from a recurrence, which they keep in their state."""

import pepfix
from pepfix import sqrt, square
from tests.theorem_builders import measured, minimisation


def _later(theta, factor=4):
    return (1 + sqrt(1 + factor * theta**2)) / 2


def nesterov_theta(steps):
    model, f, solution, start = minimisation({"L": 1})

    def advance(k, state):
        x, y, theta = state
        new, later = y - f.gradient(y), (1 + (1 + 4 * theta**2) ** 0.5) / 2
        return new, new + (theta - 1) / later * (new - x), later

    x, *_ = model.repeat(advance, (start, start, 1), steps)
    return measured(model, f(x) - f(solution))


def fista_theta(steps):
    model, f, g, solution, start = minimisation({"L": 1}, {})

    def advance(k, state):
        x, y, theta = state
        new = g.prox(y - f.gradient(y), 1)
        return new, new + (theta - 1) / _later(theta) * (new - x), _later(theta)

    x, *_ = model.repeat(advance, (start, start, 1), steps)
    return measured(model, (f + g)(x) - (f + g)(solution))


def ogm_theta(steps):
    model, f, solution, start = minimisation({"L": 1})

    def advance(k, state, factor=4):
        x, y, theta = state
        new, later = x - f.gradient(x), _later(theta, factor)
        return new + ((theta - 1) * (new - y) + theta * (new - x)) / later, new, later

    x, *_ = advance(steps - 1, model.repeat(advance, (start, start, 1), steps - 1), factor=8)
    return measured(model, f(x) - f(solution))


def item(steps, mu=0.01):
    model = pepfix.Model()
    f = model.function(mu=mu, L=1)
    solution, start = model.zero(f), model.point()
    model.assume(square(start - solution) <= 1)

    def advance(k, state):
        x, z, total = state
        later = ((1 + mu) * total + 2 * (1 + sqrt((1 + total) * (1 + mu * total)))) / (1 - mu) ** 2
        delta = ((1 - mu) ** 2 * later - (1 + mu) * total) / (2 * (1 + mu + mu * total))
        y = z + total / ((1 - mu) * later) * (x - z)
        return y - f.gradient(y), z + mu * delta * (y - z) - delta * f.gradient(y), later

    _, z, _ = model.repeat(advance, (start, start, 0), steps)
    return measured(model, square(z - solution))
