"""What a simple member is sure to attain, by its run in ball arithmetic. `runs` describes the members.

Each stage maps the state to the next one affinely. Applied one after another, these maps would widen the balls by a
constant factor at every stage. So they are composed in pairs, which widens them only once for each doubling.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import acb, arb, ctx, fmpq

from pepfix.analysis.chain.runs import Member
from pepfix.analysis.chain.stages import Chain
from pepfix.rationals import to_flint, to_float

FAILED = -math.inf, 0.0
_CHUNK = 4096
_LEAST_BITS, _BITS_PER_CHUNK, _DOUBLINGS = 192, 16, 4
_NARROW = 1e-14


def _ball(number: Any) -> arb | acb:
    if isinstance(number, fmpq):
        return arb(number)
    return acb(to_flint(number.real), to_flint(number.imag)) if number.imag else arb(to_flint(number.real))


def _balls(exact: Any) -> np.ndarray:
    exact = np.asarray(exact, object)
    balls, nonzero = np.full(exact.shape, arb(0), object), exact.astype(bool)
    balls[nonzero] = np.frompyfunc(_ball, 1, 1)(exact[nonzero])
    return balls


def _inner(left: arb | acb, right: arb | acb) -> arb:
    return left.real * right.real + left.imag * right.imag


def _after(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Affine maps, whose last columns are their constants, applied to other such maps or to single columns."""
    product = later[:, :, :-1] @ earlier
    product[:, :, -1] += later[:, :, -1]
    return product


def _states(maps: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The state before the first map and after each, as columns."""
    states = np.empty((len(maps) + 1, *start.shape), object)
    if len(maps):
        states[::2] = _states(_after(maps[1::2], maps[:-1:2]), start)
        states[1::2] = _after(maps[::2], states[:-1:2])
    else:
        states[0] = start
    return states


class _Run:
    """Balls around the point and the coordinates of each stage, at python-flint's present precision."""

    def __init__(self, chain: Chain, member: Member, tick: Callable[[], None]) -> None:
        self.chain, self.member, self.tick = chain, member, tick
        count, size, width = chain.transitions.shape
        # A free point is a "member" with the slope 0 and the offset 1.
        slopes, offsets = (_balls(row)[chain.kinds] for row in ([*member.slopes, 0], [*member.offsets, 1]))
        self.coordinates, state = np.empty((count, width), object), _balls(np.zeros((size, 1), int))
        for part in (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK)):
            tick()
            # g = slope · x + offset, where x may depend on g.
            new = _balls(chain.held.x[chain.own[part]]) * slopes[part, None]
            divisors, new[:, -1] = 1 - new[:, -1], offsets[part]
            new = (new / divisors[:, None])[:, None]
            transitions = _balls(chain.transitions[part])
            maps = transitions[:, :, -1:] * new
            maps[:, :, :-1] += transitions[:, :, :-1]
            states = _states(maps, state)
            self.coordinates[part] = np.hstack([states[:-1], _after(new, states[:-1])])[:, :, 0]
            state = states[-1]

    def _vectors(self, rows: np.ndarray, stages: np.ndarray) -> np.ndarray:
        self.tick()
        return np.asarray((_balls(rows) * self.coordinates[stages]).sum(axis=1))

    def _sides(self, kind: int, stages: np.ndarray) -> tuple[np.ndarray, ...]:
        """x, v = g − μx and u = x − v/(L − μ) at these evaluations of a function."""
        chain, class_ = self.chain, self.chain.trace.kinds[kind]
        x = self._vectors(chain.held.x[chain.own[stages]], stages)
        v = self.coordinates[stages, -1] - x * _ball(class_.parameters["mu"])
        return x, v, x - v * _ball(class_.softness)

    def huber_sides(self) -> list[arb | acb]:
        """The u of each evaluation of a Huber function. They must be real and positive."""
        kinds = np.flatnonzero(self.member.offsets).tolist()
        return [u for kind in kinds for u in self._sides(kind, np.flatnonzero(self.chain.kinds == kind))[2]]

    def quantities(self) -> list[arb]:
        """The assumptions and measures without their constants."""
        chain, (owners, stages, *sides) = self.chain, self.chain.products
        totals = [arb(0)] * len(chain.places)
        for owner, left, right in zip(owners, *(self._vectors(rows, stages) for rows in sides), strict=True):
            totals[owner] += _inner(left, right)
        calls = chain.held.call[chain.values.held]
        for kind in np.unique(chain.kinds[calls]).tolist():
            class_, own = chain.trace.kinds[kind], chain.kinds[calls] == kind
            mu, softness, offset = map(_ball, (class_.parameters["mu"], class_.softness, self.member.offsets[kind]))
            terms = chain.values.owner[own], _balls(chain.values.weight[own]), *self._sides(kind, calls[own])
            for owner, weight, x, v, u in zip(*terms, strict=True):
                totals[owner] += weight * (_inner(v + offset, u) + mu * _inner(x, x) + softness * _inner(v, v)) / 2
        return totals


def _below(value: fmpq) -> float:
    return math.nextafter(to_float(value), -math.inf)


def _scaled(chain: Chain, quantities: list[arb]) -> tuple[float, float]:
    """The least measure once the run is as large as the assumptions allow, and the factor on its squares.

    As in a certificate, an assumption that no factor can help must hold strictly.
    """
    exact, constants = list(map(to_flint, quantities)), [to_flint(item.constant) for item in chain.trace.assumptions]
    assumed = list(zip(constants, exact, strict=False))
    limits = [constant / -value for constant, value in assumed if value < 0]
    if not limits or any(not constant and value <= 0 for constant, value in assumed):
        return FAILED
    scale = _below(min(limits))
    return (_below(to_flint(scale) * min(exact[len(constants) :])), scale) if scale > 0 else FAILED


def checked_value(chain: Chain, member: Member, tick: Callable[[], None]) -> tuple[float, float]:
    """A lower bound on the measure, and the factor on the run's squares with which it holds, or `FAILED`."""
    sure = FAILED
    for doubling in range(_DOUBLINGS + 1):
        with ctx.workprec((_LEAST_BITS + _BITS_PER_CHUNK * (len(chain.kinds) // _CHUNK)) << doubling):
            run = _Run(chain, member, tick)
            sides, quantities = run.huber_sides(), run.quantities()
            if any(u.real <= 0 or not u.imag.is_zero() for u in sides):
                return FAILED
            if all(u.real > 0 for u in sides) and all(
                ball.is_finite() for ball in (*quantities, *run.coordinates[:, -1])
            ):
                sure = _scaled(chain, [ball.lower() for ball in quantities])
                if _scaled(chain, [ball.upper() for ball in quantities])[0] <= max(sure[0] * (1 + _NARROW), 0):
                    break
    return sure
