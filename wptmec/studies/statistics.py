"""Estimates with 95% intervals, for amounts that are never negative and often skewed."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Floats

_TAIL = 0.025
# benchmarks/intervals.py measures what the next constants achieve.
_SKEW_WEIGHT = 2.0
_HEAVY_SHARE, _HEAVY_FACTOR = 0.25, 10.0
_HEAVY_SHAPE, _SHAPE_FACTOR = 0.7, 4.0
_RUNS_FOR_A_TAIL, _SPREAD_FACTOR, _HEAVIEST_SHAPE = 20, 2.0, 0.9
FEW_RUNS = 50  # below this, a sample says too little of its tail


class Estimate(NamedTuple):
    """NaN stands for what the runs are too few to say."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def mean(values: Floats) -> Estimate:
    """The interval of `ratio_of_means`, raised where needed to allow for a tail that the sample lacks."""
    estimate = ratio_of_means([values], [])
    if len(values) < _RUNS_FOR_A_TAIL:
        return estimate
    return estimate._replace(high=max(estimate.high, estimate.value + _unseen_tail(np.sort(values))))


def _unseen_tail(ordered: Floats) -> float:
    """How much the mean would gain if the largest draws had the heaviest power tail that they allow.

    A power tail of shape ξ above the threshold u has the mean u / (1 − ξ). Up to ξ = 1/2 the variance is
    finite, and the standard error covers it.
    """
    top = _largest_draws(ordered)
    if len(top) < 2 or ordered[-1] / _SPREAD_FACTOR <= median(ordered[:-1]).value:
        return 0.0
    shape, count = _tail_shape(top), len(top) - 1
    heaviest = min(shape * (1 + special.ndtri(1 - _TAIL) / math.sqrt(count)), _HEAVIEST_SHAPE)
    return count / len(ordered) * float(top[0]) * float(1 / (1 - heaviest) - 1 / (1 - min(shape, 0.5)))


def ratio_of_means(above: Sequence[Floats], below: Sequence[Floats]) -> Estimate:
    """The product of the means `above` over that of the means `below`. All are paired, run by run.

    The interval is Student's for the logarithm, with the jackknife's standard error. So it stays above zero,
    and is narrow where the samples rise and fall together. It is widened on the side to which the runs are
    skewed, because a sample that lacks the rare large draws has both a small mean and a small error.
    """
    runs = len(above[0])
    if runs == 0 or not all(sample.any() for sample in below):
        return Estimate()
    if not all(sample.any() for sample in above):
        return Estimate(0.0, 0.0, 0.0) if runs > 1 else Estimate(0.0)
    with np.errstate(all="ignore"):
        value = float(
            np.prod([_mean(x) / (_mean(y) if y is not None else 1) for x, y in zip_longest(above, below)])
        )
        if runs == 1:
            return Estimate(value)
        left_out = np.sum(
            [*map(_log_sums_without_each, above), *(-_log_sums_without_each(x) for x in below)], axis=0
        )
        reach = special.stdtrit(runs - 1, 1 - _TAIL) * left_out.std() * math.sqrt(runs - 1)
        lean = _SKEW_WEIGHT * _skewness(-left_out) / math.sqrt(runs)
        lean = lean if below else max(lean, 0)  # no draw is below zero, so a mean has no long lower tail
        down, up = np.exp([reach * (1 + max(-lean, 0)), reach * (1 + max(lean, 0))]).tolist()
    if not math.isfinite(down * up):  # one draw is everything
        return Estimate(value, 0.0, math.inf)
    return Estimate(value, value / down, value * up)


def _skewness(values: Floats) -> float:
    spread = values.std()
    return float((((values - values.mean()) / spread) ** 3).mean()) if spread > 0 else 0.0


def _mean(values: Floats) -> float:
    return float((values / len(values)).sum())  # a sum of the energies themselves can overflow


def _log_sums_without_each(values: Floats) -> Floats:
    scaled = values / values.max()
    sums = scaled.sum() - scaled
    sums[scaled.argmax()] = np.delete(scaled, scaled.argmax()).sum()  # the subtraction would cancel
    return np.log(sums)


def median(values: Floats) -> Estimate:
    """The interval lies between two order statistics. It holds for any distribution, and takes six runs."""
    runs = len(values)
    if runs == 0:
        return Estimate()
    ordered = np.sort(values).tolist()
    middle = ordered[(runs - 1) // 2] / 2 + ordered[runs // 2] / 2
    rank = int((special.bdtr(np.arange(runs // 2 + 1), runs, 0.5) <= _TAIL).sum())
    return Estimate(middle, ordered[rank - 1], ordered[-rank]) if rank else Estimate(middle)


def largest_share(values: Floats) -> float:
    """How much of the mean the largest draw makes."""
    return float(1 / (values / values.max()).sum()) if values.any() else math.nan


def heavy_tailed(values: Floats) -> bool:
    """Whether one draw makes much of the mean, or the largest draws fall off as slowly as a power."""
    if len(values) < 2 or not values.any():
        return False
    ordered = np.sort(values)
    largest, typical = ordered[-1], median(ordered[:-1]).value
    if largest_share(values) >= _HEAVY_SHARE and largest / _HEAVY_FACTOR >= typical:
        return True
    if len(values) < FEW_RUNS or largest / _SHAPE_FACTOR < typical:
        return False
    return _tail_shape(_largest_draws(ordered)) > _HEAVY_SHAPE


def _largest_draws(ordered: Floats) -> Floats:
    """Those that show the tail, less a part that all draws share. The first is the tail's threshold."""
    runs = len(ordered)
    top = ordered[-1 - min(runs // 4, int(3 * math.sqrt(runs))) :] - ordered[runs // 10]
    return top[top > 0]


def _tail_shape(top: Floats) -> float:
    """Hill's estimate of ξ = 1/α, where P(X > x) falls as x^-α."""
    return float((np.log(top[1:]) - np.log(top[0])).mean()) if len(top) > 1 else 0.0
