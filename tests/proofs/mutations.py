"""Random changes to a certificate."""

import copy
from fractions import Fraction

from pepfix.checkers import fields


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from _places(node[key])


def _mutate(document, rng):
    node, key = rng.choice(list(_places(document)))
    strange = [None, True, -1, 2, 0.5, "", "*", "0", "-1", "1e300", "1+1j", "inner", "distance", [], {}, [[]], [["1"]]]
    if rng.random() < 0.2:
        del node[key]
    elif rng.random() < 0.6 and isinstance(node[key], str) and fields._RATIONAL.fullmatch(node[key]):
        node[key] = str(Fraction(node[key]) * (1 + rng.choice([-1, 1]) * Fraction(1, 10 ** rng.randrange(18))))
    else:
        node[key] = rng.choice(strange)


def mutated(original, rng):
    document = copy.deepcopy(original)
    for _ in range(rng.choice([1, 1, 2])):
        _mutate(document, rng)
    return document
