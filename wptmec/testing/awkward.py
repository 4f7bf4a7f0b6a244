"""Small scenarios on which policies tend to fail, though a careful causal one can pass them all."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.scenario import Scenario
from simulator.errors import InputError, suggest
from simulator.trace import Trace
from wptmec._api import load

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
_DUPLEX = {"multiple_access": "tdma", "half_duplex": True, "max_transmit_power": 1e6, "drop_penalty": 1.0}
_TABLE = {"model": "table", "received": [1.0, 10.0, 1e4], "harvested": [0.5, 3.0, 1e3]}
_WIDER_KEYS: dict[str, dict[str, Any]] = {
    "user-deadlines": {"user_deadline": [1, 2, 4]},
    "server-deadline": {"server_deadline": 1, "server_max_frequency": 1e10},
    "overload": {"user_deadline": 2, "drop_penalty": 1.0, "user_max_frequency": 1e9, "user_max_power": 1e-5},
    "cheap-dropping": {"drop_penalty": [0.0, 1e-6, 1.0]},
    "blocked-user": {"user_deadline": 3, "drop_penalty": 1.0},
    "leaky-batteries": {"battery_leak_rate": [0.1, 5.0, 1e3], "initial_charge": 1.0},
    "ambient-power": {
        "ambient_power": [0.0, 1e-2, 1e2],
        "day_slots": 12,
        "start_hour": 10,
        "cloud_depth": 0.7,
    },
    "circuit-power": {"radio_circuit_power": [0.0, 1e-3, 1e2]},
    "tdma": {"multiple_access": "tdma"},
    "half-duplex": _DUPLEX,
    "harvester-table": {"harvester": _TABLE},
}
_WIDER_KEYS["all-at-once"] = _DUPLEX | {
    key: value
    for name in ("user-deadlines", "server-deadline", "leaky-batteries", "ambient-power", "circuit-power")
    for key, value in _WIDER_KEYS[name].items()
}
# The part of the trace, the place in it, and a factor. In "dark-slot" no bits arrive without a downlink.
_EDITS: dict[str, list[tuple[str, Any, float]]] = {
    "dead-uplink": [("uplink", np.s_[:, 0], 0), ("uplink", np.s_[2], 0)],
    "dark-slot": [("downlink", np.s_[2, 1], 0), ("arrivals", np.s_[2, 1], 0)],
    "deep-fade": [("downlink", np.s_[1::2, 2], 1e-3), ("uplink", np.s_[::2, 1], 1e-6)],
    "blocked-user": [("downlink", np.s_[:, 0], 0), ("downlink", np.s_[-1], 0)],
}
AWKWARD = tuple(_KEYS)
"""The names of small, difficult scenarios of the paper's model with hardware limits."""
AWKWARD_WIDER = tuple(_WIDER_KEYS)
"""The same for the features of the wider model."""


def awkward_scenario(name: str, seed: int = 0) -> Scenario:
    """Draw one of the awkward scenarios, for example to debug a policy on it.

    Args:
        name: A name from `AWKWARD` or `AWKWARD_WIDER`.
        seed: The seed of the trace.

    Returns:
        The scenario.

    Raises:
        InputError: The name is unknown.

    Example:
        >>> awkward_scenario("one-user").trace
        Trace(slots=6, users=1, antennas=2)
    """
    known = _KEYS | _WIDER_KEYS
    if not isinstance(name, str) or name not in known:
        raise InputError(f"Unknown awkward scenario {name!r}. {suggest(str(name), known)}")
    scenario = load("paper", seed=seed, overrides=_SIZE | known[name])
    if name in _EDITS:
        parts = {part: getattr(scenario.trace, part).copy() for part in ("arrivals", "downlink", "uplink")}
        for part, place, factor in _EDITS[name]:
            parts[part][place] *= factor
        scenario = replace(scenario, trace=Trace(**parts))
    return replace(scenario, name=name, statistics=None if name == "recorded" else scenario.statistics)
