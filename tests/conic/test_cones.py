import cvxpy as cp
import numpy as np
import pytest

from pepfix import InputError, conic
from pepfix.conic.cones import Product
from tests.conic.peers import CONES, membership

MANY = Product((*[conic.Semidefinite(3), conic.SecondOrder(3), conic.Nonnegative(2)] * 4, conic.Semidefinite(34)))
every_cone = pytest.mark.parametrize("cone", [*CONES, MANY], ids=lambda cone: repr(cone)[:24])


def points(cone, count=12):
    """Random points whose first entry sweeps from the polar cone to the cone."""
    sample = np.random.default_rng(1).standard_normal((count, cone.dimension))
    sample[:, 0] += np.linspace(-2, 2, count) ** 3
    return sample


@every_cone
def test_moreau_decomposition(cone):
    inside = np.array([cone.project(z) for z in points(cone)])
    polar = points(cone) - inside
    assert np.abs(np.sum(inside * polar, axis=1)).max() < 1e-9
    assert (inside @ polar.T).max() < 1e-9
    for x, y in zip(inside[:4], polar[:4], strict=True):
        assert cone.distance(x) < 1e-8
        assert cone.dual_distance(-y) < 1e-5
        assert cone.distance(x + y) == pytest.approx(np.linalg.norm(y), abs=1e-8)


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_projection_is_clarabels(cone):
    x, z = cp.Variable(cone.dimension), cp.Parameter(cone.dimension)
    nearest = cp.Problem(cp.Minimize(cp.sum_squares(x - z)), membership(cone, x))
    for z.value in points(cone, 5):
        nearest.solve(solver="CLARABEL")
        assert cone.project(z.value) == pytest.approx(x.value, abs=3e-4)


@every_cone
def test_derivative_against_differences(cone):
    for z, direction in zip(points(cone), np.random.default_rng(2).standard_normal((12, cone.dimension)), strict=True):
        difference = (cone.project(z + 1e-5 * direction) - cone.project(z - 1e-5 * direction)) / 2e-5
        assert cone.linearise(z).derivative(direction) == pytest.approx(difference, abs=1e-5)


@every_cone
def test_the_origin_has_a_projection_and_a_derivative(cone):
    local = cone.linearise(np.zeros(cone.dimension))
    assert not local.projection.any()
    assert np.linalg.norm(local.derivative(np.ones(cone.dimension))) <= np.sqrt(cone.dimension) + 1e-12


def test_equal_small_cones_are_projected_together():
    z = points(MANY)[5]
    singly = np.concatenate([cone.project(z[place]) for cone, place in zip(MANY.factors, MANY.slices, strict=True)])
    assert len(MANY.groups) == 4
    assert MANY.project(z) == pytest.approx(singly, abs=1e-13)


def test_packing_keeps_the_trace_product():
    first, second = (matrix + matrix.T for matrix in np.random.default_rng(0).standard_normal((2, 4, 4)))
    assert conic.svec(first) @ conic.svec(second) == pytest.approx(np.trace(first @ second))
    assert conic.smat(conic.svec(first)) == pytest.approx(first)
    assert conic.svec([[1, 2], [2, 3]]) == pytest.approx([1, 2 * 2**0.5, 3])


@pytest.mark.parametrize(
    ("make", "argument"),
    [
        (conic.Free, -1),
        (conic.Nonnegative, 2.5),
        (conic.SecondOrder, 0),
        (conic.Semidefinite, "3"),
        (conic.L1, [0, 1]),
        (conic.L1, 3),
        (conic.LInfinity, [1, np.nan]),
        (conic.smat, [1, 2]),
        (conic.svec, [[1, 2]]),
    ],
)
def test_bad_arguments(make, argument):
    with pytest.raises(InputError):
        make(argument)
