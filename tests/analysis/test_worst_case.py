import numpy as np
import pytest

import pepfix
from pepfix.analysis.extension import extended
from pepfix.analysis.operators import operator_class
from tests.tables import each_reference_case, question_of, random_table


def assert_attains_and_is_in_the_class(result):
    worst = pepfix.worst_case(result)
    run = pepfix.run(result.method, worst.operator, worst.start)
    x, residuals = run.points, run.residuals
    criterion = {
        "residual": np.linalg.norm(residuals[-1]) ** 2,
        "residual-sum": np.linalg.norm(residuals) ** 2,
        "inner": np.vdot(residuals[-1], x[-1]).real,
        "distance": np.linalg.norm(x[-1]) ** 2,
    }[result.criterion]
    initial = np.linalg.norm(x[0] if result.initial == "distance" else residuals[0]) ** 2
    assert criterion / initial == pytest.approx(result.lower, rel=3e-7)
    assert criterion / initial == pytest.approx(worst.ratio, rel=1e-8)

    rng, sector = np.random.default_rng(0), operator_class(result.operator)
    probes = [0 * x[0], *x, *(point + size * rng.normal(size=len(point)) for point in x for size in (1e-4, 0.3, 5))]
    images = [worst.operator(probe) for probe in probes]
    assert np.all(images[0] == 0) and np.all(worst.operator(probes[-1]) == images[-1])
    for i, j in zip(*np.triu_indices(len(probes), 1), strict=True):
        move = probes[i] - probes[j]
        change = move - (images[i] - images[j])
        value = np.vdot(change - float(sector.mu) * move, float(sector.L) * move - change).real
        assert value >= -1e-7 * np.linalg.norm(move) ** 2 - 1e-25


@each_reference_case
def test_reference_cases(case):
    assert_attains_and_is_in_the_class(pepfix.rate(case["table"], **question_of(case)))


@pytest.mark.parametrize("table", [pepfix.km(5), random_table(4, 4)])
def test_a_rate_from_the_first_residual(table):
    assert_attains_and_is_in_the_class(pepfix.rate(table, initial="residual"))


@pytest.mark.parametrize(
    ("method", "dimension"),
    [(pepfix.km(10), 2), (pepfix.km(10, 1), 1), (pepfix.km(10, "0.05"), 1), (pepfix.halpern(10), 1)],
)
def test_dimension(method, dimension):
    assert pepfix.worst_case(pepfix.rate(method)).dimension == dimension


def test_km_meets_a_plane_rotation():
    worst = pepfix.worst_case(pepfix.rate(pepfix.km(7)))
    cosine, sine = worst.operator([1, 0])
    assert (cosine, cosine**2 + sine**2) == pytest.approx((1 - 2 / 8, 1))
    with pytest.raises(pepfix.InputError, match="2 coordinates"):
        worst.operator([1, 0, 0])


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_an_isometry_has_one_extension_on_the_hull_of_its_points(dimension):
    rng = np.random.default_rng(dimension)
    points, rotation = rng.normal(size=(30, dimension)), np.linalg.qr(rng.normal(size=(dimension,) * 2))[0]
    for weights in rng.dirichlet(np.full(30, 0.2), 20):
        assert extended(points, points @ rotation, weights @ points) == pytest.approx(
            weights @ points @ rotation, abs=1e-10
        )


def test_the_command_prints_and_draws_it(cli, tmp_path):
    outcome = cli("rate", "examples/complex.json", "--worst-case", "--plot", tmp_path / "run.png", "--json")
    assert outcome.json["worst_case"]["ratio"] == pytest.approx(outcome.json["lower"], rel=1e-6)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    trajectory, pattern, _ = pepfix.plot_worst_case(pepfix.rate(pepfix.halpern(4))).axes
    assert len(trajectory.lines[-1].get_xdata()) == 5
    assert pattern.images[0].get_array()[5, 4] == pytest.approx(2 / 5, rel=1e-3)
