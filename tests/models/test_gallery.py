import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import pepfix
from pepfix import square
from tests import known_rates
from tests.known_rates import GALLERY
from tests.models.replay import replayed

N = 5


class Claim(NamedTuple):
    """What a builder's docstring and the gallery say of its rate, with these parameters."""

    name: str
    given: dict
    bound: Callable[[int], float]
    is_attained: bool = True
    first: int = 1


def douglas_rachford(n):
    return (n - 1) ** (n - 1) / n**n


def davis_yin(step=1, L=1):
    alpha = 2 / (4 - step * L)
    first = next(n for n in itertools.count(1) if 2 * alpha - 1 <= math.sqrt((n - 1) / n))
    return Claim("davis_yin", {"step": step, "L": L}, lambda n: alpha / (1 - alpha) * douglas_rachford(n), True, first)


def descent(step, mu, L):
    def bound(n):
        q = mu / L
        slow = q / (q - 1 + (1 - q * step) ** (-2 * n)) if q else 1 / (2 * n * step + 1)
        return L / 2 * max(slow, (1 - step) ** (2 * n))

    return Claim("gradient_descent", {"step": step, "mu": mu, "L": L}, bound)


CLAIMS = [
    Claim("admm", {}, lambda n: 1 / n, is_attained=False),
    Claim("admm", {"penalty": 3}, lambda n: 1 / n, is_attained=False),
    Claim("alternating_projections", {}, lambda n: (2 * n / (2 * n + 1)) ** (2 * n) / (2 * n + 1)),
    Claim("chambolle_pock", {}, lambda n: 1 / (n + 1)),
    Claim("chambolle_pock", {"tau": 4, "sigma": 0.25}, lambda n: 1 / (n + 1)),
    Claim("chambolle_pock", {"tau": 0.5, "sigma": 0.1}, lambda n: 1 / n, is_attained=False),
    Claim("davis_yin", {}, lambda n: 2 * douglas_rachford(n), first=2),
    davis_yin(0.4, 3),
    davis_yin(1.8),
    Claim("douglas_rachford", {}, douglas_rachford),
    Claim("douglas_rachford", {"step": 3}, douglas_rachford),
    Claim("extragradient", {}, lambda n: 16 / (3 * (n + 1)), is_attained=False),
    Claim("extragradient", {"step": 0.7, "L": 2}, lambda n: 4 / (0.49 * 0.51 * (n + 1)), is_attained=False),
    Claim("fast_gradient", {}, lambda n: 2 / (n**2 + 5 * n + 6)),
    Claim("fast_gradient", {"L": 3}, lambda n: 6 / (n**2 + 5 * n + 6)),
    Claim("feg", {}, lambda n: 4 / n**2, is_attained=False),
    Claim("feg", {"L": 3}, lambda n: 36 / n**2, first=2),
    Claim("fista", {}, lambda n: 2 / (n**2 + 5 * n + 2)),
    Claim("fista", {"L": 3}, lambda n: 6 / (n**2 + 5 * n + 2)),
    Claim("fista_theta", {}, lambda n: 2 / (n + 1) ** 2, is_attained=False),
    Claim("gradient_descent", {}, lambda n: 1 / (4 * n + 2)),
    *itertools.starmap(descent, [(0.5, 0, 3), (1.9, 0, 1), (1, 0.3, 3), (1.7, 0.1, 1)]),
    Claim("heavy_ball", {}, lambda n: 1 / (2 * n + 2)),
    Claim("heavy_ball", {"L": 3, "smooth": False}, lambda n: 3 / (2 * n + 2)),
    Claim("nesterov", {}, lambda n: 2 / (n + 1) ** 2, is_attained=False),
    Claim("ogm", {}, lambda n: known_rates.ogm(n)[1]),
    Claim("ogm", {"L": 3}, lambda n: 3 * known_rates.ogm(n)[1]),
    Claim("proximal_gradient", {}, lambda n: 1 / (4 * n)),
    Claim("proximal_gradient", {"step": 0.5, "L": 3}, lambda n: 3 / (2 * n)),
    Claim("proximal_point", {}, lambda n: 1 / (4 * n)),
    Claim("proximal_point", {"step": 2, "growth": 3}, lambda n: 1 / (4 * sum(2 + 3 * k for k in range(n)))),
    Claim("subgradient", {}, lambda n: known_rates.subgradient(n)[1]),
    Claim("subgradient", {"step": 0.1}, lambda n: known_rates.subgradient(n, 0.1)[1]),
    Claim("subgradient", {"step": 3}, lambda n: known_rates.subgradient(n, 3)[1]),
]


def test_every_file_is_checked_and_listed():
    assert set(GALLERY) == {claim.name for claim in CLAIMS if not claim.given}
    assert all(f"models/{name}.py" in Path("docs/gallery.md").read_text(encoding="utf-8") for name in GALLERY)


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: f"{claim.name} {claim.given}")
def test_the_stated_bound_from_the_first_step_on(claim):
    for n in range(claim.first, claim.first + 6):
        result, bound = pepfix.rate(GALLERY[claim.name](n, **claim.given)), float(claim.bound(n))
        assert result.upper <= bound * (1 + 2e-6), n
        assert result.relaxation_lower >= bound * (1 - 2e-6) or not claim.is_attained, n


@pytest.mark.parametrize("claim", [claim for claim in CLAIMS if not claim.given], ids=lambda claim: claim.name)
def test_the_file_runs_from_the_command_line(cli, claim):
    upper = cli("rate", f"examples/models/{claim.name}.py", "--steps", 2, "--json").json["upper"]
    assert upper == pytest.approx(pepfix.rate(GALLERY[claim.name](2)).upper, rel=2e-6)


def solved(problem):
    return problem.solve(wrapper="cvxpy", solver="SCS", eps=1e-8, verbose=0)


@pytest.mark.filterwarnings("ignore")
def test_admm_against_pepit():
    pepit = pytest.importorskip("PEPit")
    from PEPit.functions import ConvexFunction
    from PEPit.primitive_steps import proximal_step

    problem, penalty = pepit.PEP(), 2
    f, g = problem.declare_function(ConvexFunction), problem.declare_function(ConvexFunction)
    solution, z = (f + g).stationary_point(), problem.set_initial_point()
    y = g.gradient(z)
    problem.set_initial_condition((z - solution) ** 2 + ((y - g.list_of_points[0][1]) / penalty) ** 2 <= 1)
    for _ in range(N):
        old, x = z, proximal_step(z - y / penalty, f, 1 / penalty)[0]
        z = proximal_step(x + y / penalty, g, 1 / penalty)[0]
        y = y + penalty * (x - z)
    problem.set_performance_metric((x - z) ** 2 + (z - old) ** 2)
    result = pepfix.rate(GALLERY["admm"](N, penalty))
    assert result.status == "tight"
    assert result.upper == pytest.approx(solved(problem), rel=1e-5)
    assert result.upper < 1 / N


@pytest.mark.filterwarnings("ignore")
def test_extragradient_against_pepit():
    pepit = pytest.importorskip("PEPit")
    from PEPit.operators import LipschitzStronglyMonotoneOperatorCheap

    problem = pepit.PEP()
    operator = problem.declare_function(LipschitzStronglyMonotoneOperatorCheap, mu=0, L=2)
    solution, x = operator.stationary_point(), problem.set_initial_point()
    problem.set_initial_condition((x - solution) ** 2 <= 1)
    for _ in range(N):
        x = x - operator.gradient(x - operator.gradient(x) / 4) / 4
    problem.set_performance_metric(operator.gradient(x) ** 2)
    upper = pepfix.rate(GALLERY["extragradient"](N, L=2)).upper
    assert upper == pytest.approx(solved(problem), rel=1e-5)
    assert upper < 4 / (0.25 * 0.75 * (N + 1))


class Separable:
    """Σ sᵢ · huber(qᵢ·x, wᵢ) along orthonormal qᵢ, with its minimum 0 at 0: convex, and 1-smooth if every sᵢ ≤ 1."""

    def __init__(self, rng, slopes, widths):
        self.axes, self.slopes, self.widths = np.linalg.qr(rng.normal(size=(2, 2)))[0], slopes, widths

    def __call__(self, x):
        t = np.abs(self.axes @ x.astype(float))
        return self.slopes @ (np.minimum(t, self.widths) * (t - np.minimum(t, self.widths) / 2))

    def gradient(self, x):
        return self.slopes * np.clip(self.axes @ x.astype(float), -self.widths, self.widths) @ self.axes

    def prox(self, x, step):
        t, pull = self.axes @ x.astype(float), float(step) * self.slopes
        return (t - pull * np.clip(t / (1 + pull), -self.widths, self.widths)) @ self.axes

    def __add__(self, other):
        return lambda x: self(x) + other(x)


class Matrix:
    def __init__(self, matrix):
        self.matrix = matrix

    def __call__(self, x):
        return self.matrix @ x.astype(float)

    def resolvent(self, x, step):
        return np.linalg.solve(np.eye(2) + float(step) * self.matrix, x.astype(float))

    def __add__(self, other):
        return Matrix(self.matrix + other.matrix)


def random_member(rng, class_):
    sizes = 10 ** rng.uniform(-2, 1, 2)
    if class_.kind == "function" and class_.L is not None:
        return Separable(rng, np.minimum(sizes * 10, 1), 10 ** rng.uniform(-2, 0, 2))
    if class_.kind == "function":
        return Separable(rng, np.full(2, 1e4), 1e-4 * (np.minimum(sizes, 0.7) if class_.lipschitz else sizes))
    root = rng.normal(size=(2, 2)) * rng.choice([0, 0.3])
    matrix = root @ root.T + sizes[0] * np.array([[0, 1], [-1, 0]])
    if class_.beta:
        return Matrix(np.linalg.inv(np.eye(2) + matrix))
    return Matrix(matrix / max(np.linalg.norm(matrix, 2), 1) if class_.lipschitz else matrix)


@pytest.mark.parametrize("name", sorted(set(GALLERY) - {"alternating_projections"}))
def test_no_run_on_random_members_exceeds_the_upper_bound(monkeypatch, name):
    rng, values = np.random.default_rng(len(name)), []
    result = pepfix.rate(GALLERY[name](3))
    count = len(pepfix.worst_case(result).free_points)
    for _ in range(60):
        members = [random_member(rng, record.class_) for record in result._outcome.found.statement.records]
        points = np.zeros((count, 2))
        points[:2] = rng.normal(size=points[:2].shape)
        # ADMM's initial condition counts the multiplier too, which follows from the start.
        points *= (0.7 if name == "admm" else 0.999) / square(points) ** 0.5
        run = replayed(monkeypatch, lambda: GALLERY[name](3), members, points, np.zeros(2))
        assert all(run.assumed) or name == "admm"
        values += [run.value] * all(run.assumed)
    assert 0.2 * result.upper < max(values) <= result.upper
