"""The convex problem that every scheme is an instance of."""

from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Complexes, Floats, frozen
from simulator.physics import Physics, computing_energy


class Problem(NamedTuple):
    """In SI units. Absent limits are infinite, and a limit of 0 masks its variable."""

    arrivals: Floats  # [N,K] bits
    downlink: Complexes  # [N,K,M]
    noise_energy: Floats  # [N,K] w
    demand: Floats  # [N,K] joules that must be paid whatever the bits
    max_local: Floats  # [N,K] bits
    max_offload: Floats  # [N,K] bits
    local_cost: Floats  # [K] κ
    exponent: Floats  # [K] ρ
    efficiency: Floats  # [K] η
    capacity: Floats  # [K] joules
    charge: Floats  # [K] joules in the batteries at the start
    server_backlog: float  # bits that the server may work on from the first slot
    server_cost: float  # κ0
    max_server: float  # bits in a slot
    max_power: float  # watts
    slot_duration: float

    def changed(self, **arrays: Any) -> "Problem":
        """A copy with other arrays, broadcast and frozen: the compiled code is built for one array type."""
        for name, values in arrays.items():
            current = getattr(self, name)
            arrays[name] = np.empty_like(current)
            arrays[name][...] = values
            arrays[name].setflags(write=False)
        return self._replace(**arrays)

    def spent(self, local: Floats, offload: Floats) -> Floats:
        """The joules [N,K] that the users pay for these bits and the demand."""
        with np.errstate(all="ignore"):
            sending = np.where(offload > 0, self.noise_energy * np.expm1(self.exponent * offload), 0.0)
            return self.demand + computing_energy(local, self.local_cost) + sending


def make_problem(
    physics: Physics,
    arrivals: Floats,
    downlink: Complexes,
    uplink: Floats,
    *,
    charge: Floats | None = None,
    server_backlog: float = 0.0,
) -> Problem:
    """The offline problem over these slots, from the given state."""
    noise_energy = physics.noise_energy(uplink)
    max_offload = physics.max_offload(noise_energy)
    max_offload[-1] = 0  # bits sent in the last slot would miss the server's deadline
    return Problem(
        arrivals=frozen(arrivals),
        downlink=frozen(downlink, complex),
        noise_energy=frozen(noise_energy),
        demand=frozen(np.zeros(noise_energy.shape)),
        max_local=frozen(physics.max_local[None].repeat(len(uplink), axis=0)),
        max_offload=frozen(max_offload),
        local_cost=physics.local_cost,
        exponent=physics.exponent,
        efficiency=physics.efficiency,
        capacity=physics.battery_capacity,
        charge=physics.initial_charge if charge is None else frozen(charge),
        server_backlog=float(server_backlog),
        server_cost=physics.server_cost,
        max_server=physics.max_server,
        max_power=physics.max_transmit_power,
        slot_duration=physics.slot_duration,
    )
