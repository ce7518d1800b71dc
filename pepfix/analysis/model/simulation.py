"""Runs of a model on the simplest members of its classes: g − g* = z(x − x*) + c, on the line or in the plane.

With c = 0 that is a quadratic function or a scaled rotation. With c ≠ 0 it is the outer part of a Huber function, or a
set's inside with its boundary at the solution. A function or set may also be a line through the solution.
"""

import functools
from typing import NamedTuple

import numpy as np

from pepfix.analysis.engine.forms import Forms, by_row
from pepfix.analysis.model.basis import shift
from pepfix.analysis.model.coordinates import Coordinates
from pepfix.models.classes import Class

_IMPLICIT_REACH = 30
_NOISE = 1e-9


class Members(NamedTuple):
    """z and c, with a row for each record and a column for each run."""

    slopes: np.ndarray
    intercepts: np.ndarray
    mirrors: np.ndarray | None = None
    """Where it is not 0, the member has the curvature z along a line at half this number's angle, and ∞ across it."""


def reach(class_: Class, start: float, directions: np.ndarray) -> np.ndarray:
    """How far z can go from `start` in each direction, with g = z·x still in the class."""
    if class_.slope is not None:
        return np.zeros(len(directions))
    if class_.linear not in (None, "symmetric"):
        return np.full(len(directions), float(class_.L or 0))
    if class_.kind != "operator" or class_.linear:
        low, high = (default if end is None else float(end) for end, default in ((class_.mu, 0), (class_.L, np.inf)))
        return np.where(directions.real > 0, high - start, start - low)
    found = np.full(len(directions), np.inf)
    for condition in class_.conditions[: len(class_.conditions) - len(class_.stated)]:
        (a, b, _, _), (c, d, _, _) = np.array(condition.products[0], float)
        # The condition is Re((a + bz) conj(c + dz)) ≥ 0, a quadratic in the distance.
        square, half = b * d, directions.real * (b * (c + d * start) + d * (a + b * start)) / 2
        constant = max((a + b * start) * (c + d * start), 0.0)
        with np.errstate(all="ignore"):
            root = np.sqrt(half**2 - square * constant)
            first = np.where(half < 0, constant / (root - half), (half + root) / -square if square < 0 else np.inf)
        found = np.fmin(found, first)
    return found


def rows_on_runs(forms: Forms, vectors: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Each row less its constant on each run, where a value that is all but 0 counts as 0."""
    products = (forms.terms.left @ vectors * (forms.terms.right @ vectors).conj()).real
    rows = by_row(products, forms.owners) + forms.scalars @ scalars
    return np.where(np.abs(rows) > _NOISE * by_row(np.abs(products), forms.owners), rows, 0.0)


def largest_scales(rows: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """For each run, the largest factor on its Gram matrix and scalars that keeps these rows nonnegative."""
    limits = np.divide(constants[:, None], -rows, out=np.full(rows.shape, np.inf), where=rows < 0)
    return limits.min(axis=0, initial=np.inf)


class Simulation:
    def __init__(self, coordinates: Coordinates) -> None:
        self.layout = layout = coordinates.layout
        self.classes = [record.class_ for record in layout.statement.records]
        self.shifts = np.array([float(shift(class_)) for class_ in self.classes])
        self.owners = sorted(layout.basis.owners.items())
        self.x, self.g = ([coordinates.matrix[moves[part]] for moves in layout.moves] for part in (0, 1))
        self._own = [coordinates.matrix[np.array(moves)] for moves in layout.own_moves]
        moves = np.abs(np.vstack([np.zeros(layout.order), *self.x]))
        self.first_lever = moves[(moves > 0).argmax(axis=0), np.arange(layout.order)]
        self.lever = moves.max(axis=0)
        """The most that each basis vector moves an evaluated point. `first_lever` is for the first one it moves."""
        self.owned = [[j for j, (owner, _) in self.owners if owner == number] for number in range(len(self.x))]
        self.slopes = [self._natural_slope(number) for number in range(len(self.x))]

    def _natural_slope(self, number: int) -> float:
        """The ratio of g to x at which a function or operator makes itself felt."""
        widest = reach(self.classes[number], self.shifts[number], np.ones(1, complex))[0]
        lever = self.lever[self.owned[number]].max(initial=0.0)
        return float(widest if 0 < widest < np.inf else 1 / lever if lever else 1.0)

    def members(self, number: int, shares: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """Scalars z of the class, at these shares of the way to its boundary in directions given by turns in [0, 1]."""
        class_, start = self.classes[number], self.shifts[number]
        if class_.linear == "skew":
            directions = np.full(len(turns), 1j)
        elif class_.kind == "operator" and not class_.linear:
            inside = reach(class_, start, -np.ones(1, complex))[0] > 0
            directions = np.exp(1j * np.pi * turns * (1 if inside else 0.5 - 0.25 / self.layout.order))
        else:
            directions = np.where((turns > 0.5) & (class_.mu is not None and float(class_.mu) < start), -1.0, 1.0) + 0j
        implicit = all(fresh is None or fresh.x_weight for fresh in self.layout.statement.records[number].fresh)
        distances = reach(class_, start, directions)
        far = self.slopes[number] * np.where(implicit & (shares > 0.9), _IMPLICIT_REACH, 1)
        return start + directions * shares * np.where(distances < np.inf, distances, far)

    def run(self, start: np.ndarray, members: Members) -> np.ndarray:
        """The basis vectors as numbers, from those of the free points, with one column for each run."""
        slopes, intercepts, mirrors = members
        values = np.zeros((len(start), slopes.shape[1]), slopes.dtype) + start[:, None]
        flat = values.view(float)
        mirrored = [] if mirrors is None else [np.flatnonzero(row) for row in mirrors]
        for number, j, weight in self._normals:
            values[j] -= intercepts[number] / weight
        with np.errstate(all="ignore"):
            for j, number, rows, has_twin in self._steps:
                z, (moved, changed) = slopes[number], (rows @ flat).view(values.dtype)
                excess, own = changed - z * moved, rows[1, j] - z * rows[0, j]
                values[j] = np.where(own != 0, (-excess if has_twin else intercepts[number] - excess) / own, np.nan)
                if mirrors is not None and len(at := mirrored[number]):
                    # The reflection in the line takes x + g to x − g.
                    mirror, x, g = mirrors[number, at], moved[at] * self.slopes[number], excess[at]
                    lever, own = rows[0, j] * self.slopes[number], own[at].real
                    a, b, rest = lever - own, lever + own, mirror * (x + g).conj() - (x - g)
                    values[j, at] = (a * rest + mirror * b * rest.conj()) / (a * a - b * b)
        return values

    @functools.cached_property
    def _normals(self) -> list[tuple[int, int, float]]:
        """For each set whose normal at the solution is free: its record, a basis vector of that, and its weight."""
        basis, found = self.layout.basis, []
        for number, (class_, reference) in enumerate(zip(self.classes, basis.references, strict=True)):
            if class_.kind == "indicator" and reference is not None and reference.g.node:
                weights = basis.difference(reference.g, 0 * reference.g).coefficients()
                found += [(number, j, float(weight)) for j, weight in list(weights.items())[:1]]
        return found

    def bent(self, values: np.ndarray, slopes: np.ndarray, normal: float) -> np.ndarray:
        """One more coordinate, which puts each set's points on a large sphere, so that its inequalities are strict.

        On a sphere with a long normal at the solution, the normals change with the points as on a linear member.
        """
        column = np.zeros(len(values))
        for number, j, weight in self._normals:
            column[j] = column[j] or normal * self.slopes[number] / weight
        basis, depths = self.layout.basis, {}
        for number, _, _ in self._normals:
            g = basis.references[number].g  # type: ignore[union-attr]
            length = sum(float(w) * column[j] for j, w in basis.difference(g, 0 * g).coefficients().items())
            depths[number] = np.abs(self.x[number] @ values) ** 2 @ slopes[number].real / (2 * length or np.inf)
        for (j, (number, index)), (_, _, rows, _) in zip(self.owners, self._steps, strict=True):
            if number in depths and rows[0, j]:
                column[j] = -(depths[number][index] + rows[0] @ column) / rows[0, j]
        return column

    def stays_outside(self, values: np.ndarray, members: Members) -> np.ndarray:
        """For each run, whether its points keep to where the members with an intercept have that form."""
        valid = np.ones(values.shape[1], bool)
        for class_, x, z, c in zip(self.classes, self.x, members.slopes.real, members.intercepts.real, strict=True):
            if c.any():
                inner = 0 if class_.L is None else c / (float(class_.L) - z)
                moved = (x @ values).real
                beyond = np.where(x.any(axis=1)[:, None], moved - inner, 0.0)
                valid &= (c == 0) | (beyond.min(axis=0) >= -_NOISE * np.abs(moved).max(axis=0))
        return valid

    @functools.cached_property
    def _steps(self) -> list[tuple[int, int, np.ndarray, bool]]:
        """For each evaluation: its basis vector, its record, the rows of x and g, and whether they start at a twin."""
        return [
            (j, number, self._own[number][:, index], self.layout.has_twin[number][index])
            for j, (number, index) in self.owners
        ]

    @functools.cached_property
    def _levels(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each record: its scalars, their evaluations, and the (w, a, b) of its offset."""
        table = np.array([(scalar, *place) for scalar, place in self.layout.levels.items()], int).reshape(-1, 3)
        offsets = ([row for condition in class_.conditions for row in condition.offset] for class_ in self.classes)
        owned = (table[table[:, 1] == number] for number in range(len(self.classes)))
        return [(own[:, 0], own[:, 2], np.array(rows, float)) for own, rows in zip(owned, offsets, strict=True)]

    def scalars(self, values: np.ndarray, members: Members) -> np.ndarray:
        """The layout's scalars on these runs: each φ is the member's, and the others are 0."""
        found = np.zeros((self.layout.scalar_count, values.shape[1]))
        for number, (scalars, evaluations, offset) in enumerate(self._levels):
            if len(scalars):
                class_, z, c = self.classes[number], members.slopes[number].real, members.intercepts[number].real
                x, g = self._own[number][:, evaluations] @ values
                c = np.outer(~self.layout.has_twin[number][evaluations], c)
                # A Huber function's outer part lies below its tangent at the solution by this much.
                drop = 0 if class_.L is None else c**2 / (2 * np.maximum(float(class_.L) - z, np.finfo(float).tiny))
                levels = (x.conj() * (g + c)).real / 2 - drop
                found[scalars] = levels - sum(w * np.abs(a * x + b * g) ** 2 for w, a, b in offset)
        return found
