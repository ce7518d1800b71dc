"""Checks a certificate in exact rational arithmetic.

Every vector of the method is a combination of x₀ − x*, F x₀, …, F xₙ, and is held as its row of coefficients.
The points are numbered 0…n, and n + 1 is x*. For a complex table, a matrix A + iB is held as [[A, B], [−B, A]],
which keeps sums, products and definiteness; a vector is then two rows, and an inner product counts twice.

Upper bound: on any run the class's inequalities are ≥ 0, so criterion ≤ bound · initial if the slack,
bound · initial − criterion − Σ λ · inequality, is a positive semidefinite form and every λ ≥ 0.
Lower bound: points that meet every inequality lie on an operator of the class, by Kirszbraun's theorem.
"""

import math
from typing import Any

from flint import fmpq, fmpq_mat

from pepfix.checkers.fields import MAX_STEPS, Malformed, Number, Refuted, field, limit_size, matrix, numbers, rational
from pepfix.checkers.questions import Question, named_sector
from pepfix.checkers.semidefinite import require_semidefinite_slack

_ZERO = fmpq(0)

Inequality = tuple[Any, Any, Any, Any]


def step_table(texts: list[Any], *, is_complex: bool) -> list[list[Number]]:
    """Row i has the steps t with xᵢ = x₀ − Σ tⱼ F xⱼ. Row 0 is empty."""
    table = [[], *numbers(texts, is_complex)]
    if len(texts) > MAX_STEPS or any(len(row) != i for i, row in enumerate(table)):
        raise Malformed(f"the table must have at most {MAX_STEPS:,} rows, with i entries in row i")
    return table


class Claim:
    """The method and the question, read from a certificate's table, operator, criterion and initial."""

    def __init__(self, document: Any) -> None:
        self.texts = field(document, "table", list)
        self.table = step_table(self.texts, is_complex=True)
        self.n, operator = len(self.table) - 1, field(document, "operator", dict)
        self.criterion, self.initial = field(document, "criterion", str), field(document, "initial", str)
        if self.criterion not in ("residual", "residual-sum", "inner", "distance"):
            raise Malformed(f"unknown criterion {self.criterion!r:.40}")
        if self.initial not in ("distance", "residual"):
            raise Malformed(f"unknown initial condition {self.initial!r:.40}")
        self.mu, self.L = mu, L = rational(field(operator, "mu", str)), rational(field(operator, "L", str))
        self.split = operator.get("class") == "monotone-cocoercive"
        if not (mu <= L and L > 0 and (mu >= 0 if self.split else "class" not in operator)):
            raise Malformed("the operator needs mu <= L and L > 0, and no class but monotone-cocoercive, with mu >= 0")
        named = ("monotone-cocoercive", (mu, L)) if self.split else named_sector(mu, L)
        self.question = Question(*named, self.criterion, self.initial)
        # (a, b, c, d) stands for Re⟨aΔF + bΔx, cΔF + dΔx⟩ ≥ 0, under the name of its list of multipliers.
        self.inequalities: dict[str, Inequality] = {"multipliers": (1, -mu, -1, L)}
        if self.split:
            self.inequalities = {"monotone": (1, -mu, 0, 1), "cocoercive": (1, 0, -1, L)}
        self.size, self.copies = self.n + 2, 1 + any(imag for row in self.table for _, imag in row)
        limit_size(self.size**2, [mu, L])
        steps = [[(fmpq(1), _ZERO)] + [(-real, -imag) for real, imag in row] for row in self.table]
        self.x = matrix([*steps, []], self.size, self.copies)
        self.F = self.weighted([(i, i + 1, 1) for i in range(self.n + 1)])

    def words(self) -> dict[str, Any]:
        return self.question.words(self.n) | {"table": self.texts}

    def weighted(self, entries: list[tuple[int, int, Any]]) -> fmpq_mat:
        """The real matrix, indexed by the points, that is the sum of these entries."""
        result = fmpq_mat(self.copies * self.size, self.copies * self.size)
        for start in range(0, self.copies * self.size, self.size):
            for i, j, value in entries:
                result[start + i, start + j] += value
        return result

    def terms(self, name: str, start: bool = False) -> list[tuple[str, str, int]]:
        """A criterion, or an initial quantity, as a sum of Re⟨left_i, right_i⟩, where each is x or F."""
        left, right = {"distance": ("x", "x"), "inner": ("F", "x")}.get(name, ("F", "F"))
        points = [0] if start else range(self.n + 1) if name == "residual-sum" else [self.n]
        return [(left, right, i) for i in points]


def multipliers(claim: Claim, upper: Any, name: str) -> list[tuple[int, int, fmpq]]:
    found = []
    for entry in field(upper, name, list):
        points = [claim.n + 1 if point == "*" else point for point in entry[:2]] if type(entry) is list else []
        known = [point == "*" or (type(point) is int and 0 <= point <= claim.n) for point in points and entry[:2]]
        if known != [True, True] or len(entry) != 3 or points[0] == points[1]:
            raise Malformed(f'{entry!r:.60} is not [i, j, multiplier] with two points from 0 to {claim.n} or "*"')
        found.append((points[0], points[1], rational(entry[2])))
        if found[-1][2] < 0:
            raise Refuted(f"upper bound: the multiplier of the pair ({entry[0]}, {entry[1]}) is negative")
    return found


def slack(claim: Claim, upper: Any) -> fmpq_mat:
    """The symmetric matrix of bound · initial − criterion − Σ λ · inequality."""
    bound = rational(field(upper, "bound", str))
    # The form is Σ w Re⟨left_i, right_j⟩, over entries (i, j, w) that are collected by their kinds of vectors.
    entries: dict[str, list[tuple[int, int, Any]]] = {"FF": [], "Fx": [], "xx": []}
    for weight, terms in (bound, claim.terms(claim.initial, start=True)), (fmpq(-1), claim.terms(claim.criterion)):
        for left, right, i in terms:
            entries[left + right].append((i, i, weight))
    if claim.split and field(upper, "multipliers", list):
        raise Refuted("upper bound: a monotone-cocoercive operator need not meet the sector inequality")
    for name, (a, b, c, d) in claim.inequalities.items():
        for i, j, weight in multipliers(claim, upper, name):
            for kind, factor in ("FF", a * c), ("Fx", a * d + b * c), ("xx", b * d):
                if value := factor * weight:
                    entries[kind] += [(i, i, -value), (j, j, -value), (i, j, value), (j, i, value)]
    common = limit_size(claim.size**2, [value for kind in entries.values() for _, _, value in kind])
    FF, Fx, xx = (claim.weighted(kind) * common for kind in entries.values())
    form = claim.F.transpose() * (FF * claim.F + Fx * claim.x)
    if entries["xx"]:
        form += claim.x.transpose() * (xx * claim.x)
    return (form + form.transpose()) / (2 * common)


def run_on_points(claim: Claim, worst: Any) -> tuple[fmpq, fmpq]:
    """The criterion and the initial quantity, for the listed coordinates of x₀ − x*, F x₀, …, F xₙ."""
    rows = numbers(worst, is_complex=claim.copies == 2)
    if len(rows) != claim.size or (dimension := max(map(len, rows))) > 4 * claim.size:
        raise Malformed(f"the worst case must have {claim.size} vectors, of at most {4 * claim.size} coordinates")
    basis = matrix(rows, dimension, claim.copies)
    limit_size(claim.size**2, basis.entries())
    vectors = {"x": claim.x * basis, "F": claim.F * basis}
    for a, b, c, d in claim.inequalities.values():
        left, right = vectors["F"] * a + vectors["x"] * b, vectors["F"] * c + vectors["x"] * d
        products = (left * right.transpose()).numer_denom()[0].tolist()
        for j in range(claim.size):
            for i in range(j):
                if products[i][i] + products[j][j] < products[i][j] + products[j][i]:
                    raise Refuted(f"lower bound: the worst case breaks the pair ({i}, {j if j <= claim.n else '*'})")

    def total(terms: list[tuple[str, str, int]]) -> fmpq:
        return sum((vectors[u][i, k] * vectors[v][i, k] for u, v, i in terms for k in range(basis.ncols())), _ZERO)

    return total(claim.terms(claim.criterion)), total(claim.terms(claim.initial, start=True))


def run_on_scalar(claim: Claim, scalar: Any) -> tuple[fmpq, fmpq]:
    """The same for F = z·I in the plane, from x₀ = 1. The pair (p, q) stands for p + i·q·√radicand."""
    z0, z1, radicand = (rational(field(scalar, key, str)) for key in ("real", "imag", "radicand"))
    if radicand < 0 or (claim.copies == 2 and radicand != 1):
        raise Malformed("the radicand must be nonnegative, and 1 for a complex table")
    limit_size(4 * claim.size**2, [z0, z1, radicand])
    if any((a * z0 + b) * (c * z0 + d) + a * c * radicand * z1 * z1 < 0 for a, b, c, d in claim.inequalities.values()):
        raise Refuted("lower bound: the linear operator is not in the class")
    vectors: dict[str, list[Number]] = {"x": [], "F": []}
    p, q = fmpq(1), _ZERO
    for row, above in zip(claim.table, [[], *claim.table], strict=False):
        for step, old, (f, g) in zip(row, [*above, (_ZERO, _ZERO)], vectors["F"], strict=False):
            if step != old:
                real, imag = step[0] - old[0], step[1] - old[1]
                p, q = p - real * f + imag * g, q - real * g - imag * f
        vectors["x"].append((p, q))
        vectors["F"].append((z0 * p - radicand * z1 * q, z0 * q + z1 * p))

    def total(terms: list[tuple[str, str, int]]) -> fmpq:
        pairs = ((vectors[u][i], vectors[v][i]) for u, v, i in terms)
        return sum((u[0] * v[0] + radicand * u[1] * v[1] for u, v in pairs), _ZERO)

    return total(claim.terms(claim.criterion)), total(claim.terms(claim.initial, start=True))


def attained(claim: Claim, lower: Any) -> fmpq:
    """criterion / initial on the certificate's worst case. With none, 0: F = L·I makes no criterion negative."""
    if "scalar" in lower:
        criterion, initial = run_on_scalar(claim, lower["scalar"])
    elif "points" not in lower:
        return _ZERO
    elif claim.split:
        raise Refuted("lower bound: for monotone-cocoercive operators only a linear worst case counts")
    else:
        criterion, initial = run_on_points(claim, lower["points"])
    if initial <= 0:
        raise Refuted("lower bound: the initial quantity of the worst case is zero")
    return criterion / initial


def proven(claim: Claim, upper: Any, lower: Any) -> tuple[Any, Any]:
    """The proven (lower, upper), each a rational or infinite. Raises Malformed or Refuted."""
    if upper.get("bound", "") is None and lower.get("bound", "") is None:
        # F = εI is then in the class for small ε > 0, and makes the ratio grow as 1/ε or 1/ε².
        if claim.initial == "residual" and claim.criterion in ("inner", "distance") and claim.mu <= 0:
            field(upper, "multipliers", list, [])
            return math.inf, math.inf
        raise Refuted("the rate is claimed to be infinite, but the initial condition bounds the criterion")
    bounds = rational(field(lower, "bound", str)), rational(field(upper, "bound", str))
    require_semidefinite_slack(slack(claim, upper), upper)
    if attained(claim, lower) < bounds[0]:
        given = "scalar" in lower or "points" in lower
        raise Refuted(f"lower bound: {'the worst case falls short of it' if given else 'no worst case is given'}")
    return bounds


def check(document: Any) -> tuple[fmpq, fmpq] | None:
    """The same for a whole certificate, with None for an infinite rate."""
    bounds = proven(Claim(document), field(document, "upper", dict), field(document, "lower", dict))
    return None if bounds[0] == math.inf else bounds
