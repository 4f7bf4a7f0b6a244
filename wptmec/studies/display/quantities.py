"""The words and units of a sweep's keys and figures, for axes and tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from scenarios.overrides import full_key
from simulator.errors import InputError
from simulator.result import FIGURES
from wptmec.studies.grid import short_text
from wptmec.studies.rows import BOUND

Labels = Mapping[str, str]  # the user's own words for keys, figures and policies


class Quantity(NamedTuple):
    words: str
    unit: str = ""
    symbol: str = ""  # in TeX

    @property
    def heading(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words

    def with_value(self, value: Any) -> str:
        return f"{self.words} = {short_text(value)} {self.unit_for(value)}".rstrip()

    def unit_for(self, value: Any) -> str:
        return "slot" if self.unit == "slots" and value == 1 else self.unit


_METRICS = {figure.name: Quantity(figure.label.lower(), figure.unit) for figure in FIGURES} | {
    "energy_per_slot": Quantity("energy per slot", "J"),
    "mean_delay": Quantity("delay", "s"),  # a statistic's name comes in front
    "mean_queue": Quantity("user queue", "bit"),
    "dropped_bits": Quantity("dropped data", "bit"),
    "completed_bits": Quantity("completed data", "bit"),
    "lower_bound": Quantity("lower bound", "J"),
    "gap": Quantity("optimality gap"),
}
_KEYS = {
    "users": Quantity("number of users", symbol="K"),
    "slots": Quantity("number of slots", symbol="N"),
    "antennas": Quantity("number of antennas", symbol="M"),
    "distance": Quantity("distance", "m"),
    "path_loss_exponent": Quantity("path-loss exponent"),
    "reference_gain_db": Quantity("channel gain at 1 m", "dB"),
    "rician_factor": Quantity("Rician factor"),
    "arrivals_min": Quantity("smallest arrival", "bit", r"A_\mathrm{min}"),
    "arrivals_max": Quantity("largest arrival", "bit", r"A_\mathrm{max}"),
    "task_rate": Quantity("task rate", "tasks/slot"),
    "task_size": Quantity("task size", "bit"),
    "mean_on_slots": Quantity("mean on period", "slots"),
    "mean_off_slots": Quantity("mean off period", "slots"),
    "nakagami_m": Quantity("Nakagami parameter", symbol="m"),
    "distance_min": Quantity("smallest distance", "m"),
    "distance_max": Quantity("largest distance", "m"),
    "ambient_power": Quantity("ambient power", "W"),
    "day_slots": Quantity("length of a day", "slots"),
    "start_hour": Quantity("time of day at the start", "h"),
    "slot_duration": Quantity("slot duration", "s"),
    "bandwidth": Quantity("bandwidth", "Hz"),
    "noise_power": Quantity("noise power", "W"),
    "harvest_efficiency": Quantity("harvesting efficiency"),
    "user_cycles_per_bit": Quantity("user CPU work", "cycles/bit"),
    "server_cycles_per_bit": Quantity("server CPU work", "cycles/bit"),
    "user_capacitance": Quantity("user switched capacitance", "J s²"),
    "server_capacitance": Quantity("server switched capacitance", "J s²"),
    "battery_capacity": Quantity("battery capacity", "J"),
    "initial_charge": Quantity("initial charge", "J"),
    "max_transmit_power": Quantity("AP power limit", "W"),
    "user_max_power": Quantity("user power limit", "W"),
    "user_max_frequency": Quantity("user CPU frequency limit", "Hz"),
    "server_max_frequency": Quantity("server CPU frequency limit", "Hz"),
    "user_deadline": Quantity("user deadline", "slots"),
    "server_deadline": Quantity("server deadline", "slots"),
    "drop_penalty": Quantity("drop penalty", "J/bit"),
    "battery_leak_rate": Quantity("battery leakage rate", "1/s"),
    "radio_circuit_power": Quantity("radio circuit power", "W"),
    "harvester.saturation": Quantity("harvester saturation", "W"),
    "harvester.sensitivity": Quantity("harvester sensitivity", "W"),
    "harvester.midpoint": Quantity("harvester midpoint", "W"),
    "harvester.steepness": Quantity("harvester steepness", "1/W"),
    "policy.sliding-window.window": Quantity("window length", "slots"),
    "policy.lyapunov.V": Quantity("Lyapunov weight V"),
    "policy.causal-bound.effort": Quantity("effort of the causal bound"),
}


def key_quantity(key: str, labels: Labels) -> Quantity:
    if key in labels:
        return Quantity(labels[key])
    try:
        name = full_key(key).removeprefix("generate.").removeprefix("system.")
    except InputError:  # a parameter of a scenario function, or a column that the user added
        name = key
    if name in _KEYS:
        return _KEYS[name]
    if name.startswith("policy.") and name.count(".") > 1:
        _, policy, parameter = name.split(".", 2)
        return Quantity(f"parameter {parameter.replace('_', ' ')} of {policy}")
    words = name.replace("_", " ").replace(".", " ")
    return Quantity(words.removesuffix(" db"), "dB" * words.endswith(" db"))


def metric_quantity(metric: str, statistic: str, baseline: str, labels: Labels) -> Quantity:
    """`statistic` is a column of the summary."""
    if metric in labels and "ratio" not in statistic:
        return Quantity(labels[metric])
    words, unit, _ = _METRICS.get(metric, Quantity(metric.replace("_", " ")))
    if "ratio" not in statistic:
        return Quantity(f"{statistic} {words}", unit)
    kind = "median" if "median" in statistic else "mean"
    return Quantity(f"{kind} {words.removesuffix(' per slot')} relative to {labels.get(baseline, baseline)}")


def policy_label(policy: str, labels: Labels) -> str:
    return labels.get(policy, "causal bound on the mean" if policy == BOUND else policy)
