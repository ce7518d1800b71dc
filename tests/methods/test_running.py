import weakref

import numpy as np
import pytest

from pepfix.errors import InputError
from pepfix.methods.named import dual_halpern, halpern, inertial_km, km, oc_halpern
from pepfix.methods.running import iterate, run
from pepfix.methods.table import as_method

RANDOM = np.tril(np.random.default_rng(0).uniform(0, 0.5, (30, 30)))
BANDED = np.triu(RANDOM, -1)
LEAN = [km(30, 0.7), halpern(30), oc_halpern(30, 0.9), as_method(BANDED), as_method(BANDED, form="incremental")]


@pytest.mark.parametrize(
    "method",
    [*LEAN, dual_halpern(30), inertial_km(30, 0.5, 0.2), as_method(RANDOM * (1 + 0.1j) / 9), km(0), km([0, 1])],
)
@pytest.mark.parametrize("start", [1, [[1, 2, 3], [4, 5, 6]]])
def test_the_run_meets_the_definition(method, start):
    trajectory = run(method, lambda x: np.sin(x / 9), start)
    expected = start - np.tensordot(method.matrix, trajectory.residuals, 1)
    np.testing.assert_allclose(trajectory.points, expected, atol=1e-12)
    np.testing.assert_allclose(trajectory.residuals, expected - np.sin(expected / 9), atol=1e-12)


@pytest.mark.parametrize("method", LEAN)
def test_structured_tables_keep_few_vectors(method):
    seen = []
    for pair in iterate(method, np.cos, np.ones(3)):
        seen += map(weakref.ref, pair)
        assert sum(reference() is not None for reference in seen) <= 4


def test_an_operator_may_work_in_place():
    start = np.ones(2)
    assert run(km(2, 1), lambda x: np.negative(x, out=x), start).squared_residuals.tolist() == [8, 8, 8]
    assert start.tolist() == [1, 1]


@pytest.mark.parametrize(("operator", "cause"), [(np.sum, "shape"), (lambda x: None, "numbers")])
def test_a_bad_operator_is_refused(operator, cause):
    with pytest.raises(InputError, match=cause):
        run(km(2), operator, np.ones(2))
