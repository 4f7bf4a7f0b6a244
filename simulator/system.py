"""The hardware's parameters and limits, in SI units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from simulator.arrays import Floats, frozen, real_number
from simulator.errors import InputError
from simulator.harvesters import Harvester

PerUser = float | Sequence[float] | Floats

LIMIT_KEYS = (
    "battery_capacity",
    "max_transmit_power",
    "user_max_frequency",
    "server_max_frequency",
    "user_max_power",
)
PER_USER_KEYS = (
    "bandwidth",
    "noise_power",
    "harvest_efficiency",
    "user_cycles_per_bit",
    "user_capacitance",
    "battery_capacity",
    "initial_charge",
    "user_max_frequency",
    "user_max_power",
)
_MAY_BE_ZERO = {"server_capacitance", "initial_charge", *LIMIT_KEYS} - {"max_transmit_power"}


@dataclass(frozen=True, kw_only=True)
class System:
    """The hardware. Defaults are the paper's; a per-user key takes one number or a list of K."""

    slot_duration: float = 0.1
    bandwidth: PerUser = 2e6
    shared_band: bool = False
    noise_power: PerUser = 1e-9
    harvest_efficiency: PerUser = 0.3
    user_cycles_per_bit: PerUser = 1e3
    user_capacitance: PerUser = 1e-28
    server_cycles_per_bit: float = 1e3
    server_capacitance: float = 1e-29
    battery_capacity: PerUser | None = None
    initial_charge: PerUser = 0.0
    max_transmit_power: float | None = None
    user_max_frequency: PerUser | None = None
    server_max_frequency: float | None = None
    user_max_power: PerUser | None = None
    harvester: Harvester | None = None  # None is the linear model

    def __post_init__(self) -> None:
        if not isinstance(self.shared_band, bool | np.bool_):
            raise InputError(f"system.shared_band is {self.shared_band!r}. Give true or false.")
        object.__setattr__(self, "shared_band", bool(self.shared_band))
        if isinstance(self.harvester, type) or not (self.harvester is None or callable(self.harvester)):
            raise InputError(
                f"system.harvester is {self.harvester!r}. Give a function of (received watts, efficiency), "
                "such as wptmec.harvesters.LogisticHarvester()."
            )
        for field in fields(self):
            if field.name not in ("shared_band", "harvester"):
                object.__setattr__(self, field.name, _checked(field.name, getattr(self, field.name)))

    def per_user(self, key: str, users: int) -> Floats:
        """One value for each user; a limit that is not set reads as infinity."""
        value = getattr(self, key)
        if not isinstance(value, tuple):
            return frozen([math.inf if value is None else value] * users)
        if len(value) != users:
            raise InputError(
                f"system.{key} lists {len(value)} values, but there are {users} users. "
                f"Give one number, or {users}."
            )
        return frozen(value)


def _checked(key: str, value: Any) -> float | tuple[float, ...] | None:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if key in LIMIT_KEYS and (value is None or (isinstance(value, float) and value == math.inf)):
        return None
    if isinstance(value, list | tuple):
        if key not in PER_USER_KEYS:
            raise InputError(f"system.{key} is a list, but it is not a per-user key. Give one number.")
        return tuple(_number(key, item) for item in value)
    return _number(key, value)


def _number(key: str, value: Any) -> float:
    number = real_number(f"system.{key}", value)
    if math.isnan(number) or (math.isinf(number) and key not in LIMIT_KEYS):
        raise InputError(f"system.{key} is {number}. Give a finite number.")
    if number < 0 or (number == 0 and key not in _MAY_BE_ZERO):
        floor = "of at least 0" if key in _MAY_BE_ZERO else "above 0"
        raise InputError(f"system.{key} is {number:g}. Give a number {floor}, in SI units (not dB).")
    if key == "harvest_efficiency" and number > 1:
        raise InputError(f"system.{key} is {number:g}. Give a fraction of at most 1, not a percentage.")
    return number
