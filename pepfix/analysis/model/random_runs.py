"""A lower bound for a model with noise, from a run that is truly random.

Every member is g = z·x + c with a real z, and every free vector has a coordinate of its own. A fair coin then flips the
sign of each noise's coordinate. That changes neither the members, nor anything that came before that noise, nor any
inner product, so each outcome meets the assumptions and has the same measure. All of these are linear in the
squared lengths of the free vectors, which a linear program chooses.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from pepfix.analysis.model.basis import shift
from pepfix.analysis.model.linear_runs import LinearModel
from pepfix.analysis.model.members import MemberRun, best_scale
from pepfix.analysis.model.slopes import rounded_slope, slopes_in_class
from pepfix.models.algebra import Scalar
from pepfix.models.statement import Statement

_CHOICES = 24
_MARGIN = 1e-9
_GRID = 10**10


def best_random_run(statement: Statement, ceiling: float, go_on: Callable[[], bool]) -> MemberRun | None:
    """The best that was found and confirmed. The search ends early near `ceiling`, or once `go_on` is false."""
    if not LinearModel.applies(statement) or not (model := LinearModel(statement)).free:
        return None
    rng, best = np.random.default_rng(0), None
    for choice in range(_CHOICES):
        # The ends of the classes come first, as most worst cases lie there.
        shares = np.full(len(model.varied), choice) if choice < 2 else rng.uniform(-0.1, 1.1, len(model.varied))
        slopes = {}
        for number, share in zip(model.varied, np.clip(shares, 0, 1), strict=True):
            record, turn = statement.records[number], float(choice > 1 and rng.random() < 0.25)
            z = slopes_in_class(record, np.array([share]), np.array([turn]))[0].real
            slopes[number] = rounded_slope(record, z, _GRID).real
        with np.errstate(all="ignore"):
            value, lengths = _Coordinates(model, slopes, exact=False).best_lengths()
        if value > (-math.inf if best is None else best[0]):
            best = value, slopes, lengths
        if value >= ceiling - 100 * _MARGIN * abs(ceiling) or not go_on():
            break
    return None if best is None else _Coordinates(model, best[1], exact=True).confirmed(best[2])


class _Coordinates:
    """The run in which the free vectors are the unit vectors, in floats or exactly."""

    def __init__(self, model: LinearModel, slopes: dict[int, Any], *, exact: bool) -> None:
        self.model, self.number = model, Fraction if exact else float
        self.slopes: dict[int, Any] = {number: self.number(z) for number, z in slopes.items()}
        units = np.eye(len(model.free), dtype=int) * self.number(1)
        self.values: Any = model.run(self.slopes, list(units), exact=exact)
        self.rows = [item.scalar for item in model.constraints]
        self.rows += [-item.scalar for item in model.constraints if item.is_equality]
        self.is_usable = np.abs(self._faults()).max(axis=0) <= (0 if exact else _MARGIN)

    def _faults(self) -> np.ndarray:
        """Rows that must be 0 in each coordinate that is used."""
        model, values, statement = self.model, self.values, self.model.statement
        free = np.array(model.free)
        is_random = np.isin(free, statement.noises)
        faults = [0 * free, *(values[node] * (free != node) for node in statement.noises)]
        faults += [values[node] * (is_random & (free > node)) for node in statement.tape.basis[: statement.order]]
        for number, z in self.slopes.items():
            x, g, _ = model.records[number][0]
            faults.append((values.of(g) - z * values.of(x)) * is_random)
            faults += [model.miss(values, z, number, index) for index in range(len(model.records[number]))]
        intercepts = (record.intercept for record in statement.records if record.intercept is not None)
        return np.array([*faults, *(values.of(c) * is_random for c in intercepts)])

    def _shares(self, scalar: Scalar) -> np.ndarray:
        """What each coordinate adds to the scalar, for a squared length of 1."""
        terms = (self.number(w) * self.values[u] * self.values[v] for (u, v), w in scalar.products.items())
        return sum(terms, np.zeros(len(self.model.free), int))

    def best_lengths(self) -> tuple[float, np.ndarray]:
        """The largest measure, and the squared lengths that give it."""
        from scipy.optimize import linprog

        scalars = [*self.rows, *self.model.measures]
        shares = np.array(list(map(self._shares, scalars)), float) * self.is_usable
        constants = np.array([float(scalar.constant) for scalar in scalars])
        if not np.isfinite(shares).all():
            return -math.inf, constants
        is_measure = np.arange(len(scalars)) >= len(self.rows)
        # Shrinking the whole run mends a rounded row only if that has a constant, so the others keep a margin.
        shares -= _MARGIN * np.abs(shares) * ((constants == 0) & ~is_measure)[:, None]
        bounds = [*((0, None if usable else 0) for usable in self.is_usable), (None, None)]
        found = linprog(
            [0] * len(self.is_usable) + [-1], np.column_stack([-shares, is_measure]), constants, bounds=bounds
        )
        return (-found.fun, found.x[:-1]) if found.success else (-math.inf, constants)

    def confirmed(self, lengths: np.ndarray) -> MemberRun | None:
        """The exact run near these squared lengths, if it meets every assumption."""
        model, statement = self.model, self.model.statement
        weights = np.array([Fraction(f"{max(length, 0):.12g}") for length in lengths]) * self.is_usable

        def at(scalar: Scalar) -> Fraction:
            return self._shares(scalar) @ weights

        best = best_scale(*([(at(s), Fraction(s.constant)) for s in each] for each in (self.rows, model.measures)))
        if best is None or best[0] is None:
            return None
        classes = enumerate(record.class_ for record in statement.records)
        return MemberRun(
            tuple(self.slopes.get(number, Fraction(class_.slope or shift(class_))) for number, class_ in classes),
            tuple(tuple(self.values[node]) for node in statement.tape.basis[: statement.order]),
            tuple(at(model.scalars.get(index, Scalar(model.tape))) for index in range(statement.scalars)),
            Fraction(best[0]),
            best[1],
            weights=tuple(weights),
        )
