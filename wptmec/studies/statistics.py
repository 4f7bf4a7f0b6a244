"""Estimates with 95% intervals, for amounts that are never negative and often skewed."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Floats

_TAIL = 0.025
HEAVY_SHARE = 0.25
HEAVY_FACTOR = 10.0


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
    leans the way that energies are skewed, and is narrow where the samples rise and fall together.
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
        factor = float(np.exp(special.stdtrit(runs - 1, 1 - _TAIL) * left_out.std() * math.sqrt(runs - 1)))
    if not math.isfinite(factor):  # one draw is everything
        return Estimate(value, 0.0, math.inf)
    return Estimate(value, value / factor, value * factor)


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
    """One draw makes much of the mean, and not merely because the draws are few."""
    if len(values) < 2 or not largest_share(values) >= HEAVY_SHARE:
        return False
    ordered = np.sort(values)
    return bool(ordered[-1] / HEAVY_FACTOR >= median(ordered[:-1]).value)
