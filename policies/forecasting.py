"""Chooses a forecaster, which may be a user's, and checks what it says."""

import inspect
from collections.abc import Callable

from policies.forecasters import Forecaster, FromPast, FromStatistics, NoisyTruth, has_statistics
from policies.user_code import load_object
from simulator.errors import InputError, own_traceback, suggest
from simulator.policy import Observation, Setting
from simulator.trace import Trace

_NAMED = ("auto", "statistics", "past", "truth")


def choose_forecaster(choice: object, noise: float) -> Forecaster | None:
    """None stands for `default_forecaster`, which must wait for the setting."""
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


def default_forecaster(setting: Setting) -> Forecaster:
    return FromStatistics() if has_statistics(setting) else FromPast()


def checked_forecast(forecaster: Forecaster, obs: Observation, slots: int) -> Trace:
    place = f"In slot {obs.slot}, {type(forecaster).__name__}.forecast"
    future = _asked(place, forecaster.forecast, obs, slots)
    if not isinstance(future, Trace) or future.downlink.shape != (slots, obs.users, obs.antennas):
        raise InputError(
            f"{place} gave {future!r:.80}. Return a wptmec.Trace of {slots} slots, {obs.users} users and "
            f"{obs.antennas} antennas."
        )
    return future


def checked_last_slots(forecaster: Forecaster, obs: Observation) -> Trace | None:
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
