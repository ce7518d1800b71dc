"""FISTA with Nesterov's sequence θ, on Φ = f + g, where f is convex and L-smooth, and g is closed and convex.

Iteration:  xₖ₊₁ = prox of g / L at yₖ − ∇f(yₖ) / L,   yₖ₊₁ = xₖ₊₁ + (θₖ − 1) / θₖ₊₁ · (xₖ₊₁ − xₖ),   y₀ = x₀,
            where θ₀ = 1 and θₖ₊₁ = (1 + √(1 + 4θₖ²)) / 2.
Rate:       Φ(xₙ) − Φ* ≤ 2L / (n + 1)² · ‖x₀ − x*‖².
Source:     Beck and Teboulle, 2009, Theorem 4.4.
"""

import pepfix


def fista_theta(steps, L=1):
    model = pepfix.Model()
    f, g = model.function(L=L), model.function()
    solution, start = model.zero(f + g), model.point()

    def advance(k, state):
        x, y, theta = state
        new, later = g.prox(y - f.gradient(y) / L, 1 / L), (1 + pepfix.sqrt(1 + 4 * theta**2)) / 2
        return new, new + (theta - 1) / later * (new - x), later

    x, _, _ = model.repeat(advance, (start, start, 1), steps)
    model.assume(pepfix.square(start - solution) <= 1)
    model.measure((f + g)(x) - (f + g)(solution))
    return model
