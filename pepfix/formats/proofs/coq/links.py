"""The proof of one case in Coq. This follows the checker's `links`, which has the argument.

Each link, each small n and each half of the invariant's induction is a lemma in a section of its own. A link's lemma
reads `side conditions /\\ left <= right`. The case's lemma adds the links up with `chain`.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from flint import fmpq

from pepfix.checkers.theorem.claim import Induction, Invariant, Lemma, Link, Squares, names_in
from pepfix.checkers.theorem.facts import NONNEGATIVE, POSITIVE, ZERO
from pepfix.checkers.theorem.formulas import Name, Relation, Step, Whole
from pepfix.checkers.theorem.links import invariant_before
from pepfix.checkers.theorem.ratios import Ratio
from pepfix.checkers.theorem.runs import SETUP
from pepfix.checkers.theorem.values import CONSTANT
from pepfix.formats.proofs.coq import statement
from pepfix.formats.proofs.coq.inequalities import condition
from pepfix.formats.proofs.coq.runs import Equation, Run
from pepfix.formats.proofs.coq.signs import Impossible
from pepfix.formats.proofs.coq.squares import squares_of
from pepfix.formats.proofs.coq.statement import Setting, conjunct, conjunction, joined
from pepfix.formats.proofs.coq.terms import Term, applied, listed, total
from pepfix.formats.proofs.coq.trees import Unexportable
from pepfix.formats.proofs.coq.values import given
from pepfix.formats.proofs.coq.wording import NOW, START, Wording


class Piece(NamedTuple):
    """A lemma. `context` has what it takes beyond the case's `where`, and `prove` gives its proof."""

    title: str
    context: dict[str, str]
    goal: str
    prove: Callable[[Run], str]
    lemmas: list[Lemma]
    home: Step
    n: int | None = None


class Proof:
    def __init__(self, setting: Setting, wording: Wording, label: str) -> None:
        assert wording.case is not None
        self.setting, self.wording, self.label = setting, wording, label
        self.claim, self.case, self.lines = wording.claim, wording.case, list[str]()
        self.where = {f"where{i}": wording.relation(each, SETUP) for i, each in enumerate(self.case.where)}
        self.potential = f"{label}_potential"

    @property
    def induction(self) -> Induction:
        assert self.case.induction is not None
        return self.case.induction

    def text(self) -> str:
        """It ends in the lemma `label`, which is the case's conclusion."""
        wording, case = self.wording, self.case
        bound, *wider = statement.bounds(wording)
        both = "exact (conj bound wider)" if wider else "exact bound"
        premises = ["range", *self.where] if self.claim.has_loop else list(self.where)
        script = [f"intro {premise}." for premise in premises]
        for n, link in enumerate(case.small, case.holds_from):
            context, home = {"small": f"{wording.n} = {n}%nat"}, START.later(n + self.claim.extra)
            piece = Piece(f"n = {n}", context, f"({conjunction(wider)}) /\\ {bound}", self.small, link.lemmas, home, n)
            script.append(f"destruct (Nat.eq_dec {wording.n} {n}) as [small | ?].")
            script.append(f"{{ destruct {self.link_lemma(f'small{n}', piece, link)} as [wider bound]. {both}. }}")
        script += [*self.by_induction(), f"{both}."] if case.induction else ["exfalso. lia."]
        ending = f"Lemma {self.label} : {statement.conclusion(wording)}.\nProof using All.\n  " + "\n  ".join(script)
        return "\n".join([*self.lines, ending, "Qed."])

    def by_induction(self) -> Iterator[str]:
        """The tactics that give `bound` and `wider` for the n of the induction."""
        wording, induction, V = self.wording, self.induction, self.potential
        home = wording.end.later(-induction.tail)
        head, last, growth = induction.head, wording.natural(home), wording.product()
        context = {"large": f"({self.case.start} <= n)%nat"}
        yield f"assert (large : {context['large']}) by lia."
        if induction.invariant is not None:
            yield self.invariant_tactic(induction.invariant, context)
        self.define_potential()
        budget = wording.argument(induction.budget, SETUP)
        ratio = wording.argument(induction.ratio or Whole(1), NOW)
        weight = wording.argument(induction.weight or Whole(1), wording.end)
        excess = f"{wording.argument(self.case.bounds[0], wording.end)} * {weight} - {budget} * {growth} >= 0"
        ending = f"({weight} > 0 /\\ {excess} /\\ {conjunction(statement.bounds(wording)[1:])})"

        def lemma(name: str, more: dict[str, str], goal: str, prove: Callable[[Run], str], home: Step) -> str:
            link = induction.links[name]
            piece = Piece(f"the {name} link", context | more, goal, prove, link.lemmas, home)
            return self.link_lemma(name, piece, link)

        first = lemma("first", {}, f"True /\\ {V} {head} <= {budget}", self.first, START.later(head))
        between = {"k": "nat", "between": f"({head} <= k < {last})%nat"}
        step = lemma("step", between, f"{ratio} >= 0 /\\ {V} (S k) <= {ratio} * {V} k", self.step, NOW)
        goal = f"{ending} /\\ {weight} * {wording.named('measure', wording.end)} <= {V} {last}"
        end = lemma("last", {"growth": f"{growth} >= 0"}, goal, self.last, home)
        links = f"counted (proj2 {first}) (fun k between => {step})"
        yield f"destruct (chain {V} {wording.ratio()} {budget} {head} {last} {links}) as [growth reached]."
        yield f"destruct {end} as [(weight & excess & wider) measured]."
        yield "pose proof (ending reached measured weight excess) as bound."

    def invariant_tactic(self, invariant: Invariant, context: dict[str, str]) -> str:
        """Proves `kept`, and adds it to the context."""
        wording, first = self.wording, START.later(invariant.first)
        last = wording.natural(wording.end.later(-invariant.spared))

        def at(step: Step) -> str:
            return conjunction(wording.relation(relation, step) for relation in invariant.relations)

        start = Piece(
            "the invariant's start", context, at(first), self.invariant_start, invariant.lemmas["start"], first
        )
        more = {"k": "nat", "between": f"({invariant.first} <= k < {last})%nat", "now": at(NOW)}
        step = Piece(
            "the invariant's step", context | more, at(NOW.later(1)), self.invariant_step, invariant.lemmas["step"], NOW
        )
        proofs = f"{self.lemma('start', start)} (fun k between now => {self.lemma('keep', step)})"
        context["kept"] = f"forall k, ({invariant.first} <= k <= {last})%nat -> {at(NOW)}"
        return f"pose proof (induction_between (fun k => {at(NOW)}) {invariant.first} {last} {proofs}) as kept."

    def define_potential(self) -> None:
        """With a lemma that lets the earlier steps have other texts, since (k + 1) − 1 does not unfold to k."""
        wording, potential, V = self.wording, self.induction.potential, self.potential
        earlier = {NOW.later(-back): f"back{back}" for back in range(1, self.induction.memory + 1)}
        loose = wording.with_index(lambda step: earlier.get(step) or wording.natural(step))
        premises = "".join(f"{word} = {wording.natural(step)} -> " for step, word in earlier.items())
        loosely = loose.text(potential, NOW, "scalar")
        self.lines += [
            f"Definition {V} (k : nat) := {wording.text(potential, NOW, 'scalar')}.",
            f"Lemma {V}_at ({' '.join(['k', *earlier.values()])} : nat) : {premises}{V} k = {loosely}.",
            f"Proof. {'intros ->. ' * len(earlier)}reflexivity. Qed.",
        ]

    def potential_at(self, run: Run, step: Step) -> Term:
        steps = [run.wording.index(step.later(-back)) for back in range(self.induction.memory + 1)]
        proof = applied(f"{self.potential}_at", *steps, *["counted"] * self.induction.memory)
        term = run.formula(self.induction.potential, step, "scalar")
        return run.script.keep(term.named(applied(self.potential, steps[0]), proof))

    def lemma(self, name: str, piece: Piece, *, unbound: int = 0) -> str:
        """Write a piece, and return its lemma applied to its context, but for the last few."""
        label, context = f"{self.label}_{name}", self.where | piece.context
        run = Run(self.setting, self.wording, label, lemmas=piece.lemmas, home=piece.home, n=piece.n)
        try:
            proof = piece.prove(run)
        except Impossible as contradiction:
            proof = contradiction.proof
        except Unexportable as error:
            raise Unexportable(f"in {piece.title}, {error}" if self.claim.has_loop else str(error)) from None
        self.lines += [
            f"(* {piece.title} *)\nSection {label}_section.",
            *(f"Variable {word} : {type_}." for word, type_ in context.items()),
            run.world_text(),
            *run.script.lines,
            f"Lemma {label} : {piece.goal}.\nProof using All. exact {proof}. Qed.\nEnd {label}_section.",
        ]
        return applied(label, *list(context)[: len(context) - unbound])

    def link_lemma(self, name: str, piece: Piece, link: Link) -> str:
        """A link with a limit is shown with ε times its margin added, for every ε > 0."""
        if link.limit is None:
            return self.lemma(name, piece)
        epsilon = self.wording.word("epsilon")
        margin = self.wording.for_horizon(piece.n).argument(link.limit, piece.home)
        context = piece.context | {epsilon: "R", "slack": f"{epsilon} > 0"}
        piece = piece._replace(context=context, goal=f"{piece.goal} + {epsilon} * {margin}")
        return applied("in_the_limit", self.lemma(name, piece, unbound=2))

    def enter(self, run: Run, n: Ratio) -> None:
        """Take any parameters in the range, and carry out the set-up."""
        run.anchors["n"], frame = n, run.frames[SETUP]
        frame["n"] = run.natural(self.wording.n, n)
        frame |= {name: run.free_name(name, SETUP) for name in self.claim.parameters}
        for proof, relation in zip(self.where, self.case.where, strict=True):
            run.condition(self.wording.comparison(relation), SETUP, proof)
        run.use_lemmas()
        run.set_up()

    def enter_any_n(self, run: Run) -> None:
        self.enter(run, run.count(self.wording.natural(Step("n", -self.case.start))).value + self.case.start)

    def enter_any_step(self, run: Run, first: int, spared: int) -> None:
        gap, start = 1 + spared - self.claim.extra, self.case.start
        k = run.anchors["k"] = run.count(self.wording.natural(NOW.later(-first))).value + first
        n = run.count(f"({self.wording.natural(Step('n', -gap))} - k)%nat").value + k + gap
        later = self.wording.natural(Step("n", -start))
        run.knowledge.add(run.natural(later, n - start).told(NONNEGATIVE, f"(Rle_ge _ _ (pos_INR {later}))"))
        self.enter(run, n)

    def invariant_at(self, run: Run, step: Step, *, begins: bool = False) -> None:
        relations = invariant_before(self.claim, self.case, self.induction, step)
        proof = run.script.define(applied("kept", run.wording.index(step), "counted")) if relations else ""
        _suppose_of_state(run, step, relations, proof, begins=begins)

    def write_out(self, run: Run, first: Step, count: int) -> None:
        self.invariant_at(run, first, begins=first != START)
        for offset in range(count):
            run.advance(first.later(offset))
            self.invariant_at(run, first.later(offset + 1))

    def write_out_end(self, run: Run) -> None:
        count = self.induction.memory + self.induction.tail
        self.write_out(run, run.end.later(-count), count)
        run.finish()

    def invariant_start(self, run: Run) -> str:
        self.enter_any_n(run)
        for offset in range(run.home.offset):
            run.advance(START.later(offset))
        return self.invariant_shown(run, run.home)

    def invariant_step(self, run: Run) -> str:
        invariant = self.induction.invariant
        assert invariant is not None
        self.enter_any_step(run, invariant.first, invariant.spared)
        _suppose_of_state(run, NOW, invariant.relations, "now", begins=True)
        run.advance(NOW)
        return self.invariant_shown(run, NOW.later(1))

    def invariant_shown(self, run: Run, step: Step) -> str:
        assert self.induction.invariant is not None
        relations = map(self.wording.comparison, self.induction.invariant.relations)
        return joined([run.concluded(relation, step, "the invariant") for relation in relations])

    def first(self, run: Run) -> str:
        induction = self.induction
        self.enter_any_n(run)
        self.write_out(run, START, induction.head)
        if induction.foresight:
            self.write_out_end(run)
        budget = run.formula(induction.budget, SETUP, "scalar")
        return joined(["I", _link(run, self.potential_at(run, run.home), budget, induction.links["first"])])

    def step(self, run: Run) -> str:
        induction = self.induction
        self.enter_any_step(run, induction.head, induction.tail)
        self.write_out(run, START, induction.head)
        self.write_out(run, NOW.later(-induction.memory), induction.memory + 1)
        if induction.foresight:
            self.write_out_end(run)
        before, after = (self.potential_at(run, step) for step in (NOW, NOW.later(1)))
        ratio = run.required(self.wording.tree(induction.ratio or Whole(1)), NOW, NONNEGATIVE, "the ratio")
        return joined([ratio.shown(NONNEGATIVE), _link(run, after, ratio.times(before), induction.links["step"])])

    def last(self, run: Run) -> str:
        induction = self.induction
        self.enter_any_n(run)
        self.write_out(run, START, induction.head)
        self.write_out_end(run)
        weight = run.required(
            self.wording.tree(induction.weight or Whole(1)), run.end, POSITIVE, "the measure's weight"
        )
        reached = run.formula(induction.budget, SETUP).times(self.growth(run))
        bound, wider = self.bounds(run)
        excess = run.required(given(bound.times(weight).minus(reached)), run.end, NONNEGATIVE, "what the bound leaves")
        measure = weight.times(run.named(Name("measure"), run.end))
        link = _link(run, measure, self.potential_at(run, run.home), induction.links["last"])
        return joined([joined([weight.shown(POSITIVE), excess.shown(NONNEGATIVE), wider]), link])

    def growth(self, run: Run) -> Term:
        """The product of the ratios."""
        induction, text = self.induction, applied(self.wording.product())
        if self.case.has_product or (induction.ratio and not names_in(induction.ratio) <= self.claim.fixed_names):
            product = run.frames[run.end]["product"] = run.numbers.unknown(text)
            run.knowledge.add(product.told(NONNEGATIVE, "growth"))
            return product
        last = self.wording.natural(run.home)
        steps = f"({last} - {induction.head})%nat"
        if induction.ratio is None:
            power = run.one.named(applied("pow 1", steps), applied("pow1", steps))
        else:
            count = run.anchors["n"] + run.home.offset - induction.head
            power = run.raised(self.wording.tree(induction.ratio), SETUP, count, steps, is_natural=True)
        ratio = self.wording.argument(induction.ratio or Whole(1), SETUP)
        return power.named(text, applied("product_power", ratio, induction.head, last))

    def bounds(self, run: Run) -> tuple[Term, str]:
        """The sharpest bound, and the proof that each is at most the next."""
        bounds, proofs = [run.script.keep(run.formula(bound, run.end)) for bound in self.case.bounds], []
        for sharper, wider in itertools.pairwise(bounds):
            gap = run.required(given(wider.minus(sharper)), run.end, NONNEGATIVE, "a bound less the one before it")
            proofs.append(applied("Rge_le _ _", applied("concluded AtLeast", wider, sharper, gap, "computed")))
        return bounds[0], joined(proofs)

    def small(self, run: Run) -> str:
        assert run.n is not None
        self.enter(run, run.one.value * run.n)
        for offset in range(run.end.offset):
            run.advance(START.later(offset))
        run.finish()
        if self.case.has_product:
            induction, product = self.induction, run.one
            assert induction.ratio is not None
            for offset in range(induction.head, stop := run.end.offset - induction.tail):
                product = product.times(run.formula(induction.ratio, START.later(offset)))
            last = self.wording.natural(self.wording.end.later(-induction.tail))
            function, moved = applied("product", self.wording.ratio(), induction.head), f"{last} = {stop}%nat"
            proof = applied("f_equal", function, run.script.define("counted", moved))
            run.frames[run.end]["product"] = run.script.keep(product.named(applied(self.wording.product()), proof))
        (bound, wider), link = self.bounds(run), self.case.small[run.n - self.case.holds_from]
        return joined([wider, _link(run, run.named(Name("measure"), run.end), bound.constant(), link)])


def _suppose_of_state(run: Run, step: Step, relations: list[Relation], proof: str, *, begins: bool) -> None:
    """Where a stretch begins, `part == formula` gives that part. Any other relation between numbers becomes a fact."""
    kinds = {slot.name: slot.kind for slot in run.claim.state}
    defined = [
        left.name if isinstance(left, Name) and left.name in kinds and comparison == "==" else ""
        for left, comparison, _ in relations
    ]
    if begins:
        run.frames[step] = {name: run.free_name(name, step) for name in kinds if name not in defined}
    for position, (part, relation) in enumerate(zip(defined, relations, strict=True)):
        own = conjunct(proof, position, len(relations))
        if part and part not in run.frames[step]:
            term = run.formula(relation.right, step, kinds[part]).named(run.wording.named(part, step), own)
            run.frames[step][part] = run.script.keep(term)
        elif not part or kinds[part] == "number":
            run.condition(run.wording.comparison(relation), step, own)


def _link(run: Run, left: Term, right: Term, link: Link) -> str:
    """The proof of left ≤ right."""
    terms = []
    for row in link.rows:
        item, tree = condition(run, row), run.wording.tree(row.weight)
        if isinstance(item, Equation):
            weight = run.script.keep(run.formula(row.weight, run.home, "vector"))
            proof = applied("orthogonal", weight, item.left, item.right, item.proof)
            terms.append(weight.inner(item.left.minus(item.right)).told(ZERO, proof))
        elif item.signs == ZERO:
            terms.append(run.term(tree, run.home).times(item))
        else:
            terms.append(run.required(tree, run.home, NONNEGATIVE, "a multiplier").times(item))
    if link.limit is not None:
        margin = run.formula(link.limit, run.home, "scalar")
        epsilon = run.frames[SETUP]["epsilon"] = run.free_name("epsilon", SETUP)
        run.knowledge.add(epsilon.told(POSITIVE, "slack"))
        right = right.plus(epsilon.times(margin))
    # Each matrix is added up by itself, as its squares share their denominators.
    terms += [total(parts) for squares in link.squares if (parts := list(map(run.script.keep, _squares(run, squares))))]
    terms = [run.script.keep(term) for term in terms]
    rest = right.minus(total([left, *terms])).value
    zeros = run.listed_zeros(weight for key, weight in rest.items() if key != CONSTANT)
    constant = given(run.numbers.literal(rest.get(CONSTANT, run.one.value * 0)))
    everything = total([run.required(constant, run.home, NONNEGATIVE, "the constant that is left").constant(), *terms])
    assert everything.signs <= NONNEGATIVE
    return applied("link", zeros, left, right, everything, "computed")


def _square(run: Run, weight: Term, vector: Term) -> Term:
    """weight · ‖vector‖². The weight's numerator often divides the vector's denominators, and Coq would not notice."""
    cancelling = (each for each in vector.value.values() if not weight.value.top.gcd(each.bottom).is_constant())
    hints = (run.script.keep(run.numbers.literal(weight.value * each)) for each in cancelling)
    return weight.times(vector.square())._replace(code=applied("weighted_square", listed(hints), weight, vector))


def _squares(run: Run, squares: Squares) -> Iterator[Term]:
    weight = run.required(run.wording.tree(squares.weight), run.home, NONNEGATIVE, "the weight of a square")
    vectors = [run.script.keep(run.formula(each, run.home, "vector")) for each in squares.vectors]

    def multiple(factor: fmpq, term: Term) -> Term:
        return term if factor == 1 else run.numbers.constant(factor).times(term)

    for factor, coefficients in squares_of(squares.matrix, len(vectors)):
        vector = total(multiple(each, vectors[i]) for i, each in coefficients.items())
        yield _square(run, multiple(factor, weight), vector)
