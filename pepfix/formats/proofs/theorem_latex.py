"""A theorem for every n, as `theorem` and `proof` environments."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy

from pepfix.formats.proofs import formulas, latex
from pepfix.formats.proofs.displays import INNER_BREAK, equation, width
from pepfix.proofs.symbolic.ratios import rational
from pepfix.theorems.checking import Link, links
from pepfix.theorems.fixed import FixedBound
from pepfix.theorems.guard import typical_parameters
from pepfix.theorems.induction import Induction, Multipliers
from pepfix.theorems.known.examples import Clipping, Rotation
from pepfix.theorems.notation import Notation, Term
from pepfix.theorems.scheme import FINISH, NOW, SETUP, Formula, Inequality, Scheme, Time, k, n
from pepfix.theorems.theorem import Case

_WIDEST_FRACTION = 32
_LONGEST_SQUARES = 900
_ENVIRONMENTS = [
    r"\ifcsname theorem\endcsname\else\newtheorem{theorem}{Theorem}\fi",
    r"\ifcsname proof\endcsname\else\newenvironment{proof}{\par\noindent\emph{Proof.}\ }{\hfill\fbox{}\par\medskip}\fi",
]


class _Latex(Notation):
    """A new line in a formula marks where it may break."""

    star, at_most, at_least, member, partial, nabla, gap = (
        r"\star",
        r"\le",
        r"\ge",
        r"\in",
        r"\partial ",
        r"\nabla ",
        "\n",
    )

    def math(self, formula: str) -> str:
        return f"${' '.join(formula.split())}$"

    def formula(self, value: Formula) -> str:
        return formulas.formula(value)

    def indexed(self, letter: str, index: Any) -> str:
        return f"{letter}_{{{str(index).replace(' ', '')}}}"

    def name(self, name: str) -> str:
        return name[0] + f"_{{{name[1:]}}}" * (len(name) > 1)

    def term(self, weight: sympy.Expr, item: str) -> str:
        fits = weight.is_Mul and width(stacked := formulas.formula(weight)) <= _WIDEST_FRACTION
        return (stacked if fits else formulas.factor(weight)) + rf"\,{item}" * bool(item)

    def product(self, first: str, second: str) -> str:
        first, second = (side.replace("\n", INNER_BREAK) for side in (first, second))
        size = "Big" * (r"\frac" in first + second)
        left, right = (rf"\{size}{side}" if size else "" for side in "lr")
        return (
            rf"{left}\|{first}{right}\|^2"
            if first == second
            else rf"{left}\langle {first},{INNER_BREAK}{second}{right}\rangle"
        )

    def implicit(self, kind: str, step: str, source: str) -> str:
        return ("J" if kind == "operator" else r"\operatorname{prox}") + rf"_{{{step}}}\bigl({source}\bigr)"


def _typical(scheme: Scheme, where: Sequence[Any]) -> dict[sympy.Symbol, Any]:
    return {
        symbol: rational(value) for symbol, value in (typical_parameters({*scheme.parameters}, where, 8) or {}).items()
    }


class _Writer:
    def __init__(self, scheme: Scheme, prefix: str, where: Sequence[Any]) -> None:
        self.scheme, self.prefix, self.notation = scheme, prefix, _Latex(scheme, _typical(scheme, where))
        self.symbols: dict[tuple[int, str], str] = {}
        self.omitted = self.divides = False

    def equation(self, label: str, rows: Iterable[str], end: str = "") -> str:
        return equation(f"{self.prefix}:{label}", list(rows), end)

    def reference(self, label: str) -> str:
        return rf"\eqref{{{self.prefix}:{label}}}"

    def conditions(self, where: Sequence[Any]) -> str:
        return " and ".join(self.notation.math(formulas.formula(each)) for each in where)

    def bound(self, induction: Induction) -> str:
        scale = self.notation.sum([(induction.scale, "")])
        if induction.ratio == 1:
            return scale
        if induction.ratio.has(k):
            last = formulas.formula(self.scheme.index(Time("end", -induction.tail - 1)))
            growth = rf"\prod_{{k={induction.head}}}^{{{last}}} {formulas.factor(induction.ratio)}"
        else:
            base, power = (induction.ratio, 1) if not induction.ratio.is_Pow else induction.ratio.args
            ratio = formulas.formula(base) if base.is_Symbol else rf"\left({formulas.formula(base)}\right)"
            growth = f"{ratio}^{{{formulas.formula(power * (n + induction.shift))}}}"
        return self.notation.sum([(induction.scale, growth)])

    def setting(self) -> Iterator[str]:
        yield f"{self.notation.classes()} on a real Hilbert space."
        if before := list(self.notation.lines(SETUP)):
            yield f"Assume that\n{self.equation('assumptions', before, '.')}"

    def statement(self, cases: Sequence[Case]) -> Iterator[str]:
        notation, scheme = self.notation, self.scheme
        yield from self.setting()
        after = list(notation.lines(FINISH))
        yield rf"For $0 \le k < {formulas.formula(scheme.index(FINISH))}$ let"
        yield self.equation("method", notation.lines(NOW), "," if after else ".")
        if after:
            yield f"and finally let\n{self.equation('finish', after, '.')}"
        if notation.has_choices:
            yield "Where a point is met again, the element that was chosen there before is used again."
        for number, case in enumerate(cases, 1):
            induction = case.induction
            conditions = f" with {self.conditions(induction.where)}" * bool(induction.where)
            yield rf"{'Then for' if number == 1 else 'For'} every $n \ge {induction.holds_from}${conditions},"
            measure, bound = notation.sum(notation.terms(scheme.measure)), self.bound(induction)
            yield self.equation(f"bound{number}", [f"{measure}\n\\le {bound}"], ".")
        if any(case.induction.ratio.xreplace({n: case.induction.holds_from}) == 0 for case in cases):
            yield "Here $0^0 = 1$."
        if all(case.example for case in cases):
            yield "No smaller bound holds."

    def definitions(self, multipliers: Iterable[Multipliers]) -> Iterator[str]:
        scheme, rows = self.scheme, []
        named = (each for own in multipliers for each in own if each.condition != "assumption")
        used = {(scheme.component(each.first), each.condition): scheme.condition(each) for each in named}
        for (component, name), condition in sorted(used.items()):
            marks = [self.notation.component(component)] * (len(scheme.components) > 1)
            marks += [rf"\mathrm{{{name[:3] + name[7:] * name.startswith('stated')}}}"] * (
                sum(key[0] == component for key in used) > 1
            )
            symbol = self.symbols[component, name] = "Q" + f"_{{{','.join(marks)}}}" * bool(marks)
            rows.append(
                f"{symbol}(x_i, x_j) = {self.notation.condition(scheme.components[component][1], condition)}\n\\ge 0"
            )
        if rows:
            kinds = {scheme.components[component][1].kind for component, _ in used}
            image = " or ".join(sorted({"image" if kind == "operator" else "subgradient" for kind in kinds}))
            value = " and the value $f_i$" * ("function" in kinds)
            yield f"At a point $x_i$ let the method use the {image} $g_i${value}. Between any two such points,"
            yield self.equation("class", rows, ".")

    def inequality(self, each: Inequality) -> str:
        notation = self.notation
        if each.condition != "assumption":
            symbol = self.symbols[self.scheme.component(each.first), each.condition]
            return f"{symbol}({notation.symbol(each.first)}, {notation.symbol(each.second)})"
        form, time = self.scheme.phase(each.first.time).assumptions[each.first.number][0], each.first.time
        *terms, constant = notation.terms(form, time)
        return latex.bracketed(notation.sum([constant, *terms]).replace("\n", INNER_BREAK))

    def link(self, label: str, left: Sequence[Term], multipliers: Multipliers, link: Link, end: str) -> str:
        terms: list[Term] = [(weight, self.inequality(each)) for each, weight in multipliers.items()]
        squares, rest = link.squares(), link.constant()
        long = (
            sum(len(str(each)) for weight, vector in squares for each in (weight, *vector.values())) > _LONGEST_SQUARES
        )
        terms += [
            (weight, self.notation.product(*[self.notation.vector(vector)] * 2))
            for weight, vector in squares
            if not long
        ]
        self.omitted |= long
        self.divides |= not long and any(
            weight.free_symbols and any(sympy.denom(c).free_symbols for c in vector.values())
            for weight, vector in squares
        )
        sides = self.notation.sum(left), self.notation.sum([*terms, (int(long), "S"), (rest, "")])
        return self.equation(label, ["\n= ".join(sides)], end)

    def proof(self, induction: Induction, number: int) -> Iterator[str]:
        notation, scheme, found = self.notation, self.scheme, dict(links(induction))
        head, last = induction.head, scheme.index(Time("end", -induction.tail - 1))
        self.omitted = self.divides = False
        measure = [(-weight, item) for weight, item in notation.terms(scheme.measure)]

        def potential(index: Any) -> str:
            return notation.indexed("V", index)

        if induction.invariants:
            rows = [
                f"{notation.state(slot)} = {notation.vector(vector)}" for slot, vector in induction.invariants.items()
            ]
            yield (
                rf"By induction on $k \ge {head - induction.memory}$,"
                + "\n"
                + self.equation(f"invariants{number}", rows, ".")
            )
        yield rf"For $n \ge {induction.start}$ define the potential"
        yield self.equation(
            f"potential{number}", [f"{potential(k)} = {notation.sum(notation.terms(induction.potential))}"], "."
        )
        yield f"Inserting {self.reference('method')} and expanding gives,"
        yield rf"for ${head} \le k \le {formulas.formula(last)}$,"
        yield self.link(
            f"step{number}",
            [(induction.ratio, potential(k - 1)), (-1, potential(k))],
            induction.step,
            found["step"],
            ".",
        )
        yield "In the same way,"
        yield self.link(
            f"first{number}",
            [(sympy.factor(induction.budget), ""), (-1, potential(head - 1))],
            induction.first,
            found["first"],
            "",
        )
        yield "and"
        yield self.link(f"last{number}", [(1, potential(last)), *measure], induction.last, found["last"], ".")
        first, step, end = (self.reference(f"{name}{number}") for name in ("first", "step", "last"))
        yield "Every inequality and every square on the right has a nonnegative weight, so no right side is negative."
        yield f"Now {first}, then {step} for each $k$ in turn, and {end} give {self.reference(f'bound{number}')}."
        for horizon in sorted(induction.small):
            if (link := found[f"n = {horizon}"]).obligations:
                self.notation.steps = horizon + scheme.extra
                measure = [(-weight, item) for weight, item in notation.terms(scheme.measure)]
                bound = sympy.factor(induction.bound_at(horizon).subs(n, horizon))
                yield f"For $n = {horizon}$ it follows from"
                yield self.link(
                    f"small{number}-{horizon}", [(bound, ""), *measure], induction.small[horizon], link, "."
                )
                self.notation.steps = None
        yield from self.remarks()

    def remarks(self) -> Iterator[str]:
        if self.omitted:
            yield "Each $S$ stands for what is left of its identity. It is a positive semidefinite quadratic form, as"
            yield "symmetric elimination in exact arithmetic shows."
        if self.divides:
            yield "If a denominator inside a square vanishes, the sum of squares is still a positive semidefinite form."


def _example(example: Rotation | Clipping) -> str:
    if isinstance(example, Clipping):
        height, orbit = formulas.formula(example.height), formulas.formula(example.orbit)
        return (
            rf"Equality holds on the real line if $x - T(x)$ is $2x$ clipped to $\pm {height}$ and $x_0 = 1$, "
            f"where $x_k = {orbit}$."
        )
    if example.imag_squared == 0:
        return rf"Equality holds if $T(x) = {latex.linear_combination([(formulas.factor(1 - example.real), 'x')])}$."
    real, imag = formulas.formula(example.real), formulas.formula(example.imag_squared)
    return (
        "Equality holds if $T$ multiplies the complex plane by $1 - z$, where\n"
        rf"\[\operatorname{{Re}} z = {real},\qquad (\operatorname{{Im}} z)^2 = {imag} \ge 0.\]"
    )


def _writer(scheme: Scheme, proof: Any, where: Sequence[Any]) -> _Writer:
    """Its labels start with a digest of the proof, so that several can stand in one paper."""
    return _Writer(scheme, "pep" + hashlib.blake2b(repr(proof).encode(), digest_size=2).hexdigest(), where)


def _environments(writer: _Writer, statement: Iterable[str], proof: Iterable[str], title: str = "") -> str:
    opening = r"\begin{theorem}" + f"[{latex.escape(title)}]" * bool(title) + rf"\label{{{writer.prefix}:theorem}}"
    return latex.fragment(
        [*_ENVIRONMENTS, opening, *statement, r"\end{theorem}", r"\begin{proof}", *proof, r"\end{proof}"]
    )


def theorem_latex(cases: Sequence[Case]) -> str:
    inductions = [case.induction for case in cases]
    writer = _writer(inductions[0].scheme, inductions, inductions[0].where)
    statement = list(writer.statement(cases))
    parts = list(
        writer.definitions(
            own for each in inductions for own in (each.first, each.step, each.last, *each.small.values())
        )
    )
    for number, case in enumerate(cases, 1):
        if len(cases) > 1:
            parts.append(rf"\par\emph{{The bound {writer.reference(f'bound{number}')}.}}")
        parts += [*writer.proof(case.induction, number), *([_example(case.example)] if case.example else [])]
    return _environments(writer, statement, parts, cases[0].title)


def fixed_latex(fixed: FixedBound) -> str:
    writer = _writer(fixed.scheme, fixed, fixed.where)
    notation, measure = writer.notation, writer.notation.terms(fixed.scheme.measure)
    claim = writer.equation("bound", [f"{notation.sum(measure)}\n\\le {notation.sum([(fixed.bound, '')])}"], ".")
    statement = [*writer.setting(), f"If {writer.conditions(fixed.where)}, then" if fixed.where else "Then", claim]
    left = [(fixed.bound, ""), *((-weight, item) for weight, item in measure)]
    parts = [*writer.definitions([fixed.multipliers]), "Expanding gives"]
    parts += [
        writer.link("identity", left, fixed.multipliers, fixed.link(), ","),
        "in which every weight is nonnegative.",
    ]
    return _environments(writer, statement, [*parts, *writer.remarks()])
