"""A chain's run on simple members of its classes, in time linear in the stages.

A member has g = slope · x + offset. A complex slope is a scaled rotation of the plane, and a real one a quadratic
function. With the least slope μ and an offset b ≥ 0 it is a Huber function, whose φ is b|u| in the terms of
`classes._curvature`, as long as the run keeps to the side u ≥ 0.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import ztbsv

from pepfix.analysis.chain.stages import Chain, extended
from pepfix.analysis.engine.rounding import ROUNDING
from pepfix.methods.numbers import Exact

_SAFETY = 4


class Member(NamedTuple):
    """A slope and an offset for each class. Every free point starts at 1."""

    slopes: tuple[Exact, ...]
    offsets: tuple[float, ...]


class Runner:
    def __init__(self, chain: Chain, tick: Callable[[], None] = lambda: None) -> None:
        trace, held = chain.trace, chain.held
        self.chain, self._free = chain, chain.kinds < 0
        self._transitions = extended(chain.transitions, trace.is_complex, tick)
        self._x = np.where(self._free[:, None], 0, extended(held.x[chain.own], trace.is_complex, tick))
        self._sides = [extended(rows, trace.is_complex).astype(complex) for rows in chain.products[2:]]
        self._weights = chain.values.weight.astype(float)
        self._valued = held.call[chain.values.held]
        self._constants = np.array([float(item.constant) for item in trace.assumptions])
        curvatures = [(kind.parameters["mu"], kind.softness) if kind.is_function else (0, 0) for kind in trace.kinds]
        self._mu, self._softness = np.array(curvatures, float)[chain.kinds].T

        # The run solves a banded triangular system, with one unknown for each coordinate of each stage.
        count, size, width = self._transitions.shape
        self._band = np.zeros((count, width, 2 * width - 1), complex)
        self._band[:, :, 0] = 1
        for row, column in np.ndindex(size, width):
            self._band[:, column, width + row - column] = -self._transitions[:, row, column]
        self._rounded_x = self._x.astype(complex)

    def _solved(self, source: np.ndarray) -> np.ndarray:
        band = self._band.reshape(source.size, -1).T
        return ztbsv(len(band) - 1, band, source.ravel(), lower=True, overwrite_x=True).reshape(source.shape)

    def _source(self, member: Member, start: float) -> np.ndarray:
        source = np.zeros(self._band.shape[:2], complex)
        source[:, -1] = np.array([*member.offsets, start])[self.chain.kinds]
        return source

    def run(self, member: Member, start: float = 1.0) -> np.ndarray:
        """The value of each coordinate of each stage."""
        slopes, width = np.array([*map(complex, member.slopes), 0])[self.chain.kinds], self._band.shape[1]
        for column in range(width):
            self._band[:, column, width - 1 - column] = (column == width - 1) - slopes * self._rounded_x[:, column]
        return self._solved(self._source(member, start))

    def points(self, run: np.ndarray, stages: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.einsum("ij,ij->i", self._rounded_x[stages], run[stages])

    def sides(self, run: np.ndarray, stages: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, ...]:
        """x, v = g − μx and u = x − v/(L − μ) at these stages."""
        x = self.points(run, stages)
        v = run[stages, -1] - self._mu[stages] * x
        return x, v, x - self._softness[stages] * v

    def function_values(self, member: Member, run: np.ndarray, stages: np.ndarray) -> np.ndarray:
        x, v, u = self.sides(run, stages)
        phi = ((v + np.array(member.offsets)[self.chain.kinds[stages]]) * u.conj()).real
        return (phi + self._mu[stages] * np.abs(x) ** 2 + self._softness[stages] * np.abs(v) ** 2) / 2

    def _quantities(self, member: Member, run: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The assumptions and measures without their constants, and the size of what is added up in each."""
        chain, count = self.chain, len(self.chain.places)
        left, right = (np.einsum("ij,ij->i", rows, run[chain.products.stage]) for rows in self._sides)
        terms, owners = (left * right.conj()).real, chain.products.owner
        if len(stages := self._valued):
            values = self.function_values(member, run, stages)
            terms, owners = np.append(terms, self._weights * values), np.append(owners, chain.values.owner)
        return np.bincount(owners, terms, count), np.bincount(owners, np.abs(terms), count)

    def _scaled(self, quantities: np.ndarray) -> tuple[float, float]:
        """The least measure once the run is as large as the assumptions allow, and the factor on its squares."""
        assumed, measures = quantities[: len(self._constants)], quantities[len(self._constants) :]
        binding = ~(assumed >= 0)
        scale = float(np.min(self._constants[binding] / -assumed[binding], initial=np.inf))
        value = scale * float(measures.min())
        return (value, scale) if 0 < scale < np.inf and not np.isnan(value) else (-np.inf, 0.0)

    def value(self, member: Member, run: np.ndarray | None = None) -> tuple[float, float]:
        """What the member attains, unchecked, and the factor on the run's squares with which it does."""
        return self._scaled(self._quantities(member, self.run(member) if run is None else run)[0])

    def checked(self, member: Member) -> tuple[float, float]:
        """The same less an allowance for rounding, which a step of refinement in extended precision measures."""
        rough = self.run(member)
        slopes = extended(np.array([*member.slopes, Fraction(0)], object), True)[self.chain.kinds]
        missing = self._source(member, 1.0) - rough.astype(np.clongdouble)
        missing[:, -1] += slopes * np.einsum("ij,ij->i", self._x, rough)
        missing[1:, :-1] += np.einsum("kij,kj->ki", self._transitions[:-1], rough[:-1])
        run = rough + self._solved(missing.astype(complex))
        for kind in np.flatnonzero(member.offsets):
            stages = np.flatnonzero(self.chain.kinds == kind)
            (x, _, u), doubtful = self.sides(run, stages), self.sides(rough, stages)[2]
            if not np.all((u.real > _SAFETY * (np.abs(u - doubtful) + ROUNDING * np.abs(x))) & (u.imag == 0)):
                return -np.inf, 0.0
        (quantities, sizes), doubtful = self._quantities(member, run), self._quantities(member, rough)[0]
        return self._scaled(quantities - _SAFETY * (np.abs(quantities - doubtful) + len(run) * ROUNDING * sizes))
