"""The thesis's own route to Theorem 4.9, equations (153) to (174), for one k ≥ 2 and symbolic t.

Names and the indices j = 1, …, k are the thesis's, and so is the scale: its g is F/2.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from pepfix.analysis.question import Question
from pepfix.checkers.theorem.facts import NONNEGATIVE
from pepfix.proofs.symbolic.bound import Pair, Statement, slack
from pepfix.proofs.symbolic.forms import square, unit_vectors
from pepfix.proofs.symbolic.parameters import Parameters
from pepfix.proofs.symbolic.result import Obligation, jointly
from pepfix.theorems import scheme
from pepfix.theorems.induction import Induction
from pepfix.theorems.known.proofs import t as step
from pepfix.theorems.scheme import SETUP, Time, n


def table_multipliers(induction: Induction, steps: int) -> dict[tuple[int, int | str], sympy.Expr]:
    """The multipliers for a fixed n ≥ 1, of a proof by neighbours and the solution, as `prove_bound` takes them."""
    links = [(steps, induction.last), *((index, induction.step) for index in range(1, steps))]
    weights: dict[Any, sympy.Expr] = {}
    for index, multipliers in links:
        for each, weight in multipliers.items():
            times = (time.at(Time("start", index)) for time in each.times)
            pair = tuple("*" if time == SETUP else time.offset + steps * (time.anchor == "end") for time in times)
            weights[pair] = (weight * induction.ratio ** max(steps - 1 - index, 0)).subs({n: steps, scheme.k: index})
    return weights


class _Program:
    """The matrices of (153) on the range of one case."""

    def __init__(self, induction: Induction, k: int) -> None:
        self.induction, self.k = induction, k
        self.parameters = Parameters([], [relation.subs(n, k - 1) for relation in induction.where])
        self.t, self.one = self.parameters.value(step), self.parameters.value(1)
        self.eye = unit_vectors(self.parameters, k)
        self.U = self.toeplitz([2 * self.t] * (k - 1))

    def toeplitz(self, above: Sequence[Any]) -> np.ndarray:
        """Upper triangular, with a unit diagonal."""
        return self.eye + sum(
            np.eye(self.k, k=offset, dtype=int).astype(object) * c for offset, c in enumerate(above, 1)
        )

    def tridiagonal(self, diagonal: Any, beside: Any) -> np.ndarray:
        upper = np.diag(np.array(beside, dtype=object), 1)
        return self.eye * np.array(diagonal, dtype=object) + upper + upper.T

    def f(self, x: np.ndarray) -> np.ndarray:
        return self.eye * (x.sum(axis=1) + x.diagonal() / 2) - x

    def constraint(self, xi: Any, x: np.ndarray) -> np.ndarray:
        product = self.U @ self.f(x)
        return self.bordered(xi, -x.diagonal() / 2, -x.diagonal() / 2, product + product.T - square(self.eye[-1]))

    def bordered(self, corner: Any, row: Any, column: Any, block: np.ndarray) -> np.ndarray:
        matrix = unit_vectors(self.parameters, self.k + 1) * 0
        matrix[0, 0] += corner
        matrix[0, 1:] += row
        matrix[1:, 0] += column
        matrix[1:, 1:] = block
        return matrix

    def equal(self, statement: str, *sides: tuple[Any, Any]) -> Obligation:
        return jointly(statement, (self.parameters.vanishes(left - right, "") for left, right in sides))

    def nonnegative(self, statement: str, values: Any) -> Obligation:
        return jointly(statement, (self.parameters.has_sign(v, NONNEGATIVE, "") for v in np.ravel(values) if v))

    def certificate(self, label: str, xi: Any, x: np.ndarray) -> Iterator[Obligation]:
        """That X ≥ 0 is the induction's certificate. Its formulas are checked for poles, and X has the same."""
        steps, value = self.k - 1, self.parameters.value
        weights: dict[Pair, sympy.Expr] = {
            (*pair, 0): w for pair, w in table_multipliers(self.induction, steps).items()
        }
        statement = Statement(
            [[step] * i for i in range(1, self.k)], weights, self.induction.bound.subs(n, steps), Question.parse()
        )
        halves = np.array([2] + [1] * self.k, dtype=object)
        yield self.equal(
            f"{label} is the certificate above, and (153) is its slack",
            (x.diagonal(), np.array([value(weights[i, "*", 0]) for i in range(self.k)])),
            (2 * x.diagonal(1), np.array([value(weights[i, i + 1, 0]) for i in range(steps)])),
            (self.constraint(xi, x) * square(halves), slack(self.parameters, statement)),
        )
        yield self.nonnegative(f"{label} has nonnegative entries", np.triu(x))


def moderate_steps(induction: Induction, k: int) -> Iterator[Obligation]:
    p = _Program(induction, k)
    t, inner = p.t, range(1, k)
    rho, scale = p.one * (k - 1) / k, p.parameters.value(1 / (k * step * (1 - step)))
    xi = scale / 4 * rho ** (k - 1)
    beside = np.array([j * (1 - t) / 2 * rho ** (k - 1 - j) for j in inner])
    x = p.tridiagonal([*(((k + 1 - j) * t - 1) / k * rho ** (k - 1 - j) for j in inner), 1 - t], beside) * scale
    yield from p.certificate("(154)", xi, x)

    diagonal = [(j * (2 * (1 - t) - p.one / k) + 2 * t - 1) / 2 * rho ** (k - 1 - j) for j in inner]
    yield p.equal("(155), (156): F(X)", (p.f(x), p.tridiagonal([*diagonal, k * (1 - t) / 2], -beside) * scale))

    a = [0 * t, -t / (k * (1 - t))]
    while len(a) < k:
        a.append(a[-1] * (2 - 1 / (k * (1 - t))) - a[-2] * rho)
    constraint, u_hat = p.constraint(xi, x), p.toeplitz(a[:-1])
    congruence = p.bordered(-2 * t, np.array(a), 0, u_hat)
    matrix = u_hat @ constraint[1:, 1:] @ u_hat.T
    yield p.equal(
        "(157), (158): the congruence clears the first row and column",
        (constraint[1:, 1:] @ np.array(a), -x.diagonal() * t),
        (np.array(a) @ x.diagonal(), -4 * t * xi),
        (congruence @ constraint @ congruence.T, p.bordered(0, 0, 0, matrix)),
    )

    gap = k * t - (k - 1)
    weights = [j * rho ** (k - 2 - j) / k**3 / (t * (1 - t)) for j in inner]
    m = [weight * gap**2 for weight in weights]
    beside = np.array([j * rho ** (k - 2 - j) / k**2 * gap / t for j in inner])
    diagonal = [m[j - 1] + (j - 1) * rho ** (k - 1 - j) / k * (1 - t) / t for j in inner]
    yield p.equal("(159): M is tridiagonal", (matrix, p.tridiagonal([*diagonal, (1 - t) / t], beside)))
    yield p.equal(
        "(160), (162), (164): the Schur complements, multiplied by m_j",
        (matrix[0, 0], m[0]),
        ((matrix.diagonal()[1:] - np.array([*m[1:], 0])) * np.array(m), matrix.diagonal(1) ** 2),
    )
    squares = sum(square(p.eye[j - 1] * gap + p.eye[j] * (k * (1 - t))) * weights[j - 1] for j in inner)
    yield jointly(
        "(161), (163): M is a sum of squares, also at t = (k-1)/k, where each m_j is 0",
        [p.equal("", (matrix, squares)), p.nonnegative("", weights)],
    )


def long_steps(induction: Induction, k: int) -> Iterator[Obligation]:
    p = _Program(induction, k)
    t, inner = p.t, range(1, k)
    u, rho = 2 * t - 1, p.one * (k - 1) / k
    xi, powers = u ** (2 * k - 2), np.array([u ** (2 * (k - 1 - j)) for j in inner])
    beside = np.array([j / (2 * t * k) for j in inner]) * powers
    diagonal = np.array([4 * t * u - (4 * (j - 1) * t + 2) / k for j in inner]) * powers
    x = p.tridiagonal([*diagonal, 2 - 2 / u * rho], beside)
    yield from p.certificate("(165)", xi, x)

    diagonal = np.array([u * (2 * t - (2 * j - 1) / (2 * t * k)) for j in inner]) * powers
    yield p.equal("(166), (167): F(X)", (p.f(x), p.tridiagonal([*diagonal, 1 - rho / (2 * t * u)], -beside)))

    inverse = p.toeplitz([-2 * t * (-u) ** power for power in range(k - 1)])
    yield p.equal("(168): the inverse of U", (p.U @ inverse, p.eye))

    constraint, sums = p.constraint(xi, x), inverse.sum(axis=0)
    congruence = p.bordered(-2 * t, sums * (-2 * t), 0, inverse)
    product = inverse @ p.f(x)
    block = product + product.T - square(inverse[:, -1])
    yield p.equal(
        "(169): the congruence clears the first row and column",
        (constraint[1:, 1:] @ sums, x.diagonal() / 2),
        (sums @ x.diagonal(), 2 * xi),
        (congruence @ constraint @ congruence.T, p.bordered(0, 0, 0, block)),
    )

    diagonal = np.array([2 * u * (2 * t - (2 * j - 1) / (2 * t * k)) + p.one * 2 * j / k - 4 * t**2 for j in inner])
    beside = np.array([j * (1 / u - 1 / t) / k for j in inner]) * powers
    yield p.equal("(170) is tridiagonal", (block, p.tridiagonal([*diagonal * powers, 1 - rho / (t * u)], beside)))

    matrix = block * square(np.array([u ** -(k - 1 - j) for j in range(1, k + 1)]))
    beside = np.array([j * (1 - t) / (k * t) for j in inner])
    yield p.equal("(171), (172): M", (matrix, p.tridiagonal([*diagonal, u**2 - u / t * rho], beside)))

    margins = 2 * matrix.diagonal() - matrix.sum(axis=1)
    stated = np.array([p.one / k - 4 * t * (1 - t)] * (k - 1) + [u**2 - rho])
    yield jointly(
        "(173), (174): M is diagonally dominant",
        [p.equal("", (margins, stated)), p.nonnegative("", [*beside, *margins])],
    )
