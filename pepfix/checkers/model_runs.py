"""The lower bound of a model's certificate: one run that meets every condition.

Its evaluations lie on a member of the class, by the theorems of Kirszbraun and Minty for an operator with one property,
of Taylor, Hendrickx and Glineur for functions and sets, and of Bousselmi, Hendrickx and Glineur for linear maps. For
any other class they must lie on an affine member. A run that is a polynomial in t shows an infinite rate, as t grows.
"""

import functools
import itertools
import math
import operator
from typing import Any

from flint import fmpq, fmpq_mat, fmpz

from pepfix.checkers import fields
from pepfix.checkers.classes import DG, DX, GJ, Inequality
from pepfix.checkers.fields import Malformed, Refuted, field, limit_size, rational
from pepfix.checkers.model_claim import MAX_VECTORS, Claim, Class, Condition, Quantity, is_semidefinite, template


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
        flat = template(Inequality(((1, DG, DG),))), template(Inequality(((-1, GJ, DX),), values=1))
        return all(run(class_.between(item, *pair)) == run.zero for item in flat for pair in pairs)
    shapes = [template(Inequality(((1, u, v),))) for u, v in ((DX, DX), (DG, DX), (DG, DG))]
    triples = [t for pair in pairs for t in zip(*(run(class_.between(item, *pair)) for item in shapes), strict=True)]
    first = next(filter(any, triples), (0, 0, 0))
    return all(t[a] * first[a - 1] == t[a - 1] * first[a] for t in triples for a in range(3))


def attained(claim: Claim, lower: Any) -> Any:
    """The least measure on the certificate's worst case."""
    value = least_measure(claim, run := Run(claim, lower))
    for class_ in claim.classes:
        if not (class_.is_exact or is_affine(class_, run)):
            raise Refuted(f"lower bound: for the class of {class_.name!r:.40} only an affine worst case counts")
    return value


def least_measure(claim: Claim, run: Run) -> Any:
    """That of a run which meets all inequalities, whether or not it lies on members of the classes."""
    for key, condition in claim.conditions.items():
        if pairs := run.broken(condition):
            where = f" at the pair {pairs[0]}" * (key[0] != "assumption" and condition.relation != "semidefinite")
            raise Refuted(f"lower bound: the worst case breaks {claim.named(key)}{where}")
    *growing, least = min(map(run, claim.measures))
    if growing and growing <= run.zero[1:]:
        raise Refuted("lower bound: a measure does not grow along the worst case")
    return math.inf if growing else least / run.unit
