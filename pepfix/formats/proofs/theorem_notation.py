"""The formulas of a theorem's claim in LaTeX. A new line in a formula marks where it may break."""

import re

import sympy

from pepfix.checkers.theorem import claim as claims
from pepfix.checkers.theorem.claim import Case, Claim
from pepfix.checkers.theorem.formulas import Applied, Formula, Name, Power, Product, Step, Sum, Whole, parts
from pepfix.checkers.theorem.words import NOW, Notation
from pepfix.formats.proofs import formulas, latex
from pepfix.formats.proofs.displays import INNER_BREAK, width

_WIDEST_FRACTION = 32
_COMPARISONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}


class LatexNotation(Notation):
    space, member, partial, nabla = "\n", r"\in", r"\partial ", r"\nabla "
    any_vector, any_other = r"{} \text{{ arbitrary}}", r"{1} \text{{ an arbitrary {0}}}"
    assumed, division = "{}", r"{} \ne 0"

    def __init__(self, claim: Claim, case: Case | None = None) -> None:
        super().__init__(claim, case)
        self.numbers = {"k", "n", "product", "epsilon", *claim.parameters}
        self.numbers |= {slot.name for slot in claim.state if slot.kind == "number"}
        for statement in (each for phase in self.phases.values() for each in phase):
            if (isinstance(statement, claims.Free) and statement.kind == "number") or (
                isinstance(statement, claims.Let) and self.is_number(statement.value)
            ):
                self.numbers.add(statement.name)

    def is_number(self, formula: Formula) -> bool:
        return not any(
            (isinstance(part, Name) and part.name not in self.numbers)
            or (isinstance(part, Applied) and part.function != "sqrt")
            for part in parts(formula)
        )

    def formula(self, formula: Formula, now: Step = NOW) -> str:
        if isinstance(formula, Whole):
            return latex.number(int(formula.value))
        return super().formula(formula, now)

    def bracketed(self, text: str) -> str:
        size = "Big" if r"\frac" in text else "big" if "(" in text else ""
        left, right = (rf"\{size}{side}" if size else "" for side in "lr")
        return f"{left}({_inner(text)}{right})"

    def symbol(self, name: str, index: Step | str | None = None) -> str:
        if index is None:
            return formulas.formula(sympy.Symbol(name))
        stem, digits = re.fullmatch("(.*?)([0-9]*)", name).groups()  # type: ignore[union-attr]
        letter = formulas.formula(sympy.Symbol(stem))
        letter = f"{{{letter}}}" if "_" in letter else letter
        below = r"\star" if index == "*" else index
        return letter + f"^{{({digits})}}" * bool(digits) + f"_{{{below}}}"

    def product(self, product: Product, now: Step) -> str:
        """The numbers form one fraction, if that is not too wide, and what they multiply follows it."""
        numbers = [(power, each) for power, each in product.factors if power < 0 or self.is_number(each)]
        rest = [self.operand(each, now, Sum) for power, each in product.factors if (power, each) not in numbers]
        above, below = ([each for power, each in numbers if power == side] for side in (1, -1))
        if below:
            top, bottom = (self._factors(side, now, is_alone=True) for side in (above, below))
            if width(stacked := rf"\frac{{{top}}}{{{bottom}}}") <= _WIDEST_FRACTION:
                return r"\,".join([" ".join(stacked.split()), *rest])
            divisor = self._factors(below, now, is_alone=True)
            return r"\,".join(
                [
                    self.bracketed(f"{self._factors(above, now)}{INNER_BREAK}/\\allowbreak {self.bracketed(divisor)}"),
                    *rest,
                ]
            )
        return r"\,".join([self._factors(above, now)] * bool(above) + rest)

    def _factors(self, factors: list[Formula], now: Step, *, is_alone: bool = False) -> str:
        if len(factors) == 1 and is_alone:
            return self.formula(factors[0], now)
        text = ""
        for factor in factors:
            own = self.operand(factor, now, Sum)
            # Two numbers side by side would read as one.
            text += (r" \cdot " if re.match(r"[0-9]|\\frac", own) else " ") * bool(text) + own
        return text or "1"

    def power(self, power: Power, now: Step) -> str:
        base = self.operand(power.base, now, Sum, Product, Power)
        base = f"{{{base}}}" if "^" in base and not isinstance(power.base, Sum | Product | Power) else base
        return f"{base}^{{{' '.join(self.formula(power.exponent, now).split())}}}"

    def applied(self, function: str, arguments: list[str]) -> str:
        inside = f",{INNER_BREAK}".join(map(_inner, arguments))
        left, right = (rf"\Big{side}" if r"\frac" in inside else "" for side in "lr")
        if function == "square":
            return rf"{left}\|{inside}{right}\|^2"
        if function == "inner":
            return rf"{left}\langle {inside}{right}\rangle"
        if function == "sqrt":
            return rf"\sqrt{{{' '.join(inside.split())}}}"
        return (r"\min" if function == "min" else self.symbol(function)) + f"{left}({inside}{right})"

    def comparison(self, comparison: str) -> str:
        return _COMPARISONS.get(comparison, comparison)

    def least_over_steps(self, text: str) -> str:
        return rf"\min_{{0 \le k < {self.end}}} {self.bracketed(text)}"

    def product_over_steps(self, first: int, last: Step, ratio: Formula) -> str:
        return rf"\prod_{{k={first}}}^{{{last}}} {self.operand(ratio, NOW, Sum)}"

    def in_text(self, formula: str) -> str:
        return f"${' '.join(formula.split())}$"


def _inner(text: str) -> str:
    return text.replace("\n", INNER_BREAK)
