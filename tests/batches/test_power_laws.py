"""An order and a constant are right or absent."""

import math
import random

import pytest

from pepfix.batches.sweeps.power_laws import power_law

RANGES = [range(first, last + 1) for last in [*range(2, 40), 200] for first in {1, 2, last // 2, max(last - 3, 1)}]
RANGES += [[first * by**i for i in range(count)] for first in (1, 3, 4, 100) for by in (2, 3) for count in range(2, 8)]


def law_of(rate, steps):
    """With brackets as wide as those of tight rates."""
    generator = random.Random(0)
    return power_law({n: (rate(n), rate(n) * (1 + 10 ** generator.uniform(-10, -6))) for n in steps})


@pytest.mark.parametrize(
    ("rate", "order", "constant", "enough"),
    [
        (lambda n: 1 / (4 * n), 1, 1 / 4, 3),
        (lambda n: 1 / (4 * n + 2), 1, 1 / 4, 3),
        (lambda n: 4 / (n + 1) ** 2, 2, 4, 3),
        (lambda n: 1 / math.sqrt(n), 1 / 2, 1, 3),
        (lambda n: 4, 0, 4, 3),
        (lambda n: (2 * n + 1) ** 2, -2, 4, 3),
        (lambda n: 3 / n**1.2716, 1.2716, 3, 10),
        (lambda n: 1 / n**1.003, 1.003, 1, 10),
        (lambda n: (n / (n + 1)) ** n / (n + 1), 1, 1 / math.e, 20),
        (lambda n: 2 / (n**2 + 5 * n + 6), 2, 2, 50),
        (lambda n: max(1 / (7.6 * n + 2), 0.9 ** (2 * n) / 2), 1, 1 / 7.6, 50),
        (lambda n: 1 / n + 10 / n**2, 1, 1, 1000),
    ],
)
def test_a_power_law_is_found_and_never_wrong(rate, order, constant, enough):
    laws = [law_of(rate, range(1, enough + 1)), *filter(None, (law_of(rate, steps) for steps in RANGES))]
    for law in laws:
        assert (law.order, law.constant) == (pytest.approx(order, rel=2e-4), pytest.approx(constant, rel=3e-3))


@pytest.mark.parametrize(
    "rate",
    [
        lambda n: math.log(n) / n,
        lambda n: math.log(n + 2) / (n + 1),
        lambda n: (1 + math.log(n)) / math.sqrt(n),
        lambda n: math.log(math.log(n + 2)) / n,
        lambda n: 1 / math.log(n + 1),
        lambda n: 0.5**n,
        lambda n: 0.999**n,
        lambda n: 0.99**n / (n + 1),
        lambda n: math.exp(-math.sqrt(n)),
        lambda n: 1 + 1 / n,
        lambda n: 0,
        lambda n: -1 / n,
        lambda n: math.inf,
    ],
)
def test_other_rates_have_none(rate):
    assert [steps for steps in RANGES if law_of(rate, steps)] == []


def test_every_rate_in_the_range_must_agree():
    brackets = {n: (1 / n, 1 / n) for n in range(1, 21)}
    assert power_law(brackets | {19: (0, 1), 40: (0, math.inf)}).order == 1
    assert power_law(brackets | {19: (1, 1)}) is None
    assert power_law(brackets | {40: (math.inf, math.inf)}) is None
    assert power_law({n: (0.9 / n, 1 / n) for n in brackets}) is None
