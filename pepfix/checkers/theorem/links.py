"""The proof of a theorem: an induction along the loop, and a proof of their own for the first few n.

The loop has N steps. The *potential* V_k is a scalar that is known before step k. With h = `head` and t = `tail`, the
three *links*

    budget − V_h ≥ 0,      ratio · V_k − V_(k+1) ≥ 0 for h ≤ k < N − t,      V_(N−t) − weight · measure ≥ 0

give measure ≤ budget · Π ratio / weight, if ratio ≥ 0 and weight > 0, and that must be at most the bound. The left
side of each link is a sum of the method's inequalities and of squares, all with weights ≥ 0, and of a number ≥ 0. With
a `limit` Q, that is shown for the left side plus εQ, for every ε > 0.

Each link is an identity in a run. That has the first h steps, and the link's own steps with `memory` more before them.
With `foresight` every link sees the last one's steps, and what follows the loop. Every step of the method is written
out in some link, so none of them divides by zero. Signs are shown for all real k and n in their ranges.

The *invariant* has an induction of its own, which sees nothing that comes later. The links then take it for granted.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from pepfix.checkers.fields import Malformed, Refuted
from pepfix.checkers.model_claim import is_semidefinite
from pepfix.checkers.theorem.claim import Case, Claim, Induction, Lemma, Link, names_in
from pepfix.checkers.theorem.facts import NONNEGATIVE, POSITIVE, SIGNS, Contradiction
from pepfix.checkers.theorem.formulas import Computed, Formula, Name, Power, Relation, Step
from pepfix.checkers.theorem.ratios import Ratio, spend
from pepfix.checkers.theorem.runs import SETUP, Run
from pepfix.checkers.theorem.values import CONSTANT, Decide, Need, Scalar, Vector, as_kind, constant, inner
from pepfix.checkers.theorem.words import row_text

START, NOW = Step("0", 0), Step("k", 0)


class Part(NamedTuple):
    """A piece of a case's proof, which is checked in a run of its own. `path` leads to it in the case's JSON."""

    title: str
    path: tuple[str | int, ...]
    lemmas: list[Lemma]
    home: Step
    check: Callable[[Run], None]
    n: int | None = None


class Proof:
    def __init__(self, claim: Claim, case: Case) -> None:
        self.claim, self.case = claim, case

    def parts(self) -> Iterator[Part]:
        """The cheap ones first."""
        case, extra = self.case, self.claim.extra
        yield Part("the range", ("sample",), case.sample_lemmas, SETUP, self.check_sample)
        for number, link in enumerate(case.small):
            n = case.holds_from + number
            title = f"n = {n}" if self.claim.has_loop else "the bound"
            yield Part(title, ("small", number), link.lemmas, START.later(n + extra), self.check_small, n)
        if (induction := case.induction) is None:
            return
        if (invariant := induction.invariant) is not None:
            path, lemmas, first = ("induction", "invariant"), invariant.lemmas, START.later(invariant.first)
            yield Part("the invariant's start", (*path, "start"), lemmas["start"], first, self.check_invariant_start)
            yield Part("the invariant's step", (*path, "step"), lemmas["step"], NOW, self.check_invariant_step)
        last = Step("n", extra - induction.tail)
        for name, title, home, check in (
            ("last", "the end", last, self.check_last),
            ("first", "the start", START.later(induction.head), self.check_first),
            ("step", f"{induction.head} <= k < {last}", NOW, self.check_step),
        ):
            yield Part(title, ("induction", name), induction.links[name].lemmas, home, check)

    @property
    def induction(self) -> Induction:
        assert self.case.induction is not None
        return self.case.induction

    def check_sample(self, run: Run) -> None:
        case, frame = self.case, run.frames[SETUP]
        frame |= {name: run.number(value, SETUP) for name, value in case.sample.items()}
        n = frame["n"].constant
        if n is None or n.q != 1 or n < case.holds_from or (case.induction is None and n >= case.start):
            raise Refuted("the sample's n is none that the case is about")
        for relation in case.where:
            run.require_relation(relation, SETUP, "the sample's condition")

    def enter(self, run: Run, n: Ratio) -> None:
        """Take any parameters in the range, and carry out the set-up."""
        run.anchors["n"] = n
        run.frames[SETUP] |= {"n": n} | {name: run.facts.unknown(name) for name in self.claim.parameters}
        for relation in self.case.where:
            run.suppose(run.number(relation.gap, SETUP), SIGNS[relation.comparison])
        run.notice_contradiction()
        run.set_up()

    def enter_any_n(self, run: Run) -> None:
        self.enter(run, run.count("n", self.case.start) + self.case.start)

    def enter_any_step(self, run: Run, first: int, spared: int) -> None:
        """Take any k with first ≤ k < N − spared."""
        gap = 1 + spared - self.claim.extra
        k = run.anchors["k"] = run.count("k", first) + first
        n = run.count("n - k", gap) + k + gap
        run.suppose(n - self.case.start, NONNEGATIVE)
        self.enter(run, n)

    def invariant_at(self, run: Run, step: Step, *, begins: bool = False) -> None:
        """Suppose the invariant of the state before a step of the links, if that is surely one at which it holds."""
        _suppose_of_state(run, step, invariant_before(self.claim, self.case, self.induction, step), begins=begins)

    def write_out(self, run: Run, first: Step, count: int) -> None:
        self.invariant_at(run, first, begins=first != START)
        for offset in range(count):
            run.advance(first.later(offset))
            self.invariant_at(run, first.later(offset + 1))

    def write_out_end(self, run: Run) -> None:
        count = self.induction.memory + self.induction.tail
        self.write_out(run, run.end.later(-count), count)
        run.finish()

    def check_invariant_start(self, run: Run) -> None:
        self.enter_any_n(run)
        for offset in range(run.home.offset):
            run.advance(START.later(offset))
        self.require_invariant(run, run.home)

    def check_invariant_step(self, run: Run) -> None:
        invariant = self.induction.invariant
        assert invariant is not None
        self.enter_any_step(run, invariant.first, invariant.spared)
        _suppose_of_state(run, NOW, invariant.relations, begins=True)
        run.advance(NOW)
        self.require_invariant(run, NOW.later(1))

    def require_invariant(self, run: Run, step: Step) -> None:
        assert self.induction.invariant is not None
        for relation in self.induction.invariant.relations:
            run.require_relation(relation, step, "the invariant")

    def check_first(self, run: Run) -> None:
        induction = self.induction
        self.enter_any_n(run)
        self.write_out(run, START, induction.head)
        if induction.foresight:
            self.write_out_end(run)
        budget = constant(run.number(induction.budget, SETUP))
        self.check_link(run, budget.minus(run.scalar(induction.potential, run.home)), induction.links["first"])

    def check_step(self, run: Run) -> None:
        induction = self.induction
        self.enter_any_step(run, induction.head, induction.tail)
        self.write_out(run, START, induction.head)
        self.write_out(run, NOW.later(-induction.memory), induction.memory + 1)
        if induction.foresight:
            self.write_out_end(run)
        before, after = (run.scalar(induction.potential, step) for step in (NOW, NOW.later(1)))
        if induction.ratio is not None:
            run.require(Need(induction.ratio, NOW, NONNEGATIVE, "the ratio"))
            before = before.times(run.number(induction.ratio, NOW))
        self.check_link(run, before.minus(after), induction.links["step"])

    def check_last(self, run: Run) -> None:
        induction, weight = self.induction, run.one
        self.enter_any_n(run)
        self.write_out(run, START, induction.head)
        self.write_out_end(run)
        if induction.weight is not None:
            run.require(Need(induction.weight, run.end, POSITIVE, "the measure's weight"))
            weight = run.number(induction.weight, run.end)
        reached = run.number(induction.budget, SETUP) * self.growth(run)
        excess = self.sharpest_bound(run) * weight - reached
        run.require(Need(Computed(excess), run.end, NONNEGATIVE, "the bound less what the links give"))
        measure = run.scalar(Name("measure"), run.end).times(weight)
        self.check_link(run, run.scalar(induction.potential, run.home).minus(measure), induction.links["last"])

    def growth(self, run: Run) -> Ratio:
        """Π ratio. Unless it is a power, all that is known of it is its sign, and a bound must name it."""
        induction = self.induction
        if induction.ratio is None:
            return run.one
        if names_in(induction.ratio) <= self.claim.fixed_names and not self.case.has_product:
            steps = run.anchors["n"] + self.claim.extra - induction.tail - induction.head
            return run.number(Power(induction.ratio, Computed(steps)), SETUP)
        product = run.frames[run.end]["product"] = run.facts.unknown("product")
        run.suppose(product, NONNEGATIVE)
        return product

    def sharpest_bound(self, run: Run) -> Ratio:
        bounds = [run.number(bound, run.end) for bound in self.case.bounds]
        for sharper, wider in itertools.pairwise(bounds):
            run.require(Need(Computed(wider - sharper), run.end, NONNEGATIVE, "a bound less the one before it"))
        return bounds[0]

    def check_small(self, run: Run) -> None:
        assert run.n is not None
        self.enter(run, run.one * run.n)
        for offset in range(run.end.offset):
            run.advance(START.later(offset))
        run.finish()
        if self.case.has_product:
            induction, product = self.induction, run.one
            assert induction.ratio is not None
            if run.end.offset < induction.head + induction.tail:
                raise Malformed("a product of ratios has no value with fewer than head + tail steps")
            for offset in range(induction.head, run.end.offset - induction.tail):
                product *= run.number(induction.ratio, START.later(offset))
            run.frames[run.end]["product"] = product
        left = constant(self.sharpest_bound(run)).minus(run.scalar(Name("measure"), run.end))
        self.check_link(run, left, self.case.small[run.n - self.case.holds_from])

    def check_link(self, run: Run, left: Scalar, link: Link) -> None:
        require_squares(run, less_inequalities(run, left, link), link)


def invariant_before(claim: Claim, case: Case, induction: Induction, step: Step) -> list[Relation]:
    """The relations of the invariant, if this step of the links is surely one before which it holds."""
    if (invariant := induction.invariant) is None:
        return []
    # The least number of steps that there are before this one, and from it on.
    before, after = {
        "0": (step.offset, case.start + claim.extra - step.offset),
        "k": (induction.head + step.offset, induction.tail + 1 - step.offset),
        "n": (case.start + step.offset, claim.extra - step.offset),
    }[step.anchor]
    return invariant.relations if before >= invariant.first and after >= invariant.spared else []


def _suppose_of_state(run: Run, step: Step, relations: list[Relation], *, begins: bool) -> None:
    """Where a stretch begins, `part == formula` gives that part. Any other relation between numbers becomes a fact."""
    kinds = {slot.name: slot.kind for slot in run.claim.state}
    defined = [
        left.name if isinstance(left, Name) and left.name in kinds and comparison == "==" else ""
        for left, comparison, _ in relations
    ]
    if begins:
        run.begin(step, omitted=defined)
    for part, relation in zip(defined, relations, strict=True):
        if part and part not in run.frames[step]:
            run.frames[step][part] = as_kind(run.value(relation.right, step), kinds[part], relation.right)
        elif not part or kinds[part] == "number":
            run.suppose(run.number(relation.gap, step), SIGNS[relation.comparison])


def less_inequalities(run: Run, left: Scalar, link: Link) -> Scalar:
    """What is left of a scalar once the weighted inequalities are taken off. A vector that is 0 takes a vector."""
    for row in link.rows:
        value, is_equation = run.condition(row)
        if isinstance(value, Vector):
            left = left.minus(inner(run.vector(row.weight, run.home), value))
            continue
        if not is_equation:
            run.require(Need(row.weight, run.home, NONNEGATIVE, f"for {row_text(row)}, the multiplier"))
        left = left.minus(value.times(run.number(row.weight, run.home)))
    return left


def with_margin(run: Run, rest: Scalar, limit: Formula) -> Scalar:
    """rest + ε · limit. The limit is worked out before there is an ε, so it cannot depend on it."""
    margin = run.scalar(limit, run.home)
    epsilon = run.frames[SETUP]["epsilon"] = run.facts.unknown("epsilon")
    run.suppose(epsilon, POSITIVE)
    return rest.plus(margin.times(epsilon))


def require_squares(run: Run, rest: Scalar, link: Link) -> None:
    """Show that a scalar is the link's squares plus a number ≥ 0."""
    if link.limit is not None:
        rest = with_margin(run, rest, link.limit)
    for weight, formulas, matrix in link.squares:
        run.require(Need(weight, run.home, NONNEGATIVE, "the weight of a square"))
        spend(len(formulas) ** 4 * max(entry.height_bits() for entry in matrix.values()) // 64)
        if not is_semidefinite(matrix):
            raise Refuted("a matrix of squares is not positive semidefinite")
        vectors, total = [run.vector(formula, run.home) for formula in formulas], Scalar()
        for i, vector in enumerate(vectors):
            row = Vector()
            for j in range(i + 1):
                row = row.plus(vectors[j].times(run.facts.constant(matrix[i, j] * (1 if i == j else 2))))
            total = total.plus(inner(vector, row))
        rest = rest.minus(total.times(run.number(weight, run.home)))
    run.require_zero((weight for key, weight in rest.items() if isinstance(key, str)), "the values cancel")
    products = (weight for key, weight in rest.items() if isinstance(key, tuple) and key != CONSTANT)
    run.require_zero(products, "the inequalities and the squares leave no inner product")
    run.require(Need(Computed(rest.get(CONSTANT, run.one * 0)), run.home, NONNEGATIVE, "the constant that is left"))


def proven(claim: Claim, decide: Decide | None) -> list[str]:
    """Raises Malformed or Refuted unless every case holds. Returns the signs that were left to `decide`."""
    decided = []
    for number, case in enumerate(claim.cases, 1):
        for part in Proof(claim, case).parts():
            run = Run(claim, case, lemmas=part.lemmas, home=part.home, decide=decide, n=part.n)
            try:
                with contextlib.suppress(Contradiction):
                    part.check(run)
                    for reason in run.use_lemmas():
                        raise reason
            except (Malformed, Refuted) as error:
                raise type(error)(f"{f'case {number}, ' * (len(claim.cases) > 1)}{part.title}: {error}") from None
            decided += run.decided
    return decided
