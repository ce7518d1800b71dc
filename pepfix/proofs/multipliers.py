"""The multipliers of a certificate that has passed the checker, under the keys of `Certificate.multipliers`."""

from collections.abc import Iterator
from typing import Any

from pepfix.checkers import chain, model_claim, model_table

Listed = Iterator[tuple[tuple[Any, ...], str]]


def listed_multipliers(document: Any) -> Listed:
    return {1: _of_table, 2: _of_model, 3: _of_chain}[document["version"]](document)


def _of_table(document: Any) -> Listed:
    """Each with its pair, and with its inequality's name if the class has two."""
    for name in "multipliers", "monotone", "cocoercive":
        for i, j, value in document["upper"].get(name, []):
            yield (i, j, *[name] * (name != "multipliers")), value


def _of_model(document: Any) -> Listed:
    """A table's pairs are numbered as its points are, with "*" for the solution."""
    upper, classes, points, several = document["upper"], document["classes"], [], False
    if "table" in document:
        claim = model_table.TableClaim(document)
        points, several = model_table.point_numbers(claim), len(claim.classes[0].conditions) > 1
    for number, name, i, j, value in upper.get("multipliers", []):
        yield (points[i], points[j], *[name] * several) if points else (classes[number]["name"], name, i, j), value
    for k, given in enumerate(upper.get("assumptions", [])):
        if isinstance(given, list):
            yield from ((("assumption", k, *pair), value) for pair, value in model_claim.triangle(given).items())
        else:
            yield ("assumption", k), given
    yield from ((("measure", k), value) for k, value in upper.get("measures", []) if len(document["measures"]) > 1)


def _of_chain(document: Any) -> Listed:
    """A table's pairs are numbered as its points are. A model's are under (class, inequality, stage, stage)."""
    upper, stages, is_table = document["upper"], document["stages"], "criterion" in document
    points = {stage: i for i, stage in reversed(list(enumerate(chain.Claim(document).points if is_table else ())))}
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
