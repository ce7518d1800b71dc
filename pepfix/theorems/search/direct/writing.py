"""An exact solution of a family's program as the induction of a theorem's file, still without its signs."""

from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

import sympy
from flint import fmpq, fmpq_mat

from pepfix.checkers.theorem.ratios import Ratio
from pepfix.checkers.theorem.values import Vector
from pepfix.proofs.symbolic.ratios import rational
from pepfix.rationals import rounded, to_flint
from pepfix.theorems.search.direct.ansatz import Ansatz, Gram, Term
from pepfix.theorems.search.direct.cones import Block
from pepfix.theorems.search.direct.solving import Solution
from pepfix.theorems.search.direct.windows import in_file
from pepfix.theorems.write.formulas import Printer

_DIGITS = 3


def _sum(pieces: Iterable[str]) -> str:
    return " + ".join(pieces).replace("+ -", "- ") or "0"


class ProofWriter:
    def __init__(self, ansatz: Ansatz, solution: Solution) -> None:
        self.ansatz, self.solution = ansatz, solution
        self.roles: dict[tuple[str | int, Any], dict[Term, fmpq]] = {}
        for label, value in solution.numbers.items():
            if isinstance(label, Term) and value:
                self.roles.setdefault((label.link, label.role), {})[label] = value

    def text(self, link: str | int, number: Ratio) -> str:
        is_negative, text = self.ansatz.links[link].window.factored(number)
        return "-" * is_negative + text

    def _rounded(self, link: str | int, role: str, direction: str) -> Ratio:
        """That sum in the last link, with few digits."""
        last, total = self.ansatz.links["last"], self.ansatz.links["last"].window.one * 0
        for term, weight in self.roles.get((link, role), {}).items():
            size = last.number(self.ansatz.links[link].window.text(self.ansatz.size(term)), last.window.end)
            total += size * last.window.facts.constant(to_flint(rounded(weight, _DIGITS, direction)))
        return total

    def _signed(self, link: str | int, terms: dict[Any, fmpq]) -> str:
        """A formula for a sum of terms with one factor. Where signs are hard to show, it has its own on its face."""
        region, window = self.ansatz.regions[link], self.ansatz.links[link].window
        if len(region.unknowns) == len(window.counts):
            sizes = (self.ansatz.size(term) * window.facts.constant(w) for term, w in terms.items())
            return self.text(link, sum(sizes, window.one * 0))
        products = (
            [str(w), *(region.text(region.generators[i]) for i in term.generators)] for term, w in terms.items()
        )
        text, factor = _sum("*".join(each).removeprefix("1*") for each in products), next(iter(terms)).factor
        return text if factor == window.one else f"({text})*({self.text(link, factor)})"

    def signed(self, link: str | int, role: Any) -> str:
        return self._signed(link, self.roles[link, role]) if (link, role) in self.roles else "0"

    def potential(self) -> str:
        monomials, numbers = self.ansatz.family.monomials, self.solution.numbers
        weights = (
            sympy.factor(sum(rational(numbers.get((i, j), fmpq(0))) * each for j, each in enumerate(monomials)))
            for i in range(len(self.ansatz.terms))
        )
        return Printer({}, {}).sum(zip(weights, (term * (term != "1") for term in self.ansatz.terms), strict=True))

    def _vectors(self, block: Block) -> Iterator[str]:
        link = self.ansatz.links[block.label.link]
        for combination in block.vectors:
            vector = Vector()
            for row, weight in combination.items():
                monomial, index = block.label.rows[row]
                vector = vector.plus(link.in_plain[index].times(monomial * link.window.facts.constant(weight)))
            pieces = (f"{self.text(link.name, w)}*{link.plain[i]}" for i, w in sorted(vector.items(), reverse=True))
            yield _sum(each.replace("1*", "", each.startswith(("1*", "-1*"))) for each in pieces)

    def _squares(self, block: Block, matrix: fmpq_mat) -> Any:
        link, vectors = block.label.link, list(self._vectors(block))
        if block.order == 1:
            return [self._signed(link, {block.label: matrix[0, 0]}), vectors[0]]
        rows = [[str(matrix[i, j]) for j in range(i + 1)] for i in range(block.order)]
        return {"weight": self._signed(link, {block.label: fmpq(1)}), "vectors": vectors, "matrix": rows}

    def link(self, name: str | int) -> dict[str, Any]:
        rows = [role for link, role in self.roles if link == name and isinstance(role, tuple)]
        own = [
            each for each in self.solution.matrices if isinstance(each[0].label, Gram) and each[0].label.link == name
        ]
        return {
            "multipliers": [[self.signed(name, row), *in_file(row)] for row in rows],
            "squares": [self._squares(block, matrix) for block, matrix in own if any(matrix.entries())],
        }

    def induction(self) -> dict[str, Any]:
        allowance = [self.signed("last", "allowance")] * (("last", "allowance") in self.roles)
        return {
            "potential": _sum([self.potential(), *allowance]),
            "budget": _sum([self.signed("first", "budget"), *allowance]),
            "weight": self.signed("last", "weight"),
            **({} if (ratio := self.ansatz.family.ratio) == 1 else {"ratio": str(ratio)}),
        } | {name: self.link(name) for name in map(str, self.ansatz.links)}

    def bound(self) -> str:
        """The budget over the weight, in n and the numbers of the last state."""
        budget = self._rounded("first", "budget", ROUND_CEILING) + self._rounded("last", "allowance", ROUND_CEILING)
        text = self.text("last", budget / self._rounded("last", "weight", ROUND_FLOOR))
        return text.replace(f"[{self.ansatz.links['last'].window.end}]", "")
