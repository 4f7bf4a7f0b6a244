"""Energy stored for the last slot, whose arrivals must be computed locally at a cubic cost.

Nobody knows in advance who will need it, so a single forecast cannot value it. Over many samples of that
slot, the value of a stored joule is what it saves there on average. It is sent when the present channel
delivers that value for less transmit energy than the remaining slots are expected to.
"""

import math
from functools import lru_cache

import numpy as np

from policies.forecasters import power_gains
from simulator.arrays import Complexes, Floats
from simulator.physics import Physics, computing_energy
from simulator.trace import Trace

_BEAMS = 8  # added in one slot, at most
_CHANNELS = 16  # samples from which the return of a later slot is estimated
_SERVED = 0.6  # of the users that one beam could serve, those whose need it meets
_MAX_BITS = 1e40  # so that the cost of a wild forecast still fits a float
_STEPS = 2.0 ** np.arange(-6, 0.5, 1.0)  # a beam's sizes to try, as shares of the largest need


class LastSlot:
    """What the last slot will cost the access point, as a function of the users' stored energy.

    Args:
        physics: The system, with a linear harvester.
        samples: Samples of the last slot.
        future: The forecast of all the slots after the present one.
        deferred: The bits [K] that the plan leaves for the last slot.
    """

    def __init__(self, physics: Physics, samples: Trace, future: Trace, deferred: Floats) -> None:
        self._capacity, self._chances = physics.battery_capacity, future.slots - 1
        self._retained = np.maximum(physics.retention**future.slots, 1e-100)
        self._root_efficiency = np.sqrt(physics.efficiency)[:, None]
        self._channels, gains, self._norm = _links(physics, samples)
        # A user computes no bit that costs more than its penalty.
        affordable = np.sqrt(physics.drop_penalty * gains / (3 * physics.local_cost))
        most = np.minimum(affordable, np.minimum(physics.max_local, _MAX_BITS))
        needs = computing_energy(np.minimum(samples.arrivals + deferred, most), physics.local_cost)
        if future.ambient is not None:
            free = physics.slot_duration * future.ambient
            needs -= free[-1] + np.minimum(free[:-1].sum(axis=0) * self._retained, self._capacity / 2)
        # Both are in terms of the joules that are stored now, and [K,samples], which NumPy reduces faster.
        self._needs, self._prices = (needs / self._retained).T.copy(), (self._retained / gains).T.copy()

    def value(self, stored: Floats) -> Floats:
        """The joules that one more stored joule would save, for each user. `stored` is [...,K]."""
        costs = np.maximum(self._needs - stored[..., None], 0.0) * self._prices
        shares = costs / np.maximum(costs.max(axis=-2, keepdims=True), 1e-300)
        slopes = shares ** (self._norm - 1)
        total = np.maximum((slopes * shares).sum(axis=-2, keepdims=True), 1.0)
        return (slopes * self._prices * total ** (1 / self._norm - 1)).sum(axis=-1) / costs.shape[-1]

    def later_return(self, value: Floats) -> float:
        """The value that a transmitted joule is expected to deliver, if it waits for a good slot."""
        if not self._chances:
            return 1.0
        prices = 1 / np.maximum(_top_eigenvalues(self._channels * np.sqrt(value)[:, None]), 1.0)
        # The best beam of a slot serves only some of the users. The others wait again.
        served, price = _SERVED * len(value) ** (-1 / self._norm), 1.0
        for _ in range(self._chances):
            price -= served * np.maximum(price - prices, 0.0).sum() / len(prices)
        return 1 / price

    def top_up(self, downlink: Complexes, stored: Floats, joules: float) -> Complexes:
        """The beams [M,M], in joules, that are worth sending now. At most `joules` in all."""
        channels = downlink * self._root_efficiency
        beams = np.zeros((downlink.shape[1],) * 2, complex)
        value = self.value(stored) * (stored < self._capacity)
        for _ in range(_BEAMS):
            returns, directions = np.linalg.eigh((channels.T * value) @ channels.conj())
            if joules <= 0 or returns[-1] <= 1 or returns[-1] <= (later := self.later_return(value)):
                break
            beam = directions[:, -1]
            harvest = np.abs(channels.conj() @ beam) ** 2
            favoured = (value * harvest).argmax()
            largest = min(self._needs[favoured].max(), self._capacity[favoured])
            sizes = np.minimum(_STEPS * largest / harvest[favoured], joules)
            after = stored + sizes[:, None] * harvest
            values = self.value(after) * (after <= self._capacity)
            best = np.count_nonzero(values @ harvest > later) - 1
            if best < 0:
                break
            beams += sizes[best] * np.outer(beam, beam.conj())
            stored, value, joules = after[best], values[best], joules - sizes[best]
        return beams


@lru_cache(maxsize=1)  # a forecaster may give the same samples in every slot
def _links(physics: Physics, samples: Trace) -> tuple[Complexes, Floats, float]:
    """Some of the channels and all the gains, with the efficiency in them, and the p of the cost's p-norm.

    One beam serves several users, so the cost lies between the largest of their own costs and the sum. It is
    taken as the p-norm that is right when all ask for the same, rounded to a p whose powers are quick.
    """
    channels = samples.downlink[:_CHANNELS] * np.sqrt(physics.efficiency)[:, None]
    gains = power_gains(samples.downlink) * physics.efficiency
    # A blocked downlink counts as a deep fade, which is expensive but finite.
    gains = np.maximum(gains, np.maximum(1e-2 * gains.mean(axis=0), 1e-100))
    sharing = _top_eigenvalues(channels / np.sqrt(gains[:_CHANNELS, :, None])).mean()
    norm = 1 / max(1 - np.log(max(sharing, 1)) / np.log(max(samples.users, 2)), 0.125)
    return channels, gains, max(math.floor(norm), 1.5)


def _top_eigenvalues(channels: Complexes) -> Floats:
    """Of Σ h hᴴ, for each sample."""
    if channels.shape[1] > channels.shape[2]:
        channels = channels.transpose(0, 2, 1)
    return np.linalg.eigvalsh(channels @ channels.conj().transpose(0, 2, 1))[:, -1].astype(float)
