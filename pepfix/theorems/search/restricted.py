"""The program of one n on a few of its inequalities, in exact numbers and in floating point."""

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from pepfix.analysis.engine.interior_point import states
from pepfix.theorems.runs import NumericRun, Quadratic, Run
from pepfix.theorems.scheme import SETUP, Inequality
from pepfix.theorems.search.matrices import beside, echelon, floats, null_space, selection, stacked
from pepfix.theorems.search.small_system import SmallSystem

_FEASIBLE = 1e-9
_PROBES = 4


def power_of_two(size: Any) -> fmpq:
    size = fmpq(size)
    return fmpq(2) ** (size.p.bit_length() - size.q.bit_length()) if size else fmpq(1)


def basis_sizes(run: Run) -> list[fmpq]:
    """How long each basis vector is beside a point, by its class's constant or else by the steps that it is given."""
    sizes = [fmpq(1)] * len(run.basis)
    reach: dict[int, Any] = {}
    for index, entry in (item for calls in run.evaluations for call in calls for item in call.x.items()):
        reach[index] = max(reach.get(index, 0), abs(entry))
    for (_, class_), calls in zip(run.scheme.components, run.evaluations, strict=True):
        own = [max(call.g) for call in calls if call.g and call.g != call.x]
        limits = {key: run.number(getattr(class_, key) or 0, SETUP) for key in ("L", "lipschitz", "beta")}
        size = (
            limits["L"]
            or (class_.kind == "operator" and limits["lipschitz"])
            or (limits["beta"] > 0 and 1 / limits["beta"])
        )
        steps = sorted(reach[index] for index in own if index in reach)
        for index in own:
            sizes[index] = power_of_two(size or (1 / steps[len(steps) // 2] if steps else 1))
    return sizes


class Row(NamedTuple):
    """A form over `size`, in the scaled basis."""

    entries: dict[tuple[int, int], fmpq]
    values: dict[Any, fmpq]
    constant: fmpq
    size: fmpq
    matrix: np.ndarray


class Snapshot(NamedTuple):
    """An iterate, with G = frame · diag · frameᵀ and frameᵀ · S · frame = diag."""

    mu: float
    frame: np.ndarray
    diagonal: np.ndarray
    multipliers: np.ndarray
    scalars: np.ndarray


@dataclass(frozen=True)
class Solution:
    """The scaled program with its objective as the last row, and the iterates up to the best."""

    keys: list[Any]
    rows: list[Row]
    kept: list[int]
    """The coordinates that are left once the directions that no slack sees are taken out."""
    scalars: fmpq_mat
    offsets: fmpq_mat
    inequalities: int
    history: list[Snapshot]
    value: float

    @property
    def matrices(self) -> np.ndarray:
        return np.array([row.matrix for row in self.rows])[:, self.kept][:, :, self.kept]


class Horizon:
    """The rows of one run, each worked out once. Names of the same inequality share a key."""

    def __init__(self, run: NumericRun, objective: Quadratic | None = None) -> None:
        self.run, self.sizes, self.order = run, basis_sizes(run), len(run.basis)
        self.objective = self._row(objective or run.measure)
        self.named: dict[Any, Inequality] = {}
        self._rows: dict[Any, Row] = {}

    def keys(self, inequalities: Iterable[Inequality]) -> list[Any]:
        found = {self.run.identity(each): each for each in inequalities}
        found.pop(None, None)
        self.named = found | self.named
        return list(found)

    def _row(self, form: Quadratic) -> Row:
        entries = {(i, j): entry * self.sizes[i] * self.sizes[j] for (i, j), entry in form.entries().items()}
        unit = max(self.sizes, default=1)
        values = {key: weight * unit for key, weight in form.values.items()}
        size = power_of_two(max(map(abs, entries.values() or values.values()), default=1))
        entries, matrix = {pair: entry / size for pair, entry in entries.items()}, np.zeros((self.order, self.order))
        for pair, entry in entries.items():
            matrix[pair] = float(entry) / 2
        return Row(entries, {key: w / size for key, w in values.items()}, form.constant / size, size, matrix + matrix.T)

    def row(self, key: Any) -> Row:
        if key not in self._rows:
            self._rows[key] = self._row(self.run.inequality(self.named[key]))
        return self._rows[key]

    def _seen(self, rows: list[Row], flows: fmpq_mat) -> list[int]:
        """Coordinates that span the space, up to the directions on which every slack vanishes."""
        generator, last, probes = random.Random(0), self.order - 1, []
        for _ in range(_PROBES):
            mix = fmpq_mat(1, flows.nrows(), [generator.randrange(1, 1000) for _ in range(flows.nrows())])
            slack = fmpq_mat(self.order, self.order)
            for weight, row in zip((mix * flows).entries(), rows, strict=True):
                for (i, j), entry in row.entries.items():
                    slack[last - i, last - j] += weight * entry
            probes += (slack + slack.transpose()).tolist()
        return sorted(last - pivot for pivot in echelon(fmpq_mat(probes))[1])

    def solve(
        self, keys: Sequence[Any], accuracy: float, ceiling: float = math.inf, equations: Sequence[dict[Any, int]] = ()
    ) -> Solution | None:
        """None if these inequalities give no bound below the ceiling, with multipliers that meet the equations."""
        keys = sorted(keys, key=lambda key: self.run.scheme.is_equality(self.named[key]))
        rows = [*map(self.row, keys), self.objective]
        columns = {key: place for place, key in enumerate({key: 0 for row in rows for key in row.values})}
        scalars = stacked([{columns[key]: w for key, w in row.values.items()} for row in rows], len(columns))
        for equation in equations:
            column = [equation.get(key, 0) / row.size for key, row in zip(keys, rows, strict=False)]
            scalars = beside(scalars, fmpq_mat(len(rows), 1, [*column, 0]) / power_of_two(max(map(abs, column))))
        flows = null_space(scalars.transpose())
        unit = power_of_two(max(abs(row.constant) for row in rows))
        if not any(flow[-1] for flow in flows.tolist()) or not (kept := self._seen(rows, flows)):
            return None
        scalars *= selection(echelon(scalars)[1], scalars.ncols()).transpose()
        offsets = fmpq_mat([[row.constant / unit for row in rows]])
        signed = sum(not self.run.scheme.is_equality(self.named[key]) for key in keys)
        best = Solution(keys, rows, kept, scalars, offsets, signed, [], math.inf)
        system = SmallSystem([best.matrices[:, None]], floats(scalars), floats(offsets)[0, :-1], signed)
        worth, base = float(self.objective.size * unit), float(self.objective.size * self.objective.constant)
        least_error, history = math.inf, []
        for state in states(system, accuracy):
            history.append(Snapshot(state.mu, system.frames[0][0], state.diagonal, state.multipliers, state.scalars))
            bound = float(system.offsets @ state.multipliers)
            if state.primal_error < 1 and base + worth * state.value > ceiling:
                return None
            left = max(state.dual_left * (state.dual_error > 1), state.primal_left * (state.primal_error > 1))
            if (error := max((state.gap + abs(bound - state.value)) / state.size, left)) < least_error:
                least_error = error
                best = Solution(keys, rows, kept, scalars, offsets, signed, history.copy(), base + worth * bound)
            if error < accuracy:
                break
        return best if least_error < 1e3 * max(accuracy, _FEASIBLE) and best.value <= ceiling else None
