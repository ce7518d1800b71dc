"""Checking a potential of one's own: step k of gradient descent on an L-smooth convex function f.

Iteration:  x⁺ = x − ∇f(x) / L
Rate:       Vₖ₊₁ ≤ Vₖ, where Vₖ = weight · k (f(x) − f*) + (L/2) ‖x − x*‖², for weight ≤ 1. So a rate of 1 confirms the
            potential, and a larger one comes with a function on which it grows.
Source:     Bansal and Gupta, arXiv 1712.04581.
"""

import pepfix


def potential(k=4, weight=1, L=1):
    model = pepfix.Model()
    f = model.function(L=L)
    solution, x = model.zero(f), model.point()

    def value(k, x):
        return weight * k * (f(x) - f(solution)) + L * pepfix.square(x - solution) / 2

    model.assume(value(k, x) <= 1)
    model.measure(value(k + 1, x - f.gradient(x) / L))
    return model
