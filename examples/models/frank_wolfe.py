"""The Frank–Wolfe method for an L-smooth convex function f on a convex set of diameter 1.

Iteration:  y minimises ⟨∇f(x), y⟩ on the set, and x⁺ = x + 2 (y − x) / (k + 2)
Rate:       f(xₙ) − f* ≤ 2L / (n + 2). It is not attained.
Source:     Jaggi, ICML 2013.
"""

import pepfix


def frank_wolfe(steps, L=1):
    model = pepfix.Model()
    f, region = model.function(L=L), model.indicator(diameter=1)
    solution, start = model.zero(f + region), model.point()
    region(start)  # Evaluating an indicator puts the point in the set.
    x = model.repeat(lambda k, x: x + 2 * (region.argmin(f.gradient(x)) - x) / (k + 2), start, steps)
    model.measure(f(x) - f(solution))
    return model
