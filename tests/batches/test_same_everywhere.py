"""A user's function gives the same result on workers, whatever it reads, holds or returns."""

import collections
import contextlib
import functools
import os
import pickle
import random
import sqlite3
import subprocess
import sys
from fractions import Fraction

import pytest

import pepfix
from examples.tuning import heavy_ball
from tests import known_rates
from tests.clusters import local_cluster

HALF = Fraction(1, 2)


class Settings:
    step = 1


@pytest.fixture(scope="module", params=["cores", "cluster"])
def elsewhere(request):
    if request.param == "cores":
        yield {"workers": 2}
        return
    with local_cluster() as cluster:
        yield {"scheduler": cluster.scheduler_address}


def descent(steps, step, model=None, **class_):
    """Its rate is 1 / (4 · steps · step + 2), for a step up to 1."""
    state = collections.namedtuple("State", "x gradient")
    model = model or pepfix.Model()
    f = model.function(**class_ or {"L": 1})
    solution, start = model.zero(f), model.point()
    x, _ = model.repeat(
        lambda k, last: state(last.x - step * last.gradient(last.x), last.gradient),
        state(start, lambda x: f.gradient(x)),
        steps,
    )
    model.assume(pepfix.square(start - solution) <= 1)
    model.measure(f(x) - f(solution))
    return model


def smooth(p, q):
    return p.f >= q.f + q.g @ (p.x - q.x) + pepfix.square(p.g - q.g) / 2


@pytest.fixture
def halves(monkeypatch):
    """Functions that give 1/2 in this thread of this process, and something else or an error in any other."""
    monkeypatch.setattr(known_rates, "STEP", HALF, raising=False)
    monkeypatch.setattr(Settings, "step", HALF)
    monkeypatch.setenv("PEPFIX_TEST_STEP", "1/2")
    here = os.getpid()
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        yield {
            "module": lambda: getattr(known_rates, "STEP", 1),
            "class": lambda: Settings.step,
            "environment": lambda: Fraction(os.environ.get("PEPFIX_TEST_STEP", 1)),
            "cache": functools.cache(lambda: HALF),
            "database": lambda: database.execute("select 0.5").fetchone()[0],
            "process": lambda: HALF if os.getpid() == here else 1,
        }


def test_a_sweep_rates_what_is_built_in_this_process(elsewhere, halves):
    class OwnModel(pepfix.Model):
        def __init__(self):
            super().__init__()
            self.note = lambda: None

    builders = {name: lambda steps, half=half: descent(steps, half()) for name, half in halves.items()}
    builders["own model"] = lambda steps: descent(steps, HALF, OwnModel())
    builders["own class"] = lambda steps: descent(steps, HALF, inequality=lambda p, q: smooth(p, q))
    result = pepfix.sweep(builders, steps=[1, 2], **elsewhere)
    assert [point.upper for point in result.points] == pytest.approx([1 / 4, 1 / 6] * len(builders))
    assert result.points == pepfix.sweep(builders, steps=[1, 2], workers=1).points


def test_a_table_may_hold_numbers_of_the_users_own_type(elsewhere):
    class OwnNumber(Fraction):
        pass

    result = pepfix.sweep(lambda n: [[OwnNumber(1, 2)] * i for i in range(1, n + 1)], steps=[1, 2], **elsewhere)
    assert [point.upper for point in result.points] == pytest.approx([1, 16 / 27])


def test_points_are_built_and_fail_in_the_order_of_the_grid(elsewhere):
    def points(**where):
        generator = random.Random(0)
        return pepfix.sweep(
            lambda n: descent(n, generator.randint(1, 9) / (10 * (n != 3))), steps="1:6", **where
        ).points

    assert points(**elsewhere) == points(workers=1)
    assert [point.status for point in points(workers=1)].count("failed") == 1


def test_tuning_searches_what_is_built_in_this_process(elsewhere, halves):
    def builder(steps, step):
        if step > 5:
            raise ValueError("too long")
        return descent(steps, step * max(half() for half in halves.values()))

    alone, shared = (
        pepfix.tune(builder, 1, free={"step": (0, 9)}, starts=2, **where) for where in ({"workers": 1}, elsewhere)
    )
    assert (shared.parameters, shared.failures) == ({"step": 3}, ())
    assert (shared.start_rates, shared.upper) == (alone.start_rates, alone.upper)


def test_a_linear_rate_is_that_of_what_is_built_in_this_process(elsewhere, halves):
    def builder(steps, q):
        return heavy_ball(steps, max(half() for half in halves.values()), q=q)

    result = pepfix.sweep(builder, linear=True, parameters={"q": [0.2, 0.4]}, tol=1e-4, **elsewhere)
    assert [point.upper for point in result.points] == pytest.approx([0.9**2, 0.8**2], abs=1e-3)


def test_a_linear_rate_is_searched_for_by_the_workers(elsewhere, monkeypatch):
    monkeypatch.delattr("pepfix.theorems.search.linear.least_factor")
    assert not pepfix.sweep(heavy_ball, linear=True, step=[0.5, 1], tol=1e-2, **elsewhere).failures


def test_a_pickled_model_has_its_rate_in_another_process():
    models = [descent(3, HALF), descent(3, HALF, inequality=lambda p, q: smooth(p, q)), descent(2000, HALF)]
    script = (
        "import pepfix, pickle, sys; print(*(pepfix.rate(m, tol=1e-4).upper for m in pickle.load(sys.stdin.buffer)))"
    )
    run = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(models), capture_output=True, check=True)
    assert list(map(float, run.stdout.split())) == pytest.approx([1 / 8, 1 / 8, 1 / 4002], rel=1e-4)
