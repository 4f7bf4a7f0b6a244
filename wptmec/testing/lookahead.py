"""Finds whether a policy's actions up to a slot depend on the trace after it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scenarios.scenario import Scenario
from simulator.errors import InfeasibleError, SolverError
from simulator.plan import PLAN_PARTS
from simulator.policy import Action, Observation, Policy, Setting
from simulator.trace import Trace
from wptmec._trial import play

_CUTS = 8  # slots after which the trace is changed, at most
_ROUNDING = 1e-9
_PARTS = (*PLAN_PARTS, "airtime")
Actions = list[dict[str, np.ndarray]]


def find_lookahead(make: Callable[[], Policy], scenario: Scenario) -> str | None:
    """The evidence, or None. A run that stops for want of a plan is judged on the slots before that."""
    last = scenario.trace.slots - 2
    original = _actions(make(), scenario, last, tolerant=False)
    last = len(original) - 1
    rng = np.random.default_rng([scenario.seed, scenario.run])
    for cut in np.unique(np.linspace(0, last, _CUTS).round().astype(int)).tolist():
        for trace in _other_futures(scenario.trace, cut, rng):
            other = _actions(make(), replace(scenario, trace=trace), cut)
            if (found := _difference(original[: cut + 1], other)) is None:
                continue
            if again := _difference(original, _actions(make(), scenario, last)):
                return (
                    f"does not repeat itself on the same trace: {again}. "
                    "Draw from self.rng, and clear what it remembers in reset()."
                )
            return f"looks ahead: when only the slots after slot {cut} were changed, {found}."
    return None


def _other_futures(trace: Trace, cut: int, rng: np.random.Generator) -> Iterator[Trace]:
    """One with less work, gain and ambient power, and one with more. Zeros change too."""
    later = np.s_[cut + 1 :]
    for factor in (0.1, 3.0):
        arrivals, downlink, uplink = trace.arrivals.copy(), trace.downlink.copy(), trace.uplink.copy()
        ambient = None if trace.ambient is None else trace.ambient.copy()
        for values in (arrivals, uplink) if ambient is None else (arrivals, uplink, ambient):
            values[later] = factor * rng.uniform(0.5, 1.5, values[later].shape) * values.mean(axis=0)
        size = np.sqrt(factor / 2 * (np.abs(downlink) ** 2).mean(axis=(0, 2)))[:, None]
        downlink[later] = size * rng.standard_normal((*downlink[later].shape, 2)).view(complex)[..., 0]
        yield Trace(arrivals, downlink, uplink, trace.user_names, ambient=ambient)


def _difference(expected: Actions, found: Actions) -> str | None:
    for slot, (one, other) in enumerate(zip(expected, found, strict=False)):
        for part in _PARTS:
            a, b = one[part], other[part]
            rounding = _ROUNDING * np.abs(a[np.isfinite(a)]).max(initial=0)
            if a.shape != b.shape or not np.allclose(a, b, rtol=0, atol=rounding, equal_nan=True):
                return f"`{part}` in slot {slot} went from {_shown(a)} to {_shown(b)}"
    return f"it gave no action for slot {len(found)}" if len(found) < len(expected) else None


def _shown(values: np.ndarray) -> str:
    return " ".join(np.array2string(values if values.imag.any() else values.real, threshold=12).split())


def _actions(policy: Policy, scenario: Scenario, last: int, *, tolerant: bool = True) -> Actions:
    recorder = _Recorder(policy, last)
    try:
        play(scenario, recorder.name, recorder)
    except _Enough:
        pass
    except (InfeasibleError, SolverError):
        if not (tolerant or recorder.actions):
            raise
    return recorder.actions


class _Enough(BaseException):
    """Ends a run early. It is no Exception, as the runner would report that as the policy's."""


class _Recorder(Policy):
    def __init__(self, policy: Policy, last: int) -> None:
        self._policy, self._last = policy, last
        self.name = policy.name
        self.actions: Actions = []

    def reset(self, setting: Setting) -> None:
        with suppress(AttributeError):  # as the runner sets it
            object.__setattr__(self._policy, "rng", setting.rng)
        self._policy.reset(setting)
        self.clairvoyant = self._policy.clairvoyant

    def foresee(self, trace: Trace) -> None:
        self._policy.foresee(trace)

    def decide(self, obs: Observation) -> Action:
        action = self._policy.decide(obs)
        self.actions.append({part: _copied(action, part) for part in _PARTS})
        if obs.slot == self._last:
            raise _Enough
        return action


def _copied(action: Action, part: str) -> np.ndarray:
    try:
        return np.array(getattr(action, part), dtype=complex)
    except (AttributeError, TypeError, ValueError):  # a malformed action is for the audit to judge
        return np.array(np.nan, dtype=complex)
