"""Mirror descent on a convex function f that is L-smooth relative to a convex kernel h: L·h − f is convex.

Iteration:  x⁺ minimises ⟨∇f(x), y⟩ + (L / step) D(y, x), where D is the Bregman divergence of h
Rate:       f(xₙ) − f* ≤ L · D(x*, x₀) / (n · step) for 0 < step ≤ 1. It is attained.
Source:     Bauschke, Bolte and Teboulle, 2017; Dragomir, Taylor, d'Aspremont and Bolte, arXiv 1911.08510.
"""

import pepfix


def mirror_descent(steps, step=1, L=1):
    model = pepfix.Model()
    f, rest = model.function(), model.function()
    kernel = (f + rest) / L
    solution, start = model.zero(f), model.point()
    model.assume(kernel.bregman(solution, start) <= 1)
    x = model.repeat(lambda k, x: kernel.argmin(step * f.gradient(x) / L - kernel.gradient(x)), start, steps)
    model.measure(f(x) - f(solution))
    return model
