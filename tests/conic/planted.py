"""Random programs with a planted solution or ray, in wild units, with loose bounds and with data that mislead.

`python -m tests.conic.planted FIRST COUNT` counts the outcomes of 12 programs for each of these seeds and each hazard.
"""

import collections
import itertools
import sys
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from pepfix.conic import Free, Nonnegative, Problem, SecondOrder, Semidefinite, solve
from pepfix.conic.cones import Product
from pepfix.conic.cvxpy_solver import PepfixSolver

KINDS = ("lp", "qp", "socp", "sdp")
ROUTES = ("primal", "dual", "cvxpy")


@dataclass
class Planted:
    """Minimise c·x with Ax = b and x in the cones, whose dual has y. `truth` is solved, no-primal or no-dual."""

    cones: list
    matrix: np.ndarray
    rhs: np.ndarray
    cost: np.ndarray
    x: np.ndarray
    y: np.ndarray
    truth: str
    unit: float = 1.0
    ray: np.ndarray | None = None


def identity(cone):
    if isinstance(cone, Semidefinite):
        return cone.pack(np.eye(cone.order))
    return np.eye(cone.size)[0] if isinstance(cone, SecondOrder) else np.full(cone.size, float(type(cone) is not Free))


def plant(kind, truth, random):
    """For a ray, the other problem has the interior point x or y."""
    cones = [Nonnegative(random.integers(4, 14)), Free(random.integers(0, 3))]
    if kind == "socp":
        cones += [SecondOrder(size) for size in random.integers(3, 7, random.integers(1, 4))]
    if kind == "sdp":
        cones += [Semidefinite(order) for order in random.integers(2, 7, random.integers(1, 3))]
    cone, inside = Product(tuple(cones)), np.concatenate([identity(cone) for cone in cones])
    rows = random.integers(max(cone.dimension // 4, 3), max(2 * cone.dimension // 3, 4))
    matrix = random.standard_normal((rows, cone.dimension))
    if random.random() < 0.5:
        matrix *= random.random(matrix.shape) < 0.4
    z, y = random.standard_normal(cone.dimension), random.standard_normal(rows)
    z[:2] = 1.0, -1.0
    x = cone.project(z)
    s, ray = x - z, None
    if truth == "no-primal":
        ray, slack = random.standard_normal(rows), s + 0.3 * inside * random.integers(2)
        matrix -= np.outer(ray, matrix.T @ ray + slack) / (ray @ ray)
        rhs = matrix @ x
        rhs, s = rhs + ray * (1 - rhs @ ray) / (ray @ ray), s + inside
    elif truth == "no-dual":
        ray, x = x + 0.3 * inside * random.integers(2), x + inside
        matrix -= np.outer(matrix @ ray, ray) / (ray @ ray)
    cost = matrix.T @ y + s
    if truth == "no-dual":
        cost -= ray * (1 + cost @ ray) / (ray @ ray)
    return Planted(cones, matrix, rhs if truth == "no-primal" else matrix @ x, cost, x, y, truth, ray=ray)


def noise(random, count):
    """Of one size between 1e-18 and 1e-6, or of all these sizes. The signs are equal in half of the cases."""
    sizes = 10.0 ** random.uniform(-18, -6, count if random.random() < 0.3 else 1)
    return sizes * (random.standard_normal(count) if random.random() < 0.5 else np.ones(count))


def with_noise(program, random):
    """Most of b and c is noise, and perhaps so are the zeros of A. With a ray, only the side that it gains on."""
    matrix, x, y = program.matrix.copy(), program.x, program.y
    rhs, cost, slack = program.rhs.copy(), program.cost.copy(), program.cost - matrix.T @ y
    if program.ray is not None:
        side, ray = rhs if program.truth == "no-primal" else cost, program.ray
        gain, pivot, quiet = side @ ray, np.abs(ray).argmax(), random.random(len(side)) < 0.7
        side[quiet] = noise(random, quiet.sum())
        side[pivot] += (gain - side @ ray) / ray[pivot]
        return replace(program, rhs=rhs, cost=cost)
    if random.random() < 0.3:
        matrix[matrix == 0] = noise(random, np.count_nonzero(matrix == 0))
    # One column and one row absorb the change, so that x and y stay optimal.
    row, column = np.abs(y).argmax(), np.abs(x).argmax()
    # Noise is tiny beside other terms, so there must be some.
    terms = np.abs(matrix * x) > 1e-3, np.abs(matrix.T * y) > 1e-3
    rows, columns = ((side.sum(axis=1) > 1) & (random.random(len(side)) < 0.8) for side in terms)
    rows[row] = columns[column] = False
    rhs[rows], cost[columns] = noise(random, rows.sum()), noise(random, columns.sum())
    matrix[rows, column] += (rhs - matrix @ x)[rows] / x[column]
    matrix[row, columns] += (cost - slack - matrix.T @ y)[columns] / y[row]
    rhs[~rows], cost[~columns] = (matrix @ x)[~rows], (matrix.T @ y + slack)[~columns]
    return replace(program, matrix=matrix, rhs=rhs, cost=cost)


def with_chains(program, random):
    """An entry of x and one of y are each copied along a chain of equations with noise for their right sides."""
    matrix, cost, rhs, x, y = _chained(program.matrix, program.cost, program.rhs, program.x, program.y, random)
    matrix, rhs, cost, y, x = _chained(matrix.T, rhs, cost, y, x, random)
    cones = [*program.cones, Free(len(x) - len(program.x))]
    return Planted(cones, matrix.T, rhs, cost, x, y, program.truth)


def _chained(matrix, cost, rhs, x, y, random):
    """The last copy takes over some of the variable's cost, which is then the multiplier of every link."""
    length, first, price = random.integers(2, 25), random.integers(len(x)), random.standard_normal()
    steps, links = noise(random, length), np.eye(length, len(x) + length, len(x))
    links[np.arange(length), [first, *range(len(x), len(x) + length - 1)]] = -1.0
    cost = np.pad(cost, (0, length)) + price * links.sum(axis=0)
    x, y = np.append(x, x[first] + steps.cumsum()), np.append(y, np.full(length, price))
    return np.vstack([np.pad(matrix, ((0, 0), (0, length))), links]), cost, np.append(rhs, steps), x, y


def with_scales(program, random):
    """Beside it lie two programs whose b and c have other sizes. A row that restricts nothing joins the three."""
    parts = [program]
    for primal, dual in 10.0 ** random.uniform(-6, 3, (2, 2)):
        part = plant("lp", "solved", random)
        parts.append(replace(part, rhs=part.rhs * primal, x=part.x * primal, cost=part.cost * dual, y=part.y * dual))
    rhs, cost, x, y = (np.concatenate([getattr(part, name) for part in parts]) for name in ("rhs", "cost", "x", "y"))
    # The first entry of each part is nonnegative, and the new variable is their sum.
    tie = np.concatenate([np.eye(len(part.x))[0] for part in parts])
    matrix = np.block([[block_diag(*(part.matrix for part in parts)), np.zeros((len(y), 1))], [tie, -1.0]])
    cones = [cone for part in parts for cone in part.cones] + [Nonnegative(1)]
    price = np.abs(y).min()
    rhs, cost, y = np.append(rhs, 0.0), np.append(cost + price * tie, -price), np.append(y, price)
    unit = sum(np.abs(part.rhs).max() * np.abs(part.cost).max() for part in parts)
    return Planted(cones, matrix, rhs, cost, np.append(x, tie @ x), y, program.truth, unit)


HAZARDS = {"noise": with_noise, "chains": with_chains, "scales": with_scales}


def in_wild_units(program, random, digits=8):
    """Each of rows, columns, right side and objective is scaled with probability ¾. A matrix gets a congruence."""

    def factors(count, share=1.0):
        return 10.0 ** (random.uniform(-digits, digits, count) * share)

    wanted = random.random(4) < 0.75
    columns = []
    for cone in program.cones:
        if isinstance(cone, Semidefinite):
            roots = factors(cone.order if random.random() < 0.5 else 1, wanted[0] / 2) * np.ones(cone.order)
            columns.append(np.outer(roots, roots)[np.triu_indices(cone.order)])
        else:
            columns.append(factors(1 if isinstance(cone, SecondOrder) else cone.size, wanted[0]) * np.ones(cone.size))
    columns, rows = np.concatenate(columns), factors(len(program.rhs), wanted[1])
    (primal,), (dual,) = factors(1, wanted[2]), factors(1, wanted[3])
    matrix, rhs, cost = program.matrix * columns * rows[:, None], program.rhs * rows, program.cost * columns
    x, y = program.x / columns * primal, program.y / rows * dual
    return Planted(program.cones, matrix, rhs * primal, cost * dual, x, y, program.truth, program.unit * primal * dual)


def loose_limits(point, random, bounded):
    """Limits far beyond a point. Only infinite ones leave an unbounded problem so."""
    size = np.abs(point).max()
    if not bounded:
        return np.full(len(point), 1e20 if size < 1e15 else 1e30)
    style = random.integers(3)
    sizes = size * 10.0 ** random.uniform(3, 12, len(point) if style else 1) * np.ones(len(point))
    return np.maximum(sizes, 1e20) if style == 2 else sizes


def trial(kind, route, seed, hazard=None, **options):
    """The right status and the one that was given, and the value's error in the units in which it was planted.

    Half of the programs with one of the `HAZARDS` keep their units.
    """
    random = np.random.default_rng([seed, KINDS.index(kind), ROUTES.index(route)])
    truth = random.choice(["solved", "solved", "no-primal", "no-dual"])
    plain = plant(kind, truth, random)
    if hazard is not None:
        plain = HAZARDS[hazard](plain, random)
    program = in_wild_units(plain, random) if hazard is None or random.random() < 0.5 else plain
    dual_form, with_bounds = route != "primal", random.random() < 0.7
    expected = "solved" if truth == "solved" else "infeasible" if (truth == "no-dual") == dual_form else "unbounded"
    value = float(program.rhs @ program.y)
    matrix, rhs, cost, cones = program.matrix, program.rhs, program.cost, list(program.cones)
    factor = None
    if kind == "qp" and dual_form and expected != "unbounded":
        # The dual minimises −b·y + ‖Ly‖², with b moved so that y stays optimal.
        factor = random.standard_normal((random.integers(1, 2 * len(rhs)), len(rhs))) * plain.y / program.y
        factor *= (program.unit / plain.unit) ** 0.5
        rhs = rhs + 2 * factor.T @ (factor @ program.y)
        value = float(rhs @ program.y - np.sum((factor @ program.y) ** 2))
    limits = loose_limits(program.y if dual_form else program.x, random, expected != "unbounded")
    if route == "cvxpy":
        status, found = _by_cvxpy(program, rhs, factor, limits if with_bounds else None, random, options)
    else:
        if with_bounds and dual_form:
            signs = np.hstack([np.eye(len(rhs)), -np.eye(len(rhs))])
            matrix, cost = np.hstack([matrix, signs]), np.concatenate([cost, limits, limits])
            cones.append(Nonnegative(2 * len(rhs)))
        elif with_bounds:
            count = len(cost)
            matrix = np.block([[matrix, np.zeros((len(rhs), count))], [np.eye(count), np.eye(count)]])
            rhs, cost = np.append(rhs, limits), np.append(cost, np.zeros(count))
            cones.append(Nonnegative(count))
        if factor is not None:
            # t ≥ ‖Ly‖² in the cone's natural balance.
            root = program.unit**0.5
            square = np.block([[np.zeros((len(rhs), 2)), -2 * factor.T], [-1 / root, 1 / root, np.zeros(len(factor))]])
            matrix = np.hstack([np.vstack([matrix, np.zeros(len(cost))]), square])
            rhs, cost = np.append(rhs, -1.0), np.concatenate([cost, [root, root], np.zeros(len(factor))])
            cones.append(SecondOrder(2 + len(factor)))
        result = solve(Problem(cost, matrix, rhs, cones, dual_form=dual_form), **options)
        status, found = result.status, result.objective
    error = abs(found - value) / (program.unit + abs(value)) if status == expected == "solved" else 0.0
    return expected, status, error


def _by_cvxpy(program, rhs, factor, limits, random, options):
    y = cp.Variable(len(rhs))
    slack, constraints = program.cost - program.matrix.T @ y, []
    for cone, place in zip(program.cones, Product(tuple(program.cones)).slices, strict=True):
        if isinstance(cone, Semidefinite):
            unpacked = cone.unpack(np.eye(cone.dimension)).reshape(cone.dimension, -1).T
            constraints.append(cp.reshape(unpacked @ slack[place], (cone.order,) * 2, order="C") >> 0)
        elif isinstance(cone, SecondOrder):
            constraints.append(cp.norm(slack[place][1:]) <= slack[place][0])
        elif cone.size:
            constraints.append(slack[place] == 0 if isinstance(cone, Free) else slack[place] >= 0)
    if limits is not None:
        constraints += [[y <= limits, y >= -limits], [cp.abs(y) <= limits], [cp.norm(y) <= 10 * limits.max()]][
            random.integers(3)
        ]
    objective = -rhs @ y
    if factor is not None:
        by_matrix = cp.quad_form(y, cp.psd_wrap(factor.T @ factor))
        objective += by_matrix if random.random() < 0.5 else cp.sum_squares(factor @ y)
    model = cp.Problem(cp.Minimize(objective), constraints)
    data, chain, _ = model.get_problem_data(PepfixSolver(**options))
    result = chain.solve_via_data(model, data)["result"]
    return result.status, -result.dual_objective


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for hazard in None, *HAZARDS:
        outcomes = collections.Counter()
        for case in itertools.product(KINDS, ROUTES, range(first, first + count)):
            expected, status, error = trial(*case, hazard, max_iterations=2000)
            is_settled, is_right = status in ("solved", "infeasible", "unbounded"), status == expected and error < 1e-4
            outcomes["right" if is_right else f"WRONG {case}" if is_settled else "not settled"] += 1
        print(hazard or "units alone", dict(outcomes), flush=True)
