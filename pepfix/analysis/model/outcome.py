"""The outcome of a model's dense program."""

import math
from typing import Any

import numpy as np

from pepfix.analysis.engine.bracket import End
from pepfix.analysis.engine.dense_system import Iterate
from pepfix.analysis.model.findings import Findings, has_positive_limit
from pepfix.analysis.outcome import Outcome, Weights
from pepfix.analysis.subject import Subject
from pepfix.errors import InputError

_NOISE = 1e-13


class ModelOutcome(Outcome):
    def __init__(self, subject: Subject, found: Findings) -> None:
        super().__init__(subject, found.stopped)
        self.found = found
        if found.proof.dual is not None and found.proof.dual.needs_mending:
            self.remark = "the upper bound needs an identity that the model's floats meet only up to their rounding"
        elif found.has_no_proof and found.upper == math.inf and found.attained < math.inf:
            self.remark = (
                "no sum of the model's inequalities bounds the measure, so the rate may be infinite. "
                "If the assumptions force two points to be equal, state that instead"
            )

    @property
    def upper(self) -> End:
        return self.found.upper

    @property
    def lower(self) -> End:
        return self.found.lower

    @property
    def relaxation_lower(self) -> End:
        return self.lower if self.found.statement.unrestored else self.found.attained

    @property
    def unit(self) -> float:  # type: ignore[override]
        """0 once a run, or a solver that converged, puts the value above 0. Then only a relative gap is small."""
        found = self.found
        points = (point for point in found.proof.trail if isinstance(point, Iterate))
        is_positive = found.seems_positive or any(has_positive_limit(p, _NOISE * found.whole.unit) for p in points)
        return 0.0 if found.attained > 0 or is_positive else found.whole.unit

    def certificate(self) -> dict[str, Any]:
        from pepfix.analysis.model.certifying import model_certificate

        if self.found.upper == math.inf and not self.found.grows:
            raise self.without_multipliers()
        return model_certificate(self.found)

    def worst_case(self) -> Any:
        from pepfix.analysis.model.worst_run import model_worst_case

        if self.lower == -math.inf:
            raise InputError("there is no worst case: the assumptions are met by no run that was found")
        return model_worst_case(self.found)

    def weights(self, name: str | None) -> Weights | None:
        records, proof = self.found.statement.records, self.found.proof
        if proof.dual is None or not records:
            return None
        number = [record.name for record in records].index(name) if name else 0
        count, solution = len(records[number].evaluations), records[number].solution
        places = np.argsort(np.argsort(np.arange(count) == solution, kind="stable"))
        owners, _, first, second = proof.program.layout.labels[proof.dual.pairs].T
        own = owners == number
        return Weights(
            places[first[own]], places[second[own]], proof.dual.multipliers[own], count - (solution is not None)
        )
