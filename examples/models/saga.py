"""One step of SAGA on the mean of m L-smooth, mu-strongly convex functions fᵢ, plus a convex function g.

Iteration:  x⁺ = prox(x − h (∇fᵢ(x) − ∇fᵢ(zᵢ) + the mean of all ∇fⱼ(zⱼ))) and zᵢ⁺ = x, for a random i, where
            h = 1 / (2 (m · mu + L))
Rate:       E V⁺ ≤ (1 − h · mu) V, where V = ‖x − x*‖² / (2h (1 − h · mu) m) + the mean of the Bregman divergences
            of the fⱼ between zⱼ and x*
Source:     Defazio, Bach and Lacoste-Julien, arXiv 1407.0202.
"""

from fractions import Fraction

import pepfix


def saga(terms=3, mu=Fraction(1, 10), L=1):
    model = pepfix.Model()
    parts, g = [model.function(mu=mu, L=L) for _ in range(terms)], model.function()
    solution, h = model.zero(sum(parts) / terms + g), Fraction(1, 2) / (terms * mu + L)

    def potential(x, stored):
        divergences = sum(f.bregman(z, solution) for f, z in zip(parts, stored, strict=True))
        return (pepfix.square(x - solution) / (2 * h * (1 - h * mu)) + divergences) / terms

    x, stored = model.point(), [model.point() for _ in parts]
    mean = sum(f.gradient(z) for f, z in zip(parts, stored, strict=True)) / terms
    outcomes = [
        potential(g.prox(x - h * (f.gradient(x) - f.gradient(stored[i]) + mean), h), [*stored[:i], x, *stored[i + 1 :]])
        for i, f in enumerate(parts)
    ]
    model.assume(potential(x, stored) <= 1)
    model.measure(sum(outcomes) / terms)
    return model
