"""The best point of a landscape: local searches from several starts, then rounding and a checked rate."""

import contextlib
import functools
import hashlib
import itertools
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from pepfix.analysis.result import RateResult
from pepfix.arguments import optional_limit, whole_number
from pepfix.batches.checks import checked_seed
from pepfix.batches.deadline import Deadline
from pepfix.batches.executors.batch import Batch, Interrupted
from pepfix.batches.executors.tasks import InCaller, Record
from pepfix.batches.frozen import FrozenMapping
from pepfix.design.growth import Growth
from pepfix.design.landscape import Landscape
from pepfix.design.lower_bounds import LowerBound
from pepfix.design.one_start import search_from
from pepfix.design.rivals import Rival, better_rival, rival_rates
from pepfix.design.rounding import Rated, shortest
from pepfix.errors import InputError
from pepfix.methods.numbers import exact_text
from pepfix.methods.table import Method

OPTIMAL_WITHIN = 1e-6
_DEFAULT_STARTS = 4
_MAX_STARTS = 100_000
# Even the shortest time limit leaves this long to rate the tables at hand.
_LEAST_SECONDS = 0.3
_SHARE_FOR_RIVALS = 0.5
_SHARE_FOR_GROWTH = 0.7
_SHARE_FOR_CHECKING = 0.1
_SECONDS_TO_START_WORKERS = 3.0
_SECONDS_AFTER_INTERRUPT = 4.0


@dataclass(frozen=True, eq=False)
class DesignResult:
    """The best method found. It is `optimal` only if `upper` is within 1e-6, relative, of a known lower bound."""

    rate: RateResult
    """The checked rate of the rounded result."""
    status: Literal["optimal", "best found"]
    family: str
    lower_bound: float | None
    """A rate that no table of the family beats, if one is known."""
    lower_bound_source: str | None
    comparison: Mapping[str, float]
    """The rates of classical methods, or of a builder's defaults, by name, as far as there was time for them."""
    start_rates: tuple[float | None, ...]
    """Where each start ended, unchecked, or None if it failed. The starts end with the first that meets the bound."""
    failures: tuple[str, ...]
    timed_out: bool
    """Whether the time limit or Ctrl-C cut the design short, so that the same seed may give another table."""
    seconds: float
    fallback: str | None = None
    """The name of the entry of `comparison` that is the result, if nothing was shown to beat it."""
    parameters: Mapping[str, Any] = field(default_factory=lambda: FrozenMapping({}))
    """A builder's tuned parameters, each a fraction or a tuple with one for each step."""

    @property
    def method(self) -> Method:
        if self.rate.method is None:
            raise AttributeError("a tuned builder has no table; its result is in `parameters`")
        return self.rate.method

    @property
    def upper(self) -> float:
        return self.rate.upper

    @property
    def table(self) -> list[list[str]]:
        return [[exact_text(entry) for entry in row] for row in self.method.rows]


@dataclass(frozen=True)
class Multistart:
    """One design, from the moment at which it was asked for. `start` takes the place of the first random start."""

    landscape: Landscape
    batch: Batch
    start: np.ndarray | None
    starts: int | None
    seed: int
    time_limit: float | None
    began: float
    _so_far: dict[int, Record] = field(default_factory=dict, init=False)
    """The best point that each start has reached, finished or not. The grown schedule counts as one more start."""

    def run(
        self, family: str, settings: Mapping[str, Any], rivals: Mapping[str, Rival], bound: LowerBound | None = None
    ) -> DesignResult:
        """`settings` are those of its checkpoint."""
        landscape, given, limit = self.landscape, self.start, optional_limit(self.time_limit)
        starts = (_DEFAULT_STARTS if given is None else 1) if self.starts is None else self.starts
        starts, spent = whole_number(starts, "the number of starts", 1, _MAX_STARTS), time.monotonic() - self.began
        settings = {"command": "design", **settings, "seed": checked_seed(self.seed)} | {
            "start": None if given is None else hashlib.sha256(given.tobytes()).hexdigest()[:16],
            "starts": starts,
            "time limit": self.time_limit and float(self.time_limit),
        }
        deadline = Deadline.after(max(limit, _LEAST_SECONDS) - spent)
        searching = Deadline.after(limit - spent, _SHARE_FOR_CHECKING * limit if limit < math.inf else 0)
        rates = rival_rates(landscape, rivals, Deadline.after(max(_SHARE_FOR_RIVALS * limit, _LEAST_SECONDS)))
        target = bound.value * (1 + OPTIMAL_WITHIN / 2) if bound else -math.inf
        conclude = functools.partial(self._conclude, family, rivals, rates, bound)
        try:
            return conclude(*self._search(starts, settings, target, searching, deadline), deadline)
        except KeyboardInterrupt:
            records = [self._so_far[number] for number in sorted(self._so_far)]
            with contextlib.suppress(InputError):
                raise Interrupted(conclude(records, True, Deadline.after(_SECONDS_AFTER_INTERRUPT))) from None
            raise

    def _conclude(
        self,
        family: str,
        rivals: Mapping[str, Rival],
        rates: dict[str, RateResult],
        bound: LowerBound | None,
        records: list[Record],
        timed_out: bool,
        deadline: Deadline,
    ) -> DesignResult:
        """The best of the records, rounded and checked, or else the best rival."""
        landscape, given = self.landscape, self.start
        failures = tuple(f"start {k + 1}: {record['error']}" for k, record in enumerate(records) if "error" in record)
        ended, result = [record for record in records if "error" not in record], None
        if ended or (timed_out and given is not None):
            unsearched: Record = {"parameters": given, "rate": math.inf}
            best = min(ended, key=lambda record: record["rate"], default=unsearched)
            result, hurried = shortest(landscape, np.array(best["parameters"]), best["rate"], deadline)
            timed_out |= hurried
        # Who gives a start asks for the local minimum below it.
        upper = result.rate.upper if result else math.inf
        fallback = better_rival(rivals, rates, upper) if timed_out or given is None else None
        if fallback is not None:
            method, rate = rivals[fallback].method, rates[fallback]
            if rate.reason == "time" and deadline.seconds_left > rate.seconds:
                rates[fallback] = min(rate, landscape.rate(method, deadline), key=lambda each: each.upper)
            result = Rated(method, rates[fallback])
        if result is None:
            raise InputError(
                f"no start could be optimised; {failures[0] if failures else 'the time limit is too short'}"
            )
        return DesignResult(
            rate=result.rate,
            status="optimal" if bound and result.rate.upper <= bound.value * (1 + OPTIMAL_WITHIN) else "best found",
            family=family,
            lower_bound=bound.value if bound else None,
            lower_bound_source=bound.source if bound else None,
            comparison=FrozenMapping({name: each.upper for name, each in rates.items() if each.reason != "time"}),
            start_rates=tuple(record.get("rate") for record in records),
            failures=failures,
            timed_out=timed_out,
            seconds=time.monotonic() - self.began,
            fallback=fallback,
            parameters=FrozenMapping(landscape.values(result.method)),
        )

    def _reporter(self, number: int) -> InCaller:
        def note(parameters: np.ndarray, rate: float) -> None:
            if rate < self._so_far.get(number, {}).get("rate", math.inf):
                self._so_far[number] = {"parameters": parameters.tolist(), "rate": rate}

        return InCaller(note)

    def _search(
        self, starts: int, settings: Mapping[str, Any], target: float, searching: Deadline, deadline: Deadline
    ) -> tuple[list[Record], bool]:
        """Where each start ended, the grown schedule last, and whether the time ran out."""
        landscape, relevant = self.landscape, functools.partial(_until_unbeatable, target)
        grows = landscape.columns > 0 and landscape.steps > 1 and starts > 1
        before_growth = replace(searching, end=searching.end - _SHARE_FOR_GROWTH * max(searching.seconds_left, 0))
        first = before_growth if grows and searching.end < math.inf else searching
        calls = [functools.partial(search_from, landscape, self.start, self.seed, 0, first, self._reporter(0))]
        calls += [
            functools.partial(search_from, landscape, None, self.seed, k, searching, self._reporter(k))
            for k in range(1, starts)
        ]
        batch = self.batch
        if optional_limit(self.time_limit) <= _SECONDS_TO_START_WORKERS and not (batch.workers or batch.scheduler):
            batch = replace(batch, workers=1)
        with batch.session(settings, deadline) as session:
            self._so_far.update({number: record for number, record in session.records.items() if number < starts})
            # A grown schedule beats random ones, so it comes before them if the time may run out.
            early = calls[:1] if grows else calls
            saved = session.run(early, 0.02 * landscape.steps**2, lambda done: relevant(done)[1])
            grown, timed_out = None, False
            if grows and not saved.get(0, {}).get("rate", math.inf) <= target:
                growth = Growth(landscape, session, starts, self.seed, searching, self._reporter(starts))
                grown, timed_out = growth.run(), growth.timed_out
                saved |= session.run(calls[1:], 0.02 * landscape.steps**2, first=1, expired=searching.seconds_left <= 0)
        records, stopped = relevant(saved)
        timed_out |= (len(records) < starts and not stopped) or any(record.get("timed_out") for record in records)
        if timed_out:
            records = [saved[number] for number in sorted(saved) if not _had_no_time(saved[number])]
        return [*records, grown] if grown else records, timed_out


def _had_no_time(record: Record) -> bool:
    return "error" in record and "timed_out" in record


def _until_unbeatable(target: float, done: Mapping[int, Record]) -> tuple[list[Record], bool]:
    """The records in the order of their starts, up to one that meets the target or had no time, and if there is one.

    Later starts are ignored even if they have finished, so the result does not depend on who ran faster.
    """
    records = []
    for number in itertools.takewhile(done.__contains__, itertools.count()):
        records.append(done[number])
        if done[number].get("rate", np.inf) <= target or _had_no_time(done[number]):
            return records, True
    return records, False
