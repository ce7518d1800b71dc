"""Decentralised gradient descent: each agent has a convex, 1-Lipschitz function fᵢ, and f is their mean.

Iteration:  xᵢ⁺ = (the mixed x)ᵢ − step · (a subgradient of fᵢ at xᵢ), from one start within distance 1 of x*
Rate:       f(x̄) − f* ≤ 1 / (2n · step) + step / 2 + 2 · step / gap, where x̄ is the mean over all agents and x₀, …, xₙ.
            It is not attained.
Source:     Nedić, Olshevsky and Rabbat, arXiv 1709.08765; Colla and Hendrickx, arXiv 2203.05963.
"""

from fractions import Fraction

import pepfix


def decentralised_gradient(steps, step=Fraction(1, 3), agents=2, gap=Fraction(1, 2)):
    model = pepfix.Model()
    parts, mix = [model.function(lipschitz=1) for _ in range(agents)], model.network(agents, gap=gap)
    f = sum(parts) / agents
    solution, start = model.zero(f), model.point()

    def advance(k, state):
        points, total = state
        points = [y - step * own.subgradient(x) for own, x, y in zip(parts, points, mix(points), strict=True)]
        return points, total + sum(points) / agents

    model.assume(pepfix.square(start - solution) <= 1)
    _, total = model.repeat(advance, ([start] * agents, start), steps)
    model.measure(f(total / (steps + 1)) - f(solution))
    return model
