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
FEW_RUNS = 50  # below this, a sample says too little of its tail


class Estimate(NamedTuple):
    """NaN stands for what the runs are too few to say."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def mean(values: Floats) -> Estimate:
    return ratio_of_means([values], [])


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
    return _tail_shape(ordered) > _HEAVY_SHAPE


def _tail_shape(ordered: Floats) -> float:
    """Hill's estimate of 1/α, where P(X > x) falls as x^-α. A part that all draws share is taken off."""
    runs = len(ordered)
    top = ordered[-1 - min(runs // 4, int(3 * math.sqrt(runs))) :] - ordered[runs // 10]
    top = np.log(top[top > 0])
    return float((top[1:] - top[0]).mean()) if len(top) > 1 else 0.0
