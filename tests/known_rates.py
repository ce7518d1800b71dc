"""Published and conjectured rates beyond one operator. Each function gives a model of n steps and its closed form.

The smoothness constant and the radius are 1, and Q is the strong convexity.
"""

import runpy
from fractions import Fraction
from math import sqrt
from pathlib import Path

import pepfix
from pepfix import square

Q = Fraction(1, 10)
BUILDERS = {
    path.stem: runpy.run_path(str(path))[path.stem]
    for path in sorted((Path(__file__).parent.parent / "examples" / "models").glob("*.py"))
}
READY_MADE = {
    *("frank_wolfe", "mirror_descent", "bregman_proximal_gradient", "exact_line_search", "inexact_gradient"),
    *("error_feedback", "lojasiewicz", "sgd", "saga", "coordinate_descent", "potential"),
    *("decentralised_gradient", "gradient_tracking"),
}
GALLERY = {name: builder for name, builder in BUILDERS.items() if name not in READY_MADE}
"""Those with gradients and proxes alone, which can be replayed on real functions."""


def problem(*classes, start="distance"):
    """A model, its functions, a minimiser of their sum, and a first point."""
    model = pepfix.Model()
    functions = [model.function(**class_) for class_ in classes]
    solution, x = model.zero(sum(functions)), model.point()
    model.assume((square(x - solution) if start == "distance" else sum(f(x) - f(solution) for f in functions)) <= 1)
    return model, *functions, solution, x


def measured(model, *criteria):
    model.measure(*criteria)
    return model


def descend(f, x, steps):
    points = [x]
    for step in steps:
        points.append(points[-1] - step * f.gradient(points[-1]))
    return points


def thetas(n, last=8):
    found = [1.0]
    for k in range(n):
        found.append((1 + sqrt(1 + (last if k == n - 1 else 4) * found[-1] ** 2)) / 2)
    return found


def short_steps(m, h, q):
    return q / (q - 1 + (1 - q * h) ** -m) if q else 1 / (1 + m * h)


def gradient_descent(n, h=Fraction(3, 2), q=Q):
    return GALLERY["gradient_descent"](n, h, q), max(short_steps(2 * n, h, q), (1 - h) ** (2 * n)) / 2


def gradient_descent_gradient(n, h=Fraction(3, 2), q=Q):
    model, f, _, x = problem({"mu": q, "L": 1})
    x = descend(f, x, [h] * n)[-1]
    return measured(model, square(f.gradient(x))), max(short_steps(n, h, q), abs(1 - h) ** n) ** 2


def gradient_from_value(n, h=Fraction(3, 2), q=0):
    model, f, _, x = problem({"mu": q, "L": 1}, start="value")
    x = descend(f, x, [h] * n)[-1]
    return measured(model, square(f.gradient(x))), 2 * max(short_steps(2 * n, h, q), (1 - h) ** (2 * n))


def nonconvex(n, h=Fraction(3, 2)):
    model, f, solution, x = problem({"mu": -1, "L": 1}, start="value")
    points = descend(f, x, [h] * n)
    model.assume(*(f(x) - square(f.gradient(x)) / 2 >= f(solution) for x in points))
    return measured(model, *(square(f.gradient(x)) for x in points)), 4 / (2 + n * min(4 * h - h**3, 4 * h - h**2))


def silver(k):
    rho = 1 + sqrt(2)
    model, f, solution, x = problem({"L": 1})
    x = descend(f, x, [1 + rho ** ((i & -i).bit_length() - 2) for i in range(1, 2**k)])[-1]
    return measured(model, f(x) - f(solution)), 1 / (4 * rho**k - 2)


def silver_strongly_convex(k):
    def psi(t):
        return (1 + t / Q) / (1 + t)

    z, steps = float(Q), [psi(Q)]
    for _ in range(k):
        r = 1 - z + sqrt(1 + (1 - z) ** 2)
        z, steps = z * r, [*steps[:-1], psi(z / r), *steps[:-1], psi(z * r)]
    model, f, solution, x = problem({"mu": Q, "L": 1})
    return measured(model, square(descend(f, x, steps)[-1] - solution)), ((1 - z) / (1 + z)) ** 2


def ogm(n):
    return GALLERY["ogm"](n), 1 / (2 * thetas(n)[n] ** 2)


def ogm_g(n):
    model, f, _, x = problem({"L": 1}, start="value")
    y, t = x, thetas(n)[::-1]
    for k in range(n):
        z, c = x - f.gradient(x), (2 * t[k + 1] - 1) / (2 * t[k] - 1)
        x, y = z + c * (t[k] - 1) / t[k] * (z - y) + c * (z - x), z
    return measured(model, square(f.gradient(x))), 2 / t[0] ** 2


def item(n, proximal=False):
    model, f, *g, solution, x = problem({"mu": Q, "L": 1}, *[{}] * proximal)
    z, a, q = x, 0, float(Q)
    for _ in range(n):
        new = ((1 + q) * a + 2 + 2 * sqrt((1 + a) * (1 + q * a))) / (1 - q) ** 2
        b, d = a / ((1 - q) * new), sqrt(new / (1 + q * new))
        y = (1 - b) * z + b * x
        w = (1 - q * d) * z + q * d * y - d * f.gradient(y)
        z = g[0].prox(w, d) if proximal else w
        x, a = y - f.gradient(y) - (w - z) / d, new
    return measured(model, square(z - solution)), 1 / (1 + q * a)


def proximal_item(n):
    return item(n, proximal=True)


def triple_momentum(n):
    model, f, solution, u = problem({"mu": Q, "L": 1})
    r, old = 1 - sqrt(Q), u
    for _ in range(n):
        y = u + r**2 * (u - old) / ((1 + r) * (2 - r))
        u, old = u + r**2 * (u - old) / (2 - r) - (1 + r) * f.gradient(y), u
    return measured(model, f(u + r**2 * (u - old) / (1 - r**2)) - f(solution)), r ** (2 * n) / (2 * Q)


def fast_gradient(n):
    return GALLERY["fast_gradient"](n), Fraction(2, n * n + 5 * n + 6)


def fista(n):
    return GALLERY["fista"](n), Fraction(2, n * n + 5 * n + 2)


def proximal_point(n):
    return GALLERY["proximal_point"](n, growth=Fraction(1, 2)), Fraction(1, n * (n + 3))


def proximal_point_residual(n):
    model, f, _, x = problem({})
    x = model.repeat(lambda k, x: f.prox(x, 1 + k / 2), x, n)
    return measured(model, square(f.gradient(x))), Fraction(4, n * (n + 3)) ** 2


def relaxed_proximal_point(n, alpha=Fraction(7, 5)):
    model, f, solution, x = problem({})
    x = model.repeat(lambda k, x: x + alpha * (f.prox(x, 1) - x), x, n)
    return measured(model, f(f.prox(x, 1)) - f(solution)), 1 / (4 * (1 + n * alpha))


def guler(n):
    model, f, solution, x = problem({})
    y, theta = x, thetas(n, 4)
    for k in range(n):
        z = f.prox(y, 1)
        x, y = z, z + (theta[k] - 1) / theta[k + 1] * (z - x) + theta[k] / theta[k + 1] * (z - y)
    return measured(model, f(x) - f(solution)), 1 / (4 * theta[n - 1] ** 2)


def proximal_gradient(n, h=Fraction(1, 2)):
    return GALLERY["proximal_gradient"](n, h), 1 / (4 * n * h)


def proximal_gradient_linear(n, h=Fraction(19, 10), start="distance"):
    model, f, g, solution, x = problem({"mu": Q, "L": 1}, {}, start=start)
    x = model.repeat(lambda k, x: g.prox(x - h * f.gradient(x), h), x, n)
    criterion = square(x - solution) if start == "distance" else (f + g)(x) - (f + g)(solution)
    return measured(model, criterion), max(abs(1 - h), abs(1 - Q * h)) ** (2 * n)


def proximal_gradient_linear_in_value(n):
    return proximal_gradient_linear(n, 1, "value")


def optista(n):
    model, f, g, solution, x = problem({"L": 1}, {})
    y, z, theta = x, x, thetas(n)
    for k in range(n):
        c = 2 * theta[k] * (theta[n] ** 2 - 2 * theta[k] ** 2 + theta[k]) / theta[n] ** 2
        new = g.prox(y - c * f.gradient(x), c)
        w, y = x + (new - y) / c, new
        x, z = w + (theta[k] - 1) / theta[k + 1] * (w - z) + theta[k] / theta[k + 1] * (w - x), w
    return measured(model, (f + g)(y) - (f + g)(solution)), 1 / (2 * (theta[n] ** 2 - 1))


def subgradient(n, h=Fraction(2, 5)):
    s = 1.0
    for _ in range(n):
        s += 1 / s
    rate = 1 - n * h if h <= 1 / s**2 else (s**2 / 2 - n) * h + 1 / (2 * s**2 * h)
    return GALLERY["subgradient"](n, h), rate


def optimal_subgradient(n):
    model, f, solution, x = problem({"lipschitz": 1})
    x = descend(f, x, [(n - k) / (n + 1) ** 1.5 for k in range(n)])[-1]
    return measured(model, f(x) - f(solution)), 1 / sqrt(n + 1)


def best_subgradient(n, mean=False):
    model, f, solution, x = problem({"lipschitz": 1})
    points = descend(f, x, [1 / sqrt(n + 1)] * n)
    points = [sum(points) / (n + 1)] if mean else points
    return measured(model, *(f(x) - f(solution) for x in points)), 1 / sqrt(n + 1)


def mean_subgradient(n):
    return best_subgradient(n, mean=True)


def feg(n):
    return GALLERY["feg"](n), Fraction(4, n**2)


def dual_feg(n):
    model = pepfix.Model()
    operator, x = model.operator(monotone=0, lipschitz=1), model.point()
    model.assume(square(x - model.zero(operator)) <= 1)

    def step(k, state):
        x, z = state
        c, middle = (n - k - 1) / (n - k), x - z - operator(x)
        return middle - c * (operator(middle) - operator(x)), c * z - operator(middle) / (n - k)

    return measured(model, square(operator(model.repeat(step, (x, 0 * x), n)[0]))), Fraction(4, n**2)


def douglas_rachford(n):
    return GALLERY["douglas_rachford"](n), Fraction((n - 1) ** (n - 1), n**n)


def douglas_rachford_on_sets(n):
    model = pepfix.Model()
    first, second = model.indicator(), model.indicator()
    solution, w = model.zero(first + second), model.point()
    model.assume(square(w - solution - first.gradient(solution)) <= 1)

    def step(k, state):
        x = first.resolvent(state[0], 1)
        return state[0] + second.resolvent(2 * x - state[0], 1) - x, state[0]

    w, old = model.repeat(step, (w, w), n)
    return measured(model, square(w - old)), Fraction((n - 1) ** (n - 1), n**n)


def ergodic_gap(n):
    return GALLERY["chambolle_pock"](n), Fraction(1, n + 1)


def douglas_rachford_linear(n, gamma=5):
    model = pepfix.Model()
    f, g = model.function(mu=Q, L=1), model.function()
    solution, w = model.zero(f + g), model.point()
    fixed = solution + gamma * f.gradient(solution)
    model.assume(square(w - fixed) <= 1)
    w = model.repeat(lambda k, w: w + g.prox(2 * f.prox(w, gamma) - w, gamma) - f.prox(w, gamma), w, n)
    return measured(model, square(w - fixed)), max(1 / (1 + gamma * Q), Fraction(gamma, 1 + gamma)) ** (2 * n)


def alternating_projections(n):
    return GALLERY["alternating_projections"](n), Fraction(2 * n, 2 * n + 1) ** (2 * n) / (2 * n + 1)


def heavy_ball(n):
    return GALLERY["heavy_ball"](n, smooth=False), Fraction(1, 2 * (n + 1))


def bregman_gradient(n):
    model = pepfix.Model()
    f, rest = model.function(), model.function()
    kernel, solution, x = f + rest, model.zero(f), model.point()
    model.assume(kernel(solution) - kernel(x) - kernel.gradient(x) @ (solution - x) <= 1)
    for _ in range(n):
        old, x = x, model.point()
        model.assume(square(kernel.gradient(x) - kernel.gradient(old) + f.gradient(old)) == 0)
    return measured(model, f(x) - f(solution)), Fraction(1, n)


def line_search(n):
    model, f, solution, x = problem({"mu": Q, "L": 1}, start="value")
    for _ in range(n):
        old, x = x, model.point()
        model.assume(f.gradient(x) @ (x - old) == 0, f.gradient(x) @ f.gradient(old) == 0)
    return measured(model, f(x) - f(solution)), ((1 - Q) / (1 + Q)) ** (2 * n)


_BY_STEPS = """gradient_descent gradient_descent_gradient gradient_from_value nonconvex ogm ogm_g item proximal_item
triple_momentum fast_gradient fista proximal_point proximal_point_residual relaxed_proximal_point guler
proximal_gradient proximal_gradient_linear proximal_gradient_linear_in_value optista subgradient optimal_subgradient
best_subgradient mean_subgradient feg dual_feg douglas_rachford douglas_rachford_on_sets ergodic_gap
douglas_rachford_linear alternating_projections heavy_ball bregman_gradient line_search"""
CASES = [(globals()[name], n) for name in _BY_STEPS.split() for n in (3, 5)]
CASES += [(build, k) for build in (silver, silver_strongly_convex) for k in (2, 3)]
