import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import pepfix
from pepfix.batches.deadline import Deadline
from pepfix.batches.samples.hit_and_run import effective_size


@pytest.mark.parametrize(
    ("step", "question"),
    [
        ("0.5", {}),
        ("0.9", {"criterion": "distance", "operator": "lipschitz:0.9"}),
        ("0.6+0.3j", {"initial": "residual"}),
    ],
)
def test_hit_and_run_agrees_with_rejection_at_one_step(step, question):
    walked = pepfix.sample([[step]], samples=4000, seed=1, **question)
    drawn = pepfix.sample([[step]], samples=400, seed=2, sampler="rejection", **question)
    # The test assumes independent values, and every fifth row of the 16 chains nearly is.
    thinned = walked.values.reshape(-1, 16)[::5].ravel()
    assert stats.ks_2samp(thinned, drawn.values).pvalue > 0.01
    assert stats.ks_2samp(1.25 * thinned, drawn.values).pvalue < 0.001
    assert walked.acceptance is None and 0 < drawn.acceptance < 0.5


@pytest.mark.parametrize(("sampler", "samples"), [("hit-and-run", 16000), ("rejection", 4000)])
def test_no_steps_give_the_distribution_that_integration_gives(sampler, samples):
    # With b = ⟨F, x⟩ and a = ‖F‖², the body is b² ≤ a ≤ 2b. Its width at a is √a − a/2, and its area 4/3.
    values = pepfix.sample(pepfix.km(0), samples=samples, sampler=sampler).values
    values = values.reshape(-1, 16)[:: samples // 4000].ravel()
    assert stats.kstest(values, lambda a: (2 / 3 * a**1.5 - a**2 / 4) * 3 / 4).pvalue > 0.01


def test_hit_and_run_reaches_ten_steps():
    result = pepfix.sample(pepfix.halpern(10), samples=160)
    assert result.worst_case.upper == pytest.approx(4 / 121)
    assert 0 < result.values.min() < result.values.max() < 4 / 121
    assert len(set(result.values)) == 160
    assert 10 < result.effective_sample_size < 160


def test_the_seed_fixes_the_sample_and_repeated_points_are_merged():
    first, same, other = (
        pepfix.sample(table, samples=50, seed=seed).values
        for table, seed in (([0.5, 0.7], 4), ([0.5, 0, 0.7], 4), ([0.5, 0.7], 5))
    )
    assert len(first) == 50
    assert np.array_equal(first, same) and not np.array_equal(first, other)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(correlation):
    chains = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(4000, 16)), axis=0)
    assert effective_size(chains) == pytest.approx(chains.size * (1 - correlation) / (1 + correlation), rel=0.15)


def test_chains_that_have_not_mixed_count_for_little():
    assert effective_size(np.random.default_rng(0).normal(size=(200, 16)) + 10 * np.arange(16)) < 32


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (pepfix.km(5), {"sampler": "rejection"}, "use the sampler hit-and-run"),
        (pepfix.km(21), {}, "20 steps at most"),
        (pepfix.km(1), {"sampler": "gibbs"}, "unknown sampler"),
        (pepfix.km(1), {"samples": 0}, "number of samples"),
        (pepfix.km(1), {"operator": "lipschitz:0"}, "nothing to sample"),
        (pepfix.km(0), {"initial": "residual"}, "nothing to sample"),
        (pepfix.km(1), {"initial": "residual", "criterion": "inner"}, "infinite"),
    ],
)
def test_bad_requests_are_refused(table, options, cause):
    with pytest.raises(pepfix.InputError, match=cause):
        pepfix.sample(table, **options)


@pytest.mark.parametrize(("moves", "values", "warmed_up"), [(5, 16, False), (145, 32, True), (525, 640, True)])
def test_a_time_limit_gives_the_values_so_far(monkeypatch, moves, values, warmed_up):
    # One step has 12 rows of warm-up, at 10 moves a row.
    whole, left = pepfix.sample(pepfix.km(1), samples=800), itertools.count(moves + 1, -1)
    monkeypatch.setattr(Deadline, "require", lambda *_: None)
    monkeypatch.setattr(Deadline, "seconds_left", property(lambda _: next(left)))
    result = pepfix.sample(pepfix.km(1), samples=800, time_limit=1)
    assert (len(result.values), result.timed_out, result.warmed_up) == (values, True, warmed_up)
    assert not whole.timed_out and np.array_equal(result.values, whole.values[:values]) == warmed_up
