"""What `prove` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from typing import Any

import sympy

from pepfix.checkers.verdict import Verdict
from pepfix.proofs.symbolic.result import SymbolicProof
from pepfix.theorems.induction import Induction
from pepfix.typesetting import display, formula


@dataclass(frozen=True)
class Case:
    induction: Induction
    example: Any = None
    """An operator that attains the bound for every n, if one is known."""
    title: str = ""


@dataclass(frozen=True)
class Theorem(SymbolicProof):
    """measure ≤ `bound` for every n from `holds_from` on. Unless it is `verified`, that is only a conjecture."""

    _: KW_ONLY
    bound: Any = None
    """A SymPy expression in n, or None if no formula was found."""
    sharper_bound: Any = None
    """A smaller bound that is proved too, in the numbers of the last state, such as theta."""
    conjecture: Any = None
    """A formula that fits the tight rate, if one was found but not proved."""
    holds_from: int | None = None
    tight: bool = False
    """Whether it is proved that no smaller bound holds, for any n."""
    matched_at: tuple[int, ...] = ()
    """The n of `values` at which a computed worst case reaches the bound."""
    values: Mapping[int, tuple[float, float]] = field(default_factory=dict, hash=False)
    """The lower and the upper end of the computed rate, at each n that was tried."""
    excess: Mapping[int, float] = field(default_factory=dict, hash=False)
    """The bound over the lower end of the computed rate, at each of these n."""
    advice: str | None = None
    """In plain words, why there is no proof or no better one, and what may help."""
    order: float | None = None
    """If no formula was found: the p of the best fit C nᵖ to the last values."""
    factor: Fraction | None = None
    constant: Fraction | None = None
    """For a linear rate, the bound is constant · factorⁿ."""
    _verdict: Verdict | None = field(default=None, repr=False, compare=False)

    @property
    def verified(self) -> bool:
        """Whether the checker has accepted the proof, and nothing else that was looked at speaks against it."""
        return self._verdict is not None and self._verdict.verified and super().verified

    @property
    def _cases(self) -> Sequence[Case]:
        return self._derivation or ()

    @property
    def tightness(self) -> str:
        """What is known about whether the bound is the least one."""
        if self.tight:
            return "tight for every n"
        if self.bound is None or not self.values:
            return "not compared with a lower bound"
        tried, matched = (", ".join(map(str, each)) for each in (self.values, self.matched_at))
        if not self.matched_at and self.excess:
            shown = sorted({min(self.excess), sorted(self.excess)[len(self.excess) // 2], max(self.excess)})
            times = ", ".join(f"{self.excess[horizon]:.4g}" for horizon in shown)
            return f"{times} times the computed worst case at n = {', '.join(map(str, shown))}"
        if not self.matched_at:
            return f"not reached by the lower bounds at n = {tried}"
        of = f", out of n = {tried}" * (tried != matched)
        return f"matched by lower bounds at n = {matched}{of}; that it is tight for every n is not proved"

    def _repr_latex_(self) -> str | None:
        """A claim with several cases or with conditions on its parameters is shown as text."""
        if self.bound is None or len(self._cases) > 1 or {symbol.name for symbol in self.bound.free_symbols} - {"n"}:
            return None
        measure = formula(self.claim.partition(" <= ")[0]) if self._verdict else r"\text{measure}"
        horizon = rf"\quad \text{{for every }} n \ge {self.holds_from}" * (self.holds_from is not None)
        return display(
            rf"{measure} \le {sympy.latex(self.bound)}{horizon}", "proved" if self.verified else "not proved"
        )

    @property
    def _remarks(self) -> list[str]:
        remarks = [f"the bound is {self.tightness}"] * (
            self.bound is not None and self.factor is None and self.status != "failed"
        )
        remarks += [f"the tight rate seems to be {self.conjecture}"] * (self.conjecture is not None and self.verified)
        return [*remarks, self.advice] if self.advice else remarks

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *self._remarks])
