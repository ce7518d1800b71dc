"""Rates over a grid."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pepfix.analysis.operators import operator_class
from pepfix.analysis.question import Question
from pepfix.analysis.rate import rate
from pepfix.batches.builders import Builder
from pepfix.batches.digests import digest
from pepfix.batches.executors.batch import Batch, Interrupted, Store
from pepfix.batches.executors.tasks import Record, Staged, Task
from pepfix.batches.frozen import FrozenMapping
from pepfix.batches.sweeps.grid import MODEL, Coordinate, GridPoint, grid_points
from pepfix.batches.sweeps.power_laws import PowerLaw, power_law
from pepfix.errors import InputError
from pepfix.methods.numbers import exact_text
from pepfix.methods.shapes import MAX_STEPS
from pepfix.methods.table import Method
from pepfix.models.model import Model

LINEAR_RATE = "linear rate"
UNFINISHED = "the sweep was interrupted before this point"
# About what one point of a linear sweep takes, which decides whether workers pay.
_LINEAR_SECONDS = 0.15
_OF_A_MODEL = {"criterion": "measure", "initial": "assumptions"}
_DIGESTED_POINTS = 64


@dataclass(frozen=True)
class SweepPoint:
    method: str
    operator: str
    coordinates: Mapping[str, Coordinate]
    """Whichever of `steps`, `step`, `inertia` and the other parameters apply to this point."""
    upper: float | None
    lower: float | None
    status: Literal["tight", "bound", "unbounded", "infeasible", "estimate", "no factor", "failed"]
    error: str | None
    _template: str


@dataclass(frozen=True, eq=False)
class SweepResult:
    points: tuple[SweepPoint, ...]
    """In the order of the grid, however they were computed."""
    criterion: str
    initial: str
    resumed: int
    """How many points came from the checkpoint."""
    seconds: float

    @property
    def failures(self) -> tuple[SweepPoint, ...]:
        return tuple(point for point in self.points if point.status == "failed")

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One flat dictionary a point, all with the same keys: the columns of the CSV file."""
        names = dict.fromkeys(name for point in self.points for name in point.coordinates)
        return [
            {"method": point.method}
            | {name: point.coordinates.get(name) for name in names}
            | {"operator": point.operator, "criterion": self.criterion, "initial": self.initial}
            | (_OF_A_MODEL if point.operator == MODEL and self.initial != "assumptions" else {})
            | {"upper": point.upper, "lower": point.lower, "status": point.status, "error": point.error}
            for point in self.points
        ]

    @property
    def orders(self) -> dict[str, float]:
        """For each curve over the number of steps, the p in rate ~ C / (n+1)^p, if its rates confirm such a law."""
        return {name: law.order for name, curve in curves(self.points, "steps").items() if (law := fitted_law(curve))}

    @property
    def constants(self) -> dict[str, float]:
        """The C of the same fits."""
        return {
            name: law.constant for name, curve in curves(self.points, "steps").items() if (law := fitted_law(curve))
        }


def varying(coordinates: Sequence[Mapping[str, Coordinate]]) -> dict[str, list[Coordinate]]:
    """The coordinates that take several values, with those values."""
    values: dict[str, dict[Coordinate, None]] = {}
    for point in coordinates:
        for name, value in point.items():
            values.setdefault(name, {})[value] = None
    return {name: list(seen) for name, seen in values.items() if len(seen) > 1}


def curves(points: Sequence[SweepPoint], *axes: str) -> dict[str, list[SweepPoint]]:
    """The points in named groups, within which only the coordinates `axes` change."""
    others = [name for name in varying([point.coordinates for point in points]) if name not in axes]
    several_classes = len({point._template for point in points} - {MODEL}) > 1
    groups: dict[str, list[SweepPoint]] = {}
    for point in points:
        parts = [f"{name} = {point.coordinates[name]}" for name in others if name in point.coordinates]
        groups.setdefault(", ".join([point.method, *[point._template] * several_classes, *parts]), []).append(point)
    return groups


def fitted_law(curve: Sequence[SweepPoint]) -> PowerLaw | None:
    return power_law(
        {
            int(point.coordinates["steps"]): (point.lower, point.upper)
            for point in curve
            if "steps" in point.coordinates and point.lower is not None and point.upper is not None
        }
    )


def sweep(
    methods: Any,
    *,
    steps: Any = None,
    step: Any = None,
    inertia: Any = None,
    operator: str | Sequence[str] = "nonexpansive",
    parameters: Mapping[str, Any] | None = None,
    criterion: str = "residual",
    initial: str = "distance",
    linear: bool = False,
    tol: float = 1e-6,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Store | None = None,
    callback: Callable[[int, int], object] | None = None,
) -> SweepResult:
    """The rate at every point of a grid. A point that fails gets the status `failed`, and the others go on.

    `methods` is a name, a Method, a builder, a function from the steps to a table, a mapping from labels to tables or
    functions, or a list of these. `steps`, `step`, `inertia` and the values of `parameters` are numbers, sequences or
    text such as "0.1:0.9:0.1". A function gets those that it has arguments for, and a class names its own, as in
    `operator="lipschitz:q", parameters={"q": [0.5, 0.9]}`. `tol` and `time_limit` are those of `rate`, for each point.
    With `linear`, `upper` is the factor of `prove(builder, linear=True)`, found in floating point to within `tol`.
    `callback` is called with the numbers of finished and of all points. The KeyboardInterrupt of Ctrl-C has the points
    so far, if there are any, in its attribute `result`.
    """
    began = time.monotonic()
    batch = Batch(workers, scheduler, checkpoint, callback)
    # One trivial rate refuses bad options, on which every point would fail.
    rate(Method([]), tol=tol, time_limit=time_limit)
    grid = grid_points(methods, steps, step, inertia, operator, parameters, linear)
    if linear and time_limit is not None:
        raise InputError("a sweep of the linear rate takes no time limit")
    if all(point.operator == MODEL for point in grid):
        if (operator, criterion, initial) != ("nonexpansive", "residual", "distance"):
            raise InputError("operator, criterion and initial are for tables; a model states its own")
        criterion, initial = LINEAR_RATE if linear else _OF_A_MODEL["criterion"], _OF_A_MODEL["initial"]
    else:
        _require_question(grid, criterion, initial)
    options = {
        "criterion": criterion,
        "initial": initial,
        "tol": float(tol),
        "time_limit": time_limit and float(time_limit),
    }
    tasks: list[Task]
    if linear:
        tasks = [Staged(functools.partial(_scheme_at, point), functools.partial(_factor_of, options)) for point in grid]
    else:
        tasks = [Staged(point.method, functools.partial(_rate_of, point.operator, options)) for point in grid]
    seconds_each = np.mean(
        [(0.01 + 2e-5 * (point.steps or 0) ** 2) * (1 + 2 * (point.operator == MODEL)) for point in grid]
    )
    settings = {"command": "sweep", **options, **_described(grid)} if checkpoint else {}

    def result() -> SweepResult:
        records = (session.records.get(number, {"error": UNFINISHED}) for number in range(len(grid)))
        return SweepResult(tuple(map(_point, grid, records)), criterion, initial, resumed, time.monotonic() - began)

    with batch.session(settings) as session:
        resumed = len(session.records)
        try:
            session.run(tasks, _LINEAR_SECONDS if linear else float(seconds_each))
        except KeyboardInterrupt:
            if session.records:
                raise Interrupted(result()) from None
            raise
    return result()


def _require_question(grid: Sequence[GridPoint], criterion: str, initial: str) -> None:
    """Refuse a criterion or an initial condition that fits none of the classes."""
    errors = []
    for operator in dict.fromkeys(point.operator for point in grid if point.operator != MODEL):
        with contextlib.suppress(InputError):
            members = operator_class(operator)
            try:
                Question(members, criterion, initial)
                return
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _rate_of(operator: str, options: Mapping[str, Any], method: Method | Model) -> Record:
    if operator == MODEL:
        result = rate(method, tol=options["tol"], time_limit=options["time_limit"])
    else:
        result = rate(method, operator=operator, **options)
    # Strict JSON has no infinity.
    ends = {"upper": result.upper, "lower": result.lower}
    return {key: float(end) if math.isfinite(end) else None for key, end in ends.items()} | {"status": result.status}


def _scheme_at(point: GridPoint) -> object:
    from pepfix.theorems.search.linear import constant_scheme

    def builder(steps: Any) -> Any:
        assert isinstance(point.source, Builder)
        try:
            return point.source(steps, **point.arguments)
        except InputError as error:
            # The tracer knows by these that a builder cannot take a symbol for its steps, and says what to do.
            if isinstance(error.__context__, TypeError | AttributeError):
                raise error.__context__ from None
            raise

    return constant_scheme(builder)


def _factor_of(options: Mapping[str, Any], scheme: Any) -> Record:
    from pepfix.theorems.search.linear import least_factor

    factor = least_factor(scheme, tolerance=options["tol"])
    return {"upper": factor, "status": "estimate"} if factor < 1 else {"upper": None, "status": "no factor"}


def _point(place: GridPoint, record: Record) -> SweepPoint:
    status, coordinates = record.get("status", "failed"), FrozenMapping(place.coordinates)
    missing = {"upper": -math.inf if status == "infeasible" else math.inf}
    missing["lower"] = math.inf if status == "unbounded" else -math.inf
    upper, lower = (end if record.get(key, 0) is None else record.get(key) for key, end in missing.items())
    return SweepPoint(
        place.label, place.operator, coordinates, upper, lower, status, record.get("error"), place.template
    )


def _contents(table: Method) -> list[Any]:
    if table.steps > MAX_STEPS:
        return [
            [(j, exact_text(entry)) for j, entry in terms]
            for step in table._recurrence_within() or ()
            for terms in step
        ]
    return [list(map(exact_text, row)) for row in table.rows]


def _described(grid: Sequence[GridPoint]) -> dict[str, str]:
    """What fixes each point and its number, in words that can tell a user what has changed."""
    seen: dict[str, dict[str, None]] = {"methods": {}, "operators": {}}
    for point in grid:
        seen["methods"][point.label] = seen["operators"][point.template] = None
        for name, value in point.values.items():
            seen.setdefault(f"values of {name}", {})[exact_text(value)] = None
    described = {key: ",".join(values) for key, values in seen.items()}
    tables = {point.label: point.source for point in grid if isinstance(point.source, Method)}
    contents = [[label, _contents(table)] for label, table in tables.items()]
    order = [(point.label, point.operator, *map(exact_text, point.values.values())) for point in grid]
    for label, builder in {point.label: point.source for point in grid if isinstance(point.source, Builder)}.items():
        own = [(point.steps, point.arguments) for point in grid if point.label == label]
        described[f"the contents of {label}"] = builder.digest([*own[:: 1 + len(own) // _DIGESTED_POINTS], own[-1]])
    return described | {"the tables' contents": digest(contents), "the order of the points": digest(order)}
