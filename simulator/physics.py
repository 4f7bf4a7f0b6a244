"""The model's formulas, each in one place."""

import math
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from simulator.arrays import Complexes, Floats, frozen
from simulator.errors import InputError
from simulator.system import System


def computing_energy(bits: Any, cost: Any) -> Any:
    """κ L³ joules, for numbers or arrays."""
    return cost * bits * bits * bits


def sending_energy(bits: float, noise_energy: float, exponent: float, airtime: float = 1.0) -> float:
    """s w (e^{ρR/s} − 1) radiated joules; infinite without uplink or airtime, or past the largest float."""
    if bits <= 0:
        return 0.0
    try:
        return airtime * noise_energy * math.expm1(exponent * bits / airtime)
    except (OverflowError, ZeroDivisionError):
        return math.inf


def received_power(covariance: Complexes, downlink: Complexes) -> Floats:
    """hᴴ Q h watts at each user, for one slot or for all."""
    return ((downlink.conj() @ covariance) * downlink).real.sum(axis=-1)


def nearest_covariance(hermitian: Complexes) -> Complexes:
    """The nearest positive semidefinite matrix: the same, without its negative eigenvalues."""
    values, vectors = np.linalg.eigh(hermitian)
    return (vectors * np.maximum(values, 0.0)) @ vectors.conj().T


@dataclass(frozen=True, slots=True)
class UserPhysics:
    """One user's entries of `Physics` as plain floats, which are faster than arrays in its process."""

    local_cost: float
    exponent: float
    circuit_energy: float
    hertz_per_bit: float
    max_frequency: float
    max_local: float
    max_radio_power: float
    initial_charge: float
    battery_capacity: float
    retention: float
    user_deadline: float
    drop_penalty: float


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
        self.user_deadline = system.per_user("user_deadline", users)
        self.server_deadline = float(system.per_user("server_deadline", 1)[0])
        self.drop_penalty = system.per_user("drop_penalty", users)  # infinite: the user may not drop
        self.tdma = system.multiple_access == "tdma"
        self.half_duplex = system.half_duplex
        self.binary = system.binary_offloading
        self.harvester = system.harvester
        with np.errstate(all="ignore"):
            self.retention = frozen(np.exp(-system.per_user("battery_leak_rate", users) * duration))
            self.circuit_energy = frozen(system.per_user("radio_circuit_power", users) * duration)
            self._noise_in_slot = duration * self.noise_power
            square = np.float64(duration) ** 2
            self.local_cost = frozen(
                system.per_user("user_capacitance", users) * self.cycles_per_bit**3 / square
            )
            self.server_cost = float(
                system.server_capacitance * np.float64(self.server_cycles_per_bit) ** 3 / square
            )
            self.exponent = frozen(math.log(2) / (duration * band))
            self.max_local = frozen(self.max_frequency * duration / self.cycles_per_bit)
            self.hertz_per_bit = frozen(self.cycles_per_bit / duration)
        self.longest_deadline = int(self.user_deadline[self.user_deadline < math.inf].max(initial=0))
        self.limits_radios = bool(self.max_radio_power.min() < math.inf)
        self.airtime_matters = self.tdma or bool(self.circuit_energy.any())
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

    @cached_property
    def devices(self) -> list[UserPhysics]:
        """The per-user values, user by user."""
        columns = (getattr(self, field.name).tolist() for field in fields(UserPhysics))
        return [UserPhysics(*values) for values in zip(*columns, strict=True)]

    def noise_energy(self, uplink: Floats) -> Floats:
        """w = τσ²/g joules; infinite where the uplink is dead."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._noise_in_slot / uplink

    def max_offload(self, noise_energy: Floats) -> Floats:
        """The bits that each radio can send in a whole slot at its highest power. Scale by the airtime."""
        bits: Any = math.inf
        if self.limits_radios:
            with np.errstate(invalid="ignore", over="ignore"):
                bits = np.log1p(self.max_radio_power * self.slot_duration / noise_energy) / self.exponent
        return np.where(noise_energy < math.inf, bits, 0.0)

    def default_airtime(self, offload: Floats, transmit_power: Any = 0.0) -> Floats:
        """The shares of an action that gives none, for one slot or for all.

        A sender takes the whole slot. Under TDMA the senders share equally the time that charging leaves.
        """
        sends = (np.asarray(offload) > 0).astype(float)
        if not self.tdma:
            return sends
        return sends * self.equal_share(sends.sum(axis=-1), transmit_power)[..., None]

    def equal_share(self, senders: Any, transmit_power: Any) -> Floats:
        """The share of each of so many senders under TDMA."""
        return np.maximum(1 - self.charging_time(transmit_power), 0.0) / np.maximum(senders, 1)

    def charging_time(self, transmit_power: Any) -> Any:
        """The share of a slot that this mean power takes from the uplink: none, unless half duplex."""
        return transmit_power / (self.max_transmit_power if self.half_duplex else math.inf)

    def user_energy(
        self, local: Floats, offload: Floats, uplink: Floats, airtime: Floats | None = None
    ) -> Floats:
        """The joules that each user needs for these bits and shares, the radio's circuit included."""
        shares = self.default_airtime(offload) if airtime is None else airtime
        sending = np.frompyfunc(sending_energy, 4, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            radio = sending(offload, self.noise_energy(uplink), self.exponent, shares).astype(float)
            return computing_energy(local, self.local_cost) + radio + shares * self.circuit_energy


def physics_of(system: System, users: int) -> Physics:
    """`Physics(system, users)`, remembered, as online policies ask in every slot."""
    global _latest
    latest_system, latest_users, physics = _latest
    if system is not latest_system or users != latest_users:  # quicker than hashing the system
        try:
            physics = _remembered(system, users)
        except TypeError:  # a user's harvester need not be hashable
            physics = Physics(system, users)
        _latest = system, users, physics
    return physics


_remembered = lru_cache(maxsize=64)(Physics)
_latest: tuple[Any, int, Any] = None, 0, None
