"""A model's certificate that names a step table and a question, and the proof that its model is that table's.

The model has one class, whose first two evaluations are at x* and x₀. The residual is F x = g, or g + μ(x − x*) for a
sector, whose g is then cocoercive. The table's points are worked out from these, and must be the evaluated ones in
their order. The model may tie nothing else: x₀ − x*, the g and the values must be independent. It must assume
initial ≤ 1 and measure the criterion.

With μ = L the class has a single member, F x = μ(x − x*). Then the bounds are compared with the rate itself.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from pepfix.checkers import model, model_words
from pepfix.checkers.fields import Malformed, Refuted, field, limit_size, rational
from pepfix.checkers.model_claim import Claim, Quantity, combination
from pepfix.checkers.questions import KINDS, Question
from pepfix.checkers.table import step_table

_ZERO, _ONE = fmpq(0), fmpq(1)
_NO_VALUE = Quantity([], [], _ZERO)


class Point(NamedTuple):
    """x − x* and F x as rows of coefficients on the basis, and f(x) − f*."""

    x: fmpq_mat
    F: fmpq_mat
    gap: Quantity


class Expected(NamedTuple):
    """A quantity of the table: Σ w⟨row, row⟩, and a rest in the model's scalars."""

    products: Sequence[tuple[fmpq, fmpq_mat, fmpq_mat]] = ()
    rest: Quantity = _NO_VALUE


def _question(document: Any) -> Question:
    kind, _, listed = field(document, "operator", str).partition(":")
    values = tuple(rational(text) for text in listed.split(",")) if listed else ()
    question = Question(kind, values, field(document, "criterion", str), field(document, "initial", str))
    if not question.is_admissible:
        raise Malformed("the operator, the criterion and the initial condition are no question about a table")
    return question


class TableClaim(Claim):
    def __init__(self, document: Any) -> None:
        super().__init__(document)
        self.texts, self.question = field(document, "table", list), _question(document)
        self.operator = document["operator"]
        self.table = step_table(self.texts, is_complex=False)
        self.mu, self.L = map(fmpq, self.question.sector)
        limit_size(len(self.table) ** 3 // 8, [self.mu, *(step for row in self.table for step, _ in row)])

    def row(self, vector: int) -> fmpq_mat:
        return fmpq_mat(1, self.order, [self.rows[vector, j] for j in range(self.order)])


def words(claim: TableClaim) -> dict[str, Any]:
    named = {"table": claim.texts, "operator": claim.operator}
    return model_words.words(claim) | claim.question.words(len(claim.texts)) | named


def _require(holds: bool, part: str) -> None:
    if not holds:
        raise Refuted(f"the model is not that of the table and the question: {part}")


def _slope(claim: TableClaim) -> fmpq:
    """The s in F x = g + s(x − x*), once the model's class is found to be the question's."""
    family, mu, L, slope = KINDS[claim.question.kind], claim.mu, claim.L, _ZERO
    if family.members == "functions":
        accepted = [("function", {"mu": mu, "L": L})]
    elif family.members == "monotone":
        accepted = [("operator", {"monotone": mu, "lipschitz": L})]
    elif family.split:
        accepted = [("operator", {"monotone": mu, "comonotone": 1 / L})]
        accepted += [("operator", {"comonotone": 1 / L})] * (mu == 0)
    else:
        accepted, slope = [("operator", {"comonotone": 1 / (L - mu)})], mu
    _require(len(claim.classes) == 1, "it must have one class")
    [class_] = claim.classes
    _require((class_.kind, class_.given) in accepted and not class_.stated, "its class differs")
    return slope


def _points(claim: TableClaim) -> tuple[list[Point], list[int]]:
    """The distinct points of the table, which are the evaluations after that at x*, and which of them each xᵢ is."""
    slope, class_ = _slope(claim), claim.classes[0]
    _require(len(class_.points) > 1 and not any(claim.row(class_.points[0][1]).entries()), "it must begin with a zero")
    solution, points = claim.row(class_.points[0][0]), list[Point]()
    for (x, g), value in zip(class_.points[1:], class_.values[1:], strict=True):
        move = claim.row(x) - solution
        points.append(Point(move, claim.row(g) + move * slope, combination([(_ONE, value), (-_ONE, class_.values[0])])))
    free = [points[0].x, *(point.F for point in points)]
    _require(fmpq_mat([row.entries() for row in free]).rank() == len(free), "its vectors are not independent")
    if class_.kind == "function":
        scalars = {value.values[0][0] for value in class_.values if [w for _, w in value.values] == [1]}
        is_plain = not any(value.products or value.constant for value in class_.values)
        _require(is_plain and len(scalars) == len(class_.values), "its values are not independent")
    visited: list[int] = []
    for i, row in enumerate(claim.table):
        x = sum((points[j].F * -step for j, (step, _) in zip(visited, row, strict=True) if step), points[0].x)
        reach = points[: max(visited, default=-1) + 2]
        visited.append(next((j for j, point in enumerate(reach) if point.x == x), -1))
        _require(visited[-1] >= 0, f"it does not evaluate the point of row {i}")
    _require(max(visited) == len(points) - 1, "it evaluates more points")
    return points, visited


def _quantities(name: str, points: list[Point]) -> list[Expected]:
    """A criterion on the run through these points. The least of the quantities counts."""
    x, F, gap = points[-1]
    if name == "best-residual":
        distinct = {id(point): point for point in points}.values()
        return [Expected([(_ONE, point.F, point.F)]) for point in distinct]
    if name == "residual-sum":
        return [Expected([(_ONE, point.F, point.F) for point in points])]
    if name == "value":
        return [Expected(rest=gap)]
    return [Expected([(_ONE, x if name == "distance" else F, F if name == "residual" else x)])]


def _is_same(claim: TableClaim, found: Quantity, expected: Expected) -> bool:
    rest = combination([(_ONE, found), (-_ONE, expected.rest)])
    products = [(w, claim.row(u), claim.row(v)) for u, v, w in rest.products]
    products += [(-w, u, v) for w, u, v in expected.products]
    if rest.values or rest.constant or not products:
        return not (rest.values or rest.constant)
    left = fmpq_mat([row.entries() for w, u, v in products for row in (u * w, v * w)])
    right = fmpq_mat([row.entries() for _, u, v in products for row in (v, u)])
    if right.nrows() < claim.order:
        # A form vanishes if it does on the span of its own vectors, which is the cheaper test if they are few.
        left, right = left * right.transpose(), right * right.transpose()
    return not any((left.transpose() * right).entries())


def _compare(claim: TableClaim) -> None:
    points, visited = _points(claim)
    [initial] = _quantities(claim.question.initial, points[:1])
    one_less = combination([(_ONE, Quantity([], [], _ONE)), (-_ONE, initial.rest)])
    assumed = [Expected([(-w, u, v) for w, u, v in initial.products], one_less)]
    if claim.question.kind == "smooth":
        # With these, the points lie on a function whose global minimum is at x* (Drori and Shamir, 2020).
        assumed += [Expected([(-1 / (2 * claim.L), point.F, point.F)], point.gap) for point in points]
    shown = model_words.shown_assumptions(claim).values()
    _require(all(condition.relation == ">=" for condition in shown), "its assumptions differ")
    measured = _quantities(claim.question.criterion, [points[j] for j in visited])
    for part, found, expected in (
        ("assumptions", [condition.entry(0, 0) for condition in shown], assumed),
        ("measures", claim.measures, measured),
    ):
        _require(len(found) == len(expected), f"its {part} differ")
        _require(all(_is_same(claim, *pair) for pair in zip(found, expected, strict=True)), f"its {part} differ")


def _rate_of_single_member(claim: TableClaim) -> fmpq:
    mu, run = claim.mu, list[fmpq]()
    for row in claim.table:
        run.append(1 - mu * sum((step * x for (step, _), x in zip(row, run, strict=True)), _ZERO))
    sizes = {"distance": _ONE, "inner": mu, "value": mu / 2}
    criterion, initial, squares = claim.question.criterion, claim.question.initial, [x * x for x in run]
    measured = {"residual-sum": sum(squares), "best-residual": min(squares)}.get(criterion, squares[-1])
    return measured * sizes.get(criterion, mu * mu) / sizes.get(initial, mu * mu)


def point_numbers(claim: TableClaim) -> list[int | str]:
    """For each evaluation, the first i at which it is xᵢ, or "*". With a single member there are none to number."""
    if claim.mu == claim.L:
        return []
    points, visited = _points(claim)
    return ["*", *map(visited.index, range(len(points)))]


def proven(claim: TableClaim, upper: Any, lower: Any) -> tuple[Any, Any]:
    """The model's bounds, once they are shown to be the table's."""
    below, above = model.proven(claim, upper, lower)
    if claim.mu != claim.L:
        _compare(claim)
    else:
        rate = _rate_of_single_member(claim)
        holds_below = below == -math.inf or (below != math.inf and below <= rate)
        holds_above = above == math.inf or (above != -math.inf and rate <= above)
        _require(holds_below and holds_above, "its bounds do not hold for the table")
    return below, above
