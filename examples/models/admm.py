"""ADMM for the least f(x) + g(z) with x = z, where f and g are closed and convex.

Iteration:  x⁺ = prox of f / ρ at z − u,   z⁺ = prox of g / ρ at x⁺ + u,   u⁺ = u + x⁺ − z⁺,
            where ρ is the `penalty`. The multiplier ρu is a subgradient of g at z, and must be one at the start too.
Rate:       The residuals obey ‖xₙ − zₙ‖² + ‖zₙ − zₙ₋₁‖² ≤ (‖z₀ − z*‖² + ‖u₀ − u*‖²) / n.
            From n = 3 on the worst case is lower.
Source:     He and Yuan, Numerische Mathematik, 2015.
"""

import pepfix
from pepfix import square


def admm(steps, penalty=1):
    model = pepfix.Model()
    f, g = model.function(), model.function()
    solution, start = model.zero(f + g), model.point()
    multiplier, dual_solution = g.gradient(start) / penalty, g.gradient(solution) / penalty

    def advance(k, state):
        z, u, _, _ = state
        x = f.prox(z - u, 1 / penalty)
        new = g.prox(x + u, 1 / penalty)
        return new, u + x - new, z, u

    z, u, old_z, old_u = model.repeat(advance, (start, multiplier, start, multiplier), steps)
    model.assume(square(start - solution) + square(multiplier - dual_solution) <= 1)
    model.measure(square(u - old_u) + square(z - old_z))
    return model
