"""The fast extragradient method for a zero of a monotone, L-Lipschitz operator A.

Iteration:  b = xₖ + (x₀ − xₖ) / (k + 1),   xₖ₊₁ = b − A(b − k / (k + 1) · A xₖ / L) / L
Rate:       ‖A xₙ‖² ≤ 4L² / n² · ‖x₀ − x*‖². A rotation by a right angle attains it at n = 2, 6, 10, …
Source:     Lee and Kim, arXiv 2106.02326.

The class's inequalities are only necessary, so for other n > 1 the status is `bound`, with the reason `class`.
"""

import pepfix


def feg(steps, L=1):
    model = pepfix.Model()
    A = model.operator(monotone=0, lipschitz=L)
    solution, start = model.zero(A), model.point()

    def advance(k, x):
        base = x + (start - x) / (k + 1)
        return base - A(base - k / (k + 1) * A(x) / L) / L

    x = model.repeat(advance, start, steps)
    model.assume(pepfix.square(start - solution) <= 1)
    model.measure(pepfix.square(A(x)))
    return model
