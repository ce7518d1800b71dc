"""The gallery's builders with ready-made steps, against their published rates or PEPit."""

from fractions import Fraction as F
from pathlib import Path

import pytest
import sympy

import pepfix
from tests.known_rates import BUILDERS, READY_MADE


def sgd(n, step=0.5, variance=1, mu=0.1, L=1):
    q = max(1 - step * mu, step * L - 1) ** 2
    return q**n + step**2 * variance * (1 - q**n) / (1 - q)


def rate(name, *arguments, **given):
    return pepfix.rate(BUILDERS[name](*arguments, **given), time_limit=60)


ATTAINED = [
    ("mirror_descent", {}, lambda n: 1 / n),
    ("mirror_descent", {"step": F(1, 2), "L": 3}, lambda n: 6 / n),
    ("bregman_proximal_gradient", {}, lambda n: 1 / n),
    ("bregman_proximal_gradient", {"L": 3}, lambda n: 3 / n),
    ("inexact_gradient", {}, lambda n: (1.01 / 1.19) ** (2 * n)),
    ("inexact_gradient", {"error": 0.3, "mu": 1, "L": 2}, lambda n: (1.9 / 3.3) ** (2 * n)),
    ("error_feedback", {"error": 0}, lambda n: 0.95 ** (2 * n)),
    ("sgd", {}, sgd),
    ("sgd", {"step": 0.95, "variance": 3, "mu": 0.5, "L": 2}, lambda n: sgd(n, 0.95, 3, 0.5, 2)),
]
ONLY_ABOVE = [
    ("exact_line_search", {}, lambda n: (9 / 11) ** (2 * n), lambda n: 0),
    ("exact_line_search", {"mu": 1, "L": 3}, lambda n: 0.25**n, lambda n: 0),
    ("lojasiewicz", {}, lambda n: (6 / 7) ** n, lambda n: 0.81**n),
    ("lojasiewicz", {"mu": 1, "L": 2}, lambda n: 0.4**n, lambda n: 0.25**n),
]


def test_every_file_is_listed_and_runs_from_the_command_line(cli):
    for name in READY_MADE:
        assert f"models/{name}.py" in Path("docs/gallery.md").read_text(encoding="utf-8")
        steps = () if name in ("saga", "coordinate_descent", "potential") else ("--steps", 2)
        upper = cli("rate", f"examples/models/{name}.py", *steps, "--json").json["upper"]
        assert upper == pytest.approx(rate(name, *steps[1:]).upper, rel=2e-6)


@pytest.mark.parametrize(("name", "given", "value"), ATTAINED)
def test_attained_rates(name, given, value):
    for n in 1, 2, 5:
        result = rate(name, n, **given)
        assert result.status == "tight" and result.upper == pytest.approx(value(n), rel=2e-6)
    certificate = pepfix.certify(result)
    assert [certificate.lower, certificate.upper] == pytest.approx([value(5)] * 2, rel=2e-6)


@pytest.mark.parametrize(("name", "given", "upper", "lower"), ONLY_ABOVE)
def test_rates_whose_inequalities_are_only_necessary(name, given, upper, lower):
    for n in 1, 4:
        result = rate(name, n, **given)
        assert (result.status, result.reason) == ("bound", "class")
        assert [result.lower, result.upper] == pytest.approx([lower(n), upper(n)], rel=1e-5)


@pytest.mark.parametrize("name", ["mirror_descent", "bregman_proximal_gradient"])
def test_a_longer_bregman_method_is_tight(name):
    assert rate(name, 12).status == "tight"


def test_one_step_of_a_potential():
    assert rate("saga").upper == pytest.approx(1 - 0.1 / 2.6, rel=2e-6)
    assert rate("saga", 2, mu=1, L=3).upper == pytest.approx(0.9, rel=2e-6)
    for result in rate("coordinate_descent"), rate("coordinate_descent", 0, 2, 3), rate("potential", L=3):
        assert result.status == "tight" and pepfix.certify(result).upper == 1
    assert rate("potential", weight=3).lower > 1.05


def test_decentralised_gradient_descent():
    for n, agents in (2, 2), (4, 3):
        assert rate("decentralised_gradient", n, agents=agents).upper < 3 / (2 * n) + 1 / 6 + 4 / 3
    # Colla and Hendrickx find the same value for any number of agents.
    two, three = (rate("decentralised_gradient", 4, agents=agents).upper for agents in (2, 3))
    assert two == pytest.approx(three, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "bound"),
    [("exact_line_search", F(9, 11) ** 2), ("inexact_gradient", F(101, 119) ** 2)],
)
def test_theorems(name, bound):
    theorem = pepfix.prove(BUILDERS[name], linear=True)
    assert theorem.verified and bound <= theorem.factor <= bound + F(1, 10**5)


def test_a_theorem_at_the_first_point_that_is_evaluated_before_the_loop():
    theorem = pepfix.prove(BUILDERS["lojasiewicz"])
    assert theorem.verified and theorem.bound == sympy.Rational(6, 7) ** sympy.Symbol("n")
    assert not theorem.matched_at


@pytest.mark.filterwarnings("ignore")
class TestAgainstPepit:
    @pytest.fixture
    def problem(self):
        return pytest.importorskip("PEPit").PEP()

    @staticmethod
    def assert_same(result, problem):
        assert result.upper == pytest.approx(problem.solve(solver="CLARABEL", verbose=0), rel=2e-5)

    def test_frank_wolfe(self, problem):
        from PEPit.examples.composite_convex_minimization import wc_frank_wolfe

        value, bound = wc_frank_wolfe(2, 1, float("inf"), None, 4, solver="CLARABEL", verbose=-1)
        result = rate("frank_wolfe", 4, L=2)
        assert result.status == "tight" and result.upper == pytest.approx(value, rel=2e-5) and value < bound

    def test_error_feedback(self, problem):
        from PEPit import Point
        from PEPit.functions import SmoothStronglyConvexFunction

        f = problem.declare_function(SmoothStronglyConvexFunction, mu=0.1, L=1)
        solution, x = f.stationary_point(), problem.set_initial_point()
        problem.set_initial_condition((x - solution) ** 2 <= 1)
        owed = 0 * x
        for _ in range(4):
            wanted, sent = owed + f.gradient(x) / 2, Point()
            problem.add_constraint((sent - wanted) ** 2 <= wanted**2 / 4)
            x, owed = x - sent, wanted - sent
        problem.set_performance_metric((x - solution) ** 2)
        self.assert_same(rate("error_feedback", 4), problem)

    @staticmethod
    def mixer(problem, radius):
        from PEPit.operators import SymmetricLinearOperator

        matrix = problem.declare_function(SymmetricLinearOperator, mu=-radius, L=radius)

        def mix(u, v):
            half = matrix.gradient((u - v) / 2)
            return (u + v) / 2 + half, (u + v) / 2 - half

        return mix

    def test_decentralised_gradient(self, problem):
        from PEPit.functions import ConvexLipschitzFunction

        f, g = (problem.declare_function(ConvexLipschitzFunction, M=1) for _ in range(2))
        mix, solution = self.mixer(problem, 0.5), (f + g).stationary_point()
        start = problem.set_initial_point()
        problem.set_initial_condition((start - solution) ** 2 <= 1)
        a, b = start - f.gradient(start) / 3, start - g.gradient(start) / 3
        total = start + (a + b) / 2
        for _ in range(2):
            c, d = mix(a, b)
            a, b = c - f.gradient(a) / 3, d - g.gradient(b) / 3
            total += (a + b) / 2
        problem.set_performance_metric(((f + g)(total / 4) - (f + g)(solution)) / 2)
        self.assert_same(rate("decentralised_gradient", 3), problem)

    def test_gradient_tracking(self, problem):
        from PEPit.functions import SmoothStronglyConvexFunction

        f, g = (problem.declare_function(SmoothStronglyConvexFunction, mu=0.1, L=1) for _ in range(2))
        mix, solution = self.mixer(problem, 0.5), (f + g).stationary_point()
        a, b = problem.set_initial_point(), problem.set_initial_point()
        s, t = f.gradient(a), g.gradient(b)
        problem.set_initial_condition((a - solution) ** 2 + (b - solution) ** 2 <= 2)
        problem.set_initial_condition((s - t) ** 2 <= 4)
        for _ in range(3):
            (c, d), (u, v) = mix(a, b), mix(s, t)
            c, d = c - s / 4, d - t / 4
            a, b, s, t = c, d, u + f.gradient(c) - f.gradient(a), v + g.gradient(d) - g.gradient(b)
        problem.set_performance_metric(((a - solution) ** 2 + (b - solution) ** 2) / 2)
        self.assert_same(rate("gradient_tracking", 3, step=0.25, gap=0.5), problem)
