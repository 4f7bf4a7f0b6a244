"""Offloading-v1: the agent decides what waits and what is stored, and the planner does the rest of a slot."""

import math
import os
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from scenarios.scenario import Scenario
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, SolverError
from simulator.physics import physics_of
from simulator.policy import Action, Observation
from wptmec.gym.environment import (
    Environment,
    Features,
    checked_action,
    checked_penalty,
    downlink_gains,
    overlaps,
)
from wptmec.gym.slot import SlotPlanner
from wptmec.gym.typical import Typical, measure

_FEATURE_LIMIT = 3.0
_CHARGING_SLOTS = 4  # the most that is spent at once on one user's charge, in typical slot costs
_PENALTY_SLOTS = 20  # the default penalty, in typical slot costs


class EnvV1(Environment):
    """`wptmec/Offloading-v1`, for every feature of the model, with sizes that suit a neural network.

    An action is 2K numbers from −1 to 1. The first K set each user's work: −1 leaves as many bits waiting as
    is safe, and 0 or more clears the queue. The last K set its charge: 1 fills the battery, and 0 or less
    asks for nothing. The planner finds the cheapest way to do that in this slot: the split between computing
    and offloading, the airtime and the beams. So the zero action is a myopic policy that uses the batteries.

    An observation is 7K + 3 numbers from −3 to 3. The reward is minus the slot's cost over `reward_scale`.

    Args:
        scenario: A Scenario, a preset's name or a scenario file. Episodes are new realisations of its
            generator, or parts of its recorded trace.
        window: The slots of an episode, taken from a random place in a recorded trace. By default all.
        penalty: The joules charged for each slot that is not played because the episode became infeasible.
            By default 20 times `reward_scale`.
        render_mode: None. The environment draws nothing.

    Attributes:
        scenario: The present episode.
        reward_scale: The joules that a reward of −1 stands for: a typical slot's cost under the zero action.
            It is the same in every episode.
        penalty: The joules charged for each slot that is not played.

    Raises:
        InputError: An argument is invalid.
        TypeError: `render_mode` is not None.

    Example:
        >>> env = EnvV1("sensor-network")
        >>> observation, info = env.reset(seed=1)
        >>> observation, reward, ended, truncated, info = env.step(np.zeros(12))
        >>> observation.shape, -3 < reward < 0
        ((45,), True)
    """

    _ENDING_ERRORS = (InfeasibleError, SolverError)  # one hard slot must not end a long training
    _FIGURES = ("cost", "energy", "dropped_bits")

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Scenario = "sensor-network",
        *,
        window: int | None = None,
        penalty: float | None = None,
        render_mode: None = None,
    ) -> None:
        super().__init__(scenario, window, render_mode)
        sample = self._episodes.sample()
        planner, users = SlotPlanner(sample), sample.users
        typical = measure(self.scenario.system, self._episodes, sample, planner)
        self._translator = WorkAndCharge(typical, planner)
        self.reward_scale = typical.cost
        self.penalty = checked_penalty(_PENALTY_SLOTS * typical.cost if penalty is None else penalty)
        shape = (7 * users + 3,)
        self.observation_space = gymnasium.spaces.Box(-_FEATURE_LIMIT, _FEATURE_LIMIT, shape, np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (2 * users,), np.float32)

    def _failure_cost(self, obs: Observation) -> float:
        return self.penalty * obs.slots_left


class WorkAndCharge:
    """Version 1's translator."""

    def __init__(self, typical: Typical, planner: SlotPlanner) -> None:
        self.typical, self.planner, self.users = typical, planner, len(typical.bits)

    def features(self, obs: Observation) -> Features:
        """The observation as numbers of order one."""
        typical = self.typical
        parts: list[Any] = [
            _ratio(obs.queues, typical.bits),
            _ratio(obs.due, typical.bits),
            _ratio(2 * obs.batteries, typical.full_charge(obs.slots)),
            typical.downlink.score(downlink_gains(obs.downlink)),
            typical.uplink.score(obs.uplink),
            overlaps(obs),
            _ratio(obs.ambient, typical.ambient),
            _ratio(np.array([obs.server_queue]), typical.bits.sum()),
            [obs.slots_left / obs.slots, 2 / obs.slots_left],
        ]
        return np.concatenate(parts).clip(-_FEATURE_LIMIT, _FEATURE_LIMIT).astype(np.float32)

    def action(self, obs: Observation, numbers: ArrayLike) -> Action:
        """The cheapest action that does the work and stores the charge, or as much of them as it can."""
        meaning = "from −1 to 1: each user's work, then each user's charge"
        work, charge = checked_action(numbers, obs.users, meaning).clip(-1, 1)
        waiting = np.maximum(-work, 0.0) * self._may_wait(obs)
        full = self.typical.full_charge(obs.slots_left)
        stored = np.minimum(np.maximum(charge, 0.0) * full, self._affordable(obs))
        return self.planner.action(obs, obs.queues - waiting, stored, full)

    def _may_wait(self, obs: Observation) -> Floats:
        """The bits that the slots before their deadline can take on. The last slot cannot offload: none."""
        physics, typical = physics_of(obs.system, obs.users), self.typical
        slots = np.minimum(physics.user_deadline - 1, max(obs.slots_left - 2, 0))
        return np.minimum(np.minimum(obs.queues - obs.due, typical.backlog), slots * typical.spare_bits)

    def _affordable(self, obs: Observation) -> Floats:
        """The highest charge for which the cost of the slot stays of the usual order, even in a deep fade."""
        physics, typical = physics_of(obs.system, obs.users), self.typical
        watts = min(_CHARGING_SLOTS * typical.cost / physics.slot_duration, physics.max_transmit_power)
        received = watts * downlink_gains(obs.downlink)
        harvested = (physics.harvester or np.multiply)(received, physics.efficiency)
        kept = np.maximum(obs.batteries + physics.slot_duration * obs.ambient - typical.spent, 0.0)
        return kept + physics.slot_duration * np.asarray(harvested)


def _ratio(values: Floats, typical: Any) -> Floats:
    return values / np.where(typical > 0, typical, math.inf)
