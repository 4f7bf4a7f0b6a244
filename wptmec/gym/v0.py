"""Offloading-v0: the agent gives shares of the queues, and the reward is in joules."""

import os
from contextlib import suppress

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from policies.blocks import cheapest_covariance, plan_ahead, user_energy
from scenarios.scenario import Scenario
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, InputError, SolverError
from simulator.physics import Physics, computing_energy, physics_of
from simulator.policy import Action, Observation
from simulator.system import System
from simulator.trace import Trace
from wptmec.gym.environment import (
    Environment,
    Features,
    checked_action,
    checked_penalty,
    downlink_gains,
    overlaps,
)

_MAX_EXPONENT = 60.0  # of e^{ρR}: an idle agent's backlog, sent at once, could cost more than a float holds
_RESCUE_SLOTS = 8


class Env(Environment):
    """`wptmec/Offloading-v0`, for the paper's model with hardware limits. `EnvV1` is easier to learn.

    An action is each user's local share of its queue, then each user's offloaded share, from 0 to 1. An
    observation is 5K + 3 numbers from 0 to 1. The reward is minus the slot's joules.

    Args:
        scenario: A Scenario, a preset's name or a scenario file. Episodes are new realisations of its
            generator, or parts of its recorded trace.
        window: The slots of an episode, taken from a random place in a recorded trace. By default all.
        penalty: The joules charged for an episode that cannot be finished. By default ten times the typical
            cost of leaving every bit to the last slot.
        render_mode: None. The environment draws nothing.

    Attributes:
        scenario: The present episode.
        reward_scale: The joules that a reward of −1 stands for: 1.
        penalty: The joules charged for an episode that cannot be finished.

    Raises:
        InputError: An argument is invalid, or the scenario has a feature that only `EnvV1` supports.
        TypeError: `render_mode` is not None.
    """

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Scenario = "paper",
        *,
        window: int | None = None,
        penalty: float | None = None,
        render_mode: None = None,
    ) -> None:
        super().__init__(scenario, window, render_mode)
        system, sample = self.scenario.system, self._episodes.sample()
        _refuse_wider_model(system, sample.ambient)
        if system.harvester is not None:
            raise InputError(
                "Offloading-v0 assumes a linear harvester. Remove system.harvester, or use Offloading-v1."
            )
        self._translator = shares = Shares(system, sample)
        if penalty is None:  # so high that failing does not pay
            physics = physics_of(system, sample.users)
            needs = computing_energy(self._episodes.slots * shares.bits, physics.local_cost)
            gains = physics.efficiency * shares.downlink
            penalty = 10 * float((needs / np.where(gains > 0, gains, 1.0)).sum())
        self.penalty = checked_penalty(penalty)
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, (5 * sample.users + 3,), np.float32)
        self.action_space = gymnasium.spaces.Box(0.0, 1.0, (2 * sample.users,), np.float32)


def _refuse_wider_model(system: System, ambient: Floats | None) -> None:
    names = [f"system.{key}" for key in system.wider_keys]
    if ambient is not None and ambient.any():
        names.append("ambient power")
    if names:
        raise InputError(f"Offloading-v0 does not support {', '.join(names)}. Use Offloading-v1.")


class Shares:
    """Version 0's translator. Its typical sizes are each user's means over a sample, and stay fixed."""

    def __init__(self, system: System, sample: Trace) -> None:
        self.users = sample.users
        self.bits = sample.arrivals.mean(axis=0)
        self.peak_bits = sample.arrivals.max(axis=0)
        self.downlink = downlink_gains(sample.downlink).mean(axis=0)
        self.uplink = sample.uplink.mean(axis=0)
        physics = physics_of(system, self.users)
        self.joules = np.minimum(
            computing_energy(self.bits, physics.local_cost),
            physics.user_energy(np.zeros(self.users), self.bits, self.uplink),
        )

    def features(self, obs: Observation) -> Features:
        """The observation as numbers from 0 to 1."""
        parts = [
            _squashed(obs.queues, self.bits),
            _squashed(obs.batteries, self.joules),
            _squashed(downlink_gains(obs.downlink), self.downlink),
            _squashed(obs.uplink, self.uplink),
            overlaps(obs),
            _squashed([obs.server_queue], self.bits.sum()),
            np.array([obs.slots_left / obs.slots, 1 / obs.slots_left]),
        ]
        return np.concatenate(parts).clip(0, 1).astype(np.float32)

    def action(self, obs: Observation, numbers: ArrayLike) -> Action:
        """The shares, within the limits and with beams that pay. Only the last slot can be infeasible."""
        _refuse_wider_model(obs.system, obs.ambient)  # an AgentPolicy may meet any scenario
        meaning = "from 0 to 1: each user's local share, then each user's offloaded share"
        shares = checked_action(numbers, obs.users, meaning).clip(0, 1)
        wanted = shares / np.maximum(shares.sum(axis=0), 1) * obs.queues
        if obs.slots_left == 1:
            return plan_ahead(obs).action(0)  # the deadline leaves no choice
        physics = physics_of(obs.system, obs.users)
        server = min(obs.server_queue, physics.max_server)
        server_room = max(physics.max_server - (obs.server_queue - server), 0.0)
        due = obs.queues - self._spare_bits(physics) * (obs.slots_left - 1)
        local, offload = _within_limits(obs, physics, wanted, due, server_room)
        with suppress(InfeasibleError, SolverError):
            demand = user_energy(obs, local, offload) - obs.batteries
            return Action(local, offload, server, cheapest_covariance(obs, demand))
        return _rescue(obs, server)

    def _spare_bits(self, physics: Physics) -> Floats:
        """What a later slot can compute beside its own largest arrivals, with an even share of the power."""
        most = physics.max_local
        if physics.max_transmit_power < np.inf:
            joules = physics.max_transmit_power * physics.slot_duration * physics.efficiency * self.downlink
            most = np.minimum(most, np.cbrt(joules / self.users / physics.local_cost))
        return np.maximum(most - self.peak_bits, 0.0)


def _squashed(values: ArrayLike, typical: ArrayLike) -> Floats:
    """0 for nothing, one half for the typical amount, and never above 1."""
    total = np.add(values, typical)
    return np.divide(values, total, out=np.zeros(total.shape), where=total > 0)


def _within_limits(
    obs: Observation, physics: Physics, wanted: Floats, due: Floats, server_room: float
) -> tuple[Floats, Floats]:
    """The wanted bits, cut to the hardware, and then raised towards those that are `due` now."""
    max_local = physics.max_local
    max_offload = physics.max_offload(physics.noise_energy(obs.uplink))
    max_offload = np.minimum(max_offload, _MAX_EXPONENT / physics.exponent)
    # A user that no beam reaches has its battery alone: half for each purpose.
    unreached, half = ~obs.downlink.any(axis=1), obs.batteries / 2
    max_local = np.where(unreached, np.minimum(max_local, np.cbrt(half / physics.local_cost)), max_local)
    affordable = np.log1p(half / physics.noise_energy(obs.uplink)) / physics.exponent
    max_offload = np.where(unreached, np.minimum(max_offload, affordable), max_offload)

    offload = _at_most(np.minimum(wanted[1], max_offload), server_room)
    local = np.minimum(np.maximum(wanted[0], due - offload), max_local)
    more = np.clip(due - local - offload, 0.0, max_offload - offload)
    return local, offload + _at_most(more, max(server_room - offload.sum(), 0.0))


def _at_most(bits: Floats, total: float) -> Floats:
    return bits * (total / bits.sum()) if bits.sum() > total else bits


def _rescue(obs: Observation, server: float) -> Action:
    """The power limit cannot pay for the shares. Clear the queues now, or else soon, or else wait."""
    slots = min(obs.slots_left - 1, _RESCUE_SLOTS)
    nothing = np.zeros((slots, obs.users))
    steady = Trace(nothing, [obs.downlink] * slots, [obs.uplink] * slots)
    for future in (Trace(nothing[:1], [0 * obs.downlink], nothing[:1]), steady):
        with suppress(InfeasibleError, SolverError):
            plan = plan_ahead(obs, future)
            return Action(plan.local[0], plan.offload[0], server, plan.covariance[0])
    return Action(nothing[0], nothing[0], server, np.zeros((obs.antennas, obs.antennas)))
