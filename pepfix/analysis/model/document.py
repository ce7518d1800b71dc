"""A model, its multipliers and a run, written as the parts of a certificate of version 2."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq_mat

from pepfix.analysis.exact.squares import exact_squares, rounded_squares
from pepfix.checkers import fields, semidefinite
from pepfix.checkers import model as model_checker
from pepfix.errors import InputError
from pepfix.models.algebra import Constraint, MatrixConstraint, Point, Scalar
from pepfix.models.classes import Condition
from pepfix.models.linear import base_of
from pepfix.models.statement import Record, Statement
from pepfix.models.tape import Expansion, Row
from pepfix.rationals import decimal_text, rounded, to_flint

Label = tuple[Any, ...]
"""(record's number, condition's name, i, j), ("measure", k), or ("assumption", k), with i ≥ j if it is a matrix."""

_FEW = 8
SHORT_BITS = 20


@dataclass(frozen=True)
class ExactRun:
    """The coordinates of each basis vector, and the scalars. ⟨u, v⟩ is Σ weights[k] · u[k] · v[k]; the default is 1."""

    points: Sequence[Sequence[Any]]
    scalars: Sequence[Any] = ()
    weights: Sequence[Any] | None = None


def text(value: Any) -> str:
    return value if isinstance(value, str) else str(to_flint(value))


def with_decimals(value: Any) -> Any:
    """A rounded half of a certificate, with its fractions as decimals wherever those are shorter."""
    if isinstance(value, dict):
        return {key: item if key in ("squares", "kernel") else with_decimals(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(with_decimals, value))
    if isinstance(value, str) and "/" in value and len(value) < 400:
        number = fields.rational(value)
        decimal = decimal_text(rounded(number, len(value)))
        return decimal if len(decimal) < len(value) and fields.rational(decimal) == number else value
    return value


class _Vectors:
    """Numbers the vectors that the model names, and the sums that they share, so that the file is linear in size."""

    def __init__(self, statement: Statement, named: Iterable[int]) -> None:
        self.order, self.sums = max(statement.order, 1), list[list[list[Any]]]()
        nodes, uses, ordered = statement.nodes, Counter[int](), []
        pending = [(node, False) for node in sorted(set(named), reverse=True)]
        kept, seen = {node for node, _ in pending}, set()
        while pending:
            node, done = pending.pop()
            if done:
                ordered.append(node)
            elif node not in seen and not isinstance(parts := nodes[node], int):
                seen.add(node)
                uses.update(other for _, other in parts)
                pending += [(node, True), *((other, False) for _, other in parts)]
        self._rows, self._known = Expansion(nodes), dict[Any, int]()
        for node in ordered:
            if node in kept or (uses[node] > 1 and len(self._rows[node].numerators) > 2):
                self._rows.rows[node] = Row({self.index(node): 1})

    def index(self, node: int, scale: Any = 1) -> int:
        terms = tuple(sorted((k, Fraction(scale * w)) for k, w in self._rows[node].coefficients().items()))
        if len(terms) == 1 and terms[0][1] == 1:
            return terms[0][0]
        if terms not in self._known:
            self._known[terms] = self.order + len(self.sums)
            self.sums.append([[k, text(weight)] for k, weight in terms])
        return self._known[terms]

    def point(self, point: Point) -> int:
        return self.index(point.node, point.scale)

    def quantity(self, scalar: Scalar) -> dict[str, Any]:
        products = [[self.index(u), self.index(v), text(w)] for (u, v), w in scalar.products.items()]
        return _quantity(products, scalar.values.items(), scalar.constant)


def _quantity(products: list[Any], values: Iterable[tuple[int, Any]], constant: Any) -> dict[str, Any]:
    parts = {
        "products": products,
        "values": [[k, text(w)] for k, w in values if w],
        "constant": constant and text(constant),
    }
    return {key: part for key, part in parts.items() if part}


def _template(condition: Condition) -> dict[str, Any]:
    assert not condition.offset
    totals = Counter[tuple[int, int]]()
    for left, right in condition.products:
        for a in range(4):
            for b in range(4):
                totals[min(a, b), max(a, b)] += left[a] * right[b]
    products = [[a, b, text(weight)] for (a, b), weight in totals.items() if weight]
    single = {"single": True} if condition.over == "points" else {}
    return _quantity(products, enumerate(condition.values), condition.constant) | single


def _class(record: Record, vectors: _Vectors) -> dict[str, Any]:
    class_ = record.class_
    item: dict[str, Any] = {"name": record.name, "kind": class_.certificate_kind}
    item |= {key: text(value) for key, value in class_.parameters.items()}
    if class_.linear:
        item["base"] = base_of(record)
    if class_.stated:
        item["stated"] = [_template(condition) for condition in class_.stated]
    item["evaluations"] = [
        {"x": vectors.point(x), "g": vectors.point(g)}
        | ({"f": vectors.quantity(f)} if class_.kind == "function" else {})
        for x, g, f in record.evaluations
    ]
    return item


def listed_assumptions(statement: Statement) -> list[Constraint | MatrixConstraint]:
    """Those of the file. What follows from a linear class is left out, since the checker builds that itself."""
    assumed: list[Constraint | MatrixConstraint] = [*statement.assumptions, *statement.matrices]
    return [item for item in assumed if item.derived is None]


def _assumption(item: Constraint | MatrixConstraint, vectors: _Vectors) -> dict[str, Any]:
    mark = {} if item.imported is None else {"imported": item.imported}
    if isinstance(item, Constraint):
        return {"relation": "==" if item.is_equality else ">=", "quantity": vectors.quantity(item.scalar)} | mark
    rows = [[vectors.quantity(entry) for entry in row[: i + 1]] for i, row in enumerate(item.entries)]
    return {"relation": "semidefinite", "matrix": rows} | mark


def _named_nodes(statement: Statement) -> Iterator[int]:
    scalars = list(statement.measures)
    for item in listed_assumptions(statement):
        scalars += [item.scalar] if isinstance(item, Constraint) else itertools.chain(*item.entries)
    for record in statement.records:
        for x, g, f in record.evaluations:
            yield from (x.node, g.node)
            scalars.append(f)
    yield from (node for scalar in scalars for pair in scalar.products for node in pair)


def model_document(statement: Statement) -> dict[str, Any]:
    """The certificate without its bounds. Basis vectors, scalars, evaluations and assumptions keep their numbers."""
    if statement.tape.has_symbols:
        raise InputError("a certificate needs numbers, and the model has symbols")
    vectors = _Vectors(statement, _named_nodes(statement))
    classes = [_class(record, vectors) for record in statement.records]
    assumptions = [_assumption(item, vectors) for item in listed_assumptions(statement)]
    measures = [vectors.quantity(measure) for measure in statement.measures]
    sizes = {"order": vectors.order, "scalars": statement.scalars, "vectors": vectors.sums}
    parts = {"classes": classes, "assumptions": assumptions, "measures": measures}
    return {"format": "pepfix-certificate", "version": 2} | sizes | parts


def listed_multipliers(claim: model_checker.Claim, multipliers: Mapping[Label, Any]) -> dict[str, Any]:
    """The lists of the upper bound. A single measure has weight 1, unless it is given another."""
    assumed = [[["0"] * (i + 1) for i in range(condition.order)] for condition in claim.assumptions]
    measures, pairs = {0: "1"} if len(claim.measures) == 1 else {}, []
    for label, value in multipliers.items():
        if label[0] == "measure":
            measures[label[1]] = text(value)
        elif label[0] == "assumption":
            k, i, j = (*label[1:], 0, 0)[:3]
            assumed[k][i][j] = text(value)
        elif value:
            pairs.append([*label, text(value)])
    weights = [[k, weight] for k, weight in sorted(measures.items()) if weight != "0"]
    listed = [rows if len(rows) > 1 else rows[0][0] for rows in assumed]
    return {"measures": weights, "assumptions": listed, "multipliers": sorted(pairs)}


def null_rows(form: fmpq_mat) -> fmpq_mat:
    """A basis of the vectors on which the form vanishes, in echelon form."""
    vectors, count = form.numer_denom()[0].nullspace()
    return fmpq_mat(count, form.nrows(), vectors.transpose().entries()[: count * form.nrows()]).rref()[0]


def semidefinite_hints(form: fmpq_mat, kernel: fmpq_mat | None = None, most_digits: int = 0) -> dict[str, Any] | None:
    """The squares and the kernel that show the form semidefinite, or None if none are found."""
    height = max(entry.height_bits() for entry in form.entries())
    if kernel is None and form.nrows() <= 4 * _FEW and (squares := exact_squares(form, 64 + 4 * height)) is not None:
        return {"squares": squares}
    kernel = null_rows(form) if kernel is None else kernel
    if (indices := semidefinite.free_indices(form, kernel)) is None:
        return None
    if len(indices) <= _FEW and (squares := exact_squares(form, 200)) is not None:
        return {"squares": squares}
    hint = {"kernel": [list(map(str, row)) for row in kernel.tolist()]} if kernel.nrows() else {}
    digits = 20
    while (squares := rounded_squares(form, indices, digits)) is None:
        if digits > (most_digits or 40 + height):
            return None
        digits *= 2
    return hint | {"squares": squares}


def listed_run(run: ExactRun) -> dict[str, Any]:
    weights = [1] * max(map(len, run.points), default=0) if run.weights is None else run.weights
    points = [list(map(text, row)) for row in run.points] or [[]]
    return {"weights": list(map(text, weights)), "points": points, "scalars": list(map(text, run.scalars))}
