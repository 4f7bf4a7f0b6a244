"""What `sliding-window` believes about the slots to come."""

import math
from abc import ABC, abstractmethod
from collections import deque
from numbers import Real

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.policy import Observation, Setting
from simulator.trace import Trace

_SAMPLES = 128  # of the last slot
_MEMORY = 256  # slots that `FromPast` looks back over


class Forecaster(ABC):
    """Only `forecast` is required."""

    clairvoyant: bool = False  # True earns a call of `foresee`, and labels the policy that uses it
    setting: Setting

    def reset(self, setting: Setting) -> None:
        """Called before every run."""
        self.setting = setting

    def foresee(self, trace: Trace) -> None:  # noqa: B027
        """Called after `reset` with the whole trace, for clairvoyant forecasters alone."""

    @abstractmethod
    def forecast(self, obs: Observation, slots: int) -> Trace:
        """The `slots` slots after the present one. Called once in every slot but the last."""

    def last_slots(self, obs: Observation) -> Trace | None:
        """Many ways that the run's last slot may turn out, one to a row; or None to trust `forecast`."""
        return None


class FromStatistics(Forecaster):
    """From the generator's law: mean arrivals, and typical channels that fade from the present ones."""

    def reset(self, setting: Setting) -> None:
        super().reset(setting)
        if setting.statistics is None or not has_statistics(setting):
            raise InputError(
                "A recorded or cut trace has no generator to take statistics from. Use the forecaster 'past'."
            )
        self._memory = setting.statistics.fading_correlation
        self._mean = setting.statistics.mean_arrivals()
        draws = [setting.statistics.draw(setting.rng) for _ in range(math.ceil(_SAMPLES / setting.slots))]
        # Any slot with the last one's mean is a draw of it.
        alike = (self._mean == self._mean[-1]).all(axis=1)
        arrivals = np.concatenate([draw.arrivals[alike] for draw in draws])
        downlink = np.concatenate([draw.downlink for draw in draws])[:_SAMPLES]
        uplink = np.concatenate([draw.uplink for draw in draws])[:_SAMPLES]
        self._last = Trace(np.resize(arrivals, uplink.shape), downlink, uplink)

    def forecast(self, obs: Observation, slots: int) -> Trace:
        mean = self._mean[obs.slot + 1 : obs.slot + 1 + slots]
        kept = np.asarray(self._memory ** np.arange(1, slots + 1)[:, None], float)
        return _typical(mean, self._last, self.setting.rng, obs, kept)

    def last_slots(self, obs: Observation) -> Trace:
        last, kept = self._last, self._memory ** (obs.slots_left - 1)
        return Trace(last.arrivals, kept * obs.downlink + math.sqrt(1 - kept**2) * last.downlink, last.uplink)


class FromPast(Forecaster):
    """From the slots seen so far: their mean arrivals, and channels of their typical gain."""

    def reset(self, setting: Setting) -> None:
        super().reset(setting)
        self._seen: deque[Observation] = deque(maxlen=_MEMORY)

    def forecast(self, obs: Observation, slots: int) -> Trace:
        self._seen.append(obs)
        mean = np.mean([seen.arrivals for seen in self._seen], axis=0)
        self._last = self._resampled(_SAMPLES)
        return _typical(np.tile(mean, (slots, 1)), self._last, self.setting.rng, obs, np.zeros((slots, 1)))

    def last_slots(self, obs: Observation) -> Trace:
        last = self._last
        # Until it has seen enough channels to know a good one, it asks for no reserve.
        if len(self._seen) < min(obs.slots / math.e, 32):
            return Trace(0 * last.arrivals, last.downlink, last.uplink)
        return last

    def _resampled(self, count: int) -> Trace:
        users = np.arange(self.setting.users)

        def drawn(name: str) -> np.ndarray:
            slots = self.setting.rng.integers(len(self._seen), size=(count, len(users)))
            return np.array([getattr(seen, name) for seen in self._seen])[slots, users]

        return Trace(drawn("arrivals"), drawn("downlink"), drawn("uplink"))


class NoisyTruth(Forecaster):
    """The trace itself, with fresh errors in every forecast. `noise` is their relative size: 0.1 is 10%."""

    clairvoyant = True

    def __init__(self, noise: float = 0.0) -> None:
        if isinstance(noise, bool) or not isinstance(noise, Real) or not 0 <= noise <= 1e6:
            raise InputError(f"noise is {noise!r}. Give a relative size from 0 to 1e6, such as 0.1.")
        self.noise: float = float(noise)

    def foresee(self, trace: Trace) -> None:
        self._trace = trace

    def forecast(self, obs: Observation, slots: int) -> Trace:
        truth, rng = self._trace.window(obs.slot + 1, obs.slot + 1 + slots), self.setting.rng
        # Log-normal, with mean 1, so that nothing turns negative.
        spread = math.sqrt(math.log1p(self.noise**2))
        factors = rng.lognormal(-(spread**2) / 2, spread, (2, *truth.arrivals.shape))
        errors = rng.standard_normal((*truth.downlink.shape, 2)).view(complex)[..., 0]
        size = self.noise * np.sqrt((np.abs(truth.downlink) ** 2).mean(axis=2, keepdims=True) / 2)
        return Trace(truth.arrivals * factors[0], truth.downlink + size * errors, truth.uplink * factors[1])


def has_statistics(setting: Setting) -> bool:
    """Whether the generator's law is known, and is that of a trace of this size."""
    if setting.statistics is None:
        return False
    shape = setting.statistics.draw(np.random.default_rng(0)).downlink.shape
    return shape == (setting.slots, setting.users, setting.antennas)


def _typical(
    arrivals: Floats, samples: Trace, rng: np.random.Generator, obs: Observation, kept: Floats
) -> Trace:
    """Sampled directions at the samples' geometric mean gain; `kept` is the correlation with the present.

    A plan takes its forecast for certain, so it would wait for any sampled gain that happens to be good.
    """

    def gains(downlink: np.ndarray) -> Floats:
        return (np.abs(downlink) ** 2).sum(axis=-1)

    def blended(now: Floats, sampled: Floats) -> Floats:
        live = sampled > 0
        logs = np.log(sampled, out=np.zeros(sampled.shape), where=live).sum(axis=0)
        typical = np.exp(logs / np.maximum(live.sum(axis=0), 1)) * live.any(axis=0)
        return kept**2 * now + (1 - kept**2) * typical

    drawn = samples.downlink[rng.integers(samples.slots, size=len(arrivals))]
    downlink = kept[:, :, None] * obs.downlink + np.sqrt(1 - kept**2)[:, :, None] * drawn
    gain = blended(gains(obs.downlink), gains(samples.downlink))
    scale = np.divide(gain, gains(downlink), out=np.zeros(gain.shape), where=gains(downlink) > 0)
    return Trace(arrivals, downlink * np.sqrt(scale)[:, :, None], blended(obs.uplink, samples.uplink))
