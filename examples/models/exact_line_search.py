"""Gradient descent with an exact line search, on an L-smooth, mu-strongly convex function f.

Iteration:  x⁺ minimises f on the line through x along ∇f(x)
Rate:       f(xₙ) − f* ≤ ((L − mu) / (L + mu))²ⁿ (f(x₀) − f*)
Source:     de Klerk, Glineur and Taylor, arXiv 1606.09365.
"""

from fractions import Fraction

import pepfix


def exact_line_search(steps, mu=Fraction(1, 10), L=1):
    model = pepfix.Model()
    f = model.function(mu=mu, L=L)
    solution, start = model.zero(f), model.point()
    model.assume(f(start) - f(solution) <= 1)
    x = model.repeat(lambda k, x: f.line_search(x, f.gradient(x)), start, steps)
    model.measure(f(x) - f(solution))
    return model
