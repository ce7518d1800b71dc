"""The lower bound of a certificate of version 3, and the check of both bounds. It needs only python-flint.

Each class has a member with g = slope · x + offset, and every free point is `start`. A complex slope rotates the plane.
An offset b > 0 goes with the slope μ of a function, and makes it the Huber function with φ = b|u|, if u ≥ 0 throughout.

The exact run would gain digits with every stage. So it is enclosed in balls of integers, in units of 2^(−bits). The
stages' maps are multiplied in pairs, which lets the radii grow only once for each doubling of the stages.
"""

from operator import mul
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from pepfix.checkers.chain import Claim, check_kept, check_upper, real_form, selection
from pepfix.checkers.fields import Malformed, Refuted, field, numbers, rational

_SPARE_BITS, _MOST_BITS = 384, 4096
_ZERO = fmpq(0)


class Ball(NamedTuple):
    """The matrices within `radius` of this one. Norms are the largest sum of a row's absolute values."""

    rows: list[list[int]]
    norm: int
    radius: int


def _ball(rows: list[list[int]], radius: int) -> Ball:
    """The entries were rounded, each by less than 1."""
    return Ball(rows, max(sum(map(abs, row)) for row in rows), radius + len(rows[0]))


def _enclosed(matrix: fmpq_mat, bits: int) -> Ball:
    integers, denominator = matrix.numer_denom()
    bottom = int(denominator)
    return _ball([[(int(top) << bits) // bottom if top else 0 for top in row] for row in integers.tolist()], 0)


def _product(left: Ball, right: Ball, bits: int) -> Ball:
    if max(left.norm, left.radius, right.norm, right.radius).bit_length() > 4 * _MOST_BITS:
        raise Malformed("the certificate is oversized: its worst case grows too fast")
    columns = list(zip(*right.rows, strict=True))
    radius = (left.norm + left.radius) * right.radius + left.radius * right.norm
    return _ball(
        [[sum(map(mul, row, column)) >> bits for column in columns] for row in left.rows], (radius >> bits) + 1
    )


def _states(maps: list[Ball], start: Ball, bits: int) -> list[Ball]:
    """The state before the first map and after each."""
    pairs: list[Ball] = []
    for i in range(0, len(maps) - 1, 2):
        repeats = i and maps[i] is maps[i - 2] and maps[i + 1] is maps[i - 1]
        pairs.append(pairs[-1] if repeats else _product(maps[i + 1], maps[i], bits))
    found = []
    for i, state in enumerate(_states(pairs, start, bits) if pairs else [start]):
        found += [state, _product(maps[2 * i], state, bits)] if 2 * i < len(maps) else [state]
    return found


def _members(claim: Claim, lower: Any) -> list[tuple[fmpq_mat, fmpq]]:
    [slopes], offsets = (
        numbers([field(lower, "slopes", list)], True),
        list(map(rational, field(lower, "offsets", list))),
    )
    if not len(slopes) == len(offsets) == len(claim.classes):
        raise Malformed("the worst case needs a slope and an offset for each class")
    for class_, (real, imag), offset in zip(claim.classes, slopes, offsets, strict=True):
        if class_.kind == "function":
            fits = not imag and class_.mu <= real and (real - class_.mu) * class_.softness <= 1
        else:
            fits = all(
                sum(w * ((a + b * real) * (c + d * real) + b * d * imag**2) for w, a, b, c, d in terms) >= 0
                for terms in map(class_.on_differences, class_.inequalities)
            )
        is_huber = class_.kind == "function" and real == class_.mu and offset > 0 and not any(b for _, b in slopes)
        if not fits or (offset and not is_huber):
            raise Refuted("lower bound: the worst case is not in its class")
    return [(real_form([[slope]], 1, 2), offset) for slope, offset in zip(slopes, offsets, strict=True)]


class _Run:
    """A state here is the column of its vectors, as points of the plane, and then the constant 1."""

    def __init__(self, claim: Claim, lower: Any, bits: int) -> None:
        self.claim, self.bits, self.members = claim, bits, _members(claim, lower)
        self.start = rational(field(lower, "start", str))
        # Equal rows are read into one object, so a stage that repeats an earlier one is known by identity.
        known: dict[tuple[Any, ...], tuple[fmpq_mat, Ball]] = {}
        keys = [
            (stage.class_, id(stage.state), id(stage.held.get(k, [None])[0])) for k, stage in enumerate(claim.stages)
        ]
        for k, key in enumerate(keys):
            known[key] = known.get(key) or self._maps(k)
        self.lifts = [known[key][0] for key in keys]
        self.states = _states([known[key][1] for key in keys], _ball([[1 << bits], [0]], 0), bits)

    def _maps(self, k: int) -> tuple[fmpq_mat, Ball]:
        """From the state before stage k to the stage's coordinates, and to the next state."""
        stage, size, later = self.claim.stages[k], self.claim.size(k), self.claim.size(k + 1)
        state, one = selection(size, size + 1, 2), selection(1, size + 1, 2, size)
        lift, new = state.transpose() * state, one * self.start
        if stage.class_ is not None:
            (slope, offset), x = self.members[stage.class_], stage.held[k][0]
            if not (factor := selection(1, 1, 2) - slope * x * one.transpose()).det():
                raise Refuted(f"lower bound: the worst case does not determine the image at stage {k}")
            new = factor.inv() * (slope * x * lift + one * offset)
        lift += one.transpose() * new
        moved = selection(later, later + 1, 2).transpose() * stage.state * lift
        return lift, _enclosed(moved + selection(1, later + 1, 2, later).transpose() * one, self.bits)

    def vector(self, k: int, row: fmpq_mat, constant: fmpq = _ZERO) -> list[tuple[fmpq, fmpq]]:
        """The two coordinates of a vector of stage k, each with its radius. `constant` is added to the first."""
        state, unit = self.states[k], fmpq(1, 1 << self.bits)
        return [
            (
                sum(map(mul, line, (entry for (entry,) in state.rows))) * unit + added,
                sum(map(abs, line)) * state.radius * unit,
            )
            for line, added in zip((row * self.lifts[k]).tolist(), (constant, _ZERO), strict=True)
        ]

    def least(self, k: int, left: fmpq_mat, right: fmpq_mat, constant: fmpq = _ZERO) -> fmpq:
        """A lower bound on Re⟨left + constant, right⟩."""
        pairs = zip(self.vector(k, left, constant), self.vector(k, right), strict=True)
        return sum((a * b - (abs(a) + r) * s - r * abs(b) for (a, r), (b, s) in pairs), _ZERO)

    def quantities(self) -> list[fmpq]:
        """Lower bounds on the assumptions and the measures."""
        claim, found = self.claim, [*self.claim.constants, *[_ZERO] * self.claim.measures]
        for k, stage in enumerate(claim.stages):
            if stage.class_ is not None and self.members[stage.class_][1]:
                middle, radius = self.vector(k, claim.class_at(k).sides(*stage.held[k])[1])[0]
                if middle < radius:
                    raise Refuted(f"lower bound: at stage {k} the run leaves the linear part of its Huber function")
            for owner, left, right in stage.terms:
                found[owner] += self.least(k, left, right)
            for owner, j, weight in stage.values:
                class_, (x, g), offset = claim.class_at(j), stage.held[j], self.members[claim.stages[j].class_ or 0][1]
                (v, u), half = class_.sides(x, g), weight / 2
                # φ = ⟨v + offset, u⟩/2, on a quadratic and on a Huber function alike.
                found[owner] += self.least(k, v * half, u, offset * half)
                found[owner] += self.least(k, x * (half * class_.mu), x) + self.least(
                    k, v * (half * class_.softness), v
                )
        return found


def check_lower(claim: Claim, lower: Any, bound: fmpq) -> None:
    if "slopes" not in lower:
        if bound > 0 or min(claim.constants, default=0) < 0:
            raise Refuted("lower bound: no worst case is given")
        return
    # Points and images of unlike sizes share one radius, which loses their ratio twice with each doubling.
    given = [number for class_ in claim.classes for number in class_.given.values() if number]
    spread = max((abs(number.p.bit_length() - number.q.bit_length()) for number in given), default=0)
    bits = min(_SPARE_BITS + bound.height_bits() + 2 * spread * len(claim.stages).bit_length(), _MOST_BITS)
    found = _Run(claim.in_plane(), lower, bits).quantities()
    if min(found[: len(claim.constants)], default=0) < 0:
        raise Refuted("lower bound: the worst case breaks an assumption")
    if min(found[len(claim.constants) :]) < bound:
        raise Refuted("lower bound: the worst case falls short of it")


def proven(claim: Claim, upper: Any, lower: Any) -> tuple[fmpq, fmpq]:
    """The proven (lower, upper). Raises Malformed or Refuted."""
    bounds = rational(field(lower, "bound", str)), rational(field(upper, "bound", str))
    check_kept(claim)
    check_upper(claim, upper, bounds[1])
    check_lower(claim, lower, bounds[0])
    return bounds
