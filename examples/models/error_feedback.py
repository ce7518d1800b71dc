"""Gradient descent with compression and error feedback, on an L-smooth, mu-strongly convex function f.

Iteration:  m = C(e + step · ∇f(x) / L), x⁺ = x − m and e⁺ = e + step · ∇f(x) / L − m, from e₀ = 0, where
            ‖C(v) − v‖ ≤ error · ‖v‖
Rate:       ‖xₙ − x*‖² / ‖x₀ − x*‖² has no known formula.
Source:     Stich, Cordonnier and Jaggi, arXiv 1809.07599.
"""

from fractions import Fraction

import pepfix


def error_feedback(steps, step=Fraction(1, 2), error=Fraction(1, 2), mu=Fraction(1, 10), L=1):
    model = pepfix.Model()
    f = model.function(mu=mu, L=L)
    solution, start = model.zero(f), model.point()

    def advance(k, state):
        x, owed = state
        wanted = owed + step * f.gradient(x) / L
        sent = model.near(wanted, relative=error)
        return x - sent, wanted - sent

    model.assume(pepfix.square(start - solution) <= 1)
    x, _ = model.repeat(advance, (start, 0 * start), steps)
    model.measure(pepfix.square(x - solution))
    return model
