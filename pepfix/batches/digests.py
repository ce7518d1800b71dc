"""Short names for contents, by which a checkpoint notices an edit. They are the same in every process and release."""

import hashlib
import re

from pepfix.models.algebra import Point, Scalar
from pepfix.models.exactness import Real
from pepfix.models.model import Model, statement_of
from pepfix.models.tape import Number

# Stored checkpoints hold digests that were made with this prime.
_PRIME = 0xD1B54A32D192ED03AEF17502108EF32D


def digest(value: object) -> str:
    # Stored digests make no difference between a fraction and one that came from a float.
    text = re.sub(r"\b(Float|Rounded|Imported|Single)\(", "Fraction(", ascii(value))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def model_contents(model: Model) -> object:
    """What a digest must see of a model. A vector counts by its value modulo a prime, at fixed values of the basis."""
    statement, values = statement_of(model), list[int]()
    for node in statement.nodes:
        terms = [_scrambled(node + 1)] if isinstance(node, int) else [_residue(w) * values[i] for w, i in node]
        values.append(sum(terms) % _PRIME)

    def value(point: Point) -> int:
        return _residue(point.scale) * values[point.node] % _PRIME

    def plain(scalar: Scalar) -> object:
        return scalar.products, scalar.values, scalar.constant

    return (
        values,
        [(record.class_, [(value(x), value(g)) for x, g, _ in record.evaluations]) for record in statement.records],
        [(plain(item.scalar), item.is_equality) for item in statement.assumptions],
        list(map(plain, statement.measures)),
        [[list(map(plain, row)) for row in matrix.entries] for matrix in statement.matrices],
        # Stored digests are all of models in which every run is real.
        *([] if statement.real is Real.ALL else [statement.real.name]),
    )


def _scrambled(seed: object) -> int:
    return int.from_bytes(hashlib.blake2b(str(seed).encode(), digest_size=16).digest())


def _residue(number: Number) -> int:
    if not hasattr(number, "denominator"):
        return _scrambled(number)
    # Fermat's inverse, which unlike pow(…, -1, …) takes a multiple of the prime too.
    return number.numerator * pow(number.denominator, _PRIME - 2, _PRIME)
