"""Gradient tracking: each agent has an L-smooth, mu-strongly convex function fᵢ, and x* minimises their sum.

Iteration:  xᵢ⁺ = (the mixed x)ᵢ − step · sᵢ and sᵢ⁺ = (the mixed s)ᵢ + ∇fᵢ(xᵢ⁺) − ∇fᵢ(xᵢ), from sᵢ = ∇fᵢ(xᵢ)
Rate:       The mean of ‖xᵢ − x*‖² after n steps, if at the start it is at most 1, and so is the variance of the sᵢ.
            It has no known formula.
Source:     Nedić, Olshevsky and Shi, arXiv 1607.03218; Colla and Hendrickx, arXiv 2203.05963.
"""

from fractions import Fraction

import pepfix


def gradient_tracking(steps, step=Fraction(11, 2500), agents=2, gap=Fraction(1, 10), mu=Fraction(1, 10), L=1):
    model = pepfix.Model()
    parts, mix = [model.function(mu=mu, L=L) for _ in range(agents)], model.network(agents, gap=gap)
    solution, starts = model.zero(sum(parts)), [model.point() for _ in parts]

    def spread(points, center):
        return sum(pepfix.square(point - center) for point in points) / agents

    def gradients(points):
        return [f.gradient(x) for f, x in zip(parts, points, strict=True)]

    def advance(k, state):
        points, trackers, before = state
        now = gradients(points)
        trackers = [s + new - old for s, new, old in zip(mix(trackers), now, before, strict=True)]
        return [y - step * s for y, s in zip(mix(points), trackers, strict=True)], trackers, now

    first, zeros = gradients(starts), [0 * solution] * agents
    model.assume(spread(starts, solution) <= 1, spread(first, sum(first) / agents) <= 1)
    points, _, _ = model.repeat(advance, (starts, zeros, zeros), steps)
    model.measure(spread(points, solution))
    return model
