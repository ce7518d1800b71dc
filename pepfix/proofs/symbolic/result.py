"""What a symbolic proof reports."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Status = Literal["proved", "failed", "undecided"]


@dataclass(frozen=True)
class Obligation:
    """One statement that a proof needs, on the whole range of its parameters."""

    statement: str
    status: Status
    counterexample: Mapping[Any, Any] | None = field(default=None, hash=False)
    """For a failure: an exact value of each parameter, inside the range, at which the statement is false."""

    def __str__(self) -> str:
        values = ", ".join(f"{symbol} = {value}" for symbol, value in (self.counterexample or {}).items())
        return f"{self.status}: {self.statement}" + (f" (false at {values})" if values else "")


def weakest(obligations: Iterable[Obligation]) -> Obligation | None:
    """The first that failed, or else the first that is undecided."""
    unproved = [obligation for obligation in obligations if obligation.status != "proved"]
    return min(unproved, key=lambda obligation: obligation.status != "failed", default=None)


def jointly(statement: str, obligations: Iterable[Obligation]) -> Obligation:
    """Several obligations as one, which names the part that is not proved."""
    part = weakest(obligations)
    if part is None:
        return Obligation(statement, "proved")
    return Obligation(f"{statement}: {part.statement}".removesuffix(": "), part.status, part.counterexample)


@dataclass(frozen=True)
class SymbolicProof:
    """A claim, and the obligations that prove it if all of them hold. A failed proof does not refute the claim."""

    claim: str
    obligations: tuple[Obligation, ...]
    _derivation: Any = field(default=None, repr=False, compare=False)

    @property
    def obstacle(self) -> Obligation | None:
        """The obligation that fails or stays undecided, if there is one."""
        return weakest(self.obligations)

    @property
    def status(self) -> Status:
        return self.obstacle.status if self.obstacle else "proved"

    @property
    def verified(self) -> bool:
        return self.status == "proved"

    def __bool__(self) -> bool:
        return self.verified

    def __str__(self) -> str:
        return "\n".join([f"{self.status}: {self.claim}", *(f"  {obligation}" for obligation in self.obligations)])
