"""Axis labels, with units."""

from scenarios.settings import full_key
from simulator.errors import InputError
from wptmec.output.pictures.canvas import literal

_METRICS = {
    "energy": ("energy", "J"),
    "energy_per_slot": ("energy per slot", "J"),
    "transmit_energy": ("transmit energy", "J"),
    "server_energy": ("server energy", "J"),
    "lower_bound": ("lower bound", "J"),
    "peak_power": ("peak power", "W"),
    "mean_delay": ("delay", "s"),
    "worst_delay": ("worst delay", "s"),
}
_SYMBOLS = {
    "generate.users": "users, $K$",
    "generate.slots": "slots, $N$",
    "generate.antennas": "antennas, $M$",
    "generate.arrivals_max": r"largest arrival, $A_\mathrm{max}$ (bit)",
}
_KEYS_BY_UNIT = {
    "s": ("slot_duration",),
    "Hz": ("bandwidth", "user_max_frequency", "server_max_frequency"),
    "W": (
        "noise_power",
        "max_transmit_power",
        "user_max_power",
        "harvester.saturation",
        "harvester.sensitivity",
    ),
    "J": ("battery_capacity", "initial_charge"),
    "cycles/bit": ("user_cycles_per_bit", "server_cycles_per_bit"),
    "J s²": ("user_capacitance", "server_capacitance"),
    "m": ("distance",),
    "dB": ("reference_gain_db",),
    "bit": ("arrivals_min", "task_size"),
    "tasks/slot": ("task_rate",),
}


def metric_label(metric: str, statistic: str) -> str:
    name, unit = _METRICS.get(metric, (literal(metric), ""))
    if "ratio" in statistic:
        return f"{'median' if 'median' in statistic else 'mean'} {name.removesuffix(' per slot')} / optimal"
    return f"{statistic} {name}" + (f" ({unit})" if unit else "")


def key_label(key: str) -> str:
    try:
        full = full_key(key)
    except InputError:  # a column that the user added
        return literal(key, 44)
    table, _, name = full.partition(".")
    units = [unit for unit, names in _KEYS_BY_UNIT.items() if name in names and table != "trace"]
    return _SYMBOLS.get(full) or literal(key, 44) + "".join(f" ({unit})" for unit in units)
