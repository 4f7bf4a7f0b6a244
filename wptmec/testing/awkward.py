"""Small scenarios on which policies tend to break, though a careful causal one can pass them all."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.scenario import Scenario
from scenarios.settings import Settings
from simulator.errors import InputError, suggest
from simulator.trace import Trace

_SIZE = {"users": 3, "slots": 6, "antennas": 2}
_KEYS: dict[str, dict[str, Any]] = {
    "plain": {},
    "one-slot": {"slots": 1},
    "two-slots": {"slots": 2},
    "one-user": {"users": 1},
    "one-antenna": {"antennas": 1},
    "more-antennas-than-users": {"users": 2, "antennas": 5},
    "no-arrivals": {"arrivals_min": 0, "arrivals_max": 0},
    "idle-user": {"arrivals_min": 0, "arrivals_max": [1e6, 0, 1e6]},
    "tiny-tasks": {"arrivals_min": 0.1, "arrivals_max": 10},
    "bursts": {"arrival_process": "on-off", "slots": 12},
    "quiet-end": {"quiet_last_slot": True},
    "near-and-far": {"distance": [1, 4, 30]},
    "static-channels": {"fading_correlation": 1},
    "shared-band": {"shared_band": True},
    "unlike-users": {"harvest_efficiency": [0.1, 0.5, 0.9], "user_capacitance": [1e-29, 1e-28, 1e-27]},
    "charged-batteries": {"initial_charge": [0, 1, 1e4]},
    "small-batteries": {"battery_capacity": [0, 1e-6, 1e-2]},
    "weak-radios": {"user_max_power": 1e-4},
    "slow-server": {"server_max_frequency": 5e9},
    "dead-uplink": {},
    "dark-slot": {},
    "deep-fade": {},
    "recorded": {},
}
# The part of the trace, the place in it, and a factor. No bits arrive in the dark, so none need wait.
_EDITS: dict[str, list[tuple[str, Any, float]]] = {
    "dead-uplink": [("uplink", np.s_[:, 0], 0), ("uplink", np.s_[2], 0)],
    "dark-slot": [("downlink", np.s_[2, 1], 0), ("arrivals", np.s_[2, 1], 0)],
    "deep-fade": [("downlink", np.s_[1::2, 2], 1e-3), ("uplink", np.s_[::2, 1], 1e-6)],
}
AWKWARD = tuple(_KEYS)


def awkward_scenario(name: str, seed: int = 0) -> Scenario:
    """One of the scenarios that `AWKWARD` names."""
    if name not in AWKWARD:
        raise InputError(f"Unknown awkward scenario {name!r}. {suggest(str(name), AWKWARD)}")
    scenario = Settings.read("paper").changed(seed=seed, overrides=_SIZE | _KEYS[name]).recipe().scenario()
    parts = {part: getattr(scenario.trace, part).copy() for part in ("arrivals", "downlink", "uplink")}
    for part, place, factor in _EDITS.get(name, []):
        parts[part][place] *= factor
    statistics = None if name == "recorded" else scenario.statistics
    return replace(scenario, name=name, trace=Trace(**parts), statistics=statistics)
