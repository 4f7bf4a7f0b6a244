"""The forecasts of `sliding-window`: the built-in forecasters, and the checks on those of users."""

import inspect
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from policies.user_code import load_object
from simulator.arrays import Complexes, Floats
from simulator.errors import InputError, own_traceback, suggest
from simulator.policy import Observation, Setting
from simulator.trace import Trace

_SAMPLES = 128  # of one slot
_MEMORY = 256  # slots that `FromPast` looks back over
_RESAMPLED = ("arrivals", "downlink", "uplink")
_NAMED = ("auto", "statistics", "past", "truth")
_SPREAD = 0.3  # standard deviations that are added to the mean arrivals
_OPTIMISM = 1.15  # of downlink gains over their geometric mean, as later plans can choose when to charge


class Forecaster(ABC):
    """The base class of forecasters for `sliding-window`. Only `forecast` is required.

    Attributes:
        clairvoyant: If true, `foresee` gets the whole trace, and the policy is labelled as non-causal.
        setting: What is known before slot 0. It is set before `reset` is called.
    """

    clairvoyant: bool = False
    setting: Setting

    def reset(self, setting: Setting) -> None:
        """Prepare for a run. It is called before every run.

        Args:
            setting: The system, the sizes, a random generator and the statistics, if there are any.
        """
        self.setting = setting

    def foresee(self, trace: Trace) -> None:  # noqa: B027
        """Receive the future. It is called after `reset`, and only if `clairvoyant` is true.

        Args:
            trace: The whole trace of the run.
        """

    @abstractmethod
    def forecast(self, obs: Observation, slots: int) -> Trace:
        """Forecast the slots after the present one. It is called once in every slot but the last.

        Args:
            obs: The present slot.
            slots: The number of slots to forecast.

        Returns:
            A trace of `slots` slots. Without `ambient`, no ambient power is expected.
        """

    def last_slots(self, obs: Observation) -> Trace | None:
        """Sample the last slot of the run, so that energy can be stored for it.

        Args:
            obs: The present slot.

        Returns:
            A trace with one sample in each row, or None to rely on `forecast` alone.
        """
        return None


class FromStatistics(Forecaster):
    """Forecasts from the generator's distribution.

    Arrivals are a little above their mean, since a heavy slot adds more cost than a light one saves.
    Channels have sampled directions and gains near the geometric mean, and start from the present ones if
    fading is correlated. Ambient power is at its mean.
    """

    def reset(self, setting: Setting) -> None:
        """Sample the distribution.

        Args:
            setting: The setting of the run.

        Raises:
            InputError: The trace is recorded or cut, so it has no statistics.
        """
        super().reset(setting)
        statistics: Any = setting.statistics
        if not has_statistics(setting):
            raise InputError(
                "A recorded or cut trace has no generator to take statistics from. Use the forecaster 'past'."
            )
        self._correlation = statistics.fading_correlation
        self._usual, self._last = (_sampled(setting, slot) for slot in (0, setting.slots - 1))
        self._channels = _TypicalChannels(self._usual)
        mean = statistics.mean_arrivals()
        self._arrivals = mean + (mean > 0) * _allowance(self._usual.arrivals)
        self._ambient = None if self._usual.ambient is None else statistics.mean_ambient()

    def forecast(self, obs: Observation, slots: int) -> Trace:
        """Return the forecast of the `slots` slots after that of `obs`."""
        ahead = slice(obs.slot + 1, obs.slot + 1 + slots)
        downlink, uplink = self._channels.after(obs, slots, self._correlation, self.setting.rng)
        if ahead.stop == obs.slots:
            downlink[-1] *= self._last.downlink.any()
        ambient = None if self._ambient is None else self._ambient[ahead]
        return Trace(self._arrivals[ahead], downlink, uplink, ambient=ambient)

    def last_slots(self, obs: Observation) -> Trace:
        """Return samples of the last slot, given the downlink in `obs`."""
        last, kept = self._last, self._correlation ** (obs.slots_left - 1)
        if not (kept and last.downlink.any()):
            return last
        downlink = kept * obs.downlink + math.sqrt(1 - kept**2) * last.downlink
        return Trace(last.arrivals, downlink, last.uplink, ambient=last.ambient)


class FromPast(Forecaster):
    """Forecasts from the last 256 slots seen, so it needs no statistics.

    Arrivals and channels are as in `FromStatistics`, with the slots seen as the samples and no correlation.
    Ambient power is expected to stay as it is now.
    """

    def reset(self, setting: Setting) -> None:
        """Forget the last run, and prepare for the one that `setting` describes."""
        super().reset(setting)
        self._seen: deque[Observation] = deque(maxlen=_MEMORY)

    def forecast(self, obs: Observation, slots: int) -> Trace:
        """Remember `obs`, and return the forecast of the `slots` slots after it."""
        self._seen.append(obs)
        past = [np.array([getattr(seen, part) for seen in self._seen]) for part in _RESAMPLED]
        rng, users = self.setting.rng, np.arange(obs.users)
        bits, downlink, uplink = (
            part[rng.integers(len(part), size=(_SAMPLES, obs.users)), users] for part in past
        )
        self._last = Trace(bits, downlink, uplink, ambient=_held(obs.ambient, _SAMPLES))
        arrivals = _held(past[0].mean(axis=0) + _allowance(past[0]), slots)
        channels = _TypicalChannels(self._last).after(obs, slots, 0.0, rng)
        return Trace(arrivals, *channels, ambient=_held(obs.ambient, slots))

    def last_slots(self, obs: Observation) -> Trace:
        """Return samples of the last slot, drawn from the slots up to that of `obs`."""
        last = self._last
        # Until it has seen enough channels to know a good one, it asks for no reserve.
        if len(self._seen) < min(obs.slots / math.e, 32):
            return Trace(0 * last.arrivals, last.downlink, last.uplink)
        return last


class NoisyTruth(Forecaster):
    """Forecasts the trace itself, with new errors in every forecast. It is non-causal.

    The errors are log-normal on arrivals, uplink gains and ambient power, and Gaussian on the downlink.

    Args:
        noise: The relative size of the errors, from 0 to 1e6. 0.1 is 10%.

    Raises:
        InputError: `noise` is not a number in that range.
    """

    clairvoyant = True

    def __init__(self, noise: float = 0.0) -> None:
        if isinstance(noise, bool) or not isinstance(noise, Real) or not 0 <= noise <= 1e6:
            raise InputError(f"noise is {noise!r}. Give a relative size from 0 to 1e6, such as 0.1.")
        self.noise: float = float(noise)

    def foresee(self, trace: Trace) -> None:
        """Keep the whole `trace`."""
        self._trace = trace

    def forecast(self, obs: Observation, slots: int) -> Trace:
        """Return the `slots` slots after that of `obs`, with errors."""
        truth, rng = self._trace.window(obs.slot + 1, obs.slot + 1 + slots), self.setting.rng
        spread = math.sqrt(math.log1p(self.noise**2))

        def blurred(values: Floats) -> Floats:
            return values * rng.lognormal(-(spread**2) / 2, spread, values.shape)  # of mean 1

        arrivals, uplink = blurred(truth.arrivals), blurred(truth.uplink)
        errors = rng.standard_normal((*truth.downlink.shape, 2)).view(complex)[..., 0]
        size = self.noise * np.sqrt((np.abs(truth.downlink) ** 2).mean(axis=2, keepdims=True) / 2)
        ambient = None if truth.ambient is None else blurred(truth.ambient)
        return Trace(arrivals, truth.downlink + size * errors, uplink, ambient=ambient)


class _TypicalChannels:
    """Sampled directions, at gains near the samples' geometric mean.

    A plan takes its forecast for certain, so it would wait for any sampled gain that happens to be good.
    """

    def __init__(self, samples: Trace) -> None:
        self._directions = samples.downlink
        self._downlink_gain = _OPTIMISM * _geometric_mean(power_gains(samples.downlink))
        self._uplink_gain = _geometric_mean(samples.uplink)

    def after(
        self, obs: Observation, slots: int, correlation: float, rng: np.random.Generator
    ) -> tuple[Complexes, Floats]:
        drawn = self._directions[rng.integers(len(self._directions), size=slots)]
        if not correlation:
            return with_gains(drawn, self._downlink_gain), _held(self._uplink_gain, slots)
        kept = float(correlation) ** np.arange(1, slots + 1)[:, None]
        downlink = kept[:, :, None] * obs.downlink + np.sqrt(1 - kept**2)[:, :, None] * drawn
        wanted = kept**2 * power_gains(obs.downlink) + (1 - kept**2) * self._downlink_gain
        return with_gains(downlink, wanted), kept**2 * obs.uplink + (1 - kept**2) * self._uplink_gain


def power_gains(downlink: Complexes) -> Floats:
    """|h|², summed over the antennas."""
    return (downlink.real**2 + downlink.imag**2).sum(axis=-1)


def with_gains(downlink: Complexes, gains: Floats) -> Complexes:
    """The same directions with these power gains. A blocked link stays blocked."""
    present = power_gains(downlink)
    return downlink * np.sqrt(gains / np.where(present > 0, present, np.inf))[..., None]


def _geometric_mean(gains: Floats) -> Floats:
    """Over the samples in which the link is not blocked."""
    live = gains > 0
    logs = np.log(gains, out=np.zeros(gains.shape), where=live).sum(axis=0)
    return np.exp(logs / np.maximum(live.sum(axis=0), 1)) * live.any(axis=0)


def _allowance(arrivals: Floats) -> Floats:
    return _SPREAD * arrivals.std(axis=0)


def _held(values: Floats, slots: int) -> Floats:
    return values[None].repeat(slots, axis=0)


def _sampled(setting: Setting, slot: int) -> Trace:
    """Independent draws of one slot. Statistics of a user's own may only be able to draw whole traces."""
    statistics: Any = setting.statistics
    if hasattr(statistics, "draw_slots"):
        return statistics.draw_slots(setting.rng, np.full(_SAMPLES, slot))
    mean = statistics.mean_arrivals()
    alike = (mean == mean[slot]).all(axis=1)
    draws = [statistics.draw(setting.rng) for _ in range(math.ceil(_SAMPLES / alike.sum()))]
    parts = [np.concatenate([getattr(draw, part)[alike] for draw in draws]) for part in _RESAMPLED]
    return Trace(parts[0], parts[1], parts[2])


def has_statistics(setting: Setting) -> bool:
    """Whether the generator's distribution is known, and is that of a trace of this size."""
    if setting.statistics is None:
        return False
    shape = getattr(setting.statistics, "shape", None)
    shape = shape or setting.statistics.draw(np.random.default_rng(0)).downlink.shape
    return shape == (setting.slots, setting.users, setting.antennas)


def choose_forecaster(choice: object, noise: float) -> Forecaster | None:
    """The forecaster that a parameter names. None stands for "auto", which must wait for the setting."""
    if isinstance(choice, str) and ":" in choice:
        choice = load_object(choice)
    if isinstance(choice, type) and issubclass(choice, Forecaster) and not inspect.isabstract(choice):
        choice = choice()
    if isinstance(choice, Forecaster):
        return choice
    if not isinstance(choice, str) or choice not in _NAMED:
        raise InputError(
            f"sliding-window's forecaster is {choice!r}. {suggest(str(choice), _NAMED)} Your own is a "
            "subclass of wptmec.forecasters.Forecaster with forecast(obs, slots), given as my_file.py:Name."
        )
    return {"statistics": FromStatistics(), "past": FromPast(), "truth": NoisyTruth(noise)}.get(choice)


def name_of(forecaster: Forecaster) -> str:
    """The name by which a forecaster is chosen, or that of its class."""
    names = {FromStatistics: "statistics", FromPast: "past", NoisyTruth: "truth"}
    return names.get(type(forecaster), type(forecaster).__name__)


def checked_forecast(forecaster: Forecaster, obs: Observation, slots: int) -> Trace:
    """The forecast, or an error that names the forecaster."""
    place = f"In slot {obs.slot}, {type(forecaster).__name__}.forecast"
    future = _asked(place, forecaster.forecast, obs, slots)
    if not isinstance(future, Trace) or future.downlink.shape != (slots, obs.users, obs.antennas):
        raise InputError(
            f"{place} gave {future!r:.80}. Return a wptmec.Trace of {slots} slots, {obs.users} users and "
            f"{obs.antennas} antennas."
        )
    return future


def checked_last_slots(forecaster: Forecaster, obs: Observation) -> Trace | None:
    """The samples of the last slot, or an error that names the forecaster."""
    place = f"In slot {obs.slot}, {type(forecaster).__name__}.last_slots"
    samples = _asked(place, forecaster.last_slots, obs)
    if samples is None or (isinstance(samples, Trace) and samples.downlink.shape[1:] == obs.downlink.shape):
        return samples
    raise InputError(
        f"{place} gave {samples!r:.80}. Return None, or a wptmec.Trace of {obs.users} users and "
        f"{obs.antennas} antennas."
    )


def _asked(place: str, method: Callable[..., object], *arguments: object) -> object:
    try:
        return method(*arguments)
    except InputError as error:  # such as a Trace of negative bits, which would seem to blame the scenario
        raise InputError(f"{place} failed:\n{own_traceback(error)}") from error
