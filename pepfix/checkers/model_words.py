"""A model's claim in words, with names of our own for its vectors and scalars. LaTeX overrides the symbols."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from flint import fmpq

from pepfix.checkers.classes import NONLINEAR, WITH_VALUES, class_words
from pepfix.checkers.model_claim import Claim, Class, Condition, Quantity
from pepfix.checkers.questions import model_question

_PLAIN_NAME = re.compile(r"(?![xvsuyzpwmtHWSR]$)[A-Za-z][0-9]{0,5}'?")
_INLINE_TERMS = 4


class Notation:
    """Evaluated points are x* for a solution, and then x₀, x₁, …. At xᵢ, a function f has the value fᵢ and the
    subgradient f′ᵢ, and an operator A the image Aᵢ. Other vectors are v₀, v₁, …, and other scalars s₀, s₁, ….
    """

    at_most = "<="

    def __init__(self, claim: Claim) -> None:
        self.claim, self.sums = claim, claim.sums
        given = [class_.name for class_ in claim.classes]
        stems = {
            *given,
            *(f"{name}'" for name, class_ in zip(given, claim.classes, strict=True) if _has_subgradients(class_)),
        }
        distinct = len(stems) == len(given) + sum(map(_has_subgradients, claim.classes))
        plain = distinct and all(map(_PLAIN_NAME.fullmatch, given))
        self.classes = given if plain else [f"K{number}" for number in range(len(given))]
        self.vectors = {k: "0" for k, terms in self.sums.items() if not terms}
        self.scalars: dict[int, str] = {}
        points = sorted({x for class_ in claim.classes for x, _ in class_.points} - set(self.vectors))
        labels: dict[int, int | str] = dict.fromkeys(itertools.islice(filter(self._is_solution, points), 1), "*")
        labels |= {x: count for count, x in enumerate([x for x in points if x not in labels])}
        self.vectors |= {x: self.symbol("x", label) for x, label in labels.items()}
        for name, class_ in zip(self.classes, claim.classes, strict=True):
            own = [labels.get(x) for x, _ in class_.points]
            # Several evaluations at one point need names of their own.
            indices: Any = own if None not in own and len(set(own)) == len(own) else range(len(own))
            for i, (_, g), value in zip(indices, class_.points, class_.values, strict=True):
                self.vectors.setdefault(g, self.symbol(name + "'" * _has_subgradients(class_), i))
                if not value.products and not value.constant and [weight for _, weight in value.values] == [1]:
                    self.scalars.setdefault(value.values[0][0], self.symbol(name, i))
        self.inline = {
            k
            for k, terms in self.sums.items()
            if k not in self.vectors and len(terms) <= _INLINE_TERMS
            if all(other < claim.order or other in self.vectors for other, _ in terms)
        }
        self._number("v", (k for k in range(claim.size) if k not in self.inline), self.vectors)
        self._number("s", range(claim.scalars), self.scalars)

    def _is_solution(self, x: int) -> bool:
        """Whether the point is free, and its subgradients and images add up to 0 or to the point itself."""
        claim = self.claim
        images = [g for class_ in claim.classes for at, g in class_.points if at == x]
        total = [sum(claim.rows[g, j] for g in images) for j in range(claim.order)] if x < claim.order else [1]
        return not any(total) or images == [x]

    def _number(self, letter: str, indices: Iterable[int], names: dict[int, str]) -> None:
        names |= {k: self.symbol(letter, count) for count, k in enumerate([k for k in indices if k not in names])}

    def symbol(self, stem: str, index: int | str) -> str:
        return f"{stem}_{index}"

    def sum(self, terms: Iterable[tuple[fmpq, str]]) -> str:
        pieces = [
            f"{'-' if weight < 0 else '+'} {f'{abs(weight)} {name}'.strip() if abs(weight) != 1 or not name else name}"
            for weight, name in terms
            if weight
        ]
        return re.sub(r"^\+ |^(-) ", r"\1", " ".join(pieces)) or "0"

    def product(self, left: str, right: str) -> str:
        return f"||{left}||^2" if left == right else f"<{left}, {right}>"

    def terms(self, index: int) -> Iterator[tuple[fmpq, str]]:
        for other, weight in sorted(self.sums[index], key=lambda term: (term[1] != 1, term[1] < 0)):
            if other in self.inline:
                yield from ((weight * factor, name) for factor, name in self.terms(other))
            else:
                yield weight, self.vectors[other]

    def vector(self, index: int) -> str:
        return self.sum(self.terms(index)) if index in self.inline else self.vectors[index]

    def definitions(self) -> list[str]:
        named = (k for k, terms in self.sums.items() if terms and k not in self.inline)
        return [f"{self.vectors[k]} = {self.sum(self.terms(k))}" for k in named]

    def quantity(self, item: Quantity, vectors: Any = None, scalars: Any = None) -> str:
        vector, names = vectors.__getitem__ if vectors else self.vector, scalars or self.scalars
        terms = [(weight, names[k]) for k, weight in item.values]
        terms += [(weight, self.product(vector(u), vector(v))) for u, v, weight in item.products]
        return self.sum(sorted([(item.constant, ""), *terms], key=lambda term: term[0] < 0))

    def relation(self, item: Quantity, relation: str) -> str:
        """The relation of the quantity to 0, with its negative terms on the other side."""
        sides = [
            Quantity(
                [(u, v, sign * weight) for u, v, weight in item.products if sign * weight > 0],
                [(k, sign * weight) for k, weight in item.values if sign * weight > 0],
                max(sign * item.constant, fmpq(0)),
            )
            for sign in (-1, 1)
        ]
        return f"{self.quantity(sides[0])} {self.at_most if relation == '>=' else '='} {self.quantity(sides[1])}"

    def evaluations(self, class_: Class) -> list[str]:
        """Each as its point, its subgradient or image, and a function's value."""
        valued = class_.kind in WITH_VALUES
        return [
            f"({', '.join([self.vector(x), self.vector(g), *[self.quantity(value)] * valued])})"
            for (x, g), value in zip(class_.points, class_.values, strict=True)
        ]

    def stated(self, class_: Class, stems: Sequence[str] = "xgf") -> list[str]:
        """A user's own inequalities, as the quantities that are ≥ 0. One about single evaluations has only i."""
        found = []
        for inequality, is_single in class_.stated:
            indices = "ii" if is_single else "ij"
            vectors = [self.symbol(stem, index) for index in indices for stem in stems[:2]]
            found.append(self.quantity(inequality, vectors, [self.symbol(stems[2], index) for index in indices]))
        return found

    def assumption(self, condition: Condition) -> str:
        if condition.relation != "semidefinite":
            return self.relation(condition.entry(0, 0), condition.relation)
        rows = (", ".join(self.quantity(condition.entry(i, j)) for j in range(i + 1)) for i in range(condition.order))
        return f"the symmetric matrix with the lower triangle [{'; '.join(rows)}] is semidefinite"


def _has_subgradients(class_: Class) -> bool:
    return class_.kind in ("function", "quadratic", "indicator")


def shown_assumptions(claim: Claim) -> dict[int, Condition]:
    """All but 0 ≥ 0 and 0 = 0, by their numbers."""
    return {k: each for k, each in enumerate(claim.assumptions) if each.order > 1 or any(each.entry(0, 0))}


def words(claim: Claim) -> dict[str, Any]:
    notation, assumptions = Notation(claim), shown_assumptions(claim)
    classes = [
        {
            "name": name,
            "meaning": class_words(class_.kind, {key: str(value) for key, value in class_.given.items()}),
            "stated": [
                f"{text} >= 0 for every {'i' if is_single else 'i != j'}"
                for text, (_, is_single) in zip(notation.stated(class_), class_.stated, strict=True)
            ],
            "evaluations": notation.evaluations(class_),
        }
        | ({} if class_.kind in NONLINEAR else {"base": class_.base})
        for name, class_ in zip(notation.classes, claim.classes, strict=True)
    ]
    measures = [notation.quantity(measure) for measure in claim.measures]
    model = {
        "free": [notation.vectors[k] for k in range(claim.order)] + [notation.scalars[k] for k in range(claim.scalars)],
        "vectors": notation.definitions(),
        "classes": classes,
        "assumptions": [notation.assumption(each) for k, each in assumptions.items() if k not in claim.imported],
        "imported": [notation.assumption(each) for k, each in assumptions.items() if k in claim.imported],
        "measures": measures,
    }
    return model_question(measures[0] if len(measures) == 1 else "the least of the measures") | {"model": model}
