"""Builders whose rates are known for every n."""

import functools
from fractions import Fraction

import pepfix
from pepfix import square

HALF = Fraction(1, 2)

known_theorem = functools.cache(pepfix.prove)
"""Several tests look at each theorem, which is found once."""


def km_certificate(case, steps):
    """The multipliers and the bound of a case of the built-in theorem, for `prove_bound`."""
    from pepfix.theorems.known.km_matrices import table_multipliers

    induction = known_theorem("km")._cases[case].induction
    return table_multipliers(induction, steps), induction.bound.subs("n", steps)


def fixed_point_problem(q=1, radius=1):
    model = pepfix.Model()
    operator = model.operator(lipschitz=q)
    solution, start = model.fixed_point(operator), model.point()
    model.assume(square(start - solution) <= radius**2)
    return model, operator, start


def measured(model, criterion):
    model.measure(criterion)
    return model


def halpern(steps, radius=1):
    model, T, start = fixed_point_problem(radius=radius)
    x = model.repeat(lambda k, x: start / (k + 2) + (k + 1) / (k + 2) * T(x), start, steps)
    return measured(model, square(x - T(x)))


def dual_halpern(steps):
    model, T, start = fixed_point_problem()

    def step(k, state):
        x, image = state
        return x + (steps - k) / (steps - k + 1) * (T(x) - image), T(x)

    x, _ = model.repeat(step, (start, start), steps)
    return measured(model, square(x - T(x)))


def km(steps, step=HALF, q=1):
    model, T, start = fixed_point_problem(q)
    x = model.repeat(lambda k, x: (1 - step) * x + step * T(x), start, steps)
    return measured(model, square(x - T(x)))


def operator_problem(**class_):
    model = pepfix.Model()
    operator = model.operator(**class_)
    solution, start = model.zero(operator), model.point()
    model.assume(square(start - solution) <= 1)
    return model, operator, start


def monotone_proximal_point(steps, step=1):
    model, A, start = operator_problem(monotone=0)
    return measured(model, square(A(model.repeat(lambda k, x: A.resolvent(x, step), start, steps))))


def accelerated_proximal_point(steps):
    """Kim's method, which is Halpern's with its anchor hidden in the momentum."""
    model, A, start = operator_problem(monotone=0)

    def step(k, state):
        x, y, old = state
        new = A.resolvent(y, 1)
        return new, new + Fraction(k, k + 2) * (new - x) - Fraction(k, k + 2) * (x - old), y

    return measured(model, square(A(model.repeat(step, (start, start, start), steps)[0])))


def feg(steps):
    model, A, start = operator_problem(monotone=0, lipschitz=1)

    def step(k, x):
        base = x + (start - x) / (k + 1)
        return base - A(base - k / (k + 1) * A(x))

    return measured(model, square(A(model.repeat(step, start, steps))))


def minimisation(*classes, radius=1):
    model = pepfix.Model()
    functions = [model.function(**class_) for class_ in classes]
    solution, start = model.zero(sum(functions)), model.point()
    model.assume(square(start - solution) <= radius**2)
    return model, *functions, solution, start


def proximal_point(steps, step=1):
    model, f, solution, start = minimisation({})
    return measured(model, f(model.repeat(lambda k, x: f.prox(x, step), start, steps)) - f(solution))


def relaxed_proximal_point(steps):
    """None of its potentials is sparse."""
    model, f, solution, start = minimisation({})
    x = model.repeat(lambda k, x: x + Fraction(7, 5) * (f.prox(x, 1) - x), start, steps)
    return measured(model, f(f.prox(x, 1)) - f(solution))


def gradient_descent(steps, step=1, L=1, radius=1):
    model, f, solution, start = minimisation({"L": L}, radius=radius)
    return measured(model, f(model.repeat(lambda k, x: x - step * f.gradient(x) / L, start, steps)) - f(solution))


def proximal_gradient(steps, step=1):
    model, f, g, solution, start = minimisation({"L": 1}, {})
    x = model.repeat(lambda k, x: g.prox(x - step * f.gradient(x), step), start, steps)
    return measured(model, (f + g)(x) - (f + g)(solution))


def contracting_descent(steps, step=1, mu=Fraction(1, 10)):
    model, f, solution, start = minimisation({"mu": mu, "L": 1})
    return measured(model, square(model.repeat(lambda k, x: x - step * f.gradient(x), start, steps) - solution))


def momentum(steps, step, beta, ahead=0, mu=Fraction(1, 10)):
    model, f, solution, start = minimisation({"mu": mu, "L": 1})

    def move(k, state):
        x, old = state
        return (1 + beta) * x - beta * old - step * f.gradient((1 + ahead) * x - ahead * old), x

    return measured(model, square(model.repeat(move, (start, start), steps)[0] - solution))


def triple_momentum(steps, mu=0.1):
    r = 1 - mu**0.5
    return momentum(steps, 1 + r, r**2 / (2 - r), r**2 / ((1 + r) * (2 - r)), mu)


def polyak(steps, mu=Fraction(1, 25)):
    return momentum(steps, 4 / (1 + mu**0.5) ** 2, ((1 - mu**0.5) / (1 + mu**0.5)) ** 2, mu=mu)


def douglas_rachford(steps, step=1, mu=Fraction(1, 10)):
    model = pepfix.Model()
    f, g = model.function(mu=mu, L=1), model.function()
    solution, w = model.zero(f + g), model.point()
    fixed = solution + step * f.gradient(solution)
    model.assume(square(w - fixed) <= 1)
    w = model.repeat(lambda k, w: w + g.prox(2 * f.prox(w, step) - w, step) - f.prox(w, step), w, steps)
    return measured(model, square(w - fixed))
