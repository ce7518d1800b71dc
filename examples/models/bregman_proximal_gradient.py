"""The Bregman proximal gradient method on Φ = f + g, where f, g, the kernel h and L·h − f are convex.

Iteration:  x⁺ minimises g(y) + ⟨∇f(x), y⟩ + L · D(y, x), where D is the Bregman divergence of h
Rate:       Φ(xₙ) − Φ* ≤ L · D(x*, x₀) / n. It is attained.
Source:     Bauschke, Bolte and Teboulle, 2017; Dragomir, Taylor, d'Aspremont and Bolte, arXiv 1911.08510.
"""

import pepfix


def bregman_proximal_gradient(steps, L=1):
    model = pepfix.Model()
    f, g, rest = model.function(), model.function(), model.function()
    kernel = (f + rest) / L
    solution, start = model.zero(f + g), model.point()
    model.assume(kernel.bregman(solution, start) <= 1)
    x = model.repeat(lambda k, x: (g + L * kernel).argmin(f.gradient(x) - L * kernel.gradient(x)), start, steps)
    model.measure((f + g)(x) - (f + g)(solution))
    return model
