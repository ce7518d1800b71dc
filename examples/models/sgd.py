"""Stochastic gradient descent on an L-smooth, mu-strongly convex function f, from within distance 1 of x*.

Iteration:  x⁺ = x − step · (∇f(x) + noise), where the noise has the mean 0 and a mean square of at most `variance`
Rate:       E‖xₙ − x*‖² ≤ qⁿ + step² · variance · (1 − qⁿ) / (1 − q), where q = max{(1 − step · mu)², (1 − step · L)²}.
            It is attained.
Source:     The noise adds step² · variance to each contraction of gradient descent.
"""

from fractions import Fraction

import pepfix


def sgd(steps, step=Fraction(1, 2), variance=1, mu=Fraction(1, 10), L=1):
    model = pepfix.Model()
    f = model.function(mu=mu, L=L)
    solution, start = model.zero(f), model.point()
    model.assume(pepfix.square(start - solution) <= 1)
    x = model.repeat(lambda k, x: x - step * (f.gradient(x) + model.noise(variance)), start, steps)
    model.measure(pepfix.square(x - solution))
    return model
