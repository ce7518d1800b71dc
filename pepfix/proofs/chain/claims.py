"""What a certificate of version 3 is about, read from the very fields that its checker reads."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from pepfix.analysis.operators import OperatorClass, class_of_sector, operator_class
from pepfix.analysis.question import Question
from pepfix.checkers import chain as chain_checker
from pepfix.checkers import fields
from pepfix.errors import InputError
from pepfix.methods.named import named_method
from pepfix.methods.numbers import ComplexFraction, Exact, exact_text
from pepfix.methods.recurrence import Recurrence, Residues, schedule_recurrence, step_of, without_repeats
from pepfix.methods.table import Method
from pepfix.proofs.rationals import to_fraction

_SHOWN_STEPS = 12


class Points:
    """The points x₀, …, xₙ of a certificate about a table, to compare with those of a method."""

    def __init__(self, document: Any) -> None:
        self._residues, self._numbers = Residues(), dict[str, Exact]()
        self._points: list[tuple[int, int]] = []
        self.newest: list[Exact] = []
        """The step on the newest residual in each of x₁, …, xₙ."""
        state: list[tuple[int, int]] = []
        rows: list[list[Exact]] = []
        for k, stage in enumerate(document["stages"]):
            vectors = [*state, self._residues.drawn(k)]
            if k:
                x = self._row(stage["x"])
                self._points.append(self._residues.total(list(zip(x, vectors, strict=True))))
                self.newest += [-sum((a * row[-1] for a, row in zip(x, rows, strict=False) if a), Fraction(0))] * (
                    k > 1
                )
            rows = list(map(self._row, stage["state"]))
            state = [self._residues.total(list(zip(row, vectors, strict=True))) for row in rows]

    def _row(self, texts: list[str]) -> list[Exact]:
        for text in texts:
            if text not in self._numbers:
                real, imag = map(to_fraction, fields.numbers([[text]], True)[0][0])
                self._numbers[text] = ComplexFraction(real, imag) if imag else real
        return [self._numbers[text] for text in texts]

    def first_difference(self, recurrence: Recurrence) -> int | None:
        pairs = enumerate(zip(self._points, self._residues.points(recurrence), strict=True))
        return next((i for i, (own, other) in pairs if own != other), None)

    def name(self, contraction: Fraction | None) -> str | None:
        if self.newest and self.first_difference(schedule_recurrence(self.newest)) is None:
            if len(set(self.newest)) == 1:
                return "picard" if self.newest[0] == 1 else f"km with the step {exact_text(self.newest[0])}"
            shown = ", ".join(map(exact_text, self.newest[:_SHOWN_STEPS])) + ", ..." * (len(self.newest) > _SHOWN_STEPS)
            return f"km with the schedule {shown}"
        for name in "halpern", "dual-halpern", "oc-halpern", "dual-oc-halpern":
            with contextlib.suppress(InputError):
                make = named_method(name, len(self.newest), contraction=contraction)._source.recurrence
                if make and self.first_difference(make()) is None:
                    return name
        return None


def table_difference(document: Any, method: Method) -> str | None:
    if "criterion" not in document:
        return "it is not about a step table"
    if (steps := len(stages := chain_checker.point_stages(document)) - 1) != method.steps:
        return f"the number of steps is {steps} in the certificate and {method.steps} in the table"
    recurrence = method._recurrence_within() or tuple(step_of([], list(enumerate(row))) for row in method.rows)
    recurrence, point_of = without_repeats(recurrence)
    row = next((i for i, (stage, point) in enumerate(zip(stages, point_of, strict=True)) if stage != point + 1), None)
    if row is None and (point := Points(document).first_difference(recurrence)) is not None:
        row = point_of.index(point)
    return None if row is None else f"row {row} of the table differs"


def table_class(class_: chain_checker.Class) -> OperatorClass:
    given = {key: to_fraction(value) for key, value in class_.given.items()}
    if class_.kind == "sector":
        return class_of_sector(given["mu"], given["L"], split=False)
    if given.keys() == {"monotone", "comonotone"} and given["comonotone"] > 0:
        return class_of_sector(given["monotone"], 1 / given["comonotone"], split=True)
    if given.keys() == {"monotone", "lipschitz"} and not given["monotone"]:
        return operator_class(f"monotone-lipschitz:{exact_text(given['lipschitz'])}")
    if given.keys() == {"mu", "L"}:
        name = f"smooth-strongly-convex:{exact_text(given['mu'])}," if given["mu"] else "smooth-convex:"
        return operator_class(name + exact_text(given["L"]))
    raise InputError("the certificate is about a table, but its class is none of those that a table can have")


def class_words(class_: chain_checker.Class) -> str:
    parameters = ", ".join(f"{key} = {exact_text(to_fraction(value))}" for key, value in class_.given.items())
    return {"function": "a function", "operator": "an operator", "sector": "an operator in the sector"}[class_.kind] + (
        f" with {parameters}" * bool(parameters)
    )


def chain_claim(document: Any) -> dict[str, Any]:
    """The claim of a well-formed certificate, with the keys of version 1, and `recurrence`."""
    classes, stages = [chain_checker.Class(item) for item in document["classes"]], document["stages"]
    recurrence = {"stages": len(stages), "state": max(len(stage["state"]) for stage in stages)}
    claim = {"table": None, "recurrence": recurrence | {"classes": list(map(class_words, classes))}}
    if "criterion" not in document:
        absent = dict.fromkeys(("steps", "method", "operator_inequality", "operator_meaning"))
        asked = {"operator": "model", "criterion": "measure", "initial": "assumptions", "inequality": "measure <= rate"}
        return claim | absent | asked
    operator, steps = table_class(classes[0]), len(chain_checker.point_stages(document)) - 1
    return claim | {
        "steps": steps,
        "method": None if steps > len(stages) - 2 else Points(document).name(operator.contraction),
        "operator": operator.name,
        "operator_inequality": operator.definition,
        "operator_meaning": operator.words,
        "criterion": document["criterion"],
        "initial": document["initial"],
        "inequality": Question(operator, document["criterion"], document["initial"]).inequality(steps, "rate"),
    }


def chain_fields(document: Any) -> dict[str, Any]:
    """The fields that the checker reads, each with those that it reads inside, or with a function that gives them."""
    is_table, has_run = "criterion" in document, "slopes" in document["lower"]
    own = ("kept", "state", *(() if is_table else ("terms", "values")))
    asked = ("criterion", "initial", "repeats") if is_table else ("assumptions", "measures")
    return dict.fromkeys(("format", "version", "complex", *asked), ()) | {
        "classes": lambda item: ("kind", *chain_checker.PARAMETERS[item["kind"]]),
        "stages": lambda stage: (*own, "class", "x") if "class" in stage else own,
        "upper": {"bound": (), "last": (), "weights": (), "stages": ("potential", "pairs")},
        "lower": ("bound", *(("start", "slopes", "offsets") if has_run else ())),
    }


def chain_multipliers(document: Any) -> Iterator[tuple[tuple[Any, ...], str]]:
    """A table's pairs are numbered as its points are. A model's are under (class, inequality, stage, stage)."""
    upper, stages, is_table = document["upper"], document["stages"], "criterion" in document
    points = {
        stage: i for i, stage in reversed(list(enumerate(chain_checker.point_stages(document) if is_table else ())))
    }
    several = document["classes"][0]["kind"] == "operator"
    for name, i, j, weight in (pair for stage in upper["stages"] for pair in stage.get("pairs", [])):
        if is_table:
            ends = [end if end == "*" else points[end] for end in (i, j)]
            ends = ends[::-1] if i == "*" and name != "curvature" else ends
            yield (*ends, *["cocoercive" if name == "comonotone" else name] * several), weight
        else:
            yield (stages[i if j == "*" else j]["class"], name, i, j), weight
    count = 1 if is_table else len(document["assumptions"])
    if not is_table:
        yield from ((("assumption", k), weight) for k, weight in enumerate(upper["weights"][:count]))
    if len(upper["weights"]) > count + 1:
        yield from ((("measure", k), weight) for k, weight in enumerate(upper["weights"][count:]))
