"""The claim of a model's certificate, version 2.

The unknowns are `order` basis vectors and some scalars. Every other vector is a combination of earlier ones, and a
quantity is Σ w⟨u, v⟩ + Σ w · scalar + constant. Each class lists its evaluations (x, g, f), and its inequalities are
built here from its parameters. The rate is the supremum of the least measure, under these and the assumptions.
"""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from pepfix.checkers import classes, fields, semidefinite
from pepfix.checkers.classes import NONLINEAR, PARAMETERS, WITH_VALUES, Inequality
from pepfix.checkers.fields import Malformed, field, limit_size, rational

MAX_ORDER = 2100
MAX_VECTORS = 3 * MAX_ORDER
MAX_SCALARS = 100_000
MAX_INEQUALITIES = 5_000_000


class Quantity(NamedTuple):
    products: list[tuple[int, int, fmpq]]
    values: list[tuple[int, fmpq]]
    constant: fmpq


class Condition(NamedTuple):
    """Each entry (i, j) is `>=` 0, or `==` 0, or their symmetric matrix is `semidefinite`."""

    relation: str
    order: int
    entry: Callable[[int, int], Quantity]
    has_pair: Callable[[int, int], bool] = operator.ge

    def pairs(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.order) for j in range(self.order) if self.has_pair(i, j)]


def entries(rows: Any, *limits: int) -> list[Any]:
    """Lists of indices, each below its limit, that end in a weight."""
    if type(rows) is not list:
        raise Malformed(f"{rows!r:.40} is not a list of terms")
    for row in rows:
        if type(row) is not list or len(row) != len(limits) + 1 or not all(map(is_index, row, limits)):
            raise Malformed(f"{row!r:.60} is not a list of indices below {limits} and then a weight")
    return [(*row[:-1], rational(row[-1])) for row in rows]


def is_index(value: Any, limit: int) -> bool:
    return type(value) is int and 0 <= value < limit


def quantity(item: Any, vectors: int, scalars: int) -> Quantity:
    if not isinstance(item, dict):
        raise Malformed(f"{item!r:.40} is not a quantity, with products, values and a constant")
    products, values = entries(item.get("products", []), vectors, vectors), entries(item.get("values", []), scalars)
    constant = rational(item.get("constant", "0"))
    limit_size(len(products) + len(values), [term[-1] for term in products + values])
    return combination([(fmpq(1), Quantity(products, values, constant))])


def template(inequality: Inequality) -> Quantity:
    """A class's inequality as a quantity in the vectors xᵢ, gᵢ, xⱼ, gⱼ and the scalars fᵢ, fⱼ."""
    pairs = itertools.product(range(4), repeat=2)
    products = [(a, b, fmpq(sum(w * u[a] * v[b] for w, u, v in inequality.products))) for a, b in pairs]
    values = [(0, fmpq(inequality.values)), (1, fmpq(-inequality.values))] if inequality.values else []
    return Quantity([term for term in products if term[2]], values, fmpq(inequality.constant))


class Class:
    """A function, set or operator: its evaluations, and its conditions by name."""

    def __init__(self, item: Any, vectors: int, scalars: int, before: "Class | None") -> None:
        self.name, self.kind = field(item, "name", str), field(item, "kind", str)
        if self.kind not in PARAMETERS:
            raise Malformed(f"unknown kind of class {self.kind!r:.40}")
        self.given = given = {key: rational(item[key]) for key in PARAMETERS[self.kind] if key in item}
        limit_size(MAX_VECTORS, list(given.values()))
        if classes.lacks_parameters(self.kind, given) or classes.is_empty(self.kind, given):
            raise Malformed("the parameters of a class are incomplete, or leave it empty")
        self.points, self.values, has_values = [], [], self.kind in WITH_VALUES
        for point in field(item, "evaluations", list):
            if not (is_index(field(point, "x", int), vectors) and is_index(field(point, "g", int), vectors)):
                raise Malformed(f"an evaluation names a vector beyond the {vectors} that there are")
            self.points.append((point["x"], point["g"]))
            self.values.append(quantity(field(point, "f", dict) if has_values else {}, vectors, scalars))
        self.conditions: dict[str, Condition] = {}
        self.inequalities = classes.inequalities(self.kind, given)
        if self.kind in NONLINEAR:
            for name, inequality in self.inequalities.items():
                self.add(name, template(inequality), is_single=inequality.is_single)
        else:
            self.base = field(item, "base", int)
            self.add_linear(before)
        self.stated = [
            (quantity(own, 4, 2 * has_values), field(own, "single", bool, False))
            for own in field(item, "stated", list, [])
        ]
        """A user's own inequalities, each with whether it holds for i = j, and not for i ≠ j."""
        for count, (own, is_single) in enumerate(self.stated, 1):
            self.add(f"stated-{count}", own, is_single=is_single)
        self.is_exact = classes.is_exact(self.kind, given, len(self.points), is_stated=bool(self.stated))

    def between(self, inequality: Quantity, i: int, j: int) -> Quantity:
        vectors, own = (*self.points[i], *self.points[j]), (self.values[i], self.values[j])
        products = [(vectors[a], vectors[b], weight) for a, b, weight in inequality.products]
        products += [(u, v, factor * w) for k, factor in inequality.values for u, v, w in own[k].products]
        values = [(index, factor * w) for k, factor in inequality.values for index, w in own[k].values]
        return Quantity(products, values, sum((w * own[k].constant for k, w in inequality.values), inequality.constant))

    def add(self, name: str, inequality: Quantity, *, is_single: bool, relation: str = ">=") -> None:
        entry, has_pair = functools.partial(self.between, inequality), operator.eq if is_single else operator.ne
        self.conditions[name] = Condition(relation, len(self.points), entry, has_pair)

    def column(self, i: int) -> list[tuple[tuple[int, int], int]]:
        """Evaluation i less the `base` one. The base itself is 0 for a quadratic, and stays for a linear operator."""
        return [(self.points[i], 1), *[(self.points[self.base], -1)] * (i != self.base or self.kind == "quadratic")]

    def between_columns(self, inequality: Quantity, other: "Class", i: int, j: int) -> Quantity:
        """A linear class's inequality, between its column i and the other class's column j."""
        terms = itertools.product(self.column(i), other.column(j), inequality.products)
        products = [(left[a], right[b - 2], s * t * weight) for (left, s), (right, t), (a, b, weight) in terms]
        return Quantity(products, [], fmpq(0))

    def add_linear(self, before: "Class | None") -> None:
        """XᵀG = ±GᵀX and (G − μX)ᵀ(LX − G) ⪰ 0, for the matrices of the columns."""
        count, other = len(self.points), before if self.kind == "transpose" else self
        if other is None or (other is not self and (other.kind, other.given) != ("linear", self.given)):
            raise Malformed("a transpose must follow a linear operator with the same L")
        if not is_index(self.base, max(count, 1)):
            raise Malformed("the base of a linear class must be one of its evaluations")
        own = {name: template(inequality) for name, inequality in self.inequalities.items()}
        spectrum = functools.partial(self.between_columns, own["spectrum"], self)
        self.conditions["spectrum"] = Condition("semidefinite", count, spectrum)
        if "adjoint" in own:
            adjoint, others = functools.partial(self.between_columns, own["adjoint"], other), len(other.points)
            self.conditions["adjoint"] = Condition(
                "==", max(count, others), adjoint, lambda i, j: i < count and j < others
            )
        if "value" in own:
            self.add("value", own["value"], is_single=False, relation="==")


def combination(parts: Iterable[tuple[fmpq, Quantity]]) -> Quantity:
    products: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
    values: dict[int, fmpq] = defaultdict(fmpq)
    constant = fmpq(0)
    for factor, part in parts:
        for u, v, weight in part.products:
            products[u, v] += factor * weight
        for index, weight in part.values:
            values[index] += factor * weight
        constant += factor * part.constant
    return Quantity([(*pair, w) for pair, w in products.items() if w], [x for x in values.items() if x[1]], constant)


def triangle(rows: Any) -> dict[tuple[int, int], Any]:
    if type(rows) is not list or not rows or any(type(r) is not list or len(r) != i for i, r in enumerate(rows, 1)):
        raise Malformed("a symmetric matrix is given by its lower triangle, with i entries in row i")
    return {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row)}


def is_semidefinite(lower: dict[tuple[int, int], fmpq]) -> bool:
    indices = sorted({index for pair, value in lower.items() if value for index in pair})
    limit_size(len(indices) ** 2, list(lower.values()))
    rows = [[lower.get((max(i, j), min(i, j)), 0) for j in indices] for i in indices]
    return not rows or semidefinite.is_semidefinite(fmpq_mat(rows))


def assumption(item: Any, vectors: int, scalars: int) -> Condition:
    if (relation := field(item, "relation", str)) not in (">=", "==", "semidefinite"):
        raise Malformed(f"unknown relation {relation!r:.40}")
    rows = field(item, "matrix", list) if relation == "semidefinite" else [[item.get("quantity")]]
    found = {pair: quantity(entry, vectors, scalars) for pair, entry in triangle(rows).items()}
    return Condition(relation, len(rows), lambda i, j: found[i, j])


class Claim:
    """The model. A condition's key is (class's number, its name) or ("assumption", its number)."""

    def __init__(self, document: Any) -> None:
        self.order, self.scalars = field(document, "order", int), field(document, "scalars", int)
        sums = field(document, "vectors", list)
        sizes = self.size, _ = self.order + len(sums), self.scalars
        if not (0 < self.order <= MAX_ORDER and self.size <= MAX_VECTORS and 0 <= self.scalars <= MAX_SCALARS):
            raise Malformed(f"the limits are order {MAX_ORDER:,}, {MAX_VECTORS:,} vectors and {MAX_SCALARS:,} scalars")
        self.classes: list[Class] = []
        self.conditions: dict[tuple[Any, Any], Condition] = {}
        work = 0
        for number, item in enumerate(field(document, "classes", list)):
            self.classes.append(class_ := Class(item, *sizes, self.classes[-1] if number else None))
            self.conditions |= {(number, name): condition for name, condition in class_.conditions.items()}
            longest = max((len(value.products) + len(value.values) for value in class_.values), default=0)
            work += sum(condition.order**2 for condition in class_.conditions.values()) * (1 + longest // 8)
        if work > MAX_INEQUALITIES:
            raise Malformed(f"the certificate is oversized: its classes have over {MAX_INEQUALITIES:,} inequalities")
        assumed = field(document, "assumptions", list)
        self.assumptions = [assumption(item, *sizes) for item in assumed]
        self.imported = {k for k, item in enumerate(assumed) if item.get("imported") is not None}
        """The assumptions that came from PEPit as numbers."""
        self.conditions |= {("assumption", k): condition for k, condition in enumerate(self.assumptions)}
        self.measures = [quantity(item, *sizes) for item in field(document, "measures", list)]
        if not self.measures:
            raise Malformed("the model has no measure")
        self.sums = {k: entries(item, k) for k, item in enumerate(sums, self.order)}
        self.rows = self.expanded()

    def named(self, key: tuple[Any, Any]) -> str:
        return f"assumption {key[1]}" if key[0] == "assumption" else f"{key[1]} of {self.classes[key[0]].name!r:.40}"

    def expanded(self) -> fmpq_mat:
        """Every vector's coefficients. Until the end, a row is its numerators, denominator and a bound on the bits."""
        rows, cost = [(fmpz_mat(1, self.order), fmpz(1), 1) for _ in range(self.order)], 0
        for index, (row, _, _) in enumerate(rows):
            row[0, index] = 1
        for item in self.sums.values():
            terms = [(weight, *rows[index]) for index, weight in item]
            common = limit_size(self.order * len(terms), [fmpq(1, w.q * below) for w, _, below, _ in terms])
            factors = [(w.p * (common // (w.q * below)), row, bits) for w, row, below, bits in terms]
            bits = max((f.bit_length() + bits for f, _, bits in factors), default=0) + len(terms).bit_length()
            cost += self.order * (bits + common.bit_length()) * (1 + len(terms) // 32)
            if cost > 2 * fields.MAX_MATRIX_BITS:
                raise Malformed("the certificate is oversized: its vectors have too many digits")
            rows.append((sum((row * f for f, row, _ in factors), fmpz_mat(1, self.order)), common, bits))
        limit_size(self.size * self.order // 8, [fmpq(1, below) for _, below, _ in rows])
        return fmpq_mat([(fmpq_mat(row) / below).entries() for row, below, _ in rows])

    def form(self, products: list[tuple[int, int, fmpq]]) -> fmpq_mat:
        """The symmetric matrix of Σ w⟨u, v⟩ in the basis."""
        common, weights = limit_size(self.order**2, [w for _, _, w in products]), fmpz_mat(self.size, self.size)
        for u, v, weight in products:
            weights[u, v] += (weight * common).p
        rows, below = self.rows.numer_denom()
        return fmpq_mat(rows.transpose() * ((weights + weights.transpose()) * rows)) / (2 * common * below**2)
