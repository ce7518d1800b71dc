"""Checks a model's certificate, version 2, in exact rational arithmetic.

The unknowns are `order` basis vectors and some scalars. Every other vector is a combination of earlier ones, and a
quantity is Σ w⟨u, v⟩ + Σ w · scalar + constant. Each class lists its evaluations (x, g, f), and its inequalities are
built here from its parameters. The rate is the supremum of the least measure, under these and the assumptions.

Upper bound: the measures are averaged, and what is ≥ 0 or = 0 on every run is added with multipliers of the right sign.
If the scalars cancel and the sum is a constant less a positive semidefinite form, that constant bounds the rate. With
no measure in it, a negative constant shows that no run exists.

Lower bound: one run that meets every condition. Its evaluations lie on a member of the class, by the theorems of
Kirszbraun and Minty for an operator with one property, of Taylor, Hendrickx and Glineur for functions and sets, and of
Bousselmi, Hendrickx and Glineur for linear maps. For any other class they must lie on an affine member. A run that is a
polynomial in t shows an infinite rate, as t grows.
"""

import functools
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from pepfix.checkers import fields, semidefinite
from pepfix.checkers.classes import is_exact
from pepfix.checkers.fields import Malformed, Refuted, field, limit_size, rational

MAX_ORDER = 2100
MAX_VECTORS = 3 * MAX_ORDER
MAX_SCALARS = 100_000
MAX_INEQUALITIES = 5_000_000
PARAMETERS = {
    "function": ("mu", "L", "lipschitz"),
    "indicator": ("diameter",),
    "operator": ("monotone", "lipschitz", "comonotone"),
    **dict.fromkeys(("quadratic", "symmetric"), ("mu", "L")),
    **dict.fromkeys(("skew", "linear", "transpose"), ("L",)),
}
NONLINEAR = "function", "indicator", "operator"
DX, DG, GI, GJ = (1, 0, -1, 0), (0, 1, 0, -1), (0, 1, 0, 0), (0, 0, 0, 1)
"""Vectors by their coefficients of xᵢ, gᵢ, xⱼ and gⱼ."""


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
    if type(item) is not dict:
        raise Malformed(f"{item!r:.40} is not a quantity, with products, values and a constant")
    products, values = entries(item.get("products", []), vectors, vectors), entries(item.get("values", []), scalars)
    constant = rational(item.get("constant", "0"))
    limit_size(len(products) + len(values), [term[-1] for term in products + values])
    return combination([(fmpq(1), Quantity(products, values, constant))])


def template(*terms: tuple[Any, Any, Any], values: bool = False, constant: Any = 0) -> Quantity:
    """Σ weight · ⟨left, right⟩ + constant, plus fᵢ − fⱼ with `values`."""
    total = [(a, b, fmpq(sum(w * u[a] * v[b] for w, u, v in terms))) for a in range(4) for b in range(4)]
    return Quantity([term for term in total if term[2]], [(0, fmpq(1)), (1, fmpq(-1))] * values, fmpq(constant))


def textbook(kind: str, given: dict[str, Any]) -> dict[str, Quantity]:
    """The inequalities of a class that is not linear. An absent parameter is infinite."""
    mu, L, lipschitz = given.get("mu", given.get("monotone")), given.get("L"), given.get("lipschitz")
    beta, diameter, found = given.get("comonotone"), given.get("diameter"), {}
    flattest = max(mu or 0, 0) if L is None else min(max(mu or 0, 0), L)
    if (
        (L is not None and (mu is None or mu > L))
        or min(lipschitz or 0, diameter or 0, 1 - flattest * (beta or 0)) < 0
        or (lipschitz is not None and abs(flattest) > (lipschitz if kind == "operator" else 0))
    ):
        raise Malformed("the parameters of a class leave it empty")
    if kind == "indicator":
        found["normal"] = template((-1, GJ, DX))
    if diameter is not None:
        found["diameter"] = template((-1, DX, DX), constant=diameter**2)
    if mu is not None and kind == "function":
        excess, softness = (-mu, 1, mu, -1), 0 if L is None or mu == L else 1 / (2 * (L - mu))
        found["curvature"] = template((-1, GJ, DX), (-mu / 2, DX, DX), (-softness, excess, excess), values=True)
        if mu == L:
            found["slope"] = template((-1, excess, excess))
    if lipschitz is not None and kind == "function":
        found["lipschitz"] = template((-1, GI, GI), constant=lipschitz**2)
    if mu is not None and kind == "operator":
        found["monotone"] = template((1, DG, DX), (-mu, DX, DX))
    if lipschitz is not None and kind == "operator":
        found["lipschitz"] = template((lipschitz**2, DX, DX), (-1, DG, DG))
    if beta is not None:
        found["comonotone"] = template((1, DG, DX), (-beta, DG, DG))
    return found


class Class:
    """A function, set or operator: its evaluations, and its conditions by name."""

    def __init__(self, item: Any, vectors: int, scalars: int, before: "Class | None") -> None:
        self.name, self.kind = field(item, "name", str), field(item, "kind", str)
        if self.kind not in PARAMETERS:
            raise Malformed(f"unknown kind of class {self.kind!r:.40}")
        self.given = given = {key: rational(item[key]) for key in PARAMETERS[self.kind] if key in item}
        limit_size(MAX_VECTORS, list(given.values()))
        self.points, self.values, has_values = [], [], self.kind in ("function", "quadratic")
        for point in field(item, "evaluations", list):
            if not (is_index(field(point, "x", int), vectors) and is_index(field(point, "g", int), vectors)):
                raise Malformed(f"an evaluation names a vector beyond the {vectors} that there are")
            self.points.append((point["x"], point["g"]))
            self.values.append(quantity(field(point, "f", dict) if has_values else {}, vectors, scalars))
        self.conditions: dict[str, Condition] = {}
        stated = field(item, "stated", list) if "stated" in item else []
        self.is_exact = is_exact(self.kind, given, len(self.points), is_stated=bool(stated))
        if self.kind in NONLINEAR:
            for name, inequality in textbook(self.kind, given).items():
                self.add(
                    name, inequality, operator.eq if (self.kind, name) == ("function", "lipschitz") else operator.ne
                )
        else:
            self.base = field(item, "base", int)
            self.add_linear(before)
        for count, own in enumerate(stated, 1):
            inequality = quantity(own, 4, 2 * has_values)
            self.add(f"stated-{count}", inequality, operator.eq if own.get("single") is True else operator.ne)

    def between(self, inequality: Quantity, i: int, j: int) -> Quantity:
        vectors, own = (*self.points[i], *self.points[j]), (self.values[i], self.values[j])
        products = [(vectors[a], vectors[b], weight) for a, b, weight in inequality.products]
        products += [(u, v, factor * w) for k, factor in inequality.values for u, v, w in own[k].products]
        values = [(index, factor * w) for k, factor in inequality.values for index, w in own[k].values]
        return Quantity(products, values, sum((w * own[k].constant for k, w in inequality.values), inequality.constant))

    def add(self, name: str, inequality: Quantity, has_pair: Any, relation: str = ">=") -> None:
        self.conditions[name] = Condition(
            relation, len(self.points), functools.partial(self.between, inequality), has_pair
        )

    def column(self, i: int) -> list[tuple[tuple[int, int], int]]:
        """Evaluation i less the `base` one. The base itself is 0 for a quadratic, and stays for a linear operator."""
        return [(self.points[i], 1), *[(self.points[self.base], -1)] * (i != self.base or self.kind == "quadratic")]

    def add_linear(self, before: "Class | None") -> None:
        """XᵀG = ±GᵀX and (G − μX)ᵀ(LX − G) ⪰ 0, for the matrices of the columns."""
        count, given, other = len(self.points), self.given, before if self.kind == "transpose" else self
        if len(given) < len(PARAMETERS[self.kind]) or (mu := given.get("mu", -given["L"])) > given["L"]:
            raise Malformed("a linear class needs all its parameters, with mu <= L or L >= 0")
        if other is None or (other is not self and (other.kind, other.given) != ("linear", given)):
            raise Malformed("a transpose must follow a linear operator with the same L")
        if not is_index(self.base, max(count, 1)):
            raise Malformed("the base of a linear class must be one of its evaluations")

        def products(weights: Any, second: Class, i: int, j: int) -> Quantity:
            """Σ weights[a][b] · ⟨a of column i, b of the second class's column j⟩, where 0 is x and 1 is g."""
            terms = itertools.product(self.column(i), second.column(j), (0, 1), (0, 1))
            found = [(left[a], right[b], s * t * weights[a][b]) for (left, s), (right, t), a, b in terms]
            return Quantity([(u, v, fmpq(weight)) for u, v, weight in found if weight], [], fmpq(0))

        middle = (mu + given["L"]) / 2
        spectrum = functools.partial(products, [[-mu * given["L"], middle], [middle, -1]], self)
        self.conditions["spectrum"] = Condition("semidefinite", count, spectrum)
        if self.kind != "linear":
            adjoint = functools.partial(products, [[0, 1], [1 if self.kind == "skew" else -1, 0]], other)
            order = max(count, len(other.points))
            self.conditions["adjoint"] = Condition(
                "==", order, adjoint, lambda i, j: i < count and j < len(other.points)
            )
        if self.kind == "quadratic":
            self.add("value", template((fmpq(-1, 2), (0, 1, 0, 1), DX), values=True), operator.ne, "==")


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
        self.assumptions = [assumption(item, *sizes) for item in field(document, "assumptions", list)]
        self.conditions |= {("assumption", k): condition for k, condition in enumerate(self.assumptions)}
        self.measures = [quantity(item, *sizes) for item in field(document, "measures", list)]
        if not self.measures:
            raise Malformed("the model has no measure")
        self.rows = self.expanded(sums)

    def named(self, key: tuple[Any, Any]) -> str:
        return f"assumption {key[1]}" if key[0] == "assumption" else f"{key[1]} of {self.classes[key[0]].name!r:.40}"

    def expanded(self, sums: list[Any]) -> fmpq_mat:
        """Every vector's coefficients. Until the end, a row is its numerators, denominator and a bound on the bits."""
        rows, cost = [(fmpz_mat(1, self.order), fmpz(1), 1) for _ in range(self.order)], 0
        for index, (row, _, _) in enumerate(rows):
            row[0, index] = 1
        for item in sums:
            terms = [(weight, *rows[index]) for index, weight in entries(item, len(rows))]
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


def multipliers(claim: Claim, upper: Any) -> dict[tuple[Any, Any], dict[tuple[int, int], fmpq]]:
    found: dict[tuple[Any, Any], dict[tuple[int, int], fmpq]] = defaultdict(dict)
    for entry in field(upper, "multipliers", list):
        if type(entry) is not list or list(map(type, entry)) != [int, str, int, int, str]:
            raise Malformed(f"{entry!r:.60} is not [class, condition, i, j, multiplier]")
        key, pair, condition = (entry[0], entry[1]), (entry[2], entry[3]), claim.conditions.get((entry[0], entry[1]))
        if not (condition and 0 <= min(pair) <= max(pair) < condition.order and condition.has_pair(*pair)):
            raise Refuted(f"upper bound: the classes have no condition {entry[:4]!r:.60}")
        if pair in found[key]:
            raise Malformed(f"the condition {entry[:4]!r:.60} has two multipliers")
        found[key][pair] = rational(entry[4])
    if len(listed := field(upper, "assumptions", list)) != len(claim.assumptions):
        raise Malformed("the upper bound must list one multiplier for each assumption")
    for k, (condition, given) in enumerate(zip(claim.assumptions, listed, strict=True)):
        if len(rows := given if type(given) is list else [[given]]) != condition.order:
            raise Malformed(f"the multiplier of assumption {k} is not of its order")
        found["assumption", k] = {pair: rational(entry) for pair, entry in triangle(rows).items()}
    return found


def weighted_sum(claim: Claim, upper: Any) -> Quantity:
    """The average of the measures, plus a sum that is ≥ 0 on every run."""
    parts = [(w, claim.measures[k]) for k, w in entries(field(upper, "measures", list), len(claim.measures))]
    shares = [weight for weight, _ in parts]
    for key, weights in multipliers(claim, upper).items():
        relation, _, entry, _ = claim.conditions[key]
        if relation == ">=" and min(weights.values()) < 0:
            raise Refuted(f"upper bound: a multiplier is negative, for {claim.named(key)}")
        if relation == "semidefinite" and not is_semidefinite(weights):
            raise Refuted(f"upper bound: the multiplier is not semidefinite, for {claim.named(key)}")
        parts += [(w * (1 + (relation == "semidefinite" and i != j)), entry(i, j)) for (i, j), w in weights.items()]
    limit_size(len(parts), [w for w, _ in parts] + [term[-1] for _, q in parts for term in (*q[0], *q[1], q[2:])])
    if sum(shares) != int(upper.get("contradiction") is not True) or any(share < 0 for share in shares):
        raise Refuted("upper bound: the weights of the measures must be nonnegative and add up to 1")
    return combination(parts)


def proven_upper(claim: Claim, upper: Any) -> Any:
    contradiction = upper.get("contradiction") is True
    if upper.get("bound", "") is None and not contradiction:
        return math.inf
    if contradiction and upper.get("bound", "") is not None:
        raise Malformed("with contradictory assumptions the upper bound is null")
    bound: Any = -math.inf if contradiction else rational(field(upper, "bound", str))
    total = weighted_sum(claim, upper)
    if total.values:
        raise Refuted(f"upper bound: scalar {total.values[0][0]} does not cancel")
    if total.constant >= 0 if contradiction else total.constant > bound:
        raise Refuted("upper bound: the constants add up to more than it")
    semidefinite.require_semidefinite_slack(-claim.form(total.products), upper)
    return bound


class Run:
    """Basis vectors P, or P + tQ, in coordinates with weights. Values are coefficients in t, the highest first."""

    def __init__(self, claim: Claim, lower: Any) -> None:
        weights, growth = [rational(w) for w in field(lower, "weights", list)], lower.get("growth")
        points = [lower.get("points")] if growth is None else [field(growth, "points", list), lower.get("points")]
        scalars = [] if growth is None else [field(growth, key, list) for key in ("quadratic", "linear")]
        self.scalars = [list(map(rational, row)) for row in [*scalars, field(lower, "scalars", list)]]
        bases = [fields.matrix(fields.numbers(rows), len(weights)) for rows in points if len(weights) <= MAX_VECTORS]
        if {basis.nrows() for basis in bases} != {claim.order} or {*map(len, self.scalars)} != {claim.scalars}:
            raise Malformed(f"the worst case must have {claim.order} vectors and {claim.scalars} scalars")
        if any(weight < 0 for weight in weights):
            raise Refuted("lower bound: a coordinate has a negative weight")
        limit_size(claim.size**2, [*weights, *itertools.chain(*self.scalars, *(basis.entries() for basis in bases))])
        metric = fmpq_mat(len(weights), len(weights))
        for k, weight in enumerate(weights):
            metric[k, k] = weight
        # Everything is multiplied by one denominator, `unit`, which spares each sum a long gcd.
        listed = [entry for basis in bases for entry in (claim.rows * basis).entries()]
        stacked = fmpq_mat(claim.size * len(bases), len(weights), listed)
        (vectors, below), (diagonal, common) = stacked.numer_denom(), metric.numer_denom()
        self.unit = functools.reduce(fmpz.lcm, (entry.q for row in self.scalars for entry in row), below**2 * common)
        self.gram, self.size = (
            vectors * (diagonal * (self.unit // (below**2 * common))) * vectors.transpose(),
            claim.size,
        )
        self.blocks = [[(0, 0)]] if growth is None else [[(0, 0)], [(0, self.size), (self.size, 0)], [(self.size,) * 2]]
        self.scalars = [[entry * self.unit for entry in row] for row in self.scalars]
        self.zero = [fmpq(0)] * len(self.blocks)

    def __call__(self, item: Quantity) -> list[fmpq]:
        found = [
            sum(
                [w * self.gram[a + u, b + v] for a, b in block for u, v, w in item.products]
                + [w * own[k] for k, w in item.values],
                fmpq(0),
            )
            for block, own in zip(self.blocks, self.scalars, strict=True)
        ]
        return [*found[:-1], found[-1] + item.constant * self.unit]

    def broken(self, condition: Condition) -> list[tuple[int, int]]:
        """The pairs at which the condition fails for all large t. A matrix must be semidefinite in each power of t."""
        values = {pair: self(condition.entry(*pair)) for pair in condition.pairs()}
        if condition.relation == "semidefinite":
            powers = ({pair: value[k] for pair, value in values.items()} for k in range(len(self.zero)))
            return [] if all(map(is_semidefinite, powers)) else [(0, 0)]
        fails = operator.ne if condition.relation == "==" else operator.lt
        return [pair for pair, value in values.items() if fails(value, self.zero)]


def is_affine(class_: Class, run: Run) -> bool:
    """Whether the evaluations lie on an affine function, or on an affine operator that is a scaled rotation.

    The latter holds if ‖Δx‖², ⟨Δg, Δx⟩ and ‖Δg‖² are in the same proportion for all pairs. That rotation has them in
    this proportion everywhere, so it has every property that the pairs have.
    """
    pairs = list(itertools.combinations(range(len(class_.points)), 2))
    if class_.kind == "function":
        flat = template((1, DG, DG)), template((-1, GJ, DX), values=True)
        return all(run(class_.between(item, *pair)) == run.zero for item in flat for pair in pairs)
    shapes = template((1, DX, DX)), template((1, DG, DX)), template((1, DG, DG))
    triples = [t for pair in pairs for t in zip(*(run(class_.between(item, *pair)) for item in shapes), strict=True)]
    first = next(filter(any, triples), (0, 0, 0))
    return all(t[a] * first[a - 1] == t[a - 1] * first[a] for t in triples for a in range(3))


def attained(claim: Claim, lower: Any) -> Any:
    """The least measure on the certificate's worst case."""
    run = Run(claim, lower)
    for key, condition in claim.conditions.items():
        if pairs := run.broken(condition):
            where = f" at the pair {pairs[0]}" * (key[0] != "assumption" and condition.relation != "semidefinite")
            raise Refuted(f"lower bound: the worst case breaks {claim.named(key)}{where}")
    for class_ in claim.classes:
        if not (class_.is_exact or is_affine(class_, run)):
            raise Refuted(f"lower bound: for the class of {class_.name!r:.40} only an affine worst case counts")
    *growing, least = min(map(run, claim.measures))
    if growing and growing <= run.zero[1:]:
        raise Refuted("lower bound: a measure does not grow along the worst case")
    return math.inf if growing else least / run.unit


def check(document: Any) -> tuple[Any, Any]:
    """The proven (lower, upper), each a rational or an infinite float. Raises Malformed or Refuted."""
    if field(document, "format", str) != "pepfix-certificate" or field(document, "version", int) != 2:
        raise Malformed("this is not a pepfix certificate")
    claim, upper, lower = Claim(document), field(document, "upper", dict), field(document, "lower", dict)
    above = proven_upper(claim, upper)
    if lower.get("bound", "") is None:
        return attained(claim, lower) if lower.get("growth") is not None else -math.inf, above
    below = rational(field(lower, "bound", str))
    if "points" not in lower or "growth" in lower or attained(claim, lower) < below:
        raise Refuted("lower bound: no worst case is given that reaches it")
    return below, above
