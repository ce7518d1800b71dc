"""The points of a sweep: methods × operator classes × values of their parameters."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from pepfix.analysis.operators import operator_class
from pepfix.arguments import whole_number
from pepfix.batches.builders import Builder, plain_model, plain_table
from pepfix.batches.sweeps.values import MAX_POINTS, values_of
from pepfix.errors import InputError, excerpt
from pepfix.methods.named import PARAMETERS, named_method
from pepfix.methods.numbers import ComplexFraction, Exact, exact_text
from pepfix.methods.shapes import MAX_RECURRENCE_STEPS
from pepfix.methods.table import Method, as_method
from pepfix.models.model import Model

MODEL = "model"
"""What stands for the operator class of a point whose builder states its own."""
_PROBES = 8
_PROBED_STEPS = 3
_OWN = ("steps", "step", "inertia")
_RESERVED = ("method", "steps", "operator", "criterion", "initial", "upper", "lower", "status", "error")

Coordinate = int | float | str
Source = Method | Builder | None


@dataclass(frozen=True)
class GridPoint:
    label: str
    source: Source
    """The user's own table or function, or None for the named method `label`."""
    template: str
    """The operator class, with names in the place of swept parameters."""
    operator: str
    values: Mapping[str, Exact]
    """The steps, and whichever of the step, the inertia and the other parameters apply."""

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        """The values as plain numbers, or as text if they are complex."""
        plain = {
            name: exact_text(value) if isinstance(value, ComplexFraction) else float(value)
            for name, value in self.values.items()
        }
        return {**plain} if self.steps is None else {**plain, "steps": self.steps}

    @property
    def steps(self) -> int | None:
        return int(self.values["steps"].real) if "steps" in self.values else None

    @property
    def arguments(self) -> dict[str, Any]:
        return _arguments(self.source, self.values) if isinstance(self.source, Builder) else {}

    def method(self) -> Method | Model:
        steps = self.steps
        if isinstance(self.source, Builder):
            built = self.source(steps, **self.arguments)
            if isinstance(built, Model) != (self.operator == MODEL):
                raise InputError(f"{self.source.name} returns a model at some points and not at others")
            return plain_model(built) if isinstance(built, Model) else plain_table(built)
        if self.source is not None:
            return self.source._first(self.source.steps if steps is None else steps)
        assert steps is not None
        step, inertia, q = (
            self.values.get("step"),
            self.values.get("inertia"),
            operator_class(self.operator).contraction,
        )
        return named_method(self.label, steps, step=step, inertia=inertia, contraction=q)


def _arguments(builder: Builder, values: Mapping[str, Exact]) -> dict[str, Any]:
    """Whole numbers are integers, so that they can count."""
    whole = {
        name: int(value) for name, value in values.items() if isinstance(value, Fraction) and value.denominator == 1
    }
    return {name: whole.get(name, value) for name, value in values.items() if name != "steps" and builder.takes(name)}


def _labelled(methods: Any, swept: Iterable[str]) -> list[tuple[str, Source]]:
    labelled: list[tuple[str, Source]]
    if isinstance(methods, Mapping):
        labelled = [
            (str(label), Builder(each, swept) if callable(each) else as_method(each)) for label, each in methods.items()
        ]
    elif callable(methods):
        labelled = [((builder := Builder(methods, swept)).name, builder)]
    elif isinstance(methods, Method):
        labelled = [(methods.name, methods)]
    elif isinstance(methods, str):
        labelled = [(name.strip().lower().replace("_", "-"), None) for name in methods.split(",")]
        for name, _ in labelled:
            if name not in PARAMETERS:
                raise InputError(f"unknown method {excerpt(name)}: choose from {', '.join(PARAMETERS)}")
    elif isinstance(methods, Iterable):
        labelled = [entry for method in methods for entry in _labelled(method, swept)]
    else:
        raise InputError(
            "a method is a name, a Method, a function that builds a table or a model, or a mapping from labels"
        )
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
    for template in templates:
        kind, colon, arguments = template.partition(":")
        cells = [cell.strip() for cell in arguments.split(",")]
        names = [name for name in axes if name in cells]
        _check_size(math.prod(len(axes[name]) for name in names))
        choices = [dict(zip(names, values, strict=True)) for values in itertools.product(*map(axes.__getitem__, names))]
        filled = [
            kind + colon + ",".join(exact_text(choice[cell]) if cell in choice else cell for cell in cells)
            for choice in choices
        ]
        if not any(map(_is_class, filled)):
            operator_class(filled[0])
        yield from zip(itertools.repeat(template), filled, choices)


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


def _builder_axes(builder: Builder, axes: Mapping[str, list[Exact]]) -> tuple[dict[str, list[Exact]], bool]:
    """The coordinates that the function takes, and whether it builds models, as a few calls show."""
    own = {
        name: values for name, values in axes.items() if (builder.horizon if name == "steps" else builder.takes(name))
    }
    builder.require(own.keys() - {"steps"}, with_steps="steps" in own)
    errors = []
    for k in range(_PROBES):
        values = {name: each[k * len(each) // _PROBES] for name, each in own.items()}
        try:
            built = builder(int(values["steps"].real) if "steps" in values else None, **_arguments(builder, values))
        except InputError as error:
            errors.append(error)
            continue
        if isinstance(built, Model):
            return own, True
        with contextlib.suppress(InputError):
            as_method(built)
            return own, False
        errors.append(InputError(f"{builder.name} must return a pepfix.Model or a table, not {excerpt(built)}"))
    raise errors[0]


def _axes(steps: Any, step: Any, inertia: Any, parameters: Mapping[str, Any] | None) -> dict[str, list[Exact]]:
    if not isinstance(parameters, Mapping | None):
        raise InputError("the parameters must be a mapping such as {'q': [0.5, 0.9]}")
    given = {name: each for name, each in zip(_OWN, (steps, step, inertia), strict=True) if each is not None}
    for name in parameters or {}:
        if name in given:
            raise InputError(f"the values of {name} are given twice")
        if not (isinstance(name, str) and name.isidentifier()) or name in _RESERVED:
            raise InputError(f"{excerpt(name)} cannot name a parameter; use a name such as q, mu or L")
    axes = {name: values_of(values, name) for name, values in {**given, **(parameters or {})}.items()}
    for count in axes.get("steps", ()):
        whole = isinstance(count, Fraction) and count.denominator == 1
        whole_number(int(count.real) if whole else exact_text(count), "the number of steps", 0, MAX_RECURRENCE_STEPS)
    return axes


def grid_points(
    methods: Any,
    steps: Any,
    step: Any,
    inertia: Any,
    operator: Any,
    parameters: Mapping[str, Any] | None,
    linear: bool = False,
) -> list[GridPoint]:
    """Every combination. A method gets one point where it has no use for a parameter."""
    if linear:
        return _without_steps(methods, steps, step, inertia, operator, parameters)
    axes = _axes(steps, step, inertia, parameters)
    templates = list(dict.fromkeys(map(str, operator))) if isinstance(operator, list | tuple) else [str(operator)]
    operators = list(_operators(templates, {name: values for name, values in axes.items() if name not in _OWN}))
    if not operators:
        raise InputError("give at least one operator class")

    points: list[GridPoint] = []
    unused, sources = set(axes), _labelled(methods, axes)
    for label, source in sources:
        own, is_model = (
            _builder_axes(source, axes) if isinstance(source, Builder) else (_method_axes(label, source, axes), False)
        )
        for template, filled, choice in [(MODEL, MODEL, {})] if is_model else operators:
            rest = {name: values for name, values in own.items() if name not in choice}
            unused -= {*own, *choice}
            _check_size(len(points) + math.prod(map(len, rest.values())))
            for values in itertools.product(*rest.values()):
                points.append(GridPoint(label, source, template, filled, dict(zip(rest, values, strict=True)) | choice))
    if (
        unused
        and all(isinstance(source, Builder) for _, source in sources)
        and isinstance(first := sources[0][1], Builder)
    ):
        first.require(sorted(unused - {"steps"}), with_steps="steps" in axes)
    if unused - set(_OWN):
        raise InputError(
            f"the parameter {excerpt(min(unused - set(_OWN)))} is in no operator class; name it as in lipschitz:q"
        )
    if unused:
        raise InputError(f"values were given for the {min(unused)}, but none of the methods has one")
    return points


def _without_steps(methods: Any, steps: Any, *rest: Any) -> list[GridPoint]:
    """The grid of a linear rate."""
    if steps is not None:
        raise InputError("a linear rate holds for every number of steps, so give none")
    points = grid_points(methods, _PROBED_STEPS, *rest)
    if others := [point.label for point in points if point.operator != MODEL]:
        raise InputError(f"a linear rate needs a builder of models, and {excerpt(others[0])} is none")
    return [replace(point, values={k: v for k, v in point.values.items() if k != "steps"}) for point in points]
