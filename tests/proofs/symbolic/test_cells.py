import random
from itertools import pairwise, product

import pytest
import sympy
from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly

from pepfix.checkers.theorem.facts import NEGATIVE, NONNEGATIVE, POSITIVE, ZERO
from pepfix.proofs.symbolic.boxes import box_around, signs_on
from pepfix.proofs.symbolic.cells import Condition, Undecided, find_point
from pepfix.proofs.symbolic.ratios import evaluated, rational
from pepfix.proofs.symbolic.roots import separators

CONTEXT = fmpq_mpoly_ctx.get(("v", 3), "lex")
x, y, z = CONTEXT.gens()


def sign_at(polynomial, point):
    value = evaluated(polynomial, [sympy.N(coordinate, 150) for coordinate in point])
    return 0 if abs(value) < 1e-120 else 1 if value > 0 else -1


def solution(*conditions):
    point = find_point(CONTEXT, [[Condition(*condition) for condition in conditions]])
    assert point is None or all(sign_at(polynomial, point) in signs for polynomial, signs in conditions)
    return point


@pytest.mark.parametrize(
    ("conditions", "solvable"),
    [
        ([((3 * x - 1) ** 2 - fmpq(1, 10**80), NEGATIVE)], True),
        ([((3 * x - 1) ** 2, NEGATIVE)], False),
        ([(-((x**2 - 2) ** 2), NONNEGATIVE), (x, POSITIVE)], True),
        ([(x**2 - 2, ZERO), (x**3 - 2, ZERO)], False),
        ([(x**5 - x - 1, ZERO), (x - 1, POSITIVE)], True),
        ([(x**2 + y**2, ZERO)], True),
        ([(x**2 + y**2, ZERO), (x + y, POSITIVE)], False),
        ([(x**2 + y**2 + z**2 + 1, ZERO)], False),
        ([(1 - x**2 - y**2, NONNEGATIVE), (3 * x + 4 * y - 5, NONNEGATIVE)], True),
        ([(1 - x**2 - y**2, NONNEGATIVE), (3 * x + 4 * y - 5, POSITIVE)], False),
        ([(x * y - z, ZERO), (x, ZERO), (y - 7, POSITIVE)], True),
        # Motzkin's polynomial is nonnegative but no sum of squares.
        ([(x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1, NEGATIVE)], False),
        ([(x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1, ZERO)], True),
    ],
)
def test_known_systems(conditions, solvable):
    assert (solution(*conditions) is not None) == solvable


def random_polynomial(rng, variables):
    polynomial = CONTEXT.constant(rng.randint(-3, 3))
    for _ in range(rng.randint(1, 3)):
        polynomial += rng.choice([-2, -1, 1, 3]) * rng.choice(variables) * rng.choice([1, *variables])
    return polynomial


def test_a_planted_solution_is_never_denied():
    rng, found = random.Random(0), 0
    for _ in range(120):
        variables = [x, y, z][: rng.randint(1, 3)]
        irrational = rng.random() < 0.3
        planted = [sympy.sqrt(2) if irrational else rng.randint(-2, 2), rng.randint(-2, 2), rng.randint(-2, 2)]
        conditions = []
        for _ in range(rng.randint(1, 4)):
            polynomial = random_polynomial(rng, variables)
            if rng.random() < 0.6:
                value = sympy.expand(evaluated(polynomial, list(map(sympy.S, planted))))
                polynomial = polynomial - int(value) if value.is_Integer else polynomial * (x**2 - 2)
            conditions.append((polynomial, frozenset({sign_at(polynomial, planted), rng.choice([-1, 0, 0, 1])})))
        try:
            assert solution(*conditions) is not None, conditions
            found += 1
        except Undecided:
            pass
    assert found >= 110


def test_separators_against_sturm_sequences():
    rng = random.Random(1)
    for _ in range(60):
        coefficients = [rng.randint(-3, 3) * rng.choice([1, 1, 1000]) for _ in range(rng.randint(1, 7))]
        polynomial = sympy.Poly([rng.choice([-1, 2, 500]), *coefficients], sympy.Symbol("x")).sqf_part()
        points = [rational(p) for p in separators(fmpq_poly([int(c) for c in reversed(polynomial.all_coeffs())]))]
        assert len(points) == polynomial.count_roots() + 1
        assert all(polynomial(point) != 0 for point in points)
        assert all(polynomial.count_roots(low, high) == 1 for low, high in pairwise(points))


def test_no_sign_on_a_box_is_missed():
    rng, decided = random.Random(2), 0
    for _ in range(400):
        ends = [x - rng.randint(-1, 0), rng.randint(1, 2) - x, y - rng.randint(-1, 0), rng.randint(1, 2) - y]
        bounds = [(end, rng.choice([POSITIVE, NONNEGATIVE])) for end in rng.sample(ends, rng.randint(3, 4))]
        polynomial = random_polynomial(rng, [x, y]) + x**2 * y**2
        signs = signs_on(box_around(bounds), polynomial)
        decided += len(signs) < 3
        for a, b in product([-9, -1, fmpq(-1, 2), 0, fmpq(1, 2), 1, 2, 9], repeat=2):
            if all((end(a, b, 0) > 0) - (end(a, b, 0) < 0) in allowed for end, allowed in bounds):
                assert (polynomial(a, b, 0) > 0) - (polynomial(a, b, 0) < 0) in signs
    assert decided > 20
