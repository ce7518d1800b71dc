"""The worst of the simple members: scalars on the boundary of a class, and quadratic and Huber functions."""

import itertools
import math
import statistics
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from pepfix.analysis.chain.lower_check import checked_value
from pepfix.analysis.chain.runs import Member, Runner
from pepfix.analysis.chain.trace import Kind, Trace, as_fraction
from pepfix.methods.numbers import ComplexFraction, Exact

Curve = Callable[[float], Member | None]
"""Members by an angle from 0 to π, or from −π for complex steps. None stands for one that is not in its class."""

_GOLDEN = (3 - math.sqrt(5)) / 2
_EVEN_ANGLES, _PEAKS, _MOST_CURVES = 48, 3, 12
_MOST_ZOOMS, _FLAT = 60, 1e-11
_COARSE = 256
_HUBER_MARGINS = 1e-10, 1e-8, 1e-6


def _factors(kind: Kind) -> list[tuple[Any, ...]]:
    """(a, b, c, d) for each inequality Re⟨aΔx + bΔg, cΔx + dΔg⟩ ≥ 0 of an operator."""
    return [(*left[:2], *right[:2]) for condition in kind.conditions for left, right in condition.products]


def _typical_slopes(trace: Trace) -> list[Fraction]:
    """For each class, 1 over the median of the first steps that the method takes along its images."""
    kinds = {node: call.kind for node, call in zip(trace.fresh, trace.calls, strict=True) if call}
    found = []
    for kind in range(len(trace.kinds)):
        steps = (weight for terms in trace.nodes for weight, node in terms if kinds.get(node) == kind)
        sizes = [size for step in itertools.islice(steps, 100) if (size := abs(complex(as_fraction(step))))]
        found.append(1 / Fraction(statistics.median(sizes or [1])))
    return found


def _stretch(factors: tuple[Any, ...], typical: Fraction) -> Fraction:
    """The size of (a + bz) / (c + dz) at a typical slope z, as a power of `_COARSE`. It frees the angles of units."""
    a, b, c, d = map(abs, factors)
    size = Fraction(max(a, b * typical), max(c, d * typical))
    return Fraction(_COARSE) ** round(math.log(size.numerator, _COARSE) - math.log(size.denominator, _COARSE))


def _stretches(kind: Kind, typical: Fraction) -> list[Fraction]:
    """One for each inequality."""
    factors = [(0, 1, 1, kind.softness)] if kind.is_function else _factors(kind)
    return [_stretch(factor, typical) for factor in factors]


def _slope(kind: Kind, edge: int, angle: float, stretch: Fraction | int = 1) -> Exact | None:
    """A slope that is in the class exactly. For an operator, the inequality `edge` holds with equality."""
    cosine, sine = (Fraction(0 if abs(angle) == math.pi else math.cos(angle / 2))), Fraction(math.sin(angle / 2))
    if kind.is_function:
        bottom = cosine**2 / stretch + kind.softness * sine**2
        return kind.parameters["mu"] + sine**2 / bottom if bottom else None
    factors, sine = _factors(kind), sine * stretch
    # (a + bz) / (c + dz) = i · stretch · tan(angle / 2)
    a, b, c, d = factors.pop(edge)
    if not (bottom := (b * cosine) ** 2 + (d * sine) ** 2):
        return None
    real, imag = -(a * b * cosine**2 + c * d * sine**2) / bottom, (b * c - a * d) * cosine * sine / bottom
    if any((a + b * real) * (c + d * real) + b * d * imag**2 < 0 for a, b, c, d in factors):
        return None
    return ComplexFraction(real, imag) if imag else real


def _ends(kind: Kind) -> list[Exact]:
    slopes = (_slope(kind, edge, angle) for edge in range(len(kind.conditions)) for angle in (0, math.pi))
    return list(dict.fromkeys(slope for slope in slopes if slope is not None))


def _angles(stages: int, even: int, *, signed: bool) -> list[float]:
    """Slow runs come from close to the ends, within about 1/n or 1/√n, so the angles crowd there."""
    spacing = math.pi / even
    close = spacing * 0.6 ** np.arange(1, math.log(1e3 * stages * spacing) / -math.log(0.6))
    angles = np.concatenate([np.linspace(0, math.pi, even + 1), close, math.pi - close, [1e-6 / stages]])
    return np.unique(np.concatenate([angles, -angles]) if signed else angles).tolist()


class MemberSearch:
    """Varies the member of one class, with each other class at one end of its slopes."""

    def __init__(self, runner: Runner, tick: Callable[[], None]) -> None:
        self.runner, self.tick, self.kinds = runner, tick, runner.chain.trace.kinds
        self._stretches = list(map(_stretches, self.kinds, _typical_slopes(runner.chain.trace)))
        self.worst: Member | None = None
        self.value, self.scale = 0.0, 0.0
        """A checked lower bound, and the factor on the squares of the worst member's run with which it holds."""
        self.sample: list[Member] = []
        """Members whose runs show how large each vector can get."""

    def run(self, angles: int = 0) -> None:
        """More `angles` find peaks that are narrow and far from the ends."""
        with np.errstate(all="ignore"):
            for index, slopes in itertools.islice(self._settings(), _MOST_CURVES):
                for edge in range(len(self.kinds[index].conditions)):
                    self._scan_slopes(index, edge, slopes, max(angles, _EVEN_ANGLES))
                if self.kinds[index].is_function:
                    self._scan_huber(index, slopes)
            self._mix()

    def _settings(self) -> Iterator[tuple[int, list[Exact]]]:
        for slopes in itertools.product(*map(_ends, self.kinds)):
            for index, kind in enumerate(self.kinds):
                if slopes[index] == _ends(kind)[0]:
                    yield index, list(slopes)

    def _mix(self) -> None:
        """With several classes, some vectors only differ when all slopes vary at once."""
        for angles in np.random.default_rng(0).uniform(0, 3, (16 * (len(self.kinds) > 1), len(self.kinds))):
            slopes = [_slope(self.kinds[i], 0, angle, self._stretches[i][0]) for i, angle in enumerate(angles)]
            if None not in slopes:
                self.sample.append(Member(tuple(slopes), (0.0,) * len(slopes)))  # type: ignore[arg-type]

    def _scan_slopes(self, index: int, edge: int, slopes: list[Exact], even: int) -> None:
        def curve(angle: float) -> Member | None:
            slope = _slope(self.kinds[index], edge, angle, self._stretches[index][edge])
            chosen = (*slopes[:index], slope, *slopes[index + 1 :])
            return None if slope is None else Member(chosen, (0.0,) * len(slopes))  # type: ignore[arg-type]

        chain = self.runner.chain
        for angle in self._peaks(curve, _angles(len(chain.kinds), even, signed=chain.trace.is_complex)):
            self._offer(curve(angle))

    def _scan_huber(self, index: int, slopes: list[Exact]) -> None:
        def member(offset: float) -> Member:
            return Member(tuple(slopes), tuple(offset * (other == index) for other in range(len(slopes))))

        # The run is linear in the start and the offset, so the offsets that keep u ≥ 0 are an interval.
        runner, stages = self.runner, np.flatnonzero(self.runner.chain.kinds == index)
        still, pushed = (runner.sides(runner.run(member(b), 1 - b), stages)[2].real for b in (0.0, 1.0))
        largest = float(np.min(still[pushed < 0] / -pushed[pushed < 0], initial=np.inf))
        if 0 < largest < np.inf:
            shares = np.linspace(0, math.pi, 7).tolist()
            for angle in self._peaks(lambda angle: member(largest * angle / math.pi), shares):
                offsets = (largest * min(angle / math.pi, 1 - margin) for margin in _HUBER_MARGINS)
                any(self._offer(member(offset)) for offset in offsets)

    def _offer(self, member: Member | None) -> bool:
        """Keep the member if it is the worst so far. Returns False if its run fails the check."""
        # The check costs as much as hundreds of runs in doubles.
        if member is None or self.runner.value(member)[0] <= self.value * (1 + _FLAT):
            return True
        value, scale = checked_value(self.runner.chain, member, self.tick)
        if self.value < value:
            self.worst, self.value, self.scale = member, value, scale
        return value > -math.inf

    def _value(self, member: Member | None, *, keep: bool) -> float:
        self.tick()
        value = self.runner.value(member)[0] if member else -math.inf
        if keep and member and value > -math.inf:
            self.sample.append(member)
        return value

    def _peaks(self, curve: Curve, angles: list[float]) -> Iterator[float]:
        """The angles of the highest local maxima, each refined by golden sections."""
        values = np.array([self._value(curve(angle), keep=i % 3 == 1) for i, angle in enumerate(angles)])
        padded = np.pad(values, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & (values > 0))
        for rank, peak in enumerate(peaks[np.argsort(-values[peaks], kind="stable")[:_PEAKS]]):
            if values[peak] < self.value / 4:
                return
            low, best, high = ((angles[i], values[i]) for i in (max(peak - 1, 0), peak, min(peak + 1, len(angles) - 1)))
            for zoom in range(_MOST_ZOOMS):
                if not best[1] - min(low[1], high[1]) > _FLAT * best[1]:
                    break
                far = max(low, high, key=lambda end: abs(end[0] - best[0]))
                angle = best[0] + _GOLDEN * (far[0] - best[0])
                trial = angle, self._value(curve(angle), keep=rank == 0 and zoom < 8)
                other, best = (best, trial) if trial[1] > best[1] else (trial, best)
                low, high = (other, high) if other[0] < best[0] else (low, other)
            yield best[0]
