"""How typical is the worst case? The criterion under the uniform distribution on the feasible Gram matrices."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pepfix.analysis.question import Question
from pepfix.analysis.rate import rate
from pepfix.analysis.result import RateResult
from pepfix.analysis.table.merging import MergedTable
from pepfix.analysis.table.program import GramProgram
from pepfix.arguments import optional_limit, whole_number
from pepfix.batches.checks import checked_seed, require_finite_rate
from pepfix.batches.deadline import Deadline, OutOfTime
from pepfix.batches.samples.hit_and_run import effective_size, hit_and_run_sample
from pepfix.batches.samples.rejection import rejection_sample
from pepfix.errors import InputError, excerpt
from pepfix.machine import blas_threads
from pepfix.methods.table import as_method

SAMPLERS = ("hit-and-run", "rejection")
CAVEAT = "This is a distribution over Gram matrices, not over operators: it does not say how likely a slow operator is."
MAX_STEPS = 20
_MOST_SAMPLES = 10**7
_LEAST_SECONDS = 0.3
_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


@dataclass(frozen=True, eq=False)
class SampleResult:
    """Values of criterion / initial on Gram matrices, which are not a sample of operators."""

    values: np.ndarray
    worst_case: RateResult
    sampler: str
    effective_sample_size: float
    """How many independent draws would give the mean as precisely."""
    acceptance: float | None
    """The share of its draws that the rejection sampler kept."""
    seconds: float
    timed_out: bool = False
    """Whether the time limit left fewer values than were asked for."""
    warmed_up: bool = True
    """False if the time ran out in the warm-up. The values then still depend on where the chains began."""

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def standard_error(self) -> float:
        """Of the mean, from the effective sample size."""
        scale = float(np.abs(self.values).max()) or 1.0
        return scale * float(np.std(self.values / scale, ddof=1) / np.sqrt(self.effective_sample_size))

    @property
    def quantiles(self) -> dict[float, float]:
        return dict(zip(_LEVELS, np.quantile(self.values, _LEVELS).tolist(), strict=True))


def sample(
    table: Any,
    *,
    operator: str = "nonexpansive",
    criterion: str = "residual",
    initial: str = "distance",
    form: str = "auto",
    samples: int = 2000,
    sampler: str = "hit-and-run",
    seed: int = 0,
    time_limit: float | None = None,
    callback: Callable[[int, int], object] | None = None,
) -> SampleResult:
    """Draw uniformly from the Gram matrices that the class allows and whose initial quantity is 1.

    This is a distribution over Gram matrices, not over operators. `rejection` gives independent draws, but is of no
    use beyond one step. After `time_limit` seconds the result has the values so far. `callback` is called with the work
    done and the work in all, counted in samples.
    """
    began, deadline = time.monotonic(), Deadline.after(max(optional_limit(time_limit), _LEAST_SECONDS))
    method, question = as_method(table, form=form), Question.parse(operator, criterion, initial).plain("sample")
    count = whole_number(samples, "the number of samples", 2, _MOST_SAMPLES)
    generator = np.random.default_rng(checked_seed(seed))
    if sampler not in SAMPLERS:
        raise InputError(f"unknown sampler {excerpt(sampler)}; choose from {', '.join(SAMPLERS)}")
    if method.steps > MAX_STEPS:
        raise InputError(f"sampling reaches {MAX_STEPS} steps at most, and this method has {method.steps}")
    require_finite_rate(question)
    if question.operator.mu == question.operator.L:
        raise InputError("with mu = L the class is a single operator, so there is nothing to sample")
    worst_case = rate(method, operator=operator, criterion=criterion, initial=initial, time_limit=deadline.limit / 2)

    def report(done: int) -> None:
        if callback:
            callback(done, count)

    with blas_threads(1):
        program = GramProgram(question, MergedTable.of(method))
        acceptance, warmed_up = None, True
        if program.order == 1:
            raise InputError("the initial condition leaves a single Gram matrix, so there is nothing to sample")
        try:
            if sampler == "rejection":
                values, acceptance = rejection_sample(program, method, count, generator, report, deadline)
                size = float(len(values))
            else:
                chains, warmed_up = hit_and_run_sample(program, count, generator, report, deadline)
                values = chains.ravel()[:count]
                size = max(effective_size(chains) * len(values) / chains.size, 1.0) if warmed_up else 1.0
        except OutOfTime:
            raise InputError("the time limit ended before the first values were drawn; allow more time") from None
    values.flags.writeable = False
    timed_out = len(values) < count or not warmed_up
    return SampleResult(values, worst_case, sampler, size, acceptance, time.monotonic() - began, timed_out, warmed_up)
