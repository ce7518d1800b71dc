"""The best steps of a family: local searches from several starts, then rounding and a checked rate."""

import dataclasses
import functools
import hashlib
import itertools
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from pepfix.analysis.question import Question
from pepfix.analysis.rate import RateResult, rate
from pepfix.arguments import optional_limit, whole_number
from pepfix.design.batch import Batch, Store, checked_seed
from pepfix.design.descent import Descent
from pepfix.design.executors import Record
from pepfix.design.families import Family
from pepfix.design.gradient import require_finite_rate
from pepfix.design.lower_bounds import known_lower_bound
from pepfix.design.rivals import rival_rates
from pepfix.design.rounding import shortest
from pepfix.design.starts import given_start, random_start, unit_step
from pepfix.errors import InputError
from pepfix.machine import blas_threads
from pepfix.methods.numbers import exact_text
from pepfix.methods.table import Method, as_method

OPTIMAL_WITHIN = 1e-6
MAX_STEPS = 100
_DEFAULT_STARTS = 4
_MAX_STARTS = 100_000


@dataclass(frozen=True, eq=False)
class DesignResult:
    """The best table found. It is `optimal` only if `upper` is within 1e-6, relative, of a known lower bound."""

    rate: RateResult
    """The checked rate of the rounded table."""
    status: Literal["optimal", "best found"]
    family: str
    lower_bound: float | None
    """A rate that no table of the family beats, if one is known."""
    lower_bound_source: str | None
    comparison: Mapping[str, float]
    """The rates of KM and Halpern for the same question, by name."""
    start_rates: tuple[float | None, ...]
    """Where each start ended, unchecked, or None if it failed. The starts end with the first that meets the bound."""
    failures: tuple[str, ...]
    timed_out: bool
    """Whether the time limit cut a start short, so that the same seed may give another table."""
    seconds: float

    @property
    def method(self) -> Method:
        return self.rate.method

    @property
    def upper(self) -> float:
        return self.rate.upper

    @property
    def table(self) -> list[list[str]]:
        return [[exact_text(entry) for entry in row] for row in self.method.rows]


def design_steps(
    steps: int | None = None,
    *,
    family: str = "full",
    operator: str = "nonexpansive",
    criterion: str = "residual",
    initial: str = "distance",
    complex_steps: bool = False,
    min_step: Any = None,
    max_step: Any = None,
    start: Any = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Store | None = None,
    callback: Callable[[int, int], object] | None = None,
) -> DesignResult:
    """Minimise the rate over the `full` tables, KM `schedule`s, `constant` steps or `banded:M` tables.

    `min_step` and `max_step` bound the real parts of the t_ij, or of a banded table's increments. The search is local,
    from `starts` random tables (4 by default), of which `start` replaces the first (and is then the only one by
    default). Each gets `time_limit` seconds. `callback` is called with the numbers of finished and of all starts.
    """
    began = time.monotonic()
    question, batch = Question.parse(operator, criterion, initial), Batch(workers, scheduler, checkpoint, callback)
    require_finite_rate(question)
    first = None if start is None else as_method(start)
    if steps is None and first is None:
        raise InputError("give the number of steps, or a table to start from")
    steps = whole_number(first.steps if first and steps is None else steps, "the number of steps", 1, MAX_STEPS)
    tables = Family.parse(family, steps, complex_steps, min_step, max_step)
    given = given_start(tables, first) if first else None
    starts = (1 if first else _DEFAULT_STARTS) if starts is None else starts
    starts, seed = whole_number(starts, "the number of starts", 1, _MAX_STARTS), checked_seed(seed)
    if time_limit is not None:
        optional_limit(time_limit)

    bound = known_lower_bound(question, tables)
    relevant = functools.partial(_until_unbeatable, bound.value * (1 + OPTIMAL_WITHIN / 2) if bound else -1.0)
    asked = {"operator": question.operator.name, "criterion": criterion, "initial": initial}
    settings = {"command": "design", "steps": steps, "family": tables.name, **asked, "seed": seed} | {
        "complex": tables.is_complex,
        "bounds": [None if end is None else exact_text(end) for end in (tables.low, tables.high)],
        "start": None if given is None else hashlib.sha256(given.tobytes()).hexdigest()[:16],
        "starts": starts,
        "time limit": time_limit and float(time_limit),
    }
    calls = [
        functools.partial(_search, question, tables, None if number else given, seed, number, time_limit)
        for number in range(starts)
    ]
    saved, _ = batch.run(calls, settings, 0.02 * steps**2, lambda done: relevant(done)[1])
    records = relevant(saved)[0]
    failures = tuple(f"start {k + 1}: {record['error']}" for k, record in enumerate(records) if "error" in record)
    if len(failures) == len(records):
        raise InputError(f"no start could be optimised; {failures[0]}")

    best = min((record for record in records if "error" not in record), key=lambda record: record["rate"])
    rate_of = functools.partial(rate, operator=operator, criterion=criterion, initial=initial)
    result = shortest(tables, np.array(best["parameters"]), unit_step(question.operator), rate_of)
    return DesignResult(
        rate=result,
        status="optimal" if bound and result.upper <= bound.value * (1 + OPTIMAL_WITHIN) else "best found",
        family=tables.name,
        lower_bound=bound.value if bound else None,
        lower_bound_source=bound.source if bound else None,
        comparison=MappingProxyType(rival_rates(question.operator, steps, rate_of)),
        start_rates=tuple(record.get("rate") for record in records),
        failures=failures,
        timed_out=any(record.get("timed_out") for record in records),
        seconds=time.monotonic() - began,
    )


def _until_unbeatable(target: float, done: Mapping[int, Record]) -> tuple[list[Record], bool]:
    """The records in the order of their starts, up to the first that meets the target, and whether one does.

    Later starts are ignored even if they have finished, so the result does not depend on who ran faster.
    """
    records = []
    for number in itertools.takewhile(done.__contains__, itertools.count()):
        records.append(done[number])
        if done[number].get("rate", np.inf) <= target:
            return records, True
    return records, False


def _search(
    question: Question, family: Family, start: np.ndarray | None, seed: int, number: int, seconds: float | None
) -> Record:
    operator, generator = question.operator, np.random.default_rng([seed, number])
    if operator.mu == operator.L:
        # The class is one operator, F = L·I, which a single step solves. Its program has no interior to search.
        parameters = family.nearest(np.eye(family.steps + 1, k=-1) / float(operator.L))
        return {"rate": 0.0, "parameters": parameters.tolist(), "timed_out": False}
    with blas_threads(1):
        if start is None and number == 0 and not family.is_tied:
            # Growing the first start from the best constant step makes sure that no design is worse than KM.
            constant = dataclasses.replace(family, name="constant", memory=0)
            inner = Descent(question, constant, random_start(constant, operator, generator), seconds)
            inner.run()
            start, seconds = family.nearest(constant.table(inner.parameters).increments), inner.seconds_left
        descent = Descent(
            question, family, random_start(family, operator, generator) if start is None else start, seconds
        )
        descent.run()
    if descent.solution is None:
        raise InputError("the rate of the starting table is beyond the solver's range or precision")
    return {"rate": descent.solution.rate, "parameters": descent.parameters.tolist(), "timed_out": descent.out_of_time}
