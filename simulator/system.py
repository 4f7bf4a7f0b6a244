"""The hardware's parameters and limits, and the rules of the model, in SI units."""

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
WIDER_KEYS = (
    "user_deadline",
    "server_deadline",
    "drop_penalty",
    "battery_leak_rate",
    "radio_circuit_power",
    "multiple_access",
    "half_duplex",
    "binary_offloading",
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
    "user_deadline",
    "drop_penalty",
    "battery_leak_rate",
    "radio_circuit_power",
)
SWITCH_KEYS = ("shared_band", "half_duplex", "binary_offloading")
MULTIPLE_ACCESS = ("fdma", "tdma")

_DEADLINE_KEYS = ("user_deadline", "server_deadline")
_INFINITE_IF_UNSET = {*LIMIT_KEYS, *_DEADLINE_KEYS, "drop_penalty"}
_MAY_BE_ZERO = {
    *LIMIT_KEYS,
    "server_capacitance",
    "initial_charge",
    "drop_penalty",
    "battery_leak_rate",
    "radio_circuit_power",
} - {"max_transmit_power"}


@dataclass(frozen=True, kw_only=True)
class System:
    """The hardware and the rules of the model. The defaults are those of the paper.

    A key marked "per user" takes one number, or a list with one number for each of the K users. A key whose
    default is None sets no limit. In a list, `inf` leaves one user without that limit.

    Attributes:
        slot_duration: The length τ of a slot, in seconds.
        bandwidth: The uplink bandwidth B, in hertz. Per user.
        shared_band: If true, the users divide one band, and each has B/K.
        noise_power: The noise power σ² at the access point's receiver, in watts. Per user.
        harvest_efficiency: The fraction η of the received power that is harvested, above 0 and at most 1.
            Per user.
        user_cycles_per_bit: The CPU cycles C that one bit needs at a user. Per user.
        user_capacitance: The effective capacitance ζ of a user's CPU, in joules per cycle and squared hertz.
            Computing L bits in a slot takes ζ C³ L³ / τ² joules. Per user.
        server_cycles_per_bit: The CPU cycles that one bit needs at the server.
        server_capacitance: The effective capacitance of the server's CPU, in the same unit as the users'.
        battery_capacity: The most joules that a battery carries into the next slot. Per user.
        initial_charge: The joules in a battery before slot 0. Per user.
        max_transmit_power: The highest transmit power of the access point, in watts.
        user_max_frequency: The highest frequency of a user's CPU, in hertz. Per user.
        server_max_frequency: The highest frequency of the server's CPU, in hertz.
        user_max_power: The highest power that a user radiates while it sends, in watts. Per user.
        harvester: A function from (received watts [K], `harvest_efficiency` [K]) to harvested watts [K],
            such as those in `wptmec.harvesters`. None is the linear model.
        user_deadline: D, in whole slots. A bit that arrives in slot j must be computed or sent by the end of
            slot j + D − 1. Per user.
        server_deadline: D0, in whole slots. The server must compute a bit that was sent in slot j by the end
            of slot j + D0.
        drop_penalty: The cost of dropping a bit, in joules. If it is set, bits that miss `user_deadline` or
            are still at a user after the last slot are dropped, which is no violation. Per user.
        battery_leak_rate: The rate of self-discharge, per second. A battery keeps the fraction
            exp(−rate × τ) of its charge from one slot to the next. Per user.
        radio_circuit_power: The watts that a user's radio draws during its airtime, besides those that it
            radiates. Per user.
        multiple_access: "fdma", where all users can send during the whole slot, or "tdma", where their
            shares of the slot add up to at most 1.
        half_duplex: If true, the access point cannot charge and receive at the same time. It needs "tdma",
            `max_transmit_power` and the linear harvester.
        binary_offloading: If true, a user computes or sends in a slot, but not both.

    Raises:
        InputError: A value is out of range, or two keys contradict each other.

    Example:
        >>> System(user_deadline=[2, 3], multiple_access="tdma").user_deadline
        (2, 3)
    """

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
    harvester: Harvester | None = None
    user_deadline: PerUser | None = None
    server_deadline: int | None = None
    drop_penalty: PerUser | None = None
    battery_leak_rate: PerUser = 0.0
    radio_circuit_power: PerUser = 0.0
    multiple_access: str = "fdma"
    half_duplex: bool = False
    binary_offloading: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _checked(field.name, getattr(self, field.name)))
        _check_combination(self)

    @property
    def wider_keys(self) -> tuple[str, ...]:
        """The keys of the wider model that differ from their defaults. Empty for the paper's model."""
        return tuple(key for key in WIDER_KEYS if getattr(self, key) != getattr(System, key))

    def per_user(self, key: str, users: int) -> Floats:
        """Read a key as one value for each user.

        Args:
            key: The name of a numeric key.
            users: The number of users K.

        Returns:
            A read-only array [K] in the unit of the key. A key that is None reads as infinity.

        Raises:
            InputError: The key holds a list whose length is not K.
        """
        value = getattr(self, key)
        if not isinstance(value, tuple):
            return frozen(np.full(users, math.inf if value is None else value))
        if len(value) != users:
            raise InputError(
                f"system.{key} lists {len(value)} values, but there are {users} users. "
                f"Give one number, or {users}."
            )
        return frozen(value)


def _checked(key: str, value: Any) -> Any:
    if key == "harvester":
        return _harvester(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if key in SWITCH_KEYS:
        if not isinstance(value, bool):
            raise InputError(f"system.{key} is {value!r}. Give true or false.")
        return value
    if key == "multiple_access":
        if not (isinstance(value, str) and value.lower() in MULTIPLE_ACCESS):
            raise InputError(f"system.{key} is {value!r}. Give fdma or tdma.")
        return value.lower()
    if key in _INFINITE_IF_UNSET and (value is None or (isinstance(value, float) and value == math.inf)):
        return None
    if isinstance(value, list | tuple):
        if key not in PER_USER_KEYS:
            raise InputError(f"system.{key} is a list, but it is not a per-user key. Give one number.")
        return tuple(_number(key, item) for item in value)
    return _number(key, value)


def _harvester(value: Any) -> Harvester | None:
    if isinstance(value, type) or not (value is None or callable(value)):
        raise InputError(
            f"system.harvester is {value!r}. Give a function of (received watts, efficiency), "
            "such as wptmec.harvesters.LogisticHarvester()."
        )
    return value


def _number(key: str, value: Any) -> float:
    if key in _DEADLINE_KEYS:
        return _whole_slots(key, value)
    number = real_number(f"system.{key}", value)
    if math.isnan(number) or (math.isinf(number) and key not in _INFINITE_IF_UNSET):
        raise InputError(f"system.{key} is {number}. Give a finite number.")
    if number < 0 or (number == 0 and key not in _MAY_BE_ZERO):
        floor = "of at least 0" if key in _MAY_BE_ZERO else "above 0"
        raise InputError(f"system.{key} is {number:g}. Give a number {floor}, in SI units (not dB).")
    if key == "harvest_efficiency" and number > 1:
        raise InputError(f"system.{key} is {number:g}. Give a fraction of at most 1, not a percentage.")
    return number


def _whole_slots(key: str, value: Any) -> float:
    try:
        slots = real_number(key, value)
    except InputError:
        slots = math.nan
    if slots == math.inf:
        return slots
    if not (slots >= 1 and slots.is_integer()):
        raise InputError(
            f"system.{key} is {value!r}. Give a whole number of slots (not seconds), at least 1."
        )
    return int(slots)


def _check_combination(system: System) -> None:
    tdma = system.multiple_access == "tdma"
    if tdma and system.shared_band:
        raise InputError(
            "system.shared_band divides the band among the users, but with multiple_access = tdma they take "
            "turns and each has the whole band. Set shared_band = false, or multiple_access = fdma."
        )
    if not system.half_duplex:
        return
    if not tdma:
        raise InputError(
            "system.half_duplex divides each slot between charging and the users' turns, so it needs "
            "time sharing. Set multiple_access = tdma."
        )
    if system.max_transmit_power is None:
        raise InputError(
            "system.half_duplex needs max_transmit_power: without a power limit, charging would take no "
            "time. Set max_transmit_power, in watts."
        )
    if system.harvester is not None:
        raise InputError(
            "system.half_duplex needs the linear harvester: the covariance is the mean over the slot, and a "
            "non-linear harvest depends on the power while charging. Remove harvester, or half_duplex."
        )
