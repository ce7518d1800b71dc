"""The points of a sweep: methods × operator classes × values of their parameters."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pepfix.analysis.operators import operator_class
from pepfix.arguments import whole_number
from pepfix.errors import InputError, excerpt
from pepfix.methods.named import PARAMETERS, named_method
from pepfix.methods.numbers import ComplexFraction, Exact, exact, exact_real, exact_text
from pepfix.methods.shapes import MAX_STEPS
from pepfix.methods.table import Method, as_method

MAX_POINTS = 200_000
_MOST_FACTORS = 1000
_RESERVED = ("method", "steps", "step", "inertia", "operator", "criterion", "initial")
_RESULTS = ("upper", "lower", "status", "error")

Coordinate = int | float | str


@dataclass(frozen=True)
class GridPoint:
    label: str
    table: Method | None
    """The user's own table, or None for the named method `label`."""
    template: str
    """The operator class, with names in the place of swept parameters."""
    operator: str
    values: Mapping[str, Exact]
    """The steps, and whichever of the step, the inertia and the class's parameters apply."""

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        """The values as plain numbers, or as text if they are complex."""
        plain = {
            name: exact_text(value) if isinstance(value, ComplexFraction) else float(value)
            for name, value in self.values.items()
        }
        return {**plain, "steps": int(self.values["steps"].real)}

    def method(self) -> Method:
        steps = int(self.values["steps"].real)
        if self.table is not None:
            return Method(self.table.rows[:steps])
        step, inertia, q = (
            self.values.get("step"),
            self.values.get("inertia"),
            operator_class(self.operator).contraction,
        )
        return named_method(self.label, steps, step=step, inertia=inertia, contraction=q)


def values_of(given: Any, what: str) -> list[Exact]:
    """Exact values, without repeats, from a number, a sequence, or text such as `1,2,5:20:5` or `1:64:x2`."""
    if isinstance(given, str):
        items: Iterable[Any] = given.split(",")
    else:
        items = given if isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0 else [given]
    try:
        values = list(itertools.islice(itertools.chain.from_iterable(map(_expanded, items)), MAX_POINTS + 1))
    except InputError as error:
        raise InputError(f"{what}: {error.cause}") from None
    if not 0 < len(values) <= MAX_POINTS:
        raise InputError(f"{what}: give from 1 to {MAX_POINTS:,} values")
    return list(dict.fromkeys(values))


def _expanded(item: Any) -> Iterator[Exact]:
    if not isinstance(item, str) or ":" not in item:
        yield exact(item)
        return
    parts = [part.strip() for part in item.split(":")]
    usage = f"the range {excerpt(item)} must be FIRST:LAST, FIRST:LAST:INCREMENT or FIRST:LAST:xFACTOR"
    if len(parts) > 3:
        raise InputError(usage)
    first, last, change = (*parts, "1")[:3]
    geometric = change.startswith(("x", "*"))
    value, end, size = (exact_real(text, usage) for text in (first, last, change[geometric:]))
    second = value * size if geometric else value + size
    if not value < second <= end and not (len(parts) == 2 and value == end):
        raise InputError(f"{usage}, and rise to at least a second value")
    if geometric and (value < 0 or value * size**_MOST_FACTORS <= end):
        raise InputError(f"{usage}; with a factor it starts above 0 and has at most {_MOST_FACTORS} values")
    while value <= end:
        yield value
        value = value * size if geometric else value + size


def _labelled(methods: Any) -> list[tuple[str, Method | None]]:
    if isinstance(methods, Mapping):
        labelled: list[tuple[str, Method | None]] = [(str(label), as_method(table)) for label, table in methods.items()]
    elif isinstance(methods, Method):
        labelled = [(methods.name, methods)]
    elif isinstance(methods, str):
        labelled = [(name.strip().lower().replace("_", "-"), None) for name in methods.split(",")]
        for name, _ in labelled:
            if name not in PARAMETERS:
                raise InputError(f"unknown method {excerpt(name)}: choose from {', '.join(PARAMETERS)}")
    elif isinstance(methods, Iterable):
        labelled = [entry for method in methods for entry in _labelled(method)]
    else:
        raise InputError("a method is a name, a Method, or a mapping from labels to tables")
    if not labelled:
        raise InputError("give at least one method or table")
    seen = set()
    for label, _ in labelled:
        if label in seen:
            raise InputError(f"two methods are called {excerpt(label)}")
        seen.add(label)
    return labelled


def _operators(templates: list[str], axes: Mapping[str, list[Exact]]) -> Iterator[tuple[str, str, dict[str, Exact]]]:
    """Each template with each choice of its parameters. A choice outside the class is left to fail as a point."""
    unused = set(axes)
    for template in templates:
        kind, colon, arguments = template.partition(":")
        cells = [cell.strip() for cell in arguments.split(",")]
        names = [name for name in axes if name in cells]
        unused -= set(names)
        _check_size(math.prod(len(axes[name]) for name in names))
        choices = [dict(zip(names, values, strict=True)) for values in itertools.product(*map(axes.__getitem__, names))]
        filled = [
            kind + colon + ",".join(exact_text(choice[cell]) if cell in choice else cell for cell in cells)
            for choice in choices
        ]
        if not any(map(_is_class, filled)):
            operator_class(filled[0])
        yield from zip(itertools.repeat(template), filled, choices)
    if unused:
        raise InputError(f"the parameter {excerpt(min(unused))} is in no operator class; name it as in lipschitz:q")


def _is_class(text: str) -> bool:
    try:
        operator_class(text)
    except InputError:
        return False
    return True


def _check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"the grid has more than the limit of {MAX_POINTS:,} points")


def _method_axes(label: str, table: Method | None, axes: Mapping[str, list[Exact]]) -> dict[str, list[Exact]]:
    if table is not None:
        counts = [count for count in axes.get("steps", [Fraction(table.steps)]) if count.real <= table.steps]
        if not counts:
            raise InputError(f"the table {excerpt(label)} has {table.steps} steps, fewer than any number asked for")
        return {"steps": counts}
    defaults: dict[str, list[Exact]] = {"step": [Fraction(1, 2)], **axes}
    names = [name for name in ("steps", *PARAMETERS[label]) if name != "contraction"]
    if missing := [name for name in names if name not in defaults]:
        raise InputError(f"the method {label} needs values for its {missing[0]}")
    return {name: defaults[name] for name in names}


def grid_points(
    methods: Any, steps: Any, step: Any, inertia: Any, operator: Any, parameters: Mapping[str, Any] | None
) -> list[GridPoint]:
    """Every combination. A method gets one point where it has no use for a parameter."""
    given = {"steps": steps, "step": step, "inertia": inertia}
    axes = {name: values_of(values, name) for name, values in given.items() if values is not None}
    for count in axes.get("steps", ()):
        whole = isinstance(count, Fraction) and count.denominator == 1
        whole_number(int(count.real) if whole else exact_text(count), "the number of steps", 0, MAX_STEPS)
    if not isinstance(parameters, Mapping | None):
        raise InputError("the parameters must be a mapping such as {'q': [0.5, 0.9]}")
    for name in parameters or {}:
        if not (isinstance(name, str) and name.isidentifier()) or name in _RESERVED + _RESULTS:
            raise InputError(f"{excerpt(name)} cannot name a parameter of the class; use a name such as q, mu or L")
    class_axes = {name: values_of(values, name) for name, values in (parameters or {}).items()}
    templates = list(dict.fromkeys(map(str, operator))) if isinstance(operator, list | tuple) else [str(operator)]
    operators = list(_operators(templates, class_axes))
    if not operators:
        raise InputError("give at least one operator class")

    points: list[GridPoint] = []
    unused = set(axes)
    for label, table in _labelled(methods):
        own = _method_axes(label, table, axes)
        unused -= set(own)
        _check_size(len(points) + len(operators) * math.prod(map(len, own.values())))
        for (template, filled, choice), values in itertools.product(operators, itertools.product(*own.values())):
            points.append(GridPoint(label, table, template, filled, dict(zip(own, values, strict=True)) | choice))
    if unused:
        raise InputError(f"values were given for the {min(unused)}, but none of the methods has one")
    return points
