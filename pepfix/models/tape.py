"""The record of how a model's vectors were made from one another. Its memory is linear in the number of operations."""

import functools
import hashlib
import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

Number = Any
"""A Fraction or an integer, or a SymPy expression in a model with symbols."""
Combination = tuple[tuple[Number, int], ...]
Node = int | Combination
"""The index of a basis vector, or a sum of multiples of other nodes."""

ORIGIN = 0
_RESIDUE = 10**15


def _staying_float(name: str) -> Any:
    def method(self: "Float", *other: Any) -> Any:
        result = getattr(Fraction, name)(self, *other)
        if type(result) is not Fraction:
            return result
        kinds = (type(each) for each in (self, *other) if isinstance(each, Float))
        kind = max(kinds, key=lambda kind: kind.noise)
        is_residue = kind is not Float and name[-5:] in ("add__", "sub__") and abs(result) * _RESIDUE <= abs(self)
        return Float(0) if is_residue else kind(result)

    return method


class Float(Fraction):
    """The exact number that stands for a float, or that was worked out from one."""

    __slots__ = ()
    noise = 0.0
    """By how much, relative, rounding may keep a sum of such numbers from what it should be."""
    __add__, __radd__, __sub__, __rsub__ = map(_staying_float, ["__add__", "__radd__", "__sub__", "__rsub__"])
    __mul__, __rmul__, __neg__ = map(_staying_float, ["__mul__", "__rmul__", "__neg__"])
    __truediv__, __rtruediv__ = map(_staying_float, ["__truediv__", "__rtruediv__"])


class Rounded(Float):
    """The same for a float with so many digits that it may be a rounded one.

    A sum of these that cancels but for their last bits is 0.
    """

    __slots__ = ()
    noise, last_bit = 2e-14, 4e-16


class Imported(Rounded):
    """One that PEPit has multiplied out."""

    __slots__ = ()
    noise = 1e-12


class Single(Rounded):
    """One of single precision."""

    __slots__ = ()
    noise, last_bit = 5e-7, 1.2e-7


def doubt(weight: Number, part: float) -> float:
    """By how much rounding may have put a sum off, for its term weight · part.

    A small 1 − t has the error of t. A tiny float counts in full, since the 1 − t that goes with it has come out as 1.
    """
    if not isinstance(weight, Float):
        return 0.0
    size = abs(float(weight))
    if size <= (weight.noise or Rounded.noise):
        return 2 * size * abs(part)
    return max(weight.noise * size, weight.last_bit) * abs(part) if isinstance(weight, Rounded) else 0.0


class Row(NamedTuple):
    """A vector's coefficients over one denominator. Leaving them unreduced saves a gcd for each."""

    numerators: dict[int, Any]
    denominator: int = 1

    def coefficients(self) -> dict[int, Number]:
        return {
            index: Fraction(top, self.denominator) if type(top) is int else top / self.denominator
            for index, top in self.numerators.items()
        }


def combined(parts: Iterable[tuple[Number, Row]]) -> Row:
    """The sum of these multiples of rows."""
    scaled = [
        (weight.numerator, weight.denominator * row.denominator, row.numerators)
        if isinstance(weight, int | Fraction)
        else (weight, row.denominator, row.numerators)
        for weight, row in parts
        if row.numerators and weight != 0
    ]
    denominator = math.lcm(*(part[1] for part in scaled))
    total: dict[int, Any] = {}
    for top, bottom, numerators in scaled:
        factor = top * (denominator // bottom)
        if not total:
            total = dict(numerators) if factor == 1 else {index: factor * entry for index, entry in numerators.items()}
            continue
        for index, entry in numerators.items():
            if value := total.get(index, 0) + factor * entry:
                total[index] = value
            else:
                total.pop(index, None)
    return Row(total, denominator if total else 1)


class Expansion:
    """Nodes as rows, each worked out once. The nodes of `known` are taken as given, and not looked into."""

    def __init__(self, nodes: Sequence[Node], known: Mapping[int, Row] | None = None) -> None:
        self.nodes, self.rows = nodes, dict(known or {})

    def __getitem__(self, wanted: int) -> Row:
        rows, pending = self.rows, [wanted]
        while pending:
            index = pending[-1]
            if index not in rows:
                node = self.nodes[index]
                if isinstance(node, int):
                    rows[index] = Row({node: 1})
                elif missing := [other for _, other in node if other not in rows]:
                    pending += missing
                    continue
                else:
                    rows[index] = self.summed(index, [(weight, rows[other]) for weight, other in node])
            pending.pop()
        return rows[wanted]

    def summed(self, index: int, parts: list[tuple[Number, Row]]) -> Row:
        return combined(parts)


class Tape:
    """Nodes, each with a fingerprint: its value modulo a prime, at random values of the basis.

    Equal vectors have equal fingerprints, so a repeated point is found without writing it out. The prime has 128 bits
    and is drawn anew in each process, so that no model can make different vectors agree, but by a chance below 1e-25.
    """

    def __init__(self) -> None:
        self.prime = random_prime()
        self.nodes: list[Node] = [()]
        self.fingerprints = [0]
        self.basis: list[int] = []
        """The node of each basis vector."""
        self.scalars = 0
        self.has_floats = False
        self.roughest: type[Rounded] = Rounded
        """The kind of its floats that has the most noise."""
        self.has_symbols = False

    @property
    def noise(self) -> float:
        return self.roughest.noise

    def new_vector(self) -> int:
        self.basis.append(len(self.nodes))
        self.nodes.append(len(self.basis) - 1)
        self.fingerprints.append(_arbitrary(len(self.basis), self.prime))
        return self.basis[-1]

    def new_scalar(self) -> int:
        self.scalars += 1
        return self.scalars - 1

    def new_sum(self, parts: Combination) -> int:
        fingerprint = self.sum_fingerprint(parts)
        if not fingerprint:
            return ORIGIN
        self.nodes.append(parts)
        self.fingerprints.append(fingerprint)
        return len(self.nodes) - 1

    def products_cancel(self, products: Mapping[tuple[int, int], Number]) -> bool:
        """Whether this weighted sum of inner products of nodes is 0, whatever the basis vectors are."""
        prints, prime = self.fingerprints, self.prime
        return not sum(residue(weight, prime) * prints[u] * prints[v] for (u, v), weight in products.items()) % prime

    def sum_fingerprint(self, parts: Iterable[tuple[Number, int]]) -> int:
        return sum(residue(weight, self.prime) * self.fingerprints[node] for weight, node in parts) % self.prime


@functools.cache
def random_prime(bits: int = 128) -> int:
    """A prime of this size, the same throughout the process."""
    from flint import fmpz

    while not fmpz(candidate := secrets.randbits(bits) | 1 << (bits - 1)).is_probable_prime():
        pass
    return candidate


def _arbitrary(seed: object, prime: int) -> int:
    return int.from_bytes(hashlib.blake2b(f"{prime} {seed}".encode(), digest_size=16).digest()) % prime


@functools.lru_cache(maxsize=4096)
def _inverse(denominator: int, prime: int) -> int:
    return pow(denominator, -1, prime)


def residue(number: Number, prime: int) -> int:
    """The number modulo the prime. Each symbol, and each power that is no polynomial, gets a random value."""
    if isinstance(number, int | Fraction):
        return number.numerator * _inverse(number.denominator, prime)
    if number.is_Rational:
        return int(number.p) * _inverse(int(number.q), prime)
    if number.is_Add or number.is_Mul:
        return (sum if number.is_Add else math.prod)(residue(part, prime) for part in number.args) % prime
    if number.is_Pow and number.exp.is_Integer and (base := residue(number.base, prime) % prime):
        return pow(base, int(number.exp), prime)
    return _arbitrary(number, prime)
