"""The optimized gradient method on a convex, L-smooth function f.

Iteration:  yₖ₊₁ = xₖ − ∇f(xₖ) / L,   xₖ₊₁ = yₖ₊₁ + (θₖ − 1) / θₖ₊₁ · (yₖ₊₁ − yₖ) + θₖ / θₖ₊₁ · (yₖ₊₁ − xₖ),
            where θ₀ = 1 and θₖ₊₁ = (1 + √(1 + 4θₖ²)) / 2, with 8 for 4 in the last step.
Rate:       f(xₙ) − f* ≤ L / (2θₙ²) · ‖x₀ − x*‖². It is attained.
Source:     Kim and Fessler, arXiv 1406.5468.

The loop makes every step with a 4. What follows it rescales the last momentum, by θₖ² = θₖ₊₁² − θₖ₊₁.
"""

import pepfix


def ogm(steps, L=1):
    model = pepfix.Model()
    f = model.function(L=L)
    solution, start = model.zero(f), model.point()

    def advance(k, state):
        x, y, theta = state
        new, later = x - f.gradient(x) / L, (1 + pepfix.sqrt(1 + 4 * theta**2)) / 2
        return new + (theta - 1) / later * (new - y) + theta / later * (new - x), new, later

    x, y, theta = model.repeat(advance, (start, start, 1), steps)
    last = (1 + pepfix.sqrt(1 + 8 * theta * (theta - 1))) / 2
    model.assume(pepfix.square(start - solution) <= 1)
    model.measure(f(y + theta / last * (x - y)) - f(solution))
    return model
