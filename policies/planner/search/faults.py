"""Where a relaxed solution breaks the true rules, and how a region is divided there."""

import math
from dataclasses import dataclass

import numpy as np

from policies.planner.search.space import Region, Space
from policies.planner.search.state import Relaxed
from simulator.arrays import Floats

MODE, POWER = 0, 1


@dataclass(frozen=True)
class Faults:
    """The first axis of the arrays [2,N,K] is MODE or POWER."""

    region: Region
    worth: Floats  # roughly the joules that the relaxation gains by it; −1 where nothing can be divided
    lean: Floats  # from 0 to 1: towards sending, or towards the powers above the cut
    cut: Floats  # [N,K] watts
    at_kink: np.ndarray  # [N,K] whether the cut removes the fault, and does not only halve it

    def decided(self, where: np.ndarray, upper: np.ndarray) -> Region:
        region = self.region.with_mode(where[MODE], upper[MODE])
        return region.with_side(where[POWER], self.cut, upper[POWER])

    def only(self, index: int) -> np.ndarray:
        return (np.arange(self.worth.size) == index).reshape(self.worth.shape)


def find_faults(space: Space, relaxed: Relaxed, region: Region) -> Faults:
    """`region` is the relaxed one, or a part of it."""
    worth, lean = np.full((2, *region.low.shape), -1.0), np.zeros((2, *region.low.shape))
    cut, at_kink = region.low, np.zeros(region.low.shape, bool)
    plan, prices, x = relaxed.plan, relaxed.prices, relaxed.received
    if space.binary:
        lesser = np.maximum(np.minimum(plan.local, plan.offload), 0.0)
        worth[MODE], lean[MODE] = np.where(region.undecided, prices.task * lesser, -1.0), relaxed.sending
    if space.curve and (envelope := relaxed.envelope):
        curve = space.curve
        kinks = curve.kinks()[:, None]
        # The nearest corners on either side of x at which the envelope touches the curve.
        corners = np.clip(curve.corners[:, None], region.low, region.high)
        touches = space.useful_harvest(corners) >= envelope(corners) * (1 - 1e-9)
        left = np.where(touches & (corners <= x), corners, region.low).max(axis=0)
        right = np.where(touches & (corners > x), corners, region.high).min(axis=0)
        distance = np.where((left < kinks) & (kinks < right), np.abs(kinks - x), math.inf)
        nearest = kinks[distance.argmin(axis=0), 0, np.arange(x.shape[1])]
        at_kink, span = distance.min(axis=0) < math.inf, region.high - region.low
        cut = np.where(at_kink, nearest, np.clip(x, region.low + 0.2 * span, region.high - 0.2 * span))
        excess = np.maximum(envelope(x) - space.useful_harvest(x), 0.0)
        divisible = (span > 1e-9 * space.whole.high) & (at_kink | (curve.falls or not curve.straight))
        worth[POWER] = np.where(divisible, space.problem.slot_duration * prices.energy * excess, -1.0)
        lean[POWER] = np.divide(x - left, right - left, out=np.ones(x.shape), where=right > left)
    return Faults(region, np.nan_to_num(worth), np.nan_to_num(lean), cut, at_kink)
