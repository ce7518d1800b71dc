"""Nesterov's method with its usual sequence θ, on a convex, L-smooth function f.

Iteration:  xₖ₊₁ = yₖ − ∇f(yₖ) / L,   yₖ₊₁ = xₖ₊₁ + (θₖ − 1) / θₖ₊₁ · (xₖ₊₁ − xₖ),   y₀ = x₀,
            where θ₀ = 1 and θₖ₊₁ = (1 + √(1 + 4θₖ²)) / 2.
Rate:       f(xₙ) − f* ≤ 2L / (n + 1)² · ‖x₀ − x*‖².
Source:     Nesterov, 1983. The bound is Theorem 4.4 of Beck and Teboulle, 2009.
"""

import pepfix


def nesterov(steps, L=1):
    model = pepfix.Model()
    f = model.function(L=L)
    solution, start = model.zero(f), model.point()

    def advance(k, state):
        x, y, theta = state
        new, later = y - f.gradient(y) / L, (1 + pepfix.sqrt(1 + 4 * theta**2)) / 2
        return new, new + (theta - 1) / later * (new - x), later

    x, _, _ = model.repeat(advance, (start, start, 1), steps)
    model.assume(pepfix.square(start - solution) <= 1)
    model.measure(f(x) - f(solution))
    return model
