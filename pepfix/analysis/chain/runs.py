"""A chain's run on simple members of its classes, in doubles and unchecked, in time linear in the stages.

A member has g = slope · x + offset. A complex slope is a scaled rotation of the plane, and a real one a quadratic
function. With the least slope μ and an offset b ≥ 0 it is a Huber function, whose φ is b|u| in the terms of
`classes._curvature`, as long as the run keeps to the side u ≥ 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import ztbsv

from pepfix.analysis.chain.doubles import doubles
from pepfix.analysis.chain.stages import Chain
from pepfix.methods.numbers import Exact


class Member(NamedTuple):
    """A slope and an offset for each class. Every free point starts at 1."""

    slopes: tuple[Exact, ...]
    offsets: tuple[float, ...]


class Runner:
    def __init__(self, chain: Chain, tick: Callable[[], None] = lambda: None) -> None:
        trace, held = chain.trace, chain.held
        self.chain, self._free = chain, chain.kinds < 0
        transitions = doubles(chain.transitions, trace.is_complex, tick)
        self._x = np.where(self._free[:, None], 0j, doubles(held.x[chain.own], trace.is_complex, tick))
        self._sides = [doubles(rows, trace.is_complex, tick).astype(complex) for rows in chain.products[2:]]
        self._weights = chain.values.weight.astype(float)
        self._valued = held.call[chain.values.held]
        self._constants = np.array([float(item.constant) for item in trace.assumptions])
        curvatures = [(kind.parameters["mu"], kind.softness) if kind.is_function else (0, 0) for kind in trace.kinds]
        self._mu, self._softness = np.array(curvatures, float)[chain.kinds].T

        # The run solves a banded triangular system, with one unknown for each coordinate of each stage.
        count, size, width = transitions.shape
        self._band = np.zeros((count, width, 2 * width - 1), complex)
        self._band[:, :, 0] = 1
        for row, column in np.ndindex(size, width):
            self._band[:, column, width + row - column] = -transitions[:, row, column]

    def run(self, member: Member, start: float = 1.0) -> np.ndarray:
        """The value of each coordinate of each stage."""
        slopes, width = np.array([*map(complex, member.slopes), 0])[self.chain.kinds], self._band.shape[1]
        for column in range(width):
            self._band[:, column, width - 1 - column] = (column == width - 1) - slopes * self._x[:, column]
        source = np.zeros(self._band.shape[:2], complex)
        source[:, -1] = np.array([*member.offsets, start])[self.chain.kinds]
        band = self._band.reshape(source.size, -1).T
        return ztbsv(len(band) - 1, band, source.ravel(), lower=True, overwrite_x=True).reshape(source.shape)

    def points(self, run: np.ndarray, stages: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.einsum("ij,ij->i", self._x[stages], run[stages])

    def sides(self, run: np.ndarray, stages: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, ...]:
        """x, v = g − μx and u = x − v/(L − μ) at these stages."""
        x = self.points(run, stages)
        v = run[stages, -1] - self._mu[stages] * x
        return x, v, x - self._softness[stages] * v

    def function_values(self, member: Member, run: np.ndarray, stages: np.ndarray) -> np.ndarray:
        x, v, u = self.sides(run, stages)
        phi = ((v + np.array(member.offsets)[self.chain.kinds[stages]]) * u.conj()).real
        return (phi + self._mu[stages] * np.abs(x) ** 2 + self._softness[stages] * np.abs(v) ** 2) / 2

    def _quantities(self, member: Member, run: np.ndarray) -> np.ndarray:
        """The assumptions and measures without their constants."""
        chain, count = self.chain, len(self.chain.places)
        left, right = (np.einsum("ij,ij->i", rows, run[chain.products.stage]) for rows in self._sides)
        terms, owners = (left * right.conj()).real, chain.products.owner
        if len(stages := self._valued):
            values = self.function_values(member, run, stages)
            terms, owners = np.append(terms, self._weights * values), np.append(owners, chain.values.owner)
        return np.bincount(owners, terms, count)

    def _scaled(self, quantities: np.ndarray) -> tuple[float, float]:
        """The least measure once the run is as large as the assumptions allow, and the factor on its squares."""
        assumed, measures = quantities[: len(self._constants)], quantities[len(self._constants) :]
        binding = ~(assumed >= 0)
        scale = float(np.min(self._constants[binding] / -assumed[binding], initial=np.inf))
        value = scale * float(measures.min())
        return (value, scale) if 0 < scale < np.inf and not np.isnan(value) else (-np.inf, 0.0)

    def value(self, member: Member, run: np.ndarray | None = None) -> tuple[float, float]:
        """What the member attains, unchecked, and the factor on the run's squares with which it does."""
        return self._scaled(self._quantities(member, self.run(member) if run is None else run))
