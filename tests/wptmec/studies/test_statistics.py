import math

import numpy as np
import pytest
from scipy import stats

from wptmec.studies import statistics


def covered(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


@pytest.mark.parametrize("runs", [10, 100])
def test_intervals_cover_the_truth_about_95_times_in_100(runs):
    rng = np.random.default_rng(1)
    base = rng.gamma(2.0, 3.0, (1500, runs))
    other = base * rng.uniform(1, 2, base.shape)
    assert 0.92 < covered(map(statistics.mean, base), 6.0) < 0.97
    assert 0.94 < covered(map(statistics.median, base), stats.gamma(2.0, scale=3.0).median()) < 0.99
    ratios = [statistics.ratio_of_means([a], [b]) for a, b in zip(other, base, strict=True)]
    assert 0.90 < covered(ratios, 1.5) < 0.97


def test_the_mean_of_a_tight_sample_has_students_interval():
    values = np.random.default_rng(2).normal(1000, 1, 12)
    low, high = stats.t.interval(0.95, 11, values.mean(), stats.sem(values))
    assert statistics.mean(values) == pytest.approx((values.mean(), low, high), abs=1e-3)


@pytest.mark.parametrize(("runs", "ranks"), [(6, (1, 6)), (20, (6, 15)), (100, (40, 61))])
def test_the_median_lies_between_the_textbook_ranks(runs, ranks):
    assert statistics.median(np.arange(runs, 0.0, -1)) == ((runs + 1) / 2, *ranks)


def test_pairing_removes_what_two_policies_share():
    base = np.random.default_rng(3).lognormal(0, 2, 50)
    assert statistics.ratio_of_means([1.001 * base], [base]) == pytest.approx([1.001] * 3, rel=1e-12)


def test_a_slowly_falling_tail_is_noticed_though_no_draw_dominates():
    quantiles = (np.arange(500) + 0.5) / 500
    pareto = stats.pareto(1.5).ppf(quantiles)
    assert statistics.largest_share(pareto) < 0.1
    assert statistics.heavy_tailed(pareto)
    assert not statistics.heavy_tailed(stats.expon.ppf(quantiles))


def test_without_a_warning_the_interval_of_a_skewed_mean_covers_nine_times_in_ten():
    samples = 1 / np.random.default_rng(4).gamma(3, 1, (1000, 50))  # 1/|h|^2 on three antennas
    unwarned = [sample for sample in samples if not statistics.heavy_tailed(sample)]
    assert len(unwarned) > 600
    assert covered(map(statistics.mean, unwarned), 0.5) > 0.9


@pytest.mark.parametrize(("runs", "samples"), [(20, 1000), (100, 4000)])
@pytest.mark.parametrize("source", [stats.lognorm(1.5), stats.pareto(2)], ids=["log-normal", "Pareto"])
def test_so_does_that_of_a_heavy_tail_which_the_sample_does_not_show(source, runs, samples):
    drawn = source.rvs((samples, runs), random_state=np.random.default_rng(5))
    unwarned = [sample for sample in drawn if not statistics.heavy_tailed(sample)]
    assert len(unwarned) > 150
    assert covered(map(statistics.mean, unwarned), source.mean()) > 0.9


def test_too_few_runs_give_no_interval():
    assert all(map(math.isnan, statistics.mean(np.array([]))))
    assert statistics.mean(np.array([3.0])) == pytest.approx((3, math.nan, math.nan), nan_ok=True)
    assert math.isnan(statistics.median(np.arange(5.0)).low)


def test_zeros_and_huge_energies():
    assert statistics.mean(np.zeros(4)) == (0, 0, 0)
    assert math.isnan(statistics.ratio_of_means([np.ones(4)], [np.zeros(4)]).value)
    assert statistics.mean(np.array([0, 0, 6.0])) == (2, 0, math.inf)
    huge = np.array([1.0, 1.5, 1.7, 1.2]) * 1e308
    assert statistics.mean(huge).value == pytest.approx(1.35e308)
    assert statistics.median(huge).value == pytest.approx(1.35e308)


@pytest.mark.parametrize(
    ("values", "heavy"),
    [
        ([1] * 499 + [200], True),
        ([1] * 499 + [100], False),
        ([1, 3], False),
        ([1, 2, 90], True),
        ([0, 0], False),
    ],
)
def test_a_tail_is_heavy_when_one_draw_makes_the_mean(values, heavy):
    assert statistics.heavy_tailed(np.array(values, float)) is heavy
