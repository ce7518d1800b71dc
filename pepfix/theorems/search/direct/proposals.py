"""The best proof in one family, as a theorem's file that the checker has yet to see."""

import copy
import functools
import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from pepfix.checkers.theorem.claim import Claim, names_in
from pepfix.checkers.theorem.formulas import formula
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.theorems.scheme import added, k, n
from pepfix.theorems.search.clock import Clock
from pepfix.theorems.search.direct.ansatz import Ansatz, Family, Term
from pepfix.theorems.search.direct.cones import Block, Cones
from pepfix.theorems.search.direct.faces import Interior, interior
from pepfix.theorems.search.direct.links import Link
from pepfix.theorems.search.direct.numbers import expression_of, numbers_along, value_of
from pepfix.theorems.search.direct.regions import Degrees, Region, common_denominator
from pepfix.theorems.search.direct.solving import Quotient, exact_solution, lowest
from pepfix.theorems.search.direct.writing import ProofWriter
from pepfix.theorems.write.formulas import Printer

FAR = 1000
_SHARES = {FAR: 1.0, 10: 0.02}
"""The bound is made least at a large n. A small one counts a little, which settles the lower powers."""
_GAIN = 1.02
_SHORTER, _BATCH = 1.03, 4
"""A shorter proof may have a bound that is so many times as large. So many of its parts are left out at a time."""
_ABOVE, _BELOW = ("budget", "allowance"), ("weight",)


@dataclass(frozen=True)
class Question:
    """`document` has the method and the frame of a case. `bound` is the user's own, if that is to be proved."""

    document: dict[str, Any]
    paces: Mapping[str, sympy.Expr] = field(default_factory=dict)
    bound: str | None = None
    names: tuple[str | int, ...] = "first", "step", "last"
    """Those of the links."""

    @functools.cached_property
    def claim(self) -> Claim:
        return Claim(self.document)

    @functools.cached_property
    def links(self) -> dict[str | int, Link]:
        return {name: Link(self.claim, name) for name in self.names}

    @functools.cached_property
    def last_numbers(self) -> Any:
        """For each n, what is known after the loop."""
        return functools.cache(lambda horizon: numbers_along(self.claim, self.claim.cases[0], horizon)[-1])

    def in_n(self, text: str) -> str:
        """A formula with each sequence at its pace."""
        paces = {name: pace.subs(k, n + self.claim.extra) for name, pace in self.paces.items()}
        return Printer({}, {}).text(sympy.factor(expression_of(formula(text), paces)))


class Proposal(NamedTuple):
    document: dict[str, Any]
    program: "Program"
    face: Cones
    parts: set[Any]
    """The inequalities and the terms that it uses."""
    sharpest: str
    has_order: bool = False
    """Whether its bound is known to fall as fast as the computed rates do."""

    def value_at(self, horizon: int) -> float:
        """Of its sharpest bound, less any power of the ratio, with the parameters of the sample."""
        try:
            return value_of(formula(self.sharpest), self.program.question.last_numbers(horizon))
        except (ArithmeticError, ValueError):
            return math.inf

    def improves_on(self, value: float) -> bool:
        """Whether its bound at a large n is below this value by enough to matter."""
        return _GAIN * self.value_at(FAR) < value

    @property
    def order(self) -> float:
        near, far = self.value_at(FAR // 10), self.value_at(FAR)
        return math.log10(far / near) if 0 < far < math.inf else math.copysign(math.inf, far - near)


def _terms(cones: Cones, roles: tuple[str, ...]) -> list[Term]:
    return [each.label for each in cones.blocks if isinstance(each.label, Term) and each.label.role in roles]


def _without(cones: Cones, labels: list[Any]) -> Cones:
    dropped = set(labels)
    return Cones.of(cones.free, [each for each in cones.blocks if each.label not in dropped])


class Program:
    """That of one family. Setting it up may raise TooLarge."""

    def __init__(self, question: Question, family: Family, clock: Clock) -> None:
        self.question, self.ansatz = question, Ansatz(question.links, family)
        self.tick = functools.partial(clock.tick, f"looking for a potential of degree {family.degree}")

    @property
    def size(self) -> int:
        return len(self.ansatz.cones.columns)

    def _text(self, term: Term) -> str:
        return self.ansatz.links[term.link].window.text(self.ansatz.size(term))

    def _value(self, term: Term, horizon: int) -> float:
        return value_of(formula(self._text(term)), self.question.last_numbers(horizon))

    def quotient(self, cones: Cones) -> Quotient:
        def side(terms: list[Term]) -> dict[Hashable, float]:
            # Near its least the quotient is a sum over the n, if each side counts in units of its fastest term.
            fastest = max(terms, key=lambda term: self._value(term, FAR), default=None)
            units = {horizon: share / self._value(fastest, horizon) for horizon, share in _SHARES.items() if fastest}
            return {term: sum(unit * self._value(term, horizon) for horizon, unit in units.items()) for term in terms}

        return Quotient(side(_terms(cones, _ABOVE)), side(_terms(cones, _BELOW)))

    def with_bound(self, cones: Cones, bound: str) -> Cones:
        """With one more identity: the user's bound times the weight, less the budget, is a sum of terms ≥ 0."""
        link = self.ansatz.links["last"]
        numbers: dict[Any, Ratio] = {}
        for term in _terms(cones, _ABOVE + _BELOW):
            factor = f"({bound})" if term.role in _BELOW else "-1"
            numbers[term] = link.number(f"{factor}*({self.question.in_n(self._text(term))})", link.window.end)
        common = common_denominator(numbers.values(), link.window.one.top)
        common *= link.window.sign(common)
        region = Region(link.window)
        polynomials = {term: region.of(each.top * (common / each.bottom)) for term, each in numbers.items()}
        degrees = Degrees.of(polynomials.values())
        rest = region.products([i for i, degree in enumerate(degrees.each) if degree], degrees.total)

        def column(polynomial: Any) -> dict[Any, Any]:
            return {("bound", powers): w for powers, w in region.reduced(polynomial, region.equations).terms()}

        blocks = [
            Block.number(each.label, added(each.columns[0, 0], column(polynomials[each.label])))
            if each.label in polynomials
            else each
            for each in cones.blocks
        ]
        return Cones.of(cones.free, [*blocks, *(Block.number(("bound", own), column(-each)) for own, each in rest)])

    def inside(self, cones: Cones) -> Interior | None:
        return interior(cones, lambda face: bool(_terms(face, _BELOW)), self.tick)

    def best(self, cones: Cones) -> tuple[Interior, Any] | None:
        """A point inside the cones has every term of the budget. The fastest are left out while that does no harm."""
        found, least = None, math.inf
        while (inside := self.inside(cones)) is not None:
            face = inside.scaled.cones
            quotient = self.quotient(face)
            entries = lowest(inside, quotient, self.tick)
            if (value := self.far_value(inside, entries)) > 1.01 * least:
                break
            found, least = (inside, entries), value
            sizes = {term: self._value(term, FAR) / self._value(term, FAR // 10) for term in _terms(face, _ABOVE)}
            if len(set(sizes.values())) <= 1:
                break
            cones = _without(face, [term for term, size in sizes.items() if size == max(sizes.values())])
        return found

    def far_value(self, inside: Interior, entries: Any) -> float:
        cones = inside.scaled.cones
        point = (inside.scaled.unknowns(entries) * inside.scaled.units)[len(cones.free) :]
        values = dict(zip((each.label for each in cones.blocks for _ in each.columns), point, strict=True))
        above, below = (
            sum(values[term] * self._value(term, FAR) for term in _terms(cones, roles)) for roles in (_ABOVE, _BELOW)
        )
        return above / below

    def written(self, inside: Interior, entries: Any) -> Proposal | None:
        if (solution := exact_solution(inside, entries, self.quotient(inside.scaled.cones))) is None:
            return None
        question, writer = self.question, ProofWriter(self.ansatz, solution)
        document, sharpest = copy.deepcopy(question.document), writer.bound()
        has_sequence = not question.paces.keys().isdisjoint(names_in(formula(sharpest)))
        case = document["cases"][0]
        case["induction"] |= writer.induction()
        case |= {"from": question.claim.cases[0].start, "small": []}
        case["bounds"] = [*[sharpest] * has_sequence, question.bound or question.in_n(sharpest)]
        parts = {_part(label) for label, value in solution.numbers.items() if value}
        return Proposal(document, self, inside.scaled.cones, parts, sharpest)

    def proposal(self) -> Proposal | None:
        cones, bound = self.ansatz.cones, self.question.bound
        best = self.best(self.with_bound(cones, bound) if bound else cones)
        return best and self.written(*best)


def small_case(document: dict[str, Any], number: int, clock: Clock) -> tuple[fmpq, dict[str, Any]] | None:
    """A constant that bounds the measure at one of the frame's small n, and the link that shows it."""
    program = Program(Question(document, names=(number,)), Family(), clock)
    best = program.best(program.ansatz.cones)
    if best is None or (solution := exact_solution(*best, program.quotient(best[0].scaled.cones))) is None:
        return None
    above, below = (
        sum((solution.numbers[term] for term in _terms(best[0].scaled.cones, own)), fmpq(0)) for own in (_ABOVE, _BELOW)
    )
    return above / below, ProofWriter(program.ansatz, solution.over(below)).link(number)


def _part(label: Any) -> Any:
    """The inequality of a link, or the term of the potential, to which an unknown belongs."""
    if isinstance(label, Term):
        return (label.link, label.role) if isinstance(label.role, tuple) else None
    return label[0] if type(label) is tuple and isinstance(label[0], int) else None


def shortened(found: Proposal, clock: Clock) -> Iterator[Proposal]:
    """Ever shorter proofs in the same family, with fewer inequalities or terms and a bound that is nearly as good."""
    program, face = found.program, found.face
    most = math.inf if program.question.bound else _SHORTER * found.value_at(FAR)
    labels = [*(each.label for each in face.blocks), *face.free]
    parts = [part for part in dict.fromkeys(map(_part, labels)) if part is not None]
    used = [part for part in parts if part in found.parts]
    pending = [
        [part for part in parts if part not in used],
        *(used[i : i + _BATCH] for i in range(0, len(used), _BATCH)),
    ]
    while pending:
        batch = pending.pop(0)
        clock.tick("shortening the proof")
        free = {label: column for label, column in face.free.items() if _part(label) not in batch}
        best = program.best(Cones.of(free, [each for each in face.blocks if _part(each.label) not in batch]))
        if best and program.far_value(*best) <= most and (shorter := program.written(*best)) is not None:
            face = shorter.face
            yield shorter
        elif len(batch) > 1:
            pending[:0] = [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
