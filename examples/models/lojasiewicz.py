"""Gradient descent on an L-smooth function f that need not be convex, but has ‖∇f‖² ≥ 2 mu (f − f*).

Iteration:  x⁺ = x − ∇f(x) / L
Rate:       f(xₙ) − f* ≤ ((2L − 2 mu) / (2L + mu))ⁿ (f(x₀) − f*)
Source:     Abbaszadehpeivasti, de Klerk and Zamani, arXiv 2204.00647.
"""

from fractions import Fraction

import pepfix


def lojasiewicz(steps, mu=Fraction(1, 10), L=1):
    model = pepfix.Model()
    f = model.function(mu=-L, L=L, lojasiewicz=mu)
    solution, start = model.zero(f), model.point()
    model.assume(f(start) - f(solution) <= 1)
    x = model.repeat(lambda k, x: x - f.gradient(x) / L, start, steps)
    model.measure(f(x) - f(solution))
    return model
