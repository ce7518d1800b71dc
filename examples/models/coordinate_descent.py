"""Step k of random coordinate descent on an L-smooth convex function f, with m blocks of coordinates.

Iteration:  x⁺ = x − (the part of ∇f(x) in a random block) / L
Rate:       E Vₖ₊₁ ≤ Vₖ, where Vₖ = (1 + k / m) (f(x) − f*) + (L/2) ‖x − x*‖². So E f(xₙ) − f* ≤ m V₀ / (m + n).
Source:     Taylor and Bach, arXiv 1902.00947.
"""

import pepfix


def coordinate_descent(k=4, count=3, L=1):
    model = pepfix.Model()
    f, blocks = model.function(L=L), model.blocks(count)
    solution, x = model.zero(f), model.point()

    def potential(k, x):
        return (count + k) * (f(x) - f(solution)) / count + L * pepfix.square(x - solution) / 2

    model.assume(potential(k, x) <= 1)
    model.measure(sum(potential(k + 1, x - part / L) for part in blocks(f.gradient(x))) / count)
    return model
