"""Searching schedules, which have a local minimum for nearly every order of their long and short steps.

Good schedules consist of good shorter ones. So the search works up through the lengths, and keeps a few schedules of
each. A new length starts from those one step shorter with a step put in, and from two shorter ones joined by a long
step. Then the long steps of the best are moved and swapped for as long as that helps.
"""

import functools
import itertools
import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pepfix.batches.deadline import Deadline
from pepfix.batches.executors.batch import Session
from pepfix.batches.executors.tasks import Record
from pepfix.design.descent import Report
from pepfix.design.landscape import Landscape
from pepfix.design.one_start import search_from, sketch_from

_EVERY_LENGTH_UP_TO = 16
_ROUNDS_OF_MOVES = 3
_MOVED_STEPS = 2
_LONGER = (1.2, 1.7)
_GLANCE, _PROPOSALS = 5, 40
_SETTLED = 1e-5
_FIRST_TIMED = 3
_SAME = 2e-2
# A task's number is fixed by its length, its round and its place, so that a checkpoint fits whatever else is missing.
_TASKS_A_ROUND, _ROUNDS_A_LENGTH = 10**6, 100


class _Schedule(NamedTuple):
    rows: np.ndarray
    """The numbers of each step. The first of them says how long the step is."""
    shared: np.ndarray
    rate: float = math.inf

    @property
    def parameters(self) -> np.ndarray:
        return np.append(self.rows, self.shared)

    def resembles(self, other: "_Schedule") -> bool:
        return abs(self.rate - other.rate) <= 3 * _SETTLED * abs(self.rate) or np.allclose(
            self.parameters, other.parameters, rtol=_SAME, atol=0
        )


def lengths_for(steps: int, every: int = _EVERY_LENGTH_UP_TO) -> list[int]:
    """Every length up to a short schedule's. A long one is joined from two halves."""
    if steps <= every:
        return list(range(1, steps + 1))
    return sorted({*lengths_for(steps // 2, every), *lengths_for((steps - 1) // 2, every), steps})


class Growth:
    def __init__(
        self, landscape: Landscape, session: Session, width: int, seed: int, deadline: Deadline, report: Report
    ) -> None:
        self.landscape, self.session, self.width, self.seed, self.deadline = landscape, session, width, seed, deadline
        self.best: dict[int, list[_Schedule]] = {}
        self.timed_out, self._report = False, report
        self._rounds: Iterator[int] = iter(())

    def run(self) -> Record | None:
        """The end of a full descent from the best schedule, if the search got that far."""
        steps, pace = self.landscape.steps, 0.0
        lengths, needed = lengths_for(steps), lengths_for(steps, 1)
        for length in lengths:
            # Each length takes about as long as its cube. What the time left cannot cover is done by halves alone.
            ahead = sum(later**3 for later in {length, *needed} if later >= length)
            hurried = pace * ahead > self.deadline.seconds_left
            self.timed_out |= hurried
            if length in needed or not hurried:
                began = time.monotonic()
                self._search(length, hurried=hurried and length < steps)
                pace = pace if hurried or length < _FIRST_TIMED else (time.monotonic() - began) / length**3
        if not self.best[steps]:
            return None
        best = self.best[steps][0]
        descent = functools.partial(search_from, self.landscape, best.parameters, 0, 0, self.deadline, self._report)
        last = self._run([descent], steps)
        return last[0] if last else {"rate": best.rate, "parameters": best.parameters.tolist(), "timed_out": True}

    def _search(self, length: int, *, hurried: bool) -> None:
        self._rounds = itertools.count(_ROUNDS_A_LENGTH * length)
        self.best[length], tried = [], set()
        candidates = list(self._joins(length))
        candidates = candidates[: self.width] if hurried else [*candidates, *self._insertions(length)]
        if length == 1 or not candidates:
            landscape, generator = self.landscape.with_steps(length), np.random.default_rng([self.seed, length])
            candidates = [[self._split(start, length) for start in landscape.starts(generator, first=True)]]
        for _ in range(1 if hurried else 1 + _ROUNDS_OF_MOVES):
            before = self.best[length][:1]
            fresh = []
            for choices in candidates:
                if (order := _order(choices[0].rows[:, 0])) not in tried:
                    tried.add(order)
                    fresh.append(choices)
            glanced = self._sketches(fresh, length, _GLANCE)
            followed = self._sketches([[each] for each in glanced[: self.width]], length, _PROPOSALS)
            self.best[length] = _distinct([*self.best[length], *followed, *glanced[:1]])[: self.width]
            if not self.best[length] or (before and before[0].resembles(self.best[length][0])):
                return
            tried.update(_order(each.rows[:, 0]) for each in self.best[length])
            candidates = [[moved] for moved in _moves(self.best[length][0])]

    def _insertions(self, length: int) -> Iterator[list[_Schedule]]:
        for rows, shared, _ in self.best.get(length - 1, ()):
            short = rows[np.abs(rows[:, 0]).argmin()]
            yield from ([_Schedule(np.insert(rows, at, 0.98 * short, axis=0), shared)] for at in range(length))

    def _joins(self, length: int) -> Iterator[list[_Schedule]]:
        nothing = [_Schedule(np.empty((0, self.landscape.columns)), np.empty(0))]
        for at in sorted(range(length if length > 1 else 0), key=lambda at: abs(2 * at - length)):
            before, after = (self.best.get(part, []) if part else nothing for part in (at, length - 1 - at))
            for first, second in zip(before[:1], after[:1], strict=False):
                shared, both = max(first, second, key=lambda each: len(each.rows)).shared, [first.rows, second.rows]
                rows = np.vstack(both)
                longest = rows[np.abs(rows[:, 0]).argmax()]
                for head, tail in both, [first.rows[::-1], second.rows], [first.rows, second.rows[::-1]]:
                    yield [_Schedule(np.vstack([head, _longer(longest, by), tail]), shared) for by in _LONGER]

    def _sketches(self, candidates: list[list[_Schedule]], length: int, proposals: int) -> list[_Schedule]:
        landscape = self.landscape.with_steps(length)
        starts = ([np.clip(each.parameters, *landscape.box) for each in choices] for choices in candidates)
        calls = [functools.partial(sketch_from, landscape, own, proposals, _SETTLED, self.deadline) for own in starts]
        records = self._run(calls, length)
        found = _distinct(self._split(np.array(each["parameters"]), length, each["rate"]) for each in records)
        if found and length == self.landscape.steps:
            self._report(found[0].parameters, found[0].rate)
        return found

    def _run(self, calls: list[functools.partial[Record]], length: int) -> list[Record]:
        first = _TASKS_A_ROUND * next(self._rounds)
        done = self.session.run(calls, 0.005 * length**2, first=first, expired=self.deadline.seconds_left <= 0)
        self.timed_out |= len(done) < len(calls) or any(record.get("timed_out") for record in done.values())
        return [done[number] for number in sorted(done) if "error" not in done[number]]

    def _split(self, parameters: np.ndarray, length: int, rate: float = math.inf) -> _Schedule:
        rows, shared = np.split(parameters, [length * self.landscape.columns])
        return _Schedule(rows.reshape(length, -1), shared, rate)


def _longer(row: np.ndarray, factor: float) -> np.ndarray:
    return np.append(factor * row[0], row[1:])


def _distinct(schedules: Iterable[_Schedule]) -> list[_Schedule]:
    """The best first, and one of those that are the same local minimum."""
    kept: list[_Schedule] = []
    for schedule in sorted(schedules, key=lambda each: each.rate):
        if not any(map(schedule.resembles, kept)):
            kept.append(schedule)
    return kept


def _order(steps: np.ndarray) -> tuple[int, ...]:
    """Where the longest step is, and the same on either side of it. Starts that agree in this mostly end alike."""
    if not len(steps):
        return ()
    at = int(np.abs(steps).argmax())
    return at, *_order(steps[:at]), *_order(steps[at + 1 :])


def _moves(schedule: _Schedule) -> Iterator[_Schedule]:
    """The schedule with two neighbours swapped, or with a long step moved or swapped with the next longest ones."""
    rows, shared, _ = schedule
    places, longest = np.arange(len(rows)), np.argsort(-np.abs(rows[:, 0]), kind="stable")
    for i, j in [*itertools.pairwise(places), *itertools.combinations(longest[: _MOVED_STEPS + 1], 2)]:
        yield _Schedule(rows[np.where(places == i, j, np.where(places == j, i, places))], shared)
    for i in longest[:_MOVED_STEPS]:
        for to in places[(places != i) & (np.abs(places - i) <= 3)]:
            yield _Schedule(np.insert(np.delete(rows, i, axis=0), to, rows[i], axis=0), shared)
