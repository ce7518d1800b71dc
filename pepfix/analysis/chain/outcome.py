"""The outcome of a chain."""

from typing import Any

import numpy as np

from pepfix.analysis.chain.rows import QUANTITY, SOLUTION
from pepfix.analysis.chain.solving import Chained
from pepfix.analysis.engine.bracket import End
from pepfix.analysis.outcome import Outcome, Weights
from pepfix.analysis.subject import Subject
from pepfix.errors import InputError

_REPRODUCED = 1e-4


class ChainOutcome(Outcome):
    def __init__(self, subject: Subject, found: Chained) -> None:
        # If nothing stopped a chain that stays open, it takes more pairs than would fit.
        super().__init__(subject, found.stopped or "memory")
        self.found = found

    @property
    def upper(self) -> End:
        return self.found.upper

    @property
    def lower(self) -> End:
        return self.found.lower

    def certificate(self) -> dict[str, Any]:
        from pepfix.analysis.chain.document import chain_document

        if self.found.proof is None:
            raise self.without_multipliers()
        return chain_document(self.found, self.subject.question)

    def worst_case(self) -> Any:
        from pepfix.analysis.chain.worst_run import chain_worst_case

        with np.errstate(all="ignore"):
            found = chain_worst_case(self.subject, self.found)
        if not abs(found.ratio - self.lower) <= _REPRODUCED * self.lower:
            raise InputError("there is no worst case in floating point: the method magnifies rounding errors too much")
        return found

    def weights(self, name: str | None) -> Weights | None:
        if (proof := self.found.proof) is None:
            return None
        statement, kinds = self.subject.statement, proof.rows.chain.kinds
        names = [record.name for record in statement.records if record.evaluations] if statement else []
        is_own = kinds == (names.index(name) if name in names else 0)
        stages, conditions, first, second = proof.rows.labels.T
        own, numbers = (conditions != QUANTITY) & is_own[stages], np.cumsum(is_own) - 1
        first, second = (np.where(ends[own] == SOLUTION, is_own.sum(), numbers[ends[own]]) for ends in (first, second))
        return Weights(first, second, proof.multipliers[own], int(is_own.sum()))
