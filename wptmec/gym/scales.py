"""A scenario's typical sizes, and the observation as numbers from 0 to 1."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.physics import computing_energy, physics_of
from simulator.policy import Observation
from simulator.system import System
from simulator.trace import Trace


class Scales:
    """Each user's means over a sample of slots. They stay fixed, so a number always means the same."""

    def __init__(self, system: System, sample: Trace) -> None:
        self.users = sample.users
        self.size = 5 * self.users + 3
        self.bits = sample.arrivals.mean(axis=0)
        self.peak_bits = sample.arrivals.max(axis=0)
        self.downlink = (np.abs(sample.downlink) ** 2).sum(axis=2).mean(axis=0)
        self.uplink = sample.uplink.mean(axis=0)
        physics = physics_of(system, self.users)
        self.joules = np.minimum(
            computing_energy(self.bits, physics.local_cost),
            physics.user_energy(np.zeros(self.users), self.bits, self.uplink),
        )

    def normalised(self, obs: Observation) -> NDArray[np.float32]:
        if obs.users != self.users:
            raise InputError(
                f"The agent's environment has {self.users} users, but this scenario has {obs.users}. "
                "Give scenarios of the size that it was trained on."
            )
        gains = (np.abs(obs.downlink) ** 2).sum(axis=1)
        directions = obs.downlink / np.sqrt(np.where(gains > 0, gains, 1.0))[:, None]
        overlaps = np.abs(directions @ directions.conj().T) ** 2
        parts = [
            _squashed(obs.queues, self.bits),
            _squashed(obs.batteries, self.joules),
            _squashed(gains, self.downlink),
            _squashed(obs.uplink, self.uplink),
            (overlaps.sum(axis=1) - overlaps.diagonal()) / max(self.users - 1, 1),
            _squashed([obs.server_queue], self.bits.sum()),
            np.array([obs.slots_left / obs.slots, 1 / obs.slots_left]),
        ]
        return np.concatenate(parts).clip(0, 1).astype(np.float32)


def _squashed(values: ArrayLike, typical: ArrayLike) -> Floats:
    """0 for nothing, one half for the typical amount, and never above 1."""
    total = np.add(values, typical)
    return np.divide(values, total, out=np.zeros(total.shape), where=total > 0)
