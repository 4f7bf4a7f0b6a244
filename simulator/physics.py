"""The model's formulas, each in one place."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from simulator.arrays import Complexes, Floats, frozen
from simulator.errors import InputError
from simulator.system import System


def computing_energy(bits: Any, cost: Any) -> Any:
    """κ L³ joules, for numbers or arrays."""
    return cost * bits * bits * bits


def sending_energy(bits: float, noise_energy: float, exponent: float) -> float:
    """w (e^{ρR} − 1) joules; infinite on a dead uplink or past the largest float."""
    if bits <= 0:
        return 0.0
    try:
        return noise_energy * math.expm1(exponent * bits)
    except OverflowError:
        return math.inf


def received_power(covariance: Complexes, downlink: Complexes) -> Floats:
    """hᴴ Q h watts at each user, for one slot or for all."""
    return ((downlink.conj() @ covariance) * downlink).real.sum(axis=-1)


class Physics:
    """A system's coefficients and limits, resolved for K users. An absent limit is infinite."""

    def __init__(self, system: System, users: int) -> None:
        duration = system.slot_duration
        band = system.per_user("bandwidth", users) / (users if system.shared_band else 1)
        self.slot_duration = duration
        self.efficiency = system.per_user("harvest_efficiency", users)
        self.noise_power = system.per_user("noise_power", users)
        self.cycles_per_bit = system.per_user("user_cycles_per_bit", users)
        self.battery_capacity = system.per_user("battery_capacity", users)
        self.initial_charge = system.per_user("initial_charge", users)
        self.max_frequency = system.per_user("user_max_frequency", users)
        self.max_radio_power = system.per_user("user_max_power", users)
        self.max_transmit_power = float(system.per_user("max_transmit_power", 1)[0])
        self.server_cycles_per_bit = system.server_cycles_per_bit
        self.server_max_frequency = float(system.per_user("server_max_frequency", 1)[0])
        with np.errstate(all="ignore"):
            square = np.float64(duration) ** 2
            self.local_cost = frozen(
                system.per_user("user_capacitance", users) * self.cycles_per_bit**3 / square
            )
            self.server_cost = float(
                system.server_capacitance * np.float64(self.server_cycles_per_bit) ** 3 / square
            )
            self.exponent = frozen(math.log(2) / (duration * band))
            self.max_local = frozen(self.max_frequency * duration / self.cycles_per_bit)
        self.limits_user_cpus = bool(self.max_local.min() < math.inf)
        self.max_server = self.server_max_frequency * duration / self.server_cycles_per_bit
        self._check()

    def _check(self) -> None:
        coefficients = np.concatenate([self.local_cost, self.exponent])
        if not (np.all((coefficients > 0) & (coefficients < math.inf)) and self.server_cost < math.inf):
            raise InputError(
                "system: slot_duration, bandwidth, the capacitances and the cycles per bit give energies "
                "that a float cannot hold. Check that they are in SI units."
            )
        for user in np.flatnonzero(self.initial_charge > self.battery_capacity):
            raise InputError(
                f"system.initial_charge of user {user} ({self.initial_charge[user]:g} J) is above its "
                f"battery_capacity ({self.battery_capacity[user]:g} J). Lower the one or raise the other."
            )

    def noise_energy(self, uplink: Floats) -> Floats:
        """w = τσ²/g joules; infinite where the uplink is dead."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.slot_duration * self.noise_power / uplink

    def max_offload(self, noise_energy: Floats) -> Floats:
        """The bits that each radio can send in a slot at its highest power."""
        with np.errstate(invalid="ignore", over="ignore"):
            bits = np.log1p(self.max_radio_power * self.slot_duration / noise_energy) / self.exponent
        return np.where(noise_energy < math.inf, bits, 0.0)

    def user_energy(self, local: Floats, offload: Floats, uplink: Floats) -> Floats:
        """The joules that each user needs for these bits."""
        sending = np.frompyfunc(sending_energy, 3, 1)
        with np.errstate(over="ignore"):
            radio = sending(offload, self.noise_energy(uplink), self.exponent).astype(float)
            return computing_energy(local, self.local_cost) + radio


def physics_of(system: System, users: int) -> Physics:
    """`Physics(system, users)`, remembered, as online policies ask in every slot."""
    try:
        return _remembered(system, users)
    except TypeError:  # a user's harvester need not be hashable
        return Physics(system, users)


_remembered = lru_cache(maxsize=64)(Physics)
