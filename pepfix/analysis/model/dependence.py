"""Which of a model's equalities follow from the others, decided without floating point."""

import secrets

import numpy as np
from flint import nmod_mat

from pepfix.analysis.exact.equations import leading_columns
from pepfix.analysis.model.coordinates import Coordinates
from pepfix.models.tape import random_prime, residue

_SPARE_POINTS = 2


def independent_rows(coordinates: Coordinates, visible: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Those rows that are no combination of earlier ones, when only the `visible` basis vectors are not 0.

    Each row is a polynomial in the basis vectors, the scalars and a factor on its constant. Polynomials are independent
    if their values at random points modulo a random prime are, and the converse fails with a chance of about 1e-15.
    """
    layout, prime, count = coordinates.layout, random_prime(62), len(rows) + _SPARE_POINTS

    def drawn(size: int) -> np.ndarray:
        return np.random.default_rng(secrets.randbits(128)).integers(prime, size=(size, count)).astype(object)

    forms = [layout.exact_row(row) for row in rows.tolist()]
    used = sorted({index for form in forms for term in form.terms for index in layout.terms[term].tolist()})
    coefficients, places = nmod_mat(len(used), len(visible), prime), {j: k for k, j in enumerate(visible.tolist())}
    for k, index in enumerate(used):
        numerators, denominator = coordinates.vectors[index]
        inverse = pow(denominator, -1, prime)
        for j in places.keys() & numerators.keys():
            coefficients[k, places[j]] = numerators[j] * inverse % prime
    products = coefficients * nmod_mat(len(visible), count, drawn(len(visible)).ravel().tolist(), prime)
    vectors = dict(zip(used, np.array(list(map(int, products.entries())), object).reshape(-1, count), strict=True))
    scalars, values = drawn(layout.scalar_count + 1), np.zeros((count, len(rows)), object)
    for total, form in zip(values.T, forms, strict=True):
        for term, weight in form.terms.items():
            a, b, c, d = (vectors[index] for index in layout.terms[term].tolist())
            total += residue(weight, prime) * (a - b) * (c - d)
        for scalar, weight in [*form.scalars.items(), (-1, form.constant)]:
            total += residue(weight, prime) * scalars[scalar]
    return rows[leading_columns(nmod_mat(count, len(rows), (values % prime).ravel().tolist(), prime))]
