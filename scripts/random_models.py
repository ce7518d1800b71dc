"""Random CVXPY models whose status is known by construction, for `compare_clarabel.py`.

Each is built twice from the same seed: plainly, for the peer, and with its variables and rows in other units. Their
data hold what misleads a solver that scales: noise in place of zeros, long chains, mixed sizes and large constants.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

Parts = tuple[cp.Expression, list[cp.Constraint]]


@dataclass(frozen=True)
class Model:
    family: str
    status: str
    problem: cp.Problem


class Draw:
    """The random numbers of one model. Units of up to `digits` orders of magnitude change neither status nor value."""

    def __init__(self, seed: int, digits: float, for_peer: bool) -> None:
        self.for_peer = for_peer
        self.random, self._units, self._digits = np.random.default_rng(seed), np.random.default_rng([seed, 1]), digits
        self.normal = self.random.standard_normal

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def size(self, least: float, most: float, count: int | None = None) -> np.ndarray:
        return 10.0 ** self.random.uniform(least, most, count)

    def noise(self, count: int) -> np.ndarray:
        return self.size(-18, -6, count if self.chance(0.3) else 1) * (self.normal(count) if self.chance(0.6) else 1)

    def matrix(self, rows: int, columns: int) -> np.ndarray:
        """Dense or sparse, and sometimes with noise for its zeros."""
        kept = self.random.random((rows, columns)) < self.random.choice([0.3, 1.0])
        kept[np.arange(rows), self.random.integers(columns, size=rows)] = True
        zeros = np.resize(self.noise(kept.size), kept.shape) if self.chance(0.2) else 0.0
        return np.where(kept, self.normal(kept.shape), zeros)

    def variable(self, count: int) -> cp.Expression:
        return self.scaled(cp.Variable(count))

    def scaled(self, rows: cp.Expression) -> cp.Expression:
        return cp.multiply(10.0 ** self._units.uniform(-self._digits, self._digits, rows.shape), rows)

    def objective(self, x: cp.Expression, near: np.ndarray) -> cp.Expression:
        """Bounded below, and least at a point that is about as large as `near`."""
        target = near * self.normal(x.size) * self.chance(0.7)
        match self.random.integers(6):
            case 0:
                return cp.norm1(x - target)
            case 1:
                return cp.norm(x - target)
            case 2:
                return cp.sum_squares(x) - 2 * target @ x + target @ target
            case 3:
                return self.size(-1, 1) * cp.square(x[-1]) - self.normal() * x[-1]
            case 4:
                return cp.sum(cp.huber(x - target))
        return cp.sum_squares(x - target)


def chain(draw: Draw) -> Parts:
    """Neighbours that are equal, or ordered, up to noise."""
    x, level = draw.variable(draw.random.integers(3, 40)), draw.size(-2, 3)
    links = draw.scaled(x[1:] - (x[:-1] if draw.chance(0.7) else x[0]) - draw.noise(x.size - 1))
    ends = [[x[0] == level], [x[0] >= level], [x[0] <= level, x >= 0]][draw.random.integers(3)]
    return draw.objective(x, level), [links == 0 if draw.chance(0.7) else links >= 0, *ends]


def control(draw: Draw) -> Parts:
    """A linear system with bounded inputs, whose disturbance is noise."""
    steps, order = draw.random.integers(3, 25), draw.random.integers(1, 4)
    x, inputs = draw.variable(order * (steps + 1)), draw.variable(steps)
    turn = np.linalg.qr(draw.normal((order, order)))[0] * draw.random.uniform(0.7, 1.05)
    later = np.kron(np.eye(steps), turn) @ x[:-order] + np.kron(np.eye(steps), draw.normal((order, 1))) @ inputs
    dynamics = draw.scaled(x[order:] - later - draw.noise(order * steps)) == 0
    start = x[:order] == draw.size(-1, 2) * draw.normal(order)
    cost = cp.sum_squares(x) + draw.size(-2, 1) * cp.sum_squares(inputs)
    return cost, [dynamics, start, cp.abs(inputs) <= draw.size(-1, 9)]


def flow(draw: Draw) -> Parts:
    """A cheapest flow on a ring with chords. Most supplies are noise, and the last node takes what is left."""
    nodes = draw.random.integers(4, 20)
    tails = np.concatenate([np.arange(nodes), draw.random.integers(nodes, size=2 * nodes)])
    heads = (tails + np.append(np.ones(nodes, int), draw.random.integers(1, nodes, 2 * nodes))) % nodes
    incidence = (np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads])[:-1]
    supply = np.where(draw.random.random(nodes - 1) < 0.3, draw.size(-3, 3, nodes - 1), draw.noise(nodes - 1))
    x = draw.variable(len(tails))
    cost = draw.size(-2, 2, x.size) @ x + (cp.sum_squares(x) if draw.chance(0.3) else 0)
    return cost, [draw.scaled(incidence @ x - supply) == 0, x >= 0, x <= draw.size(5, 9)]


def mixed_sizes(draw: Draw) -> Parts:
    """Sparse rows around a point whose entries differ by up to ten orders of magnitude."""
    count = draw.random.integers(4, 25)
    x, inside = draw.variable(count), draw.size(-6, 4, count)
    equations, limits = draw.matrix(count // 3, count), draw.matrix(count, count)
    room = np.abs(limits) @ inside * draw.random.uniform(0.01, 1, count)
    rules = [draw.scaled(equations @ (x - inside)) == 0, draw.scaled(limits @ (x - inside) - room) <= 0, x >= 0]
    return draw.size(-2, 2, count) @ x if draw.chance(0.5) else draw.objective(x, inside), rules


def regression(draw: Draw) -> Parts:
    """A good fit of large data, often multiplied out so that a constant cancels most of the objective."""
    count = draw.random.integers(2, 12)
    x, design = draw.variable(count), draw.normal((3 * count, count))
    seen = design @ draw.normal(count) * draw.size(-2, 3) + draw.size(-3, 0) * draw.normal(3 * count)
    misfit = cp.sum_squares(design @ x - seen)
    if draw.chance(0.5):
        misfit = cp.quad_form(x, cp.psd_wrap(design.T @ design)) - 2 * (seen @ design) @ x + seen @ seen
    rules = [[], [x >= draw.noise(1)], [cp.norm1(x) <= draw.size(0, 6)]][draw.random.integers(3)]
    return misfit + (draw.size(-2, 1) * cp.norm1(x) if draw.chance(0.3) else 0), rules


def portfolio(draw: Draw) -> Parts:
    """Weights that add up to a budget, with a limit on a norm or on its square."""
    count, budget = draw.random.integers(3, 15), draw.size(-1, 3)
    x, factors = draw.variable(count), draw.matrix(count, count)
    limit = np.linalg.norm(factors.mean(axis=1)) * budget * draw.random.uniform(1.1, 2)
    # Clarabel often fails on a large square.
    as_norm = draw.chance(0.5) or draw.for_peer
    risk = cp.norm(factors @ x) <= limit if as_norm else cp.sum_squares(factors @ x) <= limit**2
    returns = np.where(draw.random.random(count) < 0.5, draw.normal(count), draw.noise(count))
    return -returns @ x, [cp.sum(x) == budget, draw.scaled(x - draw.noise(count)) >= 0, risk]


def semidefinite(draw: Draw) -> Parts:
    """A matrix with a given diagonal, some of whose other entries are held to noise."""
    order = draw.random.integers(2, 7)
    matrix, weights = cp.Variable((order, order), symmetric=True), draw.normal((order, order))
    rules = [matrix >> 0, draw.scaled(cp.diag(matrix) - draw.size(-2, 2, order)) == 0]
    rules.append(draw.scaled(matrix[0, 1 : 1 + order // 2] - draw.noise(order // 2)) == 0)
    return cp.sum_squares(matrix - weights) if draw.chance(0.5) else cp.trace(weights @ matrix), rules


FAMILIES: tuple[Callable[[Draw], Parts], ...] = (chain, control, flow, mixed_sizes, regression, portfolio, semidefinite)


def random_model(seed: int, digits: float = 0.0, *, for_peer: bool = False) -> Model:
    """One in five gets two rows that contradict each other, or a direction in which the objective falls for ever."""
    draw, family = Draw(seed, digits, for_peer), FAMILIES[seed % len(FAMILIES)]
    objective, constraints = family(draw)
    status = draw.random.choice(["optimal", "infeasible", "unbounded"], p=[0.8, 0.12, 0.08])
    (x, y), margin = draw.variable(2), draw.size(-1, 2)
    if status != "optimal" and constraints:
        constraints.append(x >= constraints[0].expr.flatten("C")[0])
    if status == "infeasible":
        constraints += [x - y >= margin, x - y <= draw.noise(1)]
    if status == "unbounded":
        objective, constraints = objective - margin * y, [*constraints, x - y == draw.noise(1)]
    constant = draw.normal() * draw.size(0, 6) if draw.chance(0.2) else 0.0
    return Model(family.__name__, str(status), cp.Problem(cp.Minimize(objective + constant), constraints))
