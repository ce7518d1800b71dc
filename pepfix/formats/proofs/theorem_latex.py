"""A theorem that the checker has accepted, as `theorem` and `proof` environments."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence

import sympy

from pepfix.checkers import classes
from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import Case, Claim, Induction, Link, Row, Squares
from pepfix.checkers.theorem.formulas import Applied, Formula, Name, Power, Product, Step, Sum, formula, parts
from pepfix.checkers.theorem.words import NOW, plain, words
from pepfix.formats.proofs import latex
from pepfix.formats.proofs.displays import equation
from pepfix.formats.proofs.theorem_notation import LatexNotation
from pepfix.theorems.write.formulas import Printer

_LONGEST_SQUARES, _PRODUCT = 900, 40
"""In letters: the most that is printed, and about what one inner product of a matrix takes."""
_ENVIRONMENTS = [
    r"\ifcsname theorem\endcsname\else\newtheorem{theorem}{Theorem}\fi",
    r"\ifcsname proof\endcsname\else\newenvironment{proof}{\par\noindent\emph{Proof.}\ }{\hfill\fbox{}\par\medskip}\fi",
]


def _class_inequality(class_: claims.Class, name: str) -> tuple[Formula, str]:
    """The checker's inequality as a formula, and how it compares with 0."""
    if name.startswith("stated"):
        left, comparison, right = class_.stated[int(name.partition("-")[2]) - 1]
        left, right = (right, left) if comparison == "<=" else (left, right)
        return left if plain(right) == "0" else Sum(((1, left), (-1, right))), comparison.replace("<", ">")
    if name == "linearity":
        return formula("g_i"), "=="
    # A parameter that is no number is one symbol here, which is printed as its formula.
    symbols = {
        key: sympy.Symbol(text if (text := plain(value)).isidentifier() else f"({text})")
        for key, value in class_.given.items()
    }
    numbers = {key: sympy.Rational(int(value.p), int(value.q)) for key, value in class_.constants.items()}
    inequality, printer = classes.inequalities(class_.kind, symbols | numbers)[name], Printer({}, {})

    def vector(factor: classes.Factor) -> str:
        return printer.sum((factor[place], ("x_i", "g_i", "x_j", "g_j")[place]) for place in (1, 3, 0, 2))

    terms = [(inequality.values, "f_i"), (-inequality.values, "f_j")]
    terms += [
        (w, f"square({vector(u)})" if u == v else f"inner({vector(u)}, {vector(v)})") for w, u, v in inequality.products
    ]
    text = printer.sum([*terms, (inequality.constant, "")])
    return formula(re.sub(r"\b([xg])_j\b", r"\1_i", text) if inequality.is_single else text), inequality.relation


class _Writer:
    def __init__(self, claim: Claim) -> None:
        self.claim, self.notation = claim, LatexNotation(claim, claim.cases[0])
        # The labels start with a digest of the claim, so that several theorems can stand in one paper.
        self.prefix = "pep" + hashlib.blake2b(repr(words(claim)).encode(), digest_size=2).hexdigest()
        self.symbols: dict[tuple[str, str], str] = {}
        self.remarks: dict[str, None] = {}

    def equation(self, label: str, rows: Iterable[str], end: str = "") -> str:
        return equation(f"{self.prefix}:{label}", list(rows), end)

    def reference(self, label: str) -> str:
        return rf"\eqref{{{self.prefix}:{label}}}"

    def statement(self) -> Iterator[str]:
        claim, notation = self.claim, self.notation
        named = [f"${notation.symbol(name)}$ be {notation.class_words(own)}" for name, own in claim.classes.items()]
        yield f"Let {', and '.join(named)} on a real Hilbert space." if named else "Take a real Hilbert space."
        if before := notation.lines("setup"):
            yield f"Assume that\n{self.equation('assumptions', before, '.')}"
        after = notation.lines("finish")
        if claim.has_loop:
            yield rf"For $0 \le k < {notation.end}$ let"
            yield self.equation("method", notation.lines("step") or [r"\text{nothing happen}"], "," if after else ".")
        if after:
            yield f"and finally let\n{self.equation('finish', after, '.')}"
        for number, case in enumerate(claim.cases, 1):
            conditions = " and ".join(notation.in_text(notation.relation(each)) for each in case.where)
            horizons = rf"n \ge {case.holds_from}" if case.induction else rf"{case.holds_from} \le n < {case.start}"
            if claim.has_loop:
                opening = f"{'Then for' if number == 1 else 'For'} every ${horizons}$"
                yield f"{opening} with {conditions}," if conditions else f"{opening},"
            else:
                yield f"If {conditions}, then" if conditions else "Then"
            sides = [notation.measure(), *LatexNotation(claim, case).bounds()]
            yield self.equation(f"bound{number}", ["\n\\le ".join(sides)], ".")
        powers = (
            part for case in claim.cases for bound in case.bounds for part in parts(bound) if isinstance(part, Power)
        )
        if any(claims.names_in(power.base) and claims.names_in(power.exponent) for power in powers):
            yield "Here $0^0 = 1$."

    def inequalities(self) -> Iterator[str]:
        """The definitions of those that the proofs use."""
        used: dict[tuple[str, str], int] = {}
        for case in self.claim.cases:
            calls = LatexNotation(self.claim, case).calls
            for link in [*case.small, *(case.induction.links.values() if case.induction else ())]:
                # A link whose range is empty is not read, and may name anything.
                named = (row for row in link.rows if row.calls and row.calls[0][0][1].name in calls)
                used |= {(calls[row.calls[0][0][1].name].class_, row.name.name): len(row.calls) for row in named}
        rows = []
        for (of, name), count in sorted(used.items()):
            marks = [self.notation.symbol(of)] * (len(self.claim.classes) > 1)
            marks += [rf"\mathrm{{{name[:3] + name[7:] * name.startswith('stated')}}}"] * (
                sum(key[0] == of for key in used) > 1
            )
            symbol = self.symbols[of, name] = "Q" + f"_{{{','.join(marks)}}}" * bool(marks)
            quantity, comparison = _class_inequality(self.claim.classes[of], name)
            text = self.notation.bare().formula(quantity)
            rows.append(
                f"{symbol}({'x_i, x_j' if count == 2 else 'x_i'}) = {text}\n{self.notation.comparison(comparison)} 0"
            )
        if rows:
            kinds = {self.claim.classes[of].kind for of, _ in used}
            images = {"subgradient" if kind in (*classes.WITH_VALUES, "indicator") else "image" for kind in kinds}
            value = " and the value $f_i$" * (not kinds.isdisjoint(classes.WITH_VALUES))
            yield f"At a point $x_i$ let the method use the {' or '.join(sorted(images))} $g_i${value}."
            yield f"Between any two such points,\n{self.equation('class', rows, '.')}"
        if any(name in ("spectrum", "adjoint", "linearity") for _, name in used):
            yield "For a linear class, a combination of such points counts as one, with that combination of images."

    def condition(self, row: Row, now: Step) -> str:
        notation = self.notation
        if row.calls:
            points = []
            for combination in row.calls:
                terms = []
                for weight, name in combination:
                    point = notation.calls[name.name].point
                    text = notation.formula(
                        Name(point) if isinstance(point, str) else point, (name.step or NOW).seen_from(now)
                    )
                    terms.append(
                        self.weighted(
                            weight,
                            text if isinstance(point, str | Name) or not weight else notation.bracketed(text),
                            now,
                        )
                    )
                points.append(_sum(terms))
            symbol = self.symbols[notation.calls[row.calls[0][0][1].name].class_, row.name.name]
            return f"{symbol}({', '.join(' '.join(point.split()) for point in points)})"
        step = (row.name.step or NOW).seen_from(now)
        for phase, statements in notation.phases.items():
            for each in statements:
                if isinstance(each, claims.Assume | claims.Measure) and each.name == row.name.name:
                    if isinstance(each, claims.Measure):
                        gap: Formula = Sum(((1, each.value), (-1, Name("measure"))))
                    else:
                        left, comparison, right = each.relation
                        gap = Sum(((1, right), (-1, left)) if comparison == "<=" else ((1, left), (-1, right)))
                    return notation.bracketed(notation.formula(gap, notation.end if phase == "finish" else step))
        raise LookupError(row.name.name)

    def weighted(self, weight: Formula | None, item: str, now: Step) -> str:
        """With a minus sign in front, if the weight has one."""
        if isinstance(weight, Sum) and len(weight.terms) == 1:
            return "-" + self.weighted(
                Product(((1, weight.terms[0][1]),)) if isinstance(weight.terms[0][1], Sum) else weight.terms[0][1],
                item,
                now,
            )
        if weight is None or plain(weight) == "1":
            return item
        if not self.notation.is_number(weight):
            return self.notation.applied("inner", [self.notation.formula(weight, now), item])
        return rf"{self.notation.operand(weight, now, Sum)}\,{item}"

    def squares(self, squares: Squares, now: Step) -> str:
        weight, vectors, matrix = squares
        if matrix == {(0, 0): 1}:
            return self.weighted(weight, self.notation.formula(Applied("square", (vectors[0],)), now), now)
        terms = [
            (
                1,
                Product(
                    ((1, formula(f"({entry * (1 if i == j else 2)})")), (1, Applied("inner", (vectors[i], vectors[j]))))
                ),
            )
            for (i, j), entry in matrix.items()
            if entry
        ]
        self.remarks["The coefficients of the inner products in a bracket form a positive semidefinite matrix."] = None
        return self.weighted(weight, self.notation.operand(Sum(tuple(terms)), now, Sum) if terms else "0", now)

    def link(self, label: str, left: str, link: Link, now: Step, end: str) -> str:
        terms = [self.weighted(row.weight, self.condition(row, now), now) for row in link.rows]
        size = sum(len(plain(part)) for each in link.squares for part in (each.weight, *each.vectors))
        entries = [
            str(entry) for each in link.squares if len(each.vectors) > 1 for entry in each.matrix.values() if entry
        ]
        size += len("".join(entries)) + _PRODUCT * len(entries)
        if size > _LONGEST_SQUARES or link.limit is not None:
            terms.append("S")
            self.remarks["Each $S$ stands for a positive semidefinite quadratic form that is too long to print."] = None
        else:
            terms += [self.squares(each, now) for each in link.squares]
        return self.equation(label, [f"{left}\n\\ge {_sum(terms)}"], end)

    def induction(self, case: Case, induction: Induction, number: int) -> Iterator[str]:
        notation, first, last = self.notation, Step("0", induction.head), self.notation.end.later(-induction.tail)
        if (invariant := induction.invariant) is not None:
            yield rf"By induction on $k \ge {invariant.first}$,"
            yield self.equation(f"invariants{number}", map(notation.relation, invariant.relations), ".")
        yield rf"For $n \ge {case.start}$ define the potential"
        yield self.equation(f"potential{number}", [f"V_{{k}} = {notation.formula(induction.potential)}"], ".")
        yield rf"Inserting {self.reference('method')} and expanding gives, for ${induction.head} \le k < {last}$,"
        drop = f"{self.weighted(induction.ratio, 'V_{k}', NOW)}\n- V_{{k+1}}"
        yield self.link(f"step{number}", drop, induction.links["step"], NOW, ".")
        yield "In the same way,"
        drop = f"{notation.formula(induction.budget)}\n- V_{{{first}}}"
        yield self.link(f"first{number}", drop, induction.links["first"], first, "")
        yield "and"
        drop = f"V_{{{last}}}\n- {self.weighted(induction.weight, self.measure(), notation.end)}"
        yield self.link(f"last{number}", drop, induction.links["last"], last, ".")
        start, step, end = (self.reference(f"{name}{number}") for name in ("first", "step", "last"))
        yield f"Now {start}, then {step} for each $k$ in turn, and {end} give {self.reference(f'bound{number}')}."

    def measure(self) -> str:
        text = self.notation.measure()
        return self.notation.bracketed(text) if "\n" in text else text

    def proof(self, case: Case, number: int) -> Iterator[str]:
        notation = self.notation = LatexNotation(self.claim, case)
        reason = "In each the sides differ by a constant $\\ge 0$, and no inequality or square has a negative weight."
        self.remarks = {reason: None}
        defined = [
            line
            for phase in claims.PHASES
            for each in case.definitions[phase]
            for line in notation.statement(each, notation.end if phase == "finish" else NOW)
        ]
        if defined:
            yield f"Write\n{self.equation(f'definitions{number}', defined, '.')}"
        if case.induction is not None:
            yield from self.induction(case, case.induction, number)
        for n, link in enumerate(case.small, case.holds_from):
            yield f"For $n = {n}$ it follows from" if self.claim.has_loop else "Expanding gives"
            drop = f"{notation.bounds()[0]}\n- {self.measure()}"
            yield self.link(f"small{number}-{n}", drop, link, notation.end, ".")
        yield from self.remarks


def _sum(terms: Sequence[str]) -> str:
    return "\n".join(f"- {term[1:]}" if term[0] == "-" else f"+ {term}" for term in terms).removeprefix("+ ") or "0"


def theorem_latex(claim: Claim, *, title: str = "", attained: Sequence[str] = ()) -> str:
    """`attained` may have a sentence for each case, on what attains its bound."""
    writer = _Writer(claim)
    statement = [*writer.statement(), *["No smaller bound holds."] * (bool(attained) and all(attained))]
    proof = list(writer.inequalities())
    for number, case in enumerate(claim.cases, 1):
        if len(claim.cases) > 1:
            proof.append(rf"\par\emph{{The bound {writer.reference(f'bound{number}')}.}}")
        proof += [*writer.proof(case, number), *filter(None, attained[number - 1 : number])]
    opening = r"\begin{theorem}" + f"[{latex.escape(title)}]" * bool(title) + rf"\label{{{writer.prefix}:theorem}}"
    return latex.fragment(
        [*_ENVIRONMENTS, opening, *statement, r"\end{theorem}", r"\begin{proof}", *proof, r"\end{proof}"]
    )
