"""Members of the classes on the whole space, through the evaluations of a worst case.

Each is one fixed function, set or operator, so its answers agree with each other in whatever order they are asked for.
They are worked out relative to the nearest evaluation, which keeps them accurate near it.
"""

import math
from dataclasses import dataclass

import numpy as np

from pepfix.analysis.engine.forms import inner_products, row_norms
from pepfix.analysis.extension import extended, extended_inverse, simplex_minimum
from pepfix.analysis.model.basis import shift
from pepfix.errors import InputError
from pepfix.models.classes import Class

SAME_POINT = 1e-8
"""Within this share of the run's extent, a point counts as the recorded one where a set-valued map must choose."""
# The projection compares squared distances, so it cannot tell the sides of a thinner hull apart.
_THIN_HULL = 3e-7


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Evaluations of a class of which no extension is known. It answers at those points only."""

    name: str
    class_: Class
    x: np.ndarray
    g: np.ndarray
    f: np.ndarray

    def nearest(self, point: np.ndarray, step: float = 0.0) -> int:
        return int(row_norms(self.x + step * self.g - point).argmin())

    def recorded(self, point: np.ndarray, step: float = 0.0, share: float = SAME_POINT) -> int | None:
        keys, index = self.x + step * self.g, self.nearest(point, step)
        return index if np.linalg.norm(keys[index] - point) <= share * row_norms(keys).max() else None

    def _required(self, point: np.ndarray, step: float = 0.0) -> int:
        if (index := self.recorded(point, step)) is None:
            raise InputError(
                f"{self.name} is known only where the model evaluates it: its class has no known extension"
            )
        return index

    def value(self, point: np.ndarray) -> float:
        return float(self.f[self._required(point)])

    def image(self, point: np.ndarray) -> np.ndarray:
        return self.g[self._required(point)].copy()

    def resolvent(self, point: np.ndarray, step: float) -> np.ndarray:
        return self.x[self._required(point, step)].copy()

    def _unique_step(self, point: np.ndarray, step: float) -> np.ndarray:
        if self.recorded(point, step) is None:
            raise InputError(f"with the step {step:g}, the implicit step of {self.name} need not exist or be unique")
        return Interpolant.resolvent(self, point, step)


@dataclass(frozen=True, eq=False)
class Affine(Interpolant):
    matrix: np.ndarray

    def value(self, point: np.ndarray) -> float:
        k = self.nearest(point)
        return float(self.f[k] + (self.image(point) + self.g[k]) @ (point - self.x[k]) / 2)

    def image(self, point: np.ndarray) -> np.ndarray:
        k = self.nearest(point)
        return self.g[k] + self.matrix @ (point - self.x[k])

    def resolvent(self, point: np.ndarray, step: float) -> np.ndarray:
        k = self.nearest(point, step)
        try:
            move = np.linalg.solve(np.eye(len(point)) + step * self.matrix, point - self.x[k] - step * self.g[k])
        except np.linalg.LinAlgError:
            return self._unique_step(point, step)
        return self.x[k] + move


class Hull(Interpolant):
    """The indicator of the points' convex hull."""

    def value(self, point: np.ndarray) -> float:
        distance = np.linalg.norm(self.resolvent(point, 1.0) - point)
        return 0.0 if distance <= _THIN_HULL * max(row_norms(self.x).max(), np.linalg.norm(point)) else math.inf

    def image(self, point: np.ndarray) -> np.ndarray:
        if (index := self.recorded(point)) is not None:
            return self.g[index].copy()
        if self.value(point):
            raise InputError(f"the point lies outside the set {self.name}, so it has no normal vector")
        return np.zeros_like(point)

    def resolvent(self, point: np.ndarray, step: float) -> np.ndarray:
        k = self.nearest(point)
        moves = self.x - self.x[k]
        support, weights = simplex_minimum(moves, -moves @ (point - self.x[k]), k)
        return self.x[k] + weights @ moves[support]


class Envelope(Interpolant):
    """μ‖x‖²/2 plus the Moreau envelope, with the parameter 1/(L − μ), of a polyhedral function.

    That function has the value φⱼ and the subgradient vⱼ at uⱼ, in the terms of the class's inequality. It is the least
    such function, except for a smooth nonconvex class: there only the greatest keeps a global minimum where it is.
    """

    def _at(self, point: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray, float]:
        """The y with y + step · g = point for a subgradient g at y, with that g, and the value at y if step = 0."""
        k, mu = self.nearest(point, step), float(self.class_.mu)  # type: ignore[arg-type]
        softness = 0.0 if self.class_.L is None else float(1 / (self.class_.L - self.class_.mu))
        x = self.x - self.x[k]
        v = self.g - self.g[k] - mu * x
        u = x - softness * v
        levels = self.f - self.f[k] - x @ self.g[k] - (mu * inner_products(x, x) + softness * inner_products(v, v)) / 2
        target, width = (point - self.x[k] - step * self.g[k]) / (1 + step * mu), softness + step / (1 + step * mu)
        if mu < 0 and softness:
            support, weights = simplex_minimum(u, width * levels - u @ target, k)
            slope = (target - weights @ u[support]) / width
            level = weights @ levels[support] + width * (slope @ slope) / 2
        else:
            heights = levels + inner_products(v, target - u)
            support, weights = [int(heights.argmax())], np.ones(1)
            if width:
                support, weights = simplex_minimum(v, -heights / width, k)
            slope = weights @ v[support]
            level = weights @ heights[support] - width * (slope @ slope) / 2
        y = target - (width - softness) * slope
        return self.x[k] + y, self.g[k] + mu * y + slope, float(self.f[k] + (self.g[k] + mu * y / 2) @ y + level)

    def value(self, point: np.ndarray) -> float:
        return self._at(point, 0.0)[2]

    def image(self, point: np.ndarray) -> np.ndarray:
        index = self.recorded(point) if self.class_.L is None else None
        return self._at(point, 0.0)[1] if index is None else self.g[index].copy()

    def resolvent(self, point: np.ndarray, step: float) -> np.ndarray:
        is_convex = 1 + step * float(self.class_.mu) > 0  # type: ignore[arg-type]
        return self._at(point, step)[0] if is_convex else self._unique_step(point, step)


@dataclass(frozen=True, eq=False)
class Monotone(Interpolant):
    """An operator with one inequality, which says that p = a·x + b·g and q = c·x + d·g are monotone in each other.

    Then p + q ↦ p − q is nonexpansive (Minty), and that map is extended. p and q are scaled so that p + q is a multiple
    of what the model asks about, since such a question is the quickest and most accurate to answer.
    """

    usual_step: float

    def _factors(self) -> np.ndarray:
        factors = np.array(self.class_.conditions[0].products[0], float)[:, :2]
        extents = row_norms(self.x).max() or 1.0, row_norms(self.g).max()
        for step in self.usual_step, 0.0, extents[0] / (extents[1] or 1.0):
            shares = np.linalg.solve(factors.T, [1.0, step])
            if shares[0] * shares[1] > 0:
                return factors * shares[:, None]
        return factors / (np.abs(factors) @ [extents[0], extents[1] or 1.0])[:, None]

    def _at(self, point: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The x and g of the graph with x + step · g = point, if the class is sure to have one."""
        mixing = np.array([[1, 1], [1, -1]]) @ self._factors()
        sums, differences = (a * self.x + b * self.g for a, b in mixing)
        own, other = np.linalg.solve(mixing.T, [1.0, step])
        if abs(other) <= 1e-14 * abs(own):
            found = point / own, extended(sums, differences, point / own)
        elif (index := self.recorded(point, step, SAME_POINT if abs(other) > (1 - 1e-9) * abs(own) else 1e-14)) is None:
            if abs(other) > (1 + 1e-12) * abs(own):
                return None
            image = extended_inverse(sums, differences, point / own, other / own)
            found = (point - other * image) / own, image
        else:
            return self.x[index].copy(), self.g[index].copy()
        x, g = np.linalg.solve(mixing, np.array(found))
        return x, g

    def image(self, point: np.ndarray) -> np.ndarray:
        if (found := self._at(point, 0.0)) is None:
            raise InputError(f"an operator of the class of {self.name} need not have a value here; use its resolvent")
        return found[1]

    def resolvent(self, point: np.ndarray, step: float) -> np.ndarray:
        return self._unique_step(point, step) if (found := self._at(point, step)) is None else found[0]


def rotation(z: complex, axes: np.ndarray) -> np.ndarray:
    """Multiplication by z in each plane of two consecutive columns of an orthogonal matrix."""
    if not z.imag:
        return z.real * np.eye(len(axes))
    return axes @ np.kron(np.eye(len(axes) // 2), [[z.real, -z.imag], [z.imag, z.real]]) @ axes.T


def through_two(class_: Class, x: np.ndarray, g: np.ndarray) -> np.ndarray | None:
    """The scaled rotation through two evaluations, in a space of even dimension."""
    move, change = x[-1] - x[0], g[-1] - g[0]
    if not move.any():
        return None if change.any() else float(shift(class_)) * np.eye(len(move))
    axes, triangle = np.linalg.qr(np.column_stack([move, change]), mode="complete")
    return rotation(complex(*triangle[:2, 1]) / triangle[0, 0], axes)


def completed(class_: Class, own: tuple[np.ndarray, np.ndarray], other: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """A matrix of a linear class that maps own[0] to own[1], and whose transpose does so for `other` (Parrott)."""
    centre, radius = (float(class_.L + sign * class_.mu) / 2 for sign in (1, -1))  # type: ignore[operator]
    known = []
    for x, g in own, other:
        lengths = np.where(row_norms(x) > 0, row_norms(x), 1.0)[:, None]
        inverse = np.linalg.pinv(x / lengths, rcond=1e-9)
        known.append((inverse @ (x / lengths), inverse @ ((g - centre * x) / radius / lengths)))
    (domain, columns), (range_, rows), identity = known[0], known[1], np.eye(own[0].shape[1])
    corner, below, beside = range_ @ columns.T, (identity - range_) @ columns.T, rows @ (identity - domain)
    middle = np.linalg.pinv(identity - corner.T @ corner, rcond=1e-13, hermitian=True)
    left, sizes, right = np.linalg.svd(columns.T + beside - below @ middle @ corner.T @ beside)
    matrix = left * np.minimum(sizes, 1) @ right
    if class_.linear in ("symmetric", "skew"):
        matrix = (matrix + (1 if class_.linear == "symmetric" else -1) * matrix.T) / 2
    return centre * identity + radius * matrix
