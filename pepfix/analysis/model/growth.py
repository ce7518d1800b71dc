"""Runs P + tQ along which a model's measure may grow without end. They are proposals for the checker.

Either the measure grows as t², and Q alone is a run of the program without its constants. Or it grows as t, through the
inner products of P with vectors whose squares nothing holds back.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from flint import fmpq, fmpq_mat

from pepfix.analysis.exact.equations import nearby_solution, rough
from pepfix.analysis.model.cancelling import Cancelling
from pepfix.analysis.model.document import listed_run
from pepfix.analysis.model.exact_runs import BasisRun, short
from pepfix.analysis.model.faces import evident_face
from pepfix.analysis.model.halves import Half, Halves
from pepfix.analysis.model.layout import MEASURE, SIDE
from pepfix.analysis.model.program import ModelProgram
from pepfix.analysis.model.sparse_rows import Form

_MAX_ENTRIES = 2 * 10**6
_LEVEL = 1e-7


def growing_runs(
    whole: ModelProgram, halves: Halves, inner_run: Callable[[ModelProgram], BasisRun | None]
) -> Iterator[Half]:
    if (ray := inner_run(_without_constants(whole))) is not None and whole.floor > -np.inf:
        yield along_ray(listed_run(halves.zero_run), listed_run(ray.stated()))
    if (start := inner_run(replace(whole, has_measure=False))) is None:
        return
    if ray is not None:
        yield along_ray(listed_run(start.stated()), listed_run(ray.stated()))
    if (direction := _along_free_vectors(start)) is not None:
        yield _as_polynomial(start, direction)


def _without_constants(program: ModelProgram) -> ModelProgram:
    """The program whose runs can be added to any run of this one, and lower no measure."""
    layout, measures = program.layout, program.measure_rows
    forms = {row: layout.exact_row(row) for row in np.flatnonzero(layout.constants).tolist()}
    layout = layout.with_rows({row: Form(form.terms, form.scalars) for row, form in forms.items()})
    cone = replace(program, coordinates=replace(program.coordinates, layout=layout), has_measure=False)
    return cone.with_kind(measures, SIDE).without_empty_rows()


def along_ray(start: Half, ray: Half) -> Half:
    """The start, and t times the ray in dimensions of its own."""
    padding = ["0"] * len(start["weights"])
    growth = {"points": [padding + row for row in ray["points"]], "linear": ["0"] * len(ray["scalars"])}
    run = {"weights": start["weights"] + ray["weights"], "points": start["points"], "scalars": start["scalars"]}
    return run | {"growth": growth | {"quadratic": ray["scalars"]}}


def _along_free_vectors(start: BasisRun) -> BasisRun | None:
    """A move of those vectors and of the scalars that raises each measure and lowers no row, by a linear program."""
    program = replace(start.program, has_measure=True)
    rows, free = program.active_rows.tolist(), evident_face(program).free
    if len(rows) * len(free) * len(start.weights) > _MAX_ENTRIES:
        return None
    columns = _slopes(start, rows, Cancelling(program.coordinates, free))
    matrix = rough(list(columns.values()), {row: k for k, row in enumerate(rows)})
    matrix /= (units := np.abs(matrix).max(axis=0, initial=1e-300))
    matrix /= np.abs(matrix).max(axis=1, initial=1e-300)[:, None]
    wanted, pinned = 1.0 * (program.kinds[rows] == MEASURE), program.two_sided[rows]
    sides = np.vstack([-matrix, matrix[pinned]]), np.append(-wanted, wanted[pinned])
    if not (columns and (found := scipy.optimize.linprog(0 * units, *sides, bounds=(None, None))).success):
        return None
    level = {row for row, value in zip(rows, matrix @ found.x, strict=True) if value < _LEVEL}
    held = [{row: entry for row, entry in column.items() if row in level} for column in columns.values()]
    if (values := nearby_solution(held, {}, [short(value, 10) for value in found.x / units], 1 / units)) is None:
        return None
    points, scalars = fmpq_mat(program.order, len(start.weights)), [fmpq(0)] * len(start.scalars)
    for key, value in zip(columns, values, strict=True):
        (points if isinstance(key, tuple) else scalars)[key] = value
    return start._replace(points=points, scalars=scalars)


def _slopes(start: BasisRun, rows: list[int], cancelling: Cancelling) -> dict[Any, dict[Any, fmpq]]:
    """For each scalar, and each coordinate (place, column) of a vector that may move, how it moves each row."""
    place, points = {j: k for k, j in enumerate(start.program.kept.tolist())}, start.points.tolist()
    found: dict[Any, dict[Any, fmpq]] = defaultdict(lambda: defaultdict(fmpq))
    for row in rows:
        for key, coefficient in cancelling.part(row).items():
            if not isinstance(key, tuple):
                found[key][row] += coefficient
            elif key[1] in place:
                for moved, other in [key, key[::-1]][: 1 + (key[1] in cancelling.outside)]:
                    for column, (entry, weight) in enumerate(zip(points[place[other]], start.weights, strict=True)):
                        if entry:
                            found[place[moved], column][row] += coefficient * entry * weight
    return found


def _as_polynomial(start: BasisRun, direction: BasisRun) -> Half:
    """The model's scalars are quadratic in t, so three values of t give their coefficients."""

    def scalars_at(t: int) -> np.ndarray:
        scalars = [value + t * change for value, change in zip(start.scalars, direction.scalars, strict=True)]
        return np.array(start._replace(points=start.points + t * direction.points, scalars=scalars).stated().scalars)

    before, now, after = map(scalars_at, (-1, 0, 1))
    linear, quadratic = (list(map(str, part)) for part in ((after - before) / 2, (after + before) / 2 - now))
    growth = {"points": listed_run(direction.stated())["points"], "linear": linear, "quadratic": quadratic}
    return listed_run(start.stated()) | {"growth": growth}
