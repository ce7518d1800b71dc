"""A method as the short recurrence that it is, in memory linear in its steps, and that recurrence found in a table."""

import functools
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from pepfix.methods.numbers import Exact

Terms = tuple[tuple[int, Exact], ...]

_MOST_POINTS, _MOST_RESIDUALS, _MOST_LONG_ROWS = 4, 8, 3
_ONE = Fraction(1)
_PRIME_BITS, _PRIMALITY_TESTS = 127, 40


class Step(NamedTuple):
    """The next point is Σ c xⱼ − Σ h F(xⱼ), over the (j, c) of `points` and the (j, h) of `residuals`. Σ c = 1."""

    points: Terms
    residuals: Terms


Recurrence = tuple[Step, ...]


def step_of(points: Sequence[tuple[int, Exact]], residuals: Sequence[tuple[int, Exact]]) -> Step:
    """The step with these terms, and with what they lack of a sum of 1 on x₀. Indices below 0 count as x₀ and F = 0."""
    later = sorted((j, weight) for j, weight in points if j > 0 and weight)
    anchor = _ONE - sum(weight for _, weight in later)
    moves = sorted((j, weight) for j, weight in residuals if j >= 0 and weight)
    return Step((*[(0, anchor)] * bool(anchor), *later), tuple(moves))


def schedule_recurrence(schedule: Sequence[Exact]) -> Recurrence:
    return tuple(Step(((k, _ONE),), ((k, step),) if step else ()) for k, step in enumerate(schedule))


def without_repeats(recurrence: Recurrence) -> tuple[Recurrence, list[int]]:
    """The method without its steps of 0, and for each of its points the one that it is there."""
    steps: list[Step] = []
    point_of = [0]
    for step in recurrence:
        if len(steps) < len(point_of) - 1:
            merged = [defaultdict[int, Any](Fraction) for _ in step]
            for total, terms in zip(merged, step, strict=True):
                for j, weight in terms:
                    total[point_of[j]] += weight
            step = step_of(list(merged[0].items()), list(merged[1].items()))
        if step.residuals or step.points != ((len(steps), 1),):
            steps.append(step)
        point_of.append(len(steps))
    return tuple(steps), point_of


def table_of(recurrence: Recurrence) -> Iterator[tuple[Exact, ...]]:
    rows: list[tuple[Exact, ...]] = [()]
    for count, step in enumerate(recurrence, 1):
        (j, weight), *others = step.points[::-1]
        row = [*(rows[j] if weight == 1 else (weight * entry for entry in rows[j])), *[0 * _ONE] * (count - j)]
        for j, weight in others:
            row[:j] = [total + weight * entry for total, entry in zip(row, rows[j], strict=False)]
        for j, weight in step.residuals:
            row[j] += weight
        rows.append(tuple(row))
        yield rows[-1]


def echelon(rows: Sequence[Sequence[Any]]) -> tuple[list[list[Any]], list[int]]:
    """The nonzero rows of the reduced echelon form, over any exact field, and the column of each one's leading 1."""
    done: list[list[Any]] = []
    rest, pivots = [list(row) for row in rows], []
    for column in range(len(rest[0]) if rest else 0):
        found = next((i for i, row in enumerate(rest) if row[column]), None)
        if found is None:
            continue
        lead = rest.pop(found)
        if (pivot := lead[column]) != 1:
            lead = [entry / pivot if entry else entry for entry in lead]
        for row in (*done, *rest):
            if factor := row[column]:
                row[:] = [entry - factor * other if other else entry for entry, other in zip(row, lead, strict=True)]
        done.append(lead)
        pivots.append(column)
        if not rest:
            break
    return done, pivots


def _entry(row: Sequence[Exact], column: int) -> Exact:
    return row[column] if column < len(row) else 0 * _ONE


def _fitted(rows: Sequence[Sequence[Exact]], k: int, points: int, residuals: int) -> Step | None:
    """xₖ from x₀ and so many of the newest points and residuals, if the table allows it. Row 0 is that of x₀."""
    row, old = rows[k], max(k - residuals, 0)
    earlier = [rows[j] for j in range(k - 1, max(k - 1 - points, 0), -1)]
    equations: list[list[Exact]] = []
    weights: list[tuple[int, Exact]] = []

    def missing(column: int) -> Exact:
        return row[column] - sum(weight * _entry(earlier[lag], column) for lag, weight in weights)

    for column in reversed(range(old)):
        if row[column] != sum(weight * _entry(earlier[lag], column) for lag, weight in weights):
            equations, pivots = echelon([*equations, [*(_entry(other, column) for other in earlier), row[column]]])
            if pivots[-1] == len(earlier):
                return None
            weights = [(lag, equation[-1]) for lag, equation in zip(pivots, equations, strict=True) if equation[-1]]
            if weights == [(0, 1)] and row[:old] == earlier[0][:old]:
                break
        elif len(equations) < len(earlier):
            equations = echelon([*equations, [*(_entry(other, column) for other in earlier), row[column]]])[0]
    return step_of([(k - 1 - lag, weight) for lag, weight in weights], [(j, missing(j)) for j in range(old, k)])


def find_recurrence(table: Sequence[Sequence[Exact]], tick: Callable[[], None] = lambda: None) -> Recurrence | None:
    """The table as a short recurrence, exactly, if it is one. A few rows, such as a final mean, may stay long."""
    rows, count = [(), *table], len(table)
    shapes = [(points, residuals) for points in range(_MOST_POINTS + 1) for residuals in range(1, _MOST_RESIDUALS + 1)]
    shapes.sort(key=lambda shape: (max(shape), sum(shape)))
    # Early rows fit many shapes, so a late one decides which is tried first.
    usual = next((shape for shape in shapes if count > 1 and _fitted(rows, count - 1, *shape)), shapes[0])
    steps, long_rows = [], 0
    for k in range(1, count + 1):
        tick()
        step = next(filter(None, (_fitted(rows, k, *shape) for shape in (usual, *shapes))), None)
        long_rows += step is None
        if long_rows > _MOST_LONG_ROWS:
            return None
        steps.append(step or step_of([], list(enumerate(rows[k]))))
    return tuple(steps)


@functools.cache
def _random_prime() -> int:
    """A prime p ≡ 3 mod 4, the same throughout the process. −1 is no square modulo it, so i stays apart from reals."""
    while True:
        candidate = secrets.randbits(_PRIME_BITS) | 1 << (_PRIME_BITS - 1) | 3
        # For such a number this is the test of Miller and Rabin.
        bases = (2 + secrets.randbelow(candidate - 3) for _ in range(_PRIMALITY_TESTS))
        if all(pow(base, candidate // 2, candidate) in (1, candidate - 1) for base in bases):
            return candidate


class Residues:
    """Exact complex numbers modulo a large prime, so that long sums stay short.

    The prime is drawn anew in each process. So no file can make unequal numbers agree, but by a chance below 1e-25.
    """

    def __init__(self) -> None:
        self.prime = _random_prime()
        self._inverse = functools.lru_cache(4096)(lambda bottom: pow(bottom, -1, self.prime))
        self._drawn: list[tuple[int, int]] = []

    def drawn(self, index: int) -> tuple[int, int]:
        """A random stand-in for the vector with this number."""
        while len(self._drawn) <= index:
            self._drawn.append((secrets.randbelow(self.prime), 0))
        return self._drawn[index]

    def total(self, terms: Sequence[tuple[Any, tuple[int, int]]]) -> tuple[int, int]:
        """Σ weight · residue."""
        real = imag = 0
        for weight, (first, second) in terms:
            if type(weight) is Fraction:
                factor = weight.numerator * self._inverse(weight.denominator)
                real, imag = real + factor * first, imag + factor * second
                continue
            a, b = (part.numerator * self._inverse(part.denominator) for part in (weight.real, weight.imag))
            real, imag = real + a * first - b * second, imag + a * second + b * first
        return real % self.prime, imag % self.prime

    def points(self, recurrence: Recurrence) -> Iterator[tuple[int, int]]:
        """x₀, …, xₙ, where x₀ is the vector drawn first and F xⱼ the one with the number j + 1."""
        points = [self.drawn(0)]
        yield points[0]
        for step in recurrence:
            moves = [(-weight, self.drawn(j + 1)) for j, weight in step.residuals]
            points.append(self.total([*((weight, points[j]) for j, weight in step.points), *moves]))
            yield points[-1]


def same_points(first: Recurrence, second: Recurrence) -> bool:
    """Whether two recurrences have the same table."""
    residues = Residues()
    return first == second or list(residues.points(first)) == list(residues.points(second))
