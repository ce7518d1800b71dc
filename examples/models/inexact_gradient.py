"""Gradient descent with a relative error in the gradient, on an L-smooth, mu-strongly convex function f.

Iteration:  x⁺ = x − 2d / (a + b) for any d with ‖d − ∇f(x)‖ ≤ error · ‖∇f(x)‖, where a = (1 + error) L and
            b = (1 − error) mu
Rate:       f(xₙ) − f* ≤ ((a − b) / (a + b))²ⁿ (f(x₀) − f*). It is attained.
Source:     de Klerk, Glineur and Taylor, arXiv 1709.05191.
"""

from fractions import Fraction

import pepfix


def inexact_gradient(steps, error=Fraction(1, 10), mu=Fraction(1, 10), L=1):
    model = pepfix.Model()
    f = model.function(mu=mu, L=L)
    solution, start = model.zero(f), model.point()
    model.assume(f(start) - f(solution) <= 1)
    span = (1 + error) * L + (1 - error) * mu
    x = model.repeat(lambda k, x: x - 2 * model.near(f.gradient(x), relative=error) / span, start, steps)
    model.measure(f(x) - f(solution))
    return model
